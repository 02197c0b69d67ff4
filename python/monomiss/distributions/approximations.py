"""The papers' approximations to a null law: Box's expansion, and interpolation between designs."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from monomiss.distributions.classical import ScaledChi2
from monomiss.distributions.cumulant import Terms
from monomiss.errors import MethodError


class Tail(Protocol):
    """What a test needs of the law that its statistic is referred to."""

    def sf(self, x: Any, /) -> Any: ...
    def logsf(self, x: Any, /) -> Any: ...
    def isf(self, alpha: Any, /) -> Any: ...


class Expansion(NamedTuple):
    """The degrees of freedom and first two coefficients of Box's (1949) series."""

    df: float
    omega1: float
    omega2: float

    @classmethod
    def of(cls, terms: Terms) -> "Expansion":
        sign, z, d = terms
        xi, y = (d - z) / 2, z / 2
        bernoulli2 = xi * (xi - 1) + 1 / 6
        bernoulli3 = xi * (xi - 0.5) * (xi - 1)
        return cls(
            float(np.sum(sign * (z - d + 1))),
            float(np.sum(sign * bernoulli2 / (2 * y))),
            float(-np.sum(sign * bernoulli3 / (6 * y**2))),
        )

    @property
    def bartlett_factor(self) -> float:
        return 1 - 2 * self.omega1 / self.df


class Percentile:
    """The law whose upper percentile is x (1 + first) + second 2x (x + f + 2) / (f (f + 2)).

    Here x is the percentile of chi-square with f degrees of freedom. A p-value is the level at
    which the percentile equals the statistic.
    """

    def __init__(self, df: float, first: float, second: float) -> None:
        self._chi2 = ScaledChi2(df)
        self._linear = 1 + first + 2 * second / df
        self._square = 2 * second / (df * (df + 2))
        self._require_rising(self._linear)

    def isf(self, alpha: Any) -> Any:
        x = self._chi2.isf(alpha)
        self._require_rising(self._linear + 2 * self._square * x)
        return x * (self._linear + self._square * x)

    def sf(self, x: Any) -> Any:
        return self._chi2.sf(self._on_chi2_scale(x))

    def logsf(self, x: Any) -> Any:
        return self._chi2.logsf(self._on_chi2_scale(x))

    def _on_chi2_scale(self, x: Any) -> Any:
        squared_slope = self._linear**2 + 4 * self._square * x
        self._require_rising(squared_slope)
        return 2 * x / (self._linear + np.sqrt(squared_slope))

    @staticmethod
    def _require_rising(slope: Any) -> None:
        if np.any(slope <= 0):
            raise MethodError(
                "For this design the method's percentile formula stops rising before it reaches "
                'this statistic or level, so it gives no answer there. Use method="exact".'
            )


class Blend:
    """The law whose percentiles are (1 - weight) of a heavier law's and weight of a lighter's."""

    def __init__(self, heavier: Tail, lighter: Tail, weight: float) -> None:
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


def interpolate(without: Any, with_all: Any, weight: float) -> Any:
    """From the value without the incomplete rows towards the value were they complete."""
    return (1 - weight) * without + weight * with_all


def _bisect(falling: Callable[[Any], Any], low: Any, high: Any) -> Any:
    for _ in range(60):
        middle = (low + high) / 2
        above = falling(middle) > 0
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return high
