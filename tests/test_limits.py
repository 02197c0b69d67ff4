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
