"""Difference as a test, and in power, simulate, sample_size and study."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import monomiss as mm
from reference.mixed import Dense, Trial, make_trial, sample_of
from studies.mixed_model import COVERED, autoregressive, coverage, failures_to_converge

TRUTH = {"mean": [[0, 0, 0], [0, 0.4, 0.8]], "cov": autoregressive(3)}
RUN = {"rng": 1, "workers": 1}
DESIGNS = {
    "fixed": mm.Design((1, 1, 1), [(14, 3, 3), (12, 4, 4)]),
    "random": mm.RandomDesign((20, 20), [1, 0.85, 0.7], on_last=0.8),
}


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    ("at", "weights"),
    [
        (-1, [0, 0, 1]),
        ("y2", [0, 1, 0]),
        (1, [1, 0, 0]),
        ([0.2, 0.3, 0.5], [0.2, 0.3, 0.5]),
        ({"y3": 1, "y1": -1}, [-1, 0, 1]),
    ],
)
def test_against_a_dense_fit(gaps, at, weights):
    frame = make_trial(gaps=gaps)
    trial = Trial.of(frame, ["age", "site"], 1)
    apart = trial.design(0, trial.held) - trial.design(2, trial.held)
    estimate, error, df = Dense(trial).contrast(weights @ apart)
    frame["arm"] = frame.arm.map({0: "high", 1: "low", 2: "placebo"})
    sample, t, law = sample_of(frame, ["age", "site"]), (estimate + 0.3) / error, stats.t(df)
    for alternative, pvalue, critical in [
        ("two-sided", 2 * law.sf(abs(t)), law.isf(0.025)),
        ("less", law.cdf(t), law.ppf(0.05)),
        ("greater", law.sf(t), law.isf(0.05)),
    ]:
        h = mm.Difference(at, 1, "placebo", alternative, margin=-0.3, group="high")
        result = pickle.loads(pickle.dumps(h.test(sample)))
        found = [result.estimate, result.standard_error, result.df, result.statistic]
        assert_allclose(found, [estimate, error, df, t], rtol=1e-7)
        assert_allclose([result.pvalue, result.critical_value()], [pvalue, critical], rtol=1e-6)
        assert_allclose(result.confidence_interval(), stats.t.interval(0.95, df, estimate, error))
        assert "high less placebo" in str(result)
        assert pickle.loads(pickle.dumps(h)) == h


def test_a_visit_is_found_in_any_column_order():
    frame = make_trial(sizes=(15, 15))
    expected = mm.Difference("y2", 1).test(sample_of(frame))
    shuffled = sample_of(frame[["y0", "y3", "y1", "y2", "arm"]], gaps="raise")
    assert_allclose(mm.Difference(-1, 1).test(shuffled).statistic, expected.statistic)


def test_a_visit_labelled_minus_one_is_never_taken_for_the_last():
    frame = make_trial(sizes=(15, 15))
    expected = mm.Difference(given=1).test(sample_of(frame)).statistic
    frame = frame.rename(columns={"y0": -1, "y1": 4, "y2": 8, "y3": 12})
    sample = mm.Sample.from_frame(frame, [-1, 4, 8, 12], "arm")
    assert mm.Difference(given=1).test(sample).statistic == expected
    with pytest.raises(mm.DataError, match="Name the last as 12"):
        mm.Difference().test(sample)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Choose among 1 and 2 with group="),
        ({"group": 0}, "compares one group with the control"),
        ({"group": 1, "at": [1, 1]}, "2 weights for 4 visits"),
        ({"group": 1, "at": "y9"}, "no visit 'y9' for at="),
        ({"group": 1, "at": {"y9": 1}}, "y9"),
        ({"at": [0, 0]}, "not all 0"),
        ({"alternative": "both"}, "two-sided"),
        ({"margin": np.nan}, "margin"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(mm.DataError, match=message):
        mm.Difference(**options).test(sample_of(make_trial()))


def test_a_batch_equals_the_loop():
    a, b = mm.draw(DESIGNS["random"], 11, **TRUTH, **RUN)
    a[3, :4, 1] = np.nan  # gaps
    b[5, :, 2] = np.nan
    h = mm.Difference(given=1, alternative="greater")
    with pytest.warns(mm.DegenerateDataWarning, match="1 of 11"):
        batch = h.test(a, b)
    assert np.isnan([batch.pvalue[5], batch.estimate[5]]).all()
    for i in set(range(11)) - {5}:
        alone = h.test(mm.Sample(a[i], b[i], gaps="keep"))
        for name in ("estimate", "standard_error", "df", "pvalue"):
            assert_allclose(getattr(batch, name)[i], getattr(alone, name), rtol=1e-7)


def exact_power(rows, shift, alternative):
    df, centre = 2 * rows - 2, shift / np.sqrt(2 / rows)
    critical = stats.t.isf(0.025 if alternative == "two-sided" else 0.05, df)
    above, below = stats.nct.sf(critical, df, centre), stats.nct.sf(critical, df, -centre)
    return {"two-sided": above + below, "greater": above, "less": below}[alternative]


@pytest.mark.parametrize("design", [mm.Design([3], [[9], [9]]), mm.RandomDesign((9, 9), [1, 1, 1])])
@pytest.mark.parametrize(
    ("at", "alternative", "margin"),
    [(-1, "two-sided", 0), (1, "greater", -0.5), ([0, 0.5, 0.5], "less", 1.2)],
)
def test_power_on_complete_data_is_noncentral_t(design, at, alternative, margin):
    weights = np.eye(3)[at] if isinstance(at, int) else np.array(at)
    shift = (weights @ TRUTH["mean"][1] - margin) / np.sqrt(weights @ TRUTH["cov"] @ weights)
    h = mm.Difference(at, alternative=alternative, margin=margin)
    found = mm.power(h, design, **TRUTH, n=20_000, **RUN)
    assert abs(found.value - exact_power(9, shift, alternative)) < 4 * found.standard_error


def test_sample_size_on_complete_data_is_noncentral_t():
    h = mm.Difference(alternative="greater", margin=-0.4)
    needed = next(rows for rows in range(3, 99) if exact_power(rows, 1.2, "greater") >= 0.8)
    plan = mm.sample_size(h, retention=[1, 1, 1], **TRUTH, n=20_000, **RUN)
    assert plan.design.n_rows == (needed, needed)


@pytest.mark.parametrize("dropout", [{}, {"on_last": 0.8}])
def test_a_plan_has_its_power_when_trials_are_analysed(dropout):
    h, truth = mm.Difference(given=1, control="b"), TRUTH | {"mean": TRUTH["mean"][::-1]}
    shares = {"a": 2, "b": 1}
    plan = mm.sample_size(
        h, retention=[1, 0.85, 0.7], allocation=shares, **truth, **dropout, n=4000, **RUN
    )
    drawn = mm.draw(plan.design, 4000, **truth, rng=2, workers=1)
    rejected = np.mean(mm.Difference(given=1, control=1).test(*drawn).pvalue < 0.05)
    assert 0.77 < rejected < 0.85


@pytest.mark.parametrize("design", DESIGNS)
def test_the_measures_are_those_of_analysing_drawn_trials(design):
    h, n, design = mm.Difference([0.5, 0.5], 1, margin=0.1), 6000, DESIGNS[design]
    result = mm.mmrm(*mm.draw(design, n, **TRUTH, rng=2, workers=1), given=1).contrast([0.5, 0.5])
    errors, (low, high) = result.estimate - 0.6, result.confidence_interval()
    expected = {
        "rejection_rate": np.mean((low > 0.1) | (high < 0.1)),
        "bias": errors.mean(),
        "empirical_se": errors.std(),
        "model_se": np.sqrt(np.mean(result.standard_error**2)),
        "rmse": np.sqrt(np.mean(errors**2)),
        "coverage": np.mean((low < 0.6) & (high > 0.6)),
    }
    measures = mm.simulate(h, design, n, **TRUTH, **RUN).measures()
    table = mm.study({"t": h}, lambda: {"design": design, **TRUTH}, n=n, **RUN)
    for name, value in expected.items():
        for found in (measures[name], table.estimate("t", name)):
            assert abs(found.value - value) < 4 * np.sqrt(2) * found.standard_error, name


def test_bias_is_from_the_adjusted_difference_when_baselines_differ():
    truth = TRUTH | {"mean": [[0, 0, 0], [1, 1, 1]]}
    run = mm.simulate(mm.Difference(given=1), DESIGNS["fixed"], 5000, **truth, **RUN)
    bias = run.measures()["bias"]
    assert_allclose(run.estimates()["estimate"].mean() - bias.value, 1 - 0.36)
    assert abs(bias.value) < 4 * bias.standard_error


@pytest.mark.large
@pytest.mark.parametrize("name", COVERED)
def test_coverage(name):
    assert 0.945 < coverage(COVERED[name], 100_000, workers=1) < 0.955


@pytest.mark.large
def test_trials_with_ten_visits_and_gaps_converge():
    assert failures_to_converge(10) == 0
