"""Rubin's (1987) rules for multiple imputation, with the df of Barnard and Rubin (1999)."""

from typing import Any, NamedTuple

import numpy as np

from monomiss._types import FloatArray


class Running(NamedTuple):
    """The mean of values, and the sum of their squared deviations."""

    n: int
    mean: FloatArray
    squares: FloatArray

    @staticmethod
    def of(values: FloatArray) -> "Running":
        """Over the last axis."""
        mean = values.mean(axis=-1)
        return Running(values.shape[-1], mean, np.square(values - mean[..., None]).sum(axis=-1))

    def joined(self, other: "Running") -> "Running":
        n, gap = self.n + other.n, other.mean - self.mean
        squares = self.squares + other.squares + gap * gap * (self.n * other.n / n)
        return Running(n, self.mean + gap * (other.n / n), squares)

    @property
    def variance(self) -> FloatArray:
        return self.squares / (self.n - 1)

    @property
    def added(self) -> FloatArray:
        """If the values are estimates: what imputing adds to the mean of their variances."""
        return self.variance * (1 + 1 / self.n)


def rubin_df(share: Any, n: int, complete: Any) -> FloatArray:
    """From the share of the variance that imputing adds, and the df of complete data."""
    with np.errstate(divide="ignore"):
        observed = (1 + 3 / complete) / ((complete + 1) * (1 - share))
        return np.asarray(1 / (share**2 / (n - 1) + observed))
