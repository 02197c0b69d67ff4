"""A file's columns as measurements and labels, forgiving spelling but guessing nothing."""

import math
import re
from collections import Counter
from collections.abc import Hashable
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from monomiss._types import FloatArray
from monomiss.data.files.cells import (
    MISSING_MARKERS,
    decimal_evidence,
    is_number,
    parse_number,
    require_decoded,
    tidy,
)
from monomiss.data.files.layout import answering, name_of
from monomiss.data.files.spelling import as_label, read_labels
from monomiss.data.frames.labels import Category, listing, plain_label
from monomiss.data.frames.roles import as_list
from monomiss.data.frames.source import Columns, Input, Measurements, as_number
from monomiss.errors import DataError, Option, Wording

_USUAL_CODES = (-99999, -9999, -999, -99, 999, 9999, 99999)
_SUMMARY = re.compile(
    r"((grand|sub) ?)?totals?|sum|summe|gesamt|mean|average|median|std\.? ?dev\.?", re.IGNORECASE
)


class FileInput(Input):
    """Files may hold numbers as text, and their names match in any letter case."""

    def __init__(self, columns: Columns, missing: Any, decimal: str | None) -> None:
        super().__init__(columns._replace(names=list(map(name_of, columns.names))))
        self._decimal = decimal
        self._spellings: dict[int, Hashable] = {}
        self._codes_stated = missing is not None
        self._markers, self._codes = _missing_codes(missing, decimal)
        given = f". The decimal mark was given as {decimal!r}." if decimal else "."
        self.remedy = "Correct it or, if it means missing, add it to ", Option("missing"), given

    def key(self, label: Any) -> Any:
        spelled = name_of(label).casefold()
        number = parse_number(spelled, self._decimal or ".")
        whole = re.fullmatch("-?[0-9]{1,99}", spelled)
        return int(spelled) if whole else (spelled or None) if number is None else number

    def matches(self, name: Hashable) -> list[int]:
        return super().matches(name_of(name)) or answering(self.names, [name])

    def find(self, name: Any, keyword: str) -> int:
        if not str(name).isascii() and not self.matches(name):
            for own in self.names:
                require_decoded(own, "The header")
        column = super().find(name, keyword)
        self._spellings[column] = plain_label(tidy(name)) if name_of(name) else ""
        return column

    def name(self, column: int) -> Hashable:
        """The caller's spelling, so that one call labels a CSV and its SAS file alike."""
        require_decoded(self.names[column], "The header")
        return self._spellings.get(column, self.names[column])

    def glance(self, column: int) -> Category:
        category, labels = super().glance(column), self.columns.value_labels.get(column, {})
        if labels and not any(isinstance(level, str) for level in category.levels):
            declared = [code for code in labels if not isinstance(code, str)]
            category = category._replace(levels=category.levels + declared).relabel(plain_label)
            category = category.sorted()._replace(order="ordered")
            if self.coded.get(column, True):
                category = category.relabel(lambda code: labels.get(code, code))
        return category.relabel(as_label)

    def is_categorical(self, column: int) -> bool:
        if labels := self.columns.value_labels.get(column):
            return set(self.categories(column).levels) <= set(map(plain_label, labels.values()))
        return super().is_categorical(column)

    def is_index(self, column: int) -> bool:
        """A column without a name may be empty, or hold row names as R and pandas write them."""
        if self.names[column] != "" or not isinstance(cells := self.cells(column), Category):
            return super().is_index(column)
        names = list(map(name_of, cells.levels))
        if not any(names) or any(self.names[:column]) or len(set(names)) < self.size:
            return not any(names)
        rising = all(map(str.isdecimal, names)) and names == sorted(names, key=float)
        if found := rising or not any(map(is_number, names)):
            self.notes.append("The first column has no name, and was taken as row names.")
        return found

    def marked_rows(self) -> dict[int, str]:
        tail, marks = self.columns.tail, {}
        for row, cells in enumerate(tail, start=len(self.columns.rows) - len(tail)):
            for j, cell in enumerate(cells):
                word = cell.strip(" :") if isinstance(cell, str) else ""
                if _SUMMARY.fullmatch(word) and not any(map(is_number, cells[:j])):
                    marks[row] = word
        # A word that fills much of a column is a label, such as the "Total" of a rating scale.
        counts = Counter(marks.values())
        rare = [row for row, word in marks.items() if counts[word] <= max(1, len(tail) // 50)]
        kept = np.arange(len(self.columns.rows))[self.kept] if rare else np.arange(0)
        return {int(i): marks[kept[i]] for i in np.flatnonzero(np.isin(kept, rare))}

    def numbers(self, column: int) -> Measurements:
        values, epsilon = super().numbers(column)
        for code in self._codes:  # in single precision, -999.9 is not quite -999.9
            values = np.where(np.abs(values - code) <= epsilon * abs(code), np.nan, values)
        labels = self.columns.value_labels.get(column, {})
        labels = {
            x: label for x, label in labels.items() if as_number(x) is not None and x in values
        }
        if not self._codes_stated:
            self._refuse_unstated_code(column, values, labels)
        if labels:
            pairs = listing((f"{code:g} = {label}" for code, label in labels.items()), 5)
            self.notes.append(f"Labelled codes in {self.title(column)} count as numbers: {pairs}.")
        return Measurements(values, epsilon)

    def _parse(self, column: int, cells: Category) -> list[float | None]:
        tidied = cells._replace(levels=list(map(tidy, cells.levels)))
        present = [x for x in tidied.levels if type(x) is str and x.casefold() not in self._markers]
        decimal = self._decimal or self._decimal_mark(column, present, tidied)
        number = {text: parse_number(text, decimal) for text in present}
        return [number.get(x, math.nan) if type(x) is str else as_number(x) for x in tidied.levels]

    def _decimal_mark(self, column: int, present: list[str], cells: Category) -> str:
        """The mark that a column's numbers show; "1,234" alone shows none."""
        certain, doubtful = decimal_evidence(present)
        examples = [*certain.values(), *doubtful.values()]
        marks = certain.keys() | doubtful.keys()
        if len(certain) == 1:
            ((mark, example),) = certain.items()
            groups_thousands = {".": ",", ",": "."}[mark]
            if marks == {mark} or any(
                groups_thousands in text and decimal_evidence([text])[0] for text in present
            ):
                return mark
            examples = [example, doubtful[groups_thousands]]
        elif not marks:
            return "."
        elif len(marks) == 1 and not _looks_grouped(present):
            elsewhere = self._marks_shown
            delimiter = self.columns.delimiter
            usual = delimiter == "," or (delimiter != ";" and not elsewhere)
            if elsewhere == marks or (marks == {"."} and usual):
                return next(iter(marks))
        rows = {text: cells.first_row(cells.levels.index(text)) for text in examples[:2]}
        found = " and ".join(f"{text!r} in {self.place(row)}" for text, row in rows.items())
        raise DataError(
            f"The decimal mark of column {self.title(column)} is unclear: it holds {found}. Pass ",
            *(Option("decimal", "."), " or ", Option("decimal", ",")),
            "; the other mark then separates thousands.",
        )

    @cached_property
    def _marks_shown(self) -> set[str]:
        """The decimal marks that numbers at the top of the file leave no doubt about."""
        top = {cell for row in self.columns.head for cell in row if isinstance(cell, str)}
        return set(decimal_evidence(map(tidy, top))[0])

    def _refuse_unstated_code(
        self, column: int, values: FloatArray, labels: dict[Any, str]
    ) -> None:
        """Refuse a value such as -999, or one with a label, that lies far from all the others."""
        coded = np.isin(values, [*_USUAL_CODES, *labels])
        if not coded.any() or len(rest := values[~coded & np.isfinite(values)]) < 3:
            return
        low, high = rest.min(), rest.max()
        reach = high - low
        far = (values < low - reach) | (values > high + reach) | ((values < 0) & (low >= 0))
        if (coded & far).any():
            code = plain_label(values[row := np.argmax(coded & far)])
            label = f" ({labels[code]!r})" if code in labels else ""
            raise DataError(
                f"Column {self.title(column)} holds {code}{label} in {self.place(row)}, far from "
                f"its other values ({low:g} to {high:g}). If it marks a missing value, pass ",
                *(Option("missing", code), "; if it is a measurement, pass "),
                Wording("missing=[].", "--missing with no code."),
            )

    def _labels(self, column: int, cells: Category) -> Category:
        """Value labels follow their codes, unless those are text or share a label."""
        labels = self.columns.value_labels.get(column)
        if labels and not any(isinstance(level, str) for level in cells.levels):
            codes = cells.relabel(plain_label).sorted()._replace(order="ordered")
            cells = codes.relabel(lambda code: plain_label(labels.get(code, code)))
            distinct = len(cells.levels) == len(codes.levels)
            self.coded[column] = (
                dict(zip(cells.levels, codes.levels, strict=True)) if distinct else {}
            )
            cells = cells if distinct else codes
            for level in cells.levels:
                require_decoded(level, "A value label")
        if cells.order == "ordered":
            return cells.relabel(plain_label)
        return read_labels(self, column, cells, self._decimal)


def _missing_codes(missing: Any, decimal: str | None) -> tuple[set[str], list[float]]:
    """The texts and the numbers that stand for a missing measurement."""
    markers, codes = set(MISSING_MARKERS), []
    for code in [] if missing is None else as_list(missing):
        if isinstance(code, str):
            markers.add(tidy(code).casefold())
            code = parse_number(tidy(code), decimal or ".")
        elif not isinstance(code, Real) or isinstance(code, bool):
            raise DataError(Option("missing"), f" takes numbers and text, not {code!r}.")
        if code is not None and math.isfinite(code):
            codes.append(float(code))
    return markers, codes


def _looks_grouped(texts: list[str]) -> bool:
    """Whether "1.065" stands beside "950", and so may well be a thousand times larger."""
    return any(re.fullmatch(r"-?[0-9]{3}", text) for text in texts) and not any(
        re.fullmatch(r"-?[0-9]{2,3}[.,][0-9]{3}", text) for text in texts
    )
