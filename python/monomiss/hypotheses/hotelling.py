"""T^2 tests of means, and multiple comparisons (Yagi and Seo).

In coordinates where the pooled covariance is the identity, the estimated means of a group are
independent, with a variance v for each block. So T^2 is a weighted sum of squared distances.
"""

import dataclasses
import functools
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from monomiss._arguments import flag, one_of
from monomiss._limits import MOST_PAIRS, require_at_most
from monomiss._matrices import unpacked
from monomiss._types import FloatArray, IntArray
from monomiss.data.axis import already_warned
from monomiss.data.batch import Data
from monomiss.data.designs import Designs
from monomiss.data.metadata import Metadata
from monomiss.distributions.approximations import Blend, Bonferroni, Tail, unless
from monomiss.distributions.classical import ScaledChi2
from monomiss.distributions.families import f_law
from monomiss.engine.chunks import Analysis, Chunk, Values
from monomiss.engine.request import Factors, Invariance, Request, Statistic, total
from monomiss.errors import DataError, MethodError, Option, Wording
from monomiss.estimation.fit import Estimation, estimation, estimator
from monomiss.estimation.merged import shared_means
from monomiss.inference.hypothesis import Hypothesis
from monomiss.inference.interpolation import Bracket
from monomiss.inference.method import Formula, Method
from monomiss.inference.resampled import Simulated
from monomiss.report.values import listed
from monomiss.results.deferred import deferred_estimates
from monomiss.results.hotelling import HotellingResult
from monomiss.results.test import TestResult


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
        `fit` gives the same estimates as its ``alternative``.
    corrected : bool
        Use their T^2 for groups with at most two patterns each, which allows for the error in
        the slopes. The default is their simplified T^2.
    pairs : sequence of (group, group), optional
        Compare only these pairs, named as `control` is. Every group still serves the covariance,
        and under `fit`'s null a group in no pair keeps its own mean.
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

    def _warn(self, metadata: Metadata) -> None:
        named = [group for pair in self.pairs or () for group in pair] or [self.control]
        for group in named:
            if group is not None and metadata.design.n_groups > 1:  # one group has its own error
                metadata.group_axis.position(group)

    def _null(self, metadata: Metadata) -> str:
        names = metadata.group_names()
        if self.control is not None:
            who = f"every group has the mean of {names[_position(metadata, self.control)]}"
        elif self.pairs is not None:
            pairs = self._bound(metadata)._pairs(len(names)).tolist()
            who = (
                f"the means are equal: {listed([f'{names[a]} = {names[b]}' for a, b in pairs], 4)}"
            )
        else:
            who = "the groups have the same mean"
        return f"{who} (common covariance)"

    def _estimations(self) -> tuple[Estimation, Estimation]:
        pooled = estimation("covariance") if self.pooling == "mle" else Estimation(_own_slopes)
        return Estimation(self._under_null), pooled

    def _under_null(self, metadata: Metadata) -> Analysis:
        """Only groups that a chain of pairs joins share their mean."""
        classes = np.arange(metadata.design.n_groups)
        for one, other in self._bound(metadata)._pairs(len(classes)):
            classes[classes == classes[one]] = classes[other]
        if (classes == classes[0]).all():
            return estimation("all").analysis_for(metadata)
        return shared_means(np.unique(classes, return_inverse=True)[1])

    def _result(self, fields: dict[str, Any], values: Values, data: Data) -> TestResult:
        pairs = self._bound(data._metadata)._pairs(data._metadata.design.n_groups)
        later = deferred_estimates(Estimation(self._geometry), data, values)
        return HotellingResult(**fields, _pairs=pairs, _later=later, _pooling=self.pooling)

    def _geometry(self, metadata: Metadata) -> Analysis:
        """The estimates under the chosen pooling, with the spread that T^2 takes them to have."""
        request, estimates, _ = estimator(Request(own_slopes=self.pooling == "yagi-seo"))

        def compute(chunk: Chunk, factors: Factors) -> Values:
            values = estimates(chunk, factors)
            spread = np.moveaxis(factors.per_variable(self._variances(factors)), -1, 0)
            return values | {"spread": np.broadcast_to(spread, values["mean"].shape)}

        return Analysis(request, compute)

    def _bound(self, metadata: Metadata) -> Self:
        super()._bound(metadata)
        if self.control is not None:
            return dataclasses.replace(self, control=_position(metadata, self.control))
        if self.pairs is None:
            m = metadata.design.n_groups
            require_at_most(
                m * (m - 1) // 2, MOST_PAIRS, "pairs of groups", "Use ", Option("control"), "."
            )
            return self
        pairs = [(_position(metadata, a), _position(metadata, b)) for a, b in self.pairs]
        if len({frozenset(pair) for pair in pairs if pair[0] != pair[1]}) < len(pairs):
            raise DataError(
                Wording("pairs", "--pair"),
                " repeats a pair, or pairs a group with itself. List each once.",
            )
        return dataclasses.replace(self, pairs=pairs)

    def _pairs(self, m: int) -> IntArray:
        if self.control is not None:
            return np.array([(g, self.control) for g in range(m) if g != self.control], np.int64)
        chosen = np.transpose(np.triu_indices(m, 1)) if self.pairs is None else self.pairs
        return np.array(chosen, np.int64, order="C")

    def _df(self, m: int, p: int) -> int:
        return p

    def _methods(self, metadata: Metadata) -> dict[str, Method]:
        pairs = self._pairs(metadata.design.n_groups)
        request = Request(
            ("distances",),
            pairs=pairs,
            own_slopes=self.pooling == "yagi-seo",
            invariance=Invariance.SHIFT | Invariance.TRIANGULAR,
        )

        def bounded(law: Callable[[Designs], Tail], words: str) -> Formula:
            if len(pairs) == 1:
                return Formula(law, words)
            bound = functools.partial(_bonferroni, law, len(pairs))
            return Formula(bound, f"{words}, Bonferroni for {len(pairs)} pairs")

        references = {
            "monte-carlo": Simulated(exact=_exact_f if len(pairs) == 1 else None),
            "ys-l": bounded(_blend, "F percentiles interpolated between complete designs"),
            "ys-f": bounded(
                _equivalent, "F approximation with an equivalent number of complete rows"
            ),
            "chi2": bounded(_chi2, "chi-square approximation"),
        }
        statistics = (Statistic("T2", request, functools.partial(self._largest, pairs)),)
        options = ["corrected"] * self.corrected + ["Yagi-Seo pooling"] * (self.pooling != "mle")
        symbol = "largest T^2" + (f" ({', '.join(options)})" if options else "")
        applies = self._applies if self.corrected else None
        exact = _complete_data_law if len(pairs) == 1 else None
        return {
            name: Method(
                statistics,
                each,
                symbol,
                applies,
                exact,
                functools.partial(_constants, name, len(pairs)),
            )
            for name, each in references.items()
        }

    def _largest(self, pairs: IntArray, factors: Factors) -> FloatArray:
        variances = self._variances(factors)
        weights = 1 / (variances[pairs[:, 0]] + variances[pairs[:, 1]])
        return np.asarray((weights * factors["distances"]).sum(axis=1).max(axis=0))

    def _variances(self, factors: Designs) -> FloatArray:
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

    def _applies(self, designs: Designs) -> Any:
        return unless(
            designs.each(np.isnan(total(self._variances(designs)))),
            1.0,
            lambda: MethodError(
                Option("corrected", True),
                " needs each group to have at most two patterns and, if it has two, at least three "
                "more complete rows than always-observed variables. ",
                Wording("Use corrected=False.", "Leave it out."),
            ),
        )


