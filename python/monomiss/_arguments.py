"""Checks of simple arguments, with one wording for their errors."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from monomiss._limits import require_memory
from monomiss._types import FloatArray, Seed
from monomiss.errors import DataError


def whole_number(value: Any, name: str, least: int = 0, most: int | None = None) -> int:
    """An int from an integer, or from a float such as 1e6."""
    if type(value) is int and value >= least and most is None:
        return value
    whole = isinstance(value, numbers.Integral) or (
        isinstance(value, numbers.Real) and math.isfinite(value) and value == math.floor(value)
    )
    if whole and not isinstance(value, bool | np.timedelta64):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    bounds = f"of at least {least}" if most is None else f"from {least} to {most:,}"
    raise DataError(f"{name} must be a whole number {bounds}; got {value!r}.")


def given_count(value: Any) -> int:
    if isinstance(value, str | list | tuple):
        raise DataError(
            f"given must be a whole number, which counts the first variables; got {value!r:.60}. "
            "Put the baseline first and use given=1, or name it in the sample's covariates."
        )
    return whole_number(value, "given")


def finite_array(value: Any, name: str) -> FloatArray:
    if isinstance(value, np.ndarray):  # a broadcast view can be of any size
        require_memory(8 * value.size, name, "Check its shape.")
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufO" or np.ma.is_masked(value):
            raise TypeError
        array = np.asarray(array, dtype=np.float64)
    except (TypeError, ValueError, OverflowError, MemoryError):
        raise DataError(f"{name} must be a number or a rectangular array of numbers.") from None
    if not np.isfinite(array).all():
        raise DataError(f"{name} has a missing or infinite value. Give a finite number for each.")
    return array


def finite_number(value: Any, name: str) -> float:
    array = finite_array(value, name)
    if array.ndim or isinstance(value, bool | np.bool_):
        raise DataError(f"{name} must be one number; got {value!r:.60}.")
    return float(array)


def probabilities(value: Any, name: str) -> FloatArray:
    array = finite_array(value, name)
    if not ((array > 0) & (array < 1)).all():
        raise DataError(f"{name} must lie strictly between 0 and 1; got {value!r}.")
    return array


def probability(value: Any, name: str) -> float:
    if type(value) is float and 0 < value < 1:
        return value
    array = probabilities(value, name)
    if array.ndim:
        raise DataError(f"{name} must be one number; got {value!r}.")
    return float(array)


def one_of(value: Any, name: str, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise DataError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value


def flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise DataError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def shape_of(size: Any) -> tuple[int, ...]:
    """The leading shape that a NumPy-style `size` asks for."""
    if size is None:
        return ()
    extents = size if isinstance(size, tuple | list) else (size,)
    if len(extents) > 16:
        raise DataError(f"size may have at most 16 axes; got {len(extents)}.")
    return tuple(whole_number(extent, "size", most=2**48) for extent in extents)


def stream_key(rng: Seed, purpose: int = 0) -> int:
    """The 64-bit key of a family of streams. One seed gives unrelated keys for other purposes."""
    if isinstance(rng, np.random.Generator):
        key = int(rng.integers(2**64, dtype=np.uint64))
    else:
        if rng is not None and not isinstance(rng, np.random.SeedSequence):
            rng = whole_number(rng, "rng, unless it is None or a numpy.random.Generator,")
        seeds = rng if isinstance(rng, np.random.SeedSequence) else np.random.SeedSequence(rng)
        key = int(seeds.generate_state(1, np.uint64)[0])
    return for_purpose(key, purpose)


def for_purpose(key: int, purpose: int) -> int:
    return (key + purpose * 0x9E3779B97F4A7C15) % 2**64
