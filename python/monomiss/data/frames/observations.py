"""Which rows are observations: those that where= keeps, unless derived or summaries of others."""

import re
from collections import Counter

import numpy as np

from monomiss._types import BoolArray, FloatArray, IntArray
from monomiss.data.frames.identifiers import label_columns
from monomiss.data.frames.labels import Category, listing, show, stored
from monomiss.data.frames.roles import DERIVATION
from monomiss.data.frames.source import Input
from monomiss.errors import DataError, InputWarning, Option, Wording, warn
from monomiss.report.values import counted

# The labels of summaries, such as "Total", "Mean A" or "Placebo SD", in a syntax that Arrow knows.
_PLAIN = (
    "(sub)?totals?|sum|summe|gesamt|mean|average|avg|median|mittelwert|minimum|maximum|variance"
    "|(std?|standard)[. ]*(dev|deviation|err|error)|std|count"
)
_SHORT = r"s\.?d|s\.?e|s\.?e\.?m|cv|n|min|max"
SUMMARY = rf"(?i:[ (]*(\w+ )?(({_PLAIN})([ :(.].*)?|({_SHORT})[ .:=]*([ (][a-z(].*)?))"
_is_summary = re.compile(SUMMARY).fullmatch
_is_serial = re.compile(r"\S*\d").fullmatch  # such as S001; a quick test, since they may be many
_MOST_SEARCHED = 100_000  # rows of a frame; beyond that, its unused columns would cost too much


def choose_rows(source: Input) -> dict[int, BoolArray]:
    """Keep the rows that meet where=. For each column that it names, return those that meet it."""
    met: dict[int, BoolArray] = {}
    conditions = []
    for column, values in source.where.items():
        category = source.categories(column)
        find, chosen = source.lookup(category), []
        for value in values:
            if (found := -1 if source.key(value) is None else find(value)) is None:
                raise DataError(
                    Option("where"),
                    f" asks for {show(value)} in column {source.title(column)}, which holds only "
                    f"{listing(category.sorted().levels, 30) or 'blanks'}. Correct the value.",
                )
            chosen.append(found)
        met[column] = np.isin(category.codes, chosen)
        shown = " or ".join("blank" if i < 0 else show(category.levels[i]) for i in chosen)
        conditions.append(f"{source.name(column)} is {shown or 'in an empty list'}")
    if met:
        rule, source.kept = " and ".join(conditions), np.logical_and.reduce(list(met.values()))
        if not np.any(source.kept):
            raise DataError(f"There is no row in which {rule}. Check ", Option("where"), ".")
        left = counted(int(np.sum(np.logical_not(source.kept))), "row")
        source.notes.append(f"Only rows in which {rule} were used, which leaves out {left}.")
    return met


def lost_subjects(source: Input, met: dict[int, BoolArray]) -> int:
    """Those with values who lost every row to conditions that are about rows, not subjects."""
    subjects = source.glance(source.column["subject"])
    owners, first = subjects.codes, np.append(subjects.first_rows(), 0)[subjects.codes]
    lost = ~np.isin(owners, [-1, *np.unique(owners[source.kept])])
    for column, meets in met.items():
        codes = source.glance(column).codes
        if np.all((codes == codes[first]) | (owners < 0)):
            lost &= meets
    return len(np.unique(owners[lost & (source.glance(source.column["value"]).codes >= 0)]))


def refuse_derived(source: Input, used: BoolArray) -> None:
    """Refuse rows that the table says were imputed, unless the caller named that column."""
    where = source.roles.where or {}
    for column, name in enumerate(source.names):
        if not DERIVATION.fullmatch(str(name)) or column in (*source.named, *source.where):
            continue
        category = source.categories(column)
        original = 0 if 0 in category.levels else None
        found = used & (category.codes >= 0) & (category.codes != [*category.levels, 0].index(0))
        if found.any():
            kinds = [category.levels[i] for i in np.unique(category.codes[found])]
            raise DataError(
                f"Column {show(name)} marks {counted(int(found.sum()), 'row')} as derived "
                f"({listing(kinds)}), first in {source.place(found.argmax())}. Use only what was "
                "observed with ",
                Option("where", {**where, name: original}),
                ", or use those rows too with ",
                Option("where", {**where, name: [original, *kinds]}),
                ".",
            )


