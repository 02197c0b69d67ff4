"""Against R and SAS. recorded/README.md says where the values are from."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import monomiss as mm

RECORDED = Path(__file__).parent / "recorded"
R_MMRM = pd.read_csv(RECORDED / "r_mmrm.csv", dtype={"visit": str})
TRIAL_MMRM = pd.read_csv(RECORDED / "trial_mmrm.csv").groupby(["values", "model", "method"])
R_RESULTS = pd.read_csv(RECORDED / "r_results.csv").groupby(["case", "quantity"]).value.agg(list)
FILES = {
    "antidepressant": ("PATIENT", "VISIT", "CHANGE", "THERAPY"),
    "fev": ("USUBJID", "AVISIT", "FEV1", "ARMCD"),
    "bcva": ("USUBJID", "AVISIT", "BCVA_CHG", "ARMCD"),
}
FEV = {"control": "PBO", "constant": ["RACE", "SEX"]}
CASES = {
    "antidepressant": (["BASVAL"], {"control": "PLACEBO"}),
    "antidepressant gender": (["BASVAL", "GENDER"], {"control": "PLACEBO", "constant": "GENDER"}),
    "antidepressant separate": (["BASVAL"], {"control": "PLACEBO", "covariance": "separate"}),
    "fev": (["RACE", "SEX"], FEV),
    "fev satterthwaite": (["RACE", "SEX"], FEV | {"df": "satterthwaite"}),
    "fev ml": (["RACE", "SEX"], FEV | {"df": "satterthwaite", "reml": False}),
    "bcva": (["BCVA_BL", "RACE"], {"control": "CTL", "constant": ["BCVA_BL", "RACE"]}),
}


def read(data_dir, case):
    name = case.split()[0]
    roles = dict(zip(("subject", "time", "value", "group"), FILES[name], strict=True))
    return mm.read(data_dir / f"{name}_long.csv", **roles, covariates=CASES[case][0], gaps="keep")


def fitted(data_dir, case, **options):
    return mm.mmrm(read(data_dir, case), **CASES[case][1], **options)


def synthetic(values, **options):
    columns = [f"{values}.{j}" for j in (1, 2, 3, 4)]
    return mm.read(RECORDED / "trial.csv", columns=columns, group="arm", gaps="keep", **options)


MODELS = {
    "by visit": {},
    "constant": {"constant": ["age", "site"]},
    "mixed": {"constant": ["site"]},
    "separate": {"constant": ["site"], "covariance": "separate"},
    "baseline": {"given": 1},
}
METHODS = {
    "kenward-roger": {},
    "satterthwaite": {"df": "satterthwaite"},
    "ml": {"df": "satterthwaite", "reml": False},
}


@pytest.mark.parametrize(("values", "model", "method"), list(TRIAL_MMRM.groups))
def test_r_mmrm_and_emmeans_on_our_own_trial(values, model, method):
    sample = synthetic(values, covariates=["age", "site"])
    result = mm.mmrm(sample, control="a", **MODELS[model], **METHODS[method])
    expected = dict(list(TRIAL_MMRM.get_group((values, model, method)).groupby("quantity")))
    assert_allclose(-2 * result.loglik, expected["-2 loglik"].value.item(), rtol=1e-10)
    for name, found in (("mean", result.means), ("difference", result.differences)):
        rows = expected[name].sort_values(["group", "visit"])
        assert_allclose(found.estimate.ravel(), rows.value, rtol=1e-6)
        assert_allclose(found.standard_error.ravel(), rows.standard_error, rtol=1e-6)
        assert_allclose(found.df.ravel(), rows.df, rtol=1e-6)
    joint, row = result.test(), expected["joint F"]
    assert_allclose([joint.statistic, joint.df[1]], [row.value.item(), row.df.item()], rtol=1e-6)


@pytest.mark.parametrize("case", R_MMRM.case.unique())
def test_every_value_of_r_mmrm(data_dir, case):
    result = fitted(data_dir, case)
    tables = {"mean": result.means.to_frame(), "difference": result.differences.to_frame()}
    for row in R_MMRM[R_MMRM.case == case].itertuples():
        if row.quantity == "-2 loglik":
            assert_allclose(-2 * result.loglik, row.value, rtol=1e-9)
        elif row.quantity == "joint F":
            joint = result.test()
            assert_allclose([joint.statistic, *joint.df], [row.value, 4, row.df], rtol=1e-5)
        else:
            table = tables[row.quantity].astype({"visit": str}).set_index(["group", "visit"])
            found = table.loc[(row.group, row.visit), ["estimate", "standard_error", "df"]]
            assert_allclose(found, [row.value, row.standard_error, row.df], rtol=1e-5)


@pytest.mark.parametrize(
    ("case", "df", "expected", "deviance"),
    [
        ("antidepressant", "kenward-roger", (-2.8018, 1.1163, 150), 3494.20285008),
        ("antidepressant gender", "satterthwaite", (-2.8287, 1.1166, 151), None),
        ("fev", "satterthwaite", (4.3985, 1.6805, 133), 3386.44987722),
    ],
)
def test_sas_proc_mixed(data_dir, case, df, expected, deviance):
    result = fitted(data_dir, case, df=df)
    last = result.contrast(-1)
    assert_allclose([last.estimate[0], last.standard_error[0]], expected[:2], rtol=1e-3)
    assert round(last.df[0]) == expected[2]
    if deviance:  # SAS stops early
        assert -1e-8 < deviance + 2 * result.loglik < 1e-3


def test_sas_pvalue_and_maximum_likelihood(data_dir):
    result = mm.Difference(control="PLACEBO").test(read(data_dir, "antidepressant"))
    assert round(result.pvalue, 4) == 0.0131
    assert 0 < 3397.57220025 + 2 * fitted(data_dir, "fev ml").loglik < 1e-3


@pytest.mark.large
def test_ten_visits_against_r_mmrm(data_dir):
    result = fitted(data_dir, "bcva")
    last = result.differences.to_frame().iloc[-1]
    found = [last.estimate, last.standard_error, last.df, -2 * result.loglik]
    assert_allclose(found, [3.07224, 0.182439, 662.06, 32071.0298], rtol=1e-3)


@pytest.mark.parametrize(
    ("strategy", "variance", "expected", "tolerance"),
    [
        ("jump-to-reference", "jackknife", (-2.12553, 0.85814), 1e-4),
        ("jump-to-reference", "information-anchored", (-2.12553, 1.123), 5e-4),  # 3 decimals
        ("copy-reference", "jackknife", (-2.37072, 0.98109), 1e-4),
        ("copy-increments", "jackknife", (-2.44913, 1.00080), 1e-4),
    ],
)
def test_rbmi(data_dir, strategy, variance, expected, tolerance):
    sample = read(data_dir, "antidepressant")
    result = mm.sensitivity(sample, control="PLACEBO", strategy=strategy, variance=variance)
    assert_allclose(
        [result.estimate[0], result.standard_error[0]], expected, rtol=0, atol=tolerance
    )


@pytest.mark.parametrize("row", range(6))
def test_rbmi_with_events(data_dir, row):
    strategy, events, *expected = pd.read_csv(data_dir.parent / "reference/rbmi.csv").iloc[row]
    frame = pd.read_csv(data_dir / "antidepressant_long.csv")
    last = frame.VISIT.where(frame.CHANGE > 0, frame.groupby("PATIENT").VISIT.transform("max"))
    event = last.groupby(frame.PATIENT).transform("min") + 1
    frame = frame.assign(event=event.where((event < 8) & (events == "worsening")))
    roles = {"covariates": "BASVAL", "event": "event", "reason": "odd", "gaps": "keep"}
    sample = mm.Sample.from_long(
        frame.assign(odd=frame.PATIENT % 2), *FILES["antidepressant"], **roles
    )
    strategy = {1: "jump-to-reference", 0: "mar"} if "odd" in strategy else strategy
    found = mm.sensitivity(sample, control="PLACEBO", strategy=strategy)
    assert_allclose([*found.estimate, *found.standard_error], expected, atol=2e-6)


@pytest.mark.parametrize(
    ("strategy", "estimate", "error"),
    [
        ("mar", -2.795, 1.114),
        ("jump-to-reference", -2.124, 1.128),
        ("copy-reference", -2.366, 1.107),
        ("copy-increments", -2.446, 1.107),
    ],
)
def test_sas_with_10000_imputations(data_dir, strategy, estimate, error):
    """SAS draws its parameters in another way, and its errors are 0.2% to 0.4% larger."""
    rubin = {"variance": "rubin", "n_imputations": 10_000, "rng": 1}
    found = mm.sensitivity(
        read(data_dir, "antidepressant"), control="PLACEBO", strategy=strategy, **rubin
    )
    assert abs(found.estimate - estimate) < 3 * 2**0.5 * found.monte_carlo_error["estimate"]
    assert_allclose(found.standard_error, error, rtol=0.005)


def test_littles_test_of_air_quality(data_dir):
    result = mm.mcar_test(mm.Sample(pd.read_csv(data_dir / "airquality.csv"), gaps="keep"))
    assert (round(result.statistic, 1), result.df, round(result.pvalue, 4)) == (35.1, 14, 0.0014)


@pytest.mark.parametrize("method", ["REML", "ML"])
@pytest.mark.parametrize(("values", "constant"), [("dropout", []), ("gaps", ["site"])])
def test_nlme(values, constant, method):
    sample = synthetic(values, covariates=["age", "site"])
    result = mm.mmrm(sample, constant=constant, df="satterthwaite", reml=method == "REML")
    expected = R_RESULTS[f"{values} {method}"]
    assert result.closed_form == (values == "dropout")
    assert_allclose(result.loglik, expected["loglik"][0], rtol=1e-9)
    assert_allclose(result.differences.estimate.ravel(), expected["estimate"], atol=1e-5)
    assert_allclose(
        result.differences.standard_error.ravel(), expected["standard_error"], rtol=1e-5
    )


def test_mauchlys_test_and_the_epsilons():
    result = mm.Sphericity(unbiased=True, pooled=True).test(synthetic("full").contrasts())
    expected = R_RESULTS["sphericity"]
    assert_allclose(result.mauchly_w, expected["w"][0], rtol=1e-9)
    assert_allclose(result.pvalue, expected["pvalue"][0], rtol=1e-2)  # R's is a two-term series
    epsilons = [result.greenhouse_geisser, result.huynh_feldt]
    assert_allclose(epsilons, expected["epsilons"], rtol=0, atol=5e-5)  # R prints 4 decimals
