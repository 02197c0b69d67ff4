"""The interface that every law shares."""

import math
from abc import ABC, abstractmethod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from monomiss._types import FloatArray, Seed
from monomiss.errors import DataError

FloatOrArray: TypeAlias = Any
"""A float for a scalar argument, otherwise an array of the argument's shape."""


class Distribution(ABC):
    """A continuous law, used like a frozen SciPy distribution.

    Every function takes a number or an array of any shape and returns the same. NaN gives NaN,
    and a point outside the support gives the limit.
    """

    _support: tuple[float, float] = (0.0, math.inf)

    def sf(self, x: ArrayLike) -> FloatOrArray:
        """The upper tail P(X > x), which is the p-value of a statistic `x`.

        Parameters
        ----------
        x : array_like
            Points at which to evaluate.

        Returns
        -------
        float or ndarray
            Probabilities. Small ones keep their relative accuracy.
        """
        if isinstance(x, float) and self._support[0] < x < self._support[1]:
            return self._scalar_sf(float(x))
        return self._evaluate_tail(x, upper=True, log=False)

    def logsf(self, x: ArrayLike) -> FloatOrArray:
        """The natural logarithm of `sf`, finite even where `sf` underflows to 0."""
        if isinstance(x, float) and self._support[0] < x < self._support[1]:
            return self._scalar_logsf(float(x))
        return self._evaluate_tail(x, upper=True, log=True)

    def cdf(self, x: ArrayLike) -> FloatOrArray:
        """The lower tail P(X ≤ x). Small values keep their relative accuracy."""
        return self._evaluate_tail(x, upper=False, log=False)

    def logcdf(self, x: ArrayLike) -> FloatOrArray:
        """The natural logarithm of `cdf`, finite even where `cdf` underflows to 0."""
        return self._evaluate_tail(x, upper=False, log=True)

    def pdf(self, x: ArrayLike) -> FloatOrArray:
        """The density at `x`."""
        points = _as_floats(x, "x")
        density = np.where(np.isnan(points), np.nan, 0.0)
        inside = np.isfinite(points) & (points >= self._support[0]) & (points <= self._support[1])
        if inside.any():
            with np.errstate(over="ignore", under="ignore"):
                density[inside] = self._density(points[inside])
        return density[()]

    def isf(self, q: ArrayLike) -> FloatOrArray:
        """The inverse of `sf`, which is the critical value at level `q`.

        Parameters
        ----------
        q : array_like
            Probabilities in [0, 1]. The values 0 and 1 give the ends of the support.

        Returns
        -------
        float or ndarray
            The points x with P(X > x) = q.

        Raises
        ------
        DataError
            If a probability is outside [0, 1].
        """
        return self._evaluate_quantile(q, upper=True)

    def ppf(self, q: ArrayLike) -> FloatOrArray:
        """The inverse of `cdf`: the points x with P(X ≤ x) = q. See `isf`."""
        return self._evaluate_quantile(q, upper=False)

    @abstractmethod
    def mean(self) -> float:
        """The expected value."""

    @abstractmethod
    def var(self) -> float:
        """The variance."""

    def std(self) -> float:
        """The standard deviation."""
        return math.sqrt(self.var())

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        rng: Seed = None,
        *,
        random_state: Seed | np.random.RandomState = None,
    ) -> FloatOrArray:
        """Draw random values.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result. By default, one number.
        rng : int, SeedSequence or Generator, optional
            A seed or a NumPy generator. By default, fresh entropy.
        random_state : int, Generator or RandomState, optional
            SciPy's name for `rng`.

        Returns
        -------
        float or ndarray
            Independent draws.
        """
        if rng is not None and random_state is not None:
            raise DataError("Pass rng or random_state, not both.")
        seed = random_state if rng is None else rng
        if isinstance(seed, np.random.RandomState):
            seed = np.random.SeedSequence(seed.randint(2**31 - 1, size=4).tolist())
        try:
            draws = np.empty(() if size is None else size)
        except (TypeError, ValueError):
            raise DataError(f"size must be a count or a tuple of counts, not {size!r}.") from None
        draws.reshape(-1)[:] = self._draw(draws.size, np.random.default_rng(seed))
        return draws[()]

    # What a law supplies. Arrays are 1-D and not empty; `upper` chooses P(X > x) or P(X ≤ x).

    @abstractmethod
    def _log_tail(self, x: FloatArray, upper: bool) -> FloatArray:
        """The logarithm of a tail, at points strictly inside the support."""

    @abstractmethod
    def _density(self, x: FloatArray) -> FloatArray:
        """The density, at finite points of the support, ends included."""

    @abstractmethod
    def _quantile(self, q: FloatArray, upper: bool) -> FloatArray:
        """The points where a tail equals q, for 0 < q < 1."""

    # What a law may replace with something faster.

    def _tail(self, x: FloatArray, upper: bool) -> FloatArray:
        return np.exp(self._log_tail(x, upper))

    def _scalar_sf(self, x: float) -> float:
        return float(self._evaluate_tail(x, upper=True, log=False))

    def _scalar_logsf(self, x: float) -> float:
        return float(self._evaluate_tail(x, upper=True, log=True))

    def _draw(self, count: int, rng: np.random.Generator) -> FloatArray:
        uniform = (rng.integers(2**52, size=count) + 0.5) / 2**52  # never 0 or 1
        draws: FloatArray = self.isf(uniform)
        return draws

    def _evaluate_tail(self, x: ArrayLike, *, upper: bool, log: bool) -> FloatOrArray:
        points = _as_floats(x, "x")
        low, high = self._support
        nothing, everything = (-np.inf, 0.0) if log else (0.0, 1.0)
        tail = np.full(points.shape, np.nan)
        tail[points <= low] = everything if upper else nothing
        tail[points >= high] = nothing if upper else everything
        inside = (points > low) & (points < high)
        if inside.any():
            with np.errstate(over="ignore", under="ignore"):
                tail[inside] = (self._log_tail if log else self._tail)(points[inside], upper)
        return tail[()]

    def _evaluate_quantile(self, q: ArrayLike, *, upper: bool) -> FloatOrArray:
        levels = _as_floats(q, "q")
        invalid = (levels < 0) | (levels > 1)
        if invalid.any():
            raise DataError(f"A probability must be between 0 and 1, not {levels[invalid][0]}.")
        low, high = self._support
        points = np.full(levels.shape, np.nan)
        points[levels == 0] = high if upper else low
        points[levels == 1] = low if upper else high
        inside = (levels > 0) & (levels < 1)
        if inside.any():
            with np.errstate(over="ignore", under="ignore"):
                points[inside] = self._quantile(levels[inside], upper)
        return points[()]


def _as_floats(values: ArrayLike, name: str) -> FloatArray:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "biufO" and values is not None:
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        pass
    raise DataError(f"{name} must be a real number or an array of real numbers.")
