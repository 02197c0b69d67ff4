"""A test of normality under dropout, by Mardia's kurtosis."""

import math
from dataclasses import dataclass
from typing import Any

from monomiss._arguments import one_of, stream_key, whole_number
from monomiss._limits import MOST_REPLICATES
from monomiss._types import Seed
from monomiss.data.batch import one_sample
from monomiss.data.metadata import Metadata
from monomiss.estimation.residuals import kurtosis, simulations_for
from monomiss.report.document import Printable, Section
from monomiss.report.values import counted, number, plain

_PURPOSE = 1  # of resampling, so that its streams are not those of draw(rng=)
_SHARING = {
    "none": "each group's own mean and covariance",
    "covariance": "each group's own mean, and a common covariance",
    "all": "one mean and one covariance",
}


@dataclass(frozen=True, eq=False, repr=False)
class NormalityResult(Printable):
    """The result of `normality_test`.

    Attributes
    ----------
    statistic : float
        The kurtosis as a multiple of that of normal data of this design: above 1 for heavy tails.
    pvalue : float
        Two-sided.
    n_resamples : int or None
        How many simulations the p-value rests on; None for the normal approximation.
    common : str
    """

    statistic: float
    pvalue: float
    n_resamples: int | None
    common: str
    _metadata: Metadata

    @property
    def standard_error(self) -> float:
        """The Monte Carlo error of a simulated p-value; 0 for any other."""
        n = self.n_resamples
        return math.sqrt(self.pvalue * (2 - self.pvalue) / n) if n else 0.0  # twice one tail's

    def to_dict(self) -> dict[str, Any]:
        """The result and the sample's description, in the types of JSON."""
        names = ("statistic", "pvalue", "n_resamples", "standard_error", "common")
        return dict(plain({name: getattr(self, name) for name in names} | self._metadata.facts()))

    def _report(self) -> tuple[str, list[Section]]:
        pvalue, method = number(self.pvalue, 4), "normal approximation"
        if self.n_resamples:
            pvalue += f" (standard error {number(self.standard_error, 3)})"
            method = f"simulation of this design, {counted(self.n_resamples, 'replicate')}"
        fields = {
            "Statistic": f"kurtosis = {number(self.statistic, 4)} times the normal's",
            "p-value": pvalue,
            "Method": f"two-sided, by {method}",
            "Residuals": f"from {_SHARING[self.common]}",
        }
        return "Mardia's kurtosis. H0: the data are normal", [*self._metadata.report(), fields]


def normality_test(
    sample: Any, common: str = "none", n_resamples: int | None = None, rng: Seed = None
) -> NormalityResult:
    """Test whether the tails are those of normal data, using every observed value.

    Tests of covariances are misled by the wrong kurtosis, and their reports carry a note when this
    test rejects at 1%. It does not look for skewness.

    Parameters
    ----------
    sample : Sample, or one group's array or frame
    common : {"none", "covariance", "all"}
        What the groups share, as for `fit`.
    n_resamples : int, optional
        The simulations behind the p-value. By default there are 999, or none for more than 10,000
        values, where a normal approximation serves.
    rng : int or numpy.random.Generator, optional
        By default a fixed seed, so that the same data give the same answer.

    Returns
    -------
    NormalityResult
    """
    one_of(common, "common", tuple(_SHARING))
    if n_resamples is not None:
        n_resamples = whole_number(n_resamples, "n_resamples", 1, MOST_REPLICATES)
    key = None if rng is None else stream_key(rng, _PURPOSE)
    data = one_sample([sample], "normality_test")
    data._metadata.require_plain("normality_test", is_analysis=False)
    n = n_resamples or simulations_for(data._metadata.design) or None
    return NormalityResult(*kurtosis(data, common, n, key), n, common, data._metadata)
