import json
import shlex

import numpy as np
import pandas as pd
import pytest

import monomiss as mm
from monomiss.cli.main import main


@pytest.fixture
def trial(tmp_path, monkeypatch):
    """A three-arm trial, saved wide as trial.csv and long as visits.csv in the current folder."""
    monkeypatch.chdir(tmp_path)
    effect = np.repeat([[0, -6, -9], [0, -3, -5], [0, 0, 0]], 20, axis=0)
    values = np.random.default_rng(1).multivariate_normal([25, 22, 20], 24 * np.eye(3) + 40, 60)
    values = (values + effect).round(1)
    values[::4, 2] = values[::12, 1] = np.nan
    frame = pd.DataFrame(values, columns=["m0", "m6", "m12"])
    frame = frame.assign(id=range(101, 161), arm=np.repeat(["high", "low", "placebo"], 20))
    frame = frame.assign(age=np.arange(60) * 7 % 31 + 40, sex=np.resize(list("FMMFM"), 60))
    frame.to_csv("trial.csv", index=False)
    long = frame.rename(columns={"m0": 0, "m6": 26, "m12": 52})
    long = long.melt(["id", "arm", "age", "sex"], var_name="week", value_name="score").dropna()
    long.to_csv("visits.csv", index=False)
    return frame


@pytest.fixture
def sample(trial):
    return mm.Sample.from_frame(trial, ["m0", "m6", "m12"], "arm")


class Shell:
    """Runs command lines, split as a shell would split them."""

    def __init__(self, capsys):
        self._capsys = capsys

    def run(self, command):
        code = main(shlex.split(command))
        return code, *self._capsys.readouterr()

    def text(self, command):
        code, out, err = self.run(command)
        assert (code, err) == (0, "")
        return out

    def json(self, command):
        return json.loads(self.text(f"{command} --json"), parse_constant=pytest.fail)

    def error(self, command, code=1):
        found, out, err = self.run(command)
        assert (found, out) == (code, "")
        assert err.startswith("monomiss: error: ")
        assert err.count("\n") == 1
        return err


@pytest.fixture
def shell(capsys):
    return Shell(capsys)
