"""A study goes on from its file, and never mixes in or changes another's."""

import contextlib
import json
import os
import shutil
import signal
import threading
from pathlib import Path

import numpy as np
import pytest

import monomiss as mm
from engine.children import run_python
from monomiss.simulation import checkpoint
from monomiss.simulation.cell import Cell

RELEASED = Path(__file__).parent / "checkpoints" / "version1.jsonl"
COV = [[2, 1], [1, 2]]


def spread(summaries):
    return summaries.scatter(0)[:, 0, 0, 0]


def scenario(rows, noise=None):
    design = mm.RandomDesign({"a": rows, "b": rows}, [1, 0.8], on_last=0.5)
    return {"design": design, "mean": [[0, 0], [0, 0.5]], "cov": COV, "noise": noise}


SMALL = {"tests": {"t": mm.EqualMeans()}, "scenario": scenario, "grid": {"rows": [20, 30]}}
FULL = {
    "tests": {
        "chi2": (mm.EqualMeans(given=1), "chi2"),
        "last": mm.Difference(control="b"),
        "mine": mm.CustomTest(spread, null_cov=COV),
    },
    "grid": {"rows": [20, 30], "noise": [None, mm.StudentT(5)]},
}


def run(path, **changes):
    return mm.study(
        **SMALL | {"n": 64, "rng": 1, "workers": 1} | changes, checkpoint=path
    ).to_dict()


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint.os, "fsync", lambda file: None)  # it only costs time here
    return tmp_path / "study.jsonl"


@pytest.fixture
def started(monkeypatch):
    """The cells that are simulated."""
    cells, work = [], Cell.work
    monkeypatch.setattr(Cell, "work", lambda cell, *a: cells.append(cell.values) or work(cell, *a))
    return cells


def test_a_file_of_version_1_still_loads(path, started):
    shutil.copy(RELEASED, path)
    found = run(path, **FULL)
    assert started == []
    assert path.read_bytes() == RELEASED.read_bytes()
    assert found["value"] == pytest.approx(run(None, **FULL)["value"], rel=1e-9)


def test_only_new_cells_are_run_and_the_seed_is_remembered(path, started):
    first = run(path, rng=None)
    grown = run(path, rng=None, grid={"rows": [20, 30, 25]})
    assert [cell["rows"] for cell in started] == [20, 30, 25]
    assert grown["value"][:2] == first["value"]


def test_a_file_cut_at_any_byte_keeps_its_whole_lines(path):
    run(path)
    whole = path.read_bytes()
    for size in range(len(whole)):
        path.write_bytes(whole[:size])
        with checkpoint.opened(path) as file:
            assert len(file.cells) == max(whole[: size + 1].count(b"\n") - 1, 0)


def test_a_cut_file_is_completed_to_the_same_table(path):
    expected, whole = run(path), path.read_bytes()
    ends = np.flatnonzero(np.frombuffer(whole, np.uint8) == ord("\n"))
    for size in {0, 1, 30, *(ends - 40), *(ends - 1), *ends, *(ends + 1), *(ends + 3)}:
        path.write_bytes(whole[:size] + bytes(9 if size == ends[1] + 1 else 0))
        assert run(path) == expected
        assert sorted(path.read_bytes().splitlines()) == sorted(whole.splitlines())


KILLED = """
import os, sys
from simulation.test_checkpoint import FULL, checkpoint, run
add = checkpoint.Checkpoint.add
checkpoint.Checkpoint.add = lambda *a: add(*a) or os.kill(os.getpid(), 9)
run(sys.argv[1], **FULL)
"""


@pytest.mark.processes
def test_a_killed_study_goes_on(path, started):
    assert run_python("-c", KILLED, str(path)).returncode == (9 if os.name == "nt" else -9)
    resumed = run(path, **FULL)
    assert len(started) == 3
    assert resumed == run(None, **FULL)


def assert_refused(path, message, **changes):
    before = path.read_bytes()
    with pytest.raises(mm.DataError, match=message):
        run(path, **changes)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rng": 2}, "another rng"),
        ({"n": 65}, "another n: 64, not 65"),
        ({"alpha": 0.1}, "another alpha"),
        ({"n_resamples": 99}, "another n_resamples"),
        ({"tests": {"t": mm.EqualMeans(given=1)}}, "another hypothesis or method for the test 't'"),
        (
            {"tests": {"t": (mm.EqualMeans(), "chi2")}},
            "another hypothesis or method for the test 't'",
        ),
        ({"tests": {"u": mm.EqualMeans()}}, "other tests: 't', not 'u'"),
        ({"grid": {"rows": [20], "noise": [None]}}, "another grid"),
        ({"scenario": lambda rows: scenario(rows + 1)}, "At rows=20, the scenario"),
        ({"scenario": lambda rows: scenario(rows, mm.Skewed(1))}, "the scenario"),
        ({"scenario": lambda rows: scenario(rows) | {"cov": 2 * np.eye(2)}}, "the scenario"),
    ],
)
def test_other_settings_are_refused(path, changes, message):
    run(path)
    path.write_bytes(path.read_bytes()[:-9])  # not even a torn line is tidied
    assert_refused(path, message, **changes)


