"""Orthonormal Helmert contrasts of a sample's variables."""

from collections.abc import Sequence

import numpy as np

from monomiss._types import FloatArray
from monomiss.data.outline import Outline
from monomiss.data.rows import Rows
from monomiss.data.table import Table
from monomiss.errors import DataError


def helmert_table(rows: Rows, covariates: tuple[FloatArray, ...], outline: Outline) -> Table:
    p = outline.design.n_variables
    if p < 2:
        raise DataError("Contrasts need at least two variables, and this sample has one.")
    outline.require_plain("Taking contrasts", covariates=True)
    earlier = np.arange(1, p)
    arrays = []
    for g in range(outline.design.n_groups):
        values = rows.in_order(g)
        change = values - values[:, :1]
        excess = change[:, 1:] - np.cumsum(change, axis=1)[:, :-1] / earlier
        arrays.append(excess * np.sqrt(earlier / (earlier + 1)))
    # Differences are smaller than the values, but keep their rounding errors.
    largest = _largest(rows.arrays).max()
    sizes = _largest(arrays)
    shrinkage = largest / sizes[sizes > 0].min(initial=largest) if largest else 1.0
    return Table(
        tuple(arrays),
        tuple(f"{label} vs earlier" for label in outline.ordered_columns[1:]),
        outline.group_labels,
        notes=(*outline.notes, "The variables are orthonormal Helmert contrasts."),
        epsilon=rows.epsilon * float(shrinkage),
        covariates=outline.covariates,
        covariate_arrays=covariates,
    )


def _largest(arrays: Sequence[FloatArray]) -> FloatArray:
    """Each column's largest absolute value."""
    per_group = [np.fmax.reduce(np.abs(array), axis=0, initial=0.0) for array in arrays]
    return np.asarray(np.max(per_group, axis=0))
