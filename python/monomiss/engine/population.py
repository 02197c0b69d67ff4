"""The means and covariances to simulate from."""

from typing import Any, NamedTuple

import numpy as np

from monomiss._matrices import cholesky_roots, solve_lower
from monomiss._types import FloatArray
from monomiss.data.axis import Axis
from monomiss.data.metadata import Metadata
from monomiss.data.parameters import (
    Labels,
    parameter,
    require_every_group,
    stated_groups,
)
from monomiss.engine.faults import LARGEST, SMALLEST
from monomiss.engine.request import Invariance, Request
from monomiss.errors import DataError, Wording

_COV = Wording("cov", "The covariance")


class Population(NamedTuple):
    """In monotone order."""

    means: FloatArray
    """(groups, p)"""
    roots: FloatArray
    """(groups or 1, p, p): lower Cholesky roots."""

    @classmethod
    def of(
        cls,
        metadata: Metadata,
        mean: Any,
        cov: Any,
        labels: Labels | None = None,
        null: tuple[Any, Any] = (None, None),
    ) -> "Population":
        """From a user's mean and covariance, each common or per group, in the user's order.

        `labels` order the variables if the metadata has none. What is left out is taken from
        `null`, which is in monotone order, or else from N(0, I).
        """
        m, p = metadata.design.n_groups, metadata.design.n_variables
        centre = parameter(0.0 if mean is None else mean, "mean", 1)
        spread = parameter(np.eye(p) if cov is None else cov, "cov", 2)
        if p == 1:
            centre, spread = centre.of_one_variable(), spread.of_one_variable()
        visits, groups = metadata.visit_axis, metadata.group_axis
        if visits.stated is None and (labels := labels or centre.names):
            visits = Axis(visits.noun, len(labels), labels)
        if groups.stated is None and (labels := stated_groups(centre, spread)):
            groups = Axis(groups.noun, len(labels), labels)
        require_every_group(m, centre, spread)
        means, covs = (each.for_groups(groups).matched_to(visits) for each in (centre, spread))
        if means.shape not in ((), (p,), (1, p), (m, p)):
            raise DataError(
                f"{centre.name} must have shape ({p},) or ({m}, {p}), a row per group; got "
                f"{means.shape}."
            )
        if covs.shape not in ((p, p), (1, p, p), (m, p, p)):
            raise DataError(
                f"{spread.name} must have shape ({p}, {p}) or ({m}, {p}, {p}), a matrix per "
                f"group; got {covs.shape}."
            )
        means = np.broadcast_to(means.copy(), (m, p))  # the caller may change theirs later
        means, covs = metadata.inward(means), metadata.inward(covs, 2)
        if mean is None and null[0] is not None:
            means = np.broadcast_to(null[0], (m, p))
        if cov is None and null[1] is not None:
            covs = null[1]
        if covs.ndim == 3 and (covs == covs[0]).all():
            covs = covs[0]
        return cls(means, cholesky_roots(covs, spread.name).reshape(-1, p, p))

    @property
    def covs(self) -> FloatArray:
        return self.roots @ np.swapaxes(self.roots, 1, 2)

    def standardised(self, request: Request) -> "Population":
        """The population in the most convenient coordinates that the request's invariance allows.

        Making the first covariance the identity saves work, and loses no digits to the units.
        """
        means, roots, p = self.means, self.roots, self.means.shape[1]
        with np.errstate(all="ignore"):
            if Invariance.GROUP_SHIFTS in request.invariance:
                means = np.zeros_like(means)
            elif request.origin is not None:
                means = means - request.origin
            elif Invariance.SHIFT in request.invariance:
                means = means - means[0]
            if request.whitening is not None:
                whitening = np.zeros((p, p))
                whitening[np.tri(p, dtype=bool)] = request.whitening
                means, roots = means @ whitening.T, whitening @ roots
                if np.allclose(roots, np.eye(p), rtol=0, atol=1e-14):
                    roots = np.eye(p)[None]
            elif Invariance.TRIANGULAR in request.invariance:
                first = roots[0]
                means = solve_lower(first, means.T).T if means.any() else means
                roots = np.array(
                    [np.eye(p) if (r == first).all() else solve_lower(first, r) for r in roots]
                )
        return Population(means, roots).checked()

    def checked(self) -> "Population":
        """Sums of squares must neither overflow nor meet the core's smallest pivot."""
        if not self.roots.diagonal(axis1=1, axis2=2).min() >= SMALLEST:
            raise DataError(
                _COV,
                " has a variance too small to simulate. Change its units, and check that the "
                "groups and any given covariance are in the same ones.",
            )
        if not np.abs(self.roots).max() <= LARGEST:
            raise DataError(
                _COV,
                " has a variance too large to simulate: its sums of squares would have "
                "overflowed. Change its units, and check that the groups and any given covariance "
                "are in the same ones.",
            )
        return self
