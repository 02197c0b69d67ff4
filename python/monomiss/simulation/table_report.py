"""What a printed study says: its figures, their errors, and what went wrong."""

import itertools
import math
from collections.abc import Callable, Sequence

from monomiss.report.document import Section
from monomiss.report.values import counted, listed, number
from monomiss.simulation.entry import Entry, shown
from monomiss.simulation.simulate import MEASURES
from monomiss.simulation.table_layout import Figures, Place, Settings, laid_out

_MOST_REASONS = 3
_SHORT = {"empirical_se": "empirical SE", "model_se": "model SE", "rmse": "RMSE"}
_USED = "used_"

_Found = dict[tuple[Place, str], Entry]  # by cell and test


def study_report(
    grid: Settings, tests: Sequence[str], levels: Sequence[float], entries: Sequence[Entry]
) -> tuple[str, list[Section]]:
    places = list(itertools.product(*(range(len(values)) for values in grid.values())))
    found: dict[str, _Found] = {measure: {} for measure in MEASURES}
    for place, (_, run) in zip(
        places, itertools.groupby(entries, lambda e: id(e.cell)), strict=True
    ):
        for entry in run:
            found.setdefault(entry.measure, {})[place, entry.test] = entry
    found = {measure: own for measure, own in found.items() if own}
    rates = found["rejection_rate"]
    shares = {m.removeprefix(_USED): found.pop(m) for m in list(found) if m.startswith(_USED)}
    names = {measure: _SHORT.get(measure, MEASURES[measure]) for measure in found}
    figures = [_measure(name[0].upper() + name[1:], found[m]) for m, name in names.items()]
    notes: list[str] = []
    for more, words in (_truths(rates), _fallbacks(shares), _failures(rates)):
        figures += more
        notes += words
    sizes = sorted({entry.estimate.n for entry in rates.values()})
    title = f"{counted(len(places), 'cell')}, with {sizes[0]:,}"
    if len(sizes) > 1:
        title += f" to {sizes[-1]:,}"
        figures.append(Figures("Replicates", _texts(rates, lambda e: f"{e.estimate.n:,}"), True))
    tables = laid_out(grid, places, tests, figures)
    parts = [_caption(found, levels), *tables, " ".join(notes), *_errors(grid, rates)]
    unnamed = f"{tests[0]} in " if len(tests) == 1 and len(figures) > 1 else ""
    return f"A study of {unnamed}{title} replicates in each", parts


def _texts(found: _Found, text: Callable[[Entry], str]) -> dict[tuple[Place, str], str]:
    return {key: text(entry) for key, entry in found.items()}


def _spreads(found: _Found) -> list[float]:
    spreads = (entry.estimate.standard_error for entry in found.values())
    return sorted(spread for spread in spreads if 0 < spread < math.inf) or [0.0]


