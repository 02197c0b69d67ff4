"""Normal vectors and Wishart matrices from the vectorised generator.

Draw i depends on the seed and on i alone, so a larger `size` extends a smaller one.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from monomiss._arguments import finite_array, shape_of, stream_key
from monomiss._limits import require_memory
from monomiss._matrices import cholesky_roots, packed
from monomiss._native import core
from monomiss._types import FloatArray, Seed
from monomiss.data.parameters import parameter
from monomiss.errors import DataError

__all__ = ["normal", "wishart"]

_NORMAL, _WISHART = 3, 4  # the purposes of their streams: one seed gives independent draws of each
_PART_SECONDS = 0.2


def normal(
    mean: ArrayLike, cov: ArrayLike, size: int | tuple[int, ...] | None = None, rng: Seed = None
) -> FloatArray:
    """Draw multivariate normal vectors.

    Parameters
    ----------
    mean : array_like, shape (p,)
    cov : array_like, shape (p, p)
        Positive definite.
    size : int or tuple of int, optional
        By default, one vector.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    ndarray, shape (*size, p)
    """
    centre = parameter(mean, "mean", 1)
    root = _one_factor(parameter(cov, "cov", 2).matched_to(centre.labels), "cov")
    p = len(root)
    if centre.values.shape not in ((), (p,)):
        raise DataError(f"mean must have shape ({p},), as cov does; got {centre.values.shape}.")
    shape = _checked_shape(size, p)
    means = np.broadcast_to(centre.values, p)
    key = stream_key(rng, _NORMAL)
    root = packed(root)
    drawn = _in_parts(
        lambda first, count: core.normal(key, first, count, means, root),
        math.prod(shape),
        seconds_each=1e-9 * (20 + 4 * p + 0.1 * p**2),
    )
    return drawn.reshape(*shape, p)


def wishart(
    df: float, scale: ArrayLike, size: int | tuple[int, ...] | None = None, rng: Seed = None
) -> FloatArray:
    """Draw Wishart matrices, whose mean is ``df * scale``.

    Parameters
    ----------
    df : float
        Any number above p - 1; or a smaller positive whole number, for singular matrices.
    scale : array_like, shape (p, p)
        Positive definite.
    size : int or tuple of int, optional
        By default, one matrix.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    ndarray, shape (*size, p, p)
    """
    root = _one_factor(parameter(scale, "scale", 2).values, "scale")
    p = len(root)
    degrees = finite_array(df, "df")
    if degrees.ndim or not 0 < degrees <= 1e15 or (degrees <= p - 1 and degrees % 1):
        raise DataError(
            f"df must be a positive whole number or a number above p - 1 = {p - 1}, and at most "
            f"1e15; got {df!r}."
        )
    shape = _checked_shape(size, p * p)
    key = stream_key(rng, _WISHART)
    root = packed(root)
    drawn = _in_parts(
        lambda first, count: core.wishart(key, first, count, float(degrees), root, p),
        math.prod(shape),
        seconds_each=1e-9 * (20 + 4 * p**2 + 0.1 * p**3),
    )
    if drawn.size and not np.isfinite([drawn.min(), drawn.max()]).all():
        raise DataError("scale is too large: the draws overflowed. Change its units.")
    return drawn.reshape(*shape, p, p)


def _in_parts(draw: Callable[[int, int], FloatArray], n: int, seconds_each: float) -> FloatArray:
    """draw(0, n), in calls short enough for Ctrl-C to be noticed between them."""
    step = 8 * math.ceil(_PART_SECONDS / seconds_each / 8)
    if n <= step:
        return draw(0, n)
    drawn = np.empty((n, *draw(0, 0).shape[1:]))
    for first in range(0, n, step):
        drawn[first : first + step] = draw(first, min(step, n - first))
    return drawn


def _one_factor(cov: FloatArray, name: str) -> FloatArray:
    if cov.ndim > 2:
        raise DataError(f"{name} must be one p x p matrix; got shape {cov.shape}.")
    return cholesky_roots(np.atleast_2d(cov), name)


def _checked_shape(size: Any, values_each: int) -> tuple[int, ...]:
    shape = shape_of(size)
    n_bytes = 8 * values_each * math.prod(extent or 1 for extent in shape)
    require_memory(n_bytes, "The draws", "Draw fewer at a time.")
    return shape
