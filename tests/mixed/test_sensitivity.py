"""Conditional mean imputation against a plain calculation, and tipping points."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import monomiss as mm
from reference.mixed import Jackknife, Trial, make_trial, sample_of
from studies.mixed_model import jackknife_coverage

pytestmark = pytest.mark.large

COVARIATES, MODEL = ["age", "site"], {"given": 1, "constant": ["site"]}
STRATEGIES = ["mar", "jump-to-reference", "copy-reference", "copy-increments"]

pytestmark = pytest.mark.filterwarnings("ignore:The first group, 0, was taken as the control")


def numbers(result):
    return [result.estimate, result.standard_error]


@pytest.fixture(scope="module")
def plain():
    frame = make_trial(sizes=(11, 10, 12), gaps=True)
    return sample_of(frame, COVARIATES), Jackknife(Trial.of(frame, COVARIATES, **MODEL))


@pytest.mark.parametrize("variance", ["jackknife", "information-anchored"])
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_against_a_plain_calculation(plain, strategy, variance):
    sample, reference = plain
    for options, control, weights, deltas in [
        ({"delta": 0.7}, 0, [0, 0, 1], [0, 0.7, 0.7]),
        ({"at": [1, -2, 4], "delta": {0: 1, 1: -2}}, 1, [1, -2, 4], [1, -2, 0]),
    ]:
        result = mm.sensitivity(
            sample, control=control, strategy=strategy, variance=variance, **MODEL, **options
        )
        estimate, error = reference.analyse(strategy, control, weights, np.array(deltas), variance)
        assert_allclose(numbers(result), [estimate, error], rtol=1e-6)
        assert_allclose(result.pvalue, 2 * stats.norm.sf(abs(estimate) / error), rtol=1e-5)
        interval = stats.norm.interval(0.9, estimate, error)
        assert_allclose(result.confidence_interval(0.9), interval, atol=1e-5)


def test_subjects_without_any_value_are_imputed_and_counted():
    frame = make_trial(sizes=(9, 9), visits=2)
    frame.loc[[0, 12], ["y0", "y1", "y2"]] = np.nan
    result = mm.sensitivity(sample_of(frame, ["age"]), strategy="copy-increments")
    reference = Jackknife(Trial.of(frame, ["age"]))
    expected = reference.analyse("copy-increments", 0, [0, 0, 1], np.zeros(2), "jackknife")
    assert_allclose(numbers(result), expected, rtol=1e-6)
    assert "also for 2 subjects without any value" in " ".join(str(result).split())
    assert "Left out: 2 rows" in " ".join(str(mm.sensitivity(sample_of(frame), given=1)).split())


def test_subjects_who_leave_among_the_given_variables_are_left_out_and_counted():
    frame = make_trial()
    result = mm.sensitivity(sample_of(frame), given=2)
    expected = mm.sensitivity(sample_of(frame.dropna(subset="y1")), given=2)
    assert_allclose(numbers(result), numbers(expected), rtol=1e-7)
    assert f"{frame.y1.isna().sum()} subjects without all of" in " ".join(str(result).split())


def test_rows_that_were_dropped_for_gaps_are_not_imputed():
    frame = make_trial(stays=[4, 4, 2, 4, 3])
    frame.loc[[0, 15], "y1"] = np.nan
    with pytest.raises(mm.DataError, match=r'2 rows discarded.*gaps="keep"'):
        mm.sensitivity(sample_of(frame, ["age"], gaps="drop"))


@pytest.mark.parametrize("gaps", [False, True])
def test_missing_at_random_gives_the_mixed_models_estimate(gaps):
    sample = sample_of(make_trial(gaps=gaps), COVARIATES)
    result = mm.sensitivity(sample, strategy="mar", given=1, at="y2")
    assert_allclose(result.estimate, mm.mmrm(sample, given=1).contrast("y2").estimate, rtol=1e-8)


def test_offsets_and_units_change_nothing():
    frame, columns = make_trial(gaps=True), ["age", "y0", "y1", "y2", "y3"]
    expected = numbers(mm.sensitivity(sample_of(frame, COVARIATES), **MODEL, delta=1))
    frame[columns] = (frame[columns] + 1e6) * [1e20, 1, 1e-30, 1e-30, 1e-30]
    result = mm.sensitivity(sample_of(frame, COVARIATES), **MODEL, delta=1e-30)
    assert_allclose(np.array(numbers(result)) * 1e30, expected, rtol=1e-6)


@pytest.mark.parametrize("delta", [0, 3, {0: 1, 2: -1}])
@pytest.mark.parametrize("alpha", [0.05, 0.2])
def test_the_tipping_point_is_the_nearest_delta_with_that_pvalue(delta, alpha):
    sample = sample_of(make_trial(sizes=(30, 30, 30), stays=[4, 4, 2]))
    points = mm.sensitivity(sample, delta=delta).tipping_point(alpha)
    for i, point in enumerate(points):

        def pvalue(x, i=i):
            moved = delta | {i + 1: x} if isinstance(delta, dict) else x
            return mm.sensitivity(sample, delta=moved).pvalue[i]

        assert_allclose(pvalue(point), alpha, rtol=1e-9)
        start = delta.get(i + 1, 0) if isinstance(delta, dict) else delta
        nearer = start + (point - start) * np.array([-0.999, -0.5, 0, 0.5, 0.999])
        assert len({pvalue(x) < alpha for x in nearer}) == 1


def test_no_tipping_point_is_said():
    result = mm.sensitivity(sample_of(make_trial(sizes=(12, 12), stays=[4]), ["age"]))
    with pytest.warns(UserWarning, match="no tipping point for 1"):
        assert np.isnan(result.tipping_point()).all()
    assert "none" in str(result)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["tipping_point"] == [None]


def test_pickles_and_frames():
    result = mm.sensitivity(sample_of(make_trial()), control=1, delta=2)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
    assert list(result.to_frame().group) == [0, 2]
    assert_array_equal(result.to_frame().tipping_point, result.to_dict()["tipping_point"])


def test_a_subject_that_the_fit_needs_is_explained():
    frame = make_trial(stays=[4])
    frame.loc[frame.index[frame.arm == 2][1:], "y3"] = np.nan
    with pytest.raises(mm.TooFewRowsError, match=r"without one of group 2. No subject.*'y3'"):
        mm.sensitivity(sample_of(frame))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strategy": "j2r"}, "jump-to-reference"),
        ({"variance": "bootstrap"}, "jackknife"),
        ({"delta": [1, 2]}, "map each group"),
        ({"delta": {"x": 1}}, "no group 'x'"),
        ({"at": "y0", "given": 1}, "not one of the visits"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(mm.DataError, match=message):
        mm.sensitivity(sample_of(make_trial()), **options)


def test_it_needs_the_rows_of_two_groups():
    with pytest.raises(mm.DataError, match="compares groups"):
        mm.sensitivity(sample_of(make_trial(sizes=(20,))))
    with pytest.raises(mm.DataError, match="Pass the Sample"):
        mm.sensitivity(mm.summarize(sample_of(make_trial())))


def test_the_interval_covers_when_jump_to_reference_is_true():
    covered = jackknife_coverage(200, rows=40)
    assert abs(covered["jackknife"] - 0.95) < 3 * np.sqrt(0.95 * 0.05 / 200)
    assert covered["information-anchored"] > covered["jackknife"]


def test_the_report_names_the_control():
    rows = mm.draw(mm.Design([1, 1], [(15, 5)] * 2), rng=1)
    assert "the mean of the control, group 1" in str(mm.sensitivity(mm.Sample(*rows), control=1))
