"""Other processes: pools, a Dask cluster on the loopback interface, and Ctrl-C."""

import multiprocessing
import os
import threading
import time
import warnings
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import monomiss as mm
from engine.children import run_python
from monomiss.engine import schedule
from reference.rows import first_mean
from simulation.raw_rows import uneven_cov

pytestmark = pytest.mark.processes

H = mm.EqualPopulations()
DESIGN = mm.Design([2, 1], [(9, 4), (12, 3)])
OPTIONS = {"mean": np.eye(2, 3), "cov": [uneven_cov(3, 0.5), np.eye(3)], "rng": 1}


def scenario(rows):
    design = mm.RandomDesign([rows, rows], [1, 0.9, 0.8], on_last=0.2)
    return {"design": design, "noise": mm.StudentT(5)}


def assert_same_as_local(executor):
    one_group = mm.Design([2, 1], (9, 4))
    for h, design, options in [
        (H, DESIGN, OPTIONS),
        (mm.Hotelling(pooling="yagi-seo"), DESIGN, OPTIONS),
        (mm.Sphericity(unbiased=True), DESIGN, OPTIONS),
        (mm.GivenPopulation([1, 2, 3], uneven_cov(3, 0.5)), one_group, {"rng": 2}),
    ]:
        found = mm.simulate(h, design, 30_001, **options, executor=executor)
        local = mm.simulate(h, design, 30_001, **options)
        np.testing.assert_array_equal(found.statistics(), local.statistics())
        assert mm.power(h, design, n=30_001, **options, executor=executor) == local.rejection_rate()
    tests = {"mine": mm.CustomTest(first_mean), "last": mm.Difference(), "pairs": mm.Hotelling()}
    settings = {"grid": {"rows": [20, 30]}, "n": 300, "alpha": 0.5, "rng": 1}
    table = mm.study(tests, scenario, **settings, executor=executor)
    assert table.to_dict() == mm.study(tests, scenario, **settings).to_dict()
    drawn = mm.draw(DESIGN, 4000, **OPTIONS, executor=executor)
    np.testing.assert_equal(drawn, mm.draw(DESIGN, 4000, **OPTIONS))
    with pytest.raises(mm.DataError, match="overflowed"):
        mm.power(H, DESIGN, mean=1e200 * np.eye(2, 3), executor=executor)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(
    "start", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
def test_process_pools(start):
    expected = mm.power(H, DESIGN, **OPTIONS, workers=2)  # threads have run before the fork
    with ProcessPoolExecutor(2, multiprocessing.get_context(start)) as pool:
        assert_same_as_local(pool)
        with pytest.raises(mm.DataError, match=r"cannot be sent.*top level"):
            mm.power(mm.CustomTest(lambda s: first_mean(s)), DESIGN, executor=pool)
        assert pool.submit(mm.power, H, DESIGN, **OPTIONS, workers=2).result(120) == expected


TYPED = """
import multiprocessing, concurrent.futures, monomiss as mm
def mine(summaries):
    return summaries.scatter(0)[:, 0, 0, 0]
with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
    mm.power(mm.CustomTest(mine), mm.Design([1], [9]), n=10, executor=pool)
"""


def test_a_function_that_a_spawned_process_cannot_import():
    last = run_python("-c", TYPED).stderr.splitlines()[-1]
    assert "mine was defined in a notebook or a console. Define it at the top level" in last


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            host="127.0.0.1",
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            dashboard_address=None,
            # Even without a dashboard the scheduler serves HTTP, by default on a fixed port.
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_dask_cluster(client):
    assert client.scheduler.address.startswith("tcp://127.0.0.1:")
    assert_same_as_local(client.get_executor())
    with pytest.raises(mm.DataError, match=r"client\.get_executor\(\)"):
        mm.power(H, DESIGN, executor=client)


def test_the_same_call_again_and_again_on_dask(client):
    expected, executor = mm.power(H, DESIGN, **OPTIONS), client.get_executor()
    for _ in range(5):
        assert mm.power(H, DESIGN, **OPTIONS, executor=executor) == expected


def test_a_function_that_dask_cannot_send(client):
    lock = threading.Lock()
    h = mm.CustomTest(lambda s: lock and first_mean(s))
    with pytest.raises(mm.DataError, match="cannot be sent"):
        mm.power(h, DESIGN, executor=client.get_executor())


def test_interrupting_one_call_spares_its_twin(client):
    executor, submitted = client.get_executor(), threading.Event()
    options = {**OPTIONS, "n": 10**6, "workers": 2}

    class Interrupted(Executor):
        def __init__(self, at):
            self.left = at

        def submit(self, *task):
            self.left -= 1
            if not self.left:
                raise KeyboardInterrupt
            submitted.set()
            return executor.submit(*task)

    with ThreadPoolExecutor(1) as thread:
        twin = thread.submit(mm.power, H, DESIGN, **options, executor=Interrupted(-1))
        assert submitted.wait(60)
        with pytest.raises(KeyboardInterrupt):
            mm.power(H, DESIGN, **options, executor=Interrupted(4))
        assert twin.result(120) == mm.power(H, DESIGN, **options)


def test_equal_calls_share_no_task_that_one_could_cancel(client, monkeypatch):
    submit, keys = client.submit, []

    def recording(*task, **options):
        future = submit(*task, **options)
        keys.append(future.key)
        return future

    monkeypatch.setattr(client, "submit", recording)
    for _ in range(3):
        mm.power(H, DESIGN, **OPTIONS, n=1000, executor=client.get_executor())
    assert len(set(keys)) == len(keys) >= 3


def test_a_cluster_without_workers_is_reported(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(schedule, "_PATIENCE", 0.01)
    with (
        distributed.LocalCluster(
            host="127.0.0.1",
            protocol="tcp://",
            n_workers=0,
            processes=False,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        warnings.catch_warnings(action="error", category=mm.ClusterWarning),
        pytest.raises(mm.ClusterWarning, match="no workers"),
    ):
        mm.power(H, DESIGN, executor=client.get_executor())


def test_a_dask_worker_lost_in_mid_run(client):
    victim = next(iter(client.cluster.workers.values())).process.process

    class Unlucky(Executor):
        """Kills one of the cluster's two workers while tasks are in flight."""

        executor, submitted = client.get_executor(), 0

        def submit(self, *task):
            future = self.executor.submit(*task)
            self.submitted += 1
            if self.submitted == 10:
                os.kill(victim.pid, 9)
                while victim.exitcode is None:
                    time.sleep(0.01)
            return future

    executor = Unlucky()
    found = mm.simulate(H, DESIGN, 10**6, **OPTIONS, executor=executor, workers=4)
    assert executor.submitted > 10
    expected = mm.simulate(H, DESIGN, 10**6, **OPTIONS)
    np.testing.assert_array_equal(found.statistics(), expected.statistics())


INTERRUPTED = """
import signal, threading
import monomiss as mm
import time
from monomiss.engine.sources import NormalDraws
from monomiss.engine.trials import Trials

signal.signal(signal.SIGINT, signal.default_int_handler)
factorise, running = NormalDraws.outputs, threading.Event()
NormalDraws.outputs = lambda *arguments: running.set() or factorise(*arguments)
chunk = Trials.chunk
Trials.chunk = lambda *arguments: running.set() or chunk(*arguments)

def interrupt():
    running.wait()
    time.sleep(0.05)  # until the threads have started
    signal.raise_signal(signal.SIGINT)  # on this thread, as on Windows: it wakes no other

small = mm.Design([2], [[9]] * 2)
huge = mm.Design([1] * 200, [[300] + [2] * 199] * 100)
trials = [(mm.RandomDesign([rows] * 2, [1, 0.9]), 1) for rows in (30, 10**9)]
for design, workers in [(small, 1), (small, 2), (huge, 1), *trials]:
    running.clear()
    thread = threading.Thread(target=interrupt)
    thread.start()
    try:
        mm.power(mm.EqualCovariances(), design, method="chi2", n=10**15, workers=workers)
    except KeyboardInterrupt:
        thread.join()
        print("stopped")
"""


def test_ctrl_c_stops_an_endless_run():
    child = run_python("-c", INTERRUPTED)
    assert (child.returncode, child.stdout.split()) == (0, ["stopped"] * 5), child.stderr
