"""A simulated number and its Monte Carlo error."""

import dataclasses
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from monomiss.report.values import number, plain, with_error


def _on_values(operation: Callable[..., Any], swapped: bool = False) -> Callable[..., Any]:
    def method(*operands: Any) -> Any:
        values = [each.value if isinstance(each, Estimate) else each for each in operands]
        return operation(*(reversed(values) if swapped else values))

    return method


def _compared(operation: Callable[[float, float], bool]) -> Callable[..., bool]:
    return lambda one, other: operation(float(one), float(other))


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A simulated quantile, rate or power.

    It converts, compares, rounds, formats and does arithmetic as its value, which gives plain
    numbers. Two estimates are equal only if all their attributes are.

    Attributes
    ----------
    value : float
    standard_error : float
        Its Monte Carlo error, with that of a simulated critical value where one was used.
    n : int
        The number of replicates.
    n_failed : int
        How many of those could not be analysed. The value is over the others.
    structures : dict or None
        For a test with a list of structures, how many replicates got each.
    """

    value: Any
    standard_error: Any
    n: int
    n_failed: int = 0
    structures: dict[str, int] | None = None

    __add__, __radd__ = _on_values(operator.add), _on_values(operator.add, True)
    __sub__, __rsub__ = _on_values(operator.sub), _on_values(operator.sub, True)
    __mul__, __rmul__ = _on_values(operator.mul), _on_values(operator.mul, True)
    __truediv__, __rtruediv__ = _on_values(operator.truediv), _on_values(operator.truediv, True)
    __floordiv__, __rfloordiv__ = _on_values(operator.floordiv), _on_values(operator.floordiv, True)
    __mod__, __rmod__ = _on_values(operator.mod), _on_values(operator.mod, True)
    __pow__, __rpow__ = _on_values(operator.pow), _on_values(operator.pow, True)
    __neg__, __pos__, __abs__ = _on_values(operator.neg), _on_values(operator.pos), _on_values(abs)
    __lt__, __le__ = _compared(operator.lt), _compared(operator.le)
    __gt__, __ge__ = _compared(operator.gt), _compared(operator.ge)

    def __float__(self) -> float:
        return float(self.value)

    def __int__(self) -> int:
        return int(self.value)

    def __round__(self, ndigits: int | None = None) -> Any:
        return (
            np.round(self.value, ndigits or 0)
            if np.ndim(self.value)
            else round(self.value, ndigits)
        )

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Estimate):
            return all(map(np.array_equal, dataclasses.astuple(self), dataclasses.astuple(other)))
        return bool(np.all(self.value == other))

    def __hash__(self) -> int:
        return hash(self.value)

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else repr(self)

    def __repr__(self) -> str:
        if np.ndim(self.value) or not self.standard_error:
            value, error = number(self.value), number(self.standard_error, 3)
        else:
            value, error = with_error(self.value, self.standard_error)[:-1].split(" (")
        failed = f", of which {self.n_failed:,} could not be analysed" if self.n_failed else ""
        used = "".join(f"; {name} in {count:,}" for name, count in (self.structures or {}).items())
        return f"{value} (standard error {error}, {self.n:,} replicates{failed}{used})"

    def to_dict(self) -> dict[str, Any]:
        """The attributes in the types of JSON."""
        return dict(plain(dataclasses.asdict(self)))
