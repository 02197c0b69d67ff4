"""Stacks of symmetric matrices on their way to the C++ core."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from monomiss._arguments import finite_array
from monomiss._limits import require_memory, require_shape
from monomiss._native import core
from monomiss._types import FloatArray
from monomiss.errors import DataError, SingularError

_Kernel = Callable[[FloatArray], tuple[FloatArray, tuple[int, int, bool] | None]]
_WORK_PER_CALL = 10**9  # matrices times p^3: a fraction of a second, so that Ctrl-C is noticed


def square_stack(value: Any, name: str) -> FloatArray:
    """An array of shape (..., p, p). The kernels find any value that is not finite."""
    if isinstance(value, np.ndarray) and value.size > 10**6:
        ready = value.dtype == np.float64 and value.flags.c_contiguous
        copies = 1 if ready else 2  # the result, and the input as the core reads it
        require_memory(8 * copies * value.size, name, "Pass fewer matrices at a time.")
    plain = type(value) is np.ndarray and value.dtype == np.float64 and value.flags.aligned
    array: FloatArray = value if plain else np.array(finite_array(value, name))
    if array.ndim < 2 or not 0 < array.shape[-1] == array.shape[-2]:
        raise DataError(f"{name} must be square, of shape (..., p, p); got shape {array.shape}.")
    require_shape(1, array.shape[-1])
    return array


def apply_to_stack(kernel: _Kernel, stack: FloatArray, name: str) -> FloatArray:
    leading = stack.shape[:-2]
    flat = stack.reshape(-1, *stack.shape[-2:])
    step = 8 * max(1, _WORK_PER_CALL // (8 * stack.shape[-1] ** 3))
    parts = []
    for first in range(0, max(len(flat), 1), step):
        part, refusal = kernel(flat[first : first + step])
        if refusal is not None:
            break
        parts.append(part)
    else:
        result = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return result.reshape(leading + result.shape[1:])
    matrix, row, symmetric = first + refusal[0], *refusal[1:]
    if leading:
        name += str([int(i) for i in np.unravel_index(matrix, leading)])
    if symmetric:
        raise SingularError(
            f"{name} is not positive definite: variable {row} has no variance left, given those "
            "before it. Check the variances and correlations, or leave that variable out. An "
            "estimate is singular unless its subjects outnumber its variables."
        )
    finite_array(flat[matrix], name)
    raise DataError(f"{name} is not symmetric: row {row} differs from column {row}. Correct it.")


def require_rank_in_own_precision(value: Any, stack: FloatArray, name: str) -> None:
    """A singular matrix in single precision can pass for definite once it is held in doubles."""
    dtype = getattr(value, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind == "f" and dtype.itemsize < 8 and stack.size:
        p = stack.shape[-1]
        rounding = (2 + math.sqrt(p)) * float(np.finfo(dtype).eps)
        apply_to_stack(core.logdet, stack * (1 - rounding * np.eye(p)), name)


def cholesky_roots(cov: Any, name: str) -> FloatArray:
    """The Cholesky roots of a user's covariances."""
    return apply_to_stack(core.cholesky, square_stack(cov, name), name)


def solve_lower(root: FloatArray, right: FloatArray) -> FloatArray:
    """inv(root) @ right, for a lower triangular root."""
    from scipy.linalg.blas import dtrsm  # slow to import, and not always needed

    # Unlike solve_triangular, it wakes no threads for a small matrix.
    return np.asarray(dtrsm(1.0, root, right.reshape(len(root), -1), lower=True)).reshape(
        right.shape
    )


def packed(triangles: FloatArray) -> FloatArray:
    """Lower triangles row by row, as the core stores them."""
    return np.ascontiguousarray(triangles[..., np.tri(triangles.shape[-1], dtype=bool)])


def unpacked(triangles: FloatArray, symmetric: bool) -> FloatArray:
    """From the core's (..., packed, sets) to (sets, ..., n, n): symmetric, or lower triangular."""
    index, lower = _packing(math.isqrt(2 * triangles.shape[-2]))
    full: FloatArray = triangles.take(index, axis=-2)
    if not symmetric:
        full *= lower
    return full.transpose(-1, *range(full.ndim - 1))


@functools.lru_cache(maxsize=8)
def _packing(n: int) -> tuple[Any, Any]:
    row, column = np.arange(n)[:, None], np.arange(n)
    high = np.maximum(row, column)
    return high * (high + 1) // 2 + np.minimum(row, column), (row >= column)[..., None]
