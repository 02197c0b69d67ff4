"""Intercurrent events, and a strategy for each reason."""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import monomiss as mm
from monomiss import plot
from reference.events import (
    BY_REASON,
    DELTAS,
    MODEL,
    VISITS,
    WEIGHTS,
    estimand_of,
    sample_of,
    trial_with_events,
)

SEPARATE = {"covariance": "separate", "constant": ["age", "y0"]}


@pytest.mark.parametrize(
    ("strategy", "keywords"),
    [
        (BY_REASON, {}),
        (BY_REASON, SEPARATE),
        (BY_REASON, {**SEPARATE, "variance": "information-anchored"}),
        (
            {
                **BY_REASON,
                "harm": "retrieved-dropout",
                "no effect": "retrieved-dropout",
                None: "mar",
            },
            {},
        ),
        ("retrieved-dropout", {"constant": ["age"]}),
    ],
)
def test_against_a_plain_calculation(strategy, keywords):
    frame, separate = trial_with_events(), "covariance" in keywords
    estimand = estimand_of(frame, strategy, separate, keywords.get("constant", ()))
    estimates, errors = estimand.jackknife(WEIGHTS, DELTAS, "variance" in keywords)
    found = mm.sensitivity(sample_of(frame), strategy=strategy, **MODEL, **keywords)
    assert_allclose([*found.estimate, *found.means.estimate], estimates, rtol=1e-6)
    assert_allclose([*found.standard_error, *found.means.standard_error], errors, rtol=1e-5)
    test = mm.Difference(group=2, strategy=strategy, **MODEL, **keywords).test(sample_of(frame))
    assert_allclose([test.estimate, test.pvalue], [found.estimate[1], found.pvalue[1]], rtol=1e-8)


@pytest.mark.parametrize("strategy", [BY_REASON, "retrieved-dropout"])
def test_a_formula_with_products_is_the_same_model_in_any_coding(strategy):
    frame = trial_with_events()
    frame = frame.assign(age=frame.age - 50)
    found = [
        mm.sensitivity(sample_of(x), strategy=strategy, formula="group * visit + age * y0", **MODEL)
        for x in (frame, frame.assign(age=3 * frame.age + 7))
    ]
    assert_allclose(found[0].standard_error, found[1].standard_error, rtol=1e-6)
    plain = mm.sensitivity(sample_of(frame), strategy=strategy, constant=["age", "y0"], **MODEL)
    assert_allclose(found[0].estimate, plain.estimate, atol=0.2)
    assert (found[0].estimate != plain.estimate).all()


def renamed(frame):
    """A long table with other labels, in another order."""
    weeks, arms = {"y1": 12, "y2": 24, "y3": 104}, {0: "b", 1: "c", 2: "a"}
    long = frame.assign(
        id=1000 - frame.index, arm=frame.arm.map(arms), event=frame.event.map(weeks)
    )
    long = long.melt(["id", "arm", "age", "y0", "event", "reason"], VISITS[1:], "week")
    return long.assign(week=long.week.map(weeks)).sample(frac=1, random_state=1)


LONG = {"subject": "id", "time": "week", "value": "value", "group": "arm", "baseline": "y0"}
LONG |= {"covariates": "age", "event": "event", "reason": "reason", "gaps": "keep"}


@pytest.mark.parametrize("source", ["pandas", "csv", "parquet", "dta", "xlsx"])
def test_labels_order_and_format_change_nothing(source, tmp_path):
    frame = trial_with_events()
    expected = mm.sensitivity(sample_of(frame), strategy=BY_REASON, **MODEL)
    long, path = renamed(frame), tmp_path / f"trial.{source}"
    if source == "pandas":
        sample = mm.Sample.from_long(long, **LONG)
    else:
        write = {"csv": long.to_csv, "parquet": long.to_parquet, "xlsx": long.to_excel}
        if source in write:
            write[source](path, index=False)
        else:
            long.fillna({"reason": ""}).to_stata(path, write_index=False)
        sample = mm.read(path, **LONG)
    delta = {"a": pd.Series(DELTAS[2], [12, 24, 104])[::-1], "b": DELTAS[0]}
    strategy = dict(reversed(BY_REASON.items()))
    found = mm.sensitivity(sample, strategy=strategy, **MODEL | {"control": "c", "delta": delta})
    assert_allclose(found.standard_error[::-1], expected.standard_error, rtol=1e-6)
    assert_allclose(found.estimate[::-1], expected.estimate, rtol=1e-6)


def test_an_event_at_a_visit_that_was_left_out_counts_from_the_next():
    long = renamed(trial_with_events())
    moved = long.assign(event=long.event.replace(24, 104))
    found, expected = (
        mm.sensitivity(mm.Sample.from_long(x, **LONG, columns=[12, 104]), given=1, control="c")
        for x in (long, moved)
    )
    assert_allclose(found.estimate, expected.estimate)
    assert "Events at 24, which was left out, count from 104" in " ".join(str(found).split())


