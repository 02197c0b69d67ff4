"""What every law promises."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from distributions.law_reference import Case
from monomiss.distributions.chi2_product import LogChi2Product
from monomiss.distributions.classical import ScaledChi2, ScaledF
from monomiss.errors import DataError

BUILDERS = {
    "exact": Case("EqualPopulations", [2, 1], [[6, 2], [9, 0]]).law,
    "known scale": Case("GivenPopulation", [2, 1], [14, 6]).law,
    "product": lambda: LogChi2Product([9, 8, 4]),
    "chi2": lambda: ScaledChi2(4.5, 1.2),
    "f": lambda: ScaledF(3, 17.5, 2.0),
}
FUNCTIONS = ["sf", "logsf", "cdf", "logcdf", "pdf", "isf", "ppf"]


@pytest.fixture(params=BUILDERS)
def build(request):
    return BUILDERS[request.param]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_shapes_nan_and_bad_types(build, name):
    function = getattr(build(), name)
    for scalar in 0.5, 1, np.float32(0.5), np.array(0.5):
        assert isinstance(function(scalar), float)
    for shape in (0,), (2, 0), (1,), (3, 2, 4):
        assert function(np.full(shape, 0.5)).shape == shape
    assert np.isnan(function(np.nan))
    assert np.isnan(function([0.5, np.nan])).tolist() == [False, True]
    for bad in "0.5", 1j, None:
        with pytest.raises(DataError, match="real number"):
            function(bad)


def test_limits(build):
    law = build()
    low = -np.inf if isinstance(law, LogChi2Product) else 0.0
    x = [-np.inf, low - 1, low, np.inf]
    assert law.sf(x).tolist() == [1, 1, 1, 0]
    assert law.cdf(x).tolist() == [0, 0, 0, 1]
    assert law.logsf(x).tolist() == [0, 0, 0, -np.inf]
    assert law.logcdf(x).tolist() == [-np.inf, -np.inf, -np.inf, 0]
    assert law.pdf(x).tolist() == [0, 0, 0, 0]
    assert law.sf(low) == 1
    assert law.ppf([0, 1]).tolist() == law.isf([1, 0]).tolist() == [low, np.inf]
    for q in -0.1, [0.5, 1.1]:
        with pytest.raises(DataError, match="between 0 and 1"):
            law.isf(q)


def test_extreme_arguments_raise_no_floating_point_error(build):
    law = build()
    x = [-1.7e308, -1e100, 5e-324, 1e-300, 1e-30, 1e15, 1e100, 1.7e308]
    with np.errstate(all="raise"):
        for name in FUNCTIONS[:5]:
            function = getattr(law, name)
            assert_array_equal(function(x * 3)[:8], [function(point) for point in x])
            assert not np.isnan(function(x)).any()
        assert np.isfinite([law.isf([5e-324, 1 - 1e-16]), law.ppf([5e-324, 1 - 1e-16])]).all()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_results_do_not_depend_on_batching_order_or_threads(build, name):
    q = np.random.default_rng(1).uniform(size=120) ** 4
    points = q if name in ("isf", "ppf") else build().isf(q)
    expected = getattr(build(), name)(points)
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(getattr(build(), name), points[::-1])), expected[::-1])


def test_pickles_without_its_cache(build):
    law = build()
    fresh = pickle.dumps(law)
    x = law.isf([0.9, 0.05, 1e-30])
    assert pickle.dumps(law) == fresh
    copy = pickle.loads(fresh)
    assert_array_equal(copy.logsf(x), law.logsf(x))
    assert repr(copy) == repr(law)
    assert repr(law).startswith(type(law).__name__ + "(")


def test_density_integrates_to_the_tails_and_mean(build):
    law = build()
    x = np.linspace(law.ppf(1e-15), law.isf(1e-15), 100_001)
    density = law.pdf(x)
    assert_allclose(integrate.simpson(density * x, x=x), law.mean(), rtol=1e-6)
    x = np.linspace(law.ppf(0.1), law.ppf(0.99), 2001)
    assert_allclose(integrate.simpson(law.pdf(x), x=x), 0.89, rtol=1e-9)
    assert law.std() == np.sqrt(law.var())


def test_random_values(build):
    law = build()
    assert isinstance(law.rvs(), float)
    assert law.rvs(0).shape == (0,)
    draws = law.rvs((100, 200), rng=3)
    assert draws.shape == (100, 200)
    assert stats.kstest(draws.ravel(), law.cdf).pvalue > 0.01
    assert_array_equal(law.rvs((100, 200), random_state=np.random.default_rng(3)), draws)
    assert law.rvs(2, random_state=np.random.RandomState(0)).shape == (2,)
    with pytest.raises(DataError, match="not both"):
        law.rvs(rng=1, random_state=1)
    with pytest.raises(DataError, match="size"):
        law.rvs(-1)
