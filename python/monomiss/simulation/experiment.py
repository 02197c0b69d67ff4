"""A hypothesis, a design and a population: what `simulate` and `power` both start from."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from monomiss._arguments import stream_key, whole_number
from monomiss._limits import MOST_REPLICATES
from monomiss._types import Seed
from monomiss.data.design import Design, checked_design
from monomiss.engine.jobs import Draws
from monomiss.engine.population import Population
from monomiss.engine.request import Statistic
from monomiss.engine.schedule import Resources
from monomiss.errors import DataError, MethodError
from monomiss.hypotheses.base import Hypothesis
from monomiss.hypotheses.procedure import SIMULATIONS, Procedure
from monomiss.simulation.estimate import Estimate

_LONG_CALIBRATION = 999_999


class Experiment(NamedTuple):
    hypothesis: Hypothesis
    design: Design
    population: Population
    n: int
    key: int

    @classmethod
    def of(cls, h: Any, design: Any, mean: Any, cov: Any, n: Any, rng: Seed) -> "Experiment":
        h, design = checked_hypothesis(h), checked_design(design)
        n = whole_number(n, "n", 1, MOST_REPLICATES)
        null_mean, null_cov = h._procedure("chi2", design).null
        population = Population.of(
            design.n_groups,
            design.n_variables,
            null_mean if mean is None else mean,
            null_cov if cov is None else cov,
            h._labels(),
        )
        return cls(h, design, population, n, stream_key(rng))

    def procedure(self, method: str) -> Procedure:
        if method == "permutation":
            raise MethodError(
                'The simulator draws summaries, not rows, so it cannot run "permutation". Use '
                '"exact", or pass the data sets of draw() to test().'
            )
        return self.hypothesis._procedure(method, self.design)

    def job(self, statistics: Sequence[Statistic]) -> Draws:
        return Draws(statistics, self.design, self.key, self.population)

    def thresholds(self, procedure: Procedure, alpha: float, resources: Resources) -> list[float]:
        """The critical value for the uncorrected statistic.

        If it is simulated, then also the values one standard error above and below it.
        """
        law = procedure.reference.law
        if law is not None:
            return [float(law.isf(alpha)) / procedure.reference.factor]
        short = self.n <= SIMULATIONS + 1 and alpha >= 1e-3
        if resources.progress:  # this step gets a bar of its own only if it is slow
            resources = resources._replace(progress=None)
        simulated = procedure.simulated_law(
            SIMULATIONS if short else _LONG_CALIBRATION, resources=resources
        )
        critical = float(simulated.isf(alpha))
        error = simulated.standard_error(alpha)
        nearby = np.clip([alpha - error, alpha + error], 1 / (simulated.size + 1), 1)
        return [critical, *simulated.isf(nearby).tolist()]

    def rate(self, exceedances: Sequence[int]) -> Estimate:
        """From the counts above thresholds()."""
        rate, *nearby = (int(count) / self.n for count in exceedances)
        variance = rate * (1 - rate) / self.n
        if nearby:
            variance += ((nearby[1] - nearby[0]) / 2) ** 2
        return Estimate(rate, variance**0.5, self.n)


def checked_hypothesis(h: object) -> Hypothesis:
    if not isinstance(h, Hypothesis):
        raise DataError(f"h must be a hypothesis, such as EqualMeans(); got {h!r:.60}.")
    return h
