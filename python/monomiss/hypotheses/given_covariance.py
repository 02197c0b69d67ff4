"""Tests of a given covariance, alone or with a given mean (Hao and Krishnamoorthy)."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from monomiss._arguments import flag
from monomiss._matrices import lower_factors, packed, solve_lower
from monomiss._types import FloatArray
from monomiss.data.design import Design
from monomiss.data.outline import Outline
from monomiss.data.parameters import Labels
from monomiss.data.sample import Sample
from monomiss.distributions.approximations import Expansion
from monomiss.distributions.classical import ScaledChi2
from monomiss.distributions.cumulant import Terms
from monomiss.distributions.exact import ExactLaw
from monomiss.engine.request import Factors, Request, Statistic, total
from monomiss.estimation.fit import fit_sample
from monomiss.estimation.known_covariance import fit_known_covariance
from monomiss.hypotheses.given import Given
from monomiss.hypotheses.likelihood_ratio import (
    LikelihoodRatio,
    difference,
    exact_law,
    terms,
    weighted_log_variance,
)
from monomiss.hypotheses.procedure import Reference, positive_factor
from monomiss.hypotheses.result import Fits


@dataclass(frozen=True, init=False, repr=False)
class _KnownCovariance(LikelihoodRatio):
    _mean: Given | None
    _cov: Given
    modified: bool

    methods = ("exact", "chi2", "satterthwaite", "monte-carlo")
    _least_groups = 1
    _one_group = True

    def _hold(self, mean: Given | None, cov: Any, modified: bool) -> None:
        object.__setattr__(self, "_mean", mean)
        object.__setattr__(self, "_cov", Given.cov(cov))
        object.__setattr__(self, "modified", flag(modified, "modified"))

    @property
    def cov(self) -> FloatArray:
        """The covariance of the hypothesis."""
        return self._cov.values

    def _bound(self, outline: Outline) -> Self:
        super()._bound(outline)
        bound = object.__new__(type(self))
        mean = self._mean and Given.mean(self._mean.in_order(outline))
        bound._hold(mean, self._cov.in_order(outline, self._labels()), self.modified)
        return bound

    def _labels(self) -> Labels | None:
        return (self._mean and self._mean.labels) or self._cov.labels

    def _null_population(self) -> tuple[Any, Any]:
        return self._mean and self._mean.values, self.cov

    def _df(self, m: int, p: int) -> int:
        return p * (p + 1) // 2 + (p if self._mean else 0)

    def _statistics(self, method: str, m: int, p: int) -> tuple[Statistic, ...]:
        request = Request(
            ("separate", "trace", "mean_squares") if self._mean else ("separate", "trace"),
            origin=self._null_population()[0],
            whitening=packed(solve_lower(lower_factors(self.cov, "cov"), np.eye(p))),
        )
        return (Statistic("ratio", request, self._ratio, depends_on_blocks=self.modified),)

    def _ratio(self, factors: Factors) -> FloatArray:
        rows = factors.counts - (factors.starts + 1 if self.modified else 0)
        squares = total(factors["trace"])
        if self._mean:
            squares += total(factors["mean_squares"])
        fitted = weighted_log_variance(factors, factors["separate"], rows)
        return difference(factors, squares, fitted + total(rows * factors.widths))

    def _terms(self, n: FloatArray, i: FloatArray, design: Design) -> Terms:
        before = np.repeat([0, *design._ends[:-1]], design.blocks)
        return terms((n - (before + 1 if self.modified else 0), n - i))

    def _exact_law(self, design: Design) -> ExactLaw:
        p = design.n_variables
        return exact_law(self._terms_of(design), known_scale=True, extra_df=self._df(1, p) - p)

    def _reference(self, method: str, design: Design) -> Reference:
        if method != "satterthwaite":
            return super()._reference(method, design)
        # Section 3.4: each block's part is about chi-square over its Bartlett factor, and the
        # rest is chi-square. Their sum is matched to a * chi2(b) by two moments.
        widths = np.array(design.blocks)
        dfs = widths * (widths + 1) / 2
        blocks = np.split(np.array(self._terms_of(design)), design._ends[:-1], axis=1)
        omegas = np.array([Expansion.of(Terms(*block)).omega1 for block in blocks])
        rho = positive_factor(1 - 2 * omegas / dfs, method)
        rest = self._df(1, design.n_variables) - dfs.sum()
        mean = (dfs / rho).sum() + rest
        a = ((dfs / rho**2).sum() + rest) / mean
        explanation = f"approximation by a * chi2(b), with a = {a:.4f} and b = {mean / a:.3f}"
        return Reference(ScaledChi2(mean / a, a), explanation)

    def _fits(self, sample: Sample) -> Fits:
        alternative = fit_sample(sample, "none")
        factor = lower_factors(self.cov, "cov")
        return Fits(fit_known_covariance(sample, factor, self._null_population()[0]), alternative)


@dataclass(frozen=True, init=False, repr=False)
class GivenCovariance(_KnownCovariance):
    """One group has the given covariance, whatever its mean.

    Its methods are "exact", "chi2", "satterthwaite" and "monte-carlo".

    Parameters
    ----------
    cov : array_like of shape (p, p), or a frame
        A frame's labels are matched to the data's columns.
    modified : bool
        Use each block's degrees of freedom in place of its rows, as Hao and Krishnamoorthy do
        to remove the bias of the likelihood ratio. Their "satterthwaite" is meant for this form,
        and is conservative without it in small samples.
    """

    def __init__(self, cov: ArrayLike | Any, modified: bool = True) -> None:
        self._hold(None, cov, modified)

    def __repr__(self) -> str:
        return f"GivenCovariance(cov={self._cov}, modified={self.modified})"

    def _null(self, outline: Outline) -> str:
        return "the covariance is the given one"

    def _symbol(self, method: str) -> str:
        return "-2 log(A)" if self.modified else super()._symbol(method)


@dataclass(frozen=True, init=False, repr=False)
class GivenPopulation(_KnownCovariance):
    """One group has the given mean and the given covariance.

    Its methods are "exact", "chi2", "satterthwaite" and "monte-carlo".

    Parameters
    ----------
    mean
        As for `GivenMean`.
    cov, modified
        As for `GivenCovariance`.
    """

    _mean: Given

    def __init__(self, mean: ArrayLike | Any, cov: ArrayLike | Any, modified: bool = True) -> None:
        self._hold(Given.mean(mean), cov, modified)

    def __repr__(self) -> str:
        return f"GivenPopulation(mean={self._mean}, cov={self._cov}, modified={self.modified})"

    @property
    def mean(self) -> FloatArray:
        """The mean of the hypothesis."""
        return self._mean.values

    def _null(self, outline: Outline) -> str:
        return f"the mean is {self._mean} and the covariance is the given one"

    def _symbol(self, method: str) -> str:
        return "-2 log(delta)" if self.modified else super()._symbol(method)
