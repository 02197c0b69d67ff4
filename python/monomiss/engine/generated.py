"""A user's generator as a source of replicates."""

import functools
from collections.abc import Iterable
from concurrent.futures import CancelledError

import numpy as np

from monomiss._native import core
from monomiss._types import IntArray
from monomiss.data.custom_design import CustomDesign, Shape
from monomiss.data.metadata import Metadata
from monomiss.data.rows import Rows
from monomiss.data.sample import Sample
from monomiss.data.table import Table
from monomiss.engine.chunks import Chunk, RowChunk, Stop
from monomiss.engine.request import Request
from monomiss.engine.rows import with_gaps
from monomiss.engine.sources import Indices, Source

# Seeded results rest on these: the trials of a call, and the values that it should not exceed.
_FEWEST, _MOST, _VALUES = 8, 1024, 1 << 18


class Generated(Source):
    """Call k of the generator has a stream of its own, and gives the k-th chunk of replicates."""

    can_fail = True
    chunk_size: int

    def __init__(self, design: CustomDesign, metadata: Metadata, key: int) -> None:
        self.metadata, self._design, self._key = metadata, design, key
        sizes, p = metadata.design.n_rows, metadata.design.n_variables
        self.ends, self._shape = tuple(range(1, p + 1)), Shape(sizes, p, metadata.group_labels)
        self._values = sum(sizes) * p
        self.chunk_size = min(_MOST, 1 << max(_VALUES // self._values, _FEWEST).bit_length() - 1)

    def prepare(self, request: Request) -> int:
        return super().prepare(request) + 48 * self.chunk_size * self._values

    def seconds(self, request: Request) -> float:
        return super().seconds(request) + 3e-8 * self._values

    def chunk(self, first: int, count: int, stop: Stop) -> "GeneratedChunk":
        return GeneratedChunk(self, np.arange(first, first + count, dtype=np.uint64), stop)

    def rows(self, first: int, count: int, stop: Stop) -> Rows:
        size, calls = self.chunk_size, []
        for call in range(first // size, (first + count - 1) // size + 1):
            if stop[0]:
                raise CancelledError
            seed = np.random.SeedSequence(self._key, spawn_key=(call,))
            rng = np.random.Generator(np.random.PCG64(seed))
            calls.append(self._design._trials(rng, size, self._shape)[0])
        rows = calls[0]
        if len(calls) > 1:
            groups = zip(*(each.arrays for each in calls), strict=True)
            rows = rows._replace(arrays=tuple(map(np.concatenate, groups)))
        return rows.take(slice(first % size, first % size + count))


class GeneratedChunk(RowChunk):
    """Its rows are generated when they are first needed, so that an error is that of a test."""

    are_real = False

    def __init__(self, source: Generated, indices: Indices, stop: Stop) -> None:
        self._source, self.indices, self.stop = source, indices, stop
        self.metadata, self.ends, self.size = source.metadata, source.ends, len(indices)

    @functools.cached_property
    def _rows(self) -> Rows:  # type: ignore[override]
        rows = self._source.rows(int(self.indices[0]), self.size, self.stop)
        self.epsilon = rows.epsilon
        return rows

    def parts(self) -> Iterable[tuple[IntArray, Chunk]]:
        return self._parted or super().parts()

    @functools.cached_property
    def _parted(self) -> list[tuple[IntArray, Chunk]]:
        if not core.scan(self._rows.arrays, None)[1]:
            return []
        gappy = with_gaps(self._rows.arrays)
        plain, others = np.flatnonzero(~gappy), np.flatnonzero(gappy)
        rest = self.take(others, self.ends[-1:])
        rest.has_gaps = True
        return [(plain, self.take(plain)), (others, rest)] if len(plain) else [(others, rest)]

    def take(self, sets: IntArray, ends: tuple[int, ...] | None = None) -> "GeneratedChunk":
        some = GeneratedChunk(self._source, self.indices[sets], self.stop)
        some._rows = self._rows if len(sets) == self.size else self._rows.take(sets)
        some.ends, some.has_gaps, some.epsilon = ends or self.ends, self.has_gaps, self.epsilon
        return some

    def first_alone(self, as_rows: bool) -> Sample:
        """As a user would pass it, so that analysing it raises the reason for a failure."""
        arrays = tuple([array[0] for array in self._rows.arrays])
        table = Table(arrays, groups=self.metadata.group_labels, epsilon=self.epsilon)
        return Sample._borrowing(table, "keep")
