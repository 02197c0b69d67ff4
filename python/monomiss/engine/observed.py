"""Analyses of a user's data: one data set, a batch at one per vector lane, or their summaries."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from monomiss._limits import require_memory
from monomiss._native import core
from monomiss._types import BoolArray, IntArray
from monomiss.data.batch import Batch, Data, data_of, shape_of_batch
from monomiss.data.metadata import Metadata
from monomiss.data.moments import Moments, moment_offsets, patterns_of
from monomiss.data.rows import Rows
from monomiss.data.sample import Sample
from monomiss.data.summaries import Summaries
from monomiss.engine.chunks import (
    MOMENTS,
    Analysis,
    Chunk,
    MomentChunk,
    PatternChunk,
    RowChunk,
    SampleChunk,
    Values,
    analysed,
)
from monomiss.engine.faults import MISFIT
from monomiss.errors import DataError, DegenerateDataWarning, warn

_CHUNK_BYTES = 1 << 25  # of data, so that Ctrl-C is noticed and temporaries stay small
_PROBE = 64  # data sets from which the blocks of a batch are first guessed
MOST_COPIED = 1 << 16  # bytes of rows that are quicker to copy than to summarise


class BatchValues(NamedTuple):
    """The values of every data set, with the batch's shape in front, and NaN for the failures."""

    values: Values
    failed: BoolArray
    """(sets,)"""
    reason: Callable[[int], DataError | None]


def chunk_of(data: Sample | Summaries) -> Chunk:
    """Of one data set."""
    if isinstance(data, Sample):
        return SampleChunk(data)
    if isinstance(data._sums, Moments):
        return MomentChunk(data._sums, data._metadata, alone=True)
    return PatternChunk(data._sums, data._metadata)


def analyse_alone(analysis: Analysis, data: Sample | Summaries) -> Values:
    chunk = chunk_of(data)
    factors = chunk.factors(analysis.request)
    with np.errstate(all="ignore"):
        values = analysis.compute(chunk, factors)
    require_finite(next(iter(values.values()))[0])
    return {name: array[0] for name, array in values.items()}


def require_finite(statistic: float) -> None:
    if not math.isfinite(statistic):
        raise DataError(
            "The statistic overflowed: the means or variances differ by far too much. Check that "
            "the groups, and any given mean or covariance, are in the same units."
        )


def analyse(
    data: Data,
    analysis_for: Callable[[Metadata, bool], Analysis],
    shapes: dict[str, tuple[int, ...]],
    workspace: int = 0,
) -> BatchValues:
    """`analysis_for(metadata, alone)` gives the analysis, whose values have these shapes.
    It needs `workspace` bytes for each data set.

    Data sets with gaps go together, if the batch keeps gaps. Otherwise each is tried on its own, as
    it may be monotone in another column order.
    """

    def alone(one: Sample | Summaries) -> Values:
        return analyse_alone(analysis_for(one._metadata, True), one)

    shape = shape_of_batch(data)
    if isinstance(data, Sample) or (isinstance(data, Summaries) and not shape):
        return BatchValues(alone(data), np.zeros(1, bool), lambda index: None)

    def reason(index: int) -> DataError | None:
        try:
            alone(data._alone(index))
        except DataError as error:
            return error.with_traceback(None)
        return None

    size = math.prod(shape)
    cells = sum(math.prod(each) for each in shapes.values())
    require_memory(16 * size * cells, "The results", "Pass a smaller batch.")
    values = {name: np.empty((size, *each)) for name, each in shapes.items()}
    failed = np.ones(size, bool)

    def keep(sets: Any, found: Values) -> None:
        failed[sets] = False
        for name, array in values.items():
            array[sets] = found[name]

    analysis = analysis_for(data._metadata, False)
    for first, chunk in _chunks(data, size, workspace):
        for sets, found in analysed(analysis, chunk):
            whole = len(sets) == chunk.size
            keep(slice(first, first + chunk.size) if whole else first + sets, found)
        left = first + np.flatnonzero(failed[first : first + chunk.size])
        if isinstance(data, Batch) and len(left):
            left = _retry_with_own_blocks(analysis, data, left, chunk.ends, keep)
            if data.gaps == "keep" and len(left):
                gappy = RowChunk(
                    data.rows.take(left), chunk.ends[-1:], data._metadata, has_gaps=True
                )
                for sets, found in analysed(analysis, gappy):
                    keep(left[sets], found)
                continue
        elif isinstance(data, Summaries):
            left = left[[isinstance(data._apart.get(i), Summaries) for i in left.tolist()]]
        for index in left.tolist():
            with contextlib.suppress(DataError):
                keep(index, alone(data._alone(index)))
    for array in values.values():
        array[failed] = np.nan
    shaped = {name: array.reshape(shape + shapes[name]) for name, array in values.items()}
    return BatchValues(shaped, failed, reason)


