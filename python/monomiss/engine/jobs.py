"""Analyses of a source's replicates, for any range of their indices."""

import functools
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from monomiss._limits import require_memory
from monomiss._types import FloatArray
from monomiss.engine.parts import LANES, NEVER, Analysis, Part, Stop, Values, analysed
from monomiss.engine.request import Factors, Request, Statistic
from monomiss.engine.requirements import output_size
from monomiss.engine.schedule import Resources, Work, run
from monomiss.engine.sources import Source, overflow
from monomiss.errors import Phrase

_PACK = 2 * LANES  # the lanes of single precision
_CHUNK_SECONDS = 0.004
_CHUNK_VALUES = 1 << 17  # outputs in a chunk: they should stay in the cache for Python
_MOST_TASK_VALUES = 1 << 21  # what a task sends back


class Probe(NamedTuple):
    """An analysis, and what becomes of its values."""

    analysis: Analysis
    kept: tuple[str, ...] = ()
    summed: tuple[str, ...] = ()
    repeats: int = 0
    """How many resamples it takes of a replicate."""

    @staticmethod
    def keeping(statistics: Sequence[Statistic]) -> "Probe":
        request = functools.reduce(Request.merged, [each.request for each in statistics])
        by_blocks = any(each.depends_on_blocks for each in statistics)
        analysis = Analysis(request, functools.partial(_evaluate, statistics), by_blocks)
        return Probe(analysis, tuple(each.name for each in statistics))


def _evaluate(statistics: Sequence[Statistic], part: Part, factors: Factors) -> Values:
    return {each.name: each.evaluate(factors) for each in statistics}


class Tally:
    """A probe's sums. They are exact, so that the order in which tasks finish does not matter."""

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


class Harvest(NamedTuple):
    values: FloatArray
    """(kept values, replicates), NaN for the failures."""
    tallies: list[Tally]


class Job:
    """It pickles. Chunks start at multiples of `chunk`, so that no result depends on the tasks."""

    def __init__(self, source: Source, probes: Sequence[Probe]) -> None:
        self.source, self.probes = source, tuple(probes)
        requests = [probe.analysis.request for probe in probes]
        self.workspace = max(source.prepare(request) for request in requests)
        require_memory(self.workspace, "Simulating these data", "Use fewer rows or variables.")
        self.seconds = sum(
            source.seconds(probe.analysis.request) * (1 + probe.repeats / 4) for probe in probes
        )
        m = source.outline.design.n_groups
        values = max(output_size(request, source.ends, m) for request in requests)
        most = min(_CHUNK_SECONDS / self.seconds, max(_CHUNK_VALUES / values, 1024), 16384)
        if any(probe.repeats for probe in probes):
            most = min(4 * most, 256)
        # An odd number of packs, or an output's rows would all compete for the same cache lines.
        self.chunk = _PACK * (int(most / _PACK) - 1 | 1) if most >= _PACK else LANES

    def __call__(self, first: int, count: int, stop: Stop = NEVER) -> Harvest:
        harvest = self._empty(count)
        _keep_heap()
        for start in range(first, first + count, self.chunk):
            size = min(self.chunk, first + count - start)
            # Whole packs cost no more, and keep NumPy's order of summation the same.
            part = self.source.part(start, size + -size % LANES, stop)
            row = 0
            for probe, tally in zip(self.probes, harvest.tallies, strict=True):
                out = harvest.values[row : row + len(probe.kept), start - first :][:, :size]
                self._probe(probe, part, start, out, tally)
                row += len(probe.kept)
        return harvest

    def _empty(self, count: int) -> Harvest:
        rows = sum(len(probe.kept) for probe in self.probes)
        return Harvest(np.empty((rows, count)), [Tally(probe.summed) for probe in self.probes])

    def _probe(self, probe: Probe, part: Part, start: int, out: FloatArray, tally: Tally) -> None:
        size = out.shape[1]
        failed = np.ones(size, bool)
        for sets, values in analysed(probe.analysis, part):
            used = int(sets.searchsorted(size))
            chosen = slice(None) if used == size else sets[:used]
            failed[chosen] = False
            for row, name in zip(out, probe.kept, strict=True):
                row[chosen] = values[name][:used]
            for name in probe.summed:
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

    def work(self, n: int, *remedy: Phrase) -> tuple[Work, Harvest]:
        """The work of n replicates, and the harvest that doing it fills in."""
        rows = sum(len(probe.kept) for probe in self.probes)
        if rows:  # one more row is for the copy that sorting needs
            require_memory(8 * (rows + 1) * n, f"Keeping {n:,} replicates", *remedy)
        whole = self._empty(n)

        def collect(first: int, part: Harvest) -> None:
            whole.values[:, first : first + part.values.shape[1]] = part.values
            for tally, more in zip(whole.tallies, part.tallies, strict=True):
                tally.add(more)

        largest = _MOST_TASK_VALUES // rows if rows else n
        return Work(self, n, collect, self.seconds, self.chunk, self.workspace, largest), whole

    def harvest(self, n: int, resources: Resources, *remedy: Phrase) -> Harvest:
        work, whole = self.work(n, *remedy)
        run(work, resources)
        return whole
