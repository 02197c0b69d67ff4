"""How a study prints. Its figures are read back from the text and from the HTML."""

import itertools
import pickle
import re
from xml.etree import ElementTree

import pytest

import monomiss as mm

pytestmark = pytest.mark.filterwarnings("ignore::monomiss.DegenerateDataWarning")

TWO = {"MMRM": mm.Difference(given=1), "plain": mm.Difference()}
LONG = dict(zip(["mixed model for repeated measures", "analysis_" * 3], TWO.values(), strict=True))
GRID = {"rows": [15, 20, 30, 40], "dropout": [0.1, 0.2, 0.3, 0.4], "effect": [0, 0.25, 0.5]}
FOUR = {"the kind of noise": ["heavy tails, as in the pilot", "normal"], **GRID, "rows": [15, 30]}
MANY = {f"test number {i}": mm.EqualMeans(given=i % 3) for i in range(14)}
FALLING_BACK = {"list": mm.Difference(structure=["us", "toeph", "cs"]), "us": mm.Difference()}
HEADINGS = {
    "Rejection rate": "rejection_rate",
    "Bias": "bias",
    "Empirical SE": "empirical_se",
    "Model SE": "model_se",
    "RMSE": "rmse",
    "Coverage": "coverage",
    **{f"Used {name}": f"used_{name}" for name in ("us", "toeph", "cs")},
}


def scenario(rows=20, dropout=0.2, effect=0, **others):
    design = mm.RandomDesign([rows] * 2, [1, 1 - dropout / 2, 1 - dropout])
    return {"design": design, "mean": [[0, 0, 0], [0, effect, effect]]}


def study(tests, grid, scenario=scenario):
    return mm.study(tests, scenario, grid, n=60, rng=1, workers=1)


def words(table):
    return " ".join(str(table).split())


def html_tables(table):
    """The rows of each, with a heading repeated over the columns that it spans."""
    return [
        [[cell.text or "" for cell in row for _ in range(int(cell.get("colspan", 1)))] for row in t]
        for t in ElementTree.fromstring(table._repr_html_()).iter("table")
    ]


def read_back(table):
    """Each figure, by its cell's labels, its test and its heading, as a reader would find it."""
    tables, found, key = html_tables(table), {}, {}
    if tables[0][0][0] == "(1)":
        key = dict(tables.pop(0))
    for rows in tables:
        down = "test" in rows[0]
        grouped = not down and len(table.tests) > 1 and rows[0][-1] not in (*table.tests, *key)
        above = rows.pop(0) if grouped else [""] * len(rows[0])
        count, labels = len(table.grid) + down, [""] * (len(table.grid) + down)
        for row in rows[1:]:
            labels = [new.strip() or old for new, old in zip(row, labels, strict=False)]
            for group, heading, text in list(zip(above, rows[0], row, strict=True))[count:]:
                name = key.get(heading, heading)
                if name in table.tests:
                    tests, heading = [name], group or "Rejection rate"
                else:
                    tests = labels[-1:] if down else table.tests
                for test in tests:
                    found[tuple(labels[: len(table.grid)]), test, heading] = text
    return found


@pytest.mark.parametrize(
    ("tests", "grid", "most_lines", "width"),
    [
        (TWO, GRID, 120, 88),
        (LONG, GRID, 120, 120),
        (LONG, FOUR, 120, 120),
        (FALLING_BACK, GRID | {"rows": [2, 4, 6, 30]}, 120, 120),
        ({"exact": mm.EqualMeans(), "chi2": (mm.EqualMeans(), "chi2")}, GRID, 53, 88),
        (mm.Difference(), GRID, 60, 88),
        (TWO | {"exact": mm.EqualMeans()}, {}, 13, 88),
        (TWO | {"exact": mm.EqualMeans()}, {"effect": [0.5, 0, 0.25]}, 25, 88),
        (MANY, {"rows": [0, 2, 30]}, 30, 88),
    ],
)
def test_every_figure_is_in_its_place_on_one_page(tests, grid, most_lines, width):
    table = study(tests, grid)
    lines = str(table).splitlines()
    assert len(lines) <= most_lines
    assert max(map(len, lines)) <= width

    found, frame = read_back(table), table.to_dict()
    headings = {measure: heading for heading, measure in HEADINGS.items()}
    for i, (test, measure, value) in enumerate(
        zip(frame["test"], frame["measure"], frame["value"], strict=True)
    ):
        cell = {name: frame[name][i] for name in grid}
        labels = tuple(map(str, cell.values()))
        text = found.get((labels, test, headings[measure]))
        if value is None:
            assert text == "-"
        elif text is None or text == "-":
            assert (measure[:5], value) == ("used_", 0)
        else:
            assert abs(float(text) - value) <= 0.5001 * 10.0 ** -len(text.partition(".")[2])
            assert (
                int(found.get((labels, test, "Failed"), "0").replace("-", "0"))
                == frame["n_failed"][i]
            )
            if measure == "bias" and "effect" in grid:
                assert float(found[labels, test, "Truth"]) == table.truth(test, **cell)

    in_text = iter(line.split() for line in lines)  # the text has the same rows, in order
    for row in itertools.chain(*html_tables(table)):
        if re.fullmatch(r"[-\d.]+", row[-1]):
            assert " ".join(row).split() in in_text


