"""The result of a test of one difference between two groups."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from monomiss.data.metadata import Metadata
from monomiss.results.estimate import EstimateResult


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DifferenceResult(EstimateResult):
    """An `EstimateResult` of `Difference`. Its `df` are infinite for a jackknife.

    Attributes
    ----------
    estimate : float
        The group's mean less the control's.
    structure : str
        That of the covariance in the model. For a batch, an array, with None for the failures.
    """

    _reported = ("estimate", "structure")
    _noun = "Difference"

    structure: Any
    _in_words: Callable[[Metadata], dict[str, str]]

    def to_dict(self) -> dict[str, Any]:
        """The result, its 95% interval and the sample's description, in the types of JSON."""
        words = self._in_words(self._context.metadata)
        model = " ".join(f"{name}: {each}." for name, each in words.items())
        return {**super().to_dict(), "model": model.removeprefix("Model: ")}

    def _fields(self, metadata: Metadata) -> dict[str, str]:
        return super()._fields(metadata) | self._in_words(metadata)
