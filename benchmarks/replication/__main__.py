"""Reproduces the papers' tables. Exits with 1 if a value is missed without an explanation."""

import argparse
import csv
import sys
import time
from collections import Counter

from tqdm import tqdm

import pages
from replication import compare, explained, tables
from replication.papers import SOURCES

COUNTS = ("Rows", "Formula values", "Simulated values", "By allowance", "Misses", "Misprints")


def parse(argv):
    parser = argparse.ArgumentParser(prog="python -m replication", description=__doc__)
    parser.add_argument("files", nargs="*", help=f"by default all of {', '.join(SOURCES)}")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--output", metavar="CSV", help="write every comparison to this file")
    arguments = parser.parse_args(argv)
    if unknown := set(arguments.files) - set(SOURCES):
        parser.error(f"unknown: {', '.join(sorted(unknown))}")
    if arguments.seed < 0:
        parser.error("--seed cannot be negative")
    return arguments


def replicate(files, seed):
    cases = [rows for file in files for rows in tables.cases(file)]
    comparisons = []
    with tqdm(total=sum(map(len, cases)), unit="row", smoothing=0.05) as bar:
        for rows in cases:
            bar.set_description(SOURCES[rows[0].file].title, refresh=False)
            comparisons += [each for row in rows for each in compare.formulas(row)]
            comparisons += compare.simulations(rows, seed)
            bar.update(len(rows))
    return comparisons


def count(file, comparisons):
    """The numbers that COUNTS names."""
    rows = tables.read(file)
    own = [each for each in comparisons if each.row.file == file]
    formulas = sum(each.standard_error is None for each in own)
    verdicts = Counter(each.verdict for each in own)
    skipped = sum(len(row.misprints) for row in rows)
    if len(own) + skipped != sum(len(row.columns) for row in rows):
        raise RuntimeError(f"Some columns of {file}.csv were not compared.")
    return len(rows), formulas, len(own) - formulas, verdicts["allowed"], verdicts["miss"], skipped


def print_summary(files, comparisons):
    counts = {SOURCES[file].title: count(file, comparisons) for file in files}
    counts["All"] = [sum(column) for column in zip(*counts.values(), strict=True)]
    rows = [[title, *(f"{number:,}" for number in numbers)] for title, numbers in counts.items()]
    table = pages.markdown(["Tables", *COUNTS], rows)
    print(table)
    if set(files) == set(SOURCES):
        pages.write("docs/replication.md", "replication", table)


def print_misses(comparisons):
    """Returns how many have no explanation."""
    misses = [(each, explained.evidence(each)) for each in comparisons if each.verdict == "miss"]
    for miss, evidence in misses:
        print(f"\n{miss}\n    {evidence or 'UNEXPLAINED'}")
    return sum(evidence is None for _, evidence in misses)


def write(path, comparisons):
    with open(path, "w", newline="", encoding="utf-8") as target:
        writer = csv.writer(target)
        writer.writerow(["file", "line", "column", "printed", "ours", "standard_error", "verdict"])
        for each in comparisons:
            place = (each.row.file, each.row.line, each.column)
            writer.writerow([*place, each.printed, each.ours, each.standard_error, each.verdict])


def main(argv=None):
    arguments = parse(argv)
    files = list(dict.fromkeys(arguments.files or SOURCES))
    start = time.perf_counter()
    comparisons = replicate(files, arguments.seed)
    print_summary(files, comparisons)
    unexplained = print_misses(comparisons)
    print(
        f"\nUnexplained misses: {unexplained}. Running time: {time.perf_counter() - start:.0f} s."
    )
    if arguments.output:
        write(arguments.output, comparisons)
    return 1 if unexplained else 0


if __name__ == "__main__":
    sys.exit(main())
