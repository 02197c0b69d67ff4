"""A method applied to a design: a statistic, and the law that it is referred to."""

from typing import Any, NamedTuple

import numpy as np

from monomiss._arguments import stream_key, whole_number
from monomiss._limits import MOST_REPLICATES
from monomiss._types import Seed
from monomiss.data.design import Design
from monomiss.data.sample import Sample
from monomiss.distributions.approximations import Tail
from monomiss.distributions.simulated import SimulatedLaw
from monomiss.engine.jobs import Draws, Job, Permutations
from monomiss.engine.population import Population
from monomiss.engine.request import Statistic
from monomiss.engine.schedule import Resources, keep_values
from monomiss.errors import MethodError

SIMULATIONS = 99_999
PERMUTATIONS = 9_999
_FIXED_KEY = 0x6D6F6E6F6D697373
_RESAMPLING = 1  # the purpose of these streams, so that they are not those of simulate(rng=)


class Reference(NamedTuple):
    law: Tail | None
    """None when it must be found by resampling."""
    explanation: str
    factor: float = 1.0
    """A correction that multiplies the statistic."""


class Resampling(NamedTuple):
    n_resamples: int | None = None
    key: int = _FIXED_KEY

    @classmethod
    def checked(cls, n_resamples: Any, rng: Seed) -> "Resampling":
        if n_resamples is not None:
            n_resamples = whole_number(n_resamples, "n_resamples", 1, MOST_REPLICATES)
        return cls(n_resamples, _FIXED_KEY if rng is None else stream_key(rng, _RESAMPLING))


class Procedure:
    """Compared by identity: Hypothesis keeps the recent ones, and with them their laws."""

    def __init__(
        self,
        method: str,
        design: Design,
        statistics: tuple[Statistic, ...],
        reference: Reference,
        null: tuple[Any, Any],
    ) -> None:
        self.method = method
        self.design = design
        self.statistics = statistics  # the test's own, then any estimates that come with it
        self.reference = reference
        self.null = null  # a mean and covariance that satisfy the hypothesis, or None for any

    def law(self, resampling: Resampling, sample: Sample | None = None) -> Tail:
        if self.reference.law is not None:
            return self.reference.law
        if self.method != "permutation":
            return self.simulated_law(resampling.n_resamples or SIMULATIONS, resampling.key)
        if sample is None:
            raise MethodError(
                'The law of "permutation" depends on the data, so it exists only in test() on one '
                'data set. Use method="exact" here.'
            )
        job = Permutations(self.statistics[:1], sample, resampling.key)
        return _resample(job, resampling.n_resamples or PERMUTATIONS, Resources())

    def simulated_law(
        self, n: int, key: int = _FIXED_KEY, resources: Resources | None = None
    ) -> SimulatedLaw:
        law = _SIMULATED.get((self, n, key))
        if law is None:
            design = self.design
            population = Population.of(design.n_groups, design.n_variables, *self.null)
            job = Draws(self.statistics[:1], design, key, population)
            law = _resample(job, n, resources or Resources())
            if n <= 10**6:
                _remember((self, n, key), law)
        return law


# Recent simulated laws, so that a loop of tests on one design simulates it once.
_SIMULATED: dict[tuple[Procedure, int, int], SimulatedLaw] = {}
_MOST_REMEMBERED = 8 * 10**6  # values


def _remember(key: tuple[Procedure, int, int], law: SimulatedLaw) -> None:
    kept = _SIMULATED.copy()  # other threads may be changing it
    if len(kept) >= 128 or sum(old.size for old in kept.values()) > _MOST_REMEMBERED:
        _SIMULATED.clear()
    _SIMULATED[key] = law


def _resample(job: Job, n: int, resources: Resources) -> SimulatedLaw:
    return SimulatedLaw(keep_values(job, n, resources, "Use a smaller n_resamples.")[0])


def positive_factor(factor: Any, method: str) -> Any:
    """A correction factor, which must be positive to mean anything."""
    if np.min(factor) <= 0:
        raise MethodError(
            f"Method {method!r} does not apply to this design: its correction factor is "
            f'{np.min(factor):.3g}, which is not positive. Use method="exact".'
        )
    return factor
