"""The shape of a study: its blocks of variables, and the rows that observe them."""

import functools
import itertools
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from monomiss._arguments import whole_number
from monomiss._cache import cached
from monomiss._limits import MOST_GROUPS, MOST_ROWS, MOST_VARIABLES, require_at_most, require_shape
from monomiss._types import FloatArray, IntArray
from monomiss.errors import DataError


class Labelling(NamedTuple):
    """What a sample's design remembers of it. Pickles hold the fields in this order."""

    column_labels: tuple[Hashable, ...] | None = None
    group_labels: tuple[Hashable, ...] | None = None
    order: tuple[int, ...] | None = None
    likelier_order: tuple[int, ...] | None = None
    column_codes: tuple[Hashable, ...] | None = None
    group_codes: tuple[Hashable, ...] | None = None
    left_out: tuple[Any, ...] = ()
    """The fields of a LeftOut. A pickle holds only plain values."""
    covariates: tuple[Hashable, ...] = ()
    """Their names. The counts take no account of them, nor of the rows with `gaps`."""
    gaps: int = 0


_UNLABELLED = Labelling()


@dataclass(frozen=True, init=False)
class Design:
    """Block widths, and each group's rows per dropout pattern. Immutable and hashable.

    A block is a run of variables that are observed or missed together. The design of a sample also
    remembers the sample's labels and column order, so that means, covariances and groups mean the
    same with it as they do with the sample. They play no part in comparing designs.

    Parameters
    ----------
    blocks : sequence of int
        The widths of the blocks of variables, the always-observed block first.
    counts : sequence of int, or one such sequence per group
        Rows per pattern, complete rows first. Each later pattern lacks one more block.
        A pattern may have no rows.

    Examples
    --------
    20 rows with 12 variables, 10 with the first 8, and 5 with the first 4:

    >>> Design(blocks=(4, 4, 4), counts=(20, 10, 5)).n_rows
    (35,)
    """

    blocks: tuple[int, ...]
    counts: tuple[tuple[int, ...], ...]
    _labelling = _UNLABELLED

    def __init__(
        self, blocks: Iterable[int], counts: Iterable[int] | Iterable[Iterable[int]]
    ) -> None:
        widths = tuple(whole_number(w, "A block's width", 1) for w in _items(blocks, "blocks"))
        groups = _items(counts, "counts")
        if not np.iterable(groups[0]):
            groups = [groups]
        require_shape(len(groups), sum(widths))
        rows = tuple(_group_counts(group, g, len(widths)) for g, group in enumerate(groups))
        object.__setattr__(self, "blocks", widths)
        object.__setattr__(self, "counts", rows)

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = self.blocks, self.counts
        if self._labelling == _UNLABELLED:
            return Design, arguments
        return Design, arguments, tuple(self._labelling)

    def __setstate__(self, labelling: tuple[Any, ...]) -> None:
        object.__setattr__(self, "_labelling", Labelling(*labelling))

    @property
    def n_groups(self) -> int:
        """The number of groups."""
        return len(self.counts)

    @property
    def n_variables(self) -> int:
        """The number of variables."""
        return self._ends[-1]

    @property
    def n_rows(self) -> tuple[int, ...]:
        """The rows of each group, complete or not."""
        return tuple(map(sum, self.counts))

    @functools.cached_property
    def observed(self) -> IntArray:
        """The rows of each group that observe each variable, shaped (groups, variables)."""
        observed = np.repeat(self._observing, self.blocks, axis=1)
        if self._labelling.order is not None:
            observed = observed[:, np.argsort(self._labelling.order)]
        observed.flags.writeable = False
        return observed

    def complete_cases(self) -> "Design":
        """The design that is left when the incomplete rows are discarded."""
        complete = Design([self.n_variables], [group[:1] for group in self.counts])
        return complete._with(self._labelling._replace(order=None, gaps=0))

    def to_dict(self) -> dict[str, Any]:
        """The blocks and counts as lists; ``Design(**d)`` restores the design."""
        return {"blocks": list(self.blocks), "counts": [list(group) for group in self.counts]}

    def _with(self, labelling: Labelling = _UNLABELLED) -> "Design":
        if labelling == self._labelling:
            return self
        design = object.__new__(Design)
        vars(design).update(blocks=self.blocks, counts=self.counts, _labelling=labelling)
        return design

    @functools.cached_property
    def _ends(self) -> tuple[int, ...]:
        return tuple(itertools.accumulate(self.blocks))

    @functools.cached_property
    def _ending(self) -> IntArray:
        """(groups, blocks): the rows that end with each block."""
        return np.array(self.counts, dtype=np.int64)[:, ::-1].copy()

    @functools.cached_property
    def _observing(self) -> IntArray:
        """(groups, blocks): the rows that observe each block."""
        return np.cumsum(self.counts, axis=1, dtype=np.int64)[:, ::-1]

    def _as_observed(self) -> "Design":
        """The design that data would show: blocks that no row stops between are one block."""
        kept = np.asarray(self._ending.any(axis=0))
        kept[-1] = True
        if kept.all():
            return self
        return Design(
            np.diff(np.array(self._ends)[kept], prepend=0), self._ending[:, kept][:, ::-1]
        )


def _items(values: Any, name: str) -> list[Any]:
    if isinstance(values, str | bytes | set | dict) or not np.iterable(values):
        raise DataError(f"{name} must be a sequence of whole numbers; got {values!r}.")
    items = list(itertools.islice(values, MOST_GROUPS + 1))
    if len(items) > MOST_GROUPS:
        what, most = ("groups", MOST_GROUPS) if name == "counts" else ("variables", MOST_VARIABLES)
        raise DataError(f"There are too many {what}, and the limit is {most:,}. Use fewer.")
    if not items:
        raise DataError(f"{name} is empty. Give at least one number.")
    return items


def _group_counts(values: Any, group: int, n_blocks: int) -> tuple[int, ...]:
    items = _items(values, f"The counts of group {group}")
    counts = tuple(whole_number(item, f"Each count of group {group}") for item in items)
    if len(counts) != n_blocks:
        raise DataError(
            f"Group {group} has {len(counts)} counts, but blocks has {n_blocks} widths. Give each "
            "group one count per block, complete rows first, with 0 for a pattern without rows."
        )
    if not any(counts):
        raise DataError(f"Group {group} has no rows. Give it some, or leave it out.")
    require_at_most(sum(counts), MOST_ROWS, f"rows in group {group}", "Use fewer.")
    return counts


def design_from_lengths(lengths: IntArray) -> Design:
    """The design with lengths[g, l] rows of group g that observe l variables."""
    return _design_from_bytes(lengths.tobytes(), len(lengths))


def design_from_observed(observed: FloatArray | IntArray) -> Design:
    """The design with observed[g, j] rows of group g that observe variable j."""
    lengths = np.zeros((len(observed), observed.shape[1] + 1), np.int64)
    lengths[:, 1:] = observed
    lengths[:, 1:-1] -= lengths[:, 2:]
    return design_from_lengths(lengths)


@cached(lambda design: 80 * design.n_groups * (design.n_variables + 2))
def _design_from_bytes(lengths: bytes, n_groups: int) -> Design:
    ending: Sequence[Sequence[int]] = (
        np.frombuffer(lengths, np.int64).reshape(n_groups, -1)[:, 1:].tolist()
    )
    last = len(ending[0]) - 1
    kept = [i for i, rows in enumerate(zip(*ending, strict=True)) if any(rows) or i == last]
    blocks = [b - a for a, b in itertools.pairwise([-1, *kept])]
    return Design(blocks, [[group[i] for i in reversed(kept)] for group in ending])