def test_a_changed_function_of_the_same_name_is_refused(path):
    run(path, tests=mm.CustomTest(lambda s: spread(s)))
    assert_refused(path, "now gives other values", tests=mm.CustomTest(lambda s: -spread(s)))


def with_another_seed(text):
    return text.replace(json.loads(text.splitlines()[0])["seed"], "0123456789abcdef")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: "rows,power\n20,0.5\n", "not a checkpoint"),
        (lambda text: '{"format": "other"}', "not a checkpoint"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "version 2"),
        (lambda text: text.replace('"seed"', '"sead"'), "Line 1 .* damaged"),
        (lambda text: text.replace('"n_failed": 0', '"n_failed": 1'), "Line 2 .* damaged"),
        (lambda text: text + "[]\n", "Line 4 .* damaged"),
        (lambda text: text + "my notes", "Line 4 .* damaged"),
        (with_another_seed, "other settings"),
    ],
)
def test_foreign_and_damaged_files_are_refused(path, damage, message):
    run(path)
    path.write_text(damage(path.read_text()))
    assert_refused(path, message, rng=None)


def test_a_file_that_an_editor_saved_still_serves(path, started):
    expected = run(path)
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n\r\n").rstrip())
    assert run(path) == expected
    assert len(started) == 2


def test_a_cell_that_failed_is_tried_again(path):
    with pytest.warns(mm.DegenerateDataWarning, match="KeyError"):
        run(path, scenario=lambda rows: {20: scenario(20)}[rows])
    assert run(path) == run(None)


def test_a_path_that_cannot_be_written(tmp_path):
    with pytest.raises(mm.DataError, match="Cannot write"):
        run(tmp_path / "absent" / "study.jsonl")


@pytest.mark.parametrize("ending", [b"\r", b"\r\n", b"\n\r", b" \n"])
@pytest.mark.parametrize("cut", [0, 1, 30])
def test_no_byte_is_erased_whatever_ends_the_lines(path, started, ending, cut):
    run(path)
    before = path.read_bytes().replace(b"\n", ending)[: -cut or None]
    path.write_bytes(before)
    run(path, grid={"rows": [25]})
    assert path.read_bytes().startswith(before)
    started.clear()
    found = run(path, grid={"rows": [20, 25, 30]})
    assert started == [{"rows": 30}] * (cut == 30)
    assert found == run(None, grid={"rows": [20, 25, 30]})


def test_a_torn_first_line_stays_before_another_studys(path, started):
    run(path, rng=2)
    path.write_bytes(torn := path.read_bytes()[:70])
    assert run(path) == run(path)
    assert len(started) == 4
    assert path.read_bytes().startswith(torn + b"\n")


def test_cells_after_a_damaged_first_line_are_refused(path):
    run(path)
    path.write_bytes(path.read_bytes().replace(b"]}}\n", b"\n", 1))
    assert_refused(path, "Line 1 .* damaged")


@pytest.mark.parametrize("name", ["study.jsonl", "link.jsonl"])
def test_the_lock_holds_against_another_thread(path, name):
    other, errors = path.with_name(name), []
    if other != path:
        with contextlib.suppress(OSError):
            other.symlink_to(path)
        if not other.is_symlink():
            pytest.skip("this system makes no symbolic links")

    def intrude():
        with pytest.raises(mm.DataError, match="Another process or thread") as caught:
            run(other)
        errors.append(caught)

    with checkpoint.opened(path):
        for _ in range(2):  # a refusal must not release it
            (thread := threading.Thread(target=intrude)).start()
            thread.join()
    assert len(errors) == 2
    assert run(other) == run(None)


INTRUDER = """
import sys
from simulation.test_checkpoint import run
run(sys.argv[1])
"""


@pytest.mark.processes
def test_the_lock_holds_after_its_own_process_reads_the_file(path):
    with checkpoint.opened(path):
        path.read_bytes()
        assert "Another process" in run_python("-c", INTRUDER, str(path)).stderr


FORKING = """
import os, signal, sys, time
from monomiss.simulation.checkpoint import opened
with opened(sys.argv[1]):
    ready, says = os.pipe()
    if not (worker := os.fork()):
        os.write(says, b".")
        os.closerange(0, 3)
        time.sleep(60)
        os._exit(0)
    os.read(ready, 1)
    print(worker, flush=True)
    os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.mark.processes
@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_a_forked_worker_does_not_keep_the_lock_of_a_killed_study(path):
    worker = int(run_python("-c", FORKING, str(path)).stdout)
    try:
        assert run(path) == run(None)
    finally:
        os.kill(worker, signal.SIGKILL)


@pytest.mark.parametrize("room", [0, 100, 300, 450])
def test_a_full_disk_stops_the_study_and_leaves_a_file_that_resumes(path, started, room):
    resource = pytest.importorskip("resource", reason="this system cannot limit a file's size")
    grid, limits = {"rows": range(20, 60)}, resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(mm.DataError, match=r"Cannot write .* too large. .* Make room"):
            run(path, grid=grid)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert len(started) < 5
    before = path.read_bytes()
    assert run(path) == run(None)
    assert path.read_bytes().startswith(before)


def test_only_a_regular_file_serves(tmp_path):
    with pytest.raises(mm.DataError, match="is a folder"):
        run(tmp_path)
    with pytest.raises(mm.DataError, match="not a regular file"):
        run(os.devnull)
