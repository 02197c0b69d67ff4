"""Maximum likelihood estimates of means and covariances."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from monomiss._arguments import one_of
from monomiss._limits import require_memory
from monomiss._native import core
from monomiss._types import FloatArray
from monomiss.data.batch import Batch, sample_or_batch
from monomiss.data.outline import Outline
from monomiss.data.sample import Sample
from monomiss.engine.faults import SOUND, explain
from monomiss.engine.request import Request
from monomiss.engine.requirements import require_rows, require_workspace
from monomiss.errors import DataError
from monomiss.report.document import Grid, Part, Printable
from monomiss.report.values import number, plain, with_error


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Printable):
    """Maximum likelihood estimates, in the order of your columns.

    For a batch, each attribute gains the batch's leading axes.

    Attributes
    ----------
    mean : ndarray, shape (groups, p)
    cov : ndarray, shape (groups, p, p)
        A common covariance is repeated for each group.
    standard_error : ndarray, shape (groups, p)
        Of the means, from the observed information, so valid for values missing at random.
    loglik : float
        The maximised log-likelihood.
    """

    mean: FloatArray
    cov: FloatArray
    standard_error: FloatArray
    loglik: Any
    _outline: Outline | None

    @property
    def columns(self) -> tuple[Hashable, ...]:
        """The labels of the variables."""
        return self._outline.columns if self._outline else tuple(range(self.mean.shape[-1]))

    @property
    def groups(self) -> tuple[Hashable, ...]:
        """The labels of the groups."""
        return self._outline.groups if self._outline else tuple(range(self.mean.shape[-2]))

    def to_dict(self) -> dict[str, Any]:
        """The estimates and the sample's description, in the types of JSON."""
        estimates = {name: getattr(self, name) for name in ("mean", "cov", "standard_error")}
        facts = self._outline.facts() if self._outline else {}
        return dict(plain({**estimates, "loglik": self.loglik, **facts}))

    def _report(self) -> tuple[str, list[Part]]:
        loglik = {"Log-likelihood": number(self.loglik, 10)}
        if self._outline is None:
            return f"Estimates for a batch of shape {self.mean.shape[:-2]}", [loglik]
        names = self._outline.group_names()
        means = estimates_grid("Mean (SE)", names, self.mean, self.standard_error, self._outline)
        return "Maximum likelihood estimates", [*self._outline.report(), means, loglik]


def estimates_grid(
    corner: str, headings: list[str], values: FloatArray, errors: FloatArray, outline: Outline
) -> Grid:
    """A row per variable, from arrays of shape (headings, p)."""
    rows = zip(outline.column_names(), values.T.tolist(), errors.T.tolist(), strict=True)
    return Grid([corner, *headings], [[name, *map(with_error, v, e)] for name, v, e in rows])


class Estimates(NamedTuple):
    """The means and common covariance from the core, in monotone order."""

    means: FloatArray
    """(4, groups, p): the means, their variances, group 0's mean less each, and its variances."""
    cov: FloatArray
    pivots: FloatArray
    """Each variable's variance given those before it."""
    outline: Outline

    def to_fit(self) -> Fit:
        outline = self.outline
        mean, variance = outline.to_user_order(self.means[:2])
        cov = outline.to_user_order(self.cov, axes=2)
        return Fit(
            mean,
            repeated(cov, len(mean)),
            np.sqrt(variance),
            _loglik(outline.design.observed.sum(axis=0), self.pivots),
            outline,
        )


def repeated(cov: FloatArray, n_groups: int) -> FloatArray:
    """A common covariance for each group; as a read-only view where copies would be large."""
    view = np.broadcast_to(cov, (n_groups, *cov.shape))
    return view.copy() if view.size < 10**7 else view


def estimate(sample: Sample, request: Request) -> Estimates:
    """Under a common covariance, with the first request.given means the same in every group."""
    design = sample.design
    require_rows(sample._outline, False, one_mean=request.given == design.n_variables)
    require_workspace(request, design._ends, design.n_groups, lanes=1)
    fault, means, cov, pivots = core.estimate(request, design._ends, sample._rows)
    if fault[0] != SOUND:
        raise explain(sample, fault)
    return Estimates(means, cov, pivots, sample._outline)


def estimate_group(sample: Sample, group: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """One group on its own: the means, cov and pivots of Estimates."""
    rows = sample._rows._replace(arrays=sample._rows.arrays[group : group + 1])
    require_workspace(Request(), sample.design._ends, 1, lanes=1)
    fault, means, cov, pivots = core.estimate(Request(), sample.design._ends, rows)
    if fault[0] != SOUND:
        raise explain(sample, [group, *fault[1:]])
    return means, cov, pivots


def fit_sample(sample: Sample, common: str) -> Fit:
    outline, m, p = sample._outline, sample.design.n_groups, sample.design.n_variables
    if common != "none":
        return estimate(sample, Request(given=p if common == "all" else 0)).to_fit()
    require_rows(outline, each_group=True)
    require_memory(16 * m * p * p, "A covariance for each group", 'Use common="covariance".')
    means, covs, pivots = map(
        np.array, zip(*(estimate_group(sample, g) for g in range(m)), strict=True)
    )
    return Fit(
        outline.to_user_order(means[:, 0, 0]),
        outline.to_user_order(covs, axes=2),
        outline.to_user_order(np.sqrt(means[:, 1, 0])),
        _loglik(sample.design.observed, pivots),
        outline,
    )


def fit_batch(batch: Batch, fits: Callable[[Sample], tuple[Fit, ...]], count: int) -> list[Fit]:
    """Stacks the `count` fits of each data set."""
    m, p = batch.n_groups, batch.n_variables
    require_memory(16 * count * batch.size * m * p * p, "The estimates", "Pass a smaller batch.")
    failures: dict[int, DataError] = {}
    found = batch.each(fits, failures)
    batch.warn_of(failures)

    def stack(which: int, name: str, *shape: int) -> FloatArray:
        return batch.stack({i: getattr(each[which], name) for i, each in found.items()}, shape)

    return [
        Fit(
            stack(i, "mean", m, p),
            stack(i, "cov", m, p, p),
            stack(i, "standard_error", m, p),
            stack(i, "loglik"),
            None,
        )
        for i in range(count)
    ]


def fit(*data: Any, common: str = "none") -> Fit:
    """Estimate the means and covariances by maximum likelihood, from every observed value.

    The estimates have a closed form, and are valid when values are missing at random.

    Parameters
    ----------
    *data : Sample, or one array or frame per group
        Arrays of shape (..., rows, p) are a batch of data sets.
    common : {"none", "covariance", "all"}
        What the groups share.

    Returns
    -------
    Fit
    """
    one_of(common, "common", ("none", "covariance", "all"))
    source = sample_or_batch(data)
    if isinstance(source, Batch):
        return fit_batch(source, lambda sample: (fit_sample(sample, common),), 1)[0]
    return fit_sample(source, common)


def _loglik(observed: np.ndarray, pivots: FloatArray) -> float:
    return float(-0.5 * np.sum(observed * (np.log(pivots) + math.log(2 * math.pi) + 1)))
