"""The columns of pandas, Polars and Arrow frames."""

import sys
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from monomiss.data.frames.labels import Category, factorize, plain_label, stored
from monomiss.data.frames.source import Cells, Columns
from monomiss.errors import DataError

_FRAME_CLASSES = {
    "pandas": ("DataFrame",),
    "polars": ("DataFrame", "LazyFrame"),
    "pyarrow": ("Table", "RecordBatch"),
    "narwhals": ("DataFrame", "LazyFrame"),
    "dask.dataframe": ("DataFrame",),
}


def is_frame(obj: object) -> bool:
    """Whether an object is a pandas, Polars, Arrow or Dask frame. Imports none of them."""
    return not isinstance(obj, np.ndarray | list | tuple) and _library(obj) is not None


def _library(obj: object) -> str | None:
    for library, classes in _FRAME_CLASSES.items():
        if any(isinstance(obj, getattr(sys.modules.get(library), name, ())) for name in classes):
            return library
    return None


def frame_columns(df: Any) -> Columns:
    """Open a frame; a lazy one is collected, once."""
    library = _library(df)
    if library in ("narwhals", "dask.dataframe"):
        return frame_columns(df.to_native() if library == "narwhals" else df.compute())
    if library == "pandas":  # read directly: narwhals allows neither an index nor repeated labels
        names = [name if isinstance(name, str) else plain_label(name) for name in df.columns]
        rows = df.index if df.index.is_unique else np.arange(len(df))
        index = [name for name in df.index.names if name is not None and name not in names]
        return Columns(names, lambda j: _pandas_cells(df.iloc[:, j]), rows, index_names=index)
    if library == "polars":
        df = df.lazy().collect()
        names, series, index = df.columns, df.get_columns(), []
    elif library == "pyarrow":
        table = sys.modules["pyarrow"].table(df)
        names, series, index = table.column_names, table.columns, stored_index(table.schema)
    else:
        raise DataError(
            f"Expected a pandas, Polars or Arrow frame, not {type(df).__module__.split('.')[0]}'s "
            f"{type(df).__name__}. Convert it to one; pass arrays to "
            "Sample(...), and a file's path to read(...)."
        )
    return Columns(names, lambda j: typed_cells(series[j]), np.arange(len(df)), index_names=index)


def stored_index(schema: Any) -> list[Any]:
    """The columns of an Arrow schema that pandas made of its index."""
    return list((schema.pandas_metadata or {}).get("index_columns", ()))


def _pandas_cells(series: Any) -> Cells:
    if hasattr(series.dtype, "pyarrow_dtype"):
        return typed_cells(series.array.__arrow_array__())
    if hasattr(series, "cat"):
        codes, levels = series.cat.codes.to_numpy(np.int64), series.cat.categories
        levels = list(levels.to_numpy()) if levels.dtype.kind == "f" else levels.tolist()
        return Category(codes, levels, "ordered" if series.cat.ordered else "listed")
    dtype = getattr(series.dtype, "numpy_dtype", getattr(series.dtype, "subtype", series.dtype))
    if dtype.kind == "f":
        return np.asarray(series.to_numpy(dtype, na_value=np.nan))
    if dtype.kind in "iu" and not series.hasnans:
        return np.asarray(series.to_numpy(dtype))
    if series.dtype == object:
        return stored(np.where(series.isna(), np.array(None), series).tolist())
    codes, levels = series.factorize()
    return Category(codes, levels.tolist())


def typed_cells(column: Any) -> Cells:
    """The cells of a Polars series or a chunked Arrow array."""
    if hasattr(getattr(column, "type", None), "ordered"):
        # An unordered dictionary lists its categories as the rows happened to come.
        whole = column.combine_chunks()
        codes = whole.indices.cast("int64").fill_null(-1).to_numpy()
        order: Any = "ordered" if column.type.ordered else "unlisted"
        short, own = str(column.type.value_type) in ("float", "halffloat"), whole.dictionary
        return Category(codes, list(own.to_numpy(False)) if short else own.to_pylist(), order)
    series = nw.from_native(column, series_only=True)
    dtype = series.dtype
    fits = dtype.is_integer() and dtype not in (nw.Int128, nw.UInt128) and not series.null_count()
    if fits or dtype.is_float() or str(getattr(column, "type", "")) == "halffloat":
        return np.asarray(series.to_numpy())
    if isinstance(dtype, nw.Enum):  # the categories come first, and so set the order
        codes, levels, *_ = factorize([*dtype.categories, *series.to_list()])
        return Category(codes[len(levels) :], levels, "ordered")
    category = stored(series.to_list())
    return category._replace(order="unlisted") if dtype == nw.Categorical else category
