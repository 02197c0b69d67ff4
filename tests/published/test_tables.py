"""Every value of the papers' tables that needs no simulation, and a seeded sample of the rest."""

import random

import pytest

from replication import __main__ as command
from replication import compare, explained, tables
from replication.papers import SOURCES

REPLICATES = 20_000


def unexplained(comparisons):
    misses = [each for each in comparisons if each.verdict == "miss"]
    return [str(miss) for miss in misses if explained.evidence(miss) is None]


def sample():
    """One design from each printed table, or two where a file holds only one table."""
    chosen = {}
    for file in SOURCES:
        by_table = {}
        for rows in tables.cases(file):
            for table in {row.cells["table"] for row in rows if row.misprints != row.columns}:
                by_table.setdefault(table, []).append(rows)
        for table, cases in sorted(by_table.items()):
            for rows in random.Random(file + table).sample(cases, 1 if len(by_table) > 1 else 2):
                chosen[f"{file}-{table}-line{rows[0].line}"] = rows
    return [pytest.param(rows, id=name) for name, rows in chosen.items()]


def test_the_files_hold_every_row():
    assert sum(len(tables.read(file)) for file in SOURCES) == 1071


@pytest.mark.parametrize(
    ("file", "formulas", "exact"),
    [
        ("populations", 245, 1225),
        ("hotelling", 504, 0),
        ("control", 384, 0),
        ("covariance_size", 0, 24),
        ("generalized_variance", 80, 84),
        ("submean", 0, 839),
        ("sphericity", 306, 714),
    ],
)
def test_formula_values_and_those_of_the_exact_laws(file, formulas, exact):
    comparisons = [each for row in tables.read(file) for each in compare.formulas(row)]
    assert len(comparisons) == formulas + exact
    assert sum(each.standard_error is None for each in comparisons) == formulas
    assert not unexplained(comparisons)


@pytest.mark.parametrize("rows", sample())
def test_simulated_values(rows):
    comparisons = compare.simulations(rows, seed=1, n=REPLICATES)
    assert not unexplained(comparisons)
    comparisons += [each for row in rows for each in compare.formulas(row)]
    wanted = [(row.line, name) for row in rows for name in row.columns if name not in row.misprints]
    assert sorted((each.row.line, each.column) for each in comparisons) == sorted(wanted)


@pytest.mark.parametrize(
    ("file", "index", "column", "gap", "error", "verdict"),
    [
        ("sphericity", 0, "q2", 0.0049, None, "agrees"),
        ("sphericity", 0, "q2", 0.0051, None, "miss"),
        ("sphericity", 0, "sim_lrt", 0.049, 0.01, "agrees"),
        ("sphericity", 0, "sim_lrt", 0.051, 0.01, "miss"),
        ("populations", 0, "sim_lrt", 1.0, 0.01, "allowed"),
        ("populations", 0, "sim_lrt", 1.1, 0.01, "miss"),
        ("populations", 0, "q_star", 0.01, None, "miss"),
        ("populations", 1, "sim_lrt", 0.1, 0.01, "miss"),
    ],
)
def test_tolerances(file, index, column, gap, error, verdict):
    row = tables.read(file)[index]
    assert compare.Comparison(row, column, float(row.cells[column]) - gap, error).verdict == verdict


def test_an_explanation_covers_only_the_value_that_it_names():
    row = tables.read("hotelling")[39]
    assert explained.evidence(compare.Comparison(row, "ys_f", 17.8949994))
    assert not explained.evidence(compare.Comparison(row, "ys_f", 17.89))


def test_the_command_fails_only_on_an_unexplained_miss(monkeypatch, capsys, tmp_path):
    output = tmp_path / "comparisons.csv"
    assert command.main(["covariance_size", "--output", str(output)]) == 0
    assert "| All | 24 | 0 | 24 | 0 | 0 | 0 |" in capsys.readouterr().out
    assert output.read_text().count("agrees") == 24
    monkeypatch.setattr(compare, "STANDARD_ERRORS", 0)
    assert command.main(["covariance_size"]) == 1
    assert "UNEXPLAINED" in capsys.readouterr().out
