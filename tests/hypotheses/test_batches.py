"""A batch of data sets gives what a loop over them gives."""

import json
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import monomiss as mm
from reference import cases
from reference.cases import OF_ROWS, each_analysis, each_hypothesis, each_method, run
from reference.rows import make_groups

# Each data set has its own blocks and counts. Shorter ones are padded with empty rows.
PATTERNS = [
    ((4,), [(12,), (14,), (13,)]),
    ((4,), [(15,), (14,), (11,)]),
    ((2, 2), [(12, 5), (14, 3), (13, 0)]),
    ((1, 3), [(11, 2), (14, 4), (12, 6)]),
    ((2, 2), [(12, 5), (14, 3), (13, 0)]),
    ((3, 1), [(16, 2), (12, 1), (12, 3)]),
]


def data_set(index, m, rows=18):
    blocks, counts = PATTERNS[index % len(PATTERNS)]
    groups = make_groups(blocks, counts[:m], seed=index)
    if index == 5:  # monotone only in another order
        groups = [values[:, [0, 3, 1, 2]] for values in groups]
    padded = [np.vstack([g, np.full((rows - len(g), 4), np.nan)]) for g in groups]
    return [np.random.default_rng(index).permutation(g) for g in padded]


def batch(m, size=6):
    return [np.array(group) for group in zip(*(data_set(i, m) for i in range(size)), strict=True)]


def each_set(groups):
    return list(zip(*groups, strict=True))


@each_method
def test_every_method_equals_its_loop(h, m, method):
    groups = batch(m)
    found = run(h, *groups, method=method)
    loop = [run(h, *one, method=method) for one in each_set(groups)]
    for name in ("statistic", "pvalue", "log_pvalue", "standard_error"):
        expected = [getattr(result, name) for result in loop]
        assert_allclose(getattr(found, name), expected, rtol=1e-9, err_msg=name)
    assert list(found.design) == [result.design for result in loop]
    assert (found.df, found.n_resamples) == (loop[-1].df, loop[-1].n_resamples)
    if method not in OF_ROWS:
        levels = [0.05, 0.2]
        assert_allclose(found.critical_value(levels), [r.critical_value(levels) for r in loop])
    if method != "tau":
        assert_allclose(h.statistic(*groups, method=method), found.statistic, rtol=1e-12)


@each_analysis
def test_many_patterns_in_one_batch(analysis):
    rng = np.random.default_rng(5)
    groups = [rng.normal(size=(75, 22, 4)) for _ in range(analysis.groups)]
    for rows in groups:
        # The first 64 data sets stop after 2 variables, and the rest after 1 or 3.
        stops = np.where(np.arange(75) < 64, 2, rng.choice([1, 3], 75))[:, None]
        lengths = np.where(np.arange(22) < rng.integers(12, 22, (75, 1)), 4, stops)
        rows[np.arange(4) >= lengths[..., None]] = np.nan
    some = [0, 9, 63, 64, 65, 70, 74]
    expected = [analysis.number(*(rows[i] for rows in groups)) for i in some]
    assert_allclose(analysis.number(*groups)[some], expected, rtol=1e-10)


def assert_fits_match(found, loop):
    for name in ("mean", "cov", "standard_error", "loglik"):
        assert_allclose(getattr(found, name), [getattr(fit, name) for fit in loop], rtol=1e-12)


@each_hypothesis
def test_fits_equal_their_loop(h, m):
    groups = batch(m)
    loop = [h.fit(*one) for one in each_set(groups)]
    for found, fits in zip(h.fit(*groups), zip(*loop, strict=True), strict=True):
        assert_fits_match(found, fits)


@pytest.mark.parametrize("common", ["none", "covariance", "all"])
def test_fit_equals_its_loop(common):
    groups = batch(3)
    loop = [mm.fit(*one, common=common) for one in each_set(groups)]
    assert_fits_match(mm.fit(*groups, common=common), loop)


def test_littles_test_equals_its_loop():
    groups = [rows[2:] for rows in batch(2)]
    found, loop = mm.mcar_test(*groups), [mm.mcar_test(*one) for one in each_set(groups)]
    for name in ("statistic", "df", "pvalue", "log_pvalue"):
        assert_array_equal(getattr(found, name), [getattr(result, name) for result in loop])


@pytest.mark.parametrize("method", ["exact", "chi2", "normal"])
def test_generalized_variance_equals_its_loop(method):
    (rows,) = batch(1)
    found = mm.generalized_variance(rows.reshape(2, 3, 18, 4)).confidence_interval(0.9, method)
    loop = [list(mm.generalized_variance(one).confidence_interval(0.9, method)) for one in rows]
    assert_allclose(np.stack(list(found), axis=-1), np.reshape(loop, (2, 3, 2)), rtol=1e-11)


@pytest.mark.parametrize("h", [mm.Hotelling(), mm.Hotelling(2, "yagi-seo", corrected=True)])
def test_simultaneous_intervals_equal_their_loop(h):
    groups = batch(3)
    found, loop = run(h, *groups), [run(h, *one) for one in each_set(groups)]
    assert found.pairs == loop[0].pairs
    for name in ("mean", "cov", "difference", "difference_standard_error", "effect_size"):
        assert_allclose(getattr(found, name), [getattr(r, name) for r in loop], rtol=1e-10)
    for contrasts in (None, [1, -1, 0, 2]):
        expected = [result.confidence_interval(0.9, contrasts).low for result in loop]
        assert_allclose(found.confidence_interval(0.9, contrasts).low, expected, rtol=1e-10)


