"""The bootstrap against a plain one on raw rows, and its size where the exact test fails."""

import numpy as np
import pytest

import monomiss as mm
from reference.rows import covariance, drop_out, lengths_of, observing

BLOCKS, COUNTS = (1, 2), [(22, 7), (25, 4)]
MEAN, COV = np.array([3.0, 1, 2]), covariance(3)
STANDARD = np.zeros(3), np.eye(3)
# The hypothesis, its standard form, the groups, and the covariance in which kurtosis is measured.
CASES = {
    "populations": (mm.EqualPopulations(), None, 2, None),
    "covariances": (mm.EqualCovariances(), None, 2, None),
    "sub-means": (mm.EqualMeans(given=1), None, 2, None),
    "given mean": (mm.GivenMean(MEAN), mm.GivenMean(STANDARD[0]), 1, None),
    "sphericity": (mm.Sphericity(), None, 2, np.eye(3)),
    "given covariance": (mm.GivenCovariance(COV), mm.GivenCovariance(STANDARD[1]), 1, COV),
    "given population": (mm.GivenPopulation(MEAN, COV), mm.GivenPopulation(*STANDARD), 1, COV),
}


def skewed_groups(m, cov, seed):
    rng, root = np.random.default_rng(seed), np.linalg.cholesky(cov)
    values = [MEAN + (rng.exponential(size=(sum(own), 3)) - 1) @ root.T for own in COUNTS[:m]]
    return [drop_out(rows, BLOCKS, own) for rows, own in zip(values, COUNTS, strict=False)]


def whitened(rows, cov):
    return np.linalg.solve(np.linalg.cholesky(cov), rows.T).T


def kurtosis(squared_lengths):
    return np.sum(squared_lengths**2, axis=-1) / np.sum(squared_lengths, axis=-1) ** 2


def plain_pvalue(h, standard, groups, null_cov, n=4000):
    rng = np.random.default_rng(0)
    resamples, own = [np.full((n, *rows.shape), np.nan) for rows in groups], []
    for end in np.cumsum(BLOCKS):
        centres = [observing(rows, end).mean(axis=0) for rows in groups]
        donors = np.concatenate(
            [observing(x, end) - c for x, c in zip(groups, centres, strict=True)]
        )
        donors = whitened(donors, donors.T @ donors / len(donors))
        for rows, centre, resample in zip(groups, centres, resamples, strict=True):
            here = lengths_of(rows) == end
            resample[:, here, :end] = rng.choice(donors, (n, here.sum()))
            if null_cov is not None:
                residuals = whitened(rows[here, :end] - centre, null_cov[:end, :end])
                own.extend(np.sum(residuals**2, axis=1))
    observed, drawn = h.statistic(*groups), (standard or h).statistic(*resamples)
    if null_cov is not None:
        lengths = np.nansum(np.concatenate(resamples, axis=1) ** 2, axis=2)
        drawn = drawn * np.sqrt(kurtosis(np.array(own)) / kurtosis(lengths))
    return np.mean(drawn >= observed)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(("h", "standard", "m", "null_cov"), CASES.values(), ids=list(CASES))
def test_the_pvalue_is_that_of_a_plain_bootstrap(h, standard, m, null_cov, seed):
    groups = skewed_groups(m, COV if null_cov is None else null_cov, seed)
    found = h.test(*groups, method="bootstrap", n_resamples=19_999, rng=1).pvalue
    error = np.sqrt(found * (1 - found) * (1 / 4000 + 1 / 20_000))
    assert abs(found - plain_pvalue(h, standard, groups, null_cov)) < 4 * error


@pytest.mark.parametrize("name", ["populations", "sphericity"])
def test_the_order_and_units_of_the_rows_do_not_matter(name):
    h, groups = CASES[name][0], skewed_groups(2, np.eye(3), 3)
    shuffled = [1e-40 * np.random.default_rng(4).permutation(rows) for rows in groups]
    first, second = (h.test(*x, method="bootstrap", rng=1).pvalue for x in (groups, shuffled))
    assert first == second


@pytest.mark.parametrize("h", [mm.EqualCovariances(), mm.Sphericity()], ids=repr)
@pytest.mark.parametrize("noise", [mm.StudentT(5), mm.Skewed(2)], ids=repr)
def test_it_holds_its_level_where_the_exact_test_does_not(h, noise):
    design = mm.RandomDesign([60, 60], [1, 0.9, 0.8])
    exact, bootstrap = (
        mm.power(h, design, noise=noise, method=method, n=1500, rng=1)
        for method in ("exact", "bootstrap")
    )
    assert exact.value > 0.25
    assert 0.02 < bootstrap.value < 0.075
