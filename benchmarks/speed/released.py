"""This build against release 0.1.0, each in a process of its own."""

import functools
import subprocess
import sys
import tempfile

import numpy as np

from pages import ROOT
from speed import remote
from speed.race import Race, UnavailableError

COMMIT = "29f0e74"
FOLDER = ROOT / "build" / "released"
_SETUP = """
from speed.simulation import Study, headline, small_trial
pairs = np.random.default_rng(1).standard_normal((1000, 2, 30, 3))
batch = mm.draw(headline().design, 10_000, rng=1)
"""


@functools.cache
def built():
    if not (FOLDER / "monomiss").is_dir():
        archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True)
        if archive.returncode:
            raise UnavailableError(f"it needs commit {COMMIT} in this clone's history")
        with tempfile.TemporaryDirectory() as source:
            subprocess.run(["tar", "-x", "-C", source], input=archive.stdout, check=True)
            install = ["pip", "install", "-q", "--no-deps", "--target", FOLDER, source]
            subprocess.run([sys.executable, "-m", *install], check=True)
    return FOLDER


def against_release(work, target, expression, units):
    ours = remote.python(_SETUP, expression, units)
    theirs = remote.python(_SETUP + "assert mm.__version__ == '0.1.0'", expression, units, built())
    agree = functools.partial(np.testing.assert_allclose, rtol=1e-9)
    return Race(work, "monomiss 0.1.0", target, ours, theirs, agree)


def released():
    built()
    return _races()


def _races():
    for work, target, study, n in (
        ("`power`, EqualPopulations, p = 12", 1.25, "headline()", 200_000),
        ("`power`, EqualMeans(given=1), five blocks of one", 1.5, "small_trial()", 500_000),
    ):
        yield against_release(work, target, f"{study}.ours({n}).run()", n)
    batch = "mm.EqualPopulations().statistic(*batch).sum()"
    yield against_release("`statistic`, a batch of 10,000", 1, batch, 10_000)
    loop = "sum(mm.EqualMeans().test(x, y).pvalue for x, y in pairs)"
    yield against_release("`EqualMeans().test(x, y).pvalue` in a loop", 1, loop, 1000)


RACES = [released]
