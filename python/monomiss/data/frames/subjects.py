"""From rows to subjects, and from subjects to groups."""

import difflib
from collections.abc import Hashable
from typing import Any

import numpy as np

from monomiss._limits import require_shape
from monomiss._types import BoolArray, IntArray
from monomiss.data.frames.labels import Category, listing, plain_label, show
from monomiss.data.frames.observations import refuse_derived, refuse_summaries
from monomiss.data.frames.roles import Roles
from monomiss.data.frames.source import Input, Measurements
from monomiss.data.table import LeftOut, Table
from monomiss.errors import DataError, Option
from monomiss.report.values import counted


class Subjects:
    """Whose each row is. Without a column of subjects, every row is its own."""

    def __init__(self, source: Input, column: int | None = None) -> None:
        self.source = source
        self.identities = None if column is None else source.categories(column).sorted()
        self.noun = source.columns.row_noun if column is None else str(source.name(column))
        self.rows = (
            np.arange(source.size) if self.identities is None else self.identities.first_rows()
        )

    def labels(self, subjects: IntArray) -> Any:
        if self.identities is None:
            return self.source.row_labels(subjects)
        return list(map(self.identities.levels.__getitem__, subjects.tolist()))

    def title(self, subject: int | np.intp) -> str:
        return f"{self.noun} {show(self.labels(np.array([subject]))[0])}"

    def one_each(
        self, values: Any, column: int, fault: str, category: Category | None = None
    ) -> Any:
        """Each subject's one value, from any of its rows. With a category, values are its codes."""
        if self.identities is None:
            return values
        owners, stated = self.identities.codes, values >= 0 if category else ~np.isnan(values)
        result = np.full(len(self.rows) + 1, -1 if category else np.nan, values.dtype)
        np.fmax.at(result, owners, values)
        if not (differs := stated & (owners >= 0) & (result[owners] != values)).any():
            return result[:-1]
        owner = owners[differs.argmax()]
        own = np.flatnonzero(stated & (owners == owner))
        found = " and ".join(
            f"{show(category.levels[values[row]] if category else plain_label(values[row]))} "
            f"in {self.source.place(row)}"
            for row in (own[0], own[np.argmax(values[own] != values[own[0]])])
        )
        raise DataError(
            f"{self.title(owner)} {fault}: column {self.source.title(column)} has {found}. Give "
            "each subject one value there and a label of its own, or choose rows with ",
            Option("where"),
            ".",
        )

    def category(self, column: int, fault: str) -> Category:
        """Each subject's one label, with the levels in their declared or natural order."""
        category = self.source.categories(column).sorted()
        codes = self.one_each(category.codes, column, fault, category)
        return category._replace(codes=codes).without_unused()

    def table(
        self, roles: Roles, variables: dict[Hashable, Measurements], seen: BoolArray
    ) -> tuple[Table, list[IntArray]]:
        """The variables by group, and each group's subjects. Those seen have some value."""
        source, values = self.source, [numbers.values for numbers in variables.values()]
        if self.identities is None:
            refuse_derived(source, roles, seen)
        groups = Category(np.zeros(len(seen), np.int32), [None])
        absent, codes = [], None
        if roles.group is not None:
            groups = self._groups(named := source.find(roles.group, "group"), seen)
            absent, codes = source.others(named, groups.levels), source.codes(named, groups.levels)
        require_shape(len(groups.levels), len(values))
        order = slice(None) if self.identities is None else np.argsort(self.rows)
        in_order = [column[order] for column in values]
        refuse_summaries(source, roles, in_order, self.rows[order], groups.codes[order])
        ends = np.cumsum(np.bincount(groups.codes + 1))
        members = np.split(np.argsort(groups.codes.astype(np.int16), kind="stable"), ends)[1:-1]
        arrays = tuple(np.empty((len(own), len(values))) for own in members)
        for array, own in zip(arrays, members, strict=True):
            for j, column in enumerate(values):
                array[:, j] = column[own]
        table = Table(
            arrays=arrays,
            columns=tuple(variables),
            groups=None if roles.group is None else tuple(groups.levels),
            rows=tuple(map(self.labels, members)),
            row_noun=self.noun,
            notes=tuple(dict.fromkeys(source.notes)),
            epsilon=max(numbers.epsilon for numbers in variables.values()),
            group_codes=codes,
            left_out=LeftOut(groups=tuple(absent)),
        )
        return table, members

    def _groups(self, column: int, seen: BoolArray) -> Category:
        groups = self.category(column, "is in two groups")
        require_labels(self.source, column, "group", self.rows[seen & (groups.codes < 0)], groups)
        if lost := int(np.sum(groups.codes < 0)):
            self.source.notes.append(
                f"Left out, with no group or value: {counted(lost, 'subject')}."
            )
        valued = np.unique(groups.codes[seen]).tolist()
        if 1 < len(valued) < len(groups.levels):  # such as those who failed screening
            empty = listing(x for i, x in enumerate(groups.levels) if i not in valued)
            self.source.notes.append(f"Groups left out, as they have no values: {empty}.")
            groups = groups.select(valued)
        self.note_strays(column, groups)
        return groups

    def note_strays(self, column: int, category: Category) -> None:
        """Point out a rare label that is spelled almost like a common one."""
        sizes = dict(
            zip(map(str, category.levels), np.bincount(category.codes + 1)[1:], strict=True)
        )
        common = [text for text, size in sizes.items() if size > 2][:50]
        for text in [text for text, size in sizes.items() if size <= 2][:50]:
            if near := difflib.get_close_matches(text, common, n=1, cutoff=0.7):
                self.source.notes.append(
                    f"In column {self.source.title(column)}, {text!r} has only "
                    f"{counted(sizes[text], 'subject')}. Check that it is not {listing(near)}."
                )


def require_labels(
    source: Input, column: int, role: str, rows: IntArray, category: Category
) -> None:
    """Refuse these rows, which have a measurement but none of the category's labels."""
    if len(rows):
        more = f" and {len(rows) - 1} more" if len(rows) > 1 else ""
        levels = category.levels if 0 < len(category.levels) <= 30 else [*category.levels[:2], ...]
        raise DataError(
            f"The {role} column {source.title(column)} has no value in {source.place(rows.min())}"
            f"{more}. Fill in the {role}, or leave such rows out with ",
            Option("where", {source.name(column): levels}),
            ".",
        )
