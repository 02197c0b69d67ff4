"""What every hypothesis can do, in terms of the few things that each must define."""

import functools
import re
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from monomiss._arguments import probabilities
from monomiss._cache import cached
from monomiss._types import Seed
from monomiss.data.batch import Batch, Data, data_of, shape_of_batch
from monomiss.data.design import Design
from monomiss.data.metadata import Metadata
from monomiss.data.parameters import Labels
from monomiss.data.summaries import Summaries
from monomiss.distributions.approximations import Tail
from monomiss.distributions.base import Distribution
from monomiss.engine.chunks import Analysis, Values
from monomiss.engine.observed import analyse, chunk_of, report_failures
from monomiss.engine.population import Population
from monomiss.errors import DataError, MethodError, Option, Wording
from monomiss.estimation.fit import Estimation, fits_of
from monomiss.inference.method import Method, Resampling
from monomiss.inference.procedure import Procedure
from monomiss.report.values import counted
from monomiss.results.test import Context, Fits, TestResult, plain_float


class Hypothesis(ABC):
    """The interface of every hypothesis. Hypotheses are immutable, hashable and picklable.

    Wherever ``*data`` stands, pass one `Sample`, one `Summaries`, or one array or frame per group.
    Arrays of shape (..., rows, p) are a batch of data sets, each with its own pattern. A data set
    of a batch that cannot be analysed gives NaN, and one `DegenerateDataWarning` counts those.

    Attributes
    ----------
    methods : tuple of str
        The methods that it offers, the default first.
    """

    methods: tuple[str, ...]
    _least_groups: ClassVar[int] = 2
    _one_group: ClassVar[bool] = False
    _takes_gaps = False
    _can_fail: ClassVar[bool] = False  # whether it may fail by bad luck, even on drawn summaries
    _truth_in_words: ClassVar[str] = "the difference in mean, had nobody left"
    _takes_covariates: ClassVar[bool] = False
    _depends_on_order: ClassVar[bool] = False  # whether its law does, on the monotone order

    def test(
        self,
        *data: Any,
        method: str | None = None,
        n_resamples: int | None = None,
        rng: Seed = None,
        workers: int = -1,
    ) -> TestResult:
        """Test the hypothesis, using every observed value.

        Parameters
        ----------
        *data : Sample, Summaries, or one array or frame per group
        method : str, optional
            One of `methods`; by default the first.
        n_resamples : int, optional
            For "monte-carlo" (by default 99,999), and "permutation" and "bootstrap" (9,999).
        rng : int or numpy.random.Generator, optional
            For the same three. By default a fixed seed, so that the same data give the same answer.
        workers : int
            The threads for those resamples, or for one data set's imputations; -1 for all the
            cores that this process may use.

        Returns
        -------
        TestResult
        """
        method = self._checked_method(method)
        resampling = Resampling.checked(n_resamples, rng, workers)
        source = self._data(data)
        alone = not shape_of_batch(source)
        procedure = prepare(self, source._metadata, method, alone)
        if procedure.reference.needs_rows and isinstance(source, Summaries):
            raise MethodError(
                f"Method {method!r} resamples rows, which Summaries do not hold. Pass the Sample "
                "or the arrays."
            )
        if alone and not isinstance(source, Batch):
            values = procedure.test_alone(resampling, chunk_of(source))
            fields = _fields(procedure, values, values["law"], procedure.constants)
            return self._result(fields, values, source)

        def analysis_for(metadata: Metadata, one: bool) -> Analysis:
            own = prepare(self, metadata, method, one)
            return own.analysis(functools.partial(own.tested, resampling))

        found = analyse(source, analysis_for, _shapes(procedure))
        values = found.values | {"failed": report_failures(source, found)}
        law = functools.partial(self._law, method, resampling)
        constants = functools.partial(self.constants, method=method)
        return self._result(_fields(procedure, values, law, constants), values, source)

    def statistic(self, *data: Any, method: str | None = None) -> Any:
        """The test statistic alone: a float, or an array of a batch's shape.

        Parameters
        ----------
        *data : Sample, Summaries, or one array or frame per group
        method : str, optional
        """
        method = self._checked_method(method)
        source = self._data(data)

        def analysis_for(metadata: Metadata, alone: bool) -> Analysis:
            procedure = prepare(self, metadata, method, alone)
            return procedure.analysis(procedure.statistic_alone)

        found = analyse(source, analysis_for, {"statistic": ()})
        report_failures(source, found)
        return plain_float(found.values["statistic"])

    def critical_value(
        self,
        design: Design,
        alpha: ArrayLike = 0.05,
        method: str | None = None,
        *,
        n_resamples: int | None = None,
        rng: Seed = None,
        workers: int = -1,
    ) -> Any:
        """The value that the method's statistic must exceed to reject at level alpha.

        Parameters
        ----------
        design : Design
        alpha : float or array_like
        method : str, optional
        n_resamples, rng, workers : optional
            As for `test`.
        """
        levels = probabilities(alpha, "alpha")[()]
        resampling = Resampling.checked(n_resamples, rng, workers)
        return plain_float(self._law(self._checked_method(method), resampling, design).isf(levels))

    def null_distribution(self, design: Design, method: str | None = None) -> Distribution:
        """The exact null law of the statistic that the method reports, for normal data.

        It is like a frozen SciPy distribution. For a method with a correction factor, such as
        "bartlett", it is the law of the corrected statistic.

        Parameters
        ----------
        design : Design
        method : str, optional

        Raises
        ------
        MethodError
            Where no exact law is known: for "tau", "phi", T^2 under dropout, and resampling.
        """
        return _exact_law(self._for_design(design, method))

    def size(self, design: Design, alpha: ArrayLike = 0.05, method: str | None = None) -> Any:
        """The true size: how often the method rejects normal data that satisfy the hypothesis.

        It is computed from `null_distribution`, without simulation, and is refused where that is.

        Parameters
        ----------
        design : Design
        alpha : float or array_like
            The nominal level.
        method : str, optional

        Returns
        -------
        float, or an array of alpha's shape
        """
        levels, procedure = probabilities(alpha, "alpha")[()], self._for_design(design, method)
        law = _exact_law(procedure)
        assert procedure.formula is not None
        return plain_float(law.sf(procedure.formula.isf(levels)))

    def constants(self, design: Design, method: str | None = None) -> dict[str, float]:
        """The numbers that a method rests on, by name.

        Parameters
        ----------
        design : Design
        method : str, optional

        Returns
        -------
        dict
            Those of these that the method has. "df" is f, the degrees of freedom of its
            chi-square. "rho" multiplies the statistic. With x the chi-square's percentile, an
            expansion's is x + 2 "omega1" x / f + 2 "omega2" x (x + f + 2) / (f (f + 2)); after
            Bartlett's correction the first term is 0. "satterthwaite" refers the statistic to
            "scale" times a chi-square. An interpolation gives its "weight" to the design in which
            every row is complete. The manual's page on the papers has the rest.
        """
        return dict(self._for_design(design, method).constants)

    def fit(self, *data: Any) -> Fits:
        """The maximum likelihood estimates, as ``.null`` and ``.alternative``.

        Parameters
        ----------
        *data : Sample, Summaries, or one array or frame per group
        """
        source = self._data(data)
        self._bound(source._metadata)
        null, alternative = self._estimations()
        return Fits(*reversed(fits_of(source, alternative, null)))

    # What a hypothesis defines. Those after _bound() are called on its result.

    @abstractmethod
    def _null(self, metadata: Metadata) -> str:
        """The hypothesis in words."""

    @abstractmethod
    def _estimations(self) -> tuple[Estimation, Estimation]:
        """Under the null and under the alternative."""

    def _warn(self, metadata: Metadata) -> None:  # noqa: B027 (most have nothing to say)
        """Of whatever may not be as the user meant. It is not cached, as `_bound` is."""

    def _choices(self, metadata: Metadata) -> dict[str, str]:
        """What a plan must state of the analysis, beyond its null and its method."""
        return {}

    def _labels(self) -> Labels | None:
        """The variables' labels, if its own parameters have any."""
        return None

    def _result(self, fields: dict[str, Any], values: Values, data: Data) -> TestResult:
        """From the fields of a TestResult, and the values of its statistics."""
        return TestResult(**fields)

    def _bound(self, metadata: Metadata) -> Self:
        """Itself with labels turned into positions in monotone order, once checked to fit."""
        m = metadata.design.n_groups
        if m < self._least_groups:
            raise DataError(
                self._name,
                " compares two or more groups, and got one. ",
                Wording(
                    "Pass each group as its own argument, or make the Sample with group=.",
                    "Name the column of groups with --group.",
                ),
            )
        if m > 1 and self._one_group:
            raise DataError(
                self._name,
                f" takes one group, and got {counted(m, 'group')}. ",
                Wording(
                    "Test each on its own, or use an Equal... hypothesis",
                    "Leave out --group, or use an equal-... hypothesis",
                ),
                " to compare them.",
            )
        return self

    @abstractmethod
    def _df(self, m: int, p: int) -> int | None: ...

    @abstractmethod
    def _methods(self, metadata: Metadata) -> dict[str, Method]:
        """Each of `methods`. They may depend on the metadata's shape and labels, not its counts."""

    def _null_population(self) -> tuple[Any, Any]:
        """A mean and a covariance that satisfy the hypothesis; None where any does."""
        return None, None

    def _truth(self, metadata: Metadata, population: Population) -> float | None:
        """What its "estimate" estimates, if it has one and that follows from the population."""
        return None

    # Shared machinery.

    @property
    def _name(self) -> Wording:
        name = type(self).__name__
        return Wording(name, "-".join(re.findall("[A-Z][a-z]*", name)).lower())

    @property
    def _functions(self) -> list[Any]:
        """The user's own, whose results must not be reused once they have changed."""
        return [value for value in vars(self).values() if callable(value)]

    def _data(self, arguments: tuple[Any, ...]) -> Data:
        data = data_of(arguments, "keep" if self._takes_gaps else "raise")
        if data._metadata.gaps or data._metadata.covariates:
            data._metadata.require_plain(self._name, self._takes_gaps, self._takes_covariates)
        if data._metadata.spelling or data._metadata.likelier_order:
            self._warn(data._metadata)
        return data

    def _checked_method(self, method: str | None) -> str:
        if method is None:
            return self.methods[0]
        if not isinstance(method, str) or method not in self.methods:
            raise MethodError(
                self._name,
                f" has no method {method!r}. Use one of {', '.join(map(repr, self.methods))}.",
            )
        return method

    def _for_design(self, design: Design, method: str | None) -> Procedure:
        """No data are tested, so a method's warning about them is not given."""
        metadata = Metadata.of(design)
        procedure = prepare(self, metadata, Hypothesis._checked_method(self, method), True)
        self._warn(metadata)
        return procedure

    def _law(self, method: str, resampling: Resampling, design: Design) -> Tail:
        procedure = self._for_design(design, method)
        assert procedure.designs is not None
        return procedure.law(procedure.designs, None, resampling)


