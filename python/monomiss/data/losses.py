"""The record of what a sample lost of its input, and what that does to an analysis."""

import re
from collections.abc import Hashable
from typing import NamedTuple

from monomiss.data.axis import Labels, caution
from monomiss.data.table import LeftOut
from monomiss.errors import Option, Phrase
from monomiss.report.values import counted, listed

_BASELINE = re.compile(r"base|^bl$|^\D*0+(\.0+)?$", re.IGNORECASE)


class Discarded(NamedTuple):
    """What a sample leaves out of its input."""

    rows: int = 0
    """Rows that had values, and lost all of them because of a gap."""
    values: int = 0
    """Observed values lost because of gaps, those of the discarded rows included."""
    empty_rows: int = 0
    """Rows without any value."""


class Losses(NamedTuple):
    discarded: Discarded = Discarded()
    left_out: LeftOut = LeftOut()

    @property
    def visits(self) -> Labels:
        """The labels of those that are gone."""
        left_out = self.left_out
        return tuple([label for label, _ in left_out.empty_columns + left_out.unchosen_columns])

    def check_given(self, given: Labels) -> None:
        """A visit that is gone moves a later one into its place."""
        columns = self.left_out.empty_columns + self.left_out.unchosen_columns
        gone = [label for label, kept_before in columns if kept_before < len(given)]
        if gone and not _BASELINE.search(str(given[-1])):
            caution(
                Option("given", len(given)),
                f" adjusts for {listed(map(repr, given))}, as reading left out the earlier "
                f"{listed(map(repr, gone))}. If treatment had begun by then, that hides part of "
                "its effect. Leave out ",
                Option("given"),
                ", or read the baseline's own column with ",
                Option("baseline"),
                ".",
            )

    def check_counting(self, at: int, label: Hashable, position: int) -> None:
        """A visit was chosen by counting, from the end if `at` is negative."""
        empty = self.left_out.empty_columns
        if passed := [gone for gone, kept_before in empty if (kept_before > position) == (at < 0)]:
            caution(
                Option("at", at),
                f" is the visit {label!r}, as it does not count {listed(map(repr, passed))}, where "
                "there are no values. Name the visit that you mean, as in ",
                Option("at", label if isinstance(label, str | int) else str(label)),
                ".",
            )

    def check_dropout(self, what: Phrase) -> None:
        """For what depends on who left, and when."""
        if self.discarded.values:
            caution(
                what,
                f" misjudges the dropout, as {counted(self.discarded.values, 'value')} of subjects "
                "who missed a visit and came back went unused. Read the data with ",
                Option("gaps", "keep"),
                ".",
            )
        if self.left_out.subjects:
            caution(
                what,
                f" misses the dropout of {counted(self.left_out.subjects, 'subject')} of whom ",
                Option("where"),
                " chose no row. Choose a row of theirs too, such as the baseline visit.",
            )

    def sentences(self) -> list[str]:
        lost, words = self.discarded, []
        if lost.values:
            words.append(
                f"Discarded because of gaps: {counted(lost.values, 'value')} and "
                f"{counted(lost.rows, 'whole row')}."
            )
        if lost.empty_rows:
            words.append(f"Left out: {counted(lost.empty_rows, 'row')} without any value.")
        if self.left_out.subjects:
            words.append(
                f"Left out: {counted(self.left_out.subjects, 'subject')} with no row chosen."
            )
        return words
