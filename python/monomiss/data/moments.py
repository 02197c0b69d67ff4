"""The arrays behind `Summaries`: nested for dropout, or pattern by pattern for data with gaps."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monomiss._limits import memory_budget
from monomiss._matrices import unpacked
from monomiss._native import core
from monomiss._types import BoolArray, FloatArray, IntArray
from monomiss.data.designs import Designs
from monomiss.data.rows import Rows


def moment_offsets(ends: tuple[int, ...]) -> list[int]:
    """Where each block starts in `Moments.values`, and then their total size."""
    return [0, *itertools.accumulate(end * (end + 3) // 2 for end in ends)]


class Moments(NamedTuple):
    """For each group and block, the rows that observe the block, on the variables up to its end.

    The data sets lie along the last axis. Covariates are the leading variables.
    """

    ends: tuple[int, ...]
    counts: FloatArray
    """(groups, blocks, sets or 1)"""
    values: FloatArray
    """(groups, moments, sets): for each block the mean less the anchor, then the packed scatter."""
    anchors: FloatArray
    """(groups, variables, sets or 1): a point near each group's rows."""
    epsilon: float
    """The relative rounding of the rows."""

    @property
    def size(self) -> int:
        return int(self.values.shape[2])

    @property
    def designs(self) -> Designs:
        return Designs(self.ends, self.counts)

    def mean(self, block: int, n: int) -> FloatArray:
        """(sets, groups, n), less the anchor."""
        first = moment_offsets(self.ends)[block]
        return np.moveaxis(self.values[:, first : first + n], -1, 0)

    def scatter(self, block: int, n: int) -> FloatArray:
        """(sets, groups, n, n)"""
        first = moment_offsets(self.ends)[block] + self.ends[block]
        return unpacked(self.values[:, first : first + n * (n + 1) // 2], symmetric=True)

    def take(self, sets: slice | IntArray, ends: tuple[int, ...] | None = None) -> "Moments":
        """Some data sets. `ends` may leave out the blocks that none of their rows ends with."""
        counts, values, anchors = (
            array if array.shape[2] == 1 < self.size else array[:, :, sets]
            for array in (self.counts, self.values, self.anchors)
        )
        if ends is None or ends == self.ends:
            return Moments(self.ends, counts, values, anchors, self.epsilon)
        offsets, blocks = moment_offsets(self.ends), [self.ends.index(end) for end in ends]
        values = np.concatenate([values[:, offsets[b] : offsets[b + 1]] for b in blocks], axis=1)
        return Moments(ends, counts[:, blocks], values, anchors, self.epsilon)


class Nested(NamedTuple):
    """Moments for the mixed model, in which their variable i is variable columns[i]."""

    moments: Moments
    columns: Sequence[int]


class Patterns(NamedTuple):
    """One data set's sums for each group's patterns of missing values, of any shape."""

    groups: IntArray
    """(patterns,), ascending."""
    seen: BoolArray
    """(patterns, variables)"""
    products: FloatArray
    """(patterns, packed): the sums of the outer products of [1, row less its group's anchor], with
    0 for a missing value."""
    anchors: FloatArray
    """(groups, variables)"""
    epsilon: float
    """The relative rounding of the rows."""

    @property
    def totals(self) -> FloatArray:
        """(patterns, 1 + variables): the sums of those rows themselves."""
        return self.products[:, np.cumsum(np.arange(self.seen.shape[1] + 1))]


def patterns_of(data: Rows | Nested | Patterns) -> Patterns:
    return Patterns(*core.sum_patterns(data, memory_budget()))
