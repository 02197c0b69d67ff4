"""The mixed model where it has no closed form: for gaps, shared slopes or separate covariances."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monomiss._limits import require_memory
from monomiss._native import portable
from monomiss._types import BoolArray, FloatArray, IntArray
from monomiss.data.designs import Designs
from monomiss.data.moments import Moments, Patterns
from monomiss.data.outline import Outline
from monomiss.data.sample import Sample
from monomiss.data.summaries import Summaries
from monomiss.engine.faults import TOO_LARGE, explanatory, root_of, vanished_level
from monomiss.engine.parts import Part
from monomiss.engine.request import Contrasts, Factors, Request
from monomiss.errors import DataError, Option, SingularError, TooFewRowsError
from monomiss.report.values import counted, listed

_COLLINEAR, _SINGULAR, _DETERMINED = 1, 2, 3  # the codes of cpp/mixed/model.hpp


class Model(NamedTuple):
    constant: tuple[bool, ...] = ()
    """For each leading column, which is a covariate: whether one coefficient serves all visits."""
    separate: bool = False
    reml: bool = True


class PatternPart(Part):
    """One data set with gaps."""

    size = 1
    alone = True

    def __init__(self, data: Sample | Summaries) -> None:
        self.outline = data._outline
        self.ends = (self.outline.leading + self.outline.design.n_variables,)
        if isinstance(data, Summaries):
            sums = data._sums
        else:
            sums = Patterns.of(data._with_covariates().arrays, data._rows.epsilon)[0]
        assert isinstance(sums, Patterns)
        self.patterns = sums

    def factors(self, request: Request) -> Factors:
        """Of the outputs it has only the contrasts, which it finds by iteration."""
        values = {}
        if request.contrasts is not None:
            model = Model((False,) * request.given, reml=request.contrasts.reml)
            solution = Problem(self.patterns, model, self.outline, is_strict=True).solve()
            values["contrasts"] = np.moveaxis(solution.contrasts(request.contrasts), 0, -1)
        return Factors(Designs.of(self.outline.design, self.outline.leading), values, True)

    def take(self, sets: IntArray, ends: tuple[int, ...] | None = None) -> Part:
        return self


def patterns_of(part: Part, factors: Factors) -> Patterns:
    """From the factors of MOMENTS: the covariates, and then the variables in the user's order."""
    if isinstance(part, PatternPart):
        return part.patterns
    outline = part.outline
    patterns = Moments(
        part.ends, factors.counts, factors["moments"], factors["anchors"], part.epsilon
    ).patterns()
    if outline.order is None:
        return patterns
    back = outline.leading + np.argsort(outline.order)
    return patterns.in_order(np.concatenate([np.arange(outline.leading), back]))


