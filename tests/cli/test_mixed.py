"""The commands of the mixed model, and the others on data with gaps and covariates."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import monomiss as mm

WIDE = "trial.csv --columns m0,m6,m12 --group arm"
LONG = "visits.csv --subject id --time week --value score --group arm"
MODEL = f"{WIDE} --covariates age,sex --given 1 --control placebo"
KEYWORDS = {"given": 1, "control": "placebo"}
LINEAR, LIST = "kenward-roger-linear", ["cs", "us"]
PLAN = f"plan difference --given 1 --replicates 2000 --workers 1 --seed 1 --pilot {WIDE}"


@pytest.fixture
def gappy(trial):
    trial.loc[[1, 22, 43], "m6"] = np.nan
    trial.to_csv("trial.csv", index=False)
    return mm.Sample.from_frame(
        trial, ["m0", "m6", "m12"], "arm", "keep", covariates=["age", "sex"]
    )


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--constant sex,m0", {"constant": ["sex", "m0"]}),
        ("--covariance separate", {"covariance": "separate"}),
        ("--structure ar1 --df kenward-roger-linear", {"structure": "ar1", "df": LINEAR}),
        ("--structure cs,us --variance empirical", {"structure": LIST, "variance": "empirical"}),
        ("--ml --df satterthwaite", {"reml": False, "df": "satterthwaite"}),
    ],
)
def test_mmrm(shell, gappy, flags, options):
    expected = mm.mmrm(gappy, **KEYWORDS, **options)
    assert shell.text(f"mmrm {MODEL} {flags}") == f"{expected}\n"
    found = shell.json(f"mmrm {MODEL} {flags} --joint")
    assert_allclose(found["differences"]["pvalue"], expected.differences.pvalue)
    assert_allclose(found["joint"]["pvalue"], expected.test().pvalue)
    assert "All differences" in shell.text(f"mmrm {MODEL} {flags} --joint")


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--at m6 --delta -2", {"at": "m6", "delta": -2}),
        ("--weights 1,1 --strategy copy-reference", {"at": [1, 1], "strategy": "copy-reference"}),
        ("--delta low=2 --delta placebo=-1", {"delta": {"low": 2, "placebo": -1}}),
        ("--strategy locf", {"strategy": "locf"}),
        ("--structure cs,us", {"structure": LIST}),
        ("--variance information-anchored", {"variance": "information-anchored"}),
    ],
)
def test_sensitivity(shell, gappy, flags, options):
    expected = mm.sensitivity(gappy, **KEYWORDS, **options)
    assert shell.text(f"sensitivity {MODEL} {flags}") == f"{expected}\n"
    assert_allclose(shell.json(f"sensitivity {MODEL} {flags}")["pvalue"], expected.pvalue)


def test_difference(shell, gappy):
    h = mm.Difference("m6", **KEYWORDS, alternative="less", margin=-1, group="low")
    found = shell.json(
        f"test difference {MODEL} --at m6 --compare low --alternative less --margin -1"
    )
    expected = h.test(gappy)
    assert_allclose(
        [found["pvalue"], found["low"]], [expected.pvalue, expected.confidence_interval().low]
    )


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--strategy jump-to-reference --delta 1", {"strategy": "jump-to-reference", "delta": 1}),
        ("--covariance separate --constant 0", {"covariance": "separate", "constant": [0]}),
        ("--model-structure cs,us", {"structure": LIST}),
    ],
)
def test_a_plan_is_for_the_analysis_that_its_flags_name(shell, flags, options):
    truth = "--retention 1,0.9,0.7 --mean 0 --mean 0,-4,-8 --sd 6 --correlation 0.5"
    found = shell.json(
        f"plan difference --given 1 --control 0 {flags} {truth} --replicates 200 --seed 1"
    )
    plan = mm.sample_size(
        mm.Difference(given=1, control=0, **options),
        retention=[1, 0.9, 0.7],
        mean=[[0, 0, 0], [0, -4, -8]],
        cov=18 * (1 + np.eye(3)),
        n=200,
        rng=1,
    )
    assert found["n_rows"] == list(plan.design.n_rows)
    assert found["power"]["value"] == plan.power.value


def test_visits_that_are_numbers(shell, sample):
    found = shell.json(f"test difference {LONG} --given 1 --at 26 --compare low")
    assert_allclose(found["pvalue"], mm.Difference("m6", 1, group="low").test(sample).pvalue)
    found = shell.json(f"mmrm {LONG} --given 1 --constant 0")
    assert_allclose(found["loglik"], mm.mmrm(sample, given=1, constant="m0").loglik)


def test_pooled_sphericity(shell, sample):
    found = shell.json(f"test sphericity {WIDE} --contrasts --unbiased --pooled")
    expected = mm.Sphericity(True, True).test(sample.contrasts())
    assert_allclose(
        [found["pvalue"], found["huynh_feldt"]], [expected.pvalue, expected.huynh_feldt]
    )


def test_describe(shell, trial, gappy):
    expected = mm.fit(mm.Sample.from_frame(trial, ["m0", "m6", "m12"], "arm", "keep"))
    found = shell.json(f"describe {WIDE} --gaps keep")
    assert_allclose(found["mean"], expected.mean)
    assert found["rows_with_gaps"] == 3
    code, out, err = shell.run(f"describe {WIDE} --gaps keep --covariates age")
    assert (code, "Covariates: age" in out) == (0, True)
    assert "Use mmrm" in err


@pytest.mark.parametrize("gaps", ["keep", "truncate"])
def test_a_plan_from_a_pilot_with_gaps(shell, gappy, gaps):
    code, out, err = shell.run(f"{PLAN} --control placebo --compare high --gaps {gaps} --json")
    assert (code, "misjudges the dropout" in err) == (0, gaps == "truncate")
    found = json.loads(out)
    assert found["groups"] == ["high", "low", "placebo"]
    assert found["pilot"]["rows_with_gaps"] == (3 if gaps == "keep" else 0)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"mmrm {MODEL} --ml", "With --ml, use --df satterthwaite."),
        (f"mmrm {MODEL} --constant height", "--constant names 'height'"),
        ("mmrm trial.csv --columns m0,m6 --joint", "with --group."),
        ("sensitivity trial.csv --columns m0,m6", "with --group."),
        (f"sensitivity {MODEL} --gaps drop", "--gaps keep"),
        (f"sensitivity {MODEL} --at m0", "--at m0 is not one of the visits"),
        (f"sensitivity {MODEL} --weights 1,1,1", "3 weights for 2 visits"),
        (f"test difference {MODEL}", "with --compare"),
        (f"test equal-means {WIDE} --gaps keep", "--gaps truncate"),
        (f"compare {WIDE} --gaps truncate --covariates age", "without --covariates"),
        (f"{PLAN} --compare low", "--gaps keep"),
        (f"{PLAN} --compare low --gaps keep --covariates age", "without --covariates"),
    ],
)
def test_remedies_are_flags(shell, gappy, command, message):
    error = shell.error(command)
    assert message in error
    assert not re.search(r"\w=|\(\)", error)


@pytest.mark.parametrize(
    "flags",
    ["--delta x", "--delta 1 --delta 2", "--delta 1 --delta low=2", "--at m6 --weights 1,1"],
)
def test_bad_usage(shell, trial, flags):
    assert flags.split()[0] in shell.error(f"sensitivity {MODEL} {flags}", code=2)


def test_a_formula_with_varying_covariates_margins_and_type_three_tests(shell, trial):
    long = pd.read_csv("visits.csv")
    long.assign(dose=long.id * (long.week + 1) % 7).to_csv("visits.csv", index=False)
    formula = "score ~ arm * week + sex * age + dose + cs(week | id)"
    command = f"mmrm {LONG} --covariates age,sex --varying dose --formula '{formula}' --anova"
    command += " --fixed-effects --hold age=50 --observed-margins --df between-within"
    roles = {"subject": "id", "time": "week", "value": "score", "group": "arm"}
    sample = mm.read("visits.csv", **roles, covariates=["age", "sex"], varying="dose")
    result = mm.mmrm(sample, formula=formula, df="between-within").margins({"age": 50}, "observed")
    added = {"anova": result.anova().to_dict(), "fixed_effects": result.fixed_effects.to_dict()}
    assert shell.json(command) == result.to_dict() | added
    assert re.search(r"arm:week +4 ", shell.text(command))
    assert "--hold names 'agee'" in shell.error(f"{command} --hold agee=1")
    assert "--varying" in shell.error(f"mmrm {LONG} --formula arm+dose")
    assert "long table" in shell.error(f"mmrm {WIDE} --varying age")
    for other in ("sensitivity", "test difference --compare low"):
        text = shell.text(f"{other} {MODEL} --formula 'm0 + arm * visit'")
        assert "the mean m0 + arm * visit" in " ".join(text.split())


EVENTS = f"{MODEL} --event stop --reason why"


@pytest.fixture
def with_events(trial):
    trial["stop"], trial["why"] = None, np.resize(["=1+1", "harm", None], len(trial))
    trial.loc[::5, "stop"] = "m12"
    trial["sex"] = np.resize(["-f", "@m"], len(trial))
    trial.to_csv("trial.csv", index=False)
    roles = {"covariates": ["age", "sex"], "event": "stop", "reason": "why"}
    return mm.Sample.from_frame(trial, ["m0", "m6", "m12"], "arm", "keep", **roles)


def test_a_strategy_for_each_reason_with_multiple_imputation(shell, with_events):
    flags = "--strategy =1+1=mar --strategy harm=copy-reference --strategy =jump-to-reference"
    flags += " --delta low=1,-2 --variance rubin --imputations 50 --seed 4"
    strategy = {"=1+1": "mar", "harm": "copy-reference", None: "jump-to-reference"}
    rubin = {"variance": "rubin", "n_imputations": 50, "rng": 4, "delta": {"low": [1, -2]}}
    expected = mm.sensitivity(with_events, strategy=strategy, **KEYWORDS, **rubin)
    assert shell.json(f"sensitivity {EVENTS} {flags}")["pvalue"] == expected.pvalue.tolist()
    found = shell.json(f"test difference {EVENTS} {flags} --compare low")
    assert_allclose(found["pvalue"], expected.pvalue[expected.groups.index("low")])
    assert "once for each reason" in shell.run(f"sensitivity {EVENTS} {flags} --strategy mar")[2]


def test_impute_writes_the_completed_data_with_text_as_text(shell, with_events):
    assert "Wrote them" in shell.text(f"impute {EVENTS} --imputations 3 --output all.csv")
    found, expected = pd.read_csv("all.csv"), mm.impute(with_events, 3, **KEYWORDS).to_frame()
    assert_allclose(found.value, expected.value, rtol=1e-12)
    assert found.imputed.equals(expected.imputed)
    assert set(found.sex) == {"'-f", "'@m"}
    assert "overwrite" in shell.run(f"impute {EVENTS} --output trial.csv")[2]
