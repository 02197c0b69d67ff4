"""A user's own estimate, with its standard error, as a hypothesis."""

import functools
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from monomiss._arguments import finite_number, flag
from monomiss._types import FloatArray
from monomiss.data.batch import Data
from monomiss.data.custom_design import described, name_of
from monomiss.data.designs import Designs
from monomiss.data.metadata import Metadata
from monomiss.distributions.approximations import Tail
from monomiss.distributions.families import StudentLaw
from monomiss.engine.chunks import MOMENTS, Chunk, Values
from monomiss.engine.population import Population
from monomiss.engine.request import Factors, Statistic
from monomiss.engine.rows import ROWS
from monomiss.errors import DataError, MethodError, TooFewRowsError
from monomiss.estimation.fit import Estimation
from monomiss.hypotheses.custom_calls import UsersFunction, are_interchangeable
from monomiss.inference.hypothesis import Hypothesis
from monomiss.inference.method import ESTIMATES, FromData, Method, relation_of
from monomiss.results.estimate import EstimateResult
from monomiss.results.test import TestResult, plain_float


@dataclass(frozen=True, repr=False, eq=False)
class CustomEstimate(Hypothesis):
    """What your own function estimates equals a margin, by a t test.

    `test` returns an `EstimateResult`, and `simulate` and `study` give all six measures. Unless you
    give them a `truth`, with two groups they take it to be the second group's `mean` less the
    first's, at the last variable.

    Parameters
    ----------
    function : callable
        It gets a batch of n data sets as `Summaries`, and returns ``(estimate, standard_error)`` or
        ``(estimate, standard_error, df)``, each of shape (n,). `df` may be one number, and without
        it the law is normal. A data set with a NaN, or with a standard error or df of 0, counts as
        failed. It may run on several threads at once.
    alternative : {"two-sided", "less", "greater"}
    margin : float
        As for `Difference`.
    rows : bool
        If True, the function gets each group's rows in place of the summaries, as for `CustomTest`.
    """

    function: Callable[..., Any]
    alternative: str = "two-sided"
    margin: float = 0
    _: KW_ONLY
    rows: bool = False

    methods = ("t",)
    _least_groups = 1
    _can_fail = True
    _truth_in_words = (
        "the second group's mean less the first's at the last variable, had nobody left"
    )

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise DataError(
                "function must be a function of the summaries, or with rows=True of the rows, that "
                "returns an estimate and its standard error."
            )
        relation_of(self.alternative)
        margin, rows = finite_number(self.margin, "margin"), flag(self.rows, "rows")
        vars(self).update(margin=margin, rows=rows, _takes_gaps=rows)

    @property
    def _settings(self) -> dict[str, Any]:
        return {"alternative": self.alternative, "margin": self.margin, "rows": self.rows}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, CustomEstimate):
            return NotImplemented
        alike = self._settings == other._settings
        return alike and are_interchangeable(self.function, other.function)

    def __hash__(self) -> int:
        return hash((name_of(self.function), *self._settings.values()))  # a callable may not hash

    def __repr__(self) -> str:
        stated = [f"{k}={v!r}" for k, v in self._settings.items() if v != getattr(type(self), k)]
        return f"CustomEstimate({', '.join([name_of(self.function), *stated])})"

    def _null(self, metadata: Metadata) -> str:
        relation = relation_of(self.alternative)
        return f"what {name_of(self.function)} estimates {relation} {self.margin:g}"

    def _estimations(self) -> tuple[Estimation, Estimation]:
        raise MethodError("A CustomEstimate does not know what its hypothesis says. Use fit().")

    def _df(self, m: int, p: int) -> None:
        return None

    def _methods(self, metadata: Metadata) -> dict[str, Method]:
        function = UsersFunction(self.function, "estimate", self.rows, metadata)
        request = (ROWS if self.rows else MOMENTS)._replace(
            solve=functools.partial(_solve, function)
        )
        statistics = (
            Statistic("t", request, self._t, is_users=True),
            *(Statistic(name, request, functools.partial(_entry, name)) for name in ESTIMATES),
        )
        words = f"the estimate of {name_of(self.function)} against its standard error"
        return {"t": Method(statistics, FromData(self._student, words), "t")}

    def _t(self, factors: Factors) -> FloatArray:
        return (factors["estimate"] - self.margin) / factors["standard_error"]

    def _student(self, factors: Factors) -> Tail:
        df = factors["df"]
        return StudentLaw(df if len(df) > 1 else df[0], self.alternative)

    def _truth(self, metadata: Metadata, population: Population) -> float | None:
        means = metadata.outward(population.means)
        return float(means[1, -1] - means[0, -1]) if len(means) == 2 else None

    def _null_means(self, metadata: Metadata, means: FloatArray) -> FloatArray:
        """Every group has the first's, or one group has 0; then the last mean gains the margin."""
        null = np.array([means[0] * (len(means) > 1)] * len(means))
        null[-1, metadata.monotone_order.index(means.shape[1] - 1)] += self.margin
        return null

    def _result(self, fields: dict[str, Any], values: Values, data: Data) -> TestResult:
        return EstimateResult(
            **(fields | {"df": plain_float(values["df"])}),
            estimate=plain_float(values["estimate"]),
            _standard_error=plain_float(values["standard_error"]),
            _alternative=self.alternative,
        )


