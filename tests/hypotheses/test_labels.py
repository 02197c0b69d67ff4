"""Labels and the order of the columns mean the same in every call."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import monomiss as mm
from simulation.raw_rows import uneven_cov

pd = pytest.importorskip("pandas")

NAMES, ORDER = ["a", "b", "c"], [2, 0, 1]
MEANS, COV = np.array([[0, 0.2, 0.1], [0.1, 0.5, 0.9]]), uneven_cov(3, 0.5)
ROWS = mm.draw(mm.Design([1, 1, 1], [(9, 8, 20), (12, 3, 9)]), mean=MEANS, cov=COV, rng=1)
PLAIN, MOVED = mm.Sample(*ROWS), mm.Sample(*(rows[:, ORDER] for rows in ROWS))
RUN = {"rng": 1, "workers": 1}
VISITS = mm.RandomDesign((9, 9), {"a": 1, "b": 0.9})
ARMS = mm.RandomDesign({"x": 9, "y": 9}, [1, 0.9])


def frame(values, order, index=None):
    """Of values in the order a, b, c, with its columns in another."""
    return pd.DataFrame(values, index, NAMES).iloc[:, order]


def cov_frame(order):
    return frame(COV, order, NAMES).iloc[::-1]


LABELLED = mm.Sample(*(frame(rows, ORDER) for rows in ROWS))
IN_ORDER = {"mean": MEANS[:, ORDER], "cov": COV[np.ix_(ORDER, ORDER)]}
CASES = pytest.mark.parametrize(
    ("sample", "truth"),
    [
        (MOVED, IN_ORDER),
        (MOVED, {"mean": frame(MEANS, ORDER), "cov": cov_frame([1, 0, 2])}),
        (LABELLED, IN_ORDER),
        (LABELLED, {"mean": frame(MEANS, [1, 2, 0]), "cov": cov_frame([0, 2, 1])}),
    ],
    ids=["arrays", "labelled truth", "labelled sample", "both labelled"],
)


@CASES
@pytest.mark.parametrize("noise", [None, mm.Skewed(1)], ids=repr)
def test_a_reordered_design_is_simulated_in_the_users_order(sample, truth, noise):
    design, h = pickle.loads(pickle.dumps(sample.design)), mm.EqualMeans()
    plain = {"design": PLAIN.design, "mean": MEANS, "cov": COV, "noise": noise}
    moved = {"design": design, **truth, "noise": noise}
    assert mm.power(h, **moved, n=200, **RUN) == mm.power(h, **plain, n=200, **RUN)
    assert_allclose(mm.draw(**moved, **RUN)[1], mm.draw(**plain, **RUN)[1][:, ORDER])
    fits = [mm.fit(mm.draw_summaries(**each, size=3, **RUN)) for each in (moved, plain)]
    assert_allclose(fits[0].mean, fits[1].mean[..., ORDER])
    last = {"last": mm.Difference(at=ORDER.index(2))}, {"last": mm.Difference()}
    tables = [
        mm.study(tests, lambda each=each: each, n=50, **RUN).to_dict()["value"]
        for tests, each in zip(last, (moved, plain), strict=True)
    ]
    assert_allclose(*tables)


def test_power_uses_the_columns_of_the_fit():
    h = mm.EqualMeans()

    def statistics(sample):
        fit = h.fit(sample).alternative
        return mm.simulate(h, sample.design, 20, mean=fit.mean, cov=fit.cov, **RUN).statistics()

    assert_allclose(statistics(MOVED), statistics(PLAIN))


@CASES
def test_a_custom_null_is_in_the_users_order(sample, truth):
    def custom(column, **null):
        return mm.CustomTest(lambda s: mm.fit(s).mean[:, 1, column], **null)

    h = custom(ORDER.index(2), null_mean=truth["mean"], null_cov=truth["cov"])
    plain, few = custom(2, null_mean=MEANS, null_cov=COV), {"n_resamples": 199, **RUN}
    assert h.test(sample, **few).pvalue == plain.test(PLAIN, **few).pvalue
    assert_allclose(
        h.critical_value(sample.design, **few), plain.critical_value(PLAIN.design, **few)
    )
    assert mm.power(h, sample.design, n=99, **few) == mm.power(plain, PLAIN.design, n=99, **few)


@pytest.mark.parametrize("labelled", [False, True])
def test_a_given_population_is_true_in_its_own_simulation(labelled):
    sample = mm.Sample(frame(ROWS[0], ORDER) if labelled else ROWS[0][:, ORDER])
    h = mm.GivenPopulation(frame(MEANS[1:], ORDER), cov_frame([1, 0, 2]))
    plain, design = mm.GivenPopulation(MEANS[1], COV), mm.Sample(ROWS[0]).design
    assert_allclose(h.statistic(sample), plain.statistic(ROWS[0]))
    expected = mm.simulate(plain, design, 9, **RUN).statistics()
    for truth in ({}, {"mean": frame(MEANS[1:], [0, 1, 2]), "cov": cov_frame([2, 1, 0])}):
        assert_allclose(mm.simulate(h, sample.design, 9, **truth, **RUN).statistics(), expected)


def test_control_names_one_group_everywhere():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(88, 2)), columns=["x", "y"])
    sample = mm.Sample.from_frame(data.assign(g=[1] * 4 + [2] * 80 + [3] * 4), ["x", "y"], "g")
    h, first = mm.Hotelling(control=1), mm.Hotelling(control=0)
    bare, means = mm.Design([2], [[4], [80], [4]]), np.array([[1.0, 0], [0, 0], [0, 0]])
    few = {"n_resamples": 999, **RUN}
    critical = first.critical_value(bare, **few)
    assert (
        h.test(sample, **few).critical_value() == h.critical_value(sample.design, **few) == critical
    )
    labelled = pd.DataFrame(means, [1, 2, 3])
    expected = mm.power(first, bare, mean=means, n=300, **few)
    assert mm.power(h, sample.design, mean=labelled[::-1], n=300, **few) == expected
    assert mm.power(h, bare, mean=labelled, n=300, **few) == expected
    plans = [
        mm.sample_size(each, retention=[1, 1], mean=mean, method="chi2", n=300, **RUN).power
        for each, mean in ((h, labelled), (first, means))
    ]
    assert plans[0] == plans[1]


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_numbers_for_groups_go_by_their_labels(kind):
    sizes, weights = kind({"x": 10, "y": 20}), kind({"y": 0.5, "x": 0})
    intercept = pd.DataFrame([[-1], [-2]], ["y", "x"])
    design = mm.RandomDesign(sizes, intercept=intercept, on_last=weights)
    assert (design.on_last, design.intercept) == ((0, 0.5), ((-2,), (-1,)))
    mean = pd.DataFrame([[50, 51], [0, 0]], ["y", "x"])
    assert mm.draw(design, mean=mean, **RUN)[1][:, 0].min() > 40
    plan = mm.sample_size(
        mm.EqualMeans(), retention=[1, 0.9], mean=mean / 50, allocation=sizes, on_last=weights, n=99
    )
    assert plan.design.on_last == (0, 0.5)
    assert plan.design.sizes[1] == 2 * plan.design.sizes[0]
    with pytest.raises(mm.DataError, match="the groups are 'x' and 'z'"):
        mm.RandomDesign(kind({"x": 10, "z": 20}), [1, 0.9], on_last=weights)


def test_a_labelled_retention_orders_the_truth():
    design = mm.RandomDesign([9, 9], {"a": 1, "b": 0.9, "c": 0.5})
    found = mm.draw(design, mean=frame(MEANS, ORDER), cov=cov_frame([1, 0, 2]), **RUN)
    assert_array_equal(found, mm.draw(design, mean=MEANS, cov=COV, **RUN))


def test_a_wishart_scale_goes_by_its_index():
    found = mm.random.wishart(5, cov_frame([0, 1, 2]), rng=1)
    assert_array_equal(found, mm.random.wishart(5, COV, rng=1))


@pytest.mark.parametrize("labels", [(1, 2), ("a", 1)])
def test_labels_that_do_not_match_are_refused(labels):
    sample, mean = mm.Sample(pd.DataFrame(ROWS[0][:, :2])), dict.fromkeys(labels, 5)
    long = pd.DataFrame(
        [(i, t, i * i + t * i**3) for i in range(9) for t in (0, 1)], columns=[*"ity"]
    )
    visits = mm.Sample.from_long(long, "i", "t", "y")
    for call in [
        lambda: mm.GivenMean(mean).test(visits),
        lambda: mm.GivenMean(mean).test(sample),
        lambda: mm.GivenMean(mean).critical_value(visits.design),
        lambda: mm.power(mm.GivenMean(0), visits.design, mean=mean),
        lambda: mm.draw_summaries(visits.design, mean=mean),
        lambda: mm.CustomTest(len, null_mean=mean).test(visits),
    ]:
        with pytest.raises(mm.DataError, match="Use the same labels"):
            call()


def test_littles_test_does_not_deny_discarded_rows():
    rows = np.random.default_rng(0).normal(size=(30, 3))
    rows[:4, 0] = rows[4:8, 1] = np.nan
    with pytest.raises(mm.DataError, match="gap"):
        mm.mcar_test(mm.Sample(rows, gaps="drop"))


@pytest.mark.parametrize("labels", [("x", "y"), (1, 2), (0, 1)])
@pytest.mark.parametrize("kind", [list, np.array, lambda row: dict(zip(NAMES, row, strict=True))])
def test_a_mapping_of_lists_goes_by_group(labels, kind):
    def backwards(values):
        return dict(reversed([*zip(labels, values, strict=True)]))

    retention, covs = [[1, 0.9, 0.8], [1, 0.7, 0.5]], [COV, 4 * COV]
    sizes = dict(zip(labels, (9, 12), strict=True))
    design = mm.RandomDesign(sizes, backwards(map(kind, retention)))
    found = mm.draw(design, mean=backwards(map(kind, MEANS)), cov=backwards(covs), **RUN)
    expected = mm.draw(mm.RandomDesign((9, 12), retention), mean=MEANS, cov=covs, **RUN)
    for own, plain in zip(found, expected, strict=True):
        assert_array_equal(own, plain)
    h, few = mm.Difference(alternative="greater"), {"n": 200, **RUN}
    plan = mm.sample_size(
        h, retention=backwards(retention), mean=backwards(MEANS), allocation=sizes, **few
    )
    plain = mm.sample_size(h, retention=retention, mean=MEANS, allocation=(9, 12), **few)
    assert (plan.design, plan.power) == (plain.design, plain.power)


def test_the_labels_of_several_numbers_for_one_variable_are_groups():
    design = mm.RandomDesign({"x": 9, "y": 9}, [1])
    found = mm.draw(design, mean={"y": 50, "x": 0}, cov={"y": 4, "x": 1}, **RUN)
    assert_array_equal(found, mm.draw(design, mean=[0, 50], cov=[1, 4], **RUN))


def test_a_range_of_labels_is_not_one_that_pandas_made_up():
    weights = pd.Series([0.5, 0], pd.RangeIndex(1, 3))
    assert mm.RandomDesign({2: 9, 1: 9}, [1, 0.9], on_last=weights).on_last == (0, 0.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mm.RandomDesign((9, 9), intercept={"y": -1, "x": -3}), "groups or variables"),
        (
            lambda: mm.draw(VISITS, mean={"a": (0, 1), "b": (0, 2)}),
            "keys of mean are the variables",
        ),
        (lambda: mm.draw(PLAIN.design, cov=dict(zip(NAMES, COV, strict=True))), "whole matrix"),
        (lambda: mm.draw(ARMS, mean={"x": 0, "y": 1}), "name the groups"),
        (lambda: mm.RandomDesign({"x": 9, "y": 9}, {"x": 1, "y": 0.8}), "name the groups"),
        (lambda: mm.draw(PLAIN.design, mean={"y": [0, 0, 1]}), "every group"),
        (lambda: mm.RandomDesign((9, 9), [1, 0.9], on_last={0: 1}), "every group"),
        (lambda: mm.sample_size(mm.EqualMeans(), retention=[1], on_last={"y": 1}), "every group"),
        (lambda: mm.draw(mm.RandomDesign({0: 9, 1: 9}, [1]), mean={1: 0, 2: 0}), "same labels"),
        (lambda: mm.draw(mm.RandomDesign(9, {0: 1, 1: 1}), mean={1: 0, 2: 0}), "same labels"),
    ],
)
def test_a_mapping_that_could_mean_two_things_is_refused(call, message):
    with pytest.raises(mm.DataError, match=message):
        call()


def test_a_plan_takes_the_order_of_time_from_retention():
    h, few = mm.EqualMeans(given=1), {"n": 200, **RUN}
    expected = mm.sample_size(h, retention=[1, 1, 0.8], mean=MEANS, cov=COV, **few)
    for retention, order in (
        ({"a": 1, "b": 1, "c": 0.8}, [1, 0, 2]),
        ({"c": 0.8, "b": 1, "a": 1}, [0, 1, 2]),
    ):
        truth = {"mean": frame(MEANS, order), "cov": cov_frame(order)}
        assert mm.sample_size(h, retention=retention, **truth, **few).power == expected.power


def test_a_plan_orders_the_groups_as_a_random_design_does():
    h, mean = mm.Difference(alternative="less"), {"x": [0, 0], "y": [0, 1]}
    retention, few = {"y": [1, 0.5], "x": [1, 0.9]}, {"mean": mean, "n": 500, **RUN}
    plan = mm.sample_size(h, retention=retention, allocation=[1, 3], on_last=0, **few)
    assert mm.power(h, mm.RandomDesign(plan.design.sizes, retention), **few) == plan.power


def test_the_tests_of_a_study_must_agree_on_the_order_of_time():
    tests = {"ab": mm.GivenMean({"a": 0, "b": 1}), "ba": mm.GivenMean({"b": 1, "a": 0})}
    keywords = {"design": mm.RandomDesign(50, [1, 0.5]), "mean": {"a": 0, "b": 1}}
    with pytest.warns(mm.DegenerateDataWarning, match="different orders"):
        mm.study(tests, lambda: keywords, n=9, **RUN)


def test_numbers_that_could_be_groups_or_visits_need_labelled_visits():
    sizes, mean = {1: 9, 2: 9}, {2: 50, 1: 0}
    with pytest.raises(mm.DataError, match="name the groups"):
        mm.draw(mm.RandomDesign(sizes, [1, 0.9]), mean=mean)
    with pytest.raises(mm.DataError, match="name the groups"):
        mm.sample_size(mm.EqualMeans(), retention=[1, 0.9], mean=mean, allocation=sizes)
    design = mm.RandomDesign(sizes, {1: 1, 2: 0.9})
    assert_array_equal(mm.draw(design, mean=mean, **RUN), mm.draw(design, mean=[0, 50], **RUN))
