"""The one cache of the package. It is bounded in bytes, and evicts the least recently used."""

import functools
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, ParamSpec, TypeVar

MOST_BYTES = 96 * 2**20
_ENTRY_BYTES = 2_000  # for the small objects round an entry's arrays

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")


class Cache:
    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._lock = threading.RLock()
        self.n_bytes = 0

    def get(self, key: Hashable) -> Any:
        """The value, or None."""
        with self._lock:
            entry = self._entries.get(key)
            if entry is None:
                return None
            self._entries.move_to_end(key)
            return entry[0]

    def put(self, key: Hashable, value: Any, n_bytes: int) -> None:
        """`n_bytes` counts the key too. A value that would crowd out all others is not kept."""
        n_bytes += _ENTRY_BYTES
        if n_bytes > self._most_bytes // 2:
            return
        with self._lock:
            self.n_bytes += n_bytes - self._entries.pop(key, (None, 0))[1]
            self._entries[key] = value, n_bytes
            while self.n_bytes > self._most_bytes:
                self.n_bytes -= self._entries.popitem(last=False)[1][1]


CACHE = Cache(MOST_BYTES)


def cached(
    n_bytes: Callable[[Any], int],
) -> Callable[[Callable[_Arguments, _Value]], Callable[_Arguments, _Value]]:
    """Keeps a function's results. `n_bytes(result)` is the size of one with its arguments."""

    def decorate(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
        @functools.wraps(function)
        def remembering(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Value:
            key = (function, *args, *kwargs.items())
            value: _Value | None = CACHE.get(key)
            if value is None:
                value = function(*args, **kwargs)
                CACHE.put(key, value, n_bytes(value))
            return value

        return remembering

    return decorate
