"""This build against release 0.2.0, each in a process of its own."""

import functools
import subprocess
import sys
import tempfile

import numpy as np

from monomiss._native import AVAILABLE_LEVELS
from pages import ROOT
from speed import remote
from speed.race import Race
from speed.trials import Trial

COMMIT = "9c1496c"
FOLDER = ROOT / "build" / f"released-{COMMIT}"
_SETUP = """
from speed.simulation import Study, headline, small_trial
from speed.trials import Trial
pairs = np.random.default_rng(1).standard_normal((1000, 2, 30, 3))
batch = mm.draw(headline().design, 10_000, rng=1)
"""


@functools.cache
def built():
    if not (FOLDER / "monomiss").is_dir():
        archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True)
        if archive.returncode:
            sys.exit(f"This race needs commit {COMMIT} in the clone's history.")
        with tempfile.TemporaryDirectory() as source:
            subprocess.run(["tar", "-x", "-C", source], input=archive.stdout, check=True)
            install = ["pip", "install", "-q", "--no-deps", "--target", FOLDER, source]
            subprocess.run([sys.executable, "-m", *install], check=True)
    return FOLDER


def against_release(work, target, expression, units, **variables):
    ours = remote.python(_SETUP, expression, units, **variables)
    setup = _SETUP + "assert mm.__version__ == '0.2.0'"
    theirs = remote.python(setup, expression, units, built(), **variables)
    agree = functools.partial(np.testing.assert_allclose, rtol=1e-9)
    return Race(work, "monomiss 0.2.0", target, ours, theirs, agree)


def races():
    if "avx2" in AVAILABLE_LEVELS:
        for work, target, side, n in (
            ("with dropout at random", 1.2, "Trial().ours()", Trial().ours().units),
            ("of EqualPopulations, p = 12", 1.1, "headline().ours(200_000)", 200_000),
        ):
            yield against_release(
                f"`power` {work}, at AVX2", target, f"{side}.run()", n, MONOMISS_SIMD="avx2"
            )
    work, n = "`power` of EqualMeans(given=1), five blocks of one", 500_000
    yield against_release(work, 1, f"small_trial().ours({n}).run()", n)
    batch = "mm.EqualPopulations().statistic(*batch).sum()"
    yield against_release("`statistic`, a batch of 10,000", 1, batch, 10_000)
    loop = "sum(mm.EqualMeans().test(x, y).pvalue for x, y in pairs)"
    yield against_release("`EqualMeans().test(x, y).pvalue` in a loop", 1, loop, 1000)
