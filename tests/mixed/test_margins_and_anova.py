"""Adjusted means at other covariates, Type III tests, and a group without a value at a visit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm

import monomiss as mm
from reference.three_arms import WIDE, fit, long_frame, long_trial, trials


@pytest.mark.parametrize("constant", [(), "site"])
def test_margins_move_the_means_along_the_slopes(constant):
    result = fit("dropout", given=1, constant=constant)
    one, other = (
        result.margins({"age": x, "site": y, "v1": 2}) for x, y in ((40, "east"), (50, "west"))
    )
    slopes = result.coefficients.estimate
    assert_allclose(other.means.estimate - one.means.estimate, [10 * slopes[0] + slopes[2]] * 3)
    assert_allclose(one.differences.estimate, result.differences.estimate)
    assert "hold age at 40, site at east and v1 at 2" in one.to_dict()["model"]
    assert_allclose(one.margins().means.estimate, result.means.estimate)
    assert_allclose(one.means[:, -1].cov.diagonal() ** 0.5, one.means.standard_error[:, -1])


def test_margins_of_given_variables_in_another_order():
    rows = np.random.default_rng(1).normal(size=(2, 20, 4))
    rows[:, :3, 0] = rows[:, :3, 2:] = np.nan
    found = mm.mmrm(mm.Sample(*rows), given=2).margins({0: 3})
    expected = mm.mmrm(*rows[:, 3:], given=2).margins({0: 3})
    assert_allclose(found.means.estimate, expected.means.estimate)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": {"agee": 1}}, "Did you mean age"),
        ({"at": {"visit": 1}}, "takes the model's covariates"),
        ({"at": {"age": 1, "AGE": 2}}, "at most once"),
        ({"at": {"site": "south"}}, "no level 'south'"),
        ({"at": {"age": "old"}}, "'age' is held"),
        ({"at": [1]}, "maps covariates"),
        ({"weights": "cells"}, "weights"),
    ],
)
def test_bad_margins(options, message):
    with pytest.raises(mm.DataError, match=message):
        fit().margins(**options)


@pytest.mark.parametrize("formula", ["arm * site + age", "arm * age + site", "arm + arm:site"])
def test_one_visit_is_the_type_three_analysis_of_variance(formula):
    frame = WIDE.assign(y=WIDE["full.4"])
    sample = mm.Sample.from_frame(frame, ["y"], "arm", covariates=["age", "site"])
    coded = formula.replace("arm", "C(arm, Sum)").replace("site", "C(site, Sum)")
    expected = anova_lm(ols(f"y ~ {coded}", frame).fit(), typ=3)
    found = mm.mmrm(sample, formula=formula).anova()
    for term, row in expected[1:-1].iterrows():
        test = found[term.replace("C(", "").replace(", Sum)", "")]
        wanted = [row.F, row.df, expected.df.iloc[-1], row["PR(>F)"]]
        assert_allclose([test.statistic, *test.df, test.pvalue], wanted, rtol=1e-7)


def test_anova_without_a_formula():
    result = fit("dropout", constant="site")
    found = result.anova()
    assert list(found) == ["group", "visit", "age", "site", "group:visit", "age:visit"]
    assert found["visit:arm"] is found["group:visit"]
    assert "site:visit" not in found
    assert_allclose(found["group"].statistic, result.contrast([1, 1, 1, 1]).test().statistic)
    assert_allclose(found["site"].pvalue, result.coefficients[1:, 0].test().pvalue)
    assert "without age is tested where that is 0" in " ".join(str(found).split())
    assert found.to_frame("polars")["term"].to_list() == list(found.to_dict())
    with pytest.raises(mm.DataError, match="only an intercept"):
        fit(formula="1").anova()


def test_anova_of_a_batch():
    arrays = trials(np.random.default_rng(1), 3, n=20)
    found = mm.mmrm(*arrays, given=1).anova()
    alone = mm.mmrm(*arrays[:, 2], given=1).anova().to_frame()
    last = found.to_frame().query("data_set == 2")
    assert last.term.tolist() == alone.term.tolist()
    assert_allclose(last.pvalue, alone.pvalue, rtol=1e-6)
    assert "batch of shape (3,)" in str(found)


def without_a_mean(values="dropout", arm="c", **roles):
    frame = long_frame(values).query("arm != @arm or week < 8")
    return frame, long_trial(frame, **{"covariates": "age", "varying": None} | roles)


@pytest.mark.parametrize("arm", ["a", "c"])
@pytest.mark.parametrize("formula", [None, "arm * visit + age", "arm * visit * age"])
def test_a_group_without_a_value_at_a_visit(arm, formula):
    frame, sample = without_a_mean(arm=arm)
    with pytest.warns(mm.DegenerateDataWarning, match=f"no value for {arm} at visit 8"):
        result = mm.mmrm(sample, formula=formula, control="b")
    assert (np.isnan(result.means.estimate) == (result.n_subjects == 0)).all()
    assert np.isnan(result.differences.pvalue).sum() == 1
    assert f"no value for {arm} at visit 8" in " ".join(str(result).split())
    if formula != "arm * visit + age":  # then dropout makes the earlier visits a model of their own
        earlier = long_trial(frame.query("week < 8"), covariates="age", varying=None)
        expected = mm.mmrm(earlier, formula=formula, control="b").margins({"age": 50}).differences
        found = result.margins({"age": 50}).differences[:, :3]
        for name in ("estimate", "standard_error", "df"):
            assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-6)
    tests, other = result.anova(), "ac".replace(arm, "")
    assert np.isnan(tests["group:visit"].pvalue)
    assert np.isnan(tests["age"].pvalue) == (formula == "arm * visit * age")
    assert "no value at a visit" in " ".join(str(tests).split())
    change = result.differences.combine([{(other, 8): 1, (arm, 1): -1}])
    assert_allclose(change.cov.ravel(), change.standard_error**2)
    h = mm.Difference(control="b", group=other, formula=formula)
    assert_allclose(h.test(sample).pvalue, result.differences[other, 8].pvalue)
    with pytest.raises(mm.TooFewRowsError, match=f"No subject of group '{arm}'.*visit 8"):
        mm.Difference(control="b", group=arm, formula=formula).test(sample)
    with pytest.raises(mm.DataError, match="no estimate"):
        result.test()


@pytest.mark.filterwarnings("ignore:There is no value for")
def test_a_missing_mean_is_a_model_without_its_coefficient():
    frame = without_a_mean("gaps")[0]
    frame = frame.assign(cell=frame.arm + frame.week.astype(str))
    sample = long_trial(frame, covariates="age", varying="cell")
    for options in ({}, {"reml": False, "df": "between-within", "structure": "ar1"}):
        found = mm.mmrm(sample, formula="arm * visit + age", **options)
        expected = mm.mmrm(sample, formula="cell + age", **options)
        assert_allclose([found.loglik, found.aic], [expected.loglik, expected.aic])
        one, other = found.fixed_effects["age"], expected.fixed_effects["age"]
        assert_allclose(one.standard_error, other.standard_error, rtol=1e-7)
        assert np.isnan(found.fixed_effects.estimate).sum() == 1


def test_a_formula_may_give_the_missing_mean():
    result = mm.mmrm(without_a_mean()[1], formula="arm * time")
    assert np.isfinite(result.differences.pvalue).all()
    assert "the formula gives the mean" in result.to_dict()["model"]


def test_a_missing_mean_does_not_hide_a_collinear_covariate():
    frame = without_a_mean()[0]
    sample = long_trial(frame.assign(base=2 * frame.age), covariates=["age", "base"], varying=None)
    with pytest.raises(mm.SingularError, match=r"'base'.*'age'"):
        mm.mmrm(sample)


def test_a_batch_and_a_simulation_keep_what_can_be_estimated():
    design = mm.RandomDesign((30, 30, 4), [1, 0.8, 0.4])
    arrays = mm.draw(design, 40, rng=1)
    lacking = np.isnan(arrays[2][..., 2]).all(axis=1)
    with pytest.warns(mm.DegenerateDataWarning, match=f"{lacking.sum()} of 40 data sets lack"):
        batch = mm.mmrm(*arrays)
    assert (np.isnan(batch.differences.estimate[:, 1, 2]) == lacking).all()
    assert (batch.closed_form == ~lacking).all()
    alone = [mm.Difference(group=1).test(*rows) for rows in zip(*arrays, strict=True)]
    assert_allclose(batch.differences.pvalue[:, 0, 2], [x.pvalue for x in alone], rtol=1e-6)
    found = mm.simulate(mm.Difference(group=1), design, n=40, rng=1, workers=1)
    assert_allclose(found.statistics(), [x.statistic for x in alone], atol=1e-4)
    with pytest.warns(mm.DegenerateDataWarning, match="group 2"):
        found = mm.power(mm.Difference(group=2), design, n=40, rng=1, workers=1)
    assert found.n_failed == lacking.sum() > 0
