"""Statistics of simulated or permuted replicates, for any range of replicate indices."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from monomiss._limits import require_memory
from monomiss._native import core
from monomiss._types import FloatArray, IntArray
from monomiss.data.design import Design
from monomiss.data.outline import Outline
from monomiss.data.sample import Sample
from monomiss.engine.population import Population
from monomiss.engine.request import Factors, Request, Statistic
from monomiss.engine.requirements import require_feasible
from monomiss.errors import DataError

Stop = NDArray[np.uint8]
"""One byte. Setting it makes the core abandon its work."""

_LANES = 8
_CHUNK_SECONDS = 0.004
_CHUNK_VALUES = 1 << 16  # factors in a chunk: they should stay in the cache for Python


class Job(ABC):
    """Picklable. Replicate i depends on the key and on i alone."""

    def __init__(self, statistics: Sequence[Statistic], design: Design, key: int) -> None:
        self.statistics = tuple(statistics)
        self.design = design
        self.key = key
        self.request = functools.reduce(Request.merged, (s.request for s in statistics))
        self.workspace = require_feasible(self.request, Outline(design), _LANES)

    @abstractmethod
    def _factorise(self, first: int, count: int, stop: Stop) -> dict[str, FloatArray]: ...

    @functools.cached_property
    def seconds(self) -> float:
        """A rough time for one replicate, from the design alone."""
        per_group = sum(0.05 * end**3 + 0.7 * end**2 + 5 for end in self.design._ends)
        return 1e-9 * (self.design.n_groups * per_group + 3 * self._values + 20)

    @functools.cached_property
    def chunk(self) -> int:
        """The replicates that Python evaluates at once."""
        most = min(_CHUNK_SECONDS / self.seconds, _CHUNK_VALUES / self._values, 16384)
        return _LANES * max(1, int(most / _LANES))

    @property
    def _values(self) -> int:
        """About how many factors a replicate has."""
        pairs = 0 if self.request.pairs is None else len(self.request.pairs)
        return len(self.design.blocks) * (self.design.n_groups + pairs + 2)

    def chunks(self, first: int, count: int, stop: Stop | None) -> Iterator[list[FloatArray]]:
        """Each statistic's values, a chunk at a time."""
        stop = np.zeros(1, np.uint8) if stop is None else stop
        for start in range(first, first + count, self.chunk):
            size = min(self.chunk, first + count - start)
            # Whole packs cost no more, and keep NumPy's order of summation the same.
            values = self._factorise(start, size + -size % _LANES, stop)
            factors = Factors.of(self.design, values)
            with np.errstate(all="ignore"):
                results = [statistic.evaluate(factors)[:size] for statistic in self.statistics]
            if not all(np.isfinite(result).all() for result in results):
                raise DataError(
                    "A resampled statistic overflowed. Check that the means and covariances are "
                    "in like units, and that no covariance is nearly singular."
                )
            yield results

    def values(self, first: int, count: int, stop: Stop | None = None) -> FloatArray:
        """(statistics, count)"""
        return np.concatenate(list(self.chunks(first, count, stop)), axis=1)

    def exceedances(
        self, thresholds: Sequence[float], first: int, count: int, stop: Stop | None = None
    ) -> IntArray:
        """How often the first statistic exceeds each threshold."""
        found = np.zeros(len(thresholds), np.int64)
        for values, *_ in self.chunks(first, count, stop):
            found += [np.count_nonzero(values > threshold) for threshold in thresholds]
        return found


class Draws(Job):
    def __init__(
        self, statistics: Sequence[Statistic], design: Design, key: int, population: Population
    ) -> None:
        super().__init__(statistics, design, key)
        with np.errstate(all="ignore"):
            self._means, self._factors = population.standardised(self.request).packed()
        self.request = self.request._replace(whitening=None)

    def _factorise(self, first: int, count: int, stop: Stop) -> dict[str, FloatArray]:
        design = self.design
        return core.factorise_draws(
            self.request,
            design._ends,
            design._ending,
            self._means,
            self._factors,
            self.key,
            first,
            count,
            stop,
        )


class Permutations(Job):
    """Deals the rows of each pattern out to the groups again, so the design stays the same."""

    def __init__(self, statistics: Sequence[Statistic], sample: Sample, key: int) -> None:
        design = sample.design
        super().__init__(statistics, design, key)
        self.workspace += 4 * _LANES * sum(design.n_rows)
        require_memory(self.workspace, "Permuting these rows", 'Use method="exact".')
        rows = np.concatenate([sample._rows.in_order(g) for g in range(design.n_groups)])
        lengths = np.count_nonzero(~np.isnan(rows), axis=1)
        # Sorting on the values too makes the result independent of the order of the rows.
        rows = rows[np.lexsort((*rows.T, lengths))[np.count_nonzero(lengths == 0) :]]
        self._rows = sample._rows._replace(arrays=(rows,), order=None)

    @functools.cached_property
    def seconds(self) -> float:
        rows = self.design._ending.sum(axis=0).tolist()
        ends = self.design._ends
        per_row = sum(n * (0.05 * end**2 + end + 3) for n, end in zip(rows, ends, strict=True))
        return float(super().seconds + 1e-9 * per_row)

    def _factorise(self, first: int, count: int, stop: Stop) -> dict[str, FloatArray]:
        design = self.design
        complete_row = self._rows.arrays[0][-1]
        return core.factorise_permutations(
            self.request,
            design._ends,
            design._ending,
            self._rows,
            complete_row,
            self.key,
            first,
            count,
            stop,
        )
