"""A file's columns as measurements and labels, forgiving spelling but guessing nothing."""

import math
import re
from collections.abc import Hashable, Mapping
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from monomiss._types import FloatArray
from monomiss.data.files.cells import MISSING, decimal_evidence, is_number, parse_number, tidy
from monomiss.data.files.layout import Options, answering, name_of
from monomiss.data.files.spelling import as_label, read_labels, require_legible
from monomiss.data.frames.labels import Category, listing, plain_label
from monomiss.data.frames.roles import as_list
from monomiss.data.frames.source import Cells, Columns, Input, as_number, epsilon_of
from monomiss.errors import DataError, Option, Wording

_USUAL_CODES = (-99999, -9999, -999, -99, 999, 9999, 99999)
_UNSTATED = MISSING, ()


class FileInput(Input):
    """Files may hold numbers as text, and their names match in any letter case."""

    def __init__(self, columns: Columns, options: Options) -> None:
        self._decimal, missing = options.decimal, options.missing
        self._spellings: dict[int, Hashable] = {}
        super().__init__(columns._replace(names=list(map(name_of, columns.names))), options)
        stated = {} if missing is None else dict.fromkeys(range(len(self.names)), as_list(missing))
        if isinstance(missing, Mapping):
            stated = {self.find(name, "missing"): own for name, own in missing.items()}
        self._missing = {j: _missing_codes(own, self._decimal) for j, own in stated.items()}
        given = f". The decimal mark was given as {self._decimal!r}." if self._decimal else "."
        self.remedy = "Correct it or, if it means missing, add it to ", Option("missing"), given

    def key(self, label: Any) -> Any:
        spelled = name_of(label).casefold()
        number = parse_number(spelled, self._decimal or ".")
        whole = re.fullmatch("-?[0-9]{1,99}", spelled)
        return int(spelled) if whole else (spelled or None) if number is None else number

    def matches(self, name: Hashable) -> list[int]:
        return super().matches(name_of(name)) or answering(self.names, [name])

    def find(self, name: Any, keyword: str) -> int:
        if not self.matches(name) and not str(name).isascii():
            for own in self.names:
                require_legible(own, "The header")
        column = super().find(name, keyword)
        self._spellings.setdefault(column, plain_label(tidy(name)) if name_of(name) else "")
        return column

    def name(self, column: int) -> Hashable:
        """The caller's spelling, so that one call labels a CSV and its SAS file alike."""
        require_legible(self.names[column], "The header")
        return self._spellings.get(column, self.names[column])

    def glance(self, column: int) -> Category:
        return super().glance(column).relabel(as_label)

    def is_categorical(self, column: int) -> bool:
        if labels := self.columns.value_labels.get(column):
            return set(self.categories(column).levels) <= set(map(plain_label, labels.values()))
        return super().is_categorical(column)

    def is_index(self, column: int) -> bool:
        """A column without a name may be empty, or hold row names as R and pandas write them."""
        if self.names[column] != "" or not isinstance(cells := self.cells(column), Category):
            return super().is_index(column)
        names = list(map(name_of, cells.levels))
        if not any(names) or any(self.names[:column]) or len(set(names)) < len(cells.codes):
            return not any(names)
        rising = all(map(str.isdecimal, names)) and names == sorted(names, key=float)
        if found := rising or not any(map(is_number, names)):
            self.notes.append("The first column has no name, and was taken as row names.")
        return found

    def _cleaned(self, column: int, values: FloatArray, kinds: set[Any]) -> FloatArray:
        epsilon = self.columns.epsilons.get(column) or epsilon_of(kinds)
        self.epsilon = max(self.epsilon, epsilon)
        for code in self._missing.get(column, _UNSTATED)[1]:  # a short -9.9 is not quite -9.9
            values = np.where(np.abs(values - code) <= epsilon * abs(code), np.nan, values)
        declared = self.columns.value_labels.get(column, {})
        labels = {code: label for code, label in declared.items() if code in values}
        if column not in self._missing:
            self._refuse_codes(column, values, labels)
        if labels:
            pairs = listing((f"{code:g} = {label}" for code, label in labels.items()), 5)
            self.notes.append(f"Labelled codes in {self.title(column)} count as numbers: {pairs}.")
        return values

    def _parse(self, column: int, cells: Category) -> list[float | None]:
        tidied = cells._replace(levels=list(map(tidy, cells.levels)))
        markers = self._missing.get(column, _UNSTATED)[0]
        present = [x for x in tidied.levels if type(x) is str and x.casefold() not in markers]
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

    def _refuse_codes(self, column: int, values: FloatArray, labels: dict[Any, str]) -> None:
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

    def _category(self, column: int, cells: Cells) -> Category:
        """Value labels stand for their numbers, in the order of those, unless two share one."""
        codes, labels = super()._category(column, cells), self.columns.value_labels.get(column)
        if epsilon := self.columns.epsilons.get(column):
            codes = codes.relabel(lambda x: _restored(x, epsilon) if type(x) is float else x)
        if not labels:
            return codes
        codes = codes._replace(levels=[*codes.levels, *labels]).relabel(plain_label)
        codes = codes.sorted()._replace(order="ordered")
        used = codes.without_unused().levels
        behind = {plain_label(labels.get(x, x)): x for x in used}
        if len(behind.keys() - {None}) < len(used):
            return codes
        return codes.relabel(lambda x: plain_label(labels.get(x, x)))._replace(behind=behind)

    def _labels(self, column: int, cells: Category) -> Category:
        if cells.order == "ordered":
            for level in cells.behind:
                require_legible(level, "A value label")
            return cells.relabel(plain_label).without_unused()
        return read_labels(self, column, cells, self._decimal)


def _missing_codes(missing: Any, decimal: str | None) -> tuple[set[str], list[float]]:
    """The texts and the numbers that stand for a missing measurement."""
    markers, codes = set(MISSING), []
    for code in as_list(missing):
        if isinstance(code, str):
            markers.add(tidy(code).casefold())
            code = parse_number(tidy(code), decimal or ".")
        elif not isinstance(code, Real) or isinstance(code, bool):
            raise DataError(Option("missing"), f" takes numbers and text, not {code!r}.")
        if code is not None and math.isfinite(code):
            codes.append(float(code))
    return markers, codes


def _restored(x: float, epsilon: float) -> float:
    """The shortest decimal that gives x when its last bytes are cut off."""
    typed = (float(f"{x:.{digits}g}") for digits in range(1, 18))
    return x if x.is_integer() else next((y for y in typed if abs(y - x) <= epsilon * abs(x)), x)


def _looks_grouped(texts: list[str]) -> bool:
    """Whether "1.065" stands beside "950", and so may well be a thousand times larger."""
    return any(re.fullmatch(r"-?[0-9]{3}", text) for text in texts) and not any(
        re.fullmatch(r"-?[0-9]{2,3}[.,][0-9]{3}", text) for text in texts
    )
