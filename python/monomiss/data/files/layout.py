"""Finding the table in a text file or worksheet: its header, its rows and what surrounds them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from monomiss._limits import require_shape
from monomiss.data.files.cells import is_blank, is_number, tidy
from monomiss.data.frames.labels import listing, plain_label, stored
from monomiss.data.frames.roles import DERIVATION, Roles
from monomiss.data.frames.source import Columns
from monomiss.errors import DataError, Option

_SEARCHED_ROWS = 200  # from the top, for the header
END_ROWS = 1000  # at each end, for the decimal mark and for rows marked as summaries


class Records(NamedTuple):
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
    label = plain_label(tidy(cell))
    return "" if label is None else str(label)


def answering(header: Sequence[Any], names: Sequence[Any]) -> list[int]:
    """The positions in a header that answer to any of the names."""
    wanted = {name_of(name).casefold() for name in names}
    return [j for j, cell in enumerate(header) if name_of(cell).casefold() in wanted]


def columns_in_use(header: Sequence[Any], roles: Roles) -> list[int]:
    """The positions of the columns that have to be read."""
    if roles.columns is None and not roles.is_long:
        require_shape(1, sum(map(bool, header)) - len(answering(header, roles.names())))
        return list(range(len(header)))
    return answering(header, [*roles.names(), *filter(DERIVATION.fullmatch, map(name_of, header))])


def from_header(records: Records, roles: Roles) -> Records:
    """Drop any title above the header, which is known by the wanted names or by its shape."""
    if not records.rows:
        raise DataError("The file is empty. Export it again.")
    names = {name_of(name).casefold() for name in roles.names()}
    top = records.rows[:_SEARCHED_ROWS]

    def matched(row: int) -> int:
        return len(names & {name_of(cell).casefold() for cell in top[row]})

    # The first cell always counts: above row names, a header leaves it empty.
    filled = [1 + sum(not is_blank(cell) for cell in row[1:]) for row in top]
    width = max(sorted(filled)[:-1] or filled) if len(top) > 3 else max(filled)
    dense = [count >= width or count > max(2, width / 2) for count in filled]
    numeric = [any(map(is_number, row)) for row in top]
    data = next((i for i in range(len(top)) if dense[i] and numeric[i]), len(top))
    candidates = [i for i in range(data) if dense[i] or (matched(i) and filled[i] > 1)]
    header = max(candidates, key=lambda i: (matched(i), filled[i], -i), default=data)
    if numeric[header] and not matched(header):
        raise DataError(
            f"The columns seem to have no names: {records.place(header)} holds "
            f"{listing(map(tidy, top[header]), 6)}. Add a header with a name for every column "
            "or, if these are the names, list the variables in ",
            Option("columns"),
            ".",
        )
    if header == len(records.rows) - 1:
        raise DataError(f"There are no rows below the header in {records.place(header)}.")
    return records._replace(rows=records.rows[header:], numbers=records.numbers[header:])


def columns_of(
    records: Records, notes: Sequence[str] = (), delimiter: str | None = None
) -> Columns:
    """The columns of records that start with their header."""
    (header, *rows), (first, *numbers), notes = records.rows, records.numbers, list(notes)
    if sum(number < first for number in records.blank) < first - 1:
        notes.append(f"The header is {records.place(0)}; what is above it was skipped.")
    if inside := [number for number in records.blank if first < number < numbers[-1]]:
        notes.append(f"Blank {records.noun}s were skipped: {listing(inside, 5)}.")
    return Columns(
        names=list(map(name_of, header)),
        cells=lambda j: stored([row[j] if j < len(row) else None for row in rows]),
        rows=np.array(numbers),
        row_noun=records.noun,
        notes=notes,
        delimiter=delimiter,
        head=rows[:END_ROWS],
        tail=rows[-END_ROWS:],
    )
