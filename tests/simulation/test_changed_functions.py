"""Neither a checkpoint nor a cached law is reused for a function that has changed."""

import dataclasses
import functools
import json
import sys
import types

import numpy as np
import pytest
from scipy import special, stats

import monomiss as mm
from engine.children import run_python
from monomiss._cache import CACHE
from monomiss.simulation import checkpoint
from monomiss.simulation.cell import Cell

DESIGN = mm.Design([1, 1], [[10, 5], [40, 20]])
LIMIT = None


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint.os, "fsync", lambda file: None)
    return tmp_path / "study.jsonl"


def t_statistic(s, welch=False):
    n, mean, squares = s.count(0), s.mean(0)[..., 0], s.scatter(0)[..., 0, 0]
    pooled = squares.sum(-1) / (n.sum(-1) - 2) * (1 / n).sum(-1)
    variance = (squares / (n - 1) / n).sum(-1) if welch else pooled
    return abs(mean[..., 1] - mean[..., 0]) / variance**0.5


def t_pvalue(t, s):
    return 2 * special.stdtr(s.count(0).sum(-1) - 2, -t)


def capped(s, limit):
    """A limit of 3.2 matters for one data set in 500."""
    t = t_statistic(s)
    return np.where(t > limit, 0, t)


def by_global(s):
    return capped(s, LIMIT)


@dataclasses.dataclass
class Blind:
    limit: float = dataclasses.field(compare=False)

    def __call__(self, s):
        return capped(s, self.limit)


class Slotted:
    __slots__ = ("limit",)

    def statistic(self, s):
        return capped(s, self.limit)


def variants(limit, monkeypatch):
    """One statistic, with its limit in each place where a function can keep it."""
    monkeypatch.setitem(globals(), "LIMIT", limit)
    module, slotted, edited = types.ModuleType("own_settings"), Slotted(), {"capped": capped}
    module.limit = slotted.limit = limit
    monkeypatch.setitem(sys.modules, "own_settings", module)
    monkeypatch.setenv("OWN_LIMIT", str(limit))
    exec(f"def statistic(s): return capped(s, {limit})", edited)
    exec("def importing(s):\n import own_settings\n return capped(s, own_settings.limit)", edited)
    exec("import os\ndef reading(s): return capped(s, float(os.environ['OWN_LIMIT']))", edited)
    exec(f"class Own: limit = {limit}", edited)
    array, nested, frozen = np.array([limit]), {"limits": [limit]}, stats.norm(limit)
    remembered = functools.cache(lambda: limit)

    class Settings:
        value = limit

    class Method:
        @classmethod
        def limit(cls):
            return limit

    return {
        "closure": lambda s: capped(s, limit),
        "default": lambda s, limit=limit: capped(s, limit),
        "global": by_global,
        "helper's global": lambda s: by_global(s),
        "constant": edited["statistic"],
        "import": edited["importing"],
        "environment": edited["reading"],
        "partial": functools.partial(capped, limit=limit),
        "named partial": functools.update_wrapper(functools.partial(capped, limit=limit), capped),
        "class method": lambda s: capped(s, Method.limit()),
        "class of no module": lambda s, own=edited["Own"]: capped(s, own.limit),
        "method": slotted.statistic,
        "object": lambda s, own=Blind(limit): own(s),  # noqa: B008
        "module": lambda s: capped(s, module.limit),
        "class": lambda s: capped(s, Settings.value),
        "array": lambda s: capped(s, array[0]),
        "nested": lambda s: capped(s, nested["limits"][0]),
        "scipy": lambda s: capped(s, frozen.mean()),
        "cached": lambda s: capped(s, remembered()),
    }


with pytest.MonkeyPatch.context() as patch:
    PLACES = list(variants(1.0, patch))


def size(h, path, n=4000, **cell):
    cell = {"design": DESIGN} | cell
    found = mm.study({"t": h}, lambda: cell, n=n, rng=1, workers=1, checkpoint=path)
    return found.estimate("t").value


@pytest.mark.parametrize("place", PLACES)
def test_a_change_for_rare_data_sets_runs_the_cell_again(path, monkeypatch, place):
    def test(limit):
        return mm.CustomTest(variants(limit, monkeypatch)[place], t_pvalue)

    first = size(test(99.0), path)
    stored = path.read_bytes()
    assert size(test(99.0), path) == first
    assert path.read_bytes() == stored
    assert size(test(3.2), path) == size(test(3.2), None) < first


