"""The papers' examples, real trials, and high-precision tails of the exact laws."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import monomiss as mm
from reference import likelihood, sakai, sato, yagi
from reference.cases import run
from reference.rows import make_groups

TESTS = Path(__file__).parents[1]
MONTHS = ["month0", "month6", "month12", "month20", "month24"]
CHOLESTEROL = mm.Design((3, 1, 1), [(31, 4, 3), (36, 7, 12)])

with open(TESTS / "distributions" / "exact_tails.csv", newline="") as file:
    TAILS = list(csv.DictReader(file))


def printed(text):
    """A number, to half a unit of the last digit that is written."""
    mantissa, _, exponent = text.partition("e")
    unit = 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
    return pytest.approx(float(text), rel=0, abs=unit / 2)


@pytest.mark.parametrize("row", TAILS, ids=lambda row: f"{row['hypothesis']} at {row['x']}")
def test_exact_tails(row):
    counts = [map(int, group.split()) for group in row["counts"].split("|")]
    design = mm.Design(map(int, row["blocks"].split()), counts)
    given, cov = int(row["given"]), np.eye(design.n_variables)
    h = {
        "EqualPopulations": mm.EqualPopulations(),
        "EqualCovariances": mm.EqualCovariances(),
        "EqualMeans": mm.EqualMeans(given),
        "GivenMean": mm.GivenMean(0, given),
        "Sphericity": mm.Sphericity(),
        "Sphericity(unbiased=True)": mm.Sphericity(unbiased=True),
        "GivenCovariance": mm.GivenCovariance(cov),
        "GivenPopulation": mm.GivenPopulation(0, cov),
    }[row["hypothesis"]]
    assert_allclose(h.null_distribution(design).sf(float(row["x"])), float(row["sf"]), rtol=1e-9)


def test_sakai_yagi_and_seo_section_7():
    found = mm.EqualPopulations().critical_value(CHOLESTEROL, [0.05, 0.01], "interpolated-quantile")
    assert list(found) == [printed("34.422"), printed("41.196")]


def test_hao_and_krishnamoorthy_section_6():
    sample = mm.read(TESTS / "published" / "tables" / "hao_krishnamoorthy.csv")
    assert sample.design == mm.Design((2, 1), (14, 6))
    cov = [[8, -2.5, 3], [-2.5, 4, -1], [3, -1, 2]]
    result = mm.GivenCovariance(cov).test(sample, method="satterthwaite")
    assert (result.statistic, result.pvalue) == (printed("14.7109"), printed("0.026"))
    assert "a = 1.0253 and b = 5.998" in " ".join(str(result).split())
    assert mm.GivenCovariance(cov).test(sample).pvalue == printed("0.0259626")
    # The paper prints a p-value of 0.0054, which does not follow from its c = 1.017, d = 8.997.
    result = mm.GivenPopulation([0.5, -0.5, 0], cov).test(sample, method="satterthwaite")
    assert (result.statistic, result.pvalue) == (printed("24.7164"), printed("0.0038"))
    determinant = mm.generalized_variance(sample)
    assert determinant.estimate == printed("17.8098")
    assert list(determinant.confidence_interval(method="chi2")) == [
        printed("9.66"),
        printed("124.9"),
    ]


def test_kawasaki_and_seo_example_factors():
    groups = make_groups((4, 1), [(8, 4), (8, 4)])
    h = mm.EqualMeans(given=1)
    plain = h.statistic(*groups)
    assert h.statistic(*groups, method="bartlett") / plain == printed("0.7578")
    assert h.statistic(*groups, method="interpolated-bartlett") / plain == printed("0.7083")


@pytest.mark.parametrize(
    ("blocks", "counts", "expected"),
    [
        ((3, 1, 1), [(6, 3, 1), (7, 2, 1)], "42.56 57.82 66.36 47.55"),
        # Section 8.1 prints 60.97, 75.09 and 57.05, which do not follow from its formulas.
        ((4, 1), [(6, 4), (7, 3)], "42.56 57.43 65.66 47.41"),
    ],
)
def test_sato_yagi_and_seo_section_8(blocks, counts, expected):
    methods = ("chi2", "expansion1", "expansion2", "bartlett-expansion")
    found = [mm.Sphericity().critical_value(mm.Design(blocks, counts), 0.05, m) for m in methods]
    assert found == [printed(text) for text in expected.split()]


@pytest.fixture(scope="module")
def cholesterol(data_dir):
    """Wei and Lachin's (1984) trial, as Sakai, Yagi and Seo select its rows."""
    frame = pd.read_csv(data_dir / "ncgs_cholesterol.csv").dropna(subset="month12")
    arms = [frame.loc[frame["group"] == arm, MONTHS] for arm in ("placebo", "highdose")]
    return mm.Sample(*arms, gaps="drop")


