"""The sample size that gives a test its power, under the dropout that is expected."""

import copy
import functools
import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from monomiss._arguments import finite_array, probability, stream_key, whole_number
from monomiss._limits import MOST_REPLICATES
from monomiss._types import FloatArray, Seed
from monomiss.data.design import Design, design_from_lengths
from monomiss.data.outline import Outline
from monomiss.data.parameters import Labels, parameter
from monomiss.engine.schedule import Resources
from monomiss.errors import DataError, MethodError, TooFewRowsError
from monomiss.hypotheses.base import Hypothesis
from monomiss.report.document import Part, Printable
from monomiss.report.values import listed, plain
from monomiss.simulation.estimate import Estimate
from monomiss.simulation.experiment import Experiment, checked_hypothesis
from monomiss.simulation.power import rejection_rate

_MOST_SUBJECTS = 10**7  # in a group
_FIXED_SEED = 20_010_205


@dataclass(frozen=True, eq=False)
class Scenario:
    """A test and a truth, at any sample size. Every size is simulated from the same streams."""

    h: Hypothesis
    retention: FloatArray  # (groups, p)
    allocation: FloatArray  # (groups,), the smallest being 1
    mean: Any
    cov: Any
    alpha: float
    method: str
    n: int
    key: int

    def outline(self, design: Design) -> Outline:
        return Outline(design, _labels(self.h, self.mean, self.cov))

    def design(self, size: int) -> Design:
        """With `size` subjects in the smallest group."""
        enrolled = np.ceil(size * self.allocation - 1e-9)
        observed = np.floor(enrolled[:, None] * self.retention + 0.5).astype(np.int64)
        return design_from_lengths(-np.diff(observed, prepend=observed[:, :1], append=0))

    def power(self, design: Design, resources: Resources) -> Estimate | None:
        """None if the design is too small for the test."""
        try:
            experiment = Experiment.of(self.h, design, self.mean, self.cov, self.n, 0)
            experiment = experiment._replace(key=self.key)
            return rejection_rate(experiment, self.method, self.alpha, resources)
        except (TooFewRowsError, MethodError):
            if min(counts[0] for counts in design.counts) > 10 * design.n_variables + 100:
                raise  # more rows will not help
            return None


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Printable):
    """The smallest study that reaches a power. `sample_size` makes it.

    Attributes
    ----------
    design : Design
        The expected rows per pattern. ``design.n_rows`` is the number to enrol in each group.
    power : Estimate
        The power that it reaches.
    target : float
        The power that was asked for.
    """

    design: Design
    power: Estimate
    target: float
    _scenario: Scenario

    def to_dict(self) -> dict[str, Any]:
        """The plan in the types of JSON."""
        scenario = self._scenario
        return dict(
            plain(
                {
                    "hypothesis": scenario.h._null(scenario.outline(self.design)),
                    "method": scenario.method,
                    "alpha": scenario.alpha,
                    "target": self.target,
                    "n_rows": self.design.n_rows,
                    "design": self.design,
                    "power": self.power,
                }
            )
        )

    def _report(self) -> tuple[str, list[Part]]:
        scenario, rows = self._scenario, self.design.n_rows
        outline = scenario.outline(self.design)
        split = f" ({listed(f'{n:,}' for n in rows)} in the groups)" if len(rows) > 1 else ""
        fields = {
            "H0": scenario.h._null(outline),
            "Test": f"{scenario.method}, at level {scenario.alpha:g}",
            "Power": repr(self.power),
        }
        title = f"Enrol {sum(rows):,} subjects{split} for a power of {self.target:g}"
        return title, [*outline.report(), fields]


