"""Numbers and labels, as text and as plain data."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np


def number(value: Any, digits: int = 6) -> str:
    """A number to `digits` significant digits, or the corners of an array of them."""
    if np.ndim(value):
        each: Any = {"all": lambda item: number(item, digits)}
        return np.array2string(np.asarray(value), formatter=each, threshold=6, separator=", ")
    return f"{float(value) + 0.0:.{digits}g}"


def from_log(log_value: Any, digits: int = 4) -> str:
    """exp(log_value), also where a double cannot hold it."""
    if np.ndim(log_value) or not 700 < abs(log_value) < math.inf:
        with np.errstate(over="ignore"):
            return number(np.exp(log_value), digits)
    exponent, fraction = divmod(log_value / math.log(10), 1)
    mantissa, carry = f"{10**fraction:.{digits - 1}e}".split("e")  # it may round up to 10
    return f"{float(mantissa):.{digits}g}e{int(exponent) + int(carry):+d}"


def beside(value: float, standard_error: float) -> str:
    """A value, to the third digit of its standard error."""
    if not 1e-6 < standard_error < 1e6:
        return number(value, 5)
    return f"{value:.{max(0, 2 - math.floor(math.log10(standard_error)))}f}"


def with_error(value: float, standard_error: float) -> str:
    """The same, with that error in brackets."""
    ordinary = 1e-6 < standard_error < 1e6
    error = beside(standard_error, standard_error) if ordinary else number(standard_error, 3)
    return f"{beside(value, standard_error)} ({error})"


def probability_text(pvalue: float) -> str:
    """As a study report has it."""
    return "<0.0001" if pvalue < 1e-4 else f"{pvalue:.4f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[object], most: int = 8) -> str:
    """Items as in a sentence: "a, b and c", or "a, b and 5 more"."""
    words = [str(item) for item in items]
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1:,} more"]
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)


def plain(value: Any) -> Any:
    """The value in the types of JSON. NaN and infinity, which it lacks, become None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if value is None or isinstance(value, bool | int | float) else str(value)
