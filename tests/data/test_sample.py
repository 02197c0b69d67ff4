"""Samples from arrays: their pattern, their gaps and their contrasts."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

import monomiss as mm
from reference.rows import DESIGNS, lengths_of, make_groups

GAPPY = [[1, 2, 3], [4, nan, 6], [nan, 8, 9], [2, 5, nan], [nan, nan, nan], [7, 1, 4]]


@pytest.mark.parametrize("name", DESIGNS)
def test_the_design_is_found(name):
    groups = make_groups(*DESIGNS[name])
    sample = mm.Sample(*groups)
    assert sample.design == mm.Design(*DESIGNS[name])
    assert sample.to_dict()["monotone_order"] == list(sample.columns)
    assert sample.groups == tuple(range(len(groups)))


def test_another_order_is_found_and_ties_keep_the_users():
    groups = [rows[:, [3, 1, 4, 2, 5, 0]] for rows in make_groups(*DESIGNS["3 steps"])]
    sample = mm.Sample(*groups)
    assert sample.design == mm.Design(*DESIGNS["3 steps"])
    assert sample.to_dict()["monotone_order"] == [1, 5, 3, 0, 2, 4]
    assert "monotone in the order column 1, column 5" in str(sample)
    assert_array_equal(sample.to_arrays()[1], groups[1])


def test_groups_that_are_monotone_in_different_orders():
    with pytest.raises(mm.NotMonotoneError, match="row 1 of group 1 lacks column 0"):
        mm.Sample([[1, 2], [3, nan]], [[1, 2], [nan, 3]])


def test_gaps_are_refused_with_their_rows():
    message = r'row 1 lacks column 1 but has the later column 2.*row 1 and row 2.*gaps="drop"'
    with pytest.raises(mm.NotMonotoneError, match=message):
        mm.Sample(GAPPY)


def test_truncating():
    sample = mm.Sample(GAPPY, gaps="truncate")
    assert_array_equal(sample.to_arrays()[0], [[1, 2, 3], [4, nan, nan], [2, 5, nan], [7, 1, 4]])
    assert sample.discarded._asdict() == {"rows": 1, "values": 3, "empty_rows": 1}


def test_dropping():
    sample = mm.Sample(GAPPY, gaps="drop")
    assert_array_equal(sample.to_arrays()[0], [[1, 2, 3], [2, 5, nan], [7, 1, 4]])
    assert sample.discarded._asdict() == {"rows": 2, "values": 4, "empty_rows": 1}


def test_gaps_are_judged_in_the_given_order():
    assert mm.Sample([[1, 2], [nan, 3]], gaps="truncate").discarded.values == 1


def test_a_sample_keeps_its_own_values():
    rows = np.array([[1.0, 2], [3, 5]])
    sample = mm.Sample(rows)
    rows[0, 0] = sample.to_arrays()[0][0, 1] = 9
    assert_array_equal(sample.to_arrays()[0], [[1, 2], [3, 5]])


@pytest.mark.parametrize(
    "values",
    [
        [[1, 2], [3, None]],
        [[Decimal(1), Fraction(2)], [np.int8(3), pd.NA]],
        np.array([[1, 2], [3, nan]], np.float32),
        np.ma.array([[1, 2], [3, 99]], mask=[[0, 0], [0, 1]]),
        np.ma.masked_invalid([[1, 2], [3, np.inf]]),
        np.ma.array([[1, 2], [3, "?"]], mask=[[0, 0], [0, 1]], dtype=object),
        [np.ma.array([1, 2]), np.ma.array([3, 99], mask=[0, 1])],
    ],
)
def test_ways_to_write_a_missing_value(values):
    assert_array_equal(mm.Sample(values).to_arrays()[0], [[1, 2], [3, nan]])


def test_a_flat_sequence_is_one_variable():
    assert mm.Sample([1, 2, 4], pd.Series([3, None, 5])).design == mm.Design((1,), [(3,), (2,)])


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ([], "No data were given"),
        ([[[1, 2], [3]]], "Group 0 is not rectangular. Fill short rows with NaN"),
        ([np.ones((3, 2)), np.ones((3, 3))], "Group 1 has 3 columns, but group 0 has 2"),
        ([np.ones((3, 2)), np.ones((0, 2))], "Group 1 is empty"),
        ([np.ones((3, 2)), np.full((3, 2), nan)], "Group 1 has no values"),
        ([[[1, nan, 2], [3, nan, 4]]], "Column 1 has no values. Leave the column out"),
        ([np.ones((3, 2), complex)], "complex128 values. Convert them to real numbers"),
        ([np.ones((3, 2), "datetime64[D]")], "Convert them to real numbers"),
        ([[["1", "2"]]], "non-numeric value '1' in row 0, column 0"),
        ([[[1, 10**400]]], "Column 1 has an infinite value in row 0"),
        (["data.csv"], "is a str, not an array"),
        ([{"a": [1, 2]}], "is a dict, not an array"),
        ([np.ones((2, 3, 2))], "Pass a batch.*straight to a test"),
        ([np.ones((3, 2)), pd.DataFrame(np.ones((3, 2)))], "all as frames or all as arrays"),
        ([[pd.DataFrame(np.ones((3, 2)))] * 2], "list of frames. Pass each group as its own"),
        ([np.ones((2, 5000))], "Check that rows are subjects"),
    ],
)
def test_bad_groups(groups, message):
    with pytest.raises(mm.DataError, match=message):
        mm.Sample(*groups)


def test_bad_gaps():
    with pytest.raises(mm.DataError, match="gaps must be one of 'raise', 'truncate', 'drop'"):
        mm.Sample(GAPPY, gaps="ignore")
    with pytest.raises(mm.DataError, match='Column 2 has no values left after gaps="truncate"'):
        mm.Sample([[1, nan, 2], [3, 4, nan]], gaps="truncate")


def test_contrasts_are_helmerts():
    groups = make_groups(*DESIGNS["4 steps"])
    contrasts = mm.Sample(*groups).contrasts()
    assert contrasts.design == mm.Design((2, 1, 1), [c[:3] for c in DESIGNS["4 steps"][1]])
    assert contrasts.discarded.empty_rows == 4
    for found, rows in zip(contrasts.to_arrays(), groups, strict=True):
        rows = rows[lengths_of(rows) > 1]
        expected = np.nan_to_num(rows) @ -linalg.helmert(5).T
        assert_allclose(found, np.where(np.isnan(rows[:, 1:]), nan, expected), atol=1e-14)


def test_contrasts_follow_the_monotone_order_and_keep_the_discards():
    frame = pd.DataFrame([[3, 1, 2], [nan, 4, 9], [8, 2, 1]], columns=["c", "a", "b"])
    with pytest.warns(mm.InputWarning, match="monotone only in another order"):
        assert mm.Sample(frame).contrasts().columns == ("b vs a", "c vs a and b")
    assert mm.Sample(GAPPY, gaps="truncate").contrasts().discarded == (1, 3, 2)
    with pytest.raises(mm.DataError, match="at least two variables"):
        mm.Sample([1, 2, 3]).contrasts()


def test_reading_names_identifiers_before_it_doubts_a_value(tmp_path):
    path = tmp_path / "visits.csv"
    path.write_text("id,clinic,score\n1,6,3.5\n2,7,4.1\n3,9,2.2\n999,999,5.0\n")
    with pytest.raises(mm.DataError, match=r'named like.*columns=\["clinic", "score"\]'):
        mm.read(path)
    with pytest.raises(mm.DataError, match="'clinic' holds 999"):
        mm.read(path, columns=["clinic", "score"])
