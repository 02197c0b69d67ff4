"""Which strategy each subject of one data set follows, and from which visit on."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from monomiss._types import BoolArray, IntArray
from monomiss.data.axis import Axis
from monomiss.data.events import Events
from monomiss.data.rows import Rows
from monomiss.engine.chunks import Chunk
from monomiss.errors import DataError, Option
from monomiss.model.model import Layout
from monomiss.model.strategies import STRATEGIES, ByReason, shifts_of
from monomiss.report.values import counted, listed


class Assignment(NamedTuple):
    """The arrays run through the rows of all groups."""

    names: tuple[str, ...]
    strategies: IntArray
    """Positions in `names`."""
    events: IntArray
    """The first visit that is affected; the number of visits for none."""
    groups: IntArray
    reasons: IntArray
    """Positions in `levels`, whose last is None."""
    levels: tuple[Hashable, ...]
    seen: BoolArray
    """(rows, visits)"""
    used: BoolArray
    """Whether the row has every covariate."""

    @property
    def affected(self) -> BoolArray:
        return np.asarray(self.used & (self.events < self.seen.shape[1]))

    def after(self, values: str) -> BoolArray:
        """(rows, visits): from the event on, where the strategy does that with the values."""
        chosen = np.array([x in STRATEGIES and STRATEGIES[x].values == values for x in self.names])
        later = np.arange(self.seen.shape[1]) >= self.events[:, None]
        return np.asarray(later & (chosen[self.strategies] & self.used)[:, None])

    def kinds(self) -> tuple[IntArray, IntArray]:
        """Rows of a strategy, 1 + the event and the visits to fit; and which each subject has."""
        p = self.seen.shape[1]
        fitted = p - self.after("left out").sum(axis=1)
        keys = np.column_stack([self.strategies * self.affected, 1 + self.events, fitted])
        kinds, each = np.unique(keys, axis=0, return_inverse=True)
        return kinds, each.ravel()

    def counts(self) -> list[tuple[Hashable, str, list[int]]]:
        """Each reason of an event, its strategy, and its subjects in each group."""
        found = []
        for reason in np.unique(self.reasons[self.affected] % len(self.levels)):
            own = self.affected & (self.reasons % len(self.levels) == reason)
            sizes = np.bincount(self.groups[own], minlength=self.groups[-1] + 1).tolist()
            found.append((self.levels[reason], self.names[self.strategies[own][0]], sizes))
        return found


def events_in_words(assignment: Assignment) -> str:
    return (
        listed(
            f"{sum(sizes):,} {'without a reason' if reason is None else f'for {reason!r}'} ({name})"
            for reason, name, sizes in assignment.counts()
        )
        or "none"
    )


def strategy_without_events(strategy: str | ByReason) -> str:
    """For data in which every reason is blank, and nothing is seen after an event."""
    if isinstance(strategy, ByReason):
        if keys := [key for key in strategy.reasons if key is not None]:
            raise DataError(
                Option("strategy"),
                f" has the reasons {listed(map(repr, keys))}, but these data have no reasons. Read "
                "a sample with ",
                Option("reason"),
                "; or, for arrays and simulated trials, give one strategy.",
            )
        strategy = strategy.names[0]
    if strategy in STRATEGIES and STRATEGIES[strategy].values == "modelled":
        raise DataError(
            Option("strategy", strategy),
            " needs values that were observed after an event, and these data have no events. Read "
            "a sample with ",
            Option("event"),
            ", or use another strategy.",
        )
    return strategy


def assigned(strategy: str | ByReason, chunk: Chunk, visits: int) -> Assignment:
    """A subject without a stated event has it after the last value."""
    arrays, events = chunk.subjects().arrays, chunk.events
    known = ~np.isnan(np.concatenate(arrays))
    seen, used = known[:, -visits:], np.asarray(known[:, :-visits].all(axis=1))
    first = (seen * np.arange(1, visits + 1)).max(axis=1)
    if events is None or not events.levels:
        strategy = strategy_without_events(strategy) if events is None else strategy
        events = events or Events(np.full(len(seen), -1), np.full(len(seen), -1), ())
    given = len(chunk.metadata.columns) - visits
    first = np.where(events.visits < 0, first, np.maximum(events.visits - given, 0))
    names, of_reason = _by_reason(strategy, events, used & (first < visits))
    groups = np.repeat(np.arange(len(arrays)), [len(x) for x in arrays])
    levels = (*events.levels, None)
    found = Assignment(
        names, of_reason[events.reasons], first, groups, events.reasons, levels, seen, used
    )
    for i, name in enumerate(names):
        early = found.affected & (found.strategies == i) & (first == 0) & ~seen.all(axis=1)
        if (
            name in STRATEGIES
            and early.any()
            and np.isnan(shifts_of(STRATEGIES[name], visits)).any()
        ):
            raise DataError(
                Option("strategy", name),
                f" has no mean to hold for the {counted(int(early.sum()), 'subject')} whose event "
                f"comes at or before the first visit, {chunk.metadata.columns[given]!r}. Give them "
                "a reason with another strategy",
                *((", or model the baseline as a visit, with ", Option("given", 0)) * (given > 0)),
                ".",
            )
    return found


def _by_reason(
    strategy: str | ByReason, events: Events, affected: BoolArray
) -> tuple[tuple[str, ...], IntArray]:
    """The strategies, and the position of each reason's; the last is for a blank."""
    chosen = np.full(len(events.levels) + 1, -1)
    if not isinstance(strategy, ByReason):
        return (strategy,), 0 * chosen
    if not events.levels:
        strategy_without_events(strategy._replace(names=("mar",)))
    axis = Axis("reason", len(events.levels), events.levels, events.codes)
    names = tuple(dict.fromkeys(strategy.names))
    for key, name in zip(*strategy, strict=True):
        reason = -1 if key is None else axis.find(key)
        if reason is None or chosen[reason] >= 0:
            fault = "which no subject has" if reason is None else "which another key names too"
            raise DataError(
                Option("strategy"),
                f" has the reason {key!r}, {fault}. Take it out: the reasons are "
                f"{listed(map(repr, events.levels), 30)}.",
            )
        chosen[reason] = names.index(name)
    if len(lacking := np.unique(events.reasons[affected & (chosen[events.reasons] < 0)])):
        words = (repr(events.levels[i]) if i >= 0 else "a blank reason (None)" for i in lacking)
        raise DataError(
            Option("strategy"),
            f" has nothing for {listed(words, 30)}. Give a strategy for each reason of an event.",
        )
    return names, np.maximum(chosen, 0)


