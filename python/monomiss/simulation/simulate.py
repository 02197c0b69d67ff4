"""Simulation that keeps every replicate's statistics."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from monomiss._arguments import probabilities, probability
from monomiss._types import FloatArray, Seed
from monomiss.data.design import Design
from monomiss.data.outline import Outline
from monomiss.engine.request import Statistic
from monomiss.engine.schedule import Resources, keep_values
from monomiss.errors import DataError
from monomiss.hypotheses.base import Hypothesis
from monomiss.hypotheses.procedure import Procedure
from monomiss.hypotheses.result import plain_float
from monomiss.report.document import Grid, Part, Printable
from monomiss.report.values import with_error
from monomiss.simulation.estimate import Estimate
from monomiss.simulation.experiment import Experiment

_REMEDY = "Use power(), which keeps only counts, or a smaller n."


class Simulation(Printable):
    """The statistics of simulated data sets. `simulate` makes it.

    Every method sees the same draws. ``method=None`` is the first that was asked for. Asking for
    one whose statistic was not kept replays the draws, on this machine.
    """

    def __init__(self, experiment: Experiment, methods: Sequence[str], resources: Resources):
        self._experiment = experiment
        self._methods = tuple(methods)
        self._resources = resources if resources.executor is None else Resources()
        self._values: dict[str, FloatArray] = {}
        self._keep([experiment.procedure(method).statistics[0] for method in methods], resources)

    @property
    def n(self) -> int:
        """The number of replicates."""
        return self._experiment.n

    @property
    def design(self) -> Design:
        """The design that was simulated."""
        return self._experiment.design

    @property
    def methods(self) -> tuple[str, ...]:
        """The methods that were asked for."""
        return self._methods

    def statistics(self, method: str | None = None) -> FloatArray:
        """The method's statistic for each replicate, shaped (n,)."""
        procedure = self._procedure(method)
        return self._uncorrected(procedure) * procedure.reference.factor

    def estimates(self) -> dict[str, FloatArray]:
        """Each replicate's estimates, where the hypothesis has any.

        `Sphericity` has ``variance_mle`` and ``variance_unbiased``.
        """
        wanted = self._procedure(None).statistics[1:]
        self._keep(wanted, self._resources)
        return {statistic.name: self._values[statistic.name].copy() for statistic in wanted}

    def quantile(self, q: ArrayLike, method: str | None = None) -> Estimate:
        """The value below which a share q of the statistics lie: 0.95 for the upper 5% point."""
        shares = probabilities(q, "q")
        procedure = self._procedure(method)
        # The standard error is that of the share, times the slope of the quantile function.
        error = np.sqrt(shares * (1 - shares)) / self.n**0.5
        low, high = np.maximum(shares - 2 * error, 0), np.minimum(shares + 2 * error, 1)
        found = np.quantile(self._uncorrected(procedure), np.ravel([low, shares, high]))
        below, value, above = found.reshape(3, *shares.shape) * procedure.reference.factor
        spread = error * (above - below) / (high - low)
        return Estimate(plain_float(value), plain_float(spread), self.n)

    def rejection_rate(self, alpha: float = 0.05, method: str | None = None) -> Estimate:
        """How often the method rejects at level alpha: its true size, or its power."""
        procedure = self._procedure(method)
        level = probability(alpha, "alpha")
        values = self._uncorrected(procedure)
        thresholds = self._experiment.thresholds(procedure, level, self._resources)
        return self._experiment.rate([int(np.sum(values > each)) for each in thresholds])

    def _procedure(self, method: str | None) -> Procedure:
        if method is None:
            method = self._methods[0]
        elif not isinstance(method, str) or method not in self._methods:
            method = self._experiment.hypothesis._checked_method(method)
        return self._experiment.procedure(method)

    def _uncorrected(self, procedure: Procedure) -> FloatArray:
        self._keep(procedure.statistics[:1], self._resources)
        return self._values[procedure.statistics[0].name]

    def _keep(self, statistics: Iterable[Statistic], resources: Resources) -> None:
        new = {s.name: s for s in statistics if s.name not in self._values}
        if new:
            job = self._experiment.job(list(new.values()))
            self._values.update(zip(new, keep_values(job, self.n, resources, _REMEDY), strict=True))

    def _report(self) -> tuple[str, list[Part]]:
        rows = []
        for method in self._methods:
            found = (self.quantile(0.95, method), self.rejection_rate(0.05, method))
            rows.append([method, *(with_error(each.value, each.standard_error) for each in found)])
        return f"{self.n:,} replicates of {self._experiment.hypothesis!r}", [
            *Outline(self.design).report(),
            Grid(["Method", "95th percentile (SE)", "Rejections at 5% (SE)"], rows),
        ]


def simulate(
    h: Hypothesis,
    design: Design,
    n: int,
    *,
    mean: Any = None,
    cov: Any = None,
    methods: str | Iterable[str] | None = None,
    rng: Seed = None,
    workers: int = -1,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Simulation:
    """Simulate a test's statistics, and keep them. For counts alone, `power` needs no memory.

    Parameters
    ----------
    h : Hypothesis
    design : Design
    n : int
        The number of replicates.
    mean, cov : array_like, optional
        As for `power`. Left out, the hypothesis is true.
    methods : str or sequence of str, optional
        By default, the hypothesis's default.
    rng, workers, executor, progress : optional
        As for `power`.

    Returns
    -------
    Simulation
    """
    experiment = Experiment.of(h, design, mean, cov, n, rng)
    names: Any = methods if np.iterable(methods) and not isinstance(methods, str) else [methods]
    checked = list(dict.fromkeys(h._checked_method(name) for name in names))
    if not checked:
        raise DataError("methods is empty. Name at least one, or leave it out for the default.")
    return Simulation(experiment, checked, Resources.checked(workers, executor, progress))
