"""Columns that are probably not measurements."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from monomiss._types import FloatArray

_UNIT = "subject|subj|patient|pat|participant|person|case|record|row|animal|mouse|rat|chick"
_IDENTIFIER = re.compile(
    rf"(.* )?id( .*)?|({_UNIT}) ?(id|no|nr|num|number|code|names?)?"
    r"|(u?subj|study|site|pt|p|s|u)id|index|idx|no|nr|obs|seqn|unnamed \d+|index level \d+"
)
_GROUPING = re.compile(r"group|grp|arm|armn|treatment|treat|trt|trt\d*[pa]n|site|cent(re|er)|sex")


def suspicion(name: Hashable, values: FloatArray, n_groups: int) -> str | None:
    """Why a column should not become a variable unless it is named, or None."""
    words = _words(name)
    if name == "":
        return "has no name"
    if _IDENTIFIER.fullmatch(words):
        return "is named like an identifier"
    if _GROUPING.fullmatch(words):
        return "is named like a grouping"
    if _counts_rows(values, n_groups):
        return "looks like a running number"
    return None


def label_columns(names: Sequence[Hashable]) -> list[int]:
    """Where a wide table names its rows: in front, or in the first column of identifiers."""
    named = (j for j, name in enumerate(names) if _IDENTIFIER.fullmatch(_words(name)))
    return sorted({*range(len(names))[:2], next(named, 0)})


def _words(name: Hashable) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def _counts_rows(values: FloatArray, n_groups: int) -> bool:
    """Whether whole numbers run on as measurements would hardly do by chance."""
    values = values[np.isfinite(values)]
    if len(values) < 5 or np.any(values != np.round(values)):
        return False
    steps = np.diff(values)
    if len(values) >= 20 and np.all(steps > 0):
        return True
    if np.mean(steps == 1) >= 0.8:  # the count may restart in each group
        return bool(np.unique(values, return_counts=True)[1].max() <= max(n_groups, 2))
    sorted_steps = np.diff(np.sort(values))  # the rows may have been shuffled
    return bool(len(values) >= 10 and sorted_steps.all() and np.mean(sorted_steps == 1) >= 0.85)
