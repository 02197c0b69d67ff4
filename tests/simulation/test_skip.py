"""Visits that are missed by subjects who have not left."""

import pickle

import numpy as np
import pandas as pd
import pytest

import monomiss as mm
from monomiss.simulation.checkpoint import spelled
from simulation.raw_rows import assert_rate, assert_same_law, draw_trials_with_gaps, uneven_cov

RETENTION = [1, 0.9, 0.8, 0.7]
MEANS = np.array([[0, 1, -1, 2], [0, 0.5, 1, 2.5]])
COVS = [uneven_cov(4, 0.6), uneven_cov(4, 0.3)]
SKIP = [[0.3, 0.2, 0.1], [0.1, 0.4, 0]]
H = mm.Difference(given=1)


def far_from_zero(level, sizes):
    weights = {"on_last": np.array([1, -0.8]), "on_missed": np.array([0, 0.4])}
    intercept = np.array([-2.5, -2, -1.5]) - level * sum(weights.values())[:, None]
    return mm.RandomDesign(sizes, intercept=intercept, skip=SKIP, **weights), MEANS + level


@pytest.mark.parametrize("level", [0, 1e7])
def test_each_pattern_has_the_share_and_the_values_of_a_plain_generator(level):
    design, means = far_from_zero(level, (200, 200))
    drawn = mm.draw(design, 300, mean=means, cov=COVS, rng=1)
    for both in zip(drawn, draw_trials_with_gaps(design, 300, means, COVS, 2), strict=True):
        ours, theirs = (rows.reshape(-1, 4) for rows in both)
        codes = [np.isnan(rows) @ [8, 4, 2, 1] for rows in (ours, theirs)]
        assert set(codes[0]) == set(codes[1])
        for code in set(codes[0]):
            one, other = ours[codes[0] == code], theirs[codes[1] == code]
            assert_rate(len(one) / len(ours), len(other) / len(theirs), len(ours) / 2)
            for j in np.flatnonzero(np.isfinite(one[0])):
                assert_same_law(one[:, j], other[:, j])


def test_leaving_follows_the_last_value_that_was_seen():
    design = mm.RandomDesign([5000], intercept=[-1e4, 0], on_last=1000, skip=[0.5, 0])
    rows = mm.draw(design, mean=[-0.5, 0.5, 0], rng=1)[0]
    last = np.where(np.isnan(rows[:, 1]), rows[:, 0], rows[:, 1])
    clear = np.abs(last) > 0.02
    np.testing.assert_array_equal(np.isnan(rows[clear, 2]), last[clear] > 0)


@pytest.mark.parametrize("noise", [None, mm.Skewed(2)], ids=repr)
def test_retention_is_the_share_that_has_not_left(noise):
    design = mm.RandomDesign((1000, 1000), RETENTION, on_last=(1.5, -1), on_missed=0.3, skip=SKIP)
    drawn = mm.draw(design, 1000, mean=MEANS + 50, cov=COVS, noise=noise, rng=1)
    for rows, skip in zip(drawn, SKIP, strict=True):
        staying = np.isfinite(rows).mean(axis=(0, 1)) / (1 - np.array([0, *skip]))
        np.testing.assert_allclose(staying, RETENTION, atol=0.002 + 4.5 * 0.0008)


@pytest.mark.parametrize("noise", [None, mm.StudentT(5)], ids=repr)
def test_skipping_leaves_the_other_draws_as_they_were(noise):
    def drawn(**more):
        design = mm.RandomDesign((70, 45), RETENTION, on_missed=0.5, **more)
        return np.concatenate(mm.draw(design, 21, mean=MEANS, noise=noise, rng=1), axis=1)

    whole, gaps = drawn(), drawn(skip=0.2)
    np.testing.assert_array_equal(gaps, np.where(np.isnan(gaps), np.nan, whole))
    assert_rate(np.isnan(gaps[..., 1:][np.isfinite(whole[..., 1:])]).mean(), 0.2, 5000)
    one_group = drawn(on_last=0.5, skip=(0.2, 0))
    np.testing.assert_array_equal(one_group[:, 70:], drawn(on_last=0.5)[:, 70:])


