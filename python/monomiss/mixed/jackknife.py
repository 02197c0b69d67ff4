"""Conditional mean imputation of the full data, and then without each subject."""

from typing import Any

import numpy as np

from monomiss._native import portable
from monomiss._types import FloatArray
from monomiss.data.moments import Patterns
from monomiss.data.outline import Outline
from monomiss.data.sample import Sample
from monomiss.engine.iteration import Problem
from monomiss.errors import DataError, Option
from monomiss.mixed.model import Settings
from monomiss.report.values import counted

_AT_ONCE = 512  # subjects, so that Ctrl-C is noticed


def imputable(sample: Sample, given: int) -> tuple[list[FloatArray], int]:
    """Each group's rows, with the covariates in front; and how many have no value at any variable.

    A subject without any visit is among them if its covariates and given variables are known.
    """
    outline, arrays, empty = sample._outline, [], 0
    if outline.discarded.rows:
        raise DataError(
            f"sensitivity would impute the {counted(outline.discarded.rows, 'row')} discarded "
            "because of gaps as if nothing had been seen. Read the data with ",
            Option("gaps", "keep"),
            ", or take out those subjects.",
        )
    q = outline.leading + given
    for g, values in enumerate(sample._rows.arrays):
        rows = np.hstack([*sample._covariates[g : g + 1], values])
        seen = ~np.isnan(rows)
        used = seen[:, q:].any(axis=1) | seen[:, :q].all(axis=1)
        if not used.any():
            raise DataError(
                f"No subject of group {outline.groups[g]!r} has a value after the given variables. "
                "Leave out that group."
            )
        arrays.append(rows[used])
        empty += int(np.count_nonzero(used & np.isnan(values).all(axis=1)))
    return arrays, empty


def jackknife(
    arrays: list[FloatArray],
    epsilon: float,
    outline: Outline,
    settings: Settings,
    strategy: int,
    weights: FloatArray,
) -> FloatArray:
    """What cpp/mixed/model.hpp describes."""
    patterns, rows, members = Patterns.of(tuple(arrays), epsilon)
    problem = Problem(patterns, settings.model, outline, is_strict=True)
    units = problem.units[0]
    rows, anchors, found = rows / units, patterns.anchors[0] / units[1:], []
    for first in range(0, len(rows), _AT_ONCE):
        subjects = slice(first, first + _AT_ONCE)
        outcome, finished, values = portable.jackknife(
            *problem.arguments,
            strategy,
            settings.control,
            weights,
            anchors,
            rows[subjects],
            members[subjects],
        )
        if outcome[0] and not finished:
            raise problem.explain(outcome)
        if outcome[0]:
            raise _needs(first + finished - 1, arrays, settings, outline, outcome)
        found.append(values[1:] if first else values)
    values = np.concatenate(found)
    values[:, :3] *= units[-1]
    return values


def _needs(
    subject: int, arrays: list[FloatArray], settings: Settings, outline: Outline, outcome: Any
) -> DataError:
    """Why the model cannot be fitted without one subject."""
    ends = np.cumsum([len(array) for array in arrays])
    g = int(ends.searchsorted(subject, "right"))
    others = [*arrays[:g], np.delete(arrays[g], subject - ends[g], axis=0), *arrays[g + 1 :]]
    start = (
        "The jackknife leaves out each subject in turn, and fails without one of group "
        f"{outline.groups[g]!r}. "
    )
    if not len(others[g]):
        return DataError(start, "It is the only one. Leave out that group.")
    error = Problem(Patterns.of(tuple(others), 0)[0], settings.model, outline, True).explain(
        outcome
    )
    return type(error)(start, *error._phrases)
