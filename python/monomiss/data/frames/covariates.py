"""Columns that describe subjects, as numbers and indicators."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from monomiss._limits import MOST_VARIABLES, require_at_most, require_memory
from monomiss._types import BoolArray, FloatArray
from monomiss.data.covariates import Covariate
from monomiss.data.frames.identifiers import suspicion
from monomiss.data.frames.labels import plain_label, show
from monomiss.data.frames.roles import Roles
from monomiss.data.frames.source import Input, Measurements, NotNumericError
from monomiss.data.frames.subjects import Subjects
from monomiss.data.table import Table
from monomiss.errors import DataError, Option

_NUMERALS = " +-.,0123456789"
_LEAVE_OUT = "take it out of ", Option("covariates"), "."


def find_covariates(source: Input, roles: Roles) -> dict[int, bool]:
    """The columns of the covariates, and whether each was declared categorical."""
    taken = {
        source.find(name, role): f"the {role} column"
        for role in ("subject", "time", "value", "group", "baseline")
        if (name := getattr(roles, role)) is not None
    }
    if not roles.is_long:
        taken |= {source.find(name, "columns"): "a variable" for name in roles.columns or ()}
    found = {}
    for name in roles.covariates:
        if (column := source.find(name, "covariates")) in taken:
            raise DataError(f"Covariate {show(name)} is already {taken[column]}, so ", *_LEAVE_OUT)
        found[column], taken[column] = False, "listed"
    for name in roles.categorical:
        if (column := source.find(name, "categorical")) not in found:
            fault = f" names {show(name)}, which is not a covariate. Add it to "
            raise DataError(Option("categorical"), fault, Option("covariates"), ".")
        found[column] = True
    return found


def adjusted_table(
    subjects: Subjects,
    roles: Roles,
    variables: dict[Hashable, Measurements],
    columns: dict[int, bool],
) -> Table:
    """The table of the variables, with the covariates in these columns."""
    absent = [np.isnan(numbers.values) for numbers in variables.values()]
    seen, followed = ~np.logical_and.reduce(absent), ~np.logical_and.reduce(absent[1:] or absent)
    table, members = subjects.table(roles, variables, seen)
    if not columns:
        return table
    found = [_covariate(subjects, *each, seen, followed) for each in columns.items()]
    matrix = np.hstack([array for _, array in found])
    return table._replace(
        covariates=tuple(covariate for covariate, _ in found),
        covariate_arrays=tuple(matrix[own] for own in members),
        notes=tuple(dict.fromkeys(subjects.source.notes)),
    )


def _covariate(
    subjects: Subjects, column: int, categorical: bool, seen: BoolArray, followed: BoolArray
) -> tuple[Covariate, FloatArray]:
    """A covariate and its (subjects, width) array. Those followed past the first visit need it."""
    source = subjects.source
    name, varies = source.name(column), "has a covariate that varies"
    numbers = None if categorical else _numbers(source, column)
    if numbers is not None:
        values = subjects.one_each(numbers, column, varies)
        _require_known(subjects, column, followed & np.isinf(values), "infinite")
        _require_known(subjects, column, followed & np.isnan(values), "missing")
        _require_variety(
            name, [plain_label(x) for x in np.unique(values[seen & np.isfinite(values)])[:2]]
        )
        if suspicion(name, np.empty(0), 1):
            source.notes.append(f"Covariate {show(name)} was taken as a number, not as categories.")
        return Covariate(name), np.where(np.isfinite(values), values, np.nan)[:, None]
    category = subjects.category(column, varies)
    _require_known(subjects, column, followed & (category.codes < 0), "missing")
    category = category.select(np.unique(category.codes[seen & (category.codes >= 0)]).tolist())
    _require_variety(name, category.levels)
    what, remedy = f"levels of {show(name)}", "Merge some, or use another covariate."
    require_at_most(len(category.levels), MOST_VARIABLES, what, remedy)
    require_memory(16 * len(seen) * len(category.levels), f"The {what}", remedy)
    subjects.note_strays(column, category)
    indicators = category.codes[:, None] == np.arange(1, len(category.levels))
    return Covariate(name, tuple(category.levels)), np.where(
        category.codes[:, None] < 0, np.nan, indicators
    )


def _numbers(source: Input, column: int) -> FloatArray | None:
    """The column's numbers, or None for a category. Numbers with a stray word are neither."""
    if source.is_categorical(column) or source.holds_codes(column):
        return None
    try:
        return source.numbers(column).values
    except NotNumericError as error:
        labels = source.categories(column).levels
        if all(isinstance(x, bool) or (isinstance(x, str) and x.strip(_NUMERALS)) for x in labels):
            return None
        hint = " If it holds categories, name it in ", Option("categorical"), "."
        raise DataError(*error._phrases, *hint) from None


def _require_known(subjects: Subjects, column: int, faulty: BoolArray, fault: str) -> None:
    if count := int(faulty.sum()):
        who = subjects.title(faulty.argmax()) + (f" and {count - 1} more" if count > 1 else "")
        start = f"Covariate {subjects.source.title(column)} is {fault} for {who}."
        raise DataError(
            f"{start} Give it for every subject who has a value after the first, or ", *_LEAVE_OUT
        )


def _require_variety(name: Any, levels: list[Any]) -> None:
    if len(levels) == 1:
        fault = f"Covariate {show(name)} is {show(levels[0])} for every subject who has a value"
        raise DataError(f"{fault}, so ", *_LEAVE_OUT)
