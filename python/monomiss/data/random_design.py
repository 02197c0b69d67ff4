"""A study whose dropout is left to chance."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from monomiss._arguments import whole_number
from monomiss._limits import MOST_ROWS, require_shape
from monomiss._types import FloatArray
from monomiss.data.parameters import (
    Labels,
    Parameter,
    groups_made_by,
    parameter,
    per_group,
    require_every_group,
    warn_of_time,
)
from monomiss.data.skips import stated_skip
from monomiss.errors import DataError, Option, Phrase, keyword
from monomiss.report.values import listed, plain

_PerGroup = tuple[tuple[float, ...], ...]


@dataclass(frozen=True, init=False, repr=False)
class RandomDesign:
    """The subjects that each group enrols, and the chance that they leave. Immutable and hashable.

    Every subject has the first variable. One who is still present leaves for good before variable
    j with log-odds ``intercept[j - 1] + on_last * y[j - 1] + on_missed * y[j]``, in the data's own
    units. Each argument may be given once for all the groups, or once for each, and is kept as a
    tuple with an entry for each. Labels play no part in comparing designs.

    Parameters
    ----------
    sizes : sequence of int, or mapping
        The subjects in each group. A mapping also gives the groups their labels and their order.
        Other mappings are matched by those labels, and plain lists follow that order.
    retention : array_like, shape (p,) or (groups, p), optional
        The expected share still observed at each variable: 1 at the first, and never rising. The
        intercepts that give these shares, to within 0.002, are found when it is simulated.
    intercept : array_like, shape (p - 1,) or (groups, p - 1), optional
        In place of `retention`. Either may be a mapping from each group to its list.
    on_last : float or array_like of shape (groups,)
        The weight of the last value seen. With it, dropout is at random.
    on_missed : float or array_like of shape (groups,)
        The weight of the first value missed. With it, dropout is not at random.
    skip : float or array_like of shape (p - 1,), (groups,) or (groups, p - 1)
        The chance that a subject who has not left misses a visit after the first. `retention` is
        then the share that has not left, and `on_last` weighs the last value that was seen. If
        there are p - 1 groups, give rows: ``[[0.05], [0.1]]`` is by group and ``[[0.05, 0.1]]`` by
        visit. It is kept as None if nobody skips.

    Examples
    --------
    >>> RandomDesign((100, 100), [1, 0.9, 0.8], on_last=0.8).n_variables
    3
    """

    sizes: tuple[int, ...]
    retention: _PerGroup | None
    intercept: _PerGroup | None
    on_last: tuple[float, ...]
    on_missed: tuple[float, ...]
    _labels: Labels | None = field(repr=False, compare=False)
    _groups: Labels | None = field(repr=False, compare=False)
    skip: _PerGroup | None = None

    def __init__(
        self,
        sizes: ArrayLike | Mapping[Hashable, int],
        retention: ArrayLike | None = None,
        *,
        intercept: ArrayLike | None = None,
        on_last: ArrayLike | Mapping[Hashable, float] = 0,
        on_missed: ArrayLike | Mapping[Hashable, float] = 0,
        skip: ArrayLike | Mapping[Hashable, Any] | None = 0,
    ) -> None:
        if (retention is None) == (intercept is None):
            raise DataError("Give either retention, such as [1, 0.9, 0.8], or intercept; not both.")
        if retention is not None:
            dropout = parameter(retention, "retention", 1)
        else:
            dropout = parameter(intercept, "intercept", 1)
            if dropout.values.ndim == 1 and (dropout.names or isinstance(intercept, Mapping)):
                raise DataError(
                    "The labels of intercept could be groups or variables. Give a list of p - 1 "
                    "numbers, or a mapping from each group to such a list."
                )
            dropout = dropout._replace(labels=None)
        numbers = {"sizes": sizes, "on_last": on_last, "on_missed": on_missed}
        stated = [per_group(value, name) for name, value in numbers.items()]
        stated.insert(1, dropout)
        labels = dropout.labels if isinstance(retention, Mapping) else dropout.names
        p = np.atleast_1d(dropout.values).shape[-1] + (retention is None)
        if skip is not None and p:
            stated.append(stated_skip(skip, p, labels, stated))
        groups = groups_made_by(*stated)
        arrays = {each.name: _rows(each.for_groups(groups)) for each in stated}
        if retention is not None:
            checked_retention(dropout.values, labels)
            warn_of_time(labels, "retention")
        m = agreed_groups({name: len(array) for name, array in arrays.items()}) or 1
        values: dict[str, Any] = {
            "retention": None,
            "intercept": None,
            "_labels": labels,
            "_groups": groups.stated,
        }
        for name, array in arrays.items():
            rows = np.broadcast_to(array, (m, *array.shape[1:])).tolist()
            values[name] = tuple(map(tuple, rows) if array.ndim == 2 else rows)
        require_every_group(m, *stated)
        values["sizes"] = tuple(
            whole_number(size, "Each of sizes", 1, MOST_ROWS) for size in values["sizes"]
        )
        if not np.any(values.get("skip", 0)):
            values.pop("skip", None)
        vars(self).update(values)
        require_shape(m, self.n_variables)

    def __repr__(self) -> str:
        names = ["sizes", "retention", "intercept", "on_last", "on_missed"]
        stated = [f"{name}={getattr(self, name)!r}" for name in names + ["skip"] * bool(self.skip)]
        return f"{type(self).__qualname__}({', '.join(stated)})"

    def _require_seen(self, what: Phrase, takes_gaps: bool, given: int = 0) -> None:
        """Refuse to skip the visits that an analysis cannot do without."""
        if self.skip and not takes_gaps:
            raise DataError(
                what,
                " cannot use gaps, and ",
                keyword("skip"),
                " makes them. Leave that out, or use Difference, which can.",
            )
        if self.skip and np.any(np.array(self.skip)[:, : max(given - 1, 0)]):
            raise DataError(
                Option("given", given),
                f" makes covariates of the first {given} variables, so nobody may skip them. Give ",
                keyword("skip"),
                f" a number for each visit after the first, with 0 for the first {given - 1}.",
            )

    @property
    def n_groups(self) -> int:
        """The number of groups."""
        return len(self.sizes)

    @property
    def n_variables(self) -> int:
        """The number of variables."""
        return len(self.retention[0]) if self.retention else len((self.intercept or ())[0]) + 1

    @property
    def n_rows(self) -> tuple[int, ...]:
        """The same as `sizes`, under the name that a `Design` has for it."""
        return self.sizes

    def to_dict(self) -> dict[str, Any]:
        """The arguments as lists; ``RandomDesign(**d)`` restores the design, without its labels."""
        return dict(plain({name: value for name, value in vars(self).items() if name[0] != "_"}))


def _rows(stated: Parameter) -> FloatArray:
    """With a first axis for the groups, of length 1 if they share the value."""
    name, array, axes = stated[:3]
    if name == "retention":
        array = np.atleast_1d(array)
    if array.ndim == axes:
        return array[None]
    if array.ndim != axes + 1 or not len(array):
        lists = {"retention": "a list of p shares", "intercept": "a list of p - 1 numbers"}
        one = lists.get(name, "one number")
        raise DataError(
            keyword(name), f" must be {one}, or one for each group; got shape {array.shape}."
        )
    return array


def is_retention(shares: FloatArray) -> bool:
    shares = np.atleast_1d(shares)
    return bool(
        (shares[..., :1] == 1).all() and (np.diff(shares) <= 0).all() and (shares > 0).all()
    )


def checked_retention(retention: FloatArray, labels: Labels | None) -> FloatArray:
    """(groups or 1, p)"""
    shares = np.atleast_2d(retention)
    if shares.ndim > 2 or not shares.size:
        raise DataError(f"retention must have shape (p,) or (groups, p); got {shares.shape}.")
    if not is_retention(shares):
        raise DataError(
            keyword("retention"),
            " is the share still observed at each variable, such as [1, 0.9, 0.75]. It must start "
            f"at 1, never rise and stay above 0; got {retention.tolist()!r:.200}.",
            f" The variables are in the order {listed(map(repr, labels))}." if labels else "",
        )
    return shares


def agreed_groups(sizes: dict[str, int]) -> int | None:
    """The number of groups that some arguments imply; None if each is the same for any group."""
    stated = {name: size for name, size in sizes.items() if size > 1}
    if len(set(stated.values())) > 1:
        found: list[Phrase] = []
        for name, size in stated.items():
            found += [", " if found else "", keyword(name), f" has {size}"]
        found[-3] = " and "
        raise DataError("The numbers of groups disagree: ", *found, ". Make them the same.")
    return max(stated.values(), default=None)