def test_a_value_stands_once_at_the_head_of_its_rows():
    table = study(mm.EqualMeans(), {"kind": ["a", "bb"], "rows": [9, 30], "effect": [0]})
    assert [line[:18] for line in str(table).splitlines()[4:]] == [
        "kind  rows  effect",
        "a        9       0",
        "        30       0",
        "bb       9       0",
        "        30       0",
    ]


def test_a_measure_stands_over_its_tests():
    lines = str(study(TWO, GRID)).splitlines()
    at = next(i for i, line in enumerate(lines) if line.strip().startswith("---"))
    spans = [rule.span() for rule in re.finditer("-+", lines[at])]
    above = [f"{lines[at - 2][a:b]} {lines[at - 1][a:b]}".split() for a, b in spans]
    assert above == [heading.split() for heading in HEADINGS][:3]
    assert [lines[at + 1][a:b].split() for a, b in spans] == [list(TWO)] * 3


def test_the_largest_monte_carlo_error_is_stated():
    table = study(TWO, {"rows": [10, 40]})
    largest = table.to_frame().groupby("measure")["standard_error"].max()
    for heading, measure in list(HEADINGS.items())[:6]:
        assert f"{heading} {largest[measure]:.2g}".lower() in words(table).lower()


def test_each_reason_is_given_once_with_its_cells():
    text = words(study(TWO, GRID | {"rows": [0, 30]}))
    assert text.count("could not run") == 1
    assert "MMRM and plain could not run at rows=0. Each of sizes" in text

    def patchy(rows, effect):
        if rows + effect > 20:
            raise ValueError("too much" if rows < 30 else f"{rows} is too many")
        return scenario(rows)

    text = words(study(TWO, {"rows": [19, 20], "effect": [1, 2]}, patchy))
    assert "in 3 cells, first at rows=19, effect=2. ValueError: too much" in text
    text = words(study(TWO, {"rows": [30, 31, 32, 33, 34], "effect": [0]}, patchy))
    assert "at rows=31. ValueError: 31 is too many Nor could MMRM and plain" in text
    assert "in 3 cells. The column error of to_frame() has each reason" in text


def test_the_structure_is_named_where_no_other_was_needed():
    assert "list was always fitted with the structure us" in words(study(FALLING_BACK, {}))


def test_each_cell_has_its_own_replicates():
    table = study(TWO, {"rows": [10, 20]}, lambda rows: scenario(rows) | {"n": 100 * rows})
    assert "with 1,000 to 2,000 replicates" in words(table)
    assert read_back(table)[("20",), "MMRM", "Replicates"] == "2,000"


def test_labels_stay_text():
    table = study({"<b>\x1b": mm.Difference(), "a & b": mm.Difference()}, {"<i>": ["\x07<", "$"]})
    assert str(table).replace("\n", "").isprintable()
    assert {key[:2] for key in read_back(table)} >= {(("\\x07<",), "a & b")}


def test_a_stored_table_may_name_its_entries_in_their_old_module():
    table = study(TWO, {"rows": [10, 20]})
    stored = pickle.dumps(table, 0).replace(b"simulation.entry", b"simulation.table")
    assert str(pickle.loads(stored)) == str(table)
