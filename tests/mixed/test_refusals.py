"""What cannot be estimated is an error that names the cause, and never a number."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import monomiss as mm
from monomiss import plot
from reference.mixed import make_trial, sample_of

pytestmark = pytest.mark.filterwarnings("ignore::monomiss.InputWarning")

ANALYSES = {
    "mmrm": mm.mmrm,
    "Difference": mm.Difference(group=1).test,
    "sensitivity": mm.sensitivity,
}


@pytest.fixture(params=[False, True], ids=["dropout", "gaps"])
def frame(request):
    return make_trial(gaps=request.param)


@pytest.fixture(params=ANALYSES)
def analyse(request):
    return ANALYSES[request.param]


def test_a_collinear_covariate(frame, analyse):
    with pytest.raises(mm.SingularError, match=r"Covariate 'months'.*combination of.*'age'.*Leave"):
        analyse(sample_of(frame.assign(months=12 * frame.age), ["age", "months"]))
    with pytest.raises(mm.SingularError, match=r"Covariate 'dose'.*(each|every) group.*Leave"):
        analyse(sample_of(frame.assign(dose=0.1 * frame.arm), ["age", "dose"]))


@pytest.mark.parametrize("level", ["east", "north", "west"])
def test_a_level_that_has_vanished(frame, analyse, level):
    frame.loc[frame.site == level, "y3"] = np.nan
    sample = sample_of(frame, ["age", "site"])
    for data in [sample] if analyse is mm.sensitivity else [sample, mm.summarize(sample)]:
        with pytest.raises(mm.SingularError, match=rf"Level '{level}' of .*'site'.*'y3'.*Merge"):
            analyse(data)
    assert mm.mmrm(sample_of(frame, ["age", "site"]), constant="site").differences.df.min() > 1


def test_a_group_that_has_vanished(frame, analyse):
    frame.loc[frame.arm == 1, "y3"] = np.nan
    expected = pytest.raises(mm.TooFewRowsError, match=r"(?i)group 1.*(leave|drop)")
    if analyse is mm.mmrm:  # which fits the rest
        expected = pytest.warns(mm.DegenerateDataWarning, match="no value for group 1 at y3")
    with expected:
        analyse(sample_of(frame))


def test_visits_that_are_never_seen_together(analyse):
    frame = make_trial(stays=[4])
    frame.loc[::2, "y1"] = frame.loc[1::2, "y2"] = np.nan
    with pytest.raises(mm.TooFewRowsError, match=r"both visits 'y1' and 'y2'.*Leave one out"):
        analyse(sample_of(frame))


def test_a_singular_covariance(frame, analyse):
    with pytest.raises(mm.SingularError, match=r"'y3'.*'y0'.*Leave"):
        analyse(sample_of(frame.assign(y3=frame.y0 + 0 * frame.y3)))


def test_too_few_subjects(analyse):
    with pytest.raises(mm.DataError, match=r"(?i)leave|fewer"):
        analyse(sample_of(make_trial(sizes=(2, 3), stays=[4])))


def test_a_fit_that_does_not_converge():
    rng = np.random.default_rng(5)
    rows = rng.normal(size=(8, 3))
    rows[rng.random(rows.shape) < 0.25] = np.nan
    with pytest.raises(mm.SingularError, match=r"did not converge.*visit 2 \(4 subjects\).*Leave"):
        mm.mmrm(rows)


def test_correlations_that_contradict_each_other():
    rows = np.random.default_rng(1).normal(size=(12, 3))
    rows[::3, 0] = rows[1::3, 1] = rows[2::3, 2] = np.nan
    # Each pair is seen apart, with correlations that no covariance can have together.
    rows[::3, 2] = rows[::3, 1] + rows[::3, 2] / 9
    rows[1::3, 2] = rows[1::3, 0] + rows[1::3, 2] / 9
    rows[2::3, 1] = -rows[2::3, 0] + rows[2::3, 1] / 9
    with pytest.raises(mm.SingularError, match=r"(did not converge|singular).*visit 2.*Leave out"):
        mm.mmrm(rows)


def test_too_few_subjects_for_the_joint_test():
    groups = np.split(np.random.default_rng(1).normal(size=(7, 3)), [2, 4])
    with pytest.raises(mm.TooFewRowsError, match=r'Test one contrast.*df="satterthwaite"'):
        mm.mmrm(*groups).test()


def test_a_visit_with_too_few_subjects():
    frame = make_trial(sizes=(12, 12), stays=[4])
    frame.loc[2:, "y3"] = np.nan
    frame.loc[12, "y3"] = 1  # its one residual cannot give a variance and three covariances
    frame.loc[5, "y1"] = np.nan
    with pytest.raises(mm.SingularError, match=r"visit 'y3' \(3 subjects\).*Leave out"):
        mm.mmrm(sample_of(frame))


@pytest.mark.parametrize("gaps", ["keep", "raise"])
def test_a_given_variable_that_is_missing(gaps):
    frame = make_trial(stays=[4])
    frame.loc[[0, 1], "y0"] = np.nan
    sample = sample_of(frame, gaps=gaps)
    for analyse in (
        mm.mmrm,
        mm.sensitivity,
        lambda s, given: mm.Difference(given=given, group=1).test(s),
    ):
        with pytest.raises(mm.DataError, match=r"(?=.*given=1).*'y0'.*missing.*use only"):
            analyse(sample, given=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reml": False}, 'use df="satterthwaite"'),
        ({"constant": "sex"}, "'sex', which is not a covariate. They are 'age'"),
        ({"control": "placebo"}, "no group 'placebo'"),
        ({"given": 4}, "at most given=3"),
        ({"covariance": "ar1"}, "separate"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(mm.DataError, match=message):
        mm.mmrm(sample_of(make_trial(), ["age"]), **options)


@pytest.mark.large
@pytest.mark.filterwarnings("ignore:There is no value for")
@pytest.mark.parametrize("seed", range(4))
def test_small_awkward_data_give_sound_numbers_or_an_error(seed):
    rng, fitted = np.random.default_rng(seed), 0
    for _ in range(60):
        p = rng.integers(1, 4)
        groups = [rng.normal(size=(n, p)).round(rng.choice([0, 3])) for n in rng.integers(1, 9, 2)]
        for rows in groups:
            rows[rng.random(rows.shape) < rng.choice([0, 0.15, 0.3])] = np.nan
        options = {"given": rng.integers(p), "covariance": rng.choice(["common", "separate"])}
        try:
            result = mm.mmrm(*groups, **options)
        except mm.DataError:
            continue
        fitted += 1
        table = result.differences
        has_values = result.n_subjects.all(axis=0)
        assert (np.isfinite([table.pvalue, *table.confidence_interval()]) == has_values).all()
        assert np.linalg.eigvalsh(result.cov).min() > 1e-10
        reversed_rows = mm.mmrm(*(rows[::-1] for rows in groups), **options)
        assert_allclose(reversed_rows.differences.df, table.df, rtol=1e-4)
    assert 10 < fitted < 55


OTHERS = {
    "EqualCovariances": mm.EqualCovariances().test,
    "EqualPopulations": mm.EqualPopulations().test,
    "its fit": mm.EqualPopulations().fit,
    "Hotelling": mm.Hotelling().test,
    "Sphericity": mm.Sphericity(pooled=True).test,
    "GivenMean": mm.GivenMean(0).test,
    "GivenCovariance": mm.GivenCovariance(np.eye(4)).test,
    "GivenPopulation": mm.GivenPopulation(0, np.eye(4)).test,
    "CustomTest": mm.CustomTest(lambda s: s.mean(0)[..., 0, 0]).test,
    "generalized_variance": mm.generalized_variance,
    "plot.residuals": plot.residuals,
}
NO_GAPS = {
    "EqualMeans": mm.EqualMeans().test,
    "EqualMeans.fit": mm.EqualMeans().fit,
    "contrasts": mm.Sample.contrasts,
}
NO_COVARIATES = {"fit": mm.fit, "mcar_test": mm.mcar_test, "plot.profiles": plot.profiles}


def instead(name):
    return "Read the data" if name == "plot.residuals" else "mmrm"


def sizes_for(name):
    return (30,) if name.startswith(("Given", "generalized")) else (15, 15)


@pytest.mark.parametrize("name", OTHERS | NO_GAPS)
def test_other_analyses_refuse_gaps(name):
    with pytest.raises(mm.DataError, match=rf'cannot use gaps.*{instead(name)}.*gaps="truncate"'):
        (OTHERS | NO_GAPS)[name](sample_of(make_trial(sizes=sizes_for(name), gaps=True)))


@pytest.mark.parametrize("name", OTHERS | NO_COVARIATES)
def test_other_analyses_refuse_covariates(name):
    with pytest.raises(mm.DataError, match=rf"cannot adjust.*'age'.*{instead(name)}"):
        (OTHERS | NO_COVARIATES)[name](sample_of(make_trial(sizes=sizes_for(name)), ["age"]))


def long_with_baseline(frame, visits):
    long = frame.assign(id=range(len(frame)), base=frame.y0).melt(["id", "arm", "base"], visits)
    return mm.Sample.from_long(
        long.dropna(), "id", "variable", "value", "arm", baseline="base", gaps="keep"
    )


def test_a_baseline_that_is_not_adjusted_for_is_pointed_out(frame):
    sample, words = long_with_baseline(frame, ["y1", "y2"]), "set given to 1"
    for given in (0, 1):
        results = [
            mm.mmrm(sample, given=given),
            mm.sensitivity(sample, given=given),
            mm.Difference(given=given, group=1).test(sample),
        ]
        assert [words in " ".join(str(each).split()) for each in results] == [not given] * 3
    with pytest.raises(mm.DataError, match="use given=1"):
        mm.mmrm(sample, given="base")


def test_a_visit_that_repeats_the_baseline(frame):
    with pytest.raises(mm.SingularError, match=r"'y0'.*combination of.*'base'.*Leave"):
        mm.mmrm(long_with_baseline(frame, ["y0", "y1", "y2", "y3"]), given=1)


def test_the_summaries_of_a_sample_with_covariates_make_no_batch(frame):
    with pytest.raises(mm.DataError, match="cannot"):
        mm.summarize(sample_of(frame, ["age"]))[None]


@pytest.mark.parametrize("settings", [{}, {"constant": "age"}, {"covariance": "separate"}], ids=str)
def test_a_visit_that_the_covariates_determine_never_gives_a_number(settings):
    for seed in range(20):
        frame, visit = make_trial(seed, (30, 25, 20), gaps=True), f"y{seed % 4}"
        frame[visit] = (3 * frame.age + frame.arm + 100).where(frame[visit].notna())
        with pytest.raises(mm.SingularError, match=f"'{visit}' is a linear combination of 'age'"):
            mm.mmrm(sample_of(frame, ["age"]), **settings)


def test_a_visit_that_is_constant_in_one_group_has_no_covariance_of_its_own(frame):
    frame.loc[frame.arm == 1, "y1"] *= 0
    assert mm.mmrm(sample_of(frame)).differences.df.min() > 1
    with pytest.raises(mm.SingularError, match="of group 1 is singular: visit 'y1' is the same"):
        mm.mmrm(sample_of(frame), covariance="separate")


@pytest.mark.parametrize("precision", [np.float64, np.float32])
@pytest.mark.parametrize("column", ["y3", "age"])
def test_a_column_that_varies_only_by_rounding(frame, analyse, column, precision):
    large = frame.age.to_numpy(precision) / 50
    frame[column] = np.where(frame[column].isna(), np.nan, (large + precision(0.9)) - large)
    frame = frame.astype({name: precision for name in frame if name[0] == "y" or name == "age"})
    assert frame[column].nunique() > 1
    with pytest.raises(mm.SingularError, match=rf"'{column}' is (constant|the same)"):
        analyse(sample_of(frame, ["age"]))
