"""Little's (1988) test that values are missing completely at random."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from monomiss._arguments import one_of
from monomiss._matrices import lower_factors, solve_lower
from monomiss.data.batch import Batch, sample_or_batch
from monomiss.data.outline import Outline
from monomiss.data.sample import Sample
from monomiss.distributions.classical import ScaledChi2
from monomiss.engine.requirements import require_rows
from monomiss.errors import DataError
from monomiss.estimation.fit import fit_sample
from monomiss.report.document import Part, Printable
from monomiss.report.values import from_log, number, plain

_FIELDS = ("statistic", "df", "pvalue", "log_pvalue")


@dataclass(frozen=True, eq=False, repr=False)
class McarResult(Printable):
    """The result of Little's test. For a batch, each attribute is an array.

    Attributes
    ----------
    statistic : float
    df : int
    pvalue, log_pvalue : float
        From the chi-square approximation.
    """

    statistic: Any
    df: Any
    pvalue: Any
    log_pvalue: Any
    _outline: Outline | None

    def to_dict(self) -> dict[str, Any]:
        """The result and the sample's description, in the types of JSON."""
        facts = self._outline.facts() if self._outline else {}
        return dict(plain({**{name: getattr(self, name) for name in _FIELDS}, **facts}))

    def _report(self) -> tuple[str, list[Part]]:
        fields = {
            "Statistic": f"d^2 = {number(self.statistic)}, df = {number(self.df)}",
            "p-value": from_log(self.log_pvalue),
            "Method": "chi-square approximation",
        }
        return "Little's test. H0: values are missing completely at random", [
            *(self._outline.report() if self._outline else []),
            fields,
        ]


def mcar_test(*data: Any, common: str = "none") -> McarResult:
    """Little's test: do the rows that drop out have the same means as those that stay?

    A small p-value says that dropout depends on earlier values. No test can show whether it
    depends on the values that were never seen. Several groups are each compared within
    themselves, and their statistics added.

    Parameters
    ----------
    *data : Sample, or one array or frame per group
        Arrays of shape (..., rows, p) are a batch of data sets.
    common : {"none", "covariance"}
        Whether the groups share a covariance, which needs fewer rows.

    Returns
    -------
    McarResult
    """
    one_of(common, "common", ("none", "covariance"))
    source = sample_or_batch(data)
    if not isinstance(source, Batch):
        return _test(source, common)
    failures: dict[int, DataError] = {}
    found = source.each(lambda sample: _test(sample, common), failures)
    source.warn_of(failures)
    statistic, df, pvalue, log_pvalue = (
        source.stack({i: getattr(result, name) for i, result in found.items()}) for name in _FIELDS
    )
    return McarResult(statistic, df, pvalue, log_pvalue, None)


def _test(sample: Sample, common: str) -> McarResult:
    design = sample.design
    if len(design.blocks) == 1:
        raise DataError("No value is missing, so there is no dropout to test. Skip this test.")
    require_rows(
        sample._outline, common == "none", sharing='use mcar_test with common="covariance"'
    )
    fit = fit_sample(sample, common)
    order = list(sample._outline.order or range(design.n_variables))
    statistic, df = 0.0, -design.n_groups * design.n_variables
    for g, counts in enumerate(design._ending.tolist()):
        factor = lower_factors(fit.cov[g][np.ix_(order, order)], "The estimated covariance")
        rows = sample._rows.in_order(g) - fit.mean[g][order]
        lengths = np.count_nonzero(~np.isnan(rows), axis=1)
        for end, count in zip(design._ends, counts, strict=True):
            if count:
                gap = solve_lower(factor[:end, :end], rows[lengths == end, :end].mean(axis=0))
                statistic += count * float(gap @ gap)
                df += end
    law = ScaledChi2(df)
    return McarResult(
        statistic, df, float(law.sf(statistic)), float(law.logsf(statistic)), sample._outline
    )
