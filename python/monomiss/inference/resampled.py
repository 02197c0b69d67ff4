"""Laws that are found by simulating the design, or by resampling the rows."""

import functools
import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from monomiss._cache import CACHE
from monomiss._fingerprint import with_fingerprint
from monomiss._limits import MOST_REPLICATES
from monomiss._matrices import cholesky_roots
from monomiss._types import FloatArray, IntArray
from monomiss.data.design import Design
from monomiss.data.designs import Designs
from monomiss.distributions.approximations import Tail
from monomiss.distributions.families import LawByLaw, rejections
from monomiss.distributions.simulated import SimulatedLaw, allowed_count, least_equal
from monomiss.engine.chunks import Chunk
from monomiss.engine.generated import GeneratedChunk
from monomiss.engine.jobs import Job, Measurement
from monomiss.engine.population import Population
from monomiss.engine.request import Factors, Statistic
from monomiss.engine.rows import NormalRows
from monomiss.engine.sources import Generator, NormalDraws, Replicates, Resamples
from monomiss.engine.trials import TrialChunk
from monomiss.errors import MethodError, Option
from monomiss.inference.method import LawInputs, Reference

SIMULATIONS = 99_999
RESAMPLES = 9_999
_MOST_AT_ONCE = 1 << 14  # resamples of all a chunk's trials
_MOST_VALUES = 1 << 21  # of those, if their rows are kept


def few_resamples(alpha: float) -> int:
    """For each replicate of a simulation: enough for about ten to lie beyond the critical value,
    and such that alpha (n + 1) is whole, which keeps the level exact."""
    alpha = max(alpha, 10 / MOST_REPLICATES)
    step = Fraction(alpha).limit_denominator(10**9).denominator
    step = step if step <= 100 / alpha else 1
    return step * math.ceil(10 / alpha / step - 1e-9) - 1


