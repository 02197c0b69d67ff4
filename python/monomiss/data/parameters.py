"""Means and covariances that a user gives, with their labels if they have any."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from monomiss._arguments import finite_array
from monomiss._matrices import require_rank_in_own_precision
from monomiss._types import FloatArray
from monomiss.data.axis import Axis, are_positions, caution
from monomiss.data.axis import Labels as Labels
from monomiss.data.frames.columns import is_frame
from monomiss.data.frames.times import contradiction
from monomiss.errors import DataError
from monomiss.report.values import listed


class Parameter(NamedTuple):
    name: str
    values: FloatArray
    axes: int
    """How many of the last axes run over the variables: 1 for means, 2 for covariances, or 0."""
    labels: Labels | None
    groups: Labels | None = None
    """The labels of its first axis, if that runs over groups and has some."""
    made_up: bool = False
    """Whether `labels` are only the positions that pandas gives by default."""
    keys: Labels | None = None
    """`labels` as they were listed. Those that are positions have since been sorted."""

    @property
    def names(self) -> Labels | None:
        """Its labels, unless they are only positions."""
        return None if self.labels == tuple(range(len(self.labels or ()))) else self.labels

    @property
    def group_names(self) -> Labels | None:
        """The labels of its groups, unless they are only positions."""
        return None if are_positions(self.groups or ()) else self.groups

    def matched_to(self, visits: Axis | Labels | None) -> FloatArray:
        """The values in the order of those variables; by position if either side has no labels."""
        if not isinstance(visits, Axis):
            visits = Axis("variable", len(visits or ()), visits)
        if self.labels is None:
            if visits.stated and set(self.group_names or ()) == set(visits.stated):
                raise DataError(
                    f"The keys of {self.name} are the variables, but a mapping of lists has a key "
                    "for each group. Pass a frame with a column for each variable."
                )
            return self.values
        order = visits.order_of(self.labels, f"{self.name} is labelled", self.made_up)
        return self.values if order is None else reordered(self.values, order, self.axes)

    def for_groups(self, groups: Axis) -> "Parameter":
        """With its groups in that order; by position if either side has no labels."""
        if any(isinstance(label, str) for label in self.labels or ()):  # numbers may be visits
            self.require_unlike(groups)
        if self.groups is None:
            return self
        order = groups.order_of(self.groups, f"The rows of {self.name} are labelled")
        if order is None:
            return self
        return self._replace(values=self.values[order], groups=tuple(self.groups[i] for i in order))

    def require_unlike(self, groups: Axis) -> None:
        """Its labels must not be those of the groups, unless it labels the groups too."""
        if (
            self.groups
            or self.made_up
            or not groups.stated
            or len(self.labels or ()) != groups.size
        ):
            return
        if all(groups.find(label) is not None for label in self.labels or ()):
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
        keys = self.keys or self.labels
        values = values[[self.labels.index(key) for key in keys]]
        return self._replace(values=values, labels=None, groups=None if self.made_up else keys)


def stated_groups(*parameters: Parameter) -> Labels | None:
    """The labels of the groups, in the order of the first parameter that names them."""
    return next(filter(None, (each.group_names for each in parameters)), None)


def groups_made_by(*parameters: Parameter) -> Axis:
    """The groups of a new design, in the order of the first parameter that names them."""
    labels = stated_groups(*parameters)
    if labels is None and (keyed := [each for each in parameters if each.groups]):
        labels = keyed[0].groups or ()
        plain = [each.name for each in parameters if _differs_by_position(each)]
        if plain and keyed[0] is not parameters[0] and labels != tuple(range(len(labels))):
            caution(
                f"The keys of {keyed[0].name} put the groups in the order {listed(labels)}, and "
                f"the values of {listed(plain)} were taken in that order. To be sure, give those "
                "as a mapping too."
            )
    return Axis("group", len(labels or ()), labels)


def _differs_by_position(each: Parameter) -> bool:
    values = each.values
    return not each.groups and values.ndim == each.axes + 1 and bool((values != values[:1]).any())


def warn_of_time(labels: Labels | None, subject: str) -> None:
    """Labels that are to give the order of time are checked as the columns of data are."""
    if labels and not are_positions(labels) and contradiction(labels, are_times=True):
        caution(
            f"The labels of {subject} give the order of time, and "
            f"{listed(map(repr, labels), 30)} contradicts the labels themselves. Unless that order "
            "is meant, list the variables from the first visit to the last."
        )


def require_every_group(m: int, *parameters: Parameter) -> None:
    """A value that is labelled as one group's must not serve for all of them."""
    for each in parameters:
        if each.groups is not None and len(each.groups) != m:
            raise DataError(
                f"There are {m} groups, but {each.name} is given for "
                f"{listed(map(repr, each.groups))}. Give it for every group, or without labels."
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
        stated = next((part.labels for part in parts if part.labels and not part.made_up), None)
        return Parameter(name, values, axes, first or stated)
    labels = row_labels = groups = None
    made_up = False
    if isinstance(value, Mapping):
        labels, value = tuple(value), list(value.values())
    elif is_frame(value):
        native: Any = value
        if type(value).__name__ == "RecordBatch":
            native = nw.dependencies.get_pyarrow().Table.from_batches([value])
        frame = nw.from_native(native).lazy().collect()
        index = nw.maybe_get_index(frame)
        row_labels = None if index is None or axes == 1 else tuple(index)
        labels, value = tuple(frame.columns), frame.to_numpy()
        made_up = nw.dependencies.is_pandas_dataframe(native) and not _stated(native.columns)
        if axes == 1 and len(value) == 1:
            value = value[0]
        elif axes == 1 and index is not None:
            groups = _stated(index)
    elif nw.dependencies.is_pandas_series(value) and axes == 1:
        labels, made_up = tuple(value.index), not _stated(value.index)
    values = finite_array(value, name)
    if labels is not None and len(set(labels)) < len(labels):
        raise DataError(f"{name} has a repeated label. Label each variable once.")
    if labels and row_labels and len(row_labels) == len(labels):
        rows = Parameter(
            f"The index of {name}", values.T, 1, row_labels, made_up=not _stated(index)
        )
        values = rows.matched_to(labels).T
    if labels and axes == 2 and len(values) != len(labels):
        raise DataError(f"{name} must be square; got shape {values.shape}.")
    keys = labels
    if labels and are_positions(labels):
        values = Parameter(name, values, axes, labels).matched_to(None)
        labels = (*range(len(labels)),)
    if axes == 2 and values.ndim > 1 and values.size and values.shape[-1] == values.shape[-2]:
        first = value[0] if values.ndim > 2 else value  # a list has no precision of its own
        require_rank_in_own_precision(first, values, name)
    return _with_groups(Parameter(name, values, axes, labels, None, made_up, keys), groups)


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
    if not groups:
        return stated
    if len(set(groups)) < len(groups):
        raise DataError(f"{stated.name} has a repeated label for its groups. Label each once.")
    return stated._replace(groups=groups)


def _has_parts(value: Any) -> bool:
    return _has_labels(value) or (np.iterable(value) and not isinstance(value, str))


def _has_labels(value: Any) -> bool:
    return isinstance(value, Mapping) or is_frame(value) or nw.dependencies.is_pandas_series(value)
