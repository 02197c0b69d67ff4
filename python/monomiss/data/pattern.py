"""Finds the dropout pattern of a table, and deals with its gaps."""

from collections.abc import Hashable

import numpy as np

from monomiss._arguments import one_of
from monomiss._limits import require_shape
from monomiss._native import core
from monomiss._types import BoolArray, FloatArray, IntArray
from monomiss.data.axis import are_positions
from monomiss.data.covariates import with_totals
from monomiss.data.design import design_from_lengths
from monomiss.data.frames.times import time_order
from monomiss.data.losses import Discarded, Losses
from monomiss.data.metadata import Metadata
from monomiss.data.rows import Rows
from monomiss.data.table import Table
from monomiss.errors import DataError, NotMonotoneError, Option, Wording
from monomiss.report.values import counted, listed

_FEW_GAPS = 2  # rows, which say nothing about the order of the columns if gaps are expected


def examine(table: Table, gaps: str) -> tuple[Rows, Metadata]:
    """The table's rows, which share its memory unless values had to be discarded."""
    one_of(gaps, "gaps", ("raise", "truncate", "drop", "keep"))
    arrays = table.arrays
    p = arrays[0].shape[1]
    require_shape(len(arrays), p)
    order = likelier = None
    lost_rows = lost_values = 0
    lengths, n_gaps, n_infinite = core.scan(arrays, None)
    if n_infinite:
        raise _infinite_value(table)
    if n_gaps > _FEW_GAPS and gaps != "raise":
        likelier = _order_with_far_fewer_gaps(arrays, n_gaps)
    if n_gaps and gaps == "raise":
        order = likelier = _most_observed_first(arrays)
        lengths, n_gaps, _ = core.scan(arrays, order)
        if n_gaps:
            raise _not_monotone(table)
    elif n_gaps and gaps == "keep":
        lengths = np.array([[_last_values(array) for array in arrays]])
    elif n_gaps:
        arrays, lost_rows, lost_values = _close_gaps(arrays, gaps)
        lengths, _, _ = core.scan(arrays, None)

    without_values = lengths[0, :, 0].tolist()
    for g, (array, count) in enumerate(zip(arrays, without_values, strict=True)):
        if count == len(array):
            raise DataError(
                f"Group {_group(table, g)!r} has no {'usable ' if lost_values else ''}values. "
                "Leave the group out, or check how missing values are coded."
            )
    design = design_from_lengths(lengths[0])
    kept = n_gaps if gaps == "keep" else 0
    if kept or not (design.counts[0][0] or any(counts[0] for counts in design.counts)):
        _require_every_column(table, arrays, gaps if lost_values else None)
    discarded = Discarded(lost_rows, lost_values, sum(without_values) - lost_rows)
    columns, groups = table.columns, table.groups
    if likelier and columns and not are_positions(columns) and time_order(columns) == [*range(p)]:
        likelier = None
    covariates = table.covariates and with_totals(table.covariates, table.covariate_arrays, arrays)
    return Rows(arrays, order, table.epsilon), Metadata(
        design,
        column_labels=columns,
        group_labels=groups,
        order=order,
        lost=Losses(discarded, table.left_out),
        notes=table.notes,
        covariates=covariates,
        gaps=kept,
        has_baseline=table.has_baseline,
        column_codes=table.column_codes,
        group_codes=table.group_codes,
        likelier_order=likelier,
        gap_rows=_earliest_gaps(table) if kept and table.rows else (),
        spelling=repr((columns, groups, covariates, *table.headings)) if columns or groups else "",
        headings=table.headings,
    )


def _order_with_far_fewer_gaps(arrays: tuple[FloatArray, ...], n: int) -> tuple[int, ...] | None:
    order = _most_observed_first(arrays)
    left = core.scan(arrays, order)[1]
    return order if not left or 4 * left + 4 <= n else None


def _earliest_gaps(table: Table) -> tuple[tuple[int, str], ...]:
    found = []
    for g, array in enumerate(table.arrays):
        rows = np.flatnonzero(_after_gap(array).any(axis=1))
        first = np.isnan(array[rows]).argmax(axis=1)
        found += [(int(first[i]), g, int(rows[i])) for i in np.argsort(first, kind="stable")[:5]]
    return tuple([(first, _row(table, g, row)) for first, g, row in sorted(found)[:5]])


