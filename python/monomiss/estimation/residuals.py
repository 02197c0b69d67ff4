"""Standardised residuals, and what their kurtosis says about normality."""

import math

import numpy as np
from scipy import special

from monomiss._cache import cached
from monomiss._limits import require_memory
from monomiss._types import FloatArray
from monomiss.data.batch import Batch
from monomiss.data.design import Design
from monomiss.data.metadata import Metadata
from monomiss.data.rows import Rows
from monomiss.data.sample import Sample
from monomiss.engine.chunks import NEVER
from monomiss.engine.population import Population
from monomiss.engine.trials import Trials
from monomiss.estimation.fit import estimation

LEVEL = 0.01
_SIMULATIONS = 999
_MOST_SIMULATED_CELLS = 10_000
_CELLS_AT_ONCE = 500_000
_KEY = 0x6B7572746F736973


def residuals(data: Sample | Batch, common: str) -> list[FloatArray]:
    """For each group, its rows in monotone order: each value's standardised residual on those
    before it. For normal data that are missing at random they are independent standard normals."""
    values = estimation(common).run(data).values
    rows = data.rows if isinstance(data, Batch) else data._rows
    order = data._metadata.monotone_order
    roots = values["loadings"][..., order, :]
    scales = np.diagonal(roots, axis1=-2, axis2=-1)[..., None]
    whitening = np.linalg.inv(np.nan_to_num(roots / scales) + np.isnan(scales) * np.eye(len(order)))
    found = []
    for g, array in enumerate(rows.arrays):
        own = g % roots.shape[-3]
        deviations = array - values["mean"][..., g, None, :]
        centred = deviations[..., order] / scales[..., own, None, :, 0]
        whitened = np.nan_to_num(centred) @ np.swapaxes(whitening[..., own, :, :], -1, -2)
        found.append(np.where(np.isnan(centred), np.nan, whitened))
    return found


def _excess(groups: list[FloatArray]) -> FloatArray:
    """Mardia's kurtosis for rows of any length: the sum of q^2 - 2 (k + 2) q + k (k + 2), for a row
    of k residuals whose squares sum to q. Each value adds a term of mean 0, given the past."""
    excess = np.zeros(())
    for rows in groups:
        q, k = np.nansum(rows**2, axis=-1), np.count_nonzero(~np.isnan(rows), axis=-1)
        excess = excess + (q * q - 2 * (k + 2) * q + k * (k + 2)).sum(axis=-1)
    return excess


def simulations_for(design: Design) -> int:
    """By default; 0 where the sample is large enough for the normal approximation."""
    return _SIMULATIONS if design.observed.sum() <= _MOST_SIMULATED_CELLS else 0


def kurtosis(
    sample: Sample, common: str, n: int | None = None, key: int | None = None
) -> tuple[float, float]:
    """The kurtosis as a multiple of the normal's, and its two-sided p-value from n simulations."""
    design = sample._metadata.design
    excess, lengths = float(_excess(residuals(sample, common))), np.array(design._ends)
    normal = float((design._ending * lengths * (lengths + 2)).sum())
    if n := n or simulations_for(design):
        null = _null_excess(design, common, n, _KEY if key is None else key)
        nearer = min(np.count_nonzero(null >= excess), np.count_nonzero(null <= excess))
        centre, pvalue = float(null.mean()), float(2 * (nearer + 1) / (len(null) + 1))
    else:  # each estimated covariance lowers it by 2 p (p + 2)
        p = design.n_variables
        centre = -2 * p * (p + 2) * (design.n_groups if common == "none" else 1)
        pvalue = 2 * float(special.ndtr(-abs(excess - centre) / math.sqrt(8 * normal)))
    return (normal + excess) / (normal + centre), min(pvalue, 1.0)


@cached(lambda values: values.nbytes)
def _null_excess(design: Design, common: str, n: int, key: int) -> FloatArray:
    require_memory(24 * n, f"Keeping {n:,} replicates", "Use a smaller n_resamples.")
    metadata = Metadata(design)
    trials = Trials(design, metadata, Population.of(metadata, None, None), None, key)
    found, step = [], max(_CELLS_AT_ONCE // (sum(design.n_rows) * design.n_variables), 1)
    for first in range(0, n, step):
        indices = np.arange(first, min(first + step, n), dtype=np.uint64)
        arrays = tuple(trials.deviations(indices, NEVER))
        found.append(_excess(residuals(Batch(Rows(arrays, None, 0.0), indices.shape), common)))
    return np.concatenate(found)
