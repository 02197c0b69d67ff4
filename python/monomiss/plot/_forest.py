"""The forest plot of simultaneous confidence intervals."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from monomiss.errors import DataError
from monomiss.estimation.interval import SimultaneousIntervals
from monomiss.hypotheses.hotelling_result import HotellingResult
from monomiss.hypotheses.result import TestResult
from monomiss.plot import _canvas as canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_INTERVALS = 120
_LABEL_WIDTH = 36


def forest(intervals: SimultaneousIntervals | TestResult, *, ax: Axes | None = None) -> Axes:
    """Draw simultaneous intervals, one a line. A filled marker shows that one excludes zero.

    Parameters
    ----------
    intervals : SimultaneousIntervals or HotellingResult
        At most 120 intervals. A result stands for its ``confidence_interval()``.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure, as tall as the intervals need.

    Returns
    -------
    matplotlib.axes.Axes
    """
    intervals = _checked(intervals)
    pairs = [" − ".join(map(_group_name, pair)) for pair in intervals.pairs]
    rows, labels, headings = _lay_out(pairs, intervals.contrasts)
    # A wrapped label takes the room of its lines.
    heights = np.array([label.count("\n") + 1.3 for label in labels])
    centres = np.cumsum(heights) - heights / 2
    ax = canvas.axes(ax, height=max(2.4, 1.1 + 0.16 * heights.sum()))

    ax.axvline(0, color=canvas.GREY, linewidth=1)
    y = centres[rows].reshape(intervals.estimate.shape)
    colours = canvas.colours(len(pairs)) if headings else canvas.colours(1) * len(pairs)
    for i, colour in enumerate(colours):
        low, high = intervals.low[i], intervals.high[i]
        faces = [colour if apart else ax.get_facecolor() for apart in (low > 0) | (high < 0)]
        ax.hlines(y[i], low, high, color=colour)
        ax.scatter(
            intervals.estimate[i], y[i], s=28, facecolors=faces, edgecolors=[colour], zorder=3
        )
    ax.set_ylim(heights.sum() + 0.3, -0.3)
    ax.set_yticks(centres, labels)
    ax.tick_params(axis="y", length=0)
    texts = ax.get_yticklabels()
    for row in headings:
        texts[row].set_fontweight("bold")
    subject = pairs[0] if len(pairs) == 1 else "" if headings else intervals.contrasts[0]
    ax.set_xlabel(canvas.literal(f"Difference in means: {subject}".removesuffix(": "), 50))
    canvas.title(ax, f"Simultaneous {100 * intervals.confidence_level:g}% confidence intervals")
    return ax


def _checked(intervals: object) -> SimultaneousIntervals:
    if isinstance(intervals, HotellingResult):
        intervals = intervals.confidence_interval()
    if not isinstance(intervals, SimultaneousIntervals):
        raise DataError(
            "forest takes the result of Hotelling().test(...), or its confidence_interval(); "
            f"got {type(intervals).__name__}."
        )
    if intervals.estimate.ndim > 2:
        raise DataError("A plot shows one data set, and this is a batch. Test one of its sets.")
    if intervals.estimate.size > _MOST_INTERVALS:
        raise DataError(
            f"There are {intervals.estimate.size:,} intervals, and a forest plot holds "
            f"{_MOST_INTERVALS}. Choose pairs with Hotelling(control=) or Hotelling(pairs=), or "
            "variables with confidence_interval(contrasts=)."
        )
    return intervals


def _group_name(group: object) -> str:
    return group if isinstance(group, str) else f"group {group}"


def _lay_out(
    pairs: list[str], contrasts: tuple[str, ...]
) -> tuple[list[int], list[str], list[int]]:
    """The line of each interval, the label of each line, and the lines that are headings."""
    names: list[str] = []
    headings: list[int] = []
    if len(pairs) == 1:
        names += contrasts
    elif len(contrasts) == 1:
        names += pairs
    else:
        for pair in pairs:
            headings.append(len(names))
            names += [pair, *contrasts]
    rows = [row for row in range(len(names)) if row not in headings]
    return rows, [canvas.literal(name, _LABEL_WIDTH) for name in names], headings
