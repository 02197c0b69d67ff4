"""Tests of a given covariance, alone or with a given mean (Hao and Krishnamoorthy)."""

import itertools
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from monomiss._arguments import flag
from monomiss._matrices import cholesky_roots
from monomiss._types import FloatArray
from monomiss.data.batch import Data
from monomiss.data.designs import Designs
from monomiss.data.metadata import Metadata
from monomiss.data.parameters import Labels
from monomiss.distributions.approximations import Expansion, Tail
from monomiss.distributions.cumulant import DesignTerms
from monomiss.distributions.families import chi2_law
from monomiss.engine.chunks import Analysis, Values
from monomiss.engine.request import Factors, Invariance, Request, Statistic, total
from monomiss.estimation.fit import Estimation, estimation
from monomiss.estimation.known_covariance import known_covariance, whitening_of
from monomiss.hypotheses.given import Given
from monomiss.inference.likelihood_ratio import (
    LikelihoodRatio,
    difference,
    rho_by_block,
    terms,
    weighted_log_variance,
)
from monomiss.inference.method import Formula, Method, positive
from monomiss.results.normality import with_caution
from monomiss.results.test import TestResult


@dataclass(frozen=True, init=False, repr=False)
class _KnownCovariance(LikelihoodRatio):
    _mean: Given | None
    _cov: Given
    modified: bool

    methods = ("exact", "chi2", "satterthwaite", "monte-carlo", "bootstrap")
    _least_groups = 1
    _states_a_shape = True
    _one_group = True

    def _hold(self, mean: Given | None, cov: Any, modified: bool) -> None:
        object.__setattr__(self, "_mean", mean)
        object.__setattr__(self, "_cov", Given.cov(cov))
        object.__setattr__(self, "modified", flag(modified, "modified"))

    @property
    def cov(self) -> FloatArray:
        """The covariance of the hypothesis."""
        return self._cov.values

    def _estimations(self) -> tuple[Estimation, Estimation]:
        def null(metadata: Metadata) -> Analysis:
            mean, cov = self._bound(metadata)._null_population()
            return known_covariance(cholesky_roots(cov, "cov"), mean)

        return Estimation(null), estimation("none")

    def _result(self, fields: dict[str, Any], values: Values, data: Data) -> TestResult:
        return TestResult(**with_caution(fields, data))

    def _bound(self, metadata: Metadata) -> Self:
        super()._bound(metadata)
        bound = object.__new__(type(self))
        mean = self._mean and Given.mean(self._mean.in_order(metadata))
        bound._hold(mean, self._cov.in_order(metadata, self._labels()), self.modified)
        return bound

    def _labels(self) -> Labels | None:
        return (self._mean and self._mean.parameter.names) or self._cov.parameter.names

    def _null_population(self) -> tuple[Any, Any]:
        return self._mean and self._mean.values, self.cov

    def _df(self, m: int, p: int) -> int:
        return p * (p + 1) // 2 + (p if self._mean else 0)

    def _statistics(self, metadata: Metadata) -> tuple[Statistic, ...]:
        request = Request(
            ("separate", "trace", "mean_squares") if self._mean else ("separate", "trace"),
            origin=self._null_population()[0],
            whitening=whitening_of(cholesky_roots(self.cov, "cov")),
            invariance=Invariance.NONE if self._mean else Invariance.GROUP_SHIFTS,
        )
        return (Statistic("ratio", request, self._ratio, depends_on_blocks=self.modified),)

    def _ratio(self, factors: Factors) -> FloatArray:
        rows = factors.counts - (factors.starts + 1 if self.modified else 0)
        squares = total(factors["trace"])
        if self._mean:
            squares += total(factors["mean_squares"])
        fitted = weighted_log_variance(factors, factors["separate"], rows)
        return difference(factors, squares, fitted + total(rows * factors.widths))

    def _terms(self, n: FloatArray, i: FloatArray, designs: Designs) -> DesignTerms:
        spent = designs.per_variable(designs.starts + 1) if self.modified else 0
        return terms((n[0] - spent, i - spent))

    def _known_df(self, p: int) -> int:
        return self._df(1, p) - p

    def _methods(self, metadata: Metadata) -> dict[str, Method]:
        methods = super()._methods(metadata)
        plain = methods["exact"]
        two_moments = plain._replace(
            statistics=(plain.statistics[0]._replace(depends_on_blocks=True),),  # as its law does
            reference=Formula(self._satterthwaite, self._satterthwaite_words),
            constants=self._two_moments,
        )
        return methods | {"satterthwaite": two_moments}

    def _two_moments(self, designs: Designs) -> dict[str, Any]:
        """Section 3.4: each block's part is about chi-square over its Bartlett factor, and the
        rest is chi-square. Their sum is matched to a * chi2(b) by two moments."""
        sign, z, lost = self._terms_of(designs)
        dfs = designs.widths * (designs.widths + 1) / 2
        blocks = (slice(*ends) for ends in itertools.pairwise((0, *designs.ends)))
        omegas = [Expansion.of(DesignTerms(sign[b], z[b], lost[b])).omega1 for b in blocks]
        rho = 1 - 2 * np.reshape(omegas, (len(dfs), -1)) / dfs
        applies = 1 + 0 * positive(designs.each(rho.min(axis=0)), "satterthwaite")
        rest = self._df(1, designs.n_variables) - dfs.sum()
        mean = total(dfs / rho) + rest
        a = applies * (total(dfs / rho**2) + rest) / mean
        return {"scale": designs.each(a), "df": designs.each(mean / a), **rho_by_block(rho)}

    def _satterthwaite(self, designs: Designs) -> Tail:
        found = self._two_moments(designs)
        return chi2_law(found["df"], found["scale"])

    def _satterthwaite_words(self, designs: Designs) -> str:
        words = "approximation by a * chi2(b), with a = {scale:.4f} and b = {df:.3f}"
        return words.format_map(self._two_moments(designs))


@dataclass(frozen=True, init=False, repr=False)
class GivenCovariance(_KnownCovariance):
    """One group has the given covariance, whatever its mean.

    Its methods are "exact", "chi2", "satterthwaite", "monte-carlo" and "bootstrap".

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

    def _null(self, metadata: Metadata) -> str:
        return "the covariance is the given one"

    def _symbol(self, corrected: bool) -> str:
        return "-2 log(A) (the modified ratio)" if self.modified else super()._symbol(corrected)


@dataclass(frozen=True, init=False, repr=False)
class GivenPopulation(_KnownCovariance):
    """One group has the given mean and the given covariance.

    Its methods are "exact", "chi2", "satterthwaite", "monte-carlo" and "bootstrap".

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

    def _null(self, metadata: Metadata) -> str:
        return f"the mean is {self._mean} and the covariance is the given one"

    def _symbol(self, corrected: bool) -> str:
        return "-2 log(delta) (the modified ratio)" if self.modified else super()._symbol(corrected)
