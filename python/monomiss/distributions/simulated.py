"""The null law that a set of simulated or permuted statistics stands for."""

import math
from typing import Any

import numpy as np

from monomiss._types import FloatArray
from monomiss.errors import MethodError

_TIE = 1e-10  # the relative rounding within which two statistics are equal


class SimulatedLaw:
    """With b of the B values at least x, the p-value is (b + 1) / (B + 1)."""

    def __init__(self, values: FloatArray) -> None:
        self._sorted = np.sort(values)
        self.size = len(values)

    def sf(self, x: Any) -> Any:
        below = np.searchsorted(self._sorted, x - _TIE * np.maximum(x, 1.0))
        return (self.size - below + 1) / (self.size + 1)

    def logsf(self, x: Any) -> Any:
        return np.log(self.sf(x))

    def isf(self, alpha: Any) -> Any:
        """The value that a statistic must exceed for its p-value to be at most alpha."""
        allowed = np.floor(alpha * (self.size + 1) + 1e-9).astype(np.int64)
        if np.any(allowed < 1):
            raise MethodError(
                f"{self.size:,} resamples cannot reach the level {np.min(alpha):g}. Use a larger "
                f"level, or call test() with n_resamples={math.ceil(100 / np.min(alpha)):,}."
            )
        return self._sorted[np.maximum(self.size - allowed, 0)]

    def standard_error(self, level: Any) -> Any:
        """The Monte Carlo error of a tail probability."""
        return np.sqrt(level * (1 - level) / self.size)
