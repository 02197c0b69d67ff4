import io
import pickle
from xml.etree import ElementTree

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import trapezoid

import monomiss as mm
from monomiss import plot
from reference.mixed import make_trial, sample_of

matplotlib.use("Agg")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")  # such as a collapsed layout


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def make_sample(groups=("drug", "placebo"), columns=("m0", "m6", "m12"), shift=0.5):
    """20 rows a group, of which 5 lack the last column and 2 of those all but the first."""
    values = np.random.default_rng(1).normal(size=(len(groups), 20, len(columns)))
    values[0, :, -1] += shift
    values[:, :5, -1] = values[:, :2, 1:] = np.nan
    frame = pd.DataFrame(values.reshape(-1, len(columns)), columns=columns)
    frame["arm"] = pd.Categorical(np.repeat(groups, 20), groups)
    return mm.Sample.from_frame(frame, columns, "arm")


def texts(items):
    return [item.get_text() for item in items]


def test_pattern_counts_in_monotone_order():
    frame = pd.DataFrame({"late": [1, None, None, 2], "early": [1, 2, 3, 4]})
    ax = plot.pattern(frame)
    assert texts(ax.get_xticklabels()) == ["early", "late"]
    assert texts(ax.texts) == ["4", "2"]
    levels, _, floor = ax.patches[1].get_data()
    assert (floor - levels[1]) / (floor - levels[0]) == pytest.approx(0.5)


@pytest.mark.parametrize("common", ["covariance", "none"])
def test_profiles_draw_the_fit(common):
    sample = make_sample(columns=(0, 2, 10))
    ax = plot.profiles(sample, confidence_level=0.9, common=common)
    fit = mm.fit(sample, common=common)
    np.testing.assert_allclose([line.get_ydata() for line in ax.lines], fit.mean)
    ends = np.array([bars.get_segments() for bars in ax.collections])[..., 1]
    np.testing.assert_allclose(ends[..., 1] - fit.mean, stats.norm.ppf(0.95) * fit.standard_error)
    assert list(ax.get_xticks()) == [0, 2, 10]


def test_forest_draws_each_interval_beside_its_label():
    sample = make_sample(("high", "low", "placebo"), shift=3)
    result = mm.Hotelling(control="placebo").test(sample, method="ys-f")
    intervals = result.confidence_interval()
    ax = plot.forest(result)
    label_at = dict(zip(ax.get_yticks(), texts(ax.get_yticklabels()), strict=True))
    assert texts(ax.texts) == ["high − placebo", "low − placebo"]
    segments = np.array([bars.get_segments() for bars in ax.collections[::2]])
    np.testing.assert_allclose(segments[..., 0], np.stack([intervals.low, intervals.high], -1))
    assert [label_at[y] for y in segments[..., 0, 1].ravel()] == ["m0", "m6", "m12"] * 2
    filled = (ax.collections[1].get_facecolors() != 1).any(axis=1)
    assert list(filled) == [False, False, True]


@pytest.mark.parametrize(
    ("h", "method"),
    [
        *((mm.EqualPopulations(), m) for m in mm.EqualPopulations.methods if m != "tau"),
        *((mm.Hotelling(), m) for m in mm.Hotelling.methods),
        (mm.EqualMeans(given=2), "exact"),
    ],
)
def test_the_shaded_area_is_the_pvalue(h, method):
    result = h.test(make_sample(("a", "b", "c")), method=method, n_resamples=4999)
    ax = plot.null_distribution(result)
    x, y = ax.collections[0].get_paths()[0].vertices.T
    assert abs(trapezoid(y, x)) == pytest.approx(result.pvalue, abs=0.01)
    _, chi2, observed = ax.lines
    np.testing.assert_allclose(chi2.get_ydata(), stats.chi2.pdf(chi2.get_xdata(), result.df))
    assert observed.get_xdata()[0] == result.statistic


