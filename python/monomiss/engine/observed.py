"""Statistics of real data: of one sample, or of a batch at one data set per vector lane."""

import collections
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from monomiss._native import core
from monomiss._types import FloatArray, IntArray
from monomiss.data.batch import Batch
from monomiss.data.design import Design, design_from_lengths
from monomiss.data.sample import Sample
from monomiss.engine.faults import SOUND, explain
from monomiss.engine.request import Factors, Request, Statistic
from monomiss.engine.requirements import has_enough_rows, require_workspace
from monomiss.errors import DataError

_CHUNK_BYTES = 1 << 25  # of rows, so that Ctrl-C is noticed and temporaries stay small
_PROBE = 64  # data sets from which the blocks of a batch are first guessed


def factorise(request: Request, sample: Sample) -> Factors:
    """For a sample that has passed require_feasible()."""
    ends = sample._outline.design._ends
    values = core.factorise_rows(request, ends, sample._rows)
    if values["fault"][0, 0] != SOUND:
        raise explain(sample, values["fault"][:, 0].tolist())
    return Factors(ends, values)


def value_of(statistic: Statistic, factors: Factors) -> float:
    """The statistic of one data set."""
    value = float(statistic.evaluate(factors)[0])
    if not math.isfinite(value):
        raise DataError(
            "The statistic overflowed: the means or variances differ by far too much. Check that "
            "the groups, and any given mean or covariance, are in the same units."
        )
    return value


class BatchValues(NamedTuple):
    shape: tuple[int, ...]
    values: FloatArray
    """(statistics, sets), NaN for the failures."""
    designs: dict[Design, IntArray]
    """If asked for, the data sets of each design, without the failures."""
    failures: dict[int, DataError]

    def per_design(self, value: Callable[[Design], Any], shape: tuple[int, ...] = ()) -> FloatArray:
        """value(design), of the given shape, for every data set."""
        values = np.full((self.values.shape[1], *shape), np.nan)
        for design, sets in self.designs.items():
            values[sets] = value(design)
        return values.reshape(self.shape + shape)


def observe_batch(
    statistics: Sequence[Statistic],
    batch: Batch,
    statistics_for: Callable[[Sample], Sequence[Statistic]],
    designs: bool,
) -> BatchValues:
    """The statistics of every data set. The first statistic's request serves all of them.

    A data set that the lanes cannot take is tried on its own, with statistics_for(sample): it
    may be monotone in another column order, and otherwise this finds out what is wrong.
    """
    values = _evaluate_batch(statistics, batch)
    taken = np.isfinite(values).all(axis=0)
    members: dict[Design, list[int]] = collections.defaultdict(list)
    if designs:
        sets, lengths = np.flatnonzero(taken), _row_lengths(batch)
        for alike in _equal_items(lengths[sets]):
            members[design_from_lengths(lengths[sets[alike[0]]])] += sets[alike].tolist()

    def alone(sample: Sample) -> tuple[Design, list[float]]:
        own = statistics_for(sample)
        factors = factorise(own[0].request, sample)
        return sample.design, [value_of(statistic, factors) for statistic in own]

    failures: dict[int, DataError] = {}
    values[:, ~taken] = np.nan
    for index, (design, found) in batch.each(
        alone, failures, np.flatnonzero(~taken).tolist()
    ).items():
        values[:, index] = found
        members[design].append(index)
    return BatchValues(batch.shape, values, {d: np.array(s) for d, s in members.items()}, failures)


def _evaluate_batch(statistics: Sequence[Statistic], batch: Batch) -> FloatArray:
    """(statistics, sets). NaN marks a data set that must be looked at on its own."""
    values = np.full((len(statistics), batch.size), np.nan)
    set_bytes = sum(8 * array.shape[1] * array.shape[2] for array in batch.arrays)
    step = max(8, _CHUNK_BYTES // set_bytes)
    for first in range(0, batch.size, step):
        part = batch._replace(arrays=batch.rows(slice(first, first + step)).arrays)
        out = values[:, first : first + step]
        if statistics[0].depends_on_blocks:
            _evaluate_by_blocks(statistics, part, out)
        else:
            _evaluate_together(statistics, part, out)
    return values


def _row_lengths(batch: Batch, sets: slice | IntArray = slice(None)) -> IntArray:
    """(sets, groups, p + 1): the rows with each number of values before the first missing one."""
    return core.scan(batch.rows(sets).arrays, None)[0]


def _evaluate_together(statistics: Sequence[Statistic], batch: Batch, out: FloatArray) -> None:
    """Cuts the blocks wherever any data set does. Guessing those saves a pass over the rows."""
    ends = _block_ends(_row_lengths(batch, slice(_PROBE)))
    _evaluate(statistics, batch, slice(None), ends, out)
    misfits = np.flatnonzero(np.isnan(out[0]))
    if len(misfits):
        _evaluate(statistics, batch, misfits, _block_ends(_row_lengths(batch, misfits)), out)


def _evaluate_by_blocks(statistics: Sequence[Statistic], batch: Batch, out: FloatArray) -> None:
    lengths = _row_lengths(batch)
    for sets in _equal_items(lengths[:, :, 1:].sum(axis=1) > 0):
        chosen = slice(None) if len(sets) == batch.size else sets
        _evaluate(statistics, batch, chosen, _block_ends(lengths[sets[:1]]), out)


def _equal_items(array: np.ndarray) -> list[IntArray]:
    """The positions along the first axis, split into sets whose items are equal."""
    if not len(array):
        return []
    flat = np.ascontiguousarray(array).reshape(len(array), -1)
    if (flat == flat[0]).all():
        return [np.arange(len(flat))]
    keys = flat.view(f"V{flat.shape[1] * flat.itemsize}").ravel()
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(keys[order][1:] != keys[order][:-1]) + 1)


def _block_ends(lengths: IntArray) -> tuple[int, ...]:
    p = lengths.shape[2] - 1
    return (*(np.flatnonzero(lengths[:, :, 1:p].any(axis=(0, 1))) + 1).tolist(), p)


def _evaluate(
    statistics: Sequence[Statistic],
    batch: Batch,
    sets: slice | IntArray,
    ends: tuple[int, ...],
    out: FloatArray,
) -> None:
    request = statistics[0].request
    require_workspace(request, ends, batch.n_groups, lanes=8)
    values = core.factorise_rows(request, ends, batch.rows(sets))
    factors = Factors(ends, values)
    sound = values["fault"][0] == SOUND
    sound &= has_enough_rows(request, factors.counts[:, -1], batch.n_variables)
    with np.errstate(all="ignore"):
        for row, statistic in zip(out, statistics, strict=True):
            row[sets] = np.where(sound, statistic.evaluate(factors), np.nan)
