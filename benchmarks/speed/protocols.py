"""What each analysis of a trial costs in a simulation, beside the plain mixed model."""

import functools

import numpy as np
from scipy import stats

import monomiss as mm
from speed.race import Race, Side, fastest
from speed.simulation import same_power
from speed.trials import COV, INTERCEPT, NUMPY, SLOPE, Trial

PLAIN = "our `Difference(given=1)`"
JUMP = {"strategy": "jump-to-reference", "control": 0}
RUBIN = {"strategy": "mar", "variance": "rubin", "n_imputations": 50}
JUMP_WORK = "`power` of jump to reference with the jackknife, 2 x 100 subjects"


def replicates(n, skip=0.0, **keywords):
    h, settings = mm.Difference(given=1, **keywords), Trial().settings
    if skip:
        settings["design"] = mm.RandomDesign(
            [100] * 2, intercept=[INTERCEPT] * 4, on_last=SLOPE, skip=skip
        )
    return Side(lambda: mm.power(h, **settings, n=n, rng=1, workers=1).value, n)


def analyses():
    def similar(ours, plain):
        assert abs(ours - plain) < 0.2  # they test one effect, each in its own way

    cases = [
        ('`strategy="locf"`', 1.5, replicates(100_000, strategy="locf")),
        ("Jump to reference, with the jackknife", 5, replicates(20_000, **JUMP)),
        ("`constant=[0]`", 15, replicates(10_000, constant=[0])),
        ('`covariance="separate"`', 20, replicates(10_000, covariance="separate")),
        ('`structure="toeph"`', 20, replicates(10_000, structure="toeph")),
        ("`RandomDesign(skip=0.05)`", 25, replicates(10_000, skip=0.05)),
        ('50 imputations under `"mar"`', 60, replicates(2000, **RUBIN)),
    ]
    for work, cost, ours in cases:
        yield Race(work, PLAIN, 1 / cost, ours, replicates(100_000), similar)


def jump():
    from speed import trial_peers

    arrays = mm.draw(size=16, **Trial().settings, rng=2)
    rows = np.stack(arrays, axis=1)
    x = np.concatenate([np.ones_like(rows[..., :1]), np.nan_to_num(rows)], axis=-1)
    theirs = trial_peers.jump_to_reference(x, np.isfinite(rows).sum(axis=-1))
    np.testing.assert_allclose(mm.Difference(given=1, **JUMP).statistic(*arrays), theirs, rtol=1e-8)
    model = 100, Trial().settings["mean"], np.linalg.cholesky(COV), INTERCEPT, SLOPE, 0
    n, critical = 2560, stats.norm.isf(0.025)
    power = functools.partial(trial_peers.numpy_power, statistic=trial_peers.jump_to_reference)
    peer = fastest(
        Side(functools.partial(power, n, chunk, critical, *model), n) for chunk in (10, 20, 40, 160)
    )
    return Race(JUMP_WORK, NUMPY, 15, replicates(20_000, **JUMP), peer, same_power(n))


RACES = [analyses, jump]
