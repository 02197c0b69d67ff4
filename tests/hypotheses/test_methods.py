"""What every method promises about its p-values and critical values."""

import math
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import monomiss as mm
from reference.cases import (
    METHODS,
    OF_ROWS,
    RESAMPLED,
    each_hypothesis,
    each_method,
    groups_for,
    run,
)
from reference.rows import covariance, make_groups

pytestmark = pytest.mark.filterwarnings("ignore::monomiss.OriginWarning")
each_formula = pytest.mark.parametrize(
    ("h", "m", "method"), [case for case in METHODS if case.values[2] not in RESAMPLED]
)
COMMON = {"exact", "chi2", "bartlett", "expansion1", "expansion2", "bartlett-expansion"}


def test_the_methods_on_offer():
    common = {*COMMON, "monte-carlo", "bootstrap"}
    interpolated = {"interpolated-bartlett", "permutation"}
    known = {"exact", "chi2", "satterthwaite", "monte-carlo", "bootstrap"}
    for h, methods in {
        mm.EqualPopulations(): common | interpolated | {"interpolated-quantile", "tau", "phi"},
        mm.EqualCovariances(): common,
        mm.EqualMeans(): common | interpolated,
        mm.GivenMean(0): common,
        mm.Sphericity(): common,
        mm.GivenCovariance([[1]]): known,
        mm.GivenPopulation(0, [[1]]): known,
    }.items():
        assert (h.methods[0], set(h.methods)) == ("exact", methods)
    assert mm.Hotelling().methods == ("monte-carlo", "ys-l", "ys-f", "chi2")


@each_method
def test_a_result_is_consistent(h, m, method):
    groups = groups_for(m)
    result = run(h, *groups, method=method)
    assert (result.method, result.design) == (method, mm.Sample(*groups).design)
    assert result.statistic == h.statistic(*groups, method=method)
    assert type(result.statistic) is type(result.pvalue) is type(result.log_pvalue) is float
    assert math.exp(result.log_pvalue) == pytest.approx(result.pvalue, rel=1e-12)
    for alpha in (0.01, 0.05, 0.5, 0.9):
        assert (result.pvalue <= alpha) == (result.statistic > result.critical_value(alpha))
    if method not in OF_ROWS:
        alone = h.critical_value(result.design, [0.05, 0.2], method, n_resamples=199)
        assert_allclose(alone, result.critical_value([0.05, 0.2]), rtol=1e-12)


def moved(groups, step):
    """The first group's first two variables stretched and moved, away from every hypothesis."""
    first = groups[0].copy()
    first[:, :2] = first[:, :2] * [1, 1 + step / 20] + [0, step]
    return [first, *groups[1:]]


@each_formula
def test_data_at_the_critical_value_have_the_p_value_alpha(h, m, method):
    groups = groups_for(m)
    start = run(h, *groups, method=method)
    for alpha in (start.pvalue / 3, start.pvalue * 1e-4):
        critical = start.critical_value(alpha)
        step = optimize.brentq(
            lambda s, c=critical: h.statistic(*moved(groups, s), method=method) - c, 0, 1e4
        )
        assert_allclose(run(h, *moved(groups, step), method=method).pvalue, alpha, rtol=1e-8)


@each_hypothesis
def test_chi2_method(h, m):
    result = h.test(*groups_for(m), method="chi2")
    count = len(result.pairs) if isinstance(h, mm.Hotelling) else 1
    assert_allclose(result.pvalue, min(1, count * stats.chi2.sf(result.statistic, result.df)))


@each_hypothesis
def test_every_formula_tends_to_chi2(h, m):
    design = mm.Design((2, 2), [(10**8, 10**7)] * m)
    limit = h.critical_value(design, 0.05, "chi2")
    for method in set(h.methods) - set(RESAMPLED):
        assert h.critical_value(design, 0.05, method) == pytest.approx(limit, rel=1e-6)


@pytest.mark.parametrize(
    ("h", "m"),
    [
        (mm.EqualPopulations(), 3),
        (mm.EqualCovariances(), 2),
        (mm.EqualMeans(given=1), 3),
        (mm.GivenMean(0), 1),
        (mm.Sphericity(), 2),
        (mm.Sphericity(unbiased=True), 2),
    ],
)
def test_expansions_approach_the_exact_percentile_at_their_order(h, m):
    f = h.test(*groups_for(m), method="chi2").df

    def errors(n):
        design = mm.Design((2, 1, 1), [(n * (2 + g), n, 2 * n) for g in range(m)])
        exact = h.critical_value(design)
        methods = ("chi2", "expansion1", "expansion2", "bartlett-expansion")
        x, q2, q3, dagger = (h.critical_value(design, 0.05, method) for method in methods)
        # Sato, Yagi and Seo's q3 lacks the term in omega1^2, which is of the second order too.
        first = q2 / x - 1
        whole = q3 + first**2 * x * (f + 2 - x) / (2 * (f + 2))
        return np.array([x, q2, whole, dagger / (1 - first)]) - exact

    assert_allclose(np.log2(errors(150) / errors(300)), [1, 2, 3, 3], atol=0.1)


