"""Data sets with the same blocks, which the core takes in one call, and analyses of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from monomiss._native import core
from monomiss._types import BoolArray, FloatArray, IntArray
from monomiss.data.designs import Designs, equal_items
from monomiss.data.events import Events
from monomiss.data.metadata import Metadata
from monomiss.data.moments import Moments, Nested, Patterns
from monomiss.data.rows import Rows
from monomiss.data.sample import Sample
from monomiss.data.subjects import require_covariates
from monomiss.engine.faults import SOUND, Deviations, explain, root_of
from monomiss.engine.request import Factors, Request
from monomiss.engine.requirements import has_enough_rows, require_rows, require_workspace
from monomiss.errors import MethodError

LANES = 8  # the most that any CPU level has
MOMENTS = Request(("moments", "anchors"))

Stop = NDArray[np.uint8]
"""One byte. Setting it makes the core abandon its work."""
NEVER: Stop = np.frombuffer(bytes(1), np.uint8)  # it is read-only

Values: TypeAlias = dict[str, Any]
"""Named arrays whose first axis runs over data sets."""


class Chunk(ABC):
    """One that is `alone` is one data set: its metadata has its design, and a fault is an error."""

    metadata: Metadata
    ends: tuple[int, ...]
    size: int
    alone = False
    epsilon = 0.0
    """The relative rounding of a user's rows."""
    has_gaps = False
    events: Events | None = None
    are_real = True
    stop = NEVER
    workers = -1
    """The threads that its imputations may use, if it is alone."""

    def factors(self, request: Request) -> Factors:
        return request.solve(self) if request.solve else self._factors(request)

    def _factors(self, request: Request) -> Factors:
        """Those of the factoriser, which cannot take gaps."""
        raise NotImplementedError

    def factors_of_design(self, request: Request, designs: Designs) -> Factors:
        """If it is alone, and is known to have the rows and the memory that the request needs."""
        return self.factors(request)

    def summarised(self) -> Moments:
        """NaN for a data set that does not fit the blocks."""
        found = self.factors(MOMENTS)
        if found.sound is not None:
            found.values["moments"] = np.where(found.sound, found["moments"], np.nan)
        return Moments(self.ends, found.counts, found["moments"], found["anchors"], self.epsilon)

    def sums(self, monotone: bool = False) -> Rows | Nested | Patterns:
        """For the mixed model: the covariates, and then the variables in the user's order."""
        columns = np.arange(self.ends[-1])
        return Nested(
            self.summarised(), (columns if monotone else self.metadata.inward(columns)).tolist()
        )

    def stops(self) -> BoolArray:
        """(blocks - 1, sets or 1): whether any row ends with each block but the last."""
        return np.ones((len(self.ends) - 1, 1), dtype=bool)

    def parts(self) -> Iterable[tuple[IntArray, "Chunk"]]:
        """If only some data sets have gaps: those and the others, each with their positions."""
        return [(np.arange(self.size), self)]

    @abstractmethod
    def take(self, sets: IntArray, ends: tuple[int, ...] | None = None) -> "Chunk":
        """Some data sets. `ends` may leave out the blocks that none of their rows ends with."""

    def rows(self) -> Rows:
        raise MethodError(
            "This method needs the rows, which Summaries do not hold. Pass the Sample or the "
            "arrays, or use another method."
        )

    def subjects(self) -> Rows:
        """The rows in the user's order and units, with every known covariate in front."""
        return self.rows()._replace(order=None)


class Analysis(NamedTuple):
    """It fails for a data set whose first value is not finite, or that has any other value NaN."""

    request: Request
    compute: Callable[[Chunk, Factors], Values]
    by_blocks: bool = False
    """Whether it needs each data set in its own blocks."""


