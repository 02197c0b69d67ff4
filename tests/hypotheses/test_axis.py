"""One rule names groups and visits, and what a sample lost or left unsaid is warned of."""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import monomiss as mm

pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("error::monomiss.InputWarning")

WEEKS, WORDS = [0, 4, 8, 12], ["start", "early", "late", "final"]
COV = [[1, 0.5], [0.5, 1]]


def wide(visits=WEEKS, arms=(1, 2)):
    y = np.random.default_rng(0).normal(size=(60, 4)).cumsum(axis=1)
    y[1::2, 1:] += 1
    y[:20, 3] = y[:10, 2] = y[:4, 1] = np.nan
    return pd.DataFrame(y, columns=visits).assign(arm=list(arms) * (60 // len(arms)))


def sample(visits=WEEKS, arms=(1, 2), **options):
    return mm.Sample.from_frame(wide(visits, arms), visits, "arm", **options)


def long(visits=WEEKS, blank=None):
    frame = wide(visits).assign(id=range(60), base=lambda f: f[visits[0]])
    frame = frame.melt(["id", "arm", "base"], visits, "visit", "y").dropna().infer_objects()
    return frame.assign(y=frame.y.mask(frame.visit == blank))


def from_long(frame, **options):
    return mm.Sample.from_long(frame, "id", "visit", "y", "arm", **options)


BY_GROUP = {
    "mmrm": lambda s, g: mm.mmrm(s, control=g).differences.estimate,
    "control": lambda s, g: mm.Difference(control=g).test(s).estimate,
    "group": lambda s, g: mm.Difference(control=s.groups[1], group=g).statistic(s),
    "power": lambda s, g: mm.power(mm.Difference(control=g), s.design, n=99, rng=1).value,
    "reference": lambda s, g: mm.sensitivity(s, control=g).estimate,
    "delta": lambda s, g: mm.sensitivity(s, strategy="mar", delta={g: 1}).estimate,
    "T2": lambda s, g: mm.Hotelling(control=g).test(s, method="chi2").statistic,
    "pairs": lambda s, g: mm.Hotelling(pairs=[(g, s.groups[1])]).test(s, method="chi2").statistic,
}
BY_VISIT = {
    "at": lambda s, v: mm.Difference(v).test(s).estimate,
    "weights": lambda s, v: mm.Difference({v: 2}).statistic(s),
    "contrast": lambda s, v: mm.mmrm(s).contrast(v).estimate,
    "sensitivity": lambda s, v: mm.sensitivity(s, strategy="mar", at=v).estimate,
    "constant": lambda s, v: mm.mmrm(s, given=2, constant=v).differences.estimate,
}


@pytest.mark.parametrize("call", BY_GROUP.values(), ids=BY_GROUP)
def test_a_group_is_its_label_its_spelling_or_its_position(call):
    expected = call(sample(arms="ab"), "a")
    for arms, typed in [((1, 2), 1), ((1, 2), "1"), ("12", 1), ((1.0, 2.0), "1"), ("ab", 0)]:
        assert_allclose(call(sample(arms=arms), typed), expected)
    for _ in range(2):  # the second call finds its work cached
        with pytest.warns(mm.InputWarning, match="position from 0.* the group '?1"):
            assert_allclose(call(sample(), 0), expected)
    with pytest.raises(mm.DataError, match="no group 3"):
        call(sample(), 3)


@pytest.mark.parametrize("call", BY_VISIT.values(), ids=BY_VISIT)
def test_a_visit_is_its_label_its_spelling_or_its_position(call):
    expected, text = call(sample(WORDS), "early"), list(map(str, WEEKS))
    for visits, typed in [(WEEKS, 4), (WEEKS, "4"), (text, 4), (WORDS, 1)]:
        assert_allclose(call(sample(visits), typed), expected)
    assert_allclose(call(mm.Sample(*sample().to_arrays()), 1), expected)
    for visits in (WEEKS, WEEKS, text):
        with pytest.warns(mm.InputWarning, match="position from 0") as caught:
            assert_allclose(call(sample(visits), 1), expected)
        assert len(caught) == 1
    with pytest.raises(mm.DataError, match=r"left out|not a covariate"):
        call(from_long(long([-4, -2, 1, 8], blank=1), gaps="keep"), 1)


def test_the_code_behind_a_label_means_it(tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    labels = {"arm": {1: "Placebo", 2: "Active"}, "visit": {1: "A", 2: "B", 3: "C", 4: "D"}}
    pyreadstat.write_dta(
        long([1, 2, 3, 4]), path := str(tmp_path / "a.dta"), variable_value_labels=labels
    )
    coded = mm.read(path, subject="id", time="visit", value="y", group="arm")
    h = mm.Difference(at=3, control=1)
    assert_allclose(h.statistic(coded), h.statistic(sample([1, 2, 3, 4])))
    design = pickle.loads(pickle.dumps(coded.design))
    drawn = mm.draw(design, mean={2: [50] * 4, 1: [0] * 4}, rng=1)
    assert drawn[coded.groups.index("Active")][:, 0].min() > 40


def test_a_group_that_was_left_out_is_not_a_position():
    with pytest.raises(mm.DataError, match="no values of group 1"):
        mm.mmrm(sample(arms=(1, 2, 3), where={"arm": [2, 3]}), control=1)


def test_two_keys_for_one_group_or_visit_are_refused():
    with pytest.raises(mm.DataError, match="both name the group 'b'"):
        mm.sensitivity(sample(arms="ab"), control="a", delta={"b": 1, 1: 2})
    with pytest.raises(mm.DataError, match="both name the visit 4"):
        mm.Difference({4: 1, "4": 1}).test(sample())


def test_weights_that_pandas_labelled_are_a_plain_list():
    s, weights = sample(WORDS), pd.Series([1, 2, 3])
    assert mm.Difference(weights, 1).statistic(s) == mm.Difference([1, 2, 3], 1).statistic(s)
    with pytest.warns(mm.InputWarning, match="positions of the visits 4, 8 and 12"):
        assert mm.Difference(weights, 1).statistic(sample()) == mm.Difference(
            [1, 2, 3], 1
        ).statistic(s)
    with pytest.warns(mm.InputWarning, match="first of the 4 visits"):
        mm.Difference(weights).test(s)


def test_equal_labels_of_other_types_keep_their_own_words():
    for arms in ((0, 1), (False, True), (0, 1)):
        assert f"group {arms[1]} less" in str(mm.Difference().test(sample(arms=arms)))


def test_labelled_parameters_go_by_the_same_rule():
    text, mean = sample(list(map(str, WEEKS)), "12").design, [0, 10, 20, 30]
    expected = mm.draw(text, mean=[[0] * 4, mean], rng=1)[1]
    keyed = {2: dict(reversed([*zip(WEEKS, mean, strict=True)])), 1: dict.fromkeys(WEEKS, 0)}
    assert_array_equal(mm.draw(text, mean=keyed, rng=1)[1], expected)
    with pytest.warns(mm.InputWarning, match="positions of the groups"):
        found = mm.draw(sample(arms=(5, 6)).design, mean={1: mean, 0: [0] * 4}, rng=1)
    assert_array_equal(found[1], expected)


def test_plain_lists_follow_keys_1_and_0_as_they_do_any_others():
    def results(drug, placebo):
        h, few = mm.Difference(alternative="less", control=placebo), {"n": 300, "rng": 1}
        design, mean = mm.RandomDesign({drug: 100, placebo: 50}, [1, 0.8]), [[0, -0.5], [0, 0]]
        keyed, few_plans = {placebo: mean[1], drug: mean[0]}, {"retention": [1, 0.8], **few}
        one_visit = mm.RandomDesign({drug: 100, placebo: 50}, [1])
        return [
            mm.power(h, design, mean=mean, cov=COV, **few),
            mm.power(h, design, mean=keyed, cov=COV, **few),
            mm.power(h, one_visit, mean={placebo: 0, drug: -0.5}, **few),
            mm.sample_size(h, allocation={drug: 2, placebo: 1}, mean=mean, **few_plans).design,
        ]

    assert results(1, 0) == results("drug", "placebo")
    with pytest.warns(mm.InputWarning, match="values of sizes were taken in that order"):
        design = mm.RandomDesign((10, 20), [1, 0.9], on_last={1: 0.8, 0: 0})
    assert design == mm.RandomDesign({1: 10, 0: 20}, [1, 0.9], on_last={1: 0.8, 0: 0})
    with pytest.warns(mm.InputWarning, match="given first, 1,"):
        mm.power(mm.Difference(), design, n=9)
    with pytest.raises(mm.DataError, match="name the groups"):
        mm.draw(design, mean={0: 0, 1: 0.5})


def test_a_custom_null_keyed_0_and_1_follows_the_groups_labels():
    def critical(design, mean):
        h = mm.CustomTest(lambda s: s.mean(0)[:, 0, 0], null_mean=mean)
        return h.critical_value(design, n_resamples=99)

    design = mm.Sample.from_frame(
        wide()
        .astype({"arm": pd.CategoricalDtype([2, 1])})
        .assign(arm=lambda f: f.arm.cat.rename_categories([1, 0])),
        WEEKS,
        "arm",
    ).design
    assert critical(design, {0: [0] * 4, 1: [9] * 4}) == critical(design, [[9] * 4, [0] * 4])


def test_a_record_batch_serves_as_a_mean():
    pa = pytest.importorskip("pyarrow")
    assert mm.GivenMean(pa.record_batch({"a": [1.0], "b": [2.0]})) == mm.GivenMean({"a": 1, "b": 2})


BY_TIME = {
    "sensitivity": lambda s: mm.sensitivity(s, control=1, at="final"),
    "last": mm.Difference().test,
    "contrast": lambda s: mm.mmrm(s).contrast(-1),
}


@pytest.mark.parametrize("gaps", ["raise", "keep"])
@pytest.mark.parametrize("call", BY_TIME.values(), ids=BY_TIME)
def test_columns_out_of_the_order_of_time_are_warned_of(call, gaps):
    backwards = mm.Sample.from_frame(wide(WORDS), WORDS[::-1], "arm", gaps)
    with pytest.warns(mm.InputWarning, match="dropout in the order 'start', 'early'"):
        call(backwards)
    call(sample(WORDS, gaps=gaps))


def test_numbered_visits_show_that_a_gap_is_a_missed_visit():
    frame = wide().dropna()
    frame.iloc[:6, 1] = np.nan
    for gaps in ("raise", "keep"):
        s = mm.Sample.from_frame(frame, WEEKS, "arm", gaps)
        expected = mm.Difference().test(s).estimate
        assert_allclose(mm.sensitivity(s, control=1).estimate, expected, rtol=1e-6)


def test_contrasts_in_another_order_say_what_they_compare():
    frame = wide(["w0", "w2", "w4", "w8"]).dropna().drop(columns="arm")
    frame.iloc[3, 1] = np.nan
    with pytest.warns(mm.InputWarning, match='gaps="truncate"'):
        assert mm.Sample(frame).contrasts().columns[-1] == "w2 vs w0, w4 and w8"
    assert mm.Sample(frame, gaps="truncate").contrasts().columns[0] == "w2 vs earlier"


def test_a_constant_contrast_is_the_one_named():
    frame = pd.DataFrame(np.random.default_rng(0).normal(50, 3, (20, 3)).round(1), columns=[*"abc"])
    for overall in (frame.mean(axis=1), frame.mean(axis=1).round(12)):
        with pytest.raises(mm.SingularError, match="'overall vs earlier' is constant"):
            mm.Sphericity().test(mm.Sample(frame.assign(overall=overall)).contrasts())


def test_labels_that_give_the_order_of_time_are_checked():
    shuffled = {"Week 0": 0, "Week 12": 3, "Week 4": 1}
    for call in [
        lambda mean: mm.power(mm.GivenMean(0), mm.RandomDesign(20, [1, 0.9, 0.8]), mean=mean, n=9),
        lambda mean: mm.sample_size(mm.GivenMean(0), retention=[1, 0.9, 0.8], mean=mean, n=99),
        lambda mean: mm.RandomDesign(20, dict(zip(mean, [1, 0.9, 0.8], strict=True))),
    ]:
        with pytest.warns(mm.InputWarning, match="contradicts the labels"):
            call(shuffled)
        call({week: shuffled[week] for week in ("Week 0", "Week 4", "Week 12")})


@pytest.mark.parametrize(
    "call",
    [
        lambda s: mm.mmrm(s, given=1),
        lambda s: mm.sensitivity(s, given=1, control=1),
        lambda s: mm.power(mm.Difference(given=1), s.design, n=9),
        mm.Difference(given=1).test,
        mm.EqualMeans(given=1).test,
        mm.EqualMeans(given=1).fit,
    ],
)
def test_given_does_not_skip_a_lost_baseline_in_silence(call):
    frame = long(blank=0)
    for s in (from_long(frame), from_long(long(), where={"visit": WEEKS[1:]})):
        with pytest.warns(mm.InputWarning) as caught:
            call(s)
        assert any("given=1 adjusts for 4" in str(each.message) for each in caught)
    call(from_long(frame, baseline="base"))


def test_the_last_visit_is_not_an_earlier_one_in_silence():
    s = from_long(long(blank=12))
    with pytest.warns(mm.InputWarning, match="does not count 12.* at=8"):
        assert mm.Difference().statistic(s) == mm.Difference(8).statistic(s)


@pytest.mark.parametrize("call", [mm.mcar_test, lambda s: mm.sensitivity(s, control=1)])
def test_what_depends_on_the_dropout_knows_what_was_lost(call):
    with pytest.warns(mm.InputWarning, match="dropout of 4 subjects"):
        call(from_long(long(), baseline="base", where={"visit": WEEKS[1:]}))
    call(from_long(long(), where={"visit": WEEKS}))
    frame = wide()
    frame.iloc[30:34, 2] = np.nan
    with pytest.warns(mm.InputWarning, match='4 values .* gaps="keep"'):
        call(mm.Sample.from_frame(frame, WEEKS, "arm", "truncate"))
    call(mm.Sample.from_frame(frame, WEEKS, "arm", "keep"))


def test_the_remedy_for_gaps_in_arrays_works():
    rows = np.random.default_rng(0).normal(size=(40, 3))
    rows[:5, 0] = rows[5:9, 1] = rows[9:12, 2] = np.nan
    with pytest.raises(mm.NotMonotoneError, match='a Sample of them, with gaps="keep"'):
        mm.mcar_test(rows)
    assert mm.mcar_test(mm.Sample(rows, gaps="keep")).df == 6


@pytest.mark.parametrize(
    "call",
    [
        mm.EqualMeans().null_distribution,
        mm.EqualMeans().critical_value,
        lambda design: mm.power(mm.EqualMeans(), design, n=9),
        lambda design: mm.simulate(mm.EqualMeans(), design, 9),
        mm.draw,
        mm.draw_summaries,
    ],
)
def test_a_design_says_that_it_ignores_covariates_and_gaps(call):
    frame = wide().assign(age=np.arange(60.0))
    adjusted = mm.EqualMeans().test(mm.Sample.from_frame(frame, WEEKS, "arm", covariates="age"))
    frame.iloc[30:34, 2] = np.nan
    gappy = mm.Sample.from_frame(frame, WEEKS, "arm", "keep")
    for design, words in ((adjusted.design, "covariates 'age'"), (gappy.design, "gaps in 4 rows")):
        with pytest.warns(mm.InputWarning, match=words):
            call(pickle.loads(pickle.dumps(design)))
        call(mm.Design(design.blocks, design.counts))


def test_an_unstated_reference_is_warned_of():
    s = sample(arms=("Placebo", "Drug"))
    for options in ({}, {"strategy": "copy-reference"}, {"strategy": "mar", "delta": 1}):
        with pytest.warns(mm.InputWarning, match='control="Drug"'):
            found = mm.sensitivity(s, **options).estimate
        assert found == mm.sensitivity(s, control="Drug", **options).estimate
    mm.sensitivity(s, strategy="mar")


def test_reports_state_their_choices():
    def flat(result):
        return " ".join(str(result).split())

    frame = wide(arms="abc").assign(site=np.arange(60) % 4)
    analyses = mm.mmrm, mm.Difference(group="b").test, lambda s: mm.sensitivity(s, control="a")
    for categorical, words in ((None, "(a number)"), ("site", "(a category with 4 levels)")):
        s = mm.Sample.from_frame(frame, WEEKS, "arm", covariates="site", categorical=categorical)
        for result in (analysis(s) for analysis in analyses):
            for text in (flat(result), result.to_dict()["model"]):
                assert f"a coefficient at each visit for site {words}" in text
        assert f"site {words}, with a coefficient for each" in flat(mm.EqualMeans().test(s))
    assert "every group but the control together" in flat(mm.sensitivity(s, control="a"))
    assert "compared group alone" in flat(mm.sensitivity(s, control="a", delta={"b": 1}))


def test_a_plan_flags_an_inflated_size():
    truth = {"retention": [1], "mean": [[0], [5]], "cov": [[[25]], [[100]]], "n": 20_000}
    with pytest.warns(mm.InputWarning, match='too often.*covariance="separate"'):
        plan = mm.sample_size(mm.Difference(), allocation=[2, 1], **truth)
    assert plan.design.n_rows == (56, 28)
    rng = np.random.default_rng(1)
    x, y = rng.normal(0, 5, (20_000, 56)), rng.normal(0, 10, (20_000, 28))
    pooled = np.mean(pytest.importorskip("scipy.stats").ttest_ind(x, y, axis=1).pvalue < 0.05)
    assert plan.size.value == pytest.approx(pooled, abs=0.01)
    assert plan.to_dict()["is_inflated"]
    assert "too often" in str(plan)
    with pytest.warns(mm.InputWarning, match="too often.*leave out allocation="):
        mm.sample_size(mm.EqualMeans(), allocation=[2, 1], **truth)
    assert not mm.sample_size(mm.EqualMeans(), **truth).is_inflated


@pytest.mark.parametrize(
    ("h", "truth"),
    [
        (mm.Difference([1, 2], margin=-1, alternative="greater"), {"mean": [[1, 2], [1, 2]]}),
        (mm.Difference(given=1, margin=0.2), {"mean": [[0, 0], [0.3, 1]], "on_last": 1}),
        (mm.EqualMeans(given=1), {"mean": [[0, 0], [0, 1]]}),
        (mm.Hotelling(), {"mean": [[0, 0], [0, 1]]}),
        (mm.GivenMean([1, 2]), {"mean": [1, 3]}),
        (mm.GivenPopulation([1, 2], np.eye(2)), {"mean": [1, 3]}),
        (mm.GivenCovariance(np.eye(2)), {}),
        (mm.Sphericity(), {}),
        (mm.EqualCovariances(), {"cov": [COV, 3 * np.eye(2)]}),
        (mm.EqualPopulations(), {"cov": [COV, 3 * np.eye(2)], "mean": [[0, 0], [0, 1]]}),
    ],
)
def test_a_sound_plan_has_its_level(h, truth):
    plan = mm.sample_size(h, retention=[1, 0.8], **{"cov": COV, **truth}, n=4000)
    assert plan.size.value == pytest.approx(0.05, abs=0.014)


@pytest.mark.parametrize(
    ("bad", "good"),
    [
        ({"method": "chi2"}, {"method": "exact"}),
        ({"noise": mm.StudentT(5)}, {"noise": mm.StudentT(5), "method": "bootstrap"}),
    ],
)
def test_the_remedy_for_an_inflated_size_works(bad, good):
    truth = {"retention": [1, 0.8], "cov": [COV, 12 * np.eye(2)], "n": 2000}
    with pytest.warns(mm.InputWarning, match=f'Use method="{good["method"]}"'):
        inflated = mm.sample_size(mm.EqualCovariances(), **truth, **bad).size
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mm.DegenerateDataWarning)
        assert mm.sample_size(mm.EqualCovariances(), **truth, **good).size.value < inflated.value


def test_a_plan_in_the_wrong_direction_names_the_alternative():
    truth = {"retention": [1, 0.8], "mean": [[0, 0], [0, -0.5]], "n": 500}
    with pytest.raises(mm.DataError, match=r'is -0\.5, .* Use alternative="less"'):
        mm.sample_size(mm.Difference(alternative="greater"), **truth)
    assert mm.sample_size(mm.Difference(alternative="less"), **truth).power.value >= 0.8