def test_the_exact_curve_is_the_density():
    sample, h = make_sample(), mm.EqualCovariances()
    x, y = plot.null_distribution(h.test(sample)).lines[0].get_data()
    np.testing.assert_allclose(y, h.null_distribution(sample.design).pdf(x), atol=1e-4)


def test_extreme_statistics():
    far = mm.EqualMeans().test(make_sample(shift=100))
    ax = plot.null_distribution(far)
    assert ax.get_xlim()[1] < far.statistic / 2
    assert "off scale" in texts(ax.get_legend().get_texts())[-1]
    rows = make_sample().to_arrays()[0]
    for method in ("exact", "permutation"):
        zero = mm.EqualMeans().test(rows, rows, method=method, n_resamples=9)
        assert "Observed 0, p = 1" in texts(plot.null_distribution(zero).get_legend().get_texts())


def make_plan(retention):
    mean = [[0, 0, 0], [0, 0.6, 0.6]]
    return mm.sample_size(mm.EqualMeans(), retention=retention, mean=mean, n=4000, workers=1)


def test_power_curve():
    plan = make_plan([1, 0.8, 0.4])
    size = plan.design.n_rows[0]
    every, complete = plot.power_curve(plan, sizes=[size, 1, 100], workers=1).lines[:2]
    assert list(every.get_xdata()) == [1, size, 100]
    assert np.isnan([every.get_ydata()[0], complete.get_ydata()[0]]).all()
    assert every.get_ydata()[1] == plan.power.value
    # 40 complete rows a group: Hotelling's noncentral F.
    exact = stats.ncf.sf(stats.f.isf(0.05, 3, 76), 3, 76, 20 * 0.72)
    assert complete.get_ydata()[2] == pytest.approx(exact, abs=0.02)


def test_power_curve_without_dropout_has_one_curve():
    plan = make_plan([1, 1, 1])
    ax = plot.power_curve(plan, workers=1)
    assert "Complete rows only" not in texts(ax.get_legend().get_texts())
    assert ax.lines[0].get_xdata()[-1] == 2 * plan.design.n_rows[0]


def pictures(sample):
    control = mm.Hotelling(control=0).test(sample, method="chi2")
    return [
        plot.pattern(sample),
        plot.profiles(sample),
        plot.forest(control),
        plot.null_distribution(mm.EqualMeans(given=1).test(sample)),
    ]


def test_labels_stay_text():
    axes = pictures(make_sample(("_placebo", r"$\bad{$"), (r"$\worse{$", "$5 to $10")))
    for ax in axes:
        ax.figure.canvas.draw()  # which fails if they are read as mathematics
    assert texts(axes[1].get_legend().get_texts())[0] == "_placebo"


@pytest.mark.parametrize(("n_groups", "n_columns"), [(3, 5), (14, 3)])
def test_long_labels_stay_inside_the_figure(n_groups, n_columns):
    groups = [f"Escitalopram {g} mg once daily plus behavioural therapy" for g in range(n_groups)]
    columns = [f"Hamilton depression total score at week {i}" for i in range(n_columns)]
    for ax in pictures(make_sample(groups, columns)):
        ax.figure.canvas.draw()
        drawn, page = ax.get_tightbbox(), ax.figure.bbox.padded(2)
        assert page.contains(*drawn.min)
        assert page.contains(*drawn.max)


def test_draws_on_the_given_axes():
    sample, (figure, axes) = make_sample(), plt.subplots(5)
    result = mm.Hotelling().test(sample, method="ys-f")
    inputs = [sample, sample, result, result, make_plan([1, 1, 1])]
    draws = [plot.pattern, plot.profiles, plot.forest, plot.null_distribution, plot.power_curve]
    for draw, given, ax in zip(draws, inputs, axes, strict=True):
        assert draw(given, ax=ax) is ax
    assert plt.get_fignums() == [figure.number]


