"""The law of an estimated generalized variance over the true one, and its two approximations.

The ratio is the product of chi2(n_i - i) / n_i, where n_i rows observe variable i (Hao and
Krishnamoorthy, section 5).
"""

import math
from abc import abstractmethod

import numpy as np
from scipy import special

from monomiss._types import FloatArray
from monomiss.data.design import Design
from monomiss.distributions.base import Distribution
from monomiss.distributions.chi2_product import LogChi2Product
from monomiss.distributions.classical import ScaledChi2
from monomiss.distributions.mapped import Mapped

_TINY = np.finfo(np.float64).tiny


class DeterminantRatio(Mapped):
    """The ratio's logarithm is `_log_product` of the base variable, less the sum of log n_i.

    Attributes
    ----------
    constants : dict
        The numbers that an approximation rests on.
    """

    def __init__(self, design: Design) -> None:
        rows = design.observed[0].astype(np.float64)
        self._dfs, self._shift = rows - np.arange(1, len(rows) + 1), float(np.log(rows).sum())
        self.constants: dict[str, float] = {}
        super().__init__(self._base_of(design))

    @abstractmethod
    def _base_of(self, design: Design) -> Distribution: ...

    @abstractmethod
    def _log_moments(self) -> tuple[float, float]:
        """Of the product P: log E(P), and log(E(P^2) / E(P)^2)."""

    def __repr__(self) -> str:
        shown = {**self.constants, "ratio_mean": self.mean(), "ratio_std": self.std()}
        return f"{type(self).__name__}({', '.join(f'{k}={v:.6g}' for k, v in shown.items())})"

    def mean(self) -> float:
        """The expected value."""
        return math.exp(self._log_moments()[0] - self._shift)

    def var(self) -> float:
        """The variance."""
        return self.mean() * self.mean() * math.expm1(self._log_moments()[1])

    def _log_ends(self, tail: float) -> tuple[float, float]:
        """The logarithms of both percentiles, which are finite for any number of variables."""
        ends = np.array([self._base.ppf(tail), self._base.isf(tail)])
        low, high = self._log_product(ends) - self._shift
        return float(low), float(high)

    def _log_product(self, y: FloatArray) -> FloatArray:
        return y

    def _from_base(self, y: FloatArray) -> FloatArray:
        return np.exp(self._log_product(y) - self._shift)

    def _to_base(self, x: FloatArray) -> FloatArray:
        return np.log(x) + self._shift

    def _slope(self, x: FloatArray) -> FloatArray:
        return 1 / x

    def _density(self, x: FloatArray) -> FloatArray:
        return super()._density(np.maximum(x, _TINY))


class ExactRatio(DeterminantRatio):
    """Equation 5.10."""

    def _base_of(self, design: Design) -> Distribution:
        return LogChi2Product(self._dfs)

    def _log_moments(self) -> tuple[float, float]:
        return float(np.log(self._dfs).sum()), float(np.log1p(2 / self._dfs).sum())


class Chi2Ratio(DeterminantRatio):
    """Equation 5.11: the p-th root of the product as a scaled chi-square, by two moments."""

    def _base_of(self, design: Design) -> Distribution:
        half, step = self._dfs / 2, 1 / len(self._dfs)
        mean = 2 * math.exp(np.log(special.poch(half, step)).sum())
        # Second differences of log-gamma, by their Taylor series where subtraction would lose them.
        direct = np.log(special.poch(half + step, step) / special.poch(half, step))
        series = sum(
            2 * step**k / math.factorial(k) * special.polygamma(k - 1, half + step)
            for k in (2, 4, 6)
        )
        df = 2 / math.expm1(np.where(half > 100 * step, series, direct).sum())
        self.constants = {"scale": mean / df, "df": df}
        return ScaledChi2(df, mean / df)

    def _log_moments(self) -> tuple[float, float]:
        p = len(self._dfs)
        factors = self.constants["df"] + 2 * np.arange(p)
        first = np.log(self.constants["scale"] * factors).sum()
        return float(first), float(np.log1p(2 * p / factors).sum())

    def _log_product(self, y: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore"):
            return len(self._dfs) * np.log(y)

    def _to_base(self, x: FloatArray) -> FloatArray:
        return np.exp(super()._to_base(x) / len(self._dfs))

    def _slope(self, x: FloatArray) -> FloatArray:
        return self._to_base(x) / x / len(self._dfs)


class NormalRatio(DeterminantRatio):
    """Theorem 5.1, in which a block's variables all have the degrees of freedom of its first."""

    def _base_of(self, design: Design) -> Distribution:
        first = np.repeat(self._dfs[[0, *design._ends[:-1]]], design.blocks)
        centre, variance = float(np.log(first).sum()), float((2 / first).sum())
        self.constants = {"mean": centre - self._shift, "variance": variance}
        return _Normal(centre, math.sqrt(variance))

    def _log_moments(self) -> tuple[float, float]:
        return self._base.mean() + self._base.var() / 2, self._base.var()


class _Normal(Distribution):
    _support = (-math.inf, math.inf)

    def __init__(self, mean: float, sd: float) -> None:
        self._mean, self._sd = mean, sd

    def mean(self) -> float:
        return self._mean

    def var(self) -> float:
        return self._sd**2

    def _log_tail(self, x: FloatArray, upper: bool) -> FloatArray:
        return np.asarray(special.log_ndtr((x - self._mean) / (-self._sd if upper else self._sd)))

    def _density(self, x: FloatArray) -> FloatArray:
        return np.exp(-(((x - self._mean) / self._sd) ** 2) / 2) / (self._sd * math.sqrt(math.tau))

    def _quantile(self, q: FloatArray, upper: bool) -> FloatArray:
        return np.asarray(self._mean + special.ndtri(q) * (-self._sd if upper else self._sd))
