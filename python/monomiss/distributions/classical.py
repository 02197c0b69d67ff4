"""Multiples of χ² and F variables, with tails that stay accurate where SciPy's underflow."""

import math
import sys
from abc import abstractmethod
from collections.abc import Callable

import numpy as np
from scipy import special
from scipy.special import cython_special

from monomiss._types import FloatArray
from monomiss.distributions._stirling import HALF_LOG_2PI, log_ratio, remainder
from monomiss.distributions.base import Distribution, FloatOrArray
from monomiss.errors import DataError

_SMALLEST, _LARGEST = math.ulp(0.0), sys.float_info.max
_FAR = 1e-200  # smaller tails come from a continued fraction


class _ScaledLaw(Distribution):
    """SciPy's tails in the body; further out, x · pdf(x) times a continued fraction."""

    _scale: float
    _far_lower = _FAR

    @abstractmethod
    def _body(self, x: FloatOrArray, upper: bool) -> FloatOrArray:
        """SciPy's tail, for a float or an array."""

    @abstractmethod
    def _log_kernel(self, x: FloatArray) -> FloatArray:
        """ln(x · pdf(x)), for x > 0."""

    @abstractmethod
    def _log_tail_over_kernel(self, x: FloatArray, upper: bool) -> FloatArray:
        """ln(tail / (x · pdf(x))), far out in that tail."""

    @abstractmethod
    def _density_at_0(self) -> float: ...

    def _first_guess(self, q: FloatArray, upper: bool) -> FloatArray:
        return np.full(q.size, self._scale)

    def _scalar_sf(self, x: float) -> float:
        tail = float(self._body(x, True))
        return tail if _FAR < tail < 1 - 1e-5 else super()._scalar_sf(x)

    def _scalar_logsf(self, x: float) -> float:
        tail = self._body(x, True)
        if _FAR < tail <= 0.9:
            return float(np.log(tail))
        if tail > 0.9 and (other := self._body(x, False)) > self._far_lower:
            return float(np.log1p(-other))
        return super()._scalar_logsf(x)

    def _tail(self, x: FloatArray, upper: bool) -> FloatArray:
        tail: FloatArray = self._body(x, upper)
        doubtful = (tail <= (_FAR if upper else self._far_lower)) | (tail >= 1 - 1e-5)
        if doubtful.any():
            tail[doubtful] = np.exp(self._log_tail(x[doubtful], upper))
        return tail

    def _log_tail(self, x: FloatArray, upper: bool) -> FloatArray:
        tail = self._body(x, upper)
        result = self._log_small_tail(x, tail, upper)
        large = tail > 0.9
        if large.any():
            other = self._body(x[large], not upper)
            far = other <= (self._far_lower if upper else _FAR)
            other[far] = np.exp(self._log_small_tail(x[large][far], other[far], not upper))
            result[large] = np.log1p(-other)
        return result

    def _log_small_tail(self, x: FloatArray, tail: FloatArray, upper: bool) -> FloatArray:
        far = tail <= (_FAR if upper else self._far_lower)
        result: FloatArray = np.log(np.where(far, 1.0, tail))
        if far.any():
            result[far] = self._log_kernel(x[far]) + self._log_tail_over_kernel(x[far], upper)
        return result

    def _density(self, x: FloatArray) -> FloatArray:
        positive = np.where(x > 0, x, 1.0)
        density = np.exp(self._log_kernel(positive) - np.log(positive))
        return np.where(x > 0, density, self._density_at_0())

    def _quantile(self, q: FloatArray, upper: bool) -> FloatArray:
        result = np.empty(q.size)
        for chosen, tails, side in ((q <= 0.5, q, upper), (q > 0.5, 1 - q, not upper)):
            if chosen.any():
                result[chosen] = self._solve(tails[chosen], side)
        return result

    def _solve(self, q: FloatArray, upper: bool) -> FloatArray:
        """Newton's method on the log tail, which is concave in ln x."""
        x = np.clip(self._first_guess(q, upper), _SMALLEST, _LARGEST)
        targets, active = np.log(q), np.arange(q.size)
        for _ in range(100):
            now, target = x[active], targets[active]
            value = self._log_tail(now, upper)
            # Outwards, a step on ln(−log tail) cannot overshoot an exponential tail by much.
            miss = np.where(value > target, -value * np.log(target / value), value - target)
            step = miss * np.exp(value - self._log_kernel(now))
            moved = now * np.exp(step if upper else -step)
            x[active] = np.clip(moved, _SMALLEST, _LARGEST)
            is_stuck = x[active] == now
            x[active[is_stuck]] = moved[is_stuck]  # 0 or inf, if that is past the range of floats
            active = active[~is_stuck & (np.abs(miss) > 1e-7)]
            if not active.size:
                return x
        raise ArithmeticError(f"The quantile of {self!r} at {q[active[0]]!r} did not converge.")


