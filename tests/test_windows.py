"""What a user of Windows meets: no POSIX, old code pages, odd paths, and files that are held."""

import contextlib
import csv
import ctypes
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import monomiss as mm
from engine.children import environment, run_python
from monomiss import _limits
from monomiss.cli.main import main
from monomiss.cli.remedies import for_shell
from monomiss.errors import Option

only_windows = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")
ROLES = ["--columns", "m0,m6,m12", "--group", "arm"]
ARMS = ["placébo", "β ≥ 5"]


@pytest.fixture
def file(tmp_path):
    folder = tmp_path / "new trial é" / "données 試"
    folder.mkdir(parents=True)
    groups = mm.draw(mm.Design([2, 1], [(12, 4)] * 2), rng=1)
    frame = pd.DataFrame(np.vstack(groups), columns=["m0", "m6", "m12"])
    frame.assign(arm=np.repeat(ARMS, 16)).to_csv(folder / "final (2).csv", index=False)
    return folder / "final (2).csv"


def sample_in(file):
    return mm.read(file, columns=["m0", "m6", "m12"], group="arm")


def run_study(checkpoint):
    design = {"design": mm.RandomDesign([20, 20], [1, 0.8])}
    return mm.study(mm.Difference(), lambda: design, n=200, rng=1, checkpoint=checkpoint).to_dict()


WITHOUT_POSIX = """
import os, signal, sys
import numpy, scipy.special  # whose builds for Windows differ
for name in "fcntl grp pty pwd resource syslog termios tty".split():
    sys.modules[name] = None
for name in '''fork getuid geteuid getpgid killpg mkfifo register_at_fork sched_getaffinity sysconf
        uname wait waitid pread pwrite fdatasync lockf getloadavg O_NOFOLLOW O_CLOEXEC'''.split():
    vars(os).pop(name, None)
for name in "SIGALRM SIGHUP SIGKILL SIGPIPE SIGUSR1 alarm pthread_sigmask setitimer".split():
    vars(signal).pop(name, None)

import importlib, pkgutil, monomiss as mm
for module in pkgutil.walk_packages(mm.__path__, "monomiss."):
    if "._core_" not in module.name:
        importlib.import_module(module.name)
design = {"design": mm.RandomDesign([20, 20], [1, 0.8])}
for _ in range(2):
    table = mm.study(mm.Difference(), lambda: design, n=200, rng=1, checkpoint=sys.argv[1])
print(table.to_dict()["value"])
"""


@pytest.mark.processes
def test_a_study_needs_nothing_of_posix(tmp_path):
    child = run_python("-c", WITHOUT_POSIX, str(tmp_path / "study.jsonl"))
    assert child.stdout.strip() == str(run_study(None)["value"]), child.stderr


def test_the_machines_size_is_known():
    assert 1 <= _limits.usable_cores() <= os.cpu_count()
    assert 10**8 < _limits.memory_budget() < 10**14


@only_windows
@pytest.mark.processes
def test_a_process_that_is_held_to_one_core_uses_one():
    code = "import psutil, monomiss; psutil.Process().cpu_affinity([0]); monomiss.show_config()"
    assert "Cores:      1\n" in run_python("-c", code).stdout


def test_reports_fit_every_code_page():
    one, other = mm.draw(mm.Design([2, 1], [(12, 4)] * 2), rng=1)
    several = [mm.EqualMeans(), mm.EqualPopulations(), mm.Hotelling(), mm.Difference()]
    reports = [h.test(one, other) for h in several]
    reports += [mm.Sphericity().test(one), mm.generalized_variance(one), mm.fit(one)]
    reports += [
        mm.mmrm(one, other),
        mm.sensitivity(mm.Sample(one, other), control=0),
        mm.mcar_test(one),
    ]
    assert all(repr(report).isascii() for report in reports)


@pytest.mark.processes
@pytest.mark.parametrize("page", ["cp1252", "cp437"])
def test_a_redirect_in_a_code_page_loses_no_label(file, page):
    command = [sys.executable, "-m", "monomiss", "compare", str(file), *ROLES]
    done = subprocess.run(command, env=environment(PYTHONIOENCODING=page), capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert all(arm.encode(page, "backslashreplace") in done.stdout for arm in ARMS)
    assert b"\r\r" not in done.stdout


def test_a_written_table_opens_in_excel(file):
    path = file.with_name("résidus 1.csv")
    assert main(["mmrm", str(file), *ROLES, "--control", ARMS[0], "--residuals", str(path)]) == 0
    content = path.read_bytes()
    assert content.startswith(b"\xef\xbb\xbf")
    assert content.count(b"\r") == content.count(b"\n") == content.count(b"\r\n") == 1 + 32 * 3 - 8
    rows = csv.DictReader(content.decode("utf-8-sig").splitlines())
    assert {row["group"] for row in rows} == set(ARMS)


def test_a_checkpoint_in_an_odd_folder(file):
    path = file.with_name("étude 1.jsonl")
    assert run_study(path) == run_study(str(path)) == run_study(None)
    assert b"\r" not in path.read_bytes()


@pytest.mark.parametrize("use", [sample_in, run_study])
def test_backslashes_that_python_took_for_escapes(use, tmp_path):
    with pytest.raises(mm.DataError, match=r'control character.* r"C:\\trial\\new.csv"'):
        use(f"{tmp_path}\trial/new.csv")


def test_remedies_have_the_quotes_of_the_command_prompt(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    error = mm.DataError("Use ", Option("columns", ["week 0", "a,b", "x"]), ".")
    assert for_shell(error) == r'Use --columns "week 0" "\"a,b\"" x.'


@contextlib.contextmanager
def held(path, others_may_read):
    """As Excel holds a file: open for writing, which it lets nobody else do."""
    import _winapi

    access = _winapi.GENERIC_READ | _winapi.GENERIC_WRITE
    create = ctypes.windll.kernel32.CreateFileW
    handle = create(str(path), access, int(others_may_read), None, _winapi.OPEN_EXISTING, 0, None)
    assert handle > 0
    try:
        yield
    finally:
        _winapi.CloseHandle(handle)


@only_windows
def test_reading_a_file_that_excel_holds(file):
    with held(file, others_may_read=False), pytest.raises(mm.DataError, match="open in Excel"):
        sample_in(file)
    with held(file, others_may_read=True):
        assert set(sample_in(file).groups) == set(ARMS)


@only_windows
def test_writing_a_file_that_excel_holds(file, capsys):
    (path := file.with_name("out.csv")).write_bytes(b"kept")
    command = ["mmrm", str(file), *ROLES, "--control", ARMS[0], "--residuals", str(path)]
    with held(path, others_may_read=True):
        assert main(command) == 1
        with pytest.raises(mm.DataError, match="open in Excel"):
            run_study(path)
    message = capsys.readouterr().err
    assert f"'{path}'" in message
    assert "open in Excel or another program, close it" in message
    assert path.read_bytes() == b"kept"
    assert main(command) == 0
