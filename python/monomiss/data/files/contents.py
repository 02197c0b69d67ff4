"""What every file format is read into."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Contents:
    """A file's columns, with their cells not yet taken as numbers or labels."""

    names: Sequence[str]
    cells: Callable[[int], Sequence[Any]]
    """The cells of the column at a position: text, numbers, dates or None."""
    row_numbers: Sequence[int]
    """Where each row is in the file, counting from 1."""
    row_noun: str = "row"
    delimiter: str | None = None
    notes: Sequence[str] = ()
    categories: Mapping[int, Mapping[Hashable, Hashable]] = field(default_factory=dict)
    """For columns with ranked categories: each stored value's label, in order."""
    epsilons: Mapping[int, float] = field(default_factory=dict)
    """For columns stored in less than double precision: their relative rounding."""