def with_retrieved(
    layout: Layout, rows: Rows, assignment: Assignment, chunk: Chunk, fewest: int
) -> tuple[Layout, Rows]:
    """The model with a coefficient in each group for being after the event. Its regressor is a
    further covariate for each visit. A group needs the `fewest` subjects who are seen then."""
    after, of_group = assignment.after("modelled"), assignment.groups
    if not after.any():
        return layout, rows
    groups, q, p = np.unique(of_group[after.any(axis=1)]), layout.covariates, after.shape[1]
    for g in groups:
        if (n := int((after & assignment.seen)[of_group == g].any(axis=1).sum())) < fewest:
            raise DataError(
                f"Retrieved dropout rests on the values seen after an event, and group "
                f"{chunk.metadata.groups[g]!r} has {counted(n, 'subject')} with one"
                f"{', which the jackknife must leave out' * n}. Use another strategy.",
            )
    i, j = np.indices((len(groups), p)).reshape(2, -1)
    terms = np.column_stack([groups[i], 1 + q + j, j, layout.coefficients + i, np.ones(len(i))])
    arrays = (
        np.hstack([x[:, :q], after[of_group == g], x[:, q:]]) for g, x in enumerate(rows.arrays)
    )
    wider = layout._replace(
        covariates=q + p,
        coefficients=layout.coefficients + len(groups),
        terms=np.vstack([layout.terms, terms]),
        products=(*layout.products, *[()] * p),
    )
    return wider, rows._replace(arrays=tuple(arrays))
