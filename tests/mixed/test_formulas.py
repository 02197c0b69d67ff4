"""Formulas and covariates that vary: what they mean, what they refuse, and in simulations."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import monomiss as mm
from reference.three_arms import everything, long_frame, long_trial, numbers, trials

PLAIN = {"covariates": ["age", "site"], "varying": None}
PRODUCTS = "arm * visit + arm * age + sex * site + age:base"


@pytest.mark.parametrize(
    "formula",
    [
        "(arm + age + site) * week",
        "y ~ 0 + visit:group + visit:age + site:visit",
        "AGE:visit + visit / (`site` + group) + us(week | id)",
    ],
)
def test_one_that_spans_the_default_model_has_its_closed_form(formula):
    sample = long_trial(long_frame("dropout"), **PLAIN)
    result = mm.mmrm(sample, formula=formula)
    assert result.closed_form
    assert (everything(result) == everything(mm.mmrm(sample))).all()


@pytest.mark.parametrize("options", [{}, {"covariance": "separate"}, {"variance": "bias-reduced"}])
def test_it_can_say_what_constant_does(options):
    sample = long_trial(**PLAIN)
    result = mm.mmrm(sample, formula="arm * visit + site + age * visit", **options)
    assert_allclose(
        everything(result), everything(mm.mmrm(sample, constant="site", **options)), 1e-7
    )


def design_of(frame, formula):
    formulaic = pytest.importorskip("formulaic")
    frame = frame.assign(visit=frame.week.astype(str), time=frame.week, group=frame.arm)
    frame = frame.astype(dict.fromkeys(frame.select_dtypes(exclude="number"), "category"))
    return np.asarray(formulaic.model_matrix(formula, frame))


@pytest.mark.parametrize(
    "formula",
    ["1", "0 + age", "group * time", "visit + dose * rescue", "visit + group:age", PRODUCTS],
)
def test_against_generalised_least_squares_on_raw_rows(formula):
    frame = long_frame().dropna().sort_values(["arm", "id", "week"])
    frame = frame.assign(y=frame.y + 100 * frame.week, age=frame.age + 300)
    result = mm.mmrm(long_trial(frame), formula=formula, df="satterthwaite", structure="csh")
    x, y, j = design_of(frame, formula), frame.y.to_numpy(), np.log2(frame.week).astype(int)
    cov = result.cov[0][np.ix_(j, j)] * np.equal.outer(*[frame.id.to_numpy()] * 2)
    weighted = np.linalg.solve(cov, x)
    residual = y - x @ np.linalg.solve(weighted.T @ x, weighted.T @ y)
    deviance = residual @ np.linalg.solve(cov, residual) + np.linalg.slogdet(cov)[1]
    deviance += np.linalg.slogdet(weighted.T @ x)[1] + (len(y) - x.shape[1]) * np.log(2 * np.pi)
    assert_allclose(-2 * result.loglik, deviance, rtol=1e-8)
    assert_allclose(result.residuals().residual, residual, atol=1e-6)


@pytest.mark.parametrize("formula", [PRODUCTS, "visit + arm:time + dose * sex", None])
def test_labels_and_order_change_nothing(formula):
    frame = long_frame()
    renamed = frame.sample(frac=1, random_state=1).replace(
        {"arm": {"a": "z", "b": "x", "c": "y"}, "site": {"east": "zeta"}, "rescue": {"no": "zero"}}
    )
    renamed["week"] = "Week " + renamed.week.astype(str)
    one = mm.mmrm(long_trial(frame), formula=formula, control="a")
    other = mm.mmrm(long_trial(renamed), formula=formula, control="z")
    assert_allclose(numbers(other.differences), numbers(one.differences), rtol=1e-6)
    assert_allclose(numbers(other.means[["z", "x", "y"]]), numbers(one.means), rtol=1e-6)
    assert_allclose(other.loglik, one.loglik)
    columns = ["df_numerator", "df_denominator", "statistic"]
    assert_allclose(*(x.anova().to_frame()[columns] for x in (one, other)), rtol=1e-6)


def test_a_slope_is_averaged_over_the_groups_with_the_others_held():
    result = mm.mmrm(long_trial(), formula=PRODUCTS)
    older, younger = (result.margins({"age": age}).means.estimate for age in (51, 50))
    assert_allclose(result.coefficients["age"].estimate, (older - younger).mean(axis=0))
    labels = result.coefficients.to_frame().covariate.unique().tolist()
    assert labels == ["age", "site = north", "site = west", "base", "sex = m"]


def test_what_the_formula_makes_equal_or_zero():
    sample = long_trial()
    same = mm.mmrm(sample, formula="arm + visit")
    assert same.test().df[0] == 2
    assert_allclose(same.test().statistic, same.anova()["group"].statistic)
    none = mm.mmrm(sample, formula="visit + age")
    assert not none.differences.estimate.any()
    assert np.isnan(none.differences.pvalue).all()
    assert "makes 0 has no test" in " ".join(str(none).split())
    with pytest.raises(mm.DataError, match="0 whatever the data"):
        mm.Difference(group="b", formula="visit + age").test(sample)


def test_the_report_says_what_each_name_is():
    words = mm.mmrm(long_trial(), formula="arm * week + site + age:time").to_dict()["model"]
    assert "week is the visit (a category)" in words
    assert "time is 1, 2, 4, 8 at the visits" in words
    assert "does not use base, sex, dose and rescue" in words


def test_a_name_in_backticks():
    frame = long_frame().rename(columns={"age": "age (years)", "base": "1"})
    sample = long_trial(frame, covariates=["age (years)", "1"])
    result = mm.mmrm(sample, formula="arm + `age (years)` * `1`")
    assert_allclose(
        everything(result), everything(mm.mmrm(long_trial(), formula="arm + age * base"))
    )


def test_the_term_for_the_covariance():
    h = mm.Difference(formula="y ~ group * visit + ar1(visit | group / id)")
    assert (h.structure, h.covariance) == ("ar1", "separate")
    assert pickle.loads(pickle.dumps(h)) == h
    assert (
        mm.Difference(formula="group + us(visit | id)", structure=["us", "cs"]).structure[1] == "cs"
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "arm + log(age)"}, r"call log\(age\).*Add that as a column"),
        ({"formula": "log(y) ~ arm"}, r"call log\(y\)"),
        ({"formula": "arm + {open('made', 'w')}"}, "never evaluated"),
        ({"formula": "arm + (1 | id)"}, "no random effects"),
        ({"formula": "arm + sp_exp(week | id)"}, "'sp_exp', which is unknown"),
        ({"formula": "arm + cs(site | id)"}, "'site' where the visit must be"),
        ({"formula": "arm + cs(week | site)"}, "subject is 'site', but the sample's is 'id'"),
        ({"formula": "arm + cs(week | site / id)"}, "'site' where the group must be"),
        ({"formula": "arm + cs(week | id)", "structure": "ar1"}, "Leave out that term"),
        ({"formula": "z ~ arm"}, "outcome is 'z', but the sample's is 'y'"),
        ({"formula": "arm + agee"}, "'agee', which is not in the sample. Did you mean age"),
        ({"formula": "arm + `1`"}, "one of the visits.*given=1"),
        ({"formula": "arm +"}, "cannot be read"),
        ({"formula": "arm age"}, "cannot be read"),
        ({"formula": "2:age"}, "cannot be read"),
        ({"formula": "arm + ."}, "cannot be read"),
        ({"formula": "(arm"}, "cannot be read"),
        ({"formula": "y ~"}, "cannot be read"),
        ({"formula": "(arm + age + sex)^30"}, "too many terms"),
        ({"formula": "0"}, "no terms"),
        ({"formula": ["arm"]}, "must be text"),
        ({"formula": "arm", "constant": "age"}, "takes the place of constant"),
        ({"formula": "visit + time"}, "'time' is aliased.*'visit'"),
        ({"formula": "time + visit"}, "'visit' is aliased.*'time'"),
    ],
)
def test_bad_formulas(options, message):
    with pytest.raises(mm.DataError, match=message):
        mm.mmrm(long_trial(), **options)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("arm * visit + age + months", "'months' is aliased in these data.* of 'age'"),
        ("arm * visit + treated", "'treated' is aliased.*'arm'"),
        ("arm + visit + day", "'day' is aliased.*'visit'"),
        ("visit + arm * site", r"'arm:site' is aliased.*arm\[c\]:site\[west\] is always 0"),
    ],
)
def test_terms_that_the_data_alias(formula, message):
    frame = long_frame().query("arm != 'c' or site != 'west'")
    frame = frame.assign(months=12 * frame.age, treated=frame.arm != "a", day=7 * frame.week)
    sample = long_trial(frame, covariates=["age", "months", "treated", "site"], varying="day")
    with pytest.raises(mm.SingularError, match=message):
        mm.mmrm(sample, formula=formula)


def test_times_in_two_units_have_no_slope():
    frame = long_frame().replace({"week": {1: "day 7", 2: "week 2", 4: "week 4", 8: "week 8"}})
    with pytest.raises(mm.DataError, match="not numbers in one unit"):
        mm.mmrm(long_trial(frame), formula="arm * time")


def test_a_covariate_that_is_not_named_may_repeat_a_visit():
    frame = long_frame("dropout")
    frame["base"] = frame.groupby("id").y.transform("first")
    found = mm.mmrm(long_trial(frame), formula="arm * visit")
    plain = mm.mmrm(long_trial(frame, covariates=None, varying=None))
    assert_allclose(numbers(found.means), numbers(plain.means), rtol=1e-7)


@pytest.mark.processes
def test_only_a_formula_imports_the_parser():
    code = (
        "import sys, numpy, monomiss as mm\n"
        "mm.mmrm(*numpy.random.default_rng(1).normal(size=(2, 9, 2))).anova()\n"
        "assert 'formulaic' not in sys.modules\n"
        "sys.modules['formulaic'] = None\n"
        "mm.Difference(formula='group')"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install "monomiss[formula]"' in run.stderr


@pytest.mark.parametrize(
    ("given", "formula"),
    [(1, "baseline + group * time"), (1, "`0` * group + visit"), (2, "group + `0` * `1`")],
)
def test_a_simulation_analyses_the_drawn_trials(given, formula):
    design = mm.RandomDesign((20, 20), [1, 1, 0.9, 0.8])
    truth = {"mean": [[50, 55, 58, 57], [50, 55, 59, 58]], "cov": np.eye(4) + 1, "rng": 1}
    h, arrays = mm.Difference(given=given, formula=formula), mm.draw(design, 12, **truth)
    batch = mm.mmrm(*arrays, given=given, formula=formula)
    alone = [mm.mmrm(a, b, given=given, formula=formula) for a, b in zip(*arrays, strict=True)]
    assert_allclose(batch.means.estimate, [each.means.estimate for each in alone], rtol=1e-7)
    found = h.test(*arrays)
    assert_allclose(found.pvalue, [each.differences.pvalue[0, -1] for each in alone], rtol=1e-5)
    simulated = mm.simulate(h, design, n=12, workers=1, **truth).statistics()
    assert_allclose(simulated, found.statistic, atol=1e-4)


def test_a_simulation_does_not_shift_a_mean_that_is_not_free():
    design, h = (
        mm.Design([3], [[30], [30]]),
        mm.Difference(formula="0 + group:time", structure="cs"),
    )
    truth = {"mean": [3, 3, 3], "n": 200, "rng": 1, "workers": 1}
    errors = mm.simulate(h, design, **truth).estimates()["standard_error"]
    rows = np.random.default_rng(1).normal(3, size=(2, 200, 30, 3))
    assert_allclose(errors.mean(), h.test(*rows).standard_error.mean(), rtol=0.03)
    assert errors.mean() > 1.5 * h.test(*(rows - 3)).standard_error.mean()


def test_no_between_within_degrees_of_freedom_are_left():
    rows = np.random.default_rng(1).normal(size=(2, 1, 8))
    with pytest.raises(mm.TooFewRowsError, match="no between-within"):
        mm.mmrm(*rows, formula="group", structure="ar1", df="between-within", reml=False)


def test_a_formula_far_from_the_means():
    arrays = mm.draw(mm.RandomDesign((20, 20), [1, 0.9, 0.8]), 1, mean=[0, 500, 100], rng=1)
    with pytest.raises(mm.SingularError, match=r"add terms such as group \* visit"):
        mm.mmrm(arrays[0][0], arrays[1][0], formula="group * time")
    assert np.isfinite(mm.mmrm(*arrays, formula="group * visit").loglik).all()


def filled_by_hand(frame, formula, result):
    """Jump to reference from generalised least squares, and then the regression at week 8."""
    x, seen = design_of(frame, formula), frame.y.notna().to_numpy()
    stacked = pd.concat([frame, frame.assign(arm="a")], ignore_index=True)
    reference = design_of(stacked, formula)[len(frame) :]
    cov = np.kron(np.eye(len(frame) // 4), result.cov[0])
    weighted, y = np.linalg.solve(cov[np.ix_(seen, seen)], x[seen]), frame.y.to_numpy().copy()
    beta = np.linalg.solve(weighted.T @ x[seen], weighted.T @ y[seen])
    residual = np.linalg.solve(cov[np.ix_(seen, seen)], y[seen] - x[seen] @ beta)
    y[~seen] = reference[~seen] @ beta + cov[np.ix_(~seen, seen)] @ residual
    last = design_of(frame, "arm + age + site + base + sex")[3::4]
    return np.linalg.lstsq(last, y[3::4], rcond=None)[0][1:3]


@pytest.mark.parametrize("formula", [PRODUCTS, "arm * time + age", "visit + arm * age"])
def test_sensitivity_imputes_by_the_formula_and_regresses_on_the_covariates(formula):
    frame = long_frame("dropout").drop(columns="dose").sort_values(["id", "week"])
    frame = frame[frame.id % 5 < 3]

    def by_hand(frame):
        fit = mm.mmrm(long_trial(frame, varying=None), formula=formula)
        return filled_by_hand(frame, formula, fit)

    found = mm.sensitivity(long_trial(frame, varying=None), control="a", formula=formula)
    assert_allclose(found.estimate, by_hand(frame), rtol=1e-7)
    if formula == PRODUCTS:
        others = np.array([by_hand(frame[frame.id != i]) for i in frame.id.unique()])
        assert_allclose(found.standard_error, others.std(axis=0) * (len(others) - 1) ** 0.5, 1e-6)


def test_a_comparator_has_no_formula():
    with pytest.raises(mm.DataError, match="formula= does not apply"):
        mm.sensitivity(long_trial(varying=None), strategy="locf", formula="arm")


def test_summaries_serve_unless_there_are_products():
    sample = long_trial()
    summaries = mm.summarize(sample)
    assert_allclose(everything(mm.mmrm(summaries)), everything(mm.mmrm(sample)), rtol=1e-7)
    with pytest.raises(mm.MethodError, match="needs the rows"):
        mm.mmrm(summaries, formula=PRODUCTS)


def test_between_within_degrees_of_freedom():
    sample, values = long_trial(), long_frame().y.count()
    options = {"formula": "arm * visit + age + dose", "df": "between-within"}
    result = mm.mmrm(sample, structure="ar1", **options)
    between, within = 75 - 4, values - 75 - 10
    found = {term: test.df[1] for term, test in result.anova().items()}
    assert found == dict.fromkeys(["arm", "age"], between) | dict.fromkeys(
        ["visit", "dose", "arm:visit"], within
    )
    assert (result.differences.df == between).all()
    assert result.differences.combine({("b", 8): 1, ("c", 1): -1}).df == between
    assert result.means.combine({("b", 8): 1, ("b", 1): -1, ("c", 4): 2, ("c", 2): -2}).df == within
    plain = mm.mmrm(sample, structure="ar1", **options | {"df": "satterthwaite"})
    assert_allclose(result.means.standard_error, plain.means.standard_error)
    assert {test.df[1] for test in mm.mmrm(sample, **options).anova().values()} == {between}
    arrays = trials(np.random.default_rng(1), 5, arms=2)
    h = mm.Difference(given=1, df="between-within")
    subjects = (~np.isnan(arrays[..., 1])).sum(axis=(0, 2))
    assert_allclose(h.test(*arrays).df, subjects - 3)


@pytest.mark.parametrize(
    "formula",
    [
        "arm * week + age - group:visit",
        "group * visit + age - week:ARM",
        "arm * week + age + site - `site` - arm:`week`",
        "arm + week + age + site %in% arm - Site:group - 0",
    ],
)
def test_a_term_is_taken_away_under_any_of_its_names(formula):
    sample = long_trial(**PLAIN)
    expected = mm.mmrm(sample, formula="arm + week + age")
    assert_allclose(everything(mm.mmrm(sample, formula=formula)), everything(expected), 1e-9)


def test_a_misspelled_name_is_not_taken_away_in_silence():
    with pytest.raises(mm.DataError, match=r"names 'sitte'.*Did you mean site"):
        mm.mmrm(long_trial(**PLAIN), formula="arm * week + age * site - age:sitte")


def slopes_at(labels):
    arms = mm.draw(mm.RandomDesign((20, 20), [1, 0.9, 0.8]), rng=1)
    frames = [pd.DataFrame(x, columns=labels) for x in arms]
    return everything(mm.mmrm(*frames, formula="group * time"))


@pytest.mark.parametrize(
    ("labels", "times"),
    [
        ([".1", ".25", ".75"], [0.1, 0.25, 0.75]),
        (["hour .25", "hour .5", "hour 2"], [0.25, 0.5, 2]),
        (["v.1", "v.25", "v.75"], [1, 25, 75]),
    ],
)
def test_a_time_may_start_with_its_decimal_point(labels, times):
    assert_allclose(slopes_at(labels), slopes_at(times), 1e-12)


def test_a_baseline_that_has_no_time_points_to_given():
    sample = long_trial(covariates=[], varying=None, baseline="base")
    with pytest.raises(mm.DataError, match="adjust for the baseline, use given=1"):
        mm.mmrm(sample, formula="arm * time")
    assert np.isfinite(mm.mmrm(sample, formula="arm * time", given=1).loglik)


def test_a_plan_states_its_formula_its_times_and_its_delta():
    h = mm.Difference(given=1, control=0, formula="group * time", strategy="mar", delta=-0.25)
    plan = mm.sample_size(h, retention=[1, 0.9, 0.8], mean=[[0, 0, 0], [0, 1, 2]], n=50)
    words = "plus -0.25 in group 1, with the mean group * time, in which time is 1, 2 at the visits"
    assert words in " ".join(str(plan).split())


@pytest.mark.parametrize(
    ("terms", "truth"), [("", 3), ("`0` * visit +", 3 - 0.5 * 2), ("`1` * visit +", 3 + 0.5)]
)
def test_the_truth_is_adjusted_only_for_what_the_formula_uses(terms, truth):
    h = mm.Difference(given=2, formula=f"{terms} group * visit")
    population = {"mean": [[0, 0, 0, 0], [2, -1, 1, 3]], "cov": (1 + np.eye(4)) / 2}
    found = mm.simulate(h, mm.Design([3, 1], [[30, 5]] * 2), 400, **population, rng=1)
    bias = found.measures()["bias"]
    assert found.estimates()["estimate"].mean() - bias.value == pytest.approx(truth)
    assert abs(bias.value) < 4 * bias.standard_error


@pytest.mark.parametrize("level", [1e5, 1e8])
def test_a_product_of_covariates_far_from_zero_is_to_be_centred(level):
    frame, formula = long_frame(), "base * age * sex * week + arm"
    with pytest.raises(mm.SingularError, match="centre them"):
        mm.mmrm(long_trial(frame.assign(base=frame.base + level)), formula=formula)
    centred = frame.assign(base=frame.base - frame.base.mean())
    assert np.isfinite(mm.mmrm(long_trial(centred), formula=formula).loglik)
