"""A report's content, and its rendering for terminals and notebooks."""

import html
import re
import textwrap
from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from monomiss.report.columns import Column, Columns

WIDTH = 88
_MOST_ROWS = 30
_MOST_COLUMNS = 9
# Control characters, overrides of the writing direction, and bytes that could not be decoded.
_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


class Grid(NamedTuple):
    """A table whose first column labels the rows."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    whole: bool = False
    """Whether it is shown in full, however long."""


Fields: TypeAlias = dict[str, str]
Section: TypeAlias = str | Fields | Grid | Columns


class Printable:  # not an ABC, whose isinstance() is slow enough to show in a loop of tests
    """Prints its report in a terminal and in a notebook."""

    @abstractmethod
    def _report(self) -> tuple[str, list[Section]]:
        """A title, then paragraphs, labelled values and tables."""

    def __repr__(self) -> str:
        title, parts = self._report()
        return "\n\n".join(_as_text(part) for part in (escaped(title), *_with_hints(parts)))

    def _repr_html_(self) -> str:
        title, parts = self._report()
        body = "".join(_as_html(part) for part in _with_hints(parts))
        # The classes stop notebooks from reading a label's dollar signs as mathematics.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{html.escape(escaped(title))}</strong></p>{body}</div>"
        )


def escaped(text: str) -> str:
    """Text from the data, in a form that cannot steer a terminal."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def _printable(part: Section) -> Section:
    if isinstance(part, str):
        return escaped(part)
    if isinstance(part, dict):
        return {escaped(name): escaped(value) for name, value in part.items()}
    if isinstance(part, Columns):
        return Columns(*([_escaped_column(column) for column in side] for side in part))
    header, *rows = ([escaped(cell) for cell in row] for row in (part.header, *part.rows))
    return Grid(header, rows, part.whole)


def _escaped_column(column: Column) -> Column:
    return Column(escaped(column.heading), [*map(escaped, column.cells)], escaped(column.group))


def _with_hints(parts: list[Section]) -> list[Section]:
    cut = any(
        isinstance(part, Grid)
        and not part.whole
        and (len(part.rows) > _MOST_ROWS + 1 or len(part.header) > _MOST_COLUMNS + 1)
        for part in parts
    )
    hint = "Long tables are shortened here; the attributes and to_dict() have everything."
    return [_printable(part) for part in (*parts, hint * cut) if part]


def _shortened(grid: Grid) -> list[list[str]]:
    lines = [list(grid.header), *map(list, grid.rows)]
    if grid.whole:
        return lines
    if len(lines) > _MOST_ROWS + 2:
        lines[_MOST_ROWS - 2 : -2] = [["..."] * len(grid.header)]
    if len(grid.header) > _MOST_COLUMNS + 1:
        lines = [[*line[: _MOST_COLUMNS - 2], "...", line[-1]] for line in lines]
    return lines


def _as_text(part: Section) -> str:
    if isinstance(part, str):
        return textwrap.fill(part, WIDTH, break_long_words=False, break_on_hyphens=False)
    if isinstance(part, dict):
        indent = max(map(len, part)) + 2
        return "\n".join(
            textwrap.fill(
                value,
                WIDTH,
                initial_indent=name.ljust(indent),
                subsequent_indent=" " * indent,
                break_long_words=False,
                break_on_hyphens=False,
            )
            for name, value in part.items()
        )
    if isinstance(part, Columns):
        return "\n".join(part.lines())
    lines = _shortened(part)
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    return "\n".join(
        "  ".join([label.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
        for label, *cells in lines
    )


def _as_html(part: Section) -> str:
    def cell(tag: str, text: str, align: str = "right", span: int = 0) -> str:
        style = f"text-align:{align};padding:0.15em 0.6em"
        if tag == "td" and align == "right":  # a number stays beside its error
            style += ";white-space:nowrap"
        if span and text:
            style += ";border-bottom:1px solid"
        wide = f' colspan="{span}"' if span else ""
        return f'<{tag}{wide} style="{style}">{html.escape(text)}</{tag}>'

    if isinstance(part, str):
        return f"<p>{html.escape(part)}</p>"
    if isinstance(part, dict):
        rows = [cell("th", name, "left") + cell("td", text, "left") for name, text in part.items()]
    elif isinstance(part, Columns):
        columns = [
            [cell("th", text, "left") for text in (column.heading, *column.cells)]
            for column in part.labels
        ] + [
            [cell("th", column.heading), *(cell("td", text) for text in column.cells)]
            for column in part.figures
        ]
        rows = ["".join(row) for row in zip(*columns, strict=True)]
        if any(column.group for column in part.figures):
            above = [cell("th", group[0].group, "center", len(group)) for group in part.groups()]
            rows.insert(0, cell("th", "") * len(part.labels) + "".join(above))
    else:
        rows = [
            cell("th", label, "left") + "".join(cell("td" if i else "th", text) for text in cells)
            for i, (label, *cells) in enumerate(_shortened(part))
        ]
    return (
        '<table style="border-collapse:collapse;margin:0.8em 0">'
        + "".join(f"<tr>{row}</tr>" for row in rows)
        + "</table>"
    )