@pytest.mark.parametrize("kept", [["y0", "y1", "y3"], ["y0", "y1", "y2"]])
def test_so_it_does_in_a_wide_table(kept):
    frame = trial_with_events()
    moved = frame.assign(event=frame.event.replace({"y2": "y3"} if "y3" in kept else {"y3": None}))
    found, expected = (
        mm.sensitivity(
            mm.Sample.from_frame(x[x.y2.notna()], kept, "arm", "keep", event="event"), control=0
        )
        for x in (frame, moved)
    )
    assert_allclose(found.estimate, expected.estimate)


def test_a_visit_that_was_left_out_must_have_a_known_place():
    long = renamed(trial_with_events()).replace({"week": {24: "interim"}, "event": {24: "interim"}})
    long = long.assign(
        week=long.week.astype(str), event=long.event.astype("string").str.removesuffix(".0")
    )
    with pytest.raises(mm.DataError, match="'interim', which was left out, and whose place"):
        mm.Sample.from_long(long, **LONG, columns=["12", "104"])


@pytest.mark.parametrize("is_file", [False, True])
def test_an_event_only_in_rows_that_where_leaves_out_is_warned_of(is_file, tmp_path):
    long, where = renamed(trial_with_events()), {"week": [12, 104]}
    long = long.assign(event=long.event.where(long.event == long.week))
    long.to_csv(tmp_path / "a.csv", index=False)
    read, source = (mm.read, tmp_path / "a.csv") if is_file else (mm.Sample.from_long, long)
    with pytest.warns(
        mm.InputWarning, match=f"event of {(long.event == 24).sum()} subjects stands"
    ):
        read(source, **LONG, where=where)


def test_a_flag_is_not_taken_for_a_visit():
    frame = trial_with_events()
    frame = frame.rename(columns=dict(zip(VISITS, range(4), strict=True)))
    read = functools.partial(mm.Sample.from_frame, columns=range(4), gaps="keep", event="event")
    with pytest.raises(mm.DataError, match="is not one of the visits"):
        read(frame.assign(event=frame.event.notna()))
    with pytest.warns(mm.InputWarning, match="not as flags"):
        read(frame.assign(event=1 * frame.event.notna()))


def test_deltas_that_miss_the_analysed_visit_are_reported_as_given():
    result = mm.sensitivity(sample_of(trial_with_events()), given=1, control=1, delta=[1, 2, 0])
    assert result.to_dict()["delta_by_visit"] == [[1, 2, 0], [0, 0, 0], [1, 2, 0]]
    assert "the same at all of them" in " ".join(str(result).split())


@pytest.mark.parametrize("variance", ["jackknife", "rubin"])
def test_blank_events_and_one_strategy_for_every_reason_are_plain_dropout(variance):
    frame = trial_with_events().assign(event=None)
    same = dict.fromkeys(BY_REASON, "copy-increments")
    found = mm.sensitivity(sample_of(frame), strategy=same, variance=variance, **MODEL)
    plain = sample_of(frame, event=None, reason=None)
    expected = mm.sensitivity(plain, strategy="copy-increments", variance=variance, **MODEL)
    assert_allclose(found.standard_error, expected.standard_error, rtol=1e-6)


def test_last_mean_carried_forward_simulates():
    design, mean = mm.RandomDesign([30, 30], [1, 0.8, 0.6]), [[50, 51, 52], [50, 53, 56]]
    h = mm.Difference(strategy="last-mean-carried-forward")
    drawn = mm.draw(design, 400, mean=mean, rng=1)
    found = h.test(*drawn).estimate
    assert_allclose(found.mean(), 0.2 * 2 + 0.6 * 4, atol=4 * found.std() / 20)
    assert_allclose(
        mm.simulate(h, design, mean=mean, n=400, rng=1).statistics(), h.statistic(*drawn), rtol=1e-4
    )


def test_a_comparator_keeps_what_was_seen_and_adds_delta_from_the_event_on():
    frame = trial_with_events()
    events = estimand_of(frame, "mar").events
    carried = frame[VISITS].ffill(axis=1).to_numpy()[:, 1:]
    moved = frame[VISITS[1:]].isna().to_numpy() & (np.arange(3) >= events[:, None])
    value = (carried + DELTAS[frame.arm] * moved) @ WEIGHTS
    x = np.column_stack([np.eye(3)[frame.arm], frame.age, frame.y0])
    beta = np.linalg.lstsq(x, value, rcond=None)[0]
    found = mm.sensitivity(sample_of(frame), strategy="locf", **MODEL)
    assert_allclose(found.estimate, beta[[0, 2]] - beta[1])
    assert_allclose(found.means.estimate, beta[:3] + x[:, 3:].mean(axis=0) @ beta[3:])


