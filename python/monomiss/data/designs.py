"""The designs of many data sets, as arrays, so that a formula serves them all at once."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from monomiss._types import BoolArray, FloatArray, IntArray
from monomiss.data.design import Design, design_from_observed


class Designs:
    """The data sets lie along the last axis, whose length is 1 if they share a design.

    Attributes
    ----------
    ends : tuple of int
        The variables up to the end of each block. Covariates count as leading variables.
    counts : (groups, blocks, sets or 1)
        The rows of each group that observe each block.
    totals : (blocks, sets or 1)
        Their sum over the groups.
    """

    def __init__(self, ends: tuple[int, ...], counts: FloatArray) -> None:
        self.ends = ends
        self.counts = counts
        self.totals: FloatArray = np.add.reduce(counts, axis=0)

    @staticmethod
    def of(design: Design, leading: int = 0) -> "Designs":
        ends = tuple([end + leading for end in design._ends])
        return Designs(ends, design._observing[:, :, None].astype(np.float64))

    @property
    def n_groups(self) -> int:
        return len(self.counts)

    @property
    def n_variables(self) -> int:
        return self.ends[-1]

    @property
    def are_one(self) -> bool:
        return bool(self.counts.shape[2] == 1)

    @property
    def starts(self) -> FloatArray:
        """(blocks, 1): the variables before each block."""
        return np.array([0, *self.ends[:-1]], dtype=np.float64)[:, None]

    @property
    def widths(self) -> FloatArray:
        """(blocks, 1)"""
        return np.array(self.ends, dtype=np.float64)[:, None] - self.starts

    @property
    def observed(self) -> FloatArray:
        """(groups, variables, sets or 1): the rows that observe each variable."""
        return self.per_variable(self.counts)

    @property
    def stops(self) -> BoolArray:
        """(blocks - 1, sets or 1): whether any row ends with each block but the last."""
        return np.asarray(self.totals[:-1] > self.totals[1:])

    def per_variable(self, per_block: FloatArray) -> FloatArray:
        """From blocks to variables, along the last axis but one."""
        if len(self.ends) == self.ends[-1]:
            return per_block
        return np.repeat(per_block, np.diff(self.ends, prepend=0), axis=-2)

    def each(self, values: Any) -> Any:
        """A value for each design: a float if there is one design, and otherwise an array."""
        return float(np.ravel(values)[0]) if self.are_one else values

    def distinct(self) -> Iterator[tuple[Design, IntArray]]:
        """Each design, with the positions of its data sets."""
        return each_design(np.moveaxis(self.observed, -1, 0))


def each_design(observed: FloatArray) -> Iterator[tuple[Design, IntArray]]:
    """From (..., groups, p), NaN for a failure: each design, and its data sets' flat positions."""
    observed = observed.reshape(-1, *observed.shape[-2:])
    sound = np.flatnonzero(~np.isnan(observed[:, 0, 0]))
    for alike in equal_items(observed[sound]):
        yield design_from_observed(observed[sound[alike[0]]]), sound[alike]


def per_design(
    observed: FloatArray, value: Callable[[Design], Any], shape: tuple[int, ...] = ()
) -> FloatArray:
    """value(design), of the given shape, for every data set."""
    values = np.full((observed[..., 0, 0].size, *shape), np.nan)
    for design, sets in each_design(observed):
        values[sets] = value(design)
    return values.reshape(observed.shape[:-2] + shape)


def equal_items(array: np.ndarray) -> list[IntArray]:
    """The positions along the first axis, split into sets whose items are equal."""
    if not len(array):
        return []
    flat = np.ascontiguousarray(array).reshape(len(array), -1)
    if (flat == flat[0]).all():
        return [np.arange(len(flat))]
    keys = flat.view(f"V{flat.shape[1] * flat.itemsize}").ravel()
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(keys[order][1:] != keys[order][:-1]) + 1)