def _last_values(array: FloatArray) -> IntArray:
    """How many rows have their last value at each variable, after those that have none."""
    p = array.shape[1]
    return np.bincount((~np.isnan(array) * np.arange(1, p + 1)).max(axis=1), minlength=p + 1)


def _require_every_column(table: Table, arrays: tuple[FloatArray, ...], closed: str | None) -> None:
    unseen = np.flatnonzero(np.all([np.isnan(array).all(axis=0) for array in arrays], axis=0))
    if len(unseen):
        raise DataError(
            f"Column {_column(table, unseen[0])!r} has no values",
            *((" left after ", Option("gaps", closed)) if closed else ()),
            ". Leave the column out.",
        )


def _most_observed_first(arrays: tuple[FloatArray, ...]) -> tuple[int, ...]:
    """The only order that can be monotone; ties keep the order given."""
    step = 1 << 14  # rows at a time, so that the mask stays small
    missing = sum(
        np.isnan(array[first : first + step]).sum(axis=0)
        for array in arrays
        for first in range(0, len(array), step)
    )
    return tuple(np.argsort(missing, kind="stable").tolist())


def _after_gap(array: FloatArray) -> BoolArray:
    missing = np.isnan(array)
    after: BoolArray = np.logical_or.accumulate(missing, axis=1) & ~missing
    return after


def _close_gaps(
    arrays: tuple[FloatArray, ...], gaps: str
) -> tuple[tuple[FloatArray, ...], int, int]:
    """Copies without gaps, then the numbers of whole rows and of values that this cost."""
    closed, rows, values = [], 0, 0
    for array in arrays:
        lost = _after_gap(array)
        has_gap = np.asarray(lost.any(axis=1))
        if gaps == "drop":
            lost = has_gap[:, None] & ~np.isnan(array)
        closed.append(np.where(lost, np.nan, array))
        rows += int(np.count_nonzero(has_gap & np.isnan(closed[-1][:, 0])))
        values += int(np.count_nonzero(lost))
    return tuple(closed), rows, values


def _column(table: Table, column: int) -> Hashable:
    return table.columns[column] if table.columns else int(column)


def _group(table: Table, group: int) -> Hashable:
    return table.groups[group] if table.groups else group


def _row(table: Table, group: int, row: int) -> str:
    name = f"{table.row_noun} {table.rows[group][row] if table.rows else row}"
    return f"{name} of group {_group(table, group)!r}" if len(table.arrays) > 1 else name


def _infinite_value(table: Table) -> DataError:
    g = next(g for g, array in enumerate(table.arrays) if np.isinf(array).any())
    row, column = np.argwhere(np.isinf(table.arrays[g]))[0]
    return DataError(
        f"Column {_column(table, column)!r} has an infinite value in {_row(table, g, row)}. "
        "Correct it, or set it to NaN if it is missing."
    )


def _not_monotone(table: Table) -> NotMonotoneError:
    found = [
        (g, row)
        for g, array in enumerate(table.arrays)
        for row in np.flatnonzero(_after_gap(array).any(axis=1)).tolist()
    ]
    g, row = found[0]
    values = table.arrays[g][row]
    lacks = _column(table, int(np.argmax(np.isnan(values))))
    has = _column(table, int(np.argmax(_after_gap(values[None])[0])))
    message = (
        "The missing values are not monotone in any column order: "
        f"{_row(table, g, row)} lacks column {lacks!r} but has the later column {has!r}. "
    )
    if len(found) > 1:
        names = [_row(table, *place) for place in found[:6]] + [""] * (len(found) - 6)
        message += f"In all, {counted(len(found), 'row')} have such gaps: {listed(names, 6)}. "
    return NotMonotoneError(
        message,
        Wording("Read the data, or make a Sample of them, with ", "Use "),
        Option("gaps", "keep"),
        " to keep every value (for ",
        Wording(
            "mmrm, sensitivity, impute, Difference, fit or mcar_test",
            "describe, mmrm, sensitivity, impute, test difference, test mcar or a plan's pilot",
        ),
        "), ",
        Option("gaps", "truncate"),
        " to discard what a row has after its first gap, or ",
        Option("gaps", "drop"),
        " to discard the row.",
    )
