"""Finding the table in a text file or worksheet: its header, its rows and what surrounds them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from monomiss._limits import require_shape
from monomiss.data.files.cells import MISSING, is_blank, is_number, tidy
from monomiss.data.frames.identifiers import label_columns
from monomiss.data.frames.labels import listing, plain_label, stored
from monomiss.data.frames.roles import DERIVATION, Roles
from monomiss.data.frames.source import Columns
from monomiss.errors import DataError, Option, Wording

_SEARCHED_ROWS = 200  # from the top, for the header
_HEAD_ROWS = 1000  # for the decimal mark


@dataclass
class Options(Roles):
    """The arguments of `read`."""

    missing: Any = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | int | None = None
    header: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            "a".encode("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, TypeError, ValueError):
            unknown = Option("encoding", self.encoding)
            raise DataError(unknown, " is unknown. Try utf-8 or cp1252.") from None
        for name, form, wanted in (
            ("decimal", "[.,]", "'.' or ','"),
            ("delimiter", '[^"\r\n]', "one character"),
            ("header", "False|[1-9][0-9]{0,8}", "the number of a line or row, counted from 1"),
        ):
            given = getattr(self, name)
            fits = isinstance(given, str) != (name == "header") and re.fullmatch(form, str(given))
            if given is not None and not fits:
                raise DataError(Option(name), f" must be {wanted}, not {given!r}.")


class Records(NamedTuple):
    """The rows of a text file or worksheet that are not blank, and where they are."""

    rows: list[Any]
    numbers: list[int]
    noun: str
    blank: list[int]  # where the blank rows were

    def place(self, row: int) -> str:
        return f"{self.noun} {self.numbers[row]}"


def name_of(cell: Any) -> str:
    """A header cell, or a name that the user gave, as a column name."""
    label = plain_label(tidy(cell))
    return "" if label is None else str(label)


def folded(names: Iterable[Any]) -> set[str]:
    return {name_of(name).casefold() for name in names}


def answering(header: Sequence[Any], names: Sequence[Any]) -> list[int]:
    """The positions in a header that answer to any of the names."""
    wanted = folded(names)
    return [j for j, cell in enumerate(header) if name_of(cell).casefold() in wanted]


def columns_in_use(header: Sequence[Any], options: Options) -> tuple[list[int], list[int]]:
    """The positions of the columns that have to be read, and of others that may name the rows."""
    if options.columns is None and not options.is_long:
        require_shape(1, sum(map(bool, header)) - len(answering(header, options.names())))
        return list(range(len(header))), []
    names = list(map(name_of, header))
    used = answering(header, [*options.names(), *filter(DERIVATION.fullmatch, names)])
    return used, [] if options.is_long else [j for j in label_columns(names) if j not in used]


def usual_width(rows: Sequence[Sequence[Any]]) -> int:
    return max(Counter(map(len, rows[::-1])).most_common(1), default=(0, 0))[0]


def from_header(records: Records, options: Options) -> Records:
    """The records from their header on, without any title above it."""
    rows, numbers = records.rows, records.numbers
    if not rows:
        raise DataError("The file is empty" + " from its header on" * bool(options.header) + ".")
    if options.header is False:
        names = list(map(str, range(1, usual_width(rows) + 1)))
        return records._replace(rows=[names, *rows], numbers=[0, *numbers])
    if options.header and options.header not in numbers:
        raise DataError(Option("header", options.header), f" names a blank {records.noun}.")
    header = numbers.index(options.header) if options.header else _find_header(records, options)
    if header == len(rows) - 1:
        raise DataError(f"There are no rows below the header in {records.place(header)}.")
    return records._replace(rows=rows[header:], numbers=numbers[header:])


def _find_header(records: Records, options: Options) -> int:
    """Of the rows above the numbers, the one with the most wanted names, and then the fullest."""
    names, top = folded(options.names()), records.rows[:_SEARCHED_ROWS]

    def matched(row: int) -> int:
        return len(names and names & folded(top[row]))

    # A title that happens to hold the delimiter splits into another number of fields.
    first = list(map(len, top)).index(usual_width(top))
    values = (is_number(x) or name_of(x).casefold() in MISSING - {""} for x in top[first])
    rows = range(first if 0 < len(names) == matched(first) or not any(values) else 0, len(top))
    # The first cell always counts: above row names, a header leaves it empty.
    filled = {i: 1 + sum(not is_blank(cell) for cell in top[i][1:]) for i in rows}
    width = sorted(filled.values())[-2 if len(rows) > 3 else -1]
    dense = {i for i in rows if filled[i] >= width or filled[i] > max(2, width / 2)}
    data = next((i for i in rows if i in dense and any(map(is_number, top[i]))), len(top))
    candidates = [i for i in range(rows[0], data) if i in dense or (matched(i) and filled[i] > 1)]
    header = max(candidates, key=lambda i: (matched(i), filled[i], -i), default=data)
    if any(map(is_number, top[header])) and not matched(header):
        raise DataError(
            f"The columns seem to have no names: {records.place(header)} holds "
            f"{listing(top[header], 6)}. If these are the names, pass ",
            *(Option("header", records.numbers[header]), "; if there are none, pass "),
            Wording("header=False.", "--header none."),
        )
    return header


def columns_of(records: Records, notes: Sequence[str] = ()) -> Columns:
    """The columns of records that start with their header."""
    (header, *rows), (first, *numbers), notes = records.rows, records.numbers, list(notes)
    if sum(number < first for number in records.blank) < first - 1:
        notes.append(f"The header is {records.place(0)}; what is above it was skipped.")
    if inside := [number for number in records.blank if first < number < numbers[-1]]:
        notes.append(f"Blank {records.noun}s were skipped: {listing(inside, 5)}.")
    return Columns(
        names=header,
        cells=lambda j: stored([row[j] if j < len(row) else None for row in rows]),
        rows=np.array(numbers),
        row_noun=records.noun,
        notes=notes,
        head=rows[:_HEAD_ROWS],
    )
