"""The covariates of a long table that change from visit to visit."""

import numpy as np

from monomiss._limits import MOST_VARIABLES, require_at_most, require_memory
from monomiss._types import FloatArray
from monomiss.data.covariates import Covariate
from monomiss.data.frames.labels import Category, show
from monomiss.data.frames.subjects import Subjects, numbers_or_none
from monomiss.errors import DataError, Option

_LEAVE_OUT = "take it out of ", Option("varying"), "."


def varying_covariate(
    subjects: Subjects, column: int, times: Category, before: int
) -> tuple[Covariate, FloatArray]:
    """A covariate and its array. Only the rows that have a time, and so a value, must have it.
    `before` counts the variables in front of the times."""
    source, used = subjects.source, times.codes >= 0
    name, rows, levels = source.name(column), np.flatnonzero(used), None
    if (numbers := numbers_or_none(source, column, used)) is None:
        category = source.categories(column).sorted()
        category = category._replace(codes=category.codes[rows]).without_unused()
        values, levels = np.where(category.codes < 0, np.nan, category.codes), category.levels
    else:
        values = numbers[rows]
    for fault, faulty in (("infinite", np.isinf(values)), ("missing", np.isnan(values))):
        if len(where := rows[faulty]):
            start = f"Covariate {source.title(column)} is {fault} in {source.place(where[0])}"
            start += f" and {len(where) - 1} more" if len(where) > 1 else ""
            raise DataError(f"{start}. Give it wherever there is a value, or ", *_LEAVE_OUT)
    if values.min() == values.max():
        raise DataError(f"Covariate {show(name)} is the same for every value, so ", *_LEAVE_OUT)
    covariate = Covariate(name, tuple(levels) if levels else None, before + len(times.levels))
    what, remedy = f"columns of {show(name)}", "Use fewer visits or levels."
    require_at_most(covariate.width, MOST_VARIABLES, what, remedy)
    require_memory(16 * len(subjects.rows) * covariate.width, f"The {what}", remedy)
    coded = values[:, None] == np.arange(1, len(levels)) if levels else values[:, None]
    array = np.zeros((len(subjects.rows), covariate.visits, covariate.stride))
    array += 0 if levels else values.mean()  # near the others, so that their sums keep their digits
    array[subjects.owners[rows], before + times.codes[rows]] = coded
    return covariate, array.reshape(len(array), -1)
