"""The exact null law of a likelihood-ratio statistic."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from monomiss._cache import cached
from monomiss._types import FloatArray
from monomiss.distributions._pieces import PowerTail
from monomiss.distributions._table import GROWTH, TailTable, scalar_exp
from monomiss.distributions.base import Distribution
from monomiss.distributions.cumulant import RatioCumulant, Terms, merged
from monomiss.errors import DataError


class ExactLaw(Distribution):
    """The exact null law of −2 log λ, on (0, ∞).

    Both tails have a relative error below 1e-9. They come from numerical inversion of the
    cumulant function, and are kept as interpolants, so calls after the first are fast.

    Parameters
    ----------
    terms : Terms
        The terms (s, z, d) of log E exp(tX) = Σ s [lnΓ(d/2 − z t) − lnΓ(d/2) + z t ln(z/2)].
    known_scale : bool, default False
        Whether the hypothesis gives the covariance. If so, each term gains
        −z t − (d/2 − z t) ln(1 − 2t), and is that of W − z − z ln(W/z) for W ~ χ²(d).
    extra_df : float, default 0
        The degrees of freedom of an independent χ² variable that is added.

    Examples
    --------
    The two-sample t-test on 12 rows, as a likelihood ratio:

    >>> law = ExactLaw(Terms(sign=[1, -1], z=[12, 12], d=[10, 11]))
    >>> round(law.sf(4.82), 6)
    0.050411
    """

    def __init__(self, terms: Terms, *, known_scale: bool = False, extra_df: float = 0) -> None:
        if not 0 <= extra_df < math.inf:
            raise DataError(f"extra_df must be finite and not negative, not {extra_df!r}.")
        self._terms, self._known_scale, self._extra_df = merged(terms), known_scale, extra_df
        self._cumulant = cumulant = RatioCumulant(self._terms, known_scale, extra_df)
        # No cell spans more than a factor of 2, which keeps it clear of the singularity at 0.
        mean = cumulant.mean
        width = min(2.5 * math.sqrt(cumulant.variance), mean)
        lower_edges = mean / (1 + width / mean * GROWTH[1:])
        self._table = TailTable(
            cumulant, lower_edges, width, partial(PowerTail, power=cumulant.df / 2)
        )

    def __repr__(self) -> str:
        return (
            f"ExactLaw(df={self._cumulant.df:.12g}, mean={self.mean():.6g}, std={self.std():.6g})"
        )

    def __reduce__(self) -> tuple[Callable[[Terms], "ExactLaw"], tuple[Terms]]:
        build = partial(type(self), known_scale=self._known_scale, extra_df=self._extra_df)
        return build, (self._terms,)

    def mean(self) -> float:
        """The expected value."""
        return self._cumulant.mean

    def var(self) -> float:
        """The variance."""
        return self._cumulant.variance

    def _log_tail(self, x: FloatArray, upper: bool) -> FloatArray:
        return self._table.log_tail(x, upper)

    def _scalar_logsf(self, x: float) -> float:
        return self._table.scalar_log_tail(x, True)

    def _scalar_sf(self, x: float) -> float:
        return scalar_exp(self._table.scalar_log_tail(x, True))

    def _density(self, x: FloatArray) -> FloatArray:
        return self._table.density(x)

    def _quantile(self, q: FloatArray, upper: bool) -> FloatArray:
        return self._table.quantile(q, upper)

    @property
    def _n_bytes(self) -> int:
        """With the pieces that it will usually come to hold."""
        return 40_000 + 100 * len(self._terms.z)


def exact_law(terms: Terms, known_scale: bool = False, extra_df: float = 0) -> ExactLaw:
    """One object for equal terms, so that hypotheses and designs with one law share its tables."""
    return _exact_law(np.array(terms, dtype=np.float64).tobytes(), known_scale, extra_df)


@cached(lambda law: law._n_bytes)
def _exact_law(packed: bytes, known_scale: bool, extra_df: float) -> ExactLaw:
    terms = Terms(*np.frombuffer(packed).reshape(3, -1))
    return ExactLaw(terms, known_scale=known_scale, extra_df=extra_df)
