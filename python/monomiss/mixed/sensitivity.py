"""Sensitivity to dropout that is not at random, by conditional mean imputation."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from monomiss._arguments import given_count, probability
from monomiss._types import FloatArray
from monomiss.data.axis import caution
from monomiss.data.batch import one_sample
from monomiss.data.metadata import Metadata
from monomiss.data.sample import Sample
from monomiss.data.subjects import without_obstacles
from monomiss.distributions.families import StudentLaw
from monomiss.engine.chunks import SampleChunk
from monomiss.errors import DataError, Option, warn
from monomiss.estimation.interval import ConfidenceInterval, student_interval
from monomiss.mixed.dropout import StrategyKeywords
from monomiss.mixed.keywords import control_of
from monomiss.mixed.visits import At, visit_weights, visits_in_words
from monomiss.model.fallback import failures_in_words
from monomiss.model.fit import fit_request
from monomiss.model.strategies import COMPARATORS
from monomiss.report.document import Grid, Printable, Section
from monomiss.report.frames import frame_of
from monomiss.report.values import (
    beside,
    counted,
    listed,
    number,
    plain,
    probability_text,
    with_error,
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SensitivityResult(Printable):
    """Each other group less the control, when subjects who leave follow a strategy.

    Attributes
    ----------
    strategy, variance, structure : str
        The variance of "locf", "bocf" and "completers" is "ancova".
    df : float
        Of the t law that p-values and intervals use; infinite for the normal law.
    """

    strategy: str
    variance: str
    df: float
    structure: str
    _metadata: Metadata
    _control: int
    _compared: str
    _assumptions: dict[str, str]
    _deltas: FloatArray
    """(groups,)"""
    _own_deltas: bool
    """Whether they were given group by group."""
    _effects: FloatArray
    """(groups - 1, 1 + groups): the estimate without deltas, and what each group's adds."""
    _cov: FloatArray
    """(groups - 1, 1 + groups, 1 + groups): the covariance of those."""

    @property
    def groups(self) -> tuple[Hashable, ...]:
        """The labels of the groups that are compared with the control."""
        return tuple(self._metadata.groups[g] for g in self._others)

    @property
    def estimate(self) -> FloatArray:
        """The differences, shaped (groups - 1,)."""
        return self._at(self._deltas)[0]

    @property
    def standard_error(self) -> FloatArray:
        """Their standard errors."""
        return self._at(self._deltas)[1]

    @property
    def pvalue(self) -> FloatArray:
        """Two-sided."""
        return self._pvalues(self._deltas)

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Each difference's own interval, as ``low, high``."""
        return student_interval(self.estimate, self.standard_error, self.df, confidence_level)

    def tipping_point(self, alpha: float = 0.05) -> FloatArray:
        """For each difference, the `delta` nearest to the one given at which its p-value is alpha.

        If `delta` was a mapping, only that of the group which is compared moves. Where no delta
        changes the conclusion, the value is NaN, and a warning says so.
        """
        points = self._tipping_points(probability(alpha, "alpha"))
        if np.isnan(points).any():
            names = listed(repr(g) for g, x in zip(self.groups, points, strict=True) if np.isnan(x))
            warn(
                UserWarning(
                    f"There is no tipping point for {names}: no delta changes whether it is "
                    f"significant at {alpha:g}."
                )
            )
        return points

    def to_frame(self, backend: str = "pandas") -> Any:
        """A frame with a row for each difference. `backend` is "pandas", "polars" or "arrow"."""
        return frame_of({"group": list(self.groups), **self._numbers()}, backend)

    def to_dict(self) -> dict[str, Any]:
        """The result and the sample's description, in the types of JSON."""
        settings = {
            "strategy": self.strategy,
            "variance": self.variance,
            "control": self._metadata.groups[self._control],
            "compared": self.groups,
            "delta": self._deltas,
            "tipping_point_moves": "compared group" if self._own_deltas else "all but the control",
            "model": " ".join(f"{name}: {words}." for name, words in self._assumptions.items()),
            "df": self.df,
            "structure": self.structure,
        }
        return dict(plain({**self._numbers(), **settings, **self._metadata.facts()}))

    @property
    def _others(self) -> list[int]:
        return [g for g in range(len(self._deltas)) if g != self._control]

    @property
    def _moved(self) -> str:
        """Where a tipping point's delta is added."""
        if len(self._others) == 1:
            return f"in {self._metadata.group_names()[self._others[0]]} alone"
        if self._own_deltas:
            return "in the compared group alone"
        return "in every group but the control together"

    def _numbers(self) -> dict[str, FloatArray]:
        estimates = {"estimate": self.estimate, "standard_error": self.standard_error}
        ends = self.confidence_interval()._asdict()
        return {
            **estimates,
            **ends,
            "pvalue": self.pvalue,
            "tipping_point": self._tipping_points(0.05),
        }

    def _at(self, deltas: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The estimates and their errors (..., groups - 1), for deltas (..., groups)."""
        weights = np.concatenate([np.ones((*deltas.shape[:-1], 1)), deltas], axis=-1)
        variances = np.einsum("...i,gij,...j->...g", weights, self._cov, weights)
        return weights @ self._effects.T, np.sqrt(variances)

    def _pvalues(self, deltas: FloatArray) -> FloatArray:
        estimates, errors = self._at(deltas)
        return np.asarray(StudentLaw(self.df).sf(estimates / errors))

    def _tipping_points(self, alpha: float) -> FloatArray:
        """estimate^2 - z^2 variance is quadratic in the step from the deltas that were given."""
        z, start, points = StudentLaw(self.df).isf(alpha), np.append(1, self._deltas), []
        for g, effects, cov in zip(self._others, self._effects, self._cov, strict=True):
            step = np.zeros(len(start))
            step[1 + np.array([g] if self._own_deltas else self._others)] = 1
            form = np.outer(effects, effects) - z * z * cov
            a, b, c = step @ form @ step, step @ form @ start, start @ form @ start
            moves = step @ cov @ step + (effects @ step) ** 2 > 1e-20
            if moves and b * b > a * c:  # the smaller root, without cancellation
                points.append(self._deltas[g] - c / (b + np.copysign(np.sqrt(b * b - a * c), b)))
            else:
                points.append(np.nan)
        return np.array(points)

    def _report(self) -> tuple[str, list[Section]]:
        names, rows = self._metadata.group_names(), []
        for g, (value, error, low, high, pvalue, tipping) in zip(
            self._others, zip(*self._numbers().values(), strict=True), strict=True
        ):
            interval = f"{beside(low, error)} to {beside(high, error)}"
            tips = "none" if np.isnan(tipping) else number(tipping, 3)
            label = f"{names[g]} - {names[self._control]}"
            rows.append([label, with_error(value, error), interval, probability_text(pvalue), tips])
        header = ["Groups", "Difference (SE)", "95% interval", "p-value", "Tipping point"]
        tipping = f"the delta at which p is 0.05, added after dropout {self._moved}"
        fields = self._assumptions | {"Tipping point": tipping}
        title = f"Sensitivity analysis {self._compared}: {self.strategy}"
        return title, [Grid(header, rows), fields, self._metadata.remarks()]


def sensitivity(
    sample: Sample,
    *,
    control: Hashable | None = None,
    strategy: str = "jump-to-reference",
    given: int = 0,
    constant: Iterable[Hashable] | Hashable = (),
    at: At = -1,
    delta: float | Mapping[Hashable, float] = 0,
    variance: str = "jackknife",
    structure: str | Sequence[str] = "us",
    formula: str | None = None,
) -> SensitivityResult:
    """Compare the groups, assuming something else than missing at random of those who leave.

    It fits `mmrm`, replaces each missing value by its conditional mean under the strategy, and
    regresses the filled visit on the groups and all the covariates (Wolbers et al. 2022). It is
    deterministic. A subject with no value at any visit is imputed too, if its covariates are known.

    Parameters
    ----------
    sample : Sample
        It may have gaps and covariates. A gap before a subject's last value is no dropout.
    control : label or int, optional
        The reference group. By default it is the first, with a warning if that matters.
    strategy : {"jump-to-reference", "copy-reference", "copy-increments", "mar"}
        Those of Carpenter, Roger and Kenward (2013). The comparators "locf" (the last value carried
        forward), "bocf" (the last given variable carried forward) and "completers" use no model,
        and have the regression's own t test.
    given, constant, structure, formula
        As for `mmrm`. A formula is that of the imputation, and does not change the regression.
    at : label, int, array_like or mapping
        A visit or weights, as for `Difference`.
    delta : float or mapping
        What is added to the imputed values after dropout: one number for every group but the
        control, or a mapping from group to number.
    variance : {"jackknife", "information-anchored"}
        The jackknife estimates the spread over repeated trials if the strategy is true, which
        borrowing from the control makes smaller. The information-anchored variance stays near
        that under "mar", so that an assumption gains no precision.

    Returns
    -------
    SensitivityResult
    """
    is_plain = isinstance(strategy, str) and strategy in COMPARATORS and variance == "jackknife"
    keywords = StrategyKeywords(
        constant=constant,
        structure=structure,
        formula=formula,
        strategy=strategy or "",
        delta=delta,
        variance=None if is_plain else variance or "",
    )
    given = given_count(given)
    sample = without_obstacles(one_sample([sample], "sensitivity", gaps="keep"), given)
    metadata = sample._metadata
    if metadata.design.n_groups < 2:
        raise DataError(
            "sensitivity compares groups, and got one. Read the data with ", Option("group"), "."
        )
    model, first = keywords._model(given, metadata), control_of(control, metadata)
    metadata.warn_of_given(given)
    keywords._warn_of_lags(given, metadata)
    deltas, chunk, m = keywords._deltas(first, metadata), SampleChunk(sample), model.n_groups
    keywords._check_dropout("sensitivity", control, metadata)
    weights = visit_weights(at, given, metadata)
    wanted = keywords._imputation(given, first, weights, np.eye(1 + m, m, -1))
    found, others = chunk.factors(fit_request(model, wanted, metadata)), np.arange(m) != first
    model = model.candidates[len(found.remarks)] if found.remarks else model
    assumptions, df = keywords._assumptions(model, first, deltas, metadata), float(found["df"][0])
    if strategy in COMPARATORS:
        warn_of_carried_baseline(sample, strategy, given)
        assumptions["Subjects"] = (
            f"{df + m + len(model.held):,.0f} of {sum(metadata.design.n_rows):,}"
        )
    else:
        seen, lost = ~np.isnan(np.concatenate(chunk.subjects().arrays)), metadata.discarded
        known = seen[:, : len(model.held)].all(axis=1)
        if imputed := int(np.count_nonzero(known & ~seen[:, metadata.leading :].any(axis=1))):
            assumptions["Imputation"] += (
                f", also for {counted(imputed, 'subject')} without any value"
            )
        if unused := sum(metadata.design.n_rows) + imputed - int(known.sum()):
            without = f"{counted(unused, 'subject')} without all of the given variables"
            assumptions["Imputation"] += f", but not for {without}"
        metadata = metadata.with_discarded(lost._replace(empty_rows=lost.empty_rows - imputed))
    if found.remarks:
        assumptions["Fallback"] = failures_in_words(found.remarks).strip(" .")
    return SensitivityResult(
        structure=model.structure,
        strategy=strategy,
        variance=keywords._method,
        df=df,
        _metadata=metadata,
        _control=first,
        _compared=visits_in_words(weights, metadata),
        _assumptions=assumptions,
        _deltas=deltas,
        _own_deltas=isinstance(delta, Mapping),
        _effects=found["effects"][others, :, 0],
        _cov=found["cov"][others, :, :, 0],
    )


def warn_of_carried_baseline(sample: Sample, strategy: str | None, given: int) -> None:
    """Changes from a baseline are not on the baseline's own scale."""
    if strategy not in ("locf", "bocf") or not given:
        return
    baseline, first = np.concatenate(sample._rows.arrays)[:, given - 1 : given + 1].T
    both = ~np.isnan(baseline + first)
    if both.sum() > 2 and (strategy == "bocf" or np.isnan(first).any()):
        before, after = baseline[both], first[both]
        if abs(after.mean()) < abs(before.mean()) / 4 and abs(before.mean()) > after.std() * 2:
            caution(
                Option("strategy", strategy),
                f" carries forward the baseline, whose mean is {before.mean():.3g}, to visits that "
                f"start at {after.mean():.3g}. If those are changes from it, analyse the values "
                "themselves: adjusted for the baseline, the groups differ by as much.",
            )
