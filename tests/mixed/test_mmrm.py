"""The mixed model against a dense fit, the classical tests, and itself."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import monomiss as mm
from monomiss.model.model import Model
from reference.mixed import Dense, Trial, make_trial, sample_of

ML = {"df": "satterthwaite", "reml": False}
BOTH = ["age", "site"]


def numbers(effects):
    return np.stack([effects.estimate, effects.standard_error, effects.df], axis=-1)


def everything(result, index=()):
    tables = (result.means, result.differences, result.coefficients, result.contrast(-1))
    joint = result.test()
    arrays = (*map(numbers, tables), result.cov, result.loglik, result.n_subjects)
    arrays += (joint.statistic, joint.df[1], joint.pvalue)
    return np.concatenate([np.asarray(array)[index].ravel() for array in arrays])


@pytest.mark.parametrize(
    ("gaps", "covariates", "options"),
    [
        (False, [], {}),
        (False, BOTH, {"given": 1, "control": 2}),
        (False, ["age"], {"given": 1, **ML}),
        (False, BOTH, {"given": 1, "constant": ["site", "y0"]}),
        (False, BOTH, {"given": 1, "df": "satterthwaite"}),
        (True, [], {"control": 1}),
        (True, BOTH, {"given": 1, "constant": ["age"]}),
        (True, BOTH, {"given": 1, "constant": ["site"], **ML}),
        (True, ["age"], {"given": 1, "covariance": "separate"}),
        (False, [], {"given": 1, "covariance": "separate", **ML}),
    ],
)
def test_against_a_dense_fit(gaps, covariates, options):
    separate, adjust = "covariance" in options, "df" not in options
    frame = make_trial(sizes=(20, 22) if separate else (14, 12, 13), gaps=gaps)
    result = mm.mmrm(sample_of(frame, covariates), **options)
    trial = Trial.of(frame, covariates, options.get("given", 0), options.get("constant", ()))
    dense, control = Dense(trial, separate, "reml" not in options), options.get("control", 0)
    means = np.array([trial.design(g, trial.held) for g in result.groups])
    differences = np.delete(means - means[control], control, axis=0)
    slopes = [trial.design(-1, x) for x in np.eye(len(trial.held))]
    weights = np.linspace(-1, 2, len(result.visits))
    for effects, rows in [
        (result.means, means),
        (result.differences, differences),
        (result.coefficients, slopes),
        (result.contrast(weights), weights @ differences),
    ]:
        expected = [dense.contrast(c, adjust) for c in np.reshape(rows, (-1, len(dense.beta)))]
        assert_allclose(numbers(effects).ravel(), np.ravel(expected), rtol=1e-7)
    assert_allclose(result.cov, np.broadcast_to(dense.cov, result.cov.shape), rtol=1e-7)
    assert_allclose(result.loglik, dense.loglik, rtol=1e-11)
    joint, q = result.test(), result.differences.estimate.size
    f, df = dense.joint(np.concatenate(differences), adjust)
    expected = [f, q, df, stats.f.sf(f, q, df)]
    assert_allclose([joint.statistic, *joint.df, joint.pvalue], expected, rtol=1e-6)
    seen = [(trial.y == trial.y)[trial.group == g].sum(axis=0) for g in result.groups]
    assert_array_equal(result.n_subjects, seen)
    assert result.closed_form == (not (gaps or separate or "constant" in options))


@pytest.mark.parametrize("options", [{}, ML])
@pytest.mark.parametrize(
    ("shape", "order", "covariates", "given"),
    [
        ({}, None, [], 0),
        ({"visits": 5, "stays": [6, 6, 2, 6, 4]}, None, BOTH, 1),
        ({"visits": 5, "stays": [6, 6, 3, 6]}, [0, 4, 1, 5, 3, 2], ["age"], 1),
        ({}, [2, 3, 0, 1], [], 0),
        ({"sizes": (5,) * 12}, None, ["age"], 1),
        ({"visits": 4, "stays": [5, 5, 1, 5, 2, 5, 3]}, None, [], 2),
        ({"visits": 4, "stays": [5, 5, 1, 5, 2, 5, 3]}, [1, 0, 4, 2, 3], ["site"], 2),
    ],
)
def test_the_closed_form_equals_the_iteration(
    monkeypatch, shape, order, covariates, given, options
):
    frame = make_trial(**shape)
    if order:
        frame = frame[[*(f"y{j}" for j in order), "arm", *BOTH]]
    sample = sample_of(frame, covariates, gaps="raise")
    closed = mm.mmrm(sample, given=given, **options)
    expected = everything(closed)
    monkeypatch.setattr(Model, "is_regressions", False)
    iterated = mm.mmrm(sample, given=given, **options)
    assert (closed.closed_form, iterated.closed_form) == (True, False)
    assert_allclose(everything(iterated), expected, rtol=1e-6)


def test_complete_data_give_ancova_at_each_visit():
    frame = make_trial(stays=[4])
    result = mm.mmrm(sample_of(frame, ["age"]), given=1)
    x = np.column_stack([frame.arm == 1, frame.arm == 2, frame.age, frame.y0, np.ones(len(frame))])
    slopes, squares = np.linalg.lstsq(x, frame[["y1", "y2", "y3"]], rcond=None)[:2]
    df = len(x) - 5
    errors = np.sqrt(np.outer(np.diag(np.linalg.inv(x.T @ x)), squares / df))[:2]
    differences = result.differences
    assert_allclose(numbers(differences), np.stack([slopes[:2], errors, df + 0 * errors], -1))
    assert_allclose(differences.pvalue, 2 * stats.t.sf(abs(slopes[:2]) / errors, df))
    assert_allclose(
        differences.confidence_interval(0.9), stats.t.interval(0.9, df, slopes[:2], errors)
    )


def test_one_visit_with_separate_covariances_is_welchs_test():
    rng = np.random.default_rng(1)
    a, b = rng.normal(size=7), rng.normal(1, 3, size=12)
    result, welch = mm.mmrm(a, b, covariance="separate"), stats.ttest_ind(b, a, equal_var=False)
    found = [result.differences.df.item(), result.differences.pvalue.item(), result.test().pvalue]
    assert_allclose(found, [welch.df, welch.pvalue, welch.pvalue], rtol=1e-8)


@pytest.mark.parametrize(("n", "p"), [(12, 3), (5, 2), *((n, 4) for n in (3, 4, 5, 6, 7))])
def test_the_joint_test_of_complete_data_is_hotellings(n, p):
    rng = np.random.default_rng(n)
    a, b = rng.normal(size=(3, p)), rng.normal(size=(n, p))
    gap, df = a.mean(axis=0) - b.mean(axis=0), n + 2 - p
    f = (
        gap
        @ np.linalg.solve(2 * np.cov(a.T) + (n - 1) * np.cov(b.T), gap)
        / (1 / 3 + 1 / n)
        * df
        / p
    )
    joint = mm.mmrm(a, b).test()
    assert_allclose([joint.statistic, *joint.df], [f, p, df], rtol=1e-6)


def test_the_joint_test_of_one_visit_is_the_analysis_of_variance():
    for extra in ([], [4.0], [4.0, 1.5]):
        groups = [1.0, 2.0], [3.0, 7.0, *extra], [9.0]
        joint, expected = mm.mmrm(*groups).test(), stats.f_oneway(*groups)
        assert_allclose([joint.statistic, joint.pvalue], expected, rtol=1e-6)


@pytest.mark.parametrize("summarised", [False, True])
@pytest.mark.parametrize(
    "options",
    [{}, {"given": 1}, {"given": 2}, {"given": 1, "constant": 0}, {"covariance": "separate"}],
)
def test_a_batch_equals_the_loop(options, summarised):
    a, b = mm.draw(mm.RandomDesign((25, 22), [1, 0.9, 0.8, 0.7]), (2, 4), rng=1, workers=1)
    if not summarised:
        a[0, 1, ::5, 2] = b[1, 3, 1::6, 2] = np.nan  # gaps
    a[0, 2, :, 3] = b[0, 2, :, 3] = np.nan
    for rows in (a, b):
        rows[1, 0, :, 3] = 2 * rows[1, 0, :, 2]
    with pytest.warns(mm.DegenerateDataWarning, match=r"2 of 8 .* index \(0, 2\)"):
        batch = mm.mmrm(*((mm.summarize(a, b),) if summarised else (a, b)), **options)
    for index in np.ndindex(2, 4):
        if index in [(0, 2), (1, 0)]:
            assert np.isnan(batch.differences.pvalue[index]).all()
            assert np.isnan(batch.test().pvalue[index])
        else:
            alone = mm.mmrm(a[index], b[index], **options)
            assert_allclose(everything(batch, index), everything(alone), rtol=1e-6)
            assert batch.closed_form[index] == alone.closed_form
    assert batch.differences.to_frame().data_set.nunique() == 8
    assert "batch of shape (2, 4)" in str(batch)


def test_a_batch_never_adjusts_for_another_column_than_the_given_one():
    a, b = np.random.default_rng(1).normal(size=(2, 3, 12, 3))
    a[1, :3, 0] = a[2, :3, 1] = np.nan  # each is monotone in its own order
    with pytest.warns(mm.DegenerateDataWarning, match="1 of 3 .* index 1: given=1 needs"):
        batch = mm.mmrm(mm.summarize(a, b), given=1)
    assert_allclose(everything(batch, 2), everything(mm.mmrm(a[2], b[2], given=1)), rtol=1e-6)


@pytest.mark.parametrize("gaps", [False, True])
def test_summaries_and_pickles_give_the_same(gaps):
    sample = sample_of(make_trial(gaps=gaps), BOTH)
    result = mm.mmrm(sample, given=1)
    summaries = pickle.loads(pickle.dumps(mm.summarize(sample)))
    for other in (mm.mmrm(summaries, given=1), pickle.loads(pickle.dumps(result))):
        assert_array_equal(everything(other), everything(result))
        assert str(other) == str(result)


@pytest.mark.parametrize("gaps", [False, True])
def test_the_caller_may_reuse_the_arrays(gaps):
    arrays = sample_of(make_trial(gaps=gaps)).to_arrays()
    expected, result = everything(mm.mmrm(*arrays)), mm.mmrm(*arrays)
    for array in arrays:
        array[:] = 0
    assert_array_equal(everything(result), expected)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    ("offset", "units"),
    [(2.0**30, [1] * 5), (0, [1e100] * 5), (0, [1e-100] * 5), (0, [1e9, 1e-9, 1e-6, 1, 1e6])],
)
def test_offsets_and_units_change_nothing(gaps, offset, units):
    frame, columns = make_trial(gaps=gaps), ["age", "y0", "y1", "y2", "y3"]
    frame[columns] = (frame[columns] * 1024).round() / 1024  # so that adding the offset is exact
    plain = mm.mmrm(sample_of(frame, BOTH), given=1)
    frame[columns] = frame[columns] * units + offset
    moved = mm.mmrm(sample_of(frame, BOTH), given=1)
    assert_allclose(moved.differences.estimate / units[2:], plain.differences.estimate, rtol=1e-6)
    assert_allclose(moved.differences.pvalue, plain.differences.pvalue, rtol=1e-6)
    assert_allclose(moved.test().pvalue, plain.test().pvalue, rtol=1e-6)


@pytest.mark.parametrize("gaps", [False, True])
def test_one_group_has_means_and_no_differences(gaps):
    frame = make_trial(sizes=(25,), gaps=gaps)
    result = mm.mmrm(sample_of(frame))
    assert_allclose(result.means.estimate[0], Dense(Trial.of(frame)).beta, rtol=1e-8)
    assert result.differences.pvalue.shape == (0, 4)
    assert_allclose(
        result.contrast([0, 0, 0.5, 0.5]).estimate, result.means.estimate[:, 2:].mean(1)
    )
    assert_allclose(result.contrast(-1).standard_error, result.means.standard_error[:, -1])
    assert "Difference" not in str(result)
    with pytest.raises(mm.DataError, match="one group"):
        result.test()


def test_the_report_and_the_tables():
    frame = make_trial(gaps=True)
    frame.loc[0, ["y0", "y1", "y2", "y3"]] = np.nan
    frame["arm"] = frame.arm.map({0: "high", 1: "low", 2: "placebo"})
    result = mm.mmrm(sample_of(frame, BOTH), control="placebo", given=1, constant="site")
    text, used = " ".join(str(result).split()), frame[["y1", "y2", "y3"]].notna().any(axis=1).sum()
    for words in [
        "low - placebo",
        "a coefficient at each visit for age (a number) and y0",
        "one coefficient for all visits for site (a category with 3 levels)",
        "REML, with iteration",
        f"It uses {used} subjects",
        f"not the {len(frame) - 1 - used} with no value after y0",
        "1 row without any value",
    ]:
        assert words in text
    assert json.loads(json.dumps(result.to_dict()))["differences"]["group"] == ["high", "low"]
    table = result.coefficients.to_frame("polars")
    assert list(table["covariate"][::3]) == ["age", "site = north", "site = west", "y0"]
    assert_array_equal(table["pvalue"], result.coefficients.pvalue.ravel())