# The statistics are those of the slow references; the first three follow from lavaan 0.6.14's
# log-likelihoods too. The p-values come from a separate inversion of the cumulant functions.
@pytest.mark.parametrize(
    ("h", "method", "statistic", "pvalue"),
    [
        (mm.EqualPopulations(), "exact", "34.296834", "0.05249511"),
        (mm.EqualPopulations(), "chi2", "34.296834", "0.0242"),
        (mm.EqualCovariances(), "exact", "26.749486", "0.06405543"),
        (mm.EqualMeans(), "exact", "7.547348", "0.21192333"),
        (mm.EqualMeans(given=1), "exact", "6.612455", "0.18541182"),
        (mm.Sphericity(), "exact", "355.283169", "1.2502246e-51"),
        (mm.EqualPopulations(), "tau", "27.903788", None),
        (mm.EqualPopulations(), "phi", "32.622955", None),
        (mm.Hotelling(), "chi2", "7.910837", None),
        (mm.Hotelling(pooling="yagi-seo"), "chi2", "7.831943", None),
    ],
)
def test_cholesterol(cholesterol, h, method, statistic, pvalue):
    result = run(h, cholesterol, method=method)
    assert result.design == CHOLESTEROL
    assert result.statistic == printed(statistic)
    assert pvalue is None or result.pvalue == printed(pvalue)


def test_the_slow_references_on_cholesterol(cholesterol):
    groups = cholesterol.to_arrays()
    assert sakai.statistics(groups) == tuple(map(printed, ["34.296834", "27.903788", "32.622955"]))
    assert yagi.largest_t2(groups, [(0, 1)], "yagi-seo") == printed("7.831943")
    assert sato.statistic(groups, False) == printed("355.283169")
    assert likelihood.loglik(groups, *likelihood.separate(groups)) == printed("-2035.34353")


@pytest.mark.parametrize(
    ("common", "loglik"),
    [("none", "-2035.34353"), ("covariance", "-2048.71827"), ("all", "-2052.49195")],
)
def test_cholesterol_likelihoods_of_lavaan(cholesterol, common, loglik):
    assert mm.fit(cholesterol, common=common).loglik == printed(loglik)


def test_ncgs_text_file_agrees_with_its_csv(data_dir):
    columns = [f"cholest{i}" for i in range(1, 6)]
    text = mm.read(data_dir / "ncgs.txt", columns=columns, group="group", gaps="truncate")
    table = mm.read(
        data_dir / "ncgs_cholesterol.csv", columns=MONTHS, group="group", gaps="truncate"
    )
    assert (text.design, text.discarded) == (table.design, table.discarded)
    assert mm.EqualPopulations().statistic(text) == mm.EqualPopulations().statistic(table)


@pytest.mark.parametrize("name", ["antidepressant_long.csv", "chapter15_example.sas7bdat"])
def test_antidepressant_trial(data_dir, name):
    roles = {"subject": "PATIENT", "time": "VISIT", "value": "HAMDTL17"}
    roles |= {"group": "THERAPY", "baseline": "BASVAL"}
    result = mm.EqualMeans(given=1).test(mm.read(data_dir / name, **roles, gaps="truncate"))
    assert (result.statistic, result.pvalue) == (printed("9.994694"), printed("0.046728"))
    with pytest.raises(mm.NotMonotoneError, match="3618"):
        mm.read(data_dir / name, **roles)


def test_antidepressant_trial_without_keywords(data_dir):
    with pytest.raises(mm.DataError, match=r"'PATIENT' is named like an identifier.*'THERAPY'"):
        mm.read(data_dir / "antidepressant_long.csv")


def test_chick_weights(data_dir):
    path = data_dir / "chickweight_long.csv"
    sample = mm.read(path, subject="Chick", time="Time", value="weight", group="Diet")
    assert mm.EqualMeans().test(sample).statistic == printed("103.742585")
    message = "13 complete rows.*group 2 has 10, group 3 has 10 and group 4 has 9.*EqualMeans"
    with pytest.raises(mm.TooFewRowsError, match=message):
        mm.EqualCovariances().test(sample)


def test_air_quality_is_refused(data_dir):
    with pytest.raises(mm.NotMonotoneError, match=r"not monotone in any column order.*'Ozone'"):
        mm.read(data_dir / "airquality.csv", columns=["Ozone", "Solar.R", "Wind", "Temp"])
