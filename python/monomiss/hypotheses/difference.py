"""One difference between a group and the control, by any analysis that a protocol may name."""

import dataclasses
import functools
from collections.abc import Callable, Hashable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from monomiss._arguments import finite_number, given_count
from monomiss._types import FloatArray
from monomiss.data.axis import already_warned, are_positions, caution, may_be_mistaken
from monomiss.data.batch import Data
from monomiss.data.metadata import Metadata
from monomiss.data.sample import Sample
from monomiss.data.subjects import without_obstacles
from monomiss.distributions.approximations import Tail
from monomiss.distributions.families import StudentLaw
from monomiss.engine.chunks import SampleChunk, Values
from monomiss.engine.population import Population
from monomiss.engine.request import Factors, Statistic
from monomiss.errors import DataError, MethodError, Option
from monomiss.estimation.fit import Estimation
from monomiss.inference.hypothesis import Hypothesis
from monomiss.inference.method import FromData, Method, relation_of
from monomiss.mixed.coefficients import require_free
from monomiss.mixed.deltas import deltas_in_words
from monomiss.mixed.dropout import StrategyKeywords
from monomiss.mixed.keywords import control_of, model_in_words
from monomiss.mixed.sensitivity import warn_of_carried_baseline
from monomiss.mixed.visits import (
    At,
    LabelledWeights,
    adjusted_names,
    baseline_as_visit,
    checked_at,
    factor_in_words,
    visit_names,
    visit_weights,
    visits_in_words,
)
from monomiss.model.events import assigned, events_in_words
from monomiss.model.fallback import counts_in_words, failures_in_words, structure_names
from monomiss.model.fit import Functions, fit_request
from monomiss.model.model import Model
from monomiss.model.strategies import STRATEGIES
from monomiss.report.values import listed
from monomiss.results.difference import DifferenceResult
from monomiss.results.test import TestResult, plain_float

_Reader = Callable[[int, Factors], FloatArray]
"""From the factors, number 0 for the estimate, 2 for its variance and 3 for its df."""