@pytest.mark.parametrize("place", PLACES)
def test_a_change_for_rare_data_sets_simulates_the_law_again(monkeypatch, place):
    functions = {}
    h = mm.CustomTest(lambda s: functions["now"](s))
    for limit in (99.0, 3.2):
        functions["now"] = variants(limit, monkeypatch)[place]
        assert (h.critical_value(DESIGN, 0.0005, n_resamples=9999) > 3.2) == (limit == 99)


def test_objects_that_call_themselves_equal_do_not_share_a_law():
    found = [mm.CustomTest(Blind(x)).critical_value(DESIGN, 0.0005) for x in (99.0, 3.2)]
    assert found[0] > 3.2 > found[1]
    assert mm.CustomTest(Blind(1.0)) == mm.CustomTest(Blind(1.0))


def test_a_change_of_the_pvalue_for_rare_data_sets(path):
    def test(limit):
        return mm.CustomTest(t_statistic, lambda t, s: np.where(t > limit, 1, t_pvalue(t, s)))

    assert size(test(99), path) > size(test(3.2), path) == size(test(3.2), None)


@pytest.mark.parametrize("design", [DESIGN, mm.RandomDesign([15, 60], [1, 0.7])])
def test_a_change_that_shows_in_the_cells_own_design_is_refused(path, design):
    def test(welch):
        return mm.CustomTest(lambda s: t_statistic(s, welch), t_pvalue)

    size(test(False), path, design=design)
    with pytest.raises(mm.DataError, match="now gives other values"):
        size(test(True), path, design=design)


@pytest.mark.parametrize("n", [100, 20_000])
def test_a_record_without_a_fingerprint_is_checked_by_a_short_rerun(path, n):
    def run(welch):
        h = mm.CustomTest(lambda s: t_statistic(s, welch), t_pvalue)
        return size(h, path, n, cov=[np.diag([9, 1]), np.eye(2)])

    expected = run(False)
    header, record = map(json.loads, path.read_text().splitlines())
    del record["functions"], record["check"]
    record["samples"] = {"t": RELEASED_SAMPLE}
    lines = [header, record | {"check": checkpoint.digest(record)}]
    path.write_text(stored := "".join(json.dumps(line) + "\n" for line in lines))
    assert run(False) == expected
    with pytest.raises(mm.DataError, match="now gives other values"):
        run(True)
    assert path.read_text() == stored


# What release 0.2.0 keeps for that study, with either statistic.
RELEASED_SAMPLE = [
    *(0.0830022061, 0.633745095, 0.0750659106, 0.909052106),
    *(0.712443421, 0.0512608174, 0.252202457, 0.684955734),
    *(0.934108849, 0.528505708, 0.940396419, 0.366733315),
    *(0.478779614, 0.959277347, 0.801692767, 0.495845156),
]


def test_what_a_function_notes_of_its_own_calls_is_no_change(path, monkeypatch):
    log, counts = [], {"calls": 0}

    def counting(s):
        log.append(s.shape)
        counts["calls"] += 1
        return t_statistic(s)

    h = mm.CustomTest(counting)
    CACHE.clear()
    h.critical_value(DESIGN, n_resamples=999)
    calls = len(log)
    h.critical_value(DESIGN, n_resamples=999)
    assert len(log) == calls + 1
    first = size(h, path, n_resamples=999)
    monkeypatch.setattr(Cell, "work", None)
    assert size(h, path, n_resamples=999) == first


ELSEWHERE = """
import sys, pytest
from simulation.test_changed_functions import mm, size, t_pvalue, variants
functions = variants(3.2, pytest.MonkeyPatch())
words = {"a", "b", "c"}
def statistic(s):
    return sum(function(s) for function in functions.values()) * ("a" in {"a", "z"} & words)
size(mm.CustomTest(statistic, t_pvalue), sys.argv[1], n=64)
"""


@pytest.mark.processes
def test_an_unchanged_function_resumes_in_another_process(path):
    for _ in range(2):
        assert run_python("-c", ELSEWHERE, str(path)).returncode == 0
    assert len(path.read_text().splitlines()) == 2
