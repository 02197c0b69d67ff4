"""Equality of the groups' means and covariances (Sakai, Yagi and Seo)."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from monomiss._types import FloatArray
from monomiss.data.batch import Data
from monomiss.data.designs import Designs
from monomiss.data.metadata import Metadata
from monomiss.distributions.approximations import interpolate
from monomiss.distributions.cumulant import DesignTerms
from monomiss.engine.chunks import Values
from monomiss.engine.request import Factors, Invariance, Request, Statistic, total
from monomiss.errors import OriginWarning, warn
from monomiss.estimation.fit import Estimation, estimation
from monomiss.hypotheses.equal_covariances import covariance_ratio
from monomiss.hypotheses.means import mean_ratio
from monomiss.inference.interpolation import Bracket
from monomiss.inference.likelihood_ratio import (
    COMMON_METHODS,
    LikelihoodRatio,
    chi2,
    difference,
    expanded,
    rho_by_block,
    terms,
)
from monomiss.inference.method import Formula, Method, positive
from monomiss.inference.resampled import Resampled
from monomiss.results.normality import with_caution
from monomiss.results.test import TestResult

_RATIO = Request(
    ("separate", "within", "between"), invariance=Invariance.SHIFT | Invariance.TRIANGULAR
)


@dataclass(frozen=True)
class EqualPopulations(LikelihoodRatio):
    """The groups have the same mean and the same covariance.

    Each group needs more complete rows than there are variables. Besides the common methods it
    has Sakai, Yagi and Seo's "interpolated-bartlett", "interpolated-quantile", "tau" and "phi",
    and "permutation". "tau" depends on the origin of the data, and gives an `OriginWarning`.
    """

    methods = (
        *COMMON_METHODS,
        "interpolated-bartlett",
        "interpolated-quantile",
        "tau",
        "phi",
        "permutation",
        "bootstrap",
    )

    def _null(self, metadata: Metadata) -> str:
        return "the groups have the same mean and covariance"

    def _estimations(self) -> tuple[Estimation, Estimation]:
        return estimation("all"), estimation("none")

    def _result(self, fields: dict[str, Any], values: Values, data: Data) -> TestResult:
        return TestResult(**with_caution(fields, data))

    def _checked_method(self, method: str | None) -> str:
        method = super()._checked_method(method)
        if method == "tau":
            warn(
                OriginWarning(
                    "tau changes when the origin of the data moves, and its chi-square "
                    'approximation holds only for a true mean of 0. Use "exact" or "phi", which '
                    "are invariant."
                )
            )
        return method

    def _df(self, m: int, p: int) -> int:
        return (m - 1) * p * (p + 3) // 2

    def _statistics(self, metadata: Metadata) -> tuple[Statistic, ...]:
        return (Statistic("ratio", _RATIO, _ratio),)

    def _terms(self, n: FloatArray, i: FloatArray, designs: Designs) -> DesignTerms:
        return terms((n, i), (n.sum(axis=0), i))

    def _methods(self, metadata: Metadata) -> dict[str, Method]:
        methods, df, name = (
            super()._methods(metadata),
            self._df_of(metadata),
            "interpolated-bartlett",
        )
        phi = _RATIO._replace(outputs=(*_RATIO.outputs, "residual"))
        tau = Request(
            (*phi.outputs, "intercepts"),
            origin=np.zeros(metadata.design.n_variables),
            invariance=Invariance.TRIANGULAR,
        )
        plain, rho = methods["exact"], functools.partial(self._interpolated, df)
        omegas = functools.partial(_interpolated_omegas, df)
        return methods | {
            name: self._corrected(plain, df, rho, name, "the interpolated"),
            "interpolated-quantile": expanded(
                plain, df, omegas, "percentile interpolated between complete designs"
            ),
            "tau": _by_block(df, Statistic("tau", tau, _tau, True), _tau_corrections),
            "phi": _by_block(df, Statistic("phi", phi, _phi, True), _phi_corrections),
            "permutation": plain._replace(reference=Resampled(bootstrap=False)),
        }

    def _interpolated(self, df: int, designs: Designs) -> dict[str, Any]:
        bracket = Bracket.of(designs)
        return self._rho_between(df, bracket, bracket.observed_share)


def _by_block(
    df: int, statistic: Statistic, corrections: Callable[[Designs], FloatArray]
) -> Method:
    words = "chi-square approximation, corrected block by block"
    applies = functools.partial(_all_positive, corrections, statistic.name)
    reference = Formula(functools.partial(chi2, df), words)
    constants = functools.partial(_block_constants, corrections)
    return Method((statistic,), reference, f"-2 log({statistic.name})", applies, None, constants)


def _block_constants(
    corrections: Callable[[Designs], FloatArray], designs: Designs
) -> dict[str, Any]:
    return rho_by_block(corrections(designs))


def _all_positive(corrections: Callable[[Designs], FloatArray], name: str, designs: Designs) -> Any:
    """1, as the statistic holds its corrections already."""
    return 1 + 0 * positive(designs.each(corrections(designs).min(axis=0)), name)


def _interpolated_omegas(df: int, designs: Designs) -> dict[str, Any]:
    without, with_all, weight = Bracket.of(designs)
    first, second = interpolate(
        _percentile_coefficients(without), _percentile_coefficients(with_all), weight
    )
    return {
        "weight": weight,
        "omega1": designs.each(first) * df / 2,
        "omega2": designs.each(second),
    }


def _ratio(factors: Factors) -> FloatArray:
    return covariance_ratio(factors) + mean_ratio(factors)


def _spread(rows: FloatArray, power: int = 1) -> FloatArray:
    """The sum over groups of 1 / n_g^power, less 1 / n^power."""
    return np.asarray((rows**-power).sum(axis=0) - rows.sum(axis=0) ** -power)


def _block_ratios(factors: Factors, pooled: FloatArray, rows: FloatArray) -> FloatArray:
    """For each block, n log |pooled / n| less the sum of n_g log |R_g / n_g|."""
    n = rows.sum(axis=0)
    constant = factors.widths * ((rows * np.log(rows)).sum(axis=0) - n * np.log(n))
    return difference(factors, n * pooled + constant, (rows * factors["separate"]).sum(axis=0))


def _tau_corrections(factors: Designs) -> FloatArray:
    w, m = factors.widths, len(factors.counts)
    return 1 - (2 * w**2 + 9 * w + 11) / (6 * (w + 3) * (m - 1)) * _spread(factors.counts)


def _tau(factors: Factors) -> FloatArray:
    """Section 4: each block's dagger factor is corrected, and the rest of lambda is kept."""
    daggers = _block_ratios(factors, factors["residual"] + factors["intercepts"], factors.counts)
    return _ratio(factors) - total((1 - _tau_corrections(factors)) * daggers)


