"""The law of the largest of several correlated |t|, on which Dunnett's method rests.

The k statistics are a_i'x for unit vectors a_i and a spherical x, so that |x|^2 / k is F(k, df).
The largest is |x| cos(angle), for the angle between x and the nearest a_i or -a_i. That angle's law
depends on the correlations alone, and is found once: from each a_i, fixed paths over the sphere are
followed until another is nearer. The relative error is therefore as small far out in the tail.
"""

import math

import numpy as np
from scipy import special

from monomiss._cache import cached
from monomiss._types import FloatArray

_BINS = 1024  # of the angle, from 0 to a right angle
_LOG2_PATHS = 14
_SAME = 1 - 1e-10  # a correlation at which two statistics are one


class LargestT:
    """For one correlation matrix, which may be singular. No result is random."""

    def __init__(self, correlation: FloatArray) -> None:
        distinct = ~np.tril(np.abs(correlation) > _SAME, -1).any(axis=1)
        self._k = int(distinct.sum())
        self._cosines, self._masses = np.ones(1), np.ones(1)
        if self._k > 1:
            angles = (np.arange(_BINS) + 0.5) * (math.pi / 2 / _BINS)
            masses = _paths_left(correlation[distinct][:, distinct]) * np.sin(angles) ** (
                self._k - 2
            )
            used = masses > 0
            self._cosines, self._masses = np.cos(angles[used]), masses[used] / masses.sum()

    def sf(self, t: FloatArray, df: FloatArray) -> FloatArray:
        """It lies between the p-value of one |t| and Bonferroni's."""
        squares, df = (t[:, None] / self._cosines) ** 2, np.minimum(df, 1e9)
        one = 2 * special.stdtr(df, -np.abs(t))
        found = special.fdtrc(self._k, df[:, None], squares / self._k) @ self._masses
        return np.asarray(np.clip(found, one, np.minimum(self._k * one, 1)))

    def isf(self, alpha: float, df: FloatArray) -> FloatArray:
        from scipy import optimize  # which is slow to import

        def critical(own: float) -> float:
            def excess(t: float) -> float:
                return float(self.sf(np.array([t]), np.array([own]))[0] / alpha - 1)

            low, high = -special.stdtrit(own, [alpha / 2, alpha / 2 / self._k])
            return float(optimize.brentq(excess, 0.999 * low, 1.001 * high, rtol=1e-11))

        distinct, positions = np.unique(np.minimum(df, 1e9), return_inverse=True)
        return np.array([critical(own) for own in distinct.tolist()])[positions]


def _paths_left(correlation: FloatArray) -> FloatArray:
    """In each bin of the angle, the mean number of paths whose start is still the nearest."""
    k = len(correlation)
    values, vectors = np.linalg.eigh(correlation)
    normals = _normals(k)
    along = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T @ normals
    lengths, left = (normals**2).sum(axis=0), np.zeros(_BINS)
    for i in range(k):
        others = np.arange(k) != i
        rho = correlation[others, i, None]
        across = along[others] - rho * along[i]
        width = np.sqrt(np.maximum(lengths - along[i] ** 2, 1e-300))
        for way in (across, -across):
            ends = np.arctan2(width, np.maximum(way / (1 - rho), -way / (1 + rho)).max(axis=0))
            ends *= _BINS / (math.pi / 2)
            bins = np.minimum(ends.astype(np.int64), _BINS - 1)
            left += len(ends) - np.cumsum(np.bincount(bins, minlength=_BINS))
            left += np.bincount(bins, ends - bins, _BINS)
    return left


@cached(lambda normals: normals.nbytes)
def _normals(k: int) -> FloatArray:
    """(k, paths). With two statistics, one path and its opposite are all that there are."""
    if k == 2:
        return np.array([[1.0, 0.6], [0.3, -1.0]])
    from scipy.stats import qmc  # which is slow to import

    points = qmc.Sobol(k, seed=1).random_base2(_LOG2_PATHS)
    return np.ascontiguousarray(special.ndtri(points + 2.0**-31).T)
