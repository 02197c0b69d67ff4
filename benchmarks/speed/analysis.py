"""Users' own batches and loops, the exact law, estimation and the matrix kernels."""

import functools
import itertools

import numpy as np
from scipy import stats
from statsmodels.stats.multivariate import test_mvmean_2indep

import monomiss as mm
from speed import numpy_peers
from speed.race import Race, Side, fastest
from speed.simulation import decaying, headline

agree = functools.partial(np.testing.assert_allclose, rtol=1e-9)
STATSMODELS = "statsmodels `test_mvmean_2indep`"


def batch():
    h, design, means, covs = headline()
    arrays = mm.draw(design, 10_000, mean=means, cov=covs, rng=1)
    run = functools.partial(numpy_peers.statistics, numpy_peers.equal_populations, design, arrays)
    peer = fastest(Side(functools.partial(run, chunk), 10_000) for chunk in (64, 256, 1024))
    ours = Side(lambda: h.statistic(*arrays), 10_000)
    return Race("`statistic`, a batch of 10,000", "batched NumPy", 4, ours, peer, agree)


def small_pairs(count):
    return np.random.default_rng(1).standard_normal((count, 2, 30, 3))


def statsmodels_loop(pairs):
    return Side(lambda: [test_mvmean_2indep(x, y).pvalue for x, y in pairs], len(pairs))


def loop():
    pairs = small_pairs(1000)
    ours = Side(lambda: [mm.EqualMeans().test(x, y).pvalue for x, y in pairs], len(pairs))
    work = "`EqualMeans().test(x, y).pvalue` in a loop"
    return Race(work, STATSMODELS, 2, ours, statsmodels_loop(pairs), agree)


def tail():
    h, design, *_ = headline()
    law = h.null_distribution(design)
    x = mm.simulate(h, design, 10**6, rng=1).statistics()

    def check(exact, _):
        # The laws differ, so check ours against the simulation: exact p-values are uniform.
        assert stats.kstest(exact, "uniform").pvalue > 1e-3

    ours, peer = Side(lambda: law.sf(x)), Side(lambda: stats.chi2.sf(x, 90))
    return Race("exact `sf` of 10^6 values", "`scipy.stats.chi2.sf`", 1 / 2, ours, peer, check)


def new_design():
    h, count = mm.EqualPopulations(), 50
    designs = (
        mm.Design((4, 4, 4), [(20 + i % 31, 20, 20), (20, 20 + i // 31, 20)])
        for i in itertools.count()
    )
    unseen = iter([mm.draw(design, rng=i) for i, design in zip(range(40 * count), designs)])  # noqa: B905

    def first_pvalues():
        return [h.test(*data).pvalue for data in itertools.islice(unseen, count)]

    def check(pvalues, _):
        assert stats.kstest(pvalues, "uniform").pvalue > 1e-3

    peer = statsmodels_loop(small_pairs(300))
    work = "first exact p-value of a new design, p = 12"
    return Race(work, STATSMODELS, 1 / 15, Side(first_pvalues, count), peer, check)


@functools.cache
def long_tables():
    """10^6 rows of 50 variables: complete, and with half the rows dropping out at any time."""
    rng = np.random.default_rng(1)
    complete = mm.random.normal(0, decaying(50, 0.5), 10**6, rng=rng)
    lengths = np.where(rng.random(10**6) < 0.5, 50, rng.integers(1, 50, 10**6))
    return complete, np.where(np.arange(50) < lengths[:, None], complete, np.nan)


def fit():
    complete, dropout = long_tables()

    def check(ours, theirs):
        np.testing.assert_allclose(mm.fit(complete).cov[0], theirs, atol=1e-12)
        np.testing.assert_allclose(ours, theirs, atol=0.01)

    ours = Side(lambda: mm.fit(dropout).cov[0])
    peer = Side(lambda: np.cov(complete, rowvar=False, bias=True))
    return Race("`fit`, 10^6 rows x 50 with dropout", "`np.cov`, complete", 1, ours, peer, check)


def wishart():
    scale, size = decaying(12, 0.5), 10**5

    def check(ours, theirs):
        np.testing.assert_allclose(ours.mean(axis=0), theirs.mean(axis=0), atol=0.15)
        np.testing.assert_allclose(ours.std(axis=0), theirs.std(axis=0), rtol=0.02)

    ours = Side(lambda: mm.random.wishart(20, scale, size, rng=1), size)
    rng = np.random.default_rng(1)
    peer = Side(lambda: stats.wishart.rvs(20, scale, size, random_state=rng), size)
    return Race("`random.wishart`, 10^5 of 12 x 12", "`scipy.stats.wishart`", 10, ours, peer, check)


def logdet():
    a = mm.random.wishart(20, decaying(12, 0.5), 10**5, rng=1)
    ours = Side(lambda: mm.linalg.logdet(a), len(a))
    peer = Side(lambda: np.linalg.slogdet(a)[1], len(a))
    return Race("`linalg.logdet`, 10^5 of 12 x 12", "`np.linalg.slogdet`", 3, ours, peer, agree)


RACES = [batch, loop, tail, new_design, fit, wishart, logdet]
