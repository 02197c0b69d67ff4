import csv
import math
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from distributions.law_reference import HYPOTHESES, Case, assert_log_close, random_case
from monomiss.distributions.cumulant import Terms, merged
from monomiss.distributions.exact import ExactLaw
from monomiss.errors import DataError

with Path(__file__).with_name("exact_tails.csv").open() as file:
    REFERENCE_ROWS = list(csv.DictReader(file))

LEVELS = np.array([1e-300, 1e-100, 1e-20, 1e-6, 0.01, 0.05, 0.3, 0.5, 0.8, 0.999])

HARD_CASES = {
    "one df, smallest": Case("EqualMeans", [1], [[2], [1]]),
    "one df, known scale": Case("GivenCovariance", [1], [2]),
    "one df, 1e9 rows": Case("EqualCovariances", [1], [[10**9], [10**9 + 7]]),
    "5 rows beside 1e7": Case("EqualPopulations", [2, 1], [[5, 0], [10**7, 10**6]]),
    "weak pole beside a large bulk": Case("GivenPopulation", [3], [4]),
    "1,000 groups": Case("EqualCovariances", [1], [[2]] + [[400]] * 999),
    "last of 1,000 means": Case("EqualMeans", [1000], [[600], [600]], given=999),
}
HARD_CASES["weak pole beside a large bulk"].extra_df = 500_000_000


@pytest.mark.parametrize("row", REFERENCE_ROWS, ids=lambda row: f"{row['hypothesis']}-{row['x']}")
def test_reference_tails(row):
    blocks = [int(width) for width in row["blocks"].split()]
    counts = [[int(n) for n in group.split()] for group in row["counts"].split("|")]
    law = Case(row["hypothesis"], blocks, counts, int(row["given"])).law()
    assert_allclose(law.sf(float(row["x"])), float(row["sf"]), rtol=1e-9)


@pytest.mark.parametrize("seed", range(len(HYPOTHESES)), ids=HYPOTHESES)
def test_random_designs_against_mpmath(seed):
    rng = np.random.default_rng(seed)
    case = random_case(HYPOTHESES[seed], rng, most_blocks=2, most_width=2, most_groups=3)
    law = case.law()
    x = law.isf(10 ** -(10 ** rng.uniform(-0.5, 2.4)))
    assert_log_close(law.logsf(x), case.log_tail(x, upper=True))
    x = law.ppf(10 ** -(10 ** rng.uniform(-0.5, 1.3)))
    assert_log_close(law.logcdf(x), case.log_tail(x, upper=False))


@pytest.mark.parametrize("name", HARD_CASES)
def test_hard_designs_against_mpmath(name):
    case = HARD_CASES[name]
    law = case.law()
    for x in law.isf(1e-250), 1e15:
        assert_log_close(law.logsf(x), case.log_tail(x, upper=True))
    x = law.ppf(1e-8)
    assert_log_close(law.logcdf(x), case.log_tail(x, upper=False))


def test_many_variables_and_groups_agree_with_an_edgeworth_series():
    """With df = 5e8 the series' error is of order df^(-3/2)."""
    case = Case("EqualCovariances", [1000], [[1500]] * 1000)
    sign, z, d = merged(case.terms)
    with mp.workdps(30):
        terms = [(int(s), mp.mpf(v), mp.mpf(w) / 2) for s, v, w in zip(sign, z, d, strict=True)]
        mean = sum(s * v * (mp.log(v / 2) - mp.digamma(a)) for s, v, a in terms)
    k2, k3, k4 = (math.fsum(sign * (-z) ** r * special.polygamma(r - 1, d / 2)) for r in (2, 3, 4))
    x = float(mean) + np.array([-2.0, 0.3, 2.0]) * math.sqrt(k2)
    y = np.array([float(point - mean) for point in x]) / math.sqrt(k2)
    correction = (
        k3 / k2**1.5 / 6 * (y**2 - 1)
        + k4 / k2**2 / 24 * (y**3 - 3 * y)
        + k3**2 / k2**3 / 72 * (y**5 - 10 * y**3 + 15 * y)
    )
    assert_allclose(case.law().sf(x), stats.norm.sf(y) + stats.norm.pdf(y) * correction, rtol=1e-9)


@pytest.mark.parametrize("rows", [3, 12, 10**7])
def test_one_variable_is_the_t_test(rows):
    law = Case("EqualMeans", [1], [[1], [rows - 1]]).law()
    x = np.geomspace(1e-6, 600, 60)
    t = np.sqrt((rows - 2) * np.expm1(x / rows))
    assert_allclose(law.sf(x), 2 * stats.t.sf(t, rows - 2), rtol=1e-9)


