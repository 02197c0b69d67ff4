"""One sample on its way to being imputed, and what a report says of that."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from monomiss._arguments import given_count
from monomiss.data.batch import one_sample
from monomiss.data.metadata import Metadata
from monomiss.data.sample import Sample
from monomiss.data.subjects import without_obstacles
from monomiss.engine.chunks import SampleChunk
from monomiss.engine.request import Factors
from monomiss.engine.schedule import Resources
from monomiss.mixed.dropout import StrategyKeywords
from monomiss.mixed.keywords import control_of
from monomiss.model.events import assigned
from monomiss.model.fallback import failures_in_words
from monomiss.model.fit import fit_request
from monomiss.model.imputation import Imputation
from monomiss.model.strategies import COMPARATORS
from monomiss.report.document import Grid
from monomiss.report.values import counted

EventCounts = list[tuple[Hashable, str, list[int]]]


class Account(NamedTuple):
    """How the values were filled in."""

    metadata: Metadata
    structure: str
    words: dict[str, str]
    events: EventCounts
    """Each reason, its strategy, and its subjects in each group."""

    def grids(self) -> list[Grid]:
        header = ["Subjects with an event", "Strategy", *self.metadata.group_names()]
        rows = [
            ["No reason" if reason is None else str(reason), name, *(f"{n:,}" for n in sizes)]
            for reason, name, sizes in self.events
        ]
        return [Grid(header, rows)] if rows else []

    def facts(self) -> dict[str, Any]:
        return {
            "model": " ".join(f"{name}: {words}." for name, words in self.words.items()),
            "structure": self.structure,
            "events": [{"reason": a, "strategy": b, "subjects": n} for a, b, n in self.events],
            **self.metadata.facts(),
        }


class Filling:
    """It makes the checks and gives the warnings that `what` owes its user."""

    def __init__(
        self,
        what: str,
        sample: Sample,
        keywords: StrategyKeywords,
        given: int,
        control: Any,
        workers: int,
    ) -> None:
        self.keywords, self.given = keywords, given_count(given)
        self.sample = without_obstacles(
            one_sample([sample], what, gaps="keep"), self.given
        )._owned()
        self.metadata = metadata = self.sample._metadata
        self.model = keywords._model(self.given, metadata)
        self.control = control_of(control, metadata)
        metadata.warn_of_given(self.given)
        keywords._warn_of_lags(self.given, metadata)
        self.deltas = keywords._deltas(self.control, self.given, metadata)
        self.chunk = SampleChunk(self.sample)
        self.chunk.workers = Resources.checked(workers, None, None).workers
        keywords._check_dropout(what, control, metadata)

    def run(self, wanted: Imputation) -> Factors:
        return self.chunk.factors(fit_request(self.model, wanted, self.metadata))

    def account(self, found: Factors) -> Account:
        metadata, keywords, events = self.metadata, self.keywords, EventCounts()
        model = self.model.candidates[len(found.remarks)] if found.remarks else self.model
        words = keywords._assumptions(model, self.control, self.deltas, metadata)
        assert keywords.strategy is not None
        if keywords.strategy in COMPARATORS:
            n = found["df"][0, 0] + model.n_groups + len(model.held)
            words["Subjects"] = f"{n:,.0f} of {sum(metadata.design.n_rows):,}"
            return Account(metadata, model.structure, words, events)
        if self.chunk.events or keywords.variance == "rubin":
            assignment = assigned(keywords.strategy, self.chunk, model.n_visits)
            events = assignment.counts()
            if unused := int((assignment.after("left out") & assignment.seen).sum()):
                words["After an event"] = (
                    f"the fit leaves out {counted(unused, 'observed value')}, which the imputation "
                    "is conditioned on and the analysis keeps"
                )
        seen, lost = ~np.isnan(np.concatenate(self.chunk.subjects().arrays)), metadata.discarded
        known = seen[:, : len(model.held)].all(axis=1)
        if empty := int(np.count_nonzero(known & ~seen[:, metadata.leading :].any(axis=1))):
            words["Imputation"] += f", also for {counted(empty, 'subject')} without any value"
        if unused := sum(metadata.design.n_rows) + empty - int(known.sum()):
            without = f"{counted(unused, 'subject')} without all of the given variables"
            words["Imputation"] += f", but not for {without}"
        if "redraws" in found.values and (redraws := int(found["redraws"][0])):
            words["Redrawn"] = f"{counted(redraws, 'resample')} that could not be fitted"
        if found.remarks:
            words["Fallback"] = failures_in_words(found.remarks).strip(" .")
        metadata = metadata.with_discarded(lost._replace(empty_rows=lost.empty_rows - empty))
        return Account(metadata, model.structure, words, events)