@pytest.mark.parametrize("level", [0, 1e7])
def test_the_statistics_are_those_of_plain_rows(level):
    design, means = far_from_zero(level, (60, 50))
    found = mm.simulate(H, design, 1500, mean=means, cov=COVS, rng=1)
    own = H.test(*mm.draw(design, 1500, mean=means, cov=COVS, rng=1))
    np.testing.assert_allclose(found.statistics(), own.statistic, rtol=1e-9)
    plain = H.test(*draw_trials_with_gaps(design, 1500, means, COVS, 2))
    assert_same_law(found.statistics(), plain.statistic)
    assert_same_law(found.estimates()["df"], plain.df)
    power = mm.power(H, design, mean=means, cov=COVS, n=1500, rng=1)
    assert power.value == np.mean(own.pvalue <= 0.05)


def test_a_trial_depends_on_its_index_alone():
    design, means = far_from_zero(0, (60, 50))

    def values(n, workers):
        return mm.simulate(H, design, n, mean=means, rng=1, workers=workers).statistics()

    expected = values(1001, 1)
    np.testing.assert_array_equal(values(1001, 3), expected)
    np.testing.assert_array_equal(values(9, 1), expected[:9])


ARMS, VISITS = {"b": 10, "a": 20}, {"base": 1, "week 4": 0.9, "week 8": 0.8}
BY_GROUP, BY_VISIT = ((0.1, 0.1), (0.2, 0.2)), ((0.1, 0.2), (0.1, 0.2))


@pytest.mark.parametrize(
    ("skip", "expected"),
    [
        (0.1, ((0.1, 0.1),) * 2),
        ([0.1, 0.1], ((0.1, 0.1),) * 2),
        ([[0.1], [0.2]], BY_GROUP),
        ([[0.1, 0.2]], BY_VISIT),
        ({"a": 0.2, "b": 0.1}, BY_GROUP),
        (pd.Series({"a": 0.2, "b": 0.1}), BY_GROUP),
        ({"week 8": 0.2, "week 4": 0.1}, BY_VISIT),
        ({"a": [0.3, 0.4], "b": 0.1}, ((0.1, 0.1), (0.3, 0.4))),
        ({"a": {"week 8": 0.4, "week 4": 0.3}, "b": 0}, ((0, 0), (0.3, 0.4))),
        (pd.DataFrame({"week 8": 0.2, "week 4": [0, 0.1]}, ["a", "b"]), ((0.1, 0.2), (0, 0.2))),
    ],
)
def test_shapes_and_labels(skip, expected):
    design = mm.RandomDesign(ARMS, VISITS, skip=skip)
    assert design.skip == expected
    assert mm.RandomDesign(**design.to_dict()) == design == pickle.loads(pickle.dumps(design))
    assert repr(design).endswith(f"skip={design.skip})")


def test_a_flat_list_is_read_by_its_length():
    assert mm.RandomDesign((9, 9), RETENTION, skip=[0.1, 0.2]).skip == ((0.1,) * 3, (0.2,) * 3)
    assert mm.RandomDesign((9, 9), RETENTION, skip=SKIP[0]).skip == (tuple(SKIP[0]),) * 2


@pytest.mark.parametrize(
    ("sizes", "skip", "words"),
    [
        (ARMS, [0.1, 0.2], r"skip=\[\[0.1\], \[0.2\]\] for the groups, or skip=\[\[0.1, 0.2\]\]"),
        ((9, 9), {"x": 0.1, "y": 0.2}, "could be for the groups or for the later visits"),
        (ARMS, {"a": 0.1, "c": 0.2}, "skip are labelled"),
        (ARMS, {"a": 0.1}, "skip"),
        (ARMS, [0.1, 0.2, 0.3], "numbers of groups disagree"),
        (ARMS, [[0, 0.1, 0.2]], "each of the 2 visits after the first"),
        (ARMS, [], "skip"),
        (ARMS, 1, "at least 0 and below 1"),
        (ARMS, -0.1, "at least 0 and below 1"),
        (ARMS, np.nan, "skip"),
    ],
)
def test_what_is_refused(sizes, skip, words):
    with pytest.raises(mm.DataError, match=words):
        mm.RandomDesign(sizes, [1, 0.9, 0.8], skip=skip)


def test_a_design_without_skip_is_stored_as_it_was():
    design = mm.RandomDesign((9, 9), RETENTION, skip=[0, 0, 0])
    assert design.skip is None
    assert list(design.to_dict()) == ["retention", "intercept", "sizes", "on_last", "on_missed"]
    assert b"skip" not in pickle.dumps(design)
    assert "skip" not in spelled(design)
    skipping = mm.RandomDesign((9, 9), RETENTION, skip=0.1)
    assert skipping != design
    assert spelled(skipping) != spelled(design)


