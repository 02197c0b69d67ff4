"""The papers' worked examples, as far as they can be checked, and the facts behind the errata."""

import numpy as np
import pytest
from scipy import stats

import monomiss as mm
from replication import tables

COV = [[8, -2.5, 3], [-2.5, 4, -1], [3, -1, 2]]
MEAN = [0.5, -0.5, 0]
EXPANSIONS = ("expansion1", "expansion2", "bartlett-expansion")


@pytest.fixture(scope="module")
def y():
    """Hao and Krishnamoorthy's Table IV."""
    return np.genfromtxt(tables.FOLDER / "hao_krishnamoorthy.csv", delimiter=",", skip_header=1)


def factor(h, design, method):
    data = mm.draw(design, rng=1)
    return h.statistic(*data, method=method) / h.statistic(*data)


def test_hao_krishnamoorthy_covariance(y):
    result = mm.GivenCovariance(COV).test(y, method="satterthwaite")
    assert (round(result.statistic, 2), round(result.pvalue, 3)) == (14.71, 0.026)
    assert round(mm.GivenCovariance(COV).statistic(y[:14]), 2) == 10.54


def test_hao_krishnamoorthy_population(y):
    result = mm.GivenPopulation(MEAN, COV).test(y, method="satterthwaite")
    assert round(result.statistic, 2) == 24.72
    # The printed p-value is 0.0054; the printed c and d give ours.
    assert round(result.pvalue, 4) == round(stats.chi2.sf(24.72 / 1.017, 8.997), 4) == 0.0038
    complete = mm.GivenPopulation(MEAN, COV, modified=False).test(y[:14])
    assert (round(complete.statistic, 2), round(complete.pvalue, 3)) == (20.08, 0.039)


def test_hao_krishnamoorthy_generalized_variance(y):
    found = mm.generalized_variance(y)
    interval = found.confidence_interval(method="chi2")
    assert round(found.estimate, 2) == 17.81
    # The printed ends come from constants that were rounded to four digits.
    assert (interval.low, interval.high) == pytest.approx((9.67, 124.94), rel=1e-3)


def test_sakai_example_design():
    h, design = mm.EqualPopulations(), mm.Design((3, 1, 1), [(31, 4, 3), (36, 7, 12)])
    found = h.critical_value(design, [0.05, 0.01], "interpolated-quantile")
    assert found == pytest.approx([34.422, 41.196], abs=5e-4)
    assert factor(h, design, "interpolated-bartlett") == pytest.approx(75.425 / 82.201, abs=1e-5)


def test_sakai_rows_marked_as_misprints_are_copies():
    rows = tables.read("populations")
    earlier = [[row.cells[name] for name in row.columns] for row in rows[:90]]
    copies = [row for row in rows[90:] if [row.cells[name] for name in row.columns] in earlier]
    assert len(copies) == 25
    assert copies == [row for row in rows if row.misprints]


def test_kawasaki_seo_example_design():
    h, design = mm.EqualMeans(given=1), mm.Design((4, 1), [(8, 4), (8, 4)])
    assert factor(h, design, "bartlett") == pytest.approx(13.23 / 17.46, abs=5e-4)
    assert factor(h, design, "interpolated-bartlett") == pytest.approx(12.36 / 17.46, abs=5e-4)


@pytest.mark.parametrize(
    ("design", "percentiles"),
    [
        (mm.Design((3, 1, 1), [(6, 3, 1), (7, 2, 1)]), (57.82, 66.36, 47.55)),
        (mm.Design((4, 1), [(6, 4), (7, 3)]), (57.43, 65.66, 47.41)),  # corrected
    ],
)
def test_sato_example_designs(design, percentiles):
    found = [mm.Sphericity().critical_value(design, 0.05, method) for method in EXPANSIONS]
    assert found == pytest.approx(percentiles, abs=5e-3)


@pytest.mark.parametrize(("method", "order"), [("expansion2", 2), ("bartlett-expansion", 3)])
def test_sato_percentiles_order_of_error(method, order):
    h, errors = mm.Sphericity(), []
    for rows in (400, 800):
        design = mm.Design((1, 1), [(rows, rows)] * 2)
        exact = h.critical_value(design) * factor(h, design, method)
        errors.append(h.critical_value(design, 0.05, method) - exact)
    assert errors[0] / errors[1] == pytest.approx(2**order, rel=0.05)
