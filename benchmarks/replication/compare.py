"""Whether a computed value agrees with the printed one."""

import math
from typing import NamedTuple

from replication.papers import SOURCES, Exact
from replication.tables import Row

STANDARD_ERRORS = 4.5


class Comparison(NamedTuple):
    row: Row
    column: str
    ours: float
    standard_error: float | None = None  # of the difference; None for a formula

    def __str__(self):
        text = f"{self.row} {self.column}: printed {self.printed}, ours {self.ours:.9g}"
        if not self.standard_error:
            return text
        return f"{text}, {self.excess / self.standard_error:.1f} standard errors past rounding"

    @property
    def printed(self):
        return self.row.cells[self.column]

    @property
    def gap(self):
        return abs(self.ours - float(self.printed))

    @property
    def excess(self):
        """What rounding to the printed digits does not account for."""
        return self.gap - 0.5 * 10.0 ** -len(self.printed.partition(".")[2])

    @property
    def verdict(self):
        """One of "agrees", "allowed" and "miss"."""
        if self.excess <= STANDARD_ERRORS * (self.standard_error or 0) + 1e-12:
            return "agrees"
        return "allowed" if self.gap <= self._allowance() else "miss"

    def _allowance(self):
        """The two places where the printed values are known to be less accurate."""
        if self.row.file == "populations" and self.row.design.counts[0][0] == 20:
            # Their simulated percentiles lie above the exact law's, by up to about 0.3%.
            if self.column.startswith("sim_"):
                return 0.005 * float(self.printed)
            if self.column.startswith("size_"):
                return 0.015
        return 0.001 if self.column == "chi2_quantile" else 0.0


def formulas(row):
    source = SOURCES[row.file]
    return [
        Comparison(row, name, ours.value, ours.spread / math.sqrt(source.replicates))
        if isinstance(ours, Exact)
        else Comparison(row, name, ours)
        for name, ours in source.formulas(row).items()
        if name not in row.misprints
    ]


def simulations(rows, seed, n=None):
    """For rows that differ only in their level; by default at the paper's replicate count."""
    rows = [row for row in rows if row.misprints != row.columns]
    if not rows:
        return []
    source = SOURCES[rows[0].file]
    n = n or source.replicates
    # The paper's estimate has the variance of ours, scaled to its own number of replicates.
    combined = math.sqrt(1 + n / source.replicates)
    return [
        Comparison(row, name, estimate.value, estimate.standard_error * combined)
        for row, found in zip(rows, source.simulations(rows, n, rows[0].seed(seed)), strict=True)
        for name, estimate in found.items()
        if name not in row.misprints
    ]
