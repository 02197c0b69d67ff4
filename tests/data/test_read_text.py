import os
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import monomiss as mm
from monomiss.data.files import text
from monomiss.data.files.read import read_table
from monomiss.errors import DataError

CLEAN = "arm,m0,m6\nplacébo,1250.5,-2\nactive,980,3.25\nplacébo,1100,\nactive,1020,4\n"
EXPECTED = [[[980, 3.25], [1020, 4]], [[1250.5, -2], [1100, np.nan]]]
LINES = CLEAN.splitlines()
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
MARKED = CLEAN.replace(",\n", ",NA\n")


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        path = tmp_path / "trial.CSV"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return write_and_read


def with_row_names(header):
    rows = [f'"{i}",{line}' for i, line in enumerate(MARKED.splitlines()[1:], start=1)]
    return "\n".join([header, *rows])


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"]},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": MARKED.replace(",", "   ").replace("\n", " \n "),
    "spaces and decimal commas": MARKED.replace(",", " ").replace(".", ","),
    "semicolons": SEMICOLONS,
    "declared delimiter": "sep=;\n" + SEMICOLONS,
    "title": "Trial 12, final data\n\n" + CLEAN,
    "title with commas": "Trial 12, drug, placebo, final data\n" + CLEAN,
    "title among spaces": "Trial 12 final data\n" + MARKED.replace(",", " "),
    "padded title": "Trial 12,,\nExported,2024,\n,,\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "stray spaces": CLEAN.replace(",", " ,\u00a0"),
    "quotes": "\n".join('"' + line.replace(",", '" , "') + '"' for line in LINES),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "trailing delimiter below the header": "\n".join([LINES[0], *(f"{x}," for x in LINES[1:])]),
    "name case": CLEAN.replace("arm", "ARM"),
    "decomposed accent": CLEAN.replace("é", "e\u0301", 1),
    "typography": CLEAN.replace("-2", "−２").replace("1250", "1\u202f250"),
    "thousands": CLEAN.replace("1250.5", '"1,250.5"').replace("1100", '"1,100"'),
    "write.csv": with_row_names('"","arm","m0","m6"'),
    "write.table": with_row_names('"arm","m0","m6"'),
    **{
        f"missing as {marker}": CLEAN.replace(",\n", f",{marker}\n")
        for marker in ["NA", "n/a", "NaN", "#N/A", ".", "*"]
    },
}


@pytest.mark.parametrize("name", SAME)
def test_files_as_people_save_them(read, name):
    table = read(SAME[name], group="arm")
    assert (table.columns, table.groups) == (("m0", "m6"), ("active", "placébo"))
    assert_array_equal(table.arrays, EXPECTED)


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (CLEAN.encode("cp1252"), "Line 2 is not UTF-8.*'placébo'", {"encoding": "cp1252"}),
        (CLEAN.replace(",\n", ",-999\n"), "-999 in line 4.*missing=-999", {"missing": -999}),
        (CLEAN.replace(",\n", ",-999.0\n"), "-999 in line 4", {"missing": "-999"}),
        (CLEAN.replace(",\n", ",ND\n"), "'ND' in line 4", {"missing": ["nd", 77]}),
        (SEMICOLONS.replace("1100", "1.100"), "'1250,5' in line 2 and '1.100'", {"decimal": ","}),
        (CLEAN.replace(",", ":"), "no column 'arm'", {"delimiter": ":"}),
    ],
)
def test_an_option_settles_what_is_unclear(read, content, message, options):
    with pytest.raises(DataError, match=message):
        read(content, group="arm")
    assert_array_equal(read(content, group="arm", **options).arrays, EXPECTED)


@pytest.mark.parametrize(
    "content", ['x,y\n"1,234",7', "x;y\n1,234;7", "x;y\n1.234;7", "x\ty\n1.234\t7\n950\t3"]
)
def test_a_mark_that_may_group_thousands_is_not_guessed(read, content):
    with pytest.raises(DataError, match="decimal mark of column 'x'"):
        read(content)
    readings = {read(content, decimal=mark).arrays[0][0, 0] for mark in ".,"}
    assert readings == {1.234, 1234}