def test_complete_data_give_hotellings_f():
    n, p = 25, 4
    law = Case("EqualMeans", [p], [[11], [14]]).law()
    x = np.geomspace(1e-60, 500, 50)
    ratio, f = (n - p - 1) / p, stats.f(p, n - p - 1)
    value = ratio * np.expm1(x / n)
    assert_allclose(law.sf(x), f.sf(value), rtol=1e-9)
    assert_allclose(law.cdf(x), f.cdf(value), rtol=1e-9)
    assert_allclose(law.pdf(x), f.pdf(value) * ratio * np.exp(x / n) / n, rtol=1e-9)


def test_exponential_law_over_the_whole_range_of_floats():
    law = Case("GivenMean", [2], [10]).law()  # 10 log Beta(4, 1) is exponential
    x = 10.0 ** np.arange(-300, 301, 7)
    assert_allclose(law.logsf(x), -0.4 * x, rtol=1e-12)
    assert_allclose(law.cdf(x), -np.expm1(-0.4 * x), rtol=1e-12)
    assert_allclose(law.pdf(0), 0.4, rtol=1e-12)


def test_lower_tail_with_one_df_down_to_1e_minus_300():
    law = Case("EqualMeans", [1], [[5], [7]]).law()
    x = np.array([1e-300, 1e-100, 1e-38, 1e-20])
    assert_allclose(law.cdf(x), 2 * stats.t.pdf(0, 10) * np.sqrt(10 * x / 12), rtol=1e-9)


@pytest.mark.parametrize("seed", range(len(HYPOTHESES)), ids=HYPOTHESES)
def test_monotone_and_invertible(seed):
    law = random_case(HYPOTHESES[seed], np.random.default_rng(100 + seed)).law()
    assert_allclose(law.sf(law.isf(LEVELS)), LEVELS, rtol=1e-9)
    x = law.ppf(LEVELS)
    assert_allclose(law.cdf(x[x > 1e-305]), LEVELS[x > 1e-305], rtol=1e-9)

    edges = law._table._edges
    edges = edges[(edges > law.mean() / 100) & (edges < law.mean() * 1000)]
    grid = law.mean() * 10 ** np.random.default_rng(seed).uniform(-2, 3, size=2000)
    x = np.sort(np.concatenate([grid, edges * (1 - 1e-11), edges, edges * (1 + 1e-11)]))
    assert (np.diff(law.logsf(x)) <= 0).all()
    assert (np.diff(law.logcdf(x)) >= 0).all()


@pytest.mark.parametrize("name", HARD_CASES)
def test_moments_are_derivatives_of_the_cumulant_function(name):
    case = HARD_CASES[name]
    with mp.workdps(40):
        _, mean, variance = mp.diffs(case.cumulant()[0], 0, 2)
    assert_allclose([case.law().mean(), case.law().var()], [float(mean), float(variance)], 1e-11)


def test_known_scale_terms_match_their_chi_square_representation():
    rng = np.random.default_rng(5)
    case = Case("GivenCovariance", [2, 1], [5, 3])
    _, z, d = case.terms
    w = rng.chisquare(d, size=(20_000, 3))
    draws = (w - z - z * np.log(w / z)).sum(axis=1) + rng.chisquare(3, size=20_000)
    assert stats.kstest(draws, case.law().cdf).pvalue > 0.01


def test_equal_terms_merge_and_opposite_ones_cancel():
    terms = Terms([1, -1, 1, 2, -2, -2], [12, 9, 12, 9, 12, 9], [10, 4, 10, 4, 11, 4])
    assert np.array(merged(terms)).tolist() == [[-1, 2, -2], [9, 12, 12], [4, 10, 11]]


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (([1, -1], [5, 5], [3, 3]), "cancel"),
        (([1, -1], [5, 5], [0, 1]), "degrees of freedom"),
        (([1, -1], [5, np.nan], [3, 4]), "finite"),
        (([1, -1], [5, 6], [3, 5]), "scale is known"),
        (([-1, 1], [5, 5], [3, 4]), "likelihood-ratio"),
        (([1], [5, 5], [3, 4]), "one length"),
    ],
)
def test_bad_terms(terms, message):
    with pytest.raises(DataError, match=message):
        ExactLaw(Terms(*terms))
