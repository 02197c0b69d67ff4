"""What a test returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from monomiss._arguments import probabilities
from monomiss.data.design import Design
from monomiss.data.outline import Outline
from monomiss.distributions.approximations import Tail
from monomiss.engine.observed import BatchValues
from monomiss.estimation.fit import Fit
from monomiss.report.document import Part, Printable
from monomiss.report.values import counted, from_log, number, plain

Fields: TypeAlias = tuple[Any, Any, Any, int, str, int | None, "Context"]
"""Those of a TestResult, in order."""


class Context(NamedTuple):
    """What a result needs to explain itself."""

    null: str
    symbol: str
    explanation: str
    source: Outline | BatchValues
    law: Tail | Callable[[Design], Tail]
    """For a batch, the law of each design."""
    resampled: Any = True
    """If there are resamples, which data sets of a batch rest on them."""


@dataclass(frozen=True, eq=False, repr=False)
class TestResult(Printable):
    """The result of a test. For a batch, the numbers are arrays of the batch's shape.

    Attributes
    ----------
    statistic : float
        With the method's correction factor, if it has one.
    pvalue : float
    log_pvalue : float
        Its natural logarithm, which stays finite where the p-value underflows.
    df : int
        The degrees of freedom of the statistic's chi-square limit.
    method : str
    n_resamples : int or None
        How many replicates a resampled p-value rests on.
    """

    __test__: ClassVar[bool] = False  # pytest would collect a class of this name
    _reported: ClassVar[tuple[str, ...]] = ()

    statistic: Any
    pvalue: Any
    log_pvalue: Any
    df: int
    method: str
    n_resamples: int | None
    _context: Context

    @property
    def standard_error(self) -> Any:
        """The Monte Carlo error of a resampled p-value; 0 for any other."""
        if self.n_resamples is None:
            return 0.0 * self.pvalue
        return self._context.resampled * (self.pvalue * (1 - self.pvalue) / self.n_resamples) ** 0.5

    @property
    def design(self) -> Any:
        """The `Design`. For a batch whose designs differ, an array of them, None for failures."""
        source = self._context.source
        if isinstance(source, Outline):
            return source.design
        if len(source.designs) == 1:
            return next(iter(source.designs))
        designs = np.empty(source.values.shape[1], dtype=object)
        for design, sets in source.designs.items():
            designs[sets] = design
        return designs.reshape(source.shape)

    def critical_value(self, alpha: ArrayLike = 0.05) -> Any:
        """The value that the statistic must exceed for this method to reject at level alpha."""
        levels, law = probabilities(alpha, "alpha")[()], self._context.law
        if callable(law):
            return self._per_design(lambda design: law(design).isf(levels), np.shape(levels))
        return plain_float(law.isf(levels))

    def to_dict(self) -> dict[str, Any]:
        """The result and the sample's description, in the types of JSON."""
        names = ("statistic", "pvalue", "log_pvalue", "df", "method", "n_resamples")
        values = {name: getattr(self, name) for name in (*names, "standard_error", *self._reported)}
        source = self._context.source
        facts = source.facts() if isinstance(source, Outline) else {"design": self.design}
        return dict(plain({"hypothesis": self._context.null, **values, **facts}))

    def _per_design(self, value: Callable[[Design], Any], shape: tuple[int, ...] = ()) -> Any:
        source = self._context.source
        if isinstance(source, Outline):
            return value(source.design)
        return source.per_design(value, shape)

    def _details(self, outline: Outline) -> list[Part]:
        """What a hypothesis adds to the report of one data set."""
        return []

    def _verdict(self) -> dict[str, str]:
        pvalue, how = from_log(self.log_pvalue), self._context.explanation
        if self.n_resamples is not None:
            pvalue += f" (standard error {number(self.standard_error, 3)})"
            how += f", {counted(self.n_resamples, 'replicate')}"
        return {
            "Statistic": f"{self._context.symbol} = {number(self.statistic)}, df = {self.df}",
            "p-value": pvalue,
            "Method": f"{self.method}: {how}",
        }

    def _report(self) -> tuple[str, list[Part]]:
        source = self._context.source
        title = f"H0: {self._context.null}"
        if isinstance(source, Outline):
            return title, [*source.report(), self._verdict(), *self._details(source)]
        batch = (
            f"A batch of shape {source.shape} with {counted(len(source.designs), 'design')}; "
            f"{counted(len(source.failures), 'data set')} gave NaN."
        )
        return title, [batch, self._verdict()]


def plain_float(value: Any) -> Any:
    return value if np.ndim(value) else float(value)


class Fits(NamedTuple):
    """The maximum likelihood estimates under a hypothesis and under its alternative."""

    null: Fit
    alternative: Fit

    def __repr__(self) -> str:
        return f"Under the null\n\n{self.null}\n\nUnder the alternative\n\n{self.alternative}"
