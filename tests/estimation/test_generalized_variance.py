"""The determinant of the covariance, and its intervals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import monomiss as mm
from reference import hao, likelihood
from reference.rows import DESIGNS, covariance, drop_out, make_groups

METHODS = ("exact", "chi2", "normal")


@pytest.mark.parametrize("name", DESIGNS)
def test_the_estimate_and_the_papers_intervals(name):
    for rows in make_groups(*DESIGNS[name]):
        expected = np.linalg.det(likelihood.separate([rows])[1][0])
        result = mm.generalized_variance(rows)
        assert_allclose([result.estimate, np.exp(result.log_estimate)], expected, rtol=1e-10)
        for method, ratios in (("chi2", hao.chi2_ratios), ("normal", hao.normal_ratios)):
            interval = result.confidence_interval(0.9, method)
            assert_allclose(list(interval), expected / ratios(rows, 0.1)[::-1], rtol=1e-9)


def test_one_variable_gives_the_interval_for_a_variance():
    x = np.random.default_rng(0).normal(size=9)
    for method in ("exact", "chi2"):
        interval = mm.generalized_variance(x).confidence_interval(method=method)
        assert_allclose(list(interval), 9 * x.var() / stats.chi2.ppf([0.975, 0.025], 8), rtol=1e-9)


def test_two_complete_variables_have_a_closed_form():
    # chi2(n - 1) chi2(n - 2) has the law of chi2(2n - 4)^2 / 4.
    (rows,) = make_groups((2,), [(7,)])
    points = stats.chi2.ppf([0.995, 0.005], 10) ** 2 / 4
    expected = np.linalg.det(6 * np.cov(rows.T)) / points
    assert_allclose(list(mm.generalized_variance(rows).confidence_interval(0.99)), expected, 1e-9)


def test_the_intervals_meet_in_large_samples():
    result = mm.generalized_variance(*make_groups((2, 1), [(40_000, 20_000)]))
    exact, chi2, normal = (list(result.confidence_interval(0.95, m)) for m in METHODS)
    assert_allclose(chi2, exact, rtol=1e-5)
    assert_allclose(normal, exact, rtol=1e-3)


@pytest.mark.parametrize(("blocks", "counts"), [((1, 1, 1), (4, 3, 5)), ((2, 3), (7, 1))])
def test_the_exact_interval_misses_equally_often_on_each_side(blocks, counts):
    n, cov = 20_000, covariance(sum(blocks))
    rows = np.random.default_rng(3).standard_normal((n, sum(counts), len(cov)))
    rows = drop_out(rows @ np.linalg.cholesky(cov).T, blocks, counts)
    low, high = mm.generalized_variance(rows).confidence_interval(0.9)
    misses = [np.mean(low > np.linalg.det(cov)), np.mean(high < np.linalg.det(cov))]
    assert_allclose(misses, 0.05, atol=4 * np.sqrt(0.05 * 0.95 / n))
