"""fit and mcar_test on data with gaps, against EM and a numerical information."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import monomiss as mm
from reference.mixed import make_trial, sample_of

LOWER = np.tril_indices(3)


@pytest.fixture(scope="module")
def sample():
    frame = make_trial(sizes=(24, 28), visits=2, gaps=True)
    frame.loc[[1, 30], "y0"] = np.nan
    return sample_of(frame)


def patterns(rows):
    seen = rows == rows
    return [(each, rows[(seen == each).all(axis=1)]) for each in np.unique(seen, axis=0)]


def em(groups):
    """The means, and a common covariance."""
    means, cov = np.zeros((len(groups), 3)), np.eye(3)
    split = [patterns(rows) for rows in groups]
    for _ in range(150):
        scatter = np.zeros((3, 3))
        for mean, own in zip(means, split, strict=True):
            filled = []
            for seen, rows in own:
                slopes = np.linalg.solve(cov[seen][:, seen], cov[seen])
                filled.append(mean + (rows - mean)[:, seen] @ slopes)
                scatter += len(rows) * (cov - cov[:, seen] @ slopes)
            filled = np.concatenate(filled)
            mean[:] = filled.mean(axis=0)
            scatter += (filled - mean).T @ (filled - mean)
        cov = scatter / sum(map(len, groups))
    return means, cov


def loglik(split, theta):
    cov, total = np.zeros((3, 3)), 0
    cov[LOWER] = cov.T[LOWER] = theta[-6:]
    for mean, own in zip(theta[:-6].reshape(-1, 3), split, strict=True):
        for seen, rows in own:
            part, gaps = cov[seen][:, seen], (rows - mean)[:, seen]
            total += len(rows) * np.linalg.slogdet(2 * np.pi * part)[1]
            total += (gaps @ np.linalg.inv(part) * gaps).sum()
    return -total / 2


def plain_fit(groups):
    means, cov = em(groups)
    theta, split = np.append(means, cov[LOWER]), [patterns(rows) for rows in groups]
    steps, information = 2e-4 * np.eye(len(theta)), np.zeros((len(theta), len(theta)))
    for i, j in zip(*np.tril_indices(len(theta)), strict=True):
        corners = [(a, b) for a in (1, -1) for b in (1, -1)]
        second = sum(a * b * loglik(split, theta + a * steps[i] + b * steps[j]) for a, b in corners)
        information[i, j] = information[j, i] = -second / 16e-8
    m = len(groups)
    mean_cov = np.einsum("gigj->gij", np.linalg.inv(information)[:-6, :-6].reshape(m, 3, m, 3))
    return means, np.tile(cov, (m, 1, 1)), mean_cov, loglik(split, theta)


@pytest.mark.parametrize("common", ["none", "covariance", "all"])
def test_fit(sample, common):
    a, b = sample.to_arrays()
    parts = {"none": [[a], [b]], "covariance": [[a, b]], "all": [[np.vstack([a, b])]]}[common]
    *arrays, logliks = zip(*map(plain_fit, parts), strict=True)
    mean, cov, mean_cov = (np.concatenate(each * (1 + (common == "all"))) for each in arrays)
    for data in (sample, mm.summarize(sample)):
        fit = mm.fit(data, common=common)
        assert_allclose(fit.mean, mean, rtol=1e-8)
        assert_allclose(fit.cov, cov, rtol=1e-8)
        assert_allclose(fit.loglik, sum(logliks), rtol=1e-12)
        assert_allclose(fit.mean_cov, mean_cov, rtol=1e-4)
        assert_allclose(fit.standard_error**2, np.einsum("gii->gi", mean_cov), rtol=1e-4)


@pytest.mark.parametrize("common", ["none", "covariance"])
def test_littles_test(sample, common):
    groups, statistic, df = sample.to_arrays(), 0, -6
    for g, rows in enumerate(groups):
        means, cov = em([rows] if common == "none" else groups)
        for seen, own in patterns(rows):
            gap = (own.mean(axis=0) - means[g % len(means)])[seen]
            statistic += len(own) * gap @ np.linalg.solve(cov[seen][:, seen], gap)
            df += seen.sum()
    result = mm.mcar_test(sample, common=common)
    expected = [statistic, df, stats.chi2.sf(statistic, df)]
    assert_allclose([result.statistic, result.df, result.pvalue], expected, rtol=1e-7)
