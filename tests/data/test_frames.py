import datetime
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

import monomiss as mm
from monomiss.data.frames.columns import is_frame
from monomiss.data.frames.wide import table_from_frame, table_from_frames
from monomiss.errors import DataError, InputWarning

NAN = np.nan
TRIAL = {
    "arm": ["b", "a", "b", "a"],
    "x": [7, 3, None, 9],
    "y": [1.5, NAN, None, 2.5],
    "remark": [None, "moved", None, None],
}
LIBRARIES = {
    "pandas": pd.DataFrame,
    "pandas-nullable": lambda data: pd.DataFrame(data).convert_dtypes(),
    "pandas-arrow": lambda data: pd.DataFrame(data).convert_dtypes(dtype_backend="pyarrow"),
    "pandas-object": lambda data: pd.DataFrame(data, dtype=object),
    "polars": pl.DataFrame,
    "polars-lazy": pl.LazyFrame,
    "arrow": pa.table,
    "arrow-batch": pa.record_batch,
}


@pytest.fixture(params=LIBRARIES)
def frame(request):
    return LIBRARIES[request.param]


def test_every_library_gives_the_same_table(frame):
    assert is_frame(frame(TRIAL))
    table = table_from_frame(frame(TRIAL), ["y", "x"], "arm")
    assert (table.columns, table.groups, table.rows) == (("y", "x"), ("a", "b"), ([1, 3], [0, 2]))
    assert_array_equal(table.arrays, [[[NAN, 3], [2.5, 9]], [[1.5, 7], [NAN, NAN]]])
    assert table.epsilon == 2.0**-52


@pytest.mark.parametrize("other", [np.ones((2, 2)), [[1.0]], {"x": [1]}, "a.csv", pd.Series([1])])
def test_other_objects_are_not_frames(other):
    assert not is_frame(other)
    with pytest.raises(DataError, match="Expected a pandas, Polars or Arrow frame"):
        table_from_frame(other)


@pytest.mark.parametrize(
    "df",
    [
        pd.DataFrame({"x": np.float32([0.5, NAN])}),
        pd.DataFrame({"x": pd.array([0.5, None], dtype="Float32")}),
        pl.DataFrame({"x": [0.5, None]}, schema={"x": pl.Float32}),
        pa.table({"x": pa.array([0.5, None], pa.float32())}),
    ],
)
def test_single_precision_is_recorded(df):
    table = table_from_frame(df)
    assert table.epsilon == 2.0**-23
    assert table.arrays[0].dtype == np.float64
    assert_array_equal(table.arrays[0], [[0.5], [NAN]])


def test_single_precision_counts_in_labels_and_covariates():
    dose = np.float32([0.1, 0.3, 0.1])
    for df in (
        pd.DataFrame({"g": pd.Categorical(dose), "x": [1.5, 2, 4]}),
        pa.table({"g": pa.array(dose).dictionary_encode(), "x": [1.5, 2, 4]}),
    ):
        assert table_from_frame(df, group="g").groups == (0.1, 0.3)
    df = pd.DataFrame({"c": dose, "x": [1.5, 2, 4]})
    assert table_from_frame(df, covariates="c").epsilon == 2.0**-23


def test_decimals_round_like_their_text(frame):
    table = table_from_frame(frame({"x": [Decimal("0.30"), None, Decimal("1234.57")]}))
    assert_array_equal(table.arrays[0], [[0.3], [NAN], [1234.57]])


def test_a_column_of_nulls_is_all_missing(frame):
    table = table_from_frame(frame({"x": [1.5, 2.5], "y": [None, None]}))
    assert_array_equal(table.arrays[0], [[1.5, NAN], [2.5, NAN]])


