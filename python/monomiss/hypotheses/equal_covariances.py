"""Equality of the groups' covariances."""

from dataclasses import dataclass
from typing import Any

from monomiss._types import FloatArray
from monomiss.data.batch import Data
from monomiss.data.designs import Designs
from monomiss.data.outline import Outline
from monomiss.distributions.cumulant import DesignTerms
from monomiss.engine.parts import Values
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
    """

    methods = (*COMMON_METHODS, "bootstrap")

    def _null(self, outline: Outline) -> str:
        return "the groups have the same covariance"

    def _estimations(self) -> tuple[Estimation, Estimation]:
        return estimation("covariance"), estimation("none")

    def _result(self, fields: dict[str, Any], values: Values, data: Data) -> TestResult:
        return TestResult(**with_caution(fields, data))

    def _df(self, m: int, p: int) -> int:
        return (m - 1) * p * (p + 1) // 2

    def _statistics(self, outline: Outline) -> tuple[Statistic, ...]:
        invariance = Invariance.GROUP_SHIFTS | Invariance.TRIANGULAR
        request = Request(("separate", "within"), invariance=invariance)
        return (Statistic("ratio", request, covariance_ratio),)

    def _terms(self, n: FloatArray, i: FloatArray, designs: Designs) -> DesignTerms:
        return terms((n, i), (n.sum(axis=0), len(n) + i - 1))


def covariance_ratio(factors: Factors) -> FloatArray:
    """-2 log(lambda): the sum of n log |W / n| less that of n_g log |R_g / n_g|."""
    common = weighted_log_variance(factors, factors["within"], factors.totals)
    separate = weighted_log_variance(factors, factors["separate"], factors.counts)
    return difference(factors, common, separate)
