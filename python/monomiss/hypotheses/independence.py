"""Independence of sets of variables."""

import collections
import dataclasses
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from monomiss._types import FloatArray
from monomiss.data.axis import already_warned
from monomiss.data.batch import Data
from monomiss.data.designs import Designs
from monomiss.data.metadata import Metadata
from monomiss.distributions.cumulant import DesignTerms
from monomiss.engine.chunks import Analysis, Values
from monomiss.engine.request import Factors, Invariance, Request, Statistic, weighted_total
from monomiss.errors import DataError, Wording
from monomiss.estimation.fit import Estimation, estimation, estimator
from monomiss.inference.likelihood_ratio import COMMON_METHODS, LikelihoodRatio, difference, terms
from monomiss.report.values import listed
from monomiss.results.normality import with_caution
from monomiss.results.test import TestResult

_SETS = Wording("sets", "--set")


@dataclass(frozen=True)
class Independence(LikelihoodRatio):
    """Sets of variables are independent of each other.

    The groups have their own means and share a covariance. It needs p + groups complete rows in
    all, and one in each group. On complete data ``method="bartlett"`` is the textbook chi-square,
    which for single variables is Bartlett's test of a correlation matrix. "bootstrap" tests that
    the sets are uncorrelated, which is less than independence if the data are not normal.

    Parameters
    ----------
    sets : sequence of sequences, optional
        The variables of each set, by label or by position among your columns. Each variable is in
        exactly one set, and by default in its own. The sets may interleave in any way.
    """

    sets: Iterable[Iterable[Hashable]] | None = None
    _set_of: tuple[int, ...] = field(default=(), init=False, repr=False)
    """Once it is bound, each variable's set, in monotone order."""

    methods = (*COMMON_METHODS, "bootstrap")
    _least_groups = 1
    _depends_on_order = True

    def __post_init__(self) -> None:
        if self.sets is not None:
            object.__setattr__(self, "sets", _checked(self.sets))

    def _warn(self, metadata: Metadata) -> None:
        self._named(metadata)

    def _named(self, metadata: Metadata) -> list[list[int]]:
        axis = metadata.visit_axis
        return [[axis.position(variable) for variable in each] for each in self.sets or ()]

    def _positions(self, metadata: Metadata) -> list[list[int]]:
        """Of each set's variables among the user's columns."""
        names = metadata.column_names()
        if self.sets is None:
            if len(names) == 1:
                raise DataError("One variable has nothing to be independent of. Add a variable.")
            return [[i] for i in range(len(names))]
        with already_warned():
            sets = self._named(metadata)
        uses = collections.Counter(i for each in sets for i in each)
        if twice := [names[i] for i, count in uses.items() if count > 1]:
            raise DataError(
                _SETS,
                f" must not overlap, but {listed(twice)} came more than once. Put each variable "
                "in exactly one set.",
            )
        if absent := [name for i, name in enumerate(names) if i not in uses]:
            raise DataError(
                _SETS,
                f" must hold every variable, but left out {listed(absent)}. Put each variable in "
                "a set, or leave it out of the data.",
            )
        return sets

    def _bound(self, metadata: Metadata) -> Self:
        of = {i: s for s, each in enumerate(self._positions(metadata)) for i in each}
        bound = dataclasses.replace(self)
        object.__setattr__(bound, "_set_of", tuple(of[i] for i in metadata.monotone_order))
        return bound

    def _null(self, metadata: Metadata) -> str:
        common = " (common covariance)" * (metadata.design.n_groups > 1)
        if self.sets is None:
            return f"the variables are independent{common}"
        names = metadata.column_names()
        sets = [_in_braces([names[i] for i in each]) for each in self._positions(metadata)]
        return f"the sets {listed(sets)} are independent{common}"

    def _estimations(self) -> tuple[Estimation, Estimation]:
        def null(metadata: Metadata) -> Analysis:
            return estimator(Request(sets=self._bound(metadata)._set_of))

        return Estimation(null), estimation("covariance")

    def _result(self, fields: dict[str, Any], values: Values, data: Data) -> TestResult:
        return TestResult(**with_caution(fields, data, "covariance", "can make"))

    def _df(self, m: int, p: int) -> int:
        return int(self._earlier_in_other_sets().sum())

    def _statistics(self, metadata: Metadata) -> tuple[Statistic, ...]:
        # A triangular map would mix the sets, so the simulator must keep the true covariance.
        request = Request(("dependence",), sets=self._set_of, invariance=Invariance.GROUP_SHIFTS)
        return (Statistic("ratio", request, _ratio),)

    def _terms(self, n: FloatArray, i: FloatArray, designs: Designs) -> DesignTerms:
        others = self._earlier_in_other_sets()
        rows, lost = n.sum(axis=0)[others > 0], (len(n) + i - 1)[others > 0]
        return terms((rows, lost), (rows, lost - others[others > 0, None]))

    def _earlier_in_other_sets(self) -> FloatArray:
        seen: collections.Counter[int] = collections.Counter()
        others = np.empty(len(self._set_of))
        for i, own in enumerate(self._set_of):
            others[i] = i - seen[own]
            seen[own] += 1
        return others


def _ratio(factors: Factors) -> FloatArray:
    """-2 log(lambda): the sum of n log(V / W), where V is the residual within the own set."""
    return difference(factors, weighted_total(factors.totals, factors["dependence"]), np.zeros(1))


def _in_braces(names: list[str]) -> str:
    return "{" + ", ".join(names[:6] + ["..."] * (len(names) > 6)) + "}"


def _checked(given: Any) -> tuple[tuple[Hashable, ...], ...]:
    def is_list(value: Any) -> bool:
        return np.iterable(value) and not isinstance(value, str | bytes | Mapping)

    def items(value: Any) -> tuple[Any, ...]:
        """A Python set has no order of its own, and a checkpoint needs a lasting one."""
        own = [item.item() if isinstance(item, np.generic) else item for item in value]
        return tuple(sorted(own, key=repr) if isinstance(value, set | frozenset) else own)

    sets: list[Any] = list(given) if is_list(given) else [None]
    if all(map(is_list, sets)):
        sets = [items(each) for each in sets]
    if not all(isinstance(s, tuple) and all(isinstance(v, Hashable) for v in s) for s in sets):
        raise DataError(
            'sets must be a list of lists of variables, as in [["a", "b"], ["c"]]; '
            f"got {given!r:.60}."
        )
    if len(sets) < 2 or not all(sets):
        raise DataError(
            "Independence needs two or more sets, each with a variable. Add one, or leave out ",
            _SETS,
            " to test each variable against the others.",
        )
    return items(set(sets)) if isinstance(given, set | frozenset) else tuple(sets)
