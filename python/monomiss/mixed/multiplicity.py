"""P-values and intervals that hold together over a family of estimates."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from monomiss._types import BoolArray, FloatArray
from monomiss.distributions.families import StudentLaw
from monomiss.distributions.largest_t import LargestT
from monomiss.report.values import counted

METHODS = {
    "dunnett": "Dunnett's method: the multivariate t of their correlations, taken for each "
    "estimate at its own df",
    "holm": "Holm's method. The intervals are Bonferroni's, so one may cover 0 although its "
    "p-value is significant",
    "bonferroni": "Bonferroni's method",
}


@dataclass(frozen=True, eq=False)
class Family:
    """Its arrays are (data sets, estimates). One that cannot be tested is no member."""

    method: str
    t: FloatArray
    df: FloatArray
    cov: FloatArray | None
    """(data sets, estimates, estimates), for Dunnett's method."""

    @functools.cached_property
    def pvalues(self) -> FloatArray:
        found = np.full(self.t.shape, np.nan)
        if self.method == "dunnett":
            for i, members, law in self._laws():
                found[i, members] = law.sf(self.t[i, members], self.df[i, members])
            return found
        own = np.where(self._members, StudentLaw(self.df).sf(self.t), np.nan)
        if self.method == "bonferroni":
            return np.asarray(np.minimum(own * self._sizes, 1))
        order = np.argsort(own, axis=1)
        steps = np.take_along_axis(own, order, 1) * (self._sizes - np.arange(own.shape[1]))
        np.put_along_axis(found, order, np.maximum.accumulate(steps, axis=1), 1)
        return np.asarray(np.minimum(found, 1))

    def critical_values(self, alpha: float) -> FloatArray:
        if self.method != "dunnett":
            each = StudentLaw(self.df).isf(alpha / np.maximum(self._sizes, 1))
            return np.where(self._members, each, np.nan)
        found = np.full(self.t.shape, np.nan)
        for i, members, law in self._laws():
            found[i, members] = law.isf(alpha, self.df[i, members])
        return found

    def words(self) -> str:
        size = int(self._sizes.max(initial=0))
        rest = f" (not the {n:,} that cannot be tested)" if (n := self.t.shape[1] - size) else ""
        return (
            f"P-values and intervals are adjusted for a family of {counted(size, 'estimate')}"
            f"{rest}, by {METHODS[self.method]}."
        )

    @property
    def _members(self) -> BoolArray:
        return np.asarray(np.isfinite(self.t) & (self.df > 0))

    @property
    def _sizes(self) -> FloatArray:
        return np.asarray(self._members.sum(axis=1, keepdims=True))

    def _laws(self) -> Iterator[tuple[int, BoolArray, LargestT]]:
        assert self.cov is not None
        for i, members in enumerate(self._members):
            if members.any():
                cov = self.cov[i][np.ix_(members, members)]
                errors = np.sqrt(np.diag(cov))
                yield i, members, LargestT(cov / errors / errors[:, None])
