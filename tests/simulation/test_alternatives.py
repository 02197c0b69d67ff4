"""The engine, which draws summaries, against NumPy's draws of raw rows."""

import functools

import numpy as np
import pytest

import monomiss as mm
from simulation import raw_rows
from simulation.raw_rows import assert_same_law, uneven_cov

pytestmark = pytest.mark.large

RAW, DRAWN = 15_000, 45_000
DESIGNS = {
    "unequal": mm.Design([2, 1, 2], [(9, 0, 4), (7, 3, 1), (12, 1, 6)]),
    "fewer-rows-than-variables": mm.Design([4, 2], [(10, 3), (9, 2)]),
    "smallest": mm.Design([1, 1, 1], [(4, 0, 1), (4, 1, 0)]),
    "two-step": mm.Design([2, 2], [(8, 9), (7, 0), (9, 3)]),
    "one-group": mm.Design([2, 1, 2], (8, 1, 2)),
    "one-smallest": mm.Design([1, 2], (4, 1)),
    "tiny-groups": mm.Design([3, 1], [(1, 2), (4, 0), (3, 1)]),
}
SEVERAL = ["unequal", "fewer-rows-than-variables", "smallest"]
ONE = ["one-group", "one-smallest"]


@functools.cache
def study(name):
    """A truth in which every group has its own mean and covariance, and rows from it."""
    design = DESIGNS[name]
    m, p = design.n_groups, design.n_variables
    means = 1 + np.random.default_rng(0).normal(0, 0.6, (m, p))
    covs = [(1 + g / 2) * uneven_cov(p, rho) for g, rho in enumerate([0.6, -0.2, 0.3][:m])]
    return {"mean": means, "cov": covs}, raw_rows.draw_rows(design, RAW, means, covs, seed=1)


@pytest.fixture(scope="module", autouse=True)
def _release_rows():
    yield
    study.cache_clear()


def assert_agrees(h, name, reference=None, method=None):
    truth, rows = study(name)
    expected = reference(rows) if reference else h.statistic(*rows, method=method)
    found = mm.simulate(h, DESIGNS[name], DRAWN, **truth, methods=method, rng=2, workers=1)
    assert_same_law(found.statistics(), expected)


@pytest.mark.parametrize("name", SEVERAL)
@pytest.mark.parametrize(
    ("h", "reference"),
    [
        (mm.EqualPopulations(), raw_rows.equal_populations),
        (mm.EqualCovariances(), raw_rows.equal_covariances),
        (mm.EqualMeans(), raw_rows.equal_means),
        (mm.EqualMeans(given=1), functools.partial(raw_rows.equal_means, given=1)),
        (mm.Sphericity(), raw_rows.sphericity),
    ],
    ids=["populations", "covariances", "means", "sub-means", "sphericity"],
)
def test_ratios_of_several_groups(h, reference, name):
    assert_agrees(h, name, reference)


def test_groups_too_small_for_their_own_covariance():
    assert_agrees(mm.EqualMeans(), "tiny-groups", raw_rows.equal_means)
    assert_agrees(mm.Hotelling(), "tiny-groups")


@pytest.mark.parametrize("name", ONE)
@pytest.mark.parametrize("given", [0, 2])
def test_given_mean(given, name):
    mean = np.linspace(1.5, 0.5, DESIGNS[name].n_variables)
    assert_agrees(mm.GivenMean(mean, given), name, lambda x: raw_rows.given_mean(x, mean, given))


@pytest.mark.parametrize("name", ONE)
@pytest.mark.parametrize("modified", [True, False])
def test_given_covariance_and_population(modified, name):
    p = DESIGNS[name].n_variables
    cov = uneven_cov(p, 0.3)[::-1, ::-1]
    assert_agrees(mm.GivenCovariance(cov, modified), name)
    assert_agrees(mm.GivenPopulation(np.linspace(1.5, 0.5, p), cov, modified), name)


@pytest.mark.parametrize("name", ["unequal", *ONE])
def test_unbiased_sphericity(name):
    assert_agrees(mm.Sphericity(unbiased=True), name)


@pytest.mark.filterwarnings("ignore::monomiss.OriginWarning")
@pytest.mark.parametrize("name", SEVERAL[:2])
@pytest.mark.parametrize("method", ["tau", "phi", "bartlett", "interpolated-bartlett"])
def test_corrected_ratios(method, name):
    assert_agrees(mm.EqualPopulations(), name, method=method)


def test_tau_follows_a_common_mean_away_from_the_origin():
    h, design = mm.EqualPopulations(), DESIGNS["fewer-rows-than-variables"]
    mean, cov = np.full(6, 10.0), uneven_cov(6, 0.5)
    rows = raw_rows.draw_rows(design, 5_000, [mean] * 2, [cov] * 2, seed=3)
    with pytest.warns(mm.OriginWarning):
        expected = h.statistic(*rows, method="tau")
    with pytest.warns(mm.OriginWarning):
        far, near = (
            mm.simulate(h, design, 20_000, mean=centre, cov=cov, methods="tau", rng=4).statistics()
            for centre in (mean, 0)
        )
    assert_same_law(far, expected)
    assert far.mean() < near.mean() - 1


@pytest.mark.parametrize("pooling", ["mle", "yagi-seo"])
@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({}, "unequal"),
        ({}, "smallest"),
        ({"control": 1}, "unequal"),
        ({"pairs": [(0, 2)]}, "two-step"),
        ({"corrected": True}, "two-step"),
    ],
    ids=str,
)
def test_hotelling(options, name, pooling):
    assert_agrees(mm.Hotelling(pooling=pooling, **options), name)


def test_the_comparison_notices_a_small_error():
    truth, rows = study("unequal")
    wrong = mm.simulate(
        mm.EqualMeans(),
        DESIGNS["unequal"],
        DRAWN,
        mean=1.04 * truth["mean"],
        cov=truth["cov"],
        rng=2,
    )
    with pytest.raises(AssertionError):
        assert_same_law(wrong.statistics(), raw_rows.equal_means(rows))
