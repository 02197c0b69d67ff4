"""Likelihood-ratio tests of means, some of which may be known to agree (Kawasaki and Seo)."""

import functools
from dataclasses import dataclass, field
from typing import Any, Self

from numpy.typing import ArrayLike

from monomiss._arguments import given_count
from monomiss._types import FloatArray
from monomiss.data.axis import Labels
from monomiss.data.batch import Data
from monomiss.data.designs import Designs
from monomiss.data.metadata import Metadata, covariate_in_words
from monomiss.distributions.approximations import unless
from monomiss.distributions.cumulant import DesignTerms
from monomiss.engine.chunks import Analysis, Values
from monomiss.engine.request import Factors, Invariance, Request, Statistic, total, weighted_total
from monomiss.errors import MethodError, Option
from monomiss.estimation.fit import Estimation, estimation, estimator
from monomiss.hypotheses.given import Given
from monomiss.inference.interpolation import Bracket
from monomiss.inference.likelihood_ratio import COMMON_METHODS, LikelihoodRatio, terms
from monomiss.inference.method import Method
from monomiss.inference.resampled import Resampled
from monomiss.report.values import listed
from monomiss.results.deferred import deferred_estimates
from monomiss.results.means import MeanTestResult
from monomiss.results.test import TestResult


@dataclass(frozen=True)
class EqualMeans(LikelihoodRatio):
    """The groups have the same mean, under a common covariance.

    It needs p + groups complete rows in all, and one in each group. It adjusts for a sample's
    covariates, each with a coefficient for every variable, and stays exact whatever their law.
    `test` returns a `MeanTestResult`. Besides the common methods it has Kawasaki and Seo's
    "interpolated-bartlett" (two groups, at most two steps) and "permutation" (without `given` or
    covariates).

    Parameters
    ----------
    given : int
        The first `given` means are known to agree, as baselines do in a randomised trial, and
        the test adjusts for them.
    """

    given: int = 0
    _leading: int = field(default=0, init=False, repr=False)

    methods = (*COMMON_METHODS, "interpolated-bartlett", "permutation", "bootstrap")
    _takes_covariates = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "given", given_count(self.given))

    def _warn(self, metadata: Metadata) -> None:
        metadata.warn_of_given(self.given)

    def _null(self, metadata: Metadata) -> str:
        return f"the groups have the same mean{known(self.given, metadata)} (common covariance)"

    def _estimations(self) -> tuple[Estimation, Estimation]:
        return estimation("all"), Estimation(self._alternative, with_differences=True)

    def _alternative(self, metadata: Metadata) -> Analysis:
        metadata.check_given(self.given)
        return estimator(Request(given=metadata.leading + self.given))

    def _bound(self, metadata: Metadata) -> Self:
        metadata.check_given(self.given)
        super()._bound(metadata)
        bound = type(self)(self.given)
        object.__setattr__(bound, "_leading", metadata.leading)
        return bound

    @property
    def _adjusted(self) -> int:
        """The covariates come first, and are as if their means were known to agree."""
        return self._leading + self.given

    def _df(self, m: int, p: int) -> int:
        return (m - 1) * (p - self.given)

    def _statistics(self, metadata: Metadata) -> tuple[Statistic, ...]:
        invariance = Invariance.SHIFT | Invariance.TRIANGULAR
        request = Request(("between",), self._adjusted, invariance=invariance)
        return (Statistic("ratio", request, mean_ratio),)

    def _terms(self, n: FloatArray, i: FloatArray, designs: Designs) -> DesignTerms:
        pooled, i = designs.per_variable(designs.totals)[self._adjusted :], i[self._adjusted :]
        return terms((pooled, len(n) + i - 1), (pooled, i))

    def _methods(self, metadata: Metadata) -> dict[str, Method]:
        methods, name = super()._methods(metadata), "interpolated-bartlett"
        df = self._df_of(metadata)
        rho = functools.partial(self._interpolated, df)
        methods[name] = self._corrected(methods["exact"], df, rho, name, "the interpolated")
        if not self._adjusted:
            methods["permutation"] = methods["exact"]._replace(reference=Resampled(bootstrap=False))
        return methods

    def _interpolated(self, df: int, designs: Designs) -> dict[str, Any]:
        always = total((designs.totals == designs.totals[0]) * designs.widths)
        outside = (designs.stops.sum(axis=0) > 1) | (always < self._adjusted)
        applies = unless(
            designs.each(outside | (designs.n_groups != 2)),
            1.0,
            lambda: MethodError(
                "Method 'interpolated-bartlett' is defined for two groups and at most two steps, "
                "with the given means always observed. Use ",
                Option("method", "exact"),
                ' or "bartlett".',
            ),
        )
        # Section 3.2 weights by the missing share, p3 / p, where the other papers use the rest.
        bracket = Bracket.of(designs)
        return self._rho_between(df, bracket, applies * (1 - bracket.observed_share))

    def _result(self, fields: dict[str, Any], values: Values, data: Data) -> TestResult:
        later = deferred_estimates(
            Estimation(self._alternative, with_differences=True), data, values
        )
        return MeanTestResult(**fields, _later=later, _given_mean=None)


