"""What is assumed of those who leave (Carpenter, Roger and Kenward 2013)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from monomiss._cache import cached
from monomiss._types import FloatArray


class Strategy(NamedTuple):
    words: str
    assumed: Callable[[FloatArray, FloatArray, int], FloatArray]
    """The mean, from a subject's own, the reference's (..., visits) and the first visit after
    dropout. It must be linear in the two means."""


def _after(k: int, before: FloatArray, later: FloatArray) -> FloatArray:
    return np.where(np.arange(before.shape[-1]) < k, before, later)


def _increments(own: FloatArray, reference: FloatArray, k: int) -> FloatArray:
    return _after(k, own, reference + (own - reference)[..., k - 1, None] * (k > 0))


STRATEGIES = {
    "mar": Strategy(
        "they follow their own group, as if missing at random", lambda own, reference, k: own
    ),
    "jump-to-reference": Strategy(
        "after dropout they have the mean of {control}",
        lambda own, reference, k: _after(k, own, reference),
    ),
    "copy-reference": Strategy(
        "throughout they have the mean of {control}", lambda own, reference, k: reference
    ),
    "copy-increments": Strategy(
        "after dropout their mean changes like that of {control}", _increments
    ),
}
# These need no model. They are in the order of cpp/model/model.hpp.
COMPARATORS = {
    "locf": "their last value is carried forward, as if it had stayed the same",
    "bocf": "their last given value is carried forward, as if they had gone back to it",
    "completers": "they are left out, as if they had left completely at random",
}


@cached(lambda table: table.nbytes)
def shifts_of(strategy: Strategy, visits: int) -> FloatArray:
    """The rows of cpp/model/model.hpp's Shift, each after its first visit after dropout."""
    eye, rows = np.eye(visits), []
    for k in range(visits):
        own, gap = strategy.assumed(eye, eye, k) - eye, strategy.assumed(0 * eye, eye, k)
        source, visit = at = np.nonzero(abs(own) + abs(gap))
        rows.append(np.column_stack([0 * visit + k, visit, source, own[at], gap[at]]))
    return np.concatenate(rows)


class Imputation(NamedTuple):
    """cpp/bindings/model.cpp reads the fields by position, and cpp/model/model.hpp has more."""

    shifts: FloatArray
    control: int
    weights: FloatArray
    deltas: FloatArray
    anchored: bool
    comparator: int
    """-1 for none."""
    given: int
