"""Labels as they were typed: one spelling for each, and numbers as numbers."""

import math
import re
from collections import defaultdict
from collections.abc import Container
from decimal import Decimal
from typing import Any

import numpy as np

from monomiss.data.files.cells import MISSING, UNSAVED, decimal_evidence, parse_number, tidy
from monomiss.data.frames.labels import Category, listing, plain_label, show
from monomiss.data.frames.source import Input
from monomiss.errors import DataError, Option

# Identifiers such as S001, 01-701-1015 and 007, which may be many and need no tidying.
_IDENTIFIER = re.compile(r"(([A-Za-z]|[0-9]+-)[\w-]*|0[0-9]*)[0-9]", re.ASCII)
_ILLEGIBLE = re.compile(f"[\udc80-\udcff]|^{UNSAVED}")


def read_labels(source: Input, column: int, cells: Category, decimal: str | None) -> Category:
    """Turn a column's distinct cells into the labels that they stand for."""
    if (serial := cells.serial()) and _IDENTIFIER.fullmatch(serial.levels[-1]):
        return serial
    stated = {x for x in source.where.get(column, ()) if isinstance(x, str) and x.strip()}
    category = cells.relabel(lambda cell: as_label(cell, stated))
    for i, level in enumerate(category.levels):
        if _ILLEGIBLE.search(str(level)):
            require_legible(level, source.place(category.first_row(i)).capitalize())
    category = _as_numbers(_one_spelling(source, column, category), decimal)
    words = [x for x in category.levels if isinstance(x, str) and re.search(r"[^-\d., ]", x)]
    if 0 < len(words) <= len(category.levels) / 10:
        source.notes.append(
            f"Column {source.title(column)} holds numbers, but also {listing(words, 5)}."
        )
    return category


def require_legible(text: Any, where: str) -> None:
    """Refuse a formula without a result, and bytes that could not be decoded."""
    if not (found := _ILLEGIBLE.search(str(text))):
        return
    if found[0] == UNSAVED:
        raise DataError(f"{where} holds {text}. Open the workbook in a spreadsheet, and save it.")
    western = text.encode(errors="surrogateescape").decode("cp1252", errors="replace")
    raise DataError(
        f"{where} is not UTF-8, nor in an encoding that was stated. If {western!r} is right, pass ",
        Option("encoding", "cp1252"),
        "; if not, pass the file's code page, such as cp1250, cp1251, cp932, cp949 or gbk.",
    )


def _one_spelling(source: Input, column: int, category: Category) -> Category:
    """Merge "Placebo" into "PLACEBO", but ask about "Aa" and "AA", or "06" and "6"."""
    alike = defaultdict(list)
    for i, level in enumerate(category.levels):
        text = str(level).casefold().rstrip(".,;:")
        number = re.fullmatch(r"[0-9]+([.,][0-9]+)?", text)
        alike[Decimal(text.replace(",", ".")) if number else text].append(i)
    clashes = [positions for positions in alike.values() if len(positions) > 1]
    counts, spelling = np.bincount(category.codes + 1 if clashes else [0])[1:], {}
    for positions in clashes:
        labels = [category.levels[i] for i in positions]
        if not _differ_in_case_only(labels):
            if column in source.categorical:
                return category
            a, b = (
                f"{show(category.levels[i])} in {source.place(category.first_row(i))}"
                for i in positions[:2]
            )
            raise DataError(
                f"Column {source.title(column)} holds {a} and {b}. If they are the same, "
                "spell them alike; if not, name the column in ",
                *(Option("categorical"), "."),
            )
        commonest = category.levels[min(positions, key=lambda i: (-counts[i], category.levels[i]))]
        spelling.update(dict.fromkeys(labels, commonest))
    if changed := [label for label, chosen in spelling.items() if label != chosen]:
        source.notes.append(
            f"In column {source.title(column)}, letter case was ignored: "
            f"{listing(changed)} read as {listing(spelling[label] for label in changed)}."
        )
    return category.relabel(lambda level: spelling.get(level, level))


def _as_numbers(category: Category, stated: str | None) -> Category:
    """Labels that are all numbers become numbers, unless that would change how they read."""
    texts = [level for level in category.levels if isinstance(level, str)]
    certain, doubtful = decimal_evidence(texts)
    decimal = stated or ("," if "," in certain else ".")
    numbers = {text: parse_number(text, decimal) for text in texts}
    if (
        any(number is None or math.isinf(number) for number in numbers.values())
        or any(re.match(r"0[0-9]", text) for text in texts)
        or (not stated and doubtful.keys() - {decimal})
    ):
        return category
    converted = category.relabel(lambda level: plain_label(numbers.get(level, level)))
    return converted if len(converted.levels) == len(category.levels) else category


def as_label(cell: Any, stated: Container[str] = ()) -> Any:
    """A cell as a label, or None. One that the caller stated is never taken for missing."""
    cell = tidy(cell)
    if not isinstance(cell, str):
        return plain_label(cell)
    if cell.casefold() in MISSING or re.fullmatch(r"#[A-Z/0]+[!?]", cell):
        return cell if cell in stated else None
    whole = re.fullmatch(r"(0|-?[1-9][0-9]{0,99})([.,]00?)?", cell)
    return int(whole[1]) if whole else cell


def _differ_in_case_only(labels: list[Any]) -> bool:
    """Whether labels are one word in capitals, lower case or title case."""
    word = str(labels[0])
    cases = {word.upper(), word.lower(), word.title(), word.capitalize()}
    return sum(map(str.isalpha, word)) >= 3 and cases.issuperset(labels)
