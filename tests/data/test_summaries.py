"""Summaries hold what the rows hold, and stand wherever they do."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import monomiss as mm
from hypotheses.test_batches import batch, each_set
from reference.cases import OF_ROWS, each_analysis, each_hypothesis, each_method, groups_for, run
from reference.likelihood import loglik
from simulation.raw_rows import assert_follows, uneven_cov


def test_against_the_rows():
    groups = [1e6 + rows[:4].reshape(2, 2, 18, 4) for rows in batch(3)]
    found = mm.summarize(*groups)
    assert (found.shape, len(found), found.n_groups, found.n_variables) == ((2, 2), 2, 3, 4)
    for *at, g, j in np.ndindex(2, 2, 3, 4):
        rows = groups[g][*at]
        rows = rows[np.isfinite(rows[:, j]), : j + 1] - 1e6
        for summaries, index in [(found, (*at, g)), (found[*at], g), (found[at[0]], (at[1], g))]:
            assert summaries.count(j)[index] == len(rows)
            assert_allclose(summaries.mean(j - 4)[index] - 1e6, rows.mean(axis=0), atol=1e-9)
            assert_allclose(summaries.scatter(j)[index], (len(rows) - 1) * np.cov(rows.T), 1e-10)


@each_method
def test_every_method_gives_what_it_gives_on_the_rows(h, m, method):
    groups = batch(m)
    summaries = pickle.loads(pickle.dumps(mm.summarize(*groups)))
    if method in OF_ROWS:
        with pytest.raises(mm.MethodError, match="Summaries do not hold"):
            run(h, summaries, method=method)
        return
    expected = run(h, *groups, method=method).pvalue
    for index in (slice(None), [5, 2, 2], 3, 5):  # data set 5 is monotone in another order
        assert_allclose(run(h, summaries[index], method=method).pvalue, expected[index], rtol=1e-9)


@each_analysis
def test_every_analysis_passes_over_the_same_failures(analysis):
    groups = batch(analysis.groups)
    for rows in groups:
        rows[1, :, 2] = rows[1, :, 1]
    groups[0][3, :4, 0] = groups[0][3, 4:9, 1] = np.nan
    with pytest.warns(mm.DegenerateDataWarning, match="1 of 6 .* index 3"):
        summaries = mm.summarize(*groups)
    found = []
    for data in ([summaries], groups):
        with pytest.warns(mm.DegenerateDataWarning, match="of 6 data sets gave NaN"):
            found.append(analysis.number(*data))
    assert_allclose(*found, rtol=1e-9)
    assert np.isnan(found[0][3])
    with pytest.raises(mm.NotMonotoneError):
        summaries[3]


@each_analysis
def test_empty_batches(analysis):
    design = mm.RandomDesign([20] * analysis.groups, [1, 1, 0.9, 0.8])
    for empty in (
        mm.summarize(*batch(analysis.groups))[:0],
        mm.summarize(*mm.draw(design, 0)),
        mm.draw_summaries(design, 0),
    ):
        assert analysis.number(empty).shape == (0,)
        assert empty.scatter(1).shape == (0, analysis.groups, 2, 2)


ESTIMATES = [
    *("difference", "difference_standard_error", "effect_size", "mean", "cov", "estimate"),
    *("variance_mle", "variance_unbiased", "mse_mle", "mse_unbiased"),
]


@each_hypothesis
def test_a_batch_has_every_estimate_of_one_data_set(h, m):
    groups = batch(m)
    loop = [run(h, *one, method="chi2") for one in each_set(groups)]
    for found in (run(h, *groups, method="chi2"), run(h, mm.summarize(*groups), method="chi2")):
        assert type(found) is type(loop[0])
        for name in set(ESTIMATES) & set(dir(loop[0])):
            expected = [getattr(one, name) for one in loop]
            assert_allclose(getattr(found, name), expected, rtol=1e-9, atol=1e-12, err_msg=name)


def test_a_sample_in_another_order_is_not_read_by_position():
    summaries = mm.summarize(*(rows[:, ::-1] for rows in groups_for(2)))
    with pytest.raises(mm.DataError, match="monotone only in the order"):
        summaries.mean(0)
    assert_allclose(mm.fit(summaries).mean, mm.fit(*groups_for(2)).mean[:, ::-1])


def test_a_variable_that_no_row_observes():
    found = mm.draw_summaries(mm.Design([1, 1], [(0, 5), (1, 3)]), rng=1)
    assert_array_equal(found.count(1), [0, 1])
    assert_array_equal(np.isnan(found.mean(1)), [[True, True], [False, False]])
    assert not found.scatter(1).any()
    with pytest.raises(mm.DataError, match="j must be a whole number"):
        found.mean(2)


def test_drawn_summaries_have_the_laws_of_normal_rows():
    design, cov = mm.Design([1, 2], [(2, 9), (7, 1)]), uneven_cov(3, 0.5)
    found = mm.draw_summaries(design, 8000, mean=[5, 6, 7], cov=cov, rng=1, workers=1)
    for g, j in np.ndindex(2, 3):
        n, weights = design.observed[g, j], np.array([1, -2, 0.5])[: j + 1]
        variance = weights @ cov[: j + 1, : j + 1] @ weights
        means = (found.mean(j)[:, g] - [5, 6, 7][: j + 1]) @ weights
        assert_follows(means, stats.norm(0, (variance / n) ** 0.5).isf)
        assert_follows(found.scatter(j)[:, g] @ weights @ weights / variance, stats.chi2(n - 1).isf)
    simulated = mm.simulate(mm.EqualMeans(), design, 50, mean=[5, 6, 7], cov=cov, rng=1)
    assert_allclose(mm.EqualMeans().statistic(found[:50]), simulated.statistics(), rtol=1e-8)


@pytest.mark.parametrize("common", ["none", "covariance", "all"])
def test_mean_cov_inverts_the_observed_information(common):
    design, lower = mm.Design([1, 1], [(7, 6), (9, 2)]), np.tril_indices(2)
    groups = mm.draw(design, cov=uneven_cov(2, 0.7), rng=1)
    fit = mm.fit(*groups, common=common)
    n_means, n_covs = {"none": (2, 2), "covariance": (2, 1), "all": (1, 1)}[common]
    at = np.concatenate([fit.mean[:n_means].ravel(), fit.cov[:n_covs, *lower].ravel()])

    def height(x):
        means, covs = x[: 2 * n_means].reshape(-1, 2), x[2 * n_means :].reshape(-1, 3)
        covs = covs[:, [[0, 1], [1, 2]]]
        return loglik(groups, np.broadcast_to(means, (2, 2)), np.broadcast_to(covs, (2, 2, 2)))

    steps, curvature = 1e-4 * np.eye(len(at)), np.zeros((len(at), len(at)))
    for i, j in zip(*np.tril_indices(len(at)), strict=True):
        a, b = steps[i], steps[j]
        change = height(at + a + b) - height(at + a - b) - height(at - a + b) + height(at - a - b)
        curvature[i, j] = curvature[j, i] = change / 4e-8
    inverse = np.linalg.inv(-curvature)
    for g in range(2):
        own = slice(2 * (g % n_means), 2 * (g % n_means) + 2)
        assert_allclose(fit.mean_cov[g], inverse[own, own], rtol=1e-4)
    moved = mm.fit(*(np.array([rows[:, ::-1], rows]) for rows in groups), common=common)
    assert_allclose(moved.mean_cov, [fit.mean_cov[:, ::-1, ::-1], fit.mean_cov])
