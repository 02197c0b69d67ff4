"""What reading records of the codes behind labels, and of all that it leaves out."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_array_equal

from monomiss.data.files.read import read_table
from monomiss.data.frames.long import table_from_long
from monomiss.data.frames.wide import table_from_frame
from monomiss.data.table import LeftOut
from monomiss.errors import DataError

ROLES = {"subject": "id", "time": "t", "value": "y", "group": "arm"}
LONG = pd.DataFrame(
    [
        (i, i % 3 + 1, t, np.nan if t == 0 else i * t % 7 + 0.5, "Y" if i != 4 else "N", i + 0.5)
        for i in range(9)
        for t in (12, 0, 4, 8)
    ],
    columns=["id", "arm", "t", "y", "flag", "base"],
)


@pytest.fixture(params=["frame", "csv"])
def long(request, tmp_path):
    def read(df, **options):
        if request.param == "frame":
            return table_from_long(df, **ROLES, **options)
        df.to_csv(tmp_path / "a.csv", index=False)
        return read_table(tmp_path / "a.csv", **ROLES, **options)

    return read


def test_visits_that_are_left_out_keep_their_place(long):
    assert long(LONG).left_out == LeftOut(empty_columns=((0, 0),))
    for choice in ({"columns": [4, 12]}, {"where": {"t": [0, 4, 12]}}):
        assert long(LONG, **choice).left_out == LeftOut(((0, 0),), ((8, 1),))
    assert long(LONG, baseline="base", columns=[8, 12]).left_out == LeftOut(((0, 1),), ((4, 1),))
    named = LONG.assign(t=LONG["t"].map({0: "Baseline", 4: "Week 4", 8: "Week 8", 12: "Extra"}))
    left_out = long(named, columns=["Week 4", "Week 8"]).left_out
    assert left_out == LeftOut((("Baseline", 0),), (("Extra", 2),))


def test_subjects_are_lost_only_to_conditions_on_rows(long):
    assert long(LONG, where={"flag": "Y"}).left_out.subjects == 0
    by_row = LONG.assign(flag=LONG["flag"].mask(LONG.index == 0, "N"))
    assert long(by_row, where={"flag": "Y"}).left_out.subjects == 1
    left_out = long(by_row, where={"flag": "Y", "arm": [1, 3]}).left_out
    assert (left_out.groups, left_out.subjects) == ((2,), 0)


def test_a_group_without_values_is_left_out(long):
    table = long(LONG.assign(y=LONG["y"].mask(LONG["arm"] == 2)))
    assert (table.groups, table.left_out.groups) == ((1, 3), (2,))
    assert "Groups left out, as they have no values: 2." in table.notes


def test_unused_categories_are_left_out():
    df = pd.DataFrame({"g": pd.Categorical([2, 3], [1, 2, 3]), "x": [0.5, 1.5]})
    assert table_from_frame(df, group="g").left_out.groups == (1,)


def test_value_labels_keep_their_codes(tmp_path):
    labels = {"t": {0: "start", 4: "wet", 8: "dry"}, "arm": {1: "P", 2: "L", 3: "H", 4: "X"}}
    pyreadstat.write_sav(LONG, tmp_path / "a.sav", variable_value_labels=labels)
    table = read_table(tmp_path / "a.sav", **ROLES, baseline="base")
    assert (table.columns, table.column_codes) == (("base", "wet", "dry", 12), ("base", 4, 8, 12))
    assert (table.groups, table.group_codes) == (("P", "L", "H"), (1, 2, 3))
    assert table.left_out == LeftOut((("start", 1),), groups=("X",))
    assert read_table(tmp_path / "a.sav", **ROLES, columns=[4, "dry"]).columns == ("wet", "dry")


def test_a_wide_file_has_the_labels_that_were_asked_for(tmp_path):
    (tmp_path / "a.csv").write_text("0,2,4\n1.5,2,3\n2.5,1,7\n")
    assert read_table(tmp_path / "a.csv", columns=[0, 2, 4]).columns == (0, 2, 4)


@pytest.mark.parametrize("known", [[50, 61, 47], ["u", "v", "u"]])
def test_a_subject_with_only_a_first_value_may_lack_a_covariate(known):
    df = pd.DataFrame({"c": [*known, None], "x": [1.5, 2, 4, 3], "y": [2.5, 1, 7, None]})
    (array,) = table_from_frame(df, covariates="c").covariate_arrays
    assert_array_equal(np.isnan(array[:, 0]), [False, False, False, True])
    with pytest.raises(DataError, match="'c' is missing for row 3"):
        table_from_frame(df.fillna({"y": 1}), covariates="c")
