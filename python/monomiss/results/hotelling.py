"""The result of a T^2 test, and its simultaneous confidence intervals."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from monomiss._arguments import probability
from monomiss._limits import require_memory
from monomiss._types import FloatArray, IntArray
from monomiss.data.metadata import Metadata
from monomiss.data.parameters import parameter
from monomiss.engine.chunks import Values
from monomiss.errors import DataError, Option
from monomiss.estimation.fit import LARGE_SAMPLE, estimates_grid, standard_errors
from monomiss.estimation.interval import SimultaneousIntervals
from monomiss.report.document import Section
from monomiss.results.deferred import Deferred
from monomiss.results.means import effect_size_field, mahalanobis
from monomiss.results.test import TestResult

_POOLINGS = {
    "mle": "the maximum likelihood covariance",
    "yagi-seo": "the covariance pooled from each group's own slopes",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HotellingResult(TestResult):
    """A `TestResult` with the differences between the groups' means."""

    _reported = ("pairs", "mean", "difference", "difference_standard_error", "effect_size")

    _pairs: IntArray
    _later: Deferred[Values]
    _pooling: str

    @property
    def pairs(self) -> tuple[tuple[Hashable, Hashable], ...]:
        """The comparisons: each is its first group less its second. A control comes second."""
        names = self._context.metadata.groups
        return tuple((names[one], names[other]) for one, other in self._pairs.tolist())

    @property
    def mean(self) -> FloatArray:
        """The estimated means under the chosen pooling, shaped (groups, p)."""
        return np.array(self._later.get()["mean"])

    @property
    def cov(self) -> FloatArray:
        """The pooled covariance, shaped (p, p)."""
        return np.array(self._later.get()["cov"][..., 0, :, :])

    @property
    def difference(self) -> FloatArray:
        """The estimated differences between means, shaped (pairs, p)."""
        mean: FloatArray = self._later.get()["mean"]
        require_memory(
            32 * len(self._pairs) * mean[..., 0, :].size,
            "The differences",
            "Use ",
            Option("control"),
            ".",
        )
        return mean[..., self._pairs[:, 0], :] - mean[..., self._pairs[:, 1], :]

    @property
    def difference_standard_error(self) -> FloatArray:
        """Their standard errors, as T^2 estimates them."""
        return self._standard_errors(np.eye(self.df))

    @property
    def effect_size(self) -> FloatArray:
        """The Mahalanobis length of each difference: Cohen's d, for all the variables at once."""
        return mahalanobis(self.difference, self._later.get()["loadings"][..., 0, :, :])

    def confidence_interval(
        self, confidence_level: float = 0.95, contrasts: ArrayLike | Any = None
    ) -> SimultaneousIntervals:
        """Intervals that hold together for every pair and every possible contrast.

        They use the critical value of the test's method.

        Parameters
        ----------
        confidence_level : float
        contrasts : array_like of shape (p,) or (contrasts, p), optional
            Weights on the variables, matched by label if they have labels. By default, each
            variable on its own.

        Returns
        -------
        SimultaneousIntervals
        """
        level = probability(confidence_level, "confidence_level")
        metadata = self._context.alone
        p = self.df
        if contrasts is None:
            weights = np.eye(p)
            names = metadata.column_names() if metadata else [f"column {i}" for i in range(p)]
        else:
            given = parameter(contrasts, "contrasts", 1)
            weights = np.atleast_2d(given.matched_to(metadata.visit_axis if metadata else None))
            if weights.ndim > 2 or weights.shape[1] != p:
                raise DataError(
                    f"contrasts must have shape ({p},) or (contrasts, {p}); got {weights.shape}."
                )
            names = [f"contrast {i}" for i in range(len(weights))]
        estimate = self.difference @ weights.T
        multiplier = np.sqrt(self.critical_value(1 - level))
        reach = np.asarray(multiplier)[..., None, None] * self._standard_errors(weights)
        low, high, method = estimate - reach, estimate + reach, self._verdict()["Method"]
        return SimultaneousIntervals(
            estimate, low, high, self.pairs, tuple(names), level, method, metadata
        )

    def _standard_errors(self, weights: FloatArray) -> FloatArray:
        loadings, spread = self._later.get()["loadings"], self._later.get()["spread"]
        both = spread[..., self._pairs[:, 0], :] + spread[..., self._pairs[:, 1], :]
        return standard_errors(weights @ loadings, both)

    def _details(self, metadata: Metadata) -> list[Section]:
        names = metadata.group_names()
        headings = [f"{names[one]} - {names[other]}" for one, other in self._pairs.tolist()]
        errors = self.difference_standard_error
        return [
            f"T^2 uses {_POOLINGS[self._pooling]}, whose divisor is the rows, as in Yagi and Seo. "
            "A textbook's divisor is the rows less the groups, so on complete data its T^2 is "
            "smaller in that ratio, with the same exact p-value.",
            estimates_grid("Difference (SE)", headings, self.difference, errors, metadata),
            LARGE_SAMPLE,
            effect_size_field(self.effect_size),
        ]
