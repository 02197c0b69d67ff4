import datetime
import re
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from numpy.testing import assert_array_equal

import monomiss as mm
from monomiss.data.files.read import read_table
from monomiss.errors import DataError

TRIAL = pd.DataFrame({"ARM": ["b", "a", "b", "a"], "X": [7, 3, 5, 0], "Y": [1.5, None, -9, 2.5]})
EXPECTED = [[[3, np.nan], [0, 2.5]], [[7, 1.5], [5, np.nan]]]
WRITERS = {
    "xlsx": lambda df, path: df.to_excel(path, index=False),
    "parquet": lambda df, path: df.to_parquet(path),
    "xpt": pyreadstat.write_xport,
    "sav": pyreadstat.write_sav,
    "por": pyreadstat.write_por,
    "dta": pyreadstat.write_dta,
}


@pytest.fixture(params=WRITERS)
def trial_file(request, tmp_path):
    path = tmp_path / f"trial.{request.param}"
    WRITERS[request.param](TRIAL, path)
    return path.rename(path.with_suffix(path.suffix.upper()))


def test_every_format_gives_the_same_table(trial_file):
    table = read_table(trial_file, group="arm", missing=-9)
    assert (table.columns, table.groups) == (("X", "Y"), ("a", "b"))
    assert_array_equal(table.arrays, EXPECTED)


@pytest.mark.parametrize("share", [0.3, 0.7])
def test_a_file_cut_short_is_refused(trial_file, share):
    data = trial_file.read_bytes()
    trial_file.write_bytes(data[: int(share * len(data)) | 1])
    with pytest.raises(DataError, match="Export it again"):
        read_table(trial_file, group="arm")


@pytest.mark.parametrize("extension", [*WRITERS, "sas7bdat"])
def test_a_file_that_is_not_what_it_says_is_refused(tmp_path, extension):
    path = tmp_path / f"trial.{extension}"
    path.write_bytes(b"no data " * 200)
    with pytest.raises(DataError, match="not a readable"):
        read_table(path)


def test_a_missing_reader_names_the_extra(tmp_path, monkeypatch):
    pyreadstat.write_sav(TRIAL, tmp_path / "trial.sav")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(ImportError, match=r"monomiss\[cli\]"):
        read_table(tmp_path / "trial.sav")


