"""What is analysed: one visit, or a weighted sum of the visits."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from monomiss._types import FloatArray
from monomiss.data.outline import Outline
from monomiss.data.parameters import Labels, Parameter, parameter
from monomiss.errors import DataError, Option
from monomiss.report.values import counted, listed

At: TypeAlias = Any
"""A visit's label or position, or weights."""


class LabelledWeights(NamedTuple):
    labels: Labels
    weights: tuple[float, ...]

    def __repr__(self) -> str:
        return repr(dict(zip(self.labels, self.weights, strict=True)))


def checked_at(at: At) -> Hashable:
    """In a form that is immutable. A tuple holds weights."""
    if isinstance(at, LabelledWeights):
        return at
    if isinstance(at, Hashable) and not isinstance(at, tuple | Mapping | bool | None):
        return at
    stated = parameter(at, "The weights", 1)
    if stated.values.ndim != 1 or not stated.values.any():
        raise DataError(f"Give one visit, or a weight for each visit, not all 0; got {at!r:.60}.")
    weights = tuple(stated.values.tolist())
    return weights if stated.labels is None else LabelledWeights(stated.labels, weights)


def visit_weights(at: At, given: int, outline: Outline) -> FloatArray:
    """Over the variables after `given`, in the user's order. Labelled weights may leave out 0s."""
    at, visits = checked_at(at), outline.columns[given:]
    if isinstance(at, LabelledWeights) and set(at.labels) <= set(visits):
        stated = dict(zip(*at, strict=True))
        return np.array([stated.get(visit, 0.0) for visit in visits])
    if isinstance(at, tuple):
        labels, weights = at if isinstance(at, LabelledWeights) else (None, at)
        matched = Parameter("The weight", np.array(weights), 1, labels).matched_to(visits)
        if len(matched) != len(visits):
            raise DataError(
                f"There are {counted(len(matched), 'weight')} for {counted(len(visits), 'visit')}"
                f"{' after the given ones' * (given > 0)}. Give one for each of {listed(visits)}."
            )
        return matched
    p = len(outline.columns)
    if at == -1 and at in visits[:-1]:
        raise DataError(
            Option("at", -1),
            f" could be the last visit or the one labelled -1. Name the last as {visits[-1]!r}, "
            "or give a weight for each visit.",
        )
    if at != -1 and at in outline.columns:
        position = outline.columns.index(at)
    elif isinstance(at, int | np.integer) and -p <= at < p:
        position = int(at) % p
    else:
        position = -1
    if position < given:
        raise DataError(
            Option("at", at if isinstance(at, str | int) else str(at)),
            f" is not one of the visits, which are {listed(map(repr, visits), 30)}. Use one of "
            "those, or -1 for the last.",
        )
    return np.eye(1, p, position)[0, given:]


def in_monotone_order(weights: FloatArray, outline: Outline) -> FloatArray:
    """Along the last axis. The given variables come first in either order."""
    if outline.order is None:
        return weights
    given = len(outline.order) - weights.shape[-1]
    return weights[..., np.array(outline.order[given:]) - given]


def visits_in_words(at: At, given: int, outline: Outline) -> str:
    weights, names = visit_weights(at, given, outline), visit_names(outline)[given:]
    if np.count_nonzero(weights) == 1 and weights.sum() == 1:
        return f"at {names[int(weights.argmax())]}"
    terms = (f"{weight:g} at {name}" for weight, name in zip(weights, names, strict=True) if weight)
    return f"with the weights {listed(terms)}"


def terms_in_words(constant: tuple[bool, ...], given: int, outline: Outline) -> str:
    """`constant` is for each column of the covariates, and then each given variable."""
    names = [str(each.name) for each in outline.covariates for _ in range(each.width)]
    names += visit_names(outline)[:given]
    terms = ["a mean for each group and visit" + baseline_as_visit(given, outline)]
    for shared, how in enumerate(("a coefficient at each visit", "one coefficient for all visits")):
        if chosen := [name for name, c in zip(names, constant, strict=True) if c == shared]:
            terms.append(f"{how} for {listed(dict.fromkeys(chosen))}")
    return ", and ".join(filter(None, [", ".join(terms[:-1]), terms[-1]]))


def baseline_as_visit(given: int, outline: Outline) -> str:
    """Reading a baseline does not adjust for it, as a user might think."""
    if given or not outline.has_baseline:
        return ""
    return f" (the baseline {outline.columns[0]} is a visit; set given to 1 to adjust for it)"


def adjusted_names(given: int, outline: Outline) -> list[Hashable]:
    """What a comparison is adjusted for."""
    return [*visit_names(outline)[:given], *(each.name for each in outline.covariates)]


def visit_names(outline: Outline) -> list[str]:
    """A number alone would not read as a visit."""
    if outline.column_labels is None:
        return outline.column_names()
    return [label if isinstance(label, str) else f"visit {label}" for label in outline.columns]