class _Resampled(Reference):
    resamples = True

    @abstractmethod
    def _generator(self, inputs: LawInputs, designs: Designs, chunk: Chunk | None) -> Generator: ...

    def _statistic(self, inputs: LawInputs) -> Statistic:
        """What is computed of each resample."""
        return inputs.statistic

    def _resample(self, inputs: LawInputs, generator: Generator, n: int) -> SimulatedLaw:
        _, key, resources = inputs.resampling
        job = Job(
            Replicates(generator, inputs.metadata, key),
            [Measurement.keeping([self._statistic(inputs)])],
        )
        results = job.results(n, resources, "Use a smaller ", Option("n_resamples"), ".")
        values = results.values[0]
        values[np.isnan(values)] = np.inf  # a resample that is singular is as extreme as any
        return SimulatedLaw(values, inputs.statistic.unit)

    def rejects(self, inputs: LawInputs, x: FloatArray, alpha: float) -> Any:
        """A trial is resampled only until too many statistics have reached its own (Besag and
        Clifford 1991), which changes no decision."""
        chunk, statistic, (n, key, _) = inputs.chunk, self._statistic(inputs), inputs.resampling
        assert isinstance(chunk, TrialChunk | GeneratedChunk)
        n = n or few_resamples(alpha)
        allowed, least = int(allowed_count(alpha, n)), least_equal(x, statistic.unit)
        generator = self._generator(inputs, inputs.designs, chunk)
        most = min(_MOST_AT_ONCE, _MOST_VALUES // max(generator.n_values, 1))
        reached, undecided, done = np.zeros(len(x), np.int64), np.flatnonzero(np.isfinite(x)), 0
        while done < n and len(undecided):
            wanted = min(max(2 * allowed, done), max(most // len(undecided), 16))
            count = min(wanted + -wanted % 8, n - done)
            firsts = chunk.indices[undecided] * np.uint64(n) + np.uint64(done)
            factors = generator.factors(
                statistic.request, undecided, key, firsts, count, chunk.stop
            )
            values = statistic.evaluate(factors).reshape(len(undecided), count)
            reached[undecided] += count - np.count_nonzero(values < least[undecided, None], axis=1)
            undecided, done = undecided[reached[undecided] < allowed], done + count
        return reached < allowed


class Simulated(_Resampled):
    """Normal data of the same design, under the null."""

    def __init__(
        self,
        words: str = "simulation of this design under the null",
        exact: Callable[[Designs], tuple[Any, Tail]] | None = None,
    ) -> None:
        """`exact` gives which designs need no simulation, and their law."""
        self._words, self._exact = words, exact

    def formula(self, designs: Designs) -> Tail | None:
        applies, law = self._exact(designs) if self._exact else (False, None)
        return law if np.all(applies) else None

    def words(self, designs: Designs) -> str:
        return (
            "none needed; the exact F distribution applies"
            if self.formula(designs)
            else self._words
        )

    def n_resamples(self, designs: Designs, asked: int | None) -> Any:
        return np.where(self._exact(designs)[0] if self._exact else False, 0, asked or SIMULATIONS)

    def law(self, inputs: LawInputs) -> Tail:
        def laws() -> Iterator[tuple[Tail, IntArray]]:
            for design, sets in inputs.designs.distinct():
                yield self._of_design(inputs, design), sets

        if inputs.designs.are_one:
            return next(laws())[0]
        return LawByLaw(laws, inputs.designs.counts.shape[2])

    def rejects(self, inputs: LawInputs, x: FloatArray, alpha: float) -> Any:
        if self._exact is None:
            return super().rejects(inputs, x, alpha)
        applies, law = self._exact(inputs.designs)
        simulated = super().rejects(inputs, np.where(applies, np.nan, x), alpha)
        return (
            np.where(applies, rejections(law, x, alpha), simulated)
            if np.any(applies)
            else simulated
        )

    def _generator(self, inputs: LawInputs, designs: Designs, chunk: Chunk | None) -> Generator:
        (mean, cov), m, p = inputs.null, designs.n_groups, designs.n_variables
        roots = np.eye(p) if cov is None else cholesky_roots(cov, "cov")
        means = np.broadcast_to(0.0 if mean is None else mean, (m, p))
        population = Population(means, roots.reshape(-1, p, p))
        if inputs.statistic.request.needs_rows:
            return NormalRows(designs, population, inputs.metadata)
        return NormalDraws(designs, population)

    def _of_design(self, inputs: LawInputs, design: Design) -> Tail:
        """Recent ones are kept, so that a loop of tests on one design simulates it once."""
        designs = Designs.of(design)
        law: Tail | None = self.formula(designs)
        if law is not None:
            return law
        n, stream, _ = inputs.resampling
        n = n or SIMULATIONS
        key: tuple[Any, ...] = (inputs.hypothesis, inputs.statistic.name, design, n, stream)
        if inputs.statistic.is_users:  # its function may behave otherwise by now
            trial = functools.partial(
                self._resample, inputs, self._generator(inputs, designs, None), 8
            )
            few, code = with_fingerprint(inputs.hypothesis._functions, trial)
            key += (few.fingerprint, code, inputs.metadata.order)
        law = CACHE.get(key)
        if law is None:
            law = self._resample(inputs, self._generator(inputs, designs, None), n)
            given = sum(np.size(parameter) for parameter in inputs.null)
            CACHE.put(key, law, 8 * (n + given + 10 * designs.counts.size))
        return law


class Resampled(_Resampled):
    """The data's own rows: permuted, or drawn with replacement."""

    follows_from_design = False
    needs_rows = True

    def __init__(self, bootstrap: bool, studentised: bool = False) -> None:
        """If `studentised`, statistics are compared over the square root of their kurtosis."""
        self._bootstrap, self._studentised = bootstrap, studentised

    def _statistic(self, inputs: LawInputs) -> Statistic:
        plain = inputs.statistic
        if not self._studentised:
            return plain
        request = plain.request._replace(outputs=(*plain.request.outputs, "kurtosis"))
        return plain._replace(request=request, evaluate=functools.partial(_rescaled, plain))

    def words(self, designs: Designs) -> str:
        if self._bootstrap:
            return "standardised residuals resampled under the null, without assuming normality"
        return "group labels permuted within each pattern"

    def n_resamples(self, designs: Designs, asked: int | None) -> Any:
        return asked or RESAMPLES

    def law(self, inputs: LawInputs) -> Tail:
        chunk, n = inputs.chunk, inputs.resampling.n_resamples or RESAMPLES
        if chunk is None:
            raise MethodError(
                "The law of a method that resamples rows depends on the data, so it exists only "
                "in test() on one data set. Use ",
                Option("method", "exact"),
                " here.",
            )
        if chunk.alone:
            return self._resample(inputs, self._generator(inputs, inputs.designs, chunk), n)

        def laws() -> Iterator[tuple[Tail, IntArray]]:
            each = np.broadcast_to(
                inputs.designs.counts, (*inputs.designs.counts.shape[:2], chunk.size)
            )
            for index in np.arange(chunk.size)[:, None]:
                designs = Designs(chunk.ends, each[:, :, index])
                yield (
                    self._resample(inputs, self._generator(inputs, designs, chunk.take(index)), n),
                    index,
                )

        return LawByLaw(laws, chunk.size)

    def _generator(self, inputs: LawInputs, designs: Designs, chunk: Chunk | None) -> Generator:
        assert chunk is not None
        return Resamples(designs, chunk.rows(), self._bootstrap, chunk.are_real)


def _rescaled(statistic: Statistic, factors: Factors) -> FloatArray:
    """To the data's kurtosis. Any power of the ratio is right in large samples. In small ones no
    power rejects too often under heavy tails, and the first power too seldom, since the outliers
    that raise the statistic raise the kurtosis too."""
    return np.asarray(statistic.evaluate(factors) * np.sqrt(factors["kurtosis"][0]))