def _phi_corrections(factors: Designs) -> FloatArray:
    w, m = factors.widths, len(factors.counts)
    degrees = factors.counts - factors.starts - 1
    return 1 - (2 * w**2 + 3 * w - 1) / (6 * (w + 1) * (m - 1)) * _spread(degrees)


def _phi(factors: Factors) -> FloatArray:
    """Section 4: each block's covariance ratio gives way to its corrected, unbiased form."""
    plain = _block_ratios(factors, factors["residual"], factors.counts)
    unbiased = _block_ratios(factors, factors["residual"], factors.counts - factors.starts - 1)
    return _ratio(factors) + total(_phi_corrections(factors) * unbiased - plain)


def _percentile_coefficients(complete: Designs) -> FloatArray:
    """Section 5's percentile for complete data, as the coefficients of a Percentile.

    gamma is the printed one, which differs from Box's: the printed tables follow it.
    """
    p, m = complete.n_variables, complete.n_groups
    rows = complete.counts[:, 0]
    cubic = 2 * p**2 + 9 * p + 11
    first = cubic / (6 * (p + 3) * (m - 1)) * _spread(rows)
    gamma = (
        6 * p * (p + 1) * (p + 2) * (p + 3) * _spread(rows, 2)
        - cubic**2 * (2 * p - 1) / (p * (p + 3) * (m - 1)) * _spread(rows) ** 2
    ) / 288
    return np.array([first + first**2, gamma])
