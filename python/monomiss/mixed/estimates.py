"""Linear functions of a mixed model's coefficients, as the fit gives them."""

from collections.abc import Hashable

import numpy as np

from monomiss._matrices import unpacked
from monomiss._types import FloatArray
from monomiss.data.batch import Data
from monomiss.engine.chunks import Analysis, Chunk, Values
from monomiss.engine.observed import BatchValues, analyse
from monomiss.engine.request import Factors
from monomiss.mixed.effects import Effects
from monomiss.mixed.linear import Linear
from monomiss.model.fallback import choice_of
from monomiss.model.fit import Functions, fit_request
from monomiss.model.model import Model


def estimated(data: Data, model: Model, wanted: Functions) -> BatchValues:
    shapes: dict[str, tuple[int, ...]] = {
        "first": (),
        "contrasts": (4, len(wanted.of), len(wanted.weights)),
    }
    if wanted.with_fit:
        cov = (model.n_groups if model.separate else 1, model.n_visits, model.n_visits)
        shapes |= {"loglik": (), "iterated": (), "structure": (), "cov": cov}
    return analyse(
        data, lambda metadata, _: Analysis(fit_request(model, wanted, metadata), _values), shapes
    )


def _values(chunk: Chunk, factors: Factors) -> Values:
    contrasts = factors["contrasts"].transpose(3, 0, 1, 2)
    values = {
        "first": factors.values.get("deviance", factors["contrasts"][0, 0])[0],
        "contrasts": contrasts,
    }
    if "deviance" in factors.values:
        values["loglik"] = factors["deviance"][0] / -2
        values["iterated"] = np.full(
            chunk.size, factors.values.get("iterated", "outcome" in factors.values)
        )
        values |= choice_of(factors, chunk.size)
        values["cov"] = unpacked(factors["visit_covariance"], symmetric=True)
    return values


def effects_of(
    found: FloatArray, title: str, axes: dict[str, tuple[Hashable, ...]], source: Linear
) -> Effects:
    """`found` has the core's four numbers in front of the labelled axes."""
    if batch := found.ndim - 1 - len(axes):
        found = np.moveaxis(found, batch, 0)
    return Effects(
        estimate=found[0],
        standard_error=np.sqrt(found[2]),
        df=found[3],
        _title=title,
        _axes=axes,
        _source=source,
    )
