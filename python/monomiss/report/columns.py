"""Tables whose columns stand in groups, as in a paper, and their cutting to a page's width."""

import itertools
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

_GAP, _GROUP_GAP = 2, 3
_LEAST_ROOM = 40  # for figures, however long the labels are
_MOST_HEADING_LINES = 3


class Column(NamedTuple):
    heading: str
    cells: Sequence[str]
    group: str = ""
    """A heading that it shares with its neighbours."""


class Columns(NamedTuple):
    """A table that is always shown in full. Its labels are set left, and its figures right."""

    labels: Sequence[Column]
    figures: Sequence[Column]

    def groups(self) -> list[list[Column]]:
        return [list(run) for _, run in itertools.groupby(self.figures, lambda each: each.group)]

    def lines(self) -> list[str]:
        """As text, with long headings wrapped."""
        groups = self.groups()
        gap = " " * (_GROUP_GAP if any(group[0].group for group in groups) else _GAP)
        height = max(len(_column(column)) for column in self.figures)
        strips = [_strip(group, ">", height) for group in groups]
        if self.labels:
            strips.insert(0, _strip(self.labels, "<"))
        return [line.rstrip() for line in _side_by_side(strips, gap)]

    def cut(self, width: int) -> list["Columns"]:
        """The fewest tables of this width, about equally full. A group is cut only if it must."""
        labels = len(_strip(self.labels, "<")[0]) if self.labels else -_GROUP_GAP
        room = max(width - labels, _LEAST_ROOM)
        pieces = [
            (piece, _GROUP_GAP + len(_strip(piece, ">")[0]))
            for group in self.groups()
            for piece in (
                [group]
                if _GROUP_GAP + len(_strip(group, ">")[0]) <= room
                else _packed([([each], _GAP + _width(each)) for each in group], room - 1)
            )
        ]
        return [Columns(self.labels, figures) for figures in _packed(pieces, room)]


def _packed(pieces: list[tuple[list[Column], int]], room: int) -> list[list[Column]]:
    """Neighbouring pieces are joined, as evenly as the fewest runs of that width allow."""

    def runs(most: int) -> list[list[Column]]:
        found: list[list[Column]] = []
        used = most
        for columns, width in pieces:
            if used + width > most:
                found.append([])
                used = 0
            found[-1] += columns
            used += width
        return found

    fewest = len(runs(room))
    return next(found for most in range(1, room + 1) if len(found := runs(most)) <= fewest)


def _wrapped(heading: str, width: int) -> list[str]:
    """As narrow as whole words on a few lines allow."""
    while True:
        lines = textwrap.wrap(heading, max(width, 1), break_long_words=False)
        if len(lines) <= _MOST_HEADING_LINES and all(len(line) <= width for line in lines):
            return lines
        width += 1


def _column(column: Column) -> list[str]:
    return [*_wrapped(column.heading, max(map(len, column.cells))), *column.cells]


def _width(column: Column) -> int:
    return max(map(len, _column(column)))


def _strip(columns: Sequence[Column], align: str, height: int = 0) -> list[str]:
    """Lines of one length: the columns, then above that `height` their group's heading."""
    strips = [
        [f"{text:{align}{width}}" for text in _column(column)]
        for column, width in zip(columns, map(_width, columns), strict=True)
    ]
    lines = _side_by_side(strips, " " * _GAP)
    if not columns[0].group:
        return lines
    lines[:0] = [" " * len(lines[0])] * (height - len(lines))
    above = _wrapped(columns[0].group, len(lines[0]))
    width = max(len(line) for line in (*above, lines[0]))
    return [*(line.center(width) for line in above), "-" * width, *(x.rjust(width) for x in lines)]


def _side_by_side(strips: list[list[str]], gap: str) -> list[str]:
    """Level at the foot."""
    height = max(map(len, strips))
    tall = [[" " * len(strip[0])] * (height - len(strip)) + strip for strip in strips]
    return [gap.join(row) for row in zip(*tall, strict=True)]
