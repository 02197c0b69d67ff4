import numpy as np
import pytest
from scipy import optimize, special, stats

import monomiss as mm
from monomiss.inference.method import Resampling
from monomiss.simulation import tester
from simulation.raw_rows import assert_rate, uneven_cov

pytestmark = pytest.mark.large

N = 200_000
COV = uneven_cov(3, 0.5)
SHIFT = np.array([0.6, -0.2, 0.5])
DESIGN = mm.Design([2, 1], [(9, 4), (12, 3)])
TRUTH = {"mean": [0 * SHIFT, SHIFT], "cov": COV}


def f_power(alpha, df1, df2, noncentrality):
    return stats.ncf.sf(stats.f.isf(alpha, df1, df2), df1, df2, noncentrality)


def two_sample_power(alpha=0.05):
    """Hotelling's, for complete groups of 9 and 14 rows."""
    return f_power(alpha, 3, 19, 9 * 14 / 23 * SHIFT @ np.linalg.solve(COV, SHIFT))


@pytest.mark.parametrize(("n1", "n2"), [(2, 2), (8, 21)])
def test_t_test(n1, n2):
    df, shift = n1 + n2 - 2, 1.5 / 2 / np.sqrt(1 / n1 + 1 / n2)
    critical = stats.t.isf(0.025, df)
    expected = stats.nct.sf(critical, df, shift) + stats.nct.sf(critical, df, -shift)
    design = mm.Design([1], [[n1], [n2]])
    assert_rate(mm.power(mm.EqualMeans(), design, mean=[0, 1.5], cov=4, n=N, rng=1), expected, N)


def test_one_way_anova():
    rows, means = np.array([5, 9, 1, 7]), np.array([0.0, 0.5, 2.0, 1.0])
    noncentrality = rows @ (means - np.average(means, weights=rows)) ** 2
    found = mm.power(mm.EqualMeans(), mm.Design([1], rows[:, None]), mean=means, n=N, rng=2)
    assert_rate(found, f_power(0.05, 3, 18, noncentrality), N)


@pytest.mark.parametrize("alpha", [0.001, 0.05, 0.5])
@pytest.mark.parametrize("h", [mm.EqualMeans(), mm.Hotelling()], ids=repr)
def test_two_sample_hotelling(h, alpha):
    found = mm.power(h, mm.Design([3], [[9], [14]]), **TRUTH, alpha=alpha, n=N, rng=3)
    assert_rate(found, two_sample_power(alpha), N)


@pytest.mark.parametrize("rows", [11, 10**8])
def test_one_sample_hotelling(rows):
    h, shift = mm.GivenMean([1, 2, 3]), SHIFT * np.sqrt(11 / rows)
    found = mm.power(h, mm.Design([3], [rows]), mean=h.mean + shift, cov=COV, n=N, rng=4)
    assert_rate(found, f_power(0.05, 3, rows - 3, 11 * SHIFT @ np.linalg.solve(COV, SHIFT)), N)


@pytest.mark.filterwarnings("ignore::monomiss.OriginWarning")
@pytest.mark.parametrize(
    "h", [mm.EqualPopulations(), mm.EqualMeans(), mm.Sphericity(), mm.Hotelling()], ids=repr
)
def test_power_is_the_share_of_simulated_statistics_above_the_critical_value(h):
    methods = [method for method in h.methods if method not in ("permutation", "bootstrap")]
    kept = mm.simulate(h, DESIGN, 3001, **TRUTH, methods=methods, rng=5)
    for method in methods:
        found = mm.power(h, DESIGN, **TRUTH, alpha=0.1, n=3001, method=method, rng=5)
        assert found == kept.rejection_rate(0.1, method)
        critical = h.critical_value(DESIGN, 0.1, method)
        assert found.value == np.mean(kept.statistics(method) > critical)


def assert_calibrated(estimates, truth):
    """Errors over their standard errors have mean 0 and variance 1."""
    z = np.array([(each.value - truth) / each.standard_error for each in estimates])
    assert abs(z.mean()) < 4.5 / len(z) ** 0.5
    assert abs(z.std() - 1) < 4.5 / (2 * len(z)) ** 0.5


def test_standard_error_of_a_power():
    design = mm.Design([3], [[9], [14]])
    found = [
        mm.power(mm.EqualMeans(), design, **TRUTH, n=2000, rng=seed, workers=1)
        for seed in range(300)
    ]
    assert_calibrated(found, two_sample_power())


