"""The picture of a study: a measure against one setting, for each test."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from monomiss._arguments import one_of
from monomiss._types import FloatArray
from monomiss.errors import DataError
from monomiss.plot import _canvas as canvas
from monomiss.plot._lettering import Lettering, letter
from monomiss.report.values import listed
from monomiss.simulation.entry import Entry, shown
from monomiss.simulation.simulate import MEASURES
from monomiss.simulation.table import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PANELS = 24
_SCALES = {"empirical_se": "spread", "model_se": "spread", "rmse": "spread"}


def study(
    table: Study,
    *,
    x: str | None = None,
    panel: str | None = None,
    measure: str | Sequence[str] = "rejection_rate",
    ax: Any = None,
) -> Any:
    """Draw a measure against one setting, with bars of two Monte Carlo standard errors.

    A test keeps its colour and marker in every panel, and the values of any other settings get a
    line style each. Panels of one measure share their scale, as do the standard errors and the
    root mean squared error.

    Parameters
    ----------
    table : Study
        From `study`.
    x : str, optional
        The setting along the axis; by default the grid's first.
    panel : str, optional
        A setting whose values get a panel each.
    measure : str or list of str
        Those of a list get a panel each, in place of `panel`.
    ax : matplotlib.axes.Axes, or one for each panel, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes, or an array of them if there is a `panel` or a list of measures
    """
    if not isinstance(table, Study) or not table.grid:
        raise DataError("table must be what study() returns, for a grid of at least one setting.")
    names = list(table.grid)
    x = one_of(next((n for n in names if n != panel), names[0]) if x is None else x, "x", names)
    if panel is not None:
        one_of(panel, "panel", [name for name in names if name != x])
    known = list(dict.fromkeys(entry.measure for entry in table._entries))
    several = isinstance(measure, list | tuple) and len(measure) > 0
    measures = [one_of(each, "measure", known) for each in (measure if several else [measure])]
    if several and panel is not None:
        raise DataError("Each of a list of measures gets a panel. Give one measure with panel.")
    measures *= 1 if panel is None else len(table.grid[panel])
    others = [name for name in names if name not in (x, panel)]
    kinds = list(itertools.product(*(range(len(table.grid[name])) for name in others)))
    if len(kinds) > len(canvas.DASHES):
        raise DataError(
            f"The settings {listed(others)} have {len(kinds)} combinations, and there are "
            f"{len(canvas.DASHES)} line styles. Name one as panel, or plot from table.to_frame()."
        )
    axes = _panels(ax, len(measures))
    lines: dict[tuple[int, str, int], dict[int, Entry]] = {}
    for entry in table._entries:
        at = {n: _place(own, table.grid[n]) for n, own in zip(names, entry.cell, strict=True)}
        kind = kinds.index(tuple(at[name] for name in others))
        for index in [at[panel]] if panel else range(len(measures)):
            if entry.measure == measures[index]:
                lines.setdefault((index, entry.test, kind), {})[at[x]] = entry
    numeric = all(
        isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
        for value in table.grid[x]
    )
    places = np.array(table.grid[x] if numeric else range(len(table.grid[x])), dtype=float)
    settings = [
        ", ".join(
            f"{name} = {shown(table.grid[name][i])}"
            for name, i in zip(others, kind, strict=True)
            if len(table.grid[name]) > 1
        )
        for kind in kinds
    ]
    keys = _draw(axes, lines, places, table.tests, settings)
    keys += _draw_nominal(axes, measures, table._levels)
    _share_scales(axes, measures, places)
    ticks = {places[i]: shown(table.grid[x][i]) for i in np.argsort(places)}
    left = min(each.get_position().x0 for each in axes)
    panels = {
        each: Lettering(
            "" if panel is None else f"{panel} = {shown(table.grid[panel][index])}",
            x,
            MEASURES.get(measures[index], measures[index])
            * bool(several or each.get_position().x0 < left + 0.01),
            xticks=ticks if not numeric or len(places) <= 6 else None,
        )
        for index, each in enumerate(axes)
    }
    letter(panels, keys)
    return axes[0] if panel is None and not several else np.array(axes, dtype=object)


def _draw(
    axes: list[Axes],
    lines: dict[tuple[int, str, int], dict[int, Entry]],
    places: FloatArray,
    tests: Sequence[str],
    settings: list[str],
) -> list[Any]:
    """It returns the legend's keys: each test once, and each line style once."""
    styles = {
        test: {"color": look.color, "marker": look.marker, "markersize": 5, "mfc": "none"}
        for test, look in zip(tests, canvas.looks(len(tests)), strict=True)
    }
    for (index, test, kind), entries in lines.items():
        order = sorted(entries, key=lambda i: places[i])
        values, errors = np.array(
            [(entries[i].estimate.value, entries[i].estimate.standard_error) for i in order]
        ).T
        ax, at, style = axes[index], places[order], styles[test]
        ax.vlines(at, values - 2 * errors, values + 2 * errors, color=style["color"], lw=1)
        label = canvas.literal(f"{test}, {settings[kind]}".removesuffix(", "))
        ax.plot(at, values, ls=canvas.DASHES[kind], label=label, **style)
    drawn, ink = {test for _, test, _ in lines}, canvas.setting("text.color")
    return [
        *(canvas.key(test, **style) for test, style in styles.items() if test in drawn),
        *(canvas.key(x, c=ink, ls=ls) for x, ls in zip(settings, canvas.DASHES, strict=False) if x),
        canvas.key("±2 Monte Carlo SE", c=ink, ls="", marker="|", markersize=10),
    ]


