"""The determinant of the covariance, and its intervals (Hao and Krishnamoorthy, section 5)."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from monomiss._arguments import one_of, probability
from monomiss._cache import cached
from monomiss._types import FloatArray
from monomiss.data.batch import data_of, shape_of_batch
from monomiss.data.design import Design
from monomiss.data.designs import per_design
from monomiss.data.metadata import Metadata
from monomiss.distributions.base import Distribution
from monomiss.distributions.determinant import Chi2Ratio, DeterminantRatio, ExactRatio, NormalRatio
from monomiss.engine.chunks import Analysis, Chunk, Values
from monomiss.engine.observed import analyse, report_failures
from monomiss.engine.request import Factors, Request, total
from monomiss.engine.requirements import require_rows
from monomiss.errors import DataError
from monomiss.estimation.interval import Interval
from monomiss.report.document import Printable, Section
from monomiss.report.values import from_log, number, plain

_LAWS: dict[str, type[DeterminantRatio]] = {
    "exact": ExactRatio,
    "chi2": Chi2Ratio,
    "normal": NormalRatio,
}
_REQUEST = Request(("separate",))


@dataclass(frozen=True, eq=False, repr=False)
class GeneralizedVariance(Printable):
    """The determinant of the maximum likelihood estimate of the covariance.

    Attributes
    ----------
    log_estimate : float or ndarray
        Its logarithm, which is finite for any number of variables.
    """

    log_estimate: Any
    _source: Metadata | FloatArray
    """For a batch, the rows that observe each variable."""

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
        one_of(method, "method", tuple(_LAWS))
        ends = functools.partial(_log_ratio_ends, method, (1 - level) / 2)
        if isinstance(self._source, Metadata):
            lower, upper = ends(self._source.design)
        else:
            lower, upper = np.moveaxis(per_design(self._source, ends, (2,)), -1, 0)
        low, high = self.log_estimate - upper, self.log_estimate - lower
        return Interval(_exp(low), _exp(high), low, high, level, method)

    def to_dict(self) -> dict[str, Any]:
        """The estimate and the sample's description, in the types of JSON."""
        facts = self._source.facts() if isinstance(self._source, Metadata) else {}
        return dict(plain({"estimate": self.estimate, "log_estimate": self.log_estimate, **facts}))

    def _report(self) -> tuple[str, list[Section]]:
        fields = {"Estimate": from_log(self.log_estimate, 6), "Log": number(self.log_estimate)}
        if not isinstance(self._source, Metadata):
            return f"Generalized variances of a batch of shape {self._source.shape[:-2]}", [fields]
        interval = self.confidence_interval()
        ends = (from_log(end, 6) for end in (interval.log_low, interval.log_high))
        fields["Exact 95% interval"] = " to ".join(ends)
        whose = (
            "It is the determinant of the maximum likelihood covariance, whose divisor is the rows."
        )
        return "Generalized variance", [*self._source.report(), fields, whose]


def generalized_variance(data: Any) -> GeneralizedVariance:
    """Estimate the determinant of one group's covariance.

    Parameters
    ----------
    data : Sample, Summaries, array or frame
        One group. An array of shape (..., rows, p) is a batch of data sets.

    Returns
    -------
    GeneralizedVariance
    """
    source = data_of([data])
    metadata = source._metadata
    metadata.require_plain("generalized_variance")
    if metadata.design.n_groups != 1:
        raise DataError(
            f"generalized_variance takes one group, and this sample has {len(metadata.groups)}. "
            "Pass one of the arrays of sample.to_arrays()."
        )
    analysis = Analysis(_REQUEST, _log_determinant)
    shapes = {"log_estimate": (), "observed": metadata.design.observed.shape}
    found = analyse(source, lambda metadata, alone: analysis, shapes)
    report_failures(source, found)
    if shape_of_batch(source):
        return GeneralizedVariance(found.values["log_estimate"], found.values["observed"])
    return GeneralizedVariance(float(found.values["log_estimate"]), metadata)


def generalized_variance_distribution(design: Design, method: str = "exact") -> Distribution:
    """The law of the estimated generalized variance over the true one, for normal data.

    Parameters
    ----------
    design : Design
        Of one group.
    method : {"exact", "chi2", "normal"}
        The last two are Hao and Krishnamoorthy's approximations. Their law's `constants` are
        the chi-square's "scale" and "df", or the "mean" and "variance" of the ratio's logarithm.

    Returns
    -------
    Distribution
    """
    one_of(method, "method", tuple(_LAWS))
    metadata = Metadata.of(design)
    if metadata.design.n_groups != 1:
        raise DataError(
            f"A generalized variance is of one group, and this design has {design.n_groups}. Use "
            "Design(design.blocks, design.counts[0]) for the first."
        )
    require_rows(_REQUEST, metadata)
    return _LAWS[method](metadata.design)


def _log_determinant(chunk: Chunk, factors: Factors) -> Values:
    observed = np.moveaxis(factors.observed, -1, 0)
    return {
        "log_estimate": total(factors["separate"] - factors.widths * np.log(factors.counts)),
        "observed": np.broadcast_to(observed, (chunk.size, *observed.shape[1:])),
    }


def _exp(value: Any) -> Any:
    with np.errstate(over="ignore", under="ignore"):
        return np.exp(value)


@cached(lambda ends: 40_000)
def _log_ratio_ends(method: str, tail: float, design: Design) -> tuple[float, float]:
    return _LAWS[method](design)._log_ends(tail)