def report_failures(data: Data, *results: BatchValues) -> BoolArray:
    """Warns once of the data sets that any of these analyses failed on, and returns which."""
    failed = np.logical_or.reduce([found.failed for found in results])
    if isinstance(data, Summaries) and data._failed is not None:
        data._failed.update(np.flatnonzero(failed).tolist())
    elif failed.any():
        first = int(failed.argmax())
        index = tuple(int(i) for i in np.unravel_index(first, shape_of_batch(data)))
        error = next(found for found in results if found.failed[first]).reason(first)
        warn(
            DegenerateDataWarning(
                f"{np.count_nonzero(failed):,} of {len(failed):,} data sets gave NaN. The first "
                f"is at index {index[0] if len(index) == 1 else index}: ",
                *(error._phrases if error else ["Its scatter matrix is nearly singular."]),
            )
        )
    return np.asarray(failed)


def _chunks(data: Batch | Summaries, size: int, workspace: int) -> Iterator[tuple[int, Chunk]]:
    """A batch's blocks are guessed from its first data sets, which saves a pass over the rows."""
    step = max(8, _CHUNK_BYTES * size // max(_n_bytes(data), size * workspace, 1))
    for first in range(0, size, step):
        sets = slice(first, first + step)
        if isinstance(data, Batch):
            rows = data.rows.take(sets)
            yield first, RowChunk(rows, _block_ends(rows.take(slice(_PROBE))), data._metadata)
        else:
            assert isinstance(data._sums, Moments)
            yield first, MomentChunk(data._sums.take(sets), data._metadata)


def _n_bytes(data: Data) -> int:
    if isinstance(data, Summaries):
        return data._sums.values.nbytes if isinstance(data._sums, Moments) else 0
    rows = data.rows if isinstance(data, Batch) else data._rows
    return sum([array.nbytes for array in rows.arrays])


def _block_ends(rows: Rows) -> tuple[int, ...]:
    """Wherever a row of any data set has its first missing value."""
    return _ends_of(core.scan(rows.arrays, None)[0])


def _ends_of(lengths: IntArray) -> tuple[int, ...]:
    p = lengths.shape[2] - 1
    return (*(np.flatnonzero(lengths[:, :, 1:p].any(axis=(0, 1))) + 1).tolist(), p)


def _retry_with_own_blocks(
    analysis: Analysis,
    batch: Batch,
    sets: IntArray,
    guessed: tuple[int, ...],
    keep: Callable[[IntArray, Values], None],
) -> IntArray:
    """For the data sets that failed. Returns those that have gaps, which no blocks fit."""
    rows = batch.rows.take(sets)
    lengths, n_gaps, _ = core.scan(rows.arrays, None)
    gappy = np.zeros(len(sets), bool)
    if n_gaps:  # such a data set has values after the first that a row misses
        values = sum(np.count_nonzero(x == x, axis=(1, 2)) for x in rows.arrays)
        gappy = values > lengths.sum(axis=1) @ np.arange(lengths.shape[2])
    ends, plain = _ends_of(lengths[~gappy]), sets[~gappy]
    if not set(guessed).issuperset(ends):
        chunk = RowChunk(batch.rows.take(plain), ends, batch._metadata)
        for positions, found in analysed(analysis, chunk):
            keep(plain[positions], found)
    return sets[gappy]


def summarize(*data: Any) -> Summaries:
    """Reduce data to the counts, means and scatter matrices that every analysis works from.

    Analysing the summaries gives the same results as analysing the data, and does not read the
    rows again.

    Parameters
    ----------
    *data : Sample, or one array or frame per group
        Arrays of shape (..., rows, p) are a batch of data sets. One of them that is not monotone
        gives NaN, and a `DegenerateDataWarning` counts those.

    Returns
    -------
    Summaries
    """
    source = data_of(data)
    summaries = summaries_of(source)
    errors = {i: each for i, each in summaries._apart.items() if isinstance(each, DataError)}
    if errors and summaries is not source:
        failed = np.isin(np.arange(math.prod(summaries.shape)), list(errors))
        report_failures(source, BatchValues({}, failed, errors.get))
    return summaries


def summaries_of(data: Data) -> Summaries:
    if isinstance(data, Summaries):
        return data
    if isinstance(data, Batch):
        return _summarise_batch(data)
    chunk = chunk_of(data)
    sums = patterns_of(chunk.sums()) if chunk.has_gaps else chunk.summarised()
    return Summaries(sums, data._metadata, ())


def _summarise_batch(batch: Batch, guess: bool = True) -> Summaries:
    rows, m = batch.rows, len(batch.rows.arrays)
    ends = _block_ends(rows.take(slice(_PROBE)) if guess else rows)
    size, p = len(rows.arrays[0]), ends[-1]
    extents = len(ends), moment_offsets(ends)[-1], p
    require_memory(8 * size * m * sum(extents), "The summaries", "Pass a smaller batch.")
    counts, values, anchors = (np.empty((m, extent, size)) for extent in extents)
    misfit = np.zeros(size, bool)
    step = max(8, _CHUNK_BYTES * size // max(_n_bytes(batch), 1))
    for first in range(0, size, step):
        sets = slice(first, first + step)
        found = RowChunk(rows.take(sets), ends, batch._metadata).factors(MOMENTS)
        counts[..., sets], values[..., sets] = found.counts, found["moments"]
        anchors[..., sets], misfit[sets] = found["anchors"], found["fault"][0] == MISFIT
    misfits = np.flatnonzero(misfit)
    if guess and len(misfits) and not set(ends).issuperset(_block_ends(rows.take(misfits))):
        return _summarise_batch(batch, guess=False)
    apart: dict[int, Summaries | DataError] = {}
    for index in misfits.tolist():
        try:
            apart[index] = summaries_of(batch._alone(index))
        except DataError as error:
            apart[index] = error.with_traceback(None)
    counts[..., misfits], values[..., misfits] = 0, np.nan
    if size and (counts == counts[..., :1]).all():
        counts = counts[..., :1].copy()
    moments = Moments(ends, counts, values, anchors, rows.epsilon)
    return Summaries(moments, batch._metadata, batch.shape, apart)


def kept(data: Data, rows: bool = False) -> Data:
    """What a result can hold for later, whatever the caller does to its arrays: the smaller of a
    copy of the rows and their summaries, unless it needs the `rows`."""
    if isinstance(data, Summaries):
        return data
    n_bytes = _n_bytes(data)
    if isinstance(data, Sample) and n_bytes <= MOST_COPIED:
        return data._owned()
    design = data._metadata.design
    if rows or (
        isinstance(data, Batch) and data.gaps == "keep" and core.scan(data.rows.arrays, None)[1]
    ):
        n_bytes = -1  # only the rows can hold gaps
    ends = design._ends if isinstance(data, Sample) else _block_ends(data.rows.take(slice(_PROBE)))
    if 8 * math.prod(shape_of_batch(data)) * design.n_groups * moment_offsets(ends)[-1] <= n_bytes:
        return summaries_of(data)
    return (
        data._owned()
        if isinstance(data, Sample)
        else Batch(data.rows.copy(), data.shape, data.gaps)
    )
