"""Prints Markdown tables. Name races or studies to run only those."""

import argparse

from threadpoolctl import threadpool_limits

import monomiss as mm
from speed import analysis, race, reading, scaling, simulation


def print_row(cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def print_table(header, rows):
    print()
    print_row(header)
    print_row(["---"] * len(header))
    for row in rows:
        print_row(row)


def main():
    races = {make.__name__: make for make in simulation.RACES + analysis.RACES + reading.RACES}
    studies = {study.__name__: study for study in scaling.STUDIES + reading.STUDIES}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join([*races, *studies]))
    parser.add_argument("--rounds", type=int, default=9, choices=range(1, 30), metavar="N")
    arguments = parser.parse_args()
    names = arguments.names or [*races, *studies]
    if unknown := set(names) - {*races, *studies}:
        parser.error(f"unknown: {', '.join(sorted(unknown))}")
    mm.show_config()
    with threadpool_limits(1):
        print_table(
            ["Work", "Peer", "Ours", "Peer's", "Times as fast (range)", "Target"],
            (race.run(races[name](), arguments.rounds) for name in names if name in races),
        )
        for name in filter(studies.__contains__, names):
            print_table(*studies[name]())


if __name__ == "__main__":
    main()
