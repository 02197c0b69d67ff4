"""T^2 tests of means, and multiple comparisons (Yagi and Seo).

In coordinates where the pooled covariance is the identity, the estimated means of a group are
independent, with a variance v for each block. So T^2 is a weighted sum of squared distances.
"""

import dataclasses
import functools
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from monomiss._arguments import flag, one_of
from monomiss._limits import MOST_PAIRS, require_at_most
from monomiss._matrices import lower_factors
from monomiss._types import FloatArray, IntArray
from monomiss.data.batch import Batch
from monomiss.data.design import Design
from monomiss.data.outline import Outline
from monomiss.data.sample import Sample
from monomiss.distributions.approximations import Blend, Bonferroni, Tail
from monomiss.distributions.classical import ScaledChi2, ScaledF
from monomiss.engine.observed import BatchValues
from monomiss.engine.request import Factors, Request, Statistic
from monomiss.errors import DataError, MethodError
from monomiss.estimation.fit import estimate, fit_sample
from monomiss.hypotheses.base import Hypothesis
from monomiss.hypotheses.deferred import Deferred
from monomiss.hypotheses.hotelling_result import Geometry, HotellingResult
from monomiss.hypotheses.interpolation import Bracket
from monomiss.hypotheses.procedure import Reference
from monomiss.hypotheses.result import Fields, Fits, TestResult
from monomiss.report.values import counted, listed


