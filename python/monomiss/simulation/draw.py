"""Simulated data, as rows or as summaries, for work that the simulator does not do."""

import functools
import math
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import numpy as np

from monomiss._arguments import for_purpose, shape_of, stream_key
from monomiss._limits import require_memory
from monomiss._matrices import packed
from monomiss._native import core
from monomiss._types import FloatArray, Seed
from monomiss.data.moments import Moments, moment_offsets
from monomiss.data.noise import Noise
from monomiss.data.random_design import RandomDesign
from monomiss.data.summaries import Summaries
from monomiss.data.table import DOUBLE_EPSILON
from monomiss.engine.chunks import MOMENTS, NEVER, Stop
from monomiss.engine.generated import Generated
from monomiss.engine.observed import BatchValues, report_failures
from monomiss.engine.schedule import Resources, Work, run
from monomiss.engine.sources import Source
from monomiss.engine.trials import Trials
from monomiss.errors import DataError, NotMonotoneError
from monomiss.simulation.experiment import AnyDesign, Experiment

_FIRST_PURPOSE = 2  # of the groups' streams; simulation and resampling have 0 and 1
_CHUNK_VALUES = 1 << 16


def draw(
    design: AnyDesign,
    size: int | tuple[int, ...] | None = None,
    *,
    mean: Any = None,
    cov: Any = None,
    noise: Noise | None = None,
    rng: Seed = None,
    workers: int = -1,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> tuple[FloatArray, ...]:
    """Draw data sets with a design's dropout. Under a `Design`, complete rows come first.

    With a `RandomDesign`, a `CustomDesign` or `noise`, they are the trials that `power` and
    `simulate` analyse for the same seed.

    Parameters
    ----------
    design : Design, RandomDesign or CustomDesign
    size : int or tuple of int, optional
        The shape of a batch. By default, one data set.
    mean, cov : array_like, optional
        As for `power`; by default 0 and the identity.
    noise, rng, workers, executor, progress : optional
        As for `power`.

    Returns
    -------
    tuple of ndarray
        For each group an array of shape (*size, rows, p), with NaN for missing values.
    """
    experiment = Experiment.of((), design, mean, cov, noise, 1, stream_key(rng))
    shape = shape_of(size)
    metadata = experiment.metadata
    p, sizes = metadata.design.n_variables, metadata.design.n_rows
    cells = math.prod(extent or 1 for extent in shape) * sum(sizes) * p
    require_memory(8 * cells, "These data sets", "Draw fewer at a time, or use simulate().")
    resources = Resources.checked(workers, executor, progress)
    groups = [np.empty((math.prod(shape), rows, p)) for rows in sizes]
    source = experiment.source(experiment.draws_rows())
    if isinstance(source, Generated):
        task = functools.partial(_generated, source)
        _fill(groups, task, source.seconds(MOMENTS), resources, source.chunk_size)
    elif isinstance(source, Trials):
        _fill(groups, functools.partial(_trials, source), source.seconds(MOMENTS), resources)
    else:
        _fill_normal(groups, experiment, resources)
    return tuple(metadata.outward(array).reshape(*shape, *array.shape[1:]) for array in groups)


def draw_summaries(
    design: AnyDesign,
    size: int | tuple[int, ...] | None = None,
    *,
    mean: Any = None,
    cov: Any = None,
    noise: Noise | None = None,
    rng: Seed = None,
    workers: int = -1,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Summaries:
    """Draw the summaries of data sets, which is much quicker than drawing and summarising rows.

    They are the replicates that `power` and `simulate` analyse for the same seed. One that has
    gaps gives NaN, and a `DegenerateDataWarning` counts those.

    Parameters
    ----------
    design, size, mean, cov, noise, rng, workers, executor, progress
        As for `draw`.

    Returns
    -------
    Summaries
    """
    experiment = Experiment.of((), design, mean, cov, noise, 1, stream_key(rng))
    if isinstance(design, RandomDesign) and design.skip:
        raise DataError(
            "draw_summaries cannot summarise gaps, and skip makes them. Use draw, which gives the "
            "rows, or leave out skip."
        )
    shape = shape_of(size)
    source = experiment.source(experiment.draws_rows())
    source.prepare(MOMENTS)
    m, sets, ends = experiment.metadata.design.n_groups, math.prod(shape), source.ends
    # A user's data sets each have their own anchors.
    extents = [len(ends), moment_offsets(ends)[-1], *ends[-1:] * isinstance(source, Generated)]
    cells = math.prod(extent or 1 for extent in shape) * m * sum(extents)
    require_memory(8 * cells, "These summaries", "Draw fewer at a time.")
    counts, values, *own = (np.empty((m, extent, sets)) for extent in extents)
    resources = Resources.checked(workers, executor, progress)
    arrays = [np.moveaxis(array, -1, 0) for array in (counts, values, *own)]
    task = functools.partial(_summaries, source)
    _fill(arrays, task, source.seconds(MOMENTS), resources, source.chunk_size)
    counts = counts[..., :1].copy() if experiment.is_fixed and sets else counts
    anchors = own[0] if own else np.array(experiment.population.means[..., None])
    moments = Moments(ends, counts, values, anchors, DOUBLE_EPSILON * len(own))
    failed = np.isnan(values[0, 0])
    error = NotMonotoneError("It has gaps, which these summaries cannot hold. Use draw().")
    apart: dict[int, Summaries | DataError] = dict.fromkeys(np.flatnonzero(failed).tolist(), error)
    summaries = Summaries(moments, experiment.metadata, shape or (1,), apart)
    if apart and shape:
        counts[..., failed] = 0
        report_failures(summaries, BatchValues({}, failed, lambda index: error))
    return summaries if shape else summaries[0]


def _fill(
    arrays: list[FloatArray],
    task: Callable[..., Any],
    seconds: float,
    resources: Resources,
    chunk: int | None = None,
) -> None:
    """The task gives a piece of each array, along their first axes."""

    def collect(first: int, pieces: list[FloatArray]) -> None:
        for array, piece in zip(arrays, pieces, strict=True):
            array[first : first + len(piece)] = piece

    width = sum(math.prod(array.shape[1:]) for array in arrays)
    chunk = chunk or 16 * math.ceil(_CHUNK_VALUES / 16 / width)
    run(
        Work(task, len(arrays[0]), collect, seconds, chunk, 64 * chunk * width, 4 * chunk),
        resources,
    )


def _trials(source: Trials, first: int, count: int, stop: Stop = NEVER) -> list[FloatArray]:
    return source.rows(np.arange(first, first + count, dtype=np.uint64), source.means, stop)


def _generated(source: Generated, first: int, count: int, stop: Stop = NEVER) -> list[FloatArray]:
    return list(source.rows(first, count, stop).arrays)


def _summaries(source: Source, first: int, count: int, stop: Stop = NEVER) -> list[FloatArray]:
    found = source.chunk(first, count, stop).summarised()
    counts = np.broadcast_to(found.counts, (*found.counts.shape[:2], count))
    arrays = [counts, found.values] + [found.anchors] * isinstance(source, Generated)
    return [np.moveaxis(array, -1, 0) for array in arrays]


def _fill_normal(groups: list[FloatArray], experiment: Experiment, resources: Resources) -> None:
    """Each row is a replicate with its own stream."""
    (means, roots), design = experiment.population, experiment.metadata.design
    key, p = for_purpose(experiment.key, _FIRST_PURPOSE), design.n_variables
    for g, (array, counts) in enumerate(zip(groups, design.counts, strict=True)):
        task = functools.partial(
            _normal, (key + g) % 2**64, means[g], packed(roots[g % len(roots)])
        )
        _fill([array.reshape(-1, p)], task, 1e-9 * (20 + 4 * p + 0.1 * p * p), resources)
        for first, end in zip(np.cumsum(counts[:-1]), design._ends[-2::-1], strict=True):
            array[:, first:, end:] = np.nan


def _normal(
    key: int, mean: FloatArray, root: FloatArray, first: int, count: int, stop: Stop = NEVER
) -> list[FloatArray]:
    return [core.normal(key, first, count, mean, root)]
