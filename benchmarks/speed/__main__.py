"""Measures speeds, and rewrites their tables in the manual. Name some to run only those."""

import argparse
import platform
import re
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_limits

import pages
from monomiss import _native
from speed import (
    analysis,
    mixed,
    protocols,
    race,
    reading,
    released,
    scaling,
    simulation,
    trials,
    windows,
)

PAGE = "docs/performance.md"
SECTIONS = {
    "fixed designs": simulation.RACES,
    "random dropout": trials.RACES,
    "analyses": protocols.RACES,
    "mixed model": mixed.RACES,
    "batches": trials.BATCH_RACES,
    "analysis": analysis.RACES,
    "reading": reading.RACES,
    "windows": windows.RACES,
}
HEADER = ["Work", "Peer", "Ours", "Peer's", "Times as fast (range)"]
HEADLINES = (
    (trials.WORK, trials.NUMPY),
    (trials.WORK, trials.NUMBA),
    (simulation.HEADLINE, simulation.NUMPY),
    (simulation.HEADLINE, simulation.NUMBA),
    (protocols.JUMP_WORK, trials.NUMPY),
    (mixed.FEV, mixed.R),
)


def machine():
    cpu = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    libraries = ", ".join(f"{name} {version(name.lower())}" for name in ("NumPy", "SciPy", "numba"))
    return (
        f"The processor is {cpu[1] if cpu else platform.machine()}, at the level {_native.LEVEL}. "
        f"The software is\n{_native.core.compiler}, Python {platform.python_version()}, "
        f"{libraries}."
    )


def run_section(name, makers, rounds):
    """A race that was not run keeps its row."""
    rows = pages.read(PAGE, name)
    for make in makers:
        try:
            races = make()
        except race.UnavailableError as reason:
            print(f"Skipped {make.__name__}: {reason}")
            continue
        for each in [races] if isinstance(races, race.Race) else races:
            *row, verdict = race.run(each, rounds)
            print(" | ".join([*row, verdict]), flush=True)
            rows[each.work, each.peer_name] = row
            pages.write(PAGE, name, pages.markdown(HEADER, rows.values()))


def write_headlines():
    rows = {key: row for name in SECTIONS for key, row in pages.read(PAGE, name).items()}
    found = [[*key, rows[key][4].split("**")[1]] for key in HEADLINES if key in rows]
    header = [f"Work, on one thread at the CPU level {_native.LEVEL}", "Against", "Times as fast"]
    pages.write("README.md", "headlines", pages.markdown(header, found))


def main():
    races = [make.__name__ for makers in SECTIONS.values() for make in makers]
    tables = {table.__name__: table for table in scaling.TABLES + reading.TABLES + mixed.TABLES}
    parser = argparse.ArgumentParser(prog="python -m speed", description=__doc__)
    known = [*races, *tables, "released"]
    parser.add_argument("names", nargs="*", help=", ".join(known))
    parser.add_argument("--rounds", type=int, default=9, choices=range(1, 30), metavar="N")
    arguments = parser.parse_args()
    names = arguments.names or [*races, *tables]
    if unknown := set(names) - set(known):
        parser.error(f"unknown: {', '.join(sorted(unknown))}")
    pages.write(PAGE, "machine", machine())
    with threadpool_limits(1):
        for section, makers in SECTIONS.items():
            run_section(section, [m for m in makers if m.__name__ in names], arguments.rounds)
        for name in filter(tables.__contains__, names):
            pages.publish(PAGE, name, *tables[name]())
        for each in released.races() if "released" in names else ():  # printed, and not kept
            print(" | ".join(race.run(each, arguments.rounds)), flush=True)
    write_headlines()


if __name__ == "__main__":
    main()
