"""A plot's text is measured and fitted to its axes, so that none is clipped or overlaps."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary, ref

import numpy as np

from monomiss.plot import _canvas as canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_ROUNDS = 4
_SHARE = 0.93  # of its room that a text may fill, as it is wider at some resolutions
_MOST_AXES = 9  # a figure with more is laid out only when it is full, as each round is slow
_SMALLEST = 5.0  # points
_MOST_COLUMNS = 6
_MOST_IN_LEGEND = 48
_STYLE = (
    "color",
    "linestyle",
    "linewidth",
    "marker",
    "markersize",
    "markerfacecolor",
    "markeredgewidth",
)
_MARGINS = ("left", "right", "bottom", "top", "wspace", "hspace")
HEADING = "_heading"
"""The label of a text inside the axes that heads some rows."""


@dataclass
class Lettering:
    """The text of one axes, as it reads before it is wrapped."""

    title: str = ""
    xlabel: str = ""
    ylabel: str = ""
    legend: Sequence[Line2D] = ()
    xticks: Mapping[float, str] | None = None
    line: float | None = None
    """Where the y axis has named rows, how much of it a line of their text may take."""
    _title: Callable[[], Any] = lambda: None
    """The text that holds it, which the style places."""
    _written: dict[str, Any] = field(default_factory=dict)
    """What was last set, so that what the user has since replaced is left alone."""


# Neither holds a reference to its key, so a closed figure is freed.
_lettered: WeakKeyDictionary[Axes, Lettering] = WeakKeyDictionary()
_margins_set: WeakKeyDictionary[Any, list[float]] = WeakKeyDictionary()


def letter(panels: Mapping[Axes, Lettering], legend: Sequence[Line2D] = ()) -> None:
    """Write the text, and fit again that of earlier plots in the figure, which may have shrunk.

    `legend` serves all the panels.
    """
    *_, last = panels
    spans_figure = len(panels) > 1 and all(ax in canvas.least_height for ax in panels)
    if legend and spans_figure:
        place = {"loc": "outside lower center"}
        _legend(last.figure, legend, last.figure.bbox.width, canvas.font_size(last), place)
    elif legend:
        panels[last].legend = legend
    for ax, lettering in panels.items():
        lettering.legend = [_key(line) for line in lettering.legend]
        if (size := canvas.font_size(ax)) != canvas.setting("font.size"):
            for each in (ax, *ax.child_axes):
                each.tick_params(labelsize=size)
                each.yaxis.label.set_fontsize(size)
            ax.xaxis.label.set_fontsize(size)
        if lettering.title:
            lettering._title = ref(ax.set_title("", fontsize=size))
        _lettered[ax] = lettering
    for figure in {ax.figure.figure for ax in panels}:
        own = dict.fromkeys([*panels, *(ax for ax in figure.axes if ax in _lettered)])
        _settle(figure, list(own), list(panels))


def _key(line: Line2D) -> Any:
    """Its copy for the legend. The line keeps a label that is safe in a user's own legend."""
    label = str(line.get_label())
    line.set_label(canvas.literal(label, 60))
    return canvas.key(label, **{name: getattr(line, f"get_{name}")() for name in _STYLE})


def _settle(figure: Any, every: list[Axes], new: list[Axes]) -> None:
    """Wrapping changes the room that the axes get, and that changes the wrapping."""
    for ax in new:
        _fit(ax, _lettered[ax])
    waiting = [ax for ax in figure.axes if ax.axison and not ax.has_data() and ax not in every]
    if waiting and len(figure.axes) > _MOST_AXES:
        return
    for _ in range(_ROUNDS):
        grew = _lay_out(figure, every)
        if not sum(_fit(ax, _lettered[ax]) for ax in every) and not grew:
            return
    _lay_out(figure, every)


