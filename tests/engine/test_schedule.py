"""Long runs: tasks in flight, memory, progress, errors and interruption."""

import io
import sys
import threading
import tracemalloc
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest

import monomiss as mm
from monomiss.engine import jobs, schedule, sources
from monomiss.engine.schedule import Resources, Work
from monomiss.simulation.experiment import Experiment

H = mm.EqualMeans()
DESIGN = mm.Design([1], [[5], [6]])
SLOW = {"seconds": 1.0, "chunk_size": 8, "workspace": 1, "largest_task": 10**9}


class Inline(Executor):
    """Runs each task as it is submitted, and records it."""

    def __init__(self):
        self.ranges, self.results = [], []

    def submit(self, task, *span):
        self.ranges.append(span)
        self.results.append(task(*span))
        future = Future()
        future.set_result(self.results[-1])
        return future


def engine_threads():
    return [thread for thread in threading.enumerate() if thread.name.startswith("monomiss")]


@pytest.mark.parametrize("n", [0, 1, 8, 1001])
@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("seconds", [1e-9, 1.0])
def test_every_replicate_is_run_once(n, workers, seconds):
    runs = np.zeros(n, int)

    def collect(first, count):
        runs[first : first + count] += 1

    work = Work(lambda first, count, stop=None: count, n, collect, **SLOW)
    schedule.run(work._replace(seconds=seconds), Resources(workers))
    assert (runs == 1).all()


def test_a_bounded_number_of_tasks_is_in_flight():
    executor, collected, in_flight = Inline(), [], []

    def collect(first, result):
        in_flight.append(len(executor.ranges) - len(collected))
        collected.append(first)

    schedule.run(Work(lambda first, count: None, 8000, collect, **SLOW), Resources(3, executor))
    assert len(collected) == 1000
    assert max(in_flight) == 6


def test_the_memory_of_random_trials_grows_with_neither_n_nor_the_subjects():
    def peak(rows, n):
        tracemalloc.start()
        try:
            mm.power(H, mm.RandomDesign([rows] * 2, [1, 0.9]), n=n, rng=1, workers=1)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert max(peak(20, 200_000), peak(100_000, 16)) < 1.2 * peak(20, 40_000)


@pytest.mark.parametrize("workers", [1, 3])
def test_resampling_in_a_test_uses_its_workers(workers, monkeypatch):
    threads, outputs = set(), sources.Resamples.outputs
    monkeypatch.setattr(
        sources.Resamples,
        "outputs",
        lambda *arguments: threads.add(threading.current_thread().name) or outputs(*arguments),
    )
    H.test(*mm.draw(DESIGN, rng=1), method="permutation", n_resamples=200_000, workers=workers)
    assert all(name.startswith("monomiss") == (workers > 1) for name in threads)
    assert 1 <= len(threads) <= workers


def test_power_sends_out_ranges_and_brings_back_counts():
    executor = Inline()
    found = mm.power(H, DESIGN, n=200_001, rng=1, executor=executor)
    firsts, counts = np.transpose(executor.ranges)
    assert len(firsts) > 1
    assert np.cumsum(counts).tolist() == [*firsts[1:], 200_001]
    assert not any(values.size for values, _ in executor.results)
    assert sum(tally.sums["rejected"] for _, (tally,) in executor.results) / 200_001 == found.value


@pytest.mark.parametrize("rows", [False, True])
def test_replicate_indices_do_not_wrap_at_32_bits(rows):
    experiment = Experiment.of([H], DESIGN, None, None, None, 10**15, 1)
    measurement = jobs.Measurement.keeping([experiment.procedure(H, "exact").statistic])
    job = jobs.Job(experiment.source(rows), [measurement])
    assert len(np.unique([job(first, 16).values for first in (0, 2**31, 2**32, 2**49)])) == 64
    np.testing.assert_array_equal(job(2**32 - 3, 8).values[:, 3:], job(2**32, 5).values)


def test_the_memory_of_power_does_not_grow_with_n():
    def peak(n):
        tracemalloc.start()
        try:
            mm.power(H, DESIGN, n=n, rng=2, workers=1)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(4_000_000) < peak(400_000) + 100_000


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("error", [MemoryError, KeyboardInterrupt])
def test_an_error_in_a_worker_ends_the_run(error, workers, monkeypatch):
    factorise = sources.Replicates.chunk

    def failing(self, first, count, stop):
        if first <= 100_000 < first + count:
            raise error("in a worker")
        return factorise(self, first, count, stop)

    monkeypatch.setattr(sources.Replicates, "chunk", failing)
    with pytest.raises(error, match="in a worker"):
        mm.power(H, DESIGN, n=10**15, workers=workers)
    assert not engine_threads()


def test_an_error_cancels_waiting_tasks_and_leaves_the_executor_usable():
    futures = []

    class FirstFails(Executor):
        def submit(self, task, first, count):
            futures.append(Future())
            if first == 0:
                futures[0].set_exception(OSError("lost"))
            return futures[-1]

        def shutdown(self, *args, **kwargs):
            pytest.fail("the executor is the caller's")

    with pytest.raises(OSError, match="lost"):
        mm.power(H, DESIGN, n=10**12, workers=2, executor=FirstFails())
    assert [future.cancelled() for future in futures] == [False, True, True, True]


def test_tasks_that_the_executor_cancels_are_not_waited_for():
    class Closing(Executor):
        def submit(self, task, first, count):
            future = Future()
            future.cancel()  # as shutdown(cancel_futures=True) does
            return future

    with pytest.raises(CancelledError):
        mm.power(H, DESIGN, executor=Closing())


def test_a_simulation_outlives_its_executor():
    h = mm.EqualPopulations()
    with ThreadPoolExecutor(2) as executor:
        found = mm.simulate(h, DESIGN, 100, rng=3, executor=executor)
    expected = mm.simulate(h, DESIGN, 100, rng=3)
    np.testing.assert_array_equal(found.statistics("phi"), expected.statistics("phi"))


@pytest.mark.parametrize("workers", [1, 2])
def test_a_progress_bar_when_asked_for(workers, capsys):
    mm.power(mm.Hotelling(), mm.Design([1], [[5]] * 3), n=50_000, workers=workers, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "50.0k/50.0k" in err.split("\r")[-1]


@pytest.mark.parametrize(
    ("terminal", "progress", "shown"),
    [(True, None, True), (False, None, False), (True, False, False)],
)
def test_a_progress_bar_by_default_only_on_a_terminal_and_after_a_delay(
    terminal, progress, shown, monkeypatch
):
    import tqdm

    delays, real = [], tqdm.tqdm

    def recording(**options):
        delays.append(options["delay"])
        return real(**options)

    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(tqdm, "tqdm", recording)
    mm.power(H, DESIGN, n=10, progress=progress)
    assert [delay > 0 for delay in delays] == [True] * shown
