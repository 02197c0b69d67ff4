"""The manual's and the docstrings' examples run, and print what they show."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import monomiss as mm
import pages
from studies import assumptions

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.M | re.S)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if "```python" in page.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page_prints_what_it_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    namespace = {"__name__": __name__}
    for code, shown in EXAMPLE.findall(page.read_text(encoding="utf-8")):
        exec(compile(code, page.name, "exec"), namespace)
        plt.close("all")
        assert capsys.readouterr().out == shown


def run_adam_page(steps):
    """Of its blocks, the first makes the file, and the next two read it and fit the model."""
    namespace = {}
    for code, _ in EXAMPLE.findall((ROOT / "docs/adam.md").read_text(encoding="utf-8"))[steps]:
        exec(code, namespace)
    return namespace


def test_adam_file_has_its_three_traps_and_gives_what_r_printed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = run_adam_page(slice(3))
    for change, refusal in [
        ({"where": {"ANL01FL": "Y"}}, "as derived"),
        ({"where": {"DTYPE": None}}, "more than once"),
        ({"gaps": "raise"}, "not monotone"),
    ]:
        with pytest.raises(mm.DataError, match=refusal):
            mm.read("adqs.csv", **made["reading"] | change)
    page = (ROOT / "docs/sas-and-r.md").read_text(encoding="utf-8")
    printed = np.loadtxt(re.findall(r"^ \w+ - Placebo (.*)", page, re.M))
    ours = made["result"].differences[:, "Week 24"].adjusted("dunnett")
    found = np.transpose([ours.estimate, ours.standard_error, ours.df.round(), ours.pvalue])
    assert found == pytest.approx(printed[:, [0, 1, 2, 4]], abs=0.001)


def test_adam_page_works_on_the_cdisc_pilot(data_dir, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("adqs.csv").write_bytes((data_dir / "adas_long.csv").read_bytes())
    made = run_adam_page(slice(1, None))
    published = [0.556, 0.955]  # its Table 14-3.11, for the high and the low dose
    assert made["result"].contrast([1 / 3] * 3).pvalue == pytest.approx(published, abs=0.0005)
    assert made["plan"].power == pytest.approx(0.9, abs=0.01)


def test_advice_on_assumptions_summarises_its_tables():
    found = {("sensitivity", "Jump to reference", 60): 0.05}  # it is in no other table
    for name, tests in [
        ("means", assumptions.MEANS | assumptions.SEPARATE | assumptions.JOINT),
        ("covariances", assumptions.COVARIANCES | assumptions.SPHERICITY),
        ("one group", assumptions.ONE_GROUP),
    ]:
        for scenario, *cells in pages.read(assumptions.PAGE, name).values():
            for test, cell in zip(tests, cells, strict=True):
                for i, percent in enumerate(re.findall(r"[\d.]+", cell)):
                    found[test, scenario, i] = float(percent) / 100
    shown, derived = (
        list(pages.read(assumptions.PAGE, "advice").values()),
        assumptions.advice(found),
    )
    derived[-1][2] = shown[-1][2]
    assert shown == derived


def test_docstring_examples():
    names = [module.name for module in pkgutil.walk_packages(mm.__path__, "monomiss.")]
    modules = [importlib.import_module(name) for name in names if "._" not in name]
    results = [doctest.testmod(module) for module in modules]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


def test_reference_lists_every_public_name():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^::: monomiss\.(\w+)$", page, re.M)) == sorted(mm.__all__)
