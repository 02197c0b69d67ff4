"""What a user's function is made of: its code, and every value that the code can reach.

Trying a function on some data sets cannot show a change that matters only on others. If the
fingerprint is the same too, then so is the function, unless it reads something outside Python.
"""

import collections
import copyreg
import dis
import functools
import hashlib
import os
import site
import sys
import sysconfig
import types
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias, TypeVar

import numpy as np

_Value = TypeVar("_Value")
_Path: TypeAlias = tuple[Any, ...]
_Parts: TypeAlias = Iterable[tuple[Any, Any]]

_MOST_PARTS = 100_000
_LONG = 64  # items, beyond which a list of plain values counts as one
_IMMUTABLE = 1 << 8  # the flag of a built-in class
_PLAIN = {type(None), type(...), bool, int, float, complex, str, bytes, range}
_UNSEEN = {"__dict__", "__doc__", "__module__", "__weakref__", "__annotations__", "_abc_impl"}
_UNSEEN |= {"__firstlineno__", "__dataclass_fields__", "__dataclass_params__", "__slotnames__"}


def with_fingerprint(value: Any, trial: Callable[[], _Value]) -> tuple[_Value, str]:
    """The result of a trial that calls the value's functions, and the value's fingerprint.

    What the calls themselves change, such as a counter or a log, is no part of it.
    """
    before = _Walk(value).leaves
    result = trial()
    after = _Walk(value).leaves
    if after != before:
        moved = {path for path, leaf in after.items() if before.get(path, leaf) != leaf}
        after = {
            path: leaf
            for path, leaf in after.items()
            if not any(path[:n] in moved for n in range(1, len(path) + 1))
        }
    return result, _hashed(repr(list(after.items())).encode())


def are_alike(one: Any, other: Any) -> bool:
    return _Walk(one).leaves == _Walk(other).leaves


class _Walk:
    """`leaves` has a text for the place of each part. Line numbers and comments are not parts."""

    def __init__(self, root: Any) -> None:
        self.leaves: dict[_Path, str] = {}
        self._seen: dict[int, tuple[_Path, Any]] = {}  # holding the value keeps its id from reuse
        self._names: set[str] = set()  # every attribute and string in the code so far
        self._spaces: list[tuple[_Path, Mapping[str, Any]]] = []  # read only at those names
        waiting = collections.deque([((), root)])
        while waiting:
            path, value = waiting.popleft()
            self.leaves[path], parts = self._opened(path, value)
            waiting.extend(((*path, key), part) for key, part in parts)  # type: ignore[misc]
            if len(self.leaves) + len(waiting) > _MOST_PARTS:
                self.leaves = {(): os.urandom(16).hex()}  # too large to know, so like no other
                return
            if not waiting:
                waiting.extend(self._newly_named())

    def _newly_named(self) -> list[tuple[_Path, Any]]:
        return [
            ((*path, name), space[name])
            for path, space in self._spaces
            for name in sorted(self._names)
            if name in space and name not in _UNSEEN and (*path, name) not in self.leaves
        ]

    def _opened(self, path: _Path, value: Any) -> tuple[str, _Parts]:
        kind = type(value)
        if kind in _PLAIN:
            if kind is str and value.isidentifier():  # getattr may be given it
                self._names.add(value)
            return _hashed(value) if kind is bytes else hex(value) if kind is int else repr(
                value
            ), ()
        if id(value) in self._seen and kind is not tuple:
            return f"as {self._seen[id(value)][0]}", ()
        self._seen[id(value)] = path, value
        if kind in (list, tuple, set, frozenset, collections.deque):
            items = sorted(value, key=repr) if kind in (set, frozenset) else list(value)
            if len(items) > _LONG and set(map(type, items)) <= _PLAIN:
                return _hashed(repr(items).encode()), ()
            return f"{kind.__name__} of {len(items)}", enumerate(items)
        if kind in (dict, types.MappingProxyType):
            return "dict", [(repr(key), item) for key, item in list(value.items())]
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            mask = [("mask", value.mask)] if isinstance(value, np.ma.MaskedArray) else []
            return f"{value.dtype} {value.shape} {_hashed(value.tobytes())}", mask
        if value is os.environ:
            self._spaces.append((path, value))
            return "environment", ()
        if isinstance(value, types.ModuleType):
            if value is os or not _is_installed(getattr(value, "__file__", None), value.__name__):
                self._spaces.append((path, {"environ": os.environ} if value is os else vars(value)))
            return _named(value.__name__, ""), ()
        if isinstance(value, types.FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return _class(value)
        return _instance(value)

    def _function(self, function: types.FunctionType) -> tuple[str, _Parts]:
        code, space = function.__code__, function.__globals__
        parts: dict[str, Any] = {"defaults": function.__defaults__}
        parts |= {"keywords": function.__kwdefaults__, "attributes": vars(function)}
        for i, cell in enumerate(function.__closure__ or ()):
            try:
                parts[f"closure {i}"] = cell.cell_contents
            except ValueError:  # not assigned yet
                continue
        if _is_installed(code.co_filename, ""):  # it may still wrap a user's function
            return _named(space.get("__name__", ""), code.co_qualname), parts.items()
        text, loaded, imported, names = _read(code, function.__doc__)
        self._names |= names
        if {"globals", "eval"} & set(loaded):
            loaded = (*loaded, *sorted(names))
        parts |= {f"global {name}": space[name] for name in loaded if name in space}
        parts |= {f"import {name}": sys.modules[name] for name in imported if name in sys.modules}
        return text, parts.items()


@functools.lru_cache(maxsize=256)
def _read(
    code: types.CodeType, doc: str | None
) -> tuple[str, tuple[str, ...], tuple[str, ...], set[str]]:
    """With its inner functions: a digest, the globals and modules that it loads, and its names."""
    steps: list[Any] = [code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]]
    steps.append(code.co_exceptiontable)
    loaded: list[str] = []
    imported: list[str] = []
    names = set(code.co_names)
    for step in dis.get_instructions(code):
        argument = step.argval
        if isinstance(argument, types.CodeType):
            argument, more, modules, inner = _read(argument, None)
            loaded, imported, names = [*loaded, *more], [*imported, *modules], names | inner
        elif step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            loaded.append(argument)
        elif step.opname == "IMPORT_NAME":
            imported += [argument, argument.partition(".")[0]]
        elif isinstance(argument, frozenset):
            argument = sorted(argument, key=repr)
        steps.append((step.opname, step.arg if step.opname == "KW_NAMES" else argument))
    constants = [c for c in code.co_consts if c != doc or c is None]
    steps += [c for c in constants if isinstance(c, tuple)]  # the names of keyword arguments
    names |= {c for c in constants if isinstance(c, str)}
    return _hashed(repr(steps).encode()), tuple(loaded), tuple(imported), names


