"""The one cache of the package. It is bounded in bytes, and evicts the least recently used."""

import functools
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, ParamSpec, TypeVar

MOST_BYTES = 96 * 2**20
_ENTRY_BYTES = 2_000  # for the small objects round an entry's arrays

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")


class _Entry(NamedTuple):
    key: Hashable
    value: Any
    n_bytes: int


class Cache:
    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._entries: dict[Hashable, _Entry] = {}
        self._by_age: OrderedDict[int, _Entry] = OrderedDict()  # by id, which is quick to hash
        self._lock = threading.RLock()
        self.n_bytes = 0

    def get(self, key: Hashable) -> Any:
        """The value, or None."""
        with self._lock:
            entry = self._entries.get(key)
            if entry is None:
                return None
            self._by_age.move_to_end(id(entry))
            return entry.value

    def put(self, key: Hashable, value: Any, n_bytes: int) -> None:
        """`n_bytes` counts the key too. A value that would crowd out all others is not kept."""
        entry = _Entry(key, value, n_bytes + _ENTRY_BYTES)
        if entry.n_bytes > self._most_bytes // 2:
            return
        with self._lock:
            if key in self._entries:
                self._evict(self._entries[key])
            self._entries[key] = self._by_age[id(entry)] = entry
            self.n_bytes += entry.n_bytes
            while self.n_bytes > self._most_bytes:
                self._evict(next(iter(self._by_age.values())))

    def clear(self) -> None:
        with self._lock:
            for entry in list(self._by_age.values()):
                self._evict(entry)

    def _evict(self, entry: _Entry) -> None:
        del self._entries[entry.key], self._by_age[id(entry)]
        self.n_bytes -= entry.n_bytes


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
