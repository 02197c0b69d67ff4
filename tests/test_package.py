"""What importing monomiss costs, and the direction of its own imports."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import monomiss as mm
from monomiss._native import core

SOURCE = Path(__file__).resolve().parents[1] / "python" / "monomiss"
LAYERS = [
    *("errors", "_types", "_extras", "_limits", "_cache", "_arguments", "_native", "_matrices"),
    "_fingerprint",
    *("report", "data", "distributions", "engine", "model", "estimation", "mixed", "results"),
    *("inference", "hypotheses", "simulation"),
    *("_config", "linalg", "random", "plot", "__init__", "cli", "__main__"),
]


@pytest.mark.processes
def test_import_loads_no_heavy_library():
    code = "import sys, monomiss; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "monomiss.plot" in loaded
    assert not loaded & {"scipy.stats", "pandas", "polars", "pyarrow", "matplotlib", "dask"}


def test_missing_extra_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=re.escape('pip install "monomiss[plot]"')):
        mm.plot.pattern(*mm.draw(mm.Design([1, 1], [5, 2]), rng=1))


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("monomiss"):
            names = node.module.split(".")[1:2] or [alias.name for alias in node.names]
            yield from (name if name in LAYERS else "__init__" for name in names)


def test_imports_run_one_way():
    for path in SOURCE.rglob("*.py"):
        layer = path.relative_to(SOURCE).parts[0].removesuffix(".py")
        upward = [x for x in imported_layers(path) if LAYERS.index(x) > LAYERS.index(layer)]
        assert not upward, path


def test_stub_lists_what_the_extension_has():
    stub = (SOURCE / "_native" / "_core_baseline.pyi").read_text(encoding="utf-8")
    declared = re.findall(r"^(?:def )?([a-z]\w*)[(:]", stub, re.M)
    assert sorted(declared) == [name for name in dir(core) if not name.startswith("_")]
