"""Trials from a user's own generator."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from monomiss._limits import require_shape
from monomiss.data.axis import Labels
from monomiss.data.rows import Rows
from monomiss.data.table import DOUBLE_EPSILON
from monomiss.errors import DataError
from monomiss.report.values import counted, listed

_TRIED = 8  # trials, from which the shape is learnt
_WANTED = "one array for each group, of shape (size, subjects, variables)"


class Shape(NamedTuple):
    """What every call of a generator must agree on."""

    sizes: tuple[int, ...]
    n_variables: int
    groups: Labels | None

    def __str__(self) -> str:
        named = f" in the groups {listed(map(repr, self.groups))}" if self.groups else ""
        subjects = " + ".join(map(str, self.sizes))
        return f"{subjects} subjects{named} with {counted(self.n_variables, 'variable')}"


@dataclass(frozen=True, repr=False)
class CustomDesign:
    """Trials from your own generator. It stands wherever a `RandomDesign` does.

    It takes no `mean`, `cov` or `noise`. A trial depends on the seed and its index alone, since the
    generator is called on chunks whose size and seed depend neither on the workers nor on the
    tests. It is also called on a few trials beforehand, to learn their shape.

    Parameters
    ----------
    generate : callable
        ``generate(rng, size)`` gets a `numpy.random.Generator`, and returns one array for each
        group, of shape (size, subjects, variables), with NaN for missing values. A mapping also
        gives the groups labels. The variables are in the order of time, and a row may have gaps.
        To vary the number of subjects, fill the spare rows with NaN. It may run on several threads
        at once, and must take all its random numbers from `rng`.

    Examples
    --------
    >>> def generate(rng, size):
    ...     return rng.exponential(size=(size, 20, 3)), rng.exponential(size=(size, 30, 3))
    >>> CustomDesign(generate).n_rows
    (20, 30)
    """

    generate: Callable[[np.random.Generator, int], Any]

    def __post_init__(self) -> None:
        if not callable(self.generate):
            raise DataError(f"generate must be a function of (rng, size) that returns {_WANTED}.")

    def __repr__(self) -> str:
        return f"CustomDesign({name_of(self.generate)})"

    @property
    def n_groups(self) -> int:
        """The number of groups."""
        return len(self.n_rows)

    @property
    def n_variables(self) -> int:
        """The number of variables."""
        return self._shape().n_variables

    @property
    def n_rows(self) -> tuple[int, ...]:
        """The subjects in each group."""
        return self._shape().sizes

    def _shape(self) -> Shape:
        """It is not kept, as the function may read values that change."""
        return self._trials(np.random.default_rng(0), _TRIED)[1]

    def _trials(
        self, rng: np.random.Generator, size: int, expected: Shape | None = None
    ) -> tuple[Rows, Shape]:
        """The rows are copies, so the function may use its arrays again."""
        returned, labels = self.generate(rng, size), None
        whose = f"Your generator, {name_of(self.generate)},"
        if isinstance(returned, Mapping):
            labels, returned = tuple(returned), list(returned.values())
        elif isinstance(returned, np.ndarray):
            returned = list(returned) if returned.ndim == 4 else [returned]
        if not isinstance(returned, tuple | list) or not returned:
            raise DataError(f"{whose} must return {_WANTED}; got {returned!r:.60}.")
        arrays, epsilon = [], DOUBLE_EPSILON
        for label, group in zip(labels or range(len(returned)), returned, strict=True):
            array = real_array(group)
            if array is None:
                raise DataError(
                    f"{whose} must return arrays of real numbers, with NaN for missing values; got "
                    f"{described(group)} for group {label!r}."
                )
            if array.ndim != 3 or len(array) != size or not array.size:
                raise DataError(
                    f"{whose} must return {_WANTED}. With size={size}, group {label!r} has shape "
                    f"{array.shape}."
                )
            if array.dtype.kind == "f":
                epsilon = max(epsilon, float(np.finfo(array.dtype).eps))
            arrays.append(np.array(array, dtype=np.float64, order="C"))
            if np.ma.is_masked(group):
                arrays[-1][group.mask] = np.nan
            if np.isinf(arrays[-1]).any():
                raise DataError(
                    f"{whose} returned an infinite value in group {label!r}. Values must be "
                    "finite, or NaN if they are missing."
                )
        widths = [array.shape[2] for array in arrays]
        if len(set(widths)) > 1:
            raise DataError(
                f"{whose} returned groups with {listed(map(str, widths))} variables. Give every "
                "group the same variables, with NaN for missing values."
            )
        require_shape(len(arrays), widths[0])
        shape = Shape(tuple([array.shape[1] for array in arrays]), widths[0], labels)
        if expected is not None and shape != expected:
            raise DataError(
                f"{whose} returned {expected} in one call, and {shape} in another. Keep the shape "
                "the same, and fill the rows of subjects that a trial lacks with NaN."
            )
        return Rows(tuple(arrays), None, epsilon), shape


def real_array(value: Any) -> np.ndarray | None:
    """What a user's function returned, if it is an array of real numbers."""
    try:
        array = np.asarray(value)
    except (ValueError, TypeError):
        return None
    return array if array.dtype.kind in "biuf" else None


def described(value: Any) -> str:
    return f"an array of {value.dtype}" if isinstance(value, np.ndarray) else f"{value!r:.60}"


def name_of(function: Any) -> str:
    function = function.func if isinstance(function, functools.partial) else function
    return str(getattr(function, "__name__", type(function).__name__))
