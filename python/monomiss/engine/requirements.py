"""The rows and the memory that a request needs."""

import numpy as np

from monomiss._limits import require_memory
from monomiss._types import BoolArray, FloatArray
from monomiss.data.outline import Outline
from monomiss.engine.request import Request
from monomiss.errors import TooFewRowsError
from monomiss.report.values import counted, listed

_SHARING = 'EqualMeans, Hotelling(pooling="mle") and fit(common="covariance") do'

# The complete rows observe every variable, so enough of them are enough for every block.


def has_enough_rows(request: Request, complete: FloatArray, p: int) -> BoolArray:
    """For each data set, from its groups' complete rows, shaped (groups, sets)."""
    least = p + 1 if request.fits_each_group else 1
    return np.asarray((complete >= least).all(axis=0) & (complete.sum(axis=0) >= p + len(complete)))


def require_feasible(request: Request, outline: Outline, lanes: int = 1) -> int:
    """Refuse a design with too few rows or too large a workspace; return the bytes of that."""
    require_rows(outline, request.fits_each_group)
    return require_workspace(request, outline.design._ends, outline.design.n_groups, lanes)


def require_rows(
    outline: Outline, each_group: bool, one_mean: bool = False, sharing: str = _SHARING
) -> None:
    """Refuse a design too small for a covariance in each group, or for a common one.

    `sharing` tells the user how to get a common one.
    """
    design = outline.design
    p, m = design.n_variables, design.n_groups
    complete = [counts[0] for counts in design.counts]
    least = p + 1 if each_group else 0 if one_mean else 1
    needed = p + (1 if one_mean else m)
    if min(complete) >= least and sum(complete) >= needed:
        return
    variables = counted(p, "variable")
    fewer = "Add complete rows, or leave out the last variables"
    short = [
        f"group {g!r} has {n}" for g, n in zip(outline.groups, complete, strict=True) if n < least
    ]
    if m == 1 or not short:
        raise TooFewRowsError(
            f"With {variables} and {counted(m, 'group')}, this needs at least "
            f"{counted(needed, 'complete row')} in all, and there "
            f"{'is' if sum(complete) == 1 else 'are'} {sum(complete)}. {fewer}."
        )
    if not each_group:
        raise TooFewRowsError(
            f"Each group needs a complete row for its mean of the last variable, but "
            f"{listed(short)}. {fewer}, or leave out such a group."
        )
    raise TooFewRowsError(
        f"A covariance of {variables} for each group needs at least {least} complete rows in "
        f"each, but {listed(short)}. {fewer}; or assume a common covariance, which needs fewer "
        f"rows: {sharing}."
    )


def require_workspace(request: Request, ends: tuple[int, ...], n_groups: int, lanes: int) -> int:
    """An upper bound on the bytes that one call of the core works in."""
    p = ends[-1]
    pairs = 0 if request.pairs is None else len(request.pairs)
    values = sum(end * (end // 2 + n_groups) for end in ends) + 5 * p * p
    values += (2 * pairs + 12 * n_groups) * len(ends) + 2 * n_groups * p
    n_bytes = 8 * lanes * values
    what = f"Working on {p:,} variables in {len(ends):,} blocks and {n_groups:,} groups"
    require_memory(n_bytes, what, "Use fewer of one of them.")
    return n_bytes
