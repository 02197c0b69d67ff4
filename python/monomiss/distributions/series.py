"""Exact p-values for many designs at once: Box's series where it converges, else the contour."""

import math
from typing import Any

import numpy as np
from scipy import special

from monomiss._cache import cached
from monomiss._native import portable
from monomiss._types import FloatArray, IntArray
from monomiss.data.designs import equal_items
from monomiss.distributions._contour import log_tails
from monomiss.distributions.classical import ScaledChi2
from monomiss.distributions.cumulant import DesignTerms, RatioCumulant, merged
from monomiss.distributions.exact import ExactLaw, exact_law

_ORDERS = 120
_MOST_TERMS = 20_000
_TOLERANCE = 1e-13  # where the series stops
_TRUSTED = 1e-11  # the largest estimate of its relative error that is accepted
_SMALL_LOSS = 0.4  # up to this share lost plus correction, Bartlett's critical value is close
_FEW = 4  # statistics for which a contour each is quicker than a table


class ExactTails:
    """The exact laws of many designs, with `df` degrees of freedom in the limit."""

    def __init__(self, terms: DesignTerms, df: float, known_scale: bool, extra_df: float) -> None:
        self._terms, self._df, self._known_scale, self._extra_df = terms, df, known_scale, extra_df

    def tails(self, x: FloatArray) -> tuple[FloatArray, FloatArray]:
        """sf and logsf together."""
        everyone = np.arange(len(x))
        logs, error = self._series(x, everyone, _TOLERANCE)
        doubtful = np.flatnonzero(~(error < _TRUSTED))
        logs[doubtful] = self._contour(x, doubtful)
        return np.exp(logs), logs

    def sf(self, x: Any) -> Any:
        return self.tails(x)[0]

    def logsf(self, x: Any) -> Any:
        return self.tails(x)[1]

    def isf(self, alpha: Any) -> Any:
        critical = np.empty(self._terms.z.shape[1])
        for sets in equal_items(self._terms.z.T):
            critical[sets] = self._law(sets[0]).isf(alpha)
        return critical

    def rejects(self, x: FloatArray, alpha: float) -> Any:
        """Most statistics lie so far from the critical value that Bartlett's correction decides."""
        low, high = self.bounds(alpha)
        rejected = x > high
        near = np.flatnonzero((x >= low) & ~rejected)
        logs, error = self._series(x, near, 1e-6)
        # The error is relative to the smaller tail, so it bounds that of the logarithm.
        doubtful = ~((error < 1e-3) & (np.abs(logs - math.log(alpha)) > 100 * error + 1e-12))
        logs[doubtful] = self._contour(x, near[doubtful])
        rejected[near] = logs <= math.log(alpha)
        return rejected

    def bounds(self, alpha: float) -> tuple[FloatArray, FloatArray]:
        """On the critical values. Bartlett's error is of the second order in the largest share
        lost and in its own correction, which is large where many groups serve few df."""
        sign, z, lost = self._terms
        xi, per_z = -lost / 2, 1 / z
        omega = np.einsum("t,ts->s", sign * (xi * (xi - 1) + 1 / 6), per_z)
        centre = 1 + 2 / self._df * omega
        share = ((lost + 2)[:, None] * per_z).max(axis=0) + np.abs(centre - 1)
        limit = special.chdtri(self._df, alpha)
        reach = np.where(share <= _SMALL_LOSS, (1 + limit / (self._df + 2)) * share**2, np.inf)
        return limit * (centre - reach), limit * (centre + reach)

    def _series(self, x: FloatArray, sets: IntArray, tolerance: float) -> tuple[FloatArray, Any]:
        """The log of the upper tail, and an estimate of the smaller tail's relative error."""
        sign, z, lost = self._terms
        if len(sign) > _MOST_TERMS or not len(sets):
            return np.zeros(len(sets)), np.full(len(sets), np.inf)
        chi2, at, z = ScaledChi2(self._df), x[sets], z[:, sets]
        with np.errstate(all="ignore"):
            upper = at > self._df
            base = np.empty(len(at))
            base[upper], base[~upper] = chi2.logsf(at[upper]), chi2.logcdf(at[~upper])
            unit = chi2._log_kernel(at) - math.log(self._df / 2)
            scale = np.where(upper, 1, -1) * np.exp(base - unit)
            coefficients = _coefficients(np.array([sign, lost]).tobytes())
            ratios = 2 * _size(lost / 2)[:, None] / z
            excess, error = portable.box_series(
                coefficients, self._df, ratios, at, scale, tolerance
            )
            smaller = base + np.log1p(excess / scale)
            logs = np.where(upper, smaller, np.log1p(-np.exp(smaller)))
        # Beyond its radius, a series that seems to have converged may hide amplified rounding.
        within = at - self._df < 2 * math.pi * z.min(axis=0)
        return logs, np.where((logs <= 0) & within, error, np.inf)

    def _contour(self, x: FloatArray, sets: IntArray) -> FloatArray:
        logs = np.empty(len(sets))
        for alike in equal_items(self._terms.z.T[sets]):
            design, at = sets[alike[0]], x[sets[alike]]
            if len(at) > _FEW or not (at > 1e-3).all() or not (at < 1e6).all():
                logs[alike] = self._law(design).logsf(at)
                continue
            terms = merged(self._terms.of_design(design))
            cumulant = RatioCumulant(terms, self._known_scale, self._extra_df)
            with np.errstate(under="ignore"):
                for index, point in zip(alike, at[:, None], strict=True):
                    upper = bool(point[0] > cumulant.mean)
                    (tail,) = log_tails(cumulant, point, upper)
                    logs[index] = tail if upper else np.log1p(-np.exp(tail))
        return logs

    def _law(self, design: int) -> ExactLaw:
        return exact_law(self._terms.of_design(design), self._known_scale, self._extra_df)


