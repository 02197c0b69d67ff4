"""The rows themselves as a statistic's factors, for a user's function of them."""

import functools
from collections.abc import Sequence
from concurrent.futures import CancelledError

import numpy as np

from monomiss._matrices import packed
from monomiss._native import core
from monomiss._types import BoolArray, FloatArray, IntArray
from monomiss.data.designs import Designs
from monomiss.data.metadata import Metadata
from monomiss.engine.chunks import Chunk, Stop
from monomiss.engine.population import Population
from monomiss.engine.request import Factors, Request
from monomiss.engine.sources import Generator, Indices
from monomiss.errors import MethodError


def _factors(takes_gaps: bool, chunk: Chunk, known: Designs | None = None) -> Factors:
    """The counts are by each row's last value. A data set without a design is not sound."""
    arrays = [array[None] if chunk.alone else array for array in chunk.subjects().arrays]
    lengths, n_gaps, n_infinite = core.scan(arrays, chunk.metadata.order)
    sound = np.ones(chunk.size, bool)
    if n_infinite:
        sound &= ~np.any([np.isinf(array).any(axis=(1, 2)) for array in arrays], axis=0)
    if n_gaps:
        ordered = [chunk.metadata.inward(array) for array in arrays]
        later = [np.logical_or.accumulate(~np.isnan(x[..., ::-1]), axis=2) for x in ordered]
        backwards = np.stack([each.sum(axis=1) for each in later], axis=1)
        if not takes_gaps:
            if chunk.alone:
                raise MethodError(
                    'Method "monte-carlo" simulates data without gaps, and these have some. Use '
                    "a pvalue function."
                )
            sound &= ~with_gaps(ordered)
    else:
        backwards = lengths[:, :, :0:-1].cumsum(axis=2)
    counts = np.moveaxis(backwards[:, :, ::-1], 0, -1).astype(np.float64)
    designs = Designs(tuple(range(1, counts.shape[1] + 1)), counts)
    sound &= counts[:, 0].all(axis=0) & (designs.totals[-1] > 0)
    values = _held(arrays) | ({"alone": np.ones(1)} if chunk.alone else {})
    return Factors(designs, values, chunk.are_real, None if sound.all() else sound)


ROWS = Request(solve=functools.partial(_factors, True), needs_rows=True)
MONOTONE_ROWS = ROWS._replace(solve=functools.partial(_factors, False))


def _held(arrays: Sequence[FloatArray]) -> dict[str, FloatArray]:
    return {f"rows {g}": np.moveaxis(array, 0, -1) for g, array in enumerate(arrays)}


def rows_of(factors: Factors) -> tuple[FloatArray, ...]:
    """For each group (sets, rows, p), in the user's order and units. They are copies."""
    return tuple([np.moveaxis(factors[f"rows {g}"], -1, 0).copy() for g in range(factors.n_groups)])


def with_gaps(arrays: Sequence[FloatArray]) -> BoolArray:
    """Which data sets have a row with a value after a missing one."""
    missing = map(np.isnan, arrays)
    return np.asarray(np.any([(m[..., :-1] > m[..., 1:]).any(axis=(1, 2)) for m in missing], 0))


class NormalRows(Generator):
    """Normal rows, the complete ones first. Its outputs are those of ROWS."""

    can_fail = True

    def __init__(self, designs: Designs, population: Population, metadata: Metadata) -> None:
        self.designs, self._population, self._metadata = designs, population, metadata
        self._observed = designs.observed.astype(np.int64)
        self.n_values = int(designs.totals[0].max()) * designs.n_variables

    @property
    def seconds(self) -> float:
        return 1e-8 * self.n_values

    def outputs(
        self, request: Request, sets: IntArray, key: int, firsts: Indices, count: int, stop: Stop
    ) -> dict[str, FloatArray]:
        if stop[0]:
            raise CancelledError
        (means, roots), arrays = self._population, []
        for g, observed in enumerate(self._observed[..., sets % self._observed.shape[2]]):
            root, stream = packed(roots[g % len(roots)]), (key + g) % 2**64
            array = np.full((len(sets), count, observed[0].max(), len(observed)), np.nan)
            for own, first, seen in zip(array, firsts.tolist(), observed.T, strict=True):
                n = int(seen[0])  # each row has a stream of its own
                drawn = core.normal(stream, first * n % 2**62, count * n, means[g], root)
                is_seen = np.arange(n)[:, None] < seen
                np.copyto(own[:, :n], drawn.reshape(count, n, -1), where=is_seen)
            arrays.append(self._metadata.outward(array.reshape(-1, *array.shape[2:])))
        return _held(arrays)