@dataclass(frozen=True, init=False)
class GivenMean(LikelihoodRatio):
    """One group has the given mean. `test` returns a `MeanTestResult`.

    Parameters
    ----------
    mean : float, array_like of shape (p,), mapping or pandas Series
        Labels are matched to the data's columns. One number stands for every variable.
    given : int
        The first `given` means are known to equal theirs, and the test adjusts for them.
    """

    _mean: Given
    given: int

    methods = (*COMMON_METHODS, "bootstrap")
    _least_groups = 1
    _one_group = True

    def __init__(self, mean: ArrayLike | Any, given: int = 0) -> None:
        object.__setattr__(self, "_mean", Given.mean(mean))
        object.__setattr__(self, "given", given_count(given))

    def __repr__(self) -> str:
        return f"GivenMean(mean={self._mean}, given={self.given})"

    @property
    def mean(self) -> FloatArray:
        """The mean of the hypothesis."""
        return self._mean.values

    def _warn(self, metadata: Metadata) -> None:
        metadata.warn_of_given(self.given)

    def _null(self, metadata: Metadata) -> str:
        return f"the mean is {self._mean}{known(self.given, metadata)}"

    def _estimations(self) -> tuple[Estimation, Estimation]:
        def null(metadata: Metadata) -> Analysis:
            return estimator(self._bound(metadata)._request(metadata.design.n_variables))

        return Estimation(null), Estimation(
            lambda o: estimator(self._bound(o)._request(self.given))
        )

    def _labels(self) -> Labels | None:
        return self._mean.parameter.names

    def _bound(self, metadata: Metadata) -> Self:
        super()._bound(metadata)
        metadata.check_given(self.given)
        return type(self)(self._mean.in_order(metadata), self.given)

    def _null_population(self) -> tuple[Any, Any]:
        return self.mean, None

    def _df(self, m: int, p: int) -> int:
        return p - self.given

    def _request(self, known: int) -> Request:
        return Request(
            ("between",), known, self.mean, about_origin=True, invariance=Invariance.TRIANGULAR
        )

    def _statistics(self, metadata: Metadata) -> tuple[Statistic, ...]:
        return (Statistic("ratio", self._request(self.given), mean_ratio),)

    def _terms(self, n: FloatArray, i: FloatArray, designs: Designs) -> DesignTerms:
        n, i = n[0, self.given :], i[self.given :]
        return terms((n, i), (n, i - 1))

    def _result(self, fields: dict[str, Any], values: Values, data: Data) -> TestResult:
        later = deferred_estimates(self._estimations()[1], data, values)
        mean = data._metadata.outward(self._mean.in_order(data._metadata))
        return MeanTestResult(**fields, _later=later, _given_mean=mean)


def mean_ratio(factors: Factors) -> FloatArray:
    """-2 log(lambda): the sum of n log(|T| / |W|)."""
    return weighted_total(factors.totals, factors["between"])


def known(given: int, metadata: Metadata) -> str:
    """What a test of means takes as given, in words."""
    words = f", given equality at {listed(metadata.column_names()[:given], 4)}" if given else ""
    if metadata.covariates:
        names = listed(map(covariate_in_words, metadata.covariates))
        words += f", adjusted for {names}, with a coefficient for each variable"
    return words
