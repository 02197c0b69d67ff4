"""All that a report or a message needs to know about a sample, without its values."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from monomiss._types import FloatArray
from monomiss.data.design import Design
from monomiss.report.document import Grid, Part
from monomiss.report.values import counted, listed


class Discarded(NamedTuple):
    """What a sample leaves out of its input."""

    rows: int = 0
    """Rows that had values, and lost all of them because of a gap."""
    values: int = 0
    """Observed values lost because of gaps, those of the discarded rows included."""
    empty_rows: int = 0
    """Rows without any value."""


def group_name(label: Hashable) -> str:
    return label if isinstance(label, str) else f"group {label}"


class Outline(NamedTuple):
    design: Design
    column_labels: tuple[Hashable, ...] | None = None
    group_labels: tuple[Hashable, ...] | None = None
    order: tuple[int, ...] | None = None
    """The user's columns in monotone order; None when that is the order given."""
    discarded: Discarded = Discarded()
    notes: tuple[str, ...] = ()

    @property
    def columns(self) -> tuple[Hashable, ...]:
        return self.column_labels or tuple(range(self.design.n_variables))

    @property
    def groups(self) -> tuple[Hashable, ...]:
        return self.group_labels or tuple(range(self.design.n_groups))

    @property
    def ordered_columns(self) -> Sequence[Hashable]:
        columns = self.columns
        return columns if self.order is None else [columns[i] for i in self.order]

    def column_names(self) -> list[str]:
        """Headings for the columns, in the user's order."""
        return [str(c) if self.column_labels else f"column {c}" for c in self.columns]

    def group_names(self) -> list[str]:
        """Headings for the groups."""
        return [group_name(label) for label in self.groups]

    def to_user_order(self, values: FloatArray, axes: int = 1) -> FloatArray:
        """An array whose last one or two axes are in monotone order, in the user's order."""
        if self.order is None:
            return values
        back = np.argsort(self.order)
        return values[..., back] if axes == 1 else values[..., back[:, None], back]

    def report(self) -> list[Part]:
        """The pattern table, and what was reordered or discarded."""
        design = self.design
        given = self.column_names()
        names = given if self.order is None else [given[i] for i in self.order]
        rows = [
            [
                f"all {end}" if end == len(names) else f"first {end}, to {names[end - 1]}",
                *(f"{count:,}" for count in counts),
            ]
            for end, counts in zip(
                design._ends[::-1], zip(*design.counts, strict=True), strict=True
            )
        ]
        rows.append(["Rows used", *(f"{count:,}" for count in design.n_rows)])
        notes = list(self.notes)
        if self.order is not None:
            notes.append(f"The pattern is monotone in the order {listed(names, 30)}.")
        elif self.column_labels and not any(names[-1] in note for note in notes):
            notes.append(f"Variables: {listed(names, 30)}.")
        lost = self.discarded
        if lost.values:
            notes.append(
                f"Discarded because of gaps: {counted(lost.values, 'value')} and "
                f"{counted(lost.rows, 'whole row')}."
            )
        if lost.empty_rows:
            notes.append(f"Left out: {counted(lost.empty_rows, 'row')} without any value.")
        return [Grid(["Variables observed", *self.group_names()], rows), " ".join(notes)]

    def facts(self) -> dict[str, Any]:
        """The same as data."""
        return {
            "design": self.design,
            "columns": self.columns,
            "monotone_order": self.ordered_columns,
            "groups": self.groups,
            "discarded": self.discarded._asdict(),
            "notes": self.notes,
        }
