import numpy as np
import pytest
from scipy import stats

import monomiss as mm
from monomiss.random import normal, wishart
from simulation.raw_rows import (
    LEAST_PVALUE,
    MOST_ERRORS,
    assert_follows,
    assert_rate,
    assert_uncorrelated,
    uneven_cov,
)


def test_pinned_first_draws():
    """These change only with the generator, which changes every user's results."""
    np.testing.assert_allclose(
        normal(0, np.eye(2), 2, rng=0).ravel(),
        [-0.6585865946320678, 0.6280672185319874, -0.6751074184924805, 1.9455998589928243],
        rtol=1e-12,
    )
    np.testing.assert_allclose(
        wishart(5, np.eye(2), rng=0).ravel(),
        [0.5505828548046657, -0.27669904057690575, -0.27669904057690575, 3.752931954787235],
        rtol=1e-12,
    )


def test_standard_normals():
    assert_follows(normal(0, np.eye(20), 100_000, rng=1), stats.norm.isf, bins=500)


@pytest.mark.large
def test_the_normal_tail_beyond_the_ziggurat():
    start, n, tails = 4.04, 40 * 10**6, []
    for seed in range(40):
        x = normal(0, np.eye(10), 100_000, rng=seed)
        tails.append(x[np.abs(x) > start])
    tail = np.concatenate(tails)
    assert_rate(len(tail) / n, 2 * stats.norm.sf(start), n)
    assert_rate(np.mean(tail > 0), 0.5, len(tail))
    assert stats.kstest(np.abs(tail), stats.truncnorm(start, np.inf).cdf).pvalue > LEAST_PVALUE


def test_normals_are_independent_within_and_between_draws():
    x = normal(0, np.eye(18), 30_000, rng=2)
    for lag in (1, 2, 8, 16):
        assert_uncorrelated(x[lag:], x[:-lag])
        assert_uncorrelated(x[:, lag:], x[:, :-lag])


@pytest.mark.parametrize("p", [1, 2, 3, 4, 5, 8, 9, 17])
def test_mean_and_covariance_transform_the_standard_draws(p):
    mean, cov = np.arange(p), uneven_cov(p, 0.7)
    root = np.linalg.cholesky(cov)
    standard = normal(0, np.eye(p), 11, rng=3)
    np.testing.assert_allclose(normal(mean, cov, 11, rng=3), mean + standard @ root.T, atol=1e-13)
    for df in (1, max(p // 2, 1), p + 3):
        expected = root @ wishart(df, np.eye(p), 11, rng=3) @ root.T
        np.testing.assert_allclose(wishart(df, cov, 11, rng=3), expected, atol=1e-12)


@pytest.mark.parametrize("df", [0.1, 0.7, 1, 1.5, 2, 2.01, 3, 7.3, 30, 1e4])
@pytest.mark.large
def test_chi_squares(df):
    assert_follows(wishart(df, 1, 10**6, rng=4), stats.chi2(df).isf, bins=100)


@pytest.mark.parametrize("df", [1e10, 1e15])
def test_chi_squares_of_huge_degrees_are_normal(df):
    assert_follows((wishart(df, 1, 10**6, rng=5) - df) / np.sqrt(2 * df), stats.norm.isf, bins=100)


@pytest.mark.parametrize("df", [1, 2, 4, 4.5, 5, 6.25, 40])
def test_wishart_moments_and_quadratic_forms(df):
    n, scale = 40_000, uneven_cov(5, 0.6)
    w = wishart(df, scale, n, rng=6)
    np.testing.assert_array_equal(w, w.transpose(0, 2, 1))
    variance = df * (scale**2 + np.outer(np.diag(scale), np.diag(scale)))
    assert (np.abs(w.mean(axis=0) - df * scale) < MOST_ERRORS * np.sqrt(variance / n)).all()
    for a in (np.eye(5)[4], np.ones(5), np.array([1.0, -2, 0, 3, -1])):
        assert_follows(w @ a @ a / (a @ scale @ a), stats.chi2(df).isf)
    assert_follows((np.linalg.inv(scale) * w).sum(axis=(1, 2)), stats.chi2(5 * df).isf)
    assert_uncorrelated(np.cbrt(w[1:, 4, 4]), np.cbrt(w[:-1, 4, 4]))


@pytest.mark.parametrize("df", [4, 4.5, 12])
def test_the_residual_of_the_first_variable_on_the_rest(df):
    """The draw works in the other order, so this law involves all of its entries."""
    scale = uneven_cov(4, 0.6)
    inverse = np.linalg.inv(wishart(df, scale, 40_000, rng=7))
    assert_follows(np.linalg.inv(scale)[0, 0] / inverse[:, 0, 0], stats.chi2(df - 3).isf)


@pytest.mark.parametrize("df", range(1, 10))
def test_a_whole_df_is_the_rank(df):
    w = wishart(df, uneven_cov(9, 0.5), 20, rng=8)
    assert (np.linalg.matrix_rank(w, hermitian=True) == df).all()


def test_one_seed_gives_independent_normals_and_wisharts():
    assert_uncorrelated(normal(0, 1, 20_000, rng=9), wishart(20, 1, 20_000, rng=9))


@pytest.mark.parametrize(
    ("size", "shape"), [(None, ()), (5, (5,)), ((2, 3), (2, 3)), (0, (0,)), ([2, 0], (2, 0))]
)
def test_shapes(size, shape):
    assert normal([0, 1], np.eye(2), size, rng=1).shape == (*shape, 2)
    assert wishart(3, np.eye(2), size, rng=1).shape == (*shape, 2, 2)


@pytest.mark.parametrize("size", [1, 3, 8, 1001])
def test_a_larger_size_extends_a_smaller_one(size):
    cov = uneven_cov(3, 0.5)
    np.testing.assert_array_equal(normal(1, cov, size, rng=2), normal(1, cov, 2000, rng=2)[:size])
    np.testing.assert_array_equal(wishart(3, cov, size, rng=2), wishart(3, cov, 2000, rng=2)[:size])


def test_a_draw_made_in_parts_is_the_same(monkeypatch):
    cov = uneven_cov(3, 0.5)
    expected = normal(1, cov, 1001, rng=3), wishart(3, cov, 1001, rng=3)
    monkeypatch.setattr(mm.random, "_PART_SECONDS", 1e-6)
    np.testing.assert_equal((normal(1, cov, 1001, rng=3), wishart(3, cov, 1001, rng=3)), expected)


@pytest.mark.parametrize("df", [0, -1, 1.5, 1e16, [3, 4]])
def test_impossible_degrees_of_freedom(df):
    with pytest.raises(mm.DataError, match="above p - 1 = 2"):
        wishart(df, np.eye(3))


def test_other_refusals():
    with pytest.raises(mm.DataError, match=r"mean must have shape \(2,\)"):
        normal([0, 0, 0], np.eye(2))
    with pytest.raises(mm.SingularError, match="cov is not positive definite"):
        normal(0, np.ones((2, 2)))
    with pytest.raises(mm.DataError, match="scale must be one p x p matrix"):
        wishart(3, [np.eye(2)] * 2)
