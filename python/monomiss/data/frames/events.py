"""The columns that give each subject's intercurrent event and its reason."""

from collections.abc import Hashable

import numpy as np

from monomiss._types import IntArray
from monomiss.data.axis import Axis
from monomiss.data.events import Events
from monomiss.data.frames.labels import Category, listing, show
from monomiss.data.frames.subjects import Subjects
from monomiss.data.table import Table
from monomiss.errors import DataError, Option
from monomiss.report.values import counted


def with_events(table: Table, subjects: Subjects) -> Table:
    """For the table that `subjects` made."""
    column, order = subjects.source.column, subjects.order
    if "event" not in column and "reason" not in column:
        return table
    blank, notes = np.full(len(subjects.rows), -1), list[str]()
    visits, reasons = blank, Category(blank, [])
    if "event" in column:
        visits = _visits(table, subjects, notes)
        seen = ~np.isnan(np.concatenate(table.arrays))
        after = (
            seen & (np.arange(seen.shape[1]) >= visits[order, None]) & (visits[order, None] >= 0)
        )
        if after.any():
            notes.append(
                f"Observed from an event on: {counted(int(after.sum()), 'value')}. Only a strategy "
                "that imputes from the model treats such values differently."
            )
    if "reason" in column:
        reasons = subjects.category(column["reason"], "has two reasons")
        reasons = reasons._replace(codes=reasons.codes[order]).without_unused()
    else:
        reasons = reasons._replace(codes=blank[order])
    levels = tuple(reasons.levels)
    events = Events(visits[order], reasons.codes.astype(np.int64), levels, reasons.numbers(levels))
    return table._replace(events=events, notes=(*table.notes, *notes))


def _visits(table: Table, subjects: Subjects, notes: list[str]) -> IntArray:
    """An event at a visit that was left out counts from the next one that was kept."""
    source, kept = subjects.source, list(table.columns or ())
    column, gone = source.column["event"], (*table.left_out[0], *table.left_out[1])
    labels = [*kept, *(label for label, _ in gone)]
    places = [*range(len(kept)), *(place for _, place in gone)]
    axis = Axis("visit", len(labels), tuple(labels), table.column_codes)
    loosely = source.lookup(Category(np.empty(0, np.int64), labels))
    events = subjects.category(column, "has two events")

    def place_of(level: int, label: Hashable) -> int:
        found = axis.find(label)
        found = loosely(label) if found is None else found
        if found is None and not source.roles.is_long:
            named = [source.name(j) for j in source.matches(label)]
            found = next((kept.index(name) for name in named if name in kept), None)
        if found is None:
            raise DataError(
                f"{subjects.title(events.first_row(level))} has its event at {show(label)}, which "
                f"is not one of the visits {listing(kept, 30)}. Let ",
                Option("event"),
                " name a column with the first visit that the event affects, blank for none.",
            )
        if found >= len(kept):
            later = kept[places[found] :]
            effect = f"count from {show(later[0])}" if later else "affect no visit that was kept"
            notes.append(f"Events at {show(label)}, which was left out, {effect}.")
        return places[found]

    return np.take([*map(place_of, range(len(events.levels)), events.levels), -1], events.codes)
