"""Simulation that keeps every replicate's statistics."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from monomiss._arguments import finite_number, probabilities, probability, stream_key
from monomiss._types import FloatArray, Seed
from monomiss.data.design import Design
from monomiss.data.noise import Noise
from monomiss.engine.jobs import Job, Measurement, Tally
from monomiss.engine.request import Statistic
from monomiss.engine.schedule import Resources
from monomiss.errors import DataError, MethodError
from monomiss.inference.hypothesis import Hypothesis
from monomiss.inference.procedure import Procedure
from monomiss.model.structures import STRUCTURES
from monomiss.report.document import Grid, Printable, Section
from monomiss.report.values import with_error
from monomiss.results.test import plain_float
from monomiss.simulation.estimate import Estimate
from monomiss.simulation.experiment import AnyDesign, Experiment, checked_hypothesis
from monomiss.simulation.tester import ReplicateTester, tallied

_REMEDY = "Use power(), which keeps only counts, or a smaller n."
_USUAL_LEVEL = 0.05
MEASURES = {
    "rejection_rate": "Rejection rate",
    "bias": "Bias",
    "empirical_se": "Empirical standard error",
    "model_se": "Model standard error",
    "rmse": "Root mean squared error",
    "coverage": "Coverage",
    **{f"used_{name}": f"Share fitted with the structure {name}" for name in STRUCTURES},
}


class Simulation(Printable):
    """The statistics of simulated data sets. `simulate` makes it.

    Every method sees the same draws. ``method=None`` is the first that was asked for. Asking for
    what was not kept replays the draws, on this machine. That is so for another method's
    statistic and, where each replicate has its own law, for a level other than 0.05.
    """

    def __init__(
        self,
        experiment: Experiment,
        h: Hypothesis,
        methods: Sequence[str],
        n_resamples: int | None,
        resources: Resources,
        truth: float | None,
    ):
        self._experiment, self._h, self._n_resamples = experiment, h, n_resamples
        self._methods, self._truth = tuple(methods), truth
        self._resources = resources if resources.executor is None else Resources()
        self._values: dict[str, FloatArray] = {}
        self._measured: dict[tuple[str, float], dict[str, Estimate]] = {}
        testers = [self._tester(method, _USUAL_LEVEL) for method in methods]
        procedures = [tester.procedure for tester in testers]
        self._source = experiment.source(experiment.draws_rows(procedures))
        own_laws = [tester for tester in testers if not tester.has_one_law]
        measurements = [tester.measurement(resources) for tester in own_laws]
        tallies = self._keep(map(self._kept, procedures), resources, measurements)
        for tester, tally in zip(own_laws, tallies[len(tallies) - len(own_laws) :], strict=True):
            self._record(tester, tally)
        if not own_laws:
            testers[0].check(self._source, tallies[0])

    @property
    def n(self) -> int:
        """The number of replicates."""
        return self._experiment.n

    @property
    def n_failed(self) -> int:
        """How many of them the first method could not analyse. Their statistics are NaN."""
        return int(np.count_nonzero(np.isnan(self._column(self._procedure(None)))))

    @property
    def design(self) -> Any:
        """The design that was simulated."""
        design = self._experiment.design
        return design._as_observed() if isinstance(design, Design) else design

    @property
    def methods(self) -> tuple[str, ...]:
        """The methods that were asked for."""
        return self._methods

    def statistics(self, method: str | None = None) -> FloatArray:
        """The method's statistic for each replicate, shaped (n,)."""
        procedure = self._procedure(method)
        return self._column(procedure) * procedure.correction

    def estimates(self) -> dict[str, FloatArray]:
        """Each replicate's estimates, where the hypothesis has any.

        `Sphericity` has ``variance_mle`` and ``variance_unbiased``. `Difference` and
        `CustomEstimate` have ``estimate``, ``standard_error`` and ``df``.
        """
        method = self._procedure(None).method
        wanted = method.statistics[1:]
        self._keep(wanted, self._resources, fail_alike=method.has_estimate)
        return {statistic.name: self._values[statistic.name].copy() for statistic in wanted}

    def quantile(self, q: ArrayLike, method: str | None = None) -> Estimate:
        """The value below which a share q of the statistics lie: 0.95 for the upper 5% point."""
        shares = probabilities(q, "q")
        procedure = self._procedure(method)
        values = self._column(procedure)
        values = values[~np.isnan(values)] if self._source.can_fail else values
        if not len(values):
            raise MethodError("This method applies to none of the replicates. Use another.")
        # The standard error is that of the share, times the slope of the quantile function.
        error = np.sqrt(shares * (1 - shares)) / len(values) ** 0.5
        low, high = np.maximum(shares - 2 * error, 0), np.minimum(shares + 2 * error, 1)
        found = np.quantile(values, np.ravel([low, shares, high]))
        below, value, above = found.reshape(3, *shares.shape) * procedure.correction
        spread = error * (above - below) / (high - low)
        return Estimate(plain_float(value), plain_float(spread), self.n, self.n - len(values))

    def rejection_rate(self, alpha: float = 0.05, method: str | None = None) -> Estimate:
        """How often the method rejects at level alpha: its true size, or its power."""
        return self.measures(alpha, method)["rejection_rate"]

    def measures(self, alpha: float = 0.05, method: str | None = None) -> dict[str, Estimate]:
        """The measures that `study` reports, by name.

        Every test has ``rejection_rate``. A `Difference` or `CustomEstimate` adds ``empirical_se``
        and ``model_se``; and, if there is a truth, ``bias``, ``rmse`` and the ``coverage`` of the
        two-sided interval at 1 - alpha.
        """
        key = self._procedure(method).name, probability(alpha, "alpha")
        if key not in self._measured:
            tester = self._tester(*key)
            if tester.has_one_law:
                values = self._column(tester.procedure)
                thresholds = tester.thresholds(self._resources)
                tally = Tally(())
                tally.sums = {name: int(np.sum(values > each)) for name, each in thresholds.items()}
                failed = np.isnan(values)
                tally.count_failures(int(failed.sum()), int(failed.argmax()))
            else:
                tally = tallied(tester, self._source, self.n, self._resources)
            self._record(tester, tally)
        return dict(self._measured[key])

    def _tester(self, method: str, alpha: float) -> ReplicateTester:
        return ReplicateTester(
            self._experiment,
            self._h,
            method,
            alpha,
            self._n_resamples,
            measured=True,
            truth=self._truth,
        )

    def _record(self, tester: ReplicateTester, tally: Tally) -> None:
        if not self._measured or tally.n_failed == self.n:
            tester.check(self._source, tally)
        self._measured[tester.procedure.name, tester.alpha] = tester.measures(tally)

    def _procedure(self, method: str | None) -> Procedure:
        if method is None:
            method = self._methods[0]
        elif not isinstance(method, str) or method not in self._methods:
            method = self._h._checked_method(method)
        procedure = self._experiment.procedure(self._h, method)
        if procedure.draws_rows and not self._source.can_fail:
            raise MethodError(
                f"This simulation drew summaries, and {method!r} needs rows. Name it in methods= "
                "when you call simulate()."
            )
        return procedure

    def _kept(self, procedure: Procedure) -> Statistic:
        """Methods share a statistic, unless each replicate needs its own correction."""
        if self._experiment.is_fixed or procedure.method.correction is None:
            return procedure.statistic
        evaluate = procedure.corrected
        return procedure.statistic._replace(name=f"{procedure.name} corrected", evaluate=evaluate)

    def _column(self, procedure: Procedure) -> FloatArray:
        statistic = self._kept(procedure)
        self._keep([statistic], self._resources)
        return self._values[statistic.name]

    def _keep(
        self,
        statistics: Iterable[Statistic],
        resources: Resources,
        more: Sequence[Measurement] = (),
        fail_alike: bool = False,
    ) -> list[Tally]:
        new = {s.name: s for s in statistics if s.name not in self._values}
        if not new:
            return []
        # A replicate may fail for one statistic and not for another.
        apart = self._source.can_fail and not fail_alike
        together = [[each] for each in new.values()] if apart else [[*new.values()]]
        job = Job(self._source, [*map(Measurement.keeping, together), *more])
        values, tallies = job.results(self.n, resources, _REMEDY)
        self._values.update(zip(new, values, strict=True))
        return tallies

    def _report(self) -> tuple[str, list[Section]]:
        rows = []
        header = ["Method", "95th percentile (SE)", "Rejections at 5% (SE)", "Not analysed"]
        for method in self._methods:
            found = (self.quantile(0.95, method), self.rejection_rate(_USUAL_LEVEL, method))
            cells = (with_error(each.value, each.standard_error) for each in found)
            rows.append([method, *cells, f"{found[1].n_failed:,}"])
        width = 4 if self._source.can_fail else 3
        first = self._procedure(None)
        parts: list[Section] = [
            {"H0": first.null, "Statistic": first.method.symbol},
            *self._experiment.report(self._h, self._truth),
            Grid(header[:width], [row[:width] for row in rows]),
        ]
        measures = [
            [MEASURES[name], with_error(each.value, each.standard_error)]
            for name, each in list(self.measures().items())[1:]
        ]
        if measures:
            parts.append(Grid(["The estimate and its 95% interval", "Value (SE)"], measures))
        return f"{self.n:,} replicates of {type(self._h).__name__}", parts


