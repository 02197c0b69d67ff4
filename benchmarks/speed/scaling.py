"""Where the engine's time goes, and how time and memory grow."""

import ctypes
import os
import re
import subprocess
import sys
import time
from concurrent.futures import Executor
from pathlib import Path

import numpy as np

import monomiss as mm
from monomiss._native import AVAILABLE_LEVELS, core
from speed.analysis import long_tables
from speed.race import Side, duration, median_seconds, seconds
from speed.simulation import Study, headline


def floor():
    study, n = headline(), 200_000
    widths = np.cumsum(study.design.blocks)[::-1].tolist()
    patterns = [pair for counts in study.design.counts for pair in zip(counts, widths, strict=True)]
    sides = study.ours(n), Side(lambda: core.draw_and_discard(n, patterns), n)
    whole, drawing = np.median([[seconds(side) for side in sides] for _ in range(9)], axis=0)
    row = [duration(whole), duration(drawing), f"{whole / drawing:.2f}"]
    return ["A replicate", "Its random numbers alone", "Times the floor"], [row]


def levels():
    code = (
        "from speed import race, simulation;"
        "print(race.median_seconds(simulation.headline().ours(100_000), 3))"
    )

    def time_of(level):
        environment = {**os.environ, "MONOMISS_SIMD": level}
        return float(subprocess.check_output([sys.executable, "-c", code], env=environment))

    times = np.median([[time_of(level) for level in AVAILABLE_LEVELS] for _ in range(3)], axis=0)
    rows = [[level, f"{1 / t:,.0f}"] for level, t in zip(AVAILABLE_LEVELS, times, strict=True)]
    return ["CPU level", "Replicates a second"], rows


def extra_bytes(run):
    """The rise in resident memory during a call, from Linux's /proc."""

    def status(field):
        return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])

    ctypes.CDLL(None).malloc_trim(0)  # or the call would reuse freed memory unseen
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = status("VmRSS")
    run()
    return max(status("VmHWM") - before, 0)


def study_of(p, groups):
    shifts, correlations = np.linspace(0, 0.3, groups), np.linspace(0.5, 0.3, groups)
    return Study.of(mm.EqualPopulations(), (p // 3,) * 3, (2 * p,) * 3, shifts, correlations)


def growth():
    def row(p, groups):
        study = study_of(p, groups)
        n = 8 * max(2, int(1e8 / (groups * (p**2 + 50) * (1 + p / 30))) // 8)
        side = study.ours(n)
        memory = extra_bytes(side.run)
        each = median_seconds(side, 3)
        return [str(p), str(groups), duration(each), duration(each / groups), f"{memory / 1e6:.1f}"]

    sizes = [(p, 2) for p in (3, 6, 12, 24, 48, 120, 501)] + [(12, m) for m in (20, 200, 1000)]
    header = ["Variables", "Groups", "A replicate", "Per group", "Extra memory, MB"]
    return header, (row(*size) for size in sizes)


def tenfold():
    """Each job at a usual size and at ten times that."""
    h, design, means, covs = headline()

    def test_on(p, groups, rows):
        data = mm.draw(mm.Design((p // 3,) * 3, [(rows,) * 3] * groups), rng=1)
        return lambda: h.test(*data)

    def batch_of(sets):
        data = mm.draw(design, sets, mean=means, cov=covs, rng=1)
        return lambda: h.test(*data)

    jobs = {
        "`power`, 10^6 and 10^7 replicates": lambda k: headline().ours(k * 10**6).run,
        "`test`, 10^4 and 10^5 data sets": lambda k: batch_of(k * 10**4),
        "`test`, 6 x 10^4 and 6 x 10^5 rows": lambda k: test_on(12, 2, k * 10**4),
        "`test`, 30 and 300 variables": lambda k: test_on(30 * k, 2, 1000),
        "`test`, 100 and 1,000 groups": lambda k: test_on(12, 100 * k, 20),
    }

    def measure(run):
        memory = extra_bytes(run)
        return [duration(seconds(Side(run))), f"{memory / 1e6:.1f}"]

    rows = ([name, *measure(job(1)), *measure(job(10))] for name, job in jobs.items())
    return ["Work", "Time", "Extra MB", "Time, tenfold", "Extra MB, tenfold"], rows


def memory():
    complete, dropout = long_tables()
    runs = {
        "`fit`, with dropout": lambda: mm.fit(dropout),
        "`np.cov`, complete": lambda: np.cov(complete, rowvar=False),
    }
    rows = ([name, f"{extra_bytes(run) / dropout.nbytes:.1%}"] for name, run in runs.items())
    return ["10^6 rows x 50", "Extra memory, as a share of the input"], rows


class Counting(Executor):
    def __init__(self, executor):
        self.executor, self.tasks = executor, 0

    def submit(self, *arguments, **keywords):
        self.tasks += 1
        return self.executor.submit(*arguments, **keywords)


def cluster():
    """Asking for more slots than there are makes the tasks so short that overhead dominates."""
    from distributed import Client, LocalCluster

    h, design = mm.EqualMeans(), mm.Design([1], [[10], [10]])
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as local, Client(local) as client:

        def run(n, executor):
            start = time.perf_counter()
            slots = 1 if executor is None else 128
            found = mm.power(h, design, n=n, rng=1, workers=slots, executor=executor)
            return found, time.perf_counter() - start

        run(10**5, client.get_executor())
        counting = Counting(client.get_executor())
        (here, computing), (there, whole) = run(10**7, None), run(10**7, counting)
    assert here == there
    row = [f"{counting.tasks:,}", *map(duration, (whole, computing, whole / counting.tasks))]
    return ["Dask tasks", "Time", "Of which computing", "Per task, at most"], [row]


TABLES = [floor, levels, growth, tenfold, memory, cluster]