@pytest.mark.parametrize("content", ["x,y\n1.234,7", "x y\n1.234 7", "x;y\n1,234;7,5"])
def test_the_rest_of_the_file_may_show_the_decimal_mark(read, content):
    assert read(content).arrays[0][0, 0] == 1.234


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n ,\n", "is empty"),
        (LINES[0], "no rows below the header"),
        ("\n".join(LINES[1:]), "seem to have no names: line 1"),
        (CLEAN.replace("980,", ""), "Line 3 .* has 2 fields"),
        (CLEAN.replace("3.25", "3,25"), "Line 3 .* has 4 fields"),
        (CLEAN.replace("active", '"active', 1), "Line 3 .*quotation mark"),
        (CLEAN.replace("980", "<5"), "'m0' holds '<5' in line 3"),
        (CLEAN.replace("980", "10²"), "holds '10²'"),
        (CLEAN.replace("980", "1_000"), "holds '1_000'"),
        (CLEAN.replace("m6", "m0"), "2 columns are called 'm0'"),
        (CLEAN.replace("m6", ""), "'' has no name"),
        (CLEAN.replace("active", "NA", 1), "'arm' has no value in line 3"),
        (CLEAN.replace("active", "active.", 1), "'active.' in line 3 and 'active' in line 5"),
        ("arm,x\nAA,1.5\nAa,2.5\n", "'AA' in line 2 and 'Aa' in line 3"),
        ("arm,x\n6,1.5\n06,2.5\n", "6 in line 2 and '06' in line 3"),
        (CLEAN + "Total,4350.5,5.25\n", "Line 6 is marked 'Total'"),
        (CLEAN + "1," * 10**6, "Line 6 is longer than the limit of 1,000,000 characters"),
        (CLEAN + "a,1," + "2" * 200_000, "Line 6 .*field limit.*huge cell"),
        (CLEAN + 'a,"1.5"7,2', "Line 6 .*quotation mark"),
        (bytes(range(256)), "not text"),
        ("arm,x\n1,2\n3,4\n5,6,7,8,9\n", "Line 4 .* has 5 fields"),
        (b"PK\x03\x04" + b"trial.csv" * 9, "compressed"),
        (b"\xfd7zXZ\0", "compressed"),
        ("arm," + ",".join(f"v{j}" for j in range(1001)) + "\n" + "1," * 1001 + "1", "1,001 var"),
        (CLEAN.encode("utf-16")[:-1], "Line 5 is not valid utf-16"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_what_cannot_be_read_is_named(read, content, message):
    with pytest.raises(DataError, match=rf"trial\.CSV: .*{message}"):
        read(content, group=None if message.startswith("seem") else "arm")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"encoding": "klingon"}, "is unknown"),
        ({"delimiter": "tab"}, "one character"),
        ({"decimal": ";"}, "decimal= must be"),
        ({"missing": [None]}, "numbers and text"),
        ({"header": 0}, "counted from 1"),
        ({"header": True}, "counted from 1"),
        ({"header": "2"}, "counted from 1"),
        ({"header": 9}, "empty from its header on"),
        ({"missing": {"m9": 1}}, "no column 'm9'"),
        ({"sheet": "a"}, "for Excel workbooks"),
        ({"subject": "arm"}, "add time= and value="),
    ],
)
def test_bad_options_are_named(read, options, message):
    with pytest.raises(DataError, match=message):
        read(CLEAN, **options)


def test_only_local_files_are_read(tmp_path):
    for path, message in [
        (tmp_path / "absent.csv", "no such file"),
        (tmp_path, "is a folder"),
        ((tmp_path / "a.csv").as_uri(), "not a URL"),
        (3, "takes a file's path"),
    ]:
        with pytest.raises(DataError, match=message):
            mm.read(path)


def test_rows_are_called_by_their_line_and_what_is_skipped_is_noted(read):
    table = read('Title\n\nx,y,remark\n1.5,2,"two\nlines"\n\n2.5,1,\n', columns=["X", "y"])
    assert (table.row_noun, table.rows) == ("line", ([4, 7],))
    assert table.notes == (
        "The header is line 3; what is above it was skipped.",
        "Blank lines were skipped: 6.",
    )


def test_letter_case_in_labels_is_merged_and_noted(read):
    table = read("arm,x\nDRUG,1.5\nDrug,2.5\nDrug,0.5\n", group="arm")
    assert table.groups == ("Drug",)
    assert "'DRUG' read as 'Drug'" in table.notes[0]


def test_a_code_page_does_not_matter_in_unused_columns(read):
    assert read("x,name\n1.5,Zoë\n".encode("cp1252"), columns="x").columns == ("x",)


