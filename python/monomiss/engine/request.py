"""What a statistic asks of the C++ core, and what it gets back."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from monomiss._types import FloatArray, IntArray
from monomiss.data.design import Design


class Request(NamedTuple):
    """The factors to compute. cpp/monotone/factors.hpp defines each of them, and these options.

    cpp/bindings/arguments.hpp reads the fields by position.
    """

    factors: tuple[str, ...] = ()
    given: int = 0
    origin: FloatArray | None = None
    """Where means are measured from; None if the statistic is the same wherever that is."""
    about_origin: bool = False
    whitening: FloatArray | None = None
    pairs: IntArray | None = None
    own_slopes: bool = False

    @property
    def fits_each_group(self) -> bool:
        """Whether each group needs a covariance of its own, and not just a share in one."""
        return self.own_slopes or "separate" in self.factors or "residual" in self.factors

    def merged(self, other: "Request") -> "Request":
        """One request that serves two statistics of the same hypothesis."""
        return self._replace(
            factors=tuple(dict.fromkeys(self.factors + other.factors)),
            origin=other.origin if self.origin is None else self.origin,
        )


class Factors:
    """The factors of many data sets or replicates, which lie along the last axis.

    Attributes
    ----------
    counts : (groups, blocks, sets or 1)
        The rows of each group that observe each block.
    totals : (blocks, sets or 1)
        Their sum over the groups.
    widths, starts : (blocks, 1)
        The variables in each block, and those before it.
    observed : bool
        Whether the data are real, not resampled.
    """

    def __init__(
        self, ends: Sequence[int], values: dict[str, FloatArray], counts: FloatArray | None = None
    ) -> None:
        self._ends = ends
        self._values = values
        self.observed = counts is None
        self.counts = values["counts"] if counts is None else counts
        self.totals: FloatArray = np.add.reduce(self.counts, axis=0)

    @classmethod
    def of(cls, design: Design, values: dict[str, FloatArray]) -> "Factors":
        """For replicates that all have one design."""
        return cls(design._ends, values, design._observing[:, :, None].astype(np.float64))

    def __getitem__(self, name: str) -> FloatArray:
        return self._values[name]

    @property
    def starts(self) -> FloatArray:
        return np.array([0, *self._ends[:-1]], dtype=np.float64)[:, None]

    @property
    def widths(self) -> FloatArray:
        return np.array(self._ends, dtype=np.float64)[:, None] - self.starts


class Statistic(NamedTuple):
    """A function of the factors. It must pickle, to reach other processes."""

    name: str
    request: Request
    evaluate: Callable[[Factors], FloatArray]
    depends_on_blocks: bool = False
    """Whether it would change if a block were cut in two."""


def total(terms: FloatArray) -> FloatArray:
    """The sum over all axes but the last. Unlike BLAS, it treats every replicate alike."""
    summed: FloatArray = np.add.reduce(terms.reshape(-1, terms.shape[-1]), axis=0)
    return summed
