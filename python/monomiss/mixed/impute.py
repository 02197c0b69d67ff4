"""Multiple imputation for an analysis of the user's own: the completed data, and their pooling."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from monomiss._arguments import whole_number
from monomiss._types import BoolArray, FloatArray, Seed
from monomiss.data.sample import Sample
from monomiss.errors import DataError, Option
from monomiss.mixed.dropout import MOST_IMPUTATIONS, StrategyKeywords
from monomiss.mixed.effects import Effects
from monomiss.mixed.filling import Account, Filling
from monomiss.model.rubin import Running, rubin_df
from monomiss.model.strategies import COMPARATORS
from monomiss.report.document import Printable, Section
from monomiss.report.frames import alike, frame_of
from monomiss.report.values import counted, plain

_OWN_COLUMNS = ("imputation", "subject", "group", "visit", "value", "imputed")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Imputations(Printable):
    """Completed copies of a sample. `impute` makes them.

    Attributes
    ----------
    n_imputations : int
    n_redrawn : int
        The resamples that could not be fitted, and were drawn again.
    """

    n_imputations: int
    n_redrawn: int
    _sample: Sample
    _account: Account
    _used: BoolArray
    """Of the rows of all groups."""
    _values: FloatArray
    """(imputations, rows, visits), where they are missing."""

    def to_arrays(self) -> tuple[FloatArray, ...]:
        """For each group, a new array of shape (imputations, subjects, variables).

        The subjects are in the sample's order. Those who lack a covariate or a given variable are
        left out, and the report counts them.
        """
        ends = np.cumsum([len(x) for x in self._sample._rows.arrays])[:-1]
        starts = [int(self._used[:end].sum()) for end in ends]
        return tuple(np.split(self._completed(slice(None)), starts, axis=1))

    def to_frame(self, backend: str = "pandas") -> Any:
        """A long frame, with a row for each imputation, subject and variable.

        Its columns are ``imputation`` (from 0), ``subject``, ``group``, ``visit``, ``value``, the
        flag ``imputed``, and the covariates. `backend` is "pandas", "polars" or "arrow".
        """
        return frame_of(self._columns(range(self.n_imputations)), backend)

    def to_dict(self) -> dict[str, Any]:
        """How they were made, without their values, in the types of JSON."""
        counts = {"n_imputations": self.n_imputations, "n_redrawn": self.n_redrawn}
        return dict(plain(counts | self._account.facts()))

    @property
    def _observed(self) -> FloatArray:
        return np.concatenate(self._sample._rows.arrays)[self._used]

    def _completed(self, which: slice) -> FloatArray:
        observed, values = self._observed, self._values[which][:, self._used]
        completed = np.repeat(observed[None], len(values), axis=0)
        visits = slice(-values.shape[-1], None)
        np.copyto(completed[..., visits], values, where=np.isnan(observed[:, visits]))
        return completed

    def _columns(self, imputations: range) -> dict[str, Any]:
        sample, missing = self._sample, np.isnan(self._observed)
        sizes, n, p = [len(x) for x in sample._rows.arrays], len(imputations), missing.shape[1]
        labels = [x for own in sample._subjects or [range(sum(sizes))] for x in own]
        of_subjects = {"subject": labels, "group": np.repeat(_array(sample.groups), sizes)}
        covariates, first = np.concatenate(sample._covariates or [[]]), 0
        for each in sample._metadata.covariates:
            own, first = covariates[:, first : first + each.width], first + each.width
            codes = np.nan_to_num(own @ np.arange(1, 1 + each.width)).astype(np.int64)
            name = str(each.name)
            while name in _OWN_COLUMNS or name in of_subjects:
                name += "_"
            of_subjects[name] = _array(each.levels)[codes] if each.levels else own[:, 0]
        spread = {k: np.tile(_array(x)[self._used].repeat(p), n) for k, x in of_subjects.items()}
        return {
            "imputation": np.repeat(imputations, missing.size),
            "subject": spread.pop("subject"),
            "group": spread.pop("group"),
            "visit": np.tile(_array(sample.columns), n * len(missing)),
            "value": self._completed(slice(imputations.start, imputations.stop)).ravel(),
            "imputed": np.tile(missing.ravel(), n),
            **spread,
        }

    def _report(self) -> tuple[str, list[Section]]:
        values = counted(int(np.isnan(self._observed).sum()), "missing value")
        title = f"{counted(self.n_imputations, 'imputation')} of {values}"
        account = self._account
        return title, [*account.grids(), account.words, account.metadata.remarks()]


def _array(labels: Any) -> Any:
    return labels if isinstance(labels, np.ndarray) else np.array(alike(list(labels)))


def impute(
    sample: Sample,
    n_imputations: int,
    *,
    control: Hashable | None = None,
    strategy: str | Mapping[Hashable, str] = "jump-to-reference",
    given: int = 0,
    constant: Iterable[Hashable] | Hashable = (),
    formula: str | None = None,
    structure: str | Sequence[str] = "us",
    covariance: str = "common",
    delta: Any = 0,
    rng: Seed = None,
    workers: int = -1,
) -> Imputations:
    """Complete a sample many times, for an analysis of your own that `pool` then combines.

    Each imputation fits the mixed model to a Bayesian bootstrap of the subjects, and draws the
    missing values from that fit under the strategy. They are the imputations that `sensitivity`
    analyses with ``variance="rubin"`` and the same `rng`.

    Parameters
    ----------
    sample : Sample
    n_imputations : int
    control, strategy, given, constant, formula, structure, covariance, delta, rng, workers
        As for `sensitivity`, but without the comparators.

    Returns
    -------
    Imputations
    """
    n = whole_number(n_imputations, "n_imputations", 1, MOST_IMPUTATIONS)
    if isinstance(strategy, str) and strategy in COMPARATORS:
        raise DataError(
            Option("strategy", strategy), " draws nothing at random. Use it in sensitivity."
        )
    keywords = StrategyKeywords(
        constant=constant,
        formula=formula,
        structure=structure,
        covariance=covariance,
        strategy="" if strategy is None else strategy,
        delta=delta,
        variance="rubin",
        rng=rng,
    )
    filling = Filling("impute", sample, keywords, given, control, workers)
    visits = filling.model.n_visits
    wanted = keywords._imputation(
        filling.given, filling.control, np.ones(visits), filling.deltas[None]
    )
    found = filling.run(wanted._replace(n_imputations=n, completes=True))
    account = filling.account(found)
    del account.words["Standard error"]
    known = ~np.isnan(np.concatenate(filling.chunk.subjects().arrays)[:, :-visits])
    return Imputations(
        n_imputations=n,
        n_redrawn=int(found["redraws"][0]),
        _sample=filling.sample,
        _account=account,
        _used=np.asarray(known.all(axis=1)),
        _values=found["completed"],
    )


def _unmasked(values: Any) -> FloatArray:
    return np.asarray(np.ma.filled(np.ma.asarray(values, float), np.nan))


def pool(estimates: ArrayLike, standard_errors: ArrayLike, df: ArrayLike = np.inf) -> Effects:
    """Combine the analyses of several imputations by Rubin's rules.

    Parameters
    ----------
    estimates, standard_errors : array_like
        Of one shape, with the imputations along the first axis.
    df : float or array_like
        The degrees of freedom that the analysis would have without missing values, for Barnard and
        Rubin's (1999) correction. By default they are infinite.

    Returns
    -------
    Effects

    Examples
    --------
    >>> pooled = pool([1.0, 2.0, 3.0], [2.0, 2.0, 2.0])
    >>> print(f"{pooled.estimate:.1f} {pooled.standard_error:.3f} {pooled.df:.0f}")
    2.0 2.309 32
    """
    if len({tuple(x.columns) for x in (estimates, standard_errors) if hasattr(x, "columns")}) > 1:
        raise DataError("The two frames' columns differ. Give both the same ones, in one order.")
    try:
        values, errors, complete = map(_unmasked, (estimates, standard_errors, df))
        complete = np.broadcast_to(complete, values.shape[1:])
    except (TypeError, ValueError):
        raise DataError(
            "estimates and standard_errors must be arrays of numbers, and df one number or shaped "
            "like one imputation's estimates."
        ) from None
    if values.shape != errors.shape or not values.ndim or len(values) < 2:
        raise DataError(
            "Rubin's rules need estimates and standard_errors of one shape, with at least two "
            f"imputations along the first axis; got {values.shape} and {errors.shape}."
        )
    sound = np.isfinite(values) & np.isfinite(errors) & (errors > 0)
    if not sound.all():
        raise DataError(
            f"Imputation {np.argwhere(~sound)[0, 0]} lacks a finite estimate with a positive "
            "standard error. Mend its analysis: leaving it out could bias the result."
        )
    if not (complete > 0).all():
        raise DataError("df must be positive. Give those of one imputation's analysis.")
    sums = Running.of(np.moveaxis(values, 0, -1))
    total = np.square(errors).mean(axis=0) + sums.added
    found = Effects(
        estimate=sums.mean,
        standard_error=np.sqrt(total),
        df=rubin_df(sums.added / total, sums.n, complete),
    )
    vars(found)["_title"] = f"Pooled over {counted(sums.n, 'imputation')} by Rubin's rules"
    return found
