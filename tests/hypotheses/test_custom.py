"""A user's own statistic."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import monomiss as mm
from reference.rows import first_mean
from simulation.raw_rows import assert_follows, assert_rate

DESIGN, RANDOM = mm.Design([1, 1], [(8, 4), (9, 0)]), mm.RandomDesign([12, 9], [1, 0.9])
RUN = {"rng": 1, "workers": 1}


def pooled_t(s):
    n, means, squares = s.count(-1), s.mean(-1)[..., -1], s.scatter(-1)[..., -1, -1]
    variance = squares.sum(axis=-1) / (n.sum(axis=-1) - 2) * (1 / n).sum(axis=-1)
    return np.abs(means[:, 1] - means[:, 0]) / variance**0.5


def t_pvalue(t, s):
    return 2 * stats.t.sf(t, s.count(-1).sum(axis=-1) - 2)


T = mm.CustomTest(pooled_t, t_pvalue)


def test_a_t_test_is_scipys():
    groups = mm.draw(RANDOM, (2, 3), mean=[[0, 50], [0, 51]], **RUN)
    expected = stats.ttest_ind(*(rows[..., 1] for rows in groups), axis=-1, nan_policy="omit")
    assert_allclose(T.test(*groups).pvalue, expected.pvalue, rtol=1e-9)
    one = [rows[0, 0] for rows in groups]
    assert_allclose(pickle.loads(pickle.dumps(T.test(*one))).pvalue, expected.pvalue[0, 0])
    simulated = T.test(*one, method="monte-carlo", n_resamples=19_999)
    assert_rate(simulated.pvalue, expected.pvalue[0, 0], 20_000)
    assert "mean 0 and covariance I" in " ".join(str(simulated).split())


@pytest.mark.parametrize("method", T.methods)
def test_its_power_is_the_t_tests(method):
    found = mm.power(
        T, DESIGN, mean=[[0, 0], [0, 30]], cov=900 * np.eye(2), method=method, n=8000, **RUN
    )
    expected = stats.ncf.sf(stats.f.isf(0.05, 1, 15), 1, 15, 8 * 9 / 17)
    assert abs(found - expected) < 4.5 * found.standard_error < 0.03


def test_its_sample_size_is_the_t_tests():
    plan = mm.sample_size(T, retention=[1], mean=[0, 1.5], n=4000, power=0.83, **RUN)
    assert plan.design.n_rows == (9, 9)  # the powers of 8 and 9 are 0.797 and 0.848


@pytest.mark.parametrize("design", [DESIGN, RANDOM], ids=["fixed", "random"])
def test_it_sees_the_users_units(design):
    truth = {"mean": [[1e6, 0], [-3, 0]], "cov": [[400, 10], [10, 1]], **RUN}
    found = mm.simulate(mm.CustomTest(first_mean, t_pvalue), design, 4000, **truth)
    assert_follows(found.statistics(), stats.norm(1e6, 20 / 12**0.5).isf)
    assert_array_equal(found.statistics(), first_mean(mm.draw_summaries(design, 4000, **truth)))


def test_it_is_calibrated_at_its_null():
    h = mm.CustomTest(first_mean, null_mean=[100, 0], null_cov=np.diag([12, 1]))
    assert_rate(stats.norm.sf(h.critical_value(DESIGN, 0.1) - 100), 0.1, 10**5)
    assert_rate(mm.power(h, DESIGN, alpha=0.1, n=5000, **RUN), 0.1, 4000)


def test_a_function_that_has_changed_is_calibrated_again():
    shift = [0]
    h = mm.CustomTest(lambda s: first_mean(s) + shift[0])
    before, shift[0] = h.critical_value(DESIGN, n_resamples=99), 7
    assert h.critical_value(DESIGN, n_resamples=99) == pytest.approx(before + 7)


def test_any_threads_give_the_same_answer():
    assert mm.power(T, RANDOM, n=30_000, rng=1, workers=3) == mm.power(T, RANDOM, n=30_000, **RUN)


@pytest.mark.parametrize(
    ("functions", "message"),
    [
        ([lambda s: 1.0], r"one value for each data set.*got shape \(\)"),
        ([lambda s: s.mean(0)], "one value for each data set"),
        ([lambda s: None], "real numbers; got None"),
        ([lambda s: first_mean(s) * 1j], "real numbers"),
        ([lambda s: first_mean(s) * np.nan], "returned nan for a data set with enough rows"),
        ([lambda s: first_mean(s) * np.inf], "returned -?inf"),
        ([first_mean, lambda x, s: x * 0 + 5], "returned 5. It must be from 0 to 1"),
        ([first_mean, lambda x, s: x * np.nan], "Your pvalue function, <lambda>, returned nan"),
        ([first_mean, lambda x, s: 0.5], "Your pvalue function.*one value for each"),
    ],
)
def test_a_wrong_return_gets_a_clear_error(functions, message):
    h = mm.CustomTest(*functions)
    for call in [
        lambda: h.test(*mm.draw(DESIGN, **RUN)),
        lambda: h.test(*mm.draw(RANDOM, 3, **RUN)),
        lambda: mm.power(h, DESIGN, n=9, **RUN),
        lambda: mm.power(h, RANDOM, n=9, **RUN),
    ]:
        with pytest.raises(mm.DataError, match=message):
            call()


def test_a_null_of_the_wrong_size_is_named():
    with pytest.raises(mm.DataError, match="null_mean must have shape"):
        mm.power(mm.CustomTest(first_mean, null_mean=[1, 2, 3]), DESIGN)


@pytest.mark.filterwarnings("ignore::monomiss.DegenerateDataWarning")
def test_data_sets_that_are_too_small_count_as_failed():
    def pvalue(t, s):
        return np.where(s.count(-1).min(axis=-1) > 2, t_pvalue(t, s), np.nan)

    design = mm.RandomDesign([4, 4], [1, 0.3])
    counts = mm.draw_summaries(design, 600, **RUN).count(-1)
    found = mm.power(mm.CustomTest(pooled_t, pvalue), design, n=600, **RUN)
    assert found.n_failed == (counts.min(axis=1) <= 2).sum() < 600
    fitted = mm.CustomTest(lambda s: mm.fit(s).loglik)
    assert mm.power(fitted, design, n=600, alpha=0.5, **RUN).n_failed == found.n_failed


def test_one_small_replicate_does_not_end_a_simulation():
    h = mm.CustomTest(lambda s: s.mean(-1)[:, 0, -1], lambda x, s: x * np.nan)
    found = mm.draw_summaries(design := mm.RandomDesign([2], [1, 0.05]), 8, rng=5).count(-1)
    assert np.count_nonzero(found) == 1
    with pytest.raises(mm.TooFewRowsError, match="No replicate could be analysed"):
        mm.power(h, design, n=8, rng=5)
