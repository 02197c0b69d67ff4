"""Tables with one row per subject and one column per variable."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from monomiss._types import FloatArray
from monomiss.data.frames.columns import frame_source
from monomiss.data.frames.identifiers import suspicion
from monomiss.data.frames.labels import listing, show
from monomiss.data.frames.source import (
    NotNumericError,
    Numbers,
    Source,
    name_list,
    require_distinct,
    split_rows,
)
from monomiss.data.table import Table
from monomiss.errors import DataError


def table_from_frame(
    df: Any, columns: Iterable[Hashable] | None = None, group: Hashable | None = None
) -> Table:
    """Take the variables of a wide frame, split by a group column if there is one."""
    return wide_table(frame_source(df), columns, group)


def table_from_frames(frames: Sequence[Any]) -> Table:
    """Take one frame per group, matching columns by label in the first frame's order."""
    tables = []
    for number, df in enumerate(frames, start=1):
        try:
            tables.append(wide_table(frame_source(df), None, None))
        except DataError as error:
            where = f"Frame {number}: " if len(frames) > 1 else ""
            raise DataError(
                f"{where}{error}"
                + (" Sample.from_frame takes that keyword." if "columns=" in str(error) else "")
            ) from None
    columns = tables[0].columns or ()
    return Table(
        arrays=tuple(_aligned(t, columns, number) for number, t in enumerate(tables, start=1)),
        columns=columns,
        rows=tuple(rows for table in tables for rows in table.rows or ()),
        epsilon=max(table.epsilon for table in tables),
    )


def _aligned(table: Table, columns: tuple[Hashable, ...], number: int) -> FloatArray:
    own = table.columns or ()
    if own == columns:
        return table.arrays[0]
    lacking = [name for name in columns if name not in own]
    extra = [name for name in own if name not in columns]
    if lacking or extra:
        differences = [f"lacks {listing(lacking)}"] if lacking else []
        differences += [f"also has {listing(extra)}"] if extra else []
        raise DataError(
            f"The groups are matched by column label, but beside frame 1, frame {number} "
            f"{' and '.join(differences)}. Give every frame the same columns."
        )
    return table.arrays[0].take([own.index(name) for name in columns], axis=1)


def wide_table(source: Source, columns: Iterable[Hashable] | None, group: Hashable | None) -> Table:
    """Take the variables of a wide source, split by a group column if there is one."""
    source.require_rows()
    group_column = None if group is None else source.find(group, "group")
    factor = None if group_column is None else source.complete_factor(group_column, "group")
    if columns is None:
        variables = _all_variables(source, group_column, len(factor.levels) if factor else 1)
    else:
        variables = _named_variables(source, columns, group_column)
    values = np.column_stack([numbers.values for numbers in variables.values()])
    if factor is None:
        groups, members, arrays = None, [np.arange(source.size)], [values]
    else:
        groups, members = tuple(factor.levels), split_rows(factor)
        arrays = [values[rows] for rows in members]
    return Table(
        arrays=tuple(arrays),
        columns=tuple(source.name(column) for column in variables),
        groups=groups,
        rows=tuple(source.row_labels(rows) for rows in members),
        row_noun=source.row_noun,
        notes=tuple(source.notes),
        epsilon=max(numbers.epsilon for numbers in variables.values()),
    )


def _named_variables(
    source: Source, columns: Iterable[Hashable], group_column: int | None
) -> dict[int, Numbers]:
    positions = [source.find(name, "columns") for name in name_list(columns)]
    require_distinct(positions, source.names)
    if group_column is not None and group_column in positions:
        raise DataError(
            f"Column {show(source.names[group_column])} is the group, so it cannot also be a "
            "variable. Take it out of columns=."
        )
    return {column: source.numbers(column) for column in positions}


def _all_variables(source: Source, group_column: int | None, n_groups: int) -> dict[int, Numbers]:
    """Every column but the group, provided that all of them look like measurements."""
    variables, doubts, faults = {}, [], []
    for column, name in enumerate(source.names):
        if column == group_column:
            continue
        if name != "":
            source.find(name, "columns")  # refuses a repeated name
        try:
            numbers = source.numbers(column)
        except NotNumericError as error:
            doubts.append(f"{show(name)} {error.finding}")
            continue
        except DataError as error:  # a suspect value matters once the variables are settled
            faults.append(error)
            numbers = Numbers(np.empty(0))
        doubt = suspicion(name, numbers.values, n_groups)
        if doubt or source.is_categorical(column):
            doubts.append(f"{show(name)} {doubt or 'is categorical'}")
        else:
            variables[column] = numbers
    if doubts:
        names = [source.names[column] for column in variables]
        more = f"; and {len(doubts) - 8} more" if len(doubts) > 8 else ""
        raise DataError(
            f"Not every column looks like a measurement: {'; '.join(doubts[:8])}{more}. "
            f"Correct any stray value, or name the variables, as in columns={names or '[...]'}"
            + (", and any column of groups with group=." if group_column is None else ".")
        )
    if faults:
        raise faults[0]
    if not variables:
        raise DataError("The table has no column besides the group. Add the measurements.")
    return variables
