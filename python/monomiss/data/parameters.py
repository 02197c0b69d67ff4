"""Means and covariances that a user gives, with their labels if they have any."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from monomiss._arguments import finite_array
from monomiss._types import FloatArray
from monomiss.data.frames.columns import is_frame
from monomiss.errors import DataError
from monomiss.report.values import listed

Labels = tuple[Hashable, ...]


class Parameter(NamedTuple):
    name: str
    values: FloatArray
    axes: int
    """How many of the last axes run over the variables: 1 for means, 2 for covariances."""
    labels: Labels | None

    def matched_to(self, labels: Labels | None) -> FloatArray:
        """The values in the order of `labels`; by position if either side has none."""
        if labels is None or self.labels is None or labels == self.labels:
            return self.values
        if set(labels) != set(self.labels):
            if _are_positions(self.labels) or _are_positions(labels):
                return self.values
            raise DataError(
                f"{self.name} is labelled {listed(map(repr, self.labels))}, but the variables are "
                f"{listed(map(repr, labels))}. Use the same labels, or pass a plain array."
            )
        position = {label: i for i, label in enumerate(self.labels)}
        return reordered(self.values, [position[label] for label in labels], self.axes)


def reordered(values: FloatArray, order: Sequence[int], axes: int) -> FloatArray:
    index = np.array(order)
    return values[..., index] if axes == 1 else values[..., index[:, None], index]


def parameter(value: Any, name: str, axes: int) -> Parameter:
    """From an array, a mapping, a pandas Series, a frame, or a list of these with one per group."""
    if isinstance(value, list | tuple) and any(map(_has_labels, value)):
        parts = [parameter(item, name, axes) for item in value]
        first = next((part.labels for part in parts if part.labels), None)
        values = finite_array([part.matched_to(first) for part in parts], name)
        return Parameter(name, values, axes, first)
    labels = row_labels = None
    if isinstance(value, Mapping) and axes == 1:
        labels, value = tuple(value), list(value.values())
    elif is_frame(value):
        frame = nw.from_native(value).lazy().collect()
        index = nw.maybe_get_index(frame)
        row_labels = None if index is None or axes == 1 else tuple(index)
        labels, value = tuple(frame.columns), frame.to_numpy()
        if axes == 1 and len(value) == 1:
            value = value[0]
    elif nw.dependencies.is_pandas_series(value) and axes == 1:
        labels = tuple(value.index)
    values = finite_array(value, name)
    if labels is not None and len(set(labels)) < len(labels):
        raise DataError(f"{name} has a repeated label. Label each variable once.")
    if labels and row_labels and len(row_labels) == len(labels):
        values = Parameter(f"The index of {name}", values.T, 1, row_labels).matched_to(labels).T
    if labels and axes == 2 and len(values) != len(labels):
        raise DataError(f"{name} must be square; got shape {values.shape}.")
    return Parameter(name, values, axes, labels)


def _has_labels(value: Any) -> bool:
    return isinstance(value, Mapping) or is_frame(value) or nw.dependencies.is_pandas_series(value)


def _are_positions(labels: Labels) -> bool:
    return labels == tuple(range(len(labels)))
