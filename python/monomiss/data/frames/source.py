"""Named columns, from a frame or a file, as measurements or as labels."""

import difflib
import functools
import math
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from monomiss._types import BoolArray, FloatArray, IntArray
from monomiss.data.frames.labels import Category, as_category, listing, plain_label, show
from monomiss.data.frames.roles import Roles, as_list
from monomiss.data.table import DOUBLE_EPSILON
from monomiss.errors import DataError, Option, Phrase

Cells: TypeAlias = NDArray[Any] | Category
"""A column as it is stored: an array of numbers, or codes for its distinct cells."""


class Columns(NamedTuple):
    """What every kind of frame and every file format is opened as."""

    names: Sequence[Hashable]
    cells: Callable[[int], Cells]
    rows: Any
    """An array of what the user calls each row."""
    row_noun: str = "row"
    notes: Sequence[str] = ()
    index_names: Sequence[Hashable] = ()
    value_labels: Mapping[int, Mapping[Any, str]] = {}
    epsilons: Mapping[int, float] = {}
    """The relative rounding of the columns whose numbers were stored short of their last digits."""
    delimiter: str | None = None
    head: Sequence[Sequence[Any]] = ()
    """The first rows of a text file or worksheet, as they were typed."""


class NotNumericError(DataError):
    """A column holds something other than numbers. The second phrase says what, and where."""


