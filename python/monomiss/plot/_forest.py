"""The forest plot of confidence intervals."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from monomiss.data.metadata import group_name
from monomiss.errors import DataError
from monomiss.estimation.interval import SimultaneousIntervals
from monomiss.mixed.result import MmrmResult
from monomiss.mixed.visits import visit_names
from monomiss.plot import _canvas as canvas
from monomiss.results.hotelling import HotellingResult
from monomiss.results.test import TestResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_INTERVALS = 120
_LABEL_WIDTH = 36


def forest(
    intervals: SimultaneousIntervals | TestResult | MmrmResult, *, ax: Axes | None = None
) -> Axes:
    """Draw intervals for differences, one a line. A filled marker shows that one excludes zero.

    Parameters
    ----------
    intervals : MmrmResult, HotellingResult or SimultaneousIntervals
        At most 120 intervals. A mixed model gives the 95% interval of each difference from the
        control. Hotelling's are simultaneous, and not adjusted for baseline or covariates.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure, as tall as the intervals need.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if isinstance(intervals, MmrmResult):
        intervals, title = _of_mixed_model(intervals)
    else:
        intervals = _checked(
            intervals,
            "Choose pairs with Hotelling(control=) or Hotelling(pairs=), or "
            "variables with confidence_interval(contrasts=).",
        )
        title = f"Simultaneous {100 * intervals.confidence_level:g}% intervals, unadjusted"
    pairs = [" − ".join(map(group_name, pair)) for pair in intervals.pairs]
    rows, labels, headings = _lay_out(pairs, intervals.contrasts)
    # A wrapped label takes the room of its lines.
    heights = np.array([label.count("\n") + 1.3 for label in labels])
    centres = np.cumsum(heights) - heights / 2
    subject = pairs[0] if len(pairs) == 1 else "" if headings else intervals.contrasts[0]
    xlabel = canvas.literal(f"Difference in means: {subject}".removesuffix(": "), 50)
    widest = max(len(line) for label in labels for line in label.split("\n"))
    wrapped = xlabel.count("\n") + min(len(title) // 60, 5)
    width, height = canvas.WIDTH + 0.09 * max(widest - 16, 0), max(2.4, 1.1 + 0.16 * heights.sum())
    ax = canvas.axes(ax, width, height + 0.25 * wrapped)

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
    ax.set_xlabel(xlabel, wrap=True)
    canvas.title(ax, title)
    return ax


def _checked(intervals: object, remedy: str) -> SimultaneousIntervals:
    if isinstance(intervals, HotellingResult):
        intervals = intervals.confidence_interval()
    if not isinstance(intervals, SimultaneousIntervals):
        raise DataError(
            "forest takes the result of mmrm() or of Hotelling().test(...), or the latter's "
            f"confidence_interval(); got {type(intervals).__name__}."
        )
    if intervals.estimate.ndim > 2:
        raise DataError("A plot shows one data set, and this is a batch. Test one of its sets.")
    if intervals.estimate.size > _MOST_INTERVALS:
        raise DataError(
            f"There are {intervals.estimate.size:,} intervals, and a forest plot holds "
            f"{_MOST_INTERVALS}. {remedy}"
        )
    return intervals


def _of_mixed_model(result: MmrmResult) -> tuple[SimultaneousIntervals, str]:
    """Its intervals in the same shape, although each holds on its own; and a title."""
    if len(result.groups) < 2:
        raise DataError("With one group there are no differences to draw. Use profiles.")
    metadata, given, differences = result._metadata, result._given, result.differences
    pairs = tuple((group, result.control) for group in differences._axes["group"])
    visits, (low, high) = tuple(visit_names(metadata)[given:]), differences.confidence_interval()
    intervals = SimultaneousIntervals(
        differences.estimate, low, high, pairs, visits, 0.95, "", None
    )
    remedy = "Plot some rows of differences.to_frame()."
    return _checked(intervals, remedy), f"Pointwise 95% intervals, {result._adjustment()}"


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
