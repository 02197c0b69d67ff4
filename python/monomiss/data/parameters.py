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
    """How many of the last axes run over the variables: 1 for means, 2 for covariances, or 0."""
    labels: Labels | None
    groups: Labels | None = None
    """The labels of its first axis, if that runs over groups and has some."""

    @property
    def names(self) -> Labels | None:
        """Its labels, unless they are only positions."""
        return None if self.labels == tuple(range(len(self.labels or ()))) else self.labels

    @property
    def group_names(self) -> Labels | None:
        """The labels of its groups, unless they are only positions."""
        return None if self.groups == tuple(range(len(self.groups or ()))) else self.groups

    def matched_to(self, labels: Labels | None) -> FloatArray:
        """The values in the order of `labels`; by position if either side has none."""
        if self.labels is None and labels and set(self.group_names or ()) == set(labels):
            raise DataError(
                f"The keys of {self.name} are the variables, but a mapping of lists has a key for "
                "each group. Pass a frame with a column for each variable."
            )
        order = _order(self.labels, labels, f"{self.name} is labelled", "variables")
        return self.values if order is None else reordered(self.values, order, self.axes)

    def for_groups(self, groups: Labels | None) -> "Parameter":
        """With its groups in the order of those labels; by position if either side has none."""
        if any(isinstance(label, str) for label in self.labels or ()):  # numbers may be visits
            self.require_unlike(groups)
        order = _order(self.groups, groups, f"The rows of {self.name} are labelled", "groups")
        return self if order is None else self._replace(values=self.values[order], groups=groups)

    def require_unlike(self, groups: Labels | None) -> None:
        """Its labels must not be those of the groups, unless it labels the groups too."""
        if self.groups is None and self.names and set(self.names) == set(groups or ()):
            raise DataError(
                f"The labels of {self.name} name the groups, but would be read as variables. Pass "
                "a mapping from each group to its own list, with a value for each variable."
            )

    def of_one_variable(self) -> "Parameter":
        """Several plain numbers for one variable are those of the groups, as are their labels."""
        if self.values.ndim != 1:
            return self._replace(values=self.values.reshape(self.values.shape or (1,) * self.axes))
        values = self.values.reshape(-1, *(1,) * self.axes)
        if len(values) == 1 or self.labels is None:
            return self._replace(values=values)
        return self._replace(values=values, labels=None, groups=self.names)


def stated_groups(*parameters: Parameter) -> Labels | None:
    """The labels of the groups, in the order of the first parameter that names them."""
    return next(filter(None, (each.group_names for each in parameters)), None)


def require_every_group(m: int, *parameters: Parameter) -> None:
    """A value that is labelled as one group's must not serve for all of them."""
    for each in parameters:
        if each.groups is not None and len(each.groups) != m:
            raise DataError(
                f"There are {m} groups, but {each.name} is given for "
                f"{listed(map(repr, each.groups))}. Give it for every group, or without labels."
            )


def _order(own: Labels | None, wanted: Labels | None, subject: str, noun: str) -> list[int] | None:
    """Where each wanted label is among a parameter's own; None to go by position."""
    if own is None or own == wanted:
        return None
    positions = tuple(range(len(own)))
    if wanted is None:  # bare arrays are labelled by their positions
        return [own.index(label) for label in positions] if set(own) == set(positions) else None
    if set(own) == set(wanted):
        position = {label: i for i, label in enumerate(own)}
        return [position[label] for label in wanted]
    if own == positions and set(own).isdisjoint(wanted):  # the labels that pandas makes up
        return None
    raise DataError(
        f"{subject} {listed(map(repr, own))}, but the {noun} are {listed(map(repr, wanted))}. "
        "Use the same labels, or pass a plain array."
    )


def reordered(values: FloatArray, order: Sequence[int], axes: int) -> FloatArray:
    index = np.array(order, dtype=np.int64)
    return values[..., index] if axes == 1 else values[..., index[:, None], index]


def parameter(value: Any, name: str, axes: int) -> Parameter:
    """From an array, a mapping, a pandas Series or a frame; or from one of these for each group,
    in a list or in a mapping."""
    if isinstance(value, Parameter):
        return value
    if isinstance(value, Mapping) and (axes == 2 or any(map(_has_parts, value.values()))):
        stacked = parameter(list(value.values()), name, axes)
        if stacked.values.ndim not in (1, axes + 1):
            what = "list of numbers" if axes == 1 else "whole matrix"
            raise DataError(f"A mapping for {name} must give each group its {what}.")
        return _with_groups(stacked, tuple(value))
    if isinstance(value, list | tuple) and any(map(_has_labels, value)):
        parts = [parameter(item, name, axes) for item in value]
        first = next((part.names for part in parts if part.names), None)
        values = finite_array([part.matched_to(first) for part in parts], name)
        return Parameter(name, values, axes, first)
    labels = row_labels = groups = None
    if isinstance(value, Mapping):
        labels, value = tuple(value), list(value.values())
    elif is_frame(value):
        frame = nw.from_native(value).lazy().collect()
        index = nw.maybe_get_index(frame)
        row_labels = None if index is None or axes == 1 else tuple(index)
        labels, value = tuple(frame.columns), frame.to_numpy()
        if axes == 1 and len(value) == 1:
            value = value[0]
        elif axes == 1 and index is not None:
            groups = _stated(index)
    elif nw.dependencies.is_pandas_series(value) and axes == 1:
        labels = tuple(value.index)
    values = finite_array(value, name)
    if labels is not None and len(set(labels)) < len(labels):
        raise DataError(f"{name} has a repeated label. Label each variable once.")
    if labels and row_labels and len(row_labels) == len(labels):
        values = Parameter(f"The index of {name}", values.T, 1, row_labels).matched_to(labels).T
    if labels and axes == 2 and len(values) != len(labels):
        raise DataError(f"{name} must be square; got shape {values.shape}.")
    if labels and set(labels) == set(range(len(labels))):  # positions, in any order
        values = Parameter(name, values, axes, labels).matched_to(None)
        labels = (*range(len(labels)),)
    return _with_groups(Parameter(name, values, axes, labels), groups)


def per_group(value: Any, name: str) -> Parameter:
    """Numbers, which a mapping or a pandas Series labels by group."""
    if isinstance(value, Parameter):
        return value
    groups = None
    if isinstance(value, Mapping) and value:
        groups, value = tuple(value), list(value.values())
    elif nw.dependencies.is_pandas_series(value):
        groups = _stated(value.index)
    return _with_groups(Parameter(name, finite_array(value, name), 0, None), groups)


def _stated(index: Any) -> Labels | None:
    """The labels of a pandas index, unless pandas made them up."""
    made_up = type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1)
    return None if made_up else tuple(index)


def _with_groups(stated: Parameter, groups: Labels | None) -> Parameter:
    """Labels that are positions, in any order, put the groups in those positions."""
    if not groups:
        return stated
    if len(set(groups)) < len(groups):
        raise DataError(f"{stated.name} has a repeated label for its groups. Label each once.")
    stated, positions = stated._replace(groups=groups), tuple(range(len(groups)))
    return stated.for_groups(positions) if set(groups) == set(positions) else stated


def _has_parts(value: Any) -> bool:
    return _has_labels(value) or (np.iterable(value) and not isinstance(value, str))


def _has_labels(value: Any) -> bool:
    return isinstance(value, Mapping) or is_frame(value) or nw.dependencies.is_pandas_series(value)
