"""The columns of pandas, Polars and Arrow frames."""

import sys
from abc import abstractmethod
from collections.abc import Hashable, Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from monomiss._types import IntArray
from monomiss.data.frames.labels import Factor, factorize, listing, plain, show
from monomiss.data.frames.source import Numbers, Source
from monomiss.data.table import DOUBLE_EPSILON
from monomiss.errors import DataError

_FRAME_CLASSES = {
    "pandas": ("DataFrame",),
    "polars": ("DataFrame", "LazyFrame"),
    "pyarrow": ("Table", "RecordBatch"),
    "narwhals": ("DataFrame", "LazyFrame"),
}


def is_frame(obj: object) -> bool:
    """Whether an object is a pandas, Polars or Arrow frame. Imports none of them."""
    return not isinstance(obj, np.ndarray | list | tuple) and _library(obj) is not None


def _library(obj: object) -> str | None:
    for library, classes in _FRAME_CLASSES.items():
        module = sys.modules.get(library)
        if any(isinstance(obj, getattr(module, name, ())) for name in classes):
            return library
    return None


def frame_source(df: Any) -> Source:
    """Wrap a frame; a lazy one is collected, once."""
    library = _library(df)
    if library == "narwhals":
        return frame_source(df.to_native())
    if library == "pandas":
        return _PandasSource(df)
    if library == "polars":
        df = df.lazy().collect()
        return _NarwhalsSource(df.columns, df.get_columns(), len(df))
    if library == "pyarrow":
        if not isinstance(df, sys.modules["pyarrow"].Table):
            df = sys.modules["pyarrow"].Table.from_batches([df])
        return _NarwhalsSource(df.column_names, df.columns, len(df))
    raise DataError(
        f"Expected a pandas, Polars or Arrow frame, not a {type(df).__name__}. "
        "Pass arrays to Sample(...), and a file's path to read(...)."
    )


class _FrameSource(Source):
    """Frames have types, so text is never taken for a number and labels are used as they are."""

    @abstractmethod
    def _coded(self, column: int) -> Factor:
        """The column's labels, as its library gives them."""

    def factor(self, column: int) -> Factor:
        try:
            factor = self._coded(column).relabel(plain).without_unused()
        except (TypeError, NotImplementedError) as error:
            raise DataError(
                f"Column {show(self.names[column])} cannot serve as labels ({error}). "
                "Use text, numbers or dates."
            ) from error
        self._note_lookalikes(column, factor.levels)
        return factor

    def _note_lookalikes(self, column: int, levels: list[Any]) -> None:
        if str not in set(map(type, levels)):
            return
        seen: dict[str, Hashable] = {}
        for level in levels:
            first = seen.setdefault(str(level).strip().casefold(), level)
            if first is not level:
                self.notes.append(
                    f"{listing([first, level])} in column {show(self.names[column])} "
                    "look alike, but count as different labels."
                )
                return

    def _from_objects(self, column: int, cells: list[Any]) -> Numbers:
        """Measurements from Python objects, with None for missing."""
        kinds = set(map(type, cells)) - {type(None)}
        wrong = {
            kind
            for kind in kinds
            if issubclass(kind, bool | np.timedelta64) or not issubclass(kind, Real | Decimal)
        }
        if wrong:
            rows = [i for i, cell in enumerate(cells) if type(cell) in wrong]
            # In a column of numbers held as text, the cell to show is the one that made it text.
            row = next((i for i in rows if not _spells_number(cells[i])), rows[0])
            remedy = "Convert the column to a numeric type, with NaN or null for missing values."
            raise self.not_numeric(column, row, cells[row], remedy)
        epsilon = max(map(_epsilon, kinds), default=DOUBLE_EPSILON)
        return Numbers(np.array(cells, dtype=np.float64), epsilon)


def _spells_number(cell: object) -> bool:
    return isinstance(cell, str) and cell.strip().lstrip("-").replace(".", "", 1).isdigit()


def _epsilon(kind: type) -> float:
    return float(np.finfo(kind).eps) if kind in (np.float16, np.float32) else DOUBLE_EPSILON


