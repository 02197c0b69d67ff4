"""The note that a test of covariances carries when the data do not look normal."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import monomiss as mm
from monomiss.estimation.residuals import residuals
from monomiss.results import normality
from studies.mixed_model import share_with_note

NOTE = "do not look normal"


def heavy(groups=2):
    return mm.draw(mm.Design((2, 1), [(100, 30)] * groups), noise=mm.StudentT(4.5), rng=1)


@pytest.mark.parametrize(
    ("h", "groups"),
    [
        (mm.EqualCovariances(), 2),
        (mm.EqualPopulations(), 2),
        (mm.Sphericity(), 2),
        (mm.Sphericity(pooled=True), 2),
        (mm.GivenCovariance(np.eye(3)), 1),
        (mm.GivenPopulation(0, np.eye(3)), 1),
    ],
    ids=repr,
)
def test_the_note_names_a_method_that_does_not_carry_it(h, groups):
    text = " ".join(str(h.test(*heavy(groups))).split())
    assert NOTE in text
    assert 'too small. The method "bootstrap"' in text
    assert NOTE not in str(h.test(*heavy(groups), method="bootstrap", n_resamples=99))


def test_light_tails_and_tests_of_means():
    light = np.random.default_rng(1).random((2, 150, 3))
    assert "too large" in " ".join(str(mm.EqualCovariances().test(*light)).split())
    assert NOTE not in str(mm.EqualMeans().test(*heavy()))


def test_it_is_worked_out_once_and_only_when_printed(monkeypatch):
    calls = []
    monkeypatch.setattr(normality, "kurtosis", lambda *args: calls.append(args) or (2.0, 0.0))
    result = mm.EqualCovariances().test(*heavy())
    result.to_dict()
    assert not calls
    assert str(result) == str(result)
    assert len(calls) == 1


def test_it_survives_pickling_and_reuse_of_the_arrays():
    groups = heavy()
    expected, result = str(mm.Sphericity().test(*groups)), mm.Sphericity().test(*groups)
    for rows in groups:
        rows[:] = 1
    assert str(pickle.loads(pickle.dumps(result))) == str(result) == expected


def test_residuals_are_those_of_each_regression():
    (rows,) = heavy(1)
    (found,) = residuals(mm.Sample(rows[:, [2, 0, 1]]), "none")
    for j in range(3):
        seen = ~np.isnan(rows[:, j])
        x = np.column_stack([np.ones(len(rows)), rows[:, :j]])[seen]
        left = rows[seen, j] - x @ np.linalg.lstsq(x, rows[seen, j], rcond=None)[0]
        assert_allclose(found[seen, j], left / left.std(), atol=1e-10)


@pytest.mark.large
def test_it_is_rare_on_normal_data():
    design = mm.Design((2, 1), [(15, 5)] * 2)
    results = (
        mm.EqualCovariances().test(a, b) for a, b in zip(*mm.draw(design, 600, rng=1), strict=True)
    )
    assert 1 <= sum(NOTE in str(result) for result in results) <= 15
    assert share_with_note(2500, 60, on_last=1) <= 0.05
    assert share_with_note(2500, 3, noise=mm.StudentT(5)) == 1


def test_normality_test_is_what_the_note_reports():
    data = mm.draw(mm.Design((2, 1), [(60, 20)] * 2), noise=mm.StudentT(4), rng=1)
    found = mm.normality_test(mm.Sample(*data))
    assert (found.pvalue, found.to_dict()["n_resamples"]) == (0.002, 999)
    note = " ".join(str(mm.EqualCovariances().test(*data)).split())
    assert f"kurtosis is {found.statistic:.2f} times" in note
    finer = mm.normality_test(mm.Sample(*data), "covariance", n_resamples=4999, rng=1)
    assert finer.pvalue == 0.0004
    assert "a common covariance" in str(finer)


def test_normality_test_on_complete_data_is_mardias():
    rows = np.random.default_rng(0).normal(size=(4000, 3))
    centred = rows - rows.mean(axis=0)
    lengths = np.einsum("ij,jk,ik->i", centred, np.linalg.inv(np.cov(rows.T, ddof=0)), centred)
    found = mm.normality_test(rows)
    assert found.n_resamples is None
    assert found.statistic == pytest.approx((lengths**2).mean() / (15 * 3999 / 4001), rel=1e-6)
    simulated = mm.normality_test(rows, n_resamples=499, rng=1)
    assert abs(simulated.pvalue - found.pvalue) < 4 * simulated.standard_error


def test_normality_test_refuses_what_it_cannot_use():
    rows = np.random.default_rng(0).normal(size=(30, 3))
    for data, message in [(mm.summarize(rows), "needs the rows"), (rows[None], "a batch")]:
        with pytest.raises(mm.DataError, match=message):
            mm.normality_test(data)
    rows[0, 1] = rows[1, 0] = np.nan
    with pytest.raises(mm.DataError, match="cannot use gaps"):
        mm.normality_test(mm.Sample(rows, gaps="keep"))
