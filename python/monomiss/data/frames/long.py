"""Tables with one row per subject and time."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from monomiss._types import BoolArray, FloatArray
from monomiss.data.frames.columns import frame_source
from monomiss.data.frames.labels import Factor, listing, plain, show
from monomiss.data.frames.source import Source, name_list, require_distinct, split_rows
from monomiss.data.frames.times import time_order
from monomiss.data.table import Table
from monomiss.errors import DataError

_ORDER_REMEDY = (
    "State it by making the column an ordered categorical, with pandas.Categorical(values, "
    "categories=[...], ordered=True) or polars.Enum([...]), or use numbers or dates."
)


def table_from_long(
    df: Any,
    *,
    subject: Hashable,
    time: Hashable,
    value: Hashable,
    group: Hashable | None = None,
    baseline: Hashable | None = None,
) -> Table:
    """Turn a long frame into one row per subject and one column per time."""
    roles = {"subject": subject, "time": time, "value": value, "group": group, "baseline": baseline}
    return long_table(frame_source(df), roles)


def long_table(
    source: Source,
    roles: dict[str, Hashable | None],
    stated_times: Iterable[Hashable] | None = None,
    order_remedy: str = _ORDER_REMEDY,
) -> Table:
    """Pivot a source, given the columns named by subject, time, value, group and baseline."""
    source.require_rows()
    column = _find_roles(source, roles)
    subjects = source.complete_factor(column["subject"], "subject")
    pivot = _Pivot(source, subjects, str(source.name(column["subject"])))
    values, epsilon = source.numbers(column["value"])

    times = pivot.times(column["time"], ~np.isnan(values))
    times = _in_order(source, column["time"], times, stated_times, order_remedy)
    labels, wide = times.levels, pivot.spread(times, values)
    if "baseline" in column:
        name = source.name(column["baseline"])
        if name in labels:
            raise DataError(f"{show(name)} is both the baseline column and a time. Rename one.")
        baseline = source.numbers(column["baseline"])
        first = pivot.per_subject(baseline.values, column["baseline"])
        labels, wide = [name, *labels], np.column_stack([first, wide])
        epsilon = max(epsilon, baseline.epsilon)

    groups, members = None, [np.arange(len(wide))]
    if "group" in column:
        factor = source.complete_factor(column["group"], "group")
        codes = pivot.per_subject(factor.codes.astype(np.float64), column["group"], factor.levels)
        groups = tuple(factor.levels)
        members = split_rows(Factor(codes.astype(np.int64), factor.levels))
    order = (
        f"{source.name(column['value'])} by {source.name(column['time'])}, in the order "
        f"{', '.join(map(str, labels))}."
    )
    return Table(
        arrays=tuple(wide[rows] for rows in members),
        columns=tuple(labels),
        groups=groups,
        rows=tuple([subjects.levels[i] for i in rows.tolist()] for rows in members),
        row_noun=pivot.noun,
        notes=(order, *source.notes),
        epsilon=epsilon,
    )


def _find_roles(source: Source, roles: dict[str, Hashable | None]) -> dict[str, int]:
    absent = [f"{role}=" for role in ("subject", "time", "value") if roles[role] is None]
    if absent:
        raise DataError(
            f"A long table needs subject=, time= and value=; add {' and '.join(absent)}. "
            "For one row per subject, use only columns= and group=."
        )
    role_of: dict[int, str] = {}
    for role, name in roles.items():
        if (
            name is not None
            and (other := role_of.setdefault(source.find(name, role), role)) != role
        ):
            raise DataError(
                f"{other}= and {role}= both name {show(name)}. Each needs its own column."
            )
    return {role: column for column, role in role_of.items()}


def _in_order(
    source: Source, column: int, times: Factor, stated: Iterable[Hashable] | None, remedy: str
) -> Factor:
    if stated is not None:
        return _as_stated(source, times, name_list(stated))
    if times.order == "ordered":
        return times
    order = time_order(times.levels)
    if order is None:
        raise DataError(
            f"The order of the times in column {show(source.names[column])} cannot be told from "
            f"their labels: {listing(times.levels, 30)}. {remedy}"
        )
    return times.select(order)


def _as_stated(source: Source, times: Factor, stated: list[Hashable]) -> Factor:
    position = {str(level).casefold(): i for i, level in enumerate(times.levels)}
    order = []
    for label in stated:
        key = str(plain(label)).strip().casefold()
        if key not in position:
            raise DataError(
                f"For a long table, columns= lists times, but no value has the time "
                f"{show(label)}. The times are {listing(times.levels, 30)}."
            )
        order.append(position[key])
    require_distinct(order, times.levels)
    if unlisted := [level for i, level in enumerate(times.levels) if i not in order]:
        source.notes.append(f"Times left out, as columns= does not list them: {listing(unlisted)}.")
    return times.select(order)


class _Pivot:
    """Moves columns from one row per visit to one row per subject, refusing conflicts."""

    def __init__(self, source: Source, subjects: Factor, noun: str) -> None:
        self.source = source
        self.subjects = subjects
        self.noun = noun

    def _subject(self, row: int) -> str:
        return f"{self.noun} {show(self.subjects.levels[self.subjects.codes[row]])}"

    def times(self, column: int, observed: BoolArray) -> Factor:
        """The times that have a value. A row without one is as good as absent."""
        times = self.source.factor(column).sorted()
        self.source.require_labels(column, np.flatnonzero(observed & (times.codes < 0)), "time")
        if not observed.any():
            raise DataError("The column that value= names has no values. Name another.")
        used = np.bincount(times.codes[observed], minlength=len(times.levels)) > 0
        if not used.all():
            empty = listing(times.levels[i] for i in np.flatnonzero(~used))
            self.source.notes.append(f"Times left out, as they have no values: {empty}.")
        return times.select(np.flatnonzero(used).tolist())

    def spread(self, times: Factor, values: FloatArray) -> FloatArray:
        """Values as a (subjects, times) array."""
        shape = len(self.subjects.levels), len(times.levels)
        if shape[0] * shape[1] > max(10**7, 100 * len(values)):
            raise DataError(
                f"{shape[0]} subjects have {shape[1]} different times, so few of them share one. "
                "Let time= name the planned visit, not the actual day or hour."
            )
        rows = np.flatnonzero(times.codes >= 0)
        cells = self.subjects.codes[rows] * shape[1] + times.codes[rows]
        repeated = np.bincount(cells)[cells] > 1
        if repeated.any():
            first, second = rows[cells == cells[repeated.argmax()]][:2]
            others = len(np.unique(cells[repeated])) - 1
            raise DataError(
                f"{self._subject(first)} has the time {show(times.levels[times.codes[first]])} "
                f"more than once: in {self.source.place(first)} and {self.source.place(second)}"
                + (f" ({others} more such repeats)" if others else "")
                + ". Keep one row per subject and time. If the table holds several outcomes, "
                "select one; if subject numbers restart in each group, make them unique."
            )
        wide = np.full(shape, np.nan)
        wide.reshape(-1)[cells] = values[rows]
        return wide

    def per_subject(
        self, values: FloatArray, column: int, levels: list[Hashable] | None = None
    ) -> FloatArray:
        """Each subject's one value, NaN if none. With levels, the values are group codes."""
        rows = np.flatnonzero(~np.isnan(values))
        owners = self.subjects.codes[rows]
        result = np.full(len(self.subjects.levels), np.nan)
        result[owners] = values[rows]
        differs = result[owners] != values[rows]
        if not differs.any():
            return result
        own = rows[owners == owners[differs.argmax()]]
        pair = own[0], own[np.argmax(values[own] != values[own[0]])]
        found = " and ".join(
            f"{show(plain(values[row]) if levels is None else levels[int(values[row])])} "
            f"in {self.source.place(row)}"
            for row in pair
        )
        problem, remedy = ("has two baselines", "Give each subject one baseline.")
        if levels is not None:
            problem, remedy = ("is in two groups", "Give each subject one group and its own label.")
        raise DataError(
            f"{self._subject(own[0])} {problem}: column {show(self.source.names[column])} has "
            f"{found}. {remedy}"
        )
