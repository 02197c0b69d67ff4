import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
from numpy.testing import assert_array_equal

from monomiss.data.covariates import Covariate
from monomiss.data.files.read import read_table
from monomiss.data.frames.long import table_from_long
from monomiss.data.frames.wide import table_from_frame
from monomiss.errors import DataError

WIDE = pd.DataFrame(
    {
        "arm": list("babab"),
        "age": [54, 61, 47, 58, None],
        "smoker": pd.array([True, False, False, True, None]),
        "stage": pd.Categorical(
            ["late", "mid", "early", "mid", "none"], ["none", "early", "mid", "late"], True
        ),
        "site": [10, 9, 9, 10, 3],
        "week 2": [1.5, 2.5, 3.5, 4.5, None],
        "week 4": [5.5, 6.5, None, 7.5, None],
    }
)
NAMES = {"group": "arm", "covariates": ["age", "smoker", "stage", "site"], "categorical": "site"}
LONG = WIDE.reset_index(names="id").melt(["id", *WIDE.columns[:5]], var_name="t", value_name="y")
ROLES = {"subject": "id", "time": "t", "value": "y"}


def test_every_kind_of_input_gives_the_same_covariates(tmp_path):
    once = LONG.copy()
    once.loc[:4, ["age", "stage"]] = None
    WIDE.to_parquet(tmp_path / "trial.parquet")
    tables = [read_table(tmp_path / "trial.parquet", **NAMES)]
    for library in (pd.DataFrame, pl.from_pandas, pa.Table.from_pandas):
        wide, long = library(WIDE), library(once)
        if library is pl.from_pandas:
            stages = {"stage": pl.Enum(list(WIDE["stage"].cat.categories))}
            wide, long = wide.cast(stages), long.cast(stages)
        tables += [table_from_frame(wide, **NAMES), table_from_long(long, **ROLES, **NAMES)]
    for table in tables:
        assert table.columns == ("week 2", "week 4")
        assert table.covariates == (
            Covariate("age"),
            Covariate("smoker", (False, True)),
            Covariate("stage", ("early", "mid", "late")),
            Covariate("site", (9, 10)),
        )
        a, b = table.covariate_arrays
        assert_array_equal(a, [[61, 0, 1, 0, 0], [58, 1, 1, 0, 1]])
        assert_array_equal(b, [[54, 1, 0, 1, 1], [47, 0, 0, 0, 0], [np.nan] * 5])
        assert_array_equal(table.arrays[1][:, 0], [1.5, 3.5, np.nan])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1, None, 2, 3, 4], "'c' is missing for id 1. .*covariates="),
        (["u", None, "v", None, "u"], "'c' is missing for id 1 and 1 more"),
        ([1, np.inf, 2, 3, 4], "'c' is infinite for id 1"),
        ([1, 1, 1, 1, 2], "'c' is 1 for every subject"),
        (list("uuuuv"), "'c' is 'u' for every subject"),
        (["23.5", "ND", "19", "20", "21"], "holds 'ND' in row 1.*categorical="),
        ([datetime.date(2024, 1, day) for day in range(1, 6)], "not a number.*categorical="),
        (range(10), "id 0 has a covariate that varies: column 'c' has 0 in row 0 and 5 in row 5"),
        (list("uvuvuvvuvu"), "varies.*'u' in row 0 and 'v' in row 5"),
    ],
)
def test_an_unusable_covariate_is_named(values, message):
    with pytest.raises(DataError, match=message):
        table_from_long(LONG.assign(c=(list(values) * 2)[:10]), **ROLES, covariates="c")


def test_nothing_is_asked_of_a_subject_without_a_value():
    for last in (["unknown", "unknown"], [40, 41]):
        ages = pd.Series([54, 61, 47, 58, last[0], 54, 61, 47, 58, last[1]], dtype=object)
        table = table_from_long(LONG.assign(c=ages), **ROLES, covariates="c")
        assert_array_equal(table.covariate_arrays[0][:4, 0], [54, 61, 47, 58])


def test_a_covariate_has_no_other_role():
    for names, message in [
        *(({"covariates": name}, f"{role}= and covariates= both") for role, name in ROLES.items()),
        ({"covariates": "arm", "group": "arm"}, "group= and covariates= both"),
        ({"covariates": ["age", "age"]}, "repeats 'age'"),
        ({"covariates": {"age", "site"}}, "has no order"),
        ({"covariates": "age", "categorical": "site"}, "'site', which is not a covariate"),
    ]:
        with pytest.raises(DataError, match=message):
            table_from_long(LONG, **ROLES, **names)
    with pytest.raises(DataError, match="columns= and covariates= both"):
        table_from_frame(WIDE, ["week 2", "age"], covariates="age")


def test_files_tell_codes_from_numbers(tmp_path):
    df = pd.DataFrame({"y": [1.5, 0.5, 4], "pool": ["006", "012", "006"], "site": [2, 1, 2]})
    df.to_csv(tmp_path / "trial.csv", index=False)
    table = read_table(tmp_path / "trial.csv", covariates=["pool", "site"])
    assert table.covariates == (Covariate("pool", ("006", "012")), Covariate("site"))
    assert "'site' was taken as a number" in table.notes[0]
    labels = {"site": {1: "York", 2: "Bath"}}
    pyreadstat.write_sav(
        df.assign(pool=list("878")), tmp_path / "a.sav", variable_value_labels=labels
    )
    table = read_table(tmp_path / "a.sav", covariates=["pool", "site"])
    assert table.covariates == (Covariate("pool", (7, 8)), Covariate("site", ("York", "Bath")))


HAMILTON = ("PATIENT", "VISIT", "CHANGE", "THERAPY"), ["BASVAL", "GENDER", "POOLINV"], (4, 5, 6, 7)


@pytest.mark.parametrize(
    ("name", "roles", "covariates", "visits", "shape"),
    [
        (
            "fev_long.csv",
            ("USUBJID", "AVISIT", "FEV1", "ARMCD"),
            ["RACE", "SEX", "FEV1_BL"],
            tuple(f"VIS{k}" for k in range(1, 5)),
            (200, 4),
        ),
        (
            "bcva_long.csv",
            ("USUBJID", "AVISIT", "BCVA_CHG", "ARMCD"),
            ["BCVA_BL", "RACE"],
            tuple(f"VIS{k:02}" for k in range(1, 11)),
            (1000, 3),
        ),
        ("antidepressant_long.csv", *HAMILTON, (172, 18)),
        ("chapter15_example.sas7bdat", *HAMILTON, (172, 18)),
    ],
)
def test_real_trials_read_in_one_call(data_dir, name, roles, covariates, visits, shape):
    keywords = dict(zip(["subject", "time", "value", "group"], roles, strict=True))
    table = read_table(data_dir / name, **keywords, covariates=covariates)
    assert table.columns == visits
    assert np.vstack(table.covariate_arrays).shape == shape
    assert len(table.notes) == 1
