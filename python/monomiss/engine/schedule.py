"""Spreads replicates over threads or an executor, a bounded number of tasks at a time."""

import contextlib
import functools
import io
import itertools
import math
import os
import pickle
import sys
import time
import types
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import numpy as np

from monomiss._arguments import flag, whole_number
from monomiss._limits import memory_budget, usable_cores
from monomiss.errors import ClusterWarning, DataError, warn

_THREAD_TASK_SECONDS = 0.05
_EXECUTOR_TASK_SECONDS = 1.0
_MOST_TASKS_A_SECOND = 40  # a large cluster gets longer tasks, so that its scheduler keeps up
_MOST_THREADS = 1024
_PATIENCE = 5.0  # seconds without a result, after which a cluster is asked whether it has workers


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


class Work(NamedTuple):
    task: Callable[..., Any]
    """(first, count, stop=NEVER)"""
    n: int
    collect: Callable[[int, Any], None]
    """(first, the task's result), in any order."""
    seconds: float
    """A rough time for one replicate."""
    chunk_size: int
    """Every task starts at a multiple of this."""
    workspace: int
    """The bytes that a running task needs."""
    largest_task: int


class _Task(NamedTuple):
    work: Work
    first: int
    size: int


def run(work: Work, resources: Resources) -> None:
    """Calls the task on ranges that cover its replicates."""
    slots = _slots(resources, work.workspace)
    # This thread sees Ctrl-C only between chunks, so slow chunks always go to another.
    quick = work.chunk_size * work.seconds < _THREAD_TASK_SECONDS
    inline = quick and resources.executor is None and (slots == 1 or work.n <= work.chunk_size)
    _run(_tasks(work, resources, slots, 1), work.n, resources, slots, inline)


def run_all(works: Iterable[Work], count: int, n: int, resources: Resources) -> None:
    """About `count` pieces of work, with n replicates in all. Each starts before the last ends."""
    slots = _slots(resources, 1)
    tasks = (
        task
        for done, work in enumerate(works)
        for task in _tasks(work, resources, slots, max(count - done, 1))
    )
    _run(tasks, n, resources, slots, inline=False)


def _slots(resources: Resources, workspace: int) -> int:
    slots = resources.workers
    if resources.executor is not None:
        return _capacity(resources.executor) or 32 if slots == -1 else slots
    slots = usable_cores() if slots == -1 else slots
    return max(1, min(slots, _MOST_THREADS, memory_budget() // workspace))


def _tasks(work: Work, resources: Resources, slots: int, to_come: int) -> Iterator[_Task]:
    """Every slot gets several tasks, from this work or from the others that are to come."""
    seconds, share = _THREAD_TASK_SECONDS, to_come / (4 * slots)
    if resources.executor is not None:
        _require_sendable(work.task, resources.executor)
        seconds = max(_EXECUTOR_TASK_SECONDS, slots / _MOST_TASKS_A_SECOND)
    largest = min(seconds / work.seconds, work.largest_task, work.n * share)
    first = 0
    while first < work.n:
        left = work.n - first
        # Short last tasks let threads finish together; on an executor they would cost more.
        size = min(largest, left * share if resources.executor is None else left)
        count = min(work.chunk_size * max(1, math.ceil(size / work.chunk_size)), left)
        yield _Task(work, first, count)
        first += count


def _run(tasks: Iterator[_Task], n: int, resources: Resources, slots: int, inline: bool) -> None:
    with _progress_bar(n, resources.progress) as advance:

        def finish(task: _Task, result: Any) -> None:
            task.work.collect(task.first, result)
            advance(task.size)

        if inline:
            for task in tasks:
                finish(task, task.work.task(task.first, task.size))
        elif resources.executor is not None:
            # Dask would take two calls' equal tasks for one, and cancel both with either.
            wrap = functools.partial(functools.partial, _call, uuid.uuid4().hex)
            _dispatch(resources.executor, wrap, tasks, 2 * slots, finish)
        else:
            stop = np.zeros(1, np.uint8)
            threads = ThreadPoolExecutor(slots, thread_name_prefix="monomiss")
            try:
                wrap = functools.partial(functools.partial, stop=stop)
                _dispatch(threads, wrap, tasks, 2 * slots, finish)
            finally:
                stop[0] = 1
                threads.shutdown(cancel_futures=True)


def _call(caller: str, task: Callable[[int, int], Any], first: int, count: int) -> Any:
    return task(first, count)


def _dispatch(
    executor: Executor,
    wrap: Callable[[Any], Callable[[int, int], Any]],
    tasks: Iterator[_Task],
    most_in_flight: int,
    finish: Callable[[_Task, Any], None],
) -> None:
    pending: dict[Future[Any], _Task] = {}
    ask_at = time.monotonic() + _PATIENCE
    try:
        while True:
            for task in itertools.islice(tasks, most_in_flight - len(pending)):
                pending[executor.submit(wrap(task.work.task), task.first, task.size)] = task
            if not pending:
                return
            wait(pending, timeout=0.25, return_when=FIRST_COMPLETED)
            # wait() never reports the futures that an executor cancels as it shuts down.
            for future in [future for future in pending if future.done()]:
                finish(pending.pop(future), future.result())
                ask_at = time.monotonic() + _PATIENCE
            if time.monotonic() > ask_at:
                idle = _capacity(executor) == 0
                ask_at = math.inf if idle else time.monotonic() + _PATIENCE
                if idle:
                    warn(
                        ClusterWarning(
                            "The cluster has no workers, so this call is waiting for one. Start "
                            "some, or interrupt it and leave out executor."
                        )
                    )
    finally:
        for future in pending:
            future.cancel()


def _dask_client(executor: Executor) -> Any:
    client = getattr(executor, "_client", None)
    return client if hasattr(client, "nthreads") else None


def _capacity(executor: Executor) -> int | None:
    """How many tasks an executor runs at once. The interface does not say, so ask known kinds."""
    client = _dask_client(executor)
    if client is None:
        return getattr(executor, "_max_workers", None)
    return int(sum(client.nthreads().values()))


class _WithoutMain(pickle.Pickler):
    """A spawned process, as on Windows and macOS, has only what it can import from files."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type | types.FunctionType) and value.__module__ == "__main__":
            raise pickle.PicklingError(f"{value.__name__} was defined in a notebook or a console")
        return NotImplemented


def _require_sendable(task: Any, executor: Executor) -> None:
    """Before any is sent, since the executors' own errors do not say what to do."""
    try:
        if _dask_client(executor) is not None:
            sys.modules["cloudpickle"].dumps(task)
        elif isinstance(executor, futures.ProcessPoolExecutor) and type(
            executor
        ).__module__.startswith("concurrent."):
            context = getattr(executor, "_mp_context", None)
            is_fresh = context is not None and context.get_start_method() != "fork"
            is_typed = not os.path.isfile(getattr(sys.modules["__main__"], "__file__", ""))
            (_WithoutMain if is_fresh and is_typed else pickle.Pickler)(io.BytesIO()).dump(task)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise DataError(
            f"Your function cannot be sent to the executor's workers: {error}. Define it at the "
            "top level of a module, using only objects that pickle; or leave out executor, to "
            "use threads."
        ) from error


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
