"""Many data sets in one array per group, each with its own dropout pattern."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from monomiss._limits import require_memory
from monomiss.data.arrays import table_from_groups
from monomiss.data.metadata import Metadata
from monomiss.data.rows import Rows
from monomiss.data.sample import Sample
from monomiss.data.summaries import Summaries
from monomiss.data.table import Table
from monomiss.errors import DataError


@dataclass(frozen=True, eq=False)
class Batch:
    rows: Rows
    """Per group, (sets, rows, p)."""
    shape: tuple[int, ...]
    """The user's leading axes, which `sets` flattens."""
    gaps: str = "raise"

    @functools.cached_property
    def _metadata(self) -> Metadata:
        return Metadata.of_shape(len(self.rows.arrays), self.rows.arrays[0].shape[2])

    def _alone(self, index: int) -> Sample:
        arrays = tuple(array[index] for array in self.rows.arrays)
        return Sample._borrowing(Table(arrays, epsilon=self.rows.epsilon), self.gaps)


Data: TypeAlias = Sample | Batch | Summaries


def shape_of_batch(data: Data) -> tuple[int, ...]:
    """() for one data set."""
    return () if isinstance(data, Sample) else data.shape


def data_of(arguments: Sequence[Any], gaps: str = "raise") -> Data:
    """What the `*data` of a public function holds. `gaps` is for bare arrays and frames."""
    if len(arguments) == 1 and isinstance(arguments[0], Sample | Summaries):
        return arguments[0]
    if Summaries in map(type, arguments):
        raise DataError("Summaries hold every group, so they come alone. Pass options by name.")
    table = table_from_groups(arguments)
    if max([array.ndim for array in table.arrays]) == 2:
        return Sample._borrowing(table, gaps)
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
    return Batch(Rows(tuple(arrays), None, table.epsilon), shape, gaps)


def one_sample(arguments: Sequence[Any], what: str, gaps: str = "raise") -> Sample:
    """For what needs the rows of one data set."""
    data = data_of(arguments, gaps)
    if isinstance(data, Summaries):
        raise DataError(f"{what} needs the rows, which Summaries do not hold. Pass the Sample.")
    if isinstance(data, Batch):
        raise DataError(f"{what} is for one data set, and this is a batch. Pass one of its sets.")
    return data
