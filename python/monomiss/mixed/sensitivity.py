"""Sensitivity to dropout that is not at random, by conditional mean or multiple imputation."""

import functools
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from monomiss._arguments import probability
from monomiss._types import FloatArray, Seed
from monomiss.data.axis import caution
from monomiss.data.batch import one_sample
from monomiss.data.metadata import Metadata
from monomiss.data.sample import Sample
from monomiss.distributions.families import StudentLaw
from monomiss.engine.request import Factors
from monomiss.engine.schedule import Resources
from monomiss.errors import DataError, Option, warn
from monomiss.estimation.interval import ConfidenceInterval, student_interval
from monomiss.mixed.deltas import sizes_and_shapes
from monomiss.mixed.dropout import StrategyKeywords
from monomiss.mixed.effects import Effects
from monomiss.mixed.filling import Account, Filling
from monomiss.mixed.visits import At, visit_weights, visits_in_words
from monomiss.model.rubin import rubin_df
from monomiss.model.strategies import COMPARATORS
from monomiss.report.document import Grid, Printable, Section
from monomiss.report.frames import frame_of
from monomiss.report.values import (
    beside,
    listed,
    number,
    plain,
    probability_text,
    with_error,
)

_ROUNDS = 12


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SensitivityResult(Printable):
    """Each other group less the control, when subjects who leave follow a strategy.

    Attributes
    ----------
    strategy : str or dict
    variance, structure : str
        The variance of "locf", "bocf" and "completers" is "ancova".
    n_imputations, n_redrawn : int
        Those of multiple imputation, or else 0. A resample that cannot be fitted is drawn again.
    """

    strategy: Any
    variance: str
    structure: str
    n_imputations: int
    n_redrawn: int
    _account: Account
    _control: int
    _compared: str
    _deltas: FloatArray
    """(groups,): the sizes that multiply `_shapes`."""
    _shapes: FloatArray
    """(groups, visits)"""
    _own_deltas: bool
    """Whether they were given group by group."""
    _effects: FloatArray
    """(groups - 1, 1 + groups): the estimate without deltas, and what each group's adds."""
    _cov: FloatArray
    """(groups - 1, 1 + groups, 1 + groups): the covariance of those."""
    _complete_df: float
    _added: FloatArray
    """(groups - 1,): the part of the variance that is between the imputations."""
    _scatter: FloatArray
    """(groups - 1,): how the variance within an imputation varies."""
    _with_means: Factors | Callable[[], Factors]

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
    def df(self) -> FloatArray:
        """Of the t law that p-values and intervals use; infinite for the normal law."""
        return self._df(self.standard_error)

    @functools.cached_property
    def means(self) -> Effects:
        """Each group's adjusted mean, the control's too, at the subjects' mean covariates."""
        found = self._with_means() if callable(self._with_means) else self._with_means
        own, weights = slice(len(self._deltas), None), np.append(1, self._deltas)
        variances = found["cov"][own, ..., 0] @ weights @ weights
        df = found["df"][own, 0]
        if self.n_imputations:
            df = rubin_df(found["added"][own, 0] / variances, self.n_imputations, self._complete_df)
        return Effects(
            estimate=found["effects"][own, :, 0] @ weights,
            standard_error=np.sqrt(variances),
            df=df,
            _title=f"Adjusted means {self._compared}",
            _axes={"group": self._metadata.groups},
        )

    @property
    def monte_carlo_error(self) -> dict[str, FloatArray]:
        """How the "estimate" and the "pvalue" would vary with the seed, as standard deviations."""
        n, (estimate, error) = max(self.n_imputations, 2), self._at(self._deltas)
        of_estimate, t = self._added / (n + 1), estimate / error
        of_variance = self._scatter / n + 2 * self._added**2 / (n - 1)
        of_t = np.sqrt(of_estimate + of_variance * (t / error) ** 2 / 4) / error
        law = StudentLaw(self.df)
        of_pvalue = (law.sf(np.maximum(abs(t) - of_t, 0)) - law.sf(abs(t) + of_t)) * of_t
        width = np.minimum(abs(t), of_t) + of_t
        slope = np.divide(of_pvalue, width, np.zeros_like(width), where=width > 0)
        return {"estimate": np.sqrt(of_estimate), "pvalue": slope}

    @property
    def pvalue(self) -> FloatArray:
        """Two-sided."""
        return self._pvalues(self._deltas)

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Each difference's own interval, as ``low, high``."""
        return student_interval(self.estimate, self.standard_error, self.df, confidence_level)

    def tipping_point(self, alpha: float = 0.05) -> FloatArray:
        """For each difference, the `delta` nearest to the one given at which its p-value is alpha.

        If `delta` was a mapping, only that of the group which is compared moves. Deltas by visit
        keep their proportions, and the value is that of the last visit which is analysed and whose
        delta is not 0. Where no delta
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
            "delta_by_visit": self._deltas[:, None] * self._shapes,
            "df": self.df,
            "n_imputations": self.n_imputations,
            "n_redrawn": self.n_redrawn,
            "monte_carlo_error": self.monte_carlo_error,
        }
        if isinstance(self.strategy, dict):  # JSON's keys are text
            settings["strategy"] = {
                "" if k is None else str(k): x for k, x in self.strategy.items()
            }
        return dict(plain({**self._numbers(), **settings, **self._account.facts()}))

    @property
    def _metadata(self) -> Metadata:
        return self._account.metadata

    @property
    def _strategy(self) -> str:
        return self.strategy if isinstance(self.strategy, str) else "a strategy for each reason"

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

    def _df(self, errors: FloatArray) -> FloatArray:
        if not self.n_imputations:
            return np.full(errors.shape, self._complete_df)
        return rubin_df(self._added / errors**2, self.n_imputations, self._complete_df)

    def _pvalues(self, deltas: FloatArray) -> FloatArray:
        estimates, errors = self._at(deltas)
        return np.asarray(StudentLaw(self._df(errors)).sf(estimates / errors))

    def _tipping_points(self, alpha: float) -> FloatArray:
        points = []
        for i, g in enumerate(self._others):
            step, distance = np.zeros(len(self._deltas)), 0.0
            step[[g] if self._own_deltas else self._others] = 1
            for _ in range(_ROUNDS if self.n_imputations else 1):  # Rubin's df move with delta
                df = self._df(self._at(self._deltas + distance * step)[1])[i]
                distance = self._distance(i, np.append(0, step), StudentLaw(df).isf(alpha))
                if np.isnan(distance):
                    break
            points.append(self._deltas[g] + distance)
        return np.array(points)

    def _distance(self, i: int, step: FloatArray, z: float) -> float:
        """estimate^2 - z^2 variance is quadratic in the steps from the deltas that were given."""
        effects, cov, start = self._effects[i], self._cov[i], np.append(1, self._deltas)
        form = np.outer(effects, effects) - z * z * cov
        a, b, c = step @ form @ step, step @ form @ start, start @ form @ start
        if step @ cov @ step + (effects @ step) ** 2 <= 1e-20 or b * b <= a * c:
            return np.nan
        return float(-c / (b + np.copysign(np.sqrt(b * b - a * c), b)))  # without cancellation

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
        if (self._shapes != 1).any():
            tipping += ", at the last visit that has one; the other visits' keep their proportions"
        fields = self._account.words | {"Tipping point": tipping}
        if self.n_imputations:
            errors = {k: listed(number(x, 2) for x in v) for k, v in self.monte_carlo_error.items()}
            fields["Draws"] = f"{self.n_imputations:,} imputations, {fields['Draws']}"
            fields["Standard error"] += f", {listed(number(df, 4) for df in self.df)}"
            fields["Monte Carlo error"] = "{estimate} in the estimate, {pvalue} in p".format(
                **errors
            )
        title = f"Sensitivity analysis {self._compared}: {self._strategy}"
        return title, [Grid(header, rows), *self._account.grids(), fields, self._metadata.remarks()]


def sensitivity(
    sample: Sample,
    *,
    control: Hashable | None = None,
    strategy: str | Mapping[Hashable, str] = "jump-to-reference",
    given: int = 0,
    constant: Iterable[Hashable] | Hashable = (),
    at: At = -1,
    delta: Any = 0,
    variance: str = "jackknife",
    structure: str | Sequence[str] = "us",
    formula: str | None = None,
    covariance: str = "common",
    n_imputations: int | None = None,
    rng: Seed = None,
    workers: int = -1,
) -> SensitivityResult:
    """Compare the groups, assuming something else than missing at random of those who leave.

    It fits `mmrm`, replaces each missing value by its conditional mean under the strategy, and
    regresses the filled visit on the groups and all the covariates (Wolbers et al. 2022). That is
    deterministic; ``variance="rubin"`` draws the values instead. A subject with no value at any
    visit is imputed too, if its covariates are known.

    Parameters
    ----------
    sample : Sample
        It may have gaps, covariates and events. A gap before a subject's last value is no dropout.
    control : label or int, optional
        The reference group. By default it is the first, with a warning if that matters.
    strategy : str or mapping
        "jump-to-reference", "copy-reference", "copy-increments", "last-mean-carried-forward" or
        "mar", of Carpenter, Roger and Kenward (2013); "retrieved-dropout"; or a mapping from each
        reason to one of those, in which None is a blank. The comparators "locf" (the last value
        carried forward), "bocf" (the last given variable carried forward) and "completers" use no
        model, and have the regression's own t test.
    given, constant, structure, formula, covariance
        As for `mmrm`. A formula is that of the imputation, and does not change the regression.
    at : label, int, array_like or mapping
        A visit or weights, as for `Difference`.
    delta : float, sequence or mapping
        What is added to the imputed values from the event on: one number, or one for each visit
        after `given`. It applies to every group but the control, unless it maps groups to theirs.
    variance : {"jackknife", "information-anchored", "rubin"}
        The jackknife estimates the spread over repeated trials if the strategy is true, which
        borrowing from the control makes smaller. The information-anchored variance stays near
        that under "mar", so that an assumption gains no precision. "rubin" is multiple imputation,
        whose variance is close to that.
    n_imputations : int, optional
        For "rubin"; by default 1,000.
    rng : int or numpy.random.Generator, optional
        For "rubin". By default a fixed seed, so that the same data give the same answer.
    workers : int
        The threads for the imputations; -1 for all the cores that this process may use.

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
        covariance=covariance,
        n_imputations=n_imputations,
        rng=rng,
    )
    sample = one_sample([sample], "sensitivity", gaps="keep")
    if (m := sample._metadata.design.n_groups) < 2:
        raise DataError(
            "sensitivity compares groups, and got one. Read the data with ", Option("group"), "."
        )
    filling, n = Filling("sensitivity", sample, keywords, given, control), keywords._n_imputations
    weights = visit_weights(at, filling.given, filling.metadata)
    sizes, shapes = sizes_and_shapes(filling.deltas, weights)
    terms = np.eye(1 + m, m, -1)[..., None] * shapes
    wanted = keywords._imputation(filling.given, filling.control, weights, terms)._replace(
        with_means=n > 0, workers=Resources.checked(workers, None, None).workers
    )
    found, others = filling.run(wanted), np.delete(np.arange(m), filling.control)
    warn_of_carried_baseline(filling.sample, keywords.strategy, filling.given)
    account = filling.account(found)
    added, scatter = (found[x][others, 0] if n else np.zeros(m - 1) for x in ("added", "scatter"))
    return SensitivityResult(
        strategy=dict(strategy) if isinstance(strategy, Mapping) else strategy,
        variance=keywords._method,
        structure=account.structure,
        n_imputations=n,
        n_redrawn=int(found["redraws"][0]) if n else 0,
        _account=account,
        _control=filling.control,
        _compared=visits_in_words(weights, filling.metadata),
        _deltas=sizes,
        _shapes=shapes,
        _own_deltas=isinstance(delta, Mapping),
        _effects=found["effects"][others, :, 0],
        _cov=found["cov"][others, :, :, 0],
        _complete_df=float(found["complete_df"][0] if n else found["df"][0, 0]),
        _added=added,
        _scatter=scatter,
        _with_means=found
        if n
        else functools.partial(filling.run, wanted._replace(with_means=True)),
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
