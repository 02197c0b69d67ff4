"""Products of covariates, which the core takes as further covariates."""

import numpy as np

from monomiss.data.rows import Rows
from monomiss.model.model import Model


def with_products(model: Model, rows: Rows) -> Rows:
    """They come between the covariates and the visits."""
    if model.mean is None or not model.layout.products:
        return rows
    q, mean = len(model.constant), model.mean
    arrays = (
        np.concatenate([mean.regressors(x[..., :q])[..., 1:], x[..., q:]], -1) for x in rows.arrays
    )
    return rows._replace(arrays=tuple(arrays))
