import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from monomiss.data.files.read import read_table
from monomiss.data.frames.long import table_from_long
from monomiss.data.frames.wide import table_from_frame
from monomiss.errors import DataError, InputWarning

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


@pytest.mark.parametrize("rows", [["sum"], ["mean"], ["mean", "std", "count"]])
def test_values_that_sum_up_the_others_are_only_noted(read, rows):
    table = read(pd.concat([SCORES, SCORES.agg(rows).round(2)], ignore_index=True))
    assert table.notes == (f"Line 12 is the {rows[0]} of the rows above, but was used.",)


MARKERS = ["SD", "Avg", "N", "Min", "max", "S.E.M.", "Mean A", "Total:", "Std Dev", "Drug mean"]


@pytest.mark.parametrize("word", MARKERS)
def test_a_marker_among_the_subjects_is_refused(read, word):
    df = SCORES.assign(id=[*range(5), word, *range(6, 10)], g=list("ab") * 5)
    long = df.melt(["id", "g"]).replace({"x": 1, "y": 2})
    for call in (
        lambda **more: read(df[["id", "g", "x"]], columns="x", group="g", **more),
        lambda **more: read(df, columns="x", **more),
        lambda **more: table_from_frame(df.set_index("id"), ["x"], **more),
        lambda **more: table_from_frame(pl.from_pandas(df.astype({"id": str})), ["x"], **more),
        lambda **more: table_from_long(long, subject="id", time="variable", value="value", **more),
    ):
        with pytest.raises(DataError, match=f"is marked '{word}'.*where={{}}"):
            call()
        assert "was taken as a subject" in call(where={}).notes[-1]
    with pytest.warns(InputWarning, match="is marked"):
        read(df, columns="x", where={"g": "b"})


def test_a_summary_of_each_group_is_refused_where_numbers_restart(read):
    df = pd.DataFrame({"rat": [1, 2, 3, 4, "Mean"] * 2, "g": list("aaaaabbbbb"), **SCORES})
    with pytest.raises(DataError, match="Line 6 is marked 'Mean'"):
        read(df, columns="x", group="g")


@pytest.mark.parametrize("word", MARKERS)
def test_a_marker_among_the_groups_is_refused(read, word):
    with pytest.raises(DataError, match="Line 11 is marked"):
        read(SCORES.assign(g=[*"AAAAABBBB", word]), group="g")


@pytest.mark.parametrize(
    "labels",
    [
        ["Rex", "Bello", "Luna", "Min", "Kira", "Sam", "Rocky", "Nala", "Ben", "Max"],
        ["AB", "CK", "SD", "TM", "JS", "RK", "LM", "PO", "WE", "SE"],
        list("YYYNYYYYYY"),
        ["PR", "CR", "SD", "PR", "PD", "PR", "CR", "PD", "PR", "PR"],
        ["Total knee"] * 5 + ["Partial knee"] * 5,
        ["good", "average"] * 5,
        [f"N {i}" for i in range(10)],
    ],
    ids=str,
)
def test_a_word_that_is_like_the_other_labels_is_no_marker(read, labels):
    df = pd.concat([pd.Series(labels, name="c"), SCORES], axis=1)
    assert read(df, columns=["x", "y"]).notes == ()


def test_a_marker_outside_the_labels_of_rows_is_a_note_at_most(read):
    df = pd.DataFrame({"x": [1, 3, 2], "rating": ["good", "poor", "average"]})
    assert read(df, columns="x").notes == (
        "Line 4 is marked 'average', but was taken as a subject.",
    )


def test_no_subgroup_of_a_real_trial_holds_a_summary(data_dir):
    rows = pd.read_csv(data_dir / "adas_long.csv").query("ANL01FL == 'Y' and DTYPE.isna()")
    roles = {"subject": "USUBJID", "time": "AVISITN", "value": "CHG"}
    for part in (rows[rows["RACE"] != "WHITE"], *(own for _, own in rows.groupby("SITEGR1"))):
        assert "rows above" not in str(table_from_long(part, **roles).notes)


def test_ordinary_rows_are_not_summaries():
    rng = np.random.default_rng(1)
    for decimals in (0, 1, 2):
        for _ in range(40):
            df = pd.DataFrame(rng.exponential(3, (rng.integers(3, 30), 2)).round(decimals))
            assert table_from_frame(df, [0, 1]).notes == ()
