"""Orthonormal Helmert contrasts of a sample's variables."""

from collections.abc import Sequence

import numpy as np

from monomiss._types import FloatArray
from monomiss.data.axis import caution
from monomiss.data.metadata import Metadata
from monomiss.data.rows import Rows
from monomiss.data.table import Headings, Table
from monomiss.errors import DataError
from monomiss.report.values import listed


def helmert_table(rows: Rows, covariates: tuple[FloatArray, ...], metadata: Metadata) -> Table:
    p = metadata.design.n_variables
    if p < 2:
        raise DataError("Contrasts need at least two variables, and this sample has one.")
    metadata.require_plain("Taking contrasts", covariates=True)
    if metadata.is_reordered:
        caution(
            "The columns are monotone only in another order, "
            f"{listed(map(repr, metadata.ordered_columns), 30)}, so each contrast compares a "
            "variable with those before it in that order, as its label says. Tests of all the "
            'contrasts stand. To follow your order, make the Sample with gaps="truncate".'
        )
    earlier = np.arange(1, p)
    arrays = []
    for g in range(metadata.design.n_groups):
        values = metadata.inward(rows.arrays[g])
        change = values - values[:, :1]
        excess = change[:, 1:] - np.cumsum(change, axis=1)[:, :-1] / earlier
        arrays.append(excess * np.sqrt(earlier / (earlier + 1)))
    # Differences are smaller than the values, but keep their rounding errors.
    largest = _largest(rows.arrays).max()
    sizes = _largest(arrays)
    rounding = rows.epsilon * largest
    noise = sizes <= max(16 * rounding, min(1e3 * rounding, 1e-4 * sizes.max()))
    for array in arrays:  # such a contrast is 0, and must not make the others look like rounding
        array[:, noise] *= 0
    shrinkage = largest / sizes[~noise].min(initial=largest) if largest else 1.0
    return Table(
        tuple(arrays),
        _labels(metadata),
        metadata.group_labels,
        notes=(*metadata.notes, "The variables are orthonormal Helmert contrasts."),
        epsilon=rows.epsilon * float(shrinkage),
        covariates=metadata.covariates,
        covariate_arrays=covariates,
        headings=Headings(group=metadata.headings.group),
        group_codes=metadata.group_codes,
        left_out=metadata.lost.left_out._replace(empty_columns=(), unchosen_columns=()),
    )


def _labels(metadata: Metadata) -> tuple[str, ...]:
    """Only contrasts in the monotone order keep every value, and that may not be time's."""
    order, columns = metadata.monotone_order, metadata.ordered_columns
    return tuple(
        f"{columns[k]} vs "
        + ("earlier" if order[k] == k > max(order[:k]) else listed(columns[:k], 30))
        for k in range(1, len(columns))
    )


def _largest(arrays: Sequence[FloatArray]) -> FloatArray:
    """Each column's largest absolute value."""
    per_group = [np.fmax.reduce(np.abs(array), axis=0, initial=0.0) for array in arrays]
    return np.asarray(np.max(per_group, axis=0))
