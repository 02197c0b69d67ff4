"""A design and a population: what every simulation starts from."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from monomiss._arguments import whole_number
from monomiss._limits import MOST_REPLICATES
from monomiss._types import FloatArray
from monomiss.data.custom_design import CustomDesign, name_of
from monomiss.data.design import Design
from monomiss.data.designs import Designs
from monomiss.data.metadata import Metadata
from monomiss.data.noise import Noise, checked_noise
from monomiss.data.parameters import Labels, Parameter, parameter, stated_groups, warn_of_time
from monomiss.data.random_design import RandomDesign
from monomiss.engine.chunks import LANES
from monomiss.engine.generated import Generated
from monomiss.engine.population import Population
from monomiss.engine.request import Request
from monomiss.engine.requirements import require_rows, require_workspace
from monomiss.engine.sources import NormalDraws, Replicates, Source
from monomiss.engine.trials import Trials
from monomiss.errors import DataError
from monomiss.hypotheses.custom_estimate import CustomEstimate
from monomiss.hypotheses.difference import Difference
from monomiss.inference.hypothesis import Hypothesis, prepare
from monomiss.inference.procedure import Procedure
from monomiss.report.document import Fields, Grid, Section
from monomiss.report.values import listed, number

AnyDesign: TypeAlias = Design | RandomDesign | CustomDesign


class Experiment(NamedTuple):
    design: AnyDesign
    metadata: Metadata
    """For a random design, as if nobody left."""
    population: Population
    """For a user's generator N(0, I), which says nothing of its data."""
    noise: Noise | None
    n: int
    key: int
    can_fail: bool = False
    """Whether a hypothesis may fail on drawn summaries."""

    @classmethod
    def of(
        cls,
        hypotheses: Sequence[Hypothesis],
        design: Any,
        mean: Any,
        cov: Any,
        noise: Any,
        n: Any,
        key: int,
    ) -> "Experiment":
        """A mean or covariance that is left out is the hypotheses' own, if they agree on it."""
        if isinstance(design, CustomDesign):
            metadata = _of_generator(design, hypotheses, mean=mean, cov=cov, noise=noise)
            n = whole_number(n, "n", 1, MOST_REPLICATES)
            return cls(design, metadata, Population.of(metadata, None, None), None, n, key)
        if isinstance(design, RandomDesign):
            complete = Design([design.n_variables], [[size] for size in design.sizes])
            metadata = Metadata(complete).with_labels(design._labels, design._groups)
            for h in hypotheses:
                design._require_seen(h._name, h._takes_gaps, getattr(h, "given", 0))
        elif isinstance(design, Design):
            metadata = Metadata.of(design)
        else:
            raise DataError(
                f"design must be a Design or a RandomDesign; got {type(design).__name__}. Use "
                "Design(blocks, counts), RandomDesign(sizes, retention), a sample's .design, or "
                "CustomDesign(generate) for a function of your own."
            )
        truth = stated_truth(mean, cov, metadata.design.n_variables)
        labels, groups = stated_labels(hypotheses, truth), stated_groups(*truth)
        if metadata.column_labels is None:
            for each in truth:
                each.require_unlike(metadata.group_axis)
            if len({stated_labels([h], truth) for h in hypotheses} - {None}) > 1:
                raise DataError(
                    "The tests share their draws, but their labels put the variables in different "
                    "orders. List the variables in the order of time everywhere."
                )
        if labels and len(labels) == metadata.design.n_variables:
            has_dropout = isinstance(design, RandomDesign) or len(metadata.design.blocks) > 1
            if not metadata.column_labels and (
                has_dropout or any(map(depends_on_time, hypotheses))
            ):
                warn_of_time(labels, "the mean and the covariance")
            metadata = metadata.with_labels(metadata.column_labels or labels, metadata.group_labels)
        if groups and len(groups) == metadata.design.n_groups:
            metadata = metadata.with_labels(metadata.column_labels, metadata.group_labels or groups)
        if hypotheses:  # before any covariance is made
            require_workspace(Request(), metadata.design._ends, metadata.design.n_groups, LANES)
        nulls = [h._bound(metadata)._null_population() for h in hypotheses] or [(None, None)]
        for h in hypotheses:
            h._warn(metadata)
        population, *others = (Population.of(metadata, mean, cov, null=null) for null in nulls)
        for other in others:
            for name, own, theirs in zip(("mean", "cov"), population, other, strict=True):
                if not np.array_equal(own, theirs):
                    raise DataError(
                        f"The tests share their draws, but their nulls have different values of "
                        f"{name}. Let the scenario give the true {name}."
                    )
        n = whole_number(n, "n", 1, MOST_REPLICATES)
        can_fail = any(h._can_fail for h in hypotheses)
        return cls(design, metadata, population, checked_noise(noise), n, key, can_fail)

    def truth(self, h: Hypothesis) -> float | None:
        """The difference in the mean that the hypothesis estimates, had nobody left."""
        if isinstance(self.design, CustomDesign):
            return None
        return h._truth(self.metadata, self.population)

    @property
    def is_fixed(self) -> bool:
        return isinstance(self.design, Design)

    def procedure(self, h: Hypothesis, method: str) -> Procedure:
        procedure = prepare(h, self.metadata, method, self.is_fixed)
        require_rows(procedure.statistic.request, self.metadata)
        return procedure

    def draws_rows(self, procedures: Sequence[Procedure] = ()) -> bool:
        resampled = any(procedure.draws_rows for procedure in procedures)
        return resampled or self.noise is not None or not self.is_fixed

    def source(self, rows: bool) -> Source:
        if isinstance(self.design, CustomDesign):
            return Generated(self.design, self.metadata, self.key)
        if rows:
            return Trials(self.design, self.metadata, self.population, self.noise, self.key)
        draws = NormalDraws(Designs.of(self.metadata.design), self.population)
        return Replicates(draws, self.metadata, self.key, self.can_fail)

    def report(self, h: Hypothesis, truth: float | None = None) -> list[Section]:
        """What was assumed, so that a printout can stand alone."""
        design, metadata, groups = self.design, self.metadata, self.metadata.group_names()
        sizes = Grid(["", *groups], [["Subjects", *(f"{n:,}" for n in metadata.design.n_rows)]])
        stated: Fields = {} if truth is None else {"Truth, as given": number(truth, 4)}
        if truth is None and (own := self.truth(h)) is not None:
            stated["True difference"] = number(own, 4)
            if isinstance(h, CustomEstimate):
                stated["True difference"] += f": {h._truth_in_words}"
        if isinstance(design, CustomDesign):
            return [sizes, {"Data": f"from your function {name_of(design.generate)}"} | stated]
        covs = metadata.outward(self.population.covs, axes=2)
        sd = np.sqrt(np.diagonal(covs, axis1=1, axis2=2))
        fields: Fields = {}
        if isinstance(design, RandomDesign):
            parts: list[Section] = [sizes, metadata.remarks()]
            kind = "at random" if any(design.on_last) else "completely at random"
            fields["Dropout"] = "not at random" if any(design.on_missed) else kind
            for name in ("retention", "intercept", "on_last", "on_missed"):
                values = getattr(design, name)
                if values is not None and np.any(values) | (name == "intercept"):
                    heading = name if "_" in name else name.capitalize()
                    fields |= _per_group(heading, np.array(values).reshape(len(groups), -1), groups)
            if design.skip:
                fields |= _per_group("Skip, after the first", np.array(design.skip), groups)
        else:
            parts = metadata.report()
        fields |= _per_group("Mean", metadata.outward(self.population.means), groups)
        fields |= _per_group("SD", sd, groups)
        fields |= _per_group(
            "Correlation with first", covs[:, 0, 1:] / sd[:, :1] / sd[:, 1:], groups
        )
        fields |= stated
        fields["Distribution"] = self.noise._words() if self.noise else "normal"
        return [*parts, fields]


