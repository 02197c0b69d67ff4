"""Named columns, from a frame or a file, as measurements or as labels."""

import difflib
import functools
import math
import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from monomiss._types import BoolArray, FloatArray, IntArray
from monomiss.data.frames.labels import Category, listing, plain_label, show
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
    delimiter: str | None = None
    head: Sequence[Sequence[Any]] = ()
    tail: Sequence[Sequence[Any]] = ()
    """The first and the last rows of a text file or worksheet, as they were typed."""


class Measurements(NamedTuple):
    """A column of measurements, NaN for missing, and its relative rounding."""

    values: FloatArray
    epsilon: float = DOUBLE_EPSILON


class NotNumericError(DataError):
    """A column holds something other than numbers. The second phrase says what, and where."""


class Input:
    """A frame has types, so text is never taken for a number and labels are used as they are."""

    remedy: tuple[Phrase, ...] = ("Make the column numeric, with NaN or null for missing values.",)

    def __init__(self, columns: Columns) -> None:
        self.columns, self.names, self.notes = columns, columns.names, list(columns.notes)
        self.size = len(columns.rows)
        if not self.size or not self.names:
            raise DataError("The table has no rows. Check the export or filter that made it.")
        self.kept: slice | BoolArray = slice(None)
        self._stored = functools.cache(columns.cells)
        self.coded: dict[int, dict[Any, Any]] = {}
        """For a column that was read by its value labels, the code behind each label."""

    def keep(self, rows: BoolArray) -> None:
        """From now on, be a table of these rows alone."""
        self.kept, self.size = rows, int(rows.sum())

    def cells(self, column: int) -> Cells:
        cells = self._stored(column)
        if not isinstance(cells, Category):
            return cells[self.kept]
        if isinstance(self.kept, slice) and cells.order == "none":
            return cells
        return cells._replace(codes=cells.codes[self.kept]).without_unused()

    def glance(self, column: int) -> Category:
        """The labels of all rows, kept or not, and those only declared. Nothing is checked."""
        return _category(self._stored(column)).relabel(plain_label)

    def others(self, column: int, labels: Sequence[Any]) -> list[Any]:
        """What the column or its declaration names besides these labels."""
        known = set(map(self.key, labels))
        found = {self.key(level): level for level in self.glance(column).sorted().levels}
        return [level for key, level in found.items() if key not in known]

    def codes(self, column: int, labels: Iterable[Any]) -> tuple[Hashable, ...] | None:
        coded = self.coded.get(column)
        return tuple(coded.get(label, label) for label in labels) if coded else None

    def row_labels(self, rows: IntArray) -> Any:
        labels = self.columns.rows[self.kept][rows]
        if labels.dtype.kind in "iu" and len(labels) > 10**5:
            return labels  # a list would outweigh the values
        return (
            labels.tolist()
            if labels.dtype.kind in "iu"
            else list(map(plain_label, labels.tolist()))
        )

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
        cells = self.cells(column)
        texts = (
            [x for x in cells.levels if isinstance(x, str)] if isinstance(cells, Category) else []
        )
        code = r"\s*0\d+\s*" if self.columns.head else r"\s*\d+\s*"
        labels = self.categories(column).levels if any(re.fullmatch(code, x) for x in texts) else []
        return bool(labels) and all(str(label).strip().isdecimal() for label in labels)

    def is_index(self, column: int) -> bool:
        if found := self.names[column] in self.columns.index_names:
            self.notes.append(f"Column {self.title(column)} is a stored index, not a variable.")
        return found

    def marked_rows(self) -> dict[int, str]:
        """The rows that are marked with a word such as "Total", and that word."""
        return {}

    def numbers(self, column: int) -> Measurements:
        """Read a column as measurements, or raise NotNumericError."""
        cells = self.cells(column)
        if not isinstance(cells, Category):
            return Measurements(cells.astype(np.float64, copy=False), _epsilon({cells.dtype.type}))
        values = self._parse(column, cells)
        if wrong := [i for i, value in enumerate(values) if value is None]:
            # In a column of numbers held as text, the cell to show is the one that made it text.
            level = next(
                (i for i in wrong if str(cells.levels[i]).strip(" -.0123456789")), wrong[0]
            )
            found = f"holds {show(cells.levels[level]):.60} in {self.place(cells.first_row(level))}"
            start = f"Column {self.title(column)} "
            raise NotNumericError(start, found, ", which is not a number. ", *self.remedy)
        epsilon = _epsilon(set(map(type, cells.levels)))
        return Measurements(np.array([*values, math.nan])[cells.codes], epsilon)

    def _parse(self, column: int, cells: Category) -> list[float | None]:
        return list(map(as_number, cells.levels))

    def categories(self, column: int) -> Category:
        """Read a column as plain labels, with no unused level."""
        cells = _category(self.cells(column))
        try:
            whole = set(map(type, cells.levels)) == {int} and not self.columns.value_labels
            distinct = whole and len(set(cells.levels)) == len(cells.levels)
            return cells if distinct else self._labels(column, cells)
        except TypeError:
            raise DataError(
                f"Column {self.title(column)} cannot serve as labels. Use text, numbers or dates."
            ) from None

    def _labels(self, column: int, cells: Category) -> Category:
        category = cells.relabel(plain_label)
        seen: dict[str, Hashable] = {}
        for level in category.levels:
            if (first := seen.setdefault(str(level).strip().casefold(), level)) is not level:
                pair = f"{listing([first, level])} in column {self.title(column)}"
                self.notes.append(f"{pair} look alike, but count as different labels.")
                break
        return category


def _category(cells: Cells) -> Category:
    if isinstance(cells, Category):
        return cells
    levels, codes = np.unique(cells, return_inverse=True)
    return Category(codes, list(levels) if levels.dtype in ("f2", "f4") else levels.tolist())


def as_number(cell: Any) -> float | None:
    """A typed cell as a measurement; None if it is not one."""
    if isinstance(cell, float | int | Real | Decimal) and type(cell) not in (bool, np.timedelta64):
        return float(cell)
    return math.nan if cell is None else None


def _epsilon(kinds: set[Any]) -> float:
    coarse = kinds & {np.float16, np.float32}
    return max((float(np.finfo(kind).eps) for kind in coarse), default=DOUBLE_EPSILON)
