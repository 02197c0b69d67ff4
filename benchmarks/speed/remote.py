"""A side of a race that runs in another process: on another CPU level, or on another release."""

import os
import subprocess
import sys
from pathlib import Path

from speed.race import Side

SERVER = """
import sys
import numpy as np
import monomiss as mm
{setup}
for _ in sys.stdin:
    print(repr(float({expression})), flush=True)
"""


def served(command, units=1, **options):
    """The process answers each line with a number, and ends when this one does."""
    process = subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, **options
    )

    def run():
        print(file=process.stdin, flush=True)
        return float(process.stdout.readline())

    return Side(run, units)


def python(setup, expression, units, first_path=None, **variables):
    """`first_path` holds another monomiss, which -S lets win over an editable install."""
    paths = [*filter(None, [first_path]), Path(__file__).parents[1], *sys.path]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", **variables}
    if first_path is not None:
        environment["PYTHONPATH"] = os.pathsep.join(map(str, paths))
    code = SERVER.format(setup=setup, expression=expression)
    return served([sys.executable, *["-S"] * bool(first_path), "-c", code], units, env=environment)
