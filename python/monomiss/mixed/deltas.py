"""What is added to the imputed values: in all treated groups or each, at all visits or each."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from monomiss._arguments import finite_number
from monomiss._types import FloatArray
from monomiss.data.metadata import Metadata
from monomiss.data.parameters import parameter
from monomiss.errors import DataError, Option
from monomiss.mixed.visits import LabelledWeights, visit_weights
from monomiss.report.values import counted, listed


def checked_delta(delta: Any) -> Any:
    """In a form that is immutable. LabelledWeights have an item for each group."""
    if isinstance(delta, LabelledWeights):
        return delta
    if isinstance(delta, Mapping):
        return LabelledWeights(
            tuple(delta), tuple(_of_group(x, "Each delta") for x in delta.values())
        )
    if isinstance(delta, list | tuple | np.ndarray):
        return _of_group(delta, "delta")
    return finite_number(delta, "delta, unless it is a mapping or a list,") or 0


def _of_group(delta: Any, subject: str) -> Any:
    if isinstance(delta, str) or not hasattr(delta, "__len__") or getattr(delta, "ndim", 1) == 0:
        return finite_number(delta, subject)
    stated = parameter(delta, subject, 1)
    if stated.values.ndim != 1:
        raise DataError(f"{subject} must be a number, or one number for each visit.")
    values = tuple(stated.values.tolist())
    if stated.labels is None:
        return values
    return LabelledWeights(stated.labels, values) if any(values) else 0.0


def deltas_of(delta: Any, control: int, given: int, metadata: Metadata) -> FloatArray:
    """(groups, visits), from a delta that was checked."""
    visits = metadata.columns[given:]
    deltas = np.zeros((metadata.design.n_groups, len(visits)))
    stated = [(g, delta) for g in range(len(deltas)) if g != control]
    if isinstance(delta, LabelledWeights):
        groups = metadata.group_axis.positions(delta.labels, Option("delta"))
        stated = list(zip(groups, delta.weights, strict=True))
    for g, own in stated:
        if type(own) is tuple and len(own) != len(visits):
            raise DataError(
                Option("delta"),
                f" has {counted(len(own), 'number')} for a group. Give one, or one for each of the "
                f"visits {listed(map(repr, visits), 30)}; or map each group to its own.",
            )
        is_labelled = isinstance(own, LabelledWeights)
        deltas[g] = visit_weights(own, given, metadata) if is_labelled else own
    return deltas


def sizes_and_shapes(deltas: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each group's deltas as a size times a shape. The size is the last delta that is analysed and
    is not 0; without one, the shape is flat."""
    sizes = np.array([next(iter(own[own * weights != 0][::-1]), 0.0) for own in deltas])
    return sizes, np.divide(deltas, sizes[:, None], np.ones_like(deltas), where=sizes[:, None] != 0)


def deltas_in_words(deltas: FloatArray, names: list[str]) -> str:
    def own(values: FloatArray) -> str:
        if (values == values[0]).all():
            return f"{values[0]:g}"
        return f"({', '.join(f'{x:g}' for x in values)}) at the visits"

    return listed(f"{own(d)} in {name}" for name, d in zip(names, deltas, strict=True) if d.any())
