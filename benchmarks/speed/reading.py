"""`read` against `pandas.read_csv`, on clean files of a million rows."""

import functools
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import monomiss as mm
from speed.race import Race, Side

ROWS = 10**6
VISITS = ["Week 0", "Week 4", "Week 8", "Week 12", "Week 24"]
KEYWORDS = {
    "wide": {"columns": VISITS, "group": "arm"},
    "long": {"subject": "id", "time": "visit", "value": "score", "group": "arm"},
}
# Peak memory beyond the imports. Linux's VmHWM, unlike ru_maxrss, forgets the parent's peak.
PEAK = """
import re, sys, pandas as pd, pyarrow.csv, monomiss as mm
peak = lambda: int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
before = peak()
{call}
print(peak() - before)
"""


@functools.cache
def folder():
    return tempfile.TemporaryDirectory()


@functools.cache
def trial_file(shape):
    rng = np.random.default_rng(0)
    n = ROWS if shape == "wide" else ROWS // len(VISITS)
    scores = rng.normal(50, 9, (n, len(VISITS))).round(2)
    scores[np.arange(len(VISITS)) > rng.integers(12, size=(n, 1))] = np.nan
    frame = pd.DataFrame(scores, columns=VISITS)
    frame.insert(0, "id", [f"S{i:07}" for i in range(n)])
    frame.insert(1, "arm", rng.choice(["drug", "placebo"], n))
    if shape == "long":
        frame = frame.melt(["id", "arm"], var_name="visit", value_name="score")
        frame = frame.sort_values("id", kind="stable")
    path = Path(folder().name, f"{shape}.csv")
    table = pa.Table.from_pandas(frame, preserve_index=False)
    pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(quoting_style="none"))
    return str(path)


def reading(shape):
    path, keywords = trial_file(shape), KEYWORDS[shape]

    def check(sample, frame):
        make = mm.Sample.from_frame if shape == "wide" else mm.Sample.from_long
        for ours, theirs in zip(
            sample.to_arrays(), make(frame, **keywords).to_arrays(), strict=True
        ):
            np.testing.assert_allclose(ours, theirs, rtol=1e-15)

    ours, peer = Side(lambda: mm.read(path, **keywords)), Side(lambda: pd.read_csv(path))
    return Race(
        f"`read`, a {shape} file of 10^6 rows", "`pandas.read_csv`", 1 / 4, ours, peer, check
    )


def read_wide():
    return reading("wide")


def read_long():
    return reading("long")


def peak_megabytes(call):
    return int(subprocess.check_output([sys.executable, "-c", PEAK.format(call=call)])) / 1024


def read_memory():
    rows = []
    for shape, keywords in KEYWORDS.items():
        ours = peak_megabytes(f"mm.read({trial_file(shape)!r}, **{keywords!r})")
        peer = peak_megabytes(f"pd.read_csv({trial_file(shape)!r})")
        rows.append([shape, f"{ours:.0f} MB", f"{peer:.0f} MB", f"{ours / peer:.2f}"])
    return ["File of 10^6 rows", "Peak of `read`", "Of `pandas.read_csv`", "Ratio"], rows


RACES = [read_wide, read_long]
TABLES = [read_memory]
