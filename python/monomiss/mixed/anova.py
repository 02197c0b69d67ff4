"""Type III tests of the terms of a mixed model."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from monomiss._types import BoolArray, FloatArray
from monomiss.data.batch import Data, shape_of_batch
from monomiss.engine.observed import report_failures
from monomiss.errors import DataError, TooFewRowsError
from monomiss.mixed.effects import JointTest
from monomiss.mixed.terms import Names, mean_of
from monomiss.model.coding import (
    Levels,
    Mean,
    Term,
    is_spanned,
    numbers_beside,
    numbers_of,
    table_of,
    term_name,
)
from monomiss.model.fit import Functions
from monomiss.model.joint import joint_test
from monomiss.model.model import Model
from monomiss.report.document import Grid, Printable, Section
from monomiss.report.frames import frame_of
from monomiss.report.values import listed, number, plain, probability_text


class Anova(Printable, Mapping[str, JointTest]):
    """The Type III test of each term, as a mapping from its name to a `JointTest`.

    The names in a key may come in any order, and ``group`` and ``visit`` always work.
    """

    def __init__(self, tests: dict[Term, JointTest], names: Names, notes: list[str]) -> None:
        self._tests = {term_name(term): test for term, test in tests.items()}
        self._keys = {_key(term): term_name(term) for term in tests}
        self._names, self._notes = names, notes

    def __getitem__(self, term: str) -> JointTest:
        if term in self._tests:
            return self._tests[term]
        with contextlib.suppress(DataError, KeyError):
            factors = tuple(self._names.find(name.strip(" `")) for name in str(term).split(":"))
            return self._tests[self._keys[_key(factors)]]
        raise KeyError(f"There is no term {term!r}. The terms are {listed(self, 30)}.")

    def __iter__(self) -> Iterator[str]:
        return iter(self._tests)

    def __len__(self) -> int:
        return len(self._tests)

    def to_frame(self, backend: str = "pandas") -> Any:
        """A frame with a row for each term, and for a batch each data set.

        Parameters
        ----------
        backend : {"pandas", "polars", "arrow"}
        """
        rows = [np.broadcast_arrays(*x.df, x.statistic, x.pvalue) for x in self.values()]
        shape, numbers = rows[0][0].shape, np.stack(rows, axis=-1).reshape(4, -1)
        sets = {"data_set": np.arange(math.prod(shape)).repeat(len(self))} if shape else {}
        columns = {"term": [*self] * math.prod(shape), "df_numerator": numbers[0].astype(np.int64)}
        columns |= zip(("df_denominator", "statistic", "pvalue"), numbers[1:], strict=True)
        return frame_of(sets | columns, backend)

    def to_dict(self) -> dict[str, Any]:
        """Each term's test, in the types of JSON."""
        return dict(plain(self._tests))

    def _report(self) -> tuple[str, list[Section]]:
        title = "Type III tests"
        if shape := np.shape(next(iter(self.values())).statistic):
            return f"{title} of {listed(self)}, for a batch of shape {shape}", [*self._notes]
        rows = [
            [name, str(x.df[0]), "", "no test", ""]
            if math.isnan(x.statistic)
            else [
                name,
                str(x.df[0]),
                f"{x.df[1]:.1f}",
                number(x.statistic, 4),
                probability_text(x.pvalue),
            ]
            for name, x in self.items()
        ]
        header = ["Term", "df", "Denominator df", "F", "p-value"]
        return title, [Grid(header, rows, whole=True), *self._notes]


def _key(term: Term) -> frozenset[tuple[str, int]]:
    return frozenset((factor.kind, factor.column) for factor in term)


def anova_of(data: Data, model: Model, control: int, fitted: BoolArray) -> Anova:
    """`fitted` is for each data set. A test that cannot be made is NaN, and a note says why."""
    metadata, tests, results = data._metadata, {}, []
    mean, faults = mean_of(model, metadata).against(control), dict[str, list[str]]()
    for term in filter(None, mean.terms):
        if len(rows := _hypothesis(mean, term)):
            cells = np.tensordot(rows, mean.coding.inverse, 1)
            values = {"statistic": math.nan, "df": math.nan}
            try:
                found = joint_test(data, model, Functions.of_cells(cells, joint=True))
                results.append(found._replace(failed=found.failed & fitted))
                values = found.values
            except TooFewRowsError as error:
                faults.setdefault(str(error), []).append(term_name(term))
            null = f"the term {term_name(term)} has no effect"
            tests[term] = JointTest._of(values["statistic"], len(rows), values["df"], null)
    if not tests:
        raise DataError("This model has only an intercept, so there is no term to test.")
    if shape_of_batch(data):
        report_failures(data, *results)
    notes = ["Each term is averaged equally over the levels of the categories that it lacks."]
    at_zero = {
        x.name: None
        for other in mean.terms
        for x in other
        if x.levels is None and any(x not in term and {*term} < {*other} for term in tests)
    }
    if at_zero:
        notes[0] += f" A term without {listed(at_zero)} is tested where that is 0, as in SAS."
    notes += [f"For {listed(terms)}: {why}" for why, terms in faults.items()]
    return Anova(tests, Names(len(metadata.columns) - model.n_visits, metadata), notes)


def _hypothesis(mean: Mean, term: Term) -> FloatArray:
    """(df, coefficients). The model gives a table of the term's categories, averaged over the
    others. The rows are what that table has beyond the terms that do not contain this one."""
    table, numbers = list(table_of(term)), numbers_of(term)
    others = [other for other in mean.terms if not {*term} <= {*other}]

    def averaged(levels: Levels) -> list[float]:
        return [
            math.prod(
                cell[x] == i if x in cell else 1 / len(x.levels or ()) for x, i in levels.items()
            )
            for cell in table
        ]

    def times(other: Term) -> Any:
        at = [level for cell in table for x, level in cell.items() if x.kind == "visit"]
        return next((np.take(x.times, at) for x in other if x.times and at), 1)

    own = [not is_spanned(term, levels, others) for levels in table]
    basis = [
        averaged({x: i for x, i in levels.items() if is_own or i != x.reference})
        for levels, is_own in zip(table, own, strict=True)
    ]
    columns = [
        np.multiply(averaged(each.levels), times(each.term))
        * (numbers_beside(each.term, term) == numbers)
        for each in mean.coding.columns
    ]
    return np.asarray(np.linalg.inv(np.transpose(basis)).round()[own] @ np.transpose(columns))
