"""A method's exact law, true size and constants."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import monomiss as mm

TWO, ONE = mm.Design((2, 1), [(9, 5), (12, 3)]), mm.Design((2, 1), (9, 5))
HYPOTHESES = [
    *((h, TWO) for h in (mm.EqualPopulations(), mm.EqualMeans(given=1), mm.Sphericity())),
    *((h, TWO) for h in (mm.EqualCovariances(True), mm.Independence([[0, 2], [1]]))),
    *((h, ONE) for h in (mm.GivenMean(0), mm.GivenPopulation(0, np.eye(3)))),
    (mm.Hotelling(), TWO.complete_cases()),
]
WITHOUT_A_LAW = {"monte-carlo", "permutation", "bootstrap", "tau", "phi"}


@pytest.mark.parametrize(("h", "design"), HYPOTHESES, ids=lambda x: type(x).__name__)
def test_every_size_and_law_against_simulation(h, design):
    methods = [method for method in h.methods if method not in WITHOUT_A_LAW]
    run = mm.simulate(h, design, 100_000, methods=methods, rng=1)
    for method in methods:
        rate, law = run.rejection_rate(0.05, method), h.null_distribution(design, method)
        assert abs(h.size(design, method=method) - rate.value) < 4 * rate.standard_error
        values = run.statistics(method)
        assert_allclose([law.mean(), law.std()], [values.mean(), values.std()], rtol=0.025)


def test_a_corrected_law():
    design, h = mm.Design((4, 4), [(10, 10)] * 2), mm.Sphericity()
    sizes = h.size(design, [[0.05, 0.01]], "bartlett-expansion")
    assert (sizes.shape, round(sizes[0, 0], 3)) == ((1, 2), 0.125)  # as Sato et al. simulated
    assert_allclose(h.size(design, 0.03), 0.03, rtol=1e-8)
    law = pickle.loads(pickle.dumps(h.null_distribution(design, "bartlett")))
    rho = h.constants(design, "bartlett")["rho"]
    assert_allclose(law.isf(0.05), rho * h.critical_value(design))
    assert_allclose(integrate.quad(law.pdf, 0, law.ppf(0.7))[0], 0.7)


@pytest.mark.parametrize("call", ["size", "null_distribution"])
@pytest.mark.parametrize(
    ("h", "method"),
    [
        *((mm.EqualPopulations(), method) for method in sorted(WITHOUT_A_LAW)),
        *((mm.Hotelling(), method) for method in mm.Hotelling.methods),
        (mm.Difference(), None),
    ],
)
def test_where_no_law_is_known_power_is_named(h, method, call):
    with pytest.raises(mm.MethodError, match=r"no exact law.*power\(\)"):
        getattr(h, call)(TWO, method=method)


@pytest.mark.filterwarnings("ignore::monomiss.OriginWarning")
@pytest.mark.parametrize(("h", "design"), HYPOTHESES[:-1], ids=lambda x: type(x).__name__)
def test_the_constants_rebuild_each_method(h, design):
    data = mm.draw(design, rng=1)
    for method in set(h.methods) - {"permutation"}:
        c, result = h.constants(design, method), h.test(*data, method=method, n_resamples=19)
        assert json.loads(json.dumps(result.to_dict()))["constants"] == c
        if method in WITHOUT_A_LAW or method == "exact":
            continue
        f, x = c["df"], stats.chi2.isf(0.05, c["df"])
        terms = c.get("omega1", 0) + c.get("omega2", 0) * (x + f + 2) / (f + 2)
        assert_allclose(result.critical_value(), c.get("scale", 1) * x * (1 + 2 * terms / f))
        assert_allclose(result.statistic, c.get("rho", 1) * h.statistic(*data))


def test_constants_from_the_papers_formulas():
    design = mm.Design((2, 1), [(10, 10)] * 2)
    rho = [1 - 56 / 36 * (2 / n - 1 / (2 * n)) for n in (10, 20)]
    assert mm.EqualPopulations().constants(design, "interpolated-bartlett") == pytest.approx(
        {
            "df": 9,
            "rho": (rho[0] + 2 * rho[1]) / 3,
            "weight": 2 / 3,
            "rho_without": rho[0],
            "rho_with": rho[1],
        }
    )
    assert list(mm.EqualPopulations().constants(design, "phi")) == ["df", "rho1", "rho2"]
    c = mm.Hotelling().constants(design, "ys-f")
    assert c["rows"] == pytest.approx(100 / 3)
    expected = c["scale"] * stats.f.isf(0.05, c["df"], c["df2"])
    assert_allclose(mm.Hotelling().critical_value(design, 0.05, "ys-f"), expected)


@pytest.mark.parametrize("method", ["exact", "chi2", "normal"])
def test_the_law_of_a_generalized_variance(method):
    law = mm.generalized_variance_distribution(ONE, method)
    found = mm.generalized_variance(*mm.draw(ONE, rng=1))
    interval = found.confidence_interval(0.9, method)
    assert_allclose(law.sf(found.estimate / np.array([interval.low, interval.high])), [0.05, 0.95])
    assert_allclose(law.cdf(law.ppf([1e-9, 0.5])), [1e-9, 0.5])
    moments = [integrate.quad(lambda x, k=k: x**k * law.pdf(x), 0, np.inf)[0] for k in range(3)]
    assert_allclose(moments, [1, law.mean(), law.var() + law.mean() ** 2], rtol=1e-6)


def test_the_exact_law_of_a_generalized_variance():
    ratios = mm.generalized_variance(*mm.draw(ONE, 20_000, rng=1)).estimate
    assert stats.kstest(ratios, mm.generalized_variance_distribution(ONE).cdf).pvalue > 0.001
    for method in ("exact", "chi2"):  # one variable's is a chi-square
        law = mm.generalized_variance_distribution(mm.Design([1], [8]), method)
        assert_allclose(law.isf(0.1), stats.chi2.isf(0.1, 7) / 8)
    with pytest.raises(mm.DataError, match="one group"):
        mm.generalized_variance_distribution(TWO)
    with pytest.raises(mm.TooFewRowsError):
        mm.generalized_variance_distribution(mm.Design([3], [3]))
