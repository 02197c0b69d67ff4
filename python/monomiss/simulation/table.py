"""What a study returns."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any

from monomiss.errors import DataError
from monomiss.report.document import Printable, Section
from monomiss.report.frames import frame_of
from monomiss.report.values import listed, plain
from monomiss.simulation.checkpoint import text_of
from monomiss.simulation.entry import Entry, Truth, shown
from monomiss.simulation.estimate import Estimate
from monomiss.simulation.table_report import study_report

__all__ = ["COLUMNS", "Entry", "Study", "Truth"]  # stored tables name Entry and Truth here

COLUMNS = ("test", "measure", "value", "standard_error", "n", "n_failed", "error")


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

    def _report(self) -> tuple[str, list[Section]]:
        return study_report(self.grid, self.tests, self._levels, self._entries)


def _rounded(cell: Sequence[Any]) -> str:
    """So that 0.3 finds 3 * 0.1."""
    return text_of([float(f"{x:.12g}") if isinstance(x, float) else x for x in cell])
