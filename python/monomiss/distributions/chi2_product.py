"""The law of the logarithm of a product of independent χ² variables."""

import decimal
import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from monomiss._types import FloatArray
from monomiss.distributions._contour import slices
from monomiss.distributions._pieces import DoubleExponentialTail
from monomiss.distributions._stirling import (
    ComplexArray,
    deviance,
    log_ratio,
    remainder,
    remainder_derivatives,
)
from monomiss.distributions._table import GROWTH, TailTable
from monomiss.distributions.base import Distribution
from monomiss.errors import DataError


class LogChi2Product(Distribution):
    """The exact law of Σ log χ²(dᵢ) for independent χ² variables, on the whole line.

    Up to a shift, it is the law of the logarithm of an estimated generalized variance. Both
    tails have a relative error below 1e-9.

    Parameters
    ----------
    dfs : array_like
        The degrees of freedom dᵢ, each at least 1.
    """

    _support = (-math.inf, math.inf)

    def __init__(self, dfs: ArrayLike) -> None:
        self._dfs = np.array(dfs, dtype=np.float64, ndmin=1)
        count = self._dfs.size
        if self._dfs.ndim > 1 or not count or not (np.isfinite(self._dfs) & (self._dfs >= 1)).all():
            raise DataError("dfs must be a sequence of finite numbers, each at least 1.")
        # The table is of Y = Σ ln dᵢ − X, which is near 0 and has its poles on the right.
        self._origin, self._origin_error = _sum_of_logs(self._dfs)
        self._cumulant = cumulant = _ReflectedCumulant(self._dfs)
        width = 1.5 * math.sqrt(cumulant.variance)
        lower_edges = cumulant.mean - count * np.log1p(min(width / count, 1) * GROWTH[1:])
        self._table = TailTable(
            cumulant, lower_edges, width, partial(DoubleExponentialTail, scale=count)
        )

    def __repr__(self) -> str:
        shown = [f"{df:.12g}" for df in self._dfs]
        if len(shown) > 8:
            shown[3:-3] = ["..."]
        return f"LogChi2Product(dfs=[{', '.join(shown)}])"

    def __reduce__(self) -> tuple[type["LogChi2Product"], tuple[FloatArray]]:
        return type(self), (self._dfs,)

    def mean(self) -> float:
        """The expected value."""
        return self._origin - self._cumulant.mean

    def var(self) -> float:
        """The variance."""
        return self._cumulant.variance

    def _log_tail(self, x: FloatArray, upper: bool) -> FloatArray:
        return self._table.log_tail(self._reflect(x), not upper)

    def _density(self, x: FloatArray) -> FloatArray:
        return self._table.density(self._reflect(x))

    def _quantile(self, q: FloatArray, upper: bool) -> FloatArray:
        return self._origin - (self._table.quantile(q, not upper) - self._origin_error)

    def _reflect(self, x: FloatArray) -> FloatArray:
        return (self._origin - x) + self._origin_error


def _sum_of_logs(values: FloatArray) -> tuple[float, float]:
    """Σ ln(values) and its rounding error, which matters when the law is very narrow."""
    with decimal.localcontext(decimal.Context(prec=34, Emax=decimal.MAX_EMAX)):
        total = math.prod(map(decimal.Decimal, values.tolist()), start=decimal.Decimal(1)).ln()
        return float(total), float(total - decimal.Decimal(float(total)))


class _ReflectedCumulant:
    """K(t) of −Σ ln(χ²(d)/d). With a = d/2, w = a − t and Stirling's remainder S,

    K(t) = Σ [w ln(w/a) + t − ½ ln(w/a) + S(w) − S(a)].
    """

    def __init__(self, dfs: FloatArray) -> None:
        self._a, self._counts = np.unique(dfs / 2, return_counts=True)
        self.pole = float(self._a[0])
        self._w_at_pole = self._a - self.pole
        self._remainder_at_0 = remainder(self._a)
        self.mean, self.variance = self.derivatives(0.0, self.pole)

    def derivatives(self, t: float, gap: float) -> tuple[float, float]:
        w = self._w_at_pole + gap
        s1, s2 = remainder_derivatives(w)
        first = 0.5 / w - log_ratio(w / self._a, -t / self._a) - s1
        second = (1 + 0.5 / w) / w + s2
        return float((self._counts * first).sum()), float((self._counts * second).sum())

    def values(self, t: float, gap: float, offsets: ComplexArray) -> ComplexArray:
        total = np.zeros_like(offsets)
        for part in slices(self._a.size, offsets.size):
            a = self._a[part]
            w = self._w_at_pole[part] + (gap - offsets)[:, None]  # (nodes, terms)
            ratio, excess = w / a, -(t + offsets)[:, None] / a
            term = a * deviance(ratio, excess) - 0.5 * log_ratio(ratio, excess)
            term += remainder(w) - self._remainder_at_0[part]
            total += (self._counts[part] * term).sum(axis=1)
        return total
