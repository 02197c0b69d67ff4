"""What the plots share: their axes, each group's look, and labels that stay plain text."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from monomiss._extras import require
from monomiss.data.batch import data_of, shape_of_batch
from monomiss.errors import DataError
from monomiss.report.document import escaped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDTH, _HEIGHT = 6.4, 3.0  # inches: a figure's width, and the height inside its axes
_PANEL = 2.2
_MOST_HEIGHT = 24.0
GREY = "0.5"
# Okabe and Ito's colours and three of Tol's, which stay apart for colour-blind readers.
_COLOURS = "0072B2 E69F00 009E73 D55E00 CC79A7 56B4E9 332288 882255 999933"
_MARKERS = "os^DvPX<>p"
DASHES = ("-", "--", ":", "-.")

least_height: WeakKeyDictionary[Axes, float] = WeakKeyDictionary()
"""Of the axes that were made here, in inches. Their figure grows to hold the text round them."""


class Look(NamedTuple):
    """Marker and dashes tell series apart where there is no colour."""

    color: Any
    marker: str
    linestyle: str


def library(name: str = "") -> Any:
    return require(f"matplotlib.{name}".rstrip("."), "plot")


def setting(name: str) -> Any:
    return library().rcParams[name]


def one_set(data: tuple[Any, ...]) -> Any:
    source = data_of(data)
    if shape_of_batch(source):
        raise DataError("A plot shows one data set, and this is a batch. Pass one of its sets.")
    return source


def axes(ax: Axes | None) -> Axes:
    """The user's axes, or those of a new figure."""
    if ax is None:
        return grid(1, 1, 1)[0]
    is_axes = isinstance(ax, library("axes").Axes)
    if not is_axes:
        raise DataError(f"ax must be one matplotlib Axes; got {type(ax).__name__}.")
    return ax


def grid(rows: int, columns: int, count: int) -> list[Axes]:
    """The first `count` panels of a new figure."""
    height = _HEIGHT if count == 1 else _PANEL
    size = (max(_WIDTH, 2.9 * columns), rows * (height + 0.75))
    figure = library("pyplot").figure(figsize=size, layout="constrained")
    panels: list[Axes] = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
        least_height[panel] = height
    return panels


def resize(ax: Axes, height: float) -> None:
    """Give new axes this height in inches."""
    least_height[ax] = min(height, _MOST_HEIGHT)
    figure: Any = ax.figure
    figure.set_size_inches(_WIDTH, least_height[ax] + 0.75)


def looks(count: int) -> list[Look]:
    """One for each of a sample's groups, by its position there; or for each test of a study.

    The colours are those of the user's style if one is set, and a gradient if there are too few.
    """
    cycle = setting("axes.prop_cycle")
    colours = cycle.by_key().get("color", [])
    if cycle == library().rcParamsDefault["axes.prop_cycle"]:
        colours = [f"#{code}" for code in _COLOURS.split()]
    if count > len(colours):
        colours = library().colormaps["viridis"](np.linspace(0, 0.9, count))
    return [
        Look(colours[i], _MARKERS[i % len(_MARKERS)], DASHES[i % len(DASHES)]) for i in range(count)
    ]


def key(label: str, **style: Any) -> Any:
    """A line that stands only in a legend."""
    return library("lines").Line2D([], [], label=label, **style)


def _slot(ax: Axes) -> tuple[float, float]:
    """The points across and down that the axes and their text may take."""
    width, height = ax.bbox.size
    if (place := ax.get_subplotspec()) is not None:
        whole = place.get_topmost_subplotspec().get_gridspec()
        corners = whole[:, :].get_position(ax.figure)  # type: ignore[arg-type]
        own = place.get_position(ax.figure)  # type: ignore[arg-type]
        width, height = np.multiply(ax.figure.bbox.size, own.size) / corners.size
    return 72 * width / ax.figure.dpi, 72 * height / ax.figure.dpi


def font_size(ax: Axes) -> float:
    """Smaller in a user's small axes, down to what can still be read."""
    size = float(setting("font.size"))
    if ax in least_height:
        return size
    width, height = _slot(ax)
    return float(np.clip(min(width / 38, height / 28), 0.7 * size, size))


def characters_across(ax: Axes) -> float:
    """About how many fit across the axes and their margins."""
    return _slot(ax)[0] / (0.6 * font_size(ax))


def literal(label: object, width: int = 28, most_lines: int = 3) -> str:
    """A label, wrapped and cut short, with no control character and nothing read as mathematics."""
    words = escaped(str(label))
    lines = _lines(words, width)
    if len(lines) > most_lines:  # its end is what tells it from its like
        lines[most_lines - 1 :] = ["… " + words.strip()[2 - width :]]
    else:
        while width > 1 and len(even := _lines(words, width - 1)) == len(lines) > 1:
            if " ".join(even) != " ".join(lines):  # it has begun to break words
                break
            lines, width = even, width - 1
    text = "\n".join(lines)
    return text.replace("$", r"\$") if setting("text.parse_math") else text


def _lines(text: str, width: int) -> list[str]:
    glued = re.sub(r" ([=−]) ", "\xa0\\1\xa0", text) if width > 20 else text
    if max(map(len, glued.split(" "))) > width:
        glued = text
    return [x.replace("\xa0", " ") for x in textwrap.wrap(glued, width, break_on_hyphens=False)]


def literals(labels: Sequence[object], width: int = 28, most_lines: int = 3) -> list[str]:
    """They are cut short only as far as leaves them different."""
    while True:
        texts = [literal(label, width, most_lines) for label in labels]
        if len(set(texts)) == len(set(map(str, labels))) or not any("… " in x for x in texts):
            return texts
        most_lines += 1


def row_labels(ax: Axes, labels: Sequence[object]) -> list[str]:
    """For the y axis. They may take a third of the width, and only new axes grow to hold them."""
    lines = 4 if ax in least_height else 0.5 * _slot(ax)[1] / font_size(ax) / len(labels)
    width = characters_across(ax) / 3
    return literals(labels, int(np.clip(width, 10, 28)), int(np.clip(lines - 1, 1, 4)))
