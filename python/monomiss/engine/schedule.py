"""Spreads a job's replicates over threads or an executor, a bounded number of tasks at a time."""

import contextlib
import functools
import itertools
import math
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import numpy as np

from monomiss._arguments import flag, whole_number
from monomiss._limits import memory_budget, require_memory
from monomiss._types import FloatArray, IntArray
from monomiss.engine.jobs import Job
from monomiss.errors import DataError

_THREAD_TASK_SECONDS = 0.05
_EXECUTOR_TASK_SECONDS = 1.0
_MOST_TASKS_A_SECOND = 40  # a large cluster gets longer tasks, so that its scheduler keeps up
_MOST_TASK_VALUES = 1 << 21  # what a task sends back, when values are kept
_MOST_THREADS = 1024

_Task = Callable[..., Any]  # (first, count, stop=None)
_Collect = Callable[[int, Any], None]  # (first, the task's result)


class Resources(NamedTuple):
    workers: int = -1
    executor: Executor | None = None
    progress: bool | None = None

    @classmethod
    def checked(cls, workers: Any, executor: Any, progress: Any) -> "Resources":
        workers = whole_number(workers, "workers (-1 for all cores)", -1, 10**6)
        if workers == 0:
            raise DataError("workers cannot be 0. Use -1 for all cores, or a positive number.")
        if executor is not None and not isinstance(executor, Executor):
            raise DataError(
                f"executor must be a concurrent.futures.Executor; got {type(executor).__name__}. "
                "For a Dask client, pass client.get_executor()."
            )
        return cls(workers, executor, None if progress is None else flag(progress, "progress"))


class Workload(NamedTuple):
    seconds: float
    """A rough time for one replicate."""
    chunk: int
    """Every task starts at a multiple of this."""
    workspace: int
    """The bytes that a running task needs."""
    largest_task: int


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def keep_values(job: Job, n: int, resources: Resources, remedy: str) -> FloatArray:
    """(statistics, n): every replicate's values."""
    shape = (len(job.statistics), n)
    # One more row is for the copy that sorting needs.
    require_memory(8 * (shape[0] + 1) * n, f"Keeping {n:,} replicates", remedy)
    values = np.empty(shape)

    def collect(first: int, part: FloatArray) -> None:
        values[:, first : first + part.shape[1]] = part

    workload = Workload(job.seconds, job.chunk, job.workspace, _MOST_TASK_VALUES // shape[0])
    run(job.values, workload, n, collect, resources)
    return values


def count_exceedances(
    job: Job, thresholds: Sequence[float], n: int, resources: Resources
) -> IntArray:
    """How many of n replicates exceed each threshold, in constant memory."""
    found = np.zeros(len(thresholds), np.int64)

    def collect(first: int, part: IntArray) -> None:
        found[:] += part

    task = functools.partial(job.exceedances, tuple(thresholds))
    run(task, Workload(job.seconds, job.chunk, job.workspace, n), n, collect, resources)
    return found


def run(task: _Task, work: Workload, n: int, collect: _Collect, resources: Resources) -> None:
    """Calls the task on ranges that cover n replicates, and collects its results in any order."""
    executor, slots = resources.executor, resources.workers
    if slots == -1:
        slots = usable_cores() if executor is None else _capacity(executor)
    if executor is None:
        slots = max(1, min(slots, _MOST_THREADS, memory_budget() // work.workspace))
        seconds = _THREAD_TASK_SECONDS
    else:
        seconds = max(_EXECUTOR_TASK_SECONDS, slots / _MOST_TASKS_A_SECOND)
    largest = min(seconds / work.seconds, work.largest_task, n / (4 * slots))
    # Short last tasks let threads finish together; on an executor they would cost more than that.
    ranges = _ranges(n, work.chunk, largest, 1 / (4 * slots) if executor is None else 1)

    with _progress_bar(n, resources.progress) as advance:

        def finish(first: int, count: int, result: Any) -> None:
            collect(first, result)
            advance(count)

        # This thread sees Ctrl-C only between chunks, so slow chunks always go to another.
        quick = work.chunk * work.seconds < _THREAD_TASK_SECONDS
        if executor is not None:
            _dispatch(executor, task, ranges, 2 * slots, finish)
        elif quick and (slots == 1 or n <= work.chunk):
            for first, count in ranges:
                finish(first, count, task(first, count))
        else:
            stop = np.zeros(1, np.uint8)
            threads = ThreadPoolExecutor(slots, thread_name_prefix="monomiss")
            try:
                _dispatch(threads, functools.partial(task, stop=stop), ranges, 2 * slots, finish)
            finally:
                stop[0] = 1
                threads.shutdown(cancel_futures=True)


def _ranges(n: int, chunk: int, largest: float, share: float) -> Iterator[tuple[int, int]]:
    """(first, count) of each task. None takes more than `share` of what is left."""
    first = 0
    while first < n:
        size = min(largest, (n - first) * share)
        count = min(chunk * max(1, math.ceil(size / chunk)), n - first)
        yield first, count
        first += count


def _dispatch(
    executor: Executor,
    task: _Task,
    ranges: Iterator[tuple[int, int]],
    most_in_flight: int,
    finish: Callable[[int, int, Any], None],
) -> None:
    pending: dict[Future[Any], tuple[int, int]] = {}
    try:
        while True:
            for span in itertools.islice(ranges, most_in_flight - len(pending)):
                pending[executor.submit(task, *span)] = span
            if not pending:
                return
            wait(pending, timeout=0.25, return_when=FIRST_COMPLETED)
            # wait() never reports the futures that an executor cancels as it shuts down.
            for future in [future for future in pending if future.done()]:
                finish(*pending.pop(future), future.result())
    finally:
        for future in pending:
            future.cancel()


def _capacity(executor: Executor) -> int:
    """How many tasks an executor runs at once. The interface does not say, so ask known kinds."""
    client: Any = getattr(executor, "_client", None)  # Dask
    known = sum(client.nthreads().values()) if hasattr(client, "nthreads") else None
    return int(known or getattr(executor, "_max_workers", None) or 32)


@contextlib.contextmanager
def _progress_bar(n: int, wanted: bool | None) -> Iterator[Callable[[int], Any]]:
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if wanted is None else wanted):
        yield lambda count: None
        return
    from tqdm import tqdm

    delay = 0 if wanted else 2
    with tqdm(total=n, unit=" replicates", unit_scale=True, delay=delay, leave=bool(wanted)) as bar:
        yield bar.update
