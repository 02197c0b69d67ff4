"""χ², F and t laws whose parameters differ from one data set to the next."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy import special

from monomiss._types import FloatArray, IntArray
from monomiss.distributions.approximations import Tail
from monomiss.distributions.classical import ScaledChi2, ScaledF

_NEARLY_NORMAL = 1e9  # the df that stand for infinite ones among finite ones
_FAR = 1e-200  # smaller tails need the care of the law of one data set


def chi2_law(df: Any, scale: Any = 1.0) -> Tail:
    return _Chi2Family(df, scale) if np.ndim(df) else ScaledChi2(df, scale)


def f_law(dfn: Any, dfd: Any, scale: Any = 1.0) -> Tail:
    return _FFamily(dfn, dfd, scale) if np.ndim(dfd) else ScaledF(dfn, dfd, scale)


def rejections(law: Tail, x: FloatArray, alpha: float) -> Any:
    """Whether each statistic rejects: True or 1, False or 0, or NaN if its law gives no answer."""
    if hasattr(law, "rejects"):
        return law.rejects(x, alpha)
    critical = law.isf(alpha)
    return np.where(np.isnan(critical), np.nan, x > critical)


class _Family(ABC):
    """NaN parameters give NaN."""

    _member: Callable[..., Tail]

    def __init__(self, *parameters: Any) -> None:
        self._parameters = np.broadcast_arrays(*parameters)

    @staticmethod
    @abstractmethod
    def _tail(x: FloatArray, upper: bool, *parameters: FloatArray) -> FloatArray: ...

    def sf(self, x: Any) -> Any:
        return self._tail(x, True, *self._parameters)

    def logsf(self, x: Any) -> Any:
        tail = self.sf(x)
        result = np.log(np.maximum(tail, _FAR))
        large = tail > 0.9
        result[large] = np.log1p(
            -self._tail(x[large], False, *(each[large] for each in self._parameters))
        )
        for index in zip(*np.nonzero(tail <= _FAR), strict=True):
            member = self._member(*(float(each[index]) for each in self._parameters))
            result[index] = member.logsf(float(x[index]))
        return result

    def rejects(self, x: FloatArray, alpha: float) -> FloatArray:
        return at_most(self.sf(x), alpha)


def at_most(pvalue: FloatArray, alpha: float) -> FloatArray:
    return np.where(np.isnan(pvalue), np.nan, pvalue <= alpha)


class _Chi2Family(_Family):
    _member = ScaledChi2

    @staticmethod
    def _tail(x: FloatArray, upper: bool, *parameters: FloatArray) -> FloatArray:
        df, scale = parameters
        return np.asarray((special.chdtrc if upper else special.chdtr)(df, x / scale))

    def isf(self, alpha: Any) -> Any:
        df, scale = self._parameters
        return scale * special.chdtri(df, alpha)


class _FFamily(_Family):
    _member = ScaledF

    @staticmethod
    def _tail(x: FloatArray, upper: bool, *parameters: FloatArray) -> FloatArray:
        dfn, dfd, scale = parameters
        above = x * dfn / scale
        if upper:
            return np.asarray(special.betainc(dfd / 2, dfn / 2, dfd / (dfd + above)))
        return np.asarray(special.betainc(dfn / 2, dfd / 2, above / (dfd + above)))

    def isf(self, alpha: Any) -> Any:
        dfn, dfd, scale = self._parameters
        distinct, back = np.unique(dfn + 1j * dfd, return_inverse=True)  # counts repeat a lot
        a, b = distinct.real / 2, distinct.imag / 2
        w = special.betainccinv(a, b, alpha)
        rest, far = 1 - w, w > 0.99
        rest[far] = special.betaincinv(b[far], a[far], alpha)  # 1 - w has lost its digits
        with np.errstate(divide="ignore", over="ignore"):
            return scale * dfd / dfn * (w / rest)[back.reshape(dfd.shape)]


class StudentLaw:
    """The p-values of t statistics against an alternative: "two-sided", "less" or "greater".

    Infinite df give the normal law.
    """

    def __init__(self, df: Any, alternative: str = "two-sided") -> None:
        self._df = df
        self._is_normal = df == math.inf if isinstance(df, float) else np.isinf(df).any()
        if self._is_normal and np.isfinite(df).any():
            self._df, self._is_normal = np.minimum(df, _NEARLY_NORMAL), False
        self._sides = 2 if alternative == "two-sided" else 1
        self._sign = -1 if alternative == "less" else 1

    def _oriented(self, t: Any) -> Any:
        return np.abs(t) if self._sides == 2 else self._sign * t

    def sf(self, t: Any) -> Any:
        x = -self._oriented(t)
        return self._sides * (special.ndtr(x) if self._is_normal else special.stdtr(self._df, x))

    def logsf(self, t: Any) -> Any:
        x, df = np.broadcast_arrays(np.atleast_1d(self._oriented(t)), self._df)
        both = (chi2_law(1) if self._is_normal else _FFamily(1.0, df, 1.0)).logsf(x * x)
        one = np.where(x > 0, both - np.log(2), np.log1p(-np.exp(both) / 2))
        return (both if self._sides == 2 else one).reshape(np.shape(t))[()]

    def isf(self, alpha: Any) -> Any:
        if self._is_normal:
            return -self._sign * special.ndtri(
                np.where(np.isnan(self._df), np.nan, alpha) / self._sides
            )
        return -self._sign * special.stdtrit(self._df, alpha / self._sides)

    def rejects(self, t: FloatArray, alpha: float) -> Any:
        """Only a statistic between the critical values of the extreme df needs its p-value."""
        x, df = np.broadcast_arrays(self._oriented(t), self._df)
        if self._is_normal:
            return x > -special.ndtri(alpha / self._sides)
        extremes = -special.stdtrit([np.fmin.reduce(df), np.fmax.reduce(df)], alpha / self._sides)
        rejected = x > extremes.max()
        near = np.flatnonzero((x > extremes.min()) & ~rejected)
        rejected[near] = self._sides * special.stdtr(df[near], -x[near]) <= alpha
        return rejected


class LawByLaw:
    """For data sets whose laws must be found one at a time. None is kept, as they may be large."""

    def __init__(self, laws: Callable[[], Iterable[tuple[Tail, IntArray]]], size: int) -> None:
        self._laws, self._size = laws, size

    def tails(self, x: FloatArray) -> FloatArray:
        """sf and logsf together."""
        tails = np.empty((2, self._size))
        for law, sets in self._laws():
            tails[:, sets] = law.sf(x[sets]), law.logsf(x[sets])
        return tails

    def sf(self, x: Any) -> Any:
        return self.tails(x)[0]

    def logsf(self, x: Any) -> Any:
        return self.tails(x)[1]

    def isf(self, alpha: Any) -> Any:
        critical = np.empty(self._size)
        for law, sets in self._laws():
            critical[sets] = law.isf(alpha)
        return critical


def tails(law: Tail, x: FloatArray) -> Any:
    """The p-values and their logarithms."""
    if hasattr(law, "tails"):
        return law.tails(x)
    pvalue = law.sf(x)
    ordinary = (pvalue > 1e-300) & (pvalue < 0.99)
    return pvalue, np.log(pvalue) if ordinary.all() else law.logsf(x)
