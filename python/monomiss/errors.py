"""The exceptions and warnings that monomiss raises."""

import inspect
import json
import warnings
from types import FrameType
from typing import Any, NamedTuple, TypeAlias


class Option(NamedTuple):
    """A keyword argument that a message names. The command line shows it as its flag."""

    name: str
    value: Any = ...
    """Left out, the message names the keyword alone. In a list, ... stands for more items."""
    spelled: str | None = None
    """The flag's name, if it is not the keyword's."""

    def __str__(self) -> str:
        return f"{self.name}={'' if self.value is ... else _literal(self.value)}"


class Wording(NamedTuple):
    """Part of a message that reads differently in Python and on the command line."""

    python: str
    shell: str

    def __str__(self) -> str:
        return self.python


Phrase: TypeAlias = str | Option | Wording


def keyword(name: str) -> Wording:
    """An argument as the subject of a sentence: its bare name in Python, and its flag."""
    return Wording(name, "--" + name.replace("_", "-"))


def _literal(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_literal(k)}: {_literal(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_literal, value)) + "]"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    return "..." if value is ... else repr(value)


class Explained(Exception):
    """Its message is its phrases, joined without spaces."""

    def __init__(self, *phrases: Phrase) -> None:
        super().__init__("".join(map(str, phrases)))
        self._phrases = phrases


class DataError(Explained, ValueError):
    """Bad input. The message names the cause and the remedy."""


class NotMonotoneError(DataError):
    """The missing values do not form a dropout pattern in any column order."""


class TooFewRowsError(DataError):
    """The design has too few rows for what was asked."""


class SingularError(DataError):
    """A column is constant or collinear, or a matrix is not positive definite."""


class MethodError(DataError):
    """A method does not exist for this hypothesis, or does not apply to this design."""


class DegenerateDataWarning(Explained, UserWarning):
    """Some data sets of a batch, or many replicates of a simulation, could not be analysed."""


class OriginWarning(Explained, UserWarning):
    """The statistic changes when a constant is added to the data."""


class InputWarning(Explained, UserWarning):
    """The call did as documented, but that may not be what you meant. It says what it chose."""


class ClusterWarning(Explained, UserWarning):
    """An executor has nothing to run its tasks on."""


def warn(warning: Warning) -> None:
    """Warn at the line of the user's code that called monomiss."""
    level = 1
    frame: FrameType | None = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "monomiss":
        frame = frame.f_back
        level += 1
    warnings.warn(warning, stacklevel=level)
