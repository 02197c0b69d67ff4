"""Runs the studies, all seeded. Name some to run only those."""

import argparse
import time

from studies import assumptions, mixed_model, pictures, true_size

STUDIES = {
    "true_size": true_size.run,
    "pictures": pictures.run,
    "assumptions": assumptions.run,
    "mixed_model": mixed_model.run,
}


def main():
    parser = argparse.ArgumentParser(prog="python -m studies", description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(STUDIES))
    names = parser.parse_args().names or STUDIES
    if unknown := set(names) - set(STUDIES):
        parser.error(f"unknown: {', '.join(sorted(unknown))}")
    for name in names:
        start = time.perf_counter()
        STUDIES[name]()
        print(f"\n{name} took {time.perf_counter() - start:.0f} s.", flush=True)


if __name__ == "__main__":
    main()
