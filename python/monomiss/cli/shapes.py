"""Vectors and matrices from the numbers of a flag, once the number of variables is known."""

import numpy as np

from monomiss._types import FloatArray
from monomiss.cli.parser import UsageError
from monomiss.report.values import counted


def vector(values: list[float], p: int, flag: str) -> FloatArray:
    """One number stands for every variable."""
    if len(values) not in (1, p):
        raise UsageError(
            f"{flag} has {len(values)} numbers, for {counted(p, 'variable')}. Give one number for "
            "each variable, or one for all."
        )
    return np.full(p, values, dtype=np.float64)


def matrix(values: list[float], p: int, flag: str) -> FloatArray:
    if len(values) != p * p:
        raise UsageError(
            f"{flag} has {counted(len(values), 'number')}, and a covariance of "
            f"{counted(p, 'variable')} has {p * p}. Give the whole matrix, row by row."
        )
    return np.array(values, dtype=np.float64).reshape(p, p)
