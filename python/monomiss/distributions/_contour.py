"""Tail probabilities from a cumulant function, by integration through a saddle point.

A tail at x is the integral of exp(K(t) − t x) / (2πi |t|) up a contour that crosses the real axis
between 0 and the first pole (upper tail) or left of 0 (lower tail). The contour is a hyperbola
that leans π/8 to the right. The integrand decays for any lean between 0 and π/4, whether the law
is locally normal or exponential, so the trapezoid rule converges like exp(−2π (π/8) / step).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from monomiss._types import BoolArray, FloatArray
from monomiss.distributions._stirling import HALF_LOG_2PI, ComplexArray

_SIN, _COS = math.sin(math.pi / 8), math.cos(math.pi / 8)
_STEP = 0.065
_REACH = 3.0  # a contour is tried on points within this many tilted standard deviations
_LAPLACE_FROM = 1e13  # past this −log tail, Laplace's approximation is right to 14 digits
_CHUNK = 8192  # values in a temporary array, so that it stays in cache


class Cumulant(Protocol):
    """K(t) = log E exp(tX), analytic except on the real axis from `pole` > 0 rightwards.

    A real point is given both as t and as gap = pole − t, since either may be tiny.
    """

    pole: float
    mean: float
    variance: float

    def derivatives(self, t: float, gap: float) -> tuple[float, float]:
        """K'(t) and K''(t)."""

    def values(self, t: float, gap: float, offsets: ComplexArray) -> ComplexArray:
        """K(t + offsets)."""


class _Saddle(NamedTuple):
    t: float
    gap: float
    width: float  # of the integrand's peak, in t


def slices(terms: int, nodes: int) -> Iterator[slice]:
    """Cut the terms of a cumulant function into runs that bound the working memory."""
    length = max(_CHUNK // nodes, 1)
    return (slice(start, start + length) for start in range(0, terms, length))


def log_tails(cumulant: Cumulant, x: FloatArray, upper: bool) -> FloatArray:
    """The logarithm of one tail at the sorted points x, with as few contours as will do."""
    result = np.full(x.size, np.nan)
    pending = np.arange(x.size)
    saddle = None
    while pending.size:
        target = pending[pending.size // 2]
        saddle = _find_saddle(cumulant, float(x[target]), upper, saddle)
        near = pending[np.abs(x[pending] - x[target]) * saddle.width <= _REACH]
        values, accepted = _integrate(cumulant, saddle, x[near], int(near.searchsorted(target)))
        result[near[accepted]] = values[accepted]
        pending = pending[np.isnan(result[pending])]
    return result


def _find_saddle(cumulant: Cumulant, x: float, upper: bool, start: _Saddle | None) -> _Saddle:
    """Solve K'(t) − 1/t = x, to a fraction of the peak's width.

    Newton's method runs on r = ln(t/gap) for the upper tail and r = −ln(−t) for the lower. Both
    cover the whole line, and the left side grows with r.
    """
    pole = cumulant.pole
    if start is None:
        t, gap = _guess_saddle(cumulant, x, upper)
    else:
        t, gap = start.t, start.gap
    r = math.log(t / gap) if upper else -math.log(-t)
    low, high, longest = -math.inf, math.inf, 1.0
    for _ in range(200):
        if upper:
            t, gap = pole / (1 + math.exp(-r)), pole / (1 + math.exp(r))
        else:
            t = -math.exp(-r)
            gap = pole - t
        slope, curvature = cumulant.derivatives(t, gap)
        curvature += 1 / t**2
        miss = x - slope + 1 / t
        step = miss / (curvature * (t * gap / pole if upper else -t))
        if miss**2 < 0.1 * curvature or abs(step) < 1e-9:
            return _Saddle(t, gap, curvature**-0.5)
        low, high = (r, high) if miss > 0 else (low, r)
        if abs(step) > longest:
            step = math.copysign(longest, step)
            longest = min(2 * longest, 16.0)
        r = r + step if low < r + step < high else (low + high) / 2
    raise ArithmeticError(f"No saddle point was found for x = {x!r}.")


def _guess_saddle(cumulant: Cumulant, x: float, upper: bool) -> tuple[float, float]:
    """(t, gap) for a gamma law with the same mean, variance and pole, or else a normal law."""
    pole, excess = cumulant.pole, x - cumulant.mean
    # variance · t / (1 − t/pole) − 1/t = excess, a quadratic in t.
    a, b = cumulant.variance + excess / pole, excess - 1 / pole
    if not upper and a < 0.05 * cumulant.variance:
        a, b = cumulant.variance, excess
    root = math.sqrt(b * b + 4 * a)
    if not upper:
        t = (b - root) / (2 * a)
        return t, pole - t
    t = (b + root) / (2 * a) if b > 0 else 2 / (root - b)
    return t, cumulant.variance * pole * t / (excess + 1 / t)


def _integrate(
    cumulant: Cumulant, saddle: _Saddle, x: FloatArray, target: int
) -> tuple[FloatArray, BoolArray]:
    """Log tails at x along one contour, and which to trust; x[target] is always among those."""
    t, gap, width = saddle
    radius = min(2.2 * min(gap, abs(t)), 6 * width)
    # Long enough for a normal peak, and for exponential decay past the nearest pole on the right.
    length = 11 * width + 130 * width**2 / (gap if t > 0 else -t)
    if t > 0 and gap < 1.5 * width:  # a weak pole, past which the decay is slower still
        length *= 3
    step, end = _STEP, math.asinh(length / radius)
    for _ in range(12):
        angle = np.arange(0.0, end + step, step)
        sinh, cosh = np.sinh(angle), np.cosh(angle)
        offsets = radius * (_SIN * (cosh - 1) + 1j * _COS * sinh)
        exponent = cumulant.values(t, gap, offsets)
        at_saddle = exponent[0].real
        log_peak = at_saddle - t * x
        if log_peak[target] < -_LAPLACE_FROM:
            return log_peak + math.log(width / abs(t)) - HALF_LOG_2PI, x == x[target]

        # The lower half of the contour is the conjugate of the upper half.
        exponent += np.log((_COS * cosh - 1j * _SIN * sinh) * t / (t + offsets)) - at_saddle
        size = np.exp(np.minimum(exponent.real - x[:, None] * offsets.real, 50.0))  # (x, nodes)
        size[:, 0] /= 2
        terms = size * np.cos(exponent.imag - x[:, None] * offsets.imag)
        total = terms.sum(axis=1)

        has_decayed = size[:, -1] < 1e-14 * total
        # Doubling the step takes the square root of the error.
        tolerance = 3e-7 + 1e-14 * abs(log_peak[target])
        has_converged = np.abs(2 * terms[:, ::2].sum(axis=1) - total) < tolerance * total
        accepted = has_decayed & has_converged & (size.sum(axis=1) < 200 * total)
        if accepted[target]:
            scale = step * radius / (math.pi * abs(t))
            return log_peak + np.log(np.where(accepted, total, 1.0) * scale), accepted
        if has_decayed[target]:
            step /= 2
        else:
            end += 0.7
    raise ArithmeticError(f"The tail integral did not converge at x = {x[target]!r}.")
