"""What is analysed: one visit, or a weighted sum of the visits."""

import contextlib
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from monomiss._types import FloatArray
from monomiss.data.axis import Axis, Labels, are_positions, caution
from monomiss.data.metadata import Metadata, covariate_in_words
from monomiss.data.parameters import parameter
from monomiss.errors import DataError, Option
from monomiss.model.coding import Factor
from monomiss.model.model import Model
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


def visit_weights(at: At, given: int, metadata: Metadata) -> FloatArray:
    """Over the variables after `given`, in the user's order. Labelled weights may leave out 0s."""
    at, visits = checked_at(at), metadata.columns[given:]
    if not isinstance(at, tuple):
        return np.eye(1, len(visits), _visit(at, given, metadata) - given).ravel()
    axis = metadata.visit_axis._replace(noun="visit")
    if isinstance(at, LabelledWeights):
        keys, at = at
        if are_positions(keys) and axis.stated:  # as pandas labels a plain list
            later = axis._replace(size=len(visits), stated=visits, codes=None)
            if all(later.find(key) is None for key in keys):
                if len(keys) == len(visits):
                    return np.array(at)[later.order_of(keys, "The weights are labelled")]
                if 1 < len(keys) < len(visits) and not given:
                    caution(
                        f"The {len(keys)} weights were taken for the first of the "
                        f"{len(visits)} visits, and the others get 0. Label them by visit."
                    )
        positions = axis.positions(keys, Option("at"), from_end=True)
        if min(positions) < given:
            raise _not_a_visit(keys[positions.index(min(positions))], visits)
        return np.bincount(positions, at, axis.size)[given:].astype(np.float64)
    if len(at) != len(visits):
        raise DataError(
            f"There are {counted(len(at), 'weight')} for {counted(len(visits), 'visit')}"
            f"{' after the given variables' * (given > 0)}. Give one for each of {listed(visits)}."
        )
    return np.array(at)


def _visit(at: Any, given: int, metadata: Metadata) -> int:
    """Its position among all the variables."""
    axis, visits = metadata.visit_axis._replace(noun="visit"), metadata.columns[given:]
    found = axis.find(at)
    if at == -1 and found is not None and given <= found < axis.size - 1:
        raise DataError(
            Option("at", -1),
            f" could be the last visit or the one labelled -1. Name the last as {visits[-1]!r}, "
            "or give a weight for each visit.",
        )
    position = axis.size - 1 if at == -1 else axis.position(at, Option("at"), from_end=True)
    if position < given:
        raise _not_a_visit(at, visits)
    if found != position:
        metadata.lost.check_counting(int(at), axis.labels[position], position)
        if at < 0 and metadata.likelier_order and metadata.likelier_order[position] != position:
            metadata.warn_of_order(Option("at", int(at)))
    return position


def _not_a_visit(at: Any, visits: Labels) -> DataError:
    return DataError(
        Option("at", at if isinstance(at, str | int) else str(at)),
        f" is not one of the visits, which are {listed(map(repr, visits), 30)}. Use one of "
        "those, or -1 for the last.",
    )


def constant_columns(constant: Any, given: int, metadata: Metadata) -> tuple[bool, ...]:
    """Whether `constant` names each column of the covariates, and then each given variable."""
    names = tuple([each.name for each in metadata.covariates])
    covariates, visits = Axis("covariate", len(names), names), metadata.visit_axis
    chosen = [each.visits > 0 for each in metadata.covariates] + [False] * given
    for name in constant:
        found = covariates.find(name)
        if found is None:
            with contextlib.suppress(DataError):
                found = len(names) + visits.position(name, Option("constant"))
        if found is None or found >= len(chosen):
            known = listed(map(repr, names + metadata.columns[:given]))
            raise DataError(
                Option("constant"),
                f" names {name!r}, which is not a covariate. ",
                f"They are {known}." if known else "There are none.",
            )
        chosen[found] = True
    widths = [each.width for each in metadata.covariates] + [1] * given
    return tuple([each for each, width in zip(chosen, widths, strict=True) for _ in range(width)])


def visits_in_words(weights: FloatArray, metadata: Metadata) -> str:
    names = visit_names(metadata)[-len(weights) :]
    if np.count_nonzero(weights) == 1 and weights.sum() == 1:
        return f"at {names[int(weights.argmax())]}"
    terms = (f"{weight:g} at {name}" for weight, name in zip(weights, names, strict=True) if weight)
    return f"with the weights {listed(terms)}"


def terms_in_words(model: Model, metadata: Metadata) -> str:
    constant, given = model.constant, len(metadata.columns) - model.n_visits
    if model.mean is not None and model.mean.formula is not None:
        kinds = listed(filter(None, map(factor_in_words, model.mean.factors)), 30)
        used = adjusted_names(given, metadata, model)
        unused = listed([x for x in adjusted_names(given, metadata) if x not in used], 30)
        return (
            f"the mean {model.mean.formula}{baseline_as_visit(given, metadata)}"
            f"{kinds and f', in which {kinds}'}{unused and f'; it does not use {unused}'}"
        )
    names = [covariate_in_words(each) for each in metadata.covariates for _ in range(each.width)]
    names += visit_names(metadata)[:given]
    terms = ["a mean for each group and visit" + baseline_as_visit(given, metadata)]
    for shared, how in enumerate(("a coefficient at each visit", "one coefficient for all visits")):
        if chosen := [name for name, c in zip(names, constant, strict=True) if c == shared]:
            terms.append(f"{how} for {listed(dict.fromkeys(chosen), 30)}")
    return ", and ".join(filter(None, [", ".join(terms[:-1]), terms[-1]]))


def factor_in_words(factor: Factor) -> str:
    if factor.kind == "time":
        return f"time is {', '.join(f'{x:g}' for x in factor.times)} at the visits"
    if factor.kind != "covariate":
        return f"{factor.name} is the {factor.kind} (a category)" * (factor.name != factor.kind)
    return f"{factor.name} is a {'category' if factor.levels else 'number'}"


def baseline_as_visit(given: int, metadata: Metadata) -> str:
    """Reading a baseline does not adjust for it, as a user might think."""
    if given or not metadata.has_baseline:
        return ""
    return f" (the baseline {metadata.columns[0]} is a visit; set given to 1 to adjust for it)"


def adjusted_names(given: int, metadata: Metadata, model: Model | None = None) -> list[Hashable]:
    """What a comparison is adjusted for: all the covariates, or those of a model."""
    names = [*visit_names(metadata)[:given], *(each.name for each in metadata.covariates)]
    if model is None or model.mean is None:
        return names
    widths = [each.width for each in metadata.covariates] + [1] * given
    owners = np.repeat(np.roll(np.arange(len(names)), -given), widths)
    used = {owners[x.column] for x in model.mean.factors if x.kind == "covariate"}
    return [name for i, name in enumerate(names) if i in used]


def visit_names(metadata: Metadata) -> list[str]:
    """A number alone would not read as a visit."""
    if metadata.column_labels is None:
        return metadata.column_names()
    return [label if isinstance(label, str) else f"visit {label}" for label in metadata.columns]