def _position(metadata: Metadata, group: Hashable) -> int:
    with already_warned():
        return metadata.group_axis.position(group)


def _own_slopes(metadata: Metadata) -> Analysis:
    """Yagi and Seo's estimates, with the log-likelihood that they reach."""
    request, estimates, _ = estimator(Request(own_slopes=True))

    def compute(chunk: Chunk, factors: Factors) -> Values:
        values, roots = estimates(chunk, factors), unpacked(factors["loadings"], symmetric=False)
        sums, rows = chunk.summarised(), np.moveaxis(factors.observed, -1, 0)
        gaps, whitening = np.moveaxis(sums.anchors - factors["means"], -1, 0), np.linalg.inv(roots)
        for j, block in enumerate(np.searchsorted(sums.ends, 1 + np.arange(rows.shape[2]))):
            w, mean = whitening[..., j, : j + 1], sums.mean(block, j + 1) + gaps[..., : j + 1]
            squares = (w[..., None] * sums.scatter(block, j + 1) * w[..., None, :]).sum(axis=(2, 3))
            values["loglik"] -= (squares + rows[..., j] * ((w * mean).sum(axis=2) ** 2 - 1)).sum(
                1
            ) / 2
        return values

    return Analysis(request, compute)


def _complete_law(designs: Designs, rows: FloatArray) -> Tail:
    """That of T^2 on so many complete rows."""
    return f_law(designs.n_variables, *_f_constants(designs, rows))


def _f_constants(designs: Designs, rows: FloatArray) -> tuple[Any, Any]:
    """Its denominator's degrees of freedom, and its scale."""
    p, df = designs.n_variables, designs.each(rows - designs.n_groups - designs.n_variables + 1)
    return df, designs.each(rows) * p / df


def _constants(method: str, comparisons: int, designs: Designs) -> dict[str, Any]:
    found: dict[str, Any] = {} if method == "monte-carlo" else {"comparisons": comparisons}
    if method == "ys-l":
        found["weight"] = Bracket.of(designs).observed_share
    if method == "ys-f":
        found["rows"] = rows = _equivalent_rows(designs)
        found["df2"], found["scale"] = _f_constants(designs, rows)
    return found


def _complete_data_law(designs: Designs) -> Tail | None:
    applies, law = _exact_f(designs)
    return law if np.all(applies) else None


def _exact_f(designs: Designs) -> tuple[Any, Tail]:
    return designs.totals[0] == designs.totals[-1], _complete_law(designs, designs.totals[-1])


def _chi2(designs: Designs) -> Tail:
    return ScaledChi2(designs.n_variables)


def _equivalent(designs: Designs) -> Tail:
    return _complete_law(designs, _equivalent_rows(designs))


def _equivalent_rows(designs: Designs) -> FloatArray:
    return total(designs.totals * designs.widths) / designs.n_variables


def _blend(designs: Designs) -> Tail:
    law, weight = _complete_law(designs, designs.totals[-1]), Bracket.of(designs).observed_share
    return Blend(law, _complete_law(designs, designs.totals[0]), weight) if np.any(weight) else law


def _bonferroni(law: Callable[[Designs], Tail], count: int, designs: Designs) -> Tail:
    return Bonferroni(law(designs), count)
