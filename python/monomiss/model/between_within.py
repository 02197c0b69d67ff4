"""The degrees of freedom of SAS's ddfm=bw."""

import numpy as np

from monomiss._types import BoolArray, FloatArray
from monomiss.engine.request import Factors
from monomiss.model.model import Model


def between_within(model: Model, is_between: BoolArray, factors: Factors) -> FloatArray:
    """(functions, sets), for functions that do or do not involve a term that is constant within
    subjects. With an unstructured covariance, all are taken to. NaN where none are left."""
    assert model.mean is not None
    first = len(model.constant) + len(model.layout.products)
    subjects = factors.observed[:, first].sum(axis=0)
    df = between = subjects - np.count_nonzero(model.mean.between)
    if model.structure != "us":
        values, rank = factors["sizes"]
        df = np.where(is_between[:, None], between, values - rank - between)
    return np.broadcast_to(np.where(df > 0, df, np.nan), (len(is_between), df.shape[-1]))
