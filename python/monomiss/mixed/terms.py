"""From the names in a formula, or from the other keywords, to the terms of a sample's mean."""

import difflib
import numbers
import re
from collections.abc import Hashable, Sequence
from typing import Any

from monomiss.data.metadata import Metadata
from monomiss.errors import DataError, Option, Phrase
from monomiss.model.coding import Factor, Mean, Term
from monomiss.model.formula import Formula
from monomiss.model.model import Model
from monomiss.report.values import listed

_NUMBERED = re.compile(r"(\D*?)(\d+(?:\.\d+)?|(?<![\w.])\.\d+)(\D*)")  # "v.5" is 5, "v .5" is 0.5


class Names:
    """What a formula may call the groups, the visits and the covariates of a sample."""

    def __init__(self, given: int, metadata: Metadata) -> None:
        self.given, self.metadata, headings = given, metadata, metadata.headings
        self.group = Factor("group", "group", tuple(map(str, metadata.groups)))
        self.visit = Factor("visit", "visit", tuple(map(str, metadata.columns[given:])))
        self.covariates, column = [], 0
        for each in metadata.covariates:
            levels, stride = tuple(map(str, each.levels or ())) or None, each.stride
            first = column + given * stride
            self.covariates.append(Factor(str(each.name), "covariate", levels, first, stride))
            column += each.width
        for i, label in enumerate(metadata.columns[:given]):
            self.covariates.append(Factor(str(label), "covariate", None, column + i))
        self.n_covariates = column + given
        self.known = {"group": self.group, "visit": self.visit}
        if given == 1:
            self.known["baseline"] = self.covariates[-1]
        for heading, factor in ((headings.group, self.group), (headings.time, self.visit)):
            if heading is not None:
                self.known[str(heading)] = factor
        self.known |= {factor.name: factor for factor in self.covariates}

    def find(self, name: str, what: Phrase = "The formula", is_factor: bool = False) -> Factor:
        """`is_factor` says that a column of times which is called time is a category."""
        found = self.known.get(name)
        if name == "time" and (found is None or (found == self.visit and not is_factor)):
            if (times := self._times()) is not None and (found is None or self._are_numbers()):
                return Factor("time", "time", times=times)
            if found is None:
                raise DataError(
                    what,
                    f" names time, but the visits {listed(self.visit.levels or ())} are not "
                    "numbers in one unit. Use visit, or label the visits with their times.",
                    *(" To adjust for the baseline, use ", Option("given", 1), ".")
                    * (self.metadata.has_baseline and not self.given),
                )
        if name in ("group", "visit") and found is not None and found.kind != name:
            raise DataError(
                what,
                f" names {name}, which could be the model's {name}s or the column of that "
                "name. Rename the column.",
            )
        alike = {x for own, x in self.known.items() if own.casefold() == name.casefold()}
        if found is None and len(alike) != 1:
            raise self._unknown(name, what)
        return found or alike.pop()

    def mean(self, terms: Sequence[Term], formula: str | None = None) -> Mean:
        distinct = {frozenset(term): tuple(dict.fromkeys(term)) for term in reversed(terms)}
        order = dict.fromkeys(map(frozenset, terms))
        ordered = tuple(sorted((distinct[key] for key in order), key=len))
        varying = [x.name for term in ordered for x in term if x.stride]
        if varying and self.metadata.has_baseline and not self.given:
            raise DataError(
                f"{varying[0]!r} varies, and has no value at the baseline. Adjust for the baseline "
                "with ",
                Option("given", 1),
                ".",
            )
        m, p = self.metadata.design.n_groups, self.metadata.design.n_variables - self.given
        return Mean(m, p, self.n_covariates, ordered, formula)

    def _are_numbers(self) -> bool:
        return all(isinstance(x, numbers.Real) for x in self.metadata.columns[self.given :])

    def _times(self) -> tuple[float, ...] | None:
        """Labels such as "week 8" have a number too, if they are alike in all else."""
        labels: Any = self.metadata.columns[self.given :]
        if self._are_numbers():
            return tuple(map(float, labels))
        found = [x for label in labels if (x := _NUMBERED.fullmatch(str(label)))]
        if len(found) < len(labels) or len({(x[1], x[3]) for x in found}) > 1:
            return None
        may_be_negative = found[0][1].endswith(("-", "\N{MINUS SIGN}", "\N{EN DASH}"))
        return None if may_be_negative else tuple(float(x[2]) for x in found)

    def _unknown(self, name: str, what: Phrase) -> DataError:
        start, columns = f" names {name!r}, which ", list(map(str, self.metadata.columns))
        if name in columns:
            remedy = Option("given", columns.index(name) + 1)
            return DataError(
                what, start, "is one of the visits. To adjust for it, use ", remedy, "."
            )
        known = [*dict.fromkeys([*self.known, "time"])]
        near = difflib.get_close_matches(name, known, 1)
        return DataError(
            what,
            f"{start}is not in the sample. {f'Did you mean {near[0]}? ' if near else ''}It may "
            f"name {listed((x if x.isidentifier() else f'`{x}`' for x in known), 30)}. To use "
            "another column, read it with ",
            *(Option("covariates"), " or ", Option("varying"), "."),
        )


def mean_of_formula(formula: Formula, given: int, metadata: Metadata) -> Mean:
    """Each factor goes by the name that the formula first gives it."""
    names, repeats, headings = Names(given, metadata), formula.repeats, metadata.headings
    _check_heading(formula.outcome, headings.value, "outcome", "value")
    if repeats is not None:
        if repeats.subject != "subject":
            _check_heading(repeats.subject, headings.subject, "subject", "subject")
        for name, kind in ((repeats.visit, "visit"), (repeats.group, "group")):
            if name is not None and names.find(name, is_factor=True).kind != kind:
                raise DataError(
                    f"The formula's term {repeats.structure}(...) has {name!r} where the {kind} "
                    f"must be. Write {kind} there."
                )
    is_factor = repeats is not None and repeats.visit == "time"
    named: dict[Factor, Factor] = {}

    def factor(name: str) -> Factor:
        found = names.find(name, is_factor=is_factor)
        return named.setdefault(found, found._replace(name=name))

    if "-" in formula.mean:  # the parser takes away only what is spelled alike
        formula = formula.respelled(lambda name: factor(name).name)
    return names.mean([tuple(map(factor, term)) for term in formula.terms], formula.mean)


def _check_heading(name: str | None, heading: Hashable, role: str, keyword: str) -> None:
    if name is not None and heading is not None and name.casefold() != str(heading).casefold():
        raise DataError(
            f"The formula's {role} is {name!r}, but the sample's is {heading!r}. Correct the "
            "formula, or read the data with ",
            Option(keyword, name),
            ".",
        )


def mean_of_keywords(constant: tuple[bool, ...], given: int, metadata: Metadata) -> Mean:
    names = Names(given, metadata)
    group, visit = names.group, names.visit
    slopes = [(x, visit) for x in names.covariates if not (x.stride or constant[x.column])]
    return names.mean([(), (group,), (visit,), *zip(names.covariates), (group, visit), *slopes])


def mean_of(model: Model, metadata: Metadata) -> Mean:
    given = len(metadata.columns) - model.n_visits
    return model.mean or mean_of_keywords(model.constant, given, metadata)