def _size(half_lost: Any) -> Any:
    """What Bernoulli's polynomials are divided by, to the power of their order."""
    return half_lost + 4


@cached(lambda table: table.nbytes)
def _coefficients(packed: bytes) -> FloatArray:
    """(orders, terms): (−1)^(r+1) s B_(r+1)(ξ) / ((r + 1) size^r), for ξ = −lost / 2."""
    sign, lost = np.frombuffer(packed).reshape(2, -1)
    distinct, back = np.unique(lost / 2, return_inverse=True)
    n = np.arange(2, _ORDERS + 2)
    table = np.array([_bernoulli(half)[n] * _size(half) / n for half in distinct.tolist()])
    return np.ascontiguousarray((sign[:, None] * table[back]).T)


@cached(lambda values: values.nbytes)
def _bernoulli(h: float) -> FloatArray:
    """(−1)^n B_n(−h) / size^n, which is B_n(1 + h) / size^n, for a whole or half number h."""
    n, size = np.arange(_ORDERS + 2), _size(h)
    numbers = np.zeros(len(n))  # B_n(1), from the zeta function, which keeps every digit
    even = n[2::2]
    numbers[:2] = 1, 0.5
    numbers[even] = (
        2 * (-1.0) ** (even // 2 + 1) * special.zeta(even) * special.factorial(even)
    ) / (2 * math.pi) ** even
    with np.errstate(under="ignore"):
        if h > 32:  # the leading terms of the binomial sum dominate it
            binomial = special.comb(n[:, None], n) * numbers * float(h) ** -n.astype(float)
            return np.asarray(binomial.sum(axis=1) * (h / size) ** n)
        # B_n(x + 1) = B_n(x) + n x^(n − 1), upwards from 1 or 1/2.
        start = numbers if h == int(h) else numbers * (2.0 ** (1 - n) - 1)
        steps = np.arange(h, 0, -1)[:, None] / size
        rise = (n * steps ** np.maximum(n - 1, 0)).sum(axis=0) / size
        return np.asarray(start * float(size) ** -n.astype(float) + rise)
