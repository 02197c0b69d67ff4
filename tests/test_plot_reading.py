"""Plots read rightly: each group's look, shared scales, true words, and text that is whole."""

import gc
import itertools
import pickle
import weakref
from functools import partial

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from numpy.testing import assert_allclose

import monomiss as mm
from monomiss import plot

matplotlib.use("Agg")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")  # such as a collapsed layout

ARMS = ["Xanomeline High Dose", "Placebo", "Xanomeline Low Dose"]
VISITS = ["Baseline", "Week 8", "Week 16", "Week 24"]
LONG_ARMS = [f"Escitalopram {g} mg once daily plus behavioural therapy" for g in (10, 20, 40)]
LONG_VISITS = [f"Hamilton depression total score at week {i}" for i in range(5)]
LUMA = np.array([0.299, 0.587, 0.114])


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def make_frame(arms=ARMS, visits=VISITS, n=40):
    """Scores near 25 with dropout, in shuffled rows."""
    rng, p = np.random.default_rng(1), len(visits)
    values = 25 + rng.normal(size=(len(arms) * n, p)).cumsum(axis=1)
    values[:n] += np.linspace(0, 2, p)
    values[np.arange(p) > rng.integers(1, 4 * p, (len(values), 1))] = np.nan
    frame = pd.DataFrame(values, columns=visits)
    frame["arm"] = pd.Categorical([arm for arm in arms for _ in range(n)], arms)
    return frame.sample(frac=1, random_state=1)


def make_sample(arms=ARMS, visits=VISITS, n=40):
    return mm.Sample.from_frame(make_frame(arms, visits, n), visits, "arm")


def make_study(grid, names=("mixed model", "final visit alone")):
    def scenario(rows, effect=0.5):
        return {"design": mm.Design([2], [[rows]] * 2), "mean": [[0, 0], [0, effect]]}

    tests = dict(zip(names, [mm.Difference(given=1), mm.Difference()], strict=True))
    return mm.study(tests, scenario, grid, n=200, rng=1, workers=1)


def every_plot(arms, visits, n=40):
    sample = make_sample(arms, visits, n)
    options = {"control": arms[1], "given": 1}
    result = mm.mmrm(sample, **options)
    plan = mm.sample_size(mm.EqualMeans(), retention=[1, 0.8], mean=[[0, 0], [0, 1]], n=99)
    return [
        partial(plot.pattern, sample),
        partial(plot.profiles, result),
        partial(plot.forest, result),
        partial(plot.residuals, result),
        partial(plot.null_distribution, mm.EqualMeans(given=1).test(sample)),
        partial(plot.tipping_point, mm.sensitivity(sample, **options), group=arms[0]),
        partial(plot.power_curve, plan, sizes=[10, 20]),
        partial(plot.study, make_study({"rows": [10, 11, 500]}, map(str, arms[:2]))),
    ]


def words(text):
    return " ".join((text if isinstance(text, str) else text.get_text()).split())


def legend_of(ax):
    return [words(text) for text in ax.get_legend().get_texts()]


def assert_legible(figure):
    """Each text that is drawn lies in the figure, clear of the others and of other axes."""
    drawn, draw = {}, plt.Text.draw

    def record(text, renderer):
        if text.get_visible() and text.get_text():
            drawn[text] = text.get_window_extent(renderer).padded(-0.5)
        draw(text, renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plt.Text, "draw", record)
        figure.canvas.draw()
    inside = {text for ax in figure.axes for text in ax.texts}
    for text, box in drawn.items():
        assert figure.bbox.contains(*box.min), text
        assert figure.bbox.contains(*box.max), text
        assert text in inside or not any(box.overlaps(ax.bbox) for ax in figure.axes), text
    for one, other in itertools.combinations(drawn, 2):
        if one.get_rotation() == other.get_rotation() == 45:  # their boxes are mostly empty
            lines = max(text.get_text().count("\n") for text in (one, other)) + 1
            a, b = (x.get_transform().transform(x.get_position()) for x in (one, other))
            assert np.hypot(*(a - b)) / 2**0.5 > lines * one.get_size() * figure.dpi / 72
        else:
            assert not drawn[one].overlaps(drawn[other]), (one, other)


@pytest.mark.parametrize(
    ("arms", "visits", "n"), [(LONG_ARMS, LONG_VISITS, 40), ([7, 3], list(range(0, 120, 4)), 120)]
)
def test_text_is_whole_in_a_new_figure(arms, visits, n):
    for draw in every_plot(arms, visits, n):
        figure = draw().figure
        for dpi in (90, 200):
            figure.set_dpi(dpi)
            assert_legible(figure)


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_text_is_whole_in_a_users_small_axes(layout):
    draws = every_plot(ARMS, VISITS)
    for some in (draws[:4], draws[4:]):
        figure, axes = plt.subplots(2, 2, figsize=(6.5, 5.5), layout=layout)
        for draw, ax in zip(some, axes.flat, strict=True):
            draw(ax=ax)
        assert_legible(figure)
        assert list(figure.get_size_inches()) == [6.5, 5.5]