def analysed(analysis: Analysis, chunk: Chunk) -> Iterator[tuple[IntArray, Values]]:
    """The positions and values of the data sets for which the analysis does not fail."""
    for sets, piece in _pieces(analysis, chunk):
        factors = piece.factors(analysis.request)
        if factors.sound is not None:
            kept = np.flatnonzero(factors.sound)
            if not len(kept):
                continue
            sets, piece, factors = sets[kept], piece.take(kept), factors.take(kept)
        try:
            with np.errstate(all="ignore"):
                values = analysis.compute(piece, factors)
        except MethodError:
            if factors.are_one:  # the method does not apply to the design that they share
                continue
            raise
        first, *others = values.values()
        ok = np.isfinite(first)
        for other in others:
            if other.ndim == 1 and other.dtype.kind == "f":
                ok &= other == other
        if ok.all():
            yield sets, values
        else:
            yield sets[ok], {name: array[ok] for name, array in values.items()}


def _pieces(analysis: Analysis, chunk: Chunk) -> Iterator[tuple[IntArray, Chunk]]:
    """Without the data sets that have gaps, if the factoriser would get them."""
    for sets, part in chunk.parts():
        if part.has_gaps and not analysis.request.solve:
            continue
        if analysis.by_blocks and not part.has_gaps:
            yield from ((sets[some], piece) for some, piece in _by_blocks(part))
        else:
            yield sets, part


def _by_blocks(chunk: Chunk) -> Iterator[tuple[IntArray, Chunk]]:
    stops = chunk.stops().T
    if stops.all():
        yield np.arange(chunk.size), chunk
        return
    for sets in equal_items(np.broadcast_to(stops, (chunk.size, stops.shape[1]))):
        kept = [*stops[min(sets[0], len(stops) - 1)], True]
        yield sets, chunk.take(sets, tuple(np.compress(kept, chunk.ends).tolist()))


class _Observed(Chunk):
    """Data sets that may have too few rows, or singular scatter matrices."""

    @abstractmethod
    def _outputs(self, request: Request) -> dict[str, FloatArray]:
        """With the counts and the faults."""

    @abstractmethod
    def _deviations(self, groups: Sequence[int], block: int, n: int) -> Deviations: ...

    def _factors(self, request: Request) -> Factors:
        lanes = 1 if self.size == 1 else LANES
        if self.alone:
            require_rows(request, self.metadata)
        require_workspace(request, self.ends, self.metadata.design.n_groups, lanes)
        if self.alone:
            return self.factors_of_design(
                request, Designs.of(self.metadata.design, self.metadata.leading)
            )
        values = self._outputs(request)
        designs, fault = Designs(self.ends, values["counts"]), values["fault"]
        sound = (fault[0] == SOUND) & has_enough_rows(request, designs)
        return Factors(designs, values, self.are_real, None if sound.all() else sound)

    def factors_of_design(self, request: Request, designs: Designs) -> Factors:
        if request.solve:
            return request.solve(self, designs)
        values = self._outputs(request)
        if values["fault"][0, 0] != SOUND:
            with np.errstate(all="ignore"):
                raise explain(self.metadata, values["fault"][:, 0].tolist(), self._deviations)
        return Factors(designs, values, self.are_real)


class RowChunk(_Observed):
    def __init__(
        self, rows: Rows, ends: tuple[int, ...], metadata: Metadata, has_gaps: bool = False
    ) -> None:
        self._rows, self.ends, self.metadata, self.has_gaps = rows, ends, metadata, has_gaps
        self.alone, self.epsilon = rows.arrays[0].ndim == 2, rows.epsilon
        self.size = 1 if self.alone else len(rows.arrays[0])

    def rows(self) -> Rows:
        return self._rows

    def sums(self, monotone: bool = False) -> Rows | Nested | Patterns:
        return self.subjects() if self.has_gaps else super().sums(monotone)

    def stops(self) -> BoolArray:
        lengths = core.scan(self._rows.arrays, self._rows.order)[0]
        return np.asarray(lengths[:, :, self.ends[:-1]].any(axis=1)).T

    def take(self, sets: IntArray, ends: tuple[int, ...] | None = None) -> "RowChunk":
        return RowChunk(self._rows.take(sets), ends or self.ends, self.metadata, self.has_gaps)

    def _outputs(self, request: Request) -> dict[str, FloatArray]:
        values = core.factorise_rows(request, self.ends, self._rows)
        if self.size > 1 and (values["counts"] == values["counts"][:, :, :1]).all():
            values["counts"] = values["counts"][:, :, :1]
        return values

    def _deviations(self, groups: Sequence[int], block: int, n: int) -> Deviations:
        arrays = [self.metadata.inward(self._rows.arrays[g]) for g in groups]
        arrays = [array[~np.isnan(array[:, self.ends[block] - 1]), :n] for array in arrays]
        shifted = [array - array[0] for array in arrays if len(array)]
        size = max(np.abs(array[:, -1]).max(initial=0) for array in arrays)
        centred = np.concatenate([array - array.mean(axis=0) for array in shifted])
        return Deviations(centred, self.epsilon * size, np.concatenate(arrays).mean(axis=0))