class Problem:
    """A model and its data, in units that suit the iteration."""

    def __init__(self, patterns: Patterns, model: Model, outline: Outline, is_strict: bool) -> None:
        """If it is strict, a data set that cannot be fitted is an error, and otherwise NaN."""
        self.model, self.outline, self.is_strict = model, outline, is_strict
        self.q = q = len(model.constant)
        self.n_groups, self.visits = patterns.anchors.shape[1], patterns.seen.shape[1] - q
        lacking = patterns.seen[:, q:].any(axis=1) & ~patterns.seen[:, :q].all(axis=1)
        if lacking.any():
            column = int(patterns.seen[lacking.argmax()].argmin()) - outline.leading
            count = int(patterns.products[0, lacking, 0, 0].sum())
            raise DataError(
                f"Column {outline.columns[column]!r} is a covariate because of ",
                Option("given", q - outline.leading),
                f", but it is missing for {counted(count, 'subject')} with later values. "
                "Fill it in, or use only the subjects who have it.",
            )
        self.patterns = patterns = patterns.without_rounding(self.visits * model.separate)
        sums = np.einsum("spii->si", patterns.products)
        with np.errstate(all="ignore"):
            sums[:, 1 + q :] = sums[:, 1 + q :].max(axis=1, keepdims=True)  # slopes may be shared
            spread = np.sqrt(sums / sums[:, :1])
        self.units: FloatArray = np.where(spread > 0, spread, 1.0)
        """(sets, 1 + q + visits)"""
        with np.errstate(all="ignore"):
            self.products = (
                patterns.products / self.units[:, None, None] / self.units[:, None, :, None]
            )
        widths = [1 if constant else self.visits for constant in model.constant]
        self.starts = np.cumsum([self.n_groups * self.visits, *widths])
        """Each covariate's first coefficient, and then their number."""
        size, pairs = int(self.starts[-1]), self.visits * (self.visits + 1) // 2
        parameters = pairs * (self.n_groups if model.separate else 1)
        n_bytes = (
            8 * parameters * ((5 + len(sums)) * size**2 + 6 * parameters + 4 * len(patterns.seen))
        )
        what = f"Iterating on {counted(self.visits, 'visit')} and {counted(size, 'coefficient')}"
        require_memory(n_bytes, what, "Use fewer visits, groups, covariates or data sets.")

    @property
    def arguments(self) -> tuple[int, IntArray, BoolArray, FloatArray, tuple[bool, ...]]:
        seen = self.patterns.seen[:, self.q :]
        return self.n_groups, self.patterns.groups, seen, self.products, self.model.constant

    def solve(self) -> "Solution":
        outcomes, *arrays = portable.fit_mixed(
            *self.arguments, self.model.separate, self.model.reml
        )
        if self.is_strict and outcomes[0, 0]:
            raise self.explain(outcomes[0])
        return Solution(self, outcomes[:, 3], *arrays)

    def explain(self, outcome: IntArray) -> DataError:
        """Why the first data set could not be fitted."""
        status, covariance, position, steps = outcome.tolist()
        outline, patterns = self.outline, self.patterns
        if not np.isfinite(patterns.products).all():
            return DataError(TOO_LARGE)
        visits = [repr(label) for label in outline.columns[self.q - outline.leading :]]
        groups = [f"group {label!r}" for label in outline.groups]
        members = patterns.groups == np.arange(self.n_groups)[:, None]
        seen = patterns.seen[:, self.q :]
        together = np.einsum("gp,pi,pj->gij", members * patterns.products[0, :, 0, 0], seen, seen)
        for g, j in np.argwhere(np.einsum("gii->gi", together) == 0)[:1]:
            return TooFewRowsError(
                f"No subject of {groups[g]} has a value at visit {visits[j]}, so it has no mean "
                "there. Leave out that visit or that group."
            )
        if status == _COLLINEAR:
            return self._collinear(position, visits)
        whose = f" of {groups[covariance]}" if self.model.separate and len(groups) > 1 else ""
        if status == _DETERMINED:
            used = seen[:, position] & (members[covariance] | (not whose))
            scatter = self._scatter(used, [*range(self.q), self.q + position])
            return SingularError(
                f"The covariance{whose} is singular: visit {visits[position]} "
                f"{self._cause(scatter)}. Leave that visit out of ",
                Option("columns"),
                ".",
            )
        pairs = together[covariance] if self.model.separate else together.sum(axis=0)
        for g, i, j in np.argwhere((together if whose else pairs[None]) == 0)[:1]:
            return TooFewRowsError(
                f"No subject{f' of {groups[g]}' if whose else ''} has values at both visits "
                f"{visits[i]} and {visits[j]}, so their covariance has no estimate. Leave one out."
            )
        before = f", given {listed(visits[:position])}" if position else ""
        remedy = "Leave out the visits with the fewest subjects, or use fewer covariates"
        remedy += ", or a common covariance." if whose else "."
        at = f"visit {visits[position]} ({counted(int(pairs[position, position]), 'subject')})"
        if status == _SINGULAR:
            return SingularError(
                f"The covariance{whose} is singular: {at} has no variance left{before}. {remedy}"
            )
        return SingularError(
            f"The fit did not converge in {counted(steps, 'step')}: the data say too little about "
            f"the covariance{whose}. The least variance is left at {at}{before}. {remedy}"
        )

    def _scatter(self, used: BoolArray, columns: Sequence[int]) -> FloatArray:
        """Of some columns within the groups, over some patterns of the first data set."""
        index, scatter = np.array([-1, *columns]) + 1, np.zeros((len(columns),) * 2)
        for g in range(self.n_groups):
            sums = self.products[0, used & (self.patterns.groups == g)].sum(axis=0)
            sums = sums[np.ix_(index, index)]
            scatter += sums[1:, 1:] - np.outer(sums[0, 1:], sums[0, 1:]) / max(sums[0, 0], 1)
        return scatter

    def _cause(self, scatter: FloatArray) -> str:
        """Why the last column of a scatter has no variance left, after the leading covariates."""
        names = [*self.outline.covariate_names(), *map(str, self.outline.columns)]
        if others := [] if scatter[-1, -1] < 1e-9 else explanatory(root_of(scatter)):
            return f"is a linear combination of {listed(repr(names[i]) for i in others)}"
        return "is the same within each group"

    def _collinear(self, coefficient: int, visits: Sequence[str]) -> DataError:
        outline, patterns = self.outline, self.patterns
        k = max(int(self.starts.searchsorted(coefficient, "right")) - 1, 0)
        names = [*outline.covariate_names(), *map(str, outline.columns)]
        used, where = np.asarray(patterns.seen[:, self.q :].any(axis=1)), ""
        if self.q and not self.model.constant[k]:
            j = coefficient - self.starts[k]
            used = patterns.seen[:, self.q + j]
            where = f" among the subjects seen at visit {visits[j]}"
        totals = np.zeros(k + 2)
        for g in range(self.n_groups):
            sums = self.products[0, used & (patterns.groups == g), : k + 2, : k + 2].sum(axis=0)
            totals += sums[0] * self.units[0, : k + 2]
            totals[1:] += sums[0, 0] * patterns.anchors[0, g, : k + 1]
        if error := vanished_level(outline, totals[1:] / totals[0], where):
            return error
        cause = self._cause(self._scatter(used, range(k + 1)))
        return SingularError(
            f"Covariate {names[k]!r} {cause}{where}, so its effect has no estimate. Leave it out",
            *((", or name it in ", Option("constant")) if where else ()),
            ".",
        )


