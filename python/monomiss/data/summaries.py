"""What every analysis needs of a data set, as a value."""

import bisect
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monomiss._arguments import whole_number
from monomiss._types import FloatArray, IntArray
from monomiss.data.metadata import Metadata
from monomiss.data.moments import Moments, Patterns
from monomiss.errors import DataError, Option
from monomiss.report.document import Printable, Section
from monomiss.report.values import counted, listed


class Summaries(Printable):
    """The counts, means and scatter matrices of one data set or of a batch, in your own units.

    `summarize` and `draw_summaries` make it, and a `CustomTest` is given it. It stands wherever
    data do, except for the methods that resample rows. Indexing it selects data sets.

    Each method describes the rows that observe variable j, over the variables up to j. Variables
    count from 0, and -1 is the last.

    Attributes
    ----------
    shape : tuple of int
        The shape of the batch; () for one data set.
    """

    def __init__(
        self,
        sums: Moments | Patterns,
        metadata: Metadata,
        shape: tuple[int, ...],
        apart: "dict[int, Summaries | DataError] | None" = None,
        failed: set[int] | None = None,
    ) -> None:
        self._sums = sums
        self._metadata = metadata
        self.shape = shape
        # The data sets that `sums` lacks: those monotone in another order, and those refused.
        self._apart = apart or {}
        # In a simulation, the data sets that an analysis fails on go here, with no warning.
        self._failed = failed

    @property
    def n_groups(self) -> int:
        """The number of groups."""
        return self._metadata.design.n_groups

    @property
    def n_variables(self) -> int:
        """The number of variables."""
        return self._metadata.design.n_variables

    def count(self, j: int) -> IntArray:
        """The numbers of rows, shaped (..., groups)."""
        moments, block, _ = self._locate(j)
        counts = np.broadcast_to(moments.counts[:, block].T, (moments.size, self.n_groups))
        return self._shaped(counts.astype(np.int64))

    def mean(self, j: int) -> FloatArray:
        """Their means, shaped (..., groups, j + 1); NaN where there is no such row."""
        moments, block, n = self._locate(j)
        mean = moments.mean(block, n) + np.moveaxis(moments.anchors[:, :n], -1, 0)
        counts = moments.counts[:, block].T[..., None]
        if not counts.all():
            mean = np.where(counts > 0, mean, np.nan)
        return self._shaped(mean[..., self._metadata.leading :])

    def scatter(self, j: int) -> FloatArray:
        """Their sums of squares and products about those means: (..., groups, j + 1, j + 1)."""
        moments, block, n = self._locate(j)
        first = self._metadata.leading
        return self._shaped(moments.scatter(block, n)[..., first:, first:])

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("The summaries of one data set have no length.")
        return self.shape[0]

    def __bool__(self) -> bool:
        return True

    def __getitem__(self, index: Any) -> "Summaries":
        chosen = np.arange(math.prod(self.shape)).reshape(self.shape)[index]
        if not chosen.ndim:
            return self._alone(int(chosen)) if self.shape else self
        if not self.shape:
            self._metadata.require_plain("A batch made by indexing", is_analysis=False)
        assert isinstance(self._sums, Moments)
        sets = chosen.ravel()
        apart = {i: self._apart[old] for i, old in enumerate(sets.tolist()) if old in self._apart}
        return Summaries(self._sums.take(sets), self._metadata, chosen.shape, apart)

    def _alone(self, index: int) -> "Summaries":
        """One data set, with its own design."""
        apart = self._apart.get(index)
        if isinstance(apart, DataError):
            raise type(apart)(*apart._phrases)
        if apart is not None:
            return apart
        assert isinstance(self._sums, Moments)
        moments = self._sums.take(slice(index, index + 1))
        design, _ = next(moments.designs.distinct())
        metadata = self._metadata._replace(design=design)
        return Summaries(moments.take(slice(None), design._ends), metadata, ())

    def _locate(self, j: int) -> tuple[Moments, int, int]:
        """The block of variable j, and the number of columns up to it."""
        p = self.n_variables
        j = whole_number(j, "j", -p, p - 1) % p
        if not isinstance(self._sums, Moments):
            raise DataError(
                "These data have gaps, so a row that observes a variable may lack earlier ones. "
                "Use fit or mmrm, or make the Sample with ",
                Option("gaps", "truncate"),
                ".",
            )
        for summaries in (self, *self._apart.values()):
            if isinstance(summaries, Summaries) and summaries._metadata.is_reordered:
                order = listed(map(repr, summaries._metadata.ordered_columns), 30)
                raise DataError(
                    "A row that observes a variable may lack earlier ones, as data are monotone "
                    f"only in the order {order}. Put the columns in that order, or use fit."
                )
        n = self._metadata.leading + j + 1
        return self._sums, bisect.bisect_left(self._sums.ends, n), n

    def _shaped(self, values: NDArray[Any]) -> NDArray[Any]:
        return values.reshape(self.shape + values.shape[1:])

    def _report(self) -> tuple[str, list[Section]]:
        what = f"{counted(self.n_variables, 'variable')} and {counted(self.n_groups, 'group')}"
        if self.shape:
            return f"Summaries of a batch of shape {self.shape}, with {what}", []
        return f"Summaries of {what}", self._metadata.report()
