"""One difference between a group and the control, in the mixed model for repeated measures."""

import functools
from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from monomiss._arguments import finite_number, given_count, one_of
from monomiss._types import FloatArray
from monomiss.data.axis import already_warned, are_positions, caution, may_be_mistaken
from monomiss.data.batch import Data
from monomiss.data.metadata import Metadata
from monomiss.data.sample import Sample
from monomiss.data.subjects import without_obstacles
from monomiss.distributions.approximations import Tail
from monomiss.distributions.families import StudentLaw
from monomiss.engine.chunks import Values
from monomiss.engine.population import Population
from monomiss.engine.request import Factors, Statistic
from monomiss.errors import DataError, MethodError, Option
from monomiss.estimation.fit import Estimation
from monomiss.inference.hypothesis import Hypothesis
from monomiss.inference.method import FromData, Method
from monomiss.mixed.keywords import ModelKeywords, control_of
from monomiss.mixed.visits import (
    At,
    LabelledWeights,
    adjusted_names,
    baseline_as_visit,
    checked_at,
    visit_weights,
    visits_in_words,
)
from monomiss.model.fit import Functions, fit_request
from monomiss.report.values import listed
from monomiss.results.difference import DifferenceResult
from monomiss.results.test import TestResult, plain_float

_RELATIONS = {"two-sided": "is", "less": "is at least", "greater": "is at most"}


