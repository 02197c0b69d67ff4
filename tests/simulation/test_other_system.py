"""A checkpoint that one operating system began goes on under another, to the same table.

`python -m simulation.test_other_system`, in `tests`, begins this system's file.
"""

import platform
import shutil
from pathlib import Path

import pytest

import monomiss as mm
from monomiss.simulation.cell import Cell

FOLDER = Path(__file__).parent / "checkpoints"
MEAN, COV = [[0, 0, 0], [0, 0.3, 0.6]], [[2, 1, 0.5], [1, 2, 1], [0.5, 1, 3]]
JUMP = {"given": 1, "control": 0, "strategy": "jump-to-reference"}
TESTS = {
    "exact": mm.EqualMeans(given=1),
    "T²": mm.Hotelling(),
    "AR(1)": mm.Difference(given=1, control=0, structure="ar1"),
    "jump": mm.Difference(**JUMP),
    "Rubin": mm.Difference(**JUMP, variance="rubin", n_imputations=5),
}


def scenario(dropout, rows):
    if dropout == "fixed":
        design, noise = mm.Design([1, 1, 1], [(rows, 4, 3)] * 2), None
    else:
        design, noise = mm.RandomDesign([rows] * 2, [1, 0.9, 0.8], on_last=0.5), mm.StudentT(5)
    return {"design": design, "mean": MEAN, "cov": COV, "noise": noise}


def run(path, rows):
    grid = {"dropout": ["fixed", "aléatoire"], "rows": rows}
    return mm.study(TESTS, scenario, grid, n=64, rng=1, checkpoint=path).to_dict()


@pytest.mark.parametrize("system", ["linux", "windows"])
def test_it_goes_on_to_the_same_table(system, tmp_path, monkeypatch):
    expected, started, work = run(None, [30, 40]), [], Cell.work
    monkeypatch.setattr(Cell, "work", lambda c, *a: started.append(c.values["rows"]) or work(c, *a))
    found = run(shutil.copy(FOLDER / f"{system}.jsonl", tmp_path), [30, 40])
    assert started == [40, 40]
    assert None not in found["value"]
    for name, column in expected.items():
        is_number = name in ("value", "standard_error")
        assert found[name] == (pytest.approx(column, rel=1e-9) if is_number else column)


if __name__ == "__main__":
    run(FOLDER / f"{platform.system().lower()}.jsonl", [30])
