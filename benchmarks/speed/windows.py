"""The wheel for Windows, under Wine, against this build. `make windows` sets that up."""

import functools
import subprocess

import numpy as np

from pages import ROOT
from speed import remote, simulation, trials
from speed.race import Race, UnavailableError

PYTHON = ROOT / "build" / "windows" / "python"
_SETUP = "from speed.simulation import headline\nfrom speed.trials import Trial"


def wine():
    if not PYTHON.is_file():
        raise UnavailableError("it needs `make windows` first")
    races = []
    for work, side, n in (
        (trials.WORK, "Trial().ours()", trials.Trial().ours().units),
        (simulation.HEADLINE, "headline().ours(200_000)", 200_000),
    ):
        code = remote.SERVER.format(setup=_SETUP, expression=f"{side}.run()")
        # Wine cannot use every kind of file for errors, and a stray line fails the check anyway.
        ours = remote.served([PYTHON, "-c", code], n, stderr=subprocess.STDOUT)
        linux = remote.python(_SETUP, f"{side}.run()", n)
        agree = functools.partial(np.testing.assert_allclose, rtol=0)
        races.append(Race(f"{work}, under Wine", "monomiss on Linux", 1 / 1.3, ours, linux, agree))
    return races


RACES = [wine]
