"""Excel workbooks, through openpyxl, which tells error cells from empty ones."""

import dataclasses
import io
import itertools
import warnings
from collections.abc import Sequence
from typing import Any

from monomiss._extras import require
from monomiss.data.files.cells import is_blank, is_number
from monomiss.data.files.contents import Contents
from monomiss.data.files.layout import Grid, contents_of, from_header, name_of
from monomiss.data.frames.labels import listing
from monomiss.errors import DataError


def read_excel(data: bytes, wanted: Sequence[Any], sheet: str | int | None) -> Contents:
    """Read the named worksheet, or the only one that holds the table."""
    openpyxl = require("openpyxl", "cli")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        book, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
            for values in (True, False)
        )
        for worksheet in (*book.worksheets, *formulas.worksheets):
            worksheet.reset_dimensions()  # some writers understate them, which would lose rows
        titles = [worksheet.title for worksheet in book.worksheets]
        title = (
            _sheet_with_data(book.worksheets, wanted)
            if sheet is None
            else _named_sheet(titles, sheet)
        )
        grid = Grid([], [], "row", [])
        rows = zip(book[title].iter_rows(), formulas[title].iter_rows(), strict=True)
        for number, (stored, typed) in enumerate(rows, start=1):
            row = list(map(_value, stored, typed))
            if all(map(is_blank, row)):
                grid.blank.append(number)
            else:
                grid.rows.append(row)
                grid.numbers.append(number)
    contents = contents_of(from_header(grid, wanted))
    if len(titles) == 1:
        return contents
    return dataclasses.replace(contents, notes=[f"Sheet {title!r} was read.", *contents.notes])


def _value(stored: Any, typed: Any) -> Any:
    """A cell's value. A formula that was never calculated must not pass for a missing value."""
    if stored.value is None and typed.data_type == "f" and stored.data_type != "str":
        return f"{typed.value} (a formula without a saved result)"
    return stored.value


def _sheet_with_data(worksheets: list[Any], wanted: Sequence[Any]) -> str:
    """The one visible sheet that has rows of numbers and the wanted column names."""
    names = {name_of(name).casefold() for name in wanted}
    visible = [worksheet for worksheet in worksheets if worksheet.sheet_state == "visible"]
    tables, matching = [], []
    for worksheet in visible:
        top = list(itertools.islice(worksheet.values, 200))
        if sum(any(map(is_number, row)) for row in top) >= 2:
            tables.append(worksheet.title)
            if names <= {name_of(cell).casefold() for row in top for cell in row}:
                matching.append(worksheet.title)
    titles: list[str] = matching or tables or [worksheet.title for worksheet in visible]
    if len(titles) != 1:
        raise DataError(f"The workbook has the sheets {listing(titles)}. Choose one with sheet=.")
    return titles[0]


def _named_sheet(titles: list[str], sheet: str | int) -> str:
    if isinstance(sheet, int) and 0 <= sheet < len(titles):
        return titles[sheet]
    for title in titles:
        if title.strip().casefold() == str(sheet).strip().casefold():
            return title
    raise DataError(f"There is no sheet {sheet!r}. The sheets are {listing(titles)}.")