@pytest.mark.parametrize("variance", ["jackknife", "rubin"])
def test_the_tipping_point_scales_a_delta_by_visit(variance):
    analyse = functools.partial(
        mm.sensitivity, sample_of(trial_with_events()), strategy=BY_REASON, variance=variance
    )
    result = analyse(**MODEL)
    moved = {0: DELTAS[0], 2: DELTAS[2] / 3 * result.tipping_point()[1]}
    assert_allclose(analyse(**MODEL | {"delta": moved}).pvalue[1], 0.05, rtol=1e-6)
    assert "each reason" in plot.tipping_point(result, group=2).get_title().replace("\n", " ")


def test_the_report_counts_each_reason():
    frame = trial_with_events()
    result = mm.sensitivity(sample_of(frame), strategy=BY_REASON, **MODEL)
    had_one = frame[estimand_of(frame, "mar").events < 3].fillna({"reason": "No reason"})
    rows = {" ".join(line.split()) for line in str(result).splitlines()}
    for reason, counts in pd.crosstab(had_one.reason, had_one.arm).iterrows():
        name = BY_REASON.get(reason, BY_REASON[None])
        assert f"{reason} {name} {' '.join(map(str, counts))}" in rows
    assert sum(sum(x["subjects"]) for x in result.to_dict()["events"]) == len(had_one)
    test = mm.Difference(given=1, control=1, group=0, strategy=BY_REASON).test(sample_of(frame))
    assert f"{(had_one.reason == 'harm').sum()} for 'harm' (copy-reference)" in str(test)
    copy = pickle.loads(pickle.dumps(result))
    assert_allclose(copy.means.estimate, result.means.estimate)


def test_a_subject_who_is_left_out_takes_its_event_along():
    frame = trial_with_events()
    odd = pd.DataFrame({"y0": [1.0], "arm": [0], "event": ["y1"], "reason": ["harm"]})
    more = pd.concat([odd, frame], ignore_index=True)
    found, expected = (
        mm.sensitivity(sample_of(x), strategy=BY_REASON, **MODEL) for x in (more, frame)
    )
    assert_allclose(found.estimate, expected.estimate)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"strategy": {**BY_REASON, "Harm": "mar"}}, "'Harm', which no subject has"),
        ({"strategy": {"harm": "mar", None: "mar"}}, "nothing for 'moved' and 'no effect'"),
        ({"strategy": {k: x for k, x in BY_REASON.items() if k}}, "a blank reason"),
        ({"strategy": {**BY_REASON, "harm": "locf"}}, "cannot be given for a reason"),
        ({"strategy": pd.Series(BY_REASON)}, "strategy must be"),
        ({"strategy": {}}, "strategy must be"),
        ({"strategy": "last-mean-carried-forward"}, "no mean to hold.*'y1'"),
        ({"strategy": "locf", "covariance": "separate"}, "does not apply"),
        ({"delta": [1, 2]}, "one for each of the visits 'y1', 'y2' and 'y3'"),
        ({"delta": {0: [1, 2, np.nan]}}, "finite|NaN"),
        ({"variance": "rubin", "n_imputations": 1}, "Rubin's rules, n_imputations"),
        ({"n_imputations": 100}, "is for multiple imputation"),
    ],
)
def test_bad_keywords(keywords, message):
    with pytest.raises(mm.DataError, match=message):
        mm.sensitivity(sample_of(trial_with_events()), **MODEL | keywords)


def test_bad_events():
    frame = trial_with_events()
    with pytest.raises(mm.DataError, match="row 1 has its event at 'y9', which is not one of"):
        sample_of(frame.assign(event=frame.event.replace("y2", "y9")))
    with pytest.raises(mm.DataError, match="its event at 2, which"):
        sample_of(frame.assign(event=2))
    long = renamed(frame)
    with pytest.raises(mm.DataError, match="has two events"):
        mm.Sample.from_long(long.assign(event=long.week), **LONG)


def test_what_needs_events_or_reasons_says_so():
    frame, design = trial_with_events(), mm.RandomDesign([20, 20], [1, 0.8])
    for roles, message in [
        ({"event": None}, "0 subjects"),
        ({"event": None, "reason": None}, "no events"),
    ]:
        with pytest.raises(mm.DataError, match=message):
            mm.sensitivity(sample_of(frame, **roles), strategy="retrieved-dropout", **MODEL)
    with pytest.raises(mm.DataError, match="have no reasons"):
        mm.sensitivity(sample_of(frame, reason=None), strategy=BY_REASON, **MODEL)
    with pytest.raises(mm.DataError, match="simulated trials, give one strategy"):
        mm.power(mm.Difference(control=0, strategy=BY_REASON), design, n=100)


def test_a_fit_that_events_leave_without_a_visit_is_explained():
    frame = trial_with_events()
    frame.loc[frame.arm == 2, "event"] = "y3"
    with pytest.raises(mm.DataError, match=r"^No subject of group 2 .* 'y3'.*from an event on"):
        mm.sensitivity(sample_of(frame), **MODEL)
