"""What a mean's terms add to the fit: products of covariates, zeros, and degrees of freedom."""

import numpy as np

from monomiss._types import BoolArray, FloatArray
from monomiss.data.rows import Rows
from monomiss.engine.request import Factors
from monomiss.errors import TooFewRowsError
from monomiss.model.coding import EACH_GROUP
from monomiss.model.model import Model


def with_products(model: Model, rows: Rows) -> Rows:
    """They come between the covariates and the visits."""
    if model.mean is None or not model.layout.products:
        return rows
    q, mean = len(model.constant), model.mean
    parts = ([mean.regressors(x[..., :q])[..., 1:], x[..., q:]] for x in rows.arrays)
    return rows._replace(arrays=tuple(np.concatenate(each, axis=-1) for each in parts))


def finish(
    model: Model,
    of: FloatArray,
    weights: FloatArray,
    factors: Factors,
    alone: bool,
    sums: FloatArray | None = None,
) -> None:
    """For the factors of fit.Functions. One that the formula makes 0 has no error and no df."""
    if model.mean is None:
        return
    is_free = model.layout.shifts == EACH_GROUP and not any(x.times for x in model.mean.factors)
    if is_free and sums is None and not model.between_within:
        return
    shape, on_terms = factors["contrasts"].shape, model.mean.weights_of(of, weights, sums)
    found = factors["contrasts"].reshape(4, -1, shape[-1])
    if model.between_within:
        df = _between_within(
            model, np.asarray(on_terms[:, model.mean.between].any(axis=1)), factors
        )
        if alone and np.isnan(df).any():
            raise TooFewRowsError("The terms leave no between-within df. Use fewer terms.")
        found[3] = np.where(np.isnan(found[0]), np.nan, df)
    found[:, ~on_terms.any(axis=1)] = np.reshape([0, 0, 0, np.nan], (4, 1, 1))
    factors.values["contrasts"] = found.reshape(shape)


def _between_within(model: Model, is_between: BoolArray, factors: Factors) -> FloatArray:
    """SAS's ddfm=bw, for functions that do or do not involve a term that is constant within
    subjects. With an unstructured covariance, all are taken to. NaN where none are left."""
    assert model.mean is not None
    subjects = factors.observed[:, -model.n_visits].sum(axis=0)
    df = between = subjects - np.count_nonzero(model.mean.between)
    if model.structure != "us":
        values, rank = factors["sizes"]
        df = np.where(is_between[:, None], between, values - rank - between)
    return np.where(df > 0, df, np.nan)
