"""Many data sets in one array per group, each with its own dropout pattern."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from monomiss._limits import require_memory
from monomiss._types import FloatArray, IntArray
from monomiss.data.arrays import table_from_groups
from monomiss.data.rows import Rows
from monomiss.data.sample import Sample
from monomiss.data.table import Table
from monomiss.errors import DataError, DegenerateDataWarning, warn

_Value = TypeVar("_Value")


class Batch(NamedTuple):
    arrays: tuple[FloatArray, ...]
    """Per group, (sets, rows, p)."""
    shape: tuple[int, ...]
    """The user's leading axes, which `sets` flattens."""
    epsilon: float

    @property
    def size(self) -> int:
        return len(self.arrays[0])

    @property
    def n_groups(self) -> int:
        return len(self.arrays)

    @property
    def n_variables(self) -> int:
        return int(self.arrays[0].shape[2])

    def rows(self, sets: slice | IntArray) -> Rows:
        return Rows(tuple(array[sets] for array in self.arrays), None, self.epsilon)

    def sample(self, index: int) -> Sample:
        arrays = tuple(array[index] for array in self.arrays)
        return Sample._borrowing(Table(arrays, epsilon=self.epsilon))

    def each(
        self,
        analyse: Callable[[Sample], _Value],
        failures: dict[int, DataError],
        sets: Iterable[int] | None = None,
    ) -> dict[int, _Value]:
        """Analyse data sets one at a time. Those that are refused go into `failures`."""
        values = {}
        for index in range(self.size) if sets is None else sets:
            try:
                values[index] = analyse(self.sample(index))
            except DataError as error:
                failures[index] = error.with_traceback(None)
        return values

    def stack(self, values: dict[int, Any], shape: tuple[int, ...] = ()) -> FloatArray:
        """One array of the values that each() found, with NaN for the other data sets."""
        require_memory(8 * self.size * math.prod(shape), "The result", "Pass a smaller batch.")
        stacked = np.full((self.size, *shape), np.nan)
        for index, value in values.items():
            stacked[index] = value
        return stacked.reshape(self.shape + shape)

    def warn_of(self, failures: dict[int, DataError]) -> None:
        if failures:
            first = min(failures)
            index = tuple(int(i) for i in np.unravel_index(first, self.shape))
            warn(
                DegenerateDataWarning(
                    f"{len(failures):,} of {self.size:,} data sets gave NaN. The first is at "
                    f"index {index[0] if len(index) == 1 else index}: {failures[first]}"
                )
            )


def sample_or_batch(data: Sequence[Any]) -> Sample | Batch:
    """What the `*data` of a public function holds."""
    if len(data) == 1 and isinstance(data[0], Sample):
        return data[0]
    table = table_from_groups(data)
    if max([array.ndim for array in table.arrays]) == 2:
        return Sample._borrowing(table)
    shapes = [array.shape[:-2] for array in table.arrays]
    try:
        shape = np.broadcast_shapes(*set(shapes))
    except (ValueError, RuntimeError):
        raise DataError(
            f"The groups hold batches of different shapes, {sorted(set(shapes))}. Give each the "
            "shape (..., rows, p) with the same leading axes."
        ) from None
    size = math.prod(shape)
    arrays = []
    for array in table.arrays:
        full = np.broadcast_to(array, shape + array.shape[-2:])
        if not full.flags.c_contiguous:  # reshaping, or selecting data sets, may copy it
            require_memory(full.nbytes, "This batch", "Pass fewer data sets at a time.")
        arrays.append(full.reshape(size, *array.shape[-2:]))
    return Batch(tuple(arrays), shape, table.epsilon)
