"""Trials drawn subject by subject, against NumPy's, and the tests that run on them."""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import monomiss as mm
from monomiss.inference import resampled
from reference.cases import METHODS
from simulation.raw_rows import assert_rate, assert_same_law, draw_trials, uneven_cov

NOISES = [None, mm.StudentT(5), mm.Skewed(2.5), mm.Contaminated(0.1, 4)]
DROPOUTS = [{}, {"on_last": [0.8, -0.5]}, {"on_missed": [-0.6, 1], "on_last": 0.3}]
MEANS, COVS = np.array([[1, 0.5, 0], [0, 0.5, 1]]), [uneven_cov(3, 0.6), uneven_cov(3, -0.3)]
TRUTH = {"mean": MEANS, "cov": COVS}
RUN = {"rng": 1, "workers": 1}
TINY = mm.RandomDesign([5, 6], [1, 0.8, 0.6])


@pytest.fixture
def _failures_expected():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mm.DegenerateDataWarning)
        warnings.simplefilter("ignore", mm.OriginWarning)
        yield


@pytest.mark.parametrize("dropout", DROPOUTS, ids=["MCAR", "MAR", "MNAR"])
@pytest.mark.parametrize("noise", NOISES, ids=repr)
def test_trials_are_distributed_as_numpys(noise, dropout):
    design = mm.RandomDesign([45, 50], intercept=[[-2, -1.5], [-2.5, -2]], **dropout)
    rows = draw_trials(design, 1500, MEANS, COVS, noise, seed=2)
    for h in (mm.EqualMeans(given=1), mm.EqualCovariances()):
        found = mm.simulate(h, design, 3000, **TRUTH, noise=noise, methods="chi2", **RUN)
        assert_same_law(found.statistics(), h.statistic(*rows))
    summaries = mm.draw_summaries(design, 3000, **TRUTH, noise=noise, **RUN)
    jitter = np.random.default_rng(3).random  # breaks the ties among counts
    for g, values in enumerate(rows):
        counts = np.isfinite(values[..., 2]).sum(axis=1)
        assert_same_law(summaries.count(2)[:, g] + jitter(3000), counts + jitter(1500))
        assert_same_law(summaries.mean(2)[:, g, 2], np.nanmean(values[..., 2], axis=1))


@pytest.mark.large
@pytest.mark.parametrize(
    ("noise", "weights"),
    [(None, {}), (None, {"on_last": 4}), (mm.Skewed(3), {"on_missed": -1, "on_last": 0.3})],
)
def test_the_retention_is_met(noise, weights):
    retention = np.array([[1, 0.9, 0.3], [1, 1, 0.75]])
    design = mm.RandomDesign([2000, 2000], retention, **weights)
    found = mm.draw_summaries(design, 800, mean=MEANS + 50, cov=COVS, noise=noise, **RUN)
    shares = np.transpose([found.count(j).mean(axis=0) / 2000 for j in range(3)])
    assert_allclose(shares, retention, rtol=0, atol=0.002)
    assert (found.count(1)[:, 1] == 2000).all()


def test_counts_are_binomial_and_say_nothing_of_the_values():
    found = mm.draw_summaries(mm.RandomDesign([40], intercept=[-1]), 20_000, **RUN)
    counts, law = found.count(1)[:, 0], stats.binom(40, special.expit(1))
    for k in (21, 26, 30, 35):
        assert_rate((counts <= k).mean(), law.cdf(k), 20_000)
    assert stats.kstest(found.mean(1)[:, 0, 0] * counts**0.5, "norm").pvalue > 1e-5


@pytest.mark.usefixtures("_failures_expected")
@pytest.mark.parametrize("sizes", [(7, 8), (40, 25)])
@pytest.mark.parametrize(
    "h",
    [
        mm.EqualPopulations(),
        mm.EqualCovariances(),
        mm.EqualMeans(given=1),
        mm.Sphericity(unbiased=True),
        mm.Sphericity(pooled=True),
        mm.GivenMean([1, 2, 3]),
        mm.GivenPopulation([1, 2, 3], COVS[0]),
    ],
    ids=lambda h: type(h).__name__,
)
def test_exact_tests_hold_their_level(h, sizes):
    design = mm.RandomDesign(sizes[: 1 if h._one_group else 2], [1, 0.85, 0.7])
    found = mm.power(h, design, alpha=0.1, n=4000, **RUN)
    assert_rate(found, 0.1, found.n - found.n_failed)


def last_spread(summaries):
    return summaries.scatter(-1)[:, 0, -1, -1] / (summaries.count(-1)[:, 0] - 1)


