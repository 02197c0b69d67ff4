"""Maximum likelihood estimates of means and covariances."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from monomiss._arguments import one_of
from monomiss._limits import require_memory
from monomiss._matrices import unpacked
from monomiss._types import BoolArray, FloatArray
from monomiss.data.batch import Data, data_of, shape_of_batch
from monomiss.data.metadata import Metadata
from monomiss.engine.chunks import Analysis, Chunk, Values
from monomiss.engine.observed import BatchValues, analyse, report_failures
from monomiss.engine.request import Factors, Request
from monomiss.model.fit import fit_request
from monomiss.model.model import Model
from monomiss.report.document import Grid, Printable, Section
from monomiss.report.values import number, plain, with_error

LOG_TWO_PI = math.log(2 * math.pi)
_VECTORS = {  # each value's name among the core's outputs
    "mean": "means",
    "spread": "spread",
    "difference": "differences",
    "difference_spread": "difference_spread",
}
LARGE_SAMPLE = (
    "These standard errors are large-sample, and too small in a small study. For intervals that "
    "hold there, use mmrm."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Printable):
    """Maximum likelihood estimates, in the order of your columns.

    For a batch, each attribute gains the batch's leading axes.

    Attributes
    ----------
    mean : ndarray, shape (groups, p)
    cov : ndarray, shape (groups, p, p)
        A common covariance is repeated for each group.
    standard_error : ndarray, shape (groups, p)
        Of the means. They are large-sample, and come from the observed information, so they are
        valid for values missing at random.
    loglik : float
        The maximised log-likelihood.
    """

    mean: FloatArray
    cov: FloatArray
    standard_error: FloatArray
    loglik: Any
    _metadata: Metadata | None
    _loadings: FloatArray
    _spread: FloatArray

    @property
    def mean_cov(self) -> FloatArray:
        """The covariance of each group's estimated mean, shaped (groups, p, p).

        Its diagonal is the square of `standard_error`. Groups that share a covariance also share
        their slopes, so their means are slightly correlated if they drop out differently.
        """
        require_memory(16 * self.cov.size, "mean_cov", "Use standard_error.")
        return (self._loadings * self._spread[..., None, :]) @ np.swapaxes(self._loadings, -1, -2)

    @property
    def columns(self) -> tuple[Hashable, ...]:
        """The labels of the variables."""
        return self._metadata.columns if self._metadata else tuple(range(self.mean.shape[-1]))

    @property
    def groups(self) -> tuple[Hashable, ...]:
        """The labels of the groups."""
        return self._metadata.groups if self._metadata else tuple(range(self.mean.shape[-2]))

    def to_dict(self) -> dict[str, Any]:
        """The estimates and the sample's description, in the types of JSON."""
        estimates = {name: getattr(self, name) for name in ("mean", "cov", "standard_error")}
        facts = self._metadata.facts() if self._metadata else {}
        return dict(plain({**estimates, "loglik": self.loglik, **facts}))

    def _report(self) -> tuple[str, list[Section]]:
        loglik = {"Log-likelihood": number(self.loglik, 10)}
        if self._metadata is None:
            return f"Estimates for a batch of shape {self.mean.shape[:-2]}", [loglik]
        names = self._metadata.group_names()
        means = estimates_grid("Mean (SE)", names, self.mean, self.standard_error, self._metadata)
        parts = [*self._metadata.report(), means, LARGE_SAMPLE, loglik]
        return "Maximum likelihood estimates", parts


def estimates_grid(
    corner: str, headings: list[str], values: FloatArray, errors: FloatArray, metadata: Metadata
) -> Grid:
    """A row per variable, from arrays of shape (headings, p)."""
    rows = zip(metadata.column_names(), values.T.tolist(), errors.T.tolist(), strict=True)
    return Grid([corner, *headings], [[name, *map(with_error, v, e)] for name, v, e in rows])


@dataclass(frozen=True)
class Estimation:
    """A way to estimate, whose values are those of `shapes`, in the user's order.

    A mean's covariance is loadings diag(spread) loadings'. The columns of the loadings, and of the
    spread, are independent errors in monotone order.
    """

    analysis_for: Callable[[Metadata], Analysis]
    each_group: bool = False
    with_differences: bool = False

    def run(self, data: Data) -> BatchValues:
        m, p = data._metadata.design.n_groups, data._metadata.design.n_variables
        matrices = (m if self.each_group else 1, p, p)
        shapes = {"loglik": (), "mean": (m, p), "spread": (m, p)}
        shapes |= {"cov": matrices, "loadings": matrices}
        if self.with_differences:
            shapes |= {"difference": (m, p), "difference_spread": (m, p)}
        return analyse(data, lambda metadata, alone: self.analysis_for(metadata), shapes)


