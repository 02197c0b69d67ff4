"""Estimates and likelihoods when the covariance is given, or given up to a factor."""

import math

import numpy as np

from monomiss._matrices import solve_lower
from monomiss._types import FloatArray
from monomiss.data.sample import Sample
from monomiss.estimation.fit import Fit, repeated


def fit_known_covariance(
    sample: Sample, factor: FloatArray, mean: FloatArray | None = None, scaled: bool = False
) -> Fit:
    """The fit with covariance factor @ factor.T, times an unknown variance if `scaled`.

    The factor, and the mean if it is given too, are in monotone order.
    """
    outline, observed = sample._outline, sample.design.observed
    means, squares = [], 0.0
    for g in range(len(observed)):
        rows = sample._rows.in_order(g)
        origin = rows[~np.isnan(rows[:, -1])][0] if mean is None else mean
        # Whitened values are independent, and each needs only the values before it.
        missing = np.isnan(rows)
        whitened = solve_lower(factor, np.where(missing, 0.0, rows - origin).T).T
        whitened[missing] = np.nan
        centre = np.nanmean(whitened, axis=0) if mean is None else np.zeros_like(origin)
        squares += float(np.nansum((whitened - centre) ** 2))
        means.append(origin + factor @ centre)
    if scaled:
        factor = factor * math.sqrt(squares / observed.sum())
        squares = float(observed.sum())
    variances = (1 / observed) @ (factor**2).T if mean is None else np.zeros(observed.shape)
    constants = np.sum(observed * (2 * np.log(np.diag(factor)) + math.log(2 * math.pi)))
    return Fit(
        outline.to_user_order(np.array(means)),
        repeated(outline.to_user_order(factor @ factor.T, axes=2), len(observed)),
        outline.to_user_order(np.sqrt(variances)),
        float(-0.5 * (constants + squares)),
        outline,
    )
