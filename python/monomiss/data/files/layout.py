"""Finding the table in a text file or worksheet: its header, its rows and what surrounds them."""

import re
from collections.abc import Sequence
from operator import itemgetter
from typing import Any, NamedTuple

from monomiss.data.files.cells import is_blank, is_number, tidy
from monomiss.data.files.contents import Contents
from monomiss.data.frames.labels import listing, plain, show
from monomiss.errors import DataError

_SEARCHED_ROWS = 200  # from the top, for the header
_SUMMARY_ROWS = 10_000  # from the bottom, for totals
_SUMMARY = re.compile(
    r"((grand|sub) ?)?totals?|sum|summe|gesamt|mean|average|median|std\.? ?dev\.?", re.IGNORECASE
)


class Grid(NamedTuple):
    """The rows of a text file or worksheet that are not blank, and where they are."""

    rows: list[Sequence[Any]]
    numbers: list[int]
    noun: str
    blank: list[int]
    """Where the blank rows were."""

    def place(self, row: int) -> str:
        return f"{self.noun} {self.numbers[row]}"


def name_of(cell: Any) -> str:
    """A header cell, or a name that the user gave, as a column name."""
    label = plain(tidy(cell))
    return "" if label is None else str(label)


def from_header(grid: Grid, wanted: Sequence[Any]) -> Grid:
    """Drop any title above the header, which is known by the wanted names or by its shape."""
    if not grid.rows:
        raise DataError("The file is empty. Export it again.")
    names = {name_of(name).casefold() for name in wanted}
    top = grid.rows[:_SEARCHED_ROWS]

    def matched(row: int) -> int:
        return len(names & {name_of(cell).casefold() for cell in top[row]})

    # The first cell always counts: above row names, a header leaves it empty.
    filled = [1 + sum(not is_blank(cell) for cell in row[1:]) for row in top]
    width = max(filled)
    dense = [count == width or count > max(2, width / 2) for count in filled]
    numeric = [any(map(is_number, row)) for row in top]
    data = next((i for i in range(len(top)) if dense[i] and numeric[i]), len(top))
    candidates = [i for i in range(data) if dense[i] or (matched(i) and filled[i] > 1)]
    header = max(candidates, key=lambda i: (matched(i), filled[i], -i), default=data)
    if numeric[header] and not matched(header):
        raise DataError(
            f"The columns seem to have no names: {grid.place(header)} holds "
            f"{listing(map(tidy, top[header]), 6)}. Add a header with a name for every column "
            "or, if these are the names, list the variables in columns=."
        )
    if header == len(grid.rows) - 1:
        raise DataError(f"There are no rows below the header in {grid.place(header)}.")
    return grid._replace(rows=grid.rows[header:], numbers=grid.numbers[header:])


def contents_of(grid: Grid, delimiter: str | None = None) -> Contents:
    """The columns of a grid that starts with its header."""
    width = max(map(len, grid.rows))
    header, *rows = (r if len(r) == width else [*r, *[""] * (width - len(r))] for r in grid.rows)
    names = [name_of(cell) for cell in header]
    notes = _skipped(grid)

    def cells(column: int) -> list[Any]:
        return list(map(itemgetter(column), rows))

    kept = [j for j in range(width) if names[j] or not all(map(is_blank, cells(j)))]
    if len(kept) > 1 and not names[kept[0]] and _are_row_names(cells(kept[0])):
        notes.append("The first column has no name, and was taken as row names.")
        shown = kept[1:]
    else:
        shown = kept
    for column in kept:
        _refuse_summary(cells(column), grid)
    return Contents(
        names=[names[j] for j in shown],
        cells=lambda column: cells(shown[column]),
        row_numbers=grid.numbers[1:],
        row_noun=grid.noun,
        delimiter=delimiter,
        notes=notes,
    )


def _skipped(grid: Grid) -> list[str]:
    """Notes on the rows that were passed over."""
    notes = []
    header, last = grid.numbers[0], grid.numbers[-1]
    if sum(number < header for number in grid.blank) < header - 1:
        notes.append(f"The header is {grid.place(0)}; what is above it was skipped.")
    if inside := [number for number in grid.blank if header < number < last]:
        notes.append(f"Blank {grid.noun}s were skipped: {listing(inside, 5)}.")
    return notes


def _are_row_names(cells: list[Any]) -> bool:
    """Whether cells are distinct words, or rising numbers as R and pandas write them."""
    names = [name_of(cell) for cell in cells]
    if len(set(names)) < len(names):
        return False
    if all(name.isdecimal() for name in names):
        return names == sorted(names, key=float)
    return not any(map(is_number, names))


def _refuse_summary(cells: list[Any], grid: Grid) -> None:
    """Refuse a row of totals or means, which would pass for one more subject."""
    for cell in dict.fromkeys(cells[-_SUMMARY_ROWS:]):
        # A word that fills much of a column is a label, such as the "Total" of a rating scale.
        if (
            isinstance(cell, str)
            and _SUMMARY.fullmatch(cell.strip(" :"))
            and cells.count(cell) <= max(1, len(cells) // 50)
        ):
            raise DataError(
                f"{grid.place(cells.index(cell) + 1).capitalize()} is marked {show(cell)}, "
                "so it looks like a summary and not a subject. Delete it."
            )
