"""What comes with a test's result, but is computed only if someone looks at it."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from monomiss.data.batch import Data
from monomiss.engine.chunks import Values
from monomiss.engine.observed import kept
from monomiss.estimation.fit import Estimation, without

_Value = TypeVar("_Value")


class Deferred(Generic[_Value]):
    """A loop over p-values does not pay for it. It pickles as its value, without the rows."""

    def __init__(self, compute: Callable[[], _Value]) -> None:
        self._compute: Callable[[], _Value] | None = compute
        self._value: _Value

    def get(self) -> _Value:
        compute = self._compute
        if compute is not None:
            self._value = compute()
            self._compute = None
        return self._value

    def __getstate__(self) -> dict[str, Any]:
        return {"_value": self.get(), "_compute": None}


def deferred_estimates(estimation: Estimation, data: Data, tested: Values) -> Deferred[Values]:
    """They are NaN for the data sets that the test failed on."""
    held, failed = kept(data), tested.get("failed")

    def compute() -> Values:
        values = estimation.run(held).values
        return values if failed is None else without(failed, values)

    return Deferred(compute)
