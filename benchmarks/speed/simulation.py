"""The simulator against NumPy, numba and itself."""

import functools
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

import monomiss as mm
from speed import numpy_peers
from speed.race import Race, Side, fastest

HEADLINE = "`power` of EqualPopulations on a fixed design, 12 variables"
NUMPY, NUMBA = "batched NumPy on raw rows", "numba on summaries"


def decaying(p, correlation):
    return correlation ** np.abs(np.subtract.outer(np.arange(p), np.arange(p)))


class Study(NamedTuple):
    h: mm.Hypothesis
    design: mm.Design
    means: np.ndarray
    covs: np.ndarray

    @classmethod
    def of(cls, h, blocks, counts, shifts, correlations):
        p = sum(blocks)
        means = np.outer(shifts, np.ones(p))
        covs = np.array([decaying(p, r) for r in correlations])
        return cls(h, mm.Design(blocks, [counts] * len(shifts)), means, covs)

    def ours(self, n, workers=1):
        truth = {"mean": self.means, "cov": self.covs}
        return Side(
            lambda: mm.power(self.h, self.design, **truth, n=n, rng=1, workers=workers).value, n
        )

    def numpy(self, statistic, n):
        """The peer is handed its critical value, and the best of four chunk sizes."""
        arrays = mm.draw(self.design, 16, mean=self.means, cov=self.covs, rng=2)
        theirs = numpy_peers.statistics(statistic, self.design, arrays, 16)
        np.testing.assert_allclose(self.h.statistic(*arrays), theirs, rtol=1e-8)
        critical = self.h.critical_value(self.design, 0.05)
        run = functools.partial(
            numpy_peers.power, statistic, self.design, self.means, self.covs, critical, n, seed=3
        )
        cells = int(self.design.observed.sum())
        chunks = [max(4, values // cells) for values in (2**14, 2**16, 2**18, 2**20)]
        return fastest(Side(functools.partial(run, chunk=chunk), n) for chunk in chunks)


def headline(rows=20):
    return Study.of(mm.EqualPopulations(), (4, 4, 4), (rows,) * 3, (0, 0.3), (0.5, 0.3))


def small_trial():
    return Study.of(mm.EqualMeans(given=1), (1,) * 5, (30, 5, 5, 5, 5), (0, 0.3), (0.7, 0.7))


def same_power(n):
    def check(ours, theirs):
        assert 0.05 < ours < 0.99, ours  # a power near 0 or 1 would agree by default
        assert abs(ours - theirs) < 4.5 * np.sqrt(1.2 * ours * (1 - ours) / n), (ours, theirs)

    return check


def against_numpy(work, target, study, statistic, n_peer):
    peer = study.numpy(statistic, n_peer)
    ours = study.ours(20 * n_peer)
    return Race(work, NUMPY, target, ours, peer, same_power(n_peer))


def populations():
    return against_numpy(HEADLINE, 25, headline(), numpy_peers.equal_populations, 25_000)


def numba():
    from speed import numba_peer

    study, n = headline(), 100_000
    critical = study.h.critical_value(study.design, 0.05)
    peer = Side(lambda: numba_peer.power(*study[1:], critical, n, seed=4), n)
    return Race(HEADLINE, NUMBA, 6, study.ours(6 * n), peer, same_power(n))


def rows():
    def check(large, small):
        assert large == 1 > small  # more rows, more power

    ours, peer = headline(320).ours(10**6), headline().ours(10**6)
    return Race("The same, 320 rows a pattern", "ourselves at 20", 1 / 1.1, ours, peer, check)


def threads():
    ours, peer = (headline().ours(2 * 10**6, workers) for workers in (2, 1))
    yield Race("The same, two threads", "one thread", 1.8, ours, peer, np.testing.assert_equal)
    with ProcessPoolExecutor(2) as pool:  # two cores do not always give twice one
        peer = Side(lambda: np.mean(list(pool.map(half_of_the_work, range(2)))), 2 * 10**6)
        yield Race("The same, two threads", "two processes", 0.9, ours, peer, same_power(10**6))


def half_of_the_work(_):
    return headline().ours(10**6).run()


def one_entry(summaries):
    return summaries.scatter(11)[:, 0, 11, 11]


def custom():
    def check(ours, theirs):
        assert abs(ours - 0.05) < 0.002 < theirs  # that variance is 1, as under its null

    ours = headline()._replace(h=mm.CustomTest(one_entry)).ours(500_000)
    work = "The same for a `CustomTest` that reads one entry"
    return Race(work, "our EqualPopulations", 1 / 2, ours, headline().ours(500_000), check)


def covariance_tests():
    def check(ours, theirs):
        assert min(ours, theirs) > 0.1, (ours, theirs)  # every hypothesis is false here

    sets = [range(first, 12, 3) for first in range(3)]
    for name, h in [
        ("Box's M", mm.EqualCovariances(unbiased=True)),
        ("Independence of 3 interleaved sets", mm.Independence(sets)),
        ("Independence of every variable", mm.Independence()),
    ]:
        ours, peer = headline()._replace(h=h).ours(10**6), headline().ours(10**6)
        yield Race(f"The same for {name}", "our EqualPopulations", 1 / 1.3, ours, peer, check)


def hotelling():
    study = Study.of(mm.Hotelling(control=0), (2, 2, 2), (20, 10, 10), (0, 0.2, 0.4), (0.5,) * 3)
    work = "`power`, Hotelling(control=0), 3 groups, p = 6"
    return against_numpy(work, 20, study, numpy_peers.hotelling_against_first, 30_000)


def sphericity():
    study = Study.of(mm.Sphericity(), (4,) * 5, (30,) * 5, (0, 0), (0.1, 0.15))
    work = "`power`, Sphericity, 5 blocks of 4"
    return against_numpy(work, 20, study, numpy_peers.sphericity, 8_000)


def covariance():
    study = Study.of(mm.GivenCovariance(np.eye(3)), (2, 1), (14, 6), (0,), (0.4,))
    work = "`power`, GivenCovariance, p = 3"
    return against_numpy(work, 20, study, numpy_peers.identity_covariance, 250_000)


def wide():
    study = Study.of(mm.EqualPopulations(), (30, 10, 10), (80, 20, 20), (0, 0.1), (0.5, 0.4))
    work = "`power`, EqualPopulations, p = 50"
    return against_numpy(work, 5, study, numpy_peers.equal_populations, 2_000)


RACES = [populations, numba, rows, threads, custom, covariance_tests]
RACES += [hotelling, sphericity, covariance, wide]
