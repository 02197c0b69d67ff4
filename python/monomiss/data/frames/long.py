"""Tables with one row per subject and time."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from monomiss._limits import MOST_VARIABLES, require_at_most
from monomiss._types import BoolArray, FloatArray
from monomiss.data.frames.columns import frame_columns
from monomiss.data.frames.events import with_events
from monomiss.data.frames.labels import Category, listing, show
from monomiss.data.frames.observations import choose_rows, lost_subjects, refuse_derived
from monomiss.data.frames.roles import Roles
from monomiss.data.frames.source import Input
from monomiss.data.frames.subjects import Subjects, require_labels
from monomiss.data.frames.times import ARM_SUFFIX, check_order, contradiction, time_order
from monomiss.data.frames.varying import varying_covariate
from monomiss.data.table import LeftOut, Table
from monomiss.errors import DataError, InputWarning, Option, warn
from monomiss.report.values import counted

_LISTED = Option("columns"), "."


def table_from_long(df: Any, **roles: Any) -> Table:
    """Turn a long frame into one row per subject and one column per time."""
    return long_table(Input(frame_columns(df), Roles(**roles)))


def long_table(source: Input) -> Table:
    """Pivot a source. A row without a value says nothing about its time."""
    column, met = source.column, choose_rows(source)
    values = source.numbers(column["value"])
    if not (observed := ~np.isnan(values)).any():
        raise DataError("The column that ", Option("value"), " names has no values. Name another.")
    times, empty = _times(source, observed)
    refuse_derived(source, times.codes >= 0)

    subjects = Subjects(source)
    unowned = np.flatnonzero((times.codes >= 0) & (subjects.owners < 0))
    assert subjects.identities is not None
    require_labels(source, "subject", unowned, subjects.identities)
    variables = dict(zip(times.levels, _spread(subjects, times, values), strict=True))
    if "baseline" in column:
        if (name := source.name(column["baseline"])) in variables:
            raise DataError(f"{show(name)} is both the baseline column and a time. Rename one.")
        first = subjects.one_each(source.numbers(j := column["baseline"]), j, "has two baselines")
        variables = {name: first, **variables}
    what = f"{source.name(column['value'])} by {source.name(column['time'])}"
    source.notes.insert(0, f"{what}, in the order {', '.join(map(str, variables))}.")
    before = int("baseline" in column)
    varying = [varying_covariate(subjects, j, times, before) for j in source.of("varying")]
    table = subjects.table(variables, varying)
    (blank, unchosen), is_ordered = _left_out(source, times.levels, empty, before)
    lost = lost_subjects(source, met) if met else 0
    table = table._replace(
        has_baseline="baseline" in column,
        column_codes=times.numbers(variables),
        left_out=LeftOut(blank, unchosen, table.left_out.groups, lost),
    )
    return with_events(table, subjects, dict(blank + unchosen) if is_ordered else {})


def _left_out(
    source: Input, kept: list[Any], empty: list[Any], before: int
) -> tuple[list[tuple[tuple[Hashable, int], ...]], bool]:
    """The times without values, then those not chosen, each with its place among the variables;
    and whether the order of all the times is known."""
    every = source.glance(source.column["time"]).relabel(_without_arm).sorted()
    own, blank = ([source.key(_without_arm(x)) for x in labels] for labels in (kept, empty))
    valued = set(map(source.key, every.without_unused().levels)).difference(blank)
    declared = every.order == "ordered" and contradiction(every.levels, True) != "alphabet"
    order = range(len(every.levels)) if declared else time_order(every.levels)
    rank = {source.key(every.levels[i]): place for place, i in enumerate(order or ())}
    placed: list[list[tuple[Hashable, int]]] = [[], []]
    for label in every.levels:
        if (key := source.key(label)) not in own:
            later = (rank.get(x, -1) > rank[key] for x in own)
            if not rank:  # two times may still have an order; if not, this one counts as the last
                later = (len(every.levels) < 99 and time_order([x, label]) == [1, 0] for x in kept)
            place = next((i for i, is_later in enumerate(later) if is_later), len(kept))
            placed[key in valued].append((label, before + place))
    return [tuple(sorted(each, key=lambda pair: pair[1])) for each in placed], bool(rank)


def _without_arm(label: Any) -> Any:
    return ARM_SUFFIX.sub("", label) if isinstance(label, str) else label


def _times(source: Input, observed: BoolArray) -> tuple[Category, list[Any]]:
    """The times in order, for the rows that have a value and are used; and those without values."""
    every, stated = source.categories(source.column["time"]), source.roles.columns
    blank = np.flatnonzero(observed & (every.codes < 0))
    arms = {found[0] for x in every.levels if (found := ARM_SUFFIX.search(str(x)))}
    if len(arms) > 1 and not any(ARM_SUFFIX.search(str(label)) for label in stated or ()):
        every = every.relabel(_without_arm)
        source.notes.append("Events that differ only in their arm were taken as one time.")
    times = every._replace(codes=np.where(observed, every.codes, -1)).without_unused()
    valued = set(times.levels)
    if empty := [time for time in every.sorted().levels if time not in valued]:
        source.notes.append(f"Times left out, as they have no values: {listing(empty)}.")
    if stated is not None:
        if count := len(blank):
            source.notes.append(f"Left out, with a value but no time: {counted(count, 'row')}.")
        return _as_stated(source, times.sorted(), stated), empty
    require_at_most(len(valued), MOST_VARIABLES, "different times", "Use the planned visit.")
    require_labels(source, "time", blank, times.sorted())
    met = times.select(np.argsort(times.first_rows()).tolist())
    order = time_order(met.levels)
    if times.order == "ordered":
        doubt = contradiction(times.levels, are_times=True)
        if doubt != "alphabet" or order is None:
            source.notes += check_order(times.levels, stated=True, are_times=True)
            return times, empty
        source.notes.append("The declared order of the times is alphabetical, and was not used.")
        warn(InputWarning(source.notes[-1], " If it is meant, list them in ", *_LISTED))
    if order is None:
        fault = f"The order of the times {listing(times.sorted().levels, 30)} cannot be told"
        raise DataError(f"{fault} from their labels. List them in order in ", *_LISTED)
    return met.select(order), empty


def _as_stated(source: Input, times: Category, stated: list[Hashable]) -> Category:
    find = source.lookup(times)
    order: list[int] = []
    for label in stated:
        if (found := find(label)) is None:
            raise DataError(
                "For a long table, ",
                Option("columns"),
                f" lists times, but no value has the time {show(label)}. "
                f"The times are {listing(times.levels, 30)}.",
            )
        if found in order:
            raise DataError(Option("columns"), f" names {show(label)} twice. List it once.")
        order.append(found)
    if unlisted := [level for i, level in enumerate(times.levels) if i not in order]:
        source.notes.append(f"Times left out, as they are not listed: {listing(unlisted)}.")
    source.notes += check_order([times.levels[i] for i in order], stated=True)
    return times.select(order)


def _spread(subjects: Subjects, times: Category, values: FloatArray) -> FloatArray:
    """The values that have a time, as a (times, subjects) array."""
    shape, owners = (len(times.levels), len(subjects.rows)), subjects.owners
    if shape[0] * shape[1] > max(10**7, 100 * len(values)):
        few = f"{shape[1]} subjects have {shape[0]} different times, so few of them share one. Let "
        raise DataError(few, Option("time"), " name the planned visit, not the actual day or hour.")
    if shape[0] > 1 and shape[1] == len(values) and subjects.source.roles.columns is None:
        alone = f"Each {subjects.noun} has one row only, so nobody is followed over time. Let "
        remedy = " name the person or, if that is so, list the times in "
        raise DataError(alone, Option("subject"), remedy, *_LISTED)
    wide = np.full((shape[0] + 1, shape[1]), np.nan)  # rows without a time land in the last row
    wide[times.codes, owners] = values
    if extra := int(np.sum(times.codes >= 0) - np.sum(~np.isnan(wide[:-1]))):
        cells = np.where(times.codes < 0, 0, times.codes.astype(np.int64) * shape[1] + owners + 1)
        repeat = np.argmax((np.bincount(cells)[cells] > 1) & (cells > 0))
        rows = np.flatnonzero(cells == cells[repeat])
        places = " and ".join(map(subjects.source.place, rows[:2]))
        time = show(times.levels[times.codes[repeat]])
        raise DataError(
            f"{subjects.title(owners[repeat])} has the time {time} more than once: in {places} "
            f"({counted(extra, 'repeat')} in all). If the table holds several outcomes or records "
            "for a visit, choose one, as in ",
            Option("where", {"PARAMCD": "ACTOT", "ANL01FL": "Y"}),
            "; if subject numbers restart in each group, make them unique.",
        )
    return wide[:-1]
