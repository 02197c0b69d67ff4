"""A file's columns as measurements and labels, forgiving spelling but guessing nothing."""

import math
import re
from collections.abc import Hashable, Iterable, Sequence
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from monomiss._types import FloatArray, IntArray
from monomiss.data.files.cells import (
    MISSING_MARKERS,
    decimal_evidence,
    parse_number,
    require_decoded,
    tidy,
)
from monomiss.data.files.contents import Contents
from monomiss.data.files.layout import name_of
from monomiss.data.files.spelling import read_labels
from monomiss.data.frames.labels import Factor, factorize, plain, show
from monomiss.data.frames.source import Numbers, Source
from monomiss.data.table import DOUBLE_EPSILON
from monomiss.errors import DataError

_USUAL_CODES = (-99999, -9999, -999, -99, 999, 9999, 99999)


class FileSource(Source):
    """Files may hold numbers as text, and their names match in any letter case."""

    def __init__(self, contents: Contents, missing: Any, decimal: str | None) -> None:
        super().__init__(map(name_of, contents.names), len(contents.row_numbers))
        self.row_noun = contents.row_noun
        self.notes += contents.notes
        self._contents = contents
        self._decimal = decimal
        self._spellings: dict[int, str] = {}
        self._codes_stated = missing is not None
        self._markers, self._codes = _missing_codes(missing, decimal)

    def row_labels(self, rows: IntArray) -> list[Hashable]:
        return [self._contents.row_numbers[row] for row in rows.tolist()]

    def is_categorical(self, column: int) -> bool:
        return column in self._contents.categories

    def matches(self, name: Hashable) -> list[int]:
        text = name_of(name)
        return super().matches(text) or [
            i for i, own in enumerate(self.names) if str(own).casefold() == text.casefold()
        ]

    def find(self, name: Any, keyword: str) -> int:
        column = super().find(name, keyword)
        self._spellings[column] = name_of(name)
        return column

    def name(self, column: int) -> Hashable:
        """The caller's spelling, so that one call labels a CSV and its SAS file alike."""
        require_decoded(self.names[column], "The header")
        return self._spellings.get(column, self.names[column])

    def hint(self, name: Hashable) -> str:
        if not str(name).isascii():
            for column in range(len(self.names)):
                self.name(column)
        return super().hint(name)

    def numbers(self, column: int) -> Numbers:
        cells = self._contents.cells(column)
        if set(map(type, cells)) <= {float, int, type(None)}:
            values = np.array(cells, dtype=np.float64)
        else:
            values = self._parse(column, cells)
        epsilon = self._contents.epsilons.get(column, DOUBLE_EPSILON)
        for code in self._codes:  # in single precision, -999.9 is not quite -999.9
            values[np.abs(values - code) <= epsilon * abs(code)] = np.nan
        if not self._codes_stated:
            self._refuse_unstated_code(column, values)
        self._refuse_total(column, values)
        return Numbers(values, epsilon)

    def _parse(self, column: int, cells: Sequence[Any]) -> FloatArray:
        tidied = {cell: tidy(cell) for cell in dict.fromkeys(c for c in cells if type(c) is str)}
        texts = [tidied[cell] if type(cell) is str else cell for cell in cells]
        distinct = dict.fromkeys(tidied.values())
        present = [text for text in distinct if text.casefold() not in self._markers]
        decimal = self._decimal or self._decimal_mark(column, present, texts)
        number: dict[str, float | None] = dict.fromkeys(distinct, math.nan)
        number.update((text, parse_number(text, decimal)) for text in present)
        values = [number[text] if isinstance(text, str) else _stored(text) for text in texts]
        if None in values:
            row = values.index(None)
            remedy = "Correct it or, if it marks a missing value, add it to missing=."
            if self._decimal:
                remedy += f" The decimal mark was given as {self._decimal!r}."
            raise self.not_numeric(column, row, texts[row], remedy)
        return np.array(values, dtype=np.float64)

    def _decimal_mark(self, column: int, present: list[str], texts: list[Any]) -> str:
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
            delimiter = self._contents.delimiter
            usual = delimiter == "," or (delimiter != ";" and not elsewhere)
            if elsewhere == marks or (marks == {"."} and usual):
                return next(iter(marks))
        found = " and ".join(f"{e!r} in {self.place(texts.index(e))}" for e in examples[:2])
        raise DataError(
            f"The decimal mark of column {show(self.names[column])} is unclear: it holds {found}. "
            "Pass decimal='.' or decimal=','; the other mark then separates thousands."
        )

    @cached_property
    def _marks_shown(self) -> set[str]:
        """The decimal marks that numbers anywhere in the file leave no doubt about."""
        top = (cell for j in range(len(self.names)) for cell in self._contents.cells(j)[:1000])
        return set(decimal_evidence(tidy(cell) for cell in top if isinstance(cell, str))[0])

    def _refuse_unstated_code(self, column: int, values: FloatArray) -> None:
        """Refuse a value such as -999 that lies far from all the others."""
        coded = np.isin(values, _USUAL_CODES)
        rest = values[~coded & np.isfinite(values)]
        if not coded.any() or len(rest) < 3:
            return
        low, high = rest.min(), rest.max()
        reach = high - low
        far = (values < low - reach) | (values > high + reach) | ((values < 0) & (low >= 0))
        if (coded & far).any():
            row = int(np.argmax(coded & far))
            raise DataError(
                f"Column {show(self.names[column])} holds {values[row]:g} in {self.place(row)}, "
                f"far from its other values ({low:g} to {high:g}). If it marks a missing value, "
                f"pass missing={values[row]:g}; if it is a measurement, pass missing=[]."
            )

    def _refuse_total(self, column: int, values: FloatArray) -> None:
        """Refuse a last row that has no label but adds up the others."""
        above = values[:-1][np.isfinite(values[:-1]) & (values[:-1] != 0)]
        if len(above) >= 6 and above.min() > 0 and math.isclose(values[-1], above.sum()):
            raise DataError(
                f"In column {show(self.names[column])}, {self.place(self.size - 1)} is the sum "
                "of the values above, so it looks like a total and not a subject. Delete it."
            )

    def factor(self, column: int) -> Factor:
        try:
            factor = factorize(self._contents.cells(column))
        except TypeError:
            raise DataError(
                f"Column {show(self.names[column])} holds lists or records, not labels."
            ) from None
        if categories := self._contents.categories.get(column):
            return factor.following(categories, "ordered").relabel(lambda c: plain(categories[c]))
        return read_labels(self, column, factor, self._decimal)