@pytest.mark.usefixtures("_failures_expected")
@pytest.mark.parametrize(
    ("h", "method", "noise"),
    [
        (mm.Hotelling(), "monte-carlo", None),
        (mm.EqualMeans(), "permutation", mm.Skewed(2)),
        (mm.CustomTest(last_spread, null_cov=COVS[0]), "monte-carlo", None),
    ],
    ids=["Hotelling", "permutation", "custom"],
)
def test_nine_resamples_keep_the_level_exact(h, method, noise):
    design = mm.RandomDesign([7, 9], [1, 0.8, 0.6])
    found = mm.power(h, design, noise=noise, method=method, alpha=0.2, n_resamples=9, n=6000, **RUN)
    assert_rate(found, 0.2, found.n - found.n_failed)


@pytest.mark.parametrize("alpha", [0.05, 0.01, 0.025, 0.03, 1 / 3, 0.9])
def test_the_default_resamples_make_the_level_attainable(alpha):
    beyond = alpha * (resampled.few_resamples(alpha) + 1)
    assert beyond == pytest.approx(round(beyond))
    assert 10 <= round(beyond) <= 20


@pytest.mark.parametrize("method", ["monte-carlo", "permutation", "bootstrap"])
def test_stopping_early_changes_no_decision(method, monkeypatch):
    early, decisions = resampled._Resampled.rejects, []

    def checked(self, inputs, x, alpha):
        found, chunk = early(self, inputs, x, alpha), inputs.chunk
        generator, sets = self._generator(inputs, inputs.designs, chunk), np.arange(len(x))
        stream = inputs.resampling.key, chunk.indices * np.uint64(199), 199, chunk.stop
        every = inputs.statistic.evaluate(
            generator.factors(inputs.statistic.request, sets, *stream)
        )
        pvalues = (1 + (every.reshape(-1, 199) >= x[:, None]).sum(axis=1)) / 200
        assert_array_equal(found, pvalues <= alpha)
        decisions.extend(found)
        return found

    monkeypatch.setattr(resampled._Resampled, "rejects", checked)
    design = mm.RandomDesign([16, 18], [1, 0.9, 0.8])
    mm.power(mm.EqualMeans(), design, mean=0.6 * MEANS, method=method, n=96, **RUN)
    assert 20 < sum(decisions) < 76


