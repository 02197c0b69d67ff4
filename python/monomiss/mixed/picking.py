"""The entries of a table of estimates that a user names."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from monomiss._arguments import finite_array, finite_number
from monomiss._types import FloatArray
from monomiss.data.axis import Axis, caution
from monomiss.data.frames.columns import is_frame
from monomiss.errors import DataError
from monomiss.report.values import listed

Pick = int | list[int]
"""Positions along an axis. A single one drops the axis."""


def picks_of(index: Any, axes: Sequence[Axis]) -> list[Pick]:
    """What square brackets choose along each axis."""
    keys = list(index) if isinstance(index, tuple) else [index]
    at = next((i for i, key in enumerate(keys) if key is ...), len(keys))
    keys[at : at + 1] = [slice(None)] * (len(axes) - len(keys) + (at < len(keys)))
    if len(keys) > len(axes):
        raise DataError(f"The index {index!r:.60} has too many parts. {_layout(axes)}")
    return [_pick(key, axis) for key, axis in zip(keys, axes, strict=True)]


def _pick(key: Any, axis: Axis) -> Pick:
    if isinstance(key, slice):
        try:
            found = list(range(axis.size)[key])
        except (TypeError, ValueError):
            raise DataError("A slice takes positions. To choose by label, give a list.") from None
    elif not isinstance(key, list | range | np.ndarray):
        return _position(key, axis)
    elif (
        np.shape(key) == (axis.size,) and np.asarray(key).dtype == bool and axis.find(True) is None
    ):
        found = np.flatnonzero(key).tolist()
    else:
        found = [_position(each, axis) for each in (key.ravel() if hasattr(key, "ravel") else key)]
    if not found or len(set(found)) < len(found):
        raise DataError(f"Choose at least one {axis.noun}, and each only once; got {key!r:.60}.")
    return found


def _position(key: Any, axis: Axis) -> int:
    """In square brackets a number looks like a position, even where it is a label."""
    found = axis.position(key, from_end=True)
    is_position = isinstance(key, int | np.integer) and -axis.size <= key < axis.size
    if is_position and found != key % axis.size:
        caution(
            f"{key} was taken as the {axis.noun} labelled {axis.labels[found]!r}, and not as a "
            f'position. Write "{key}" for that label; a slice always counts positions.'
        )
    return found


def weights_of(weights: Any, axes: Sequence[Axis]) -> tuple[FloatArray, bool]:
    """(combinations, entries), and whether they came as a stack."""
    shape = tuple(axis.size for axis in axes)
    if is_frame(weights):
        raise DataError("Give the weights as a mapping from labels, or as a plain array.")
    if _is_labelled(weights):
        found = _by_label(weights, axes)
    elif isinstance(weights, list | tuple) and any(map(_is_labelled, weights)):
        rows = [weights_of(each, axes) for each in weights]
        if any(stacked for _, stacked in rows):
            raise DataError("Each item of a list of weights must be one combination.")
        found = np.stack([row.reshape(shape) for row, _ in rows])
    else:
        found = finite_array(weights, "weights")
    if shape not in (found.shape, found.shape[1:]) or not found.size:
        raise DataError(
            f"The weights have the shape {found.shape}, and the estimates {shape}. Give a weight "
            f"for each, a stack of such arrays, or a mapping from labels. {_layout(axes)}"
        )
    return found.reshape(-1, int(np.prod(shape))), found.shape != shape


def _is_labelled(weights: Any) -> bool:
    return isinstance(weights, Mapping) or (hasattr(weights, "items") and not is_frame(weights))


def _by_label(weights: Any, axes: Sequence[Axis]) -> FloatArray:
    found, named = np.zeros([axis.size for axis in axes]), dict[tuple[int, ...], Any]()
    for key, weight in weights.items():
        parts = key if isinstance(key, tuple) else (key,)
        if len(parts) != len(axes):
            example = tuple(axis.labels[-1] for axis in axes)
            raise DataError(
                f"The key {key!r} does not name one estimate. {_layout(axes)} Use keys such as "
                f"{example[0] if len(axes) == 1 else example!r}."
            )
        at = tuple(a.position(part, from_end=True) for a, part in zip(axes, parts, strict=True))
        if at in named:
            raise DataError(f"The keys {named[at]!r} and {key!r} name one estimate. Give it once.")
        named[at], found[at] = key, finite_number(weight, "Each weight")
    return found


def _layout(axes: Sequence[Axis]) -> str:
    if not axes:
        return "This is a single estimate."
    return f"These estimates are by {listed(axis.noun for axis in axes)}."
