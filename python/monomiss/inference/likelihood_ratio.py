"""The methods that all likelihood-ratio tests share. They follow from the terms of the law."""

import functools
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from monomiss._types import FloatArray
from monomiss.data.designs import Designs
from monomiss.data.metadata import Metadata
from monomiss.distributions.approximations import Expansion, Percentile, Tail, interpolate
from monomiss.distributions.classical import ScaledChi2
from monomiss.distributions.cumulant import DesignTerms
from monomiss.distributions.exact import exact_law
from monomiss.distributions.series import ExactTails
from monomiss.engine.request import Factors, Statistic, total, weighted_total
from monomiss.inference.hypothesis import Hypothesis
from monomiss.inference.interpolation import Bracket
from monomiss.inference.method import Constants, Formula, Method, positive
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
    def _statistics(self, metadata: Metadata) -> tuple[Statistic, ...]:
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

    def _methods(self, metadata: Metadata) -> dict[str, Method]:
        df = self._df_of(metadata)
        exact = functools.partial(self._exact, df)
        words = "the exact null distribution for normal data"
        plain = Method(
            self._statistics(metadata), Formula(exact, words), self._symbol(False), exact=exact
        )
        first, second = (functools.partial(self._omegas, order) for order in (1, 2))
        after = functools.partial(self._after_bartlett, df)
        bartlett = self._corrected(
            plain, df, functools.partial(self._rho, df), "bartlett", "Bartlett's"
        )
        return {
            "exact": plain,
            "chi2": plain._replace(
                reference=Formula(functools.partial(chi2, df), "chi-square approximation")
            ),
            "bartlett": bartlett,
            "expansion1": expanded(plain, df, first, "Box's expansion to the first order"),
            "expansion2": expanded(plain, df, second, "Box's expansion to the second order"),
            "bartlett-expansion": self._corrected(
                plain, df, after, "bartlett-expansion", "Bartlett's", True
            ),
            "monte-carlo": plain._replace(reference=Simulated()),
            "bootstrap": plain._replace(
                reference=Resampled(bootstrap=True, studentised=self._states_a_shape)
            ),
        }

    def _corrected(
        self,
        plain: Method,
        df: int,
        constants: Constants,
        name: str,
        whose: str,
        expand: bool = False,
    ) -> Method:
        """The method that multiplies the statistic by its constant "rho"."""
        rho = functools.partial(_checked_rho, constants, name)
        start = "Box's expansion" if expand else "chi-square approximation"
        words = functools.partial(_words, f"{start} after {whose} factor", rho)
        law = (
            functools.partial(_percentile, df, constants) if expand else functools.partial(chi2, df)
        )
        return plain._replace(
            reference=Formula(law, words),
            symbol=self._symbol(True),
            correction=rho,
            constants=constants,
        )

    def _df_of(self, metadata: Metadata) -> int:
        return self._df(metadata.design.n_groups, metadata.design.n_variables)

    def _terms_of(self, designs: Designs) -> DesignTerms:
        positions = np.arange(1.0, designs.n_variables + 1)[:, None]
        return self._terms(designs.observed, positions, designs)

    def _exact(self, df: int, designs: Designs) -> Tail:
        found, extra = self._terms_of(designs), self._known_df(designs.n_variables)
        if designs.are_one:
            return exact_law(found.of_design(0), extra is not None, extra or 0)
        return ExactTails(found, df, extra is not None, extra or 0)

    def _rho(self, df: int, designs: Designs) -> dict[str, Any]:
        return {"rho": Expansion.of(self._terms_of(designs)).bartlett_correction(df)}

    def _rho_between(self, df: int, bracket: Bracket, weight: Any) -> dict[str, Any]:
        without, with_all = (self._rho(df, each)["rho"] for each in bracket[:2])
        rho = interpolate(without, with_all, weight)
        return {"rho": rho, "weight": weight, "rho_without": without, "rho_with": with_all}

    def _omegas(self, order: int, designs: Designs) -> dict[str, Any]:
        omegas = Expansion.of(self._terms_of(designs))
        return dict(zip(omegas._fields[:order], omegas, strict=False))

    def _after_bartlett(self, df: int, designs: Designs) -> dict[str, Any]:
        box = Expansion.of(self._terms_of(designs))
        rho = box.bartlett_correction(df)
        usable = positive(rho, "bartlett-expansion")
        return {"rho": rho, "omega2": (box.omega2 - box.omega1**2 / df) / usable**2}


def chi2(df: int, designs: Designs) -> Tail:
    return ScaledChi2(df)


def expanded(plain: Method, df: int, constants: Constants, words: str) -> Method:
    """The method whose percentile follows from its constants "omega1" and "omega2"."""
    law = functools.partial(_percentile, df, constants)
    return plain._replace(reference=Formula(law, words), constants=constants)


def rho_by_block(rho: FloatArray) -> dict[str, Any]:
    """Each block's own correction factor, as the constants "rho1", "rho2" and so on."""
    return {f"rho{block}": value for block, value in enumerate(rho, 1)}


def _percentile(df: int, constants: Constants, designs: Designs) -> Tail:
    found = constants(designs)
    return Percentile(df, 2 * found.get("omega1", 0) / df, found.get("omega2", 0))


def _checked_rho(constants: Constants, name: str, designs: Designs) -> Any:
    return positive(constants(designs)["rho"], name)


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