def _missing_codes(missing: Any, decimal: str | None) -> tuple[set[str], list[float]]:
    """The texts and the numbers that stand for a missing measurement."""
    if missing is None:
        missing = []
    elif isinstance(missing, str) or not isinstance(missing, Iterable):
        missing = [missing]
    markers, codes = set(MISSING_MARKERS), []
    for code in missing:
        if isinstance(code, str):
            markers.add(tidy(code).casefold())
            code = parse_number(tidy(code), decimal or ".")
        elif not isinstance(code, Real) or isinstance(code, bool):
            raise DataError(f"missing= takes numbers and text, such as [-999, 'ND'], not {code!r}.")
        if code is not None and math.isfinite(code):
            codes.append(float(code))
    return markers, codes


def _looks_grouped(texts: list[str]) -> bool:
    """Whether "1.065" stands beside "950", and so may well be a thousand times larger."""
    return any(re.fullmatch(r"-?[0-9]{3}", text) for text in texts) and not any(
        re.fullmatch(r"-?[0-9]{2,3}[.,][0-9]{3}", text) for text in texts
    )


def _stored(cell: Any) -> float | None:
    """A cell that is not text, as a measurement; None if it is not one."""
    if cell is None:
        return math.nan
    return float(cell) if type(cell) in (int, float, Decimal) else None