def _lay_out(figure: Any, every: list[Axes]) -> bool:
    """Whether the figure grew, which only one that was made here does."""
    engine = figure.get_layout_engine()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the text may not have been fitted yet
        if engine and not isinstance(
            engine, canvas.library("layout_engine").PlaceHolderLayoutEngine
        ):
            engine.execute(figure)
        elif _may_move(figure) and _is_crowded(figure, every):
            figure.tight_layout()
            _margins_set[figure] = _margins(figure)
    own = [ax for ax in every if ax in canvas.least_height]
    lacking = max((canvas.least_height[ax] - ax.bbox.height / figure.dpi for ax in own), default=0)
    if own:  # a layout that has no room at all leaves the axes where they were
        drawn = figure.get_tightbbox().height - figure.get_figheight()
        rows = len({round(ax.bbox.y0) for ax in own})
        lacking = max(lacking * rows, drawn)
    if lacking > 0.1:
        figure.set_size_inches(figure.get_figwidth(), figure.get_figheight() + lacking)
    return bool(lacking > 0.1)


def _margins(figure: Any) -> list[float]:
    return [getattr(figure.subplotpars, name) for name in _MARGINS]


def _may_move(figure: Any) -> bool:
    """Not if the user has placed the axes."""
    default = [canvas.setting(f"figure.subplot.{name}") for name in _MARGINS]
    places = [ax.get_subplotspec() for ax in figure.axes]
    return (
        _margins(figure) in (default, _margins_set.get(figure))
        and not figure.subfigs
        and all(
            place and not place.get_gridspec().locally_modified_subplot_params() for place in places
        )
        and all(ax.get_in_layout() for ax in figure.axes)
    )


def _is_crowded(figure: Any, every: list[Axes]) -> bool:
    if figure in _margins_set:
        return True
    boxes = {ax: ax.get_tightbbox() for ax in figure.axes if ax.get_visible()}
    return any(
        not (figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max))
        or any(box.overlaps(other) for other in boxes.values() if other is not box)
        for ax, box in boxes.items()
        if ax in every
    )


def _fit(ax: Axes, lettering: Lettering) -> bool:
    """To the size that the axes have now. It says whether anything changed."""
    written, size = lettering._written, canvas.font_size(ax)
    before = {name: state for name, state in written.items() if name != "legend"}
    em = size * ax.figure.dpi / 72
    across, down = max(ax.bbox.width, 10 * em), max(ax.bbox.height, 8 * em)

    def write(name: str, state: Callable[[], Any], change: Callable[[], object]) -> None:
        if name not in written or written[name] == state():
            change()
            written[name] = state()

    for name, text, room, lines in (
        ("title", lettering._title(), across, 6),
        ("xlabel", ax.xaxis.label, across, 4),
        ("ylabel", ax.yaxis.label, down, 4),
    ):
        if text and (words := getattr(lettering, name)):
            write(name, text.get_text, functools.partial(_wrap, text, words, _SHARE * room, lines))
    if (ticks := lettering.xticks) is not None:
        write(
            "xticks",
            lambda: [text.get_text() for text in ax.get_xticklabels()],
            lambda: _name_ticks(ax, ticks, em),
        )
    elif type(ax.xaxis.get_major_locator()) is canvas.library("ticker").AutoLocator:
        ax.locator_params("x", nbins=int(np.clip(ax.bbox.width / (4.5 * em), 2, 9)))
    if lettering.line:
        _fit_rows(ax, lettering.line, size)
    if lettering.legend:
        write(
            "legend", lambda: (box := ax.get_legend()) and ref(box), lambda: _below(ax, lettering)
        )
    return any(before.get(name) != state for name, state in written.items() if name != "legend")


def _length(text: Any) -> float:
    box = text.get_window_extent()
    return float(box.height if text.get_rotation() else box.width)


def _wrap(text: Any, words: str, room: float, most_lines: int) -> None:
    width = min(len(words), 160) + 1
    text.set_wrap(False)
    while True:
        text.set_text(canvas.literal(words, width, most_lines))
        if _length(text) <= room or width <= 8:
            text.set_wrap(not text.get_rotation())  # should the user make the figure narrower
            return
        longest = max(map(len, text.get_text().split("\n")))
        width = max(min(width - 1, longest - 1, int(1.1 * longest * room / _length(text))), 8)


