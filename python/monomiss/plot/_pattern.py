"""The picture of a sample's dropout."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from monomiss._types import IntArray
from monomiss.plot import _canvas as canvas
from monomiss.plot._lettering import Lettering, letter

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BAND = 0.88  # the height of a group's band, the bands being 1 apart
_MOST_NAMED = 100


def pattern(*data: Any, ax: Axes | None = None) -> Axes:
    """Draw the dropout: for each group, the share and number of rows that observe each variable.

    Parameters
    ----------
    *data : Sample, or one array or frame per group
        The variables are drawn in monotone order.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    metadata = canvas.one_set(data)._metadata
    observed = metadata.design.observed
    m, p = observed.shape
    is_new, ax = ax is None, canvas.axes(ax)
    groups, size = canvas.row_labels(ax, metadata.group_names()), canvas.font_size(ax)
    lines = max(name.count("\n") for name in groups) + 1
    if is_new:
        canvas.resize(ax, max(3, 0.02 * size * m * (lines + 0.5)))
    edges = np.arange(p + 1) - 0.5
    for g, look in enumerate(canvas.looks(m)):
        floor = g + _BAND / 2  # the y axis points down
        levels = floor - _BAND * observed[g] / observed[g, 0]
        ax.stairs(levels, edges, baseline=floor - _BAND, fill=True, color=canvas.GREY, alpha=0.12)
        ax.stairs(levels, edges, baseline=floor, fill=True, color=look.color, alpha=0.6)
    ax.set(xlim=(edges[0], edges[-1]), ylim=(m - 0.5, -0.5))
    step = math.ceil(m / _MOST_NAMED)
    ax.set_yticks(range(0, m, step), groups[::step])
    still = "in the study, gaps included" if metadata.gaps else "observed"
    ticks = {float(j): name for j, name in enumerate(metadata.ordered_names())}
    title, time = f"Rows still {still} (pale: dropped out)", metadata.headings.time
    xlabel = "" if time is None else str(time)
    letter({ax: Lettering(title, xlabel, xticks=ticks, line=step / lines)})

    _write_counts(ax, observed, 0.85 * size)
    return ax


def _write_counts(ax: Axes, observed: IntArray, size: float) -> None:
    """Above the variables that are named, as many as fit."""
    (m, p), em = observed.shape, size * ax.figure.dpi / 72
    if ax.bbox.height / m < 1.4 * em:
        return
    width = p * (len(str(observed.max())) + 1) * 0.65 * em / ax.bbox.width  # in variables
    last = -math.inf
    for j in ax.get_xticks().astype(int):
        x = float(np.clip(j, width / 2 - 0.5, p - 0.5 - width / 2))
        if x - last >= 0.85 * width:
            last = x
            for g, count in enumerate(observed[:, j]):
                y = g + _BAND / 2 - 0.04
                ax.text(x, y, str(count), ha="center", va="bottom", fontsize=size)
