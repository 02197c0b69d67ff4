"""Extreme units, distant origins, near and exact singularity, and many variables."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import monomiss as mm
from reference import likelihood, sakai, sato, yagi
from reference.cases import (
    each_analysis,
    each_hypothesis_where,
    given_mean,
    groups_for,
    run,
)
from reference.rows import covariance, make_groups

UNITS = {
    "tiny": [1e-100] * 4,
    "huge": [1e100] * 4,
    "rising": [1e-100, 1e-30, 1e40, 1e100],
    "mixed": [1e100, 1e-100, -1e100, 1e-100],
    "2 beside 1e11": [2, 1e11, 2, 1e11],
}
each_unit = pytest.mark.parametrize("scale", np.array(list(UNITS.values())), ids=list(UNITS))


def invariant_results(groups, scale=1.0, shift=0.0):
    """Everything that a change of units and origin leaves alone, or changes in a known way."""
    groups = [rows * scale + shift for rows in groups]
    scale = np.broadcast_to(scale, 4)
    mean, cov = given_mean(4) * scale + shift, covariance(4) * np.outer(scale, scale)
    one = [mm.GivenMean(mean), mm.GivenMean(mean, 1), mm.GivenCovariance(cov)]
    one += [mm.GivenPopulation(mean, cov)]
    many = [mm.EqualPopulations(), mm.EqualCovariances(), mm.EqualMeans(), mm.EqualMeans(1)]
    many += [mm.Hotelling(), mm.Hotelling(0, "yagi-seo", corrected=True)]
    found = {"phi": mm.EqualPopulations().statistic(*groups, method="phi")}
    for i, h in enumerate(one + many):
        data = groups[:1] if h in one else groups
        result, fits = run(h, *data), h.fit(*data)
        found[i, "test"] = [result.statistic, result.pvalue]
        found[i, "batch"] = h.statistic(*(rows[None] for rows in data))
        found[i, "gap"] = fits.alternative.loglik - fits.null.loglik
        found[i, "effect"] = getattr(result, "effect_size", 0)
        found[i, "error"] = getattr(result, "difference_standard_error", 0) / abs(scale)
        for name, fit in fits._asdict().items():
            found[i, name, "cov"] = fit.cov / np.outer(scale, scale)
            found[i, name, "error"] = fit.standard_error / abs(scale)
    for h in (mm.EqualMeans(), mm.EqualPopulations()):
        found[h] = run(h, *groups, method="permutation").critical_value(0.5)
    found["mcar"] = mm.mcar_test(*groups).statistic
    found["log"] = mm.generalized_variance(groups[0]).log_estimate - 2 * np.log(abs(scale)).sum()
    return found


def assert_same(found, expected, rtol):
    for key in expected:
        assert_allclose(found[key], expected[key], rtol=rtol, err_msg=str(key))


@each_unit
def test_units_do_not_matter(scale):
    # Permutations are dealt from sorted rows, so both sides take the signs.
    groups = groups_for(3)
    found, expected = (invariant_results(groups, s) for s in (scale, np.sign(scale)))
    assert_same(found, expected, 1e-9)


def test_the_origin_does_not_matter():
    groups = [np.round(rows * 2**20) / 2**20 for rows in groups_for(3)]  # so that adding is exact
    found, expected = invariant_results(groups, shift=1e8), invariant_results(groups)
    # A mean near 1e8, given or estimated, is itself rounded by 1e-8.
    assert_same(found, expected, 1e-6)
    exact = {k: v for k, v in expected.items() if k in [(i, "test") for i in (2, *range(4, 10))]}
    assert_same(found, exact, 1e-11)


@pytest.mark.parametrize(("scale", "shift"), [(1e-100, 0), (1e100, 0), (1, 1e8)])
def test_sphericity_in_any_common_unit(scale, shift):
    groups = [np.round(rows * 2**20) / 2**20 for rows in groups_for(2)]
    result = mm.Sphericity().test(*(rows * scale + shift for rows in groups))
    assert_allclose(result.statistic, sato.statistic(groups, False), rtol=1e-10)
    assert_allclose(result.variance_mle, sato.variance(groups, False) * scale**2, rtol=1e-10)


def test_groups_that_lie_far_apart():
    x, y = groups_for(2)  # adding 1e8 rounds a value by up to 1e-8
    for h in (mm.EqualCovariances(), mm.Sphericity()):
        assert_allclose(h.statistic(x, y + 1e8), h.statistic(x, y), rtol=1e-8)
    expected = likelihood.common_covariance([x, y])[1]
    assert_allclose(mm.fit(x, y + 1e8, common="covariance").cov, expected, atol=1e-8)


def test_a_given_mean_that_swamps_the_values():
    (rows,) = groups_for(1)
    near, far = (mm.GivenMean([size, 0, 0, 0]).statistic(rows) for size in (1e20, 1e30))
    assert_allclose(far - near, len(rows) * np.log(1e20), rtol=1e-12)  # n log(t^2), to first order


@pytest.mark.parametrize("scale", [1e-12, 1e-30])
def test_a_group_far_smaller_than_another_keeps_its_digits(scale):
    x, y = np.random.default_rng(0).normal(size=(2, 20, 3))
    logdet = [np.linalg.slogdet(np.cov(rows.T))[1] for rows in (x, y)]
    expected = 20 * (logdet[0] - logdet[1] - 6 * np.log(2 * scale))  # the sum is x's scatter
    for groups in ((x, y * scale), (y * scale, x)):
        assert_allclose(mm.EqualCovariances().statistic(*groups), expected, rtol=1e-12)


@each_analysis
@pytest.mark.parametrize("scale", [1e-170, 1e170])
def test_units_whose_squares_do_not_fit(analysis, scale):
    with pytest.raises(mm.DataError, match=r"Column 1 .*Change its units"):
        analysis.number(*(rows * [1, scale, 1, 1] for rows in groups_for(analysis.groups)))


def a_sum(rows):
    rows[:, 2] = 0.1 * rows[:, 0] - 0.7 * rows[:, 1] + 0 * rows[:, 2]


def a_small_difference(rows):
    rows[:, 0] *= 1e6
    rows[:, 1] += rows[:, 0]
    rows[:, 2] = rows[:, 1] - rows[:, 0] + 0 * rows[:, 2]


def a_shifted_sum(rows):
    a_sum(rows)
    rows += 1e8


def a_sum_in_mixed_units(rows):
    a_sum(rows)
    rows *= [1e80, 1e-3, 1e30, 1]


@each_analysis
def test_a_linear_combination_is_refused_by_name(analysis):
    for spoil in (a_sum, a_small_difference, a_shifted_sum, a_sum_in_mixed_units):
        for seed in range(3):
            groups = groups_for(analysis.groups, seed)
            for rows in groups:
                spoil(rows)
            message = r"Column 2 is collinear.*columns 0 and 1\. Leave one of them out"
            with pytest.raises(mm.SingularError, match=message):
                analysis.number(*groups)


@each_analysis
def test_a_combination_rounded_to_single_precision_is_refused(analysis):
    groups = groups_for(analysis.groups)
    for rows in groups:
        a_sum(rows)
        rows += 100
    with pytest.raises(mm.SingularError, match="Column 2 is collinear"):
        analysis.number(*(rows.astype(np.float32) for rows in groups))


def test_a_close_but_real_dependence_is_analysed():
    groups = groups_for(2)
    mixing = np.eye(4)
    mixing[:3, 2] = 1, -1, 1e-5
    close = [np.where(np.isnan(rows), np.nan, np.nan_to_num(rows) @ mixing) for rows in groups]
    for h in (mm.EqualPopulations(), mm.EqualMeans(), mm.Hotelling()):
        # Cross-products lose the square of the condition number: 1e10 times 1e-16, and rows.
        assert_allclose(h.statistic(*close), h.statistic(*groups), rtol=1e-4)


def test_contrasts_of_a_repeated_column_are_refused():
    (rows,) = groups_for(1)
    rows[:, 1] = rows[:, 0] + 0.1
    with pytest.raises(mm.SingularError, match="'1 vs earlier' is constant"):
        mm.Sphericity().test(mm.Sample(rows + 1e6).contrasts())


def test_300_variables():
    plain = make_groups((100, 100, 100), [(330, 20, 10), (350, 5, 25)])
    groups = [rows * 1e5 for rows in plain]
    for h, method, expected in [
        (mm.EqualPopulations(), "exact", sakai.statistics(plain)[0]),
        (mm.Sphericity(), "exact", sato.statistic(plain, False)),
        (mm.Hotelling(pooling="yagi-seo"), "ys-f", yagi.largest_t2(plain, [(0, 1)], "yagi-seo")),
    ]:
        result = h.test(*groups, method=method)
        assert result.statistic == pytest.approx(expected, rel=1e-9)
        assert -np.inf < result.log_pvalue <= 0
    determinant = mm.generalized_variance(groups[0])
    expected = np.linalg.slogdet(mm.fit(groups[0]).cov[0])[1]
    assert_allclose(determinant.log_estimate, expected, rtol=1e-11)
    interval = determinant.confidence_interval()
    assert -np.inf < interval.log_low < interval.log_high < np.inf
    assert "inf" not in str(determinant)


@each_hypothesis_where(lambda h, m: m > 1 and not isinstance(h, mm.Sphericity))
@pytest.mark.parametrize("shift", [0, 1e8])
def test_identical_groups_give_0_and_1(h, m, shift):
    for seed in range(3):
        groups = [groups_for(1, seed)[0] + shift] * m
        for method in h.methods:
            if not (method == "permutation" and getattr(h, "given", 0)):
                result = run(h, *groups, method=method)
                assert (result.statistic, result.pvalue, result.log_pvalue) == (0, 1, 0), method
