"""Trials drawn subject by subject: for random dropout, noise that is not normal, and resampling."""

import functools

import numpy as np

from monomiss._limits import require_memory
from monomiss._matrices import packed
from monomiss._native import core
from monomiss._types import FloatArray, IntArray
from monomiss.data.design import Design
from monomiss.data.designs import Designs
from monomiss.data.metadata import Metadata
from monomiss.data.moments import Moments, Nested, Patterns, moment_offsets
from monomiss.data.noise import NORMAL, Noise
from monomiss.data.random_design import RandomDesign
from monomiss.data.rows import Rows
from monomiss.data.sample import Sample
from monomiss.data.summaries import Summaries
from monomiss.data.table import Table
from monomiss.engine.chunks import LANES, MomentChunk, Stop
from monomiss.engine.dropout import TrialModel, with_dropout
from monomiss.engine.population import Population
from monomiss.engine.request import Request
from monomiss.engine.sources import Indices, Source
from monomiss.errors import DataError, keyword

_SPARE_ROWS = 12  # beyond the variables; with fewer, a pivot may be too small for single precision
_FIT_WITH_GAPS = 4e-9  # seconds for each value


class Trials(Source):
    can_fail = True

    def __init__(
        self,
        design: Design | RandomDesign,
        metadata: Metadata,
        population: Population,
        noise: Noise | None,
        key: int,
    ) -> None:
        m, p = population.checked().means.shape
        self.metadata, self.key, self.means = metadata, key, population.means
        self.ends = metadata.design._ends if isinstance(design, Design) else tuple(range(1, p + 1))
        self._workspace: int = 16 * 8 * ((m + 1) * moment_offsets(self.ends)[-1] + 100 * p)
        require_memory(self._workspace, f"Drawing trials of {p:,} variables", "Use fewer.")
        roots = np.broadcast_to(population.roots, (m, p, p))
        code = NORMAL if noise is None else noise._code
        counts = np.zeros((m, len(self.ends)), np.int64)
        model, self._fixed = (
            TrialModel(self.ends, counts, packed(roots), None, None, code, False),
            None,
        )
        if isinstance(design, Design):
            counts[:], self._fixed = metadata.design._ending, Designs.of(metadata.design).counts
            completers = counts[:, -1]
        else:
            counts[:, -1] = design.sizes
            model, shares = with_dropout(model, design, population.means, roots)
            expected = shares * design.sizes
            completers = expected - 3 * np.sqrt(expected * (1 - shares))
        precise = completers.min() < p + _SPARE_ROWS or (noise is not None and noise._is_wild)
        self._model = model._replace(precise=bool(precise))
        self.has_gaps, self._n_rows = model.skips is not None, int(counts.sum())

    def _row_values(self, request: Request) -> int:
        """How many values of a trial the request reads; 0 if its summaries serve."""
        return self.ends[-1] * self._n_rows * (request.needs_rows or self.has_gaps)

    def prepare(self, request: Request) -> int:
        return super().prepare(request) + self._workspace + 16 * LANES * self._row_values(request)

    def seconds(self, request: Request) -> float:
        per_row = 0.6 * self.ends[-1] + 0.02 * moment_offsets(self.ends)[-1] + 1
        drawing = 1e-9 * per_row * self._n_rows * (3 if self._row_values(request) else 1)
        fitting = _FIT_WITH_GAPS * self.ends[-1] * self._row_values(request) * self.has_gaps
        return 2 * super().seconds(request) - request.seconds + drawing + fitting

    def chunk(self, first: int, count: int, stop: Stop) -> "TrialChunk":
        return TrialChunk(self, np.arange(first, first + count, dtype=np.uint64), stop)

    def moments(self, indices: Indices, stop: Stop) -> Moments:
        if self.has_gaps:
            raise DataError(
                "This analysis needs summaries, which cannot hold the gaps that ",
                keyword("skip"),
                " makes. Leave that out, or use an analysis that takes gaps.",
            )
        drawn = core.summarise_trials(self._model, self.key, indices, stop)
        counts = drawn["counts"] if self._fixed is None else self._fixed
        return Moments(self.ends, counts, drawn["moments"], self.means[:, :, None], 0.0)

    def deviations(self, indices: Indices, stop: Stop) -> list[FloatArray]:
        """Those trials' rows, less their means."""
        return self.rows(indices, np.zeros(self.means.shape), stop)

    def rows(self, indices: Indices, means: FloatArray, stop: Stop) -> list[FloatArray]:
        """Those trials' rows, about these means: for each group (trials, rows, p)."""
        return core.draw_trials(self._model, means, self.key, indices, stop)


class TrialChunk(MomentChunk):
    """Its summaries and its rows are each drawn when they are first needed."""

    are_real = False

    def __init__(self, source: Trials, indices: Indices, stop: Stop) -> None:
        self._source, self.indices, self.stop = source, indices, stop
        self.metadata, self.ends, self.size = source.metadata, source.ends, len(indices)
        self.has_gaps = source.has_gaps

    @functools.cached_property
    def moments(self) -> Moments:  # type: ignore[override]
        return self._source.moments(self.indices, self.stop)

    @functools.cached_property
    def _subjects(self) -> Rows:
        arrays = self._source.rows(self.indices, self._source.means, self.stop)
        return Rows(tuple(map(self.metadata.outward, arrays)), None, 0.0)

    def subjects(self) -> Rows:
        return self._subjects

    def sums(self, monotone: bool = False) -> Rows | Nested | Patterns:
        return self.subjects() if self.has_gaps else super().sums(monotone)

    def take(self, sets: IntArray, ends: tuple[int, ...] | None = None) -> "TrialChunk":
        some = TrialChunk(self._source, self.indices[sets], self.stop)
        some.ends = ends or self.ends
        if "moments" in vars(self) or some.ends != self.ends:
            some.moments = self.moments.take(sets, ends)
        return some

    def first_alone(self, as_rows: bool) -> Sample | Summaries:
        """As a user would pass it, so that analysing it raises the reason for a failure."""
        if not (as_rows or self.has_gaps):
            return Summaries(self.moments, self.metadata, (self.size,))[0]
        arrays, known = tuple([array[0] for array in self.subjects().arrays]), self.metadata
        return Sample._borrowing(Table(arrays, known.column_labels, known.group_labels), "keep")

    def rows(self) -> Rows:
        """Drawn again, and measured from group 0's mean."""
        means = self._source.means
        return Rows(tuple(self._source.rows(self.indices, means - means[0], self.stop)), None, 0.0)