def _name_ticks(ax: Axes, ticks: Mapping[float, str], em: float) -> None:
    """Upright if they fit; else numbers are thinned, and words slanted and thinned if need be."""
    x, names = np.array(list(ticks), dtype=float), list(ticks.values())
    pixels = ax.transData.transform(np.column_stack([x, np.ones_like(x)]))[:, 0]
    closest = float(np.abs(np.diff(pixels)).min(initial=ax.bbox.width))
    longest_word = max(len(word) for name in names for word in name.split(" "))
    each = int(closest / (0.62 * em) - 1)
    upright = canvas.literals(names, max(each, longest_word, 3), 4)
    style: dict[str, Any] = {"rotation": 0, "ha": "center", "rotation_mode": "default"}
    if longest_word <= each and not any("… " in label for label in upright):
        labels, apart = upright, 0.0
    elif max(map(len, names)) <= 5:
        labels, apart = canvas.literals(names), (max(map(len, names)) + 1) * 0.62 * em
    else:
        labels = canvas.literals(names, int(np.clip(canvas.characters_across(ax) / 3, 12, 28)))
        apart = 1.75 * em * max(label.count("\n") + 1 for label in labels)
        style = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    kept = [0]
    for i in range(1, len(x)):
        if abs(pixels[i] - pixels[kept[-1]]) >= apart:
            kept.append(i)
    ax.set_xticks(x[kept], [labels[i] for i in kept], **style)
    ax.set_xticks(np.delete(x, kept), minor=True)


def _fit_rows(ax: Axes, line: float, size: float) -> None:
    """Their text shrinks with them."""
    points = 72 / ax.figure.dpi * ax.bbox.height * line / np.ptp(ax.get_ylim())
    size = float(np.clip(points / 1.2, _SMALLEST, size))
    ax.tick_params(axis="y", labelsize=size, length=0)
    headings = [text for text in ax.texts if text.get_label() == HEADING]
    for text in headings:
        text.set_fontsize(size)
    widest = max(map(_length, headings), default=1.0)
    for text in headings:
        text.set_fontsize(max(size * min(_SHARE * ax.bbox.width / widest, 1), _SMALLEST))


def _below(ax: Axes, lettering: Lettering) -> None:
    """Under the x axis, a legend hides no data and takes none of the width."""
    drawn = ax.xaxis.get_tightbbox()
    depth = max(ax.bbox.y0 - drawn.y0, 0) / ax.figure.dpi if drawn else 0.0
    shift = canvas.library("transforms").ScaledTranslation(0, -depth, ax.figure.dpi_scale_trans)
    place = {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, 0),
        "bbox_transform": ax.transAxes + shift,
    }
    _legend(ax, lettering.legend, ax.bbox.width, canvas.font_size(ax), place)


def _legend(
    owner: Any, keys: Sequence[Line2D], room: float, size: float, place: dict[str, Any]
) -> None:
    """In the fewest rows that fit. It keeps even the labels that start with an underscore."""
    if len(keys) > _MOST_IN_LEGEND:
        return
    width = max(int((_SHARE * room * 72 / owner.figure.dpi / size - 4) / 0.6), 12)
    labels = canvas.literals([key.get_label() for key in keys], width)
    style = {"frameon": False, "fontsize": size, "handlelength": 2.6, "columnspacing": 1.4}
    choices = {math.ceil(len(keys) / rows) for rows in range(1, len(keys) + 1)}
    for columns in sorted((each for each in choices if each <= _MOST_COLUMNS), reverse=True):
        box = owner.legend(keys, ["-"] * len(keys), ncols=columns, **style, **place)
        for text, label in zip(box.get_texts(), labels, strict=True):
            text.set_text(label)
        if columns == 1 or box.get_window_extent().width <= _SHARE * room:
            return
        box.remove()
