"""The methods that all likelihood-ratio tests share. They follow from the terms of the law."""

import functools
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from monomiss._types import FloatArray
from monomiss.data.designs import Designs
from monomiss.data.outline import Outline
from monomiss.distributions.approximations import Expansion, Percentile, Tail
from monomiss.distributions.classical import ScaledChi2
from monomiss.distributions.cumulant import DesignTerms
from monomiss.distributions.exact import exact_law
from monomiss.distributions.series import ExactTails
from monomiss.engine.request import Factors, Statistic, total, weighted_total
from monomiss.inference.hypothesis import Hypothesis
from monomiss.inference.method import Formula, Method, positive
from monomiss.inference.resampled import Resampled, Simulated

COMMON_METHODS = (
    "exact",
    "chi2",
    "bartlett",
    "expansion1",
    "expansion2",
    "bartlett-expansion",
    "monte-carlo",
)
_EPSILON = np.finfo(np.float64).eps


class LikelihoodRatio(Hypothesis):
    """A hypothesis whose statistic has the cumulant function of `Terms`."""

    _states_a_shape: ClassVar[bool] = False
    """Whether it says what the covariance is, at least up to a multiple."""

    @abstractmethod
    def _df(self, m: int, p: int) -> int: ...

    @abstractmethod
    def _statistics(self, outline: Outline) -> tuple[Statistic, ...]:
        """-2 log(lambda), then any estimates that the same factors give."""

    @abstractmethod
    def _terms(self, n: FloatArray, i: FloatArray, designs: Designs) -> DesignTerms:
        """From n (groups, p, designs), the rows that observe each variable, and i = 1, ..., p."""

    def _symbol(self, corrected: bool) -> str:
        """What reports call the statistic, without or with Bartlett's correction."""
        return "-2 rho log(lambda)" if corrected else "-2 log(lambda)"

    def _known_df(self, p: int) -> int | None:
        """If the hypothesis gives the covariance, the df of the chi-square added to the terms."""
        return None

    def _methods(self, outline: Outline) -> dict[str, Method]:
        statistics, df = self._statistics(outline), self._df_of(outline)

        def plain(reference: Any) -> Method:
            return Method(statistics, reference, self._symbol(False))

        def law(name: Callable[..., Tail]) -> Callable[[Designs], Tail]:
            return functools.partial(name, df)

        return {
            "exact": plain(
                Formula(law(self._exact), "the exact null distribution for normal data")
            ),
            "chi2": plain(Formula(law(chi2), "chi-square approximation")),
            "bartlett": self._corrected(outline, self._bartlett, "bartlett", "Bartlett's"),
            "expansion1": plain(Formula(law(self._first), "Box's expansion to the first order")),
            "expansion2": plain(Formula(law(self._second), "Box's expansion to the second order")),
            "bartlett-expansion": self._corrected(
                outline, self._bartlett, "bartlett-expansion", "Bartlett's", self._after_bartlett
            ),
            "monte-carlo": plain(Simulated()),
            "bootstrap": plain(Resampled(bootstrap=True, studentised=self._states_a_shape)),
        }

    def _corrected(
        self,
        outline: Outline,
        correction: Callable[[int, Designs], Any],
        name: str,
        whose: str,
        law: Callable[[int, Designs], Tail] | None = None,
    ) -> Method:
        df = self._df_of(outline)
        rho = functools.partial(_checked, functools.partial(correction, df), name)
        start = "chi-square approximation" if law is None else "Box's expansion"
        words = functools.partial(_words, f"{start} after {whose} factor", rho)
        reference = Formula(functools.partial(law or chi2, df), words)
        return Method(self._statistics(outline), reference, self._symbol(True), rho)

    def _df_of(self, outline: Outline) -> int:
        return self._df(outline.design.n_groups, outline.design.n_variables)

    def _terms_of(self, designs: Designs) -> DesignTerms:
        positions = np.arange(1.0, designs.n_variables + 1)[:, None]
        return self._terms(designs.observed, positions, designs)

    def _exact(self, df: int, designs: Designs) -> Tail:
        found, extra = self._terms_of(designs), self._known_df(designs.n_variables)
        if designs.are_one:
            return exact_law(found.of_design(0), extra is not None, extra or 0)
        return ExactTails(found, df, extra is not None, extra or 0)

    def _bartlett(self, df: int, designs: Designs) -> Any:
        return Expansion.of(self._terms_of(designs)).bartlett_correction(df)

    def _first(self, df: int, designs: Designs) -> Tail:
        return Percentile(df, 2 * Expansion.of(self._terms_of(designs)).omega1 / df, 0)

    def _second(self, df: int, designs: Designs) -> Tail:
        box = Expansion.of(self._terms_of(designs))
        return Percentile(df, 2 * box.omega1 / df, box.omega2)

    def _after_bartlett(self, df: int, designs: Designs) -> Tail:
        box = Expansion.of(self._terms_of(designs))
        return Percentile(
            df, 0, (box.omega2 - box.omega1**2 / df) / box.bartlett_correction(df) ** 2
        )


def chi2(df: int, designs: Designs) -> Tail:
    return ScaledChi2(df)


def _checked(correction: Callable[[Designs], Any], name: str, designs: Designs) -> Any:
    return positive(correction(designs), name)


def _words(start: str, correction: Callable[[Designs], Any], designs: Designs) -> str:
    return f"{start} {correction(designs):.4f}"


def terms(plus: tuple[Any, Any], minus: tuple[Any, Any] | None = None) -> DesignTerms:
    """From the (z, lost) of the terms with sign +1 and of those with sign -1.

    Each z has the designs along its last axis, and its chi-square has z - lost degrees of freedom.
    """
    sides = [plus] if minus is None else [plus, minus]
    z = [weights.reshape(-1, weights.shape[-1]) for weights, _ in sides]
    lost = [np.broadcast_to(lost, (*weights.shape[:-1], 1)).ravel() for weights, lost in sides]
    sign = np.repeat([1.0, -1.0][: len(z)], [len(each) for each in z])
    return DesignTerms(sign, np.concatenate(z), np.concatenate(lost, dtype=np.float64))


def weighted_log_variance(factors: Factors, logdet: FloatArray, rows: FloatArray) -> FloatArray:
    """The sum of rows * log |scatter / rows| over the blocks, and over groups if they appear."""
    return weighted_total(rows, logdet) - total(rows * factors.widths * np.log(rows))


def difference(factors: Factors, larger: FloatArray, smaller: FloatArray) -> FloatArray:
    """A difference that cannot be negative. For real data it is 0 when within rounding of 0."""
    gap = larger - smaller
    if not factors.are_real:
        return np.maximum(gap, 0.0)
    size = np.abs(larger) + total(factors.totals * factors.widths * (1 + np.log(factors.totals)))
    return np.where(gap <= 4 * _EPSILON * size, 0.0, gap)
