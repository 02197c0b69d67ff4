"""A test applied to each replicate, and the measures of how it performs."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from monomiss._arguments import for_purpose, whole_number
from monomiss._limits import MOST_REPLICATES
from monomiss.data.metadata import Metadata
from monomiss.distributions.families import StudentLaw
from monomiss.distributions.simulated import SimulatedLaw, allowed_count
from monomiss.engine.chunks import NEVER, Chunk, Values
from monomiss.engine.generated import Generated
from monomiss.engine.jobs import Job, Measurement, Tally
from monomiss.engine.observed import analyse_alone
from monomiss.engine.request import Factors
from monomiss.engine.schedule import Resources
from monomiss.engine.sources import Replicates, Source
from monomiss.engine.trials import Trials
from monomiss.errors import (
    DataError,
    DegenerateDataWarning,
    NotMonotoneError,
    TooFewRowsError,
    warn,
)
from monomiss.inference.hypothesis import Hypothesis, prepare
from monomiss.inference.method import RESAMPLING, Resampling
from monomiss.inference.resampled import SIMULATIONS, few_resamples
from monomiss.report.values import counted, listed
from monomiss.simulation.estimate import Estimate
from monomiss.simulation.experiment import Experiment

MANY = 0.01  # the share of failed replicates that earns a warning
_LONG_CALIBRATION = 999_999
_ERRORS = ("error", "error2", "error4", "variance", "variance2", "covered")
_NEED_TRUTH = ("bias", "rmse", "coverage")


class ReplicateTester:
    """Whether each replicate rejects, by the law of its own design. It pickles."""

    def __init__(
        self,
        experiment: Experiment,
        h: Hypothesis,
        method: str,
        alpha: float,
        n_resamples: int | None,
        measured: bool = False,
        truth: float | None = None,
    ) -> None:
        """If `measured`, it also sums the errors of the hypothesis's estimate, if it has one.
        They are from `truth`, or else from the experiment's own, or else from 0."""
        self._h, self._n, self.alpha = h, experiment.n, alpha
        self.procedure = procedure = experiment.procedure(h, method)
        if n_resamples is not None:
            n_resamples = whole_number(n_resamples, "n_resamples", 1, MOST_REPLICATES)
        self.resampling = Resampling(n_resamples, for_purpose(experiment.key, RESAMPLING))
        self.has_one_law = experiment.is_fixed and procedure.reference.follows_from_design
        self._thresholds: dict[str, float] = {}
        self._repeats = 0
        if procedure.reference.resamples and not self.has_one_law:
            self._repeats = n_resamples or few_resamples(alpha)
            allowed_count(alpha, self._repeats)
        self.estimates, self.truth = measured and procedure.method.has_estimate, None
        if self.estimates:
            self.truth = experiment.truth(h) if truth is None else truth
        self._unit = float(np.abs(experiment.population.roots[0, -1]).max())  # of the errors

    def measurement(self, resources: Resources) -> Measurement:
        names = [*self.thresholds(resources)] or ["rejected"]
        names += _ERRORS * self.estimates
        names += [f"used_{name}" for name in self.procedure.method.structures]
        return Measurement(self.procedure.analysis(self), (), tuple(names), self._repeats)

    def thresholds(self, resources: Resources) -> dict[str, float]:
        """If there is one law, its critical value for the uncorrected statistic. If that is
        simulated, then also the values one standard error above and below it."""
        procedure, alpha = self.procedure, self.alpha
        if self._thresholds or not self.has_one_law:
            return self._thresholds
        short = self._n <= SIMULATIONS + 1 and alpha >= 1e-3
        size = self.resampling.n_resamples or (SIMULATIONS if short else _LONG_CALIBRATION)
        if resources.progress:  # this step gets a bar of its own only if it is slow
            resources = resources._replace(progress=None)
        assert procedure.designs is not None
        law = procedure.law(procedure.designs, None, Resampling(size, resources=resources))
        self._thresholds = {"rejected": float(law.isf(alpha)) / procedure.correction}
        if isinstance(law, SimulatedLaw):
            error = law.standard_error(alpha)
            nearby = np.clip([alpha - error, alpha + error], 1 / (law.size + 1), 1)
            self._thresholds |= zip(("fewer", "more"), law.isf(nearby).tolist(), strict=True)
        return self._thresholds

    def __call__(self, chunk: Chunk, factors: Factors) -> Values:
        procedure = self.procedure
        if self._thresholds:
            x = procedure.statistic.evaluate(factors)
            return {"statistic": x} | {name: x > value for name, value in self._thresholds.items()}
        x = procedure.corrected(factors)

        def rejects(chunk: Chunk, factors: Factors, x: Any) -> Any:
            inputs = procedure.law_inputs(factors, chunk, self.resampling)
            return procedure.reference.rejects(inputs, x, self.alpha)

        values = {"statistic": x, "rejected": procedure.where_finite(rejects, chunk, factors, x)}
        for position, name in enumerate(procedure.method.structures):
            values[f"used_{name}"] = factors["structure"] == position
        if not self.estimates:
            return values
        found = {each.name: each.evaluate(factors) for each in procedure.method.statistics[1:]}
        error = (found["estimate"] - (self.truth or 0.0)) / self._unit
        spread = found["standard_error"] / self._unit
        covered = ~StudentLaw(found["df"]).rejects(error / spread, self.alpha)
        terms = error, error**2, (error**2) ** 2, spread**2, (spread**2) ** 2, covered
        return values | dict(zip(_ERRORS, terms, strict=True))

    def measures(self, tally: Tally) -> dict[str, Estimate]:
        """With the Monte Carlo errors of Morris, White and Crowther (2019), their Table 6."""
        n = self._n - tally.n_failed
        means = {name: Fraction(total, n) for name, total in tally.sums.items()}

        def rate(share: Fraction, more_variance: float = 0.0) -> tuple[float, float]:
            return float(share), math.sqrt(share * (1 - share) / n + more_variance)

        calibration = float(means.get("more", 0) - means.get("fewer", 0)) / 2
        found = {"rejection_rate": rate(means["rejected"], calibration**2)}
        if self.estimates:

            def spread(first: str, second: str) -> float:
                return math.sqrt(
                    max(float(means[second] - means[first] ** 2), 0) * n / max(n - 1, 1)
                )

            empirical = spread("error", "error2")
            model, rmse = math.sqrt(means["variance"]), math.sqrt(means["error2"])
            in_units = {
                "bias": (float(means["error"]), empirical / math.sqrt(n)),
                "empirical_se": (empirical, empirical / math.sqrt(2 * max(n - 1, 1))),
                "model_se": (model, spread("variance", "variance2") / (2 * model * math.sqrt(n))),
                "rmse": (rmse, spread("error2", "error4") / (2 * rmse * math.sqrt(n) or 1)),
            }
            found |= {name: (a * self._unit, b * self._unit) for name, (a, b) in in_units.items()}
            found["coverage"] = rate(means["covered"])
            if self.truth is None:
                found = {name: pair for name, pair in found.items() if name not in _NEED_TRUTH}
        used = {name: int(tally.sums[f"used_{name}"]) for name in self.procedure.method.structures}
        found |= {f"used_{name}": rate(means[f"used_{name}"]) for name in used}
        return {
            name: Estimate(*pair, self._n, tally.n_failed, used or None)
            for name, pair in found.items()
        }

    def reason(self, source: Source, tally: Tally) -> DataError:
        """Why the first replicate that failed did so."""
        assert isinstance(source, Trials | Generated | Replicates)
        assert tally.first_failed is not None
        chunk = source.chunk(tally.first_failed, 1, NEVER)
        try:
            has_gaps = any(part.has_gaps for _, part in chunk.parts())
            alone = chunk.first_alone(has_gaps or self.procedure.statistic.request.needs_rows)
            if alone._metadata.gaps and not self._h._takes_gaps:
                return _refusal_of_gaps(self._h, alone._metadata)
            procedure = prepare(self._h, alone._metadata, self.procedure.name, True)
            analyse_alone(procedure.analysis(procedure.statistic_alone), alone)
            if procedure.formula is not None:
                procedure.formula.isf(self.alpha)
        except DataError as error:
            return error.with_traceback(None)
        return TooFewRowsError("The test gave no answer for its rows. Use more subjects.")

    def check(self, source: Source, tally: Tally) -> None:
        """An error if no replicate could be analysed, and a warning if many could not."""
        if tally.n_failed < MANY * self._n:
            return
        reason = self.reason(source, tally)
        if tally.n_failed == self._n:
            raise type(reason)("No replicate could be analysed. In the first: ", *reason._phrases)
        warn(
            DegenerateDataWarning(
                f"{tally.n_failed / self._n:.1%} of the replicates could not be analysed, and "
                "rates are over the others. In the first of them: ",
                *reason._phrases,
            )
        )


def _refusal_of_gaps(h: Hypothesis, metadata: Metadata) -> NotMonotoneError:
    remedy = "Use Difference, or your own estimate or pvalue with rows=True, which can."
    if metadata.likelier_order:
        order = listed(map(str, metadata.likelier_order), 30)
        remedy += f" If the order of time is {order}, put the variables in that order."
    rows = counted(metadata.gaps, "row")
    return NotMonotoneError(
        h._name, f" cannot use gaps, and this trial has {rows} with one. {remedy}"
    )


def tallied(tester: ReplicateTester, source: Source, n: int, resources: Resources) -> Tally:
    return Job(source, [tester.measurement(resources)]).results(n, resources).tallies[0]
