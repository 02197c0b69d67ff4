import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from distributions.law_reference import assert_log_close, log_chi2_product_tail
from monomiss.distributions.chi2_product import LogChi2Product
from monomiss.errors import DataError


@pytest.mark.parametrize("df", [1, 2.5, 40, 10**4])
def test_one_factor_is_chi_square(df):
    law, chi2 = LogChi2Product([df]), stats.chi2(df)
    q = np.array([1e-140, 1e-30, 1e-5, 0.1, 0.5])
    w = np.concatenate([chi2.ppf(q), chi2.isf(q)])
    assert_allclose(law.sf(np.log(w)), chi2.sf(w), rtol=1e-9)
    assert_allclose(law.cdf(np.log(w)), chi2.cdf(w), rtol=1e-9)
    assert_allclose(law.pdf(np.log(w)), w * chi2.pdf(w), rtol=1e-9)


def test_two_consecutive_factors_are_a_squared_chi_square():
    x = np.linspace(-30, 12, 40)
    law, w = LogChi2Product([9, 8]), 2 * np.exp(x / 2)
    assert_allclose(law.sf(x), stats.chi2.sf(w, 16), rtol=1e-9)
    assert_allclose(law.cdf(x), stats.chi2.cdf(w, 16), rtol=1e-9)


def test_far_tails():
    law = LogChi2Product([2])
    x = np.array([5.0, 20, 29, 33, 60, 100, 700])
    assert_allclose(law.logsf(x), -np.exp(x) / 2, rtol=1e-12)
    x = -np.array([50, 1e4, 1e15, 1e300])
    assert_allclose(law.logcdf(x), x - np.log(2), rtol=1e-12)
    assert law.logsf(1e4) == -np.inf


@pytest.mark.parametrize(
    "dfs",
    [[19, 18, 11], [1, 10**9], [1] * 1000, [10**9] * 1000, [1] + [50] * 999],
    ids=["usual", "unequal", "many small", "many large", "one small"],
)
def test_against_mpmath(dfs):
    law = LogChi2Product(dfs)
    for q in 0.025, 1e-200:
        x = law.isf(q)
        assert_log_close(law.logsf(x), log_chi2_product_tail(dfs, x, upper=True))
        x = law.ppf(q)
        assert_log_close(law.logcdf(x), log_chi2_product_tail(dfs, x, upper=False))
    halves = np.array(dfs) / 2
    assert_allclose(law.mean(), (special.psi(halves) + np.log(2)).sum(), rtol=1e-13)
    assert_allclose(law.var(), special.polygamma(1, halves).sum(), rtol=1e-13)


@pytest.mark.parametrize("dfs", [[], [0.5], [3, np.nan], [np.inf], [[3, 4]]])
def test_bad_degrees_of_freedom(dfs):
    with pytest.raises(DataError, match="at least 1"):
        LogChi2Product(dfs)
