"""Monte Carlo and permutation p-values."""

import itertools

import numpy as np
import pytest
from scipy import stats

import monomiss as mm
from reference import likelihood, sakai
from reference.cases import each_hypothesis_where, groups_for
from reference.rows import drop_out, lengths_of, make_groups

each_resampled = pytest.mark.parametrize(
    ("h", "method"),
    [
        (mm.EqualMeans(), "monte-carlo"),
        (mm.EqualMeans(), "permutation"),
        (mm.EqualPopulations(), "permutation"),
        (mm.Hotelling(), "monte-carlo"),
    ],
)


def within_error(found, expected, n):
    return abs(found - expected) < 4 * np.sqrt(expected * (1 - expected) / n) + 1 / n


@each_hypothesis_where(lambda h, m: not isinstance(h, mm.Hotelling))
def test_simulation_agrees_with_the_exact_law(h, m):
    design = mm.Sample(*groups_for(m)).design
    levels = np.array([0.5, 0.05])
    points = h.critical_value(design, levels, "monte-carlo", n_resamples=19_999)
    assert within_error(h.null_distribution(design).sf(points), levels, 19_999).all()


@each_hypothesis_where(lambda h, m: isinstance(h, mm.Hotelling))
def test_the_simulated_law_of_t2_agrees_with_raw_rows(h, m):
    design, n = mm.Sample(*groups_for(m)).design, 9_999
    levels = np.array([0.5, 0.05])
    points = h.critical_value(design, levels, n_resamples=99_999)
    rng = np.random.default_rng(1)
    batch = [rng.standard_normal((n, *rows.shape)) + 0 * rows for rows in groups_for(m)]
    found = np.mean(h.statistic(*batch)[:, None] > points, axis=0)
    assert within_error(found, levels, n).all()


@each_resampled
def test_the_p_value_counts_the_data_among_the_resamples(h, method):
    x, y = groups_for(2)
    for n in (1, 19, 250):
        result = h.test(x, y, method=method, n_resamples=n)
        count = result.pvalue * (n + 1)
        assert count == pytest.approx(round(count))
        assert 1 <= round(count) <= n + 1
        assert result.n_resamples == n
        assert h.test(x, y + 100, method=method, n_resamples=n).pvalue == 1 / (n + 1)


@each_resampled
def test_seeds(h, method):
    groups = groups_for(2, seed=5)

    def point(rng):
        return h.test(*groups, method=method, n_resamples=99, rng=rng).critical_value(0.5)

    assert point(None) == point(None) != point(1) == point(1) != point(2)
    generator = np.random.default_rng(7)
    assert point(np.random.default_rng(7)) == point(generator) != point(generator)


@each_resampled
def test_the_standard_error_is_the_spread_over_seeds(h, method):
    groups = make_groups((2, 1), [(7, 2), (8, 3)], seed=2)
    results = [h.test(*groups, method=method, n_resamples=999, rng=seed) for seed in range(100)]
    spread = np.std([result.pvalue for result in results], ddof=1)
    claimed = np.mean([result.standard_error for result in results])
    assert spread == pytest.approx(claimed, rel=4 / np.sqrt(2 * 99))


def test_default_numbers_of_resamples():
    groups = make_groups((1, 1), [(4, 1), (5, 2)])
    assert mm.Hotelling().test(*groups).n_resamples == 99_999
    assert mm.EqualMeans().test(*groups, method="permutation").n_resamples == 9_999
    exact = mm.EqualMeans().test(*groups, n_resamples=10)
    assert (exact.n_resamples, exact.standard_error) == (None, 0)


def test_a_level_beyond_the_resamples():
    result = mm.Hotelling().test(*groups_for(2), n_resamples=99)
    with pytest.raises(mm.MethodError, match=r"99 resamples cannot reach.*n_resamples="):
        result.critical_value(0.001)


def reassignments(x, y):
    """Every way to deal each pattern's rows to two groups."""
    rows = np.concatenate([x, y])
    lengths = lengths_of(rows)
    choices = [
        itertools.combinations(np.flatnonzero(lengths == k), np.sum(lengths[: len(x)] == k))
        for k in np.unique(lengths)
    ]
    for chosen in itertools.product(*choices):
        first = np.isin(range(len(rows)), list(itertools.chain(*chosen)))
        yield rows[first], rows[~first]


def mean_ratio(groups):
    null = likelihood.all_common(groups)
    return likelihood.ratio(groups, null, likelihood.common_covariance(groups))


