"""Delimited text: its encoding, its delimiter and its fields."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from monomiss.data.files.cells import MISSING_MARKERS, is_blank, is_number, tidy
from monomiss.data.files.contents import Contents
from monomiss.data.files.layout import Grid, contents_of, from_header
from monomiss.errors import DataError

_DELIMITERS = "\t;,| "  # in order of preference; a space stands for any run of spaces and tabs
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_text(
    data: bytes, wanted: Sequence[Any], encoding: str | None, delimiter: str | None
) -> Contents:
    """Split a text file into columns."""
    text = _decode(data, encoding).lstrip("\ufeff").rstrip("\x1a")
    if re.search("[\x01-\x08\x0e-\x19]", text[:4096]):
        raise DataError("The file is not text, nor in another known format. Save it as CSV.")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if declared := re.match(r'"?sep=(.)"?(?=\n)', text):  # Excel's way to state the delimiter
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    delimiter = delimiter or _find_delimiter(text)
    grid = from_header(_below_title(_split(text, delimiter)), wanted)
    if _has_unheaded_row_names(grid, text):
        grid.rows[0] = ["", *grid.rows[0]]
    _require_full_rows(grid, delimiter)
    return contents_of(grid, delimiter)


def _decode(data: bytes, encoding: str | None) -> str:
    """Decode as the file or the user says, or else as UTF-8.

    No code page is guessed. Bytes that are not UTF-8 are kept as surrogates, and matter only
    if they turn up in a name or a label that is used.
    """
    encoding = next((e for mark, e in _BYTE_ORDER_MARKS if data.startswith(mark)), encoding)
    if encoding is None:
        even, odd = data[0:400:2], data[1:400:2]
        if odd.count(0) > len(odd) / 2 > even.count(0):
            encoding = "utf-16-le"
        elif even.count(0) > len(even) / 2 > odd.count(0):
            encoding = "utf-16-be"
        else:
            return data.decode(errors="surrogateescape")
    try:
        return data.decode(encoding)
    except LookupError:
        raise DataError(f"encoding={encoding!r} is unknown. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        before = data[: getattr(error, "start", 0)].decode(encoding, errors="ignore")
        line = before.count("\n") + 1
        raise DataError(
            f"Line {line} is not valid {encoding}. Check encoding=, or save the file as UTF-8."
        ) from None


def _reader(lines: Iterable[str], delimiter: str, strict: bool) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _find_delimiter(text: str) -> str:
    """The delimiter that splits the most lines into the same number of fields."""
    lines = list(itertools.islice(filter(str.strip, io.StringIO(text[:1_000_000])), 200))

    def agreement(delimiter: str) -> int:
        try:
            widths = Counter(map(len, _reader(lines, delimiter, strict=False)))
        except csv.Error:
            return 0
        single = widths.pop(1, 0)
        # Spaces also occur in titles and labels, so they must split most lines to count.
        if delimiter == " " and single >= widths.total():
            return 0
        return max(widths.values(), default=0)

    best = max(_DELIMITERS, key=agreement)
    return best if agreement(best) else ","


def _split(text: str, delimiter: str) -> Grid:
    if delimiter != " ":  # spaces after a closing quote
        text = re.sub(rf'" +(?={re.escape(delimiter)}|\n|\Z)', '"', text)
    reader = _reader(io.StringIO(text), delimiter, strict=True)
    grid = Grid([], [], "line", [])
    line = 1
    try:
        for row in reader:
            if is_blank("".join(row)):
                grid.blank.append(line)
            else:
                grid.rows.append(tuple(row))
                grid.numbers.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"Line {line} cannot be split into fields ({error}). Look for a stray quotation mark."
        ) from None
    return grid


def _usual_width(rows: Sequence[Sequence[Any]]) -> int:
    return max(Counter(map(len, rows[::-1])).most_common(1), default=(0, 0))[0]


def _below_title(grid: Grid) -> Grid:
    """Drop a title that happens to hold the delimiter, and so splits into stray fields."""
    width = _usual_width(grid.rows)
    for i, row in enumerate(grid.rows[:20]):
        if len(row) == width:
            if any(is_number(cell) or tidy(cell).casefold() in MISSING_MARKERS for cell in row):
                break
            return grid._replace(rows=grid.rows[i:], numbers=grid.numbers[i:])
    return grid


def _has_unheaded_row_names(grid: Grid, text: str) -> bool:
    """R's write.table starts every row with a quoted name, for which the header has no field."""
    header, *rows = grid.rows
    if any(len(row) != len(header) + 1 for row in rows) or all(is_blank(r[-1]) for r in rows):
        return False
    lines = text.split("\n")
    quoted = all(lines[number - 1].startswith('"') for number in grid.numbers)
    return quoted and len({row[0] for row in rows}) == len(rows)


def _require_full_rows(grid: Grid, delimiter: str) -> None:
    """Refuse a row with too few or too many fields: its values may be in the wrong columns."""
    header = grid.rows[0]
    named = max((j + 1 for j, cell in enumerate(header) if not is_blank(cell)), default=0)
    usual = _usual_width(grid.rows[1:])
    if set(map(len, grid.rows)) == {len(header)}:
        return
    for i, row in enumerate(grid.rows):
        if len(row) < named:
            remedy = "Write NA for each missing value, and delete any line that is not data."
        elif len(row) > len(header) and (
            len(row) != usual or not all(map(is_blank, row[len(header) :]))
        ):
            remedy = "Name every column, and put quotes around values that hold the delimiter."
        else:
            continue
        start = delimiter.join(row)[:40]
        raise DataError(
            f"Line {grid.numbers[i]} ({start!r}) has {len(row)} fields, but the header in "
            f"{grid.place(0)} has {len(header)}. {remedy} If the delimiter is not "
            f"{delimiter!r}, pass delimiter=."
        )
