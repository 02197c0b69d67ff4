"""The result of a likelihood-ratio test of means, with the size of the difference."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from monomiss._matrices import lower_factors, solve_lower
from monomiss._types import FloatArray
from monomiss.data.outline import Outline
from monomiss.estimation.fit import Estimates, Fit, estimates_grid
from monomiss.hypotheses.deferred import Deferred
from monomiss.hypotheses.result import TestResult
from monomiss.report.document import Part
from monomiss.report.values import listed, number, plain


@dataclass(frozen=True, eq=False, repr=False)
class MeanTestResult(TestResult):
    """A `TestResult` of `EqualMeans` or `GivenMean` on one data set, with estimates.

    The comparisons are the first group less each other group, or the mean less the given one.
    """

    _reported = ("difference", "difference_standard_error", "effect_size")

    _later: Deferred[Estimates]
    _given_mean: FloatArray | None

    @property
    def _estimates(self) -> Estimates:
        return self._later.get()

    @property
    def fit(self) -> Fit:
        """The estimates under the alternative, with standard errors."""
        return copy.deepcopy(self._estimates).to_fit()

    @property
    def difference(self) -> FloatArray:
        """The estimated differences between means, shaped (comparisons, p)."""
        return self._estimates.outline.to_user_order(self._difference)

    @property
    def difference_standard_error(self) -> FloatArray:
        """Their large-sample standard errors, from the observed information."""
        means = self._estimates.means
        variance = means[3, 1:] if self._given_mean is None else means[1]
        return self._estimates.outline.to_user_order(np.sqrt(variance))

    @property
    def effect_size(self) -> FloatArray:
        """The Mahalanobis length of each difference: Cohen's d, for all the variables at once."""
        return mahalanobis(self._difference, self._estimates.cov)

    @property
    def _difference(self) -> FloatArray:
        means = self._estimates.means
        return means[2, 1:].copy() if self._given_mean is None else means[0] - self._given_mean

    def to_dict(self) -> dict[str, Any]:
        """The result, the estimates and the sample's description, in the types of JSON."""
        fit = self.fit
        means = {"mean": fit.mean, "mean_standard_error": fit.standard_error}
        return {**super().to_dict(), **plain(means)}

    def _details(self, outline: Outline) -> list[Part]:
        first, *others = names = outline.group_names()
        comparisons = [f"{first} - {other}" for other in others] or ["less the given"]
        fit = self.fit
        values = np.concatenate([fit.mean, self.difference])
        errors = np.concatenate([fit.standard_error, self.difference_standard_error])
        if len(names) <= 2:
            headings = [*(names if others else ["observed"]), *comparisons]
            grids = [estimates_grid("Mean (SE)", headings, values, errors, outline)]
        else:
            m = len(names)
            grids = [
                estimates_grid("Mean (SE)", names, values[:m], errors[:m], outline),
                estimates_grid("Difference (SE)", comparisons, values[m:], errors[m:], outline),
            ]
        return [*grids, effect_size_field(self.effect_size)]


def mahalanobis(differences: FloatArray, cov: FloatArray) -> FloatArray:
    whitened = solve_lower(lower_factors(cov, "The estimated covariance"), differences.T)
    return np.asarray(np.linalg.norm(whitened, axis=0))


def effect_size_field(sizes: FloatArray) -> dict[str, str]:
    return {"Effect size": f"{listed(number(size, 3) for size in sizes)} (Mahalanobis distance)"}
