"""Two-group trials without a group effect, each breaking some assumption of the tests."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

VISITS = 4
CORRELATION = 0.6  # of neighbouring visits
LEAVING = 0.12  # the chance at each later visit, for a subject with an average value
SLOPE = 1.5  # the change in its log-odds per standard deviation
POOL = 200_000  # subjects of a group, from which its trials are sampled


def normal(rng, shape):
    return rng.standard_normal(shape)


def heavy(rng, shape):
    """Multivariate t with 5 degrees of freedom, scaled to variance 1."""
    return rng.standard_normal(shape) * np.sqrt(3 / rng.chisquare(5, (*shape[:-1], 1)))


def skewed(rng, shape):
    return rng.standard_exponential(shape) - 1


class Scenario(NamedTuple):
    name: str
    errors: Callable = normal
    slopes: tuple[float, float] = (0, 0)  # of each group's dropout
    lag: int = 1  # dropout depends on the last value seen, or with 0 on the first one missed
    scales: tuple[float, float] = (1, 1)
    shares: tuple[float, float] = (1 / 2, 1 / 2)  # of the subjects

    def draw(self, rng, shape, subjects, correlation=CORRELATION):
        """For each group an array (patterns, trials, rows, visits), with NaN after dropout.

        Each pattern is that of a random trial. The trials that share it are drawn given that
        pattern, so every trial has the scenario's distribution, and few null laws are needed.
        """
        patterns, trials = shape
        groups = []
        for slope, scale, share in zip(self.slopes, self.scales, self.shares, strict=True):
            pool = scale * self._subjects(rng, slope, correlation)
            missed = np.isnan(pool).sum(axis=1)
            pool, counts = pool[np.argsort(missed, kind="stable")], np.bincount(missed)
            wanted = rng.choice(missed, (patterns, 1, round(share * subjects)))
            within = rng.integers(counts[wanted], size=(patterns, trials, wanted.shape[-1]))
            groups.append(pool[(np.cumsum(counts) - counts)[wanted] + within])
        return groups

    def _subjects(self, rng, slope, correlation):
        visits = np.arange(VISITS)
        factor = np.linalg.cholesky(correlation ** np.abs(visits[:, None] - visits))
        values = self.errors(rng, (POOL, VISITS)) @ factor.T
        cause = values[:, 1 - self.lag : VISITS - self.lag]
        leaves = rng.random(cause.shape) < special.expit(special.logit(LEAVING) + slope * cause)
        values[:, 1:][np.logical_or.accumulate(leaves, axis=1)] = np.nan
        return values


_BOTH, _ONE = (SLOPE, SLOPE), (SLOPE, 0)
_UNEVEN = (1 / 3, 2 / 3)

SCENARIOS = (
    Scenario("Normal"),
    Scenario("Heavy tails", heavy),
    Scenario("Skew", skewed),
    Scenario("Earlier value, both groups", slopes=_BOTH),
    Scenario("Earlier value, one group", slopes=_ONE),
    Scenario("Earlier value, opposite ways", slopes=(SLOPE, -SLOPE)),
    Scenario("Earlier value, opposite ways, skew", skewed, slopes=(SLOPE, -SLOPE)),
    Scenario("Unseen value, both groups", slopes=_BOTH, lag=0),
    Scenario("Unseen value, one group", slopes=_ONE, lag=0),
    Scenario("Unequal spread, equal groups", scales=(2, 1)),
    Scenario("Smaller group more spread", scales=(2, 1), shares=_UNEVEN),
    Scenario("Larger group more spread", scales=(1, 2), shares=_UNEVEN),
)
