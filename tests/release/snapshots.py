"""Results as plain data, and their comparison with those of a release.

A function inside a result stands for its value. A comparison calls only those that the release
recorded, so whatever was added since is left alone.
"""

import functools
import numbers

import numpy as np

import monomiss as mm

ROUNDING = 1e-9  # relative to the number
ITERATION = 1e-6  # the same, for results that are found by iteration
FLOOR = 1e-3  # numbers smaller than this share of their array's largest count as that large
PROSE = {"hypothesis", "notes", "model"}  # keys whose wording is free


def each(function, keys):
    return {str(key): functools.partial(function, key) for key in keys}


def snapshot(value):
    value = _opened(value)
    if isinstance(value, dict):
        found = {}
        for key, part in value.items():
            try:
                found[key] = snapshot(part)
            except mm.MethodError:  # a later release may offer it
                continue
        return found
    if isinstance(value, list):
        return [snapshot(part) for part in value]
    return float(f"{value:.12e}") if isinstance(value, float) else value


def differences(old, value, path="", tolerance=ROUNDING):
    """Where `value` departs from the snapshot `old`."""
    new = _opened(value)
    if isinstance(old, dict) and isinstance(new, dict):
        for key, part in old.items():
            if key not in new:
                yield f"{path}/{key} is gone"
            elif key == "<classes>":
                if not set(part) <= set(new[key]):
                    yield f"{path} had the classes {part}, and has {new[key]}"
            elif key in PROSE and _is_text(part):
                if type(_opened(new[key])) is not type(part):
                    yield f"{path}/{key} is no longer a {type(part).__name__}"
            else:
                yield from differences(part, new[key], f"{path}/{key}", tolerance)
    elif (expected := _floats(old)) is not None and (found := _floats(new)) is not None:
        if not _close(expected, found, tolerance):
            yield f"{path} was {old!r:.300}, and is {new!r:.300}"
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for i, (one, other) in enumerate(zip(old, new, strict=True)):
            yield from differences(one, other, f"{path}/{i}", tolerance)
    elif type(old) is not type(new) or old != new:
        yield f"{path} was {old!r:.300}, and is {new!r:.300}"


def members(value):
    """An object's public attributes and its to_dict()."""
    classes = [c.__name__ for c in type(value).__mro__ if getattr(mm, c.__name__, None) is c]
    found = {"<classes>": classes}
    for name in dir(value):
        if not name.startswith("_") and not callable(getattr(type(value), name, None)):
            found[name] = functools.partial(getattr, value, name)
    if isinstance(value, mm.Hypothesis):
        del found["methods"]  # it may grow, so it is checked with the interface
    if hasattr(value, "to_dict"):
        found["to_dict()"] = value.to_dict
    return found


def _opened(value):
    """The outermost layer of a value, in the types of JSON."""
    while callable(value):
        value = value()
    if isinstance(value, np.ndarray):
        return {"<array>": value.tolist(), "<shape>": list(value.shape)}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, mm.Design):
        return {"blocks": value.blocks, "counts": value.counts}
    if isinstance(value, tuple):
        fields = enumerate(getattr(value, "_fields", ()))
        return {f"{i} {name}": value[i] for i, name in fields} or list(value)
    if isinstance(value, dict):
        return {str(key): part for key, part in value.items()}
    if value is None or isinstance(value, str | numbers.Real | list):
        return value
    return members(value)


def _is_text(value):
    return isinstance(value, str) or (isinstance(value, list) and all(map(_is_text, value)))


def _floats(value):
    """A float, or nested lists of floats, as an array. Anything else gives None."""
    leaves = [value]
    while leaves and all(isinstance(leaf, list) for leaf in leaves):
        if len(set(map(len, leaves))) > 1:
            return None
        leaves = [item for leaf in leaves for item in leaf]
    return np.array(value) if leaves and all(isinstance(x, float) for x in leaves) else None


def _close(expected, found, tolerance):
    floor = FLOOR * tolerance * np.abs(expected[np.isfinite(expected)]).max(initial=0)
    return found.shape == expected.shape and np.allclose(
        found, expected, rtol=tolerance, atol=floor, equal_nan=True
    )
