"""From rows to subjects, and from subjects to groups and covariates."""

import difflib
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from monomiss._limits import MOST_VARIABLES, require_at_most, require_memory, require_shape
from monomiss._types import BoolArray, FloatArray, IntArray
from monomiss.data.covariates import Covariate
from monomiss.data.frames.identifiers import suspicion
from monomiss.data.frames.labels import Category, listing, plain_label, show
from monomiss.data.frames.observations import note_totals, refuse_summaries
from monomiss.data.frames.source import Input, NotNumericError
from monomiss.data.table import Headings, LeftOut, Table
from monomiss.errors import DataError, Option
from monomiss.report.values import counted

_MOST_TYPED = 5_000  # nobody adds up a longer table by hand
_NUMERALS = " +-.,0123456789"
_LEAVE_OUT = "take it out of ", Option("covariates"), "."


class Subjects:
    """Whose each row is. Without a column of subjects, every row is its own."""

    def __init__(self, source: Input) -> None:
        self.source, column = source, source.column.get("subject")
        self.identities = None if column is None else source.categories(column).sorted()
        self.noun = source.columns.row_noun if column is None else str(source.name(column))
        everyone = np.arange(len(source.columns.rows[source.kept]))
        self.owners = everyone if self.identities is None else self.identities.codes
        self.rows = everyone if self.identities is None else self.identities.first_rows()
        self.seen = np.ones(len(self.rows), bool)  # nothing is asked of those without a value
        self.order = self.rows[:0]  # of the subjects in the table, through its groups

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
        owners, stated = self.owners, values >= 0 if category else ~np.isnan(values)
        result = np.full(len(self.rows) + 1, -1 if category else np.nan, values.dtype)
        np.fmax.at(result, owners, values)
        differs = stated & (result[owners] != values) & np.append(self.seen, False)[owners]
        if not differs.any():
            return result[:-1]
        owner = owners[differs.argmax()]
        own = np.flatnonzero(stated & (owners == owner))
        found = " and ".join(
            f"{show(category.levels[values[row]] if category else plain_label(values[row]))} "
            f"in {self.source.place(row)}"
            for row in (own[0], own[np.argmax(values[own] != values[own[0]])])
        )
        varying = self.source.named[column] == "covariates" and self.source.roles.is_long
        raise DataError(
            f"{self.title(owner)} {fault}: column {self.source.title(column)} has {found}. Give "
            "each subject one value there and a label of its own, or choose rows with ",
            *(Option("where"), "."),
            *(" If it changes from visit to visit, name it in ", Option("varying"), ".") * varying,
        )

    def category(self, column: int, fault: str) -> Category:
        """Each subject's one label, with the levels in their declared or natural order."""
        category = self.source.categories(column).sorted()
        codes = self.one_each(category.codes, column, fault, category)
        return category._replace(codes=codes).without_unused()

    def table(
        self,
        variables: dict[Hashable, FloatArray],
        varying: Sequence[tuple[Covariate, FloatArray]] = (),
    ) -> Table:
        """The variables and the covariates, by group."""
        source, values = self.source, list(variables.values())
        absent, named = list(map(np.isnan, values)), source.column.get("group")
        self.seen = ~np.logical_and.reduce(absent)
        refuse_summaries(source, self.rows[self.seen])
        if len(self.rows) <= _MOST_TYPED:
            note_totals(source, np.column_stack(values)[np.argsort(self.rows)], np.sort(self.rows))
        groups, others = Category(np.zeros(len(self.rows), np.int32), [None]), []
        if named is not None:
            find = source.lookup(groups := self._groups(named))
            others = [x for x in source.glance(named).sorted().levels if find(x) is None]
        require_shape(len(groups.levels), len(values))
        ends = np.cumsum(np.bincount(groups.codes + 1))
        order = np.argsort(groups.codes.astype(np.int16), kind="stable")
        members, self.order = np.split(order, ends)[1:-1], order[ends[0] :]
        followed = ~np.logical_and.reduce(absent[1:] or absent)
        found = [self._covariate(column, followed) for column in source.of("covariates")]
        found += varying
        columns = map(source.column.get, Headings._fields)
        return Table(
            arrays=tuple(np.column_stack([x[own] for x in values]) for own in members),
            columns=tuple(variables),
            groups=None if named is None else tuple(groups.levels),
            rows=tuple(map(self.labels, members)),
            row_noun=self.noun,
            notes=tuple(dict.fromkeys(source.notes)),
            epsilon=source.epsilon,
            covariates=tuple(covariate for covariate, _ in found),
            covariate_arrays=tuple(np.hstack([x[i] for _, x in found]) for i in members if found),
            group_codes=groups.numbers(groups.levels),
            left_out=LeftOut(groups=tuple(others)),
            headings=Headings(*(None if j is None else source.name(j) for j in columns)),
        )

    def _groups(self, column: int) -> Category:
        groups = self.category(column, "is in two groups")
        seen, notes = self.seen, self.source.notes
        require_labels(self.source, "group", self.rows[seen & (groups.codes < 0)], groups)
        if lost := int(np.sum(groups.codes < 0)):
            notes.append(f"Left out, with no group or value: {counted(lost, 'subject')}.")
        valued = np.flatnonzero(np.bincount(groups.codes[seen])).tolist()
        if 1 < len(valued) < len(groups.levels):  # such as those who failed screening
            empty = listing(x for i, x in enumerate(groups.levels) if i not in valued)
            notes.append(f"Groups left out, as they have no values: {empty}.")
            groups = groups.select(valued)
        self._note_strays(column, groups)
        return groups

    def _covariate(self, column: int, followed: BoolArray) -> tuple[Covariate, FloatArray]:
        """A covariate and its array. Those followed past the first visit must have it."""
        source, name, varies = self.source, self.source.name(column), "has a covariate that varies"
        if (numbers := numbers_or_none(source, column, followed[self.owners])) is None:
            category = self.category(column, varies)
            values = np.where(category.codes < 0, np.nan, category.codes)
        else:
            values = self.one_each(numbers, column, varies)
        for fault, faulty in (("infinite", np.isinf(values)), ("missing", np.isnan(values))):
            if len(who := np.flatnonzero(followed & faulty)):
                start = f"Covariate {source.title(column)} is {fault} for {self.title(who[0])}"
                start += f" and {len(who) - 1} more" if len(who) > 1 else ""
                raise DataError(f"{start}. Give it for all who were followed up, or ", *_LEAVE_OUT)
        distinct = np.unique(values[self.seen & np.isfinite(values)]).tolist()
        if len(distinct) == 1:
            only = plain_label(distinct[0])
            only = category.levels[only] if numbers is None else only
            fault = f"Covariate {show(name)} is {show(only)} for every subject who has a value"
            raise DataError(f"{fault}, so ", *_LEAVE_OUT)
        if numbers is not None:
            if suspicion(name, np.empty(0), 1):
                source.notes.append(f"Covariate {show(name)} was taken as a number, not a code.")
            return Covariate(name), np.where(np.isfinite(values), values, np.nan)[:, None]
        what, remedy = f"levels of {show(name)}", "Merge some, or use another covariate."
        require_at_most(len(distinct), MOST_VARIABLES, what, remedy)
        require_memory(16 * len(values) * len(distinct), f"The {what}", remedy)
        self._note_strays(column, category := category.select(list(map(int, distinct))))
        indicators = np.where(category.codes[:, None] < 0, np.nan, values[:, None] == distinct[1:])
        return Covariate(name, tuple(category.levels)), indicators

    def _note_strays(self, column: int, category: Category) -> None:
        """Point out a rare label that is spelled almost like a common one."""
        sizes = np.bincount(category.codes + 1)[1:]
        common = [str(category.levels[i]) for i in np.flatnonzero(sizes > 2)[:50]]
        for i in np.flatnonzero(sizes <= 2)[:50]:
            if near := difflib.get_close_matches(text := str(category.levels[i]), common, 1, 0.7):
                self.source.notes.append(
                    f"In column {self.source.title(column)}, {text!r} has only "
                    f"{counted(sizes[i], 'subject')}. Check that it is not {listing(near)}."
                )


