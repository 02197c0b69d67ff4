"""Every hypothesis, method and estimator, for tests that must hold for all of them."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest

import monomiss as mm
from reference.rows import covariance, make_groups

OF_ROWS = ("permutation", "bootstrap")
RESAMPLED = ("monte-carlo", *OF_ROWS)
BLOCKS, COUNTS = (2, 2), [(14, 5), (17, 3), (12, 6)]


def given_mean(p):
    return np.linspace(0.5, 1.5, p)


def hypotheses(p=4):
    """Each kind of hypothesis by name, with the number of groups to give it."""
    mean, cov = given_mean(p), covariance(p)
    return {
        "populations": (mm.EqualPopulations(), 3),
        "covariances": (mm.EqualCovariances(), 3),
        "means": (mm.EqualMeans(), 2),
        "sub-means": (mm.EqualMeans(given=1), 2),
        "given mean": (mm.GivenMean(mean), 1),
        "given sub-mean": (mm.GivenMean(mean, given=1), 1),
        "sphericity": (mm.Sphericity(), 2),
        "unbiased sphericity": (mm.Sphericity(unbiased=True), 1),
        "given covariance": (mm.GivenCovariance(cov), 1),
        "plain given covariance": (mm.GivenCovariance(cov, modified=False), 1),
        "given population": (mm.GivenPopulation(mean, cov), 1),
        "plain given population": (mm.GivenPopulation(mean, cov, modified=False), 1),
        "T2": (mm.Hotelling(), 3),
        "corrected T2": (mm.Hotelling(corrected=True), 2),
        "control T2": (mm.Hotelling(control=1, pooling="yagi-seo"), 3),
    }


def groups_for(m, seed=0):
    return make_groups(BLOCKS, COUNTS[:m], seed)


def run(h, *data, method=None):
    """h.test with few resamples, and without the warning that tau always gives."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mm.OriginWarning)
        return h.test(*data, method=method, n_resamples=199)


def fits(h, *data):
    """h.fit, without the warning that Yagi and Seo's pooling always gives."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"fit\(\) gives maximum likelihood")
        return h.fit(*data)


def each_hypothesis_where(applies):
    chosen = {name: case for name, case in hypotheses().items() if applies(*case)}
    assert chosen
    return pytest.mark.parametrize(("h", "m"), chosen.values(), ids=list(chosen))


each_hypothesis = each_hypothesis_where(lambda h, m: True)
METHODS = [
    pytest.param(h, m, method, id=f"{name}, {method}")
    for name, (h, m) in hypotheses().items()
    for method in h.methods
    if (name, method) != ("sub-means", "permutation")
]
each_method = pytest.mark.parametrize(("h", "m", "method"), METHODS)


class Analysis(NamedTuple):
    """A public entry point that takes data, reduced to one number per data set."""

    groups: int
    number: Callable


# "plain" and "unbiased" change only a formula, not the path that the data take.
_KINDS = {
    name: case for name, case in hypotheses().items() if not name.startswith(("plain", "unb"))
}
ANALYSES = {
    **{
        f"test {name}": Analysis(m, lambda *data, h=h: h.test(*data, method="chi2").statistic)
        for name, (h, m) in _KINDS.items()
    },
    **{
        f"fit {name}": Analysis(m, lambda *data, h=h: fits(h, *data).null.loglik)
        for name, (h, m) in _KINDS.items()
    },
    **{
        f"fit {common}": Analysis(2, lambda *data, c=common: mm.fit(*data, common=c).loglik)
        for common in ("none", "covariance", "all")
    },
    "statistic": Analysis(2, mm.EqualMeans().statistic),
    "phi": Analysis(2, lambda *data: mm.EqualPopulations().statistic(*data, method="phi")),
    "mcar": Analysis(2, lambda *data: mm.mcar_test(*data).statistic),
    "generalized variance": Analysis(1, lambda data: mm.generalized_variance(data).log_estimate),
}
each_analysis = pytest.mark.parametrize("analysis", ANALYSES.values(), ids=list(ANALYSES))