def _entry(name: str, factors: Factors) -> FloatArray:
    return factors[name]


def _solve(function: UsersFunction, chunk: Chunk, known: Designs | None = None) -> Factors:
    """The function is called once, on the data sets that it can be given."""
    if chunk.stop[0]:
        raise CancelledError
    factors = chunk.factors(ROWS if function.takes_rows or chunk.has_gaps else MOMENTS)
    if chunk.has_gaps and not function.takes_rows:
        factors.sound = np.zeros(chunk.size, bool)
    found = np.full((len(ESTIMATES), chunk.size), np.nan)
    if factors.sound is None:
        found = _estimates(function, factors, chunk.alone)
    elif factors.sound.any():
        sets = np.flatnonzero(factors.sound)
        found[:, sets] = _estimates(function, factors.take(sets), False)
    sound, values = ~np.isnan(found[0]), dict(zip(ESTIMATES, found, strict=True))
    return Factors(factors, values, chunk.are_real, None if sound.all() else sound)


def _estimates(function: UsersFunction, factors: Factors, alone: bool) -> FloatArray:
    """(3, sets), NaN for the failures. With enough rows, an impossible value is an error."""
    with np.errstate(all="ignore"):
        returned, size, small, excused = function(factors)
    if not isinstance(returned, tuple | list) or len(returned) not in (2, 3):
        got = f"{len(returned)} items" if isinstance(returned, tuple) else described(returned)
        raise DataError(
            f"{function.whose} must return (estimate, standard_error) or (estimate, "
            f"standard_error, df); got {got}."
        )
    df = returned[2] if len(returned) == 3 else np.inf
    parts = *returned[:2], np.full(size, df) if np.isscalar(df) else df
    names = "estimate", "standard error", "df"
    found = np.array([function.numbers(x, size, n) for x, n in zip(parts, names, strict=True)])
    failed = np.isnan(found).any(axis=0) | (found[1:] == 0).any(axis=0)
    wrong = np.isinf(found[:2]).any(axis=0) | (found[1:] < 0).any(axis=0)

    def said(index: int) -> str:
        shown = [f"the {name} {x:g}" for name, x in zip(names, found[:, index], strict=True)]
        return f"{function.whose} returned {' and '.join(shown[: len(returned)])}"

    if (unexplained := wrong & ~failed & ~excused).any():
        raise DataError(
            f"{said(int(unexplained.argmax()))}. An estimate must be finite, a standard error "
            "finite and positive, and df positive. Return NaN for a data set that has no estimate."
        )
    if alone and (failed | wrong)[0]:
        if small[0]:
            raise TooFewRowsError(f"{said(0)}, and a group has few complete rows. Add some.")
        raise DataError(f"{said(0)}, which gives no test. Call it on these data to see why.")
    found[:, failed | wrong] = np.nan
    return found