@cached(lambda procedure: procedure.n_bytes)
def prepare(hypothesis: Hypothesis, metadata: Metadata, method: str, fixed: bool) -> Procedure:
    """Recent ones are kept, so that a loop of tests builds each once."""
    bound = hypothesis._bound(metadata)
    methods = bound._methods(metadata)
    if method not in methods:
        raise MethodError(
            f"Method {method!r} cannot adjust for covariates or for ",
            Option("given"),
            ". Leave those out, or use ",
            Option("method", "exact"),
            ', or "bootstrap", which needs no normality.',
        )
    return Procedure(bound, hypothesis._null(metadata), method, methods[method], metadata, fixed)


def _exact_law(procedure: Procedure) -> Distribution:
    law = procedure.exact_law()
    if law is None:
        raise MethodError(
            f"{type(procedure.hypothesis).__name__} has no exact law for this design with the "
            f"method {procedure.name!r}. Use power() under the null for its true size, "
            "critical_value() for a percentile, or simulate() for the whole distribution."
        )
    return law


def _shapes(procedure: Procedure) -> dict[str, tuple[int, ...]]:
    estimates = [each.name for each in procedure.method.statistics[1:]]
    numbers = ["statistic", "pvalue", "log_pvalue", "n_resamples", *estimates]
    m, p = procedure.metadata.design.observed.shape
    order = {"order": (p,)} if procedure.hypothesis._depends_on_order else {}
    return {**dict.fromkeys(numbers, ()), "observed": (m, p), **order}


def _fields(procedure: Procedure, values: Values, law: Any, constants: Any) -> dict[str, Any]:
    alone, n_resamples = procedure.designs is not None, values["n_resamples"]
    most = n_resamples if alone else int(np.fmax.reduce(n_resamples, None, initial=0))
    return {
        "statistic": values["statistic"],
        "pvalue": values["pvalue"],
        "log_pvalue": values["log_pvalue"],
        "df": procedure.df,
        "method": procedure.name,
        "n_resamples": most or None,
        "_context": Context(
            null=procedure.null,
            symbol=procedure.method.symbol,
            words=procedure.words if alone else "for each data set's own design",
            metadata=procedure.metadata,
            law=law,
            observed=values.get("observed"),
            resampled=n_resamples > 0,
            is_robust=procedure.reference.needs_rows,
            constants=constants,
            orders=values.get("order"),
        ),
    }