def test_header_overrules_the_guess(read):
    content = "Trial 12\n\n0,6\n4,2\n7,1\n"
    with pytest.raises(DataError, match=r"seem to have no names.*header=3.*header=False"):
        read(content)
    assert read(content, header=3).columns == ("0", "6")
    with pytest.raises(DataError, match="names a blank line"):
        read(content, header=2)
    table = read("a,4,2\nb,7,1\n", header=False, group=1, columns=[2, 3])
    assert_array_equal(table.arrays, [[[4, 2]], [[7, 1]]])
    table = read('"Trial; 12\nbefore,after\nx,y\n4,2\n', header=3)
    assert (table.columns, table.rows) == (("x", "y"), ([4],))


def test_ditto_marks_do_not_swallow_a_row(read):
    content = 'x,y,note\n1.5,2,late\n2.5,3,"\n3.5,1,"\n0.5,7,"Tall" he said\n'
    with pytest.raises(DataError, match=r'join lines 3 to 4.*delimiter=","'):
        read(content, columns=["x", "y"])
    assert read(content, columns=["x", "y"], delimiter=",").rows == ([2, 3, 5],)
    assert read(content.replace('"\n', "\n"), columns=["x", "y"]).rows == ([2, 3, 4, 5],)


def test_labels_that_look_alike_can_be_declared_different(read):
    content = "g,x\nAA,1.5\nAa,2.5\naa,0.5\nAa,4\n"
    with pytest.raises(DataError, match="categorical="):
        read(content, group="g")
    assert read(content, group="g", categorical="g").groups == ("AA", "Aa", "aa")
    assert read(content, covariates="g", categorical="g").covariates[0].levels == ("AA", "Aa", "aa")
    assert read(content, where={"g": "Aa"}, categorical="g").rows == ([3, 5],)


def test_a_label_that_reads_as_missing_can_be_stated(read):
    content = "g,x\nNA,1.5\nEU,2.5\n"
    with pytest.raises(DataError, match=r'where={"g": \["EU"]}. If .NA.'):
        read(content, group="g")
    table = read(content, group="g", where={"g": ["EU", "NA"]})
    assert (table.groups, table.left_out.groups) == (("EU", "NA"), ())


def test_a_code_may_be_missing_in_one_column_and_real_in_another(read):
    table = read("x,y\n4,5\n7,3\n5,8\n999,999\n", missing={"x": [], "y": 999})
    assert_array_equal(table.arrays[0][-1], [999, np.nan])


def test_an_extreme_value_can_be_declared_real(read):
    assert read("x\n4\n7\n5\n999\n", missing=[]).arrays[0][-1, 0] == 999


def test_numbers_can_be_column_names(read):
    assert_array_equal(read("0,6\n4,2\n7,1\n", columns=[6, 0]).arrays[0], [[2, 4], [1, 7]])


def test_long_labels_become_numbers_unless_that_changes_them(read):
    table = read("s;t;y\n007;10;1\n007;0,5;2\n010;10,0;3\n", subject="s", time="t", value="y")
    assert (table.columns, table.rows) == ((0.5, 10), (["007", "010"],))


def test_a_word_among_numbered_subjects_is_noted(read):
    content = "s,t,y\n" + "".join(f"{s},1,{s % 3}\n" for s in range(12)) + "1O,1,5\n"
    assert "but also '1O'" in read(content, subject="s", time="t", value="y").notes[1]


def test_columns_states_the_order_of_times(read):
    content, roles = "s,t,y\n1,wet,1\n1,dry,2\n1,odd,3\n", {"subject": "s", "time": "t"}
    with pytest.raises(DataError, match=r"order of the times.*columns="):
        read(content, **roles, value="y")
    table = read(content, **roles, value="y", columns=["dry", "Wet"])
    assert_array_equal(table.arrays[0], [[2, 1]])
    assert "not listed: 'odd'" in table.notes[1]
    with pytest.raises(DataError, match="no value has the time 'damp'"):
        read(content, **roles, value="y", columns=["damp"])


