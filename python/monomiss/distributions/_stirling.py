"""Pieces of log-gamma that keep their digits when the large parts are cancelled by hand.

ln Γ(w) = (w − ½) ln w − w + ½ ln 2π + S(w), and S is called the remainder.
"""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

from monomiss._types import FloatArray

ComplexArray: TypeAlias = NDArray[np.complex128]
RealOrComplex: TypeAlias = NDArray[Any]
"""Real or complex; a function returns the kind that it was given."""

HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)

# S(w) = Σ B_2k / (2k (2k − 1) w^(2k − 1)), to 1e-16 for |w| ≥ 8 and |arg w| ≤ 5π/8.
_SERIES_FROM = 8.0
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510)
_SERIES = [b / (2 * k * (2 * k - 1)) for k, b in enumerate(_BERNOULLI, 1)]
_SLOPE_SERIES = [-b / (2 * k) for k, b in enumerate(_BERNOULLI, 1)]

# (1 + e) ln(1 + e) − e = e² Σ (−e)^k / ((k + 1)(k + 2)), to 1e-16 for |e| < 0.1.
_DEVIANCE_SERIES = [(-1) ** k / ((k + 1) * (k + 2)) for k in range(15)]


def remainder(w: RealOrComplex) -> RealOrComplex:
    """S(w), for w off the negative real axis."""
    small = np.abs(w) < _SERIES_FROM
    inverse = np.reciprocal(np.where(small, _SERIES_FROM, w))
    result = _power_series(_SERIES, inverse * inverse)
    result *= inverse
    if small.any():
        v = w[small]
        result[small] = special.loggamma(v) - (v - 0.5) * _log(v) + v - HALF_LOG_2PI
    return result


def remainder_derivatives(w: FloatArray) -> tuple[FloatArray, FloatArray]:
    """S'(w) and S''(w), for w > 0."""
    inverse = 1 / np.maximum(w, _SERIES_FROM)
    square = inverse * inverse
    first = _power_series(_SLOPE_SERIES, square) * square
    second = _power_series(_BERNOULLI, square) * square * inverse
    small = w < _SERIES_FROM
    if small.any():
        v = w[small]
        first[small] = special.psi(v) - np.log(v) + 0.5 / v
        second[small] = special.zeta(2.0, v) - (1 + 0.5 / v) / v
    return first, second


def log_ratio(ratio: RealOrComplex, excess: RealOrComplex) -> RealOrComplex:
    """ln(ratio), accurate near both 0 and 1 because `excess` = ratio − 1 is given separately."""
    if ratio.dtype.kind != "c":
        return np.where(ratio < 0.5, np.log(ratio), np.log1p(np.maximum(excess, -0.75)))
    # Real functions are several times faster than NumPy's complex logarithm.
    real, imag = excess.real, excess.imag
    square_excess = real * (2 + real) + imag * imag  # |ratio|² − 1
    result = np.empty_like(ratio)
    result.real = 0.5 * np.log1p(np.maximum(square_excess, -0.75))
    result.imag = np.arctan2(imag, ratio.real)
    small = square_excess < -0.75
    if small.any():
        result[small] = _log(ratio[small])
    return result


def deviance(ratio: RealOrComplex, excess: RealOrComplex) -> RealOrComplex:
    """ratio · ln(ratio) − excess, where `excess` = ratio − 1."""
    result: RealOrComplex = ratio * log_ratio(ratio, excess) - excess
    small = np.abs(excess) < 0.1
    if small.any():
        e = excess[small]
        result[small] = _power_series(_DEVIANCE_SERIES, e) * e * e
    return result


def _log(w: RealOrComplex) -> RealOrComplex:
    result: RealOrComplex = np.log(np.abs(w))
    return result + 1j * np.arctan2(w.imag, w.real) if w.dtype.kind == "c" else result


def _power_series(coefficients: Sequence[float], x: RealOrComplex) -> RealOrComplex:
    total = coefficients[-1] * x
    for coefficient in coefficients[-2:0:-1]:
        total += coefficient
        total *= x
    total += coefficients[0]
    return total