def workbook(path, edit=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(sheet)
    book.save(path / "book.xlsx")
    return path / "book.xlsx"


def test_a_worksheet_as_people_lay_it_out(tmp_path):
    rows = [["Trial 12"], [], [None, "x ", "y"], [None, 1.5, "#N/A"], [], [None, " 2,5", 4]]
    table = read_table(workbook(tmp_path, about=[["Read me"]], data=rows))
    assert (table.columns, table.rows) == (("x", "y"), ([4, 6],))
    assert_array_equal(table.arrays[0], [[1.5, np.nan], [2.5, 4]])
    assert table.notes[0] == "Sheet 'data' was read."


@pytest.mark.parametrize("cell", ["#DIV/0!", "=A2+1", True, datetime.datetime(2024, 3, 1)])
def test_a_cell_without_a_number_is_not_a_missing_value(tmp_path, cell):
    path = workbook(tmp_path, data=[["x", "y"], [1.5, 2], [2.5, cell]])
    with pytest.raises(DataError, match=r"'y' holds .* in row 3"):
        read_table(path, columns=["x", "y"])


def test_a_placeholder_for_the_result_of_a_formula_is_not_zero(tmp_path):
    source, path = workbook(tmp_path, data=[["x"], [1.5], ["=A2+1"]]), tmp_path / "other.xlsx"
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>0</v>", old.read(name)))
    with pytest.raises(DataError, match=r"formula without a saved result.* in row 3"):
        read_table(path, columns="x")


def test_merged_hidden_and_far_cells(tmp_path):
    def edit(sheet):
        for span in ("A1:A2", "B1:C1", "A3:A4", "C3:C4"):
            sheet.merge_cells(span)
        sheet.row_dimensions[4].hidden = True
        sheet["XFD900000"].number_format = "0.0"

    rows = [["arm", "Score"], [None, "x", "y"], ["a", 1.5, 2], [None, 2.5], ["b", 0.5, 7]]
    table = read_table(workbook(tmp_path, edit, data=rows), group="arm")
    assert_array_equal(table.arrays[0], [[1.5, 2], [2.5, np.nan]])
    assert "Hidden in the sheet, but read all the same: 'row 4'." in table.notes


def rewritten(path, pattern, replacement):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in parts.items():
            archive.writestr(name, re.sub(pattern, replacement, data))
    return path


VISITS = [
    ["id", "arm", "age", "t", "y"],
    *([i, i // 2, 40 + i, t, i + t / 4] for i in range(4) for t in (1, 2)),
]
LONG = {"subject": "id", "time": "t", "value": "y"}


@pytest.mark.parametrize("cell", ["A3", "B3", "C3", "D3", "E3"])
@pytest.mark.parametrize("saved", [b"><f>1+1</f><v/>", b' t="str"><f>1+1</f>'])
def test_a_formula_without_a_result_is_refused_in_every_role(tmp_path, cell, saved):
    start = f'<c r="{cell}"'.encode()
    path = rewritten(workbook(tmp_path, data=VISITS), start + b".*?</c>", start + saved + b"</c>")
    with pytest.raises(DataError, match="without a saved result"):
        read_table(path, **LONG, group="arm", covariates="age")


def test_a_formula_that_gave_empty_text_is_missing(tmp_path):
    cell = b'<c r="E3" t="str"><f>""</f><v></v></c>'
    path = rewritten(workbook(tmp_path, data=VISITS), b'<c r="E3".*?</c>', cell)
    assert_array_equal(read_table(path, **LONG).arrays[0][0], [0.25, np.nan])


def test_a_merged_number_holds_for_each_row_unless_it_is_measured(tmp_path):
    def edit(sheet):
        for span in ("A2:A3", "B2:B5", "B6:B9", "C2:C3", "E8:E9"):
            sheet.merge_cells(span)

    table = read_table(workbook(tmp_path, edit, data=VISITS), **LONG, group="arm", covariates="age")
    assert_array_equal(table.arrays, [[[0.25, 0.5], [1.25, 1.5]], [[2.25, 2.5], [3.25, np.nan]]])
    assert "A merged measurement counts for its first cell only: 'E8:E9'." in table.notes


def test_every_hidden_column_in_use_is_noted(tmp_path):
    path = workbook(tmp_path, lambda x: x.column_dimensions.group("B", "E", hidden=True), a=VISITS)
    assert read_table(path, **LONG).notes[1].endswith("same: 'column D', 'column E'.")


def test_an_escaped_character_is_that_character(tmp_path):
    rows = [["sex_x000D_", "x"], ["F_x000D_", 1.5], ["F", 2.5]]
    assert read_table(workbook(tmp_path, data=rows), group="sex").groups == ("F",)


def test_workbooks_that_cannot_be_read_have_a_remedy(tmp_path):
    usual = rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
    with pytest.raises(DataError, match="not as Strict Open XML"):
        read_table(rewritten(workbook(tmp_path, data=VISITS), usual, rb"purl.oclc.org/ooxml/\1/"))
    path = workbook(tmp_path, data=[[f"v{j}" for j in range(1500)], [0.5] * 1500])
    with pytest.raises(DataError, match="1,500 variables, and the limit is 1,000"):
        read_table(path)
    assert read_table(path, columns=["v1499"]).columns == ("v1499",)


def test_header_names_a_row_of_a_worksheet(tmp_path):
    path = workbook(tmp_path, data=[["x", "y"], [], [0, 6], [1.5, 2]])
    assert_array_equal(read_table(path, header=3).arrays, [[[1.5, 2]]])


@pytest.mark.parametrize(
    ("extension", "form", "hour"),
    [("xpt", "TIME8.", 3600), ("sav", "DTIME11", 3600), ("dta", "%tcHH:MM", 3_600_000)],
)
@pytest.mark.parametrize("hours", [[0, 1, 8], [1, 8, 24, 48], [-0.5, 0, 2], [0]])
def test_a_duration_keeps_its_days_and_its_sign(tmp_path, extension, form, hour, hours):
    df = pd.DataFrame({"id": 1, "t": hour * np.array(hours, float), "y": hours})[::-1]
    WRITERS[extension](df, path := tmp_path / f"a.{extension}", variable_format={"t": form})
    table = read_table(path, **LONG)
    assert_array_equal(table.arrays[0], [hours])
    is_clock = hours[0] >= 0 and hours[-1] < 24
    expected = datetime.time(hours[-1]) if is_clock else datetime.timedelta(hours=hours[-1])
    assert table.columns[-1] == expected


def short_transport_file(df, path, length):
    """As SAS writes numbers under `LENGTH x 4`: their last bytes are cut off."""
    pyreadstat.write_xport(df, path, file_format_version=5)
    data = bytearray(path.read_bytes())
    names, rows = (data.index(b"HEADER RECORD*******" + x) + 80 for x in (b"NAMESTR", b"OBS"))
    for j in range(df.shape[1]):
        data[names + 140 * j + 4 : names + 140 * j + 6] = length.to_bytes(2)
        data[names + 140 * j + 84 : names + 140 * j + 88] = (length * j).to_bytes(4)
    body = b"".join(data[rows + 8 * i :][:length] for i in range(df.size))
    path.write_bytes(data[:rows] + body + b" " * (-len(body) % 80))
    return path


@pytest.mark.parametrize("length", [3, 4, 6])
def test_a_short_number_has_few_digits_in_every_role(tmp_path, length):
    df = pd.DataFrame({"dose": [0.1, 0.1, 1.3, 2.7], "x": [20.1, -99.9, 23.4, 19.0]})
    path = short_transport_file(df, tmp_path / "a.xpt", length)
    table = read_table(path, group="dose", missing=-99.9, where={"dose": [0.1, 1.3]})
    assert (table.groups, table.epsilon) == ((0.1, 1.3), 2.0 ** (12 - 8 * length))
    np.testing.assert_allclose(table.arrays[0], [[20.1], [np.nan]], rtol=table.epsilon)
    with pytest.raises(DataError, match="holds 9999"):
        read_table(short_transport_file(df.replace(-99.9, 9999), path, length), group="dose")


@pytest.mark.parametrize("long_strings", [[], ["ARM"]])
def test_stata_takes_a_right_encoding(tmp_path, long_strings):
    df, path = TRIAL.assign(ARM=["Плацебо", "é"] * 2), tmp_path / "a.dta"
    df.to_stata(path, write_index=False, version=118, convert_strl=long_strings)
    assert read_table(path, group="ARM", encoding="utf-8").groups == ("é", "Плацебо")


@pytest.mark.parametrize("levels", [[10, 20, 30], [0.5, 1.5, 2.5]])
def test_parquet_keeps_a_category_of_numbers(tmp_path, levels):
    df, path = (
        pd.DataFrame({"c": pd.Categorical(levels), "x": [1.5, 0.5, 4]}),
        tmp_path / "a.parquet",
    )
    for table in (pa.Table.from_pandas(df), pa.Table.from_pandas(df).replace_schema_metadata()):
        pq.write_table(table, path)
        assert read_table(path, covariates="c").covariates[0].levels == tuple(levels)


def test_parquet_declares_an_order_only_with_its_dictionary(tmp_path):
    visits, path = ["start", "interim", "final"], tmp_path / "a.parquet"
    df = pd.DataFrame({"id": 1, "t": pd.Categorical(visits[::-1], visits, True), "y": [3.5, 2, 1]})
    df.to_parquet(path, row_group_size=2)
    assert read_table(path, **LONG).columns == tuple(visits)
    df.to_parquet(path, use_dictionary=False)
    with pytest.raises(DataError, match="cannot be told"):
        read_table(path, **LONG)
    assert_array_equal(read_table(path, **LONG, columns=visits).arrays, [[[1, 2, 3.5]]])
    pl.DataFrame(df.to_dict("list"), schema_overrides={"t": pl.Enum(visits)}).write_parquet(path)
    assert read_table(path, **LONG).columns == tuple(visits)


@pytest.mark.parametrize("extension", WRITERS)
def test_a_summary_is_found_in_every_format(tmp_path, extension):
    WRITERS[extension](TRIAL.assign(ID=["1", "2", "3", "SD"]), path := tmp_path / f"a.{extension}")
    with pytest.raises(DataError, match="is marked 'SD'"):
        read_table(path, columns="X")


def test_a_transport_file_cut_at_a_whole_record_is_refused(tmp_path):
    path = tmp_path / "trial.xpt"
    for version, width in [(5, 3), (8, 2)]:  # only version 8 can tell a cut between rows
        df = pd.DataFrame(np.arange(1.5, 37).reshape(-1, width)).add_prefix("V")
        pyreadstat.write_xport(df, path, file_format_version=version)
        path.write_bytes(path.read_bytes()[:-160])
        with pytest.raises(DataError, match="cut short"):
            read_table(path)


@pytest.mark.parametrize("encoding", ["latin-1", "L1", "windows_1252", "mac_roman"])
def test_every_format_takes_every_spelling_of_an_encoding(trial_file, encoding):
    assert_array_equal(
        read_table(trial_file, group="arm", missing=-9, encoding=encoding).arrays, EXPECTED
    )


@pytest.mark.parametrize("extension", ["xpt", "sav", "dta"])
def test_a_code_page_is_applied_to_labels(tmp_path, extension):
    path = tmp_path / f"trial.{extension}"
    WRITERS[extension](TRIAL.assign(ARM=["plac~bo", "a"] * 2), path)
    path.write_bytes(path.read_bytes().replace(b"plac~bo", b"plac\x8ebo"))
    assert read_table(path, group="arm", encoding="mac_roman").groups == ("a", "placébo")
    with pytest.raises(DataError, match="encoding="):
        read_table(path, group="arm")


def test_a_labelled_code_is_not_silently_a_measurement(tmp_path):
    df, path = pd.DataFrame({"y": [21.5, 18, 25, 15, -9]}), tmp_path / "trial.sav"
    pyreadstat.write_sav(df, path, variable_value_labels={"y": {-9: "Refused", 15: "Lowest"}})
    with pytest.raises(DataError, match=r"-9 \('Refused'\) in observation 5.*missing=-9"):
        read_table(path)
    assert "'15 = Lowest'" in read_table(path, missing=-9).notes[0]
    pyreadstat.write_sav(
        df, path, variable_value_labels={"y": {-9: "No"}}, missing_ranges={"y": [-9]}
    )
    assert read_table(path).notes == ()


def test_a_stored_index_is_not_a_variable(tmp_path):
    TRIAL.set_index(pd.Index([7, 19, 3, 40], name="tag")).to_parquet(tmp_path / "trial.parquet")
    assert read_table(tmp_path / "trial.parquet", group="arm").columns == ("X", "Y")


def test_two_sheets_of_data_need_a_choice(tmp_path):
    path = workbook(tmp_path, old=[["x"], [1.5], [2]], new=[["x"], [2.5], [2]])
    with pytest.raises(DataError, match=r"'old', 'new'.*sheet="):
        read_table(path)
    with pytest.raises(DataError, match="no sheet 'newer'"):
        read_table(path, sheet="newer")
    for sheet in ("New", 1):
        assert read_table(path, sheet=sheet).arrays[0][0, 0] == 2.5


@pytest.mark.parametrize("extension", ["sav", "dta"])
def test_value_labels_name_and_order_groups_and_times(tmp_path, extension):
    df = pd.DataFrame({"s": [1, 1, 2], "t": [2, 1, 1], "g": [2, 2, 1], "y": [0.5, 1.5, 2.5]})
    labels = {"t": {1: "wet", 2: "dry"}, "g": {1: "placebo", 2: "active", 3: "unused"}}
    path = tmp_path / f"long.{extension}"
    WRITERS[extension](df, path, variable_value_labels=labels)
    table = read_table(path, subject="s", time="t", value="y", group="g")
    assert (table.columns, table.groups) == (("wet", "dry"), ("placebo", "active"))
    assert_array_equal(table.arrays, [[[2.5, np.nan]], [[1.5, 0.5]]])


def test_missing_values_that_spss_declares_are_missing(tmp_path):
    pyreadstat.write_sav(TRIAL, tmp_path / "trial.sav", missing_ranges={"Y": [-9]})
    assert_array_equal(read_table(tmp_path / "trial.sav", group="ARM").arrays, EXPECTED)


@pytest.mark.parametrize("extension", ["parquet", "dta"])
def test_single_precision_and_categories_survive(tmp_path, extension):
    g = pd.Categorical(["a", "z", "z"], ["z", "a"], ordered=True)
    df, path = pd.DataFrame({"g": g, "x": np.float32([0.5, -9.9, 2])}), tmp_path / f"a.{extension}"
    df.to_parquet(path) if extension == "parquet" else df.to_stata(path, write_index=False)
    table = read_table(path, group="g", missing=-9.9)
    assert (table.groups, table.epsilon) == (("z", "a"), 2.0**-23)
    assert_array_equal(table.arrays[0], [[np.nan], [2]])


def test_the_antidepressant_trial_from_csv_and_sas(data_dir):
    roles = {
        "subject": "PATIENT",
        "time": "VISIT",
        "value": "HAMDTL17",
        "baseline": "BASVAL",
        "group": "THERAPY",
    }
    paths = data_dir / "antidepressant_long.csv", data_dir / "chapter15_example.sas7bdat"
    csv, sas = (read_table(path, **roles) for path in paths)
    assert csv.columns == sas.columns == ("BASVAL", 4, 5, 6, 7)
    assert csv.groups == sas.groups == ("DRUG", "PLACEBO")
    assert repr(csv.rows) == repr(sas.rows)
    assert_array_equal(np.vstack(csv.arrays), np.vstack(sas.arrays))
    for path in paths:
        with pytest.raises(DataError, match="PATIENT 3618"):
            mm.read(path, **roles)
