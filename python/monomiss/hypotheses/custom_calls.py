"""Calling a user's function on a batch, and checking what it returns."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from monomiss._fingerprint import are_alike
from monomiss._types import BoolArray, FloatArray
from monomiss.data.custom_design import name_of, real_array
from monomiss.data.metadata import Metadata
from monomiss.data.moments import Moments
from monomiss.data.summaries import Summaries
from monomiss.engine.request import Factors
from monomiss.engine.rows import rows_of
from monomiss.errors import DataError
from monomiss.report.values import counted


class Returned(NamedTuple):
    value: Any
    size: int
    small: BoolArray
    """The data sets in which a group has no more complete rows than variables."""
    excused: BoolArray
    """Those, and the ones on which an analysis that the function called failed."""


class UsersFunction(NamedTuple):
    function: Callable[..., Any]
    role: str
    takes_rows: bool
    metadata: Metadata

    @property
    def whose(self) -> str:
        return f"Your {self.role} function, {name_of(self.function)},"

    def __call__(self, factors: Factors, *leading: Any) -> Returned:
        """The factors are those of ROWS, or of MOMENTS."""
        failed: set[int] = set()
        if self.takes_rows:
            groups = rows_of(factors)
            size, data = len(groups[0]), self._as_arguments(leading, groups)
        else:
            sums = factors.ends, factors.counts, factors["moments"], factors["anchors"]
            moments = Moments(*sums, 2.0**-52)
            size = moments.size
            data = (Summaries(moments, self.metadata, (size,), failed=failed),)
        value = self.function(*leading, *data)
        small = np.broadcast_to(factors.counts[:, -1].min(axis=0) <= factors.n_variables, size)
        excused = small.copy()
        excused[list(failed)] = True
        return Returned(value, size, small, excused)

    def _as_arguments(self, leading: tuple[Any, ...], groups: tuple[Any, ...]) -> tuple[Any, ...]:
        """Each group on its own, or all in a tuple if the function asks for one argument."""
        try:
            signature = inspect.signature(self.function)
        except (TypeError, ValueError):  # it is compiled
            return groups
        parameters = signature.parameters.values()
        needed = [p for p in parameters if p.kind <= p.VAR_POSITIONAL and p.default is p.empty]
        is_spread = any(p.kind == p.VAR_POSITIONAL for p in needed)
        if len(groups) > 1 and len(needed) == len(leading) + 1 and not is_spread:
            return (groups,)
        try:
            signature.bind(*leading, *groups)
        except TypeError as error:
            raise DataError(
                f"{self.whose} cannot take the rows of {counted(len(groups), 'group')}: {error}. "
                "Give it an argument for each group, or *groups."
            ) from None
        return groups

    def numbers(self, value: Any, size: int, what: str = "value") -> FloatArray:
        """One for each data set, as a copy."""
        values = real_array(value)
        if values is None or np.ma.is_masked(value):
            raise DataError(
                f"{self.whose} must return an array of real numbers; got {value!r:.80}."
            )
        if values.shape != (size,):
            raise DataError(
                f"{self.whose} must return one {what} for each data set, shaped ({size},); got "
                f"shape {values.shape}. The data sets lie along the first axis, so index with ... "
                "and sum over the last axes."
            )
        return values.astype(np.float64)


def are_interchangeable(one: Any, other: Any) -> bool:
    """A callable object's own == may ignore some of its state, or compare arrays."""
    try:
        return one is other or (bool(one == other) and are_alike(one, other))
    except ValueError:
        return False