class ScaledChi2(_ScaledLaw):
    """The law of `scale` times a χ² variable.

    Parameters
    ----------
    df : float
        The degrees of freedom, which need not be an integer.
    scale : float, default 1
        The positive multiplier.
    """

    def __init__(self, df: float, scale: float = 1.0) -> None:
        self._df, self._scale = _positive(df, "df"), _positive(scale, "scale")
        if self._df > 1e5:
            self._far_lower = 1e-5  # SciPy's series is cut short from 4.5 deviations down

    def __repr__(self) -> str:
        return f"ScaledChi2(df={self._df:.12g}, scale={self._scale:.12g})"

    def mean(self) -> float:
        """The expected value."""
        return self._df * self._scale

    def var(self) -> float:
        """The variance."""
        return 2 * self._df * self._scale**2

    def _body(self, x: FloatOrArray, upper: bool) -> FloatOrArray:
        source = cython_special if isinstance(x, float) else special  # a ufunc call costs more
        return (source.chdtrc if upper else source.chdtr)(self._df, x / self._scale)

    def _log_kernel(self, x: FloatArray) -> FloatArray:
        a = self._df / 2
        excess = (x - self.mean()) / self.mean()
        return a * _log_quotient(x, self.mean()) - a * excess + _log_peak(a)

    def _log_tail_over_kernel(self, x: FloatArray, upper: bool) -> FloatArray:
        a, v = self._df / 2, x / (2 * self._scale)
        if upper:
            fraction = _continued_fraction(lambda k: ((k + 1 - a) / v, (k + 1) / v))
            return np.log(fraction / x) + math.log(2 * self._scale)
        return np.log(_continued_fraction(lambda k: _gauss_pair(a, k, v, v)) / a)

    def _density_at_0(self) -> float:
        return _limit_at_0(self._df, 0.5 / self._scale)

    def _first_guess(self, q: FloatArray, upper: bool) -> FloatArray:
        inverse = special.gammainccinv if upper else special.gammaincinv
        return np.asarray(2 * self._scale * inverse(self._df / 2, q), dtype=np.float64)

    def _draw(self, count: int, rng: np.random.Generator) -> FloatArray:
        return self._scale * rng.chisquare(self._df, count)


