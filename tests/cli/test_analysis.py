"""The commands that read data give the library's answers."""

import numpy as np
import pandas as pd
import pytest

import monomiss as mm
from monomiss.cli.hypotheses import KINDS

WIDE = "trial.csv --columns m0,m6,m12 --group arm"
COV = [[64, 40], [40, 64]]


def test_every_hypothesis_has_a_name():
    public = {h for h in vars(mm).values() if isinstance(h, type) and issubclass(h, mm.Hypothesis)}
    in_python_only = {mm.Hypothesis, mm.CustomTest, mm.CustomEstimate}
    assert {kind.hypothesis for kind in KINDS.values()} == public - in_python_only


@pytest.mark.parametrize(
    ("name", "flags", "h", "options"),
    [
        ("equal-means", "--given 1", mm.EqualMeans(given=1), {}),
        (
            "equal-means",
            "--method permutation --n-resamples 2e2 --seed 0",
            mm.EqualMeans(),
            {"method": "permutation", "n_resamples": 200, "rng": 0},
        ),
        ("equal-covariances", "--method bartlett", mm.EqualCovariances(), {"method": "bartlett"}),
        ("equal-covariances", "--unbiased", mm.EqualCovariances(unbiased=True), {}),
        ("independence", "--set m12,m0 --set 1", mm.Independence([["m12", "m0"], ["m6"]]), {}),
        ("equal-populations", "", mm.EqualPopulations(), {}),
        ("sphericity", "--unbiased", mm.Sphericity(unbiased=True), {}),
        (
            "hotelling",
            "--pair high placebo --pair LOW,high --pooling yagi-seo --method ys-f",
            mm.Hotelling(pairs=[("high", "placebo"), ("low", "high")], pooling="yagi-seo"),
            {"method": "ys-f"},
        ),
    ],
)
def test_groups(shell, sample, name, flags, h, options):
    assert shell.json(f"test {name} {WIDE} {flags}") == h.test(sample, **options).to_dict()


def test_normality(shell, sample):
    found = shell.json(f"test normality {WIDE} --common covariance --n-resamples 99 --seed 1")
    assert found == mm.normality_test(sample, "covariance", 99, 1).to_dict()


def test_sets_that_leave_a_variable_out(shell, trial):
    assert "--set must hold every" in shell.error(f"test independence {WIDE} --set m0 --set m6")


@pytest.mark.parametrize(
    ("name", "flags", "h"),
    [
        ("given-mean", "--null-mean -1,-2e1", mm.GivenMean([-1, -20])),
        ("given-mean", "--null-mean -.5 -2e1 --given 1", mm.GivenMean([-0.5, -20], given=1)),
        ("given-mean", "--null-mean 0", mm.GivenMean([0, 0])),
        ("given-covariance", "--null-cov '64,40; 40,64'", mm.GivenCovariance(COV)),
        (
            "given-population",
            "--null-mean 25 20 --null-cov 64 40 40 64 --unmodified",
            mm.GivenPopulation([25, 20], COV, modified=False),
        ),
    ],
)
def test_one_group(shell, trial, name, flags, h):
    expected = h.test(mm.Sample.from_frame(trial, ["m0", "m6"]))
    assert shell.json(f"test {name} trial.csv --columns m0 m6 {flags}") == expected.to_dict()


def test_text_is_the_report(shell, sample):
    assert shell.text(f"test equal-means {WIDE}") == f"{mm.EqualMeans().test(sample)}\n"


def test_contrasts_and_mcar(shell, sample):
    parallel = mm.EqualMeans().test(sample.contrasts())
    assert shell.json(f"test equal-means {WIDE} --contrasts") == parallel.to_dict()
    little = mm.mcar_test(sample, common="covariance")
    assert shell.json(f"test mcar {WIDE} --common covariance") == little.to_dict()