@pytest.mark.parametrize("counts", [[(3, 1), (4, 2)], [(3, 1), (3, 1)], [(4, 0), (3, 2)]])
@pytest.mark.parametrize(
    ("h", "statistic"),
    [(mm.EqualMeans(), mean_ratio), (mm.EqualPopulations(), lambda g: sakai.statistics(g)[0])],
)
def test_permutation_against_full_enumeration(h, statistic, counts):
    x, y = make_groups((1, 1), counts, seed=4)
    values = np.array([statistic(groups) for groups in reassignments(x, y)])
    expected = np.mean(values >= statistic([x, y]) - 1e-9)
    result = h.test(x, y, method="permutation", n_resamples=99_999)
    assert within_error(result.pvalue, expected, 99_999)


@pytest.mark.parametrize("shift", [0, 1e8])
def test_permutation_of_tied_scores_is_fishers_exact_test(shift):
    x, y = np.repeat([0, 1], [7, 3]), np.repeat([0, 1], [3, 7])
    result = mm.EqualMeans().test(x + shift, y + shift, method="permutation", n_resamples=49_999)
    assert within_error(result.pvalue, stats.fisher_exact([[7, 3], [3, 7]]).pvalue, 49_999)


def test_a_permutation_that_makes_a_group_constant_is_as_extreme_as_any():
    x, y = np.array([1.0, 1, 2, 4]), np.array([1.0, 1, 3, 7, 9])
    with np.errstate(divide="ignore"):
        values = [
            9 * np.log(np.var([*a, *b])) - 4 * np.log(a.var()) - 5 * np.log(b.var())
            for a, b in reassignments(x[:, None], y[:, None])
        ]
    expected = np.mean(np.array(values) >= values[0] - 1e-9)
    result = mm.EqualPopulations().test(x, y, method="permutation", n_resamples=49_999)
    assert within_error(result.pvalue, expected, 49_999)


@pytest.mark.parametrize("h", [mm.EqualMeans(), mm.EqualPopulations()])
def test_permutation_keeps_its_level_on_skewed_heavy_tails(h):
    rng = np.random.default_rng(11)
    counts = [(8, 3), (14, 2)]
    groups = [drop_out(rng.lognormal(0, 1.2, (600, sum(c), 3)), (2, 1), c) for c in counts]
    pvalues = np.array(
        [
            h.test(x, y, method="permutation", n_resamples=39, rng=rng).pvalue
            for x, y in zip(*groups, strict=True)
        ]
    )
    for alpha in (0.05, 0.25, 0.5):
        assert within_error(np.mean(pvalues <= alpha), alpha, 600)


def test_the_default_intervals_cover_at_their_level():
    blocks, counts, n = (1, 1, 1), [(4, 3, 2), (9, 0, 1), (5, 6, 0)], 1500
    rng = np.random.default_rng(12)
    means, factor = rng.normal(size=(3, 3)), rng.normal(size=(3, 3))
    groups = [
        drop_out(mean + rng.standard_normal((n, sum(own), 3)) @ factor.T, blocks, own)
        for mean, own in zip(means, counts, strict=True)
    ]
    for h in (mm.Hotelling(), mm.Hotelling(control=1)):
        result = h.test(*groups)
        truth = np.array([means[a] - means[b] for a, b in result.pairs])
        # Every contrast is covered when the worst one is: a = inverse(Gamma) (estimate - truth).
        # Gamma is recovered from the intervals for each variable and for each sum of two.
        sums = (np.eye(3)[:, None] + np.eye(3)).reshape(9, 3)
        intervals = result.confidence_interval(0.8, sums)
        squares = ((intervals.high - intervals.estimate) ** 2).reshape(n, -1, 3, 3)
        own = np.diagonal(squares, axis1=-2, axis2=-1) / 4
        gamma = (squares - own[..., None] - own[..., None, :]) / 2
        error = (result.difference - truth)[..., None]
        worst = (error * np.linalg.solve(gamma, error)).sum(axis=(-2, -1)).max(axis=1)
        assert within_error(np.mean(worst <= 1), 0.8, n)


def test_permutation_pvalue_ignores_row_order_when_values_tie():
    rng = np.random.default_rng(5)
    groups = rng.integers(0, 3, size=(2, 30, 5))
    shuffles = [[rng.permutation(rows) for rows in groups] for _ in range(3)]
    pvalues = {mm.EqualMeans().test(*data, method="permutation").pvalue for data in shuffles}
    assert len(pvalues) == 1
