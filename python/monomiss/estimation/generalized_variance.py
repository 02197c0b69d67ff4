"""The determinant of the covariance, and its intervals (Hao and Krishnamoorthy, section 5)."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from monomiss._arguments import one_of, probability
from monomiss._types import FloatArray
from monomiss.data.batch import Batch, sample_or_batch
from monomiss.data.design import Design
from monomiss.data.outline import Outline
from monomiss.data.sample import Sample
from monomiss.distributions.chi2_product import LogChi2Product
from monomiss.distributions.classical import ScaledChi2
from monomiss.engine.observed import BatchValues, factorise, observe_batch
from monomiss.engine.request import Factors, Request, Statistic, total
from monomiss.engine.requirements import require_feasible
from monomiss.errors import DataError
from monomiss.estimation.interval import Interval
from monomiss.report.document import Part, Printable
from monomiss.report.values import from_log, number, plain


@dataclass(frozen=True, eq=False, repr=False)
class GeneralizedVariance(Printable):
    """The determinant of the maximum likelihood estimate of the covariance.

    Attributes
    ----------
    log_estimate : float or ndarray
        Its logarithm, which is finite for any number of variables.
    """

    log_estimate: Any
    _source: Outline | BatchValues

    @property
    def estimate(self) -> Any:
        """The determinant itself; 0 or infinity where a double cannot hold it."""
        return _exp(self.log_estimate)

    def confidence_interval(
        self, confidence_level: float = 0.95, method: str = "exact"
    ) -> Interval:
        """An equal-tailed interval for the true determinant.

        Parameters
        ----------
        confidence_level : float
        method : {"exact", "chi2", "normal"}
            The last two are Hao and Krishnamoorthy's approximations.
        """
        level = probability(confidence_level, "confidence_level")
        one_of(method, "method", tuple(_PERCENTILES))
        ends = functools.partial(_log_ratio_ends, method, (1 - level) / 2)
        if isinstance(self._source, Outline):
            lower, upper = ends(self._source.design)
        else:
            lower, upper = np.moveaxis(self._source.per_design(ends, (2,)), -1, 0)
        low, high = self.log_estimate - upper, self.log_estimate - lower
        return Interval(_exp(low), _exp(high), low, high, level, method)

    def to_dict(self) -> dict[str, Any]:
        """The estimate and the sample's description, in the types of JSON."""
        facts = self._source.facts() if isinstance(self._source, Outline) else {}
        return dict(plain({"estimate": self.estimate, "log_estimate": self.log_estimate, **facts}))

    def _report(self) -> tuple[str, list[Part]]:
        fields = {"Estimate": from_log(self.log_estimate, 6), "Log": number(self.log_estimate)}
        if not isinstance(self._source, Outline):
            return f"Generalized variances of a batch of shape {self._source.shape}", [fields]
        interval = self.confidence_interval()
        ends = (from_log(end, 6) for end in (interval.log_low, interval.log_high))
        fields["Exact 95% interval"] = " to ".join(ends)
        return "Generalized variance", [*self._source.report(), fields]


def generalized_variance(data: Any) -> GeneralizedVariance:
    """Estimate the determinant of one group's covariance.

    Parameters
    ----------
    data : Sample, array or frame
        One group. An array of shape (..., rows, p) is a batch of data sets.

    Returns
    -------
    GeneralizedVariance
    """
    source = sample_or_batch([data])
    if isinstance(source, Batch):
        found = observe_batch([_STATISTIC], source, _statistics_for, designs=True)
        source.warn_of(found.failures)
        return GeneralizedVariance(found.values[0].reshape(source.shape), found)
    if source.design.n_groups != 1:
        raise DataError(
            f"generalized_variance takes one group, and this sample has {source.design.n_groups}. "
            "Pass one of the arrays of sample.to_arrays()."
        )
    log_estimate = _log_determinant(factorise(_statistics_for(source)[0].request, source))
    return GeneralizedVariance(float(log_estimate[0]), source._outline)


def _log_determinant(factors: Factors) -> FloatArray:
    return total(factors["separate"] - factors.widths * np.log(factors.counts))


_STATISTIC = Statistic("log_determinant", Request(("separate",)), _log_determinant)


def _statistics_for(sample: Sample) -> list[Statistic]:
    require_feasible(_STATISTIC.request, sample._outline)
    return [_STATISTIC]


def _exp(value: Any) -> Any:
    with np.errstate(over="ignore", under="ignore"):
        return np.exp(value)


@functools.lru_cache(maxsize=256)
def _log_ratio_ends(method: str, tail: float, design: Design) -> tuple[float, float]:
    """Percentiles of log(estimate / truth), which is the sum of log(chi2(n_i - i) / n_i)."""
    rows = design.observed[0].astype(np.float64)
    lower, upper = _PERCENTILES[method](design, rows - np.arange(1, len(rows) + 1), tail)
    shift = float(np.log(rows).sum())
    return float(lower) - shift, float(upper) - shift


def _exact(design: Design, dfs: FloatArray, tail: float) -> tuple[float, float]:
    law = LogChi2Product(dfs)
    return float(law.ppf(tail)), float(law.isf(tail))


def _chi2(design: Design, dfs: FloatArray, tail: float) -> tuple[float, float]:
    """Equation 5.11: the p-th root of the product as a scaled chi-square, by two moments."""
    p = len(dfs)
    half, step = dfs / 2, 1 / p
    mean = 2 * math.exp(np.log(special.poch(half, step)).sum())
    # Second differences of log-gamma, by their Taylor series where subtraction would lose them.
    direct = np.log(special.poch(half + step, step) / special.poch(half, step))
    series = sum(
        2 * step**k / math.factorial(k) * special.polygamma(k - 1, half + step) for k in (2, 4, 6)
    )
    df = 2 / math.expm1(np.where(half > 100 * step, series, direct).sum())
    law = ScaledChi2(df, mean / df)
    return p * math.log(law.ppf(tail)), p * math.log(law.isf(tail))


def _normal(design: Design, dfs: FloatArray, tail: float) -> tuple[float, float]:
    """Theorem 5.1, in which a block's variables all have the degrees of freedom of its first."""
    first = np.repeat(dfs[[0, *design._ends[:-1]]], design.blocks)
    centre, reach = np.log(first).sum(), -special.ndtri(tail) * math.sqrt((2 / first).sum())
    return centre - reach, centre + reach


_PERCENTILES = {"exact": _exact, "chi2": _chi2, "normal": _normal}