@dataclass(frozen=True)
class Difference(Hypothesis):
    """A group's mean less the control's equals a margin, at one visit or weighted over the visits.

    It is one contrast of `mmrm`, with a common covariance, a coefficient of each covariate for
    every visit, and Kenward and Roger's t test. It takes data with gaps and covariates. `test`
    returns a `DifferenceResult`. For constant coefficients or separate covariances, use
    ``mmrm(...).contrast(at)``.

    Parameters
    ----------
    at : label, int, array_like or mapping
        A visit, or weights over the visits after `given`. An integer is a visit's label if it is
        one, and otherwise its position among all the variables, so -1 is the last.
    given : int
        The first `given` variables are covariates, such as a baseline.
    control : label or int, optional
        By default the first group. An integer is a position unless it is a group's label.
    alternative : {"two-sided", "less", "greater"}
        Where the difference lies, against the margin, if the hypothesis is false.
    margin : float
        For non-inferiority when larger is better, a negative margin with "greater".
    group : label or int, optional
        The group to compare, if there are more than two. All of them serve the covariance.
    """

    at: At = -1
    given: int = 0
    control: Hashable | None = None
    alternative: str = "two-sided"
    margin: float = 0
    _: KW_ONLY
    group: Hashable | None = None

    methods = ("kenward-roger",)
    _takes_gaps = True
    _takes_covariates = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "at", checked_at(self.at))
        object.__setattr__(self, "given", given_count(self.given))
        object.__setattr__(self, "margin", finite_number(self.margin, "margin"))
        one_of(self.alternative, "alternative", tuple(_RELATIONS))
        if not (isinstance(self.control, Hashable) and isinstance(self.group, Hashable)):
            raise DataError("control and group must each be one group's label or position.")

    def _pair(self, metadata: Metadata) -> tuple[int, int]:
        """The positions of the group and of the control."""
        axis, compare = metadata.group_axis, Option("group", spelled="compare")
        control = control_of(self.control, metadata)
        others = [g for g in range(axis.size) if g != control]
        group = others[0] if self.group is None else axis.position(self.group, compare)
        if group == control or (self.group is None and len(others) > 1):
            raise DataError(
                self._name,
                f" compares one group with the control, {metadata.groups[control]!r}. Choose among "
                f"{listed(repr(metadata.groups[g]) for g in others)} with ",
                compare,
                ", or use mmrm for all of them.",
            )
        return group, control

    def _warn(self, metadata: Metadata) -> None:
        at, groups, is_plain = self.at, metadata.group_labels, metadata.is_plain
        counted = at != -1 and type(at) is not tuple and may_be_mistaken(at, metadata.column_labels)
        if counted or not is_plain or type(at) is LabelledWeights:
            metadata.check_given(self.given)
            metadata.warn_of_given(self.given)
            visit_weights(at, self.given, metadata)
        if groups is None or len(groups) < 2:
            return
        if (
            not is_plain
            or may_be_mistaken(self.control, groups)
            or may_be_mistaken(self.group, groups)
        ):
            self._pair(metadata)
        if self.control is None and groups[0] != 0 and 0 in groups and are_positions(groups):
            caution(
                f"The control is the group that was given first, {groups[0]!r}, and not the group "
                "labelled 0. Name it with ",
                Option("control"),
                ".",
            )

    def _chosen(self, metadata: Metadata) -> tuple[int, int, FloatArray]:
        """The group, the control, and the weights of the visits in the user's order."""
        with already_warned():
            return *self._pair(metadata), visit_weights(self.at, self.given, metadata)

    def _null(self, metadata: Metadata) -> str:
        names, (group, control, weights) = metadata.group_names(), self._chosen(metadata)
        adjusted = adjusted_names(self.given, metadata)
        words = (
            f"{names[group]} less {names[control]} {visits_in_words(weights, metadata)} "
            f"{_RELATIONS[self.alternative]} {self.margin:g}"
        ) + (f", adjusted for {listed(adjusted)}" if adjusted else "")
        return words + baseline_as_visit(self.given, metadata)

    def _estimations(self) -> tuple[Estimation, Estimation]:
        raise MethodError("Difference has no fit under its null. Use mmrm, or fit, for estimates.")

    def _df(self, m: int, p: int) -> None:
        return None

    def _methods(self, metadata: Metadata) -> dict[str, Method]:
        group, control, weights = self._chosen(metadata)
        model = ModelKeywords()._model(self.given, metadata)
        of = model.differences(control)[None, group - (group > control)]
        request = fit_request(model, Functions(of, weights[None]), metadata)
        statistics = (
            Statistic("t", request, self._t),
            Statistic("estimate", request, functools.partial(_entry, 0)),
            Statistic("standard_error", request, _standard_error),
            Statistic("df", request, functools.partial(_entry, 3)),
        )
        words = "t test in the mixed model for repeated measures, with a common covariance"
        return {self.methods[0]: Method(statistics, FromData(self._student, words), "t")}

    def _data(self, arguments: tuple[Any, ...]) -> Data:
        data = super()._data(arguments)
        return without_obstacles(data, self.given) if isinstance(data, Sample) else data

    def _t(self, factors: Factors) -> FloatArray:
        return (_entry(0, factors) - self.margin) / _standard_error(factors)

    def _student(self, factors: Factors) -> Tail:
        df = _entry(3, factors)
        return StudentLaw(df if len(df) > 1 else df[0], self.alternative)

    def _truth(self, metadata: Metadata, population: Population) -> float:
        """If the given variables differ between the groups, it is adjusted for that."""
        q, (group, control, weights) = self.given, self._chosen(metadata)
        gap = population.means[group] - population.means[control]
        if gap[:q].any():
            covs = np.broadcast_to(population.covs, (*population.means.shape, len(gap)))
            cov = np.average(covs, axis=0, weights=metadata.design.n_rows)
            gap = gap - cov[:, :q] @ np.linalg.solve(cov[:q, :q], gap[:q])
        return float(metadata.inward(weights, first=q) @ gap[q:])

    def _result(self, fields: dict[str, Any], values: Values, data: Data) -> TestResult:
        return DifferenceResult(
            **(fields | {"df": plain_float(values["df"])}),
            estimate=plain_float(values["estimate"]),
            _standard_error=plain_float(values["standard_error"]),
            _alternative=self.alternative,
            _given=self.given,
        )


def _entry(index: int, factors: Factors) -> FloatArray:
    return np.asarray(factors["contrasts"][index, 0, 0])


def _standard_error(factors: Factors) -> FloatArray:
    return np.sqrt(_entry(2, factors))
