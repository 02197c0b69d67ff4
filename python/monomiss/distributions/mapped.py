"""The laws of increasing functions of a variable whose law is known."""

import math
from abc import abstractmethod

import numpy as np

from monomiss._types import FloatArray
from monomiss.distributions.base import Distribution


class Mapped(Distribution):
    """On (0, ∞)."""

    def __init__(self, base: Distribution) -> None:
        self._base = base

    @abstractmethod
    def _from_base(self, y: FloatArray) -> FloatArray: ...

    @abstractmethod
    def _to_base(self, x: FloatArray) -> FloatArray: ...

    @abstractmethod
    def _slope(self, x: FloatArray) -> FloatArray | float:
        """The derivative of `_to_base`."""

    def _log_tail(self, x: FloatArray, upper: bool) -> FloatArray:
        return np.asarray((self._base.logsf if upper else self._base.logcdf)(self._to_base(x)))

    def _density(self, x: FloatArray) -> FloatArray:
        return np.asarray(self._base.pdf(self._to_base(x)) * self._slope(x))

    def _quantile(self, q: FloatArray, upper: bool) -> FloatArray:
        return self._from_base((self._base.isf if upper else self._base.ppf)(q))


class Scaled(Mapped):
    """The law of a positive multiple."""

    def __init__(self, base: Distribution, factor: float) -> None:
        super().__init__(base)
        self._factor = factor

    def __repr__(self) -> str:
        return f"{self._factor:.6g} * {self._base!r}"

    def mean(self) -> float:
        """The expected value."""
        return self._factor * self._base.mean()

    def var(self) -> float:
        """The variance."""
        return math.pow(self._factor, 2) * self._base.var()

    def _from_base(self, y: FloatArray) -> FloatArray:
        return y * self._factor

    def _to_base(self, x: FloatArray) -> FloatArray:
        return x / self._factor

    def _slope(self, x: FloatArray) -> float:
        return 1 / self._factor