def numbers_or_none(source: Input, column: int, needed: BoolArray) -> FloatArray | None:
    """The column's numbers, or None for a category. Numbers with a stray word are neither."""
    if column in source.categorical or source.is_categorical(column) or source.holds_codes(column):
        return None
    try:
        return source.numbers(column, needed)
    except NotNumericError as error:
        labels = source.categories(column).levels
        if all(isinstance(x, bool) or (isinstance(x, str) and x.strip(_NUMERALS)) for x in labels):
            return None
        hint = " If it holds categories, name it in ", Option("categorical"), "."
        raise DataError(*error._phrases, *hint) from None


def require_labels(source: Input, role: str, rows: IntArray, category: Category) -> None:
    """Refuse these rows, which have a measurement but none of the category's labels."""
    if len(rows):
        column, more = source.column[role], f" and {len(rows) - 1} more" if len(rows) > 1 else ""
        levels = category.levels if 0 < len(category.levels) <= 30 else [*category.levels[:2], ...]
        raise DataError(
            f"The {role} column {source.title(column)} has no value in {source.place(rows.min())}"
            f"{more}. Fill in the {role}, or leave such rows out with ",
            Option("where", {source.name(column): levels}),
            ". If 'NA' or the like is a label, add it to that list."
            if source.columns.head
            else ".",
        )