@pytest.mark.parametrize("rows", [9, 70], ids=["double", "single"])
@pytest.mark.parametrize("p", [1, 3, 8])
@pytest.mark.parametrize("noise", NOISES[:3], ids=repr)
def test_summaries_are_those_of_the_drawn_rows(noise, p, rows):
    design = mm.RandomDesign([rows, rows + 1], intercept=[-3] * (p - 1), on_last=0.5)
    truth = {"mean": np.eye(2, p), "cov": uneven_cov(p, 0.5), "noise": noise, **RUN}
    groups, found = mm.draw(design, 19, **truth), mm.draw_summaries(design, 19, **truth)
    for j in {0, p // 2, p - 1}:
        for g, values in enumerate(groups):
            seen = [one[np.isfinite(one[:, j]), : j + 1] for one in values]
            centred = [one - one.mean(axis=0) for one in seen]
            assert_array_equal(found.count(j)[:, g], [len(one) for one in seen])
            rounding = 1e-12 if rows == 9 else 1e-6
            assert_allclose(found.mean(j)[:, g], [x.mean(axis=0) for x in seen], 0, rounding)
            assert_allclose(
                found.scatter(j)[:, g], [x.T @ x for x in centred], 0, 2 * rows * rounding
            )


def test_a_fixed_design_keeps_its_counts_under_noise():
    design = mm.Design([1, 1, 1], [(40, 0, 3), (5, 30, 2)])
    groups = mm.draw(design, 3, noise=mm.StudentT(5), **RUN)
    assert all(mm.Sample(*one).design == design for one in zip(*groups, strict=True))
    assert np.isfinite(groups[1][:, :5]).all()


FORMULAS = [
    case for case in METHODS if case.values[2] not in ("monte-carlo", "permutation", "bootstrap")
]


@pytest.mark.usefixtures("_failures_expected")
@pytest.mark.parametrize(("h", "m", "method"), FORMULAS)
def test_each_replicate_is_judged_as_its_rows_alone_would_be(h, m, method):
    design = mm.RandomDesign([9] * m, [1, 1, 0.8, 0.8] if m == 3 else [1, 0.9, 0.9, 0.7])
    truth = {"mean": np.eye(m, 4), "cov": uneven_cov(4, 0.3), **RUN}
    groups, pvalues = mm.draw(design, 10, **truth), np.full(10, np.nan)
    for i, one in enumerate(zip(*groups, strict=True)):
        try:
            pvalues[i] = h.test(*one, method=method).pvalue
        except (mm.TooFewRowsError, mm.MethodError):
            continue
    assert_allclose(h.test(*groups, method=method).pvalue, pvalues, rtol=1e-8)
    analysed = pvalues[np.isfinite(pvalues)]
    alpha = np.clip(analysed.mean(), 1e-6, 0.9) * 1.001
    found = mm.power(h, design, **truth, method=method, alpha=alpha, n=10)
    assert (found.value, found.n_failed) == ((analysed <= alpha).mean(), 10 - len(analysed))


def test_failures_are_counted_explained_and_printed():
    h = mm.EqualCovariances()
    counts = mm.draw_summaries(TINY, 400, **RUN).count(-1)
    failed = counts.min(axis=1) <= 3
    with pytest.warns(mm.DegenerateDataWarning, match=f"{failed.mean():.1%} of .* complete row"):
        found = mm.simulate(h, TINY, 400, **RUN)
    assert_array_equal(np.isnan(found.statistics()), failed)
    rate = found.rejection_rate(0.3)
    assert rate.n_failed == found.n_failed == found.quantile(0.5).n_failed == failed.sum()
    assert rate.standard_error == pytest.approx((rate * (1 - rate) / (~failed).sum()) ** 0.5)
    assert f"{failed.sum()} could not be analysed" in repr(rate)
    assert "Not analysed" in str(found)
    with pytest.raises(mm.TooFewRowsError, match="No replicate could be analysed"):
        mm.power(h, mm.RandomDesign([5, 5], [1, 1e-3, 1e-3]), n=20, **RUN)


def test_a_printed_simulation_states_its_assumptions():
    design = mm.RandomDesign({"drug": 40, "placebo": 50}, [1, 0.9, 0.75], on_last=[0.8, 0])
    text = str(mm.simulate(mm.Difference(), design, 50, **TRUTH, noise=mm.StudentT(5), **RUN))
    for words in ("at random", "1, 0.9, 0.75", "on_last, drug", "5 degrees of freedom", "Coverage"):
        assert words in " ".join(text.split())


def test_a_random_design_is_a_value():
    design = mm.RandomDesign([9, 8], [1, 0.5], on_missed=[1, 2])
    copies = [design, pickle.loads(pickle.dumps(design)), mm.RandomDesign(**design.to_dict())]
    assert len(set(copies)) == 1
    assert design != mm.RandomDesign([9, 8], [1, 0.5], on_last=[1, 2])


@pytest.mark.parametrize(
    ("settings", "truth", "message"),
    [
        ({"retention": [1, 0.8, 0.9]}, {}, "never rise"),
        ({"retention": [0.9, 0.8]}, {}, "must start at 1"),
        ({}, {}, "either retention"),
        ({"retention": [1, 0.8], "intercept": [0]}, {}, "not both"),
        ({"intercept": -2}, {}, "p - 1 numbers"),
        ({"intercept": [0], "on_last": [1, 2, 3]}, {}, "sizes has 2 and on_last has 3"),
        ({"retention": [1, 0.8], "on_last": 1e308}, {"cov": 9 * np.eye(2)}, "no intercept can"),
        ({"intercept": [0], "on_last": 9, "on_missed": -9}, {"mean": 1e308}, "overflows"),
        ({"intercept": [0]}, {"cov": 1e308 * np.eye(2)}, "too large"),
        ({"intercept": [0]}, {"method": "permutation", "n_resamples": 9}, "cannot reach"),
        ({"intercept": [0]}, {"method": "permutation", "alpha": 5e-324}, "cannot reach"),
    ],
)
def test_bad_settings(settings, truth, message):
    with pytest.raises(mm.DataError, match=message):
        mm.power(mm.EqualMeans(), mm.RandomDesign([20, 20], **settings), **truth, n=10)


def test_a_plan_for_random_dropout_is_the_smallest_and_counts_failures_against_it():
    h = mm.EqualMeans()
    truth = {"mean": [[0, 0], [0, 3]], "noise": mm.StudentT(6), "n": 1500, **RUN}
    plan = mm.sample_size(h, retention=[1, 0.4], on_last=0.5, **truth)
    size = plan.design.sizes[0]

    def share(size):
        with warnings.catch_warnings(action="ignore", category=mm.DegenerateDataWarning):
            found = mm.power(h, mm.RandomDesign([size] * 2, [1, 0.4], on_last=0.5), **truth)
        return found * (1 - found.n_failed / found.n)

    assert share(size - 1) < 0.8 <= share(size) == pytest.approx(plan.power.value)
    assert plan.power.n_failed > 0
    assert "count as not rejecting" in " ".join(str(plan).split())


def test_dropout_in_a_plan_is_random_only_if_a_weight_is_given():
    settings = {"retention": [1, 0.8], "mean": [[0, 0], [0, 1]], "n": 300, **RUN}
    kinds = [
        type(mm.sample_size(mm.EqualMeans(), **settings, **more).design)
        for more in ({"noise": mm.Skewed(1)}, {"on_missed": 0})
    ]
    assert kinds == [mm.Design, mm.RandomDesign]
