"""The picture of a study: a measure against one setting, for each test."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from monomiss._arguments import one_of
from monomiss.errors import DataError
from monomiss.plot import _canvas as canvas
from monomiss.report.values import listed
from monomiss.simulation.entry import Entry, shown
from monomiss.simulation.simulate import MEASURES
from monomiss.simulation.table import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STYLES = ("-", "--", ":", "-.")
_MOST_PANELS = 24


def study(
    table: Study,
    *,
    x: str | None = None,
    panel: str | None = None,
    measure: str | Sequence[str] = "rejection_rate",
    ax: Any = None,
) -> Any:
    """Draw a measure against one setting, with bars of two Monte Carlo standard errors.

    A test keeps its colour in every panel. The values of any other settings get a line style each.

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
    if len(kinds) > len(_STYLES):
        raise DataError(
            f"The settings {listed(others)} have {len(kinds)} combinations, and there are "
            f"{len(_STYLES)} line styles. Name one as panel, or plot from table.to_frame()."
        )
    axes = _panels(ax, len(measures))
    lines: dict[tuple[int, str, int], dict[int, Entry]] = {}
    for entry in table._entries:
        if entry.measure in measures:
            at = {n: _place(own, table.grid[n]) for n, own in zip(names, entry.cell, strict=True)}
            kind = kinds.index(tuple(at[name] for name in others))
            index = at[panel] if panel else measures.index(entry.measure)
            lines.setdefault((index, entry.test, kind), {})[at[x]] = entry
    numeric = all(
        isinstance(value, Real) and not isinstance(value, bool) for value in table.grid[x]
    )
    places = np.array(table.grid[x] if numeric else range(len(table.grid[x])), dtype=float)
    colours, handles = dict(zip(table.tests, canvas.colours(len(table.tests)), strict=True)), {}
    for (index, test, kind), entries in lines.items():
        order = sorted(entries, key=lambda i: places[i])
        values, errors = np.array(
            [(entries[i].estimate.value, entries[i].estimate.standard_error) for i in order]
        ).T
        which = [
            f"{n} = {shown(table.grid[n][i])}"
            for n, i in zip(others, kinds[kind], strict=True)
            if len(kinds) > 1
        ]
        label = canvas.literal(", ".join([test, *which]))
        axes[index].vlines(
            places[order], values - 2 * errors, values + 2 * errors, color=colours[test], lw=1
        )
        (handles[label],) = axes[index].plot(
            places[order], values, ls=_STYLES[kind], marker=".", c=colours[test], label=label
        )
    levels = np.array(table._levels)
    nominals = {"rejection_rate": levels, "coverage": 1 - levels, "bias": np.zeros(1)}
    for index, each in enumerate(axes):
        for nominal in nominals.get(measures[index], ()):
            each.axhline(nominal, color=canvas.GREY, lw=0.8, zorder=0)
        if not numeric or len(places) <= 6:
            canvas.label_variables(
                each, np.sort(places), [shown(table.grid[x][i]) for i in np.argsort(places)]
            )
        each.set_xlabel(canvas.literal(x))
        if panel is not None:
            canvas.title(each, f"{panel} = {shown(table.grid[panel][index])}")
        if several or not index:
            each.set_ylabel(MEASURES[measures[index]])
    rightmost = max(axes, key=lambda each: each.get_position().x0)
    canvas.legend(rightmost, list(handles.values()), loc="upper left", bbox_to_anchor=(1, 1))
    return axes[0] if panel is None and not several else np.array(axes, dtype=object)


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
    columns = min(count, 4 if count != 5 and count != 6 else 3)
    return canvas.grid(math.ceil(count / columns), columns, count)
