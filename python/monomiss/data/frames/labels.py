"""Labels of groups, subjects and times: plain values in a natural order."""

import datetime
import math
import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from monomiss._types import IntArray

Order: TypeAlias = Literal["none", "unlisted", "listed", "ordered"]
"""Plain values, or categories whose sequence means nothing, a preference or a true ranking."""

_NUMBER = re.compile(r"(\d+(?:\.\d+)?)")


class Category(NamedTuple):
    """A column of labels: row i has ``levels[codes[i]]``, or none where its code is -1."""

    codes: NDArray[np.signedinteger[Any]]
    levels: list[Any]
    order: Order = "none"
    behind: Mapping[Any, Any] = {}
    """If the levels are value labels, the number behind each."""

    def numbers(self, labels: Iterable[Any]) -> tuple[Hashable, ...] | None:
        return tuple(self.behind.get(x, x) for x in labels) if self.behind else None

    def select(self, positions: Sequence[int]) -> "Category":
        """Keep the levels at these positions, in this order."""
        if list(positions) == list(range(len(self.levels))):
            return self
        recode = np.full(len(self.levels) + 1, -1, np.int32)
        recode[list(positions)] = np.arange(len(positions))
        return self._replace(codes=recode[self.codes], levels=[self.levels[i] for i in positions])

    def without_unused(self) -> "Category":
        used = np.zeros(len(self.levels) + 1, bool)
        used[self.codes] = True
        return self if used[:-1].all() else self.select(np.flatnonzero(used[:-1]).tolist())

    def relabel(self, rename: Callable[[Any], Hashable]) -> "Category":
        """Rename the levels, merging those that become equal; None is no label."""
        recode, levels, *_ = factorize([rename(level) for level in self.levels])
        if len(levels) == len(self.levels):
            return self._replace(levels=levels)
        return self._replace(codes=np.append(recode, -1).astype("i4")[self.codes], levels=levels)

    def sorted(self) -> "Category":
        """Put the levels in an order that does not depend on the order of the rows."""
        if self.order in ("listed", "ordered"):
            return self
        if set(map(type, self.levels)) <= {int, float}:
            return self._by(self.levels)
        return self.serial() or self._by([_natural_key(level) for level in self.levels])

    def serial(self) -> "Category | None":
        """The sorted category if its labels are like S001, or P9 and P10, which need no parsing."""
        if set(map(type, texts := self.levels)) != {str}:
            return None
        joined, stem = "\n".join([*texts, ""]), texts[0].rstrip("0123456789")
        padded = re.sub("[0-9]", "[0-9]", re.escape(texts[0]))
        forms = rf"(?:{padded}\n)*+|((?:{re.escape(stem)}[1-9][0-9]{{0,14}}\n)*+)"
        if len(stem) > 32 or "." in stem or not (found := re.fullmatch(forms, joined)):
            return None
        keys = [text.rjust(48) for text in texts] if found.lastindex else texts
        return self._by(keys)._replace(order="listed")

    def _by(self, keys: list[Any]) -> "Category":
        if keys == sorted(keys):
            return self
        return self.select(sorted(range(len(keys)), key=keys.__getitem__))

    def first_row(self, level: int) -> int:
        return int(np.argmax(self.codes == level))

    def first_rows(self) -> IntArray:
        rows = np.full(len(self.levels) + 1, len(self.codes))
        np.minimum.at(rows, self.codes, np.arange(len(self.codes)))
        return rows[:-1]


def factorize(values: Sequence[Hashable]) -> Category:
    """Code values by first appearance; None is no label."""
    code: dict[Hashable, int] = {None: -1}
    codes = np.fromiter((code.setdefault(x, len(code) - 1) for x in values), np.int64, len(values))
    return Category(codes, list(code)[1:])


def as_category(cells: "NDArray[Any] | Category") -> Category:
    if isinstance(cells, Category):
        return cells
    levels, codes = np.unique(cells, return_inverse=True)
    return Category(codes, list(levels) if levels.dtype in ("f2", "f4") else levels.tolist())


def stored(cells: list[Any]) -> Category:
    """Code cells of any type. True must not merge with 1, and a list cannot be looked up."""
    kinds = set(map(type, cells)) - {type(None)}
    if any(not issubclass(kind, Hashable) for kind in kinds) or (
        len(kinds) > 1 and kinds & {bool, np.bool_}
    ):
        return Category(np.arange(len(cells)), cells)
    return factorize(cells)


def plain_label(label: Any) -> Any:
    """The built-in value that a person would write for a label, or None for a missing one."""
    if type(label) is int:
        return label
    if isinstance(label, bytes):
        label = label.decode(errors="backslashreplace")
    if isinstance(label, str):
        return str(label) if label.strip() else None
    if isinstance(label, np.floating | Decimal):
        label = float(str(label))  # a single-precision 0.1 stays 0.1
    elif isinstance(label, np.integer | np.bool_) and not isinstance(label, np.timedelta64):
        return label.item()
    if isinstance(label, float):
        return None if math.isnan(label) else int(label) if label.is_integer() else label
    if hasattr(label, "to_pytimedelta"):
        return label.to_pytimedelta()
    if hasattr(label, "to_pydatetime") and not getattr(label, "nanosecond", 0):
        label = label.to_pydatetime()
    if isinstance(label, datetime.datetime) and label.timetz() == datetime.time():
        return label.date()
    return label


def _natural_key(label: Any) -> tuple[Any, ...]:
    """Numbers by value, then text with its digits by value, so "arm 2" precedes "arm 10"."""
    if isinstance(label, int | float):
        return 0, label
    text = str(label)
    parts: list[Any] = _NUMBER.split(text.casefold())
    parts[1::2] = map(float, parts[1::2])
    return 1, parts, text


def show(label: object) -> str:
    """A label for a message: text in quotes, anything else as it prints."""
    return repr(label) if isinstance(label, str) else str(label)


def listing(labels: Iterable[object], limit: int = 12) -> str:
    """Labels for a message, the first few only."""
    labels = list(labels)
    rest = f" and {len(labels) - limit} more" if len(labels) > limit else ""
    return ", ".join(map(show, labels[:limit])) + rest
