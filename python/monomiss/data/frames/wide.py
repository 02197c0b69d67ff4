"""Tables with one row per subject and one column per variable."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from monomiss._limits import require_shape
from monomiss._types import FloatArray
from monomiss.data.frames.columns import frame_columns
from monomiss.data.frames.events import with_events
from monomiss.data.frames.identifiers import suspicion
from monomiss.data.frames.labels import listing, show
from monomiss.data.frames.observations import choose_rows, refuse_derived
from monomiss.data.frames.roles import Roles
from monomiss.data.frames.source import Input, NotNumericError
from monomiss.data.frames.subjects import Subjects
from monomiss.data.frames.times import check_order
from monomiss.data.table import Table
from monomiss.errors import DataError, Option


def table_from_frame(df: Any, columns: Any = None, group: Hashable = None, **roles: Any) -> Table:
    """Take the variables of a wide frame, split by a group column if there is one."""
    return wide_table(Input(frame_columns(df), Roles(columns, group, **roles)))


def table_from_frames(frames: Sequence[Any]) -> Table:
    """Take one frame per group, matching columns by label in the first frame's order."""
    tables: list[Table] = []
    for number, df in enumerate(frames, start=1):
        try:
            tables.append(wide_table(Input(frame_columns(df), Roles()), sets_order=not tables))
        except DataError as error:
            which = f"Frame {number}: " if len(frames) > 1 else ""
            has_option = any(isinstance(phrase, Option) for phrase in error._phrases)
            hint = " Sample.from_frame takes that keyword." * has_option
            raise DataError(which, *error._phrases, hint) from None
    columns = tables[0].columns or ()
    return Table(
        arrays=tuple(_aligned(t, columns, number) for number, t in enumerate(tables, start=1)),
        columns=columns,
        rows=tuple(rows for table in tables for rows in table.rows or ()),
        notes=tuple(dict.fromkeys(note for table in tables for note in table.notes)),
        epsilon=max(table.epsilon for table in tables),
    )


def _aligned(table: Table, columns: tuple[Hashable, ...], number: int) -> FloatArray:
    own = table.columns or ()
    lacking = listing(name for name in columns if name not in own)
    extra = listing(name for name in own if name not in columns)
    if faults := [f"{verb} {x}" for verb, x in (("lacks", lacking), ("also has", extra)) if x]:
        raise DataError(
            f"The groups are matched by column label, but beside frame 1, frame {number} "
            f"{' and '.join(faults)}. Give every frame the same columns."
        )
    return table.arrays[0].take([own.index(name) for name in columns], axis=1)


def wide_table(source: Input, sets_order: bool = True) -> Table:
    """Take the variables of a wide source, split by a group column if there is one."""
    choose_rows(source)
    stated = {column: source.numbers(column) for column in source.of("columns")}
    variables = {source.name(j): x for j, x in (stated or _all_variables(source)).items()}
    if sets_order:
        source.notes += check_order(list(variables), stated=bool(stated))
    refuse_derived(source, ~np.logical_and.reduce(list(map(np.isnan, variables.values()))))
    subjects = Subjects(source)
    return with_events(subjects.table(variables), subjects)


def _all_variables(source: Input) -> dict[int, FloatArray]:
    """Every column without another role, provided that all of them look like measurements."""
    taken = {*source.named, *source.where}
    others = [j for j in range(len(source.names)) if j not in taken and not source.is_index(j)]
    require_shape(1, len(others))
    groups = sum(len(source.categories(column).levels) for column in source.of("group"))
    variables, doubts, faults = {}, [], []
    for column in others:
        if (name := source.name(column)) != "":
            source.find(name, "columns")  # refuses a repeated name
        try:
            numbers = source.numbers(column)
        except NotNumericError as error:
            doubts.append(f"{show(name)} {error._phrases[1]}")
            continue
        except DataError as error:  # a suspect value matters once the variables are settled
            faults.append(error)
            numbers = np.empty(0)
        doubt = suspicion(name, numbers, groups)
        if doubt or source.is_categorical(column):
            doubts.append(f"{show(name)} {doubt or 'is categorical'}")
        else:
            variables[column] = numbers
    if doubts:
        hint: Any = () if groups else (", and any column of groups with ", Option("group"))
        more = f"; and {len(doubts) - 8} more" if len(doubts) > 8 else ""
        raise DataError(
            f"Not every column looks like a measurement: {'; '.join(doubts[:8])}{more}. "
            "Correct any stray value, or name the variables, as in ",
            Option("columns", [source.names[column] for column in variables] or [...]),
            *hint,
            ".",
        )
    if faults:
        raise faults[0]
    if not variables:
        raise DataError("The table has no column left to be a variable. Add the measurements.")
    return variables
