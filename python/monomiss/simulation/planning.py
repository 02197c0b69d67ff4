"""The sample size that gives a test its power, under the dropout that is expected."""

import copy
from collections.abc import Hashable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from monomiss._arguments import probability, stream_key, whole_number
from monomiss._limits import MOST_REPLICATES
from monomiss._types import FloatArray, Seed
from monomiss.data.axis import Axis, already_warned
from monomiss.data.design import Labelling
from monomiss.data.noise import Noise, checked_noise
from monomiss.data.parameters import (
    Parameter,
    groups_made_by,
    parameter,
    per_group,
    require_every_group,
    warn_of_time,
)
from monomiss.data.random_design import agreed_groups, checked_retention, is_retention
from monomiss.data.skips import stated_skip
from monomiss.engine.schedule import Resources
from monomiss.errors import DataError, InputWarning, keyword, warn
from monomiss.inference.hypothesis import Hypothesis
from monomiss.report.document import Printable, Section
from monomiss.report.values import listed, plain
from monomiss.simulation.estimate import Estimate
from monomiss.simulation.experiment import (
    Experiment,
    checked_hypothesis,
    depends_on_time,
    stated_labels,
    stated_truth,
)
from monomiss.simulation.null import remedy_for_size
from monomiss.simulation.search import Scenario, search

_FIXED_SEED = 20_010_205


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Printable):
    """The smallest study that reaches a power. `sample_size` makes it.

    Attributes
    ----------
    design : Design or RandomDesign
        ``design.n_rows`` is the number to enrol in each group. A `Design` has the expected rows
        per pattern.
    power : Estimate
        The power that it reaches. A replicate that could not be analysed counts as not rejecting.
    target : float
        The power that was asked for.
    size : Estimate
        How often the test rejects in that design once the hypothesis is made true, with the other
        assumptions kept.
    """

    design: Any
    power: Estimate
    target: float
    _scenario: Scenario
    size: Estimate

    @property
    def is_inflated(self) -> bool:
        """Whether `size` exceeds the level by over a tenth, and by more than chance explains."""
        alpha = self._scenario.alpha
        error = max((alpha * (1 - alpha) / self.size.n) ** 0.5, self.size.standard_error)
        return bool(self.size.value > 1.1 * alpha + 3 * error)

    @already_warned()
    def to_dict(self) -> dict[str, Any]:
        """The plan in the types of JSON."""
        scenario = self._scenario
        return dict(
            plain(
                {
                    "hypothesis": scenario.h._null(scenario.experiment(self.design).metadata),
                    "method": scenario.method,
                    "alpha": scenario.alpha,
                    "target": self.target,
                    "n_rows": self.design.n_rows,
                    "design": self.design,
                    "power": self.power,
                    "size": self.size,
                    "is_inflated": self.is_inflated,
                    "noise": scenario.noise,
                }
            )
        )

    def _inflation(self) -> str:
        return (
            "This test rejects too often under these assumptions: its true size is "
            f"{self.size.value:.3g} at level {self._scenario.alpha:g}, so some power is false."
        )

    @already_warned()
    def _report(self) -> tuple[str, list[Section]]:
        scenario, rows = self._scenario, self.design.n_rows
        experiment = scenario.experiment(self.design)
        split = f" ({listed(f'{n:,}' for n in rows)} in the groups)" if len(rows) > 1 else ""
        fields = {
            "H0": scenario.h._null(experiment.metadata),
            "Test": f"{scenario.method}, at level {scenario.alpha:g}",
            **scenario.h._choices(experiment.metadata),
            "Power": repr(self.power)
            + ", which count as not rejecting" * bool(self.power.n_failed),
            "Size": f"{self.size.value:.3g} if H0 is true",
        }
        if self.is_inflated:
            fields["Caution"] = self._inflation()
        title = f"Enrol {sum(rows):,} subjects{split} for a power of {self.target:g}"
        return title, [fields, *experiment.report(scenario.h)]


