"""Linear algebra on batches of symmetric positive definite matrices, one per vector lane.

Each function takes an array of shape ``(..., p, p)``. A matrix that is not symmetric, finite and
positive definite by more than its rounding raises `DataError`, which names the first such matrix.
"""

from typing import Any

from numpy.typing import ArrayLike

from monomiss._arguments import whole_number
from monomiss._matrices import apply_to_stack, require_rank_in_own_precision, square_stack
from monomiss._native import core
from monomiss._types import FloatArray

__all__ = ["cholesky", "logdet", "schur"]


def cholesky(a: ArrayLike) -> FloatArray:
    """The lower triangular factors ``l`` with ``l @ l.T == a``.

    Parameters
    ----------
    a : array_like, shape (..., p, p)

    Returns
    -------
    ndarray, shape (..., p, p)
    """
    return apply_to_stack(core.cholesky, _checked(a), "a")


def logdet(a: ArrayLike) -> Any:
    """The natural logarithms of the determinants, which never overflow.

    Parameters
    ----------
    a : array_like, shape (..., p, p)

    Returns
    -------
    float or ndarray, shape (...)
    """
    return apply_to_stack(core.logdet, _checked(a), "a")[()]


def schur(a: ArrayLike, q: int) -> FloatArray:
    """The Schur complements ``a22 - a21 @ inv(a11) @ a12`` of the leading q x q blocks.

    For a covariance, that of the last p - q variables given the first q. Only ``a11`` must be
    positive definite.

    Parameters
    ----------
    a : array_like, shape (..., p, p)
    q : int
        From 0 to p.

    Returns
    -------
    ndarray, shape (..., p - q, p - q)
    """
    stack = square_stack(a, "a")
    q = whole_number(q, "q", most=stack.shape[-1])
    require_rank_in_own_precision(a, stack[..., :q, :q], "a")
    return apply_to_stack(lambda flat: core.schur(flat, q), stack, "a")


def _checked(a: ArrayLike) -> FloatArray:
    stack = square_stack(a, "a")
    require_rank_in_own_precision(a, stack, "a")
    return stack
