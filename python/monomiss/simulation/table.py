"""What a study returns."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

from monomiss.errors import DataError
from monomiss.report.document import Grid, Printable, Section
from monomiss.report.frames import frame_of
from monomiss.report.values import counted, listed, number, plain
from monomiss.simulation.checkpoint import text_of
from monomiss.simulation.estimate import Estimate
from monomiss.simulation.simulate import MEASURES

COLUMNS = ("test", "measure", "value", "standard_error", "n", "n_failed", "error")


class Truth(NamedTuple):
    """What a test's estimate is compared with in a cell."""

    value: float | None
    source: str


class Entry(NamedTuple):
    cell: tuple[Any, ...]
    test: str
    measure: str
    estimate: Estimate
    error: str | None
    truth: Truth | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study(Printable):
    """The table that `study` returns: each test's measures in each cell of a grid.

    A test that could not run in a cell has the value NaN there, and counts every replicate as
    failed. The printed table and the column ``error`` say why.

    Attributes
    ----------
    grid : dict
        The values of each setting.
    tests : tuple of str
        The tests' names.
    alpha : float
        The level, unless the scenario gave the cells different ones.
    """

    grid: dict[str, tuple[Any, ...]]
    tests: tuple[str, ...]
    alpha: float
    _levels: tuple[float, ...]
    _entries: tuple[Entry, ...]

    def estimate(self, test: str, measure: str = "rejection_rate", **cell: Any) -> Estimate:
        """One entry, as in ``table.estimate("exact", rows=20, effect=0)``."""
        return self._entry(test, measure, cell).estimate

    def truth(self, test: str, /, **cell: Any) -> float | None:
        """What a test's bias and coverage are measured against in a cell; None if nothing is."""
        truth = self._entry(test, "rejection_rate", cell).truth
        return truth and truth.value

    def _entry(self, test: str, measure: str, cell: dict[str, Any]) -> Entry:
        if set(cell) == set(self.grid):
            wanted = [cell[name] for name in self.grid]
            entries = [
                each for each in self._entries if (each.test, each.measure) == (test, measure)
            ]
            for key in (text_of, _rounded):
                for entry in entries:
                    if key(entry.cell) == key(wanted):
                        return entry
        grid = [f"{name} ({listed(map(shown, values))})" for name, values in self.grid.items()]
        measures = dict.fromkeys(each.measure for each in self._entries)
        raise DataError(
            f"The table has no {measure!r} of {test!r} at {cell!r}. Its tests are "
            f"{listed(map(repr, self.tests))}, and its measures are {listed(map(repr, measures))}. "
            + (f"A cell needs a value for {listed(grid)}." if grid else "It has no settings.")
        )

    def to_frame(self, backend: str = "pandas") -> Any:
        """A frame with a row for each cell, test and measure.

        Its columns are the grid's settings, ``test``, ``measure``, ``value``, ``standard_error``,
        ``n`` and ``n_failed``; then ``error``, if any test could not run. A setting that has the
        value None is given as text.

        Parameters
        ----------
        backend : {"pandas", "polars", "arrow"}
        """
        columns = self._columns()
        for name, values in self.grid.items():
            if any(value is None for value in values):  # grouping would drop a missing value
                columns[name] = list(map(str, columns[name]))
        return frame_of(columns, backend)

    def to_dict(self) -> dict[str, Any]:
        """The columns of `to_frame` as lists, in the types of JSON."""
        return dict(plain(self._columns()))

    def _columns(self) -> dict[str, list[Any]]:
        names = (*self.grid, *COLUMNS)
        rows = [
            (*cell, test, measure, *astuple(found)[:4], error)
            for cell, test, measure, found, error, _ in self._entries
        ]
        columns = {
            name: list(column) for name, column in zip(names, zip(*rows, strict=True), strict=True)
        }
        return columns if any(columns["error"]) else {name: columns[name] for name in names[:-1]}

    def _wide(self, entries: list[Entry], text: Any) -> Grid:
        tests = [test for test in self.tests if any(entry.test == test for entry in entries)]
        rows: dict[int, list[str]] = {}
        for entry in entries:
            labels = [shown(value) for value in entry.cell] or [""]
            row = rows.setdefault(id(entry.cell), labels + ["-"] * len(tests))
            row[len(labels) + tests.index(entry.test)] = text(entry)
        return Grid([*(self.grid or [""]), *tests], list(rows.values()), whole=True)

    def _truths(self, rates: list[Entry]) -> list[Section]:
        """Where each truth came from, and its values."""
        sources: dict[str, dict[str, None]] = {}
        known, lacking = [], {}
        for entry in rates:
            if entry.truth and entry.truth.value is None:
                lacking[entry.test] = entry
            elif entry.truth:
                known.append(entry)
                sources.setdefault(entry.truth.source, {})[entry.test] = None
        parts: list[Section] = []
        if known:
            said = [f"for {listed(tests, 30)}, {source}" for source, tests in sources.items()]
            words = "; ".join(said if len(said) > 1 else sources)
            grid = self._wide(known, lambda entry: number(entry.truth.value, 4))
            values = {text for row in grid.rows for text in row[len(self.grid) or 1 :]}
            if len(values) == 1:
                parts.append(f"The truth for bias and coverage is {values.pop()}: {words}.")
            else:
                parts += [f"The truth for bias and coverage: {words}", grid]
        if lacking:
            parts.append(
                f"Where the scenario gives no truth for {listed(lacking, 30)}, there is no bias, "
                "root mean squared error or coverage."
            )
        return parts

    def _report(self) -> tuple[str, list[Section]]:
        parts: list[Section] = []
        for measure, heading in MEASURES.items():
            entries = [entry for entry in self._entries if entry.measure == measure]
            if not entries:
                continue
            spreads = sorted(each.estimate.standard_error for each in entries if not each.error)
            spreads = [spread for spread in spreads if spread] or [0.0]
            largest = spreads[-1]
            quartile = spreads[(len(spreads) - 1) * 3 // 4]
            usual = largest if largest <= 5 * quartile else quartile  # despite a noisy cell
            decimals = min(max(0, 1 - math.floor(math.log10(usual))), 12) if usual else 3

            def text(entry: Entry, decimals: int = decimals) -> str:
                value = entry.estimate.value
                return "-" if math.isnan(value) else f"{value:.{decimals}f}"

            level = {
                "rejection_rate": f" at level {self.alpha:g}",
                "coverage": f" of the {100 - 100 * self.alpha:g}% interval",
            }
            if len(self._levels) > 1:
                levels = listed(f"{alpha:g}" for alpha in self._levels)
                level = dict.fromkeys(level, f" at each cell's own level: {levels}")
            parts.append(
                f"{heading}{level.get(measure, '')} (standard error at most {number(largest, 2)})"
            )
            parts.append(self._wide(entries, text))
        rates = [entry for entry in self._entries if entry.measure == "rejection_rate"]
        parts += self._truths(rates)
        if any(entry.estimate.n_failed for entry in rates if not entry.error):
            parts.append(
                "Replicates that could not be analysed; the figures above are over the others"
            )
            parts.append(self._wide(rates, lambda entry: f"{entry.estimate.n_failed:,}"))
        errors: dict[tuple[str, str], list[str]] = {}
        for entry in rates:
            if entry.error:
                cell = cell_name(self.grid, entry.cell)
                errors.setdefault((cell, entry.error), []).append(entry.test)
        parts += [
            f"{listed(tests)} could not run at {cell}. {error}"
            for (cell, error), tests in errors.items()
        ]
        cells = counted(len(rates) // len(self.tests), "cell")
        sizes = listed(f"{n:,}" for n in sorted({entry.estimate.n for entry in rates}))
        return f"A study of {cells}, with {sizes} replicates in each", parts


def _rounded(cell: Sequence[Any]) -> str:
    """So that 0.3 finds 3 * 0.1."""
    return text_of([float(f"{x:.12g}") if isinstance(x, float) else x for x in cell])


def shown(value: Any) -> str:
    return number(value) if isinstance(value, float) else str(getattr(value, "__name__", value))


def cell_name(grid: dict[str, Any], cell: tuple[Any, ...]) -> str:
    return (
        ", ".join(f"{name}={shown(value)}" for name, value in zip(grid, cell, strict=True))
        or "its one cell"
    )
