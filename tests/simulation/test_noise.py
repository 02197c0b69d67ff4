"""The laws of drawn rows, which are made in single precision."""

import numpy as np
import pytest
from scipy import optimize, stats

import monomiss as mm
from simulation.raw_rows import MOST_ERRORS, assert_follows, assert_uncorrelated, uneven_cov

ROWS = mm.RandomDesign([70, 70], [1, 1, 1])  # three batches of subjects, the last one short


def drawn(noise, size=1000, **truth):
    """(groups, trials, rows, variables)"""
    return np.array(mm.draw(ROWS, size, noise=noise, **truth, rng=1, workers=1))


def mixture(share, scale):
    usual = (1 - share + share * scale**2) ** -0.5

    def excess(x, level):
        return (
            share * stats.norm.sf(x / usual / scale)
            + (1 - share) * stats.norm.sf(x / usual)
            - level
        )

    return np.vectorize(lambda level: optimize.brentq(excess, -1e4, 1e4, (level,)))


def student(df):
    return stats.t(df, scale=(1 - 2 / df) ** 0.5).isf


LAWS = [
    (None, stats.norm.isf),
    *((mm.StudentT(df), student(df)) for df in (2.01, 5, 300, 1e12)),
    *((mm.Skewed(s), stats.pearson3(s).isf) for s in (0, 1e-6, 0.05, -1, 2, -2.1)),
    *((mm.Contaminated(*c), mixture(*c)) for c in [(0.1, 3), (0.01, 1e3), (0.5, 1e-3), (1, 9)]),
]


@pytest.mark.parametrize(("noise", "isf"), LAWS, ids=[repr(noise) for noise, _ in LAWS])
def test_each_variable_has_its_law_out_to_the_tails(noise, isf):
    values = drawn(noise)
    for j in (0, 2):
        assert_follows(values[..., j], isf)


@pytest.mark.large
def test_the_far_tails_of_the_normal():
    assert_follows(drawn(None, 3000), stats.norm.isf, bins=200)


@pytest.mark.parametrize(("skewness", "most"), [(3.5, 0.98), (10, 0.4)])
def test_great_skewness(skewness, most):
    """The other values lie within a single-precision rounding of the law's lower end."""
    values, levels = drawn(mm.Skewed(skewness)), np.array([most, 0.3, 0.1, 0.01, 1e-3, 1e-4])
    shares = [(values > x).mean() for x in stats.pearson3(skewness).isf(levels)]
    assert (
        np.abs(shares - levels) < MOST_ERRORS * np.sqrt(levels * (1 - levels) / values.size)
    ).all()


def test_a_subjects_t_deviations_share_one_scale():
    assert_follows((drawn(mm.StudentT(5)) ** 2).mean(axis=-1) * 5 / 3, stats.f(3, 5).isf)


NOISES = [None, mm.StudentT(9), mm.Skewed(1), mm.Skewed(-3), mm.Contaminated(0.1, 3)]


@pytest.mark.parametrize("noise", NOISES, ids=repr)
def test_mean_and_cov_stay_the_true_moments(noise):
    means, covs = np.array([[1, 2, 3], [-5, 0, 1e4]]), [uneven_cov(3, 0.6), uneven_cov(3, -0.4)]
    for values, mean, cov in zip(drawn(noise, 500, mean=means, cov=covs), means, covs, strict=True):
        rows = values.reshape(-1, 3) - mean
        for terms, expected in [(rows, 0), (rows[:, :, None] * rows[:, None], cov)]:
            errors = terms.std(axis=0) / len(rows) ** 0.5
            assert (np.abs(terms.mean(axis=0) - expected) < MOST_ERRORS * errors).all()


@pytest.mark.parametrize("noise", NOISES, ids=repr)
def test_rows_groups_and_replicates_are_independent(noise):
    values = drawn(noise, 400)
    ranks = (values.argsort(axis=None).argsort() / values.size - 0.5).reshape(values.shape)
    first, last = ranks[..., 0], ranks[..., 2]
    assert_uncorrelated(first[0], first[1])
    for lag in (1, 4, 8, 16, 32):
        assert_uncorrelated(first[:, lag:], first[:, :-lag])
        assert_uncorrelated(first[..., lag:], last[..., :-lag])
    if not isinstance(noise, mm.StudentT | mm.Contaminated):
        assert_uncorrelated(first, ranks[..., 1])
        assert_uncorrelated(last, ranks[..., 1])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mm.StudentT(2), "no variance"),
        (lambda: mm.Skewed(-11), "from -10 to 10"),
        (lambda: mm.Contaminated(10, 3), "share must be from 0 to 1"),
        (lambda: mm.Contaminated(0.1, 0), "scale must be from"),
        (lambda: drawn(mm.StudentT), r"noise must be StudentT\(df\)"),
    ],
)
def test_bad_settings(make, message):
    with pytest.raises(mm.DataError, match=message):
        make()
