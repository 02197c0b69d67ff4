"""Equality of the groups' covariances."""

from dataclasses import dataclass
from typing import Any

from monomiss._arguments import flag
from monomiss._types import FloatArray
from monomiss.data.batch import Data
from monomiss.data.designs import Designs
from monomiss.data.metadata import Metadata
from monomiss.distributions.cumulant import DesignTerms
from monomiss.engine.chunks import Values
from monomiss.engine.request import Factors, Invariance, Request, Statistic
from monomiss.estimation.fit import Estimation, estimation
from monomiss.inference.likelihood_ratio import (
    COMMON_METHODS,
    LikelihoodRatio,
    difference,
    terms,
    weighted_log_variance,
)
from monomiss.results.normality import with_caution
from monomiss.results.test import TestResult


@dataclass(frozen=True)
class EqualCovariances(LikelihoodRatio):
    """The groups have the same covariance, whatever their means.

    Each group needs more complete rows than there are variables.

    Parameters
    ----------
    unbiased : bool
        Use n - 1 in place of each group's count n. On complete data that is Box's M, and with
        ``method="bartlett"`` the chi-square that other software prints. Prefer it for groups of
        unequal size, where the plain likelihood ratio can miss a small group's larger variance.
    """

    unbiased: bool = False

    methods = (*COMMON_METHODS, "bootstrap")

    def __post_init__(self) -> None:
        object.__setattr__(self, "unbiased", flag(self.unbiased, "unbiased"))

    def _symbol(self, corrected: bool) -> str:
        if not self.unbiased:
            return super()._symbol(corrected)
        return "rho times Box's M" if corrected else "Box's M"

    def _null(self, metadata: Metadata) -> str:
        return "the groups have the same covariance"

    def _estimations(self) -> tuple[Estimation, Estimation]:
        return estimation("covariance"), estimation("none")

    def _result(self, fields: dict[str, Any], values: Values, data: Data) -> TestResult:
        return TestResult(**with_caution(fields, data))

    def _df(self, m: int, p: int) -> int:
        return (m - 1) * p * (p + 1) // 2

    def _statistics(self, metadata: Metadata) -> tuple[Statistic, ...]:
        invariance = Invariance.GROUP_SHIFTS | Invariance.TRIANGULAR
        request = Request(("separate", "within"), invariance=invariance)
        return (Statistic("ratio", request, _box_m if self.unbiased else covariance_ratio),)

    def _terms(self, n: FloatArray, i: FloatArray, designs: Designs) -> DesignTerms:
        if self.unbiased:
            return terms((n - 1, i - 1), (n.sum(axis=0) - len(n), i - 1))
        return terms((n, i), (n.sum(axis=0), len(n) + i - 1))


def covariance_ratio(factors: Factors, spent: int = 0) -> FloatArray:
    """-2 log(lambda): the sum of n log |W / n| less that of n_g log |R_g / n_g|.

    Each group's count is first lowered by `spent`.
    """
    totals, counts = factors.totals, factors.counts
    if spent:
        totals, counts = totals - spent * factors.n_groups, counts - spent
    common = weighted_log_variance(factors, factors["within"], totals)
    separate = weighted_log_variance(factors, factors["separate"], counts)
    return difference(factors, common, separate)


def _box_m(factors: Factors) -> FloatArray:
    return covariance_ratio(factors, 1)
