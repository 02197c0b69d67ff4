"""The chance of missing a visit without leaving, from the shapes in which a user may give it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from monomiss._types import FloatArray
from monomiss.data.axis import Labels
from monomiss.data.parameters import Parameter, parameter, per_group, stated_groups, warn_of_time
from monomiss.errors import DataError, keyword
from monomiss.report.values import counted


def stated_skip(
    skip: Any, p: int, visits: Labels | None, others: Sequence[Parameter], least_groups: int = 1
) -> Parameter:
    """Shaped (p - 1,) or (groups, p - 1). The other arguments tell what the groups are."""
    later = visits[1:] if visits else None
    if isinstance(skip, Mapping) and any(map(np.iterable, skip.values())):
        parts = [parameter(each, "skip", 1) for each in skip.values()]
        later = later or _own_order(parts, p)
        rows = [_by_visit(each, p, later) for each in parts]
        if any(row.ndim > 1 for row in rows):
            raise DataError("A mapping for skip must give each group one number, or one list.")
        return Parameter("skip", np.array(rows), 1, None, tuple(skip))
    stated = parameter(skip, "skip", 1)
    if stated.values.ndim == 1 and _is_by_group(stated, p, later, others, least_groups):
        numbers = per_group(skip, "skip")
        stated = Parameter("skip", numbers.values[:, None], 1, None, numbers.groups)
    values = _by_visit(stated, p, later or _own_order([stated], p))
    return Parameter("skip", values, 1, None, stated.groups)


def _own_order(parts: Sequence[Parameter], p: int) -> Labels | None:
    """Where nothing else labels the visits, the first labels of skip give their order."""
    labels = next((x.names for x in parts if len(x.names or ()) == p - 1), None)
    warn_of_time(labels, "skip")
    return labels


def _is_by_group(
    stated: Parameter, p: int, later: Labels | None, others: Sequence[Parameter], least_groups: int
) -> bool:
    """Whether a flat list or mapping runs over the groups, and not over the later visits."""
    values, keys = stated.values, None if stated.made_up else stated.keys
    if keys:
        groups = stated_groups(*others) or next(filter(None, (x.groups for x in others)), None)
        names_groups, names_visits = (_spells(keys, labels) for labels in (groups, later))
        if names_groups != names_visits:
            return names_groups
        if not names_groups and (groups or later):  # keys that match nothing are refused later
            return not set(map(str, keys)) & set(map(str, later or ()))
    if len(values) == p and not keys and values[0] == 0 and values.any():
        numbers = values.tolist()
        raise DataError(
            f"The {p} numbers of skip could be for {p} groups, or for the visits with the first, "
            f"which nobody skips. Write skip={[numbers[1:]]!r:.200} for the later visits, or "
            f"skip={[[x] for x in numbers]!r:.200} for the groups."
        )
    if len(values) != p - 1:
        return True
    m = max([len(x.values) for x in others if x.values.ndim == x.axes + 1], default=1)
    if len(values) == (m if m > 1 else least_groups) and (values != values[:1]).any():
        numbers = values.tolist()
        raise DataError(
            f"The {len(values)} numbers of skip could be for the groups or for the later visits. "
            f"Give it a row for each group: skip={[[x] for x in numbers]!r:.200} for the groups, "
            f"or skip={[numbers]!r:.200} for the visits."
        )
    return False


def _spells(keys: Labels, labels: Labels | None) -> bool:
    return set(map(str, keys)) == set(map(str, labels or ()))


def _by_visit(stated: Parameter, p: int, later: Labels | None) -> FloatArray:
    values = stated.values
    if values.ndim > 2 or values.shape[-1:] not in ((), (1,), (p - 1,)) or 0 in values.shape[:-1]:
        raise DataError(
            keyword("skip"),
            f" must be one number, or one for each of the {counted(p - 1, 'visit')} after the "
            f"first; or either of these for each group. Got shape {values.shape}.",
        )
    if not ((values >= 0) & (values < 1)).all():
        raise DataError(
            keyword("skip"),
            " is the chance of missing a visit, such as 0.05. It must be at least 0 and below 1; "
            f"got {values.tolist()!r:.200}.",
        )
    if stated.labels and not stated.made_up:
        if len(stated.labels) != p - 1:
            raise DataError("skip has labels for its visits. Give it every visit after the first.")
        values = stated.matched_to(later)
    return np.broadcast_to(values, (*values.shape[:-1], p - 1)).copy()
