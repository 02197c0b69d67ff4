"""The engine draws and factorises matrices; the exact laws come from gamma functions."""

import numpy as np
import pytest

import monomiss as mm
from simulation.raw_rows import MOST_ERRORS, assert_follows, assert_rate, uneven_cov

pytestmark = pytest.mark.large

N = 100_000
SEVERAL_GROUPS = {
    "complete": mm.Design([3], [[9], [14]]),
    "unequal": mm.Design([2, 1, 2], [(9, 6, 8), (30, 2, 11), (7, 12, 5)]),
    "empty-and-single": mm.Design([1, 2, 1], [(7, 0, 1), (6, 1, 0)]),
    "fewer-rows-than-variables": mm.Design([5, 4, 2], [(14, 3, 2), (13, 6, 4)]),
    "smallest": mm.Design([1, 1, 1], [(4, 0, 1), (4, 1, 0)]),
    "huge": mm.Design([2, 1], [(10**8, 10**7), (10**6, 5 * 10**8)]),
}
ONE_GROUP = {
    name: mm.Design(design.blocks, design.counts[0]) for name, design in SEVERAL_GROUPS.items()
}


def assert_exact(h, design, **truth):
    values = mm.simulate(h, design, N, **truth, rng=1, workers=1).statistics()
    law = h.null_distribution(design)
    assert values.min() >= 0
    assert_follows(values, law.isf, bins=10)
    assert abs(values.mean() - law.mean()) < MOST_ERRORS * (law.var() / N) ** 0.5


@pytest.mark.parametrize("name", SEVERAL_GROUPS)
@pytest.mark.parametrize(
    "h",
    [
        mm.EqualPopulations(),
        mm.EqualCovariances(),
        mm.EqualMeans(),
        mm.EqualMeans(given=2),
        mm.Sphericity(),
        mm.Sphericity(unbiased=True),
    ],
    ids=repr,
)
def test_several_groups(h, name):
    assert_exact(h, SEVERAL_GROUPS[name])


@pytest.mark.parametrize("name", ONE_GROUP)
@pytest.mark.parametrize(
    "make",
    [
        lambda mean, cov: mm.GivenMean(mean),
        lambda mean, cov: mm.GivenMean(mean, given=1),
        lambda mean, cov: mm.GivenCovariance(cov),
        lambda mean, cov: mm.GivenCovariance(cov, modified=False),
        lambda mean, cov: mm.GivenPopulation(mean, cov),
        lambda mean, cov: mm.GivenPopulation(mean, cov, modified=False),
        lambda mean, cov: mm.Sphericity(),
    ],
    ids=["mean", "sub-mean", "cov", "plain-cov", "population", "plain-population", "sphericity"],
)
def test_one_group(make, name):
    p = ONE_GROUP[name].n_variables
    assert_exact(make(np.arange(p) - 7.0, uneven_cov(p, 0.6)), ONE_GROUP[name])


@pytest.mark.parametrize(
    "design",
    [
        mm.Design([1], [[1], [2]]),
        mm.Design([2, 1], [(4, 0), (1, 1)]),
        mm.Design([3, 2], [(2, 1), (3, 0), (2, 4), (2, 2)]),
    ],
)
def test_means_of_groups_too_small_for_their_own_covariance(design):
    assert_exact(mm.EqualMeans(), design)


@pytest.mark.parametrize("scale", [1e-100, 1e100])
@pytest.mark.parametrize(
    ("h", "shift", "spherical"),
    [
        (mm.EqualPopulations(), [[1e8], [1e8]], False),
        (mm.EqualMeans(given=1), [[-3.0], [-3.0]], False),
        (mm.Hotelling(), [[1e8], [1e8]], False),
        (mm.EqualCovariances(), [[0], [1e18]], False),
        (mm.Sphericity(), [[0], [1e18]], True),
    ],
)
def test_nuisance_parameters_change_nothing(h, shift, spherical, scale):
    design = SEVERAL_GROUPS["empty-and-single"]
    mean = scale * np.ones(4) * shift
    cov = scale**2 * (np.eye(4) if spherical else uneven_cov(4, 0.9))
    found = mm.simulate(h, design, 200, mean=mean, cov=cov, rng=2).statistics()
    np.testing.assert_allclose(found, mm.simulate(h, design, 200, rng=2).statistics(), rtol=1e-9)


def test_a_variance_that_would_underflow_is_refused():
    with pytest.raises(mm.DataError, match="Change its units"):
        mm.power(mm.Sphericity(), mm.Design([2], [3]), cov=1e-298 * np.eye(2))


@pytest.mark.parametrize(
    "h",
    [
        mm.Hotelling(),
        mm.Hotelling(control=1, corrected=True),
        mm.Hotelling(pooling="yagi-seo"),
    ],
    ids=repr,
)
def test_a_simulated_critical_value_gives_the_nominal_size(h):
    design = mm.Design([2, 1], [(6, 4), (9, 0), (7, 8)])
    size = mm.power(h, design, mean=[5, 0, -2], cov=uneven_cov(3, 0.7), rng=3, workers=1)
    assert_rate(size, 0.05, N / 2)  # as much error again comes from the critical value


def test_sphericity_estimates_have_their_moments():
    design = mm.Design([2, 1], [(6, 4), (9, 2)])
    found = mm.simulate(mm.Sphericity(), design, N, cov=3 * np.eye(3), rng=4).estimates()
    cells, df = 57, 57 - 6
    assert abs(found["variance_unbiased"].mean() - 3) < MOST_ERRORS * 3 * (2 / df / N) ** 0.5
    np.testing.assert_allclose(found["variance_mle"], found["variance_unbiased"] * df / cells)


def test_replicates_whose_pooled_covariance_is_indefinite_never_reject():
    h, design, n = mm.Hotelling(pooling="yagi-seo"), mm.Design((2, 2), [(5, 30), (30, 0)]), 20_000
    with pytest.warns(mm.DegenerateDataWarning, match='not positive definite.*pooling="mle"'):
        pvalues = h.test(*mm.draw(design, n, rng=1)).pvalue
    refused = np.isnan(pvalues).mean()
    simulated = np.mean(mm.simulate(h, design, 10 * n, rng=2).statistics() == 0)
    assert abs(simulated - refused) < 4 * np.sqrt(1.1 * refused / n)
    assert abs(np.mean(pvalues <= 0.05) - 0.05) < 4 * np.sqrt(1.2 * 0.05 * 0.95 / n)
