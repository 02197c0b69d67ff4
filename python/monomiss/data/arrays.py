"""From whatever a user passes as groups to arrays of doubles."""

import numbers
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from monomiss._limits import MOST_ROWS, require_at_most, require_memory, require_shape
from monomiss._types import FloatArray
from monomiss.data.frames.columns import is_frame
from monomiss.data.frames.wide import table_from_frames
from monomiss.data.table import DOUBLE_EPSILON, Table
from monomiss.errors import DataError

_DOUBLE = np.dtype(np.float64)
_ONE_EACH = "Pass each group as its own argument: an array or frame with a row per subject."


def table_from_groups(groups: Sequence[Any]) -> Table:
    """A table of frames or arrays. Arrays of doubles are not copied, and may be batches."""
    if not groups:
        raise DataError(f"No data were given. {_ONE_EACH}")
    if all(_is_ready(group, groups[0]) for group in groups):  # as in a loop of tests
        require_shape(len(groups), groups[0].shape[-1])
        return Table(tuple(groups))
    if any(type(group) is not np.ndarray and is_frame(group) for group in groups):
        if all(map(is_frame, groups)):
            return table_from_frames(groups)
        raise DataError(
            "Some groups are frames and some are arrays, so their columns cannot be matched. "
            "Pass all as frames or all as arrays."
        )
    arrays, epsilons = zip(*map(_as_doubles, groups, range(len(groups))), strict=True)
    require_shape(len(arrays), arrays[0].shape[-1])
    for g, array in enumerate(arrays):
        if array.shape[-1] != arrays[0].shape[-1]:
            raise DataError(
                f"Group {g} has {array.shape[-1]} columns, but group 0 has {arrays[0].shape[-1]}. "
                "Give every group the same variables, with NaN for missing values."
            )
    return Table(arrays, epsilon=max(epsilons))


def _is_ready(array: Any, first: Any) -> bool:
    return bool(
        type(array) is type(first) is np.ndarray
        and array.dtype == _DOUBLE
        and array.ndim == first.ndim == 2
        and array.shape[1] == first.shape[1] > 0 < len(array) <= MOST_ROWS
        and array.flags.aligned
    )


def _as_doubles(values: Any, group: int) -> tuple[FloatArray, float]:
    """An array with at least two axes, and the relative rounding of the input."""
    items = values if isinstance(values, list | tuple) else ()
    if items and is_frame(items[0]):
        raise DataError(f"Group {group} is a list of frames. {_ONE_EACH}")
    try:
        if any(map(np.ma.isMaskedArray, items)):
            values = np.ma.stack(values)  # asanyarray would drop the masks
        array = np.asanyarray(values)
    except (ValueError, TypeError):
        raise DataError(
            f"Group {group} is not rectangular. Fill short rows with NaN. {_ONE_EACH}"
        ) from None
    if array.ndim == 0:
        raise DataError(
            f"Group {group} is a {type(values).__name__}, not an array. {_ONE_EACH} A Sample "
            "holds every group, so it comes alone; options such as method= go by name."
        )
    if hasattr(values, "columns") or hasattr(values, "column_names"):
        raise DataError(
            f"Group {group} is a {type(values).__name__} whose labels cannot be read. Convert it "
            "to a pandas, Polars or Arrow frame, or to an array if its columns match by position."
        )
    if array.ndim == 1:
        array = array[:, None]
    if 0 in array.shape[-2:]:
        raise DataError(f"Group {group} is empty: its shape is {array.shape}. {_ONE_EACH}")
    require_at_most(array.shape[-2], MOST_ROWS, "rows in a group", "Use fewer.")
    if type(array) is np.ndarray and array.dtype == _DOUBLE and array.flags.aligned:
        return array, DOUBLE_EPSILON
    require_memory(8 * array.size, f"Converting group {group}", "Pass fewer rows at a time.")
    if array.dtype.kind in "biuf":
        with np.errstate(over="ignore"):
            doubles = np.array(array, dtype=np.float64)
    elif array.dtype.kind in "OUS":
        doubles = _from_objects(array, group)
    else:
        raise DataError(f"Group {group} holds {array.dtype} values. Convert them to real numbers.")
    doubles[np.ma.getmaskarray(array)] = np.nan
    single = array.dtype.kind == "f" and array.dtype.itemsize < 8
    return doubles, float(np.finfo(array.dtype).eps) if single else DOUBLE_EPSILON


def _from_objects(array: Any, group: int) -> FloatArray:
    doubles = np.full(array.shape, np.nan)
    masked = np.ma.getmaskarray(array)
    for index, value in np.ndenumerate(np.asarray(array)):
        if masked[index]:
            continue
        if isinstance(value, numbers.Real | Decimal):
            try:
                doubles[index] = float(value)
            except OverflowError:
                doubles[index] = np.inf
        elif value is not None and type(value).__name__ != "NAType":
            shown = value.item() if isinstance(value, np.generic) else value
            raise DataError(
                f"Group {group} has the non-numeric value {shown!r} in row {index[-2]}, column "
                f"{index[-1]}. Convert the values to numbers, with NaN for missing ones."
            )
    return doubles
