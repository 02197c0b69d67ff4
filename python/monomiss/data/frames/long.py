"""Tables with one row per subject and time."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from monomiss._limits import MOST_VARIABLES, require_at_most
from monomiss._types import BoolArray, FloatArray
from monomiss.data.frames.columns import frame_source
from monomiss.data.frames.covariates import adjusted_table, find_covariates
from monomiss.data.frames.labels import Category, listing, show
from monomiss.data.frames.observations import choose_rows, lost_subjects, refuse_derived
from monomiss.data.frames.roles import Roles
from monomiss.data.frames.source import Input, Measurements
from monomiss.data.frames.subjects import Subjects, require_labels
from monomiss.data.frames.times import ARM_SUFFIX, check_order, contradiction, time_order
from monomiss.data.table import LeftOut, Table
from monomiss.errors import DataError, InputWarning, Option, warn
from monomiss.report.values import counted


def table_from_long(df: Any, **roles: Any) -> Table:
    """Turn a long frame into one row per subject and one column per time."""
    return long_table(frame_source(df), Roles(**roles))


def long_table(source: Input, roles: Roles) -> Table:
    """Pivot a source. A row without a value says nothing about its time."""
    column, covariates = _find_roles(source, roles), find_covariates(source, roles)
    met = choose_rows(source, roles)
    values, epsilon = source.numbers(column["value"])
    if not (observed := ~np.isnan(values)).any():
        raise DataError("The column that ", Option("value"), " names has no values. Name another.")
    times, empty = _times(source, column["time"], observed, roles.columns)
    refuse_derived(source, roles, times.codes >= 0)

    subjects = Subjects(source, column["subject"])
    assert subjects.identities is not None
    used, owners = times.codes >= 0, subjects.identities.codes
    unowned = np.flatnonzero(used & (owners < 0))
    require_labels(source, column["subject"], "subject", unowned, subjects.identities)
    wide = _spread(subjects, times, values, owners)
    variables = {
        time: Measurements(own, epsilon) for time, own in zip(times.levels, wide, strict=True)
    }
    if "baseline" in column:
        if (name := source.name(column["baseline"])) in variables:
            raise DataError(f"{show(name)} is both the baseline column and a time. Rename one.")
        first, epsilon = source.numbers(column["baseline"])
        first = subjects.one_each(first, column["baseline"], "has two baselines")
        variables = {name: Measurements(first, epsilon), **variables}
    what = f"{source.name(column['value'])} by {source.name(column['time'])}"
    source.notes.insert(0, f"{what}, in the order {', '.join(map(str, variables))}.")
    table = adjusted_table(subjects, roles, variables, covariates)
    empty_columns, unchosen = _left_out(source, column["time"], list(variables), times, empty)
    lost = lost_subjects(source, met, column["subject"], column["value"])
    return table._replace(
        has_baseline="baseline" in column,
        column_codes=source.codes(column["time"], variables),
        left_out=LeftOut(empty_columns, unchosen, table.left_out.groups, lost),
    )


def _left_out(
    source: Input, column: int, variables: list[Hashable], times: Category, empty: list[Any]
) -> list[tuple[tuple[Hashable, int], ...]]:
    """The times without values, then those not chosen, each with its place among the variables."""
    every, kept, blank = source.glance(column), times.levels, set(map(source.key, empty))
    if len(every.levels) == len(kept):
        return [(), ()]
    if len({found[0] for x in every.levels if (found := ARM_SUFFIX.search(str(x)))}) > 1 and (
        not any(ARM_SUFFIX.search(str(x)) for x in kept)
    ):
        every = every.relabel(lambda x: ARM_SUFFIX.sub("", x) if isinstance(x, str) else x)
    held, own = set(map(source.key, every.without_unused().levels)), list(map(source.key, kept))
    others = {key: x for x in every.sorted().levels if (key := source.key(x)) not in own}
    declared = every.order == "ordered" and contradiction(every.levels, True) != "alphabet"
    order = range(len(every.levels)) if declared else time_order(every.levels)
    rank = {source.key(every.levels[i]): place for place, i in enumerate(order or ())}
    placed: list[list[tuple[Hashable, int]]] = [[], []]
    for key, label in others.items():
        later = (  # one whose place cannot be told counts as the last
            rank.get(k, -1) > rank[key]
            if rank
            else len(others) < 50 and time_order([x, label]) == [1, 0]
            for k, x in zip(own, kept, strict=True)
        )
        after = len(kept) - next((i for i, is_later in enumerate(later) if is_later), len(kept))
        placed[key in held and key not in blank].append((label, len(variables) - after))
    return [tuple(sorted(each, key=lambda pair: pair[1])) for each in placed]


def _find_roles(source: Input, roles: Roles) -> dict[str, int]:
    if absent := [role for role in ("subject", "time", "value") if getattr(roles, role) is None]:
        keywords: Any = [phrase for role in absent for phrase in (" and ", Option(role))][1:]
        raise DataError("A long table needs a subject, a time and a value; add ", *keywords, ".")
    role_of: dict[int, str] = {}
    for role in ("subject", "time", "value", "group", "baseline"):
        name = getattr(roles, role)
        if (
            name is not None
            and (other := role_of.setdefault(source.find(name, role), role)) != role
        ):
            both = f" both name {show(name)}. Each needs its own column."
            raise DataError(Option(other), " and ", Option(role), both)
    return {role: column for column, role in role_of.items()}


def _times(
    source: Input, column: int, observed: BoolArray, stated: Any
) -> tuple[Category, list[Any]]:
    """The times in order, for the rows that have a value and are used; and those without values."""
    every = source.categories(column)
    blank = np.flatnonzero(observed & (every.codes < 0))
    arms = {
        found[0] for x in every.levels if isinstance(x, str) and (found := ARM_SUFFIX.search(x))
    }
    if len(arms) > 1 and not any(ARM_SUFFIX.search(str(label)) for label in stated or ()):
        every = every.relabel(lambda x: ARM_SUFFIX.sub("", x) if isinstance(x, str) else x)
        source.notes.append("Events that differ only in their arm were taken as one time.")
    times = every._replace(codes=np.where(observed, every.codes, -1)).without_unused()
    if stated is None:
        require_at_most(
            len(times.levels), MOST_VARIABLES, "different times", "Use the planned visit."
        )
    valued = set(times.levels)
    if empty := [time for time in every.sorted().levels if time not in valued]:
        source.notes.append(f"Times left out, as they have no values: {listing(empty)}.")
    if stated is not None:
        if len(blank):
            source.notes.append(
                f"Left out, with a value but no time: {counted(len(blank), 'row')}."
            )
        return _as_stated(source, column, times.sorted(), stated), empty
    require_labels(source, column, "time", blank, times.sorted())
    met = times.select(np.argsort(times.first_rows()).tolist())
    order = time_order(met.levels)
    if times.order == "ordered":
        doubt = contradiction(times.levels, are_times=True)
        if doubt != "alphabet" or order is None:
            source.notes += check_order(times.levels, stated=True, are_times=True)
            return times, empty
        source.notes.append("The declared order of the times is alphabetical, and was not used.")
        warn(
            InputWarning(source.notes[-1], " To use it, list the times in ", Option("columns"), ".")
        )
    if order is None:
        raise DataError(
            f"The order of the times in column {source.title(column)} cannot be told from their "
            f"labels: {listing(times.sorted().levels, 30)}. List them in order in ",
            Option("columns"),
            ".",
        )
    return met.select(order), empty


def _as_stated(source: Input, column: int, times: Category, stated: list[Hashable]) -> Category:
    names = [*enumerate(source.codes(column, times.levels) or ()), *enumerate(times.levels)]
    position = {source.key(name): i for i, name in names}
    order: list[int] = []
    for label in stated:
        if (found := position.get(source.key(label))) is None:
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


def _spread(subjects: Subjects, times: Category, values: FloatArray, owners: Any) -> FloatArray:
    """The values that have a time, as a (times, subjects) array."""
    shape = len(times.levels), len(subjects.rows)
    if shape[0] * shape[1] > max(10**7, 100 * len(values)):
        few = f"{shape[1]} subjects have {shape[0]} different times, so few of them share one. Let "
        raise DataError(few, Option("time"), " name the planned visit, not the actual day or hour.")
    if shape[0] > 1 and shape[1] == len(values):
        alone = f"Each {subjects.noun} has one row only, so nobody is followed over time. Let "
        raise DataError(alone, Option("subject"), " name the person, not the row.")
    wide = np.full((shape[0] + 1, shape[1]), np.nan)  # rows without a time land in the last row
    wide[times.codes, owners] = values
    if extra := int(np.sum(times.codes >= 0) - np.sum(~np.isnan(wide[:-1]))):
        cells = np.where(times.codes < 0, 0, times.codes.astype(np.int64) * shape[1] + owners + 1)
        repeat = np.argmax((np.bincount(cells)[cells] > 1) & (cells > 0))
        places = " and ".join(
            map(subjects.source.place, np.flatnonzero(cells == cells[repeat])[:2])
        )
        time = show(times.levels[times.codes[repeat]])
        raise DataError(
            f"{subjects.title(owners[repeat])} has the time {time} more than once: in {places} "
            f"({counted(extra, 'repeat')} in all). If the table holds several outcomes or records "
            "for a visit, choose one, as in ",
            Option("where", {"PARAMCD": "ACTOT", "ANL01FL": "Y"}),
            "; if subject numbers restart in each group, make them unique.",
        )
    return wide[:-1]
