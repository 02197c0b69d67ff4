"""Sphericity under a common covariance. tests/mixed compares it with R."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import monomiss as mm

DESIGN = mm.Design((1, 2), [(3, 2), (2, 3), (4, 1)])


@pytest.mark.parametrize("unbiased", [False, True])
def test_the_pvalues_are_uniform(unbiased):
    drawn = mm.draw(DESIGN, 5000, mean=[[0] * 3, [5] * 3, [1, 2, 3]], cov=4 * np.eye(3), rng=1)
    result = mm.Sphericity(unbiased, pooled=True).test(*drawn)
    assert stats.kstest(result.pvalue, "uniform").pvalue > 0.01


def test_the_statistic_is_the_likelihood_ratio():
    groups = mm.draw(DESIGN, rng=1)
    gaps = np.concatenate([rows - np.nanmean(rows, axis=0) for rows in groups])
    gaps = gaps[gaps == gaps]
    null = stats.norm.logpdf(gaps, scale=np.sqrt(np.mean(gaps**2))).sum()
    result = mm.Sphericity(pooled=True).test(*groups)
    assert_allclose(result.statistic, 2 * (mm.fit(*groups, common="covariance").loglik - null))
    assert result.df == 5


def test_two_variables_have_a_known_law():
    result = mm.Sphericity(True, True).test(*mm.draw(mm.Design([2], [[5], [7]]), rng=1))
    assert_allclose(result.statistic, -10 * np.log(result.mauchly_w))
    assert_allclose(result.pvalue, result.mauchly_w ** (9 / 2))  # Anderson (2003), section 10.7


def test_a_batch_has_each_sets_indices():
    groups, h = mm.draw(DESIGN, 3, rng=1), mm.Sphericity(pooled=True)
    groups[0][1], groups[1][1], groups[2][1] = (0 * rows[1] for rows in groups)
    with pytest.warns(mm.DegenerateDataWarning):
        batch = h.test(*groups)
    for name in ("mauchly_w", "greenhouse_geisser", "huynh_feldt"):
        first, last = (getattr(h.test(*(rows[i] for rows in groups)), name) for i in (0, 2))
        assert_allclose(getattr(batch, name), [first, np.nan, last])
