"""The columns that give each subject's intercurrent event and its reason."""

from collections.abc import Hashable, Mapping

import numpy as np

from monomiss._types import IntArray
from monomiss.data.axis import Axis, caution
from monomiss.data.events import Events
from monomiss.data.frames.labels import Category, listing, show
from monomiss.data.frames.source import Input
from monomiss.data.frames.subjects import Subjects
from monomiss.data.frames.times import time_order
from monomiss.data.table import Table
from monomiss.errors import DataError, Option
from monomiss.report.values import counted

_REMEDY = (
    "Let ",
    Option("event"),
    " name a column with the first visit that the event affects, blank for none.",
)


def with_events(table: Table, subjects: Subjects, places: Mapping[Hashable, int] = {}) -> Table:
    """For the table that `subjects` made. `places` has, where the order of all the times is known,
    how many variables precede each time that was left out."""
    column, order = subjects.source.column, subjects.order
    if "event" not in column and "reason" not in column:
        return table
    notes = [x for role in ("event", "reason") for x in _lost_to_where(subjects.source, role)]
    visits = np.full(len(order), -1)
    reasons = Category(visits, [])
    if "event" in column:
        visits = _visits(table, subjects, places, notes)[order]
        seen = ~np.isnan(np.concatenate(table.arrays))[visits >= 0]
        if after := int(np.sum(seen & (np.arange(seen.shape[1]) >= visits[visits >= 0, None]))):
            notes.append(
                f"The table has {counted(after, 'value')} from an event on, which only a strategy "
                "that imputes from the model treats differently."
            )
    if "reason" in column:
        reasons = subjects.category(column["reason"], "has two reasons")
        reasons = reasons._replace(codes=reasons.codes[order]).without_unused()
    levels = tuple(reasons.levels)
    events = Events(visits, reasons.codes.astype(np.int64), levels, reasons.numbers(levels))
    return table._replace(events=events, notes=(*table.notes, *notes))


def _lost_to_where(source: Input, role: str) -> list[str]:
    """The rows that were left out may be another study's, so nothing is taken from them."""
    if isinstance(kept := source.kept, slice) or not {role, "subject"} <= set(source.column):
        return []
    owners = source.glance(source.column["subject"]).codes
    stated = (source.glance(source.column[role]).codes >= 0) & (owners >= 0)
    lost = np.setdiff1d(np.intersect1d(owners[stated], owners[kept]), owners[stated & kept])
    if not len(lost):
        return []
    note = (
        f"The {role} of {counted(len(lost), 'subject')} stands only in rows that were left out, "
        "so it counts as blank."
    )
    caution(note, " If it holds for them, repeat it in the rows that ", Option("where"), " keeps.")
    return [note]


def _visits(
    table: Table, subjects: Subjects, places: Mapping[Hashable, int], notes: list[str]
) -> IntArray:
    """An event at a visit that was left out counts from the next one that was kept."""
    source, kept = subjects.source, list(table.columns or ())
    axis = Axis("visit", len(kept), tuple(kept), table.column_codes)
    events = subjects.category(source.column["event"], "has two events")
    if (
        len(kept) > 2
        and events.levels
        and all(type(x) is int and 0 <= x < 2 for x in events.levels)
    ):
        caution(
            "The events are all 0 or 1, which were taken as visits and not as flags. ", *_REMEDY
        )

    def place_of(level: int, label: Hashable) -> int:
        start = f"{subjects.title(events.first_row(level))} has its event at {show(label)}, which"
        if (found := axis.find(label)) is not None:
            return found
        if isinstance(label, bool) or (visit := _spelled_out(source, label)) is None:
            raise DataError(f"{start} is not one of the visits {listing(kept, 30)}. ", *_REMEDY)
        if visit in kept:
            return kept.index(visit)
        orders = [time_order([each, visit]) for each in kept[table.has_baseline :]]
        if visit not in places and None in orders:
            raise DataError(
                f"{start} was left out, and whose place among {listing(kept, 30)} cannot be told. "
                "Keep that visit, or give the event as the first visit that is kept and affected."
            )
        place = places.get(visit, table.has_baseline + orders.count([0, 1]))
        effect = f"count from {show(kept[place])}" if kept[place:] else "come after the last visit"
        notes.append(f"Events at {show(visit)}, which was left out, {effect}.")
        return place

    return np.take([*map(place_of, range(len(events.levels)), events.levels), -1], events.codes)


def _spelled_out(source: Input, label: Hashable) -> Hashable | None:
    """The time or the column, kept or not, that a label names as loosely as the source allows."""
    if not source.roles.is_long:
        return next(map(source.name, source.matches(label)), None)
    times = source.glance(source.column["time"])
    found = source.lookup(times)(label)
    return None if found is None else times.levels[found]
