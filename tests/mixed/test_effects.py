"""Combinations, parts, tests and adjustments of a fit's estimates."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from statsmodels.stats.multitest import multipletests

import monomiss as mm
from monomiss.distributions.largest_t import LargestT
from reference.three_arms import CASES, WIDE, fit, recorded, trials


def numbers(effects):
    return np.array([effects.estimate, effects.standard_error, effects.df])


@pytest.mark.parametrize("case", list(CASES.groups))
def test_combinations_and_their_tests_are_those_of_emmeans(case):
    result, r = recorded(case)
    first, *_, before, last = result.visits
    sums = result.differences.combine(
        [
            {("c", last): 1, ("c", first): -1},
            {("b", last): 0.5, ("c", last): 0.5},
            {("b", first): 1},
        ]
    )
    on_means = result.means.combine(
        [
            {("c", last): 1, ("c", first): -1, ("a", last): -1, ("a", first): 1},
            {("b", last): 0.5, ("c", last): 0.5, ("a", last): -1},
            {("a", before): -1, ("b", first): 2, ("c", last): -1},
        ]
    )
    expected = r["combination"][["value", "standard_error", "df"]].T.to_numpy()
    assert_allclose(numbers(on_means), expected, rtol=1e-6)
    assert_allclose(numbers(sums[:2]), expected[:, :2], rtol=1e-6)
    assert_allclose(on_means.cov[[0, 1, 2], [1, 2, 0]], r["cov"].value, rtol=1e-5)
    tests = on_means.test(), result.differences[:, -1].test()
    assert [test.df[0] for test in tests] == [3, 2]
    assert_allclose([(x.statistic, x.df[1]) for x in tests], r["F"][["value", "df"]], rtol=1e-6)


@pytest.mark.parametrize("case", list(CASES.groups))
def test_adjustments_are_those_of_emmeans(case):
    """Its multivariate t rounds the df, and is simulated to about 0.001."""
    result, r = recorded(case)
    dunnett = result.differences.adjusted("dunnett")
    assert_allclose(result.differences.adjusted("holm").pvalue.T.ravel(), r["holm"].value, 1e-5)
    assert_allclose(dunnett.pvalue.T.ravel(), r["mvt"].value, atol=2e-3)
    miss = dunnett.confidence_interval().low.T.ravel() - r["mvt low"].value
    assert_allclose(miss / dunnett.standard_error.T.ravel(), 0, atol=0.015)


@pytest.mark.parametrize("sizes", [(8, 8), (9, 5, 12), (14, 6, 7, 9, 11, 5)])
def test_dunnett_is_scipys_on_one_visit(sizes):
    rng = np.random.default_rng(1)
    control, *others = (rng.normal(0.4 * g, size=n) for g, n in enumerate(sizes))
    expected = stats.dunnett(*others, control=control, random_state=1)
    found = mm.mmrm(*(x[:, None] for x in (control, *others))).differences[:, -1].adjusted()
    assert_allclose(found.pvalue, expected.pvalue, atol=5e-4)
    assert_allclose(found.confidence_interval(), expected.confidence_interval(), atol=0.01)


@pytest.mark.parametrize(("k", "rho"), [(2, 0.5), (3, 0.5), (6, 0.95), (12, 0.3), (30, 0.5)])
def test_the_largest_t_is_accurate_far_into_the_tail(k, rho):
    """Equal correlations leave a double integral."""
    df, t = 20.0, np.array([1.0, 2.5, 4.0, 8.0])
    z, s = np.linspace(-10, 10, 801)[:, None], np.linspace(0.01, 2.5, 400)

    def exact(t):
        out = sum(stats.norm.sf((t * s + x * rho**0.5 * z) / (1 - rho) ** 0.5) for x in (1, -1))
        given = integrate.trapezoid((1 - (1 - out) ** k) * stats.norm.pdf(z), z, axis=0)
        return integrate.trapezoid(given * stats.chi.pdf(s, df, scale=df**-0.5), s)

    law = LargestT(rho + (1 - rho) * np.eye(k))
    assert_allclose(law.sf(t, np.full(4, df)), list(map(exact, t)), rtol=2e-3)


def test_dunnett_counts_a_repeated_estimate_once_and_takes_all_pairs():
    slopes = fit(constant="age").coefficients["age"]
    assert_allclose(slopes.adjusted().pvalue, slopes.pvalue, rtol=1e-4)
    assert slopes.test().df[0] == 1
    assert_allclose(slopes.test().pvalue, slopes.pvalue[0])
    groups = np.random.default_rng(2).normal(size=(3, 9)) + np.c_[[0, 0.5, 1.5]]
    pairs = mm.mmrm(*groups[..., None]).means[:, 0].combine([[1, -1, 0], [1, 0, -1], [0, 1, -1]])
    tukey = stats.tukey_hsd(*groups).pvalue[[0, 0, 1], [1, 2, 2]]
    assert_allclose(pairs.adjusted().pvalue, tukey, rtol=1e-3)
    assert_allclose(pairs.test().pvalue, stats.f_oneway(*groups).pvalue)


def test_dunnett_holds_its_level_under_dropout():
    differences = mm.mmrm(*trials(np.random.default_rng(3), 4000, n=20), given=1).differences[:, -1]
    rate = (differences.adjusted().pvalue < 0.05).any(axis=1).mean()
    assert abs(rate - 0.05) < 0.009  # 2.6 standard errors
    assert (differences.pvalue < 0.05).any(axis=1).mean() > 0.08


@pytest.mark.parametrize("method", ["dunnett", "bonferroni"])
def test_an_interval_ends_at_0_at_the_level_of_its_pvalue(method):
    adjusted = fit().differences.adjusted(method)
    part = adjusted["c", "v3"]
    assert part.pvalue == adjusted.pvalue[1, 2] == fit().differences.adjusted(method).pvalue[1, 2]
    assert_allclose(part.confidence_interval(1 - part.pvalue).low, 0, atol=1e-7)
    assert "family of 8 estimates" in repr(part)
    assert adjusted.to_dict()["adjustment"] == method


@pytest.mark.parametrize("method", ["holm", "bonferroni"])
def test_plain_estimates_are_adjusted_as_in_statsmodels(method):
    effects = mm.Effects(estimate=[3, -1, np.nan, 2.6, 2.5], standard_error=1, df=30)
    adjusted = effects.adjusted(method)
    expected = multipletests(effects.pvalue[[0, 1, 3, 4]], method=method)[1]
    assert_allclose(adjusted.pvalue, np.insert(expected, 2, np.nan))
    assert "4 estimates (not the 1 that cannot" in repr(adjusted)
    assert adjusted[-1].pvalue == expected[-1]
    assert len(effects.to_frame()) == 5


@pytest.mark.parametrize(
    "use", [lambda x: x.cov, lambda x: x.test(), lambda x: x.combine(1), lambda x: x.adjusted()]
)
def test_plain_estimates_have_no_covariance(use):
    effects = mm.Effects(estimate=2.0, standard_error=1.0, df=np.inf)
    assert_allclose(effects.to_frame().pvalue, 2 * stats.norm.sf(2))
    with pytest.raises(mm.DataError, match="needs the covariance"):
        use(effects)


@pytest.mark.parametrize(
    "options",
    [{}, {"df": "satterthwaite"}, {"structure": "ar1h"}, {"variance": "bias-reduced"}],
)
@pytest.mark.parametrize("values", ["dropout", "gaps"])
def test_a_combination_is_what_the_model_gives_for_that_function(values, options):
    result = fit(values, **options)
    for table in (result.means, result.differences, result.coefficients, result.contrast(-1)):
        assert_allclose(np.diag(table.cov), table.standard_error.ravel() ** 2)
    between = result.differences.combine(
        [{("c", "v4"): 1, ("b", "v4"): -1}, np.eye(2, 4) * [[1], [0]]]
    )
    assert_allclose(
        numbers(between[0]), numbers(fit(values, control="b", **options).differences[-1, -1])
    )
    assert_allclose(numbers(between[1]), numbers(result.differences["b", "v1"]))
    average = result.differences["c"].combine([0.25] * 4)
    assert_allclose(numbers(average), numbers(result.contrast([0.25] * 4)["c"]))


def test_labels_and_order_do_not_matter():
    frame = WIDE.sample(frac=1, random_state=1).replace({"arm": {"a": "z", "b": "y", "c": "x"}})
    other = fit(frame=frame, control="z").differences
    found = other.combine(pd.Series({("y", "v2"): 1, ("x", "v4"): -2}))
    expected = fit().differences.combine([[0, 1, 0, 0], [0, 0, 0, -2]])
    assert_allclose(numbers(found), numbers(expected), rtol=1e-7)
    assert "[y, v2]" in repr(found)
    part = other[["y", "x"], ["v4", "v1"]]
    assert_allclose(part.cov, fit().differences.cov[np.ix_([3, 0, 7, 4], [3, 0, 7, 4])], 1e-6)


def test_a_number_in_brackets_is_a_label_first_and_says_so():
    frame = WIDE.replace({"arm": {"a": 0, "b": 1, "c": 20}})
    differences = fit(frame=frame, control=0).differences
    assert_array_equal(differences[20].estimate, differences.estimate[1])
    assert_array_equal(differences["1", ...].estimate, differences.estimate[0])
    with pytest.warns(mm.InputWarning, match="labelled 1, and not as a position"):
        assert_array_equal(differences[1].estimate, differences.estimate[0])
    with pytest.warns(mm.InputWarning, match="taken as a position"):
        differences.combine({(0, "v4"): 1})


def test_the_last_visit_is_doubted_as_it_is_elsewhere():
    frame = WIDE.rename(columns={"dropout.1": "start", "dropout.2": "mid", "dropout.4": "end"})
    result = mm.mmrm(mm.Sample.from_frame(frame, ["start", "end", "mid"], "arm"))
    with pytest.warns(mm.InputWarning, match="order of time"):
        assert_array_equal(result.differences[:, -1].df, result.differences[:, "mid"].df)


def test_a_batch_is_its_data_sets_and_survives_pickling():
    y = trials(np.random.default_rng(4), 4)
    y[0, 1, 0] = [1, np.nan, 2]
    y[:, 2, :, 2] = np.nan
    weights = [[[1, 0, 0], [0, 0, -1]], [[0, 1, 1], [0, 0, 0]]]

    def everything(result):
        result = pickle.loads(pickle.dumps(result))
        sums = pickle.loads(pickle.dumps(result.differences.combine(weights).adjusted()))
        last = result.differences[:, -1]
        return [
            *(sums.estimate, sums.df, sums.cov, sums.pvalue, sums.confidence_interval().low),
            *(sums.test().pvalue, last.adjusted("holm").pvalue, result.aic, result.bic),
        ]

    with pytest.warns(mm.DegenerateDataWarning):
        batch = everything(mm.mmrm(*y.reshape(3, 2, 2, 12, 3)))
    for i in (0, 1, 3):
        for found, expected in zip(batch, everything(mm.mmrm(*y[:, i])), strict=True):
            assert_allclose(found[divmod(i, 2)], expected, rtol=1e-6)
    assert all(np.isnan(found[1, 0]).all() for found in batch)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda r: r.differences.combine([1, -1]), r"shape \(2,\), and the estimates \(2, 4\)"),
        (lambda r: r.differences.combine({"b": 1}), r"such as \('c', 'v4'\)"),
        (lambda r: r.differences.combine({("a", "v4"): 1}), "no group 'a'"),
        (lambda r: r.differences.combine({("b", "v4"): 1, ("b", -1): 1}), "Give it once"),
        (lambda r: r.differences.combine({}), "is 0 in this model"),
        (lambda r: r.differences.combine({("b", "v4"): np.nan}), "finite"),
        (lambda r: r.coefficients["age"].combine([1, -1, 0, 0]), "is 0 in this model"),
        (lambda r: r.differences.adjusted("holm").combine(np.ones((2, 4))), "Combine first"),
        (lambda r: r.differences.adjusted("tukey"), "dunnett"),
        (lambda r: r.differences[0, 0, 0], "too many parts"),
        (lambda r: r.differences[:, "v1":"v3"], "give a list"),
        (lambda r: r.differences[["b", "b"]], "only once"),
        (lambda r: r.differences[5:], "at least one"),
        (lambda r: mm.Effects(estimate=[1, 2], standard_error=[1, 2, 3], df=3), "one shape"),
    ],
)
def test_refusals(use, message):
    with pytest.raises(mm.DataError, match=message):
        use(fit(constant="age"))


@pytest.mark.parametrize("size", [None, 3])
def test_a_table_without_estimates(size):
    empty = mm.mmrm(*mm.draw(mm.RandomDesign([30, 30], [1, 0.9]), size, rng=1)).coefficients
    assert empty.cov.shape == (*empty.estimate.shape[:-2], 0, 0)
    assert empty.adjusted("dunnett").pvalue.size == empty.adjusted("holm").pvalue.size == 0
    for call in (empty.test, lambda: empty.combine([1])):
        with pytest.raises(mm.DataError, match="has none"):
            call()