def test_a_value_without_a_time_is_left_out_only_when_asked(read):
    content, roles = "s,t,y\n1,2,7\n1,4,8\n1,,9\n", {"subject": "s", "time": "t", "value": "y"}
    with pytest.raises(DataError, match=r'no value in line 4.*where={"t": \[2, 4]}'):
        read(content, **roles)
    for choice in ({"columns": [2, 4]}, {"where": {"t": [2, 4]}}):
        table = read(content, **roles, **choice)
        assert_array_equal(table.arrays, [[[7, 8]]])
        assert "1 row" in table.notes[1]


@pytest.mark.skipif(not os.path.isdir("/dev/fd") or os.name == "nt", reason="needs /dev/fd")
def test_a_pipe_is_read_whole():
    source, sink = os.pipe()
    os.write(sink, CLEAN.encode())
    os.close(sink)
    assert_array_equal(read_table(f"/dev/fd/{source}", group="arm").arrays, EXPECTED)
    os.close(source)


ROWS = [f"S{i:03},{'ab'[i % 2]},{i * 37 % 101 / 4},{i * 7 % 13}" for i in range(60)]
REGULAR = {
    "plain": "S900,a,1.5,2",
    "missing": "S900,a,NA,",
    "quoted": '"S,900","a","1.5", 2',
    "other case": "S900,b ,1e1,02",
    "a code": "S900,a,-999,2",
    "doubled quotes": '"S ""900"" x",a,1.5,2',
    "empty lines at the end": "S900,a,1.5,2\n\n",
}
IRREGULAR = {
    "a total": "Total,a,1,2",
    "a quoted summary": '"SD",a,1,2',
    "words after a quote": '"S" 900,a,1.5,2',
    "digits after a quote": 'S900,a,"1.5"7,2',
    "inches": 'S900 5",a,1.5,2',
    "ditto marks": '",a,1.5,2\n",a,2.5,3',
    "huge field": "S" * 200_000 + ",a,1.5,2",
    "blank": ",,,\nS900,a,1.5,2",
    "empty": "\nS900,a,1.5,2",
    "two lines": '"S\n900",a,1.5,2',
    "open quote": 'S900,a,1.5,"2',
    "space before a quote": 'S900, "a",1.5,2',
    "short": "S900,a,1.5",
    "text": "S900,a,ND,2",
    "not a number": "S900,a,-nan,2",
    "thousands": 'S900,a,"1,234.5",2',
    "code page": "S900,\udce9,1.5,2",
}


@pytest.mark.parametrize("name", [*REGULAR, *IRREGULAR])
@pytest.mark.parametrize("marks", [",.", ";,"])
def test_a_large_file_reads_alike_with_and_without_arrow(read, monkeypatch, name, marks):
    lines = ["Trial 12", "id,arm,x,y", *ROWS, (REGULAR | IRREGULAR)[name], ""]
    content = "\r\n".join(lines).translate(str.maketrans(",.", marks))
    in_bulk, read_bulk = [], text.read_bulk
    monkeypatch.setattr(text, "_BLOCK", 300)
    monkeypatch.setattr(text, "read_bulk", lambda *a: in_bulk.append(read_bulk(*a)) or in_bulk[-1])

    def outcome():
        try:
            table = read(content.encode(errors="surrogateescape"), columns=["x", "y"], group="arm")
        except DataError as error:
            return str(error)
        return repr(table._replace(arrays=[array.tolist() for array in table.arrays]))

    with_arrow = outcome()
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert outcome() == with_arrow
    assert list(map(bool, in_bulk)) == [name in REGULAR, False]


def test_read_passes_gaps_on(tmp_path):
    path = tmp_path / "gaps.csv"
    path.write_text("x,y,z\n1,2,4\n5,,3\n2,7,\n8,1,6\n")
    with pytest.raises(DataError, match="line 3"):
        mm.read(path)
    assert len(mm.read(path, gaps="drop").to_arrays()[0]) == 3


def test_the_gallstone_text_file_agrees_with_its_csv(data_dir):
    txt, csv = (
        mm.read(data_dir / name, columns=columns, group="group", gaps="truncate")
        for name, columns in [
            ("ncgs.txt", [f"cholest{visit}" for visit in range(1, 6)]),
            ("ncgs_cholesterol.csv", [f"month{month}" for month in (0, 6, 12, 20, 24)]),
        ]
    )
    assert txt.groups == csv.groups == ("highdose", "placebo")
    assert np.vstack(csv.to_arrays()).shape == (103, 5)
    assert_array_equal(np.vstack(txt.to_arrays()), np.vstack(csv.to_arrays()))
