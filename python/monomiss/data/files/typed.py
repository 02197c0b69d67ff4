"""Formats that store their columns' names and types: Parquet, SAS, SPSS and Stata."""

import base64
import datetime
import re
from typing import Any, BinaryIO

import numpy as np

from monomiss._extras import require
from monomiss.data.files.layout import Options, columns_in_use
from monomiss.data.frames.columns import stored_index, typed_cells
from monomiss.data.frames.labels import Category, as_category, factorize, listing
from monomiss.data.frames.source import Cells, Columns
from monomiss.errors import DataError


def read_parquet(file: BinaryIO, options: Options) -> Columns:
    """Read the columns in use of a Parquet file."""
    arrow, parquet = require("pyarrow", "cli"), require("pyarrow.parquet", "cli").ParquetFile(file)
    schema, meta = parquet.schema_arrow, parquet.metadata
    names, (used, naming) = schema.names, columns_in_use(schema.names, options)
    table = parquet.read([names[j] for j in used + naming], use_threads=False)
    # Only text that was saved with its dictionary comes back as the categories that were written.
    if written := (meta.metadata or {}).get(b"ARROW:schema"):
        schema = arrow.ipc.read_schema(arrow.py_buffer(base64.b64decode(written)))
    described = (schema.pandas_metadata or {}).get("columns", ())
    declared = {x["name"] for x in described if x["pandas_type"] == "categorical"}
    declared |= {x.name for x in schema if hasattr(x.type, "ordered")}
    for x in map(meta.row_group(0).column, range(meta.num_columns)) if meta.num_rows else ():
        if x.has_dictionary_page and x.physical_type == "BYTE_ARRAY":
            declared.discard(x.path_in_schema)
    lost = [x for x in table.column_names if x in declared]

    def cells(column: int) -> Cells:
        found = typed_cells(table[names[column]])
        if names[column] in lost:
            found = as_category(found)._replace(order="unlisted")
        if isinstance(found, Category):
            return found._replace(levels=[_decoded(x, options.encoding) for x in found.levels])
        return found

    notes = [f"The file keeps no order for the categories of {listing(lost)}."] * bool(lost)
    rows, index = np.arange(meta.num_rows) + 1, stored_index(schema)
    return Columns(names, cells, rows, notes=notes, index_names=index)


def read_statistical(kind: str, file: BinaryIO, options: Options) -> Columns:
    """Read a kind of file that pyreadstat knows. Declared missing values come as None."""
    reader, encoding = getattr(require("pyreadstat", "cli"), f"read_{kind}"), options.encoding
    # The reader knows few spellings of an encoding. Latin-1 hands the bytes over for Python.
    raw = kind == "xport" or (encoding is not None and kind != "por")
    settings = {"output_format": "dict"} | ({"encoding": "ISO-8859-1"} if raw else {})

    def read(**how: Any) -> Any:
        file.seek(0)
        return reader(file, **settings, **how)

    def text(cell: Any) -> Any:
        return _decoded(cell.encode("latin-1"), encoding) if raw and type(cell) is str else cell

    meta = read(metadataonly=True)[1]
    widths, types = meta.variable_storage_width, meta.readstat_variable_types
    if kind == "xport":
        file.seek(0)
        _require_one_whole_dataset(file.read(), sum(widths.values()))
    stored, names = meta.column_names, list(map(text, meta.column_names))
    used = [stored[j] for part in columns_in_use(names, options) for j in part] or stored[:1]
    by_name, whole = read(usecols=used)
    # The reader takes a duration for a time of day, and so drops its days and its sign.
    clocks = [x for x in used if type(next(filter(None, by_name[x]), None)) is datetime.time]
    unit = datetime.timedelta(milliseconds=1 if kind == "dta" else 1000)
    for name, own in clocks and read(usecols=clocks, disable_datetime_conversion=True)[0].items():
        if any((x * unit).days for x in own if x):
            by_name[name] = [None if x is None else x * unit for x in own]

    def cells(column: int) -> Cells:
        values = list(by_name[name := stored[column]])
        if types.get(name) == "float" and set(map(type, values)) <= {float, type(None)}:
            return np.array(values, np.float32)
        category = factorize(values)
        is_strl = kind == "dta" and not widths[name]  # which the reader always takes for UTF-8
        return category if is_strl else category._replace(levels=list(map(text, category.levels)))

    labels = {
        stored.index(name): {x: text(label) for x, label in own.items() if type(x) is not str}
        for name, own in whole.variable_value_labels.items()
    }
    short = [x for x in used if types[x] == "double" and 0 < widths[x] < 8]  # only in SAS
    epsilons = {stored.index(x): 2.0 ** (12 - 8 * widths[x]) for x in short}
    rows = np.arange(len(by_name[used[0]])) + 1
    return Columns(names, cells, rows, "observation", value_labels=labels, epsilons=epsilons)


def _decoded(cell: Any, encoding: str | None) -> Any:
    return cell.decode(encoding or "utf-8", "surrogateescape") if type(cell) is bytes else cell


def _require_one_whole_dataset(data: bytes, width: int) -> None:
    """The reader takes whatever follows the header for rows, and drops a part of one."""
    if data.count(b"HEADER RECORD*******MEMB") > 1:
        raise DataError("The SAS transport file holds several data sets. Export only one.")
    header = re.search(rb"HEADER RECORD\*{7}OBS.{25}(?: *(\d+) )?", data)
    rows, rest = divmod(len(data) - header.start() - 80, width) if header else (0, 80)
    stated = int(header[1] or 0) if header else 0  # version 5 states no count
    if len(data) % 80 or rest >= 80 or data[len(data) - rest :].strip(b" \0") or rows < stated:
        raise DataError("The SAS transport file is cut short or damaged. Export it again.")
