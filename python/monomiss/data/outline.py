"""All that a report or a message needs to know about a sample, without its values."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from monomiss._types import FloatArray
from monomiss.data.covariates import Covariate
from monomiss.data.design import Design, Labelling
from monomiss.errors import DataError, Option, Phrase
from monomiss.report.document import Grid, Section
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
    covariates: tuple[Covariate, ...] = ()
    gaps: int = 0
    """The rows that were kept with a gap. The design counts them by their last value."""
    has_baseline: bool = False
    """Whether the first variable was read as a baseline."""

    @staticmethod
    def of(design: object) -> "Outline":
        """Of a user's design, as data would show it."""
        if not isinstance(design, Design):
            raise DataError(
                f"design must be a Design; got {type(design).__name__}. Use "
                "Design(blocks, counts), or a sample's .design."
            )
        return Outline(design._with()._as_observed(), *design._labelling)

    @staticmethod
    def of_shape(n_groups: int, n_variables: int) -> "Outline":
        """Of a batch, whose data sets share only these."""
        return Outline(Design([n_variables], [[1]] * n_groups))

    @property
    def labelled_design(self) -> Design:
        """The design as a user gets it."""
        return self.design._with(Labelling(self.column_labels, self.group_labels, self.order))

    @property
    def leading(self) -> int:
        """The columns that the covariates take, in front of the variables."""
        return sum([covariate.width for covariate in self.covariates])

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

    def covariate_names(self) -> list[str]:
        """Headings for the leading columns."""
        return [name for covariate in self.covariates for name in covariate.column_names()]

    def position(self, group: Hashable) -> int:
        """Of a group that is named by its label or, failing that, by its position."""
        groups = self.groups
        if not isinstance(group, bool) or any(isinstance(label, bool) for label in groups):
            if isinstance(group, Hashable) and group in groups:
                return groups.index(group)
            if isinstance(group, int | np.integer) and 0 <= group < len(groups):
                return int(group)
        raise DataError(
            f"There is no group {group!r} among the {counted(len(groups), 'group')}. Use one of "
            f"{listed(map(repr, groups))}, or a position from 0."
        )

    def require_plain(
        self, what: Phrase, gaps: bool = False, covariates: bool = False, is_analysis: bool = True
    ) -> None:
        """Refuse gaps and covariates, unless they are allowed. mmrm can replace an analysis."""
        remedy = "Use mmrm, which can, or read" if is_analysis else "Read"
        if self.gaps and not gaps:
            raise DataError(
                what,
                f" cannot use gaps, and {counted(self.gaps, 'row')} of these data "
                f"{'has one' if self.gaps == 1 else 'have some'}. {remedy} the data with ",
                Option("gaps", "truncate"),
                " to use each row up to its first gap.",
            )
        if self.covariates and not covariates:
            names = listed(repr(covariate.name) for covariate in self.covariates)
            raise DataError(
                what,
                f" cannot adjust for covariates, and these data have {names}. {remedy} the data "
                "without ",
                Option("covariates"),
                ".",
            )

    def check_given(self, given: int) -> None:
        """The first `given` columns must leave some, and be observed whenever a later one is."""
        p = self.design.n_variables
        if given >= p:
            raise DataError(
                Option("given", given),
                f" leaves nothing to test among {counted(p, 'variable')}. Use at most ",
                Option("given", p - 1),
                ".",
            )
        if self.order is not None and max(self.order[:given], default=-1) >= given:
            late = self.columns[next(i for i in reversed(self.order) if i < given)]
            raise DataError(
                Option("given", given),
                f" needs the first {counted(given, 'column')} to be observed whenever a later one "
                f"is, but column {late!r} is missing more often. Put first the columns that every "
                "subject has, or use only the rows that have them.",
            )

    def to_user_order(self, values: FloatArray, axes: int = 1) -> FloatArray:
        """An array whose last one or two axes are in monotone order, in the user's order."""
        if self.order is None:
            return values
        back = np.argsort(self.order)
        return values[..., back] if axes == 1 else values[..., back[:, None], back]

    def report(self) -> list[Section]:
        """The pattern table, and what was reordered or discarded."""
        design = self.design
        given = self.column_names()
        names = given if self.order is None else [given[i] for i in self.order]
        rows = [
            [
                f"{names[end - 1]} ({'all' if end == len(names) else f'{end} of'} {len(names)})",
                *(f"{count:,}" for count in counts),
            ]
            for end, counts in zip(
                design._ends[::-1], zip(*design.counts, strict=True), strict=True
            )
        ]
        rows.append(["Rows used", *(f"{count:,}" for count in design.n_rows)])
        return [Grid(["Last variable observed", *self.group_names()], rows), self.remarks()]

    def remarks(self) -> str:
        """What was reordered, kept or discarded."""
        given = self.column_names()
        names = given if self.order is None else [given[i] for i in self.order]
        notes = list(self.notes)
        if self.order is not None:
            notes.append(f"The pattern is monotone in the order {listed(names, 30)}.")
        elif self.column_labels and not any(names[-1] in note for note in notes):
            notes.append(f"Variables: {listed(names, 30)}.")
        if self.covariates:
            notes.append(f"Covariates: {listed(each.name for each in self.covariates)}.")
        if self.gaps:
            notes.append(f"Kept with gaps: {counted(self.gaps, 'row')}.")
        lost = self.discarded
        if lost.values:
            notes.append(
                f"Discarded because of gaps: {counted(lost.values, 'value')} and "
                f"{counted(lost.rows, 'whole row')}."
            )
        if lost.empty_rows:
            notes.append(f"Left out: {counted(lost.empty_rows, 'row')} without any value.")
        return " ".join(notes)

    def facts(self) -> dict[str, Any]:
        """The same as data."""
        return {
            "design": self.design,
            "columns": self.columns,
            "monotone_order": self.ordered_columns,
            "groups": self.groups,
            "discarded": self.discarded._asdict(),
            "notes": self.notes,
            "covariates": [covariate.name for covariate in self.covariates],
            "rows_with_gaps": self.gaps,
        }
