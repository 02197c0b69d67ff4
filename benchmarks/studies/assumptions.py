"""The true size of the tests when their assumptions fail, for docs/assumptions.md."""

from typing import NamedTuple

import numpy as np
from tqdm import tqdm

import monomiss as mm
from studies.scenarios import SCENARIOS

ALPHA = 0.05
SUBJECTS = (60, 300)
PATTERNS = 125
TRIALS = 80  # for each pattern


class Column(NamedTuple):
    name: str
    hypothesis: mm.Hypothesis
    method: str | None = None
    n_resamples: int | None = None
    trials: int = TRIALS


_PERMUTATION = ("permutation", 99, TRIALS // 5)  # fewer trials, as each has a law of its own

COLUMNS = (
    Column("Means", mm.EqualMeans()),
    Column("Means, perm.", mm.EqualMeans(), *_PERMUTATION),
    Column("Means, given=1", mm.EqualMeans(given=1)),
    Column("Hotelling", mm.Hotelling(), n_resamples=999),
    Column("Populations", mm.EqualPopulations()),
    Column("Populations, perm.", mm.EqualPopulations(), *_PERMUTATION),
    Column("Covariances", mm.EqualCovariances()),
    Column("Sphericity", mm.Sphericity()),
)


def rejections(column, x, y, rng):
    """For trials that share one pattern."""
    h, options = column.hypothesis, {"n_resamples": column.n_resamples, "rng": rng}
    if column.method == "permutation":
        return h.test(x, y, method=column.method, **options).pvalue <= ALPHA
    critical = h.critical_value(mm.Sample(x[0], y[0]).design, ALPHA, **options)
    return h.statistic(x, y) > critical


def size(column, groups, rng):
    """The rejection rate, with a standard error that allows for trials sharing a pattern."""
    first, second = (group[:, : column.trials] for group in groups)
    rates = [rejections(column, x, y, rng).mean() for x, y in zip(first, second, strict=True)]
    error = np.std(rates, ddof=1) / np.sqrt(len(rates))
    return mm.Estimate(np.mean(rates), error, len(rates) * column.trials)


def sizes(scenario, subjects, rng):
    """An estimate for each column, or None where its hypothesis is false."""
    correlated = scenario.draw(rng, (PATTERNS, TRIALS), subjects)
    for column in COLUMNS:
        of_means = isinstance(column.hypothesis, mm.EqualMeans | mm.Hotelling)
        if scenario.scales[0] != scenario.scales[1] and not of_means:
            yield None
        elif isinstance(column.hypothesis, mm.Sphericity):
            yield size(column, scenario.draw(rng, (PATTERNS, TRIALS), subjects, 0.0), rng)
        else:
            yield size(column, correlated, rng)


def run():
    for subjects in SUBJECTS:
        rows = {
            scenario.name: list(sizes(scenario, subjects, np.random.default_rng([subjects, i])))
            for i, scenario in enumerate(tqdm(SCENARIOS, f"{subjects} subjects", leave=False))
        }
        print(f"\nRejections in percent, with {subjects} subjects (standard error):\n")
        print("| Scenario | " + " | ".join(column.name for column in COLUMNS) + " |")
        print("|---|" + "---:|" * len(COLUMNS))
        for name, row in rows.items():
            print(f"| {name} | " + " | ".join(map(_percent, row)) + " |", flush=True)


def _percent(estimate):
    if estimate is None:
        return "–"
    return f"{100 * estimate.value:.1f} ({100 * estimate.standard_error:.1f})"