def sample_size(
    h: Hypothesis,
    *,
    retention: ArrayLike,
    mean: Any = None,
    cov: Any = None,
    noise: Noise | None = None,
    on_last: ArrayLike | Mapping[Hashable, float] | None = None,
    on_missed: ArrayLike | Mapping[Hashable, float] | None = None,
    skip: ArrayLike | Mapping[Hashable, Any] | None = None,
    power: float = 0.8,
    alpha: float = 0.05,
    allocation: ArrayLike | Mapping[Hashable, float] | None = None,
    method: str | None = None,
    n: int = 100_000,
    n_resamples: int | None = None,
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
    noise : StudentT, Skewed or Contaminated, optional
        As for `power`.
    on_last, on_missed : float or array_like of shape (groups,), optional
        With either, even 0, dropout is random, as in a `RandomDesign` with these weights. Without,
        each simulated trial has the expected counts.
    skip : float or array_like, optional
        The chance of missing a visit without leaving, as in a `RandomDesign`. It too makes dropout
        random.
    power : float
        The target.
    alpha : float
    allocation : array_like of shape (groups,), or mapping, optional
        The groups' relative sizes; by default equal. A mapping also gives the groups labels.
    method : str, optional
        An approximate method can reach the target in a very small study just by rejecting too
        often. The plan checks its true size, and warns if that is inflated.
    n : int
        The replicates for each size that is tried.
    n_resamples : int, optional
        As for `power`.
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
        If ten million subjects in a group would not reach the power; or 100,000, if dropout is
        random, there is `noise`, or the method resamples rows.
    """
    h = checked_hypothesis(h)
    target, alpha = probability(power, "power"), probability(alpha, "alpha")
    if target <= alpha:
        raise DataError(
            keyword("power"),
            f" ({target:g}) must exceed ",
            keyword("alpha"),
            f" ({alpha:g}), which any size gives.",
        )
    slopes = []
    if on_last is not None or on_missed is not None or skip is not None:
        given = {"on_last": on_last, "on_missed": on_missed}
        slopes = [per_group(0 if value is None else value, name) for name, value in given.items()]
    labelling, shares, weights, slopes = _groups(h, retention, mean, cov, allocation, slopes, skip)
    groups = Axis("group", len(shares), labelling.group_labels)
    dropout = {each.name: each.for_groups(groups).values.copy() for each in slopes}
    if skip is not None:
        dropout["skip"] = np.atleast_2d(dropout["skip"])
    scenario = Scenario(
        h=h,
        retention=shares,
        allocation=weights,
        labelling=labelling,
        dropout=dropout or None,
        mean=copy.deepcopy(mean),  # the plan keeps them
        cov=copy.deepcopy(cov),
        noise=checked_noise(noise),
        alpha=alpha,
        method=h._checked_method(method),
        n=whole_number(n, "n", 1, MOST_REPLICATES),
        n_resamples=n_resamples,
        key=stream_key(_FIXED_SEED if rng is None else rng),
    )
    resources = Resources.checked(workers, executor, progress)
    Experiment.of([h], scenario.design(1), mean, cov, noise, 1, 0)  # warns once of its input
    size, reached = search(scenario, target, resources)
    design = scenario.design(size)
    plan = Plan(design, reached, target, scenario, scenario.size(design, resources))
    if plan.is_inflated:
        remedy = remedy_for_size(scenario.experiment(design), h, scenario.method)
        warn(InputWarning(plan._inflation(), " ", *remedy))
    return plan


def _groups(
    h: Hypothesis,
    retention: Any,
    mean: Any,
    cov: Any,
    allocation: Any,
    slopes: list[Parameter],
    skip: Any,
) -> tuple[Labelling, FloatArray, FloatArray, list[Parameter]]:
    """The labels, retention (groups, p) and allocation, for as many groups as are implied; and the
    slopes, with skip among them."""
    stated = parameter(retention, "retention", 1)
    p = np.atleast_1d(stated.values).shape[-1]
    truth = stated_truth(mean, cov, p)
    # Retention knows the order of time best, unless its own order has it rise.
    labels = stated.names if is_retention(stated.values) else None
    labels = labels or stated_labels([h], truth) or stated.names
    split = per_group([1] if allocation is None else allocation, "allocation")
    others = [split, stated, *slopes, *truth]
    skips = (
        [stated_skip(skip, p, labels, others, h._least_groups)] if skip is not None and p else []
    )
    groups, slopes = groups_made_by(*others, *skips), slopes + skips
    if stated.names is None:
        for each in truth:
            each.require_unlike(groups)
    shares = checked_retention(stated.for_groups(groups).matched_to(labels), labels)
    if (shares < 1).any() or slopes or depends_on_time(h):
        warn_of_time(
            labels, "retention" if labels == stated.names else "the mean and the covariance"
        )
    weights = split.for_groups(groups).values
    if weights.ndim != 1 or not weights.size or not weights.min() > 1e-6 * weights.max():
        raise DataError(
            keyword("allocation"),
            f" must be one positive number per group; got {weights.tolist()!r:.200}.",
        )
    sizes = {"retention": len(shares), "allocation": len(weights)}
    sizes |= {
        each.name: len(each.values) for each in truth + slopes if each.values.ndim == each.axes + 1
    }
    m = agreed_groups(sizes) or h._least_groups
    require_every_group(m, split, stated, *slopes, *truth)
    labelling = Labelling(labels if len(labels or ()) == p else None, groups.stated)
    weights = np.broadcast_to(weights / weights.min(), m)
    return labelling, np.broadcast_to(shares, (m, p)), weights, slopes