def _draw_nominal(axes: list[Axes], measures: list[str], alphas: Sequence[float]) -> list[Any]:
    levels = np.array(alphas)
    nominals = {"rejection_rate": levels, "coverage": 1 - levels, "bias": np.zeros(1)}
    for ax, measure in zip(axes, measures, strict=True):
        for nominal in nominals.get(measure, ()):
            ax.axhline(nominal, color=canvas.GREY, lw=0.8, zorder=0)
    return [canvas.key("Nominal", color=canvas.GREY, lw=0.8)] * any(m in nominals for m in measures)


def _share_scales(axes: list[Axes], measures: list[str], places: FloatArray) -> None:
    """By their limits and not by a link, so that a user can still zoom in on one panel."""
    margin = np.ptp(places) / 16 or 0.5
    scales = [_SCALES.get(measure, measure) for measure in measures]
    for scale in set(scales):
        own = [ax for ax, each in zip(axes, scales, strict=True) if each == scale]
        ends = [end for ax in own for end in ax.dataLim.intervaly if np.isfinite(end)]
        if scale == "rejection_rate":
            ends.append(0)
        low, high = min(ends, default=0), max(ends, default=1)
        room = (high - low) / 20 or 0.05
        for ax in own:
            ax.set_xlim(places.min() - margin, places.max() + margin)
            ax.set_ylim(low - room, high + room)


def _place(value: Any, values: tuple[Any, ...]) -> int:
    """Arrays have no plain equality, and numbers lose their identity in a pickle."""
    same = [each is value for each in values]
    return same.index(True) if any(same) else list(map(repr, values)).index(repr(value))


def _panels(ax: Any, count: int) -> list[Axes]:
    if ax is not None:
        axes = [canvas.axes(each) for each in np.ravel(np.array(ax, dtype=object))]
        if len(axes) != count:
            raise DataError(f"ax must hold {count} Axes, one for each panel; got {len(axes)}.")
        return axes
    if count > _MOST_PANELS:
        raise DataError(
            f"There are {count} panels, and a figure holds {_MOST_PANELS}. Use x for that setting."
        )
    columns = 2 if count == 4 else min(count, 3 if count <= 9 else 4)
    return canvas.grid(math.ceil(count / columns), columns, count)