def test_the_result_shares_no_memory_with_the_frame():
    df = pd.DataFrame({"x": [1.5, 2.5], "y": pd.array([1, pd.NA], dtype=object)})
    before = df.copy()
    table_from_frame(df, "x").arrays[0][:] = 0
    table_from_frame(df).arrays[0][:] = 0
    pd.testing.assert_frame_equal(df, before)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ([10, 2, 2], (2, 10)),
        ([10.0, 2.0, 0.5], (0.5, 2, 10)),
        (["arm 10", "Arm 2", "arm 1"], ("arm 1", "Arm 2", "arm 10")),
        (["0.5 mg", "0.25 mg", "1 mg"], ("0.25 mg", "0.5 mg", "1 mg")),
        ([b"DRUG", b"DRUG", b"CONTROL"], ("CONTROL", "DRUG")),
        (["P10", "P9", "P100"], ("P9", "P10", "P100")),
        (["2-01", "1-10", "1-02"], ("1-02", "1-10", "2-01")),
        ([True, False, True], (False, True)),
        ([2**60 + 1, 2**60, 2**60], (2**60, 2**60 + 1)),
    ],
)
def test_groups_are_plain_values_in_natural_order(labels, expected):
    for frame in LIBRARIES.values():
        groups = table_from_frame(frame({"g": labels, "x": [0.1, 0.2, 0.3]}), group="g").groups
        assert repr(groups) == repr(expected)


@pytest.mark.parametrize(
    ("df", "expected"),
    [
        (pd.DataFrame({"g": pd.Categorical(["a", "z"], ["z", "unused", "a"])}), ("z", "a")),
        (pl.DataFrame({"g": ["a", "z"]}, {"g": pl.Enum(["z", "unused", "a"])}), ("z", "a")),
        (pl.DataFrame({"g": ["z", "a"]}, {"g": pl.Categorical}), ("a", "z")),
    ],
)
def test_categories_keep_their_order_and_lose_unused_levels(df, expected):
    df = df.assign(x=0.5) if isinstance(df, pd.DataFrame) else df.with_columns(x=0.5)
    assert table_from_frame(df, group="g").groups == expected


@pytest.mark.parametrize(("ordered", "expected"), [(True, ("z", "a")), (False, ("a", "z"))])
def test_arrow_dictionaries_count_only_when_ordered(ordered, expected):
    g = pa.DictionaryArray.from_arrays([2, 0], ["z", "unused", "a"], ordered=ordered)
    table = pa.table({"g": g, "x": [0.5, 1.5]})
    for df in (table, table.to_pandas(types_mapper=pd.ArrowDtype)):
        assert table_from_frame(df, group="g").groups == expected


def test_a_rare_label_beside_a_common_one_is_pointed_out():
    df = pd.DataFrame({"g": ["placebo"] * 3 + ["plcebo", "drug"], "x": [3.5, 1, 7, 2, 9]})
    assert table_from_frame(df, group="g").notes == (
        "In column 'g', 'plcebo' has only 1 subject. Check that it is not 'placebo'.",
    )


def test_unusual_types():
    for dtype in (pl.Int128, getattr(pl, "UInt128", pl.UInt64)):  # an older Polars lacks it
        assert_array_equal(
            table_from_frame(pl.DataFrame({"x": [3, 7]}).cast(dtype)).arrays, [[[3], [7]]]
        )
    with pytest.raises(DataError, match="holds True in row 1"):
        table_from_frame(pd.DataFrame({"x": [1, True, 2.5]}), "x")
    with pytest.raises(DataError, match="cannot serve as labels"):
        table_from_frame(pa.table({"g": [[1], [2]], "x": [0.5, 1.5]}), "x", "g")
    with pytest.raises(DataError, match="not pandas's Series"):
        table_from_frame(pd.Series([1.5]))


def test_an_index_stored_in_arrow_is_not_a_variable():
    table = pa.Table.from_pandas(pd.DataFrame({"x": [0.5, 1.5]}, pd.Index([19, 7], name="tag")))
    assert table_from_frame(table).columns == ("x",)
    assert table_from_frame(table, "tag").columns == ("tag",)


@pytest.mark.parametrize(
    "names",
    [["week 10", "week 2", "week 4"], ["m0", "m12", "m6"], ["week 4", "week 2"], ["post", "pre"]],
)
def test_variables_out_of_time_order_do_not_pass_silently(names):
    df = pd.DataFrame([np.arange(len(names)) + 0.5], columns=names)
    with pytest.raises(DataError, match=r"contradicts the labels.*columns="):
        table_from_frame(df)
    with pytest.warns(InputWarning, match="used as stated.*columns="):
        table = table_from_frame(df, names)
    assert table.columns == tuple(names)
    assert "used as stated" in table.notes[0]