def simulate(
    h: Hypothesis,
    design: AnyDesign,
    n: int,
    *,
    mean: Any = None,
    cov: Any = None,
    noise: Noise | None = None,
    truth: float | None = None,
    methods: str | Iterable[str] | None = None,
    n_resamples: int | None = None,
    rng: Seed = None,
    workers: int = -1,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Simulation:
    """Simulate a test's statistics, and keep them. For counts alone, `power` needs no memory.

    Parameters
    ----------
    h : Hypothesis
    design : Design, RandomDesign or CustomDesign
    n : int
        The number of replicates.
    mean, cov : array_like, optional
        As for `power`. Left out, the hypothesis is true.
    truth : float, optional
        What bias and coverage are measured against. By default the difference in `mean`, had nobody
        left.
    methods : str or sequence of str, optional
        By default, the hypothesis's default.
    noise, n_resamples, rng, workers, executor, progress : optional
        As for `power`.

    Returns
    -------
    Simulation
    """
    experiment = Experiment.of(
        [checked_hypothesis(h)], design, mean, cov, noise, n, stream_key(rng)
    )
    names: Any = methods if np.iterable(methods) and not isinstance(methods, str) else [methods]
    checked = list(dict.fromkeys(h._checked_method(name) for name in names))
    if not checked:
        raise DataError("methods is empty. Name at least one, or leave it out for the default.")
    resources = Resources.checked(workers, executor, progress)
    if truth is not None:
        truth = finite_number(truth, "truth")
        if not experiment.procedure(h, checked[0]).method.has_estimate:
            raise DataError(h._name, " has no estimate to compare with a truth. Leave truth out.")
    return Simulation(experiment, h, checked, n_resamples, resources, truth)
