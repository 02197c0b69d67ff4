"""A user's estimate, and functions of the rows, against SciPy and plain NumPy."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import monomiss as mm

MEAN = [[100, 200, 300], [100, 200.2, 300.6]]
FIXED = mm.Design((1, 2), [(12, 4), (15, 3)])
RANDOM = mm.RandomDesign((16, 18), [1, 0.9, 0.8])
SIX = ["rejection_rate", "bias", "empirical_se", "model_se", "rmse", "coverage"]


def welch_of(n, mean, variance):
    each = variance / n
    df = each.sum(axis=1) ** 2 / (each**2 / (n - 1)).sum(axis=1)
    return mean[:, 1] - mean[:, 0], np.sqrt(each.sum(axis=1)), df


def of_summaries(s):
    n = s.count(-1)
    return welch_of(n, s.mean(-1)[..., -1], s.scatter(-1)[..., -1, -1] / (n - 1))


def of_rows(control, treated):
    last = control[..., -1], treated[..., -1]
    n = np.stack([np.sum(y == y, axis=1) for y in last], axis=1)
    sums, squares = (np.stack([np.nansum(y**k, axis=1) for y in last], axis=1) for k in (1, 2))
    return welch_of(n, sums / n, (squares - sums**2 / n) / (n - 1))


def welch(*groups, **options):
    control, treated = (y[..., -1] for y in groups)
    return stats.ttest_ind(treated, control, axis=-1, equal_var=False, nan_policy="omit", **options)


BOTH = pytest.mark.parametrize(("function", "rows"), [(of_summaries, False), (of_rows, True)])


@BOTH
@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
@pytest.mark.parametrize("size", [None, (2, 3)])
def test_gives_welchs_test(function, rows, alternative, size):
    control, treated = mm.draw(RANDOM, size, mean=MEAN, rng=1)
    result = mm.CustomEstimate(function, alternative, 0.2, rows=rows).test(control, treated)
    expected = welch(control, treated - 0.2, alternative=alternative)
    for name in ("statistic", "pvalue", "df"):
        np.testing.assert_allclose(getattr(result, name), getattr(expected, name), 1e-8)
    interval = welch(control, treated).confidence_interval(0.9)
    np.testing.assert_allclose(result.confidence_interval(0.9), interval, 1e-7)
    assert "of_" in str(result)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_without_df_the_law_is_normal():
    h, groups = mm.CustomEstimate(lambda s: of_summaries(s)[:2]), mm.draw(RANDOM, 4, rng=1)
    for result in (h.test(*groups), h.test(*(y[0] for y in groups))):
        np.testing.assert_allclose(result.pvalue, 2 * stats.norm.sf(np.abs(result.statistic)))
        np.testing.assert_allclose(result.log_pvalue, np.log(result.pvalue))
        np.testing.assert_allclose(result.critical_value(), 1.959964)
    assert np.isinf(mm.simulate(h, RANDOM, 10, rng=1).estimates()["df"]).all()
    df = np.array([np.inf, 3, np.inf, 9])
    mixed = mm.CustomEstimate(lambda s: (*of_summaries(s)[:2], df)).test(*groups)
    np.testing.assert_allclose(mixed.pvalue, 2 * stats.t.sf(np.abs(mixed.statistic), df), 1e-6)
    np.testing.assert_allclose(mixed.log_pvalue, np.log(mixed.pvalue), 1e-5)


@BOTH
def test_the_six_measures_are_those_of_the_drawn_rows(function, rows):
    simulation = mm.simulate(mm.CustomEstimate(function, rows=rows), RANDOM, 300, mean=MEAN, rng=2)
    groups = mm.draw(RANDOM, 300, mean=MEAN, rng=2)
    expected, (estimate, error, _) = welch(*groups), of_rows(*groups)
    low, high = expected.confidence_interval()
    values = [
        np.mean(expected.pvalue <= 0.05),
        estimate.mean() - 0.6,
        estimate.std(ddof=1),
        np.mean(error**2) ** 0.5,
        np.mean((estimate - 0.6) ** 2) ** 0.5,
        np.mean((low < 0.6) & (high > 0.6)),
    ]
    found = {name: each.value for name, each in simulation.measures().items()}
    assert found == pytest.approx(dict(zip(SIX, values, strict=True)), abs=1e-5)


@pytest.mark.parametrize("design", [FIXED, RANDOM])
@BOTH
def test_failures_are_counted_and_explained(design, function, rows):
    def shaky(*data):
        estimate, error, df = function(*data)
        return np.where(estimate > 0.3, np.nan, estimate), error, df

    every = mm.simulate(mm.CustomEstimate(function, rows=rows), design, 500, rng=1).estimates()
    h, lost = mm.CustomEstimate(shaky, rows=rows), every["estimate"] > 0.3
    with pytest.warns(mm.DegenerateDataWarning, match="shaky, returned the estimate nan"):
        simulation = mm.simulate(h, design, 500, rng=1)
    assert simulation.n_failed == simulation.rejection_rate().n_failed == lost.sum() > 0
    assert simulation.measures()["bias"].value == pytest.approx(every["estimate"][~lost].mean())
    groups = mm.draw(design, 30, rng=1)
    with pytest.warns(mm.DegenerateDataWarning, match="shaky, returned the estimate nan"):
        assert (np.isnan(h.test(*groups).pvalue) == (of_rows(*groups)[0] > 0.3)).all()


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (lambda x: x, r"must return \(estimate, standard_error\)"),
        (lambda x: (x,) * 4, "got 4 items"),
        (lambda x: (x[:, None], x), "one estimate for each data set"),
        (lambda x: (x, x.mean()), "one standard error for each data set"),
        (lambda x: (x, x, np.ones(1000)), "one df for each data set"),
        (lambda x: (x * 1j, x), "real numbers"),
        (lambda x: (x, x, "many"), "real numbers"),
        (lambda x: (x * np.inf, x), "the estimate inf"),
        (lambda x: (x, x * np.inf), "the standard error inf"),
        (lambda x: (x, -x), "the standard error -1"),
        (lambda x: (x, x, -2), "the df -2"),
        (lambda x: (x, 0 * x), "the standard error 0"),
    ],
)
def test_a_wrong_return_is_refused(returned, message):
    h = mm.CustomEstimate(lambda s: returned(np.ones(len(s))))
    with pytest.raises(mm.DataError, match=message):
        h.test(*mm.draw(FIXED, rng=1))
    with pytest.raises(mm.DataError, match=message):
        mm.power(h, FIXED, n=50, rng=1)


def test_rows_come_in_the_users_order_and_units():
    seen = []

    def first(groups):
        seen.append([y.copy() for y in groups])
        groups[0][:] = 0
        return seen[-1][0][:, 0, 1]

    arrays = [y[:, [2, 0, 1]] for y in mm.draw(FIXED, mean=MEAN, rng=1)]
    sample = mm.Sample(*(pd.DataFrame(y, columns=list("cab")) for y in arrays))
    mean = {"a": 100, "b": 200, "c": 300}
    h = mm.CustomTest(first, null_mean=mean, rows=True)
    assert h.statistic(sample) == h.statistic(*arrays) == arrays[0][0, 1]
    np.testing.assert_array_equal(seen[0][1], arrays[1][None])
    pvalue = h.test(sample, n_resamples=9999).pvalue
    assert pvalue == pytest.approx(stats.norm.sf(arrays[0][0, 1] - 100), abs=0.02)
    assert mm.power(h, sample.design, n=4000, rng=1).value == pytest.approx(0.05, abs=0.012)
    for _, treated in seen:
        np.testing.assert_allclose(np.nanmean(treated, axis=(0, 1)), [300, 100, 200], atol=2)
        assert (np.isnan(treated).sum(axis=1) == [3, 0, 3]).all()


def test_a_statistic_of_rows_is_calibrated_for_each_trials_own_counts():
    def total(control, treated):  # its spread grows with the completers
        return np.nansum(treated[..., -1], axis=1)

    design = mm.RandomDesign((4, 12), [1, 0.6])
    size = mm.power(mm.CustomTest(total, rows=True), design, n=3000, n_resamples=39, rng=1)
    assert size.value == pytest.approx(0.05, abs=0.012)


def test_functions_of_rows_take_gaps():
    groups = mm.draw(RANDOM, 5, rng=1)
    groups[0][1:3, :4, 0] = np.nan
    test = mm.CustomTest(
        lambda *y: np.abs(welch(*y).statistic), lambda t, a, b: welch(a, b).pvalue, rows=True
    )
    for h in (mm.CustomEstimate(of_rows, rows=True), test):
        np.testing.assert_allclose(h.test(*groups).pvalue, welch(*groups).pvalue)
        assert h.test(*(y[1] for y in groups)).pvalue == pytest.approx(welch(*groups).pvalue[1])
        with pytest.raises(mm.MethodError, match="needs the rows"):
            h.test(mm.draw_summaries(RANDOM, rng=1))
    with pytest.raises(mm.MethodError, match="simulates data without gaps"):
        test.test(*(y[1] for y in groups), method="monte-carlo")
    with pytest.raises(mm.DataError, match="cannot take the rows of 3 groups"):
        mm.CustomEstimate(of_rows, rows=True).test(*groups, groups[0])


@BOTH
def test_a_plan_is_that_of_the_t_test(function, rows):
    h = mm.CustomEstimate(function, "greater", -2, rows=rows)
    plan = mm.sample_size(h, retention=[1], mean=[[50], [51]], cov=[[9]], alpha=0.025, n=8000)
    assert plan.design.n_rows[0] in (17, 18)  # one standard deviation needs 17 for a pooled t test
    assert plan.size.value == pytest.approx(0.025, abs=0.006)


def test_the_truth_of_a_study():
    tests = {"own": mm.CustomEstimate(of_summaries), "mmrm": mm.Difference(), "F": mm.EqualMeans()}

    def words(table):
        return " ".join(str(table).split())

    def run(**keywords):
        table = mm.study(tests, lambda: keywords, n=200, rng=1)
        return table, [table.truth(name) for name in tests]

    plain, truths = run(design=RANDOM, mean=MEAN)
    assert truths == pytest.approx([0.6, 0.6, None])
    assert "for own, the second group's mean less the first's at the last" in words(plain)
    table, truths = run(design=RANDOM, mean=MEAN, truth={"own": 0.1})
    assert truths == pytest.approx([0.1, 0.6, None])
    assert "for own, what the scenario gives; for mmrm, the difference in mean" in words(table)
    assert table.estimate("own", "bias") - plain.estimate("own", "bias") == pytest.approx(0.5)
    assert table.estimate("mmrm", "coverage") == plain.estimate("mmrm", "coverage")

    design = mm.CustomDesign(lambda rng, size: mm.draw(RANDOM, size, mean=MEAN, rng=rng))
    table, truths = run(design=design)
    assert table.to_dict()["measure"][:3] == ["rejection_rate", "empirical_se", "model_se"]
    assert truths == [None] * 3
    assert "no truth for own and mmrm" in str(table)
    assert run(design=design, truth=0.6)[0].to_dict()["measure"][:12] == SIX * 2
    stated = mm.simulate(tests["own"], design, 2000, truth=0.6, rng=1).measures()
    assert stated["coverage"].value == pytest.approx(0.95, abs=0.015)
    for truth, message in (({"onw": 1}, "truth names 'onw'"), (np.nan, "missing or infinite")):
        with pytest.warns(mm.DegenerateDataWarning, match=message):
            run(design=RANDOM, truth=truth)


def test_a_checkpoint_refuses_an_estimate_in_other_units(tmp_path):
    def run(unit):
        h = mm.CustomEstimate(lambda a, b: tuple(unit * x for x in of_rows(a, b)[:2]), rows=True)
        path = tmp_path / "study.jsonl"
        table = mm.study(h, lambda: {"design": FIXED}, n=100, rng=1, checkpoint=path)
        return table.to_dict(), path.read_text()

    assert run(1) == run(1)
    with pytest.raises(mm.DataError, match="now gives other values"):
        run(2)  # its t is the same


def test_they_are_values():
    h = mm.CustomEstimate(of_rows, margin=1, rows=True)
    assert {h} == {pickle.loads(pickle.dumps(h))} != {mm.CustomEstimate(of_rows, margin=1)}
    assert repr(h) == "CustomEstimate(of_rows, margin=1.0, rows=True)"
    assert mm.CustomTest(of_rows) != mm.CustomTest(of_rows, rows=True)
    for wrong in ({"alternative": "both"}, {"margin": np.inf}, {"rows": 1}, {"function": 1}):
        with pytest.raises(mm.DataError, match=next(iter(wrong))):
            mm.CustomEstimate(**{"function": of_rows} | wrong)
