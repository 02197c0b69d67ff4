"""`read` against `pandas.read_csv` on clean files of a million rows, and how soon it stops."""

import functools
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import monomiss as mm
from speed.race import Race, Side, duration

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


def refusal(path):
    start = time.perf_counter()
    try:
        mm.read(path)
    except mm.DataError:
        return time.perf_counter() - start
    raise AssertionError(f"{path} was read")


def interruption(read):
    """The longest wait for Ctrl-C, which comes at ten moments of a reading."""
    start, waits = time.perf_counter(), []
    read()
    whole = time.perf_counter() - start
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    for delay in np.linspace(0.05, 0.95, 10) * whole:
        start = time.perf_counter()
        try:
            signal.setitimer(signal.ITIMER_REAL, delay)
            read()
            signal.setitimer(signal.ITIMER_REAL, 0)
        except KeyboardInterrupt:
            waits.append(time.perf_counter() - start - delay)
    signal.signal(signal.SIGALRM, previous)
    return max(waits)


def read_limits():
    line, field, book, uneven, parquet, stata = (
        Path(folder().name, name)
        for name in ("line.csv", "field.csv", "a.xlsx", "uneven.csv", "a.parquet", "a.dta")
    )
    line.write_text("a,b\n1,2\n" + "12.5," * 2_000_000 + "1\n")
    field.write_text('a,b\n1,"' + "text\n" * 2_000_000 + '"\n')
    sheet = openpyxl.Workbook().active
    for row in [[f"v{j}" for j in range(1500)], *np.arange(150_000).reshape(-1, 1500).tolist()]:
        sheet.append(row)
    sheet.parent.save(book)
    clean = Path(trial_file("wide"))
    uneven.write_text(clean.read_text().replace("\n", "\n\n", 2))
    frame = pd.read_csv(clean)
    frame.to_parquet(parquet)
    frame.set_axis(["id", "arm", *"abcde"], axis=1).to_stata(stata, write_index=False)
    refused = {"a line of 10 MB": line, "a cell of 10 MB": field, "1,500 columns in Excel": book}
    rows = [[f"Refusing {what}", duration(refusal(path)), "1 s"] for what, path in refused.items()]
    for what, path, columns in [
        ("CSV", clean, VISITS),
        ("CSV with blank lines", uneven, VISITS),
        ("Parquet", parquet, VISITS),
        ("Stata", stata, list("abcde")),
    ]:
        wait = interruption(functools.partial(mm.read, path, columns=columns, group="arm"))
        rows.append([f"Ctrl-C in 10^6 rows of {what}", duration(wait), "0.5 s"])
    return ["Case", "Time until `read` stops", "Target"], rows


RACES = [read_wide, read_long]
TABLES = [read_memory, read_limits]