class _PandasSource(_FrameSource):
    """pandas is read directly: narwhals allows neither its index nor repeated column labels."""

    def __init__(self, df: Any) -> None:
        names = (name if isinstance(name, str) else plain(name) for name in df.columns)
        super().__init__(names, len(df))
        self._df = df

    def matches(self, name: Hashable) -> list[int]:
        return super().matches(name if isinstance(name, str) else plain(name))

    def hint(self, name: Hashable) -> str:
        if name is not None and name in self._df.index.names:
            return "It is in the index: call reset_index() first. "
        return super().hint(name)

    def row_labels(self, rows: IntArray) -> list[Hashable]:
        if not self._df.index.is_unique:
            return super().row_labels(rows)
        index = self._df.index[rows]
        labels: list[Hashable] = index.tolist()
        return labels if index.dtype.kind in "iu" else [plain(label) for label in labels]

    def is_categorical(self, column: int) -> bool:
        return hasattr(self._df.iloc[:, column], "cat")

    def numbers(self, column: int) -> Numbers:
        series = self._df.iloc[:, column]
        dtype = getattr(series.dtype, "numpy_dtype", getattr(series.dtype, "subtype", series.dtype))
        if dtype.kind in "iuf":
            values = series.to_numpy(dtype=np.float64, na_value=np.nan)
            return Numbers(values, _epsilon(dtype.type))
        cells = series.to_numpy(dtype=object, copy=True)
        cells[series.isna().to_numpy()] = None
        return self._from_objects(column, cells.tolist())

    def _coded(self, column: int) -> Factor:
        series = self._df.iloc[:, column]
        if self.is_categorical(column):
            codes = series.cat.codes.to_numpy().astype(np.int64)
            levels = series.cat.categories.tolist()
            return Factor(codes, levels, "ordered" if series.cat.ordered else "listed")
        codes, levels = series.factorize()
        return Factor(codes, list(levels.to_numpy()) if levels.dtype.kind == "f" else list(levels))


class _NarwhalsSource(_FrameSource):
    """Polars and Arrow, one column at a time, so that unrelated columns never matter."""

    def __init__(self, names: Iterable[str], columns: list[Any], size: int) -> None:
        super().__init__(names, size)
        self._columns = columns

    def _series(self, column: int) -> "nw.Series[Any]":
        series: nw.Series[Any] = nw.from_native(self._columns[column], series_only=True)
        return series

    def is_categorical(self, column: int) -> bool:
        return self._series(column).dtype in (nw.Categorical, nw.Enum)

    def numbers(self, column: int) -> Numbers:
        series = self._series(column)
        if series.dtype in (nw.Decimal, nw.Int128):  # by way of text, which rounds correctly
            series = series.cast(nw.String).cast(nw.Float64)
        if not series.dtype.is_numeric():
            return self._from_objects(column, series.to_list())
        if series.dtype.is_integer():
            return Numbers(series.to_numpy().astype(np.float64))
        values = series.to_numpy()
        return Numbers(values.astype(np.float64, copy=False), _epsilon(values.dtype.type))

    def _coded(self, column: int) -> Factor:
        series = self._series(column)
        dtype = series.dtype
        if dtype.is_float() or dtype.is_integer() or dtype in (nw.Date, nw.Datetime, nw.Duration):
            # Nulls go first, or NumPy would round long integers to floats.
            present = series.drop_nulls()
            distinct, first, inverse = np.unique(
                present.to_numpy(), return_index=True, return_inverse=True
            )
            codes = np.full(self.size, -1)
            codes[~series.is_null().to_numpy()] = inverse
            return Factor(codes, list(distinct) if dtype.is_float() else present[first].to_list())
        factor = factorize(series.to_list())
        # Other dictionaries list their categories as the rows happened to come.
        if isinstance(dtype, nw.Enum):
            return factor.following(dtype.categories, "ordered")
        categories = ordered_arrow_categories(self._columns[column])
        return factor if categories is None else factor.following(categories, "ordered")


def ordered_arrow_categories(column: Any) -> list[Hashable] | None:
    """The categories of an ordered Arrow dictionary column, or None for any other column."""
    if not getattr(getattr(column, "type", None), "ordered", False):
        return None
    return list(column.combine_chunks().dictionary.to_pylist())
