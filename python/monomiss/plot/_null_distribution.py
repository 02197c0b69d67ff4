"""The picture of a test: its null law, and where the statistic fell."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from monomiss._types import FloatArray
from monomiss.distributions.approximations import Bonferroni, Tail
from monomiss.distributions.classical import ScaledChi2
from monomiss.distributions.simulated import SimulatedLaw
from monomiss.errors import DataError, MethodError
from monomiss.plot import _canvas as canvas
from monomiss.plot._lettering import Lettering, letter
from monomiss.report.values import counted, from_log, number
from monomiss.results.hotelling import HotellingResult
from monomiss.results.test import TestResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_TAIL = 0.002  # the probability left out of the picture at each end
_POINTS = 400
_FURTHEST = 2.5  # a statistic this many times beyond the laws is off the scale
_SIGNS = {"-2": "−2", "lambda": "λ", "rho": "ρ", "tau": "τ", "phi": "φ", "delta": "δ", "^2": "²"}


def null_distribution(result: TestResult, *, ax: Axes | None = None) -> Axes:
    """Draw the law that a test used, its chi-square limit, and the observed statistic.

    The shaded tail is the p-value. A resampled law is a histogram; an approximation is the density
    that its p-values imply; with a correction factor, the axis is the corrected statistic.

    Parameters
    ----------
    result : TestResult
        From any likelihood-ratio test or `Hotelling`, with any method, on one data set.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    law, statistic = _law_of(result), result.statistic
    chi2 = ScaledChi2(result.df)
    law_end = _far_end(law, statistic)
    end = max(law_end, chi2.isf(_TAIL))
    on_scale = statistic <= _FURTHEST * end
    right = max(end, 1.05 * statistic) if on_scale else end
    left = min(chi2.ppf(_TAIL), 0.95 * statistic)
    left = left if left > right / 4 else 0.0

    ax = canvas.axes(ax)
    colour = canvas.looks(1)[0].color
    handles: list[Line2D] = []
    if isinstance(law, SimulatedLaw):
        bins = int(np.clip(2 * law.size ** (1 / 3), 8, 80))
        edges = np.linspace(left, right, bins + 1)
        density = _density(law, edges)
        x, y = np.repeat(edges, 2)[1:-1], np.repeat(density, 2)
        name = f"{result.method}, {counted(law.size, 'replicate')}"
    else:
        # A percentile formula may be undefined beyond both its far end and the statistic.
        edges = np.linspace(left, min(right, max(law_end, statistic)), _POINTS + 1)
        x, y = (edges[1:] + edges[:-1]) / 2, _density(law, edges)
        name = "exact F" if result.method == "monte-carlo" else result.method
        name += ", Bonferroni's bound" if isinstance(law, Bonferroni) else ""
    handles += ax.plot(x, y, color=colour, label=f"Null law ({name})")
    if statistic < x[-1]:
        tail = x > statistic
        start = np.interp(statistic, x, y)
        ax.fill_between([statistic, *x[tail]], [start, *y[tail]], color=colour, alpha=0.3, lw=0)

    grid = np.linspace(left, right, _POINTS + 1)[1:]
    limit = chi2.pdf(grid)
    several = isinstance(result, HotellingResult) and len(result.pairs) > 1
    name = f"Chi-square, {result.df} df{' (one pair)' if several else ''}"
    handles += ax.plot(grid, limit, "--", color=canvas.GREY, label=name)

    name = f"Observed {number(statistic, 4)}, p = {from_log(result.log_pvalue, 3)}"
    ink = canvas.setting("text.color")
    if on_scale:
        handles.append(ax.axvline(statistic, color=ink, ls=":", label=name))
    else:
        edge = ax.transAxes
        handles += ax.plot(0.98, 0.06, ">", color=ink, transform=edge, label=f"{name} (off scale)")
    # With one degree of freedom the density has no maximum, so look past its pole.
    pole = right / 40 if result.df == 1 else 0.0
    peak = max(y[x >= pole].max(initial=0.0), limit[grid >= pole].max())
    ax.set(xlim=(left, right), ylim=(0, 1.08 * peak))
    symbol = result._context.symbol
    for spelled, sign in _SIGNS.items():
        symbol = symbol.replace(spelled, sign)
    letter({ax: Lettering(f"H0: {result._context.null}", symbol, "Density", handles)})
    return ax


def _law_of(result: object) -> Tail:
    if not isinstance(result, TestResult):
        raise DataError(
            "null_distribution takes the result of a hypothesis's test(), such as "
            f"EqualMeans().test(sample); got {type(result).__name__}."
        )
    law = result._context.law
    if callable(law):
        raise DataError("A plot shows one data set, and this is a batch. Test one of its sets.")
    if type(result.df) is not int:
        raise DataError(
            "null_distribution is for the tests that have a chi-square limit. For a Difference or "
            "a CustomTest, draw a histogram of simulate(...).statistics()."
        )
    return law


def _far_end(law: Tail, statistic: float) -> float:
    level = max(_TAIL, 1 / (law.size + 1)) if isinstance(law, SimulatedLaw) else _TAIL
    try:
        return float(law.isf(level))
    except MethodError:  # the percentile formula stops rising before that level
        return statistic


def _density(law: Tail, edges: FloatArray) -> FloatArray:
    """The mean density between the edges. Every law has tails, but not all have a pdf."""
    if edges[-1] <= edges[0]:
        return np.zeros(len(edges) - 1)
    return np.asarray(-np.diff(law.sf(edges)) / np.diff(edges))
