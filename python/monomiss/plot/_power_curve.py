"""The picture of a plan: power against sample size."""

from __future__ import annotations

from concurrent.futures import Executor
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from monomiss._arguments import finite_array, whole_number
from monomiss._limits import MOST_ROWS
from monomiss.data.design import Design
from monomiss.data.random_design import RandomDesign
from monomiss.engine.schedule import Resources
from monomiss.errors import DataError
from monomiss.plot import _canvas as canvas
from monomiss.plot._lettering import Lettering, letter
from monomiss.simulation.planning import Plan

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def power_curve(
    plan: Plan,
    *,
    sizes: ArrayLike | None = None,
    workers: int = -1,
    executor: Executor | None = None,
    progress: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw power against sample size, using every observed value and using complete rows only.

    Each point is simulated with the plan's test, truth, replicates and seed. Sizes too small for
    the test are left blank. Under random dropout there is no curve for the complete rows.

    Parameters
    ----------
    plan : Plan
        From `sample_size`.
    sizes : array_like of int, optional
        The subjects to enrol in the smallest group. By default 16 sizes, up to twice the plan's.
    workers, executor, progress : optional
        As for `power`.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(plan, Plan):
        raise DataError(f"plan must be what sample_size() returns; got {type(plan).__name__}.")
    resources = Resources.checked(workers, executor, progress)
    scenario, rows = plan._scenario, plan.design.n_rows
    planned = min(rows)
    chosen = _checked(np.ceil(planned * np.arange(1, 17) / 8) if sizes is None else sizes)
    ax = canvas.axes(ax)

    def power(design: Design | RandomDesign) -> float:
        found = scenario.power(design, resources)
        return np.nan if found is None else found.value

    def power_of_complete_rows(design: Design) -> float:
        every_group_has_one = all(counts[0] for counts in design.counts)
        return power(design.complete_cases()) if every_group_has_one else np.nan

    designs = [scenario.design(size) for size in chosen]
    first, second = (look._asdict() for look in canvas.looks(2))
    handles = ax.plot(
        chosen, [power(d) for d in designs], **first, ms=4, label="Every observed value"
    )
    if (scenario.retention < 1).any() and scenario.dropout is None:
        powers = [power_of_complete_rows(d) for d in designs if isinstance(d, Design)]
        handles += ax.plot(chosen, powers, **second, ms=4, label="Complete rows only")
    handles.append(
        ax.axhline(plan.target, color=canvas.GREY, ls=":", label=f"Target, {plan.target:g}")
    )
    where = "" if len(rows) == 1 else " in each group"
    if np.ptp(scenario.allocation):
        where = " in the smallest group"
    name = f"Plan, {planned:,} subjects{where}"
    handles += ax.plot(
        planned, plan.power.value, "*", ms=11, c=canvas.setting("text.color"), label=name
    )
    ax.set_ylim(0, 1.02)
    ax.set_xlim(left=0)
    ax.locator_params(axis="x", integer=True)
    title = f"Power of {type(scenario.h).__name__} at level {scenario.alpha:g}"
    letter({ax: Lettering(title, f"Subjects enrolled{where}", "Power", handles)})
    return ax


def _checked(sizes: ArrayLike) -> list[int]:
    values = finite_array(sizes, "sizes").ravel().tolist()
    if not values:
        raise DataError("sizes is empty. Give at least one number.")
    return sorted({whole_number(value, "Each of sizes", 1, MOST_ROWS) for value in values})
