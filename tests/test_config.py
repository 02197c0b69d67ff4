import os

import pytest

import monomiss as mm
from engine.children import run_python
from monomiss import _native


def test_show_config(capsys):
    mm.show_config()
    lines = (line.split(":", 1) for line in capsys.readouterr().out.splitlines())
    shown = {name: value.strip() for name, value in lines}
    assert shown["monomiss"] == mm.__version__
    assert _native.core.__name__.endswith(f"_core_{shown['CPU level']}")
    assert 1 <= int(shown["Cores"]) <= os.cpu_count()


@pytest.mark.parametrize(
    ("setting", "available", "chosen"),
    [
        ("", ("baseline", "avx2", "avx512"), "avx512"),
        (" AVX2 ", ("baseline", "avx2", "avx512"), "avx2"),
        ("baseline", ("baseline", "avx2"), "baseline"),
        ("avx512", ("baseline", "avx2"), "avx2"),
        ("avx2", ("baseline",), "baseline"),
    ],
)
def test_the_setting_lowers_the_level_and_never_raises_it(setting, available, chosen, monkeypatch):
    monkeypatch.setenv("MONOMISS_SIMD", setting)
    monkeypatch.setattr(_native, "AVAILABLE_LEVELS", available)
    assert _native._choose_level() == chosen


@pytest.mark.processes
def test_an_unknown_level_stops_the_import():
    child = run_python("-c", "import monomiss", MONOMISS_SIMD="sse")
    assert "ImportError: MONOMISS_SIMD is 'sse'" in child.stderr
    assert "baseline, avx2, avx512" in child.stderr
