"""The picture of normality: residuals against normal quantiles."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from monomiss._arguments import one_of
from monomiss._types import FloatArray
from monomiss.data.batch import one_sample
from monomiss.data.sample import Sample
from monomiss.errors import DataError
from monomiss.estimation import residuals as standardised
from monomiss.mixed.result import MmrmResult
from monomiss.plot import _canvas as canvas
from monomiss.plot._lettering import Lettering, letter

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 2000  # of a group: its extremes, and evenly spaced ranks between them


def residuals(*data: Any, common: str = "covariance", ax: Axes | None = None) -> Axes:
    """Draw each group's standardised residuals against the quantiles of the normal law.

    Each value's residual is from its regression on the values before it, so for normal data that
    are missing at random they are independent standard normals and lie near the line. Heavy tails
    bend away from it at both ends, and skew at one.

    Parameters
    ----------
    *data : MmrmResult, Sample, or one array or frame per group
        For the result of `mmrm`, these are its "normalized" residuals, under its own model.
    common : {"covariance", "none"}
        Whether the groups share a covariance. "none" needs more complete rows than variables in
        each group, and gives the kurtosis that the note of a test of equal covariances has.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    sample, groups, title = _standardised(data, one_of(common, "common", ("covariance", "none")))
    ax, handles, names = canvas.axes(ax), [], sample._metadata.group_names()
    for rows, name, look in zip(groups, names, canvas.looks(len(groups)), strict=True):
        values = np.sort(rows[~np.isnan(rows)])
        ranks = np.arange(len(values))
        ends = np.minimum(ranks, ranks[::-1]) < _MOST_POINTS // 4
        ranks = ranks[ends | (ranks % (1 + 2 * len(values) // _MOST_POINTS) == 0)]
        expected = special.ndtri((ranks + 0.625) / (len(values) + 0.25))  # Blom's positions
        style = {"c": look.color, "marker": look.marker, "ms": 4, "mfc": "none", "mew": 0.7}
        handles += ax.plot(expected, values[ranks], ls="", label=name, **style)
    ax.axline((0, 0), slope=1, color=canvas.GREY, linewidth=1, zorder=0)
    ylabel = f"{'Normalized' if isinstance(data[0], MmrmResult) else 'Standardised'} residual"
    letter({ax: Lettering(title, "Normal quantile", ylabel, handles if len(groups) > 1 else ())})
    return ax


def _standardised(data: tuple[Any, ...], common: str) -> tuple[Sample, list[FloatArray], str]:
    """The sample, each group's residuals, and a title."""
    if len(data) == 1 and isinstance(result := data[0], MmrmResult):
        if common != "covariance":
            raise DataError(
                "A fit has its own covariance, so leave out common. For one in each group, fit "
                'with covariance="separate".'
            )
        sample, found = result._residuals("normalized")
        title = f"Residuals of the mixed model, {result._adjustment()}"
        return sample, [each.residual for each in found], title
    sample = one_sample(data, "A plot")
    sample._metadata.require_plain("plot.residuals", is_analysis=False)
    groups = standardised.residuals(sample, common)
    ratio, _ = standardised.kurtosis(sample, common)
    shared = " (common covariance)" if common == "covariance" and len(groups) > 1 else ""
    return sample, groups, f"Residuals{shared}, with {ratio:.2f} times the normal's kurtosis"
