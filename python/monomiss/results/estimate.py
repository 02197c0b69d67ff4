"""The result of a t test of one estimate."""

from dataclasses import dataclass
from typing import Any, ClassVar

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
class EstimateResult(TestResult):
    """A `TestResult` whose statistic is t, as of `CustomEstimate`. Infinite `df` mean z.

    Attributes
    ----------
    estimate : float
    """

    _reported: ClassVar[tuple[str, ...]] = ("estimate",)
    _noun: ClassVar[str] = "Estimate"

    estimate: Any
    _standard_error: Any
    _alternative: str

    @property
    def standard_error(self) -> Any:
        """The standard error of the estimate, with any adjustment that the method makes."""
        return self._standard_error

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """The two-sided interval for what is estimated, whatever the alternative."""
        return student_interval(self.estimate, self.standard_error, self.df, confidence_level)

    def critical_value(self, alpha: ArrayLike = 0.05) -> Any:
        """What |t| must exceed; for one side, what t must lie beyond."""
        levels = probabilities(alpha, "alpha")
        df = np.reshape(self.df, np.shape(self.df) + (1,) * levels.ndim)
        return plain_float(StudentLaw(df, self._alternative).isf(levels))

    def to_dict(self) -> dict[str, Any]:
        """The result, its 95% interval and the sample's description, in the types of JSON."""
        return {**super().to_dict(), **plain(self.confidence_interval()._asdict())}

    def _fields(self, metadata: Metadata) -> dict[str, str]:
        (low, high), error = self.confidence_interval(), self.standard_error
        return {
            f"{self._noun} (SE)": with_error(self.estimate, error),
            "95% interval": f"{beside(low, error)} to {beside(high, error)}",
        }

    def _details(self, metadata: Metadata) -> list[Section]:
        return [self._fields(metadata)]
