import numpy as np
import pytest
from scipy import stats

import monomiss as mm
from simulation.raw_rows import assert_follows, assert_rate, assert_uncorrelated, uneven_cov

DESIGN = mm.Design([2, 1, 2], [(7, 0, 2), (6, 3, 1)])


@pytest.mark.parametrize(
    ("size", "shape"), [(None, ()), (1, (1,)), (3, (3,)), ((2, 3), (2, 3)), (0, (0,)), ((), ())]
)
def test_shapes(size, shape):
    assert [x.shape for x in mm.draw(DESIGN, size, rng=1)] == [(*shape, 9, 5), (*shape, 10, 5)]


@pytest.mark.parametrize(
    ("design", "lengths"),
    [
        (DESIGN, [[5] * 7 + [2] * 2, [5] * 6 + [3] * 3 + [2]]),
        (mm.Design([1, 1, 1], (2, 0, 1)), [[3, 3, 1]]),
        (mm.Design([1, 2], [(0, 2), (1, 0)]), [[1, 1], [3]]),
        (mm.Design([1, 2], (0, 2)), [[1, 1]]),
        (mm.Design([1], [1]), [[1]]),
    ],
)
def test_patterns(design, lengths):
    for rows, expected in zip(mm.draw(design, 3, rng=2), lengths, strict=True):
        observed = np.arange(design.n_variables) < np.array(expected)[:, None]
        assert (np.isfinite(rows) == observed).all()
        assert (np.isnan(rows) == ~observed).all()


def test_the_data_show_the_design():
    assert mm.Sample(*mm.draw(DESIGN, rng=3)).design == DESIGN


def test_each_group_has_its_own_mean_and_covariance():
    means, covs = [np.arange(5), -np.arange(5)], [uneven_cov(5, 0.7), 3 * uneven_cov(5, -0.4)]
    groups = mm.draw(DESIGN, 5000, mean=means, cov=covs, rng=4)
    for rows, mean, cov in zip(groups, means, covs, strict=True):
        for length, centred in [(5, rows[:, :6] - mean), (2, rows[:, 6:] - mean)]:
            x = centred[..., :length].reshape(-1, length)
            distances = (x @ np.linalg.inv(cov[:length, :length]) * x).sum(axis=1)
            assert_follows(distances, stats.chi2(length).isf)


def test_groups_rows_and_data_sets_are_independent():
    x, y, z = mm.draw(mm.Design([2], [[5]] * 3), 10_000, rng=5)
    for one, other in [(x, y), (y, z), (x, z), (x[1:], x[:-1]), (x[:, 1:], y[:, :-1])]:
        assert_uncorrelated(one, other)
    assert_uncorrelated(x[:, 1:], x[:, :-1])
    assert len(np.unique([x, y, z])) == 3 * x.size


def test_neighbouring_seeds_share_no_group():
    design = mm.Design([2], [[50]] * 3)
    assert len(np.unique([mm.draw(design, rng=seed) for seed in range(4)])) == 4 * 3 * 100


def test_one_seed_gives_the_same_rows_for_any_workers_and_size():
    large = mm.draw(DESIGN, 3000, rng=6, workers=1)
    for found, rows in zip(mm.draw(DESIGN, 2001, rng=6, workers=3), large, strict=True):
        np.testing.assert_array_equal(found, rows[:2001])


def test_tests_of_drawn_data_have_the_simulated_power():
    h = mm.EqualMeans(given=1)
    truth = {"mean": [[0] * 5, [0, 1, 0, 1, 0]], "cov": uneven_cov(5, 0.5)}
    pvalues = h.test(*mm.draw(DESIGN, 10_000, **truth, rng=7)).pvalue
    expected = mm.power(h, DESIGN, **truth, rng=7).value
    assert_rate(np.mean(pvalues <= 0.05), expected, 1 / (1 / 10_000 + 1 / 100_000))