def test_what_cannot_take_gaps_says_so():
    design = mm.RandomDesign((30, 30), RETENTION, skip=0.1)
    with pytest.raises(mm.DataError, match="EqualMeans cannot use gaps, and skip makes them"):
        mm.power(mm.EqualMeans(), design)
    with pytest.raises(mm.DataError, match="EqualMeans cannot use gaps"):
        mm.sample_size(mm.EqualMeans(), retention=RETENTION, mean=MEANS, skip=0.1)
    with pytest.raises(mm.DataError, match="Use draw, which gives the rows"):
        mm.draw_summaries(design, 3)
    with pytest.raises(mm.DataError, match="with 0 for the first 1"):
        mm.power(mm.Difference(given=2), design)
    design = mm.RandomDesign((60, 60), RETENTION, skip=[0, 0.1, 0.1])
    size = mm.power(mm.Difference(given=2), design, n=1000, rng=1)
    assert size.n_failed == 0
    assert_rate(size, 0.05, 1000)


def test_a_failure_has_its_reason():
    design = mm.RandomDesign((8, 8), RETENTION, skip=[0.1, 0.1, 0.6])
    with pytest.warns(mm.DegenerateDataWarning, match="In the first of them") as caught:
        found = mm.power(H, design, n=200, rng=1)
    assert 0 < found.n_failed < 200
    assert "gave no answer" not in str(caught[0].message)


def test_a_study_runs_the_tests_that_take_gaps():
    def scenario(skip):
        return {"design": mm.RandomDesign((40, 40), RETENTION, skip=skip), "mean": MEANS}

    tests = {"mixed": H, "means": mm.EqualMeans()}
    with pytest.warns(Warning, match="cannot use gaps"):
        table = mm.study(tests, scenario, {"skip": [0, 0.3]}, n=400, rng=1).to_frame()
    errors = table[(table.test == "mixed") & (table.measure == "model_se")].value.to_numpy()
    assert errors[1] / errors[0] == pytest.approx(0.7**-0.5, rel=0.08)


def test_a_plan_enrols_more_and_states_the_chances():
    truth = {"retention": RETENTION, "mean": {"b": [0] * 4, "a": [0, 0, 0, 1]}, "n": 500}
    plain = mm.sample_size(H, **truth, skip=0)
    plan = mm.sample_size(H, **truth, skip={"a": [0, 0, 0.4], "b": 0.3})
    assert plan.design.skip == ((0.3, 0.3, 0.3), (0, 0, 0.4))
    assert 1.25 < plan.design.sizes[0] / plain.design.sizes[0] < 2
    assert "Skip, after the first, a 0, 0, 0.4" in " ".join(str(plan).split())
    assert "Skip" not in str(plain)
    with pytest.raises(mm.DataError, match="could be for the groups or for the later visits"):
        mm.sample_size(H, retention=[1, 0.9, 0.8], skip=[0.1, 0.2])


def test_each_groups_labelled_visits_are_matched_to_the_first_groups():
    skip = {"a": {"w4": 0.1, "w8": 0.2}, "b": {"w8": 0.4, "w4": 0.3}}
    assert mm.RandomDesign((9, 9), [1, 0.9, 0.8], skip=skip).skip == ((0.1, 0.2), (0.3, 0.4))


@pytest.mark.parametrize("by_group", [False, True])
def test_labels_that_alone_give_the_order_of_time_are_checked(by_group):
    skip = {"week 12": 0.3, "week 4": 0.1, "week 8": 0.2}
    with pytest.warns(mm.InputWarning, match="labels of skip give the order of time"):
        mm.RandomDesign((9, 9), RETENTION, skip={"a": skip, "b": 0} if by_group else skip)


@pytest.mark.parametrize("sizes", [9, (9, 9, 9)])
def test_a_zero_for_the_first_visit_is_not_taken_for_a_groups(sizes):
    words = r"skip=\[\[0.1, 0.2\]\] for the later visits, or skip=\[\[0.0\], \[0.1\], \[0.2\]\] for"
    with pytest.raises(mm.DataError, match=words):
        mm.RandomDesign(sizes, [1, 0.9, 0.8], skip=[0, 0.1, 0.2])
    assert set(mm.RandomDesign(sizes, [1, 0.9, 0.8], skip=[[0.1, 0.2]]).skip) == {(0.1, 0.2)}
    by_group = mm.RandomDesign(sizes, [1, 0.9, 0.8], skip=[[0.0], [0.1], [0.2]])
    assert by_group.skip == ((0, 0), (0.1, 0.1), (0.2, 0.2))
