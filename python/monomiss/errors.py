"""The exceptions and warnings that monomiss raises."""

import inspect
import warnings
from types import FrameType


class DataError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class NotMonotoneError(DataError):
    """The missing values do not form a dropout pattern in any column order."""


class TooFewRowsError(DataError):
    """The design has too few rows for what was asked."""


class SingularError(DataError):
    """A column is constant or collinear, or a matrix is not positive definite."""


class MethodError(DataError):
    """A method does not exist for this hypothesis, or does not apply to this design."""


class DegenerateDataWarning(UserWarning):
    """Some data sets of a batch could not be analysed, and gave NaN."""


class OriginWarning(UserWarning):
    """The statistic changes when a constant is added to the data."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the line of the user's code that called monomiss."""
    level = 1
    frame: FrameType | None = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "monomiss":
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
