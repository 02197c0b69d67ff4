"""Help, errors, warnings and exit codes."""

import os
import pickle
import re
import subprocess
import sys
from pathlib import Path

import pytest

import monomiss as mm
from monomiss.cli.hypotheses import KINDS
from monomiss.cli.remedies import for_shell
from monomiss.errors import Option, Wording

WIDE = "trial.csv --columns m0,m6,m12 --group arm"
COMMANDS = ["", "describe", "test", "test mcar", "compare", "plan", "mmrm", "sensitivity"]
COMMANDS += [f"{command} {name}" for command in ("test", "plan") for name in KINDS]
MANUAL = Path(__file__).parents[2] / "docs" / "command-line.md"


def run_examples(shell, text):
    commands = re.findall(r"^ *monomiss ([a-z].*)", text.replace("\\\n", ""), re.MULTILINE)
    assert commands
    for command in commands:
        quick = " --replicates 500 --workers 1" if command.startswith("plan") else ""
        if command.startswith("plan hotelling"):
            quick += " --method ys-f"
        assert shell.text(command + quick)


@pytest.mark.parametrize("command", COMMANDS)
def test_the_examples_in_each_help_run(shell, trial, command):
    run_examples(shell, shell.text(f"{command} --help").partition("examples:")[2])


def test_the_examples_in_the_manual_run(shell, trial):
    run_examples(shell, "".join(re.findall(r"```sh\n(.*?)```", MANUAL.read_text(), re.DOTALL)))


def test_version_and_no_arguments(shell):
    assert shell.text("--version") == f"monomiss {mm.__version__}\n"
    assert shell.text("") == shell.text("--help")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("summarise", "invalid choice: 'summarise'"),
        ("test trial.csv", "equal-means"),
        ("describe --columns m0 m6 trial.csv", "before any flag that takes a list"),
        ("describe trial.csv --colums m0", "did you mean --columns?"),
        ("describe trial.csv --columns ,", "at least one value"),
        (f"test sphericity {WIDE} --given 1", "See 'monomiss test sphericity --help'"),
        (f"test equal-means {WIDE} --given -1", "--given: -1 is not a whole number"),
        (f"test equal-means {WIDE} --method ys-f", "exact"),
        ("test given-mean trial.csv --null-mean 1,nan", "'nan' is not a number"),
        ("test given-mean trial.csv --columns m0,m6 --null-mean 1,2,3", "for 2 variables"),
        (f"compare {WIDE} --pair high", "two groups"),
        (f"compare {WIDE} --pair high,low --control low", "not both"),
    ],
)
def test_bad_usage(shell, trial, command, message):
    assert message in shell.error(command, code=2)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("describe absent.csv", "absent.csv: There is no such file"),
        ("describe 'two\nlines.csv'", "no such file"),
        ("describe trial.csv", "as in --columns m0 m6 m12"),
        ("describe visits.csv --subject id", "add --time and --value"),
        ("test equal-means trial.csv --columns m0", "Name the column of groups with --group."),
        (f"test given-mean {WIDE} --null-mean 0", "Leave out --group"),
        (f"test equal-means {WIDE} --given 3", "Use at most --given 2."),
        (
            f"test equal-means {WIDE} --given 1 --method permutation",
            "or for --given. Leave those out, or use --method exact,",
        ),
        (f"compare {WIDE} --corrected", "--corrected needs"),
        (f"compare {WIDE} --n-resamples 5", "pass --n-resamples 2000."),
    ],
)
def test_remedies_are_flags(shell, trial, command, message):
    error = shell.error(command)
    assert message in error
    assert not re.search(r"\w=|\(\)", error)


def test_following_the_remedies(shell, trial):
    trial.loc[1, "m6"] = None
    trial.loc[2, "m0"] = 999
    trial.to_csv("trial.csv", index=False)
    assert "pass --missing with no code" in shell.error(f"describe {WIDE}")
    assert ", --gaps truncate to" in shell.error(f"describe {WIDE} --missing")
    assert shell.json(f"describe {WIDE} --missing --gaps truncate")["discarded"]["values"] == 1


def test_too_few_rows_points_to_commands(shell, trial):
    trial[:43].to_csv("trial.csv", index=False)
    assert "mcar with --common covariance" in shell.error(f"test mcar {WIDE}")


@pytest.mark.parametrize(
    ("phrase", "python", "shell"),
    [
        (
            Option("columns", ["week 0", "a,b", ...]),
            'columns=["week 0", "a,b", ...]',
            "--columns 'week 0' '\"a,b\"' ...",
        ),
        (Option("decimal", ","), 'decimal=","', "--decimal ,"),
        (Option("n_resamples", 999), "n_resamples=999", "--n-resamples 999"),
        (Option("sheet"), "sheet=", "--sheet"),
        (Option("where", {"DTYPE": None}), 'where={"DTYPE": None}', "--where DTYPE="),
        (Wording("reml=False", "--ml"), "reml=False", "--ml"),
        ("group=1/part.parquet", "group=1/part.parquet", "group=1/part.parquet"),
    ],
)
def test_a_remedy_reads_as_a_keyword_or_as_a_flag(phrase, python, shell, monkeypatch):
    error = pickle.loads(pickle.dumps(mm.DataError("Use ", phrase)))
    monkeypatch.setattr(sys, "platform", "linux")
    assert (str(error), for_shell(error)) == (f"Use {python}", f"Use {shell}")


def test_a_warning_is_one_line(shell, trial):
    code, out, err = shell.run(f"test equal-populations {WIDE} --method tau")
    assert code == 0
    assert "-2 log(tau)" in out
    assert re.fullmatch(r"monomiss: warning: tau changes .*\n", err)


def test_interrupt(shell, trial, monkeypatch):
    def interrupted(*args, **kwargs):
        raise KeyboardInterrupt

    monkeypatch.setattr(mm, "fit", interrupted)
    assert "Interrupted" in shell.error(f"describe {WIDE}", code=130)


@pytest.mark.processes
def test_closed_pipe(trial):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "monomiss", "describe", *WIDE.split()]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.processes
def test_labels_that_the_terminal_cannot_show(trial):
    trial.replace("low", "低").to_csv("trial.csv", index=False)
    command = [sys.executable, "-m", "monomiss", "describe", *WIDE.split()]
    ascii_only = {**os.environ, "PYTHONIOENCODING": "ascii"}
    assert rb"\u4f4e" in subprocess.check_output(command, env=ascii_only)
