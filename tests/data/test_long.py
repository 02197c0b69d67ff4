import datetime
import random

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

import monomiss as mm
from monomiss.data.frames.long import table_from_long
from monomiss.data.frames.wide import table_from_frame
from monomiss.errors import DataError, InputWarning

ROLES = {"subject": "PATIENT", "time": "visit", "value": "y"}
WIDE = pd.DataFrame(
    {
        "PATIENT": [2.0, 10.0, 11.0, 3618.0],
        "arm": ["drug", "control", "drug", "control"],
        "base": [30, 28, 25, 33],
        "week 2": [21.5, 27.0, 20.0, 31.0],
        "week 10": [15.0, None, 12.5, 29.0],
    }
)
LONG = WIDE.melt(["PATIENT", "arm", "base"], var_name="visit", value_name="y")


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
@pytest.mark.parametrize("long", [LONG, LONG.dropna(), LONG.sample(frac=1, random_state=1)])
def test_long_agrees_with_wide(library, long):
    table = table_from_long(library(long), **ROLES, group="arm", baseline="base")
    wide = table_from_frame(WIDE, ["base", "week 2", "week 10"], "arm")
    assert (table.columns, table.groups) == (wide.columns, wide.groups)
    assert_array_equal(table.arrays, wide.arrays)
    assert (table.row_noun, repr(table.rows)) == ("PATIENT", "([10, 3618], [2, 11])")
    assert table.notes == ("y by visit, in the order base, week 2, week 10.",)


def test_a_time_without_values_is_as_good_as_absent():
    long = pd.concat([LONG, LONG[:4].assign(visit="unscheduled", y=np.nan)])
    table = table_from_long(long, **ROLES)
    assert table.columns == ("week 2", "week 10")
    assert "no values: 'unscheduled'" in table.notes[1]


def test_a_subject_with_only_a_baseline_is_kept():
    long = pd.concat([LONG, pd.DataFrame({"PATIENT": [1], "base": [27]})])
    table = table_from_long(long, **ROLES, baseline="base")
    assert_array_equal(table.arrays[0][0], [27, np.nan, np.nan])


def test_a_baseline_and_a_group_may_be_written_once():
    long = LONG.copy()
    long.loc[:3, "base"] = long.loc[4:, "arm"] = None
    once, always = (
        table_from_long(df, **ROLES, group="arm", baseline="base") for df in (long, LONG)
    )
    assert_array_equal(once.arrays, always.arrays)
    long.loc[3, "arm"] = None
    with pytest.raises(DataError, match="group column 'arm' has no value in row 3"):
        table_from_long(long, **ROLES, group="arm")


def test_rows_without_a_value_need_no_labels_and_repeat_nothing():
    empty = pd.DataFrame({"PATIENT": [2, None, 77], "visit": ["week 2", None, "week 2"]})
    table = table_from_long(pd.concat([LONG, empty]), **ROLES, group="arm")
    assert_array_equal(table.arrays, table_from_long(LONG, **ROLES, group="arm").arrays)
    assert table.notes[1:] == ("Left out, with no group or value: 1 subject.",)


@pytest.mark.parametrize("suffixes", [("_arm_1", "_arm_2"), (" (Arm 1: drug)", " (Arm 2: none)")])
def test_events_of_different_arms_are_one_time(suffixes):
    long = LONG.assign(visit=LONG["visit"] + np.where(LONG["arm"] == "drug", *suffixes))
    table = table_from_long(long, **ROLES)
    assert table.columns == ("week 2", "week 10")
    assert_array_equal(table.arrays, table_from_long(LONG, **ROLES).arrays)


def test_a_row_number_is_not_a_subject():
    with pytest.raises(DataError, match=r"one row only.*subject="):
        table_from_long(LONG.assign(PATIENT=range(8)), **ROLES)
    table = table_from_long(LONG.assign(PATIENT=range(8)), **ROLES, columns=["week 2", "week 10"])
    assert table.arrays[0].shape == (8, 2)


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        (
            "visit",
            "week 2",
            "PATIENT 3618 has the time 'week 2' more than once: in row 3 and row 7",
        ),
        ("arm", "drug", "PATIENT 3618 is in two groups.*'control' in row 3 and 'drug' in row 7"),
        ("base", 34, "PATIENT 3618 has two baselines.*33 in row 3 and 34 in row 7"),
        ("PATIENT", None, "subject column 'PATIENT' has no value in row 7"),
        ("visit", None, "time column 'visit' has no value in row 7"),
    ],
)
def test_conflicts_name_the_subject_and_rows(column, cell, message):
    long = LONG.copy()
    long.loc[7, column] = cell
    with pytest.raises(DataError, match=message):
        table_from_long(long, **ROLES, group="arm", baseline="base")


def test_each_role_needs_its_own_column():
    with pytest.raises(DataError, match="value= and baseline= both name 'y'"):
        table_from_long(LONG, **ROLES, baseline="y")


def test_times_that_nobody_shares_are_refused_before_allocating():
    n = np.arange(100_000)
    with pytest.raises(DataError, match="planned visit"):
        table_from_long(pd.DataFrame({"PATIENT": n, "visit": n % 500, "y": 1.5}), **ROLES)


