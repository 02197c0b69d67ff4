"""Intercurrent events: when each subject had one, and why."""

from collections.abc import Hashable
from typing import NamedTuple

from monomiss._types import BoolArray, IntArray


class Events(NamedTuple):
    """The arrays run through the rows of all groups, and have -1 for a blank."""

    visits: IntArray
    """The position of the first variable that the event affects."""
    reasons: IntArray
    levels: tuple[Hashable, ...]
    """Of the reasons."""
    codes: tuple[Hashable, ...] | None = None
    """Those behind SPSS or Stata labels."""

    def of(self, rows: BoolArray) -> "Events":
        return self._replace(visits=self.visits[rows], reasons=self.reasons[rows])
