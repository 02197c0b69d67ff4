"""Formats that store their columns' names and types: Parquet, SAS, SPSS and Stata."""

import io
from collections.abc import Hashable, Mapping
from typing import Any

from monomiss._extras import require
from monomiss.data.files.contents import Contents
from monomiss.data.frames.columns import ordered_arrow_categories
from monomiss.errors import DataError

_READERS = {
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "Stata": "read_dta",
}
_SINGLE_EPSILON = 2.0**-23


def read_parquet(data: bytes) -> Contents:
    """Read a Parquet file, keeping the order of its ordered categories."""
    parquet = require("pyarrow.parquet", "cli")
    table = parquet.ParquetFile(require("pyarrow", "cli").BufferReader(data)).read()
    categories: dict[int, Mapping[Hashable, Hashable]] = {
        i: {level: level for level in levels}
        for i, column in enumerate(table.columns)
        if (levels := ordered_arrow_categories(column)) is not None
    }
    epsilon = {"halffloat": 2.0**-10, "float": _SINGLE_EPSILON}
    kinds = [str(kind) for kind in table.schema.types]
    return Contents(
        names=table.column_names,
        cells=lambda column: table.column(column).to_pylist(),
        row_numbers=range(1, len(table) + 1),
        categories=categories,
        epsilons={i: epsilon[kind] for i, kind in enumerate(kinds) if kind in epsilon},
    )


def read_statistical(data: bytes, kind: str, encoding: str | None) -> Contents:
    """Read a SAS, SPSS or Stata file. The missing values that it declares come as None."""
    if kind == "SAS transport":
        _require_one_whole_dataset(data)
    reader = getattr(require("pyreadstat", "cli"), _READERS[kind])
    options = {} if encoding is None else {"encoding": encoding}
    by_name, meta = reader(io.BytesIO(data), output_format="dict", **options)
    names, columns = list(by_name), [list(cells) for cells in by_name.values()]
    return Contents(
        names=names,
        cells=columns.__getitem__,
        row_numbers=range(1, len(columns[0]) + 1 if columns else 1),
        row_noun="observation",
        categories={
            i: _ranked_labels(columns[i], labels)
            for i, name in enumerate(names)
            if (labels := meta.variable_value_labels.get(name))
        },
        epsilons={
            i: _SINGLE_EPSILON
            for i, name in enumerate(names)
            if meta.readstat_variable_types.get(name) == "float"
        },
    )


def _require_one_whole_dataset(data: bytes) -> None:
    """A transport file has no row count: the reader takes whatever follows for more rows."""
    if len(data) % 80:
        raise DataError("The SAS transport file is cut short or damaged. Export it again.")
    if data.count(b"HEADER RECORD*******MEMB") > 1:
        raise DataError("The SAS transport file holds several data sets. Export only one.")


def _ranked_labels(cells: list[Any], labels: Mapping[Any, str]) -> Mapping[Hashable, Hashable]:
    """Value labels in the order of their codes; none if the codes are text, or share a label."""
    codes = {cell for cell in cells if cell is not None and cell == cell}
    if not all(isinstance(code, int | float) for code in codes):
        return {}
    ranked = {code: labels.get(code, code) for code in sorted(codes)}
    return ranked if len(set(ranked.values())) == len(ranked) else {}
