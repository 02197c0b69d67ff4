"""The exact laws of many designs at once, against the law of each design alone."""

import contextlib

import numpy as np
import pytest
from scipy import stats

import monomiss as mm
from monomiss.data.designs import Designs
from monomiss.distributions.families import StudentLaw, chi2_law, f_law

TESTS = {
    "populations": lambda p: mm.EqualPopulations(),
    "covariances": lambda p: mm.EqualCovariances(),
    "means": lambda p: mm.EqualMeans(),
    "later means": lambda p: mm.EqualMeans(given=p // 2),
    "sphericity": lambda p: mm.Sphericity(),
    "unbiased sphericity": lambda p: mm.Sphericity(unbiased=True),
    "pooled sphericity": lambda p: mm.Sphericity(pooled=True),
    "unbiased pooled sphericity": lambda p: mm.Sphericity(unbiased=True, pooled=True),
    "given mean": lambda p: mm.GivenMean(0),
    "given later mean": lambda p: mm.GivenMean(0, given=p // 2),
    "given covariance": lambda p: mm.GivenCovariance(np.eye(p), modified=False),
    "given modified covariance": lambda p: mm.GivenCovariance(np.eye(p)),
    "given population": lambda p: mm.GivenPopulation(0, np.eye(p), modified=False),
    "given modified population": lambda p: mm.GivenPopulation(0, np.eye(p)),
}
LEVELS = np.array([1e-100, 1e-20, 1e-8, 1e-4, 0.01, 0.05, 0.3, 0.6, 0.9, 1 - 1e-6])


def many_designs(name, m, p, size, rng):
    """Their joint law and their own laws. They run from the smallest to large and unbalanced."""
    h = TESTS[name](p)
    m = 1 if name.startswith("given") else max(m, h._least_groups)
    ends = np.flatnonzero([*(rng.random(p - 1) < 0.7), True]) + 1
    observed, laws = [], []
    while len(laws) < size:
        spare = np.floor(10 ** rng.uniform(-0.3, 3, rng.choice([1, m])))
        least = rng.choice([1, p // m + 2, p + 1])
        complete = np.broadcast_to(least + spare * (len(laws) > 0), m)
        leaving = rng.poisson(complete[:, None] * rng.choice([0, 0.02, 0.2, 3]), (m, len(ends)))
        leaving += "modified" in name  # its law depends on the blocks, so they must be shared
        leaving[:, 0] = complete
        with contextlib.suppress(mm.TooFewRowsError):
            laws.append(h.null_distribution(mm.Design(np.diff(ends, prepend=0), leaving)))
            observed.append(leaving.cumsum(axis=1)[:, ::-1])
    designs = Designs(tuple(ends.tolist()), np.stack(observed, axis=-1).astype(float))
    return h._exact(h._df(m, p), designs), laws


@pytest.mark.parametrize("name", TESTS)
def test_pvalues_and_decisions_are_those_of_each_design_alone(name):
    rng = np.random.default_rng(list(TESTS).index(name))
    for m, p in [(2, 2), (rng.integers(1, 7), rng.integers(3, 9))]:
        joint, laws = many_designs(name, m, p, 4, rng)
        points = np.array([law.isf(LEVELS) for law in laws]).T
        for alpha, critical in zip(LEVELS, points, strict=True):
            pvalue, logs = joint.tails(critical)
            np.testing.assert_allclose(pvalue, alpha, rtol=1e-9)
            np.testing.assert_allclose(logs, np.log(alpha), rtol=1e-9)
            low, high = joint.bounds(alpha)
            assert ((low < critical) & (critical < high)).all()
            signs = rng.choice([-1, 1], len(laws))
            nearby = critical * (1 + signs * 10 ** rng.uniform(-7, -1, len(laws)))
            np.testing.assert_array_equal(joint.rejects(nearby, alpha), signs > 0)


@pytest.mark.parametrize("alpha", [1e-8, 0.05, 0.9])
def test_the_bounds_hold_where_many_groups_serve_few_degrees_of_freedom(alpha):
    h = mm.Sphericity(pooled=True)
    counts = np.array([[[rows, leaving]] * 60 for rows, leaving in [(6, 30), (10, 9), (20, 900)]])
    designs = Designs((1, 2), counts.cumsum(axis=2)[..., ::-1].transpose(1, 2, 0).astype(float))
    critical = [h.critical_value(mm.Design([1, 1], each), alpha) for each in counts]
    low, high = h._exact(2, designs).bounds(alpha)
    assert ((low < critical) & (critical < high)).all()


@pytest.mark.parametrize("p", [2, 4, 8, 20])
def test_far_tails_of_complete_data_are_those_of_the_beta_law(p):
    n = np.repeat(np.arange(p + 5.0, p + 40, 5), 4)
    x = n * np.tile([6.2, 11, 14.2, 18], 7)
    joint = mm.GivenMean(0)._exact(p, Designs((p,), n[None, None]))
    expected = stats.beta.cdf(np.exp(-x / n), (n - p) / 2, p / 2)
    np.testing.assert_allclose(joint.sf(x), expected, rtol=2e-11)


def test_the_ends_of_the_range():
    joint, laws = many_designs("populations", 2, 3, 4, np.random.default_rng(1))
    x = np.array([0, 1e-9, 1e5, 1e9])
    expected = [law.logsf(each) for law, each in zip(laws, x, strict=True)]
    np.testing.assert_allclose(joint.logsf(x), expected, rtol=1e-9)


@pytest.mark.parametrize("alpha", [1e-12, 1e-8, 0.05, 0.9])
def test_families_have_scipys_tails(alpha):
    df = np.array([1.0, 2, 2, 7.5, 400])
    for family, expected in [
        (chi2_law(df, 2.0), stats.chi2(df, scale=2)),
        (f_law(3.0, df, 2.0), stats.f(3, df, scale=2)),
    ]:
        critical = family.isf(alpha)
        np.testing.assert_allclose(expected.sf(critical), alpha, rtol=1e-9)
        np.testing.assert_allclose(family.logsf(critical), np.log(alpha), rtol=1e-9)


@pytest.mark.parametrize("alpha", [0.01, 0.7])
def test_a_t_test_decides_as_its_pvalue_whatever_its_neighbours(alpha):
    rng = np.random.default_rng(2)
    t, df = 2 * rng.standard_normal(2000), rng.uniform(1, 40, 2000)
    df[0] = np.nan
    tails = {"greater": stats.t.sf(t, df), "less": stats.t.cdf(t, df)}
    tails["two-sided"] = 2 * np.minimum(*tails.values())
    for alternative, pvalue in tails.items():
        found = StudentLaw(df, alternative).rejects(t, alpha)
        np.testing.assert_array_equal(found[1:], pvalue[1:] <= alpha)
