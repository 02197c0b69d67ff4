"""The means and covariances to simulate from."""

from typing import Any, NamedTuple

import numpy as np

from monomiss._matrices import lower_factors, packed, solve_lower
from monomiss._types import FloatArray
from monomiss.data.parameters import Labels, parameter
from monomiss.engine.request import Request
from monomiss.errors import DataError

_FREE_OF_MEANS = {"separate", "within", "trace"}
_SMALLEST_SPREAD = 1e-140  # below it, sums of squares meet the core's smallest pivot


class Population(NamedTuple):
    means: FloatArray
    """(groups, p)"""
    factors: FloatArray
    """(groups or 1, p, p): lower Cholesky factors."""

    @classmethod
    def of(cls, m: int, p: int, mean: Any, cov: Any, labels: Labels | None = None) -> "Population":
        """From a user's mean and covariance, each common or per group; by default N(0, I)."""
        centre = parameter(0.0 if mean is None else mean, "mean", 1)
        spread = parameter(np.eye(p) if cov is None else cov, "cov", 2)
        labels = labels or centre.labels
        means, covs = centre.matched_to(labels), spread.matched_to(labels)
        if p == 1:  # plain numbers will do
            means = means[:, None] if means.ndim == 1 else means
            covs = covs[..., None, None] if covs.ndim < 2 else covs
        if means.shape not in ((), (p,), (1, p), (m, p)):
            raise DataError(
                f"mean must have shape ({p},) or ({m}, {p}), a row per group; got {means.shape}."
            )
        if covs.shape not in ((p, p), (1, p, p), (m, p, p)):
            raise DataError(
                f"cov must have shape ({p}, {p}) or ({m}, {p}, {p}), a matrix per group; got "
                f"{covs.shape}."
            )
        if covs.ndim == 3 and (covs == covs[0]).all():
            covs = covs[0]
        means = np.broadcast_to(means.copy(), (m, p))  # the caller may change theirs later
        return cls(means, lower_factors(covs, "cov").reshape(-1, p, p))

    def standardised(self, request: Request) -> "Population":
        """The population in the coordinates that the request's statistics work in.

        A statistic without a trace is unchanged by any lower triangular map. Making the first
        covariance the identity then saves work and loses no digits to the units.
        """
        means = self.means - (self.means[0] if request.origin is None else request.origin)
        if _FREE_OF_MEANS.issuperset(request.factors):
            means = np.zeros_like(means)
        p = means.shape[1]
        if request.whitening is not None:
            whitening = np.zeros((p, p))
            whitening[np.tri(p, dtype=bool)] = request.whitening
            factors = whitening @ self.factors
            if np.allclose(factors, np.eye(p), rtol=0, atol=1e-14):
                factors = np.eye(p)[None]
            return Population(means @ whitening.T, factors)
        if "trace" in request.factors:
            if self.factors.diagonal(axis1=1, axis2=2).min() < _SMALLEST_SPREAD:
                raise DataError("cov has a variance too small to simulate. Change its units.")
            return Population(means, self.factors)
        first = self.factors[0]
        factors = np.array(
            [np.eye(p) if np.array_equal(f, first) else solve_lower(first, f) for f in self.factors]
        )
        return Population(solve_lower(first, means.T).T if means.any() else means, factors)

    def packed(self) -> tuple[FloatArray, FloatArray]:
        return np.ascontiguousarray(self.means), packed(self.factors)
