"""Times two ways of doing one job, turn about, once they are known to agree."""

import statistics
import time
from collections.abc import Callable
from typing import NamedTuple


class UnavailableError(Exception):
    """A race cannot be run here."""


class Side(NamedTuple):
    run: Callable
    units: int = 1  # replicates, data sets or calls in one run


class Race(NamedTuple):
    work: str
    peer_name: str
    target: float  # the least ratio of the peer's time to ours
    ours: Side
    peer: Side
    check: Callable  # (our answer, the peer's); raises if they differ


def seconds(side):
    start = time.perf_counter()
    side.run()
    return (time.perf_counter() - start) / side.units


def median_seconds(side, rounds=5):
    side.run()
    return statistics.median(seconds(side) for _ in range(rounds))


def fastest(sides):
    """The best of several settings of a peer."""
    return min(sides, key=lambda side: min(seconds(side) for _ in range(2)))


def duration(value):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)):
        if value >= size or unit == "ns":
            return f"{value / size:.3g} {unit}"
    return None


def run(race, rounds):
    """A table row, and the verdict. The ratio is the median over rounds of both sides."""
    race.check(race.ours.run(), race.peer.run())
    times = [(seconds(race.ours), seconds(race.peer)) for _ in range(rounds)]
    ours, peer = (statistics.median(column) for column in zip(*times, strict=True))
    ratios = sorted(theirs / mine for mine, theirs in times)
    ratio = statistics.median(ratios)
    return [
        race.work,
        race.peer_name,
        duration(ours),
        duration(peer),
        f"**{ratio:.3g}** ({ratios[0]:.3g} to {ratios[-1]:.3g})",
        f"target {race.target:.3g}" + ("" if ratio >= race.target else ", missed"),
    ]
