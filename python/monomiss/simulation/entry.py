"""One figure of a study, and the names of the cell that it is in."""

from typing import Any, NamedTuple

from monomiss.report.values import number
from monomiss.simulation.estimate import Estimate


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


def shown(value: Any) -> str:
    return number(value) if isinstance(value, float) else str(getattr(value, "__name__", value))


def cell_name(grid: dict[str, Any], cell: tuple[Any, ...]) -> str:
    return (
        ", ".join(f"{name}={shown(value)}" for name, value in zip(grid, cell, strict=True))
        or "its one cell"
    )
