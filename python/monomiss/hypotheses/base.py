"""What every hypothesis can do, in terms of the few things that each must define."""

import functools
import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from monomiss._arguments import probabilities
from monomiss._types import Seed
from monomiss.data.batch import Batch, sample_or_batch
from monomiss.data.design import Design, checked_design
from monomiss.data.outline import Outline
from monomiss.data.parameters import Labels
from monomiss.data.sample import Sample
from monomiss.distributions.approximations import Tail
from monomiss.distributions.base import Distribution
from monomiss.distributions.simulated import SimulatedLaw
from monomiss.engine.observed import BatchValues, factorise, observe_batch, value_of
from monomiss.engine.request import Statistic
from monomiss.engine.requirements import require_feasible
from monomiss.errors import DataError, MethodError
from monomiss.estimation.fit import fit_batch
from monomiss.hypotheses import batches
from monomiss.hypotheses.procedure import (
    PERMUTATIONS,
    SIMULATIONS,
    Procedure,
    Reference,
    Resampling,
)
from monomiss.hypotheses.result import Context, Fields, Fits, TestResult, plain_float
from monomiss.report.values import counted

_RESAMPLED = ("monte-carlo", "permutation")
_UNCORRECTED = ("exact", "chi2", *_RESAMPLED)


class Hypothesis(ABC):
    """The interface of every hypothesis. Hypotheses are immutable, hashable and picklable.

    Wherever ``*data`` stands, pass one `Sample`, or one array or frame per group. Arrays of shape
    (..., rows, p) are a batch of data sets, each with its own pattern. A data set of a batch
    that cannot be analysed gives NaN, and one `DegenerateDataWarning` counts those.

    Attributes
    ----------
    methods : tuple of str
        The methods that it offers, the default first.
    """

    methods: ClassVar[tuple[str, ...]]
    _least_groups: ClassVar[int] = 2
    _one_group: ClassVar[bool] = False

    def test(
        self,
        *data: Any,
        method: str | None = None,
        n_resamples: int | None = None,
        rng: Seed = None,
    ) -> TestResult:
        """Test the hypothesis, using every observed value.

        Parameters
        ----------
        *data : Sample, or one array or frame per group
        method : str, optional
            One of `methods`; by default the first.
        n_resamples : int, optional
            For "monte-carlo" (by default 99,999) and "permutation" (9,999).
        rng : int or numpy.random.Generator, optional
            For the same two. By default a fixed seed, so that the same data give the same answer.

        Returns
        -------
        TestResult
        """
        method = self._checked_method(method)
        resampling = Resampling.checked(n_resamples, rng)
        source = sample_or_batch(data)
        if isinstance(source, Batch):
            return self._test_batch(source, method, resampling)
        bound, procedure = _prepare(self, source._outline, method)
        statistic, *estimates = _observe(procedure, source)
        law = procedure.law(resampling, source)
        context = Context(
            self._null(source._outline),
            self._symbol(method),
            procedure.reference.explanation,
            source._outline,
            law,
        )
        design = procedure.design
        pvalue = float(law.sf(statistic))
        fields = (
            statistic,
            pvalue,
            math.log(pvalue) if 1e-300 < pvalue < 0.99 else float(law.logsf(statistic)),
            bound._df(design.n_groups, design.n_variables),
            method,
            law.size if isinstance(law, SimulatedLaw) else None,
            context,
        )
        return bound._result(fields, estimates, source)

    def statistic(self, *data: Any, method: str | None = None) -> Any:
        """The test statistic alone: a float, or an array of a batch's shape.

        Parameters
        ----------
        *data : Sample, or one array or frame per group
        method : str, optional
        """
        method = self._checked_method(method)
        source = sample_or_batch(data)
        if not isinstance(source, Batch):
            return _observe(_prepare(self, source._outline, method)[1], source)[0]
        found = self._observe_batch(source, method, designs=method not in _UNCORRECTED)
        source.warn_of(found.failures)
        return found.values[0].reshape(source.shape)

    def critical_value(
        self,
        design: Design,
        alpha: ArrayLike = 0.05,
        method: str | None = None,
        *,
        n_resamples: int | None = None,
        rng: Seed = None,
    ) -> Any:
        """The value that the method's statistic must exceed to reject at level alpha.

        Parameters
        ----------
        design : Design
        alpha : float or array_like
        method : str, optional
        n_resamples, rng : optional
            As for `test`.
        """
        levels = probabilities(alpha, "alpha")[()]
        resampling = Resampling.checked(n_resamples, rng)
        law = self._law(self._checked_method(method), resampling, checked_design(design))
        return plain_float(law.isf(levels))

    def null_distribution(self, design: Design) -> Distribution:
        """The exact law of the statistic under the hypothesis, like a frozen SciPy distribution.

        Parameters
        ----------
        design : Design
        """
        law = self._procedure(self.methods[0], checked_design(design)).reference.law
        if not isinstance(law, Distribution):
            raise MethodError(
                f"{type(self).__name__} has no exact law for this design. Use critical_value(), "
                "or simulate() for the whole distribution."
            )
        return law

    def fit(self, *data: Any) -> Fits:
        """The maximum likelihood estimates, as ``.null`` and ``.alternative``.

        Parameters
        ----------
        *data : Sample, or one array or frame per group
        """
        source = sample_or_batch(data)
        if not isinstance(source, Batch):
            return self._fit_sample(source)
        self._bound(_outline_of(source))
        return Fits(*fit_batch(source, self._fit_sample, 2))

    # What a hypothesis defines. All but the first three are called on the result of _bound().

    @abstractmethod
    def _null(self, outline: Outline) -> str:
        """The hypothesis in words."""

    def _symbol(self, method: str) -> str:
        """What reports call the method's statistic."""
        return "-2 log(lambda)"

    def _bound(self, outline: Outline) -> Self:
        """Itself with labels turned into positions in monotone order, once checked to fit."""
        m = outline.design.n_groups
        if m < self._least_groups:
            raise DataError(
                f"{type(self).__name__} compares two or more groups, and got one. Pass each group "
                "as its own argument, or make the Sample with group=."
            )
        if m > 1 and self._one_group:
            raise DataError(
                f"{type(self).__name__} takes one group, and got {counted(m, 'group')}. Test each "
                "on its own, or use an Equal... hypothesis to compare them."
            )
        return self

    @abstractmethod
    def _df(self, m: int, p: int) -> int: ...

    @abstractmethod
    def _statistics(self, method: str, m: int, p: int) -> tuple[Statistic, ...]:
        """The method's statistic, then any estimates that the same factors give."""

    @abstractmethod
    def _reference(self, method: str, design: Design) -> Reference: ...

    @abstractmethod
    def _fits(self, sample: Sample) -> Fits: ...

    def _null_population(self) -> tuple[Any, Any]:
        """A mean and a covariance that satisfy the hypothesis; None where any does."""
        return None, None

    def _labels(self) -> Labels | None:
        """The variables' labels, if its own parameters have any."""
        return None

    def _result(self, fields: Fields, estimates: list[Any], source: Sample | Batch) -> TestResult:
        return TestResult(*fields)

    # Shared machinery.

    def _checked_method(self, method: str | None) -> str:
        if method is None:
            return self.methods[0]
        if not isinstance(method, str) or method not in self.methods:
            raise MethodError(
                f"{type(self).__name__} has no method {method!r}. Use one of "
                f"{', '.join(map(repr, self.methods))}."
            )
        return method

    def _procedure(self, method: str, design: Design) -> Procedure:
        return _prepare(self, Outline(design), method)[1]

    def _law(self, method: str, resampling: Resampling, design: Design) -> Tail:
        return self._procedure(method, design).law(resampling)

    def _fit_sample(self, sample: Sample) -> Fits:
        return self._bound(sample._outline)._fits(sample)

    def _observe_batch(self, batch: Batch, method: str, designs: bool) -> BatchValues:
        bound = self._bound(_outline_of(batch))
        found = observe_batch(
            bound._statistics(method, batch.n_groups, batch.n_variables),
            batch,
            lambda sample: _prepare(self, sample._outline, method)[1].statistics,
            designs,
        )
        if method not in _UNCORRECTED:
            batches.apply_corrections(found, functools.partial(self._procedure, method))
        return found

    def _test_batch(self, batch: Batch, method: str, resampling: Resampling) -> TestResult:
        outline = _outline_of(batch)
        bound = self._bound(outline)
        found = self._observe_batch(batch, method, designs=True)
        procedure_for = functools.partial(self._procedure, method)
        tails = batches.tail_probabilities(found, procedure_for, batch, resampling)
        batch.warn_of(found.failures)
        references = [procedure_for(design).reference for design in list(found.designs)[:2]]
        resampled: Any = False
        if method in _RESAMPLED:  # even so, some designs may have an exact law
            resampled = found.per_design(lambda d: procedure_for(d).reference.law is None) == 1
        default = PERMUTATIONS if method == "permutation" else SIMULATIONS
        context = Context(
            self._null(outline),
            self._symbol(method),
            references[0].explanation if len(references) == 1 else "for each data set's own design",
            found,
            functools.partial(self._law, method, resampling),
            resampled,
        )
        statistic, *estimates = found.values.reshape(len(found.values), *batch.shape)
        fields = (
            statistic,
            tails[0].reshape(batch.shape),
            tails[1].reshape(batch.shape),
            bound._df(batch.n_groups, batch.n_variables),
            method,
            (resampling.n_resamples or default) if np.any(resampled) else None,
            context,
        )
        return bound._result(fields, estimates, batch)


@functools.lru_cache(maxsize=256)
def _prepare(hypothesis: Hypothesis, outline: Outline, method: str) -> tuple[Hypothesis, Procedure]:
    """The bound hypothesis and its procedure, kept so that a loop of tests builds them once."""
    design = outline.design
    bound = hypothesis._bound(outline)
    statistics = bound._statistics(method, design.n_groups, design.n_variables)
    require_feasible(statistics[0].request, outline)
    if outline != Outline(design) or bound != hypothesis:
        return _prepare(bound, Outline(design), method)
    reference = bound._reference(method, design)
    return bound, Procedure(method, design, statistics, reference, bound._null_population())


def _observe(procedure: Procedure, sample: Sample) -> list[float]:
    factors = factorise(procedure.statistics[0].request, sample)
    values = [value_of(statistic, factors) for statistic in procedure.statistics]
    values[0] *= procedure.reference.factor
    return values


def _outline_of(batch: Batch) -> Outline:
    """What all of a batch's data sets share: their numbers of groups and variables."""
    return Outline(Design([batch.n_variables], [[1]] * batch.n_groups))
