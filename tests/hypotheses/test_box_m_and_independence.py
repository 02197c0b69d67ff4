"""The two tests against plain regressions, textbook cases and simulation."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import monomiss as mm
from reference.covariances import box_m, independence

DESIGN = mm.Design((2, 1, 2), [(12, 4, 3), (9, 0, 6), (20, 5, 1)])
SETS = [[0, 3], [1, 2], [4]]
NAMES = list("vwxyz")
COV = 0.4 ** np.abs(np.subtract.outer(range(5), range(5))) * np.outer(*[[1, 30, 2, 0.1, 5]] * 2)
SET_OF = np.array([0, 1, 1, 0, 2])
NULL_COV = COV * (SET_OF[:, None] == SET_OF)
BOX = mm.EqualCovariances(unbiased=True)


def groups(seed=0, order=range(5)):
    return [rows[:, order] for rows in mm.draw(DESIGN, cov=COV, mean=np.eye(3, 5), rng=seed)]


@pytest.mark.parametrize("seed", range(6))
def test_against_regressions_in_any_order_of_the_columns(seed):
    data = groups(seed, np.random.default_rng(seed).permutation(5))
    assert_allclose(BOX.statistic(*data), box_m(data), rtol=1e-10)
    for sets in (SETS, [[4, 0, 2], [3, 1]], None):
        expected = independence(data, sets or [[i] for i in range(5)])
        assert_allclose(mm.Independence(sets).statistic(*data), expected, rtol=1e-10)


@pytest.mark.parametrize("method", ["exact", "bartlett", "expansion2"])
def test_labels_follow_their_columns(method):
    expected = mm.Independence(SETS).test(*groups(), method=method)
    h = mm.Independence([["z"], {"x", "w"}, ("y", "v")])
    frames = [pd.DataFrame(rows, columns=NAMES)[list("zxvyw")] for rows in groups()[::-1]]
    found = h.test(*frames, method=method)
    assert_allclose([found.statistic, found.pvalue], [expected.statistic, expected.pvalue], 1e-9)
    assert_allclose(h.critical_value(found.design, 0.05, method), expected.critical_value(), 1e-9)
    assert found.df == 8
    assert "the sets {z}, {w, x} and {y, v} are independent (common covariance)" in str(found)


def test_a_position_among_numbered_columns_warns_on_every_call():
    frame = pd.DataFrame(groups()[0], columns=[10, 20, 30, 40, 50])
    by_label = mm.Independence([[10, 40], ["20", 30], [50]]).test(frame)
    for _ in range(2):
        with pytest.warns(mm.InputWarning, match="taken as a position"):
            assert mm.Independence(SETS).test(frame).pvalue == by_label.pvalue


@pytest.mark.parametrize("summarised", [False, True])
@pytest.mark.parametrize("method", ["exact", "bartlett-expansion", "monte-carlo"])
@pytest.mark.parametrize("h", [BOX, mm.Independence(SETS)], ids=repr)
def test_a_batch_whose_data_sets_have_their_own_order(h, method, summarised):
    orders = [range(5), [4, 3, 2, 1, 0], range(5), [2, 0, 4, 1, 3]]
    alone = [groups(seed, order) for seed, order in enumerate(orders)]
    alone[2][0][0, -1] = np.nan
    batch = [np.stack(each) for each in zip(*alone, strict=True)]
    batch = [mm.summarize(*batch)] if summarised else batch
    found, fits = h.test(*batch, method=method, n_resamples=99), h.fit(*batch)
    for i, data in enumerate(alone):
        one = h.test(*data, method=method, n_resamples=99)
        assert_allclose([found.statistic[i], found.pvalue[i]], [one.statistic, one.pvalue], 1e-8)
        assert_allclose(found.critical_value()[i], one.critical_value(), 1e-8)
        assert {k: v[i] for k, v in found.constants.items()} == pytest.approx(one.constants)
        assert_allclose(fits.null.cov[i], h.fit(*data).null.cov, 1e-9)


def test_the_null_fit_is_each_sets_own():
    data, h = groups(1, [3, 0, 4, 2, 1]), mm.Independence(SETS)
    null, alternative = h.fit(*data)
    cov, loglik = np.zeros((5, 5)), 0
    for each in SETS:
        rows = [g[:, each][~np.isnan(g[:, each]).all(axis=1)] for g in data]
        own = mm.fit(*rows, common="covariance")
        assert_allclose(null.mean[:, each], own.mean, rtol=1e-10)
        assert_allclose(null.standard_error[:, each], own.standard_error, rtol=1e-10)
        cov[np.ix_(each, each)], loglik = own.cov[0], loglik + own.loglik
    assert_allclose(null.cov[0], cov, rtol=1e-10)
    assert_allclose(null.loglik, loglik, rtol=1e-12)
    assert_allclose(2 * (alternative.loglik - loglik), h.statistic(*data), rtol=1e-9)


def test_textbook_cases_on_complete_data():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(14, 4)), rng.normal(size=(23, 4))
    logdet = np.linalg.slogdet(np.corrcoef(x.T)).logabsdet
    found = mm.Independence().test(x, method="bartlett")
    assert_allclose([found.statistic, found.df], [-(13 - 13 / 6) * logdet, 6])
    assert_allclose(mm.Independence().test(x[:, :2]).pvalue, stats.pearsonr(*x.T[:2]).pvalue)
    explained = 1 - 1 / np.linalg.inv(np.corrcoef(x.T))[1, 1]
    f = stats.f.sf(explained / 3 / ((1 - explained) / 10), 3, 10)
    assert_allclose(mm.Independence([[1], [0, 2, 3]]).test(x).pvalue, f)
    one = BOX.test(x[:, :1], y[:, :1], method="bartlett")
    assert_allclose(one.constants["rho"], 1 - (1 / 13 + 1 / 22 - 1 / 35) / 3)
    bartlett = stats.bartlett(x[:, 0], y[:, 0]).statistic  # it divides by 2 - rho
    assert_allclose(one.statistic / one.constants["rho"], bartlett * (2 - one.constants["rho"]))
    assert_allclose(
        BOX.test(x, y, method="bartlett").constants["rho"], 1 - 43 / 30 * (1 / 13 + 1 / 22 - 1 / 35)
    )


def test_box_m_of_the_iris_data(data_dir):
    frame = pd.read_csv(data_dir / "iris.csv")
    data = [rows.select_dtypes(float) for _, rows in frame.groupby(frame.columns[-1])]
    assert round(BOX.statistic(*data), 4) == 146.6632
    found = BOX.test(*data, method="bartlett")
    assert (round(found.statistic, 2), found.df) == (140.94, 20)


@pytest.mark.parametrize("design", [DESIGN, mm.RandomDesign([25, 40], [1, 1, 0.9, 0.8, 0.7])])
@pytest.mark.parametrize("h", [BOX, mm.Independence(SETS)], ids=repr)
def test_the_level(h, design):
    found = mm.power(h, design, cov=NULL_COV, n=60_000, rng=1)
    assert abs(found.value - 0.05) < 4 * found.standard_error


def test_simulated_power_is_that_of_drawn_rows():
    """The simulator must not whiten the dependence away."""
    h = mm.Independence(SETS)
    rows = (h.test(*mm.draw(DESIGN, 4000, cov=COV, rng=2)).pvalue <= 0.05).mean()
    assert 0.3 < rows < 0.95
    assert abs(mm.power(h, DESIGN, cov=COV, n=20_000, rng=1).value - rows) < 0.03


def test_box_m_sees_a_small_groups_larger_variance():
    design, cov = mm.Design([3], [[10], [100]]), [2 * np.eye(3), np.eye(3)]
    plain, box = (
        mm.power(h, design, cov=cov, n=20_000, rng=1) for h in (mm.EqualCovariances(), BOX)
    )
    assert box.value > plain.value + 0.08


def test_the_bootstrap_imposes_the_null_on_dependent_data():
    design, h = mm.Design((2, 1, 2), (300, 60, 60)), mm.Independence(SETS)
    found = h.test(*mm.draw(design, cov=COV, rng=1), method="bootstrap", n_resamples=1999)
    assert found.pvalue == 1 / 2000
    assert_allclose(found.critical_value(), h.critical_value(design), rtol=0.12)


@pytest.mark.large
@pytest.mark.parametrize("h", [BOX, mm.Independence(SETS)], ids=repr)
def test_the_bootstrap_keeps_its_level_under_heavy_tails(h):
    design = mm.Design((2, 1, 2), [(60, 10, 10)] * 2)
    options = {"cov": NULL_COV, "noise": mm.StudentT(6), "n": 600, "rng": 1}
    assert mm.power(h, design, **options).value > 0.2
    assert mm.power(h, design, method="bootstrap", **options).value < 0.07


def test_a_plan_and_a_study_that_resumes(tmp_path):
    h = mm.Independence([{"b", "c"}, ["a"]])
    cov = pd.DataFrame(0.3 + 0.7 * np.eye(3), list("abc"), list("abc"))
    plan = mm.sample_size(h, retention=[1, 0.9, 0.8], cov=cov, n=4000, rng=1)
    assert abs(mm.power(h, plan.design, cov=cov, n=8000, rng=2).value - 0.8) < 0.04

    def run(tests):
        cell = {"design": mm.RandomDesign([20, 30], [1, 0.9, 0.8]), "cov": cov}
        return mm.study(tests, lambda: cell, n=200, rng=1, checkpoint=tmp_path / "a").to_dict()

    assert run({"h": h, "M": BOX}) == run(pickle.loads(pickle.dumps({"h": h, "M": BOX})))
    for other in ({"h": mm.Independence(), "M": BOX}, {"h": h, "M": mm.EqualCovariances()}):
        with pytest.raises(mm.DataError, match="another hypothesis"):
            run(other)


@pytest.mark.parametrize(
    ("sets", "message"),
    [
        ([["v", "w"], ["w", "x", "y", "z"]], "must not overlap, but w"),
        ([["v", 0], ["w", "x", "y", "z"]], "must not overlap, but v"),
        ([["v"], ["w", "x"]], "left out y and z"),
        ([NAMES], "two or more sets"),
        ([NAMES, []], "each with a variable"),
        (NAMES, "list of lists"),
        (3, "list of lists"),
        ([["v"], [["w"]]], "list of lists"),
        ([["u"], NAMES], "no variable 'u'"),
    ],
)
def test_bad_sets(sets, message):
    with pytest.raises(mm.DataError, match=message):
        mm.Independence(sets).test(pd.DataFrame(groups()[0], columns=NAMES))


def test_data_that_cannot_be_tested():
    rows = groups()[0]
    with pytest.raises(mm.DataError, match="One variable"):
        mm.Independence().test(rows[:, :1])
    with pytest.raises(mm.SingularError):
        mm.Independence().test(rows[:, [0, 1, 1]])
    with pytest.raises(mm.TooFewRowsError):
        mm.Independence().test(rows[:5])