class SampleChunk(RowChunk):
    """The factoriser takes a row without any value to lack its covariates too."""

    def __init__(self, sample: Sample) -> None:
        metadata, rows = sample._metadata, sample._rows
        self._subjects, self.events, ends = rows, sample._events, metadata.design._ends
        if sample._covariates:
            require_covariates(sample)
            arrays = [np.hstack(each) for each in zip(sample._covariates, rows.arrays, strict=True)]
            self._subjects, leading = rows._replace(arrays=tuple(arrays)), metadata.leading
            ends = tuple([end + leading for end in ends])
            if not metadata.gaps and (metadata.discarded.empty_rows or metadata.discarded.rows):
                arrays = [x[~np.isnan(x[:, leading:]).all(axis=1)] for x in arrays]
            order = rows.order and tuple(metadata.inward(np.arange(ends[-1])).tolist())
            rows = Rows(tuple(arrays), order, rows.epsilon)
        super().__init__(rows, ends, metadata, metadata.gaps > 0)

    def subjects(self) -> Rows:
        return self._subjects._replace(order=None)


class PatternChunk(Chunk):
    """The summaries of one data set with gaps."""

    size, alone, has_gaps = 1, True, True

    def __init__(self, patterns: Patterns, metadata: Metadata) -> None:
        self._patterns, self.metadata, self.ends = patterns, metadata, patterns.seen.shape[1:]

    def sums(self, monotone: bool = False) -> Patterns:
        return self._patterns

    def take(self, sets: IntArray, ends: tuple[int, ...] | None = None) -> Chunk:
        return self


class MomentChunk(_Observed):
    def __init__(self, moments: Moments, metadata: Metadata, alone: bool = False) -> None:
        self.moments, self.metadata, self.alone = moments, metadata, alone
        self.ends, self.size, self.epsilon = moments.ends, moments.size, moments.epsilon

    def stops(self) -> BoolArray:
        return self.moments.designs.stops

    def take(self, sets: IntArray, ends: tuple[int, ...] | None = None) -> "MomentChunk":
        return MomentChunk(self.moments.take(sets, ends), self.metadata)

    def _outputs(self, request: Request) -> dict[str, FloatArray]:
        held = self.moments
        if "moments" not in request.outputs:
            return core.factorise_moments(request, *held) | {"counts": held.counts}
        fault = np.where(np.isnan(held.values[0, :1]), 0.0, SOUND)
        return {
            "counts": held.counts,
            "moments": held.values,
            "anchors": held.anchors,
            "fault": fault,
        }

    def _deviations(self, groups: Sequence[int], block: int, n: int) -> Deviations:
        scatter = self.moments.scatter(block, n)[0, groups].sum(axis=0)
        size = np.abs(self.moments.anchors[groups, n - 1]).max()
        rows = self.moments.counts[groups, block, 0]
        means = (self.moments.mean(block, n)[0] + self.moments.anchors[:, :n, 0])[list(groups)]
        root = root_of(scatter / rows.sum())
        return Deviations(root, self.epsilon * size, rows @ means / rows.sum())
