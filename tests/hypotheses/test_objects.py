"""Hypotheses are values, and they and their results travel between processes."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import monomiss as mm
from reference.cases import OF_ROWS, each_hypothesis, each_method, groups_for, hypotheses, run
from reference.rows import covariance


def restored(value):
    return pickle.loads(pickle.dumps(value))


def test_hypotheses_compare_by_value():
    first, second = ([h for h, _ in hypotheses().values()] for _ in range(2))
    assert first == second
    assert len({*first, *second}) == len(first)
    assert mm.GivenMean([0, 1]) != mm.GivenMean({"a": 0, "b": 1}) != mm.GivenMean({"b": 0, "a": 1})


@each_hypothesis
def test_a_hypothesis_pickles_and_is_immutable(h, m):
    for twin in (restored(h), copy.deepcopy(h)):
        assert (twin, hash(twin), repr(twin)) == (h, hash(h), repr(h))
    for name in ("methods", "given", "mean", "cov", "modified", "control", "anything"):
        with pytest.raises(AttributeError):
            setattr(h, name, 1)
    for name in ("mean", "cov"):
        assert not hasattr(h, name) or not getattr(h, name).flags.writeable


def test_a_hypothesis_keeps_its_own_parameters():
    mean, cov, pairs = np.zeros(4), covariance(4), [[0, 1]]
    h, t2 = mm.GivenPopulation(mean, cov), mm.Hotelling(pairs=pairs)
    mean[0], cov[0, 0], pairs[0][1] = 5, 9, 2
    assert (h, t2) == (mm.GivenPopulation([0] * 4, covariance(4)), mm.Hotelling(pairs=[(0, 1)]))


@each_method
def test_results_pickle(h, m, method):
    groups = groups_for(m)
    for data in (groups, [rows[None] for rows in groups]):
        result = run(h, *data, method=method)
        twin = restored(result)
        assert twin.to_dict() == result.to_dict()
        if method not in OF_ROWS or data is groups:
            assert_array_equal(twin.critical_value(0.1), result.critical_value(0.1))


def test_other_objects_pickle():
    sample = mm.Sample(*groups_for(2))
    determinant = mm.generalized_variance(groups_for(1)[0])
    for value in (
        sample,
        sample.design,
        mm.fit(sample),
        mm.mcar_test(sample),
        determinant,
        determinant.confidence_interval(),
        run(mm.Hotelling(), sample).confidence_interval(),
    ):
        assert (restored(value).to_dict(), repr(restored(value))) == (value.to_dict(), repr(value))
    assert repr(restored(mm.EqualMeans().fit(sample))) == repr(mm.EqualMeans().fit(sample))
    assert mm.EqualMeans().statistic(restored(sample)) == mm.EqualMeans().statistic(sample)


@pytest.mark.parametrize("h", [mm.EqualMeans(), mm.Hotelling()])
def test_changing_a_returned_array_leaves_the_result_alone(h):
    result = run(h, *groups_for(2))
    before = result.to_dict()
    for name in ("difference", "difference_standard_error", "effect_size", "mean", "cov"):
        getattr(result, name, np.zeros(1))[...] = 0
    if hasattr(result, "fit"):
        result.fit.mean[...] = result.fit.cov[...] = 0
    assert result.to_dict() == before


def test_estimates_are_of_the_rows_as_they_were_tested():
    x, y = groups_for(2)
    expected, result = mm.EqualMeans().test(x, y).difference, mm.EqualMeans().test(x, y)
    x += 5
    assert_array_equal(result.difference, expected)