def test_estimates_of_the_common_variance_equal_their_loop():
    groups, h = batch(2), mm.Sphericity()
    found, loop = run(h, *groups, method="bartlett"), [run(h, *one) for one in each_set(groups)]
    for name in ("variance_mle", "variance_unbiased", "mse_mle", "mse_unbiased"):
        assert_allclose(getattr(found, name), [getattr(r, name) for r in loop], rtol=1e-12)


@each_analysis
def test_leading_axes(analysis):
    groups = [rows[[2, 3, 4, 4, 3, 2]] for rows in batch(analysis.groups)]
    flat = analysis.number(*groups)
    assert_array_equal(
        analysis.number(*(rows.reshape(2, 1, 3, 18, 4) for rows in groups)), flat.reshape(2, 1, 3)
    )
    one = analysis.number(*(rows[:1] for rows in groups))
    assert one.shape == (1,)
    assert_allclose(one, flat[:1], rtol=1e-11)
    for shape in [(0,), (3, 0)]:
        assert analysis.number(*[np.empty((*shape, 18, 4))] * analysis.groups).shape == shape


@each_method
def test_an_empty_batch(h, m, method):
    result = run(h, *[np.empty((0, 9, 4))] * m, method=method)
    assert result.pvalue.shape == result.critical_value().shape == result.design.shape == (0,)
    assert "shape (0,)" in str(result)
    assert result.to_dict()["pvalue"] == []


def test_one_group_is_broadcast_against_a_batch():
    x, y = batch(2, 5)
    expected = [mm.EqualMeans().statistic(one, y[0]) for one in x]
    assert_allclose(mm.EqualMeans().statistic(x, y[0]), expected, rtol=1e-11)
    with pytest.raises(mm.DataError, match=r"different shapes, \[\(3,\), \(5,\)\]"):
        mm.EqualMeans().test(x, y[:3])


def spoiled(m):
    """Eight data sets, of which only the first and the last can be analysed."""
    groups = [np.array([rows] * 8) for rows in make_groups((2, 2), [(12, 5)] * m)]
    for rows in groups:
        complete = np.flatnonzero(~np.isnan(rows[0, :, -1]))
        rows[1, :, 1] = 0.1
        rows[2, :, 1] = 0.3 * rows[2, :, 0] + 1
        rows[3, complete[1:], 2:] = np.nan
        rows[4, complete[0], 0] = rows[4, complete[1], 1] = np.nan
        rows[5, complete[0], 2] = np.inf
        rows[6] = np.nan
    return groups


def one_warning(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = call()
    (warning,) = caught
    assert warning.category is mm.DegenerateDataWarning
    assert warning.filename in (__file__, cases.__file__)
    return value, str(warning.message)


@each_analysis
def test_degenerate_data_sets_give_nan_and_one_warning(analysis):
    groups = spoiled(analysis.groups)
    found, message = one_warning(lambda: analysis.number(*groups))
    assert message.startswith("6 of 8 data sets gave NaN. The first is at index 1: Column 1 is con")
    good = analysis.number(*(rows[0] for rows in groups))
    assert_allclose(found, [good, *[np.nan] * 6, good], rtol=1e-10)


@each_method
def test_every_method_passes_over_degenerate_data_sets(h, m, method):
    groups = [rows.reshape(2, 4, 17, 4) for rows in spoiled(m)]
    result, message = one_warning(lambda: run(h, *groups, method=method))
    assert "6 of 8" in message
    assert "index (0, 1)" in message
    good = run(h, *(rows[0, 0] for rows in groups), method=method).pvalue
    assert_allclose(result.pvalue.ravel(), [good, *[np.nan] * 6, good], rtol=1e-9)
    assert "6 data sets gave NaN" in str(result)
    json.dumps(result.to_dict(), allow_nan=False)


def test_intervals_of_degenerate_data_sets_are_nan_without_a_second_warning():
    for call in (
        lambda: run(mm.Hotelling(), *spoiled(3)).confidence_interval().low[:, 0, 0],
        lambda: mm.generalized_variance(*spoiled(1)).confidence_interval().low,
    ):
        assert_array_equal(np.isnan(one_warning(call)[0]), [False, *[True] * 6, False])


@pytest.mark.parametrize(
    ("h", "method"),
    [(mm.EqualMeans(), "interpolated-bartlett"), (mm.Hotelling(corrected=True), "ys-l")],
)
def test_a_design_that_the_method_refuses_gives_nan(h, method):
    sets = [make_groups((1, 1, 2), [counts] * 2) for counts in [(9, 3, 0), (9, 2, 1)]]
    groups = [np.array(group) for group in zip(*sets, strict=True)]
    good = h.statistic(*sets[0], method=method)
    for call in (h.statistic, lambda *data, method: h.test(*data, method=method).statistic):
        found, message = one_warning(lambda call=call: call(*groups, method=method))
        assert_allclose(found, [good, np.nan])
        assert "1 of 2" in message


def test_the_callers_rows_may_change_after_the_test():
    for groups in (batch(2), data_set(2, 2)):
        expected = run(mm.Hotelling(), *groups).difference
        result = run(mm.Hotelling(), *groups)
        groups[0] += 5
        assert_array_equal(result.difference, expected)
