"""The search for the smallest size at which a scenario reaches a power."""

import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from monomiss._types import FloatArray
from monomiss.data.axis import already_warned
from monomiss.data.design import Design, Labelling, design_from_observed
from monomiss.data.noise import Noise
from monomiss.data.random_design import RandomDesign
from monomiss.engine.schedule import Resources
from monomiss.errors import (
    DataError,
    MethodError,
    Option,
    Phrase,
    SingularError,
    TooFewRowsError,
    Wording,
)
from monomiss.hypotheses.difference import Difference
from monomiss.inference.hypothesis import Hypothesis
from monomiss.simulation.estimate import Estimate
from monomiss.simulation.experiment import Experiment
from monomiss.simulation.null import under_null
from monomiss.simulation.tester import ReplicateTester, tallied

_MOST_SUBJECTS = 10**7  # in a group
_MOST_DRAWN_SUBJECTS = 10**5  # where each is drawn
_PILOT = 1000  # replicates, with which the size is first found roughly where subjects are drawn


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario:
    """A test and a truth, at any sample size. Every size is simulated from the same streams."""

    h: Hypothesis
    retention: FloatArray  # (groups, p)
    allocation: FloatArray  # (groups,), the smallest being 1
    labelling: Labelling
    dropout: dict[str, Any] | None  # the keywords of a RandomDesign
    mean: Any
    cov: Any
    noise: Noise | None
    alpha: float
    method: str
    n: int
    n_resamples: int | None
    key: int

    def design(self, size: int) -> Design | RandomDesign:
        """With `size` subjects in the smallest group."""
        enrolled = np.ceil(size * self.allocation - 1e-9)
        if self.dropout is None:
            observed = np.floor(enrolled[:, None] * self.retention + 0.5)
            return design_from_observed(observed)._with(self.labelling)
        design = RandomDesign(enrolled, self.retention, **self.dropout)
        vars(design).update(
            _labels=self.labelling.column_labels, _groups=self.labelling.group_labels
        )
        return design

    @already_warned()
    def experiment(self, design: Design | RandomDesign) -> Experiment:
        return Experiment.of([self.h], design, self.mean, self.cov, self.noise, self.n, self.key)

    @property
    @already_warned()
    def draws_rows(self) -> bool:
        experiment = self.experiment(self.design(1))
        method = self.h._bound(experiment.metadata)._methods(experiment.metadata).get(self.method)
        needs = method and (method.reference.needs_rows or method.statistics[0].request.needs_rows)
        return experiment.draws_rows() or bool(needs)

    def power(self, design: Design | RandomDesign, resources: Resources) -> Estimate | None:
        """None if the design is too small for the test."""
        try:
            return self._rejections(self.experiment(design), resources)
        except (TooFewRowsError, SingularError, MethodError):
            completers = np.array(design.n_rows) * self.retention[:, -1]
            if completers.min() > 10 * design.n_variables + 100:
                raise  # more rows will not help
            return None

    def size(self, design: Design | RandomDesign, resources: Resources) -> Estimate:
        return self._rejections(under_null(self.experiment(design), self.h), resources)

    @already_warned()
    def _rejections(self, experiment: Experiment, resources: Resources) -> Estimate:
        """A failed replicate does not reject."""
        tester = ReplicateTester(experiment, self.h, self.method, self.alpha, self.n_resamples)
        source = experiment.source(experiment.draws_rows([tester.procedure]))
        tally = tallied(tester, source, self.n, resources)
        if tally.n_failed == self.n:
            tester.check(source, tally)
        n_failed, tally.n_failed = tally.n_failed, 0
        return dataclasses.replace(tester.measures(tally)["rejection_rate"], n_failed=n_failed)


def search(scenario: Scenario, target: float, resources: Resources) -> tuple[int, Estimate]:
    @functools.cache
    def power_at(n: int, size: int) -> Estimate | None:
        return dataclasses.replace(scenario, n=n).power(scenario.design(size), resources)

    def reaches(n: int, size: int) -> bool:
        found = power_at(n, size)
        return found is not None and found.value >= target

    draws_rows, n = scenario.draws_rows, scenario.n
    most = _MOST_DRAWN_SUBJECTS if draws_rows else _MOST_SUBJECTS
    low, high = 0, max(1, int(most / scenario.allocation.max()))
    largest = high
    if draws_rows:  # a replicate's cost then grows with the size, so large ones are tried last
        n = min(n, _PILOT)
        low, high = _bracket(functools.partial(reaches, n), 8, 8, largest)
        if reaches(n, high):
            rough, n = _smallest(functools.partial(reaches, n), low, high), scenario.n
            low, high = _bracket(functools.partial(reaches, n), rough, 1 + rough // 25, largest)
    if not reaches(n, high):
        found = power_at(n, high)
        start = f"A power of {target:g} cannot be reached: {most:,} subjects in a group "
        if found is None:
            names = Wording("retention and allocation", "--retention and --allocation")
            raise DataError(start, "leave too few complete rows. Check ", names, ".")
        if wrong := _wrong_side(scenario.h, scenario.experiment(scenario.design(high))):
            raise DataError(f"{start}give {found.value:.3f}. ", *wrong)
        raise DataError(
            f"{start}give {found.value:.3f}. Check that ",
            Wording("mean and cov", "the means and covariances"),
            " break the hypothesis, and by the amount that you intend.",
        )
    size = _smallest(functools.partial(reaches, n), low, high)
    reached = power_at(n, size)
    assert reached is not None
    return size, reached


def _wrong_side(h: Hypothesis, experiment: Experiment) -> tuple[Phrase, ...]:
    """What to say if the truth is on the side where a one-sided test does not reject."""
    if not isinstance(h, Difference) or h.alternative == "two-sided":
        return ()
    truth = h._truth(experiment.metadata, experiment.population)
    side = "less" if truth < h.margin else "greater"
    if truth == h.margin or side == h.alternative:
        return ()
    names, (group, control, _) = experiment.metadata.group_names(), h._chosen(experiment.metadata)
    return (
        f"The true difference, {names[group]} less {names[control]}, is {truth:.4g}, but ",
        Option("alternative", h.alternative),
        f" looks for one {'above' if side == 'less' else 'below'} {h.margin:g}. Use ",
        Option("alternative", side),
        ", or check the means and which group is the control.",
    )


def _bracket(reaches: Callable[[int], bool], size: int, step: int, largest: int) -> tuple[int, int]:
    """A size that fails, or 0, and one that reaches the target, or the largest. Steps double."""
    low = high = min(size, largest)
    if reaches(high):
        while (low := max(high - step, 0)) and reaches(low):
            high, step = low, 2 * step
    else:
        while (high := min(low + step, largest)) < largest and not reaches(high):
            low, step = high, 2 * step
    return low, high


def _smallest(reaches: Callable[[int], bool], low: int, high: int) -> int:
    """A size that reaches the target while the one before it does not, by geometric bisection."""
    while high - low > 1:
        middle = max(low + 1, math.isqrt(max(low, 1) * high))
        low, high = (low, middle) if reaches(middle) else (middle, high)
    return high
