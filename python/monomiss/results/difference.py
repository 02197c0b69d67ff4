"""The result of a test of one difference between two groups."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from monomiss._arguments import probabilities
from monomiss.data.metadata import Metadata
from monomiss.distributions.families import StudentLaw
from monomiss.estimation.interval import ConfidenceInterval, student_interval
from monomiss.mixed.visits import terms_in_words
from monomiss.report.document import Section
from monomiss.report.values import beside, plain, with_error
from monomiss.results.test import TestResult, plain_float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DifferenceResult(TestResult):
    """A `TestResult` of `Difference`. Its statistic is t, and its `df` are Kenward and Roger's.

    Attributes
    ----------
    estimate : float
        The group's mean less the control's.
    """

    _reported = ("estimate",)

    estimate: Any
    _standard_error: Any
    _alternative: str
    _given: int

    @property
    def standard_error(self) -> Any:
        """The standard error of the estimate, with Kenward and Roger's adjustment."""
        return self._standard_error

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """The two-sided interval for the difference, whatever the alternative."""
        return student_interval(self.estimate, self.standard_error, self.df, confidence_level)

    def critical_value(self, alpha: ArrayLike = 0.05) -> Any:
        """What |t| must exceed; for one side, what t must lie beyond."""
        levels = probabilities(alpha, "alpha")
        df = np.reshape(self.df, np.shape(self.df) + (1,) * levels.ndim)
        return plain_float(StudentLaw(df, self._alternative).isf(levels))

    def to_dict(self) -> dict[str, Any]:
        """The result, its 95% interval and the sample's description, in the types of JSON."""
        interval = plain(self.confidence_interval()._asdict())
        return {**super().to_dict(), **interval, "model": f"The model has {self._terms()}."}

    def _terms(self) -> str:
        metadata = self._context.metadata
        return terms_in_words((False,) * (metadata.leading + self._given), self._given, metadata)

    def _details(self, metadata: Metadata) -> list[Section]:
        (low, high), error = self.confidence_interval(), self.standard_error
        return [
            {
                "Difference (SE)": with_error(self.estimate, error),
                "95% interval": f"{beside(low, error)} to {beside(high, error)}",
                "Model": self._terms(),
            }
        ]