def one_subject(times, library=pd.DataFrame):
    return library({"PATIENT": [1] * len(times), "visit": times, "y": [0.5] * len(times)})


@pytest.mark.parametrize(
    "times",
    [
        [-7, 0.5, 2, 10],
        ["-7", "-1", "0.25", "0.5", "2", "10"],
        ["week 2", "Week 10", "wk12"],
        ["week-2", "week-10"],
        ["week.2", "week.10"],
        ["day-7", "day-1", "day0", "day7"],
        ["Screening", "Day -7", "Day −1", "Baseline", "Day 1"],
        ["pre", "1 month", "3 months", "1 year"],
        ["day 14", "week 4", "month 3"],
        ["30 min", "1 h", "1,5 h", "2 d"],
        ["BL", "W2", "M3"],
        ["V1", "V2", "V10"],
        ["pre", "mid", "post", "follow-up"],
        ["Visit 2 (Week 4)", "Visit 10 (Week 52)"],
        ["Cycle 1 Day 8", "Cycle 1 Day 15", "Cycle 2 Day 1"],
        ["2023-12-31", "2024-01-02"],
        ["31/12/2023", "02/01/2024", "01/02/2024"],
        ["12/31/2023", "1/2/2024"],
        ["15DEC2023", "01FEB2024", "01APR2024"],
        ["8:30", "9:00", "10:15"],
        ["-0:30", "0:15", "1:00:00", "24:00", "168:00"],
        ["only"],
        ["baseline_arm_1", "week_2_arm_1", "week_10_arm_1"],
    ],
    ids=str,
)
def test_times_sort_as_people_mean_them(times):
    for order in (times[::-1], random.Random(1).sample(times, len(times))):
        assert table_from_long(one_subject(order), **ROLES).columns == tuple(times)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(
    "times",
    [
        [datetime.date(2023, 12, 31), datetime.date(2024, 1, 2)],
        [datetime.datetime(2024, 1, 2, 9), datetime.datetime(2024, 1, 2, 10)],
        [datetime.timedelta(2), datetime.timedelta(10)],
    ],
)
def test_dates_sort_by_date(library, times):
    assert repr(table_from_long(one_subject(times[::-1], library), **ROLES).columns) == repr(
        tuple(times)
    )


@pytest.mark.parametrize(
    "times",
    [
        ["induction", "maintenance"],
        ["Day-14", "Day-7", "Baseline"],
        ["Baseline", "Day-14", "Day-7"],
        ["week 2", "week 4", "end of study"],
        ["pre", "post", "month 6"],
        ["pre", "baseline"],
        ["day 28", "week 4"],
        ["week 52", "month 12"],
        ["week 2", "Week 02"],
        ["visit 1", "week 2"],
        ["01/02/2024", "02/01/2024"],
        ["2 days before", "1 day before"],
        ["Q4 2023", "Q1 2024"],
        ["12 pm", "1 pm"],
    ],
    ids=str,
)
def test_an_unknown_order_is_not_guessed(times):
    with pytest.raises(DataError, match=r"order of the times.*columns="):
        table_from_long(one_subject(times), **ROLES)


def test_only_ordered_categories_state_the_order():
    stated = ["maintenance", "unused", "induction"]
    df = one_subject(pd.Categorical(["induction", "maintenance"], stated, ordered=True))
    enum = pl.from_pandas(df).cast({"visit": pl.String}).cast({"visit": pl.Enum(stated)})
    for frame in (df, enum, pa.Table.from_pandas(df)):
        assert table_from_long(frame, **ROLES).columns == ("maintenance", "induction")
    alphabetical = one_subject(pd.Categorical(["week 10", "week 2"]))
    assert table_from_long(alphabetical, **ROLES).columns == ("week 2", "week 10")


@pytest.mark.parametrize(
    ("declared", "expected"),
    [
        (["week 10", "week 2"], ("week 2", "week 10")),
        (["Baseline", "Screening", "Week 2"], ("Screening", "Baseline", "Week 2")),
        (["week 4", "week 8", "week 2"], None),
        ([2, 1], None),
        (["End of study", "Week 12", "Week 4"], None),
    ],
)
def test_a_declared_order_that_contradicts_its_labels_warns(declared, expected):
    df = one_subject(pd.Categorical(declared, declared, ordered=True))
    with pytest.warns(InputWarning, match="alphabetical" if expected else "used as stated"):
        assert table_from_long(df, **ROLES).columns == (expected or tuple(declared))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("declared", [["Day-14", "Day-7", "Baseline"], ["dose 20", "dose 10"]])
def test_any_other_declared_order_is_used_quietly(declared):
    df = one_subject(pd.Categorical(declared, declared, ordered=True))
    assert table_from_long(df, **ROLES).columns == tuple(declared)


def test_columns_chooses_and_orders_the_times_of_a_frame():
    df = one_subject(["wet", "dry", "odd"])
    assert mm.Sample.from_long(df, **ROLES, columns=["dry", "wet"]).columns == ("dry", "wet")


def test_a_gap_is_reported_by_subject():
    with pytest.raises(DataError, match="PATIENT 3618"):
        mm.Sample.from_long(LONG.drop(index=3), **ROLES, baseline="base")
