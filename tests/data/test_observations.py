import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from monomiss.data.files.read import read_table
from monomiss.data.frames.long import table_from_long
from monomiss.data.frames.wide import table_from_frame
from monomiss.errors import DataError

ROLES = {"subject": "USUBJID", "time": "AVISIT", "value": "AVAL"}
ADAM = pd.DataFrame(
    [
        ("S1", "TOTAL", "Week 8", 21.0, None),
        ("S1", "TOTAL", "Week 16", 21.0, "LOCF"),
        ("S2", "TOTAL", "Week 8", 17.0, None),
        ("S2", "TOTAL", "Week 16", 14.0, None),
        ("S2", "ITEM", "Week 8", 3.0, None),
    ],
    columns=["USUBJID", "PARAMCD", "AVISIT", "AVAL", "DTYPE"],
)
SCORES = pd.DataFrame(np.random.default_rng(0).normal(25, 2, (10, 2)).round(1), columns=["x", "y"])


@pytest.fixture
def read(tmp_path):
    def write_and_read(df, **options):
        df.to_csv(tmp_path / "trial.csv", index=False)
        return read_table(tmp_path / "trial.csv", **options)

    return write_and_read


def test_one_parameter_of_an_adam_table_is_one_call(read):
    where = {"PARAMCD": "TOTAL", "DTYPE": None}
    frames = ADAM, pl.from_pandas(ADAM), pa.Table.from_pandas(ADAM)
    tables = [table_from_long(df, **ROLES, where=where) for df in frames]
    for table in (*tables, read(ADAM, **ROLES, where=where)):
        assert_array_equal(table.arrays, [[[21, np.nan], [17, 14]]])
        assert table.notes[1] == (
            "Only rows in which PARAMCD is 'TOTAL' and DTYPE is blank were used, "
            "which leaves out 2 rows."
        )


def test_derived_rows_are_used_only_when_asked_for(read):
    with pytest.raises(DataError, match=r"1 row as derived \('LOCF'\), first in line 3.*where="):
        read(ADAM, **ROLES, where={"paramcd": "total"})
    table = read(ADAM, **ROLES, where={"PARAMCD": "TOTAL", "DTYPE": [None, "LOCF"]})
    assert_array_equal(table.arrays, [[[21, 21], [17, 14]]])
    imputed = SCORES.assign(Imputation_=[0] * 5 + [1] * 5)
    with pytest.raises(DataError, match=r'5 rows as derived.*where={"Imputation_": 0}'):
        table_from_frame(imputed, ["x", "y"])


def test_rows_left_out_are_not_read_and_the_others_keep_their_place(read):
    df = pd.DataFrame({"site": [1, 2, 2, 1], "x": ["ND", 1.5, 2.5, 3.5]})
    table = read(df, where={"site": "2.0"})
    assert (table.columns, table.rows) == (("x",), ([3, 4],))


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"PARAMCD": ["TOTAL", "ITEMS"]}, "asks for 'ITEMS'.*only 'ITEM', 'TOTAL'"),
        ({"PARAM": "TOTAL"}, "which where= names. Did you mean 'PARAMCD'"),
        ({"PARAMCD": "ITEM", "DTYPE": "LOCF"}, "no row in which PARAMCD is 'ITEM' and"),
        ({"PARAMCD": [["ITEM"]]}, "asks for"),
        ("PARAMCD == 'ITEM'", "maps columns to values"),
        ({"DTYPE": None}, "more than once.*where="),
    ],
)
def test_a_bad_condition_is_named(where, message):
    with pytest.raises(DataError, match=message):
        table_from_long(ADAM, **ROLES, where=where)


@pytest.mark.parametrize("rows", [["sum"], ["mean"], ["std"], ["sem"], ["mean", "std", "count"]])
def test_a_summary_is_known_by_its_values(read, rows):
    df = pd.concat([SCORES, SCORES.agg(rows).round(2)], ignore_index=True)
    with pytest.raises(DataError, match=r"Line 12 is the .* of other rows.*where={}"):
        read(df)
    assert "Line 12" in read(df, where={}).notes[0]
    long = df.reset_index().melt("index")
    with pytest.raises(DataError, match="Row 10 is the"):
        table_from_long(
            long.replace({"x": 1, "y": 2}), subject="index", time="variable", value="value"
        )


def test_a_summary_of_one_group_is_found():
    df = pd.concat([SCORES, SCORES.agg(["mean"]), SCORES + 1], ignore_index=True)
    with pytest.raises(DataError, match="Row 10 is the mean"):
        table_from_frame(df.assign(g=[1] * 11 + [2] * 10), group="g")


def test_a_word_counts_only_beside_the_values_or_in_a_column_in_use(read):
    ids = [f"m{i}" for i in range(10)]
    rounded = pd.DataFrame({"id": [*ids, "Mean"], "x": [*SCORES["x"], SCORES["x"].mean().round()]})
    with pytest.raises(DataError, match="marked 'Mean' and is the mean"):
        read(rounded, columns="x")
    other = rounded.assign(x=[*SCORES["x"], 22.3])
    assert "marked 'Mean', but was taken as a subject" in read(other, columns="x").notes[0]
    with pytest.raises(DataError, match="marked 'Mean', so"):
        read(other, group="id")
    rated = pd.DataFrame({"x": [1, 3, 2], "rating": ["good", "poor", "average"]})
    assert read(rated, columns="x").notes == ()


def test_ordinary_rows_are_not_summaries():
    rng = np.random.default_rng(1)
    for decimals in (0, 1, 2):
        for _ in range(40):
            df = pd.DataFrame(rng.exponential(3, (rng.integers(3, 30), 2)).round(decimals))
            assert table_from_frame(df, [0, 1]).notes == ()
