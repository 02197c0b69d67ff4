"""What a test returns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from monomiss._arguments import probabilities
from monomiss._types import FloatArray, IntArray
from monomiss.data.design import Design
from monomiss.data.designs import each_design, equal_items
from monomiss.data.metadata import Metadata
from monomiss.distributions.approximations import Tail
from monomiss.estimation.fit import Fit
from monomiss.report.document import Printable, Section
from monomiss.report.values import counted, from_log, number, plain
from monomiss.results.deferred import Deferred


class Context(NamedTuple):
    """What a result needs to explain itself."""

    null: str
    symbol: str
    words: str
    metadata: Metadata
    law: Tail | Callable[[Design], Tail]
    """For a batch, the law of each design."""
    observed: FloatArray | None
    """For a batch, the rows that observe each variable, (..., groups, p); NaN for the failures."""
    resampled: Any
    """Which p-values rest on resamples."""
    is_robust: bool
    """Whether the method needs no normality."""
    constants: dict[str, float] | Callable[[Design], dict[str, float]]
    """For a batch, those of each design."""
    orders: FloatArray | None = None
    """For a batch whose laws depend on it, each data set's monotone order, (..., p)."""

    @property
    def alone(self) -> Metadata | None:
        """The metadata, unless it is a batch."""
        return self.metadata if self.observed is None else None

    def designs(self) -> Iterator[tuple[Design, IntArray]]:
        """A batch's designs, each with the flat positions of its data sets."""
        assert self.observed is not None
        for design, sets in each_design(self.observed):
            if self.orders is None:
                yield design, sets
                continue
            orders = self.orders.reshape(-1, design.n_variables)[sets].astype(int)
            for alike in equal_items(orders):
                own = self.metadata.with_design(design, orders[alike[0]].tolist())
                yield own.labelled_design, sets[alike]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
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
        The degrees of freedom of the statistic's chi-square limit; None for a `CustomTest`.
    method : str
    n_resamples : int or None
        How many replicates a resampled p-value rests on.
    """

    __test__: ClassVar[bool] = False  # pytest would collect a class of this name
    _reported: ClassVar[tuple[str, ...]] = ()

    statistic: Any
    pvalue: Any
    log_pvalue: Any
    df: Any
    method: str
    n_resamples: int | None
    _context: Context
    _caution: Deferred[str] | None = None

    @property
    def standard_error(self) -> Any:
        """The Monte Carlo error of a resampled p-value; 0 for any other."""
        if self.n_resamples is None:
            return 0.0 * self.pvalue
        return self._context.resampled * (self.pvalue * (1 - self.pvalue) / self.n_resamples) ** 0.5

    @property
    def design(self) -> Any:
        """The `Design`. For a batch whose designs differ, an array of them, None for failures."""
        observed = self._context.observed
        if observed is None:
            return self._context.metadata.labelled_design
        found = list(self._context.designs())
        if len(found) == 1:
            return found[0][0]
        designs = np.empty(observed.shape[:-2], dtype=object)
        for design, sets in found:
            designs.reshape(-1)[sets] = design
        return designs

    @property
    def constants(self) -> dict[str, Any]:
        """The numbers that the method rests on, as `Hypothesis.constants` names them.

        For a batch each is an array, with NaN where a data set has no such number.
        """
        constants = self._context.constants
        if not callable(constants):
            return dict(constants)
        found: dict[str, FloatArray] = {}
        for design, sets in self._context.designs():
            for name, value in constants(design).items():
                if name not in found:
                    found[name] = np.full(self.pvalue.shape, np.nan)
                found[name].reshape(-1)[sets] = value
        return found

    def critical_value(self, alpha: ArrayLike = 0.05) -> Any:
        """The value that the statistic must exceed for this method to reject at level alpha."""
        levels, law = probabilities(alpha, "alpha")[()], self._context.law
        if not callable(law):
            return plain_float(law.isf(levels))
        values = np.full((self.pvalue.size, *np.shape(levels)), np.nan)
        for design, sets in self._context.designs():
            values[sets] = law(design).isf(levels)
        return values.reshape(self.pvalue.shape + np.shape(levels))

    def to_dict(self) -> dict[str, Any]:
        """The result and the sample's description, in the types of JSON."""
        names = ("statistic", "pvalue", "log_pvalue", "df", "method", "n_resamples")
        more = ("standard_error", "constants", *self._reported)
        values = {name: getattr(self, name) for name in (*names, *more)}
        metadata = self._context.alone
        facts = metadata.facts() if metadata else {"design": self.design}
        return dict(plain({"hypothesis": self._context.null, **values, **facts}))

    def _details(self, metadata: Metadata) -> list[Section]:
        """What a hypothesis adds to the report of one data set."""
        return []

    def _verdict(self) -> dict[str, str]:
        pvalue, how = from_log(self.log_pvalue), self._context.words
        if self.n_resamples is not None:
            pvalue += f" (standard error {number(self.standard_error, 3)})"
            how += f", {counted(self.n_resamples, 'replicate')}"
        df = (
            ""
            if self.df is None
            else f", df = {number(self.df, 10 if type(self.df) is int else 4)}"
        )
        return {
            "Statistic": f"{self._context.symbol} = {number(self.statistic)}{df}",
            "p-value": pvalue,
            "Method": f"{self.method}: {how}",
        }

    def _report(self) -> tuple[str, list[Section]]:
        metadata, observed = self._context.metadata, self._context.observed
        title = f"H0: {self._context.null}"
        if observed is None:
            caution = self._caution.get() if self._caution else ""
            return title, [*metadata.report(), self._verdict(), caution, *self._details(metadata)]
        rows = observed.reshape(-1, observed.shape[-2] * observed.shape[-1])
        sound = rows[~np.isnan(rows[:, 0])]
        batch = (
            f"A batch of shape {observed.shape[:-2]} with "
            f"{counted(len(np.unique(sound, axis=0)), 'design')}; "
            f"{counted(len(rows) - len(sound), 'data set')} gave NaN."
        )
        return title, [batch, self._verdict()]


def plain_float(value: Any) -> Any:
    return value if type(value) is float or np.ndim(value) else float(value)


class Fits(NamedTuple):
    """The maximum likelihood estimates under a hypothesis and under its alternative."""

    null: Fit
    alternative: Fit

    def __repr__(self) -> str:
        return f"Under the null\n\n{self.null}\n\nUnder the alternative\n\n{self.alternative}"

    def _repr_html_(self) -> str:
        return (
            f"<p>Under the null</p>{self.null._repr_html_()}"
            f"<p>Under the alternative</p>{self.alternative._repr_html_()}"
        )
