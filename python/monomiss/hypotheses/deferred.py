"""Estimates that come with a test's result, computed only if someone looks at them."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from monomiss.data.sample import Sample

_Value = TypeVar("_Value")
_MOST_COPIED = 1 << 16  # bytes


class Deferred(Generic[_Value]):
    """A loop over p-values does not pay for it. It pickles as its value, without the rows."""

    def __init__(self, compute: Callable[[], _Value]) -> None:
        self._compute: Callable[[], _Value] | None = compute
        self._value: _Value

    @classmethod
    def of(cls, estimate: Callable[[Sample], _Value], sample: Sample) -> "Deferred[_Value]":
        """The caller may change the rows later: small ones are copied, large ones used at once."""
        if sum(array.nbytes for array in sample._rows.arrays) <= _MOST_COPIED:
            kept = sample._copy()
            return cls(lambda: estimate(kept))
        deferred = cls(lambda: estimate(sample))
        deferred.get()
        return deferred

    def get(self) -> _Value:
        compute = self._compute
        if compute is not None:
            self._value = compute()
            self._compute = None
        return self._value

    def __getstate__(self) -> dict[str, Any]:
        return {"_value": self.get(), "_compute": None}
