"""The recorded trial with three arms, and simulated ones like it."""

from pathlib import Path

import numpy as np
import pandas as pd

import monomiss as mm

RECORDED = Path(__file__).parents[1] / "mixed" / "recorded"
WIDE = pd.read_csv(RECORDED / "trial.csv")
CASES = pd.read_csv(RECORDED / "trial_effects.csv").groupby(["values", "model"])
OPTIONS = {
    "baseline": {"given": 1},
    "by visit": {"df": "satterthwaite", "reml": False},
    "mixed": {"constant": "site", "df": "satterthwaite"},
    "separate": {"constant": "site", "covariance": "separate"},
}


def fit(values="gaps", frame=WIDE, control="a", **options):
    frame = frame.rename(columns={f"{values}.{j}": f"v{j}" for j in (1, 2, 3, 4)})
    sample = mm.Sample.from_frame(
        frame, ["v1", "v2", "v3", "v4"], "arm", "keep", covariates=["age", "site"]
    )
    return mm.mmrm(sample, control=control, **options)


def recorded(case):
    return fit(case[0], **OPTIONS[case[1]]), dict(list(CASES.get_group(case).groupby("quantity")))


def trials(rng, sets, n=12, arms=3):
    """Under the null, with dropout that depends on the last value."""
    root = np.linalg.cholesky(0.6 ** np.abs(np.subtract.outer(range(3), range(3))))
    y = rng.normal(size=(arms, sets, n, 3)) @ root.T
    leaves = np.logical_or.accumulate(y[..., :2] + rng.normal(size=y[..., :2].shape) > 1.3, -1)
    y[..., 1:][leaves] = np.nan
    return y


def long_frame(values="gaps"):
    """With the times and the further covariates of record_formulas.R."""
    number = np.arange(1, len(WIDE) + 1)
    wide = WIDE.assign(id=number, base=WIDE["full.1"] + number % 7)
    wide["sex"] = np.array(list("fmmfm"))[number % 5]
    times = {f"{values}.{j}": time for j, time in enumerate((1, 2, 4, 8), 1)}
    long = wide.melt(["id", "arm", "age", "site", "base", "sex"], list(times), "time", "y")
    long["time"] = long.time.map(times)
    long["dose"] = (long.id * (long.time + 2) % 11).where(long.y.notna())
    long["rescue"] = np.where((long.id + long.time**2) % 3 == 0, "yes", "no")
    return long.rename(columns={"time": "week"})


def long_trial(frame=None, **roles):
    roles = {"covariates": ["age", "site", "base", "sex"], "varying": ["dose", "rescue"]} | roles
    frame = long_frame() if frame is None else frame
    return mm.Sample.from_long(frame, "id", "week", "y", "arm", gaps="keep", **roles)


def numbers(*tables):
    return np.hstack([np.ravel(x) for t in tables for x in (t.estimate, t.standard_error, t.df)])


def everything(result):
    return np.append(numbers(result.means, result.differences, result.coefficients), result.loglik)
