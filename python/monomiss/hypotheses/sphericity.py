"""Sphericity in one or more groups (Sato, Yagi and Seo)."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from monomiss._arguments import flag
from monomiss._types import FloatArray
from monomiss.data.batch import Data
from monomiss.data.designs import Designs
from monomiss.data.metadata import Metadata
from monomiss.distributions.cumulant import DesignTerms
from monomiss.engine.chunks import Analysis, Values
from monomiss.engine.request import Factors, Invariance, Request, Statistic, total
from monomiss.errors import DataError
from monomiss.estimation.fit import Estimation, estimation
from monomiss.estimation.known_covariance import known_covariance
from monomiss.inference.likelihood_ratio import (
    COMMON_METHODS,
    LikelihoodRatio,
    difference,
    terms,
    weighted_log_variance,
)
from monomiss.results.deferred import deferred_estimates
from monomiss.results.normality import with_caution
from monomiss.results.sphericity import SphericityResult
from monomiss.results.test import TestResult, plain_float


@dataclass(frozen=True)
class Sphericity(LikelihoodRatio):
    """Every group's covariance is the same multiple of the identity.

    Each group needs more complete rows than there are variables, unless it is `pooled`. `test`
    returns a `SphericityResult`. Mauchly's test in ANOVA software is
    ``Sphericity(unbiased=True, pooled=True)`` on `Sample.contrasts`.

    Parameters
    ----------
    unbiased : bool
        Use the statistic with n - 1 in place of each count n; or n - groups, if it is `pooled`.
    pooled : bool
        Assume that the groups share a covariance, and test only whether it is spherical.
    """

    unbiased: bool = False
    pooled: bool = False

    methods = (*COMMON_METHODS, "bootstrap")
    _least_groups = 1
    _states_a_shape = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "unbiased", flag(self.unbiased, "unbiased"))
        object.__setattr__(self, "pooled", flag(self.pooled, "pooled"))

    @property
    def _common(self) -> str:
        return "covariance" if self.pooled else "none"

    def _null(self, metadata: Metadata) -> str:
        whose = "the common" if self.pooled else "every group's"
        whose = "the" if metadata.design.n_groups == 1 else whose
        return f"{whose} covariance is sigma^2 times the identity"

    def _estimations(self) -> tuple[Estimation, Estimation]:
        def null(metadata: Metadata) -> Analysis:
            return known_covariance(np.eye(metadata.design.n_variables), None, scaled=True)

        return Estimation(null), estimation(self._common)

    def _result(self, fields: dict[str, Any], values: Values, data: Data) -> TestResult:
        return SphericityResult(
            **with_caution(fields, data, self._common),
            variance_mle=plain_float(values["variance_mle"]),
            variance_unbiased=plain_float(values["variance_unbiased"]),
            _later=deferred_estimates(estimation("covariance"), data, values),
            _pooled=self.pooled,
        )

    def _symbol(self, corrected: bool) -> str:
        counts = " with n - groups" if self.pooled else " with n - 1"
        return super()._symbol(corrected) + counts * self.unbiased

    def _bound(self, metadata: Metadata) -> Self:
        if self._df_of(metadata) == 0:
            where = "with a common variance" if self.pooled else "in one group"
            raise DataError(f"One variable {where} is always spherical. Add a variable.")
        return self

    def _df(self, m: int, p: int) -> int:
        return (1 if self.pooled else m) * p * (p + 1) // 2 - 1

    def _statistics(self, metadata: Metadata) -> tuple[Statistic, ...]:
        outputs = ("within" if self.pooled else "separate", "trace")
        request = Request(outputs, invariance=Invariance.GROUP_SHIFTS)
        return (
            Statistic("ratio", request, self._ratio),
            Statistic("variance_mle", request, _variance_mle),
            Statistic("variance_unbiased", request, _variance_unbiased),
        )

    def _ratio(self, factors: Factors) -> FloatArray:
        if self.pooled:
            rows, logdet = factors.totals - self.unbiased * factors.n_groups, factors["within"]
        else:
            rows, logdet = factors.counts - self.unbiased, factors["separate"]
        cells = total(rows * factors.widths)
        spherical = cells * np.log(total(factors["trace"]) / cells)
        return difference(factors, spherical, weighted_log_variance(factors, logdet, rows))

    def _terms(self, n: FloatArray, i: FloatArray, designs: Designs) -> DesignTerms:
        means = len(n) if self.pooled else 1  # that each pivot's rows are centred on
        rows = (n.sum(axis=0) if self.pooled else n) - self.unbiased * means
        lost = 0 if self.unbiased else means
        return terms((rows, lost + i - 1), (total(rows), lost * rows[..., 0].size))


def _variance_mle(factors: Factors) -> FloatArray:
    return total(factors["trace"]) / total(factors.counts * factors.widths)


def _variance_unbiased(factors: Factors) -> FloatArray:
    return total(factors["trace"]) / total((factors.counts - 1) * factors.widths)
