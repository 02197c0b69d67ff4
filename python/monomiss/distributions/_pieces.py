"""The logarithm of a law's smaller tail over one interval: an interpolant, or an asymptote."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from monomiss._types import FloatArray
from monomiss.distributions._contour import Cumulant, log_tails

Points: TypeAlias = Any
"""A float or a 1-D array. Both go through the same arithmetic, and give the same bits."""

_DEGREE = 20
_ANGLES = np.pi * np.arange(_DEGREE, -1, -1) / _DEGREE
_NODES = np.cos(_ANGLES)  # from −1 to 1
_TO_COEFFICIENTS = np.cos(np.outer(np.arange(_DEGREE + 1), _ANGLES)) * (2 / _DEGREE)
_TO_COEFFICIENTS[:, [0, -1]] /= 2
_TO_COEFFICIENTS[[0, -1]] /= 2
_MOST_SPLITS = 30


class Piece:
    """The defaults suit a tail so far out that it underflows."""

    ends: tuple[float, float] = (-math.inf, -math.inf)
    """The log tail at the left and right ends."""

    def log_tail(self, x: Points) -> Points:
        raise NotImplementedError

    def density(self, x: FloatArray) -> FloatArray:
        return np.zeros(x.size)

    def solve(self, log_tail: Points) -> Points:
        """The points that have these log tails, which lie between `ends`."""
        raise NotImplementedError


def interpolate(cumulant: Cumulant, left: float, right: float, upper: bool, depth: int) -> Piece:
    """A Chebyshev series through the exact log tail, or two halves if one does not converge."""
    centre, half_width = (left + right) / 2, (right - left) / 2
    values = log_tails(cumulant, centre + half_width * _NODES, upper)
    level = values[_DEGREE // 2]
    coefficients = _TO_COEFFICIENTS @ (values - level)
    coefficients[0] += level
    ends = float(values[0]), float(values[-1])

    # No series can beat the rounding of K (which halving does not cure), of the values, or of x.
    tolerance = (
        min(1e-13 * 4**depth, 5e-11)
        + 2e-14 * -max(ends)
        + 5e-16 * abs(centre * coefficients[1] / half_width)
    )
    if np.abs(coefficients[-3:]).max() <= tolerance:
        return _Series(centre, half_width, coefficients, ends)
    if depth == _MOST_SPLITS:
        raise ArithmeticError(f"The tail could not be interpolated near x = {centre!r}.")
    edges = left, centre, right
    return _Halves(
        centre, ends, lambda i: interpolate(cumulant, edges[i], edges[i + 1], upper, depth + 1)
    )


class _Series(Piece):
    def __init__(
        self, centre: float, half_width: float, coefficients: FloatArray, ends: tuple[float, float]
    ) -> None:
        self._centre, self._half_width, self.ends = centre, half_width, ends
        self._series: list[float] = coefficients[::-1].tolist()  # highest degree first

    def _slope_series(self) -> list[float]:
        series = [0.0, 0.0]
        for degree, coefficient in zip(range(_DEGREE, 0, -1), self._series, strict=False):
            series.append(series[-2] + 2 * degree * coefficient)
        series[-1] /= 2
        return series[2:]

    def log_tail(self, x: Points) -> Points:
        return _clenshaw(self._series, (x - self._centre) / self._half_width)

    def density(self, x: FloatArray) -> FloatArray:
        slope = _clenshaw(self._slope_series(), (x - self._centre) / self._half_width)
        density: FloatArray = np.exp(self.log_tail(x) + np.log(np.abs(slope) / self._half_width))
        return density

    def solve(self, log_tail: Points) -> Points:
        # The log tail is nearly straight over a cell, so Newton's method needs few steps.
        position = 2 * (log_tail - self.ends[0]) / (self.ends[1] - self.ends[0]) - 1
        slope_series = self._slope_series()
        for _ in range(5):
            miss = _clenshaw(self._series, position) - log_tail
            position = position - miss / _clenshaw(slope_series, position)
        return self._centre + self._half_width * position


def _clenshaw(series: Sequence[float], position: Points) -> Points:
    twice = 2 * position
    last = before = 0.0
    for coefficient in series:
        last, before = twice * last - before + coefficient, last
    return last - position * before


class _Halves(Piece):
    """An interval cut in two; each half is built when it is first needed."""

    def __init__(
        self, centre: float, ends: tuple[float, float], build: Callable[[int], Piece]
    ) -> None:
        self._centre, self.ends, self._build = centre, ends, build
        self._halves: dict[int, Piece] = {}

    def log_tail(self, x: Points) -> Points:
        return self._dispatch("log_tail", x, x >= self._centre)

    def density(self, x: FloatArray) -> FloatArray:
        density: FloatArray = self._dispatch("density", x, x >= self._centre)
        return density

    def solve(self, log_tail: Points) -> Points:
        is_rising = self.ends[1] > self.ends[0]
        return self._dispatch("solve", log_tail, (log_tail > self._half(0).ends[1]) == is_rising)

    def _half(self, index: int) -> Piece:
        return self._halves.get(index) or self._halves.setdefault(index, self._build(index))

    def _dispatch(self, method: str, argument: Points, is_right: Points) -> Points:
        if isinstance(argument, float):
            return getattr(self._half(int(is_right)), method)(argument)
        result = np.empty(argument.size)
        for index, chosen in enumerate((~is_right, is_right)):
            if chosen.any():
                result[chosen] = getattr(self._half(index), method)(argument[chosen])
        return result


class PowerTail(Piece):
    """A lower tail proportional to x^power, from 0 up to `edge`."""

    def __init__(self, edge: float, at_edge: float, power: float) -> None:
        self._edge, self._at_edge, self._power = edge, at_edge, power
        self.ends = -math.inf, at_edge

    def log_tail(self, x: Points) -> Points:
        return self._at_edge + self._power * np.log(x / self._edge)

    def density(self, x: FloatArray) -> FloatArray:
        at_edge = self._at_edge + math.log(self._power / self._edge)
        density: FloatArray = np.exp(at_edge + special.xlogy(self._power - 1, x / self._edge))
        return density

    def solve(self, log_tail: Points) -> Points:
        return np.exp((log_tail - self._at_edge) / self._power + math.log(self._edge))


class ExponentialTail(Piece):
    """An upper tail whose logarithm is proportional to x, from `edge` on."""

    def __init__(self, edge: float, at_edge: float) -> None:
        self._slope = at_edge / edge

    def log_tail(self, x: Points) -> Points:
        return self._slope * x


class DoubleExponentialTail(Piece):
    """A lower tail whose logarithm is proportional to exp(−x/scale), up to `edge`."""

    def __init__(self, edge: float, at_edge: float, scale: float) -> None:
        self._edge, self._at_edge, self._scale = edge, at_edge, scale

    def log_tail(self, x: Points) -> Points:
        with np.errstate(over="ignore"):
            return self._at_edge * np.exp((self._edge - x) / self._scale)
