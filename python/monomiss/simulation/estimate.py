"""A simulated number and its Monte Carlo error."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from monomiss.report.values import number, plain, with_error


@functools.total_ordering
@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A simulated quantile, rate or power. It converts to a float, and compares as one.

    Attributes
    ----------
    value : float
    standard_error : float
        Its Monte Carlo error, with that of a simulated critical value where one was used.
    n : int
        The number of replicates.
    """

    value: Any
    standard_error: Any
    n: int

    def __float__(self) -> float:
        return float(self.value)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Estimate):
            return all(np.array_equal(a, vars(other)[name]) for name, a in vars(self).items())
        return bool(np.all(self.value == other))

    def __hash__(self) -> int:
        return hash(self.value)

    def __lt__(self, other: Any) -> bool:
        return float(self) < float(other)

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else repr(self)

    def __repr__(self) -> str:
        if np.ndim(self.value) or not self.standard_error:
            value, error = number(self.value), number(self.standard_error, 3)
        else:
            value, error = with_error(self.value, self.standard_error)[:-1].split(" (")
        return f"{value} (standard error {error}, {self.n:,} replicates)"

    def to_dict(self) -> dict[str, Any]:
        """The attributes in the types of JSON."""
        return dict(plain(vars(self)))