def _of_generator(design: CustomDesign, hypotheses: Sequence[Hypothesis], **given: Any) -> Metadata:
    if unused := [name for name, value in given.items() if value is not None]:
        raise DataError(
            f"A CustomDesign takes no {listed(unused)}, since its function makes the data. Leave "
            "that out. For bias and coverage, give simulate or a study's scenario a truth."
        )
    sizes, p, groups = design._shape()
    metadata = Metadata(Design([p], [[size] for size in sizes])).with_labels(None, groups)
    for h in hypotheses:
        if labels := h._labels():
            raise DataError(
                h._name,
                f" names the variables {listed(map(repr, labels))}, but those of a CustomDesign "
                "have no labels. Give its parameters as plain lists, in the generator's order.",
            )
        h._bound(metadata)
        h._warn(metadata)
    return metadata


def _per_group(name: str, rows: FloatArray, groups: Sequence[str]) -> Fields:
    def text(row: FloatArray) -> str:
        return ", ".join([number(value, 4) for value in row[:20]] + ["..."] * (len(row) > 20))

    if (rows == rows[0]).all():
        return {name: text(rows[0])} if rows.size else {}
    fields = {f"{name}, {group}": text(row) for group, row in zip(groups[:8], rows, strict=False)}
    return fields | (
        {f"{name}, others": f"not shown: {listed(groups[8:], 2)}"} if groups[8:] else {}
    )


def stated_truth(mean: Any, cov: Any, p: int) -> list[Parameter]:
    """Those of the mean and the covariance that were given."""
    given = (mean, "mean", 1), (cov, "cov", 2)
    stated = [parameter(*each) for each in given if each[0] is not None]
    return [each.of_one_variable() for each in stated] if p == 1 else stated


def stated_labels(hypotheses: Sequence[Hypothesis], truth: list[Parameter]) -> Labels | None:
    """The variables in the order in which they are simulated, if anything names them."""
    stated = [h._labels() for h in hypotheses] + [each.names for each in truth]
    return next(filter(None, stated), None)


def depends_on_time(h: Hypothesis) -> bool:
    return isinstance(h, Difference) or bool(getattr(h, "given", 0))


def checked_hypothesis(h: object) -> Hypothesis:
    if not isinstance(h, Hypothesis):
        raise DataError(f"h must be a hypothesis, such as EqualMeans(); got {h!r:.60}.")
    return h