@pytest.mark.parametrize("names", [["x3", "x5", "x1"], ["y2", "y1"], [1, 0], ["day-14", "day-7"]])
def test_other_orders_of_variables_are_free(names):
    assert table_from_frame(pd.DataFrame([[0.5] * len(names)], columns=names)).notes == ()


def test_labels_that_look_alike_are_pointed_out():
    table = table_from_frame(pd.DataFrame({"g": ["drug", "Drug "], "x": [0.5, 1.5]}), group="g")
    assert len(table.groups) == 2
    assert "'drug', 'Drug ' in column 'g' look alike" in table.notes[0]


def test_pandas_labels_need_not_be_text():
    df = pd.DataFrame([[1.5, 2.5, 3.5]], columns=[0.0, 6.0, 12.0], index=[3618.0])
    table = table_from_frame(df, df.columns[::-2])
    assert repr((table.columns, table.rows)) == "((12, 0), ([3618],))"
    df.columns = pd.MultiIndex.from_product([["y"], [0, 6, 12]])
    assert_array_equal(table_from_frame(df, [("y", 6)]).arrays[0], [[2.5]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"columns": ["X"]}, "no column 'X'.*Did you mean 'x'"),
        ({"columns": ["x"], "group": "arms"}, "group= names. Did you mean 'arm'"),
        ({"columns": ["x", "arm"], "group": "arm"}, "group= and columns= both name 'arm'"),
        ({"columns": ["x", "x"]}, "repeats 'x'"),
        ({"columns": []}, "is empty"),
        ({"columns": {"x", "y"}}, "has no order"),
        ({"columns": ["x"], "group": ["arm"]}, "takes a column's name"),
        ({"columns": ["remark"]}, "'remark' holds 'moved' in row 1"),
        ({"columns": ["x"], "group": "remark"}, "no value in row 0 and 1 more.*where="),
        ({"columns": ["x"], "group": "y"}, "no value in row 1\\. "),
        ({"group": "arm"}, r"'remark' holds 'moved'.*columns=..x., .y.]"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    for frame in LIBRARIES.values():
        with pytest.raises(DataError, match=message):
            table_from_frame(frame(TRIAL), **arguments)


def test_a_frame_without_rows_is_refused(frame):
    with pytest.raises(DataError, match="no rows"):
        table_from_frame(frame({"x": []}))


def test_a_name_in_the_index_gets_a_hint():
    with pytest.raises(DataError, match="reset_index"):
        table_from_frame(pd.DataFrame(TRIAL).set_index("arm"), ["x"], "arm")


@pytest.mark.parametrize(
    "df",
    [
        pd.DataFrame([[1.5, 2.5, 3.5]], columns=["x", "x", "y"]),
        pa.table([[1.5], [2.5], [3.5]], names=["x", "x", "y"]),
    ],
)
def test_repeated_labels_matter_only_when_used(df):
    assert_array_equal(table_from_frame(df, "y").arrays[0], [[3.5]])
    for columns in (None, ["x"]):
        with pytest.raises(DataError, match="2 columns are called 'x'"):
            table_from_frame(df, columns)


@pytest.mark.parametrize(
    "values",
    [[True, False], ["1", "2"], [datetime.date(2024, 1, 1)] * 2, [datetime.timedelta(1)] * 2],
)
def test_only_numbers_are_variables(frame, values):
    for columns in (None, ["other"]):
        with pytest.raises(DataError, match="'other' holds"):
            table_from_frame(frame({"x": [0.5, 1.5], "other": values}), columns)


MEASURED = [12, 7, 30, 7, 19, 4, 25, 11, 16, 3, 22, 9]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        *((name, MEASURED) for name in ["id", "USUBJID", "PatientID", "subject_no", "Unnamed: 0"]),
        ("arm", [1, 2] * 6),
        ("girl", [*range(101, 107), *range(201, 207)]),
        ("girl", [5, 2, 9, 12, 1, 7, 3, 11, 8, 4, 10, 6]),
        ("score", pd.Categorical(MEASURED)),
    ],
)
def test_identifiers_are_variables_only_when_named(name, values):
    df = pd.DataFrame({name: values, "x": MEASURED})
    with pytest.raises(DataError, match=rf"'{name}' .*columns=..x.]"):
        table_from_frame(df)
    assert_array_equal(table_from_frame(df, [name]).arrays[0][:, 0], values)


