"""A mixed model's settings, and the analyses that fit it."""

import functools
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

from monomiss._arguments import given_count
from monomiss._matrices import unpacked
from monomiss._types import FloatArray
from monomiss.data.batch import Data
from monomiss.data.outline import Outline
from monomiss.engine.iteration import Model, Problem, Solution, patterns_of
from monomiss.engine.observed import MOMENTS, Found, analyse
from monomiss.engine.parts import Analysis, Part, Values
from monomiss.engine.request import Contrasts, Factors, Request
from monomiss.errors import Option, TooFewRowsError
from monomiss.mixed.joint import joint_f
from monomiss.mixed.visits import constant_columns, in_monotone_order

_AT_ONCE = 256  # data sets, whose derivatives are held together


class Settings(NamedTuple):
    control: int
    given: int
    model: Model
    kenward_roger: bool

    @classmethod
    def of(
        cls,
        outline: Outline,
        control: Hashable | None,
        given: Any,
        constant: Any,
        separate: bool = False,
        reml: bool = True,
        kenward_roger: bool = True,
    ) -> "Settings":
        given = given_count(given)
        outline.check_given(given)
        outline.warn_of_given(given)
        model = Model(constant_columns(constant, given, outline), separate, reml)
        first = 0 if control is None else outline.group_axis.position(control, Option("control"))
        return cls(first, given, model, kenward_roger)

    def has_closed_form(self, outline: Outline) -> bool:
        one_visit = outline.design.n_variables - self.given == 1
        separate = self.model.separate and outline.design.n_groups > 1
        return not (outline.gaps or separate or (any(self.model.constant) and not one_visit))

    def differences(self, m: int) -> FloatArray:
        """Each other group less the control, as contrasts of the groups and covariates."""
        of = np.delete(np.eye(m, m + len(self.model.constant)), self.control, axis=0)
        of[:, self.control] = -1
        return of

    def contrasts(self, outline: Outline, of: FloatArray, weights: FloatArray) -> Contrasts:
        """A number is held at its mean, and a category's levels count equally."""
        held = [
            np.nan if each.levels is None else 1 / len(each.levels)
            for each in outline.covariates
            for _ in range(each.width)
        ]
        return Contrasts(of, weights, np.array(held + [np.nan] * self.given), self.model.reml)

    def estimate(self, data: Data, of: FloatArray, weights: FloatArray) -> Found:
        """Its values are the loglik, the contrasts, the cov, and the steps of iteration."""

        def analysis_for(outline: Outline, alone: bool) -> Analysis:
            contrasts = self.contrasts(outline, of, weights)
            if not self.has_closed_form(outline):
                return self._iterated(functools.partial(_solved, contrasts))
            if outline.order is not None:  # which may rearrange the given variables too
                outline.check_given(self.given)  # a data set of a batch has its own order
                first = of.shape[1] - self.given
                columns = [*range(first), *(first + j for j in outline.order[: self.given])]
                contrasts = contrasts._replace(
                    of=of[:, columns], weights=in_monotone_order(weights, outline)
                )
            request = Request(("contrasts", "deviance"), len(contrasts.held), contrasts=contrasts)
            return Analysis(request, _closed_form)

        visits, m = weights.shape[1], data._outline.design.n_groups
        shapes = {"loglik": (), "steps": (), "contrasts": (4, len(of), len(weights))}
        shapes["cov"] = (m if self.model.separate else 1, visits, visits)
        return analyse(data, analysis_for, shapes)

    def test(self, data: Data) -> Found:
        """Its values are the statistic and the df of the denominator."""
        outline = data._outline
        visits = np.eye(outline.design.n_variables - self.given)
        contrasts = self.contrasts(outline, self.differences(outline.design.n_groups), visits)

        def tested(solution: Solution) -> Values:
            statistic, df = joint_f(*solution.jointly(contrasts), self.kenward_roger)
            if solution.problem.is_strict and np.isnan(statistic[0]):
                raise TooFewRowsError(
                    "There are too few subjects for Kenward and Roger's F approximation. Test one "
                    "contrast, use fewer visits, or use ",
                    Option("df", "satterthwaite"),
                    ".",
                )
            return {"statistic": statistic, "df": df}

        return analyse(data, lambda *_: self._iterated(tested), {"statistic": (), "df": ()})

    def _iterated(self, use: Callable[[Solution], Values]) -> Analysis:
        def compute(part: Part, factors: Factors) -> Values:
            patterns = patterns_of(part, factors)
            pieces = (patterns.take(slice(i, i + _AT_ONCE)) for i in range(0, part.size, _AT_ONCE))
            found = [
                use(Problem(each, self.model, part.outline, part.alone).solve()) for each in pieces
            ]
            if len(found) == 1:
                return found[0]
            return {name: np.concatenate([each[name] for each in found]) for name in found[0]}

        return Analysis(MOMENTS, compute)


def _solved(contrasts: Contrasts, solution: Solution) -> Values:
    return {
        "loglik": solution.loglik,
        "steps": solution.steps,
        "contrasts": solution.contrasts(contrasts),
        "cov": solution.cov,
    }


def _closed_form(part: Part, factors: Factors) -> Values:
    cov = unpacked(factors["visit_covariance"], symmetric=True)[:, None]
    back = np.argsort(in_monotone_order(np.arange(cov.shape[-1], dtype=np.float64), part.outline))
    return {
        "loglik": factors["deviance"][0] / -2,
        "steps": np.full(part.size, -1),
        "contrasts": np.moveaxis(factors["contrasts"], -1, 0),
        "cov": cov[..., back[:, None], back],
    }
