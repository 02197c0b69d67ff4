"""Many imputations and simulated trials: threads, memory, progress and interruption."""

import signal
import threading
import tracemalloc

import numpy as np
import pytest

import monomiss as mm
from monomiss.engine import schedule

DESIGN = mm.RandomDesign((30, 30), [1, 0.9, 0.8], skip=0.1)
ARMS = mm.draw(mm.RandomDesign((30, 30), [1, 0.9, 0.8]), rng=1)
SAMPLE = mm.Sample(*ARMS)
JUMP = {"control": 0, "given": 1, "strategy": "jump-to-reference"}


def difference(n, **keywords):
    return mm.Difference(**JUMP, variance="rubin", n_imputations=n, **keywords)


IMPUTERS = {
    "sensitivity": lambda n, **run: mm.sensitivity(
        SAMPLE, **JUMP, variance="rubin", n_imputations=n, **run
    ),
    "Difference": lambda n, **run: difference(n).test(SAMPLE, **run),
    "seeded, of arrays": lambda n, **run: difference(n).test(*ARMS, rng=1, **run),
    "a list of structures": lambda n, **run: difference(n, structure=["us", "cs"]).test(
        SAMPLE, **run
    ),
    "impute": lambda n, **run: mm.impute(SAMPLE, n, **JUMP, **run),
}


@pytest.mark.parametrize("name", IMPUTERS)
def test_workers_limits_the_threads_of_the_imputations(name, monkeypatch):
    slots, real = [], schedule._slots
    monkeypatch.setattr(schedule, "usable_cores", lambda: 5)
    monkeypatch.setattr(schedule, "_slots", lambda *given: slots.append(real(*given)) or slots[-1])
    for workers in (1, 3, -1):
        IMPUTERS[name](300, workers=workers)
    assert slots == [1, 3, 5]


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("name", ["sensitivity", "Difference"])
def test_ctrl_c_stops_imputations_of_many_minutes(name, workers):
    previous, threads = (
        signal.signal(signal.SIGINT, signal.default_int_handler),
        threading.enumerate(),
    )
    (timer := threading.Timer(0.2, signal.raise_signal, [signal.SIGINT])).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            IMPUTERS[name](10**9, workers=workers)
    finally:
        timer.cancel()
        timer.join()
        signal.signal(signal.SIGINT, previous)
    assert set(threading.enumerate()) <= set(threads)


@pytest.mark.parametrize("name", ["sensitivity", "Difference"])
def test_memory_does_not_grow_with_the_imputations(name):
    def peak(n):
        tracemalloc.start()
        try:
            IMPUTERS[name](n, workers=1)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    few, many = 40_000, 160_000  # both have tasks of the largest size
    IMPUTERS[name](300)
    assert peak(many) - peak(few) < 4 * (many - few)  # less than a number for each


@pytest.mark.parametrize(
    "h",
    [
        difference(130),
        mm.Difference(
            given=1, formula="group * time", structure=["us", "cs"], variance="empirical"
        ),
    ],
)
def test_one_progress_bar_counts_the_trials(h, capsys):
    run = {"n": 20, "rng": 1, "progress": True}
    mm.power(h, DESIGN, **run)
    mm.study({"h": h}, lambda x: {"design": DESIGN, "mean": np.full(3, x)}, {"x": [0, 9]}, **run)
    out, err = capsys.readouterr()
    of_power, of_study = (bar.split("\r")[-1] for bar in err.rstrip().split("\n"))
    assert not out
    assert "20.0/20.0" in of_power
    assert "40.0/40.0" in of_study
