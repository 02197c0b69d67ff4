import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from distributions.law_reference import assert_log_close
from monomiss.distributions.classical import ScaledChi2, ScaledF
from monomiss.errors import DataError

LEVELS = [1e-300, 1e-190, 1e-60, 1e-7, 0.05]


def log_tail(log_density, x, upper):
    """Integrate the density of ln X outwards from ln x."""
    with mp.workdps(35):
        start = mp.log(x)
        peak = log_density(start)
        slope = abs(mp.diff(log_density, start, h=1e-12))
        unit = (1 if upper else -1) / slope
        nodes, weights = np.polynomial.legendre.leggauss(16)
        total, left, length = 0, 0, min(0.5, slope)
        while True:
            points = [start + unit * (left + length * (1 + node) / 2) for node in nodes]
            values = [mp.exp(log_density(point) - peak) for point in points]
            total += mp.fdot(weights.tolist(), values) * length / 2
            left, length = left + length, 1.5 * length
            if values[-1] < 1e-16:
                return float(peak + mp.log(total / slope))


def check(law, log_density, far):
    for upper, quantile, tail in (True, law.isf, law.logsf), (False, law.ppf, law.logcdf):
        for q, x in zip(LEVELS, quantile(LEVELS), strict=True):
            if 1e-305 < x < np.inf:
                expected = log_tail(log_density, x, upper)
                assert_log_close(tail(x), expected)
                assert_log_close(np.log(q), expected)
    assert_log_close(law.logsf(far), log_tail(log_density, far, True))
    assert_log_close(law.logcdf(1e-300), log_tail(log_density, 1e-300, False))


@pytest.mark.parametrize("df", [0.3, 1, 5.998, 90, 3e4, 5e8])
def test_chi2_against_mpmath(df):
    with mp.workdps(35):
        a = mp.mpf(df) / 2
        constant = mp.loggamma(a) + a * mp.log(3)
    check(ScaledChi2(df, 1.5), lambda y: a * y - mp.exp(y) / 3 - constant, far=1e10)


@pytest.mark.parametrize(
    ("dfn", "dfd"), [(1, 1), (3, 56), (2.5, 7.3), (12, 1e9), (1000, 3), (1000, 1e7), (1e6, 1e6)]
)
def test_f_against_mpmath(dfn, dfd):
    with mp.workdps(35):
        a, b = mp.mpf(dfn) / 2, mp.mpf(dfd) / 2
        constant, shift = mp.log(mp.beta(a, b)), mp.log(a / b / 1.5)

    def log_density(y):
        return a * (y + shift) - (a + b) * mp.log1p(mp.exp(y + shift)) - constant

    check(ScaledF(dfn, dfd, 1.5), log_density, far=1e300)


@pytest.mark.parametrize(
    ("law", "peer"),
    [
        (ScaledChi2(1), stats.chi2(1)),
        (ScaledChi2(2, 3.0), stats.chi2(2, scale=3)),
        (ScaledChi2(7.5, 0.2), stats.chi2(7.5, scale=0.2)),
        (ScaledF(2, 9, 4.0), stats.f(2, 9, scale=4)),
        (ScaledF(5.5, 30), stats.f(5.5, 30)),
    ],
)
def test_body_agrees_with_scipy(law, peer):
    q = np.linspace(0.001, 0.999, 21)
    x = peer.ppf(q)
    for name in "sf", "logsf", "cdf", "logcdf", "pdf":
        assert_allclose(getattr(law, name)(x), getattr(peer, name)(x), rtol=1e-12)
    assert_allclose([law.ppf(q), law.isf(1 - q)], [x, x], rtol=1e-11)
    assert_allclose([law.mean(), law.var()], [peer.mean(), peer.var()], rtol=1e-13)


def test_values_past_the_range_of_floats():
    assert ScaledF(1, 1).isf(1e-300) == np.inf
    assert ScaledChi2(1).ppf(1e-300) == 0
    assert ScaledF(3, 2).mean() == ScaledF(3, 4).var() == np.inf
    assert_allclose(ScaledChi2(2).logsf(1e308), -5e307, rtol=1e-13)


@pytest.mark.parametrize("value", [0, -1, np.nan, np.inf])
def test_bad_parameters(value):
    with pytest.raises(DataError, match="scale must be positive"):
        ScaledChi2(3, value)
    with pytest.raises(DataError, match="dfd must be positive"):
        ScaledF(3, value)