def test_standard_error_of_a_quantile():
    h = mm.EqualMeans()
    found = [
        mm.simulate(h, DESIGN, 4000, rng=seed, workers=1).quantile(0.95) for seed in range(300)
    ]
    assert_calibrated(found, h.null_distribution(DESIGN).isf(0.05))


def dunnett_power(shifts, df):
    """Of two-sided comparisons with a control, by quadrature over its mean and the variance."""
    control, weights = np.polynomial.hermite_e.hermegauss(40)
    spread = np.sqrt(stats.chi2.ppf(np.arange(0.5, 1000) / 1000, df) / df)[:, None]

    def accepted(critical, shifts):
        low, high = control - critical * spread, control + critical * spread
        inside = np.prod([special.ndtr(high - s) - special.ndtr(low - s) for s in shifts], axis=0)
        return np.average(inside.mean(axis=0), weights=weights)

    return 1 - accepted(optimize.brentq(lambda c: accepted(c, 0 * shifts) - 0.95, 1, 9), shifts)


def test_hotelling_against_a_control_is_dunnetts_test():
    design, mean = mm.Design([1], [[6]] * 3), np.array([0.0, 1.2, 0.6])
    found = mm.power(mm.Hotelling(control=0), design, mean=mean, n=N, rng=9)
    assert abs(found.value - dunnett_power(mean[1:] * 6**0.5, 15)) < 4.5 * found.standard_error
    assert found.standard_error < 0.002


def test_standard_error_includes_that_of_a_simulated_critical_value(monkeypatch):
    """The critical value has a fixed seed and many replicates; here it has its own, and few."""
    h, design, mean = mm.Hotelling(control=0), mm.Design([1], [[6]] * 3), np.array([0.0, 1.2, 0.6])
    truth = dunnett_power(mean[1:] * 6**0.5, 15)
    keys = iter(range(600))
    monkeypatch.setattr(tester, "Resampling", lambda *_, **__: Resampling(3999, next(keys)))
    found = [mm.power(h, design, mean=mean, n=4000, rng=seed, workers=1) for seed in range(300)]
    assert_calibrated(found, truth)
    assert np.std([each.value for each in found]) > 1.5 * np.sqrt(truth * (1 - truth) / 4000)


def test_labelled_parameters_are_matched_by_label():
    pd = pytest.importorskip("pandas")
    h, design = mm.GivenMean({"a": 1, "b": 2, "c": 3}), mm.Design([2, 1], (9, 4))
    mean = h.mean + SHIFT
    cov = pd.DataFrame(COV, index=list("abc"), columns=list("abc")).loc[list("cab"), list("bca")]
    labelled = {"mean": dict(zip("cba", mean[::-1], strict=True)), "cov": cov}
    assert mm.power(h, design, **labelled, n=2000, rng=6) == mm.power(
        h, design, mean=mean, cov=COV, n=2000, rng=6
    )


def test_a_common_parameter_may_be_given_once_or_per_group():
    h, options = mm.EqualPopulations(), {"n": 2000, "rng": 7}
    once = mm.power(h, DESIGN, mean=SHIFT, cov=COV, **options)
    assert once == mm.power(h, DESIGN, mean=[SHIFT] * 2, cov=[COV] * 2, **options)


def test_an_enormous_effect_has_power_one_or_is_refused():
    h = mm.EqualPopulations()
    assert mm.power(h, DESIGN, mean=[0 * SHIFT, 1e12 * SHIFT], n=100, rng=8).value == 1
    assert mm.power(h, DESIGN, cov=[COV, 1e100 * COV], n=100, rng=8).value == 1
    with pytest.raises(mm.DataError, match="overflowed"):
        mm.power(h, DESIGN, mean=[0 * SHIFT, 1e200 * SHIFT], n=100, rng=8)


def test_refusals_name_a_remedy():
    with pytest.raises(mm.MethodError, match="Name it in methods="):
        mm.simulate(mm.EqualMeans(), DESIGN, 10).statistics("permutation")
    with pytest.raises(mm.TooFewRowsError, match="group 1 has 3"):
        mm.power(mm.EqualCovariances(), mm.Design([3], [[9], [3]]))
    with pytest.raises(mm.SingularError, match=r"cov\[1\] is not positive definite"):
        mm.power(mm.EqualMeans(), DESIGN, cov=[COV, np.ones((3, 3))])