def estimation(common: str) -> Estimation:
    def analysis_for(metadata: Metadata) -> Analysis:
        return Analysis(estimates_request(metadata, common), _estimates)

    return Estimation(analysis_for, each_group=common == "none")


def estimates_request(metadata: Metadata, common: str, *more: str) -> Request:
    """For the outputs that come with "means", and any more."""
    m, p, pooled = metadata.design.n_groups, metadata.design.n_variables, common == "all"
    request = Request(
        ("means", *more), (metadata.leading + p) * pooled, each_group=common == "none"
    )
    model = Model(
        m,
        p,
        one_mean=pooled,
        separate=request.each_group,
        reml=False,
        adjustment="observed information",
    )
    return fit_request(model, request, metadata)


def estimator(request: Request) -> Analysis:
    """For the options of cpp/factors/estimator.hpp."""
    return Analysis(request._replace(outputs=("means",)), _estimates)


def _estimates(chunk: Chunk, factors: Factors) -> Values:
    """Given the covariates, if there are any."""
    metadata, first = chunk.metadata, chunk.metadata.leading
    loadings = unpacked(factors["loadings"], symmetric=False)[..., first:, first:]
    if first:
        cov = loadings @ np.swapaxes(loadings, -1, -2)
    else:
        cov = unpacked(factors["covariance"], symmetric=True)
    if "deviance" in factors.values:
        loglik = factors["deviance"][0] / -2
    else:
        observed = np.moveaxis(factors.observed[:, first:], -1, 0)
        logs = np.log(np.diagonal(loadings, axis1=-2, axis2=-1))
        loglik = -(observed * (logs + (LOG_TWO_PI + 1) / 2)).sum(axis=(1, 2))
    values = {"loglik": loglik, "cov": metadata.outward(cov, axes=2)}
    values["loadings"] = rows_outward(loadings, metadata)
    for name, output in _VECTORS.items():
        if output in factors.values:
            found = np.moveaxis(factors[output][:, first:], -1, 0)
            values[name] = found if name.endswith("spread") else metadata.outward(found)
    return values


def rows_outward(loadings: FloatArray, metadata: Metadata) -> FloatArray:
    return np.asarray(metadata.outward(loadings.swapaxes(-1, -2))).swapaxes(-1, -2)


def standard_errors(loadings: FloatArray, spread: FloatArray) -> FloatArray:
    """(..., groups, k), from loadings (..., groups or 1, k, p) and spread (..., groups, p)."""
    if loadings.shape[-3] == 1:
        return np.sqrt(spread @ np.swapaxes(loadings[..., 0, :, :] ** 2, -1, -2))
    return np.asarray(np.sqrt(np.einsum("...ik,...ik,...k->...i", loadings, loadings, spread)))


def to_fit(values: Values, metadata: Metadata | None) -> Fit:
    """A common covariance is a read-only view for each group where copies would be large."""
    mean, cov = values["mean"], values["cov"]
    repeated = np.broadcast_to(cov, (*mean.shape, mean.shape[-1]))
    if repeated.shape != cov.shape:
        cov = repeated.copy() if repeated.size < 10**7 else repeated
    return Fit(
        mean=mean,
        cov=cov,
        standard_error=standard_errors(values["loadings"], values["spread"]),
        loglik=values["loglik"] if metadata is None else float(values["loglik"]),
        _metadata=metadata,
        _loadings=values["loadings"],
        _spread=values["spread"],
    )


def fits_of(data: Data, *estimations: Estimation) -> list[Fit]:
    """A data set of a batch that fails in one is NaN in all."""
    results = [each.run(data) for each in estimations]
    failed = report_failures(data, *results)
    metadata = None if shape_of_batch(data) else data._metadata
    return [to_fit(without(failed, found.values), metadata) for found in results]


def without(failed: BoolArray, values: Values) -> Values:
    """Makes those data sets' values NaN."""
    if failed.any():
        for array in values.values():
            array.reshape(len(failed), -1)[failed] = np.nan
    return values


def fit(*data: Any, common: str = "none") -> Fit:
    """Estimate the means and covariances by maximum likelihood, from every observed value.

    The estimates are valid when values are missing at random. They have a closed form under
    dropout, and are found by iteration for a `Sample` made with ``gaps="keep"``.

    Parameters
    ----------
    *data : Sample, Summaries, or one array or frame per group
        Arrays of shape (..., rows, p) are a batch of data sets.
    common : {"none", "covariance", "all"}
        What the groups share.

    Returns
    -------
    Fit
    """
    one_of(common, "common", ("none", "covariance", "all"))
    source = data_of(data)
    source._metadata.require_plain("fit", gaps=True)
    return fits_of(source, estimation(common))[0]
