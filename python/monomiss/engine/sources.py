"""Where replicates come from. Replicate i depends on a source's key and on i alone."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monomiss._matrices import packed
from monomiss._native import core
from monomiss._types import FloatArray, IntArray
from monomiss.data.designs import Designs
from monomiss.data.metadata import Metadata
from monomiss.data.rows import Rows
from monomiss.data.summaries import Summaries
from monomiss.engine.chunks import LANES, Chunk, MomentChunk, Stop
from monomiss.engine.population import Population
from monomiss.engine.request import Factors, Request
from monomiss.engine.requirements import output_size, require_workspace
from monomiss.errors import DataError

Indices = NDArray[np.uint64]


class Source(ABC):
    """It must pickle, to reach other processes."""

    metadata: Metadata
    ends: tuple[int, ...]
    can_fail = False
    """Whether a replicate that cannot be analysed is bad luck, and not a sign of bad settings."""
    chunk_size: int | None = None
    """The replicates that it makes at a time, if that is not for a job to choose."""

    @abstractmethod
    def chunk(self, first: int, count: int, stop: Stop) -> Chunk: ...

    def prepare(self, request: Request) -> int:
        """Gets ready for a request, and returns the bytes that a running task needs for it."""
        return require_workspace(request, self.ends, self.metadata.design.n_groups, LANES)

    def seconds(self, request: Request) -> float:
        """A rough time for one replicate."""
        m = self.metadata.design.n_groups
        per_group = sum(0.02 * end**3 + 0.3 * end**2 + 2 for end in self.ends)
        return request.seconds + 1e-9 * (m * per_group + output_size(request, self.ends, m) + 10)


class Generator(ABC):
    """Replicates of each of several designs or data sets, whose counts they keep."""

    designs: Designs
    can_fail = False
    n_values = 0
    """Those of a replicate's rows, if its outputs are the rows."""

    @abstractmethod
    def outputs(
        self, request: Request, sets: IntArray, key: int, firsts: Indices, count: int, stop: Stop
    ) -> dict[str, FloatArray]:
        """For each of `sets` in turn, the `count` replicates from its first on."""

    def prepare(self, request: Request) -> int:
        """As for a Source, but only the bytes that it needs itself."""
        return 0

    @property
    def seconds(self) -> float:
        """What it adds to the time of a replicate."""
        return 0.0

    def factors(
        self, request: Request, sets: IntArray, key: int, firsts: Indices, count: int, stop: Stop
    ) -> Factors:
        designs = self.designs
        if not designs.are_one:
            designs = Designs(designs.ends, np.repeat(designs.counts[:, :, sets], count, axis=2))
        return Factors(designs, self.outputs(request, sets, key, firsts, count, stop))


class NormalDraws(Generator):
    """Summaries of normal rows, drawn without the rows."""

    def __init__(self, designs: Designs, population: Population) -> None:
        self.designs = designs
        self._population = population
        counts = np.moveaxis(designs.counts, -1, 0).astype(np.int64, order="C")
        counts[:, :, :-1] -= counts[:, :, 1:].copy()
        self._ending = counts
        self._prepared: list[tuple[Request, Request, FloatArray, FloatArray]] = []

    def prepare(self, request: Request) -> int:
        self._standardised(request)
        return 0

    def _standardised(self, request: Request) -> tuple[Request, FloatArray, FloatArray]:
        for prepared in self._prepared:
            if prepared[0] is request:
                return prepared[1:]
        means, roots = self._population.standardised(request)
        plain = request._replace(whitening=None, origin=None)
        prepared = request, plain, np.ascontiguousarray(means), packed(roots)
        self._prepared.append(prepared)  # another thread may append next
        return prepared[1:]

    def outputs(
        self, request: Request, sets: IntArray, key: int, firsts: Indices, count: int, stop: Stop
    ) -> dict[str, FloatArray]:
        request, means, roots = self._standardised(request)
        ending = self._ending[sets % len(self._ending)]
        anchored = "anchors" in request.outputs
        if anchored:  # summaries keep their digits if they are drawn about 0
            request, anchors, means = request._replace(outputs=("moments",)), means, 0 * means
        values = core.factorise_draws(
            request, self.designs.ends, ending, means, roots, key, firsts, count, stop
        )
        return {**values, "anchors": anchors[:, :, None]} if anchored else values


class Resamples(Generator):
    """Permutations within each pattern, or the bootstrap, which is of standardised residuals."""

    def __init__(self, designs: Designs, rows: Rows, bootstrap: bool, canonical: bool) -> None:
        """With `canonical`, the result does not depend on the order of the rows."""
        self.designs, self._rows = designs, rows
        self._bootstrap, self._canonical, self.can_fail = bootstrap, canonical, bootstrap

    def prepare(self, request: Request) -> int:
        rows, ends = sum(array.shape[-2] for array in self._rows.arrays), self.designs.ends
        return rows * (4 * LANES + 24 + 8 * ends[-1] + 8 * self._bootstrap * sum(ends))

    @property
    def seconds(self) -> float:
        p = self.designs.n_variables
        return 1e-9 * float(self.designs.totals[0].max()) * (0.03 * p**2 + 0.4 * p + 1)

    def outputs(
        self, request: Request, sets: IntArray, key: int, firsts: Indices, count: int, stop: Stop
    ) -> dict[str, FloatArray]:
        rows = self._rows
        if rows.arrays[0].ndim == 3:
            rows = rows.take(sets)
        request = request._replace(origin=None)
        return core.factorise_resamples(
            request,
            self.designs.ends,
            rows,
            self._bootstrap,
            self._canonical,
            key,
            firsts,
            count,
            stop,
        )


class Replicates(Source):
    """Those of a generator's one design or data set."""

    def __init__(
        self, generator: Generator, metadata: Metadata, key: int, can_fail: bool = False
    ) -> None:
        self.generator, self.metadata, self.key = generator, metadata, key
        self.ends, self.can_fail = generator.designs.ends, can_fail or generator.can_fail

    def prepare(self, request: Request) -> int:
        return super().prepare(request) + self.generator.prepare(request)

    def seconds(self, request: Request) -> float:
        return super().seconds(request) + self.generator.seconds

    def chunk(self, first: int, count: int, stop: Stop) -> "_ReplicateChunk":
        return _ReplicateChunk(self, _Range(first, count, stop))


class _Range(NamedTuple):
    first: int
    size: int
    stop: Stop


class _ReplicateChunk(Chunk):
    def __init__(self, source: Replicates, replicates: _Range) -> None:
        self._source, self._range = source, replicates
        self.metadata, self.ends, self.size = source.metadata, source.ends, replicates.size
        self.stop = replicates.stop

    def factors(self, request: Request) -> Factors:
        gives_rows = self._source.generator.n_values
        return self._factors(request) if gives_rows else super().factors(request)

    def _factors(self, request: Request) -> Factors:
        first, count, stop = self._range
        only, firsts = np.zeros(1, np.int64), np.array([first], np.uint64)
        return self._source.generator.factors(request, only, self._source.key, firsts, count, stop)

    def take(self, sets: IntArray, ends: tuple[int, ...] | None = None) -> Chunk:
        """They share their blocks, so only a failure could part them."""
        if not self._source.can_fail:
            raise overflow()
        return MomentChunk(self.summarised().take(sets, ends), self.metadata)

    def first_alone(self, as_rows: bool) -> Summaries:
        return Summaries(self.summarised(), self.metadata, (self.size,))[0]


def overflow() -> DataError:
    return DataError(
        "A resampled statistic overflowed. Check that the means and covariances are in like "
        "units, and that no covariance is nearly singular."
    )
