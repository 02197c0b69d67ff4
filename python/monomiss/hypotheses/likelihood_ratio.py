"""The methods that all likelihood-ratio tests share. They follow from the terms of the law."""

import functools
from abc import abstractmethod
from typing import Any

import numpy as np

from monomiss._types import FloatArray
from monomiss.data.design import Design
from monomiss.distributions.approximations import Expansion, Percentile
from monomiss.distributions.classical import ScaledChi2
from monomiss.distributions.cumulant import Terms
from monomiss.distributions.exact import ExactLaw
from monomiss.engine.request import Factors, total
from monomiss.hypotheses.base import Hypothesis
from monomiss.hypotheses.procedure import Reference, positive_factor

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

    @abstractmethod
    def _terms(self, n: FloatArray, i: FloatArray, design: Design) -> Terms:
        """From n (groups, p), the rows that observe each variable, and i = 1, ..., p."""

    def _terms_of(self, design: Design) -> Terms:
        positions = np.arange(1.0, design.n_variables + 1)
        return self._terms(design.observed.astype(np.float64), positions, design)

    def _exact_law(self, design: Design) -> ExactLaw:
        return exact_law(self._terms_of(design))

    def _bartlett_factor(self, design: Design) -> float:
        return Expansion.of(self._terms_of(design)).bartlett_factor

    def _symbol(self, method: str) -> str:
        return "-2 rho log(lambda)" if "bartlett" in method else "-2 log(lambda)"

    def _reference(self, method: str, design: Design) -> Reference:
        df = self._df(design.n_groups, design.n_variables)
        if method == "exact":
            return Reference(self._exact_law(design), "the exact null distribution for normal data")
        if method == "chi2":
            return Reference(ScaledChi2(df), "chi-square approximation")
        if method == "monte-carlo":
            return Reference(None, "simulation of this design under the null")
        if method == "permutation":
            return Reference(None, "group labels permuted within each pattern")
        box = Expansion.of(self._terms_of(design))
        first = 2 * box.omega1 / df
        if method == "expansion1":
            return Reference(Percentile(df, first, 0), "Box's expansion to the first order")
        if method == "expansion2":
            return Reference(
                Percentile(df, first, box.omega2), "Box's expansion to the second order"
            )
        if method == "bartlett":
            return corrected_chi2(df, box.bartlett_factor, method, "Bartlett's")
        rho = positive_factor(box.bartlett_factor, method)
        law = Percentile(df, 0, (box.omega2 - box.omega1**2 / df) / rho**2)
        return Reference(law, f"Box's expansion after Bartlett's factor {rho:.4f}", rho)


def corrected_chi2(df: int, rho: float, method: str, kind: str) -> Reference:
    explanation = f"chi-square approximation after {kind} factor {rho:.4f}"
    return Reference(ScaledChi2(df), explanation, positive_factor(rho, method))


def terms(plus: tuple[Any, Any], minus: tuple[Any, Any] = ((), ())) -> Terms:
    """From the (z, d) of the terms with sign +1 and of those with sign -1."""
    z, d = (np.concatenate([np.ravel(a), np.ravel(b)]) for a, b in zip(plus, minus, strict=True))
    return Terms(np.repeat([1.0, -1.0], [np.size(plus[0]), np.size(minus[0])]), z, d)


def exact_law(of: Terms, known_scale: bool = False, extra_df: int = 0) -> ExactLaw:
    """One object for equal terms, so that hypotheses and designs with one law share its tables."""
    return _exact_law(np.array(of, dtype=np.float64).tobytes(), known_scale, extra_df)


@functools.lru_cache(maxsize=256)
def _exact_law(packed: bytes, known_scale: bool, extra_df: int) -> ExactLaw:
    unpacked = Terms(*np.frombuffer(packed).reshape(3, -1))
    return ExactLaw(unpacked, known_scale=known_scale, extra_df=extra_df)


def weighted_log_variance(factors: Factors, logdet: FloatArray, rows: FloatArray) -> FloatArray:
    """The sum of rows * log |scatter / rows| over the blocks, and over groups if they appear."""
    return total(rows * logdet) - total(rows * factors.widths * np.log(rows))


def difference(factors: Factors, larger: FloatArray, smaller: FloatArray) -> FloatArray:
    """A difference that cannot be negative. For real data it is 0 when within rounding of 0."""
    gap = larger - smaller
    if not factors.observed:
        return np.maximum(gap, 0.0)
    size = np.abs(larger) + total(factors.totals * factors.widths * (1 + np.log(factors.totals)))
    return np.where(gap <= 4 * _EPSILON * size, 0.0, gap)
