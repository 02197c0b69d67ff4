"""Every statistic against a slow reference on raw rows."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import monomiss as mm
from reference import hao, likelihood, sakai, sato, yagi
from reference.cases import given_mean, run
from reference.rows import DESIGNS, covariance, make_groups


def close(value):
    return pytest.approx(value, rel=1e-10)


@pytest.fixture(params=list(DESIGNS))
def groups(request):
    return make_groups(*DESIGNS[request.param])


@pytest.fixture
def p(groups):
    return groups[0].shape[1]


def test_equal_populations(groups):
    h = mm.EqualPopulations()
    plain, tau, phi = sakai.statistics(groups)
    direct = likelihood.ratio(groups, likelihood.all_common(groups), likelihood.separate(groups))
    assert h.statistic(*groups) == close(plain) == direct
    assert run(h, *groups, method="tau").statistic == close(tau)
    assert h.statistic(*groups, method="phi") == close(phi)


def test_interpolations_for_equal_populations(groups):
    h, design = mm.EqualPopulations(), mm.Sample(*groups).design
    corrected = sakai.rho_l(groups) * sakai.statistics(groups)[0]
    assert h.statistic(*groups, method="interpolated-bartlett") == close(corrected)
    for alpha in (0.05, 0.01):
        found = h.critical_value(design, alpha, "interpolated-quantile")
        assert found == close(sakai.q_star(groups, alpha))


def test_equal_covariances(groups):
    null, alternative = likelihood.common_covariance(groups), likelihood.separate(groups)
    expected = likelihood.ratio(groups, null, alternative)
    assert mm.EqualCovariances().statistic(*groups) == close(expected)


def test_equal_means_for_every_given(groups, p):
    for given in range(p):
        alternative = likelihood.common_covariance(groups, given)
        expected = likelihood.ratio(groups, likelihood.all_common(groups), alternative)
        result = mm.EqualMeans(given).test(*groups, method="chi2")
        assert result.statistic == close(expected)
        assert result.df == (len(groups) - 1) * (p - given)
        assert_allclose(result.difference, alternative[0][0] - alternative[0][1:], atol=1e-12)


def test_given_mean_for_every_given(groups, p):
    one, mean = groups[:1], given_mean(p)
    null = likelihood.common_covariance(one, p, mean)
    for given in range(p):
        alternative = likelihood.common_covariance(one, given, mean)
        result = mm.GivenMean(mean, given).test(*one, method="chi2")
        assert result.statistic == close(likelihood.ratio(one, null, alternative))
        assert result.df == p - given
        assert_allclose(result.difference, alternative[0] - mean, atol=1e-12)


def test_one_number_stands_for_every_mean(groups, p):
    expected = mm.GivenMean(np.full(p, 0.7)).statistic(groups[0])
    assert mm.GivenMean(0.7).statistic(groups[0]) == expected


def test_plain_given_covariance_and_population(groups, p):
    one, mean, cov = groups[:1], given_mean(p), covariance(p)
    alternative = likelihood.separate(one)
    expected = likelihood.ratio(one, likelihood.known_covariance(one, cov), alternative)
    assert mm.GivenCovariance(cov, modified=False).statistic(*one) == close(expected)
    expected = likelihood.ratio(one, ([mean], [cov]), alternative)
    assert mm.GivenPopulation(mean, cov, modified=False).statistic(*one) == close(expected)


@pytest.mark.parametrize("with_mean", [False, True])
def test_modified_given_covariance_and_population(groups, p, with_mean):
    mean, cov = given_mean(p) if with_mean else None, covariance(p)
    h = mm.GivenPopulation(mean, cov) if with_mean else mm.GivenCovariance(cov)
    for rows in groups:
        result = h.test(rows, method="satterthwaite")
        assert result.statistic == close(hao.modified_statistic(rows, cov, mean))
        a, b = hao.satterthwaite(rows, with_mean)
        assert result.pvalue == close(stats.chi2.sf(result.statistic / a, b))


@pytest.mark.parametrize("unbiased", [False, True])
def test_sphericity(groups, p, unbiased):
    for some in (groups, groups[:1])[: 1 + (p > 1)]:
        result = mm.Sphericity(unbiased).test(*some, method="chi2")
        assert result.statistic == close(sato.statistic(some, unbiased))
        assert result.variance_mle == close(sato.variance(some, False))
        assert result.variance_unbiased == close(sato.variance(some, True))


def test_sphericity_is_a_likelihood_ratio(groups):
    expected = likelihood.ratio(groups, likelihood.spherical(groups), likelihood.separate(groups))
    assert mm.Sphericity().statistic(*groups) == close(expected)


def test_mean_squared_errors_of_the_common_variance(groups, p):
    # The sum of squares is sigma^2 times a chi-square variable.
    cells = sum(np.count_nonzero(~np.isnan(rows)) for rows in groups)
    df = cells - len(groups) * p
    law = stats.chi2(df)
    result = mm.Sphericity().test(*groups, method="chi2")
    for found, divisor in ((result.mse_mle, cells), (result.mse_unbiased, df)):
        relative = law.var() / divisor**2 + (law.mean() / divisor - 1) ** 2
        assert found == close(relative * result.variance_unbiased**2)


def comparisons(m):
    yield {}, list(itertools.combinations(range(m), 2))
    for control in (0, m - 1):
        yield {"control": control}, [(g, control) for g in range(m) if g != control]
    yield {"pairs": [(m - 1, 0)]}, [(m - 1, 0)]


def check_t2(groups, **options):
    for choice, pairs in comparisons(len(groups)):
        result = mm.Hotelling(**choice, **options).test(*groups, method="chi2")
        assert result.pairs == tuple(pairs)
        assert result.statistic == close(yagi.largest_t2(groups, pairs, **options))
        contrasts = np.random.default_rng(1).normal(size=(3, result.df))
        intervals = result.confidence_interval(0.9, contrasts)
        point = stats.chi2.isf(0.1 / len(pairs), result.df)
        for i, (difference, gamma) in enumerate(yagi.comparisons(groups, pairs, **options)):
            reach = np.sqrt(point * np.diag(contrasts @ gamma @ contrasts.T))
            assert_allclose(intervals.low[i], contrasts @ difference - reach, rtol=1e-9)
            assert_allclose(intervals.high[i], contrasts @ difference + reach, rtol=1e-9)
            assert_allclose(result.difference_standard_error[i], np.sqrt(np.diag(gamma)))
            length = np.sqrt(difference @ np.linalg.solve(result.cov, difference))
            assert result.effect_size[i] == close(length)


@pytest.mark.parametrize("pooling", ["mle", "yagi-seo"])
def test_simplified_t2(groups, pooling):
    check_t2(groups, pooling=pooling)


@pytest.mark.parametrize("pooling", ["mle", "yagi-seo"])
@pytest.mark.parametrize("name", ["1 step", "2 steps", "2 steps, different"])
def test_corrected_t2(name, pooling):
    check_t2(make_groups(*DESIGNS[name]), pooling=pooling, corrected=True)


def test_pooled_covariances(groups):
    own = mm.Hotelling(pooling="yagi-seo").test(*groups, method="chi2")
    assert_allclose(own.cov, yagi.pooled_covariance(groups), rtol=1e-10)
    means, covs = likelihood.common_covariance(groups)
    mle = mm.Hotelling().test(*groups, method="chi2")
    assert_allclose(mle.cov, covs[0], rtol=1e-10)
    assert_allclose(mle.mean, means, rtol=1e-10)


def test_percentiles_of_t2(groups):
    design = mm.Sample(*groups).design
    for choice, pairs in comparisons(len(groups)):
        h = mm.Hotelling(**choice)
        found = [h.critical_value(design, 0.05, method) for method in ("ys-l", "ys-f")]
        assert_allclose(found, yagi.percentiles(groups, 0.05 / len(pairs)), rtol=1e-9)


def test_effect_size_of_the_mean_tests(groups):
    means, covs = likelihood.common_covariance(groups)
    expected = [np.sqrt(d @ np.linalg.solve(covs[0], d)) for d in means[0] - means[1:]]
    assert_allclose(mm.EqualMeans().test(*groups, method="chi2").effect_size, expected)
