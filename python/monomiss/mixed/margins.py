"""Where adjusted means hold the covariates."""

import contextlib
import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from monomiss._arguments import finite_number, one_of
from monomiss.data.axis import Axis
from monomiss.data.batch import Data
from monomiss.data.metadata import Metadata
from monomiss.data.sample import Sample
from monomiss.engine.chunks import SampleChunk
from monomiss.errors import DataError, Wording
from monomiss.mixed.effects import Effects
from monomiss.mixed.estimates import effects_of, estimated
from monomiss.mixed.linear import Linear
from monomiss.mixed.terms import Names, mean_of
from monomiss.model.fit import Functions
from monomiss.model.model import Model
from monomiss.report.values import listed

_AT = Wording("at", "--hold")


def usual_margins(given: int, metadata: Metadata, observed: bool = False) -> list[float | None]:
    """Model.held: a number at its mean, and a category's levels equally or as `observed`."""
    held: list[float | None] = []
    for each in metadata.covariates:
        if each.levels and not observed:
            held += [1 / len(each.levels)] * each.width
        elif each.stride:
            values, *totals = np.sum(each.totals[given:], axis=0).tolist()
            held += [total / values for total in totals] * each.visits
        else:
            held += [None] * each.width
    return held + [None] * given


def with_margins(model: Model, data: Data, at: Any, weights: str) -> Model:
    metadata, observed = (
        data._metadata,
        one_of(weights, "weights", ("equal", "observed")) != "equal",
    )
    if not isinstance(at, Mapping | None):
        raise DataError('at maps covariates to values, as in at={"age": 60, "sex": "F"}.')
    given = len(metadata.columns) - model.n_visits
    names, held = Names(given, metadata), usual_margins(given, metadata, observed)
    used = {x.column: x.name for x in mean_of(model, metadata).factors if x.kind == "covariate"}
    fixed: dict[int, str] = {}
    for name, value in (at or {}).items():
        factor = names.find(str(name), _AT)
        if factor.kind != "covariate" or factor.column not in used or factor.column in fixed:
            known = listed(map(repr, used.values()), 30)
            remedy = f"Name each of {known} at most once." if known else "This model has none."
            raise DataError(_AT, f" takes the model's covariates, and got {name!r}. {remedy}")
        if factor.levels is None:
            with contextlib.suppress(ValueError):
                value = float(value) if isinstance(value, str) else value
            values = [finite_number(value, f"The value at which {name!r} is held")]
            shown = f"{values[0]:g}"
        else:
            levels = next(x.levels for x in metadata.covariates if str(x.name) == factor.name)
            level = Axis("level", len(factor.levels), levels).find(value)
            if level is None:
                known = listed(map(repr, levels or ()), 30)
                raise DataError(f"{name!r} has no level {value!r}. Use one of {known}.")
            values, shown = [float(level == other) for other in factor.others], factor.levels[level]
        values *= model.n_visits if factor.stride else 1
        held[factor.column : factor.column + len(values)] = values
        fixed[factor.column] = f"{used[factor.column]} at {shown}"
    words = f"hold {listed(fixed.values(), 30)}. Otherwise they " if fixed else ""
    words += margins_in_words(observed)
    held += _joint_shares(model, data, held, set(fixed)) if observed else []
    return dataclasses.replace(model, held=tuple(held), margins=words)


def margins_in_words(observed: bool = False) -> str:
    levels = (
        "weight a category's levels as in those"
        if observed
        else "count a category's levels equally"
    )
    return f"hold a numeric covariate at its mean over the observed values, and {levels}"


def taken_at(model: Model, effects: Effects) -> Effects:
    """The same functions, where the model holds the covariates."""
    assert isinstance(effects._source, Linear)
    if not effects.estimate.size:
        return effects
    source = effects._source._replace(model=model)
    found = estimated(source.data, model, Functions(source.of, source.weights, with_fit=True))
    return effects_of(found.values["contrasts"], effects._title, effects._axes, source)


def _joint_shares(model: Model, data: Data, held: list[Any], fixed: set[int]) -> list[float | None]:
    """For the products: the categories that are averaged over have their shares together."""
    if model.mean is None or not model.layout.products or not isinstance(data, Sample):
        return []
    q, p = len(model.constant), model.n_visits
    rows = np.concatenate(SampleChunk(data).subjects().arrays)
    seen, covariates = ~np.isnan(rows[:, q:]), np.nan_to_num(rows[:, :q])
    means = seen.sum(axis=1) @ covariates / seen.sum()
    values = np.repeat(np.where([x is None for x in held], means, held)[None], len(rows), axis=0)
    totals = np.zeros(len(model.layout.products))
    for j in range(p):
        for x in model.mean.factors:
            if x.kind == "covariate" and x.levels and x.column not in fixed:
                own = x.column + np.arange(len(x.others))
                for visit in range(p):
                    values[:, own + visit * x.stride] = covariates[:, own + j * x.stride]
        totals += seen[:, j] @ model.mean.regressors(values.astype(np.float64))[:, 1 + q :]
    return list(totals / seen.sum())
