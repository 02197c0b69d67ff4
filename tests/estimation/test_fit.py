"""The estimates against the likelihood itself, and against other software."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import monomiss as mm
from reference import likelihood
from reference.cases import given_mean
from reference.rows import DESIGNS, covariance, lengths_of, make_groups

REFERENCES = {
    "none": likelihood.separate,
    "covariance": likelihood.common_covariance,
    "all": likelihood.all_common,
}


@pytest.fixture(params=list(DESIGNS))
def groups(request):
    return make_groups(*DESIGNS[request.param])


def assert_fit(fit, groups, means, covs):
    assert_allclose(fit.mean, means, rtol=1e-10)
    assert_allclose(fit.cov, covs, rtol=1e-9, atol=1e-13)
    assert_allclose(fit.loglik, likelihood.loglik(groups, means, covs), rtol=1e-12)


@pytest.mark.parametrize("common", REFERENCES)
def test_fit(groups, common):
    assert_fit(mm.fit(*groups, common=common), groups, *REFERENCES[common](groups))


def test_the_log_likelihood_is_the_sum_of_log_densities():
    (rows,) = make_groups((1, 2), [(6, 3)])
    fit = mm.fit(rows)
    densities = [
        stats.multivariate_normal.logpdf(row[:k], fit.mean[0, :k], fit.cov[0, :k, :k])
        for row, k in zip(rows, lengths_of(rows), strict=True)
    ]
    assert_allclose(fit.loglik, sum(densities), rtol=1e-12)


def test_the_fits_of_every_hypothesis(groups):
    one, p = groups[:1], groups[0].shape[1]
    mean, cov, q = given_mean(p), covariance(p), p // 2
    apart, shared, same = (reference(groups) for reference in REFERENCES.values())
    alone, at_mean = likelihood.separate(one), likelihood.common_covariance(one, p, mean)
    for h, data, null, alternative in [
        (mm.EqualPopulations(), groups, same, apart),
        (mm.EqualCovariances(), groups, shared, apart),
        (mm.EqualMeans(), groups, same, shared),
        (mm.EqualMeans(q), groups, same, likelihood.common_covariance(groups, q)),
        (mm.Hotelling(), groups, same, shared),
        (mm.Sphericity(), groups, likelihood.spherical(groups), apart),
        (mm.GivenMean(mean), one, at_mean, alone),
        (mm.GivenMean(mean, q), one, at_mean, likelihood.common_covariance(one, q, mean)),
        (mm.GivenCovariance(cov, False), one, likelihood.known_covariance(one, cov), alone),
        (mm.GivenPopulation(mean, cov, False), one, ([mean], [cov]), alone),
    ]:
        fits = h.fit(*data)
        assert_fit(fits.null, data, *null)
        assert_fit(fits.alternative, data, *alternative)
        if not isinstance(h, mm.Hotelling):
            gap = 2 * (fits.alternative.loglik - fits.null.loglik)
            assert_allclose(gap, h.statistic(*data), rtol=1e-9)


class Model:
    """A likelihood whose means are those at `index` in a vector, or the fitted ones at -1."""

    def __init__(self, groups, fit, index, shape):
        self.groups, self.fit, self.index, self.shape = groups, fit, np.array(index), shape
        self.n_means = self.index.max() + 1
        self.lower = np.tril_indices(3)
        self.size = self.n_means + {"free": 6, "spherical": 1, "known": 0}[shape]

    def parameters(self, step):
        """The means and covariances at a step from the fitted ones."""
        means = self.fit.mean + np.append(step[: self.n_means], 0)[self.index]
        factor, rest = np.linalg.cholesky(self.fit.cov[0]), step[self.n_means :]
        if self.shape == "free":
            factor[self.lower] += rest
        elif self.shape == "spherical":
            factor *= np.exp(rest)
        return means, [factor @ factor.T] * len(means)

    def __call__(self, step):
        return -likelihood.loglik(self.groups, *self.parameters(step))

    def mean_covariance(self, h=2e-4):
        """The inverse of the observed information, with a last row and column of 0."""
        information, unit = np.zeros((self.size, self.size)), h * np.eye(self.size)
        for (i, a), (j, b) in itertools.combinations_with_replacement(enumerate(unit), 2):
            second = self(a + b) - self(a - b) - self(b - a) + self(-a - b)
            information[i, j] = information[j, i] = second / (4 * h * h)
        return np.pad(np.linalg.inv(information)[: self.n_means, : self.n_means], (0, 1))


TWO = make_groups((1, 1, 1), [(7, 3, 4), (9, 0, 3)], seed=1)
APART = [[0, 1, 2], [3, 4, 5]]
MODELS = {
    "one group": (TWO[:1], mm.fit, APART[:1], "free"),
    "common covariance": (TWO, lambda *g: mm.fit(*g, common="covariance"), APART, "free"),
    "all common": (TWO, lambda *g: mm.fit(*g, common="all"), APART[:1] * 2, "free"),
    "one mean agrees": (
        TWO,
        lambda *g: mm.EqualMeans(1).fit(*g).alternative,
        [[0, 1, 2], [0, 3, 4]],
        "free",
    ),
    "two means agree": (
        TWO,
        lambda *g: mm.EqualMeans(2).fit(*g).alternative,
        [[0, 1, 2], [0, 1, 3]],
        "free",
    ),
    "one mean known": (
        TWO[:1],
        lambda *g: mm.GivenMean(0.5, 1).fit(*g).alternative,
        [[-1, 0, 1]],
        "free",
    ),
    "spherical": (TWO, lambda *g: mm.Sphericity().fit(*g).null, APART, "spherical"),
    "known covariance": (
        TWO[:1],
        lambda *g: mm.GivenCovariance(covariance(3)).fit(*g).null,
        APART[:1],
        "known",
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_standard_errors_are_those_of_the_observed_information_at_the_maximum(name):
    groups, fit, index, shape = MODELS[name]
    model = Model(groups, fit(*groups), index, shape)
    steps = 1e-5 * np.eye(model.size)
    assert_allclose([(model(step) - model(-step)) / 2e-5 for step in steps], 0, atol=1e-6)
    cov = model.mean_covariance()
    assert_allclose(model.fit.standard_error, np.sqrt(np.diag(cov))[model.index], rtol=1e-5)
    given = {"common covariance": 0, "one mean agrees": 1, "two means agree": 2}.get(name)
    if given is not None:
        a, b = model.index
        expected = np.sqrt(cov[a, a] + cov[b, b] - 2 * cov[a, b])
        found = mm.EqualMeans(given).test(*groups).difference_standard_error[0]
        assert_allclose(found, expected, rtol=1e-5, atol=1e-12)


def test_an_optimiser_finds_the_same_maximum():
    model = Model(TWO, mm.fit(*TWO, common="covariance"), APART, "free")
    found = optimize.minimize(model, np.full(model.size, 0.2))
    assert_allclose(found.x, 0, atol=1e-4)
    assert_allclose(-found.fun, model.fit.loglik, rtol=1e-10)


def test_known_means_have_no_error():
    for h in (mm.GivenMean([1, 2, 3]), mm.GivenPopulation([1, 2, 3], np.eye(3))):
        null = h.fit(TWO[0]).null
        assert_array_equal([null.mean[0], null.standard_error[0]], [[1, 2, 3], [0, 0, 0]])


def test_many_rows():
    (rows,) = make_groups((2, 1), [(20_000, 9_000)])
    assert_fit(mm.fit(rows), [rows], *likelihood.separate([rows]))


def test_heart_attack_estimates_of_norm2(data_dir):
    fit = mm.fit(pd.read_csv(data_dir / "heart_attack_cholesterol.csv"))
    # emNorm stops before it has converged, hence the tolerance.
    assert_allclose(fit.mean[0], [253.9286, 230.6429, 222.2371], rtol=2e-5)
    lower = [2194.9949, 1454.6173, 2127.158, 835.3973, 1515.4584, 1952.2182]
    assert_allclose(fit.cov[0][np.tril_indices(3)], lower, rtol=2e-5)


def test_apple_estimates_of_mvnmle(data_dir):
    fit = mm.fit(mm.read(data_dir / "apple.csv"))
    assert_allclose(fit.mean[0], [14.7222656, 49.3332484], rtol=1e-5)
    assert_allclose(fit.cov[0], [[89.5341497, -90.6965323], [-90.6965323, 114.6947003]], rtol=1e-5)


def test_missvals_finds_its_order_and_the_estimates_of_mvnmle(data_dir):
    sample = mm.read(data_dir / "missvals.csv")
    assert sample.to_dict()["monotone_order"] == ["x3", "x5", "x1", "x2", "x4"]
    fit = mm.fit(sample)
    assert fit.columns == ("x1", "x2", "x3", "x4", "x5")
    expected = [6.6551660, 49.9652580, 11.7692305, 27.0470905, 95.4230768]
    assert_allclose(fit.mean[0], expected, rtol=1e-5)
