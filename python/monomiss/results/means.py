"""The result of a likelihood-ratio test of means, with the size of the difference."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from monomiss._types import FloatArray
from monomiss.data.metadata import Metadata
from monomiss.engine.chunks import Values
from monomiss.estimation.fit import LARGE_SAMPLE, Fit, estimates_grid, standard_errors, to_fit
from monomiss.report.document import Section
from monomiss.report.values import listed, number, plain
from monomiss.results.deferred import Deferred
from monomiss.results.test import TestResult


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MeanTestResult(TestResult):
    """A `TestResult` of `EqualMeans` or `GivenMean`, with estimates.

    The comparisons are the first group less each other group, or the mean less the given one.
    With covariates, the means are at the covariates' overall means, and the covariance is given
    them. For a batch, each estimate gains the batch's leading axes.
    """

    _reported = ("difference", "difference_standard_error", "effect_size")

    _later: Deferred[Values]
    _given_mean: FloatArray | None
    """In the user's order."""

    @property
    def fit(self) -> Fit:
        """The estimates under the alternative, with standard errors."""
        return to_fit(copy.deepcopy(self._later.get()), self._context.alone)

    @property
    def difference(self) -> FloatArray:
        """The estimated differences between means, shaped (comparisons, p)."""
        values = self._later.get()
        if self._given_mean is None:
            return np.array(values["difference"][..., 1:, :])
        return np.asarray(values["mean"] - self._given_mean)

    @property
    def difference_standard_error(self) -> FloatArray:
        """Their large-sample standard errors, from the observed information."""
        values = self._later.get()
        if self._given_mean is None:
            return standard_errors(values["loadings"], values["difference_spread"][..., 1:, :])
        return standard_errors(values["loadings"], values["spread"])

    @property
    def effect_size(self) -> FloatArray:
        """The Mahalanobis length of each difference: Cohen's d, for all the variables at once."""
        return mahalanobis(self.difference, self._later.get()["loadings"][..., 0, :, :])

    def to_dict(self) -> dict[str, Any]:
        """The result, the estimates and the sample's description, in the types of JSON."""
        fit = self.fit
        means = {"mean": fit.mean, "mean_standard_error": fit.standard_error}
        return {**super().to_dict(), **plain(means)}

    def _details(self, metadata: Metadata) -> list[Section]:
        first, *others = names = metadata.group_names()
        comparisons = [f"{first} - {other}" for other in others] or ["less the given"]
        fit = self.fit
        values = np.concatenate([fit.mean, self.difference])
        errors = np.concatenate([fit.standard_error, self.difference_standard_error])
        if len(names) <= 2:
            headings = [*(names if others else ["observed"]), *comparisons]
            grids = [estimates_grid("Mean (SE)", headings, values, errors, metadata)]
        else:
            m = len(names)
            grids = [
                estimates_grid("Mean (SE)", names, values[:m], errors[:m], metadata),
                estimates_grid("Difference (SE)", comparisons, values[m:], errors[m:], metadata),
            ]
        return [*grids, LARGE_SAMPLE, effect_size_field(self.effect_size)]


def mahalanobis(differences: FloatArray, loadings: FloatArray) -> FloatArray:
    """Of (..., comparisons, p), where the covariance is loadings loadings'."""
    scale = np.abs(loadings).max(axis=-1, keepdims=True)
    sound = np.isfinite(scale)
    triangles = np.where(sound, loadings / scale, np.eye(loadings.shape[-1]))
    whitened = np.linalg.solve(
        triangles, np.where(sound, np.swapaxes(differences, -1, -2) / scale, 0)
    )
    return np.where(sound[..., 0, :], np.linalg.norm(whitened, axis=-2), np.nan)


def effect_size_field(sizes: FloatArray) -> dict[str, str]:
    return {"Effect size": f"{listed(number(size, 3) for size in sizes)} (Mahalanobis distance)"}
