"""The two complete designs between which the papers interpolate."""

from typing import NamedTuple

from monomiss.data.design import Design


class Bracket(NamedTuple):
    without: Design
    """The complete rows alone."""
    with_all: Design
    """Every row, as if it were complete."""
    observed_share: float
    """The share of the incomplete rows' cells that is observed; 0 when there are none."""

    @classmethod
    def of(cls, design: Design) -> "Bracket":
        p = design.n_variables
        complete = sum(counts[0] for counts in design.counts)
        cells = p * (sum(design.n_rows) - complete)
        observed = int(design.observed.sum()) - p * complete
        with_all = Design([p], [[rows] for rows in design.n_rows])
        return cls(design.complete_cases(), with_all, observed / cells if cells else 0.0)
