"""Estimates and likelihoods when the covariance is given, or given up to a multiple."""

import functools

import numpy as np

from monomiss._matrices import packed, solve_lower
from monomiss._types import FloatArray
from monomiss.engine.chunks import Analysis, Chunk, Values
from monomiss.engine.request import Factors, Request, total
from monomiss.estimation.fit import LOG_TWO_PI, rows_outward


def whitening_of(root: FloatArray) -> FloatArray:
    return packed(solve_lower(root, np.eye(len(root))))


def known_covariance(root: FloatArray, mean: FloatArray | None, scaled: bool = False) -> Analysis:
    """For the covariance root @ root.T, times an unknown variance if `scaled`.

    The root, and the mean if it is given too, are in monotone order.
    """
    outputs = ("trace", "anchors", "block_means" if mean is None else "mean_squares")
    request = Request(outputs, origin=mean, whitening=whitening_of(root))
    return Analysis(request, functools.partial(_estimates, root, mean, scaled))


def _estimates(
    root: FloatArray, mean: FloatArray | None, scaled: bool, chunk: Chunk, factors: Factors
) -> Values:
    """Whitened values are independent, and each needs only the values before it."""
    metadata, squares = chunk.metadata, total(factors["trace"])
    observed = np.broadcast_to(
        np.moveaxis(factors.observed, -1, 0), (chunk.size, *factors["anchors"].shape[:2])
    )
    if mean is None:
        centres, anchors = (
            np.moveaxis(factors[name], -1, 0) for name in ("block_means", "anchors")
        )
        means, spread = anchors + centres @ root.T, 1 / observed
    else:
        squares = squares + total(factors["mean_squares"])
        means, spread = np.zeros(observed.shape) + mean, np.zeros(observed.shape)
    cells = observed.sum(axis=(1, 2))
    variance = squares / cells if scaled else np.ones(chunk.size)
    loadings = np.sqrt(variance)[:, None, None, None] * rows_outward(root, metadata)
    logs = observed.sum(axis=1) @ np.log(np.diag(root))
    return {
        "loglik": -logs - (cells * (np.log(variance) + LOG_TWO_PI) + squares / variance) / 2,
        "mean": metadata.outward(means),
        "spread": spread,
        "cov": loadings @ np.swapaxes(loadings, -1, -2),
        "loadings": loadings,
    }