def _class(kind: type) -> tuple[str, _Parts]:
    module = sys.modules.get(kind.__module__)
    # A class that was made at run time may name a module that does not have it.
    is_there = kind.__flags__ & _IMMUTABLE or vars(module or sys).get(kind.__qualname__) is kind
    if is_there and _is_installed(getattr(module, "__file__", None), kind.__module__):
        return _named(kind.__module__, kind.__qualname__), ()
    own = [(name, part) for name, part in vars(kind).items() if name not in _UNSEEN]
    return "class", [("bases", kind.__bases__), *own]


def _instance(value: Any) -> tuple[str, _Parts]:
    """Its class, and what pickling it would keep."""
    kind = type(value)
    if isinstance(value, types.MethodType):
        return "method", [("function", value.__func__), ("self", value.__self__)]
    if isinstance(value, property):
        return "property", [("get", value.fget)]
    if isinstance(value, types.MemberDescriptorType) or value is np.random.mtrand._rand:
        return kind.__name__, ()  # SciPy's distributions hold that generator, seeded afresh
    attributes = getattr(value, "__dict__", None)
    is_library = not _class(kind)[1]
    wraps = (
        is_library and (callable(value) or kind is classmethod) and hasattr(value, "__wrapped__")
    )
    if wraps and not isinstance(value, functools.partial):  # compiled or cached
        return kind.__name__, [("wrapped", value.__wrapped__)]
    parts = [("class", kind)]
    try:
        # A user's own way of pickling may leave out what the function needs.
        if is_library or isinstance(value, tuple | list | dict | set):
            kept = copyreg.dispatch_table.get(kind, lambda v: v.__reduce_ex__(4))(value)
        else:
            kept = (object.__getstate__(value),)
        if isinstance(kept, str):  # a built-in function, by its name
            return f"{getattr(value, '__module__', '')}.{kept}", parts
        kept = (*kept[:3], *(None if items is None else list(items) for items in kept[3:5]))
        return "object", [*parts, *enumerate(kept)]
    except Exception:  # a lock, a file and the like
        return "object", [*parts, ("attributes", attributes)]


def _named(module: str, name: str) -> str:
    """Installed code counts by its version. Ours gives the same results in every release."""
    package = module.partition(".")[0]
    version = vars(sys.modules.get(package, sys)).get("__version__", "")
    return f"{module}.{name} {'' if package == 'monomiss' else version}"


@functools.lru_cache(maxsize=1024)
def _is_installed(file: str | None, module: str) -> bool:
    if file is None:
        return module in sys.builtin_module_names
    sites = [folder for folder in site.getsitepackages() if folder != sys.prefix]  # as on Windows
    folders = [sysconfig.get_path("stdlib"), *sites, site.getusersitepackages()]
    starts = [os.path.join(folder, "") for folder in (*folders, os.path.dirname(__file__))]
    file = os.path.normcase(file)
    return file.startswith(("<frozen", *map(os.path.normcase, starts))) or "site-packages" in file


def _hashed(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
