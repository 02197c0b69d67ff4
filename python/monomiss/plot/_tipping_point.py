"""The picture of a sensitivity analysis: its p-value over the deltas of two groups."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from monomiss._arguments import finite_array, probability
from monomiss._types import FloatArray
from monomiss.errors import DataError, Option
from monomiss.mixed.sensitivity_result import SensitivityResult
from monomiss.plot import _canvas as canvas
from monomiss.plot._lettering import Lettering, letter
from monomiss.report.values import listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 50


def tipping_point(
    result: SensitivityResult,
    *,
    group: Hashable | None = None,
    deltas: ArrayLike | None = None,
    control_deltas: ArrayLike | None = None,
    alpha: float = 0.05,
    ax: Axes | None = None,
) -> Axes:
    """Draw the p-value over the deltas of a group and of the control, and the line where it tips.

    Where p is below `alpha` it has the group's colour. A dot marks the result's own deltas.

    Parameters
    ----------
    result : SensitivityResult
    group : label or int, optional
        The group to show, if several are compared with the control.
    deltas, control_deltas : array_like, optional
        The values along each axis. By default 50 round the result's own, reaching past the
        tipping point; and for the control, the same distances from its own.
    alpha : float
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(result, SensitivityResult):
        raise DataError(f"result must be what sensitivity() returns; got {type(result).__name__}.")
    metadata, control, alpha = result._metadata, result._control, probability(alpha, "alpha")
    g = result._others[0] if group is None else metadata.group_axis.position(group, Option("group"))
    if g == control or (group is None and len(result.groups) > 1):
        raise DataError(f"Name one of the groups {listed(map(repr, result.groups))} with group=.")
    which, own = result._others.index(g), result._deltas
    distance = abs(result._tipping_points(alpha)[which] - own[g])
    reach = np.fmax(2 * distance, 4 * result.standard_error[which])
    x = _axis(own[g] + np.linspace(-reach, reach, _POINTS) if deltas is None else deltas, "deltas")
    y = _axis(
        x - own[g] + own[control] if control_deltas is None else control_deltas, "control_deltas"
    )
    grid = np.tile(own, (len(y), len(x), 1))
    grid[..., g], grid[..., control] = np.meshgrid(x, y)
    pvalues = result._pvalues(grid)[..., which]

    ax, names = canvas.axes(ax), metadata.group_names()
    levels = sorted({0, 0.001, 0.01, alpha, 0.1, 0.25, 0.5, 1})
    below = levels.index(alpha)
    shades = _shades(canvas.looks(len(names))[g].color, below, len(levels) - 1 - below)
    filled = ax.contourf(x, y, pvalues, levels, colors=shades)
    bar = ax.inset_axes((1.03, 0, 0.04, 1))
    ax.figure.colorbar(filled, cax=bar, ticks=levels, label="p-value", format="%g")
    tips = pvalues.min() < alpha < pvalues.max()
    is_dark = sum(canvas.library("colors").to_rgb(canvas.setting("text.color"))) > 1.5
    ink = "0.4" if is_dark else "black"  # it must show on the pale shades, and in the legend
    keys = [canvas.key(f"p = {alpha:g}", color=ink)] * bool(tips)
    if tips:
        ax.contour(x, y, pvalues, [alpha], colors=[ink], linewidths=1.5)
    dot: Any = {"color": ink, "markeredgecolor": "white", "markersize": 7}
    keys += ax.plot(own[g], own[control], "o", **dot, label="The deltas of the analysis")
    title = f"{names[g]} − {names[control]} {result._compared}, under {result._strategy}"
    title += f", from {result.n_imputations:,} imputations" * bool(result.n_imputations)
    title += ": there is no tipping point in this range" * (not tips)
    xlabel, ylabel = (f"Delta for those who leave {names[each]}" for each in (g, control))
    letter({ax: Lettering(title, xlabel, ylabel, keys)})
    return ax


def _shades(colour: Any, below: int, above: int) -> list[Any]:
    """Shades of the colour and then of grey, which lighten as p grows, so they read without it."""
    own = np.array(canvas.library("colors").to_rgb(colour))
    luma = max(float(own @ [0.299, 0.587, 0.114]), 0.01)
    coloured = [
        own * x / luma if x <= luma else 1 - (1 - own) * (1 - x) / (1 - luma)
        for x in np.linspace(0.68, 0.36, below)[::-1]
    ]
    return [*map(tuple, coloured), *((x, x, x) for x in np.linspace(0.82, 0.98, above))]


def _axis(values: ArrayLike, name: str) -> FloatArray:
    axis = np.unique(finite_array(values, name))
    if not 2 <= len(axis) <= 2000:
        raise DataError(f"{name} must have from 2 to 2,000 different values; got {len(axis):,}.")
    return axis
