"""Each observed value's fitted mean and residual."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from monomiss._arguments import one_of
from monomiss._types import BoolArray, FloatArray, IntArray
from monomiss.data.sample import Sample
from monomiss.model.model import Model

KINDS = ("response", "pearson", "normalized")


class Residuals(NamedTuple):
    """Of one group. The arrays are (rows, visits), with NaN where there is no value."""

    observed: FloatArray
    fitted: FloatArray
    residual: FloatArray


def residuals_of(sample: Sample, model: Model, covs: FloatArray, kind: str) -> list[Residuals]:
    one_of(kind, "kind", KINDS)
    values = [array[:, -model.n_visits :].astype(np.float64) for array in sample._rows.arrays]
    found = []
    for y, mean, cov in zip(values, _fitted(sample, model, covs, values), covs, strict=True):
        residual = y - mean
        if kind == "pearson":
            residual /= np.sqrt(np.diag(cov))
        elif kind == "normalized":
            for rows, seen, whitening in _patterns(y, cov):
                residual[np.ix_(rows, seen)] = residual[np.ix_(rows, seen)] @ whitening.T
        found.append(Residuals(y, np.where(np.isnan(y), np.nan, mean), residual))
    return found


def residual_columns(sample: Sample, groups: list[Residuals]) -> dict[str, Any]:
    """A long table, with a row for each observed value."""
    metadata = sample._metadata
    visits = metadata.columns[-groups[0].observed.shape[1] :]
    labels: dict[str, list[Any]] = {"subject": [], "group": [], "visit": []}
    for g, own in enumerate(groups):
        rows, columns = np.nonzero(~np.isnan(own.observed))
        names = sample._subjects[g] if sample._subjects else range(len(own.observed))
        names = names.tolist() if isinstance(names, np.ndarray) else names
        labels["subject"] += [names[i] for i in rows.tolist()]
        labels["group"] += [metadata.groups[g]] * len(rows)
        labels["visit"] += [visits[j] for j in columns.tolist()]
    numbers = {
        name: np.concatenate([getattr(own, name)[~np.isnan(own.observed)] for own in groups])
        for name in Residuals._fields
    }
    return {**labels, **numbers}


def _fitted(
    sample: Sample, model: Model, covs: FloatArray, values: list[FloatArray]
) -> list[FloatArray]:
    """Generalised least squares on the model's own terms, at the covariance that was fitted."""
    layout, p, terms = model.layout, model.n_visits, model.cells
    regressors, left, right = [], [], []
    for g, array in enumerate(sample._rows.arrays):
        x = np.hstack([np.ones((len(array), 1)), *sample._covariates[g : g + 1], array[:, :-p]])
        if model.mean is not None and layout.products:
            x = model.mean.regressors(x[:, 1:])
        regressors.append(x)
        for rows, seen, whitening in _patterns(values[g], covs[g]):
            basis, root = np.linalg.qr(x[rows])  # a pattern needs no more rows than regressors
            design = whitening @ np.tensordot(root, terms[g][:, seen], 1)
            left.append(design.reshape(-1, layout.coefficients))
            right.append((basis.T @ values[g][np.ix_(rows, seen)] @ whitening.T).ravel())
    design = np.concatenate(left)
    scale = np.abs(design).max(axis=0)
    scale[scale == 0] = 1
    beta = np.linalg.lstsq(design / scale, np.concatenate(right), rcond=1e-15)[0] / scale
    return [x @ (own @ beta) for x, own in zip(regressors, terms, strict=True)]


def _patterns(
    values: FloatArray, cov: FloatArray
) -> Iterator[tuple[IntArray, BoolArray, FloatArray]]:
    """Rows that have the same visits, those visits, and the inverse root of their covariance."""
    patterns, which = np.unique(~np.isnan(values), axis=0, return_inverse=True)
    order = np.argsort(which.ravel(), kind="stable")
    members = np.split(order, np.cumsum(np.bincount(which.ravel()))[:-1])
    for seen, rows in zip(patterns, members, strict=True):
        if seen.any():
            yield rows, seen, np.linalg.inv(np.linalg.cholesky(cov[np.ix_(seen, seen)]))
