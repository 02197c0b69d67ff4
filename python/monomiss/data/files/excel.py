"""Excel workbooks, through openpyxl's parser.

Its worksheets would invent every absent cell, and omit merges, hiding and unsaved formulas.
"""

import itertools
import re
import warnings
from collections.abc import Iterator
from typing import Any, BinaryIO

from monomiss._extras import require
from monomiss._limits import MOST_VARIABLES
from monomiss.data.files import layout
from monomiss.data.files.cells import UNSAVED, is_blank, is_number
from monomiss.data.files.layout import Options, Records, answering, columns_in_use, folded
from monomiss.data.frames.labels import listing
from monomiss.data.frames.source import Columns
from monomiss.errors import DataError, Option

_TAG = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"


def read_excel(file: BinaryIO, options: Options) -> Columns:
    """Read the named worksheet, or the only one that holds the table."""
    openpyxl = require("openpyxl", "cli")
    rows: dict[int, dict[int, Any]] = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        book = openpyxl.reader.excel.ExcelReader(file, read_only=True)
        for step in (book.read_manifest, book.read_strings, book.read_workbook):
            step()
        openpyxl.styles.stylesheet.apply_stylesheet(book.archive, book.wb)
        sheets = [pair for pair in book.parser.find_sheets() if "chartsheet" not in pair[1].Type]
        sheet, part = _choose(book, sheets, options)
        for number, row in _rows(parser := _parser(book, part)):
            if len(row) > MOST_VARIABLES + len(options.names()) + 1 and len(rows) < 10:
                columns_in_use(list(row.values()), options)  # refuses before the rest is parsed
            rows[number] = row
    filled = sorted({column for row in rows.values() for column in row})
    blank = [number for number in range(1, max(rows, default=0)) if number not in rows]
    cells = {number: list(map(row.get, filled)) for number, row in rows.items()}
    spans = parser.merged_cells.mergeCell if parser.merged_cells else ()
    merged = {x: rows[x.min_row][x.min_col] for x in spans if x.min_col in rows.get(x.min_row, ())}

    def spread(span: Any) -> None:
        j, cell = filled.index(span.min_col), merged.pop(span)
        for number in filter(cells.__contains__, range(span.min_row, span.max_row + 1)):
            cells[number][j] = cell

    for span in [x for x, cell in merged.items() if isinstance(cell, str) and not is_number(cell)]:
        spread(span)  # a name or a word holds for each row
    records = layout.from_header(Records(list(cells.values()), list(cells), "row", blank), options)
    header = records.rows[0]
    used = [filled[j] for j in columns_in_use(header, options)[0]]
    labels = [filled[j] for j in answering(header, options.names("columns", "value"))]
    for span in [x for x in merged if x.min_col in labels]:
        spread(span)  # so does a number, unless it is a measurement
    hidden = [
        f"column {openpyxl.utils.get_column_letter(j)}"
        for own in filter(_is_hidden, parser.column_dimensions.values())
        for j in used
        if int(own["min"]) <= j <= int(own["max"])
    ]
    hidden += [f"row {n}" for n in records.numbers if _is_hidden(parser.row_dimensions.get(str(n)))]
    once = [x.coord for x in merged if x.min_col in used and x.min_row > records.numbers[0]]
    notes = [f"Sheet {sheet.name!r} was read."] * (len(sheets) > 1)
    notes += [f"Hidden in the sheet, but read all the same: {listing(hidden)}."] * bool(hidden)
    notes += [f"A merged measurement counts for its first cell only: {listing(once)}."] * bool(once)
    return layout.columns_of(records, notes)


def _is_hidden(attributes: dict[str, str] | None) -> bool:
    return (attributes or {}).get("hidden") in ("1", "true")


def _parser(book: Any, part: Any) -> Any:
    """A formula that was never calculated is neither missing nor zero."""
    dates = book.wb.epoch, book.wb._date_formats, book.wb._timedelta_formats
    kind = require("openpyxl.worksheet._reader", "cli").WorkSheetParser
    parser = kind(book.archive.open(part.target), book.shared_strings, True, *dates)
    workbook = book.archive.read(book.parser.workbook_part_name)
    stale = re.search(b'fullCalcOnLoad="(1|true)', workbook)  # then a zero is only a placeholder
    parse, unescape = parser.parse_cell, require("openpyxl.utils.escape", "cli").unescape

    def parse_cell(element: Any) -> tuple[int, Any]:
        value = (cell := parse(element))["value"]
        if (formula := element.find(f"{_TAG}f")) is not None:
            is_text = element.get("t") == "str" and element.find(f"{_TAG}v") is not None
            if (value is None and not is_text) or (stale and element.findtext(f"{_TAG}v") == "0"):
                value = f"{UNSAVED} (={formula.text or '...'})"
        return cell["column"], unescape(value) if isinstance(value, str) else value

    parser.parse_cell = parse_cell
    return parser


def _rows(parser: Any) -> Iterator[tuple[int, dict[int, Any]]]:
    for number, cells in parser.parse():
        if row := {column: value for column, value in cells if not is_blank(value)}:
            yield number, row


def _choose(book: Any, sheets: list[Any], options: Options) -> Any:
    """The sheet named, or the one visible sheet with rows of numbers and the wanted names."""
    if not sheets:
        raise DataError("No worksheet can be read. Save it as plain .xlsx, not as Strict Open XML.")
    if (sheet := options.sheet) is not None:
        named = [x for x in sheets if folded([x[0].name]) == folded([sheet])]
        if found := [x for i, x in enumerate(sheets) if i == sheet] or named:
            return found[0]
        titles = listing(x[0].name for x in sheets)
        raise DataError(f"There is no sheet {sheet!r}. The sheets are {titles}.")
    visible, tables, matching = [x for x in sheets if x[0].state == "visible"], [], []
    for pair in visible if len(visible) > 1 else ():
        numeric, wanted = 0, folded(options.names())
        for _, row in itertools.islice(_rows(_parser(book, pair[1])), 200):
            numeric += any(map(is_number, row.values()))
            wanted -= folded(row.values())
            if numeric >= 2 and not wanted:
                matching.append(pair)
                break
        tables += [pair] * (numeric >= 2)
    if len(found := matching or tables or visible) != 1:
        titles = listing(x[0].name for x in found or sheets)
        raise DataError(f"The workbook has the sheets {titles}. Choose with ", Option("sheet"), ".")
    return found[0]
