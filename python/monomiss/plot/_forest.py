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
from monomiss.plot._lettering import HEADING, Lettering, letter
from monomiss.results.hotelling import HotellingResult
from monomiss.results.test import TestResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_INTERVALS = 120


def forest(
    intervals: SimultaneousIntervals | TestResult | MmrmResult, *, ax: Axes | None = None
) -> Axes:
    """Draw intervals for differences, one a line. A filled marker shows that one excludes zero.

    A difference has the colour and marker of the group that it names first.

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
        adjustment, kind = intervals._adjustment(), "pointwise"
        intervals = _of_mixed_model(intervals)
    else:
        intervals = _checked(
            intervals,
            "Choose pairs with Hotelling(control=) or Hotelling(pairs=), or "
            "variables with confidence_interval(contrasts=).",
        )
        adjustment, kind = "without covariates", "simultaneous"
    metadata = intervals._metadata
    assert metadata is not None  # only a batch has none
    pairs = [" − ".join(map(group_name, pair)) for pair in intervals.pairs]
    names, headings = _lines(pairs, intervals.contrasts)
    is_new, ax = ax is None, canvas.axes(ax)
    labels = iter(canvas.row_labels(ax, [x for i, x in enumerate(names) if i not in headings]))
    wide = iter(canvas.literals(pairs, max(int(0.62 * canvas.characters_across(ax)), 16), 4))
    texts = [next(wide if i in headings else labels) for i in range(len(names))]
    # A wrapped label takes the room of its lines.
    heights = np.array([text.count("\n") + 1.3 for text in texts])
    centres = np.cumsum(heights) - heights / 2
    if is_new:
        canvas.resize(ax, max(1.2, 0.018 * canvas.font_size(ax) * (heights.sum() + 0.6)))

    ax.axvline(0, color=canvas.GREY, linewidth=1, zorder=0)
    y = np.delete(centres, headings).reshape(intervals.estimate.shape)
    looks, paper = canvas.looks(len(metadata.groups)), ax.get_facecolor()
    apart = (intervals.low > 0) | (intervals.high < 0)
    for i, (first, _) in enumerate(intervals.pairs):
        colour, marker, _ = looks[metadata.groups.index(first)]
        faces = [colour if filled else paper for filled in apart[i]]
        ax.hlines(y[i], intervals.low[i], intervals.high[i], color=colour)
        ax.scatter(intervals.estimate[i], y[i], 28, marker=marker, fc=faces, ec=[colour], zorder=3)
    ax.set_ylim(heights.sum() + 0.3, -0.3)
    ax.set_yticks(y.ravel(), [text for i, text in enumerate(texts) if i not in headings])
    for i in headings:
        ax.text(
            0.015,
            centres[i],
            texts[i],
            transform=ax.get_yaxis_transform(),
            va="center",
            fontweight="bold",
            bbox={"facecolor": paper, "linewidth": 0, "pad": 1},
            label=HEADING,
            in_layout=False,
            zorder=1,
        )
    shows_baseline = metadata.has_baseline and metadata.column_names()[0] in intervals.contrasts
    value = None if shows_baseline else metadata.headings.value
    subject = pairs[0] if len(pairs) == 1 else "" if headings else intervals.contrasts[0]
    xlabel = f"Difference in {'means' if value is None else f'mean {value}'}: {subject}"
    title = (
        f"Differences {adjustment}, with {kind} {100 * intervals.confidence_level:g}% intervals"
        + " (filled: excludes 0)" * bool(apart.any())
    )
    letter({ax: Lettering(title, xlabel.removesuffix(": "), line=1)})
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


def _of_mixed_model(result: MmrmResult) -> SimultaneousIntervals:
    """Its intervals in the same shape, although each holds on its own."""
    if len(result.groups) < 2:
        raise DataError("With one group there are no differences to draw. Use profiles.")
    metadata, given, differences = result._metadata, result._given, result.differences
    pairs = tuple((group, result.control) for group in differences._axes["group"])
    visits, (low, high) = tuple(visit_names(metadata)[given:]), differences.confidence_interval()
    intervals = SimultaneousIntervals(
        differences.estimate, low, high, pairs, visits, 0.95, "", metadata
    )
    remedy = "Plot some rows of differences.to_frame()."
    return _checked(intervals, remedy)


def _lines(pairs: list[str], contrasts: tuple[str, ...]) -> tuple[list[str], list[int]]:
    """The label of each line, and which lines are headings."""
    if len(pairs) == 1:
        return list(contrasts), []
    if len(contrasts) == 1:
        return pairs, []
    names = [name for pair in pairs for name in (pair, *contrasts)]
    return names, list(range(0, len(names), len(contrasts) + 1))
