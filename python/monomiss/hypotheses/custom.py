"""A user's own statistic as a hypothesis."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from monomiss._fingerprint import are_alike
from monomiss._matrices import cholesky_roots
from monomiss._types import FloatArray
from monomiss.data.metadata import Metadata
from monomiss.data.moments import Moments
from monomiss.data.parameters import Labels, parameter
from monomiss.data.summaries import Summaries
from monomiss.distributions.families import at_most
from monomiss.engine.chunks import MOMENTS
from monomiss.engine.population import Population
from monomiss.engine.request import Factors, Statistic
from monomiss.errors import DataError, MethodError, TooFewRowsError
from monomiss.estimation.fit import Estimation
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
    """

    _function: Callable[[Summaries], ArrayLike]
    _pvalue: Callable[[FloatArray, Summaries], ArrayLike] | None
    _mean: Given | None
    _cov: Given | None

    _least_groups = 1
    _depends_on_order = True  # through null_mean, null_cov and the function itself

    def __init__(
        self,
        statistic: Callable[[Summaries], ArrayLike],
        pvalue: Callable[[FloatArray, Summaries], ArrayLike] | None = None,
        null_mean: Any = None,
        null_cov: Any = None,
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

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, CustomTest):
            return NotImplemented
        pairs = (self._function, other._function), (self._pvalue, other._pvalue)
        nulls_agree = (self._mean, self._cov) == (other._mean, other._cov)
        return nulls_agree and all(_are_interchangeable(*pair) for pair in pairs)

    def __hash__(self) -> int:
        return hash((_name(self._function), self._mean, self._cov))  # a callable may not hash

    def __repr__(self) -> str:
        words = [_name(self._function)]
        words += [f"pvalue={_name(self._pvalue)}"] * (self._pvalue is not None)
        words += [f"{given.name}={given}" for given in (self._mean, self._cov) if given]
        return f"CustomTest({', '.join(words)})"

    def _null(self, metadata: Metadata) -> str:
        return f"your hypothesis, tested by {_name(self._function)}"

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
        evaluate = functools.partial(_call, self._function, "statistic", (), metadata)
        statistics = (Statistic("statistic", MOMENTS, evaluate, is_users=True),)
        mean = "the given null_mean" if self._mean else "mean 0"
        cov = "the given null_cov" if self._cov else "covariance I"
        references = {
            "monte-carlo": Simulated(f"calibrated by simulating this design at {mean} and {cov}"),
            "pvalue": FromData(
                functools.partial(_UsersLaw, self._pvalue, metadata),
                f"from your function {_name(self._pvalue)}",
            ),
        }
        return {
            name: Method(statistics, references[name], _name(self._function))
            for name in self.methods
        }


class _UsersLaw:
    def __init__(self, function: Any, metadata: Metadata, factors: Factors) -> None:
        self._function, self._metadata, self._factors = function, metadata, factors

    def sf(self, x: Any) -> Any:
        pvalue = _call(
            self._function, "pvalue", (np.array(x, ndmin=1),), self._metadata, self._factors
        )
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
        return _UsersLaw, (None, self._metadata, self._factors)


def _are_interchangeable(one: Any, other: Any) -> bool:
    """A callable object's own == may ignore some of its state, or compare arrays."""
    try:
        return one is other or (bool(one == other) and are_alike(one, other))
    except ValueError:
        return False


def _name(function: Any) -> str:
    function = function.func if isinstance(function, functools.partial) else function
    return str(getattr(function, "__name__", type(function).__name__))


def _call(
    function: Any, role: str, leading: tuple[Any, ...], metadata: Metadata, factors: Factors
) -> FloatArray:
    """A user's function of the summaries, with what it returns checked."""
    moments = Moments(
        factors.ends, factors.counts, factors["moments"], factors["anchors"], 2.0**-52
    )
    failed: set[int] = set()
    returned = function(*leading, Summaries(moments, metadata, (moments.size,), failed=failed))
    values = np.asarray(returned)
    whose = f"Your {role} function, {_name(function)},"
    if values.dtype.kind not in "biuf" or np.ma.is_masked(returned):
        raise DataError(f"{whose} must return an array of real numbers; got {returned!r:.80}.")
    if values.shape != (moments.size,):
        raise DataError(
            f"{whose} must return one value for each data set, shaped ({moments.size},); got shape "
            f"{values.shape}. The data sets lie along the first axis, so index with ... and sum "
            "over the last axes."
        )
    values = values.astype(np.float64)
    bad = np.flatnonzero(~np.isfinite(values))
    if not len(bad):
        return values
    small = np.broadcast_to(factors.counts[:, -1].min(axis=0) <= factors.n_variables, values.shape)
    unexplained = [i for i in bad[~small[bad]].tolist() if i not in failed]
    if unexplained:
        raise DataError(
            f"{whose} returned {values[unexplained[0]]} for a data set with enough rows. It must "
            "return a finite number; try it on draw_summaries() to see why it does not."
        )
    if factors.are_one and small.all() and (factors.are_real or moments.size > 1):
        raise TooFewRowsError(
            f"{whose} returned {values[bad[0]]}, and a group has only "
            f"{factors.counts[:, -1].min():.0f} complete rows for {factors.n_variables} variables. "
            "Add complete rows, or leave out the last variables."
        )
    values[bad] = np.nan
    return values
