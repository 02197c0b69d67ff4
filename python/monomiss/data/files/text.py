"""Delimited text: its encoding, its delimiter and its fields."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO, TextIO

from monomiss.data.files.bulk import read_bulk
from monomiss.data.files.cells import MISSING_MARKERS, is_blank, is_number, tidy
from monomiss.data.files.layout import (
    END_ROWS,
    Records,
    columns_of,
    from_header,
)
from monomiss.data.frames.roles import Roles
from monomiss.data.frames.source import Columns
from monomiss.errors import DataError, Option

_BLOCK = 1 << 20  # characters; a shorter file is not worth the import of Arrow
_DELIMITERS = "\t;,| "  # in order of preference; a space stands for any run of spaces and tabs
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_text(
    file: BinaryIO, roles: Roles, encoding: str | None, delimiter: str | None, decimal: str | None
) -> Columns:
    """Split a text file into columns, decoded as it or the user says, or else as UTF-8.

    No code page is guessed. Bytes that are not UTF-8 are kept as surrogates, and matter only
    if they turn up in a name or a label that is used.
    """
    encoding = _evident_encoding(file.read(400)) or encoding
    file.seek(0)
    with io.TextIOWrapper(
        file, encoding or "utf-8", None if encoding else "surrogateescape"
    ) as text:
        try:
            return _columns(text, roles, delimiter, decimal)
        except UnicodeError:
            file.seek(0)
            line = file.read().decode(text.encoding, "replace").partition("\ufffd")[0].count("\n")
            fault = f"Line {line + 1} is not valid {encoding}. Check "
            raise DataError(fault, Option("encoding"), ", or save the file as UTF-8.") from None


def _evident_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or a zero in every other byte."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    wide = "utf-16-le" if odd > even else "utf-16-be"
    unmarked = wide if max(odd, even) > len(start) / 4 > min(odd, even) else None
    return next((name for mark, name in _BYTE_ORDER_MARKS if start.startswith(mark)), unmarked)


def _columns(stream: TextIO, roles: Roles, delimiter: str | None, decimal: str | None) -> Columns:
    blocks = iter(lambda: stream.read(_BLOCK) + stream.readline(), "")
    first = next(blocks, "")
    top = first.lstrip("\ufeff")
    if re.search("[\x01-\x08\x0e-\x19]", top[:4096]):
        raise DataError("The file is not text, nor in another known format. Save it as CSV.")
    if declared := re.match(r'"?sep=(.)"?(?=\n)', top):  # Excel's way to state the delimiter
        delimiter, top = delimiter or declared[1], top[declared.end() :]
    delimiter = delimiter or _find_delimiter(top)
    if len(first) >= _BLOCK:
        lines = top.split("\n", END_ROWS + 200)
        try:
            records = from_header(_below_title(_split("\n".join(lines[:-1]), delimiter)), roles)
        except DataError:  # perhaps only because the top ends inside quotation marks
            pass
        else:
            body = itertools.chain(["\n".join(lines[records.numbers[1] - 1 :])], blocks)
            if columns := read_bulk(records, body, roles, delimiter, decimal):
                return columns
    stream.seek(0)
    text = (top + stream.read()[len(first) :]).rstrip("\x1a")
    records = from_header(_below_title(_split(text, delimiter)), roles)
    if _has_unheaded_row_names(records, text):
        records.rows[0] = ["", *records.rows[0]]
    _require_full_rows(records, delimiter)
    return columns_of(records, delimiter=delimiter)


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


def _split(text: str, delimiter: str) -> Records:
    if delimiter != " ":  # spaces after a closing quote
        text = re.sub(rf'" +(?={re.escape(delimiter)}|\n|\Z)', '"', text)
    reader = _reader(io.StringIO(text), delimiter, strict=True)
    records = Records([], [], "line", [])
    line = 1
    try:
        for row in reader:
            if is_blank("".join(row)):
                records.blank.append(line)
            else:
                records.rows.append(tuple(row))
                records.numbers.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"Line {line} cannot be split into fields ({error}). Look for a stray quotation mark."
        ) from None
    return records


def _usual_width(rows: Sequence[Sequence[Any]]) -> int:
    return max(Counter(map(len, rows[::-1])).most_common(1), default=(0, 0))[0]


def _below_title(records: Records) -> Records:
    """Drop a title that happens to hold the delimiter, and so splits into stray fields."""
    width = _usual_width(records.rows)
    for i, row in enumerate(records.rows[:20]):
        if len(row) == width:
            if any(is_number(cell) or tidy(cell).casefold() in MISSING_MARKERS for cell in row):
                break
            return records._replace(rows=records.rows[i:], numbers=records.numbers[i:])
    return records


def _has_unheaded_row_names(records: Records, text: str) -> bool:
    """R's write.table starts every row with a quoted name, for which the header has no field."""
    header, *rows = records.rows
    if any(len(row) != len(header) + 1 for row in rows) or all(is_blank(r[-1]) for r in rows):
        return False
    lines = text.split("\n")
    quoted = all(lines[number - 1].startswith('"') for number in records.numbers)
    return quoted and len({row[0] for row in rows}) == len(rows)


def _require_full_rows(records: Records, delimiter: str) -> None:
    """Refuse a row with too few or too many fields: its values may be in the wrong columns."""
    header = records.rows[0]
    named = max((j + 1 for j, cell in enumerate(header) if not is_blank(cell)), default=0)
    usual = _usual_width(records.rows[1:])
    for i, row in enumerate(records.rows):
        if len(row) < named:
            remedy = "Write NA for each missing value, and keep remarks out of the table."
        elif len(row) > len(header) and (
            len(row) != usual or not all(map(is_blank, row[len(header) :]))
        ):
            remedy = "Name every column, and put quotes around values that hold the delimiter."
        else:
            continue
        start = delimiter.join(row)[:40]
        raise DataError(
            f"Line {records.numbers[i]} ({start!r}) has {len(row)} fields, but the header in "
            f"{records.place(0)} has {len(header)}. {remedy} If the delimiter is not "
            f"{delimiter!r}, pass ",
            Option("delimiter"),
            ".",
        )
