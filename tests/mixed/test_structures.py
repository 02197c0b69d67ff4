"""Covariance structures, their fallback, and sandwich errors."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import monomiss as mm
from monomiss.model.structures import STRUCTURES
from reference.mixed import make_trial, sample_of

RECORDED = Path(__file__).parent / "recorded"
R = pd.read_csv(RECORDED / "structures.csv")
SANDWICHES = ["empirical", "bias-reduced", "empirical-jackknife"]
USUAL = ["us", "toeph", "ar1h", "cs"]
SMALL = mm.RandomDesign([7, 7], [1, 0.9, 0.8, 0.7, 0.6])
COV = 0.6 ** np.abs(np.subtract.outer(range(5), range(5)))


def numbers(effects):
    return np.array([effects.estimate, effects.standard_error, effects.df])


def recorded_trial():
    frame, columns = pd.read_csv(RECORDED / "trial.csv"), [f"gaps.{j}" for j in range(1, 5)]
    return mm.Sample.from_frame(frame, columns, "arm", "keep", covariates=["age", "site"])


@pytest.mark.parametrize(
    ("case", "rows"), list(R.groupby(["structure", "covariance", "errors"])), ids=str
)
def test_against_rs_mmrm(case, rows):
    structure, covariance, errors = case
    keywords = {"variance": errors} if errors in SANDWICHES else {"df": errors}
    result = mm.mmrm(
        recorded_trial(),
        constant=["age", "site"],
        structure=structure,
        covariance=covariance,
        **keywords,
    )
    expected = rows.set_index("quantity").value
    assert_allclose(-2 * result.loglik, expected["deviance"], rtol=1e-10)
    for name in ("estimate", "standard_error", "df"):
        assert_allclose(getattr(result.differences, name)[:, -1], expected[name], rtol=2e-6)
    joint = result.test()
    assert_allclose([joint.statistic, joint.df[1]], expected[["F", "F df"]], rtol=2e-6)
    assert (result.structure, STRUCTURES[structure].words in result.to_dict()["model"]) == (
        structure,
        True,
    )


def test_a_sandwich_on_one_visit_is_that_of_least_squares():
    import statsmodels.formula.api as smf

    frame = make_trial(sizes=(14, 9), stays=[4])
    sample = mm.Sample.from_frame(frame, ["y3"], "arm", covariates="age")
    for variance, kind in zip(SANDWICHES, ["HC0", "HC2", "HC3"], strict=True):
        expected = smf.ols("y3 ~ arm + age", frame).fit(cov_type=kind).bse["arm"]
        assert_allclose(mm.mmrm(sample, variance=variance).differences.standard_error, expected)


@pytest.mark.parametrize("variance", ["empirical", "bias-reduced"])
def test_a_sandwich_serves_any_combination(variance):
    effects = mm.mmrm(recorded_trial(), structure="ar1h", variance=variance).differences
    weights = np.array([[[1, 0, 0, 0], [0, 0, 0, -1]], [[0, 2, 0, 0], [0, 0, 0, 0]]])
    found, flat = effects.combine(weights), weights.reshape(2, -1)
    assert_allclose(found.estimate, flat @ effects.estimate.ravel())
    assert_allclose(found.standard_error**2, np.diag(flat @ effects.cov @ flat.T))
    assert_allclose(found.df[1], effects.df[0, 1])


def test_a_site_of_one_leaves_a_sandwich_as_it_was():
    frame = make_trial(sizes=(14, 15), stays=[4])
    frame.loc[0, "site"] = "far"
    for variance in SANDWICHES:
        found, expected = (
            mm.mmrm(sample_of(rows, ["site"]), variance=variance) for rows in (frame, frame[1:])
        )
        assert_allclose(numbers(found.differences), numbers(expected.differences), rtol=1e-6)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_units_labels_and_the_order_of_rows_change_nothing(structure):
    frame, options = make_trial(sizes=(20, 18, 22), gaps=True), {"structure": structure, "given": 1}
    options["variance"] = "bias-reduced" if structure.endswith("h") else "model"
    expected = numbers(mm.mmrm(sample_of(frame, ["age"]), control=2, **options).differences)
    visits = ["y0", "y1", "y2", "y3"]
    frame[visits] = 1e-20 * (frame[visits] + 1e4)
    frame = frame.assign(arm=frame.arm.map({0: "c", 1: "b", 2: "a"})).iloc[::-1]
    found = numbers(mm.mmrm(sample_of(frame, ["age"]), control="a", **options).differences)
    assert_allclose(found[:, ::-1] * [[[1e20]], [[1e20]], [[1]]], expected, rtol=1e-6)


@pytest.mark.parametrize("structure", ["ar1", "toeph"])
def test_lags_follow_time_and_not_the_order_of_dropout(structure):
    frame = make_trial(sizes=(20, 20))[["arm", "y0", "y2", "y1", "y3"]]
    columns = list(frame)[1:]
    reordered, kept = (mm.Sample.from_frame(frame, columns, "arm", x) for x in ("raise", "keep"))
    with pytest.warns(mm.InputWarning, match="structure= takes the order of time"):
        found, expected = (mm.mmrm(x, structure=structure) for x in (reordered, kept))
    assert_allclose(numbers(found.differences), numbers(expected.differences), rtol=1e-7)


def test_sas_names():
    names = ["UN", "TOEPH", "TOEP", "ARH(1)", "AR(1)", "CSH", "CS", "ANTE(1)"]
    assert mm.Difference(structure=names).structure == tuple(STRUCTURES)[:8]


def test_a_fallback_says_what_failed_and_what_was_used():
    frame = make_trial(sizes=(15, 15), stays=[4])
    frame.loc[::2, "y1"] = frame.loc[1::2, "y2"] = np.nan
    sample, options = sample_of(frame), {"control": 0, "structure": USUAL}
    result, test = mm.mmrm(sample, **options), mm.Difference(**options).test(sample)
    expected = mm.mmrm(sample, structure="toeph")
    assert_array_equal(numbers(result.contrast(-1)), numbers(expected.contrast(-1)))
    assert_allclose(test.standard_error, expected.differences.standard_error[0, -1])
    for each in (result, test, mm.sensitivity(sample, **options)):
        words = " ".join(str(each).split())
        assert each.structure == each.to_dict()["structure"] == "toeph"
        assert "'us' could not be fitted: no subject has values at both" in words
        assert "heterogeneous Toeplitz" in words


def test_a_list_of_which_none_can_be_fitted():
    rows = np.random.default_rng(1).normal(size=(10, 1)) * np.ones(3)
    with pytest.raises(mm.SingularError, match=r"None of the.* With 'us': .* With 'cs': "):
        mm.mmrm(rows, structure=["us", "cs"])


@pytest.mark.parametrize("variance", ["model", "empirical"])
def test_each_data_set_of_a_batch_gets_its_own_structure(variance):
    arrays = mm.draw(SMALL, 40, cov=COV, rng=1)
    enough = np.isfinite(np.array(arrays)[..., -1]).sum(axis=2).min(axis=0) > 2
    arrays = [array[enough] for array in arrays]
    arrays[0][::3, 0, 1] = np.nan
    options = {"structure": USUAL, "variance": variance}
    h, batch = mm.Difference(**options), mm.mmrm(*arrays, df="satterthwaite", **options)
    alone = [mm.mmrm(*x, df="satterthwaite", **options) for x in zip(*arrays, strict=True)]
    assert list(batch.structure) == list(h.test(*arrays).structure) == [x.structure for x in alone]
    assert {"us", "toeph"} <= set(batch.structure)
    assert list(batch.closed_form) == [x.closed_form for x in alone]
    expected = np.stack([numbers(x.differences) for x in alone], axis=1)
    assert_allclose(numbers(batch.differences), expected, rtol=1e-5)
    assert_allclose(batch.test().pvalue, [x.test().pvalue for x in alone], rtol=1e-4)
    assert f"'us' for {np.sum(batch.structure == 'us')}" in " ".join(str(batch).split())


def test_a_simulation_counts_the_structures():
    h, truth = mm.Difference(structure=USUAL), {"cov": COV, "rng": 1}
    design = mm.RandomDesign([8, 8], [1, 0.8, 0.7, 0.6, 0.5])
    found = mm.power(h, design, n=300, **truth)
    with pytest.warns(mm.DegenerateDataWarning) if found.n_failed else np.errstate():
        names = list(h.test(*mm.draw(design, 300, **truth)).structure)
    assert found.structures == {name: names.count(name) for name in USUAL}
    assert 10 < found.structures["toeph"] < 200
    assert f"toeph in {found.structures['toeph']}" in repr(found)
    table = mm.study({"h": h}, lambda: {"design": design, "cov": COV}, n=300, rng=1)
    assert sum(table.estimate("h", f"used_{name}").value for name in USUAL) == pytest.approx(1)
    assert "structure toeph" in str(table)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"structure": "ar2"}, "'toeph'.*got 'ar2'"),
        ({"structure": []}, "must be one of"),
        ({"structure": "ar1", "given": 3}, "needs at least two visits"),
        ({"variance": "jackknife"}, "'empirical-jackknife'"),
        ({"df": "kenward-roger-linear", "reml": False}, 'df="satterthwaite"'),
    ],
)
def test_bad_keywords(keywords, message):
    with pytest.raises(mm.DataError, match=message):
        mm.mmrm(sample_of(make_trial()), **keywords)


def test_a_sandwich_needs_the_rows():
    with pytest.raises(mm.MethodError, match="Pass the Sample"):
        mm.mmrm(mm.summarize(sample_of(make_trial())), variance="empirical")
