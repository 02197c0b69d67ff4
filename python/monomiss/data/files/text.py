"""Delimited text: its encoding, its delimiter and its fields."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO, TextIO

from monomiss.data.files.bulk import read_bulk
from monomiss.data.files.cells import is_blank, is_number
from monomiss.data.files.layout import Options, Records, columns_of, from_header, usual_width
from monomiss.data.frames.source import Columns
from monomiss.errors import DataError, Option

_LONGEST_LINE = _BLOCK = 10**6  # characters; a file of one block is not worth the import of Arrow
_DELIMITERS = "\t;,| "  # in order of preference; a space stands for any run of spaces and tabs
_TOP_LINES = 1200  # enough for the header, and for the decimal mark below it
_UNICODE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")


def read_text(file: BinaryIO, options: Options) -> Columns:
    """Split a text file into columns, decoded as it or the user says, or else as UTF-8.

    No code page is guessed. Bytes that are not UTF-8 are kept as surrogates, and matter only
    if they turn up in a name or a label that is used.
    """
    encoding = _evident_encoding(file.read(400)) or options.encoding
    errors = None if encoding else "surrogateescape"
    with io.TextIOWrapper(file, encoding or "utf-8", errors) as text:
        try:
            return _columns(text, options)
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
    return next((name for name in _UNICODE if start.startswith("\ufeff".encode(name))), unmarked)


def _blocks(stream: TextIO, skipped: int) -> Iterator[str]:
    """The text in blocks of whole lines, with its first lines made blank."""
    stream.seek(0)
    start, lines = "".join("\n" for _ in itertools.islice(iter(stream.readline, ""), skipped)), 0
    while block := stream.read(_BLOCK) + stream.readline(_LONGEST_LINE + 1):
        last, block = block.rfind("\n", 0, -1) + 1, start + block
        if len(block) - len(start) - last > _LONGEST_LINE + 1:
            line = lines + block.count("\n", 0, -1) + 1
            fault = f"Line {line} is longer than the limit of {_LONGEST_LINE:,} characters."
            raise DataError(f"{fault} Check the line ends, and that the file is a table.")
        yield block.lstrip("\ufeff").rstrip("\x1a")
        start, lines = "", lines + block.count("\n")


def _columns(stream: TextIO, options: Options) -> Columns:
    skipped = (options.header or 1) - 1
    blocks = _blocks(stream, skipped)
    top, second = next(blocks, ""), next(blocks, None)
    if options.delimiter is None and re.search("[\x01-\x08\x0e-\x19]", top[:4096]):
        fault = "The file is not text, nor in another known format. Save it as CSV, or state its "
        raise DataError(fault, Option("delimiter"), ".")
    if declared := re.match(r'"?sep=(.)"?(?=\n)', top):  # Excel's way to state the delimiter
        top, skipped = top[declared.end() :], 1
    delimiter = options.delimiter or (declared[1] if declared else _find_delimiter(top))
    if second is not None:
        lines = top.split("\n", _TOP_LINES)
        try:
            records = from_header(_split(["\n".join(lines[:-1])], delimiter), options)
        except DataError:  # perhaps only because the top ends inside quotation marks
            pass
        else:
            body = itertools.chain(["\n".join(lines[records.numbers[1] - 1 :]), second], blocks)
            if columns := read_bulk(records, body, options, delimiter):
                return columns._replace(delimiter=delimiter)
    records = _split(_blocks(stream, skipped), delimiter, options.delimiter is not None)
    records = from_header(records, options)
    if _has_unheaded_row_names(records, top):
        records.rows[0] = ["", *records.rows[0]]
    _require_full_rows(records, delimiter)
    return columns_of(records)._replace(delimiter=delimiter)


def _reader(lines: Iterable[str], delimiter: str, strict: bool) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _find_delimiter(text: str) -> str:
    """The delimiter that splits the most lines into the same number of fields."""
    lines = list(itertools.islice(filter(str.strip, io.StringIO(text)), 200))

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


def _split(blocks: Iterable[str], delimiter: str, trusted: bool = False) -> Records:
    """Unless the quotation marks are trusted, they may not enclose what looks like a row."""
    ends, records, line = rf"{re.escape(delimiter)}\n", Records([], [], "line", []), 1
    if delimiter != " ":  # spaces after a closing quote, or more words
        loose = rf'" +(?![^{ends}])|"(?<![^{ends}]")([^"{ends}]+)"( +[^ "{ends}][^"{ends}]*)'
        blocks = (re.sub(loose, lambda m: m[1] + m[2] if m[1] else '"', x) for x in blocks)
    reader = _reader(itertools.chain.from_iterable(map(io.StringIO, blocks)), delimiter, True)
    try:
        for row in reader:
            if is_blank("".join(row)):
                records.blank.append(line)
            else:
                records.rows.append(tuple(row))
                records.numbers.append(line)
            if reader.line_num > line and not trusted and _holds_rows(row, delimiter):
                raise DataError(
                    f"Quotation marks join lines {line} to {reader.line_num}, which look like "
                    "rows. Remove the marks or, if they are meant, pass ",
                    *(Option("delimiter", delimiter), "."),
                )
            line = reader.line_num + 1
    except csv.Error as error:
        fault = f"Line {line} cannot be split into fields ({error})."
        raise DataError(f"{fault} Look for a stray quotation mark, or a huge cell.") from None
    return records


def _holds_rows(row: list[str], delimiter: str) -> bool:
    first, *others = (line.split(delimiter) for line in delimiter.join(row).split("\n"))
    return any(min(len(first), len(x)) >= len(row) and any(map(is_number, x)) for x in others)


def _has_unheaded_row_names(records: Records, top: str) -> bool:
    """R's write.table starts every row with a quoted name, for which the header has no field."""
    header, *rows = records.rows
    if any(len(row) != len(header) + 1 for row in rows) or all(is_blank(r[-1]) for r in rows):
        return False
    lines = top.split("\n")
    quoted = all(lines[n - 1].startswith('"') for n in records.numbers if n < len(lines))
    return quoted and len({row[0] for row in rows}) == len(rows)


def _require_full_rows(records: Records, delimiter: str) -> None:
    """Refuse a row with too few or too many fields: its values may be in the wrong columns."""
    header = records.rows[0]
    named = max((j + 1 for j, cell in enumerate(header) if not is_blank(cell)), default=0)
    usual = usual_width(records.rows[1:])
    for i, row in enumerate(records.rows):
        if len(row) < named:
            remedy = "Write NA for each missing value, and keep remarks out of the table."
        elif (extra := row[len(header) :]) and (len(row) != usual or not is_blank("".join(extra))):
            remedy = "Name every column, and put quotes around values that hold the delimiter."
        else:
            continue
        start = delimiter.join(row)[:40]
        raise DataError(
            f"Line {records.numbers[i]} ({start!r}) has {len(row)} fields, but the header in "
            f"{records.place(0)} has {len(header)}. {remedy} If that is not the header, or the "
            f"delimiter not {delimiter!r}, pass ",
            *(Option("header"), " or ", Option("delimiter"), "."),
        )
