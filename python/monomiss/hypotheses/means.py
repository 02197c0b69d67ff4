"""Likelihood-ratio tests of means, some of which may be known to agree (Kawasaki and Seo)."""

from dataclasses import dataclass
from typing import Any, Self

from numpy.typing import ArrayLike

from monomiss._arguments import whole_number
from monomiss._types import FloatArray
from monomiss.data.batch import Batch
from monomiss.data.design import Design
from monomiss.data.outline import Outline
from monomiss.data.parameters import Labels
from monomiss.data.sample import Sample
from monomiss.distributions.approximations import interpolate
from monomiss.distributions.cumulant import Terms
from monomiss.engine.request import Factors, Request, Statistic, total
from monomiss.errors import DataError, MethodError
from monomiss.estimation.fit import estimate, fit_sample
from monomiss.hypotheses.deferred import Deferred
from monomiss.hypotheses.given import Given
from monomiss.hypotheses.interpolation import Bracket
from monomiss.hypotheses.likelihood_ratio import (
    COMMON_METHODS,
    LikelihoodRatio,
    corrected_chi2,
    terms,
)
from monomiss.hypotheses.mean_result import MeanTestResult
from monomiss.hypotheses.procedure import Reference
from monomiss.hypotheses.result import Fields, Fits, TestResult
from monomiss.report.values import counted, listed


@dataclass(frozen=True)
class EqualMeans(LikelihoodRatio):
    """The groups have the same mean, under a common covariance.

    It needs p + groups complete rows in all, and one in each group. `test` returns a
    `MeanTestResult`. Besides the common methods it has Kawasaki and Seo's
    "interpolated-bartlett" (two groups, at most two steps) and "permutation" (with given=0).

    Parameters
    ----------
    given : int
        The first `given` means are known to agree, as baselines do in a randomised trial, and
        the test adjusts for them.
    """

    given: int = 0

    methods = (*COMMON_METHODS, "interpolated-bartlett", "permutation")

    def __post_init__(self) -> None:
        object.__setattr__(self, "given", whole_number(self.given, "given"))

    def _null(self, outline: Outline) -> str:
        return f"the groups have the same mean{_known(self.given, outline)} (common covariance)"

    def _checked_method(self, method: str | None) -> str:
        method = super()._checked_method(method)
        if method == "permutation" and self.given:
            raise MethodError(
                'Method "permutation" needs given=0. Use EqualMeans() with it, or method="exact".'
            )
        return method

    def _bound(self, outline: Outline) -> Self:
        _check_given(self.given, outline)
        return super()._bound(outline)

    def _df(self, m: int, p: int) -> int:
        return (m - 1) * (p - self.given)

    def _statistics(self, method: str, m: int, p: int) -> tuple[Statistic, ...]:
        return (Statistic("ratio", Request(("between",), self.given), mean_ratio),)

    def _terms(self, n: FloatArray, i: FloatArray, design: Design) -> Terms:
        pooled, i = n.sum(axis=0)[self.given :], i[self.given :]
        return terms((pooled, pooled - len(n) - i + 1), (pooled, pooled - i))

    def _reference(self, method: str, design: Design) -> Reference:
        if method != "interpolated-bartlett":
            return super()._reference(method, design)
        if design.n_groups != 2 or len(design.blocks) > 2 or self.given > design.blocks[0]:
            raise MethodError(
                f"Method {method!r} is defined for two groups and at most two steps, with the "
                'given means always observed. Use method="exact" or "bartlett".'
            )
        # Section 3.2 weights by the missing share, p3 / p, where the other papers use the rest.
        *ends, observed = Bracket.of(design)
        without, with_all = map(self._bartlett_factor, ends)
        rho = interpolate(without, with_all, 1 - observed)
        return corrected_chi2(self._df(2, design.n_variables), rho, method, "the interpolated")

    def _fits(self, sample: Sample) -> Fits:
        alternative = estimate(sample, Request(given=self.given)).to_fit()
        return Fits(fit_sample(sample, "all"), alternative)

    def _result(self, fields: Fields, estimates: list[Any], source: Sample | Batch) -> TestResult:
        if isinstance(source, Batch):
            return TestResult(*fields)
        later = Deferred.of(lambda sample: estimate(sample, Request(given=self.given)), source)
        return MeanTestResult(*fields, later, None)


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

    methods = COMMON_METHODS
    _least_groups = 1
    _one_group = True

    def __init__(self, mean: ArrayLike | Any, given: int = 0) -> None:
        object.__setattr__(self, "_mean", Given.mean(mean))
        object.__setattr__(self, "given", whole_number(given, "given"))

    def __repr__(self) -> str:
        return f"GivenMean(mean={self._mean}, given={self.given})"

    @property
    def mean(self) -> FloatArray:
        """The mean of the hypothesis."""
        return self._mean.values

    def _null(self, outline: Outline) -> str:
        return f"the mean is {self._mean}{_known(self.given, outline)}"

    def _bound(self, outline: Outline) -> Self:
        super()._bound(outline)
        _check_given(self.given, outline)
        return type(self)(self._mean.in_order(outline), self.given)

    def _labels(self) -> Labels | None:
        return self._mean.labels

    def _null_population(self) -> tuple[Any, Any]:
        return self.mean, None

    def _df(self, m: int, p: int) -> int:
        return p - self.given

    def _request(self, known: int) -> Request:
        return Request(("between",), known, origin=self.mean, about_origin=True)

    def _statistics(self, method: str, m: int, p: int) -> tuple[Statistic, ...]:
        return (Statistic("ratio", self._request(self.given), mean_ratio),)

    def _terms(self, n: FloatArray, i: FloatArray, design: Design) -> Terms:
        n, i = n[0, self.given :], i[self.given :]
        return terms((n, n - i), (n, n - i + 1))

    def _fits(self, sample: Sample) -> Fits:
        alternative = estimate(sample, self._request(self.given)).to_fit()
        return Fits(estimate(sample, self._request(len(self.mean))).to_fit(), alternative)

    def _result(self, fields: Fields, estimates: list[Any], source: Sample | Batch) -> TestResult:
        if isinstance(source, Batch):
            return TestResult(*fields)
        later = Deferred.of(lambda sample: estimate(sample, self._request(self.given)), source)
        return MeanTestResult(*fields, later, self.mean)


def mean_ratio(factors: Factors) -> FloatArray:
    """-2 log(lambda): the sum of n log(|T| / |W|)."""
    return total(factors.totals * factors["between"])


def _known(given: int, outline: Outline) -> str:
    return f", given equality at {listed(outline.column_names()[:given], 4)}" if given else ""


def _check_given(given: int, outline: Outline) -> None:
    p = outline.design.n_variables
    if given >= p:
        raise DataError(
            f"given={given} leaves nothing to test among {counted(p, 'variable')}. Use at most "
            f"given={p - 1}."
        )
    if outline.order is not None and max(outline.order[:given], default=-1) >= given:
        late = outline.columns[next(i for i in reversed(outline.order) if i < given)]
        raise DataError(
            f"given={given} needs the first {counted(given, 'column')} to be observed whenever a "
            f"later one is, but column {late!r} is missing more often. Put the columns whose "
            "means are known first, and discard the rows that lack them."
        )
