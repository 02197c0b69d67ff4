"""Confidence intervals as results."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from monomiss._arguments import probability
from monomiss._types import FloatArray
from monomiss.data.metadata import Metadata, group_name
from monomiss.distributions.families import StudentLaw
from monomiss.report.document import Grid, Printable, Section
from monomiss.report.values import beside, from_log, plain


class ConfidenceInterval(NamedTuple):
    """The ends of confidence intervals, each shaped as the estimate is."""

    low: Any
    high: Any


def student_interval(
    estimate: Any, standard_error: Any, df: Any, confidence_level: float
) -> ConfidenceInterval:
    tail = (1 - probability(confidence_level, "confidence_level")) / 2
    reach = standard_error * StudentLaw(df).isf(2 * tail)
    return ConfidenceInterval(estimate - reach, estimate + reach)


@dataclass(frozen=True, eq=False, repr=False)
class Interval(Printable):
    """A confidence interval for a positive quantity. It unpacks as ``low, high``.

    Attributes
    ----------
    low, high : float or ndarray
    log_low, log_high : float or ndarray
        Their logarithms, which stay finite where they overflow or underflow.
    confidence_level : float
    method : str
    """

    low: Any
    high: Any
    log_low: Any
    log_high: Any
    confidence_level: float
    method: str

    def __iter__(self) -> Iterator[Any]:
        return iter((self.low, self.high))

    def to_dict(self) -> dict[str, Any]:
        """The attributes in the types of JSON."""
        return dict(plain(vars(self)))

    def _report(self) -> tuple[str, list[Section]]:
        ends = f"{from_log(self.log_low, 6)} to {from_log(self.log_high, 6)}"
        return f"{100 * self.confidence_level:g}% confidence interval ({self.method}): {ends}", []


@dataclass(frozen=True, eq=False, repr=False)
class SimultaneousIntervals(Printable):
    """Intervals for contrasts of differences between means, which all hold together.

    Attributes
    ----------
    estimate, low, high : ndarray, shape (pairs, contrasts)
        For a batch, with its leading axes in front.
    pairs : tuple of (label, label)
        Each pair is the first group's mean less the second's.
    contrasts : tuple of str
        The names of the contrasts.
    confidence_level : float
    """

    estimate: FloatArray
    low: FloatArray
    high: FloatArray
    pairs: tuple[tuple[Hashable, Hashable], ...]
    contrasts: tuple[str, ...]
    confidence_level: float
    _method: str
    _metadata: Metadata | None

    def to_dict(self) -> dict[str, Any]:
        """The attributes and the sample's description, in the types of JSON."""
        values = {name: value for name, value in vars(self).items() if name[0] != "_"}
        return dict(plain({**values, **(self._metadata.facts() if self._metadata else {})}))

    def _cells(self, pair: int, contrast: int) -> list[str]:
        """An estimate and its ends, to the same decimals."""
        values = [array[pair, contrast] for array in (self.estimate, self.low, self.high)]
        return [beside(value, (values[2] - values[1]) / 4) for value in values]

    def _report(self) -> tuple[str, list[Section]]:
        title = f"Simultaneous {100 * self.confidence_level:g}% confidence intervals"
        if self._metadata is None:
            return f"{title} for a batch, of shape {self.estimate.shape}", []
        rows = [
            [f"{group_name(one)} - {group_name(other)}: {name}", *self._cells(i, j)]
            for i, (one, other) in enumerate(self.pairs)
            for j, name in enumerate(self.contrasts)
        ]
        grid = Grid(["Difference", "Estimate", "Low", "High"], rows)
        return title, [grid, {"Method": self._method}, *self._metadata.report()]
