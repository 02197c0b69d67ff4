"""Excel workbooks, through openpyxl, which tells error cells from empty ones."""

import itertools
import re
import warnings
from collections.abc import Iterator
from typing import Any, BinaryIO

from monomiss._extras import require
from monomiss.data.files.cells import is_blank, is_number
from monomiss.data.files.layout import Records, columns_of, from_header, name_of
from monomiss.data.frames.labels import listing
from monomiss.data.frames.roles import Roles
from monomiss.data.frames.source import Columns
from monomiss.errors import DataError, Option


def read_excel(file: BinaryIO, roles: Roles, sheet: str | int | None) -> Columns:
    """Read the named worksheet, or the only one that holds the table."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        book = require("openpyxl", "cli").load_workbook(file, read_only=True)
        worksheet = _choose(book.worksheets, roles, sheet)
        parser = _parser(worksheet, data_only=True)
        rows = dict(_rows(worksheet, parser))
    notes = [f"Sheet {worksheet.title!r} was read."] * (len(book.worksheets) > 1)
    for span in parser.merged_cells.mergeCell if parser.merged_cells else ():
        text = rows.get(span.min_row, {}).get(span.min_col)
        if isinstance(text, str) and not is_number(text):  # a name or a label holds for each row
            for number in filter(rows.__contains__, range(span.min_row, span.max_row + 1)):
                rows[number][span.min_col] = text
    filled = sorted({column for row in rows.values() for column in row})
    blank = [number for number in range(1, max(rows, default=0)) if number not in rows]
    records = Records(
        [list(map(row.get, filled)) for row in rows.values()], list(rows), "row", blank
    )
    records = from_header(records, roles)
    hidden = [
        f"row {n}" for n in records.numbers if _is_hidden(parser.row_dimensions.get(str(n), {}))
    ]
    if roles.columns is None and not roles.is_long:
        hidden += [f"column {c}" for c, own in parser.column_dimensions.items() if _is_hidden(own)]
    if hidden:
        notes.append(f"Hidden in the sheet, but read all the same: {listing(hidden, 5)}.")
    return columns_of(records, notes)


def _is_hidden(attributes: dict[str, str]) -> bool:
    return attributes.get("hidden") in ("1", "true")


def _parser(worksheet: Any, data_only: bool) -> Any:
    """openpyxl's parser: its worksheets invent every absent cell, and omit merges and hiding."""
    book, parser = worksheet.parent, require("openpyxl.worksheet._reader", "cli").WorkSheetParser
    dates: Any = book.epoch, book._date_formats, getattr(book, "_timedelta_formats", set())
    return parser(worksheet._get_source(), worksheet._shared_strings, data_only, *dates)


def _rows(worksheet: Any, parser: Any) -> Iterator[tuple[int, dict[int, Any]]]:
    """The cells that hold something. A formula never calculated is neither missing nor zero."""
    archive = worksheet.parent._archive
    books = [archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")]
    unsaved = (None, 0) if re.search(b'fullCalcOnLoad="(1|true)', b"".join(books)) else (None,)
    pairs = zip(parser.parse(), _parser(worksheet, data_only=False).parse(), strict=True)
    for (number, stored), (_, typed) in pairs:
        row = {}
        for cell, entry in zip(stored, typed, strict=True):
            value = cell["value"]
            if entry["data_type"] == "f" and value in unsaved and cell["data_type"] != "str":
                value = f"a formula without a saved result ({entry['value']})"
            if not is_blank(value):
                row[cell["column"]] = value
        if row:
            yield number, row


def _choose(worksheets: list[Any], roles: Roles, sheet: str | int | None) -> Any:
    """The sheet named, or the one visible sheet with rows of numbers and the wanted names."""
    if sheet is not None:
        for i, worksheet in enumerate(worksheets):
            if i == sheet:
                return worksheet
        for worksheet in worksheets:
            if worksheet.title.strip().casefold() == str(sheet).strip().casefold():
                return worksheet
        titles = listing(worksheet.title for worksheet in worksheets)
        raise DataError(f"There is no sheet {sheet!r}. The sheets are {titles}.")
    names = {name_of(name).casefold() for name in roles.names()}
    visible = [worksheet for worksheet in worksheets if worksheet.sheet_state == "visible"]
    tables, matching = [], []
    for worksheet in visible if len(visible) > 1 else ():
        top = [row for _, row in itertools.islice(_rows(worksheet, _parser(worksheet, True)), 200)]
        if sum(any(map(is_number, row.values())) for row in top) >= 2:
            tables.append(worksheet)
            if names <= {name_of(cell).casefold() for row in top for cell in row.values()}:
                matching.append(worksheet)
    if len(found := matching or tables or visible) != 1:
        titles = listing(worksheet.title for worksheet in found or worksheets)
        raise DataError(f"The workbook has the sheets {titles}. Choose with ", Option("sheet"), ".")
    return found[0]
