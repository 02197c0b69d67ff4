"""Analyses of a source's replicates, for any range of their indices."""

import functools
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from monomiss._limits import require_memory
from monomiss._types import FloatArray
from monomiss.engine.chunks import LANES, NEVER, Analysis, Chunk, Stop, Values, analysed
from monomiss.engine.request import Factors, Request, Statistic
from monomiss.engine.requirements import output_size
from monomiss.engine.schedule import Resources, Work, run
from monomiss.engine.sources import Source, overflow
from monomiss.errors import Phrase

_PACK = 2 * LANES  # the lanes of single precision
_CHUNK_SECONDS = 0.004
_FITTING_SECONDS = 0.04
_CHUNK_VALUES = 1 << 17  # outputs in a chunk: they should stay in the cache for Python
_MOST_TASK_VALUES = 1 << 21  # what a task sends back


class Measurement(NamedTuple):
    """An analysis, and what becomes of its values."""

    analysis: Analysis
    kept: tuple[str, ...] = ()
    summed: tuple[str, ...] = ()
    repeats: int = 0
    """How many resamples it takes of a replicate."""

    @staticmethod
    def keeping(statistics: Sequence[Statistic]) -> "Measurement":
        request = functools.reduce(Request.merged, [each.request for each in statistics])
        by_blocks = any(each.depends_on_blocks for each in statistics)
        analysis = Analysis(request, functools.partial(_evaluate, statistics), by_blocks)
        return Measurement(analysis, tuple(each.name for each in statistics))


def _evaluate(statistics: Sequence[Statistic], chunk: Chunk, factors: Factors) -> Values:
    return {each.name: each.evaluate(factors) for each in statistics}


class Tally:
    """A measurement's sums. They are exact, so the order in which tasks finish does not matter."""

    def __init__(self, names: Sequence[str]) -> None:
        self.sums: dict[str, int | Fraction] = dict.fromkeys(names, 0)
        self.n_failed = 0
        self.first_failed: int | None = None
        self.error: tuple[int, str] | None = None  # in a study: where it first raised, and what

    def add(self, other: "Tally") -> None:
        for name, value in other.sums.items():
            self.sums[name] += value
        self.count_failures(other.n_failed, other.first_failed)
        self.error = min(filter(None, (self.error, other.error)), default=None)

    def count_failures(self, count: int, first: int | None) -> None:
        self.n_failed += count
        if first is not None and (self.first_failed is None or first < self.first_failed):
            self.first_failed = first


@functools.cache
def _keep_heap() -> None:
    """Once it has freed a block of this size, glibc stops handing a chunk's arrays back to the
    system, from which the next chunk would have to fetch them page by page."""
    np.empty(1 << 21)


class JobResults(NamedTuple):
    values: FloatArray
    """(kept values, replicates), NaN for the failures."""
    tallies: list[Tally]


class Job:
    """It pickles. Chunks start at multiples of their size, so no result depends on the tasks."""

    def __init__(self, source: Source, measurements: Sequence[Measurement]) -> None:
        self.source, self.measurements = source, tuple(measurements)
        requests = [measurement.analysis.request for measurement in measurements]
        self.workspace = max(source.prepare(request) for request in requests)
        require_memory(self.workspace, "Simulating these data", "Use fewer rows or variables.")
        self.seconds = sum(
            source.seconds(measurement.analysis.request) * (1 + measurement.repeats / 4)
            for measurement in measurements
        )
        m = source.metadata.design.n_groups
        values = max(output_size(request, source.ends, m) for request in requests)
        # Python's cost is for each chunk, so slow fits get longer ones. Drawing bounds the memory.
        drawing = self.seconds - sum(request.seconds for request in requests)
        of_fits = min(_CHUNK_SECONDS / drawing, _FITTING_SECONDS / self.seconds, 512)
        most = max(_CHUNK_SECONDS / self.seconds, of_fits)
        most = min(most, max(_CHUNK_VALUES / values, 1024), 16384)
        if any(measurement.repeats for measurement in measurements):
            most = min(4 * most, 256)
        # An odd number of packs, or an output's rows would all compete for the same cache lines.
        size = _PACK * (int(most / _PACK) - 1 | 1) if most >= _PACK else LANES
        self.chunk_size = source.chunk_size or size

    def __call__(self, first: int, count: int, stop: Stop = NEVER) -> JobResults:
        results = self._empty(count)
        _keep_heap()
        for start in range(first, first + count, self.chunk_size):
            size = min(self.chunk_size, first + count - start)
            # Whole packs cost no more, and keep NumPy's order of summation the same.
            chunk = self.source.chunk(start, size + -size % LANES, stop)
            row = 0
            for measurement, tally in zip(self.measurements, results.tallies, strict=True):
                out = results.values[row : row + len(measurement.kept), start - first :][:, :size]
                self._measure(measurement, chunk, start, out, tally)
                row += len(measurement.kept)
        return results

    def _empty(self, count: int) -> JobResults:
        rows = sum(len(measurement.kept) for measurement in self.measurements)
        return JobResults(
            np.empty((rows, count)),
            [Tally(measurement.summed) for measurement in self.measurements],
        )

    def _measure(
        self, measurement: Measurement, chunk: Chunk, start: int, out: FloatArray, tally: Tally
    ) -> None:
        size = out.shape[1]
        failed = np.ones(size, bool)
        for sets, values in analysed(measurement.analysis, chunk):
            used = int(sets.searchsorted(size))
            chosen = slice(None) if used == size else sets[:used]
            failed[chosen] = False
            for row, name in zip(out, measurement.kept, strict=True):
                row[chosen] = values[name][:used]
            for name in measurement.summed:
                terms = values[name][:used]
                counts = terms.dtype == bool
                tally.sums[name] += (
                    int(np.count_nonzero(terms)) if counts else Fraction(terms.sum())
                )
        if failed.any():
            if not self.source.can_fail:
                raise overflow()
            out[:, failed] = np.nan
            tally.count_failures(int(np.count_nonzero(failed)), start + int(failed.argmax()))

    def work(self, n: int, *remedy: Phrase) -> tuple[Work, JobResults]:
        """The work of n replicates, and the results that doing it fills in."""
        rows = sum(len(measurement.kept) for measurement in self.measurements)
        if rows:  # one more row is for the copy that sorting needs
            require_memory(8 * (rows + 1) * n, f"Keeping {n:,} replicates", *remedy)
        whole = self._empty(n)

        def collect(first: int, some: JobResults) -> None:
            whole.values[:, first : first + some.values.shape[1]] = some.values
            for tally, more in zip(whole.tallies, some.tallies, strict=True):
                tally.add(more)

        largest = _MOST_TASK_VALUES // rows if rows else n
        return Work(self, n, collect, self.seconds, self.chunk_size, self.workspace, largest), whole

    def results(self, n: int, resources: Resources, *remedy: Phrase) -> JobResults:
        work, whole = self.work(n, *remedy)
        run(work, resources)
        return whole