class Solution(NamedTuple):
    """In the problem's units, with the data sets first. cpp/mixed/model.hpp has the shapes."""

    problem: Problem
    steps: IntArray
    coefficients: FloatArray
    scaled_cov: FloatArray
    deviance: FloatArray
    variances: FloatArray

    @property
    def unit(self) -> FloatArray:
        """(sets,): that of the visits."""
        return self.problem.units[:, -1]

    @property
    def cov(self) -> FloatArray:
        """(sets, covariances, visits, visits)"""
        return self.scaled_cov * self.unit[:, None, None, None] ** 2

    @property
    def loglik(self) -> FloatArray:
        problem = self.problem
        values = problem.patterns.products[:, :, 0, 0] @ self._values_seen
        deviance = self.deviance
        if problem.model.reml:
            values = values - problem.starts[-1]
            deviance = deviance + 2 * np.log(problem.units[:, 1 : 1 + problem.q]) @ np.diff(
                problem.starts
            )
        return np.asarray(
            -0.5 * (deviance + values * (math.log(2 * math.pi) + 2 * np.log(self.unit)))
        )

    @property
    def _values_seen(self) -> IntArray:
        return np.asarray(self.problem.patterns.seen[:, self.problem.q :].sum(axis=1))

    def linear(self, contrasts: Contrasts) -> tuple[FloatArray, FloatArray]:
        """The estimates (sets, functions), and the functions' weights on the coefficients."""
        problem, (of, weights, held, _) = self.problem, contrasts
        m, q, patterns = problem.n_groups, problem.q, problem.patterns
        anchors, sets = patterns.anchors, len(patterns.anchors)
        on_groups = of[:, :m]
        matrix = np.zeros((sets, len(of), len(weights), problem.starts[-1]))
        means = on_groups[:, None, :, None] * weights[None, :, None, :]
        matrix[..., : m * problem.visits] = means.reshape(len(of), len(weights), m * problem.visits)
        if q:
            sums = patterns.products[:, :, 0, : 1 + q] * self._values_seen[:, None]
            totals = (sums[..., 1:] + sums[..., :1] * anchors[:, patterns.groups, :q]).sum(axis=1)
            at = np.where(np.isnan(held), totals / sums[..., :1].sum(axis=1), held)
            slopes = of[:, m:] + on_groups @ (at[:, None] - anchors[..., :q])
            slopes /= problem.units[:, None, 1 : 1 + q]
            for k, constant in enumerate(problem.model.constant):
                own = weights.sum(axis=1, keepdims=True) if constant else weights
                matrix[..., problem.starts[k] : problem.starts[k + 1]] = (
                    slopes[..., k, None, None] * own
                )
        matrix = matrix.reshape(sets, -1, problem.starts[-1])
        estimates = (matrix @ self.coefficients[..., None])[..., 0] * self.unit[:, None]
        return estimates + (on_groups @ anchors[..., q:] @ weights.T).reshape(sets, -1), matrix

    def contrasts(self, contrasts: Contrasts) -> FloatArray:
        """(sets, 4, contrasts, weights): estimate, variance, adjusted variance and df."""
        estimates, matrix = self.linear(contrasts)
        forms = ((matrix[:, None] @ self.variances) * matrix[:, None]).sum(axis=-1)
        df = 2 * forms[:, 0] ** 2 / (forms[:, 3:] ** 2).sum(axis=1)
        square = self.unit[:, None] ** 2
        found = np.stack([estimates, forms[:, 0] * square, forms[:, 1] * square, df], axis=1)
        return found.reshape(len(found), 4, len(contrasts.of), len(contrasts.weights))

    def jointly(
        self, contrasts: Contrasts, which: slice = slice(None)
    ) -> tuple[FloatArray, FloatArray]:
        """The estimates, and some of `variances` for them: (sets, 3 + parameters, f, f)."""
        estimates, matrix = self.linear(contrasts)
        matrix = (matrix * self.unit[:, None, None])[:, None]
        return estimates, matrix @ self.variances[:, which] @ np.swapaxes(matrix, -1, -2)
