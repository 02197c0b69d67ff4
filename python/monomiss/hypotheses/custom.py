"""A user's own statistic as a hypothesis."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from monomiss._arguments import flag
from monomiss._matrices import cholesky_roots
from monomiss._types import FloatArray
from monomiss.data.custom_design import name_of
from monomiss.data.metadata import Metadata
from monomiss.data.parameters import Labels, parameter
from monomiss.distributions.families import at_most
from monomiss.engine.chunks import MOMENTS
from monomiss.engine.population import Population
from monomiss.engine.request import Factors, Statistic
from monomiss.engine.rows import MONOTONE_ROWS, ROWS
from monomiss.errors import DataError, MethodError, TooFewRowsError
from monomiss.estimation.fit import Estimation
from monomiss.hypotheses.custom_calls import UsersFunction, are_interchangeable
from monomiss.hypotheses.given import Given
from monomiss.inference.hypothesis import Hypothesis
from monomiss.inference.method import FromData, Method
from monomiss.inference.resampled import Simulated


@dataclass(frozen=True, init=False, repr=False, eq=False)
class CustomTest(Hypothesis):
    """A test with your own statistic, for `test`, `power`, `simulate`, `sample_size` and `study`.

    Its functions get a batch of `Summaries` of shape (n,), in your own units, and return an array
    of shape (n,). They may run on several threads at once. They may return NaN only for a data set
    that is too small or singular, which then counts as failed.

    Parameters
    ----------
    statistic : callable
        ``statistic(summaries)``. Large values reject.
    pvalue : callable, optional
        ``pvalue(statistic, summaries)``, which is then the default method, "pvalue". The other
        method, "monte-carlo", simulates normal data of the same design under the null.
    null_mean, null_cov : array_like, optional
        The null that is simulated, as for `power`; by default 0 and the identity. If the
        statistic's law differs between populations that satisfy your hypothesis, "monte-carlo" is
        exact only for this one.
    rows : bool
        If True, the functions get one array for each group in place of the summaries, as in
        ``statistic(control, treated)``; with one argument for several groups, a tuple of them.
        Each is a copy of shape (n, subjects, variables), in your order and units, with NaN for
        missing values. Any NaN that they return counts as failed. With a `pvalue`, the data may
        have gaps.
    """

    _function: Callable[..., ArrayLike]
    _pvalue: Callable[..., ArrayLike] | None
    _mean: Given | None
    _cov: Given | None
    _rows: bool = False

    _least_groups = 1
    _depends_on_order = True  # through null_mean, null_cov and the function itself

    def __init__(
        self,
        statistic: Callable[..., ArrayLike],
        pvalue: Callable[..., ArrayLike] | None = None,
        null_mean: Any = None,
        null_cov: Any = None,
        *,
        rows: bool = False,
    ) -> None:
        if not callable(statistic) or not (pvalue is None or callable(pvalue)):
            raise DataError(
                "statistic must be a function of the summaries, and pvalue None or a function of "
                "the statistic and the summaries."
            )
        mean, cov = (
            None if value is None else Given.of(parameter(value, name, axes))
            for value, name, axes in ((null_mean, "null_mean", 1), (null_cov, "null_cov", 2))
        )
        if cov is not None and cov.values.ndim >= 2:
            cholesky_roots(cov.values, "null_cov")
        methods = ("monte-carlo",) if pvalue is None else ("pvalue", "monte-carlo")
        vars(self).update(
            _function=statistic, _pvalue=pvalue, _mean=mean, _cov=cov, methods=methods
        )
        if flag(rows, "rows"):
            vars(self).update(_rows=True, _takes_gaps=pvalue is not None)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, CustomTest):
            return NotImplemented
        pairs = (self._function, other._function), (self._pvalue, other._pvalue)
        alike = (self._mean, self._cov, self._rows) == (other._mean, other._cov, other._rows)
        return alike and all(are_interchangeable(*pair) for pair in pairs)

    def __hash__(self) -> int:
        return hash((name_of(self._function), self._mean, self._cov))  # a callable may not hash

    def __repr__(self) -> str:
        words = [name_of(self._function)]
        words += [f"pvalue={name_of(self._pvalue)}"] * (self._pvalue is not None)
        words += [f"{given.name}={given}" for given in (self._mean, self._cov) if given]
        words += ["rows=True"] * self._rows
        return f"CustomTest({', '.join(words)})"

    def _null(self, metadata: Metadata) -> str:
        return f"your hypothesis, tested by {name_of(self._function)}"

    def _estimations(self) -> tuple[Estimation, Estimation]:
        raise MethodError("A CustomTest does not know what its hypothesis says. Use fit().")

    def _labels(self) -> Labels | None:
        return next(
            filter(None, (each.parameter.names for each in (self._mean, self._cov) if each)), None
        )

    def _bound(self, metadata: Metadata) -> Self:
        mean, cov = (given and given.parameter for given in (self._mean, self._cov))
        null = Population.of(metadata, mean, cov, self._labels())
        bound = object.__new__(type(self))
        vars(bound).update(vars(self))
        if mean is not None:
            vars(bound)["_mean"] = Given.of(parameter(null.means, "null_mean", 1))
        if cov is not None:
            vars(bound)["_cov"] = Given.of(parameter(null.covs, "null_cov", 2))
        return bound

    def _null_population(self) -> tuple[Any, Any]:
        return self._mean and self._mean.values, self._cov and self._cov.values

    def _df(self, m: int, p: int) -> None:
        return None

    def _methods(self, metadata: Metadata) -> dict[str, Method]:
        function = UsersFunction(self._function, "statistic", self._rows, metadata)
        evaluate = functools.partial(_call, function)
        statistic = Statistic("statistic", ROWS if self._rows else MOMENTS, evaluate, is_users=True)
        statistics = dict.fromkeys(self.methods, statistic)
        if self._rows:
            statistics["monte-carlo"] = statistic._replace(name="monotone", request=MONOTONE_ROWS)
        pvalue = self._pvalue and UsersFunction(self._pvalue, "pvalue", self._rows, metadata)
        mean = "the given null_mean" if self._mean else "mean 0"
        cov = "the given null_cov" if self._cov else "covariance I"
        references = {
            "monte-carlo": Simulated(f"calibrated by simulating this design at {mean} and {cov}"),
            "pvalue": FromData(
                functools.partial(_UsersLaw, pvalue),
                f"from your function {name_of(self._pvalue)}",
            ),
        }
        return {
            name: Method((statistics[name],), references[name], name_of(self._function))
            for name in self.methods
        }


class _UsersLaw:
    def __init__(self, function: Any, factors: Any) -> None:
        self._function, self._factors = function, factors

    def sf(self, x: Any) -> Any:
        pvalue = _call(self._function, self._factors, np.array(x, ndmin=1))
        if ((pvalue < 0) | (pvalue > 1)).any():
            wrong = pvalue[(pvalue < 0) | (pvalue > 1)][0]
            raise DataError(f"Your pvalue function returned {wrong:g}. It must be from 0 to 1.")
        return pvalue.reshape(np.shape(x))

    def logsf(self, x: Any) -> Any:
        with np.errstate(divide="ignore"):
            return np.log(self.sf(x))

    def isf(self, alpha: Any) -> NoReturn:
        raise MethodError('A pvalue function gives no critical value. Use method="monte-carlo".')

    def rejects(self, x: FloatArray, alpha: float) -> FloatArray:
        return at_most(self.sf(x), alpha)

    def __reduce__(self) -> tuple[Any, ...]:
        """A result pickles without the function."""
        return _UsersLaw, (None, None)


def _call(function: UsersFunction, factors: Factors, *leading: Any) -> FloatArray:
    """A statistic or a p-value, NaN for the failures."""
    returned, size, small, excused = function(factors, *leading)
    values = function.numbers(returned, size)
    bad = ~np.isfinite(values)
    if not bad.any():
        return values
    if function.takes_rows:  # only the function knows which rows it cannot use
        excused = (excused | np.isnan(values)) if "alone" not in factors.values else small
    if (bad & ~excused).any():
        raise DataError(
            f"{function.whose} returned {values[bad & ~excused][0]} for a data set with enough "
            f"rows. It must return a finite number; try it on "
            f"{'draw' if function.takes_rows else 'draw_summaries'}() to see why it does not."
        )
    is_shared = factors.are_one and (factors.are_real or size > 1)
    if small.all() and ("alone" in factors.values if function.takes_rows else is_shared):
        raise TooFewRowsError(
            f"{function.whose} returned {values[bad][0]}, and a group has only "
            f"{factors.counts[:, -1].min():.0f} complete rows for {factors.n_variables} variables. "
            "Add complete rows, or leave out the last variables."
        )
    values[bad] = np.nan
    return values
