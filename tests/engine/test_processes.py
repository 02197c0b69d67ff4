"""Other processes: pools, a Dask cluster on the loopback interface, and Ctrl-C."""

import multiprocessing
from concurrent.futures import Executor, ProcessPoolExecutor

import numpy as np
import pytest

import monomiss as mm
from engine.children import run_python
from simulation.raw_rows import uneven_cov

pytestmark = pytest.mark.processes

H = mm.EqualPopulations()
DESIGN = mm.Design([2, 1], [(9, 4), (12, 3)])
OPTIONS = {"mean": np.eye(2, 3), "cov": [uneven_cov(3, 0.5), np.eye(3)], "rng": 1}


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
    drawn = mm.draw(DESIGN, 4000, **OPTIONS, executor=executor)
    np.testing.assert_equal(drawn, mm.draw(DESIGN, 4000, **OPTIONS))
    with pytest.raises(mm.DataError, match="overflowed"):
        mm.power(H, DESIGN, mean=1e200 * np.eye(2, 3), executor=executor)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_process_pools(start):
    expected = mm.power(H, DESIGN, **OPTIONS, workers=2)  # threads have run before the fork
    with ProcessPoolExecutor(2, multiprocessing.get_context(start)) as pool:
        assert_same_as_local(pool)
        assert pool.submit(mm.power, H, DESIGN, **OPTIONS, workers=2).result(120) == expected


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


def test_a_dask_worker_lost_in_mid_run(client):
    victim = next(iter(client.cluster.workers.values())).process.process

    class Unlucky(Executor):
        """Kills one of the cluster's two workers while tasks are in flight."""

        executor, submitted = client.get_executor(), 0

        def submit(self, *task):
            future = self.executor.submit(*task)
            self.submitted += 1
            if self.submitted == 10:
                client.sync(_kill, victim)
            return future

    executor = Unlucky()
    found = mm.simulate(H, DESIGN, 10**6, **OPTIONS, executor=executor, workers=4)
    assert executor.submitted > 10
    assert not victim.is_alive()
    expected = mm.simulate(H, DESIGN, 10**6, **OPTIONS)
    np.testing.assert_array_equal(found.statistics(), expected.statistics())


async def _kill(process):
    await process.kill()
    await process.join(60)


INTERRUPTED = """
import os, signal, threading
import monomiss as mm
import time
from monomiss.engine.sources import NormalDraws

signal.signal(signal.SIGINT, signal.default_int_handler)
factorise, running = NormalDraws.outputs, threading.Event()
NormalDraws.outputs = lambda *arguments: running.set() or factorise(*arguments)

def interrupt():
    running.wait()
    time.sleep(0.05)  # until the threads have started
    os.kill(os.getpid(), signal.SIGINT)

small = mm.Design([2], [[9]] * 2)
huge = mm.Design([1] * 200, [[300] + [2] * 199] * 100)
for design, workers in [(small, 1), (small, 2), (huge, 1)]:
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
    assert (child.returncode, child.stdout.split()) == (0, ["stopped"] * 3), child.stderr
