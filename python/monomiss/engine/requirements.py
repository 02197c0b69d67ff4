"""The rows and the memory that a request needs."""

import numpy as np

from monomiss._limits import require_memory
from monomiss._types import BoolArray
from monomiss.data.designs import Designs
from monomiss.data.metadata import Metadata
from monomiss.data.moments import moment_offsets
from monomiss.engine.request import Request
from monomiss.errors import Option, Phrase, TooFewRowsError, Wording
from monomiss.report.values import counted, listed

_SHARING = Wording(
    'EqualMeans, Hotelling(pooling="mle") and fit(common="covariance") do',
    "equal-means and compare do, as do describe and mcar with --common covariance",
)
_WITHOUT_COVARIANCE = {"moments", "anchors", "block_means", "trace", "mean_squares"}


def _complete_rows_needed(request: Request, m: int, p: int) -> tuple[int, int]:
    """In each group, and in all. They observe every variable, so they serve every block."""
    outputs = request.outputs
    if request.each_group or request.own_slopes or "separate" in outputs or "residual" in outputs:
        return p + 1, p + m
    if _WITHOUT_COVARIANCE.issuperset(outputs):
        return 0, 0
    return (0, p + 1) if request.given >= p else (1, p + m)


def has_enough_rows(request: Request, designs: Designs) -> BoolArray:
    least, needed = _complete_rows_needed(request, designs.n_groups, designs.n_variables)
    return np.asarray((designs.counts[:, -1] >= least).all(axis=0) & (designs.totals[-1] >= needed))


def require_rows(request: Request, metadata: Metadata) -> None:
    """Refuse a design too small for a covariance in each group, or for a common one."""
    design, leading = metadata.design, metadata.leading
    m = design.n_groups
    least, needed = _complete_rows_needed(request, m, leading + design.n_variables)
    complete = [counts[0] for counts in design.counts]
    if min(complete) >= least and sum(complete) >= needed:
        return
    variables = counted(design.n_variables, "variable")
    if leading:
        variables += f", {counted(leading, 'column')} of covariates"
    fewer = "Add complete rows, or leave out the last variables"
    short = [
        f"group {g!r} has {n}" for g, n in zip(metadata.groups, complete, strict=True) if n < least
    ]
    if m == 1 or not short:
        raise TooFewRowsError(
            f"With {variables} and {counted(m, 'group')}, this needs at least "
            f"{counted(needed, 'complete row')} in all, and there "
            f"{'is' if sum(complete) == 1 else 'are'} {sum(complete)}. {fewer}."
        )
    if least == 1:
        raise TooFewRowsError(
            f"Each group needs a complete row for its mean of the last variable, but "
            f"{listed(short)}. {fewer}, or leave out such a group."
        )
    sharing: tuple[Phrase, ...] = (_SHARING,)
    if "pattern_distance" in request.outputs:
        sharing = Wording("use mcar_test with ", "use mcar with "), Option("common", "covariance")
    raise TooFewRowsError(
        f"A covariance of {variables} for each group needs at least {least} complete rows in "
        f"each, but {listed(short)}. {fewer}; or assume a common covariance, which needs fewer "
        "rows: ",
        *sharing,
        ".",
    )


def output_size(request: Request, ends: tuple[int, ...], n_groups: int) -> int:
    """About how many values the core returns for one data set."""
    p = ends[-1]
    size = len(ends) * (n_groups + 2 + (0 if request.pairs is None else len(request.pairs)))
    if "moments" in request.outputs:
        size += n_groups * moment_offsets(ends)[-1]
    if "means" in request.outputs:
        size += 4 * n_groups * p + (n_groups if request.each_group else 1) * p * p
    if request.contrasts is not None:
        size += 4 * len(request.contrasts.of) * len(request.contrasts.weights)
    return size


def require_workspace(request: Request, ends: tuple[int, ...], n_groups: int, lanes: int) -> int:
    """An upper bound on the bytes that one call of the core works in."""
    p = ends[-1]
    copies = 1 if request.contrasts is None else 2
    values = sum([end * (copies * end // 2 + n_groups) for end in ends]) + 5 * p * p
    values += 10 * n_groups * len(ends) + 2 * n_groups * p
    n_bytes = 8 * lanes * (values + 2 * output_size(request, ends, n_groups))
    if n_bytes > 10**6:
        what = f"Working on {p:,} variables in {len(ends):,} blocks and {n_groups:,} groups"
        require_memory(n_bytes, what, "Use fewer of one of them.")
    return n_bytes