def sample_size(
    h: Hypothesis,
    *,
    retention: ArrayLike,
    mean: Any = None,
    cov: Any = None,
    power: float = 0.8,
    alpha: float = 0.05,
    allocation: ArrayLike | None = None,
    method: str | None = None,
    n: int = 100_000,
    rng: Seed = None,
    workers: int = -1,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Plan:
    """Find the fewest subjects whose simulated power reaches a target, given the dropout.

    Parameters
    ----------
    h : Hypothesis
    retention : array_like, shape (p,) or (groups, p)
        The share of subjects still observed at each variable: 1 at the first, and never rising.
    mean, cov : array_like, optional
        The truth, as for `power`.
    power : float
        The target.
    alpha : float
    allocation : array_like, shape (groups,), optional
        The groups' relative sizes; by default equal.
    method : str, optional
        An approximate method can reach the target in a very small study just by rejecting too
        often. Check its true size with ``power(h, plan.design, method=method)``.
    n : int
        The replicates for each size that is tried.
    rng : int or numpy.random.Generator, optional
        By default a fixed seed, so that the same question gets the same answer.
    workers, executor, progress : optional
        As for `power`.

    Returns
    -------
    Plan

    Raises
    ------
    DataError
        If ten million subjects in a group would not reach the power.
    """
    h = checked_hypothesis(h)
    target, alpha = probability(power, "power"), probability(alpha, "alpha")
    if target <= alpha:
        raise DataError(f"power ({target:g}) must exceed alpha ({alpha:g}), which any size gives.")
    shares, weights = _groups(h, retention, mean, cov, allocation)
    scenario = Scenario(
        h,
        shares,
        weights,
        copy.deepcopy(mean),  # the plan keeps them
        copy.deepcopy(cov),
        alpha,
        h._checked_method(method),
        whole_number(n, "n", 1, MOST_REPLICATES),
        stream_key(_FIXED_SEED if rng is None else rng),
    )
    resources = Resources.checked(workers, executor, progress)

    @functools.cache
    def power_at(size: int) -> Estimate | None:
        return scenario.power(scenario.design(size), resources)

    def reaches(size: int) -> bool:
        found = power_at(size)
        return found is not None and found.value >= target

    largest = max(1, int(_MOST_SUBJECTS / weights.max()))
    if not reaches(largest):
        most = power_at(largest)
        raise DataError(
            f"A power of {target:g} cannot be reached: {_MOST_SUBJECTS:,} subjects in a group "
            + (
                f"give {most.value:.3f}. Check that mean and cov break the hypothesis, and by "
                "the amount that you intend."
                if most
                else "leave too few complete rows. Check retention and allocation."
            )
        )
    size = _smallest(reaches, largest)
    reached = power_at(size)
    assert reached is not None
    return Plan(scenario.design(size), reached, target, scenario)


def _smallest(reaches: Callable[[int], bool], largest: int) -> int:
    """A size that reaches the target while the one before it does not, by geometric bisection."""
    low, high = 0, largest
    while high - low > 1:
        middle = max(low + 1, math.isqrt(max(low, 1) * high))
        low, high = (low, middle) if reaches(middle) else (middle, high)
    return high


def _labels(h: Hypothesis, mean: Any, cov: Any) -> Labels | None:
    """The variables in the order in which they are simulated, if anything labels them."""
    centre = parameter(0.0 if mean is None else mean, "mean", 1)
    return h._labels() or centre.labels or parameter(1.0 if cov is None else cov, "cov", 2).labels


def _groups(
    h: Hypothesis, retention: Any, mean: Any, cov: Any, allocation: Any
) -> tuple[FloatArray, FloatArray]:
    """The retention (groups, p) and allocation (groups,), for as many groups as are implied."""
    centre = parameter(0.0 if mean is None else mean, "mean", 1)
    labels = _labels(h, mean, cov)
    shares = np.atleast_2d(parameter(retention, "retention", 1).matched_to(labels))
    if shares.ndim > 2 or not shares.size:
        raise DataError(f"retention must have shape (p,) or (groups, p); got {shares.shape}.")
    if (shares[:, 0] != 1).any() or (np.diff(shares) > 0).any() or (shares <= 0).any():
        raise DataError(
            "retention is the share still observed at each variable, such as [1, 0.9, 0.75]. It "
            f"must start at 1, never rise and stay above 0; got {retention!r:.200}."
            + (f" The variables are in the order {listed(map(repr, labels))}." if labels else "")
        )
    weights = np.ones(1) if allocation is None else finite_array(allocation, "allocation")
    if weights.ndim != 1 or not weights.size or not weights.min() > 1e-6 * weights.max():
        raise DataError(f"allocation must be one positive number per group; got {allocation!r}.")
    one = shares.shape[1] == 1  # then means and variances may be plain numbers
    covs = parameter(1.0 if cov is None else cov, "cov", 2).values
    sizes = {
        "retention": len(shares),
        "allocation": len(weights),
        "mean": len(centre.values)
        if centre.values.ndim == 2 or (one and centre.values.ndim)
        else 1,
        "cov": len(covs) if covs.ndim == 3 or (one and covs.ndim == 1) else 1,
    }
    stated = {name: size for name, size in sizes.items() if size > 1}
    if len(set(stated.values())) > 1:
        found = listed(f"{name} has {size}" for name, size in stated.items())
        raise DataError(f"The numbers of groups disagree: {found}. Make them the same.")
    m = max(stated.values(), default=h._least_groups)
    return np.broadcast_to(shares, (m, shares.shape[1])), np.broadcast_to(
        weights / weights.min(), m
    )