@each_formula
def test_the_log_p_value_survives_underflow(h, m, method):
    groups = make_groups((2, 2), [(1500, 300)] * m)
    groups[0] = groups[0] * [1, 6, 1, 1] + [0, 500, 0, 0]
    result = run(h, *groups, method=method)
    assert result.pvalue == 0
    assert -result.statistic / 1.9 < result.log_pvalue < -750
    assert "e-" in str(result)


@pytest.mark.parametrize("method", [None, "tau"])
def test_only_tau_warns_and_at_the_callers_line(method):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mm.EqualPopulations().test(*groups_for(2), method=method)
    expected = [(mm.OriginWarning, __file__)] if method else []
    assert [(w.category, w.filename) for w in caught] == expected


def test_tau_depends_on_the_origin_and_phi_does_not():
    h, groups = mm.EqualPopulations(), groups_for(2)
    shifted = [rows + 10 for rows in groups]
    assert abs(h.statistic(*groups, method="tau") - h.statistic(*shifted, method="tau")) > 0.1
    assert_allclose(h.statistic(*groups, method="phi"), h.statistic(*shifted, method="phi"))


@each_hypothesis
@pytest.mark.parametrize("method", ["Exact", "", 3, ["exact"]])
def test_an_unknown_method_lists_the_known_ones(h, m, method):
    with pytest.raises(mm.MethodError, match=f"no method.*Use one of {h.methods[0]!r}"):
        h.test(*groups_for(m), method=method)


@pytest.mark.parametrize(
    ("h", "blocks", "counts", "method"),
    [
        (mm.EqualMeans(), (2, 2), [(9, 3)] * 3, "interpolated-bartlett"),
        (mm.EqualMeans(), (1, 1, 2), [(9, 3, 2)] * 2, "interpolated-bartlett"),
        (mm.EqualMeans(given=3), (2, 2), [(9, 3)] * 2, "interpolated-bartlett"),
        (mm.EqualMeans(given=1), (2, 2), [(9, 3)] * 2, "permutation"),
    ],
)
def test_a_method_that_does_not_apply_points_to_one_that_does(h, blocks, counts, method):
    groups = make_groups(blocks, counts)
    with pytest.raises(mm.MethodError, match='"exact"'):
        h.test(*groups, method=method)
    assert 0 < h.test(*groups, method="exact").pvalue < 1


@pytest.mark.parametrize("p", [1, 2, 6])
def test_on_the_smallest_designs_a_method_answers_or_points_to_exact(p):
    blocks = (1,) * p
    for h, m in [
        (mm.EqualPopulations(), 2),
        (mm.EqualCovariances(), 3),
        (mm.EqualMeans(), 2),
        (mm.GivenMean(0), 1),
        (mm.Sphericity(), 2),
        (mm.GivenCovariance(covariance(p)), 1),
        (mm.GivenPopulation(0, covariance(p), modified=False), 1),
    ]:
        groups = make_groups(blocks, [(p + 1,) + (1,) * (p - 1)] * m)
        refusals = {}
        for method in h.methods:
            try:
                result = run(h, *groups, method=method)
                assert 0 < result.pvalue <= 1
                assert result.critical_value(0.01) >= result.critical_value(0.05) > 0
            except mm.MethodError as error:
                refusals[method] = str(error)
        assert "exact" not in refusals
        assert all('method="exact"' in message for message in refusals.values())


@pytest.mark.parametrize(
    ("blocks", "counts"), [((1, 1, 2), [(9, 3, 2), (9, 0, 0)]), ((3, 1), [(5, 3), (9, 3)])]
)
def test_the_corrected_t2_says_when_it_does_not_apply(blocks, counts):
    groups = make_groups(blocks, counts)
    for call in (mm.Hotelling(corrected=True).test, mm.Hotelling(corrected=True).statistic):
        with pytest.raises(mm.MethodError, match="Use corrected=False"):
            call(*groups, method="ys-l")


def test_laws_that_do_not_exist():
    design = mm.Sample(*groups_for(2)).design
    with pytest.raises(mm.MethodError, match=r"no exact law.*critical_value"):
        mm.Hotelling().null_distribution(design)
    with pytest.raises(mm.MethodError, match="depends on the data"):
        mm.EqualMeans().critical_value(design, 0.05, "permutation")


@each_hypothesis
def test_a_pattern_without_rows_changes_nothing(h, m):
    split, whole = mm.Design((1, 1, 2), [(12, 5, 0)] * m), mm.Design((2, 2), [(12, 5)] * m)
    for method in set(h.methods) - set(OF_ROWS):
        found = [h.critical_value(d, 0.05, method, n_resamples=99) for d in (split, whole)]
        assert found[0] == found[1]
