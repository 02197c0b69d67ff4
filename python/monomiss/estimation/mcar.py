"""Little's (1988) test that values are missing completely at random."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from monomiss._arguments import one_of
from monomiss.data.batch import data_of, shape_of_batch
from monomiss.data.metadata import Metadata
from monomiss.distributions.families import chi2_law, tails
from monomiss.engine.chunks import Analysis, Chunk, Values
from monomiss.engine.observed import analyse, report_failures
from monomiss.engine.request import Factors, total
from monomiss.errors import DataError, Option
from monomiss.estimation.fit import estimates_request
from monomiss.report.document import Printable, Section
from monomiss.report.values import counted, from_log, number, plain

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
    _metadata: Metadata | None

    def to_dict(self) -> dict[str, Any]:
        """The result and the sample's description, in the types of JSON."""
        facts = self._metadata.facts() if self._metadata else {}
        return dict(plain({**{name: getattr(self, name) for name in _FIELDS}, **facts}))

    def _report(self) -> tuple[str, list[Section]]:
        fields = {
            "Statistic": f"d^2 = {number(self.statistic)}, df = {number(self.df)}",
            "p-value": from_log(self.log_pvalue),
            "Method": "chi-square approximation",
        }
        return "Little's test. H0: values are missing completely at random", [
            *(self._metadata.report() if self._metadata else []),
            fields,
        ]


def mcar_test(*data: Any, common: str = "none") -> McarResult:
    """Little's test: do the rows that drop out have the same means as those that stay?

    A small p-value says that dropout depends on earlier values. No test can show whether it
    depends on the values that were never seen. Several groups are each compared within
    themselves, and their statistics added. A `Sample` made with ``gaps="keep"`` is used whole.

    Parameters
    ----------
    *data : Sample, Summaries, or one array or frame per group
        Arrays of shape (..., rows, p) are a batch of data sets.
    common : {"none", "covariance"}
        Whether the groups share a covariance, which needs fewer rows.

    Returns
    -------
    McarResult
    """
    one_of(common, "common", ("none", "covariance"))
    source = data_of(data)
    source._metadata.require_plain("Little's test", gaps=True)

    def analysis_for(metadata: Metadata, alone: bool) -> Analysis:
        if alone and len(metadata.design.blocks) == 1 and not metadata.gaps:
            raise _nothing_missing(metadata)
        return Analysis(estimates_request(metadata, common, "pattern_distance"), _tested)

    found = analyse(source, analysis_for, dict.fromkeys(_FIELDS, ()))
    report_failures(source, found)
    source._metadata.lost.check_dropout("Little's test")
    if shape_of_batch(source):
        return McarResult(**found.values, _metadata=None)
    values = {name: float(value) for name, value in found.values.items()}
    return McarResult(**(values | {"df": int(values["df"])}), _metadata=source._metadata)


def _nothing_missing(metadata: Metadata) -> DataError:
    if not metadata.discarded.values:
        return DataError("No value is missing, so there is no dropout to test. Skip this test.")
    return DataError(
        f"No missing value is left to test, once {counted(metadata.discarded.values, 'value')} "
        "were discarded because of gaps. Read the data with ",
        Option("gaps", "keep"),
        " to test them all.",
    )


def _tested(chunk: Chunk, factors: Factors) -> Values:
    statistic, seen = factors["pattern_distance"][0], factors.values.get("pattern_means")
    if seen is None:
        has_rows = np.diff(factors.counts, axis=1, append=0) < 0
        seen = total(has_rows * np.array(factors.ends)[:, None])
    df = np.zeros(chunk.size) + (seen - factors.n_groups * factors.n_variables)
    if chunk.alone and df[0] <= 0:
        raise DataError(
            "Each variable is seen in one pattern only, so there is nothing to compare."
        )
    df[df <= 0] = np.nan  # which marks that data set as failed
    pvalue, log_pvalue = tails(chi2_law(df), statistic)
    return {"statistic": statistic, "df": df, "pvalue": pvalue, "log_pvalue": log_pvalue}