def test_a_title_stays_whole_in_a_figure_that_is_narrowed():
    figure = plot.forest(mm.mmrm(make_sample(ARMS[:2]), given=1)).figure
    figure.set_size_inches(4, 3.5)
    assert_legible(figure)


def test_what_the_user_has_set_stays():
    sample, (figure, (left, right)) = make_sample(), plt.subplots(1, 2, figsize=(6, 3))
    figure.subplots_adjust(left=0.2)
    places = [ax.get_position().bounds for ax in (left, right)]
    plot.profiles(sample, ax=left)
    left.set(title="A", ylabel="ADAS-Cog", xticks=[0, 3], xticklabels=["first", "last"])
    left.get_legend().remove()
    right.set_title("B")
    plot.study(make_study({"rows": [10, 20]}), ax=right)
    assert (left.get_title(), right.get_title(), left.get_ylabel()) == ("A", "B", "ADAS-Cog")
    assert [words(text) for text in left.get_xticklabels()] == ["first", "last"]
    assert left.get_legend() is None
    assert [ax.get_position().bounds for ax in (left, right)] == places


def test_a_figure_can_be_stored_and_is_freed():
    figure = plot.profiles(make_sample()).figure
    assert legend_of(pickle.loads(pickle.dumps(figure)).axes[0]) == ARMS
    alive = weakref.ref(figure)
    plt.close("all")
    del figure
    gc.collect()
    assert alive() is None


def test_labels_that_are_cut_short_stay_different():
    arms = [f"{'Very long name ' * 7}{dose} mg{' and so on' * 7}" for dose in (10, 20)]
    shown = plot.pattern(make_sample(arms)).get_yticklabels()
    assert ["10 mg" in words(text) for text in shown] == [True, False]


@pytest.mark.parametrize("arms", [ARMS, [2, 0, 1], ["b", "a"]])
def test_an_arm_has_one_colour_and_marker(arms):
    sample, control = make_sample(arms), arms[1]
    lines = plot.profiles(sample).lines
    own = {g: (to_rgb(x.get_color()), x.get_marker()) for g, x in zip(arms, lines, strict=True)}
    for feature in (plt.Line2D.get_color, plt.Line2D.get_marker, plt.Line2D.get_linestyle):
        assert len(set(map(feature, lines))) == len(arms)

    result = mm.mmrm(sample, control=control, given=1)
    for ax in (plot.profiles(result), plot.residuals(result), plot.residuals(sample)):
        for drawn in (ax.lines[: len(arms)], ax.get_legend().get_lines()):
            assert [(to_rgb(x.get_color()), x.get_marker()) for x in drawn] == list(own.values())
    bands = plot.pattern(sample).patches[1::2]
    assert [band.get_facecolor()[:3] for band in bands] == [own[g][0] for g in arms]

    others = [g for g in arms if g != control]
    pairs = mm.Hotelling().test(sample, method="chi2")
    for found, firsts in [
        (result, others),
        (mm.Hotelling(control=control).test(sample, method="chi2"), others),
        (pairs, [first for first, _ in pairs.pairs]),
    ]:
        bars = plot.forest(found).collections[::2]
        assert [tuple(each.get_color()[0][:3]) for each in bars] == [own[g][0] for g in firsts]

    moved = mm.sensitivity(sample, control=control, given=1)
    shades = plot.tipping_point(moved, group=others[-1]).collections[0].get_facecolor()[:, :3]
    hues = matplotlib.colors.rgb_to_hsv([*shades[:3], own[others[-1]][0]])[:, 0]
    assert_allclose(hues, hues[-1])
    assert (np.diff(shades @ LUMA) > 0.04).all()  # so the p-value reads in grey


def test_a_style_sets_the_colours():
    with plt.rc_context({"axes.prop_cycle": plt.cycler(color=["red", "navy", "teal"])}):
        assert [x.get_color() for x in plot.profiles(make_sample()).lines] == [
            "red",
            "navy",
            "teal",
        ]


@pytest.mark.parametrize("is_own", [False, True])
def test_panels_of_one_measure_share_their_scale(is_own):
    table = make_study({"rows": [10, 60], "effect": [0, 0.2, 0.8]})
    axes = plot.study(table, panel="effect", ax=plt.subplots(1, 3)[1] if is_own else None)
    ((low, high),) = {ax.get_ylim() for ax in axes}
    assert low <= 0 < table.estimate("mixed model", rows=60, effect=0.8) < high < 1.1
    assert_legible(axes[0].figure)