def _measure(heading: str, found: _Found) -> Figures:
    """To the second digit of its Monte Carlo error."""
    spreads = _spreads(found)
    quartile = spreads[(len(spreads) - 1) * 3 // 4]
    usual = spreads[-1] if spreads[-1] <= 5 * quartile else quartile  # despite a noisy cell
    decimals = min(max(0, 1 - math.floor(math.log10(usual))), 12) if usual else 3

    def text(entry: Entry) -> str:
        value = round(entry.estimate.value, decimals) + 0.0  # no minus before a zero
        return "-" if math.isnan(value) else f"{value:.{decimals}f}"

    return Figures(heading, _texts(found, text))


def _caption(found: dict[str, _Found], levels: Sequence[float]) -> str:
    """The level, and each measure's largest Monte Carlo error."""
    own = f"each cell's own level: {listed(f'{alpha:g}' for alpha in levels)}"
    words = f"Rejection rate at {own if len(levels) > 1 else f'level {levels[0]:g}'}"
    errors = {measure: number(_spreads(each)[-1], 2) for measure, each in found.items()}
    if len(errors) == 1:
        return f"{words} (Monte Carlo standard error at most {errors['rejection_rate']})"
    if "coverage" in found:
        interval = "matching" if len(levels) > 1 else f"{100 - 100 * levels[0]:g}%"
        words += f", and coverage of the {interval} interval"
    largest = listed(f"{_SHORT.get(m, MEASURES[m].lower())} {error}" for m, error in errors.items())
    return f"{words}. The largest Monte Carlo standard errors: {largest}."


def _truths(rates: _Found) -> tuple[list[Figures], list[str]]:
    """Where each truth came from, and its values."""
    sources: dict[str, dict[str, None]] = {}
    lacking: dict[str, None] = {}
    texts = {}
    for key, entry in rates.items():
        if entry.truth and entry.truth.value is None:
            lacking[entry.test] = None
        elif entry.truth:
            texts[key] = number(entry.truth.value, 4)
            sources.setdefault(entry.truth.source, {})[entry.test] = None
    said = [f"for {listed(tests, 30)}, {source}" for source, tests in sources.items()]
    values, notes = set(texts.values()), []
    if values:
        value = f" is {next(iter(values))}" if len(values) == 1 else ""
        words = "; ".join(said if len(said) > 1 else sources)
        notes.append(f"The truth for bias and coverage{value}: {words}.")
    if lacking:
        notes.append(
            f"Where the scenario gives no truth for {listed(lacking, 30)}, there is no bias, "
            "root mean squared error or coverage."
        )
    return [Figures("Truth", texts, True)] * (len(values) > 1), notes


def _fallbacks(shares: dict[str, _Found]) -> tuple[list[Figures], list[str]]:
    """For tests with a list of structures. One that a test never used gets no column."""
    used: dict[str, list[str]] = {}
    for name, found in shares.items():
        for test in dict.fromkeys(e.test for e in found.values() if e.estimate.value):
            used.setdefault(test, []).append(name)
    varying = {
        name: {
            key: entry
            for key, entry in found.items()
            if name in used.get(entry.test, ()) and len(used[entry.test]) > 1
        }
        for name, found in shares.items()
    }
    varying = {name: found for name, found in varying.items() if found}
    notes = [
        f"{test} was always fitted with the structure {names[0]}."
        for test, names in used.items()
        if len(names) == 1
    ]
    if varying:
        example = list(varying)[1]  # a test that varies has at least two
        notes.append(f'"Used {example}" is the share fitted with the structure {example}.')
    return [_measure(f"Used {name}", found) for name, found in varying.items()], notes


def _failures(rates: _Found) -> tuple[list[Figures], list[str]]:
    tests = {entry.test for entry in rates.values() if entry.estimate.n_failed and not entry.error}
    if not tests:
        return [], []
    found = {key: entry for key, entry in rates.items() if entry.test in tests}
    note = '"Failed" counts replicates that could not be analysed; the figures are over the others.'
    return [Figures("Failed", _texts(found, lambda e: f"{e.estimate.n_failed:,}"))], [note]


def _errors(grid: Settings, rates: _Found) -> list[str]:
    """Each reason once, with the tests and the cells that it holds for."""
    cells: dict[tuple[str, str], list[Place]] = {}
    for (place, test), entry in rates.items():
        if entry.error:
            cells.setdefault((entry.error, test), []).append(place)
    tests: dict[tuple[str, tuple[Place, ...]], list[str]] = {}
    for (error, test), places in cells.items():
        tests.setdefault((error, tuple(places)), []).append(test)
    notes = [
        f"{listed(names)} could not run {_where(grid, places)}. {error}"
        for (error, places), names in tests.items()
    ]
    if len(notes) > _MOST_REASONS:
        rest = list(tests.items())[_MOST_REASONS - 1 :]
        names = list(dict.fromkeys(name for _, own in rest for name in own))
        count = counted(len({place for (_, own), _ in rest for place in own}), "cell")
        notes[_MOST_REASONS - 1 :] = [
            f"Nor could {listed(names)}, where the rate is a dash in {count}. The column error of "
            "to_frame() has each reason."
        ]
    return notes


def _where(grid: Settings, places: Sequence[Place]) -> str:
    """Only the settings that matter, if the cells are all the combinations of some values."""
    sides = [sorted(set(side)) for side in zip(*places, strict=True)]
    whole = math.prod(map(len, sides)) == len(places)
    words = ", ".join(
        f"{name}={' or '.join(shown(values[i]) for i in side)}"
        for (name, values), side in zip(
            grid.items(), sides if whole else ([i] for i in places[0]), strict=True
        )
        if len(side) < len(values)
    )
    if not whole:
        return f"in {len(places):,} cells, first at {words}"
    return f"at {words}" if words else "in any cell" if len(places) > 1 else "at its one cell"
