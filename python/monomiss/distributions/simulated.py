"""The null law that a set of simulated or permuted statistics stands for."""

import math
from typing import Any

import numpy as np

from monomiss._types import FloatArray
from monomiss.errors import MethodError, Option

_TIE = 1e-10  # the relative rounding within which two statistics are equal


def least_equal(x: Any, unit: float) -> Any:
    """The least value that ties with x. Rounding is relative to x, or to `unit` if that is more."""
    return x - _TIE * np.maximum(np.abs(x), unit)


def allowed_count(alpha: Any, size: int) -> Any:
    """A test rejects if fewer than this many of `size` resampled statistics reach its own."""
    allowed = np.floor(alpha * (size + 1) + 1e-9).astype(np.int64)
    if np.any(allowed < 1):
        raise MethodError(
            f"{size:,} resamples cannot reach the level {np.min(alpha):g}. Use a larger level, "
            "or pass ",
            Option("n_resamples", math.ceil(100 / max(np.min(alpha), 1e-13))),
            ".",
        )
    return allowed


class SimulatedLaw:
    """With b of the B values at least x, the p-value is (b + 1) / (B + 1)."""

    def __init__(self, values: FloatArray, unit: float) -> None:
        self._sorted = np.sort(values)
        self._unit = unit
        self.size = len(values)

    @property
    def fingerprint(self) -> bytes:
        return self._sorted.tobytes()

    def sf(self, x: Any) -> Any:
        below = np.searchsorted(self._sorted, least_equal(x, self._unit))
        return (self.size - below + 1) / (self.size + 1)

    def logsf(self, x: Any) -> Any:
        return np.log(self.sf(x))

    def isf(self, alpha: Any) -> Any:
        """The value that a statistic must exceed for its p-value to be at most alpha."""
        return self._sorted[np.maximum(self.size - allowed_count(alpha, self.size), 0)]

    def standard_error(self, level: Any) -> Any:
        """The Monte Carlo error of a tail probability."""
        return np.sqrt(level * (1 - level) / self.size)
