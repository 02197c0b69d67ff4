"""Hotelling's fit follows its pairs, and its report says what its T^2 is."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import monomiss as mm

DESIGN = mm.Design((2, 1), [(9, 4), (8, 0), (12, 6), (7, 2)])


@pytest.mark.parametrize("size", [None, 3])
@pytest.mark.parametrize(
    ("pairs", "classes"),
    [([(2, 0)], [0, 1, 0, 2]), ([(0, 3), (1, 2)], [0, 1, 1, 0]), ([(0, 1), (3, 1)], [0, 0, 1, 0])],
)
def test_only_the_paired_groups_share_a_mean_under_the_null(pairs, classes, size):
    data = mm.draw(DESIGN, size, mean=1e3 + np.eye(4, 3), rng=1)
    data = [rows[..., ::-1] for rows in data]
    joined = [
        np.concatenate([rows for rows, c in zip(data, classes, strict=True) if c == each], axis=-2)
        for each in sorted(set(classes))
    ]
    found, expected = (
        mm.Hotelling(pairs=pairs).fit(*data).null,
        mm.fit(*joined, common="covariance"),
    )
    assert_allclose(found.loglik, expected.loglik, rtol=1e-11)
    assert_allclose(found.mean, expected.mean[..., classes, :], rtol=1e-12)
    assert_allclose(found.standard_error, expected.standard_error[..., classes, :], rtol=1e-9)
    assert_allclose(found.cov, expected.cov[..., classes, :, :], rtol=1e-9)


def test_fit_follows_the_pooling():
    h, data = mm.Hotelling(pooling="yagi-seo"), mm.draw(DESIGN, rng=1)
    found, tested = h.fit(*data).alternative, h.test(*data)
    assert_allclose(found.cov, np.broadcast_to(tested.cov, found.cov.shape))
    assert_allclose(found.mean, tested.mean)
    loglik = sum(
        stats.multivariate_normal.logpdf(row[seen], mean[seen], found.cov[0][np.ix_(seen, seen)])
        for rows, mean in zip(data, found.mean, strict=True)
        for row, seen in zip(rows, ~np.isnan(rows), strict=True)
    )
    assert_allclose(found.loglik, loglik, rtol=1e-12)
    assert found.loglik < mm.Hotelling().fit(*data).alternative.loglik


def test_the_report_says_why_t2_is_not_the_textbooks():
    x, y = np.random.default_rng(0).normal(size=(2, 10, 3))
    gap, pooled = x.mean(axis=0) - y.mean(axis=0), (np.cov(x.T) + np.cov(y.T)) / 2
    result = mm.Hotelling().test(x, y)
    assert_allclose(result.statistic * 18 / 20, 5 * gap @ np.linalg.solve(pooled, gap))
    assert "maximum likelihood covariance, whose divisor" in " ".join(str(result).split())
