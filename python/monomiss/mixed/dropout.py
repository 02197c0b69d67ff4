"""The keywords that say what is assumed of those who leave, and how it is analysed."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from monomiss._arguments import finite_number, one_of
from monomiss._types import FloatArray
from monomiss.data.axis import caution
from monomiss.data.metadata import Metadata
from monomiss.errors import DataError, Option
from monomiss.mixed.keywords import ModelKeywords
from monomiss.mixed.visits import LabelledWeights, adjusted_names, terms_in_words
from monomiss.model.model import Model
from monomiss.model.strategies import COMPARATORS, STRATEGIES, Imputation, shifts_of
from monomiss.model.structures import STRUCTURES
from monomiss.report.values import counted, listed

VARIANCES = {
    "jackknife": "the jackknife's: the spread over repeated trials, if the strategy is true",
    "information-anchored": "information-anchored, so that the strategy adds no information",
}


@dataclass(frozen=True, kw_only=True)
class StrategyKeywords(ModelKeywords):
    """With a strategy, what is analysed is the filled data."""

    strategy: str | None = None
    delta: Any = 0

    def __post_init__(self) -> None:
        if self.strategy is not None:
            one_of(self.strategy, "strategy", (*STRATEGIES, *COMPARATORS))
        for name in self._unused:
            if not np.array_equal(getattr(self, name), getattr(StrategyKeywords, name)):
                how = (
                    (Option("strategy", self.strategy),) if self.strategy else ("the mixed model",)
                )
                remedy = "." if self.strategy else ", or name a strategy."
                raise DataError(
                    Option(name), " does not apply to ", *how, f". Leave it out{remedy}"
                )
        super().__post_init__()
        if self.covariance == "separate" and "covariance" in self._unused:
            raise DataError(
                "A strategy needs a common covariance. Take the group out of the formula's term "
                "for the covariance."
            )
        if isinstance(self.delta, Mapping):
            values = (finite_number(value, "Each delta") for value in self.delta.values())
            object.__setattr__(self, "delta", LabelledWeights(tuple(self.delta), tuple(values)))
        elif not isinstance(self.delta, LabelledWeights):
            delta = finite_number(self.delta, "delta, unless it is a mapping,")
            object.__setattr__(self, "delta", delta or 0)

    @property
    def _unused(self) -> tuple[str, ...]:
        if self.strategy is None:
            return ("delta",)
        without_model = ("variance", "structure", "formula") * (self.strategy in COMPARATORS)
        return "covariance", "df", "reml", *without_model

    @property
    def _variances(self) -> tuple[str, ...]:
        return super()._variances if self.strategy is None else tuple(VARIANCES)

    @property
    def _method(self) -> str:
        """How errors and df are found."""
        if self.strategy is None:
            return self._adjustment
        return "ancova" if self.strategy in COMPARATORS else self.variance or "jackknife"

    def _deltas(self, control: int, metadata: Metadata) -> FloatArray:
        """(groups,)"""
        deltas = np.zeros(metadata.design.n_groups)
        if isinstance(self.delta, LabelledWeights):
            groups = metadata.group_axis.positions(self.delta.labels, Option("delta"))
            deltas[groups] = self.delta.weights
        else:
            deltas[np.arange(len(deltas)) != control] = self.delta
        return deltas

    def _imputation(
        self, given: int, control: int, weights: FloatArray, deltas: FloatArray
    ) -> Imputation:
        """`deltas` is (terms, groups), as in cpp/model/model.hpp."""
        if self.strategy == "bocf" and not given:
            raise DataError(
                Option("strategy", "bocf"),
                " carries forward the last of the given variables. Put the baseline first and use ",
                Option("given", 1),
                ".",
            )
        rule = list(COMPARATORS).index(self.strategy) if self.strategy in COMPARATORS else -1
        shifts = shifts_of(STRATEGIES.get(self.strategy or "", STRATEGIES["mar"]), len(weights))
        by_visit = deltas[..., None] * np.ones(len(weights))
        anchored = self.variance == "information-anchored"
        return Imputation(shifts, control, weights, by_visit, anchored, rule, given)

    def _check_dropout(self, what: str, control: Hashable | None, metadata: Metadata) -> None:
        """What a strategy assumes depends on the control, the order of time and who left."""
        metadata.refuse_varying(what if what == "sensitivity" else Option("strategy"))
        if metadata.discarded.rows:
            raise DataError(
                f"{what} would impute the {counted(metadata.discarded.rows, 'row')} discarded "
                "because of gaps as if nothing had been seen. Read the data with ",
                Option("gaps", "keep"),
                ", or take out those subjects.",
            )
        shifted = not isinstance(self.delta, LabelledWeights) and self.delta != 0
        if control is None and (shifted or self.strategy not in ("mar", *COMPARATORS)):
            label = metadata.groups[0]
            caution(
                f"The first group, {label!r}, was taken as the control, and the values imputed in "
                "the others depend on that. Name the control, as in ",
                Option("control", label if isinstance(label, str | int) else str(label)),
                ".",
            )
        metadata.warn_of_order(what)
        metadata.lost.check_dropout(what)

    def _assumptions(
        self, model: Model, control: int, deltas: FloatArray, metadata: Metadata
    ) -> dict[str, str]:
        """For a report."""
        assert self.strategy is not None
        names, given = metadata.group_names(), len(metadata.columns) - model.n_visits
        added = listed(f"{d:g} in {name}" for name, d in zip(names, deltas, strict=True) if d)
        if self.strategy in COMPARATORS:
            adjusted = listed(["the groups", *adjusted_names(given, metadata)], 30)
            leavers, errors = COMPARATORS[self.strategy], "from the residuals, with the t law"
            how = {"Analysis": f"a regression on {adjusted}; a missed visit is treated as dropout"}
        else:
            words, errors = STRATEGIES[self.strategy].words, VARIANCES[self._method]
            leavers = words.format(control=f"the control, {names[control]}")
            terms = terms_in_words(model, metadata)
            structure = STRUCTURES[model.structure].words
            covariance = (
                "" if model.structure == "us" else f", and a covariance of {structure} form"
            )
            how = {"Imputation": f"from the model with {terms}{covariance}"}
        leavers += added and f", plus {added}"
        return {"Those who leave": leavers, "Standard error": errors, **how}