@pytest.mark.parametrize(
    "name", ["lipid", "patient_global", "uric acid", "day2", "body mass index"]
)
def test_ordinary_measurements_pass(name):
    assert table_from_frame(pd.DataFrame({name: sorted(MEASURED)})).columns == (name,)


def test_a_count_that_restarts_in_each_group_is_an_identifier():
    df = pd.DataFrame({"g": np.repeat(list("abc"), 12), "k": [*range(12)] * 3, "x": MEASURED * 3})
    with pytest.raises(DataError, match="'k' looks like a running number"):
        table_from_frame(df, group="g")


def test_real_measurements_pass_and_real_identifiers_do_not(data_dir):
    for name in ["apple", "missvals", "heart_attack_cholesterol", "airquality"]:
        table_from_frame(pd.read_csv(data_dir / f"{name}.csv"))
    with pytest.raises(DataError, match="'girl' looks like a running number"):
        table_from_frame(pd.read_csv(data_dir / "calcium_bmd.csv"), group="grp")


def test_separate_frames_are_matched_by_label():
    first = pd.DataFrame({"x": [1.5], "y": [2.5]})
    table = table_from_frames([first, pl.DataFrame({"y": [4.5], "x": [3.5]})])
    assert (table.columns, table.groups) == (("x", "y"), None)
    assert_array_equal(table.arrays, [[[1.5, 2.5]], [[3.5, 4.5]]])
    with pytest.raises(DataError, match="frame 2 lacks 'y' and also has 'z'"):
        table_from_frames([first, pa.table({"x": [1.5], "z": [2.5]})])
    with pytest.raises(DataError, match=r"Frame 2: .*'id'.*from_frame"):
        table_from_frames([first, first.assign(id=1)])


def test_dask_frames_are_matched_by_label():
    dd = pytest.importorskip("dask.dataframe")
    df = pd.DataFrame({"x": [1.5, 0.5], "y": [2.5, 4]})
    assert_array_equal(
        *mm.Sample(dd.from_pandas(df, 1), dd.from_pandas(df[["y", "x"]], 1)).to_arrays()
    )


def test_a_repeated_dictionary_value_is_one_group():
    table = pa.table({"g": pa.DictionaryArray.from_arrays([0, 1, 2], [1, 1, 2]), "x": [0.5, 3, 2]})
    assert table_from_frame(table, group="g").groups == (1, 2)


def test_a_sample_comes_from_a_frame(frame):
    data = {"arm": ["b", "a", "b", "a"], "x": [7, 3, 5, 9], "y": [1.5, None, 0.5, 2.5]}
    sample = mm.Sample.from_frame(frame(data), group="arm")
    assert (sample.columns, sample.groups) == (("x", "y"), ("a", "b"))
    assert sample.design == mm.Design(blocks=(1, 1), counts=[(1, 1), (2, 0)])


@pytest.mark.processes
@pytest.mark.parametrize(
    ("library", "build"), [("pandas", "DataFrame"), ("polars", "DataFrame"), ("pyarrow", "table")]
)
def test_a_frame_needs_only_its_own_library(library, build):
    script = f"""
import datetime, sys
import monomiss
libraries = {{"pandas", "polars", "pyarrow"}}
assert not libraries & sys.modules.keys()

class Absent:
    def find_spec(self, name, path=None, target=None):
        if name in libraries - {{"{library}"}}:
            raise ModuleNotFoundError(name, name=name)

import {library if library == "polars" else "numpy"}
sys.meta_path.insert(0, Absent())
import {library}
days = [datetime.date(2024, 1, day) for day in (1, 9, 1, 9)]
df = {library}.{build}({{"s": [1, 1, 2, 2], "t": days, "g": list("aabb"), "y": [4, 2, 7, None]}})
sample = monomiss.Sample.from_long(df, subject="s", time="t", value="y", group="g")
assert sample.groups == ("a", "b")
"""
    subprocess.run([sys.executable, "-c", script], check=True)