@pytest.mark.parametrize(
    "data",
    [
        "trial.csv --group arm --columns m0 m6 m12",
        "trial.csv --group arm --columns m0, m6, m12",
        "trial.csv --group arm --columns m0 --columns m6,m12",
        "visits.csv --group arm --subject id --time week --value score",
        "visits.csv --group arm --subject id --time week --value score --columns 0,26,52",
    ],
)
def test_ways_to_name_the_same_data(shell, sample, data):
    expected = mm.EqualMeans().statistic(sample)
    assert shell.json(f"test equal-means {data}")["statistic"] == pytest.approx(expected)


def test_reading_flags(shell, trial, sample):
    renamed = trial.rename(columns={"m0": "début", "m6": "month 6", "m12": "end, final"})
    renamed.to_csv("odd.txt", sep="\t", decimal=",", na_rep="-9", encoding="cp1252", index=False)
    found = shell.json(
        "describe odd.txt --columns 'début,month 6' '\"end, final\"' --group arm "
        "--missing -9,ND --encoding cp1252 --delimiter tab --decimal ,"
    )
    assert found["columns"] == ["début", "month 6", "end, final"]
    np.testing.assert_allclose(found["mean"], mm.fit(sample).mean)


@pytest.mark.parametrize("sheet", ["2024", "1"])
def test_sheet_by_name_or_position(shell, trial, sheet):
    with pd.ExcelWriter("trial.xlsx") as book:
        trial[:30].to_excel(book, sheet_name="2023", index=False)
        trial.to_excel(book, sheet_name="2024", index=False)
    assert "60 rows" in shell.text(f"describe trial.xlsx --columns m0 --sheet {sheet}")


def test_describe_fits_what_the_rows_allow(shell, trial, sample):
    assert shell.json(f"describe {WIDE}") == {**mm.fit(sample).to_dict(), "common": "none"}
    trial[:43].to_csv("trial.csv", index=False)
    assert "with a common covariance" in shell.text(f"describe {WIDE}")
    assert "'placebo' has 2" in shell.error(f"describe {WIDE} --common none")
    trial[:3].to_csv("trial.csv", index=False)
    code, out, err = shell.run(f"describe {WIDE}")
    assert code == 0
    assert "Sample of 3 rows" in out
    assert err.startswith("monomiss: warning: There are no estimates.")


def test_compare(shell, sample):
    command = f"compare {WIDE} --control placebo --method ys-l --confidence-level 0.9"
    result = mm.Hotelling(control="placebo").test(sample, method="ys-l")
    intervals = result.confidence_interval(0.9, [[-1, 0, 1], [0, 1, 1]])
    command += " --weights -1,0,1 --weights 0 1 1"
    assert shell.json(command) == {**result.to_dict(), "intervals": intervals.to_dict()}
    last = shell.text(command).splitlines()[-1].split()
    assert last[0] == "0,1,1"
    assert float(last[2]) == pytest.approx(intervals.low[1, 1], rel=1e-4)


def test_a_numeric_control_is_a_label_before_it_is_a_position(shell, trial):
    trial.assign(arm=np.repeat([1, 2, 3], 20)).to_csv("trial.csv", index=False)
    assert shell.json(f"compare {WIDE} --control 1 --method chi2")["pairs"] == [[2, 1], [3, 1]]
    assert "There is no group 4" in shell.error(f"compare {WIDE} --control 4")


@pytest.mark.parametrize("file", ["antidepressant_long.csv", "chapter15_example.sas7bdat"])
def test_antidepressant_trial(shell, data_dir, file, monkeypatch):
    monkeypatch.chdir(data_dir)
    command = (
        f"test equal-means {file} --subject PATIENT --time VISIT --value HAMDTL17 "
        "--baseline BASVAL --group THERAPY --given 1"
    )
    found = shell.json(f"{command} --gaps truncate")
    assert found["statistic"] == pytest.approx(9.994694, abs=1e-6)
    assert found["pvalue"] == pytest.approx(0.046728, abs=1e-6)
    assert "PATIENT 3618" in shell.error(command)