def test_refusals_leave_no_figure():
    sample, batch = make_sample(), np.random.default_rng(0).normal(size=(2, 3, 10, 2))
    batch_result = mm.Hotelling().test(*batch)
    many = mm.Hotelling().test(make_sample(list("abcdefghij")), method="chi2")
    for message, draw in [
        ("batch", lambda: plot.pattern(*batch)),
        ("batch", lambda: plot.forest(batch_result)),
        ("batch", lambda: plot.null_distribution(batch_result)),
        ("Hotelling", lambda: plot.forest(mm.EqualMeans().test(sample))),
        ("135 intervals", lambda: plot.forest(many)),
        ("got Sample", lambda: plot.null_distribution(sample)),
        ("sample_size", lambda: plot.power_curve(sample.design)),
        ("whole number", lambda: plot.power_curve(make_plan([1, 1, 1]), sizes=[2.5])),
        ("one matplotlib Axes", lambda: plot.profiles(sample, ax="left")),
    ]:
        with pytest.raises(mm.DataError, match=message):
            draw()
    assert not plt.get_fignums()


def test_profiles_of_groups_too_small_for_their_own_covariance(data_dir):
    chicks = mm.read(
        data_dir / "chickweight_long.csv",
        subject="Chick",
        time="Time",
        value="weight",
        group="Diet",
    )
    assert plot.profiles(chicks).lines[2].get_ydata()[-1] == pytest.approx(270.3)


def test_profiles_and_forest_of_a_mixed_model():
    result = mm.mmrm(sample_of(make_trial(gaps=True), ["age"]), given=1, control=1)
    ax = plot.profiles(result, confidence_level=0.9)
    np.testing.assert_allclose([line.get_ydata() for line in ax.lines], result.means.estimate)
    bars = np.array([each.get_segments() for each in ax.collections])[..., 1]
    np.testing.assert_allclose(bars, np.stack(result.means.confidence_interval(0.9), axis=-1))
    assert texts(ax.get_xticklabels()) == ["y1", "y2", "y3"]
    ax = plot.forest(result)
    bars = np.array([each.get_segments() for each in ax.collections[::2]])[..., 0]
    np.testing.assert_allclose(bars, np.stack(result.differences.confidence_interval(), axis=-1))
    assert texts(ax.texts) == ["group 0 − group 1", "group 2 − group 1"]
    assert " ".join(ax.get_title().split()).startswith("Differences adjusted for y0 and age, with")


def test_mixed_models_that_cannot_be_drawn():
    rows = np.random.default_rng(1).normal(size=(62, 5, 2))
    for draw in (plot.profiles, plot.forest):
        with pytest.raises(mm.DataError, match="batch"):
            draw(mm.mmrm(rows[:3], rows[3:6]))
    with pytest.raises(mm.DataError, match="Use profiles"):
        plot.forest(mm.mmrm(rows[0]))
    with pytest.raises(mm.DataError, match=r"122 intervals.*to_frame"):
        plot.forest(mm.mmrm(*rows))


def test_residuals_are_drawn_against_normal_quantiles():
    values = np.random.default_rng(1).exponential(size=40)
    x, y = plot.residuals(values).lines[0].get_data()
    np.testing.assert_allclose(y, np.sort(stats.zscore(values)))
    np.testing.assert_allclose(x, stats.norm.ppf((np.arange(1, 41) - 3 / 8) / 40.25))
    assert texts(plot.residuals(make_sample()).get_legend().get_texts()) == ["drug", "placebo"]
    values = np.random.default_rng(1).normal(size=50_000)
    y = plot.residuals(values).lines[0].get_ydata()
    assert len(y) <= 2000
    assert y[-1] == pytest.approx(stats.zscore(values).max())


