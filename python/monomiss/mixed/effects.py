"""Tables of estimates, each with its t test and interval."""

import itertools
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from monomiss._types import FloatArray
from monomiss.distributions.families import StudentLaw
from monomiss.estimation.interval import ConfidenceInterval, student_interval
from monomiss.report.document import Grid, Printable, Section
from monomiss.report.frames import frame_of
from monomiss.report.values import beside, number, plain, probability_text, with_error


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Effects(Printable):
    """Estimates of a mixed model. For a batch, each array gains the batch's leading axes.

    Attributes
    ----------
    estimate, standard_error, df : ndarray
    """

    estimate: FloatArray
    standard_error: FloatArray
    df: FloatArray
    _title: str
    _axes: dict[str, tuple[Hashable, ...]]
    """The labels along each of the last axes."""

    @property
    def pvalue(self) -> FloatArray:
        """Two-sided, against 0, with no allowance for testing several."""
        return np.asarray(StudentLaw(self.df).sf(self.estimate / self.standard_error))

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Each estimate's own interval, as ``low, high``."""
        return student_interval(self.estimate, self.standard_error, self.df, confidence_level)

    def to_frame(self, backend: str = "pandas", confidence_level: float = 0.95) -> Any:
        """A frame with a row for each estimate.

        Parameters
        ----------
        backend : {"pandas", "polars", "arrow"}
        confidence_level : float
            Of the columns ``low`` and ``high``.
        """
        axes: dict[str, Any] = dict(self._axes)
        if self._batch_shape:
            axes = {"data_set": range(int(np.prod(self._batch_shape))), **axes}
        rows = list(itertools.product(*axes.values()))
        labels = {name: [row[i] for row in rows] for i, name in enumerate(axes)}
        numbers = {name: array.ravel() for name, array in self._numbers(confidence_level).items()}
        return frame_of(labels | numbers, backend)

    def to_dict(self) -> dict[str, Any]:
        """The labels and the arrays, with 95% intervals, in the types of JSON."""
        return dict(plain(self._axes | self._numbers(0.95)))

    @property
    def _batch_shape(self) -> tuple[int, ...]:
        return self.estimate.shape[: -len(self._axes)]

    def _numbers(self, level: float) -> dict[str, FloatArray]:
        ends = self.confidence_interval(level)._asdict()
        estimates = {name: getattr(self, name) for name in ("estimate", "standard_error", "df")}
        return {**estimates, **ends, "pvalue": self.pvalue}

    def _cells(self, level: float = 0.95) -> list[list[str]]:
        """For each estimate: itself with its error, its interval, df and p-value."""
        rows = zip(
            *(array.ravel().tolist() for array in self._numbers(level).values()), strict=True
        )
        return [
            [
                with_error(value, error),
                f"{beside(low, error)} to {beside(high, error)}",
                f"{df:.1f}",
                probability_text(pvalue),
            ]
            for value, error, df, low, high, pvalue in rows
        ]

    def _report(self) -> tuple[str, list[Section]]:
        if self._batch_shape:
            return f"{self._title}, for a batch of shape {self._batch_shape}", []
        names = (  # a number alone would not read as a group or a visit
            [label if isinstance(label, str) else f"{axis} {label}" for label in labels]
            for axis, labels in self._axes.items()
        )
        labels = map(", ".join, itertools.product(*names))
        rows = [[label, *cells] for label, cells in zip(labels, self._cells(), strict=True)]
        corner = ", ".join(self._axes).capitalize()
        header = [corner, "Estimate (SE)", "95% interval", "df", "p-value"]
        return self._title, [Grid(header, rows)]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class JointTest(Printable):
    """The F test that no group differs from the control at any visit.

    Attributes
    ----------
    statistic : float
    df : (int, float)
        Those of the numerator and of the denominator.
    pvalue : float
    """

    statistic: Any
    df: tuple[int, Any]
    pvalue: Any

    def to_dict(self) -> dict[str, Any]:
        """The attributes in the types of JSON."""
        return dict(plain(vars(self)))

    def _words(self) -> str:
        df = f"{self.df[0]} and {number(self.df[1], 4)}"
        return f"F = {number(self.statistic, 4)} on {df} df, p-value {number(self.pvalue, 3)}"

    def _report(self) -> tuple[str, list[Section]]:
        return "H0: no group differs from the control at any visit", [self._words()]