class Input:
    """A frame has types, so text is never taken for a number and labels are used as they are."""

    remedy: tuple[Phrase, ...] = ("Make the column numeric, with NaN or null for missing values.",)

    def __init__(self, columns: Columns, roles: Roles) -> None:
        if not len(columns.rows) or not columns.names:
            raise DataError("The table has no rows. Check the export or filter that made it.")
        self.columns, self.roles, self.names = columns, roles, columns.names
        self.notes, self._stored = list(columns.notes), functools.cache(columns.cells)
        self.kept: slice | BoolArray = slice(None)  # the rows that where= chose
        self.epsilon = DOUBLE_EPSILON  # the coarsest rounding of the numbers that were read
        self.named: dict[int, str] = {}  # the keyword that gives each column its part
        for role, name in roles.by_keyword():
            if other := self.named.get(column := self.find(name, role)):
                both = [" repeats"] if other == role else [" and ", Option(role), " both name"]
                remedy = f" {show(name)}, so take it out of ", Option(role), "."
                raise DataError(Option(other), *both, *remedy)
            self.named[column] = role
        self.column = {role: column for column, role in self.named.items()}
        self.where = {self.find(x, "where"): as_list(own) for x, own in (roles.where or {}).items()}
        self.categorical = {self.find(name, "categorical") for name in roles.categorical}
        for column in self.categorical.difference(self.where):
            if self.named.get(column, "value") in ("value", "baseline", "columns"):
                fault = f" names {self.title(column)}, which is not a covariate. Add it to "
                raise DataError(Option("categorical"), fault, Option("covariates"), ".")

    def of(self, role: str) -> list[int]:
        return [column for column, own in self.named.items() if own == role]

    def cells(self, column: int) -> Cells:
        cells = self._stored(column)
        if not isinstance(cells, Category):
            return cells[self.kept]
        if isinstance(self.kept, slice) and cells.order == "none":
            return cells
        return cells._replace(codes=cells.codes[self.kept]).without_unused()

    def glance(self, column: int) -> Category:
        """The labels of all rows, kept or not, and those only declared. Nothing is checked."""
        return self._category(column, self._stored(column)).relabel(plain_label)

    def lookup(self, category: Category) -> Callable[[Any], int | None]:
        """Finds a level by its own spelling, a looser one, or the number behind it."""
        exact = {level: i for i, level in enumerate(category.levels)}
        names = [*enumerate(category.numbers(exact) or ()), *enumerate(exact)]
        loose = {self.key(name): i for i, name in names}
        return lambda x: exact.get(x, loose.get(self.key(x))) if isinstance(x, Hashable) else None

    def row_labels(self, rows: IntArray) -> Any:
        labels = self.columns.rows[self.kept][rows]
        if labels.dtype.kind not in "iu":
            return list(map(plain_label, labels.tolist()))
        return labels if len(labels) > 10**5 else labels.tolist()  # a list outweighs the values

    def place(self, row: int | np.intp) -> str:
        """A row as the user can find it, such as "line 12"."""
        return f"{self.columns.row_noun} {show(self.row_labels(np.array([row]))[0])}"

    def title(self, column: int) -> str:
        return show(self.names[column])

    def name(self, column: int) -> Hashable:
        """The label that a column goes by in the result."""
        return self.names[column]

    def key(self, label: Any) -> Any:
        """What a cell's label and the caller's spelling of it have in common."""
        return plain_label(label)

    def matches(self, name: Hashable) -> list[int]:
        name = name if isinstance(name, str) else plain_label(name)
        return [i for i, own in enumerate(self.names) if own == name]

    def find(self, name: Any, keyword: str) -> int:
        """The position of the one column that an argument names."""
        if not isinstance(name, Hashable):
            raise DataError(Option(keyword), f" takes a column's name, not {name!r}.")
        found = self.matches(name)
        if len(found) > 1:
            raise DataError(f"{len(found)} columns are called {show(name)}. Rename one.")
        if not found:
            spellings = {str(own).strip().casefold(): own for own in self.names if own != ""}
            near = difflib.get_close_matches(str(name).strip().casefold(), spellings, n=1)
            hint = f"Did you mean {show(spellings[near[0]])}? " if near else ""
            if name in self.columns.index_names:
                hint = "It is in the index: call reset_index() first. "
            raise DataError(
                f"There is no column {show(plain_label(name) or name)}, which ",
                Option(keyword),
                f" names. {hint}The columns are {listing(spellings.values(), 30)}.",
            )
        return found[0]

    def is_categorical(self, column: int) -> bool:
        return getattr(self._stored(column), "order", "none") != "none"

    def holds_codes(self, column: int) -> bool:
        """Whether a column is digits held as text. Where all is text, leading zeros show that."""
        texts = [x for x in getattr(self.cells(column), "levels", ()) if isinstance(x, str)]
        code = r"\s*0\d+\s*" if self.columns.head else r"\s*\d+\s*"
        labels = self.categories(column).levels if any(re.fullmatch(code, x) for x in texts) else []
        return bool(labels) and all(str(label).strip().isdecimal() for label in labels)

    def is_index(self, column: int) -> bool:
        if found := self.names[column] in self.columns.index_names:
            self.notes.append(f"Column {self.title(column)} is a stored index, not a variable.")
        return found

    def numbers(self, column: int, needed: Any = slice(None)) -> FloatArray:
        """Read a column as measurements. Anything else in a needed row is a NotNumericError."""
        if not isinstance(cells := self.cells(column), Category):
            return self._cleaned(column, cells.astype(np.float64, copy=False), {cells.dtype.type})
        values = self._parse(column, cells)
        wrong = [i for i, value in enumerate(values) if value is None]
        if wrong and (wrong := np.intersect1d(wrong, cells.codes[needed]).tolist()):
            # In a column of numbers held as text, the cell to show is the one that made it text.
            level = min(wrong, key=lambda i: not str(cells.levels[i]).strip(" -.0123456789"))
            found = f"holds {show(cells.levels[level]):.60} in {self.place(cells.first_row(level))}"
            start = f"Column {self.title(column)} "
            raise NotNumericError(start, found, ", which is not a number. ", *self.remedy)
        numbers = np.array([*values, math.nan], float)[cells.codes]
        return self._cleaned(column, numbers, set(map(type, cells.levels)))

    def _cleaned(self, column: int, values: FloatArray, kinds: set[Any]) -> FloatArray:
        self.epsilon = max(self.epsilon, epsilon_of(kinds))
        return values

    def _parse(self, column: int, cells: Category) -> list[float | None]:
        return list(map(as_number, cells.levels))

    def categories(self, column: int) -> Category:
        """Read a column as plain labels, with no unused level."""
        cells = self._category(column, self.cells(column))
        try:
            whole = cells.order == "none" and set(map(type, cells.levels)) == {int}
            return cells if whole else self._labels(column, cells)
        except TypeError:
            raise DataError(
                f"Column {self.title(column)} cannot serve as labels. Use text, numbers or dates."
            ) from None

    def _category(self, column: int, cells: Cells) -> Category:
        return as_category(cells)

    def _labels(self, column: int, cells: Category) -> Category:
        category = cells.relabel(plain_label)
        seen: dict[str, Hashable] = {}
        for level in category.levels:
            if (first := seen.setdefault(str(level).strip().casefold(), level)) is not level:
                pair = f"{listing([first, level])} in column {self.title(column)}"
                self.notes.append(f"{pair} look alike, but count as different labels.")
                break
        return category


def epsilon_of(kinds: set[Any]) -> float:
    return max([DOUBLE_EPSILON, *(float(np.finfo(x).eps) for x in kinds & {np.half, np.single})])


def as_number(cell: Any) -> float | None:
    """A typed cell as a measurement; None if it is not one."""
    if isinstance(cell, float | int | Real | Decimal) and type(cell) not in (bool, np.timedelta64):
        return float(cell)
    return math.nan if cell is None else None
