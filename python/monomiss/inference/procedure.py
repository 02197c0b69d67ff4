"""A method made ready for data with the same metadata."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from monomiss._types import FloatArray
from monomiss.data.designs import Designs
from monomiss.data.metadata import Metadata
from monomiss.distributions.approximations import Tail
from monomiss.distributions.base import Distribution
from monomiss.distributions.families import tails
from monomiss.distributions.mapped import Scaled
from monomiss.engine.chunks import Analysis, Chunk, Values
from monomiss.engine.observed import require_finite
from monomiss.engine.request import Factors
from monomiss.engine.requirements import require_rows, require_workspace
from monomiss.inference.method import LawInputs, Method, Resampling


class Procedure:
    """If it is `fixed`, all its data have the metadata's design, whose law is then found once."""

    def __init__(
        self, hypothesis: Any, null: str, name: str, method: Method, metadata: Metadata, fixed: bool
    ) -> None:
        self.hypothesis, self.name, self.method, self.metadata = hypothesis, name, method, metadata
        self.null = null
        self.df = hypothesis._df(metadata.design.n_groups, metadata.design.n_variables)
        self.statistic, self.reference = method.statistics[0], method.reference
        self.designs = Designs.of(metadata.design, metadata.leading) if fixed else None
        self.correction, self.formula = 1.0, None
        if self.designs is not None and not metadata.gaps:
            require_rows(self.statistic.request, metadata)
            require_workspace(
                self.statistic.request, self.designs.ends, metadata.design.n_groups, 1
            )
            self.correction = method.correction(self.designs) if method.correction else 1.0
            self.formula = method.reference.formula(self.designs)

    @property
    def draws_rows(self) -> bool:
        return self.reference.needs_rows or self.statistic.request.needs_rows

    @property
    def n_bytes(self) -> int:
        """With the hypothesis as the user gave it, and the law."""
        request, design = self.statistic.request, self.metadata.design
        held: list[Any] = [request.pairs, *self.hypothesis._null_population()]
        arrays = sum([np.size(array) for array in held])
        return 40 * arrays + 200 * design.n_groups * design.n_variables + 40_000

    @functools.cached_property
    def words(self) -> str:
        assert self.designs is not None
        return self.reference.words(self.designs)

    @functools.cached_property
    def constants(self) -> dict[str, float]:
        assert self.designs is not None
        own = self.method.constants(self.designs) if self.method.constants else {}
        stated = {} if self.df is None else {"df": self.df}
        return stated | {name: np.asarray(value).item() for name, value in own.items()}

    def exact_law(self) -> Distribution | None:
        """Of the corrected statistic. A method that resamples has none, as its size is random."""
        assert self.designs is not None
        if self.formula is None or self.method.exact is None:
            return None
        law = self.method.exact(self.designs)
        if not isinstance(law, Distribution):
            return None
        return law if self.correction == 1 else Scaled(law, self.correction)

    def law_inputs(
        self, designs: Designs, chunk: Chunk | None, resampling: Resampling
    ) -> LawInputs:
        null = self.hypothesis._null_population()
        return LawInputs(
            self.hypothesis, null, self.statistic, self.metadata, designs, chunk, resampling
        )

    def law(self, designs: Designs, chunk: Chunk | None, resampling: Resampling) -> Tail:
        return self.formula or self.reference.law(self.law_inputs(designs, chunk, resampling))

    def corrected(self, factors: Factors) -> FloatArray:
        values = self.statistic.evaluate(factors)
        if self.method.correction is None:
            return values
        return values * (self.correction if self.designs else self.method.correction(factors))

    def analysis(self, compute: Any) -> Analysis:
        return Analysis(self.statistic.request, compute, self.statistic.depends_on_blocks)

    @staticmethod
    def where_finite(
        refer: Callable[..., Any], chunk: Chunk, factors: Factors, x: FloatArray
    ) -> Any:
        """refer(chunk, factors, x) of the data sets that have a statistic; NaN for the others."""
        finite = np.isfinite(x)
        if finite.all():
            return refer(chunk, factors, x)
        sets = np.flatnonzero(finite)
        some = np.asarray(refer(chunk.take(sets), factors.take(sets), x[sets]) if len(sets) else [])
        found = np.full((*some.shape[:-1], len(x)), np.nan)
        found[..., sets] = some
        return found

    def statistic_alone(self, chunk: Chunk, factors: Factors) -> Values:
        return {"statistic": self.corrected(factors)}

    def test_alone(self, resampling: Resampling, chunk: Chunk) -> Values:
        """The values of `tested` for one data set, as numbers, with its law for its counts."""
        assert self.designs is not None
        chunk.workers = resampling.resources.workers
        factors = chunk.factors_of_design(self.statistic.request, self.designs)
        values: Values = {
            each.name: float(each.evaluate(factors)[0]) for each in self.method.statistics
        }
        require_finite(x := values[self.statistic.name] * self.correction)
        law = self.law(factors, chunk, resampling)
        pvalue = float(law.sf(x))
        values["statistic"], values["pvalue"], values["law"] = x, pvalue, law
        values["log_pvalue"] = math.log(pvalue) if 1e-300 < pvalue < 0.99 else float(law.logsf(x))
        values["n_resamples"], values["remarks"] = getattr(law, "size", 0), factors.remarks
        return values

    def tested(self, resampling: Resampling, chunk: Chunk, factors: Factors) -> Values:
        observed = np.moveaxis(factors.observed, -1, 0)[..., self.metadata.leading :]
        observed = np.broadcast_to(observed, (chunk.size, *observed.shape[1:]))
        shape = {"observed": observed}
        if self.hypothesis._depends_on_order:
            shape["order"] = np.tile(self.metadata.monotone_order, (chunk.size, 1))
        if chunk.alone:  # a data set of a batch, whose refusal is then raised
            alone = self.test_alone(resampling, chunk)
            return {name: [value] for name, value in alone.items()} | shape

        def both_tails(chunk: Chunk, factors: Factors, x: FloatArray) -> Any:
            return tails(self.law(factors, chunk, resampling), x)

        x = self.corrected(factors)
        found = np.broadcast_to(self.where_finite(both_tails, chunk, factors, x), (2, len(x)))
        resamples = self.reference.n_resamples(factors, resampling.n_resamples)
        return {
            "statistic": x,
            **{each.name: each.evaluate(factors) for each in self.method.statistics[1:]},
            "pvalue": found[0],
            "log_pvalue": found[1],
            "n_resamples": np.zeros(len(x)) + resamples,
            **shape,
        }
