"""The papers' approximations to a null law: Box's expansion, and interpolation between designs."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from monomiss.distributions.classical import ScaledChi2
from monomiss.distributions.cumulant import DesignTerms
from monomiss.errors import MethodError, Option


class Tail(Protocol):
    """What a test needs of the law that its statistic is referred to.

    Where data sets have laws of their own, `x` has a value for each, and `alpha` is one number.
    """

    def sf(self, x: Any, /) -> Any: ...
    def logsf(self, x: Any, /) -> Any: ...
    def isf(self, alpha: Any, /) -> Any: ...


class Expansion(NamedTuple):
    """The first two coefficients of Box's (1949) series, for one design or each of many."""

    omega1: Any
    omega2: Any

    @classmethod
    def of(cls, terms: DesignTerms) -> "Expansion":
        xi, per_y = -terms.lost / 2, 2 / terms.z
        bernoulli2 = xi * (xi - 1) + 1 / 6
        bernoulli3 = xi * (xi - 0.5) * (xi - 1)
        first = (terms.sign * bernoulli2 / 2)[:, None] * per_y
        second = (terms.sign * bernoulli3 / -6)[:, None] * per_y**2
        omegas = first.sum(axis=0), second.sum(axis=0)
        return cls(*(omega.item() if omega.size == 1 else omega for omega in omegas))

    def bartlett_correction(self, df: Any) -> Any:
        return 1 - 2 * self.omega1 / df


def unless(inapplicable: Any, value: Any, error: Callable[[], MethodError]) -> Any:
    """A value where a method applies. Elsewhere it is NaN for many designs, or an error for one."""
    if np.ndim(inapplicable):
        return np.where(inapplicable, np.nan, value)
    if inapplicable:
        raise error()
    return value


class Percentile:
    """The law whose upper percentile is x (1 + first) + second 2x (x + f + 2) / (f (f + 2)).

    Here x is the percentile of chi-square with f degrees of freedom. A p-value is the level at
    which the percentile equals the statistic.
    """

    def __init__(self, df: float, first: Any, second: Any) -> None:
        self._chi2 = ScaledChi2(df)
        linear = 1 + first + 2 * second / df
        self._linear = unless(linear <= 0, linear, _stops_rising)
        self._square = 2 * second / (df * (df + 2))

    def isf(self, alpha: Any) -> Any:
        x = self._chi2.isf(alpha)
        falls = self._linear + 2 * self._square * x <= 0
        falls = falls if np.ndim(self._linear) else np.any(falls)
        return unless(falls, x * (self._linear + self._square * x), _stops_rising)

    def sf(self, x: Any) -> Any:
        return self._chi2.sf(self._on_chi2_scale(x))

    def logsf(self, x: Any) -> Any:
        return self._chi2.logsf(self._on_chi2_scale(x))

    def _on_chi2_scale(self, x: Any) -> Any:
        squared_slope = self._linear**2 + 4 * self._square * x
        slope = np.sqrt(unless(squared_slope <= 0, squared_slope, _stops_rising))
        return 2 * x / (self._linear + slope)


def _stops_rising() -> MethodError:
    return MethodError(
        "For this design the method's percentile formula stops rising before it reaches this "
        "statistic or level, so it gives no answer there. Use ",
        Option("method", "exact"),
        ".",
    )


class Blend:
    """The law whose percentiles are (1 - weight) of a heavier law's and weight of a lighter's."""

    def __init__(self, heavier: Tail, lighter: Tail, weight: Any) -> None:
        self._heavier, self._lighter, self._weight = heavier, lighter, weight

    def isf(self, alpha: Any) -> Any:
        return interpolate(self._heavier.isf(alpha), self._lighter.isf(alpha), self._weight)

    def sf(self, x: Any) -> Any:
        return np.exp(self.logsf(x))

    def logsf(self, x: Any) -> Any:
        # Split x into two percentiles of one level. The lighter law's is at most x.
        def gap(log_share: Any) -> Any:
            lighter = x * np.exp(log_share)
            heavier = (x - self._weight * lighter) / (1 - self._weight)
            return self._lighter.logsf(lighter) - self._heavier.logsf(heavier)

        return self._lighter.logsf(x * np.exp(_bisect(gap, -700.0, 0.0)))


class Bonferroni:
    """Bonferroni's bound for the largest of `count` statistics with one law."""

    def __init__(self, law: Tail, count: int) -> None:
        self._law, self._count = law, count

    def isf(self, alpha: Any) -> Any:
        return self._law.isf(alpha / self._count)

    def sf(self, x: Any) -> Any:
        return np.minimum(self._law.sf(x) * self._count, 1.0)

    def logsf(self, x: Any) -> Any:
        return np.minimum(self._law.logsf(x) + math.log(self._count), 0.0)


def interpolate(without: Any, with_all: Any, weight: Any) -> Any:
    """From the value without the incomplete rows towards the value were they complete."""
    return (1 - weight) * without + weight * with_all


def _bisect(falling: Callable[[Any], Any], low: Any, high: Any) -> Any:
    for _ in range(60):
        middle = (low + high) / 2
        above = falling(middle) > 0
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return high
