"""Without missing values, the tests are the textbook ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats
from statsmodels.multivariate.manova import MANOVA
from statsmodels.regression.linear_model import OLS
from statsmodels.stats import multivariate

import monomiss as mm
from reference.rows import covariance, make_groups


def close(value):
    return pytest.approx(value, rel=1e-9, abs=0)


def complete(p, *sizes):
    return make_groups((p,), [(n,) for n in sizes], seed=3)


def indicators(groups):
    """An intercept, then a column for each group but the first."""
    x = np.repeat(np.eye(len(groups)), list(map(len, groups)), axis=0)
    x[:, 0] = 1
    return x


def test_t_tests():
    x, y = (rows[:, 0] for rows in complete(1, 6, 11))
    expected = stats.ttest_ind(x, y)
    assert mm.EqualMeans().test(x, y).pvalue == close(expected.pvalue)
    assert mm.GivenMean(0.3).test(x).pvalue == close(stats.ttest_1samp(x, 0.3).pvalue)
    interval = mm.Hotelling().test(x, y).confidence_interval()
    assert_allclose([interval.low.item(), interval.high.item()], expected.confidence_interval())


def test_one_way_anova():
    groups = [rows[:, 0] for rows in complete(1, 6, 11, 4, 2)]
    assert mm.EqualMeans().test(*groups).pvalue == close(stats.f_oneway(*groups).pvalue)


@pytest.mark.parametrize("given", [1, 3])
@pytest.mark.parametrize("sizes", [(9, 14), (9, 14, 6)])
def test_ancova(given, sizes):
    groups = complete(given + 1, *sizes)
    rows = np.concatenate(groups)
    x = np.hstack([indicators(groups), rows[:, :given]])
    model = OLS(rows[:, given], x).fit()
    result = mm.EqualMeans(given).test(*groups)
    assert result.pvalue == close(model.f_test(np.eye(x.shape[1])[1 : len(sizes)]).pvalue)
    assert_allclose(result.difference[:, given], -model.params[1 : len(sizes)])


@pytest.mark.parametrize("pooling", ["mle", "yagi-seo"])
def test_hotelling_for_two_groups(pooling):
    x, y = complete(4, 9, 15)
    expected = multivariate.test_mvmean_2indep(x, y)
    assert mm.EqualMeans().test(x, y).pvalue == close(expected.pvalue)
    h = mm.Hotelling(pooling=pooling)
    for method in ("monte-carlo", "ys-l", "ys-f"):
        result = h.test(x, y, method=method)
        assert result.pvalue == close(expected.pvalue)
        assert result.statistic == close(expected.t2 * 24 / 22)  # the divisor is n, not n - 2
        assert (result.n_resamples, result.standard_error) == (None, 0)
    assert h.null_distribution(result.design).sf(result.statistic) == close(expected.pvalue)


def test_hotelling_for_one_group():
    (x,) = complete(4, 12)
    mean = [1, 0.5, 1.5, 1]
    assert mm.GivenMean(mean).test(x).pvalue == close(multivariate.test_mvmean(x, mean).pvalue)


@pytest.mark.parametrize(("p", "sizes"), [(5, (9, 12, 8)), (2, (5, 7, 6, 4, 8))])
def test_wilks_lambda_where_raos_f_is_exact(p, sizes):
    groups = complete(p, *sizes)
    hypothesis = [("groups", np.eye(len(sizes))[1:])]
    table = MANOVA(np.concatenate(groups), indicators(groups)).mv_test(hypothesis)
    wilks = table.results["groups"]["stat"].loc["Wilks' lambda"]
    result = mm.EqualMeans().test(*groups)
    assert result.statistic == close(-sum(sizes) * np.log(wilks["Value"]))
    assert result.pvalue == close(wilks["Pr > F"])


def test_box_m_for_equal_groups():
    groups = complete(3, 12, 12, 12)
    expected = multivariate.test_cov_oneway([np.cov(rows.T) for rows in groups], [12] * 3)
    assert mm.EqualCovariances().statistic(*groups) * 11 / 12 == close(expected.statistic_base)
    result = mm.EqualCovariances().test(*groups, method="bartlett")
    assert result.statistic == close(expected.statistic_chi2)
    assert result.pvalue == close(expected.pvalue_chi2)


def test_variance_ratio_for_equal_groups():
    x, y = (rows[:, 0] for rows in complete(1, 9, 9))
    ratio = max(x.var() / y.var(), y.var() / x.var())
    assert mm.EqualCovariances().test(x, y).pvalue == close(2 * stats.f.sf(ratio, 8, 8))


@pytest.mark.parametrize("unbiased", [False, True])
def test_sphericity_with_bartletts_factor(unbiased):
    (x,) = complete(4, 15)
    expected = multivariate.test_cov_spherical(np.cov(x.T), 15)
    result = mm.Sphericity(unbiased).test(x, method="bartlett")
    assert result.statistic == close(expected.statistic)
    assert (result.pvalue, result.df) == (close(expected.pvalue), expected.df)


def test_given_covariance():
    (x,) = complete(4, 15)
    expected = multivariate.test_cov(np.cov(x.T), 15, covariance(4))
    result = mm.GivenCovariance(covariance(4)).test(x, method="chi2")
    # statsmodels multiplies the modified statistic by Korin's factor.
    factor = 1 - (2 * 4 + 1 - 2 / 5) / (6 * 14 - 1)
    assert (result.statistic * factor, result.df) == (close(expected.statistic), expected.df)


@pytest.mark.parametrize("p", [3, 5])
def test_mauchly_on_contrasts(p):
    (x,) = complete(p, 13)
    s = np.cov((x @ linalg.null_space(np.ones((1, p)))).T)
    w = np.linalg.det(s) / (np.trace(s) / (p - 1)) ** (p - 1)
    result = mm.Sphericity(unbiased=True).test(mm.Sample(x).contrasts())
    assert result.statistic == close(-12 * np.log(w))
    if p == 3:  # Mauchly (1940): for two contrasts, P(W < w) = w^((n - 2) / 2)
        assert result.pvalue == close(w**5.5)


def test_parallel_and_flat_profiles():
    x, y = complete(4, 9, 15)
    expected = multivariate.test_mvmean_2indep(np.diff(x), np.diff(y))
    assert mm.EqualMeans().test(mm.Sample(x, y).contrasts()).pvalue == close(expected.pvalue)
    expected = multivariate.test_mvmean(np.diff(x))
    assert mm.GivenMean(0).test(mm.Sample(x).contrasts()).pvalue == close(expected.pvalue)
