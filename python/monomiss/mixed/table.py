"""One visit of a fitted model, as a study report sets it."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from monomiss._matrices import unpacked
from monomiss._types import FloatArray
from monomiss.data.metadata import group_name
from monomiss.data.moments import patterns_of
from monomiss.data.sample import Sample
from monomiss.data.summaries import Summaries
from monomiss.engine.observed import chunk_of
from monomiss.mixed.effects import Effects
from monomiss.report.document import Grid, Printable, Section
from monomiss.report.frames import frame_of
from monomiss.report.values import beside, plain, probability_text

_NONE = "not estimable"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class VisitTable(Printable):
    """The groups at one visit, with the control first. It prints as text and as HTML.

    Attributes
    ----------
    visit : label
    confidence_level : float
    """

    visit: Hashable
    confidence_level: float
    _title: str
    _columns: dict[str, Any]
    _remarks: list[Section]

    def to_frame(self, backend: str = "pandas") -> Any:
        """A frame with a row for each group. The control has no difference.

        Parameters
        ----------
        backend : {"pandas", "polars", "arrow"}
        """
        return frame_of(self._columns, backend)

    def to_dict(self) -> dict[str, Any]:
        """The attributes, the frame's columns and the notes, in the types of JSON."""
        own = {"visit": self.visit, "confidence_level": self.confidence_level}
        return dict(plain({**own, **self._columns, "notes": self._remarks}))

    def _report(self) -> tuple[str, list[Section]]:
        groups = self._columns["group"]
        labels = [
            "Subjects in the fit",
            "Subjects with a value",
            "Observed mean (SD)",
            "Adjusted mean (SE)",
            f"Difference from {group_name(groups[0])} (SE)",
            f"{100 * self.confidence_level:g}% interval",
            "p-value",
        ]
        columns = [self._cells(g) for g in range(len(groups))]
        rows = list(zip(labels, *columns, strict=True))[: 7 if groups[1:] else 4]
        return self._title, [Grid(["", *map(group_name, groups)], rows, True), *self._remarks]

    def _cells(self, g: int) -> list[str]:
        """All have the decimals of the smallest error."""
        x = {name: column[g] for name, column in self._columns.items()}
        errors = self._columns["mean_standard_error"]
        least = float(np.min(errors[errors > 0], initial=np.inf))

        def pair(value: float, spread: float) -> str:
            if np.isnan(spread):
                return beside(value, least)
            return f"{beside(value, least)} ({beside(spread, least)})"

        cells = [
            f"{x['subjects']:,}",
            f"{x['observed']:,}",
            pair(x["observed_mean"], x["observed_sd"]) if x["observed"] else "",
            _NONE if np.isnan(x["mean"]) else pair(x["mean"], x["mean_standard_error"]),
        ]
        if np.isnan(x["pvalue"]):
            why = "0 in this model" if x["standard_error"] == 0 else _NONE
            return [*cells, why * (g > 0), "", ""]
        ends = f"{beside(x['low'], least)} to {beside(x['high'], least)}"
        difference = pair(x["difference"], x["standard_error"])
        return [*cells, difference, ends, probability_text(x["pvalue"])]


def table_columns(
    data: Sample | Summaries,
    given: int,
    visit: int,
    control: int,
    means: Effects,
    differences: Effects | None,
    level: float,
) -> dict[str, Any]:
    """`visit` counts from the first after the given variables, and the Effects are at it."""
    metadata = data._metadata
    observed, mean, sd = _observed(data, given + visit - len(metadata.columns))
    each = {
        "subjects": metadata.design.observed[:, given],
        "observed": observed.astype(np.int64),
        "observed_mean": mean,
        "observed_sd": sd,
        "mean": means.estimate.ravel(),
        "mean_standard_error": means.standard_error.ravel(),
    }
    order = [control, *(g for g in range(len(mean)) if g != control)]
    columns = {"group": [metadata.groups[g] for g in order]} | {
        k: x[order] for k, x in each.items()
    }
    numbers = differences._numbers(level) if differences else {}
    for name in ("estimate", "standard_error", "df", "low", "high", "pvalue"):
        columns[name.replace("estimate", "difference")] = np.append(np.nan, numbers.get(name, []))
    return columns


def _observed(data: Sample | Summaries, j: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each group's count, mean and standard deviation, of a variable counted from the end."""
    patterns = patterns_of(chunk_of(data).sums())
    members = patterns.groups == np.arange(len(patterns.anchors))[:, None]
    members &= patterns.seen[:, j]
    products = unpacked(patterns.products.T, symmetric=True)
    n, total, squares = (members @ products[:, a, b] for a, b in ((0, 0), (0, j), (j, j)))
    with np.errstate(all="ignore"):
        variance = np.where(n > 1, np.maximum(squares - total**2 / n, 0) / (n - 1), np.nan)
        return n, patterns.anchors[:, j] + total / n, np.sqrt(variance)
