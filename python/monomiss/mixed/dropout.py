"""The keywords that say what is assumed of those who leave, and how it is analysed."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from monomiss._arguments import one_of, stream_key, whole_number
from monomiss._types import FloatArray
from monomiss.data.axis import caution
from monomiss.data.metadata import Metadata
from monomiss.errors import DataError, Option
from monomiss.mixed.deltas import checked_delta, deltas_in_words, deltas_of
from monomiss.mixed.keywords import ModelKeywords
from monomiss.mixed.visits import LabelledWeights, adjusted_names, terms_in_words
from monomiss.model.imputation import Imputation
from monomiss.model.model import Model
from monomiss.model.strategies import COMPARATORS, STRATEGIES, ByReason
from monomiss.model.structures import STRUCTURES
from monomiss.report.values import counted, listed

VARIANCES = {
    "jackknife": "the jackknife's: the spread over repeated trials, if the strategy is true",
    "information-anchored": "information-anchored, so that the strategy adds no information",
    "rubin": "by Rubin's rules, with the t law and Barnard and Rubin's degrees of freedom",
}
MOST_IMPUTATIONS = 10**9
_USUAL_IMPUTATIONS = 1000
_PURPOSE = 1  # of resampling, so that its streams are not those of draw(rng=)


@dataclass(frozen=True, kw_only=True)
class StrategyKeywords(ModelKeywords):
    """With a strategy, what is analysed is the filled data."""

    strategy: Any = None
    delta: Any = 0
    n_imputations: int | None = None
    rng: Any = None

    def __post_init__(self) -> None:
        if self.strategy is not None:
            object.__setattr__(self, "strategy", _checked_strategy(self.strategy))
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
        object.__setattr__(self, "delta", checked_delta(self.delta))
        if self.n_imputations is not None:
            if self.variance != "rubin":
                raise DataError(
                    Option("n_imputations", spelled="imputations"),
                    " is for multiple imputation. Add ",
                    *(Option("variance", "rubin"), ", or leave it out."),
                )
            n = whole_number(
                self.n_imputations, "For Rubin's rules, n_imputations", 2, MOST_IMPUTATIONS
            )
            object.__setattr__(self, "n_imputations", n)
        if self.rng is not None:
            key = stream_key(self.rng)
            is_seed = isinstance(self.rng, int | np.integer)
            object.__setattr__(self, "rng", int(self.rng) if is_seed else key)

    @property
    def _unused(self) -> tuple[str, ...]:
        if self.strategy is None:
            return "delta", "n_imputations"
        of_model = "variance", "structure", "formula", "covariance", "n_imputations"
        return "df", "reml", *of_model * (self.strategy in COMPARATORS)

    @property
    def _n_imputations(self) -> int:
        return (self.n_imputations or _USUAL_IMPUTATIONS) if self.variance == "rubin" else 0

    @property
    def _names(self) -> tuple[str, ...]:
        """Of the strategies."""
        return self.strategy.names if isinstance(self.strategy, ByReason) else (self.strategy,)

    @property
    def _variances(self) -> tuple[str, ...]:
        return super()._variances if self.strategy is None else tuple(VARIANCES)

    @property
    def _method(self) -> str:
        """How errors and df are found."""
        if self.strategy is None:
            return self._adjustment
        return "ancova" if self.strategy in COMPARATORS else self.variance or "jackknife"

    def _deltas(self, control: int, given: int, metadata: Metadata) -> FloatArray:
        return deltas_of(self.delta, control, given, metadata)

    def _imputation(
        self, given: int, control: int, weights: FloatArray, deltas: FloatArray
    ) -> Imputation:
        """`deltas` is (terms, groups, visits), as in cpp/model/model.hpp."""
        if self.strategy == "bocf" and not given:
            raise DataError(
                Option("strategy", "bocf"),
                " carries forward the last of the given variables. Put the baseline first and use ",
                Option("given", 1),
                ".",
            )
        anchored = self.variance == "information-anchored"
        wanted = Imputation(self.strategy, control, weights, deltas, given, anchored)
        if n := self._n_imputations:
            return wanted._replace(n_imputations=n, key=stream_key(self.rng or 0, _PURPOSE))
        return wanted

    def _check_dropout(self, what: str, control: Hashable | None, metadata: Metadata) -> None:
        """What a strategy assumes depends on the control, the order of time and who left."""
        metadata.refuse_varying(Option("strategy") if what == "Difference" else what)
        if metadata.discarded.rows:
            raise DataError(
                f"{what} would impute the {counted(metadata.discarded.rows, 'row')} discarded "
                "because of gaps as if nothing had been seen. Read the data with ",
                Option("gaps", "keep"),
                ", or take out those subjects.",
            )
        shifted = not isinstance(self.delta, LabelledWeights) and np.any(self.delta)
        borrows = any(x in STRATEGIES and STRATEGIES[x].borrows != "never" for x in self._names)
        if control is None and (shifted or borrows):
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
        added = deltas_in_words(deltas, names)
        if self.strategy in COMPARATORS:
            adjusted = listed(["the groups", *adjusted_names(given, metadata)], 30)
            leavers, errors = COMPARATORS[self.strategy], "from the residuals, with the t law"
            how = {"Analysis": f"a regression on {adjusted}; a missed visit is treated as dropout"}
        else:
            words = {
                name: STRATEGIES[name].words.format(control=f"the control, {names[control]}")
                for name in self._names
            }
            each = (f"under {name} {x}" if len(words) > 1 else x for name, x in words.items())
            leavers, errors = "; ".join(each), VARIANCES[self._method]
            form = f" of {STRUCTURES[model.structure].words} form" * (model.structure != "us")
            own = " for each group" * model.separate
            covariance = f", and a covariance{form}{own}" if form or own else ""
            how = {
                "Imputation": f"from the model with {terms_in_words(model, metadata)}{covariance}"
            }
            if self.variance == "rubin":
                seed = f"the seed is {self.rng or 0}"
                how["Draws"] = f"each from a fit to a Bayesian bootstrap of the subjects; {seed}"
        leavers += added and f", plus {added}"
        return {"Those who leave": leavers, "Standard error": errors, **how}


def _checked_strategy(strategy: Any) -> str | ByReason:
    if isinstance(strategy, Mapping) and strategy:
        strategy = ByReason(tuple(strategy), tuple(strategy.values()))
    if not isinstance(strategy, ByReason):
        return one_of(strategy, "strategy", (*STRATEGIES, *COMPARATORS))
    for name in strategy.names:
        if one_of(name, "strategy", (*STRATEGIES, *COMPARATORS)) in COMPARATORS:
            raise DataError(
                Option("strategy", name),
                " uses no model, so it cannot be given for a reason. Use it for all, or choose "
                f"among {listed(map(repr, STRATEGIES))}.",
            )
    return strategy
