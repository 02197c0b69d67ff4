"""The result of a T^2 test, and its simultaneous confidence intervals."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from monomiss._arguments import probability
from monomiss._limits import require_memory
from monomiss._types import FloatArray, IntArray
from monomiss.data.batch import Batch
from monomiss.data.outline import Outline
from monomiss.data.parameters import parameter
from monomiss.data.sample import Sample
from monomiss.engine.observed import BatchValues
from monomiss.errors import DataError
from monomiss.estimation.fit import estimates_grid
from monomiss.estimation.interval import SimultaneousIntervals
from monomiss.hypotheses.deferred import Deferred
from monomiss.hypotheses.mean_result import effect_size_field
from monomiss.hypotheses.result import TestResult
from monomiss.report.document import Part


class Geometry(NamedTuple):
    """Group g's estimated mean has covariance loadings' diag(variances[g]) loadings."""

    mean: FloatArray
    """(..., groups, p)"""
    loadings: FloatArray
    """(..., p, p): independent errors in monotone order, by variables in the user's order."""
    variances: FloatArray
    """(..., groups, p)"""

    @classmethod
    def of_batch(
        cls, batch: Batch, geometry: Callable[[Sample], "Geometry"], found: BatchValues
    ) -> "Geometry":
        m, p = batch.n_groups, batch.n_variables
        each = batch.each(geometry, {}, (i for i in range(batch.size) if i not in found.failures))
        shapes = ((m, p), (p, p), (m, p))
        return cls(
            *(batch.stack({i: g[k] for i, g in each.items()}, s) for k, s in enumerate(shapes))
        )


@dataclass(frozen=True, eq=False, repr=False)
class HotellingResult(TestResult):
    """A `TestResult` with the differences between the groups' means."""

    _reported = ("pairs", "mean", "difference", "difference_standard_error", "effect_size")

    _pairs: IntArray
    _later: Deferred[Geometry]

    @property
    def _geometry(self) -> Geometry:
        return self._later.get()

    @property
    def pairs(self) -> tuple[tuple[Hashable, Hashable], ...]:
        """The comparisons: each is its first group less its second. A control comes second."""
        source = self._context.source
        names = source.groups if isinstance(source, Outline) else range(self._pairs.max() + 1)
        return tuple((names[one], names[other]) for one, other in self._pairs.tolist())

    @property
    def mean(self) -> FloatArray:
        """The estimated means under the chosen pooling, shaped (groups, p)."""
        return self._geometry.mean.copy()

    @property
    def cov(self) -> FloatArray:
        """The pooled covariance, shaped (p, p)."""
        loadings = self._geometry.loadings
        return np.swapaxes(loadings, -1, -2) @ loadings

    @property
    def difference(self) -> FloatArray:
        """The estimated differences between means, shaped (pairs, p)."""
        mean = self._geometry.mean
        require_memory(
            32 * len(self._pairs) * mean[..., 0, :].size, "The differences", "Use control=."
        )
        return mean[..., self._pairs[:, 0], :] - mean[..., self._pairs[:, 1], :]

    @property
    def difference_standard_error(self) -> FloatArray:
        """Their standard errors, as T^2 estimates them."""
        return self._standard_errors(np.eye(self.df))

    @property
    def effect_size(self) -> FloatArray:
        """The Mahalanobis length of each difference: Cohen's d, for all the variables at once."""
        loadings = self._geometry.loadings
        scale = np.abs(loadings).max(axis=-2, keepdims=True)
        sound = np.isfinite(scale)
        triangles = np.where(sound, loadings / scale, np.eye(self.df))
        whitened = np.where(sound, self.difference / scale, 0) @ np.linalg.inv(triangles)
        return np.where(sound[..., 0], np.linalg.norm(whitened, axis=-1), np.nan)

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
        source = self._context.source
        outline = source if isinstance(source, Outline) else None
        p = self.df
        if contrasts is None:
            weights = np.eye(p)
            names = outline.column_names() if outline else [f"column {i}" for i in range(p)]
        else:
            given = parameter(contrasts, "contrasts", 1)
            weights = np.atleast_2d(given.matched_to(outline.column_labels if outline else None))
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
            estimate, low, high, self.pairs, tuple(names), level, method, outline
        )

    def _standard_errors(self, weights: FloatArray) -> FloatArray:
        _, loadings, variances = self._geometry
        both = variances[..., self._pairs[:, 0], :] + variances[..., self._pairs[:, 1], :]
        return np.sqrt(both @ (loadings @ weights.T) ** 2)

    def _details(self, outline: Outline) -> list[Part]:
        names = outline.group_names()
        headings = [f"{names[one]} - {names[other]}" for one, other in self._pairs.tolist()]
        errors = self.difference_standard_error
        return [
            estimates_grid("Difference (SE)", headings, self.difference, errors, outline),
            effect_size_field(self.effect_size),
        ]
