"""Which rows are observations: those that where= keeps, unless derived or summaries of others."""

import math
from typing import Any

import numpy as np

from monomiss._types import BoolArray, FloatArray, IntArray
from monomiss.data.frames.labels import listing, show
from monomiss.data.frames.roles import DERIVATION, Roles, as_list
from monomiss.data.frames.source import Input
from monomiss.errors import DataError, Option, Wording
from monomiss.report.values import counted

_LAST_ROWS = 6  # a block of summaries is rarely longer
_REFUSED, _NOTED = 1e-5, 1e-4  # chances that a subject's values agree with a summary by accident


def choose_rows(source: Input, roles: Roles) -> dict[int, BoolArray]:
    """Keep the rows that meet where=. For each column that it names, return those that meet it."""
    if not roles.where:
        return {}
    columns = [source.find(name, "where") for name in roles.where]
    met: dict[int, BoolArray] = {}
    conditions = []
    for column, values in zip(columns, map(as_list, roles.where.values()), strict=True):
        category = source.categories(column)
        code = {source.key(level): i for i, level in enumerate(category.levels)} | {None: -1}
        for value in values:
            if not getattr(value, "__hash__", None) or source.key(value) not in code:
                raise DataError(
                    Option("where"),
                    f" asks for {show(value)} in column {source.title(column)}, which holds only "
                    f"{listing(category.sorted().levels, 30) or 'blanks'}. Correct the value.",
                )
        chosen = [code[source.key(value)] for value in values]
        met[column] = met.get(column, True) & np.isin(category.codes, chosen)
        shown = " or ".join("blank" if i < 0 else show(category.levels[i]) for i in chosen)
        conditions.append(f"{source.name(column)} is {shown or 'in an empty list'}")
    rule, kept = " and ".join(conditions), np.logical_and.reduce(list(met.values()))
    if not kept.any():
        raise DataError(f"There is no row in which {rule}. Check ", Option("where"), ".")
    left = counted(source.size - int(kept.sum()), "row")
    source.notes.append(f"Only rows in which {rule} were used, which leaves out {left}.")
    source.keep(kept)
    return met


def lost_subjects(source: Input, met: dict[int, BoolArray], subject: int, value: int) -> int:
    """Those with values who lost every row to conditions that are about rows, not subjects."""
    if not met:
        return 0
    subjects = source.glance(subject)
    owners, lost = subjects.codes, np.ones(len(subjects.levels) + 1, bool)
    lost[owners[source.kept]] = lost[-1] = False
    first = np.append(subjects.first_rows(), 0)[owners]
    for column, meets in met.items():
        if (
            lost.any()
            and ((codes := source.glance(column).codes) == codes[first])[owners >= 0].all()
        ):
            lost[owners[~meets]] = False
    if not lost.any():
        return 0
    return len(np.unique(owners[lost[owners] & (source.glance(value).codes >= 0)]))


def refuse_derived(source: Input, roles: Roles, used: BoolArray) -> None:
    """Refuse rows that the table says were imputed, unless the caller named that column."""
    named = {column for name in roles.names() for column in source.matches(name)}
    for column, name in enumerate(source.names):
        if column in named or not DERIVATION.fullmatch(str(name)):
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
                Option("where", {**(roles.where or {}), name: original}),
                ", or use those rows too with ",
                Option("where", {**(roles.where or {}), name: [original, *kinds]}),
                ".",
            )


def refuse_summaries(
    source: Input, roles: Roles, variables: list[FloatArray], rows: IntArray, groups: IntArray
) -> None:
    """Refuse a subject whose values sum up the others. Subjects come in the order of their rows."""
    marked = source.marked_rows()
    ends = np.flatnonzero(np.diff(groups))
    suspects = {0, *range(len(rows))[-_LAST_ROWS:], *(ends if len(ends) < 20 else ())}
    for i in sorted(map(int, suspects.union(np.flatnonzero(np.isin(rows, list(marked)))))):
        word = marked.get(rows[i])
        spans: list[Any] = [slice(i) if i > 1 else slice(i + 1, None)]
        if i and 0 < len(ends) < 20 and (word or i in ends or i == len(rows) - 1):
            spans.append(np.flatnonzero(groups[:i] == groups[i - 1]))
        chance, statistic = min(_agreement(variables, i, span, bool(word)) for span in spans)
        if not word and chance > _NOTED:
            continue
        found = [f"is marked {word!r}"] * bool(word)
        found += [f"is the {statistic} of other rows"] * bool(statistic)
        finding = f"{source.place(rows[i])} {' and '.join(found)}"
        finding = finding[0].upper() + finding[1:]
        in_use = word and any(
            word in source.categories(source.matches(x)[0]).levels for x in roles.labels()
        )
        if roles.where is None and (in_use or chance < (1 if word else _REFUSED)):
            raise DataError(
                f"{finding}, so it looks like a summary. If it is, leave it out of the table or "
                "choose the other rows with ",
                Option("where"),
                "; if it is a subject, pass ",
                Wording("where={}", "--where with no condition"),
                ".",
            )
        source.notes.append(f"{finding}, but was taken as a subject.")


def _agreement(variables: list[FloatArray], i: int, span: Any, marked: bool) -> tuple[float, str]:
    """How likely it is by chance that row i is one statistic of the span in every variable."""
    chance, names = 1.0, None
    for values in variables:
        if not np.isfinite(x := values[i]):
            continue
        others = values[span]
        others = others[np.isfinite(others)]
        if (n := len(others)) < (2 if marked else 5) or max(others.max(), -others.min()) > 1e100:
            return 1.0, ""
        mean, sd, step = others.mean(), others.std(ddof=1), _step(values[i : i + 1])
        found = {"sum": n * mean, "mean": mean, "SD": sd, "standard error": sd / n**0.5}
        if marked:
            found["median"] = np.median(others)
        close = step / 2 + 1e-7 * abs(x)
        if not (names := [name for name in names or found if abs(x - found[name]) <= close]):
            return 1.0, ""
        # A long-tailed density, over the width that rounds to x. Extra decimals tell too.
        usual, spread = _step(others[:50]), math.hypot(sd, x - mean) or 1.0
        density = 0.5 * (sd / spread) ** 2 / spread / (n if step < usual else 1)
        chance *= min(1, max(np.mean(others == x), density * (min(step, usual) + 2e-7 * abs(x))))
    return (chance, names[0]) if names else (1.0, "")


def _step(values: FloatArray) -> float:
    """The last decimal place that the values use."""
    return next((10.0**-d for d in range(9) if (values.round(d) == values).all()), 0.0)
