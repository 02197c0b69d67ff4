"""Formulas against R, SAS and a published table. recorded/README.md says where R's are from."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import monomiss as mm
from reference.three_arms import RECORDED, long_trial

CASES = pd.read_csv(RECORDED / "trial_formulas.csv").groupby("case")


def term_key(name):
    return frozenset(re.sub(r"[\[\]()]", "", name).split(":"))


def numbers(effects):
    return np.column_stack([effects.estimate, effects.standard_error, effects.df])


@pytest.mark.parametrize("case", list(CASES.groups))
def test_rs_mmrm_and_emmeans(case):
    rows = dict(list(CASES.get_group(case).groupby("quantity")))
    formula, columns = rows["deviance"].name.item(), ["value", "standard_error", "df"]
    result = mm.mmrm(long_trial(), formula=formula, df="satterthwaite")
    assert_allclose(-2 * result.loglik, rows["deviance"].value.item(), rtol=1e-8)
    if rows["coefficient"].value.notna().all():  # or else R has dropped a column of its choice
        found = result.fixed_effects
        order = list(map(term_key, found.to_frame().term))
        expected = rows["coefficient"].sort_values(
            "name", key=lambda names: names.map(term_key).map(order.index)
        )
        assert_allclose(numbers(found), expected[columns], rtol=2e-6)
    if "equal" in rows:
        at = {"age": 60, "sex": "m", "dose": 3}
        at = {name: value for name, value in at.items() if name in formula}
        fits = result, result.margins(weights="observed"), result.margins(at)
        for name, each in zip(("equal", "observed", "at"), fits, strict=True):
            assert_allclose(numbers(each.means[:, -1]), rows[name][columns], rtol=2e-6)


@pytest.fixture(scope="module")
def fev(data_dir):
    roles = {"subject": "USUBJID", "time": "AVISIT", "value": "FEV1", "group": "ARMCD"}
    covariates = ["RACE", "SEX", "FEV1_BL"]
    return mm.read(data_dir / "fev_long.csv", **roles, covariates=covariates, gaps="keep")


def reference(data_dir, name):
    return list(pd.read_csv(data_dir.parent / "reference" / name).itertuples())


def test_fifty_fits_of_sas(data_dir, fev):
    """SAS stops early, and its BIC counts three subjects without a value."""
    rows = reference(data_dir, "sas.csv")
    assert len(rows) == 50
    for row in rows:
        names = ("formula", "structure", "covariance", "variance")
        keywords = {name: getattr(row, name) for name in names}
        result = mm.mmrm(fev, control="PBO", df=row.df_by, reml=row.method == "REML", **keywords)
        found = result.fixed_effects[row.term.replace("TRT - PBO", "ARMCD[TRT]")]
        expected = [row.estimate, row.standard_error]
        assert_allclose(
            [found.estimate, found.standard_error], expected, rtol=1e-3, err_msg=str(row)
        )
        assert abs(found.df - row.df) < 0.55, row
        assert -1e-7 < row.deviance + 2 * result.loglik < 1e-3, row
        parameters = (result.aic + 2 * result.loglik) / 2
        bic = result.bic + parameters * np.log(200 / 197)
        assert_allclose([result.aic, bic], [row.aic, row.bic], rtol=0, atol=0.051)


def test_type_three_tests_of_sas(data_dir, fev):
    """The rows for "us" are as SAS prints them."""
    for row in reference(data_dir, "type3.csv"):
        fit = mm.mmrm(fev, formula=row.formula, structure=row.structure, df="satterthwaite")
        found, rounded = fit.anova()[row.term], row.structure == "us"
        assert found.df[0] == row.df_numerator
        assert_allclose(found.df[1], row.df_denominator, rtol=1e-3, atol=0.5 * rounded)
        assert_allclose(found.statistic, row.f, rtol=1e-3, atol=0.005 * rounded)


def test_every_structure_and_kind_of_error(data_dir, fev):
    ways = {"": {"df": "satterthwaite"}, "_kr": {}, "_kr_linear": {"df": "kenward-roger-linear"}}
    for name in ("empirical", "bias-reduced", "empirical-jackknife"):
        ways["_" + name.replace("-", "_")] = {"variance": name}
    for row in reference(data_dir, "structures.csv"):
        for suffix, way in ways.items():
            formula = f"FEV1 ~ RACE + SEX + ARMCD * AVISIT + {row.structure}(AVISIT | USUBJID)"
            result = mm.mmrm(fev, control="PBO", formula=formula, **way)
            found = [-2 * result.loglik, *numbers(result.differences["TRT", "VIS4"])[0]]
            error, df = getattr(row, "se" + suffix), getattr(row, "df" + suffix, row.df)
            assert_allclose(found, [row.deviance, row.estimate, error, df], rtol=1e-5)


def test_table_14_3_11_of_the_cdisc_pilot_study(data_dir):
    sample = mm.read(
        data_dir / "adas_long.csv",
        subject="USUBJID",
        time="AVISIT",
        value="CHG",
        group="TRTP",
        covariates=["BASE", "SITEGR1"],
        categorical="SITEGR1",
        where={"DTYPE": None, "ANL01FL": "Y", "EFFFL": "Y"},
        gaps="keep",
    )
    formula = "CHG ~ TRTP * AVISIT + BASE * AVISIT + SITEGR1 + us(AVISIT | USUBJID)"
    means = mm.mmrm(sample, control="Placebo", formula=formula).means
    arms = [
        sample.groups.index(x) for x in ("Placebo", "Xanomeline Low Dose", "Xanomeline High Dose")
    ]
    placebo, low, high = np.eye(3)[arms, :, None] * np.full(3, 1 / 3)
    assert means.combine([placebo, low, high]).estimate.round(1).tolist() == [1.6, 1.5, 1.1]
    differences = means.combine([low - placebo, high - placebo, high - low])
    assert differences.pvalue.round(3).tolist() == [0.955, 0.556, 0.606]