@dataclass(frozen=True)
class Hotelling(Hypothesis):
    """The groups have the same mean, judged by the largest T^2 over pairs of groups.

    It assumes a common covariance. `test` returns a `HotellingResult`, which gives simultaneous
    confidence intervals. The default method, "monte-carlo", simulates the null law of the largest
    T^2 for the design at hand, or uses the exact F for one pair without missing values. "ys-l",
    "ys-f" and "chi2" are approximations, with Bonferroni's bound for several pairs.

    Parameters
    ----------
    control : label or int, optional
        Compare every other group with this one, in place of all pairs. An integer is a position
        unless it is one of the sample's group labels.
    pooling : {"mle", "yagi-seo"}
        The covariance estimate: maximum likelihood, or that of Yagi and Seo's Theorem 2.1, which
        uses each group's own slopes and needs more complete rows than variables in each. When the
        groups drop out very differently, theirs may not be positive definite. `test` then refuses
        the data, and a simulated replicate has the statistic 0, so that it never rejects.
    corrected : bool
        Use their T^2 for groups with at most two patterns each, which allows for the error in
        the slopes. The default is their simplified T^2.
    pairs : sequence of (group, group), optional
        Compare only these pairs, named as `control` is. Every group still serves the covariance.
    """

    control: Hashable | None = None
    pooling: str = "mle"
    corrected: bool = False
    pairs: Iterable[tuple[Hashable, Hashable]] | None = field(default=None, kw_only=True)

    methods = ("monte-carlo", "ys-l", "ys-f", "chi2")

    def __post_init__(self) -> None:
        one_of(self.pooling, "pooling", ("mle", "yagi-seo"))
        object.__setattr__(self, "corrected", flag(self.corrected, "corrected"))
        try:
            if self.pairs is not None:
                object.__setattr__(self, "pairs", tuple((one, other) for one, other in self.pairs))
            hash(self)
        except (TypeError, ValueError):
            raise DataError(
                "control must be one group's label or position, and pairs a list of two such each."
            ) from None
        if self.pairs is not None and (self.control is not None or not self.pairs):
            raise DataError("Give either control or at least one pair in pairs, not both.")

    def _null(self, outline: Outline) -> str:
        names = outline.group_names()
        if self.control is not None:
            who = f"every group has the mean of {names[_position(self.control, outline)]}"
        elif self.pairs is not None:
            who = "the chosen pairs of groups have the same mean"
        else:
            who = "the groups have the same mean"
        return f"{who} (common covariance)"

    def _symbol(self, method: str) -> str:
        options = ["corrected"] * self.corrected + ["Yagi-Seo pooling"] * (self.pooling != "mle")
        return "largest T^2" + (f" ({', '.join(options)})" if options else "")

    def _bound(self, outline: Outline) -> Self:
        super()._bound(outline)
        if self.control is not None:
            return dataclasses.replace(self, control=_position(self.control, outline))
        if self.pairs is None:
            m = outline.design.n_groups
            require_at_most(m * (m - 1) // 2, MOST_PAIRS, "pairs of groups", "Use control=.")
            return self
        pairs = [(_position(a, outline), _position(b, outline)) for a, b in self.pairs]
        if len({frozenset(pair) for pair in pairs if pair[0] != pair[1]}) < len(pairs):
            raise DataError("pairs repeats a pair, or pairs a group with itself. List each once.")
        return dataclasses.replace(self, pairs=pairs)

    def _pairs(self, m: int) -> IntArray:
        if self.control is not None:
            return np.array([(g, self.control) for g in range(m) if g != self.control], np.int64)
        chosen = np.transpose(np.triu_indices(m, 1)) if self.pairs is None else self.pairs
        return np.array(chosen, np.int64, order="C")

    def _df(self, m: int, p: int) -> int:
        return p

    def _statistics(self, method: str, m: int, p: int) -> tuple[Statistic, ...]:
        pairs = self._pairs(m)
        request = Request(("distances",), pairs=pairs, own_slopes=self.pooling == "yagi-seo")
        return (Statistic("T2", request, functools.partial(self._largest, pairs)),)

    def _largest(self, pairs: IntArray, factors: Factors) -> FloatArray:
        variances = self._variances(factors)
        weights = 1 / (variances[pairs[:, 0]] + variances[pairs[:, 1]])
        return np.asarray((weights * factors["distances"]).sum(axis=1).max(axis=0))

    def _variances(self, factors: Factors) -> FloatArray:
        """v, shaped (groups, blocks, sets); NaN where the correction does not apply."""
        n = factors.counts
        if not self.corrected:
            return 1 / n
        everyone, complete = n[:, :1], n[:, -1:]
        always = ((n == everyone) * factors.widths).sum(axis=1, keepdims=True)
        spare = complete - always - 2
        applies = (n == complete) & (spare > 0)
        excess = (everyone - complete) * always / (complete * everyone * np.maximum(spare, 1))
        return np.asarray(1 / n + np.where(n == everyone, 0, np.where(applies, excess, np.nan)))

    def _reference(self, method: str, design: Design) -> Reference:
        m, p = design.n_groups, design.n_variables
        if np.isnan(self._variances(Factors.of(design, {}))).any():
            raise MethodError(
                "corrected=True needs each group to have at most two patterns and, if it has two, "
                "at least three more complete rows than always-observed variables. Use "
                "corrected=False."
            )
        count = len(self._pairs(m))
        without, with_all, weight = Bracket.of(design)

        def complete_law(rows: float) -> ScaledF:
            return ScaledF(p, rows - m - p + 1, rows * p / (rows - m - p + 1))

        law: Tail = complete_law(sum(without.n_rows))
        if method == "monte-carlo":
            if count == 1 and without == design:
                return Reference(law, "none needed; the exact F distribution applies")
            return Reference(None, "simulation of this design under the null")
        if method == "chi2":
            law, explanation = ScaledChi2(p), "chi-square approximation"
        elif method == "ys-f":
            law = complete_law(int(design.observed.sum()) / p)
            explanation = "F approximation with an equivalent number of complete rows"
        else:
            law = Blend(law, complete_law(sum(with_all.n_rows)), weight) if weight else law
            explanation = "F percentiles interpolated between complete designs"
        if count == 1:
            return Reference(law, explanation)
        return Reference(Bonferroni(law, count), f"{explanation}, Bonferroni for {count} pairs")

    def _fits(self, sample: Sample) -> Fits:
        alternative = fit_sample(sample, "covariance")
        return Fits(fit_sample(sample, "all"), alternative)

    def _geometry(self, sample: Sample) -> Geometry:
        outline, design = sample._outline, sample.design
        found = estimate(sample, Request(own_slopes=self.pooling == "yagi-seo"))
        factor = lower_factors(found.cov, "The pooled covariance")
        variances = self._variances(Factors.of(design, {}))[:, :, 0]
        return Geometry(
            outline.to_user_order(found.means[0]),
            outline.to_user_order(factor.T),
            np.repeat(variances, design.blocks, axis=1),
        )

    def _result(self, fields: Fields, estimates: list[Any], source: Sample | Batch) -> TestResult:
        if isinstance(source, Sample):
            pairs = self._pairs(source.design.n_groups)
            return HotellingResult(*fields, pairs, Deferred.of(self._geometry, source))
        kept = source._replace(arrays=tuple(array.copy() for array in source.arrays))
        found = fields[-1].source
        assert isinstance(found, BatchValues)
        later = Deferred(lambda: Geometry.of_batch(kept, self._geometry, found))
        return HotellingResult(*fields, self._pairs(source.n_groups), later)


def _position(group: Hashable, outline: Outline) -> int:
    groups = outline.groups
    if not isinstance(group, bool) or any(isinstance(label, bool) for label in groups):
        if group in groups:
            return groups.index(group)
        if isinstance(group, int | np.integer) and 0 <= group < len(groups):
            return int(group)
    raise DataError(
        f"There is no group {group!r} among the {counted(len(groups), 'group')}. Use one of "
        f"{listed(map(repr, groups))}, or a position from 0."
    )