def test_standard_errors_share_their_scale():
    table = make_study({"rows": [10, 60], "effect": [0, 0.2, 0.8]})
    axes = plot.study(table, measure=["empirical_se", "model_se", "coverage", "rmse"])
    limits = [ax.get_ylim() for ax in axes]
    assert limits[0] == limits[1] == limits[3] != limits[2]
    assert len({line.get_marker() for line in axes[0].lines}) == 2
    assert_legible(axes[0].figure)


def long_sample(value, are_changes):
    wide = make_frame().reset_index(names="id")
    long = wide.melt(["id", "arm", "Baseline"], var_name="visit", value_name=value).dropna()
    long[value] -= long["Baseline"] * are_changes
    roles = {"subject": "id", "time": "visit", "group": "arm", "baseline": "Baseline"}
    return mm.Sample.from_long(long, value=value, **roles)


def wide_sample(later, of_baseline):
    frame = make_frame(visits=["pre", *later])
    frame[later] = frame[later].sub(of_baseline * frame["pre"], axis=0)
    return mm.Sample.from_frame(frame, ["pre", *later], "arm")


@pytest.mark.parametrize(
    ("sample", "changes", "first", "ylabel"),
    [
        (partial(long_sample, "CHG", True), None, 1, "Estimated mean CHG"),
        (partial(long_sample, "PCHG", False), None, 1, "Estimated mean PCHG"),
        (partial(long_sample, "y", True), None, 1, "Estimated mean y"),
        (partial(long_sample, "y", True), False, 0, "Estimated mean y"),
        (partial(long_sample, "score", False), None, 0, "Estimated mean score"),
        (partial(long_sample, "exchange", False), None, 0, "Estimated mean exchange"),
        (partial(wide_sample, ["chg_1", "chg_2"], 0), None, 1, "Estimated mean change from pre"),
        (partial(wide_sample, ["a", "b"], 1), None, 1, "Estimated mean"),
        (partial(wide_sample, ["a", "b"], 0.8), None, 0, "Estimated mean"),  # a real fall
        (partial(wide_sample, ["a", "b"], 0.8), True, 1, "Estimated mean change from pre"),
    ],
)
def test_a_baseline_is_not_joined_to_changes_from_it(sample, changes, first, ylabel):
    sample = sample()
    ax, means = plot.profiles(sample, changes=changes), mm.fit(sample, common="covariance").mean
    assert_allclose([line.get_ydata() for line in ax.lines[:3]], means[:, first:])
    assert [words(text) for text in ax.get_xticklabels()] == list(sample.columns[first:])
    assert words(ax.get_ylabel()) == ylabel
    for label, baseline in zip(legend_of(ax), means[:, 0], strict=True) if first else ():
        assert float(label.split()[-1][:-1]) == pytest.approx(baseline, abs=0.006)


def test_changes_in_a_mixed_model():
    sample = long_sample("CHG", True)
    for given, ylabel in [(0, "Estimated mean CHG"), (1, "Adjusted mean CHG")]:
        result = mm.mmrm(sample, given=given)
        ax = plot.profiles(result)
        assert_allclose([x.get_ydata() for x in ax.lines[:3]], result.means.estimate[:, -3:])
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("visit", ylabel)
    assert plot.forest(result).get_xlabel() == "Difference in mean CHG"
    assert "Baseline at 20" in words(plot.profiles(result.margins({"Baseline": 20})).get_title())
    with pytest.raises(mm.DataError, match="True, False or None"):
        plot.profiles(sample, changes="no")
    with pytest.raises(mm.DataError, match="a later variable"):
        plot.profiles(np.arange(9.0), changes=True)


def test_titles_keep_covariates_apart_from_multiplicity():
    sample = make_sample()
    title = words(plot.forest(mm.Hotelling().test(sample, method="chi2")).get_title())
    assert title.startswith("Differences without covariates, with simultaneous 95% intervals")
    title = words(plot.forest(mm.mmrm(sample)).get_title())
    assert title.startswith("Differences without covariates, with pointwise 95% intervals")
    assert "allows for the several comparisons" in words(str(mm.mmrm(sample, given=1).table()))


def test_the_cdisc_pilot_study(data_dir):
    sample = mm.read(
        data_dir / "adas_long.csv",
        **{"subject": "USUBJID", "time": "AVISIT", "value": "CHG", "group": "TRTP"},
        baseline="BASE",
        where={"DTYPE": None, "ANL01FL": "Y", "EFFFL": "Y"},
        gaps="keep",
    )
    ax = plot.profiles(sample)
    assert legend_of(ax)[0] == "Placebo (mean BASE 24.1)"
    assert ax.get_ylim()[1] < 5
    assert_legible(ax.figure)
