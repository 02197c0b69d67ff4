"""What is assumed of those who leave (Carpenter, Roger and Kenward 2013)."""

from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from monomiss._cache import cached
from monomiss._types import FloatArray


class Strategy(NamedTuple):
    words: str
    assumed: Callable[[FloatArray, FloatArray, int], FloatArray]
    """The mean, from a subject's own, the reference's (..., visits) and the first visit that the
    event affects. It must be linear in the two means, or NaN where there is none."""
    borrows: str = "after the event"
    """When the control's covariance applies, if the groups have their own; one of BORROWING."""
    values: str = "left out"
    """What the fit does with those seen from the event on. They may also be "kept", or "modelled"
    with a coefficient in each group."""


class ByReason(NamedTuple):
    reasons: tuple[Hashable, ...]
    names: tuple[str, ...]

    def __repr__(self) -> str:
        return repr(dict(zip(*self, strict=True)))


BORROWING = ("never", "after the event", "throughout")  # in the order of cpp/model/model.hpp


def _after(k: int, before: FloatArray, later: FloatArray) -> FloatArray:
    return np.where(np.arange(before.shape[-1]) < k, before, later)


def _increments(own: FloatArray, reference: FloatArray, k: int) -> FloatArray:
    return _after(k, own, reference + (own - reference)[..., k - 1, None] * (k > 0))


def _held(own: FloatArray, reference: FloatArray, k: int) -> FloatArray:
    return _after(k, own, own[..., k - 1, None] * (1 if k else np.nan))


STRATEGIES = {
    "mar": Strategy(
        "they follow their own group, as if missing at random",
        lambda own, reference, k: own,
        "never",
        "kept",
    ),
    "jump-to-reference": Strategy(
        "after dropout they have the mean of {control}",
        lambda own, reference, k: _after(k, own, reference),
    ),
    "copy-reference": Strategy(
        "throughout they have the mean of {control}",
        lambda own, reference, k: reference,
        "throughout",
    ),
    "copy-increments": Strategy(
        "after dropout their mean changes like that of {control}", _increments
    ),
    "last-mean-carried-forward": Strategy(
        "after dropout their mean stays at that of the visit before", _held, "never"
    ),
    "retrieved-dropout": Strategy(
        "after an event they are like those of their group who were still seen after one",
        lambda own, reference, k: own,
        "never",
        "modelled",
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
    """The rows of cpp/model/model.hpp's Shift, each after its event."""
    eye, rows = np.eye(visits), []
    for k in range(visits):
        own, gap = strategy.assumed(eye, eye, k) - eye, strategy.assumed(0 * eye, eye, k)
        source, visit = at = np.nonzero(abs(own) + abs(gap))
        rows.append(np.column_stack([0 * visit + k, visit, source, own[at], gap[at]]))
    return np.concatenate(rows)
