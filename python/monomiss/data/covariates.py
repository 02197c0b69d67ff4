"""What is known of each subject before the first visit, or at each visit."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from monomiss._types import FloatArray


class Covariate(NamedTuple):
    name: Hashable
    levels: tuple[Hashable, ...] | None = None
    """None for a number. A category has an indicator column for each level but its first."""
    visits: int = 0
    """One that varies has its columns for each of the variables in turn. They are never NaN, but
    mean nothing where the variable is missing."""
    totals: tuple[tuple[float, ...], ...] = ()
    """For each of those, the subjects with a value, and then the sums of its columns over them."""

    @property
    def stride(self) -> int:
        """Its columns at one visit, or 0 if it does not vary."""
        return self.visits and self.width // self.visits

    @property
    def width(self) -> int:
        return (1 if self.levels is None else len(self.levels) - 1) * (self.visits or 1)

    def column_names(self) -> list[str]:
        names = [f"{self.name} = {level}" for level in (self.levels or ())[1:]]
        return (names if self.levels else [str(self.name)]) * (self.visits or 1)


def with_totals(
    covariates: tuple[Covariate, ...], columns: Sequence[FloatArray], values: Sequence[FloatArray]
) -> tuple[Covariate, ...]:
    """`columns` and `values` have an array for each group."""
    if not any(each.visits for each in covariates):
        return covariates
    seen, found = ~np.isnan(np.concatenate(values)), []
    ends = np.cumsum([each.width for each in covariates])
    for each, own in zip(covariates, np.hsplit(np.concatenate(columns), ends), strict=False):
        if each.visits:
            sums = np.einsum("ij,ijk->jk", seen, own.reshape(*seen.shape, -1))
            totals = np.column_stack([seen.sum(axis=0), sums]).tolist()
            each = each._replace(totals=tuple(map(tuple, totals)))
        found.append(each)
    return tuple(found)
