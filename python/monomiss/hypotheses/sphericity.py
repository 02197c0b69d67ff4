"""Sphericity in one or more groups (Sato, Yagi and Seo)."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from monomiss._arguments import flag
from monomiss._types import FloatArray
from monomiss.data.batch import Batch
from monomiss.data.design import Design
from monomiss.data.outline import Outline
from monomiss.data.sample import Sample
from monomiss.distributions.cumulant import Terms
from monomiss.engine.request import Factors, Request, Statistic, total
from monomiss.errors import DataError
from monomiss.estimation.fit import fit_sample
from monomiss.estimation.known_covariance import fit_known_covariance
from monomiss.hypotheses.likelihood_ratio import (
    COMMON_METHODS,
    LikelihoodRatio,
    difference,
    terms,
    weighted_log_variance,
)
from monomiss.hypotheses.result import Fields, Fits, TestResult
from monomiss.report.document import Grid, Part
from monomiss.report.values import number

_REQUEST = Request(("separate", "trace"))


@dataclass(frozen=True, eq=False, repr=False)
class SphericityResult(TestResult):
    """A `TestResult` with the estimates of the common variance under the hypothesis.

    The mean squared errors are multiples of its square, and use the unbiased estimate for it.

    Attributes
    ----------
    variance_mle, variance_unbiased : float
    """

    _reported = ("variance_mle", "variance_unbiased", "mse_mle", "mse_unbiased")

    variance_mle: Any
    variance_unbiased: Any

    @property
    def mse_mle(self) -> Any:
        """The mean squared error of the maximum likelihood estimate."""
        return self._mse(lambda cells, means: (2 * (cells - means) + means**2) / cells**2)

    @property
    def mse_unbiased(self) -> Any:
        """The mean squared error of the unbiased estimate."""
        return self._mse(lambda cells, means: 2 / (cells - means))

    def _mse(self, relative: Any) -> Any:
        share = self._per_design(lambda d: relative(int(d.observed.sum()), d.observed.size))
        with np.errstate(over="ignore", under="ignore"):
            return share * self.variance_unbiased * self.variance_unbiased

    def _details(self, outline: Outline) -> list[Part]:
        rows = [
            ["maximum likelihood", number(self.variance_mle), number(self.mse_mle, 4)],
            ["unbiased", number(self.variance_unbiased), number(self.mse_unbiased, 4)],
        ]
        return [Grid(["sigma^2 under H0", "Estimate", "Mean squared error"], rows)]


@dataclass(frozen=True)
class Sphericity(LikelihoodRatio):
    """Every group's covariance is the same multiple of the identity.

    For Mauchly's repeated-measures sphericity, test `Sample.contrasts`. Each group needs more
    complete rows than there are variables. `test` returns a `SphericityResult`.

    Parameters
    ----------
    unbiased : bool
        Use the statistic with n - 1 in place of each count n.
    """

    unbiased: bool = False

    methods = COMMON_METHODS
    _least_groups = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "unbiased", flag(self.unbiased, "unbiased"))

    def _null(self, outline: Outline) -> str:
        whose = "the" if outline.design.n_groups == 1 else "every group's"
        return f"{whose} covariance is sigma^2 times the identity"

    def _symbol(self, method: str) -> str:
        return super()._symbol(method) + (" with n - 1" if self.unbiased else "")

    def _bound(self, outline: Outline) -> Self:
        if outline.design.observed.size == 1:
            raise DataError("One variable in one group is always spherical. Add a variable.")
        return self

    def _df(self, m: int, p: int) -> int:
        return m * p * (p + 1) // 2 - 1

    def _statistics(self, method: str, m: int, p: int) -> tuple[Statistic, ...]:
        return (
            Statistic("ratio", _REQUEST, self._ratio),
            Statistic("variance_mle", _REQUEST, _variance_mle),
            Statistic("variance_unbiased", _REQUEST, _variance_unbiased),
        )

    def _ratio(self, factors: Factors) -> FloatArray:
        rows = factors.counts - self.unbiased
        cells = total(rows * factors.widths)
        spherical = cells * np.log(total(factors["trace"]) / cells)
        separate = weighted_log_variance(factors, factors["separate"], rows)
        return difference(factors, spherical, separate)

    def _terms(self, n: FloatArray, i: FloatArray, design: Design) -> Terms:
        rows = n - self.unbiased
        return terms((rows, n - i), (rows.sum(), n.sum() - n.size))

    def _fits(self, sample: Sample) -> Fits:
        alternative = fit_sample(sample, "none")
        identity = np.eye(sample.design.n_variables)
        return Fits(fit_known_covariance(sample, identity, scaled=True), alternative)

    def _result(self, fields: Fields, estimates: list[Any], source: Sample | Batch) -> TestResult:
        return SphericityResult(*fields, *estimates)


def _variance_mle(factors: Factors) -> FloatArray:
    return total(factors["trace"]) / total(factors.counts * factors.widths)


def _variance_unbiased(factors: Factors) -> FloatArray:
    return total(factors["trace"]) / total((factors.counts - 1) * factors.widths)
