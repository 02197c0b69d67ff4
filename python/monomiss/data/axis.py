"""The groups or the visits of a sample or a design, and what a user may call each of them."""

import contextlib
import math
import numbers
from collections.abc import Hashable, Iterable, Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

from monomiss.errors import DataError, InputWarning, Option, Phrase, warn
from monomiss.report.values import counted, listed

Labels = tuple[Hashable, ...]

_QUIET = ContextVar("quiet", default=False)


@contextlib.contextmanager
def already_warned() -> Iterator[None]:
    """For work that repeats what the same call has checked, or whose result is cached."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


def caution(*phrases: Phrase) -> None:
    """Warn that the input may not mean what the user thinks."""
    if not _QUIET.get():
        warn(InputWarning(*phrases))


class Axis(NamedTuple):
    noun: str
    size: int
    stated: Labels | None = None
    """None for bare arrays, whose only labels are their positions."""
    codes: Labels | None = None
    """Those behind SPSS or Stata labels."""
    left_out: Labels = ()
    """The labels of the input that have no values here."""

    @property
    def labels(self) -> Labels:
        return self.stated or tuple(range(self.size))

    def find(self, value: Any) -> int | None:
        """The position of the label that a value equals or spells, or whose code it is."""
        for known in (self.labels, self.codes or ()):
            found = _matches(value, known)
            if len(found) > 1:
                choices = listed(repr(self.labels[i]) for i in found)
                raise DataError(f"{value!r} could be the {self.noun}s {choices}. Use one of those.")
            if found:
                return found[0]
        return None

    def position(self, value: Any, argument: Option | None = None, from_end: bool = False) -> int:
        """A label comes first, and then an integer is a position. `from_end` allows -1."""
        if (found := self.find(value)) is not None:
            return found
        where: tuple[Phrase, ...] = (" for ", argument) if argument else ()
        known = listed(map(repr, self.labels), 30)
        if _matches(value, self.left_out):
            raise DataError(
                f"There are no values of {self.noun} {value!r}",
                *where,
                f", as it was left out on reading. Use one of {known}.",
            )
        if not (_is_integer(value) and -self.size * from_end <= value < self.size):
            raise DataError(
                f"There is no {self.noun} {value!r}",
                *where,
                f" among the {counted(self.size, self.noun)}. Use one of {known}, or a position "
                f"from 0{', or -1 for the last' * from_end}.",
            )
        position = int(value) % self.size
        if value >= 0 and self._is_numbered:
            caution(
                f"No {self.noun} is labelled {value}, so {value} was taken as a position from 0",
                *where,
                f", which is the {self.noun} {self.labels[position]!r}. Name it by its label: the "
                f"{self.noun}s are {known}.",
            )
        return position

    def positions(self, keys: Iterable[Any], argument: Option, from_end: bool = False) -> list[int]:
        """Of the keys of a mapping, no two of which may name the same."""
        found: dict[int, Any] = {}
        for key in keys:
            position = self.position(key, argument, from_end)
            if position in found:
                raise DataError(
                    f"The keys {found[position]!r} and {key!r} of ",
                    argument,
                    f" both name the {self.noun} {self.labels[position]!r}. Give it once.",
                )
            found[position] = key
        return list(found)

    def order_of(self, keys: Labels, subject: str, made_up: bool = False) -> list[int] | None:
        """Where each label is among keys that must name them all; None to take them as they come.

        Keys are either all labels or all positions. pandas may have `made_up` such positions.
        """
        if keys == self.stated:
            return None
        by_position = [*map(keys.index, range(len(keys)))] if are_positions(keys) else None
        if self.stated is None:
            return by_position
        found = [self.find(key) for key in keys]
        if len(keys) == self.size and set(found) == set(range(self.size)):
            return [*map(found.index, range(self.size))]
        if by_position is None or any(position is not None for position in found):
            raise DataError(
                f"{subject} {listed(map(repr, keys))}, but the {self.noun}s are "
                f"{listed(map(repr, self.labels))}. Use the same labels, or pass a plain array."
            )
        if not made_up and any(_matches(key, self.left_out) for key in keys):
            raise DataError(
                f"{subject} {listed(map(repr, keys))}, but reading left out "
                f"{listed(map(repr, self.left_out))}. Use {listed(map(repr, self.labels))}."
            )
        if not made_up and self._is_numbered and len(keys) == self.size:
            caution(
                f"{subject} {listed(map(repr, keys))}, which were taken as the positions of the "
                f"{self.noun}s {listed(map(repr, self.labels))}. Use those labels."
            )
        return by_position

    def typed(self, text: str) -> Hashable:
        """What the text of a flag would be in Python. Case matters only if it must."""
        found = self.find(text)
        alike = [i for i, x in enumerate(self.labels) if str(x).casefold() == text.casefold()]
        if found is not None or len(alike) == 1:
            return self.labels[alike[0] if found is None else found]
        if _matches(text, self.left_out):
            self.position(text)  # which refuses it
        if self.size == 1 and self.stated is None and self.noun == "group":
            raise DataError(
                f"There is no group {text!r}: the data are one group. Add ", Option("group"), "."
            )
        return int(text) if text.removeprefix("-").isdecimal() else text

    @property
    def _is_numbered(self) -> bool:
        return bool(self.codes) or any(isinstance(_spelled(x), float) for x in self.stated or ())


def may_be_mistaken(value: Any, labels: Labels | None) -> bool:
    """A quick test of whether `position` could warn, for labels without codes."""
    if labels is None or value is None or value in labels:
        return False
    return not all(type(label) is str and label[:1].isalpha() for label in labels)


def are_positions(keys: Labels) -> bool:
    """Whether they are 0, 1 and so on, in any order."""
    return set(keys) == set(range(len(keys)))


def _matches(value: Any, labels: Labels) -> list[int]:
    """True is not the label 1, though 1 is the label True."""
    if not isinstance(value, Hashable) or not labels:
        return []
    if value in set(labels):
        position = labels.index(value)
        if not _is_flag(value) or _is_flag(labels[position]):
            return [position]
    exact = [i for i, label in enumerate(labels) if str(label) == str(value)]
    spelled = _spelled(value)
    return exact or [i for i, label in enumerate(labels) if _spelled(label) == spelled]


def _spelled(label: Any) -> float | str:
    """The number that it is or spells, or else its text."""
    if type(label) is str and label[:1].isalpha():
        return label
    if not _is_flag(label) and isinstance(label, str | numbers.Number):
        with contextlib.suppress(ValueError, TypeError, OverflowError):
            if math.isfinite(number := float(label)) and "_" not in str(label):  # type: ignore[arg-type]
                return number
    return str(label)


def _is_flag(value: Any) -> bool:
    return isinstance(value, bool | np.bool_)


def _is_integer(value: Any) -> bool:
    return isinstance(value, int | np.integer) and not _is_flag(value)
