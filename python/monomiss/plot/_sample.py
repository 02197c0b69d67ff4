"""Pictures of a sample: its dropout, and its means."""

from __future__ import annotations

import math
from collections.abc import Hashable
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from monomiss._arguments import one_of, probability
from monomiss._types import FloatArray
from monomiss.data.batch import data_of, shape_of_batch
from monomiss.data.metadata import Metadata
from monomiss.distributions.classical import ScaledChi2
from monomiss.errors import DataError
from monomiss.estimation.fit import fit
from monomiss.mixed.result import MmrmResult
from monomiss.plot import _canvas as canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BAND = 0.88  # the height of a group's band, the bands being 1 apart
_LEGEND_LINES = 16
_MOST_IN_LEGEND = 48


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
    metadata = _one(data)._metadata
    observed = metadata.design.observed
    m, p = observed.shape
    groups = [canvas.literal(name) for name in metadata.group_names()]
    lines = max(name.count("\n") for name in groups) + 1
    ax = canvas.axes(ax, height=max(canvas.HEIGHT, 1.5 + 0.2 * m * (lines + 0.5)))
    across, down = canvas.room(ax)
    counts_fit = p * (len(str(observed.max())) + 1) <= across and m <= down
    edges = np.arange(p + 1) - 0.5
    for g, colour in enumerate(canvas.colours(m)):
        floor = g + _BAND / 2  # the y axis points down
        levels = floor - _BAND * observed[g] / observed[g, 0]
        ax.stairs(levels, edges, baseline=floor - _BAND, fill=True, color=canvas.GREY, alpha=0.15)
        ax.stairs(levels, edges, baseline=floor, fill=True, color=colour, alpha=0.55)
        if counts_fit:
            for j, count in enumerate(observed[g]):
                ax.text(j, floor - 0.05, str(count), ha="center", va="bottom", fontsize="small")
    ax.set(xlim=(edges[0], edges[-1]), ylim=(m - 0.5, -0.5))
    step = canvas.stride(m, down / lines)
    ax.set_yticks(range(0, m, step), groups[::step])
    ax.tick_params(axis="y", length=0)
    canvas.label_variables(ax, range(p), metadata.ordered_names())
    still = "in the study, gaps included" if metadata.gaps else "observed"
    canvas.title(ax, f"Rows still {still} (grey: dropped out)")
    return ax


def profiles(
    *data: Any, confidence_level: float = 0.95, common: str = "covariance", ax: Axes | None = None
) -> Axes:
    """Draw each group's maximum likelihood means, with pointwise large-sample intervals.

    The means allow for dropout, so they differ from the averages of the observed values. For the
    result of `mmrm`, it draws the adjusted means and their intervals.

    Parameters
    ----------
    *data : MmrmResult, Sample, or one array or frame per group
        Variables labelled by rising numbers are placed at those numbers.
    confidence_level : float
    common : {"covariance", "none"}
        Whether the groups share a covariance, as the tests of means assume. "none" needs more
        complete rows than variables in each group.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    level = probability(confidence_level, "confidence_level")
    metadata, means, reach, kind = _means(
        data, level, one_of(common, "common", ("covariance", "none"))
    )
    m, visits = len(means), slice(-means.shape[1], None)
    groups = [canvas.literal(name) for name in metadata.group_names()]
    has_legend = 1 < m <= _MOST_IN_LEGEND
    lines = sum(name.count("\n") + 1 for name in groups) if has_legend else 0
    columns = math.ceil(lines / _LEGEND_LINES)
    column_width = 0.7 + 0.08 * max(len(line) for name in groups for line in name.split("\n"))
    ax = canvas.axes(ax, width=max(canvas.WIDTH, 5.2 + columns * column_width))

    x = _positions(metadata.columns[visits])
    closest = np.diff(x).min() if len(x) > 1 else 1.0
    shifts = (np.arange(m) - (m - 1) / 2) * closest * min(0.08, 0.6 / m)
    size = 4 if len(x) <= 30 else 2
    handles = []
    for g, colour in enumerate(canvas.colours(m)):
        at, mean = x + shifts[g], means[g]
        ax.vlines(at, mean - reach[g], mean + reach[g], color=colour, linewidth=1, alpha=0.8)
        handles += ax.plot(at, mean, "o-", color=colour, markersize=size, label=groups[g])
    ax.set_xlim(x[0] - closest / 2, x[-1] + closest / 2)
    canvas.label_variables(ax, x, metadata.column_names()[visits])
    ax.set_ylabel("Mean")
    canvas.title(ax, f"Means with pointwise {100 * level:g}% intervals{kind}")
    if has_legend:
        canvas.legend(ax, handles, loc="upper left", bbox_to_anchor=(1, 1), ncols=columns)
    return ax


def _one(data: tuple[Any, ...]) -> Any:
    source = data_of(data)
    if shape_of_batch(source):
        raise DataError("A plot shows one data set, and this is a batch. Pass one of its sets.")
    return source


def _means(
    data: tuple[Any, ...], level: float, common: str
) -> tuple[Metadata, FloatArray, FloatArray, str]:
    """The means, half their intervals' widths, and how the title ends."""
    if len(data) == 1 and isinstance(result := data[0], MmrmResult):
        means = result.means
        reach = means.confidence_interval(level).high - means.estimate
        metadata = _one((result._data,))._metadata
        return metadata, means.estimate, reach, f", {result._adjustment()}"
    source = _one(data)
    fitted = fit(source, common=common)
    reach = math.sqrt(ScaledChi2(1).ppf(level)) * fitted.standard_error
    shared = " (common covariance)" if common == "covariance" and len(fitted.mean) > 1 else ""
    return source._metadata, fitted.mean, reach, shared


def _positions(labels: tuple[Hashable, ...]) -> FloatArray:
    if all(isinstance(label, Real) for label in labels):
        times = np.array(labels, dtype=np.float64)
        if np.isfinite(times).all() and (np.diff(times) > 0).all():
            return times
    return np.arange(len(labels), dtype=np.float64)
