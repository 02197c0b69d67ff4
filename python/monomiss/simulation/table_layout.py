"""How a study is set: its settings down the page, and its measures and tests across."""

import itertools
from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

from monomiss.report.columns import Column, Columns
from monomiss.report.document import WIDTH, Section, escaped
from monomiss.simulation.entry import shown

_WIDEST = 120
_PAGE = 108  # lines of tables, which leaves a dozen of 120 for the words

Settings = dict[str, tuple[Any, ...]]
Place = tuple[int, ...]  # the position of each of a cell's values in its setting


class Figures(NamedTuple):
    """One quantity as text, by cell and test."""

    heading: str
    texts: dict[tuple[Place, str], str]
    may_merge: bool = False
    """Whether one column serves all the tests, if they agree."""


def laid_out(
    grid: Settings, places: list[Place], tests: Sequence[str], figures: list[Figures]
) -> list[Section]:
    """The tests stand across the page, under each measure.

    They go down it where that saves many lines. A study longer than a page may also widen, and
    then number its tests.
    """
    names = {test: escaped(test) for test in tests}
    layouts = [_tests_across(grid, places, names, figures)]
    if len(tests) > 1 and len(figures) > 1:
        layouts.append(_tests_down(grid, places, tests, figures))
    best = layouts[0].cut(WIDTH)
    for width, layout in itertools.product((WIDTH, _WIDEST), layouts):
        if (width == WIDTH or _length(best) > _PAGE) and _saves(other := layout.cut(width), best):
            best = other
    if _length(best) > _PAGE:
        numbers = {test: f"({i})" for i, test in enumerate(tests, 1)}
        if _saves(other := _tests_across(grid, places, numbers, figures).cut(_WIDEST), best):
            return [{number: test for test, number in numbers.items()}, *other]
    return [*best]


def _length(tables: list[Columns]) -> int:
    return sum(len(table.lines()) + 1 for table in tables)


def _saves(tables: list[Columns], others: list[Columns]) -> bool:
    new, old = _length(tables), _length(others)
    return new < 0.8 * old or new <= _PAGE < old


def _tests_across(
    grid: Settings, places: list[Place], tests: dict[str, str], figures: list[Figures]
) -> Columns:
    """`tests` has each one's heading."""
    columns = []
    for heading, texts, may_merge in figures:
        own = {
            test: [texts.get((place, test), "-") for place in places]
            for test in tests
            if any((place, test) in texts for place in places)
        }
        rows = [set(row) - {"-"} or {"-"} for row in zip(*own.values(), strict=True)]
        if len(figures) == 1:
            columns += [Column(tests[test], cells) for test, cells in own.items()]
        elif len(tests) == 1 or (may_merge and all(len(row) == 1 for row in rows)):
            columns.append(Column(heading, [row.pop() for row in rows]))
        else:
            columns += [Column(tests[test], cells, heading) for test, cells in own.items()]
    return Columns(_labels(grid, places), columns)


def _tests_down(
    grid: Settings, places: list[Place], tests: Sequence[str], figures: list[Figures]
) -> Columns:
    keys = list(itertools.product(places, tests))
    rows = [(*place, i) for place in places for i in range(len(tests))]
    columns = [Column(each.heading, [each.texts.get(key, "-") for key in keys]) for each in figures]
    return Columns(_labels({**grid, "test": tuple(tests)}, rows), columns)


def _labels(grid: Settings, rows: list[Place]) -> list[Column]:
    """A value stands once, at the head of the rows that share it."""
    columns = []
    for i, (name, values) in enumerate(grid.items()):
        texts = [escaped(" ".join(shown(value).split())) for value in values]
        if all(isinstance(value, Real) for value in values):
            width = max(map(len, [name, *texts]))
            texts = [text.rjust(width) for text in texts]
        cells = [
            texts[row[i]] if row[: i + 1] != before[: i + 1] else ""
            for before, row in itertools.pairwise([(), *rows])
        ]
        columns.append(Column(name, cells))
    return columns
