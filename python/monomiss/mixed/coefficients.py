"""What a model's terms let a fit report, and what they do not."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from monomiss._types import FloatArray, IntArray
from monomiss.data.batch import Data
from monomiss.data.metadata import Metadata
from monomiss.errors import DataError, DegenerateDataWarning, warn
from monomiss.mixed.effects import Effects
from monomiss.mixed.estimates import effects_of, estimated
from monomiss.mixed.linear import Linear
from monomiss.mixed.terms import mean_of
from monomiss.mixed.visits import visit_names
from monomiss.model.fit import Functions
from monomiss.model.model import Model
from monomiss.report.values import listed


def fixed_effects_of(data: Data, model: Model, control: int) -> Effects:
    coding = mean_of(model, data._metadata).against(control).coding
    wanted = Functions.of_cells(coding.inverse, with_fit=True)
    found = estimated(data, model, wanted).values["contrasts"][..., 0]
    axes: dict[str, tuple[Hashable, ...]] = {"term": tuple(each.name for each in coding.columns)}
    return effects_of(found, "Fixed effects", axes, Linear(data, model, wanted.of, wanted.weights))


def slopes_of(model: Model, metadata: Metadata) -> tuple[FloatArray, tuple[Hashable, ...]]:
    """The rows of `Functions.of` for the slopes of the covariates that the model has, and their
    labels. At each visit only one column of a varying covariate counts, so its row has them all."""
    m, q, given = model.n_groups, len(model.constant), len(metadata.columns) - model.n_visits
    labels = (*metadata.covariate_names(), *metadata.columns[:given])
    if model.mean is None:
        return np.eye(q, m + q, m), labels
    chosen = {
        x.column + level: x.stride
        for x in sorted(model.mean.factors, key=lambda x: x.column)
        if x.kind == "covariate"
        for level in range(len(x.others) if x.levels else 1)
    }
    rows = np.zeros((len(chosen), m + q))
    for row, (first, stride) in zip(rows, chosen.items(), strict=True):
        row[m + first + stride * np.arange(model.n_visits)] = 1
    return rows, tuple(labels[first] for first in chosen)


def require_free(model: Model, of: FloatArray, weights: FloatArray) -> None:
    """A formula may leave no room for a difference."""
    if model.mean is not None and not model.mean.weights_of(of, weights).any():
        raise DataError(
            f"In the model {model.mean.formula}, this difference is 0 whatever the data. Add a "
            "term such as group:visit, or compare other visits."
        )


def warn_of_lacking(means: Effects, subjects: IntArray, loglik: Any, metadata: Metadata) -> None:
    """Of the data sets that were fitted, but have a mean without an estimate."""
    lacking = np.isnan(means.estimate).any(axis=(-2, -1)) & ~np.isnan(loglik)
    if lacking.any():
        cells = _empty_cells(subjects[tuple(np.argwhere(lacking)[0])], metadata)
        where = f"{lacking.sum():,} of {lacking.size:,} data sets lack a mean. In the first, there"
        start = where if lacking.ndim else "There"
        warn(
            DegenerateDataWarning(
                f"{start} is no value for {cells}, so what needs such a mean is NaN."
            )
        )


def _empty_cells(subjects: IntArray, metadata: Metadata) -> str:
    groups, visits = metadata.group_names(), visit_names(metadata)[-subjects.shape[1] :]
    return listed(f"{groups[g]} at {visits[j]}" for g, j in np.argwhere(subjects == 0))


def lacking_in_words(
    means: Effects, differences: Effects, subjects: IntArray, metadata: Metadata
) -> str:
    """Why some have no estimate, or no test. `subjects` is (..., groups, visits)."""
    words, empty = "", subjects == 0
    if empty.any() and empty.ndim == 2:
        cells = _empty_cells(subjects, metadata)
        unknown = np.isnan(means.estimate).any()
        effect = (
            "what needs such a mean has no estimate" if unknown else "the formula gives the mean"
        )
        words = f" There is no value for {cells}, so {effect}."
    elif (empty & np.isnan(means.estimate)).any():
        words = " Where a group has no value at a visit, what needs that mean is NaN."
    if (differences.standard_error == 0).any():
        words += " A difference that the formula makes 0 has no test."
    return words
