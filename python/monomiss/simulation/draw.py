"""Raw simulated data, for work that the simulator does not do."""

import math
from concurrent.futures import Executor
from typing import Any

import numpy as np

from monomiss._arguments import shape_of, stream_key
from monomiss._limits import require_memory
from monomiss._matrices import packed
from monomiss._native import core
from monomiss._types import FloatArray, Seed
from monomiss.data.design import Design, checked_design
from monomiss.engine.population import Population
from monomiss.engine.schedule import Resources, Workload, run

_FIRST_PURPOSE = 2  # of the groups' streams; simulation and resampling have 0 and 1


def draw(
    design: Design,
    size: int | tuple[int, ...] | None = None,
    *,
    mean: Any = None,
    cov: Any = None,
    rng: Seed = None,
    workers: int = -1,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> tuple[FloatArray, ...]:
    """Draw normal data sets with a design's dropout, complete rows first.

    Parameters
    ----------
    design : Design
    size : int or tuple of int, optional
        The shape of a batch. By default, one data set.
    mean, cov : array_like, optional
        As for `power`; by default 0 and the identity.
    rng, workers, executor, progress : optional
        As for `power`.

    Returns
    -------
    tuple of ndarray
        For each group an array of shape (*size, rows, p), with NaN for missing values.
    """
    design, shape = checked_design(design), shape_of(size)
    p = design.n_variables
    cells = math.prod(extent or 1 for extent in shape) * sum(design.n_rows) * p
    require_memory(8 * cells, "These data sets", "Draw fewer at a time, or use simulate().")
    resources = Resources.checked(workers, executor, progress)
    means, factors = Population.of(design.n_groups, p, mean, cov)
    key = stream_key(rng, _FIRST_PURPOSE)
    groups = []
    for g, counts in enumerate(design.counts):
        rows = _Rows((key + g) % 2**64, means[g], packed(factors[g % len(factors)]))
        array = rows.fill(math.prod(shape) * sum(counts), resources).reshape(*shape, sum(counts), p)
        for first, end in zip(np.cumsum(counts[:-1]), design._ends[-2::-1], strict=True):
            array[..., first:, end:] = np.nan
        groups.append(array)
    return tuple(groups)


class _Rows:
    """Each row is a replicate with its own stream."""

    def __init__(self, key: int, mean: FloatArray, factor: FloatArray) -> None:
        self._key, self._mean, self._factor = key, mean, factor

    def __call__(self, first: int, count: int, stop: object = None) -> FloatArray:
        return core.normal(self._key, first, count, self._mean, self._factor)

    def fill(self, n: int, resources: Resources) -> FloatArray:
        p = len(self._mean)
        rows = np.empty((n, p))

        def collect(first: int, part: FloatArray) -> None:
            rows[first : first + len(part)] = part

        chunk = 8 * math.ceil(2**13 / p)
        workload = Workload(1e-9 * (20 + 4 * p + 0.1 * p * p), chunk, 64 * chunk * p, 4 * chunk)
        run(self, workload, n, collect, resources)
        return rows
