"""All that a report or a message needs to know about a sample, without its values."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from monomiss.data.axis import Axis, Labels, caution
from monomiss.data.covariates import Covariate
from monomiss.data.design import Design, Labelling
from monomiss.data.losses import Discarded, Losses
from monomiss.data.table import Headings, LeftOut
from monomiss.errors import DataError, Option, Phrase
from monomiss.report.document import Grid, Section
from monomiss.report.values import counted, listed

_NONE_LEFT_OUT = LeftOut()


def group_name(label: Hashable) -> str:
    return label if isinstance(label, str) else f"group {label}"


def covariate_in_words(covariate: Covariate) -> str:
    levels = covariate.levels
    kind = "a number" if levels is None else f"a category with {counted(len(levels), 'level')}"
    return f"{covariate.name} ({kind}{', varying' * (covariate.visits > 0)})"


class Metadata(NamedTuple):
    design: Design
    column_labels: tuple[Hashable, ...] | None = None
    group_labels: tuple[Hashable, ...] | None = None
    order: tuple[int, ...] | None = None
    """The user's columns in monotone order; None when that is the order given."""
    lost: Losses = Losses()
    notes: tuple[str, ...] = ()
    covariates: tuple[Covariate, ...] = ()
    gaps: int = 0
    """The rows that were kept with a gap. The design counts them by their last value."""
    has_baseline: bool = False
    """Whether the first variable was read as a baseline."""
    column_codes: Labels | None = None
    group_codes: Labels | None = None
    likelier_order: tuple[int, ...] | None = None
    """An order that closes the gaps, unless the labels show that the one given is that of time."""
    gap_rows: tuple[tuple[int, str], ...] = ()
    """The few rows whose gaps come earliest: the first variable that each lacks, and its name."""
    spelling: str = ""
    """Of all the labels, so that a cache can tell 0 from False; empty if there are none."""
    headings: Headings = Headings()

    @staticmethod
    def of(design: object) -> "Metadata":
        """Of a user's design, as data would show it."""
        if not isinstance(design, Design):
            raise DataError(
                f"design must be a Design; got {type(design).__name__}. Use "
                "Design(blocks, counts), or a sample's .design."
            )
        kept = design._labelling
        ignored = [f"its covariates {listed(map(repr, kept.covariates))}"] * bool(kept.covariates)
        ignored += [f"the gaps in {counted(kept.gaps, 'row')}"] * bool(kept.gaps)
        if ignored:
            caution(
                f"This is the design of a sample, but it ignores {' and '.join(ignored)}, so what "
                "follows from it is not about the analysis of that sample. A test's result has its "
                "own pvalue and critical_value(). If you mean the counts alone, pass "
                "Design(design.blocks, design.counts)."
            )
        return Metadata.labelled(design._with()._as_observed(), kept)

    @staticmethod
    def labelled(design: Design, kept: Labelling) -> "Metadata":
        metadata = Metadata(
            design,
            order=kept.order,
            lost=Losses(left_out=LeftOut(*kept.left_out)),
            column_codes=kept.column_codes,
            group_codes=kept.group_codes,
            likelier_order=kept.likelier_order,
        )
        return metadata.with_labels(kept.column_labels, kept.group_labels)

    @staticmethod
    def of_shape(n_groups: int, n_variables: int) -> "Metadata":
        """Of a batch, whose data sets share only these."""
        return Metadata(Design([n_variables], [[1]] * n_groups))

    def with_labels(self, columns: Labels | None, groups: Labels | None) -> "Metadata":
        if columns is None and groups is None:
            return self
        spelling = repr((columns, groups, self.covariates, *self.headings))
        return self._replace(column_labels=columns, group_labels=groups, spelling=spelling)

    def with_design(self, design: Design, order: Sequence[int]) -> "Metadata":
        return self._replace(design=design, order=None if order == sorted(order) else tuple(order))

    def with_discarded(self, discarded: Discarded) -> "Metadata":
        return self._replace(lost=self.lost._replace(discarded=discarded))

    @property
    def labelling(self) -> Labelling:
        left_out = self.lost.left_out
        return Labelling(
            self.column_labels,
            self.group_labels,
            self.order,
            self.likelier_order,
            self.column_codes,
            self.group_codes,
            () if left_out == _NONE_LEFT_OUT else tuple(left_out),
            tuple([covariate.name for covariate in self.covariates]),
            self.gaps,
        )

    @property
    def labelled_design(self) -> Design:
        """The design as a user gets it."""
        return self.design._with(self.labelling)

    @property
    def discarded(self) -> Discarded:
        return self.lost.discarded

    @property
    def group_axis(self) -> Axis:
        m, left_out = self.design.n_groups, self.lost.left_out.groups
        return Axis("group", m, self.group_labels, self.group_codes, left_out)

    @property
    def visit_axis(self) -> Axis:
        p = self.design.n_variables
        return Axis("variable", p, self.column_labels, self.column_codes, self.lost.visits)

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
        return [columns[i] for i in self.monotone_order]

    @property
    def monotone_order(self) -> list[int]:
        return list(self.order or range(self.design.n_variables))

    @property
    def is_reordered(self) -> bool:
        return self.order is not None

    def ordered_names(self) -> list[str]:
        names = self.column_names()
        return [names[i] for i in self.monotone_order]

    def column_names(self) -> list[str]:
        """Headings for the columns, in the user's order."""
        return [str(c) if self.column_labels else f"column {c}" for c in self.columns]

    def group_names(self) -> list[str]:
        """Headings for the groups."""
        return [group_name(label) for label in self.groups]

    def covariate_names(self) -> list[str]:
        """Headings for the leading columns."""
        return [name for covariate in self.covariates for name in covariate.column_names()]

    def require_plain(
        self, what: Phrase, gaps: bool = False, covariates: bool = False, is_analysis: bool = True
    ) -> None:
        """Refuse gaps and covariates, unless they are allowed. mmrm can replace an analysis.
        Only the mixed model allows both, and only it takes covariates that vary."""
        remedy = "Use mmrm, which can, or read" if is_analysis else "Read"
        if self.gaps and not gaps:
            raise DataError(
                what,
                f" cannot use gaps, and {counted(self.gaps, 'row')} of these data "
                f"{'has one' if self.gaps == 1 else 'have some'}. {remedy} the data with ",
                Option("gaps", "truncate"),
                " to use each row up to its first gap.",
            )
        if self.covariates and not (gaps and covariates):
            self.refuse_varying(what, remedy)
        if self.covariates and not covariates:
            names = listed(repr(covariate.name) for covariate in self.covariates)
            raise DataError(
                what,
                f" cannot adjust for covariates, and these data have {names}. {remedy} the data "
                "without ",
                Option("covariates"),
                ".",
            )

    def refuse_varying(self, what: Phrase, remedy: str = "Read") -> None:
        if names := listed(repr(each.name) for each in self.covariates if each.visits):
            raise DataError(
                what,
                f" cannot use covariates that vary, and these data have {names}. {remedy} the data "
                "without ",
                Option("varying"),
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

    @property
    def is_plain(self) -> bool:
        """Whether there are no codes, no doubt of the order, and nothing that reading left out."""
        doubts = self.likelier_order or self.column_codes or self.group_codes
        return not doubts and self.lost.left_out == _NONE_LEFT_OUT

    def warn_of_given(self, given: int) -> None:
        """The first `given` columns should be the first in time."""
        if not self.is_plain and 0 < given < self.design.n_variables:
            if given > self.has_baseline:
                self.lost.check_given(self.columns[:given])
            if self.order is None and max((self.likelier_order or (0,))[:given]) >= given:
                self.warn_of_order(Option("given", given))

    def warn_of_order(self, what: Phrase) -> None:
        """For what takes the columns to be in the order of time."""
        if self.likelier_order is not None:
            likelier = [self.columns[i] for i in self.likelier_order]
            caution(
                what,
                f" takes the order of time to be {listed(map(repr, self.columns), 30)}, but the "
                f"missing values look like dropout in the order {listed(map(repr, likelier), 30)}. "
                "If that is the order of time, list the columns so. If subjects only missed "
                "visits, the result stands.",
            )

    def inward(self, values: Any, axes: int = 1, first: int = 0, last: int | None = None) -> Any:
        """From the user's order to the monotone one, along the last one or two axes. They end with
        the variables from `first` up to `last`, which the reordering must keep among themselves."""
        return values if self.order is None else _permuted(values, self.order[first:last], axes)

    def outward(self, values: Any, axes: int = 1, first: int = 0) -> Any:
        """The reverse."""
        if self.order is None:
            return values
        return _permuted(values, np.argsort(self.order[first:]), axes)

    def report(self) -> list[Section]:
        """The pattern table, and what was reordered or discarded."""
        design = self.design
        names = self.ordered_names()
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
        names = self.ordered_names()
        notes = list(self.notes)
        if self.order is not None:
            notes.append(f"The pattern is monotone in the order {listed(names, 30)}.")
        elif self.column_labels and not any(names[-1] in note for note in notes):
            notes.append(f"Variables: {listed(names, 30)}.")
        if self.covariates:
            notes.append(f"Covariates: {listed(map(covariate_in_words, self.covariates), 30)}.")
        if self.gaps:
            notes.append(f"Kept with gaps: {counted(self.gaps, 'row')}.")
        return " ".join(notes + self.lost.sentences())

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
            "covariate_levels": [covariate.levels for covariate in self.covariates],
            "varying": [covariate.name for covariate in self.covariates if covariate.visits],
            "left_out": {
                "visits": self.lost.visits,
                "groups": self.lost.left_out.groups,
                "subjects": self.lost.left_out.subjects,
            },
            "rows_with_gaps": self.gaps,
        }


def _permuted(values: Any, order: Any, axes: int) -> Any:
    """Its last entries, by an order of consecutive numbers."""
    n = values.shape[-1]
    index = np.concatenate(
        [np.arange(n - len(order)), np.argsort(np.argsort(order)) + n - len(order)]
    )
    return values[..., index] if axes == 1 else values[..., index[:, None], index]
