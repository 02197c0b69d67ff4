"""The cumulant function of a likelihood-ratio statistic under its null hypothesis."""

from typing import NamedTuple

import numpy as np

from monomiss._types import FloatArray
from monomiss.distributions._contour import slices
from monomiss.distributions._stirling import (
    ComplexArray,
    log_ratio,
    remainder,
    remainder_derivatives,
)
from monomiss.errors import DataError

# Subtracting G(0) from G(t) costs about 1e-16 Σ |s ξ|, which is harmless up to this sum.
_PLAIN_DIFFERENCE_UP_TO = 500.0


class Terms(NamedTuple):
    """The terms of log E exp(tX) = Σ s [lnΓ(d/2 − z t) − lnΓ(d/2) + z t ln(z/2)].

    Each field is a 1-D array with an entry per term. Terms may repeat or cancel.

    Attributes
    ----------
    sign : ndarray
        The multiplicity s, negative for a term in the denominator.
    z : ndarray
        The weight that the statistic gives to the logarithm of a χ² variable.
    d : ndarray
        That variable's degrees of freedom, with 0 < d ≤ z.
    """

    sign: FloatArray
    z: FloatArray
    d: FloatArray


class DesignTerms(NamedTuple):
    """The terms of many designs. What a χ² variable loses of its weight is the same in all."""

    sign: FloatArray
    """(terms,)"""
    z: FloatArray
    """(terms, designs)"""
    lost: FloatArray
    """(terms,): z − d."""

    def of_design(self, index: int) -> Terms:
        return Terms(self.sign, self.z[:, index], self.z[:, index] - self.lost)


def merged(terms: Terms) -> Terms:
    """The same sum, sorted, with equal terms added together and those that cancel left out."""
    sign, z, d = (np.asarray(field, dtype=np.float64) for field in terms)
    if not (sign.ndim == 1 and sign.size and sign.shape == z.shape == d.shape):
        raise DataError("sign, z and d must be 1-D arrays of one length, and not empty.")
    if not (np.isfinite(sign + z) & (d > 0) & (d <= z)).all():
        raise DataError("Every term must be finite, with degrees of freedom 0 < d ≤ z.")
    order = np.lexsort((d, z))
    z, d = z[order], d[order]
    is_new = np.ones(z.size, dtype=bool)
    is_new[1:] = (z[1:] != z[:-1]) | (d[1:] != d[:-1])
    starts = is_new.nonzero()[0]
    total = np.add.reduceat(sign[order], starts)
    kept = total != 0
    return Terms(total[kept], z[starts[kept]], d[starts[kept]])


class RatioCumulant:
    """K(t) for merged terms, in a form whose rounding error does not grow with the rows.

    With u = 1 − 2t, ξ = (d − z)/2, w = d/2 − z t and Stirling's remainder S,

        K(t) = −(df/2) ln u + Σ s [G(t) − G(0)],    G(t) = (w − ½) ln(2w / (z u)) + S(w).

    The parts of size z ln z have gone: they sum to zero when the scale is estimated, and the
    extra parts of a known scale remove them term by term. Only `df` tells the two apart.
    """

    def __init__(self, terms: Terms, known_scale: bool, extra_df: float) -> None:
        sign, z, d = terms
        if not sign.size:
            raise DataError("The terms cancel, so the statistic is always 0 and tests nothing.")
        if not known_scale and abs((sign * z).sum()) > 1e-14 * np.abs(sign * z).sum():
            raise DataError("Unless the scale is known, the terms must have Σ sign · z = 0.")
        self.df = float((sign if known_scale else sign * (z - d + 1)).sum() + extra_df)
        self._sign, self._z, self._a, self._xi = sign, z, d / 2, (d - z) / 2
        self._shift = shift = (d - z) / z  # 2w/z = u + shift

        first = shift.argmin()
        if self.df <= 0 or sign[shift == shift[first]].sum() <= 0:
            raise DataError("These terms are not those of a likelihood-ratio statistic.")
        self.pole = float(self._a[first] / z[first])
        # u and w are measured from the pole, where the w of the terms that cause it is exactly 0.
        self._u_at_pole = -float(shift[first])
        self._w_at_pole = np.maximum(self._xi * z[first] - z * self._xi[first], 0) / z[first]

        self._remainder_at_0 = remainder(self._a)
        self._g_at_0 = (self._a - 0.5) * log_ratio(d / z, shift) + self._remainder_at_0
        self._is_large = np.abs(sign * self._xi).sum() > _PLAIN_DIFFERENCE_UP_TO
        self.mean, self.variance = self.derivatives(0.0, self.pole)

    def derivatives(self, t: float, gap: float) -> tuple[float, float]:
        """K'(t) and K''(t), where gap = pole − t."""
        u = self._u_at_pole + 2 * gap
        first, second = self.df / u, 2 * self.df / u**2
        for part in slices(self._z.size, 1):
            z = self._z[part]
            w, v = self._w_at_pole[part] + z * gap, z * (u / 2)
            q = self._shift[part] / u  # w/v − 1
            q_over_w = q / w
            s1, s2 = remainder_derivatives(w)
            weight = self._sign[part] * z
            first += (weight * (q - log_ratio(w / v, q) - 0.5 * q_over_w - s1)).sum()
            second += (weight * z * (q_over_w * (q - 0.5 / v - 0.5 / w) + s2)).sum()
        return float(first), float(second)

    def values(self, t: float, gap: float, offsets: ComplexArray) -> ComplexArray:
        """K(t + offsets), where gap = pole − t."""
        points, gaps = (t + offsets)[:, None], (gap - offsets)[:, None]  # (nodes, 1)
        u = self._u_at_pole + 2 * gaps
        inverse_u = 1 / u
        total: ComplexArray = log_ratio(u, -2 * points)[:, 0]
        total *= -0.5 * self.df
        for part in slices(self._z.size, offsets.size):
            z, a = self._z[part], self._a[part]
            w = self._w_at_pole[part] + z * gaps  # (nodes, terms)
            w_over_u = w * inverse_u
            logarithm = log_ratio(w_over_u * (2 / z), self._shift[part] * inverse_u)
            if self._is_large and abs(t) < 0.25:
                # G(t) − G(0) rearranged so that its large parts are proportional to t.
                excess = (2 * self._xi[part] / a) * (points * inverse_u)
                change = (a - 0.5) * log_ratio(w_over_u * (1 / a), excess) - z * points * logarithm
                change += remainder(w) - self._remainder_at_0[part]
            else:
                change = (w - 0.5) * logarithm + remainder(w) - self._g_at_0[part]
            change *= self._sign[part]
            total += change.sum(axis=1)
        return total
