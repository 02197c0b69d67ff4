"""Every analysis as a Difference: on one data set, in batches and in simulations."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import monomiss as mm
from reference.mixed import make_trial, sample_of

ML = {"df": "satterthwaite", "reml": False}
MODELS = [
    {},
    {"constant": [0]},
    {"covariance": "separate"},
    {"df": "satterthwaite"},
    {"constant": [0], "covariance": "separate", **ML},
]
STRATEGIES = [
    {"strategy": "mar", "delta": 0.5},
    {"strategy": "jump-to-reference"},
    {"strategy": "copy-reference", "delta": {0: 1, 1: -2}, "variance": "information-anchored"},
    {"strategy": "copy-increments", "constant": [0]},
    {"strategy": "locf", "delta": 1},
    {"strategy": "bocf"},
    {"strategy": "completers"},
]
COV = 4 * 0.6 ** np.abs(np.subtract.outer(range(4), range(4)))
DESIGN = mm.RandomDesign([40, 30], [1, 0.9, 0.8, 0.7], on_last=0.2)
TRUTH = {"mean": 1000 + np.array([[0, 1, 2, 3], [0, 1.5, 3, 4.5]]), "cov": COV}


def numbers(result):
    return np.array([result.estimate, result.standard_error, result.pvalue])


def with_gaps(arrays, share=0.08):
    rng = np.random.default_rng(2)
    for array in arrays:
        array[..., 1:][rng.random(array[..., 1:].shape) < share] = np.nan
    return arrays


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("keywords", MODELS + STRATEGIES, ids=str)
def test_it_gives_the_numbers_of_mmrm_or_sensitivity(keywords, gaps):
    frame = make_trial(sizes=(30, 25, 28), gaps=gaps)
    sample = sample_of(frame.iloc[::-1], ["age", "site"])
    keywords = keywords | {"given": 1, "control": 1}
    for at in (-1, [1, 0, 2]):
        found = mm.Difference(at, group=2, **keywords).test(sample)
        if "strategy" in keywords:
            expected = mm.sensitivity(sample, at=at, **keywords)
        else:
            expected = mm.mmrm(sample, **keywords).contrast(at)
        assert_allclose(numbers(found), numbers(expected)[:, 1], rtol=1e-9)
        assert_allclose(found.confidence_interval(), np.array(expected.confidence_interval())[:, 1])
        assert_allclose(found.log_pvalue, np.log(found.pvalue))


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("strategy", ["locf", "bocf", "completers"])
def test_comparators_are_a_plain_regression(strategy, gaps):
    frame = make_trial(sizes=(30, 25, 28), gaps=gaps)
    frame["arm"] = frame.arm.map({0: "z", 1: "a", 2: "m"})
    visits = frame[["y0", "y1", "y2", "y3"]]
    filled = {
        "locf": visits.ffill(axis=1),
        "bocf": visits.apply(lambda column: column.fillna(frame.y0)),
        "completers": visits,
    }[strategy]
    left = visits.bfill(axis=1).isna()
    x = np.column_stack([frame.arm == "a", frame.arm == "z", frame.age, frame.y0, frame.y0 * 0 + 1])

    def regression(delta):
        y = (filled + delta * left.mul(frame.arm != "m", axis=0)).eval("y3 - y1 / 2").to_numpy()
        used = ~np.isnan(y)
        slopes, squares = np.linalg.lstsq(x[used], y[used], rcond=None)[:2]
        df = used.sum() - 5
        errors = np.sqrt(np.diag(np.linalg.inv(x[used].T @ x[used]))[:2] * squares / df)
        return [slopes[:2], errors, 2 * stats.t.sf(abs(slopes[:2]) / errors, df)], df

    options = {"given": 1, "control": "m", "at": {"y3": 1, "y1": -0.5}, "strategy": strategy}
    result = mm.sensitivity(sample_of(frame, ["age"]), delta=0.7, **options)
    expected, df = regression(0.7)
    assert_allclose(numbers(result), expected, rtol=1e-9)
    assert (set(result.df), result.variance) == ({df}, "ancova")
    assert f"{df + 5} of 83" in str(result)
    if strategy != "completers":
        assert_allclose(regression(result.tipping_point()[0])[0][2][0], 0.05, rtol=1e-7)


@pytest.mark.parametrize("keywords", MODELS + STRATEGIES, ids=str)
def test_a_batch_gives_what_each_data_set_gives_whatever_its_neighbours(keywords):
    h, arrays = mm.Difference(given=1, control=0, **keywords), mm.draw(DESIGN, 11, **TRUTH, rng=1)
    with_gaps([array[::2] for array in arrays])
    arrays[1][3, :, 3] = np.nan
    if keywords.get("strategy") in ("locf", "bocf"):
        arrays[1][3] = np.nan
    with pytest.warns(mm.DegenerateDataWarning, match="1 of 11 .* index 3"):
        found = numbers(h.test(*arrays))
    sound = [i for i in range(11) if i != 3]
    alone = [numbers(h.test(*(array[i] for array in arrays))) for i in sound]
    assert_allclose(found[:, sound].T, alone, rtol=1e-7)
    assert np.isnan(found[:, 3]).all()
    for some in (sound[::-1], [4], [10, 1, 5]):
        assert_array_equal(numbers(h.test(*(array[some] for array in arrays))), found[:, some])


@pytest.mark.large
def test_hard_lanes_are_fitted_alone():
    design, h = mm.RandomDesign([7, 7], [1, 0.9, 0.8, 0.7]), mm.Difference(given=1, constant=[0])
    arrays, alone = with_gaps(mm.draw(design, 150, cov=COV, rng=1)), []
    for groups in zip(*arrays, strict=True):
        try:
            alone.append(h.statistic(*groups))
        except mm.DataError:
            alone.append(np.nan)
    with pytest.warns(mm.DegenerateDataWarning):
        assert_allclose(h.statistic(*arrays), alone, rtol=1e-5)
    assert 3 < np.isnan(alone).sum() < 100


@pytest.mark.parametrize("keywords", MODELS[1:] + STRATEGIES, ids=str)
def test_a_simulation_analyses_the_rows_that_draw_gives(keywords):
    h = mm.Difference(given=1, control=0, **keywords)
    simulation = mm.simulate(h, DESIGN, 41, **TRUTH, rng=3, workers=1)
    rows = mm.draw(DESIGN, 41, **TRUTH, rng=3)
    assert_allclose(simulation.statistics(), h.statistic(*rows), rtol=1e-4, atol=1e-4)
    threads = mm.simulate(pickle.loads(pickle.dumps(h)), DESIGN, 23, **TRUTH, rng=3, workers=3)
    assert_array_equal(threads.statistics(), simulation.statistics()[:23])
    assert len(simulation.measures()) == 6
    assert h.methods[0] in str(simulation)


def plain_trials(n, rng):
    """DESIGN without its dependence on the values, by NumPy alone."""
    arrays = []
    for size, mean in zip(DESIGN.sizes, TRUTH["mean"], strict=True):
        rows = rng.multivariate_normal(mean, COV, (n, size))
        arrays.append(np.where(rng.random((n, size, 1)) < [1, 0.9, 0.8, 0.7], rows, np.nan))
    return arrays


@pytest.mark.large
@pytest.mark.parametrize(
    "keywords", [MODELS[1], MODELS[2], *STRATEGIES[1:2], *STRATEGIES[4:]], ids=str
)
def test_simulated_statistics_have_the_law_of_plain_trials(keywords):
    h, design = (
        mm.Difference(given=1, control=0, **keywords),
        mm.RandomDesign([40, 30], DESIGN.retention),
    )
    ours = mm.simulate(h, design, 3000, **TRUTH, rng=1).statistics()
    plain = h.statistic(*plain_trials(3000, np.random.default_rng(1)))
    assert stats.ks_2samp(ours, plain).pvalue > 0.002


@pytest.mark.parametrize("keywords", [MODELS[1], STRATEGIES[1], STRATEGIES[4]], ids=str)
def test_a_design_whose_columns_are_monotone_in_another_order(keywords):
    order, h = [0, 2, 3, 1], mm.Difference("c", given=1, control=0, **keywords)
    frame = make_trial(sizes=(30, 30)).rename(columns={"y0": "a", "y1": "b", "y2": "c", "y3": "d"})
    sample = mm.Sample.from_frame(frame, ["abcd"[j] for j in order], "arm")
    with pytest.warns(mm.InputWarning) if "strategy" in keywords else np.errstate():
        ours = mm.simulate(h, sample.design, 9, **TRUTH, rng=1, noise=mm.StudentT(9)).statistics()
    rows = mm.draw(sample.design, 9, **TRUTH, rng=1, noise=mm.StudentT(9))
    by_position = mm.Difference(1, given=1, control=0, **keywords)
    assert_allclose(ours, by_position.statistic(*rows), rtol=1e-4, atol=1e-4)


def test_failures_are_counted_with_their_reason():
    h = mm.Difference(given=1, control=0, strategy="jump-to-reference")
    with pytest.warns(mm.DegenerateDataWarning, match="could not be analysed.*(jackknife|visit)"):
        found = mm.power(h, mm.RandomDesign([6, 6], [1, 0.8, 0.5]), n=300, rng=1)
    assert 10 < found.n_failed < 290


@pytest.mark.large
def test_a_plan_with_separate_covariances_is_welchs():
    plan = mm.sample_size(
        mm.Difference(covariance="separate"),
        retention=[1],
        mean=[[0], [5]],
        cov=[[[25]], [[100]]],
        allocation=[2, 1],
        n=20_000,
    )
    assert abs(plan.design.n_rows[1] - 37) <= 1
    assert abs(plan.size.value - 0.05) < 3 * plan.size.standard_error
    assert not plan.is_inflated


def test_the_method_is_named_for_what_it_does():
    names = [mm.Difference(**keywords).methods for keywords in MODELS[2:4] + STRATEGIES[1:5]]
    expected = ["kenward-roger", "satterthwaite", "jackknife", "information-anchored"]
    assert names == [(name,) for name in (*expected, "jackknife", "ancova")]
    h = mm.Difference(given=1, constant=[0], strategy="mar", delta={"b": 2})
    assert repr(h) == "Difference(given=1, constant=(0,), strategy='mar', delta={'b': 2.0})"
    assert h == pickle.loads(pickle.dumps(h)) != mm.Difference(given=1)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"delta": 1}, "delta= does not apply to the mixed model.*name a strategy"),
        ({"strategy": "locf", "variance": "jackknife"}, 'variance= does not apply to .*"locf"'),
        ({"strategy": "mar", "df": "satterthwaite"}, "df= does not apply"),
        ({"strategy": "j2r"}, "jump-to-reference"),
        ({"reml": False}, 'use df="satterthwaite"'),
        ({"strategy": "bocf"}, "given=1"),
        ({"constant": [1], "given": 1}, "not a covariate"),
    ],
)
def test_bad_keywords(keywords, message):
    with pytest.raises(mm.DataError, match=message):
        mm.power(mm.Difference(control=0, **keywords), DESIGN, n=10)


def test_a_reference_that_was_not_named_is_warned_of():
    h = mm.Difference(given=1, strategy="copy-reference")
    for call in (lambda: h.test(*mm.draw(DESIGN, rng=1)), lambda: mm.power(h, DESIGN, n=10)):
        with pytest.warns(mm.InputWarning, match="taken as the control"):
            call()


def test_a_baseline_that_is_carried_into_changes_is_warned_of():
    values = mm.draw(DESIGN, **TRUTH, rng=1)
    changes = [np.column_stack([x[:, 0], x[:, 1:] - x[:, :1]]) for x in values]
    mm.sensitivity(mm.Sample(*values), given=1, strategy="bocf")
    with pytest.warns(mm.InputWarning, match="analyse the values themselves"):
        mm.sensitivity(mm.Sample(*changes), given=1, strategy="bocf")


def test_summaries_serve_all_but_the_jackknife():
    arrays = mm.draw(DESIGN, 3, **TRUTH, rng=1)
    for h in (mm.Difference(given=1, strategy="locf"), mm.Difference(given=1, constant=[0])):
        assert_array_equal(h.statistic(mm.summarize(*arrays)), h.statistic(*arrays))
    with pytest.raises(mm.MethodError, match="Pass the Sample"):
        mm.Difference(strategy="mar").test(mm.summarize(*arrays))
