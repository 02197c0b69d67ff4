"""Named columns, from a frame or a file, as the wide and long layouts see them."""

import difflib
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence, Set
from typing import Any, NamedTuple

import numpy as np

from monomiss._types import FloatArray, IntArray
from monomiss.data.frames.labels import Factor, listing, plain, show
from monomiss.data.table import DOUBLE_EPSILON
from monomiss.errors import DataError


class Numbers(NamedTuple):
    """A column of measurements, NaN for missing, and its relative rounding."""

    values: FloatArray
    epsilon: float = DOUBLE_EPSILON


class NotNumericError(DataError):
    """A column holds something other than numbers."""

    def __init__(self, message: str, finding: str = "") -> None:
        super().__init__(message)
        self.finding = finding
        """The short form, such as "holds 'F' in row 3"."""


class Source(ABC):
    """Columns that can be read, by position, as measurements or as labels."""

    row_noun = "row"

    def __init__(self, names: Iterable[Hashable], size: int) -> None:
        self.names = tuple(names)
        self.size = size
        self.notes: list[str] = []

    @abstractmethod
    def numbers(self, column: int) -> Numbers:
        """Read a column as measurements, or raise NotNumericError."""

    @abstractmethod
    def factor(self, column: int) -> Factor:
        """Read a column as plain labels, with no unused level."""

    def row_labels(self, rows: IntArray) -> list[Hashable]:
        """What the user calls the rows at these positions."""
        return list(rows.tolist())

    def is_categorical(self, column: int) -> bool:
        return False

    def matches(self, name: Hashable) -> list[int]:
        """The positions of the columns that answer to a name."""
        return [i for i, own in enumerate(self.names) if own == name]

    def name(self, column: int) -> Hashable:
        """The label that a column goes by in the result."""
        return self.names[column]

    def place(self, row: int) -> str:
        """A row as the user can find it, such as "line 12"."""
        return f"{self.row_noun} {show(self.row_labels(np.array([row]))[0])}"

    def find(self, name: Any, keyword: str) -> int:
        """The position of the one column that an argument names."""
        if not isinstance(name, Hashable):
            raise DataError(f"{keyword}= takes a column's name, not a {type(name).__name__}.")
        found = self.matches(name)
        if not found:
            raise DataError(
                f"There is no column {show(plain(name) or name)}, which {keyword}= names. "
                f"{self.hint(name)}The columns are {listing(self.names, 30)}."
            )
        if len(found) > 1:
            raise DataError(
                f"{len(found)} columns are called {show(name)}. Give each its own name."
            )
        return found[0]

    def hint(self, name: Hashable) -> str:
        """A sentence on what an unknown name may have meant, or nothing."""
        spellings = {str(own).strip().casefold(): own for own in self.names}
        near = difflib.get_close_matches(str(name).strip().casefold(), spellings, n=1)
        return f"Did you mean {show(spellings[near[0]])}? " if near else ""

    def require_rows(self) -> None:
        if not self.size or not self.names:
            raise DataError("The table has no rows. Check the export or filter that made it.")

    def complete_factor(self, column: int, role: str) -> Factor:
        """Read labels that every row must have, in their natural order."""
        factor = self.factor(column)
        self.require_labels(column, np.flatnonzero(factor.codes < 0), role)
        return factor.sorted()

    def require_labels(self, column: int, unlabelled: IntArray, role: str) -> None:
        if len(unlabelled):
            more = f" and {len(unlabelled) - 1} more" if len(unlabelled) > 1 else ""
            raise DataError(
                f"The {role} column {show(self.names[column])} has no value in "
                f"{self.place(unlabelled[0])}{more}. Fill in the {role}, or remove such rows."
            )

    def not_numeric(self, column: int, row: int, value: object, remedy: str) -> NotNumericError:
        text = show(value)
        finding = f"holds {text if len(text) <= 60 else text[:57] + '...'} in {self.place(row)}"
        return NotNumericError(
            f"Column {show(self.names[column])} {finding}, which is not a number. {remedy}", finding
        )


def name_list(columns: Any) -> list[Any]:
    """The argument ``columns`` as a list; a single name is a list of one."""
    if isinstance(columns, Set) and not hasattr(columns, "mapping"):  # a dict's keys are ordered
        raise DataError("columns= is a set, which has no order. Pass a list.")
    single = isinstance(columns, str | bytes) or not isinstance(columns, Iterable)
    names = [columns] if single else list(columns)
    if not names:
        raise DataError("columns= is empty. Name at least one column.")
    return names


def require_distinct(positions: Sequence[int], labels: Sequence[Hashable]) -> None:
    """Refuse ``columns`` if it names one of the labels twice."""
    if len(set(positions)) < len(positions):
        twice = next(i for i in positions if positions.count(i) > 1)
        raise DataError(f"columns= names {show(labels[twice])} twice. List it once.")


def split_rows(groups: Factor) -> list[IntArray]:
    """The positions of each group's rows, in their original order."""
    order = np.argsort(groups.codes, kind="stable")
    return np.split(order, np.cumsum(np.bincount(groups.codes))[:-1])
