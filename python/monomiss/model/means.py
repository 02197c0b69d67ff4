"""The maximum likelihood estimates of one data set with gaps, in the form of the closed ones."""

import numpy as np

from monomiss._matrices import cholesky_roots, packed, solve_lower, unpacked
from monomiss.data.moments import patterns_of
from monomiss.engine.chunks import Chunk
from monomiss.engine.request import Factors, Request


def means_from(fitted: Factors, request: Request, chunk: Chunk) -> Factors:
    """The loadings are those of the means' own covariance. For Little's test, it counts the
    means of all the patterns too."""
    (fits, p), m = fitted["contrasts"].shape[1:3], fitted.n_groups
    means = np.broadcast_to(fitted["contrasts"][0], (m, p, 1)).copy()
    mean_cov = np.einsum("gigj->gij", fitted["joint"][1].reshape(fits, p, fits, p))
    roots = cholesky_roots(mean_cov, "The covariance of the estimated means")
    fitted.values |= {
        "means": means,
        "spread": np.ones_like(means),
        "loadings": packed(roots)[..., None],
        "covariance": fitted["visit_covariance"],
    }
    if "pattern_distance" in request.outputs:
        patterns, distance = patterns_of(chunk.sums()), 0.0
        covs = unpacked(fitted["covariance"], symmetric=True)[0]
        for g, seen, sums in zip(patterns.groups, patterns.seen, patterns.totals, strict=True):
            if seen.any():
                gap = sums[1:] / sums[0] - (means[g, :, 0] - patterns.anchors[g])
                cov = covs[g % len(covs)][np.ix_(seen, seen)]
                root = cholesky_roots(cov, "The estimated covariance")
                distance += sums[0] * (solve_lower(root, gap[seen]) ** 2).sum()
        fitted.values["pattern_distance"] = np.array([[distance]])
        fitted.values["pattern_means"] = np.array([patterns.seen.sum()])
    return fitted
