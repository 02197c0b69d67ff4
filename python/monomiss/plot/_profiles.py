"""The picture of each group's means over the visits."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from monomiss._arguments import one_of, probability
from monomiss._types import FloatArray
from monomiss.data.sample import Sample
from monomiss.distributions.classical import ScaledChi2
from monomiss.errors import DataError
from monomiss.estimation.fit import fit
from monomiss.mixed.result import MmrmResult
from monomiss.plot import _canvas as canvas
from monomiss.plot._lettering import Lettering, letter
from monomiss.report.values import beside

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CHANGE = re.compile(r"(?<![a-z])(p?chg|changes?|cfb|diff|delta|r2base)(?![a-z])", re.IGNORECASE)


def profiles(
    *data: Any,
    confidence_level: float = 0.95,
    common: str = "covariance",
    changes: bool | None = None,
    ax: Axes | None = None,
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
    changes : bool, optional
        Whether the later variables are changes from the first. That baseline is then not drawn,
        and the legend gives its means. By default they are if they have a name such as CHG or
        change, or if they start near 0 and the baseline is far from it.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    level = probability(confidence_level, "confidence_level")
    if not isinstance(changes, bool | np.bool_ | None):
        raise DataError(f"changes must be True, False or None; got {changes!r:.60}.")
    source, means, reach, kind, how = _means(
        data, level, one_of(common, "common", ("covariance", "none"))
    )
    metadata = source._metadata
    names, groups, value = metadata.column_names(), metadata.group_names(), metadata.headings.value
    if changes and len(names) == 1:
        raise DataError("changes=True needs a baseline and a later variable. Leave it out.")
    if value is None and (changes or (changes is None and _are_named_changes(source))):
        value = f"change from {names[0]}"
    if changes is None:
        changes = _are_named_changes(source) or _look_like_changes(source)
    has_legend = len(groups) > 1
    if changes and means.shape[1] == len(names):
        starts = map(beside, means[:, 0], 5 * reach[:, 0])
        groups = [f"{g} (mean {names[0]} {x})" for g, x in zip(groups, starts, strict=True)]
        means, reach, has_legend = means[:, 1:], reach[:, 1:], True
    m, visits = len(means), slice(-means.shape[1], None)

    ax = canvas.axes(ax)
    x = _positions(metadata.columns[visits])
    closest = np.diff(x).min() if len(x) > 1 else 1.0
    shifts = (np.arange(m) - (m - 1) / 2) * closest * min(0.08, 0.6 / m)
    size, handles = 5 if len(x) <= 15 else 3, []
    for g, look in enumerate(canvas.looks(m)):
        at, mean = x + shifts[g], means[g]
        ax.vlines(at, mean - reach[g], mean + reach[g], color=look.color, linewidth=1)
        handles += ax.plot(at, mean, **look._asdict(), markersize=size, label=groups[g])
    if changes or _CHANGE.search(str(value)):
        ax.axhline(0, color=canvas.GREY, linewidth=0.8, zorder=0)
    margin = max(closest / 2, np.ptp(x) / 50)
    ax.set_xlim(x[0] - margin, x[-1] + margin)
    time = metadata.headings.time
    lettering = Lettering(
        f"Means {how}, with pointwise {100 * level:g}% intervals",
        str(time)
        if time is not None
        else "Visit"
        if isinstance(data[0], MmrmResult)
        else "Variable",
        kind if value is None else f"{kind} {value}",
        handles if has_legend else (),
        dict(zip(x, names[visits], strict=True)),
    )
    letter({ax: lettering})
    return ax


def _means(
    data: tuple[Any, ...], level: float, common: str
) -> tuple[Any, FloatArray, FloatArray, str, str]:
    """The data, the means, half their intervals' widths, what they are, and how they were found."""
    if len(data) == 1 and isinstance(result := data[0], MmrmResult):
        means, source = result.means, canvas.one_set((result._data,))
        reach = means.confidence_interval(level).high - means.estimate
        how, margins = result._adjustment(), result._model.margins
        kind = "Adjusted mean" if how.startswith("adjusted") else "Estimated mean"
        how = f"of the mixed model, {how}" + f" (they {margins})" * bool(margins)
        return source, means.estimate, reach, kind, how
    source = canvas.one_set(data)
    fitted = fit(source, common=common)
    reach = math.sqrt(ScaledChi2(1).ppf(level)) * fitted.standard_error
    shared = " (common covariance)" if common == "covariance" and len(fitted.mean) > 1 else ""
    return source, fitted.mean, reach, "Estimated mean", f"by maximum likelihood{shared}"


def _are_named_changes(source: Any) -> bool:
    metadata = source._metadata
    if metadata.has_baseline and _CHANGE.search(str(metadata.headings.value)):
        return True
    first, *later = (bool(_CHANGE.search(name)) for name in metadata.column_names())
    return not first and bool(later) and all(later)


def _look_like_changes(source: Any) -> bool:
    """A score can really fall that far, so the first variable must also have been read as a
    baseline, or the second must often have the sign that the first never has."""
    metadata = source._metadata
    if not isinstance(source, Sample) or len(metadata.columns) < 2:
        return False
    before, after = np.concatenate(source.to_arrays())[:, :2].T
    both = ~np.isnan(before + after)
    if both.sum() < 3 or str(metadata.headings.value).upper() == "AVAL":
        return False
    before, after = np.sign(before[both].mean()) * np.array([before[both], after[both]])
    if not before.mean() > before.std() or after.mean() >= before.mean() / 4:
        return False
    return bool(metadata.has_baseline or (before.min() >= 0 and np.mean(after < 0) > 0.1))


def _positions(labels: tuple[Hashable, ...]) -> FloatArray:
    if all(isinstance(label, Real) for label in labels):
        times = np.array(labels, dtype=np.float64)
        if np.isfinite(times).all() and (np.diff(times) > 0).all():
            return times
    return np.arange(len(labels), dtype=np.float64)
