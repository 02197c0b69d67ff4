"""A mean or covariance that is part of a hypothesis."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from monomiss._matrices import cholesky_roots
from monomiss._types import FloatArray
from monomiss.data.axis import Axis, are_positions
from monomiss.data.metadata import Metadata
from monomiss.data.parameters import Labels, Parameter, parameter
from monomiss.errors import DataError
from monomiss.report.values import counted


@dataclass(frozen=True)
class Given:
    """Immutable and hashable, as the hypothesis that holds it must be."""

    name: str
    buffer: bytes
    shape: tuple[int, ...]
    labels: Labels | None
    groups: Labels | None = None
    """0, 1 and so on, if its groups had those keys, which may be labels."""

    @classmethod
    def of(cls, given: Parameter) -> "Given":
        if given.group_names is not None:
            raise DataError(f"{given.name} cannot have labelled groups. Pass a list of its values.")
        given = given.for_groups(Axis("group", 0))
        return cls(
            given.name, given.values.tobytes(), given.values.shape, given.labels, given.groups
        )

    @classmethod
    def mean(cls, value: Any) -> "Given":
        mean = parameter(value, "mean", 1)
        if mean.values.ndim > 1 or not mean.values.size:
            raise DataError(f"mean must have shape (p,); got {mean.values.shape}.")
        return cls.of(mean)

    @classmethod
    def cov(cls, value: Any) -> "Given":
        cov = parameter(value, "cov", 2)
        values = np.atleast_2d(cov.values)
        if values.ndim > 2:
            raise DataError(f"cov must have shape (p, p); got {values.shape}.")
        cholesky_roots(values, "cov")
        return cls.of(cov._replace(values=values))

    @property
    def values(self) -> FloatArray:
        return np.frombuffer(self.buffer).reshape(self.shape)

    @property
    def parameter(self) -> Parameter:
        axes, made_up = 2 if self.name.endswith("cov") else 1, are_positions(self.labels or ())
        return Parameter(self.name, self.values, axes, self.labels, self.groups, made_up)

    def in_order(self, metadata: Metadata, labels: Labels | None = None) -> FloatArray:
        """The values for a sample's variables, in monotone order.

        `labels` gives the order of the variables where the sample has no labels of its own.
        """
        p, axes = metadata.design.n_variables, len(self.shape)
        if not axes:
            return np.full(p, self.values)
        values = self.parameter.matched_to(
            metadata.visit_axis if metadata.column_labels else labels
        )
        if len(values) != p:
            raise DataError(
                f"{self.name} is for {counted(len(values), 'variable')}, but there are {p}. Give "
                "it the same variables as the data."
            )
        return np.asarray(metadata.inward(values, axes))

    def __str__(self) -> str:
        def shown(values: Any) -> str:
            if not isinstance(values, list):
                return f"{values:g}"
            items = [shown(value) for value in values[:6]] + ["..."] * (len(values) > 6)
            return f"[{', '.join(items)}]"

        if self.labels is None or len(self.shape) > 1:
            return shown(self.values[(slice(7),) * len(self.shape)].tolist())
        items = [f"{k!r}: {v:g}" for k, v in zip(self.labels[:6], self.values, strict=False)]
        return "{" + ", ".join(items + ["..."] * (len(self.labels) > 6)) + "}"
