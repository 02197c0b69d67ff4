"""The arrays behind `Summaries`: nested for dropout, or pattern by pattern for data with gaps."""

import itertools
from typing import NamedTuple

import numpy as np

from monomiss._limits import require_memory
from monomiss._matrices import unpacked
from monomiss._native import portable
from monomiss._types import BoolArray, FloatArray, IntArray
from monomiss.data.designs import Designs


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

    def patterns(self) -> "Patterns":
        """A pattern's sums are those of the rows that observe its block, less those that go on."""
        m, blocks, p = len(self.values), len(self.ends), self.ends[-1]
        _require_room(self.size * m * blocks, p)
        products: FloatArray = np.zeros((self.size, m, blocks, 1 + p, 1 + p))
        for b, n in enumerate(self.ends):
            count, mean = self.counts[:, b].T[..., None], self.mean(b, n)
            own = products[:, :, b, : 1 + n, : 1 + n]
            own[..., 0, :1] = count
            own[..., 0, 1:] = own[..., 1:, 0] = count * mean
            own[..., 1:, 1:] = self.scatter(b, n) + own[..., 1:, :1] * mean[..., None, :]
            if b:
                shorter = 1 + self.ends[b - 1]
                products[:, :, b - 1, :shorter, :shorter] -= own[..., :shorter, :shorter]
        products = products.reshape(self.size, m * blocks, 1 + p, 1 + p)
        products[products[..., 0, 0] == 0] = 0  # what is left there is rounding
        used = products[..., 0, 0].any(axis=0)
        seen = np.tile(np.arange(p) < np.array(self.ends)[:, None], (m, 1))
        anchors = np.broadcast_to(np.moveaxis(self.anchors, -1, 0), (self.size, m, p))
        groups = np.repeat(np.arange(m), blocks)
        return Patterns(groups[used], seen[used], products[:, used], anchors, self.epsilon)


class Patterns(NamedTuple):
    """The sums for each group's patterns of missing values, which may be of any shape."""

    groups: IntArray
    """(patterns,), ascending."""
    seen: BoolArray
    """(patterns, variables)"""
    products: FloatArray
    """(sets, patterns, 1 + variables, 1 + variables): the sums of the outer products of
    [1, row less its group's anchor], with 0 for a missing value."""
    anchors: FloatArray
    """(sets, groups, variables)"""
    epsilon: float
    """The relative rounding of the rows."""

    @staticmethod
    def of(
        arrays: tuple[FloatArray, ...], epsilon: float
    ) -> tuple["Patterns", FloatArray, IntArray]:
        """From each group's rows of one data set; then the rows as summed, and their patterns."""
        m, p = len(arrays), arrays[0].shape[1]
        sizes = [len(array) for array in arrays]
        rows, anchors = np.ones((sum(sizes), 1 + p)), np.zeros((m, p))
        seen = np.empty((len(rows), p), dtype=bool)
        for g, (array, last) in enumerate(zip(arrays, itertools.accumulate(sizes), strict=True)):
            own = slice(last - len(array), last)
            seen[own] = present = array == array
            # Each variable's first value, so that a constant column is exactly 0.
            anchors[g] = array[present.argmax(axis=0), np.arange(p)]
            rows[own, 1:] = np.where(present, array - anchors[g], 0.0)
        if np.isnan(anchors).any():  # a group lacks a variable altogether
            anchors = np.where(np.isnan(anchors), np.fmax.reduce(anchors, axis=0), anchors)
        groups = np.repeat(np.arange(m), sizes)
        keys = groups
        for first in range(0, p, 24):  # numbered afresh each time, so that they fit an integer
            bits = seen[:, first : first + 24]
            keys = (keys << bits.shape[1]) + bits @ (1 << np.arange(bits.shape[1]))
            _, examples, keys = np.unique(keys, return_index=True, return_inverse=True)
        _require_room(len(examples), p)
        products = portable.sum_products(rows, keys, len(examples))
        patterns = Patterns(
            groups[examples], seen[examples], products[None], anchors[None], epsilon
        )
        return patterns, rows, keys

    def take(self, sets: slice | IntArray) -> "Patterns":
        return self._replace(products=self.products[sets], anchors=self.anchors[sets])

    def where(self, chosen: BoolArray) -> "Patterns":
        """Some of the patterns."""
        if chosen.all():
            return self
        return self._replace(
            groups=self.groups[chosen], seen=self.seen[chosen], products=self.products[:, chosen]
        )

    def in_order(self, order: IntArray) -> "Patterns":
        """With the variables rearranged."""
        sums = np.array([0, *(order + 1)])
        products = self.products[..., sums[:, None], sums]
        return self._replace(
            seen=self.seen[:, order], products=products, anchors=self.anchors[..., order]
        )

    def as_one_group(self) -> "Patterns":
        """With every row measured from group 0's anchor."""
        p = self.seen.shape[1]
        shifts = np.tile(np.eye(1 + p), (*self.products.shape[:2], 1, 1))
        shifts[..., 1:, 0] = (self.anchors[:, self.groups] - self.anchors[:, :1]) * self.seen
        products = shifts @ self.products @ np.swapaxes(shifts, -1, -2)
        return self._replace(groups=0 * self.groups, products=products, anchors=self.anchors[:, :1])

    def without_rounding(self, separately: int) -> "Patterns":
        """A variable that varies only by rounding in every group becomes exactly constant. For the
        last `separately` variables, one group is enough."""
        with np.errstate(all="ignore"):
            rounding = (8 * self.epsilon * self.anchors[:, self.groups]) ** 2 * self.seen
            squares = self.products.diagonal(0, 2, 3)
            excess = squares[..., 1:] - squares[..., :1] * rounding
            flat = (np.arange(self.anchors.shape[1])[:, None] == self.groups) @ excess <= 0
        if not flat.any():
            return self
        jointly = flat.shape[2] - separately
        flat[..., :jointly] = flat[..., :jointly].all(axis=1, keepdims=True)
        kept = np.insert(~flat[:, self.groups], 0, True, axis=2)
        return self._replace(products=self.products * kept[..., None] * kept[..., None, :])


def _require_room(patterns: int, p: int) -> None:
    what = f"Summing {patterns:,} patterns of missing values"
    require_memory(24 * patterns * (1 + p) ** 2, what, "Use fewer variables or data sets.")
