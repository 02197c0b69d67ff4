"""One data set: groups of rows with missing values."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from monomiss._types import FloatArray
from monomiss.data.arrays import table_from_groups
from monomiss.data.contrasts import helmert_table
from monomiss.data.design import Design
from monomiss.data.events import Events
from monomiss.data.frames.long import table_from_long
from monomiss.data.frames.wide import table_from_frame
from monomiss.data.losses import Discarded
from monomiss.data.pattern import examine
from monomiss.data.rows import Rows
from monomiss.data.table import Table
from monomiss.errors import DataError
from monomiss.report.document import Printable, Section
from monomiss.report.values import counted, plain


class Sample(Printable):
    """Groups of rows whose missing values form a dropout pattern.

    It finds a column order that makes the data monotone, keeping yours where that works.
    Results come in your order and with your labels. The values are copied.

    Parameters
    ----------
    *groups : array_like or data frame
        One per group, with a row per subject, in any order, and NaN for missing values.
        Frames are matched by column label.
    gaps : {"raise", "keep", "truncate", "drop"}
        What to do with rows that have a value after a missing one. ``"raise"`` refuses them,
        unless another column order closes every gap. ``"keep"`` keeps every value, for the
        analyses that can use gaps: `mmrm`, `Difference`, `sensitivity`, `fit` and `mcar_test`. In
        the given column order, ``"truncate"`` discards what a row has after its first gap, and
        ``"drop"`` discards the row. Every report counts what was kept or discarded.

    Examples
    --------
    >>> Sample([[1, 2], [2, 5], [4, 3], [3, float("nan")]]).design
    Design(blocks=(1, 1), counts=((3, 1),))
    """

    _rows: Rows
    _covariates: tuple[FloatArray, ...] = ()
    _subjects: tuple[Sequence[Hashable], ...] | None = None
    """Per group, the label of each row, if the input had any."""
    _events: Events | None = None

    def __init__(self, *groups: Any, gaps: str = "raise") -> None:
        table = table_from_groups(groups)
        if any(array.ndim > 2 for array in table.arrays):
            raise DataError(
                "A Sample holds one data set, so each group must have shape (rows, p). Pass a "
                "batch of shape (..., rows, p) straight to a test."
            )
        self._hold(table, gaps)
        self._rows = self._rows.copy()

    def _hold(self, table: Table, gaps: str) -> None:
        self._rows, self._metadata = examine(table, gaps)
        self._covariates, self._is_borrowed = table.covariate_arrays, False
        self._subjects, self._events = table.rows, table.events

    def _owned(self) -> "Sample":
        """Itself, or a copy if the caller may change its rows."""
        if not self._is_borrowed:
            return self
        sample = Sample.__new__(Sample)
        sample._rows, sample._metadata = self._rows.copy(), self._metadata
        sample._covariates, sample._is_borrowed = self._covariates, False
        sample._subjects, sample._events = self._subjects, self._events
        return sample

    @classmethod
    def _from_table(cls, table: Table, gaps: str) -> Self:
        """For a table whose arrays nobody else holds."""
        sample = cls.__new__(cls)
        sample._hold(table, gaps)
        return sample

    @classmethod
    def _borrowing(cls, table: Table, gaps: str = "raise") -> Self:
        """A sample that shares the table's memory, for use within one call."""
        sample = cls.__new__(cls)
        sample._rows, sample._metadata = examine(table, gaps)
        sample._covariates, sample._is_borrowed = table.covariate_arrays, True
        if table.rows:
            sample._subjects = table.rows
        return sample

    @classmethod
    def from_frame(
        cls,
        df: Any,
        columns: Sequence[Hashable] | None = None,
        group: Hashable | None = None,
        gaps: str = "raise",
        *,
        covariates: Hashable | Sequence[Hashable] = None,
        categorical: Hashable | Sequence[Hashable] = None,
        where: Mapping[Any, Any] | None = None,
        event: Hashable | None = None,
        reason: Hashable | None = None,
    ) -> Self:
        """A sample from a wide frame, with a row per subject.

        Parameters
        ----------
        df : pandas, Polars or Arrow frame
        columns : sequence of labels, optional
            The variables, in time order. By default every column that no other argument names;
            a column of text or of identifiers is then an error.
        group : label, optional
            The column that names each row's group. Groups are sorted, or follow their categories.
        gaps : {"raise", "truncate", "drop", "keep"}
            As for `Sample`. ``"keep"`` keeps every value, for the analyses that can use gaps:
            `mmrm`, `sensitivity`, `fit` and `mcar_test`.
        covariates : label or list of labels, optional
            Columns with one value per subject to adjust for: numbers, booleans or categories.
        categorical : label or list of labels, optional
            The covariates whose numbers stand for categories, such as site codes.
        where : dict, optional
            Uses only the rows in which each column named has the value given, or one of a list
            of values. None stands for a blank. Reports count the rows left out.
        event, reason : label, optional
            For `sensitivity` and `impute`: the columns with the first visit that each subject's
            intercurrent event affects, and with its cause. Where the event is blank, a subject who
            leaves has it after the last value.
        """
        table = table_from_frame(
            df,
            columns,
            group,
            covariates=covariates,
            categorical=categorical,
            where=where,
            event=event,
            reason=reason,
        )
        return cls._from_table(table, gaps)

    @classmethod
    def from_long(
        cls,
        df: Any,
        subject: Hashable,
        time: Hashable,
        value: Hashable,
        group: Hashable | None = None,
        baseline: Hashable | None = None,
        gaps: str = "raise",
        *,
        columns: Sequence[Hashable] | None = None,
        covariates: Hashable | Sequence[Hashable] = None,
        varying: Hashable | Sequence[Hashable] = None,
        categorical: Hashable | Sequence[Hashable] = None,
        where: Mapping[Any, Any] | None = None,
        event: Hashable | None = None,
        reason: Hashable | None = None,
    ) -> Self:
        """A sample from a long frame, with a row per subject and time.

        Parameters
        ----------
        df : pandas, Polars or Arrow frame
            A missed visit may be an empty cell or an absent row.
        subject, time, value : label
            The columns that say who was measured, when, and with what result. Each time becomes
            a variable; the report shows their order.
        group : label, optional
            The column that names each subject's group.
        baseline : label, optional
            A column with one value per subject, which becomes the first variable.
        gaps : {"raise", "truncate", "drop", "keep"}
            As for `Sample`. ``"keep"`` keeps every value, for the analyses that can use gaps:
            `mmrm`, `sensitivity`, `fit` and `mcar_test`.
        columns : sequence of labels, optional
            The times to use, in order. By default all that have a value.
        covariates : label or list of labels, optional
            Columns with one value per subject to adjust for: numbers, booleans or categories.
        varying : label or list of labels, optional
            Covariates that change from visit to visit, for `mmrm` and `Difference`. Each has one
            coefficient unless a formula says otherwise, and may be blank where `value` is.
        categorical : label or list of labels, optional
            The covariates whose numbers stand for categories, such as site codes.
        where : dict, optional
            Uses only the rows in which each column named has the value given, or one of a list
            of values. None stands for a blank. Reports count the rows left out.
        event, reason : label, optional
            For `sensitivity` and `impute`: the columns with the first visit that each subject's
            intercurrent event affects, and with its cause. Where the event is blank, a subject who
            leaves has it after the last value.
        """
        table = table_from_long(
            df,
            columns=columns,
            subject=subject,
            time=time,
            value=value,
            group=group,
            baseline=baseline,
            covariates=covariates,
            varying=varying,
            categorical=categorical,
            where=where,
            event=event,
            reason=reason,
        )
        return cls._from_table(table, gaps)

    @property
    def design(self) -> Design:
        """The blocks, in monotone order, and each group's rows per pattern.

        A row that was kept with a gap counts by its last value.
        """
        return self._metadata.labelled_design

    @property
    def columns(self) -> tuple[Hashable, ...]:
        """The labels of the variables, in the order given; positions for bare arrays."""
        return self._metadata.columns

    @property
    def groups(self) -> tuple[Hashable, ...]:
        """The labels of the groups; positions when they were passed one by one."""
        return self._metadata.groups

    @property
    def covariates(self) -> tuple[Hashable, ...]:
        """The names of the covariates, with those that vary last."""
        return tuple(covariate.name for covariate in self._metadata.covariates)

    @property
    def discarded(self) -> Discarded:
        """The numbers of ``rows`` and ``values`` lost to gaps, and of ``empty_rows``."""
        return self._metadata.discarded

    def to_arrays(self) -> tuple[FloatArray, ...]:
        """A copy of the rows in use: one (rows, p) array per group."""
        return tuple(array[~np.isnan(array).all(axis=1)] for array in self._rows.arrays)

    def to_dict(self) -> dict[str, Any]:
        """The design, the labels and what was discarded, in the types of JSON."""
        return dict(plain(self._metadata.facts()))

    def contrasts(self) -> "Sample":
        """The p - 1 orthonormal Helmert contrasts: each variable against those before it.

        They stay monotone. On them, `EqualMeans` tests for parallel profiles, `GivenMean` with
        mean 0 for a flat profile, and `Sphericity` with ``pooled=True`` for Mauchly's test.
        A row with one value has no contrast; reports count it as a row without any value.
        """
        table = helmert_table(self._rows, self._covariates, self._metadata)
        sample = Sample._borrowing(table._replace(rows=self._subjects))
        empty = sample.discarded.empty_rows - self.discarded.rows
        sample._metadata = sample._metadata.with_discarded(
            self.discarded._replace(empty_rows=empty)
        )
        return sample

    def _report(self) -> tuple[str, list[Section]]:
        design = self.design
        title = (
            f"Sample of {counted(sum(design.n_rows), 'row')}, "
            f"{counted(design.n_variables, 'variable')} and {counted(design.n_groups, 'group')}"
        )
        return title, self._metadata.report()
