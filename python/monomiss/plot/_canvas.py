"""What the plots share: their axes, colours, and labels that stay plain text."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from monomiss._extras import require
from monomiss.errors import DataError
from monomiss.report.document import escaped

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

WIDTH, HEIGHT = 6.4, 4.0  # inches
_MOST_HEIGHT = 24.0
_LONGEST_WORD = 36
GREY = "0.5"


def axes(ax: Axes | None, width: float = WIDTH, height: float = HEIGHT) -> Axes:
    """The user's axes, or those of a new figure of this size."""
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot")
        size = (width, min(height, _MOST_HEIGHT))
        new: Axes = pyplot.subplots(figsize=size, layout="constrained")[1]
        new.spines[["top", "right"]].set_visible(False)
        return new
    is_axes = isinstance(ax, require("matplotlib.axes", "plot").Axes)
    if not is_axes:
        raise DataError(f"ax must be one matplotlib Axes; got {type(ax).__name__}.")
    return ax


def grid(rows: int, columns: int, count: int) -> list[Axes]:
    """The first `count` panels of a new figure."""
    size = (max(WIDTH, 1.8 + 2.9 * columns), HEIGHT if count == 1 else 0.4 + 2.9 * rows)
    figure = require("matplotlib.pyplot", "plot").figure(figsize=size, layout="constrained")
    panels: list[Axes] = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    return panels


def setting(name: str) -> Any:
    return require("matplotlib", "plot").rcParams[name]


def colours(count: int) -> list[Any]:
    """Those of the current style, or a gradient where it has too few."""
    cycle = setting("axes.prop_cycle").by_key().get("color", [])
    if count <= len(cycle):
        return list(cycle[:count])
    return list(require("matplotlib", "plot").colormaps["turbo"](np.linspace(0.05, 0.95, count)))


def shades(name: str, count: int) -> list[Any]:
    """From a colour map, without its ends."""
    return list(require("matplotlib", "plot").colormaps[name](np.linspace(0.2, 0.75, count)))


def literal(label: object, width: int = 28, most_lines: int = 3) -> str:
    """A label, wrapped and cut short, with no control character and nothing read as mathematics."""
    words = re.sub(rf"\S{{{_LONGEST_WORD}}}(?=\S)", r"\g<0> ", escaped(str(label)))
    lines = textwrap.wrap(words, width)
    if len(lines) > most_lines:  # its end is what tells it from its like
        lines[most_lines - 1 :] = ["… " + " ".join(lines)[2 - width :]]
    text = "\n".join(lines)
    return text.replace("$", r"\$") if setting("text.parse_math") else text


def room(ax: Axes) -> tuple[float, float]:
    """About how many characters fit across the axes, and how many lines down them."""
    em = setting("font.size") * ax.figure.dpi / 72  # in pixels
    return float(ax.bbox.width / (0.6 * em)), float(ax.bbox.height / (1.25 * em))


def stride(count: int, most: float) -> int:
    """Showing every so many of `count` labels leaves at most `most`."""
    return math.ceil(count / max(most, 1))


def label_variables(ax: Axes, positions: ArrayLike, names: Sequence[str]) -> None:
    """Name the x ticks: upright if they fit, else slanted, and thinned if they must be."""
    x = np.asarray(positions, dtype=float)
    across = room(ax)[0]
    closest = np.diff(x).min() / np.ptp(ax.get_xlim()) if len(x) > 1 else 1.0
    each = int(across * closest)
    longest_word = max(len(word) for name in names for word in name.split(" "))
    longest = max(map(len, names))
    if longest_word <= each and longest <= 3 * each:
        ax.set_xticks(x, [literal(name, max(each - 1, longest_word, 1)) for name in names])
        return
    short = longest <= 3
    step = stride(len(x), across / (longest + 2 if short else 3 * math.ceil(longest / 28)))
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    labels = [literal(name) for name in names[::step]]
    ax.set_xticks(x[::step], labels, **({} if short else slant))


def legend(ax: Axes, handles: Sequence[Artist], **options: Any) -> None:
    """A legend of these artists, even those whose labels start with an underscore."""
    box = ax.legend(handles, ["-"] * len(handles), frameon=False, **options)
    for text, handle in zip(box.get_texts(), handles, strict=True):
        text.set_text(str(handle.get_label()))


def title(ax: Axes, text: str) -> None:
    """Long labels narrow the axes only once the figure is laid out, so it may wrap again then."""
    ax.set_title(literal(text, max(int(room(ax)[0]), 30), 5), fontsize="medium", wrap=True)
