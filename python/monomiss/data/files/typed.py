"""Formats that store their columns' names and types: Parquet, SAS, SPSS and Stata."""

import io
import re
from typing import Any, BinaryIO

import numpy as np

from monomiss._extras import require
from monomiss.data.files.layout import columns_in_use
from monomiss.data.frames.columns import stored_index, typed_cells
from monomiss.data.frames.labels import Category, factorize
from monomiss.data.frames.roles import Roles
from monomiss.data.frames.source import Cells, Columns
from monomiss.errors import DataError, Option

_READERS = {
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "Stata": "read_dta",
}


def read_parquet(file: BinaryIO, roles: Roles, encoding: str | None) -> Columns:
    """Read the columns in use of a Parquet file."""
    parquet = require("pyarrow.parquet", "cli").ParquetFile(file)
    names, rows = parquet.schema_arrow.names, np.arange(parquet.metadata.num_rows) + 1
    table = parquet.read([names[j] for j in columns_in_use(names, roles)], use_threads=False)

    def cells(column: int) -> Cells:
        found = typed_cells(table[names[column]])
        if isinstance(found, Category):
            return found._replace(levels=[_decoded(level, encoding) for level in found.levels])
        return found

    return Columns(names, cells, rows, index_names=stored_index(parquet.schema_arrow))


def read_statistical(file: BinaryIO, kind: str, roles: Roles, encoding: str | None) -> Columns:
    """Read a SAS, SPSS or Stata file. The missing values that it declares come as None."""
    data, reader = file.read(), getattr(require("pyreadstat", "cli"), _READERS[kind])
    # The reader knows few spellings of an encoding. Latin-1 hands the bytes over for Python.
    raw = kind == "SAS transport" or (encoding is not None and kind != "SPSS portable")
    options = {"output_format": "dict"} | ({"encoding": "ISO-8859-1"} if raw else {})

    def text(cell: Any) -> Any:
        return _decoded(cell.encode("latin-1"), encoding) if raw and type(cell) is str else cell

    meta = reader(io.BytesIO(data), metadataonly=True, **options)[1]
    if kind == "SAS transport":
        _require_one_whole_dataset(data, sum(meta.variable_storage_width.values()))
    stored, names = meta.column_names, list(map(text, meta.column_names))
    used = [stored[j] for j in columns_in_use(names, roles)] or stored[:1]
    by_name, whole = reader(io.BytesIO(data), usecols=used, **options)

    def cells(column: int) -> Cells:
        values = list(by_name[stored[column]])
        if meta.readstat_variable_types.get(stored[column]) == "float" and (
            set(map(type, values)) <= {float, type(None)}
        ):
            return np.array(values, np.float32)
        category = factorize(values)
        return category._replace(levels=list(map(text, category.levels)))

    labels = {
        stored.index(name): {code: text(label) for code, label in own.items()}
        for name, own in whole.variable_value_labels.items()
    }
    rows = np.arange(len(by_name[used[0]])) + 1
    return Columns(names, cells, rows, "observation", value_labels=labels)


def _decoded(cell: Any, encoding: str | None) -> Any:
    try:
        if isinstance(cell, bytes):
            return cell.decode(encoding) if encoding else cell.decode(errors="surrogateescape")
    except UnicodeError:
        raise DataError(
            f"{cell!r} is not valid {encoding}. Check ", Option("encoding"), "."
        ) from None
    return cell


def _require_one_whole_dataset(data: bytes, width: int) -> None:
    """The reader takes whatever follows the header for rows, and drops a part of one."""
    if data.count(b"HEADER RECORD*******MEMB") > 1:
        raise DataError("The SAS transport file holds several data sets. Export only one.")
    header = re.search(rb"HEADER RECORD\*{7}OBS.{25}(?: *(\d+) )?", data)
    rows, rest = divmod(len(data) - header.start() - 80, width) if header else (0, 80)
    stated = int(header[1] or 0) if header else 0  # version 5 states no count
    if len(data) % 80 or rest >= 80 or data[len(data) - rest :].strip(b" \0") or rows < stated:
        raise DataError("The SAS transport file is cut short or damaged. Export it again.")
