"""Equality of the groups' means and covariances (Sakai, Yagi and Seo)."""

from dataclasses import dataclass

import numpy as np

from monomiss._types import FloatArray
from monomiss.data.design import Design
from monomiss.data.outline import Outline
from monomiss.data.sample import Sample
from monomiss.distributions.approximations import Percentile, interpolate
from monomiss.distributions.classical import ScaledChi2
from monomiss.distributions.cumulant import Terms
from monomiss.engine.request import Factors, Request, Statistic, total
from monomiss.errors import OriginWarning, warn
from monomiss.estimation.fit import fit_sample
from monomiss.hypotheses.equal_covariances import covariance_ratio
from monomiss.hypotheses.interpolation import Bracket
from monomiss.hypotheses.likelihood_ratio import (
    COMMON_METHODS,
    LikelihoodRatio,
    corrected_chi2,
    difference,
    terms,
)
from monomiss.hypotheses.means import mean_ratio
from monomiss.hypotheses.procedure import Reference, positive_factor
from monomiss.hypotheses.result import Fits

_FACTORS = ("separate", "within", "between")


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
    )

    def _null(self, outline: Outline) -> str:
        return "the groups have the same mean and covariance"

    def _symbol(self, method: str) -> str:
        return f"-2 log({method})" if method in ("tau", "phi") else super()._symbol(method)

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

    def _statistics(self, method: str, m: int, p: int) -> tuple[Statistic, ...]:
        if method == "tau":
            request = Request((*_FACTORS, "residual", "intercepts"), origin=np.zeros(p))
            return (Statistic("tau", request, _tau, depends_on_blocks=True),)
        if method == "phi":
            request = Request((*_FACTORS, "residual"))
            return (Statistic("phi", request, _phi, depends_on_blocks=True),)
        return (Statistic("ratio", Request(_FACTORS), _ratio),)

    def _terms(self, n: FloatArray, i: FloatArray, design: Design) -> Terms:
        pooled = n.sum(axis=0)
        return terms((n, n - i), (pooled, pooled - i))

    def _reference(self, method: str, design: Design) -> Reference:
        df = self._df(design.n_groups, design.n_variables)
        if method in ("tau", "phi"):
            correction = _tau_factors if method == "tau" else _phi_factors
            positive_factor(correction(Factors.of(design, {})), method)
            return Reference(ScaledChi2(df), "chi-square approximation, corrected block by block")
        if not method.startswith("interpolated"):
            return super()._reference(method, design)
        *ends, weight = Bracket.of(design)
        if method == "interpolated-bartlett":
            without, with_all = map(self._bartlett_factor, ends)
            rho = interpolate(without, with_all, weight)
            return corrected_chi2(df, rho, method, "the interpolated")
        first, second = map(_percentile_coefficients, ends)
        law = Percentile(df, *interpolate(first, second, weight).tolist())
        return Reference(law, "percentile interpolated between complete designs")

    def _fits(self, sample: Sample) -> Fits:
        alternative = fit_sample(sample, "none")
        return Fits(fit_sample(sample, "all"), alternative)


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


def _tau_factors(factors: Factors) -> FloatArray:
    w, m = factors.widths, len(factors.counts)
    return 1 - (2 * w**2 + 9 * w + 11) / (6 * (w + 3) * (m - 1)) * _spread(factors.counts)


def _tau(factors: Factors) -> FloatArray:
    """Section 4: each block's dagger factor is corrected, and the rest of lambda is kept."""
    daggers = _block_ratios(factors, factors["residual"] + factors["intercepts"], factors.counts)
    return _ratio(factors) - total((1 - _tau_factors(factors)) * daggers)


def _phi_factors(factors: Factors) -> FloatArray:
    w, m = factors.widths, len(factors.counts)
    degrees = factors.counts - factors.starts - 1
    return 1 - (2 * w**2 + 3 * w - 1) / (6 * (w + 1) * (m - 1)) * _spread(degrees)


def _phi(factors: Factors) -> FloatArray:
    """Section 4: each block's covariance ratio gives way to its corrected, unbiased form."""
    plain = _block_ratios(factors, factors["residual"], factors.counts)
    unbiased = _block_ratios(factors, factors["residual"], factors.counts - factors.starts - 1)
    return _ratio(factors) + total(_phi_factors(factors) * unbiased - plain)


def _percentile_coefficients(complete: Design) -> FloatArray:
    """Section 5's percentile for complete data, as the coefficients of a Percentile.

    gamma is the printed one, which differs from Box's: the printed tables follow it.
    """
    p, m = complete.n_variables, complete.n_groups
    rows = np.array(complete.n_rows, dtype=np.float64)
    cubic = 2 * p**2 + 9 * p + 11
    first = cubic / (6 * (p + 3) * (m - 1)) * _spread(rows)
    gamma = (
        6 * p * (p + 1) * (p + 2) * (p + 3) * _spread(rows, 2)
        - cubic**2 * (2 * p - 1) / (p * (p + 3) * (m - 1)) * _spread(rows) ** 2
    ) / 288
    return np.array([first + first**2, gamma])