def test_the_tipping_line_has_the_pvalue_alpha():
    sample = sample_of(make_trial(sizes=(30, 30, 30)))
    result = mm.sensitivity(sample, control=0, given=1)
    ax = plot.tipping_point(result, group=2, alpha=0.1)
    line = ax.collections[-1].get_paths()[0].vertices
    for x, y in line[:: len(line) // 3]:
        moved = mm.sensitivity(sample, control=0, given=1, delta={2: x, 0: y})
        assert moved.pvalue[1] == pytest.approx(0.1, abs=0.003)
    ax = plot.tipping_point(result, group=2, deltas=[0, 0.01])
    assert "no tipping point" in " ".join(ax.get_title().split())
    with pytest.raises(mm.DataError, match="Name one of the groups 1 and 2"):
        plot.tipping_point(result)


def test_study_draws_the_table_even_after_pickling():
    def scenario(rows, effect):
        return {"design": mm.Design([2], [[rows]] * 2), "mean": [[0, 0], [0, effect]]}

    tests = {"t": mm.Difference(), "all": mm.EqualMeans()}
    grid = {"rows": [300, 8], "effect": [0.0, 0.5]}
    table = mm.study(tests, scenario, grid, n=300, rng=1, workers=1)
    panels = plot.study(pickle.loads(pickle.dumps(table)), x="rows", panel="effect")
    for ax, effect in zip(panels, grid["effect"], strict=True):
        assert ax.get_title() == f"effect = {effect:g}"
        for line, name in zip(ax.lines[:2], tests, strict=True):
            expected = [table.estimate(name, rows=rows, effect=effect).value for rows in (8, 300)]
            np.testing.assert_array_equal(line.get_data(), [(8, 300), expected])
    legend = plot.study(table, measure="coverage").get_legend()
    assert texts(legend.get_texts())[:3] == ["t", "effect = 0", "effect = 0.5"]
    with pytest.raises(mm.DataError, match="rows"):
        plot.study(table, x="size")
    bias, coverage = plot.study(table, measure=["bias", "coverage"])
    assert (bias.get_ylabel(), coverage.get_ylabel(), bias.get_legend()) == (
        "Bias",
        "Coverage",
        None,
    )
    expected = [table.estimate("t", "coverage", rows=rows, effect=0).value for rows in (8, 300)]
    np.testing.assert_array_equal(coverage.lines[0].get_ydata(), expected)
    with pytest.raises(mm.DataError, match="one measure with panel"):
        plot.study(table, panel="effect", measure=["bias", "coverage"])


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize(
    "name", ["Xanomeline High Dose, 81 mg a day " * 4, "Long_Name_" * 7, "a\x1b\uffff"]
)
def test_any_label_gives_a_valid_svg_with_every_text_inside(name):
    arms, visits = [f"{name} {g}" for g in "ab"], [f"{name} {j}" for j in "xyz"]
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 3)), columns=visits)
    frame.iloc[:8, 2] = np.nan
    sample = mm.Sample.from_frame(frame.assign(arm=arms * 20), visits, "arm")
    fitted, means = mm.mmrm(sample, given=1), mm.EqualMeans(given=1)
    plan = mm.sample_size(
        means, retention=[1, 0.8], mean=dict(zip(arms, [[0, 0], [0, 1]], strict=True)), n=99
    )
    table = mm.study({name: means}, lambda **_: {"design": sample.design}, {name: arms}, n=9)
    for draw in [
        lambda: plot.pattern(sample),
        lambda: plot.profiles(fitted),
        lambda: plot.residuals(sample),
        lambda: plot.forest(fitted),
        lambda: plot.forest(mm.Hotelling().test(sample, method="chi2")),
        lambda: plot.null_distribution(means.test(sample)),
        lambda: plot.tipping_point(mm.sensitivity(sample, control=0)),
        lambda: plot.study(table),
        lambda: plot.power_curve(plan, sizes=[10, 20]),
    ]:
        ax = draw()
        ax.figure.savefig(svg := io.BytesIO(), format="svg")
        ElementTree.fromstring(svg.getvalue())
        ax.figure.draw_without_rendering()
        for text in ax.figure.findobj(lambda t: isinstance(t, plt.Text) and len(t.get_text()) > 9):
            box, (width, height) = text.get_window_extent(), ax.figure.bbox.max
            assert min(box.x0, box.y0, width - box.x1, height - box.y1) > -1, text
