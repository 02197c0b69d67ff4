"""A table of simulations: several tests over a grid of scenarios."""

import itertools
import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np

from monomiss._arguments import probability, stream_key, whole_number
from monomiss._limits import MOST_REPLICATES, require_at_most
from monomiss._types import Seed
from monomiss.engine.schedule import Resources, run_all
from monomiss.errors import DataError, DegenerateDataWarning, warn
from monomiss.inference.hypothesis import Hypothesis
from monomiss.report.values import counted
from monomiss.simulation.cell import Cell, Test
from monomiss.simulation.checkpoint import Checkpoint, opened, spelled, text_of
from monomiss.simulation.entry import cell_name
from monomiss.simulation.table import COLUMNS, Study

_MOST_CELLS = 10**5


def study(
    tests: Mapping[str, Hypothesis | tuple[Hypothesis, str]] | Hypothesis,
    scenario: Callable[..., Mapping[str, Any]],
    grid: Mapping[str, Iterable[Any]] | None = None,
    *,
    n: int = 100_000,
    alpha: float = 0.05,
    n_resamples: int | None = None,
    rng: Seed = None,
    checkpoint: str | os.PathLike[str] | None = None,
    workers: int = -1,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Study:
    """Simulate several tests in every cell of a grid, in constant memory.

    Within a cell all the tests see the same draws. A cell's seed depends on `rng` and its own
    values alone, so a grid can grow without changing the cells that it had. A test or a cell that
    cannot run is reported in the table, with a warning, and the others go on.

    Parameters
    ----------
    tests : mapping
        From a name to a hypothesis, or to a pair of a hypothesis and a method.
    scenario : callable
        It takes a cell's values by name, and returns a dict of the keywords of `power`: `design`,
        and any of `mean`, `cov`, `noise`, `alpha`, `n` and `n_resamples`. It may also give the
        `truth` for bias and coverage: a number, or a mapping from a test's name to one. By default
        that is the difference in `mean`, had nobody left.
    grid : mapping, optional
        From a setting's name to its values. Every combination is a cell.
    n, alpha, n_resamples, rng, workers, executor, progress : optional
        As for `power`.
    checkpoint : path, optional
        A file that keeps each finished cell, so that the same call goes on from there. A file made
        with other settings is refused, and a cell is run again if a function of yours was edited.
        With ``rng=None``, the file's own seed is used.

    Returns
    -------
    Study
    """
    named, axes = _checked_tests(tests), _checked_grid(grid)
    if not callable(scenario):
        raise DataError("scenario must be a function that takes the grid's settings by name.")
    if n_resamples is not None:
        n_resamples = whole_number(n_resamples, "n_resamples", 1, MOST_REPLICATES)
    n, alpha = whole_number(n, "n", 1, MOST_REPLICATES), probability(alpha, "alpha")
    defaults = {"n": n, "alpha": alpha, "n_resamples": n_resamples}
    resources, seed = Resources.checked(workers, executor, progress), f"{stream_key(rng):016x}"
    with opened(checkpoint) as file:
        if file and file.header and rng is None:
            seed = file.header["seed"]
        settings = (
            spelled({"seed": seed, **defaults, "grid": sorted(axes), "tests": named})
            if file
            else {}
        )
        if file:
            file.require_settings(settings)
        cells = [
            Cell(dict(zip(axes, values, strict=True)), scenario, named, defaults, seed)
            for values in itertools.product(*axes.values())
        ]
        if file:
            _restore(cells, file)
            file.begin(settings)

        def finished(cell: Cell) -> None:
            if file:
                file.add(cell.record())

        waiting = [cell for cell in cells if not cell.is_settled]
        works = filter(None, (cell.work(resources, finished) for cell in waiting))
        run_all(works, len(waiting), sum(cell.n for cell in waiting), resources)
    _warn_of_failures(cells)
    entries = tuple(entry for cell in cells for entry in cell.entries())
    levels = tuple(sorted({cell.alpha for cell in cells}))
    alpha = levels[0] if len(levels) == 1 else alpha
    return Study(grid=axes, tests=tuple(named), alpha=alpha, _levels=levels, _entries=entries)


def _checked_tests(tests: Any) -> dict[str, Test]:
    tests = {type(tests).__name__: tests} if isinstance(tests, Hypothesis) else tests
    if not isinstance(tests, Mapping) or not tests:
        raise DataError(
            'tests must map names to hypotheses, as in {"exact": h, "chi2": (h, "chi2")}.'
        )
    named = {}
    for name, test in tests.items():
        h, method = test if isinstance(test, tuple | list) and len(test) == 2 else (test, None)
        if not isinstance(name, str) or not isinstance(h, Hypothesis):
            raise DataError(
                "Each of tests must be a string with a hypothesis, or with (hypothesis, method); "
                f"got {name!r} with {test!r:.60}."
            )
        named[name] = Test(h, h._checked_method(method))
    return named


def _checked_grid(grid: Any) -> dict[str, tuple[Any, ...]]:
    if not isinstance(grid, Mapping | None):
        raise DataError('grid must map names to lists of values, as in {"rows": [20, 40]}.')
    axes, cells = {}, 1
    for name, values in (grid or {}).items():
        if not isinstance(name, str) or name in COLUMNS:
            raise DataError(
                f"A setting cannot be called {name!r}. Use a string that is not one of the "
                f"table's own columns, {COLUMNS}."
            )
        if isinstance(values, str | bytes | Mapping | set) or not np.iterable(values):
            raise DataError(f"The grid's {name!r} must be a list of values; got {values!r:.60}.")
        items = itertools.islice(values, _MOST_CELLS + 1)
        axes[name] = tuple(item.item() if isinstance(item, np.generic) else item for item in items)
        cells *= len(axes[name])
        require_at_most(cells, _MOST_CELLS, "cells or more", "Use a smaller grid.")
        if len(set(map(text_of, axes[name]))) != len(axes[name]) or not cells:
            raise DataError(
                f"The grid's {name!r} must have at least one value, and none twice. A function "
                "counts by its name."
            )
    return axes


def _restore(cells: list[Cell], file: Checkpoint) -> None:
    for cell in cells:
        cell.gather_evidence()
        record = file.cells.get(text_of(cell.values))
        if record is not None:
            if difference := cell.differs_from(record):
                raise file.refusal(
                    f"At {cell_name(cell.values, (*cell.values.values(),))}, {difference}"
                )
            cell.restore(record)


def _warn_of_failures(cells: list[Cell]) -> None:
    for key, what in (
        ("error", "a test could not run"),
        ("reason", "many replicates could not be analysed"),
    ):
        found = [
            (cell, name, result)
            for cell in cells
            for name, result in cell.results.items()
            if result.get(key)
        ]
        if found:
            cell, name, result = found[0]
            count = counted(len({id(each[0]) for each in found}), "cell")
            share = f" ({result['n_failed'] / cell.n:.1%} of them)" if key == "reason" else ""
            where = cell_name(cell.values, (*cell.values.values(),))
            warn(
                DegenerateDataWarning(
                    f"In {count}, {what}. The first is {name!r} at {where}{share}: {result[key]}"
                )
            )
