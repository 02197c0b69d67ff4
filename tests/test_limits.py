import tracemalloc

import numpy as np
import pytest
from scipy import stats

import monomiss as mm
from monomiss import _limits
from simulation.raw_rows import LEAST_PVALUE, assert_rate

H = mm.EqualMeans()
DESIGN = mm.Design([2], [[5], [6]])


@pytest.fixture
def _one_gigabyte(monkeypatch):
    monkeypatch.setattr(_limits, "memory_budget", lambda: 10**9)


def view(*shape):
    return np.broadcast_to(1.0, shape)


@pytest.mark.usefixtures("_one_gigabyte")
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mm.Design([1001], [2000]), "1,001 variables, and the limit is 1,000"),
        (lambda: mm.Design([1], [[2]] * 10_001), "groups, and the limit is 10,000"),
        (lambda: mm.Design([1], [10**9 + 1]), "rows in group 0"),
        (lambda: mm.power(H, DESIGN, n=10**15 + 1), "n must be a whole number from 1 to"),
        (lambda: mm.power(H, DESIGN, mean=view(10**5, 10**4)), "mean would need 8 GB"),
        (lambda: mm.power(mm.Hotelling(), mm.Design([1], [[2]] * 1500)), "pairs.*Use control="),
        (lambda: mm.power(H, mm.Design([1] * 1000, [[600] * 1000] * 2)), "Working on 1,000 var"),
        (lambda: mm.simulate(H, DESIGN, 10**9), r"would need 16 GB.*Use power\(\)"),
        (lambda: mm.draw(DESIGN, 10**7), "Draw fewer at a time"),
        (lambda: mm.random.normal(0, 1, 10**9), "Draw fewer at a time"),
        (lambda: mm.random.wishart(3, np.eye(2), (10**4, 10**4)), "Draw fewer at a time"),
        (lambda: mm.linalg.logdet(view(1001, 1001)), "1,001 variables"),
        (lambda: mm.linalg.cholesky(view(10**6, 10, 10)), "Pass fewer matrices"),
    ],
)
def test_too_much_is_refused_before_it_is_allocated(call, message):
    tracemalloc.start()
    try:
        with pytest.raises(mm.DataError, match=message):
            call()
        assert tracemalloc.get_traced_memory()[1] < 5 * 10**6
    finally:
        tracemalloc.stop()


@pytest.mark.large
def test_500_variables():
    design = mm.Design([500], [[300], [320]])
    x, y = mm.draw(design, rng=1)
    shift = x.mean(axis=0) - y.mean(axis=0)
    scatter = 299 * np.cov(x.T) + 319 * np.cov(y.T)
    f = 300 * 320 / 620 * shift @ np.linalg.solve(scatter, shift) * 119 / 500
    assert H.test(x, y).pvalue == pytest.approx(stats.f.sf(f, 500, 119), rel=1e-8)

    h, design = mm.EqualPopulations(), mm.Design([100, 400], [(520, 30), (600, 5)])
    assert h.test(*mm.draw(design, rng=2)).pvalue > LEAST_PVALUE
    assert_rate(mm.power(h, design, alpha=0.5, n=24, rng=3, workers=1), 0.5, 24)


def test_1000_groups():
    groups = mm.draw(mm.Design([1], [[3]] * 1000), rng=4)
    expected = stats.f_oneway(*np.squeeze(groups)).pvalue
    assert H.test(*groups).pvalue == pytest.approx(expected, rel=1e-8)

    design = mm.Design([1, 1], [(4, 1), (5, 0)] * 500)
    for h in (H, mm.EqualPopulations()):
        assert h.test(*mm.draw(design, rng=5)).pvalue > LEAST_PVALUE
        assert_rate(mm.power(h, design, alpha=0.5, n=1000, rng=6, workers=1), 0.5, 1000)


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 8),
        ({"cpu.max": "max 100000\n"}, 8),
        ({"cpu.max": "250000 100000\n"}, 3),
        ({"cpu.max": "5000 100000\n"}, 1),
        ({"cpu.max": "6400000 100000\n"}, 8),
        ({"cpu.max": ""}, 8),
        ({"cpu/cpu.cfs_quota_us": "200000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 2),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 8),
    ],
)
def test_a_containers_quota_limits_the_cores(files, cores, tmp_path, monkeypatch):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(_limits, "_CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(_limits.os, "sched_getaffinity", lambda pid: range(8), raising=False)
    assert _limits.usable_cores() == cores


@pytest.mark.parametrize("design", [DESIGN, mm.RandomDesign([5, 6], [1, 1])], ids=type)
def test_a_huge_variance_is_refused_and_does_not_saturate(design):
    def statistics(variance):
        covs = [np.eye(2), variance * np.eye(2)]
        return mm.simulate(mm.EqualCovariances(), design, 8, cov=covs, rng=1).statistics()

    np.testing.assert_allclose(statistics(1e270) - statistics(1e200), 5 * 2 * np.log(1e70))
    with pytest.raises(mm.DataError, match="too large"):
        statistics(1e308)


def test_huge_draws_are_right_or_refused():
    with pytest.raises(mm.DataError, match="overflowed"):
        mm.random.wishart(5, 1e308, 20, rng=1)
    most, cov = np.finfo(float).max, np.array([[1, 0.9], [0.9, 1]])
    found = mm.random.normal([0, most], most * cov, 99, rng=1)
    np.testing.assert_allclose(found[:, 0], most**0.5 * mm.random.normal(0, cov, 99, rng=1)[:, 0])
    assert (found[:, 1] == most).all()
