"""What `sensitivity` returns: its estimates at any deltas, and where they tip."""

import functools
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from monomiss._arguments import probability
from monomiss._types import FloatArray
from monomiss.data.metadata import Metadata
from monomiss.distributions.families import StudentLaw
from monomiss.engine.request import Factors
from monomiss.errors import warn
from monomiss.estimation.interval import ConfidenceInterval, student_interval
from monomiss.mixed.effects import Effects
from monomiss.mixed.filling import Account
from monomiss.model.rubin import rubin_df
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

_ROUNDS = 12  # of solving for a tipping point whose df depend on it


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
    """(groups,): their sizes, as in deltas.sizes_and_shapes."""
    _by_visit: FloatArray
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
        delta is not 0; if there is none, all the visits get the same. Where no delta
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
            "delta_by_visit": self._by_visit,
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
        uneven = np.ptp(self._by_visit, axis=1) > 0
        if uneven[self._deltas != 0].any():
            tipping += ", at the last visit that has one; the other visits' keep their proportions"
        if uneven[self._deltas == 0].any():
            tipping += "; where no analysed visit has a delta, it is the same at all of them"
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
