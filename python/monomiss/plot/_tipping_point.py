"""The picture of a sensitivity analysis: its p-value over the deltas of two groups."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from monomiss._arguments import finite_array, probability
from monomiss._types import FloatArray
from monomiss.errors import DataError, Option
from monomiss.mixed.sensitivity_result import SensitivityResult
from monomiss.plot import _canvas as canvas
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

    A dot marks the result's own deltas.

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
    shades = [*canvas.shades("Blues_r", below), *canvas.shades("Oranges", len(levels) - 1 - below)]
    filled = ax.contourf(x, y, pvalues, levels, colors=shades)
    ax.figure.colorbar(filled, ax=ax, label="p-value", format="%g")
    ink = canvas.setting("text.color")
    tips = pvalues.min() < alpha < pvalues.max()
    if tips:
        ax.contour(x, y, pvalues, [alpha], colors=[ink], linewidths=1.5)
    ax.plot(own[g], own[control], "o", color=ink)
    ax.set_xlabel(canvas.literal(f"Delta for those who leave {names[g]}", 50), wrap=True)
    ax.set_ylabel(canvas.literal(f"Delta for those who leave {names[control]}", 30))
    line = f"the line is p = {alpha:g}" if tips else "there is no tipping point in this range"
    canvas.title(ax, f"{names[g]} − {names[control]} under {result._strategy}: {line}")
    return ax


def _axis(values: ArrayLike, name: str) -> FloatArray:
    axis = np.unique(finite_array(values, name))
    if not 2 <= len(axis) <= 2000:
        raise DataError(f"{name} must have from 2 to 2,000 different values; got {len(axis):,}.")
    return axis
