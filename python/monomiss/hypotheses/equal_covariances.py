"""Equality of the groups' covariances."""

from dataclasses import dataclass

from monomiss._types import FloatArray
from monomiss.data.design import Design
from monomiss.data.outline import Outline
from monomiss.data.sample import Sample
from monomiss.distributions.cumulant import Terms
from monomiss.engine.request import Factors, Request, Statistic
from monomiss.estimation.fit import fit_sample
from monomiss.hypotheses.likelihood_ratio import (
    COMMON_METHODS,
    LikelihoodRatio,
    difference,
    terms,
    weighted_log_variance,
)
from monomiss.hypotheses.result import Fits


@dataclass(frozen=True)
class EqualCovariances(LikelihoodRatio):
    """The groups have the same covariance, whatever their means.

    Each group needs more complete rows than there are variables.
    """

    methods = COMMON_METHODS

    def _null(self, outline: Outline) -> str:
        return "the groups have the same covariance"

    def _df(self, m: int, p: int) -> int:
        return (m - 1) * p * (p + 1) // 2

    def _statistics(self, method: str, m: int, p: int) -> tuple[Statistic, ...]:
        return (Statistic("ratio", Request(("separate", "within")), covariance_ratio),)

    def _terms(self, n: FloatArray, i: FloatArray, design: Design) -> Terms:
        pooled = n.sum(axis=0)
        return terms((n, n - i), (pooled, pooled - len(n) - i + 1))

    def _fits(self, sample: Sample) -> Fits:
        alternative = fit_sample(sample, "none")
        return Fits(fit_sample(sample, "covariance"), alternative)


def covariance_ratio(factors: Factors) -> FloatArray:
    """-2 log(lambda): the sum of n log |W / n| less that of n_g log |R_g / n_g|."""
    common = weighted_log_variance(factors, factors["within"], factors.totals)
    separate = weighted_log_variance(factors, factors["separate"], factors.counts)
    return difference(factors, common, separate)