@dataclass(frozen=True, repr=False)
class Difference(Hypothesis, StrategyKeywords):
    """A group's mean less the control's equals a margin, at one visit or weighted over the visits.

    It is one contrast of `mmrm` or, with a `strategy`, one row of `sensitivity`, and gives their
    numbers. It takes data with gaps and covariates. `test` returns a `DifferenceResult`. Its one
    method is named for how it finds the standard error.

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
    constant, formula, covariance, df, reml, structure, variance : optional
        As for `mmrm`, whose defaults they have. ``given=1, constant=[0]`` is the usual model with
        one slope for the baseline.
    strategy, delta, variance, n_imputations, rng : optional
        As for `sensitivity`. In a batch or a simulation, each data set gets its own imputations.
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
        StrategyKeywords.__post_init__(self)
        if self._method != self.methods[0]:
            object.__setattr__(self, "methods", (self._method,))
        object.__setattr__(self, "at", checked_at(self.at))
        object.__setattr__(self, "given", given_count(self.given))
        object.__setattr__(self, "margin", finite_number(self.margin, "margin"))
        relation_of(self.alternative)
        if not (isinstance(self.control, Hashable) and isinstance(self.group, Hashable)):
            raise DataError("control and group must each be one group's label or position.")

    def __repr__(self) -> str:
        own = sorted(dataclasses.fields(self), key=lambda each: each.kw_only is True)
        stated = (each.name for each in own if getattr(self, each.name) != each.default)
        return f"Difference({', '.join(f'{name}={getattr(self, name)!r}' for name in stated)})"

    @functools.wraps(Hypothesis.test)
    def test(self, *data: Any, **options: Any) -> TestResult:
        seeded = self.variance == "rubin" and options.get("rng") is not None
        h = dataclasses.replace(self, rng=options.pop("rng")) if seeded else self
        return Hypothesis.test(h, *data, **options)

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
        self._warn_of_lags(self.given, metadata)
        if self.constant and metadata.column_labels:
            self._model(self.given, metadata)
        if self.strategy is not None and metadata.design.n_groups > 1:
            self._deltas(0, self.given, metadata)
            self._check_dropout("Difference", self.control, metadata)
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

    @already_warned()
    def _null(self, metadata: Metadata) -> str:
        names, (group, control, weights) = metadata.group_names(), self._chosen(metadata)
        model = self._model(self.given, metadata) if self.formula else None
        adjusted = adjusted_names(self.given, metadata, None if self.strategy else model)
        words = (
            f"{names[group]} less {names[control]} {visits_in_words(weights, metadata)} "
            f"{relation_of(self.alternative)} {self.margin:g}"
        ) + (f", adjusted for {listed(adjusted)}" if adjusted else "")
        words += f", by the strategy {self.strategy}" * (self.strategy is not None)
        if self.delta:
            added = deltas_in_words(self._deltas(control, self.given, metadata), names)
            words += added and f" plus {added}"
        if model and model.mean:
            times = [factor_in_words(x) for x in model.mean.factors if x.times]
            words += ", in which ".join([f", with the mean {model.mean.formula}", *times])
        return words + baseline_as_visit(self.given, metadata)

    def _estimations(self) -> tuple[Estimation, Estimation]:
        raise MethodError("Difference has no fit under its null. Use mmrm, or fit, for estimates.")

    def _df(self, m: int, p: int) -> None:
        return None

    @already_warned()
    def _methods(self, metadata: Metadata) -> dict[str, Method]:
        (group, control, weights), model = self._chosen(metadata), self._model(self.given, metadata)
        if self.strategy is None:
            of = model.differences(control)[None, group - (group > control)]
            require_free(model, of, weights[None])
            request = fit_request(model, Functions(of, weights[None]), metadata)
            read: _Reader = _of_contrast
            whose = "a covariance for each group" if model.separate else "a common covariance"
            words = f"t test in the mixed model for repeated measures, with {whose}"
        else:
            deltas = self._deltas(control, self.given, metadata)[None]
            imputation = self._imputation(self.given, control, weights, deltas)
            request = fit_request(model, imputation, metadata)
            read = functools.partial(_of_filled, group)
            words = "analysis of covariance of the " + (
                "completers" if self.strategy == "completers" else "filled data"
            )
        statistics: tuple[Statistic, ...] = (
            Statistic("t", request, functools.partial(self._t, read)),
            Statistic("estimate", request, functools.partial(read, 0)),
            Statistic("standard_error", request, functools.partial(_standard_error, read)),
            Statistic("df", request, functools.partial(read, 3)),
        )
        law = FromData(functools.partial(self._student, read), words)
        several = self._structures if model.fallbacks and model.n_visits > 1 else ()
        statistics += (Statistic("structure", request, _structure),) * bool(several)
        return {self._method: Method(statistics, law, "t", structures=several)}

    def _data(self, arguments: tuple[Any, ...]) -> Data:
        data = super()._data(arguments)
        if self.strategy and not (data._metadata.spelling or data._metadata.likelier_order):
            self._warn(data._metadata)  # bare arrays have no labels to mistake, but a control
        if not isinstance(data, Sample):
            return data
        if self.strategy and self.given < len(data.columns):
            warn_of_carried_baseline(data, self.strategy, self.given)
        return without_obstacles(data, self.given)

    def _t(self, read: _Reader, factors: Factors) -> FloatArray:
        return (read(0, factors) - self.margin) / np.sqrt(read(2, factors))

    def _student(self, read: _Reader, factors: Factors) -> Tail:
        df = read(3, factors)
        return StudentLaw(df if len(df) > 1 else df[0], self.alternative)

    @already_warned()
    def _in_words(
        self, used: Any, failures: tuple[str, ...], events: dict[str, str], metadata: Metadata
    ) -> dict[str, str]:
        model = self._model(self.given, metadata)
        if isinstance(used, str):
            model = dataclasses.replace(model, structure=used, fallbacks=())
        fallback = (failures_in_words(failures) + counts_in_words(model, used)).strip(" .")
        return (
            self._choices(metadata, model) | events | ({"Fallback": fallback} if fallback else {})
        )

    def _choices(self, metadata: Metadata, used: Model | None = None) -> dict[str, str]:
        model, control = (
            used or self._model(self.given, metadata),
            control_of(self.control, metadata),
        )
        if self.strategy is None:
            words = {"Model": model_in_words(model, metadata).removesuffix(".")}
        else:
            words = self._assumptions(
                model, control, self._deltas(control, self.given, metadata), metadata
            )
        if self.variance == "rubin":
            words["Draws"] = f"{self._n_imputations:,} imputations, {words['Draws']}"
        return words

    def _truth(self, metadata: Metadata, population: Population) -> float:
        """Adjusted for how the groups differ in the given variables that the analysis uses."""
        q, (group, control, weights) = self.given, self._chosen(metadata)
        gap = population.means[group] - population.means[control]
        used = np.arange(len(gap)) < q
        if self.formula and not self.strategy:
            with already_warned():
                names = adjusted_names(q, metadata, self._model(q, metadata))
            used &= metadata.inward(np.array([x in names for x in visit_names(metadata)]))
        if gap[used].any():
            covs = np.broadcast_to(population.covs, (*population.means.shape, len(gap)))
            cov = np.average(covs, axis=0, weights=metadata.design.n_rows)
            gap = gap - cov[:, used] @ np.linalg.solve(cov[np.ix_(used, used)], gap[used])
        return float(metadata.inward(weights, first=q) @ gap[q:])

    def _result(self, fields: dict[str, Any], values: Values, data: Data) -> TestResult:
        first = 0 * values["estimate"]  # NaN for a failure
        used = structure_names(self._structures, values.get("structure", first))
        events = {}
        if isinstance(data, Sample) and data._events and self._names[0] in STRATEGIES:
            visits = len(data.columns) - self.given
            events["Events"] = events_in_words(assigned(self.strategy, SampleChunk(data), visits))
        return DifferenceResult(
            **(fields | {"df": plain_float(values["df"])}),
            estimate=plain_float(values["estimate"]),
            _standard_error=plain_float(values["standard_error"]),
            _alternative=self.alternative,
            structure=used,
            _in_words=functools.partial(self._in_words, used, values.get("remarks", ()), events),
        )


def _of_contrast(index: int, factors: Factors) -> FloatArray:
    return np.asarray(factors["contrasts"][index, 0, 0])


def _of_filled(group: int, index: int, factors: Factors) -> FloatArray:
    numbers = {
        0: factors["effects"][group, 0],
        2: factors["cov"][group, 0, 0],
        3: factors["df"][group],
    }
    return np.asarray(numbers[index])


def _structure(factors: Factors) -> FloatArray:
    return factors["structure"]


def _standard_error(read: _Reader, factors: Factors) -> FloatArray:
    return np.sqrt(read(2, factors))