def refuse_summaries(source: Input, rows: IntArray) -> None:
    """Refuse a subject whose label marks a summary. `rows` has the first row of each."""
    firm = {*source.of("group"), *(source.of("subject") or [0])}
    naming = firm if source.roles.is_long else {*firm, *label_columns(source.names)}
    naming = naming - {*source.of("columns"), *source.of("covariates"), *source.where}
    if is_huge := len(rows) > _MOST_SEARCHED and not source.columns.head:
        naming &= set(source.named)
    columns = [(source.cells(j), j in firm) for j in sorted(naming)]
    if (index := source.columns.rows).dtype.kind == "O" and not is_huge:
        columns.append((stored(index[source.kept].tolist()), True))
    for labels, is_firm in columns:
        if not isinstance(labels, Category) or not (found := _marked(labels, rows, is_firm)):
            continue
        row, is_firm = found
        word = labels.levels[labels.codes[row]].strip()
        finding = f"{source.place(row).capitalize()} is marked {word!r}"
        if is_firm and source.roles.where is None:
            raise DataError(
                f"{finding}, like a summary. If it is one, remove it or choose the others with ",
                *(Option("where"), "; if it is a subject, pass "),
                Wording("where={}.", "--where with no condition."),
            )
        source.notes.append(f"{finding}, but was taken as a subject.")
        if is_firm and source.roles.where:
            warn(InputWarning(source.notes[-1], " If it is a summary, leave it out of the table."))


def _marked(labels: Category, rows: IntArray, is_firm: bool) -> tuple[int, bool] | None:
    """The first row with a marker that is unlike the other labels, and whether that is firm."""
    texts = {i: x for i, x in enumerate(labels.levels) if type(x) is str and not _is_serial(x)}
    if not (words := {i for i, text in texts.items() if _is_summary(text)}):
        return None
    codes = labels.codes[rows := np.sort(rows)]
    sizes = Counter(codes[codes >= 0].tolist())
    others = sizes.keys() - words
    numbered = all(re.search(r"\d", str(labels.levels[i])) for i in others)  # may restart by group
    are_names = len(others) > 2 and max(sizes[i] for i in others) <= (len(others) * numbered or 1)
    # "Max" may be one of the names, "N" a flag beside "Y", and "SD" a response beside "PR".
    alphabetic = {i: x for i, x in texts.items() if x.isalpha()}
    shape = {i: 0 if are_names and x[1:].islower() else len(x) for i, x in alphabetic.items()}
    usual = {shape[i] for i in others & shape.keys()}
    for i in sorted(words & sizes.keys()):
        is_rare = are_names or sizes[i] <= np.clip(len(rows) // 50, 1, 5)
        is_odd = shape.get(i) not in usual or (i == codes[-1] and not are_names)
        if is_rare and (is_odd or re.search(_PLAIN, texts[i].casefold())):
            return rows[np.argmax(codes == i)], is_firm or (are_names and not usual)
    return None


def note_totals(source: Input, values: FloatArray, rows: IntArray) -> None:
    """Note one of the last subjects, if each value is the sum or the mean of those above."""
    with np.errstate(all="ignore"):
        sums, reach = np.nancumsum(values, 0), np.ptp(np.nan_to_num(values - values[0]), 0) / 1000
        means = np.where((x := sums / np.cumsum(~np.isnan(values), 0)) % 1, x, np.nan)
        for i in range(max(5, len(values) - 4), len(values)):
            for name, found in [("sum", sums), ("mean", means)][: values.shape[1]]:
                if np.all(abs(values[i] - found[i - 1]) < reach):
                    place = source.place(rows[i]).capitalize()
                    source.notes.append(f"{place} is the {name} of the rows above, but was used.")
