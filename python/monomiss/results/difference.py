"""The result of a test of one difference between two groups."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from monomiss._arguments import probabilities
from monomiss.data.metadata import Metadata
from monomiss.distributions.families import StudentLaw
from monomiss.estimation.interval import ConfidenceInterval, student_interval
from monomiss.report.document import Section
from monomiss.report.values import beside, plain, with_error
from monomiss.results.test import TestResult, plain_float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DifferenceResult(TestResult):
    """A `TestResult` of `Difference`. Its statistic is t, whose `df` are infinite for a jackknife.

    Attributes
    ----------
    estimate : float
        The group's mean less the control's.
    """

    _reported = ("estimate",)

    estimate: Any
    _standard_error: Any
    _alternative: str
    _in_words: Callable[[Metadata], dict[str, str]]

    @property
    def standard_error(self) -> Any:
        """The standard error of the estimate, with the method's adjustment."""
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
        words = self._in_words(self._context.metadata)
        model = " ".join(f"{name}: {each}." for name, each in words.items())
        return {**super().to_dict(), **interval, "model": model.removeprefix("Model: ")}

    def _details(self, metadata: Metadata) -> list[Section]:
        (low, high), error = self.confidence_interval(), self.standard_error
        return [
            {
                "Difference (SE)": with_error(self.estimate, error),
                "95% interval": f"{beside(low, error)} to {beside(high, error)}",
                **self._in_words(metadata),
            }
        ]
