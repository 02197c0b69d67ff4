"""Trials with random dropout: simulating them, analysing batches of them, and the bootstrap."""

import functools
import itertools
import warnings
from typing import NamedTuple

import numpy as np

import monomiss as mm
from monomiss._cache import CACHE
from monomiss._native import AVAILABLE_LEVELS
from speed import numpy_peers, remote
from speed.race import Race, Side, UnavailableError, fastest
from speed.simulation import decaying, same_power

WORK = "`power` with dropout at random, 2 x 100 subjects, 5 visits"
NUMPY, NUMBA = "batched NumPy, the statistic alone", "numba, the statistic alone"
H, COV, INTERCEPT, SLOPE = mm.EqualMeans(given=1), decaying(5, 0.7), -2.2, 0.8


class Trial(NamedTuple):
    rows: int = 100
    df: int = 0  # of the t noise; 0 for normal data

    @property
    def settings(self):
        """The keywords of power. The effect shrinks as the trial grows, to keep its power."""
        design = mm.RandomDesign([self.rows] * 2, intercept=[INTERCEPT] * 4, on_last=SLOPE)
        mean = np.outer([0, -0.1], np.arange(5)) * (100 / self.rows) ** 0.5
        noise = mm.StudentT(self.df) if self.df else None
        return {"design": design, "mean": mean, "cov": COV, "noise": noise}

    def ours(self, h=H):
        n = 2 * 10**7 // self.rows
        return Side(lambda: mm.power(h, **self.settings, n=n, rng=1, workers=1).value, n)

    def races(self, work, ours=None):
        """The peers are handed one critical value, that of a typical trial."""
        from speed import trial_peers

        arrays = mm.draw(size=16, **self.settings, rng=2)
        rows = np.stack(arrays, axis=1)
        x = np.concatenate([np.ones_like(rows[..., :1]), np.nan_to_num(rows)], axis=-1)
        theirs = trial_peers.mean_ratio(x, np.isfinite(rows).sum(axis=-1))
        np.testing.assert_allclose(H.statistic(*arrays), theirs, rtol=1e-8)
        critical = np.median(H.test(*arrays).critical_value())
        model = self.rows, self.settings["mean"], np.linalg.cholesky(COV), INTERCEPT, SLOPE, self.df
        n = 640_000 // self.rows
        chunks = (rows // self.rows or 1 for rows in (1000, 2000, 4000, 16000))
        numpy = fastest(
            Side(functools.partial(trial_peers.numpy_power, n, chunk, critical, *model), n)
            for chunk in chunks
        )
        numba = Side(functools.partial(trial_peers.numba_power, 2 * n, critical, *model), 2 * n)
        yield Race(work, NUMPY, 20, ours or self.ours(), numpy, same_power(n))
        yield Race(work, NUMBA, 12, ours or self.ours(), numba, same_power(2 * n))


def dropout():
    return Trial().races(WORK)


def heavy_tails():
    return Trial(df=5).races("The same with t(5) noise")


def large_trial():
    return Trial(rows=1000).races("The same with 2 x 1,000 subjects")


def avx2():
    if "avx2" not in AVAILABLE_LEVELS:
        raise UnavailableError("it needs that CPU level")
    setup = "from speed.trials import Trial; side = Trial().ours()"
    ours = remote.python(setup, "side.run()", Trial().ours().units, MONOMISS_SIMD="avx2")
    return Trial().races("The same with only monomiss held to AVX2", ours)


def difference():
    def check(ours, theirs):
        assert 0.2 < theirs < ours < 0.9  # the effect is largest at the last visit

    ours, work = Trial().ours(mm.Difference(given=1)), "The same for `Difference(given=1)`"
    return Race(work, "our `EqualMeans(given=1)`", 1 / 2, ours, Trial().ours(), check)


def bootstrap():
    from speed import trial_peers

    h, design = mm.EqualPopulations(), mm.Design((1,) * 4, [(102, 14, 16, 18)] * 2)
    arrays, n = mm.draw(design, cov=decaying(4, 0.6), noise=mm.Skewed(2), rng=1), 9999
    run = functools.partial(
        trial_peers.bootstrap_pvalue, numpy_peers.equal_populations, design, arrays, n
    )
    peer = fastest(Side(functools.partial(run, chunk)) for chunk in (64, 256, 1024))
    ours = Side(lambda: h.test(*arrays, method="bootstrap", workers=1).pvalue)
    return Race(
        "The bootstrap, 9,999 resamples of 300 subjects",
        "batched NumPy",
        10,
        ours,
        peer,
        same_power(n // 2),
    )


class Batches:
    """Each run gets the next of several batches, whose designs no cache has seen."""

    def __init__(self):
        self.batches = [mm.draw(size=10_000, **Trial().settings, rng=seed) for seed in range(3)]

    def side(self, analyse):
        batches = itertools.cycle(self.batches)

        def run():
            CACHE.clear()
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # one method fits only two steps, and tau warns
                return analyse(*next(batches))

        return Side(run, 10_000)


def unseen_designs():
    batches = Batches()
    for h in (H, mm.EqualPopulations()):
        for method in (
            m for m in h.methods if m not in ("monte-carlo", "permutation", "bootstrap")
        ):

            def check(pvalues, statistics, h=h, method=method):
                assert (np.isnan(pvalues) == np.isnan(statistics)).all()
                for i in np.flatnonzero(~np.isnan(pvalues))[:5]:
                    with warnings.catch_warnings():
                        warnings.simplefilter("ignore")
                        alone = h.test(*(x[i] for x in batches.batches[0]), method=method)
                    np.testing.assert_allclose(pvalues[i], alone.pvalue, rtol=1e-9)

            ours = batches.side(lambda *data, h=h, m=method: h.test(*data, method=m).pvalue)
            peer = batches.side(functools.partial(h.statistic, method=method))
            yield Race(f"`{h!r}`, {method}", "its `statistic`", 1 / 3, ours, peer, check)

    def finite(ours, _):
        assert np.isfinite(ours).all()

    for name, analyse in {
        "fit": lambda *x: mm.fit(*x).mean,
        "mcar_test": lambda *x: mm.mcar_test(*x).pvalue,
    }.items():
        peer = batches.side(H.statistic)
        yield Race(f"`{name}`", f"`{H!r}.statistic`", 1 / 5, batches.side(analyse), peer, finite)


RACES = [dropout, heavy_tails, large_trial, avx2, difference, bootstrap]
BATCH_RACES = [unseen_designs]
