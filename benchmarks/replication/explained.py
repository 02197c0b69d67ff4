"""Misses that have been looked into. They are reported as misses, but do not fail the run."""

from typing import NamedTuple


class Explanation(NamedTuple):
    value: float  # from an independent calculation, which ours must match
    tolerance: float
    text: str


def _rounding_edge(value):
    text = f"A 30-digit evaluation of the formula gives {value}, just under a rounding boundary."
    return Explanation(value, 1e-7, text)


# By file, line and column.
EXPLANATIONS = {
    ("hotelling", 41, "ys_f"): _rounding_edge(17.8949994),
    ("hotelling", 89, "ys_f"): _rounding_edge(17.8949994),
    ("hotelling", 215, "ys_f"): _rounding_edge(17.8949994),
    ("control", 118, "ys_l"): _rounding_edge(41.4049966),
    ("control", 185, "ys_l"): _rounding_edge(36.2649859),
}


def evidence(miss):
    """Why a value was missed, or None if that is not known."""
    known = EXPLANATIONS.get((miss.row.file, miss.row.line, miss.column))
    return known.text if known and abs(miss.ours - known.value) <= known.tolerance else None