class ScaledF(_ScaledLaw):
    """The law of `scale` times an F variable.

    Parameters
    ----------
    dfn, dfd : float
        The degrees of freedom of the numerator and denominator, which need not be integers.
    scale : float, default 1
        The positive multiplier.
    """

    def __init__(self, dfn: float, dfd: float, scale: float = 1.0) -> None:
        self._dfn, self._dfd = _positive(dfn, "dfn"), _positive(dfd, "dfd")
        self._scale = _positive(scale, "scale")
        # For even degrees of freedom SciPy sums a binomial series, which loses as many digits as
        # the larger has. Moving both to the next float avoids that route.
        dfs = self._dfn, self._dfd
        self._body_dfs = [math.nextafter(df, math.inf) if max(dfs) > 1e4 else df for df in dfs]

    def __repr__(self) -> str:
        return f"ScaledF(dfn={self._dfn:.12g}, dfd={self._dfd:.12g}, scale={self._scale:.12g})"

    def mean(self) -> float:
        """The expected value, which is infinite for dfd ≤ 2."""
        return self._scale * self._dfd / (self._dfd - 2) if self._dfd > 2 else math.inf

    def var(self) -> float:
        """The variance, which is infinite for dfd ≤ 4."""
        if self._dfd <= 4:
            return math.inf
        return 2 * self.mean() ** 2 * (self._dfn + self._dfd - 2) / (self._dfn * (self._dfd - 4))

    def _body(self, x: FloatOrArray, upper: bool) -> FloatOrArray:
        # The beta tails of the smaller of w and 1 − w. Before SciPy 1.17, its own F loses digits.
        a, b = (df / 2 for df in self._body_dfs)
        even = self._scale * b / a  # where w is 1/2
        with np.errstate(under="ignore"):
            odds = np.minimum(x, even) / np.maximum(x, even)
            w = odds / (1 + odds)
        is_low = x <= even
        first, second = np.where(is_low, a, b), np.where(is_low, b, a)
        tail = np.empty(np.shape(x))
        special.betaincc(first, second, w, out=tail, where=is_low == upper)
        special.betainc(first, second, w, out=tail, where=is_low != upper)
        return tail[()]

    def _log_kernel(self, x: FloatArray) -> FloatArray:
        # 1/F is F with its degrees of freedom swapped, so r = min(F, 1/F) cannot overflow.
        is_low = x <= self._scale
        a = np.where(is_low, self._dfn, self._dfd) / 2
        b = np.where(is_low, self._dfd, self._dfn) / 2
        log_r = -np.abs(_log_quotient(x, self._scale))
        r, share = np.exp(log_r), a / (a + b)
        # ln(1 + share (r − 1)), and that less ln r, each without cancellation.
        log_mix = log_ratio(b / (a + b) + share * r, share * np.expm1(log_r))
        excess = b / (a + b) * np.expm1(np.minimum(-log_r, 700.0))
        log_mix_over_r = np.where(log_r > -700, np.log1p(excess), log_mix - log_r)
        halves = self._dfn / 2, self._dfd / 2
        peak = _log_peak(halves[0]) + _log_peak(halves[1]) - _log_peak(sum(halves))
        kernel: FloatArray = peak - a * log_mix_over_r - b * log_mix
        return kernel

    def _log_tail_over_kernel(self, x: FloatArray, upper: bool) -> FloatArray:
        a, b = (self._dfd / 2, self._dfn / 2) if upper else (self._dfn / 2, self._dfd / 2)
        odds = (self._scale / x if upper else x / self._scale) * (a / b)
        fraction = _continued_fraction(
            lambda k: _gauss_pair(a, k, odds * (b - 1 - k), odds * (a + b + k))
        )
        return np.log(fraction * (1 + odds) / a)

    def _density_at_0(self) -> float:
        return _limit_at_0(self._dfn, 1 / self._scale)

    def _draw(self, count: int, rng: np.random.Generator) -> FloatArray:
        return self._scale * rng.f(self._dfn, self._dfd, count)


def _positive(value: float, name: str) -> float:
    if not 0 < value < math.inf:
        raise DataError(f"{name} must be positive and finite, not {value!r}.")
    return float(value)


def _limit_at_0(df: float, when_2: float) -> float:
    return when_2 if df == 2 else math.inf if df < 2 else 0.0


def _log_peak(a: float) -> float:
    """ln(a^a e^−a / Γ(a))."""
    return 0.5 * math.log(a) - HALF_LOG_2PI - float(remainder(np.array([a]))[0])


def _log_quotient(x: FloatArray, y: float) -> FloatArray:
    """ln(x/y), accurate near 1 and where x/y is past the range of floats."""
    excess = (x - y) / y
    is_near = np.abs(excess) < 0.5
    return np.where(is_near, np.log1p(np.where(is_near, excess, 0.0)), np.log(x) - math.log(y))


def _gauss_pair(
    a: float, k: int, odd: FloatArray, even: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Numerators 2k + 1 and 2k + 2 of Gauss's fraction for a lower gamma or beta tail."""
    n = a + 2 * k
    return -odd * ((a + k) / (n * (n + 1))), even * ((k + 1) / ((n + 1) * (n + 2)))


def _continued_fraction(pair: Callable[[int], tuple[FloatArray, FloatArray]]) -> FloatArray:
    """1/(1 + c₁/(1 + c₂/(1 + …))) by Lentz's method, where pair(k) is (c₂ₖ₊₁, c₂ₖ₊₂)."""
    value: FloatOrArray = 1.0
    forward: FloatOrArray = 1.0
    backward: FloatOrArray = 0.0
    is_done: FloatOrArray = False
    for k in range(10_000):
        change: FloatOrArray = 1.0
        for numerator in pair(k):
            forward = 1 + numerator / forward
            backward = 1 / (1 + numerator * backward)
            change = change * forward * backward
        value = np.where(is_done, value, value * change)
        is_done = is_done | (np.abs(change - 1) < 1e-14)
        if is_done.all():
            return np.asarray(1 / value)
    raise ArithmeticError("A continued fraction did not converge.")
