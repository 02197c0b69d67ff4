"""Multiple imputation and Rubin's rules."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import monomiss as mm
from reference.estimands import regression
from reference.events import (
    BY_REASON,
    DELTAS,
    MODEL,
    WEIGHTS,
    estimand_of,
    sample_of,
    trial_with_events,
)
from reference.mixed import Trial, make_trial
from studies.mixed_model import rubin_coverage

FILLING = {name: value for name, value in MODEL.items() if name != "at"}
CLOSED = make_trial(sizes=(30, 25, 27)).assign(event=None, reason=None)


@pytest.mark.parametrize(
    ("frame", "keywords"),
    [
        (CLOSED, {"strategy": "copy-reference"}),
        (trial_with_events(), {"strategy": BY_REASON}),
        (trial_with_events(), {"strategy": "retrieved-dropout", "structure": ["ar1h", "cs"]}),
        (trial_with_events((30, 30, 30)), {"strategy": BY_REASON, "covariance": "separate"}),
    ],
)
def test_pooling_your_own_analysis_gives_sensitivitys_answer(frame, keywords):
    sample, trial = sample_of(frame), Trial.of(frame, ["age"], 1)
    completed = np.hstack(mm.impute(sample, 150, rng=3, **FILLING, **keywords).to_arrays())
    estimates, errors, df = zip(
        *(regression(trial, x[:, 1:] @ WEIGHTS, 1) for x in completed), strict=True
    )
    pooled = mm.pool(estimates, errors, df[0])
    found = mm.sensitivity(sample, variance="rubin", n_imputations=150, rng=3, **MODEL, **keywords)
    for name in ("estimate", "standard_error", "df", "pvalue"):
        own = [*getattr(found, name), *getattr(found.means, name)]
        assert_allclose(own, getattr(pooled, name), rtol=1e-7)
    h = mm.Difference(group=2, variance="rubin", n_imputations=150, **MODEL, **keywords)
    assert_allclose(h.test(sample, rng=3).pvalue, found.pvalue[1], rtol=1e-8)


@pytest.mark.parametrize(
    ("frame", "strategy"), [(CLOSED, "jump-to-reference"), (trial_with_events(), BY_REASON)]
)
def test_each_imputed_value_has_the_law_of_a_plain_bayesian_bootstrap(frame, strategy):
    estimand, rng = estimand_of(frame, strategy), np.random.default_rng(1)
    plain = np.array(
        [estimand.filled(*estimand.bootstrap_fit(rng), DELTAS, rng=rng) for _ in range(300)]
    )
    found = mm.impute(sample_of(frame), 2000, strategy=strategy, **FILLING).to_arrays()
    found, lost = np.hstack(found)[..., 1:], np.isnan(estimand.trial.y)
    assert_array_equal(found[0][~lost], estimand.trial.y[~lost])
    ours, theirs = (np.column_stack([x[:, lost], x.sum(axis=(1, 2))]) for x in (found, plain))
    assert stats.ks_2samp(ours, theirs).pvalue.min() > 1e-4
    assert_allclose(np.mean(ours.std(axis=0) / theirs.std(axis=0)), 1, atol=0.03)


def test_the_closed_form_and_iteration_draw_the_same_values():
    sample, model = sample_of(CLOSED), {"given": 2, "control": 1}
    closed, iterated = (mm.impute(sample, 40, **model, structure=x) for x in ("us", "csh"))
    assert_allclose(np.hstack(closed.to_arrays()), np.hstack(iterated.to_arrays()), atol=1e-6)


@pytest.mark.parametrize("frame", [CLOSED, trial_with_events()])
def test_an_imputation_depends_on_the_seed_and_its_index_alone(frame):
    sample = sample_of(frame)
    few, many, other = (
        mm.impute(sample, n, rng=rng, workers=workers, **FILLING).to_arrays()[0]
        for n, rng, workers in [(131, 1, 1), (700, 1, 3), (131, 2, 1)]
    )
    assert_array_equal(few, many[:131])
    assert not np.allclose(few, other)
    one, three = (mm.sensitivity(sample, variance="rubin", workers=w, **MODEL) for w in (1, 3))
    assert one.to_dict() == three.to_dict()


def test_a_resample_without_a_fit_is_redrawn_and_counted():
    sample = mm.Sample(*mm.draw(mm.Design([1, 1], [[3, 12]] * 2), rng=1))
    few, many = (mm.impute(sample, n, strategy="mar") for n in (301, 1000))
    assert 0 < few.n_redrawn < many.n_redrawn < 100
    assert_array_equal(few.to_arrays()[1], many.to_arrays()[1][:301])
    assert np.isfinite(many.to_arrays()).all()
    found = mm.sensitivity(sample, strategy="mar", variance="rubin")
    assert f"{many.n_redrawn} resamples that could not be fitted" in str(found)


def test_the_monte_carlo_error_is_the_spread_over_seeds():
    sample, keywords = sample_of(CLOSED), {"variance": "rubin", "n_imputations": 30, **MODEL}
    results = [mm.sensitivity(sample, rng=seed, **keywords) for seed in range(300)]
    for name in ("estimate", "pvalue"):
        stated = np.mean([x.monte_carlo_error[name] ** 2 for x in results], axis=0) ** 0.5
        assert_allclose(stated, np.std([getattr(x, name) for x in results], axis=0), rtol=0.2)


def test_the_data_sets_of_a_batch_have_imputations_of_their_own():
    design, h = (
        mm.RandomDesign([20, 20], [1, 0.7]),
        mm.Difference(strategy="mar", variance="rubin", n_imputations=2),
    )
    drawn = mm.draw(design, 2000, rng=1)
    noise = h.test(*drawn).estimate - mm.Difference().test(*drawn).estimate
    assert abs(noise.mean()) < 4 * noise.std() / np.sqrt(len(noise))
    assert_array_equal(h.statistic(*(x[:4:-1] for x in drawn))[::-1], h.statistic(*drawn)[5:])
    one, two = (mm.power(h, design, n=3000, rng=1, workers=w) for w in (1, 2))
    assert one == two


def test_rubins_intervals_cover():
    assert 0.935 < rubin_coverage(40, trials=4000) < 0.96


def test_the_frame_is_long_and_flags_what_was_imputed():
    frame = trial_with_events().rename(index="S{}".format)
    frame.loc["S9", ["y0", "age"]] = np.nan
    sample = sample_of(frame, covariates=["site", "age"])
    found = mm.impute(sample, 3, given=1, control=1, constant="site")
    long, used = found.to_frame(), frame.drop("S9")
    wide = long.pivot(index=["imputation", "subject"], columns="visit")
    assert_array_equal(
        wide["imputed"].loc[2].loc[used.index], used[["y0", "y1", "y2", "y3"]].isna()
    )
    assert_array_equal(wide["value"].loc[1].loc[used.index], np.hstack(found.to_arrays())[1])
    first = long.groupby("subject").first().loc[used.index]
    assert_array_equal(first[["group", "site", "age"]], used[["arm", "site", "age"]])
    pd.testing.assert_frame_equal(found.to_frame("polars").to_pandas(), long, check_dtype=False)


def test_one_group_can_be_imputed():
    found = mm.impute(mm.Sample(*mm.draw(mm.Design([1, 1], [20, 5]), rng=1)), 4, strategy="mar")
    assert [x.shape for x in found.to_arrays()] == [(4, 25, 2)]
    assert str(found).startswith("4 imputations of 5 missing values")


def test_pool_on_numbers_small_enough_to_check():
    """B = 1 and W = 4, so T = 16 / 3 and a quarter of it is from imputing."""
    found = mm.pool([[1, 5], [2, 5], [3, 5]], np.full((3, 2), 2), df=17)
    assert_allclose(found.standard_error, [(16 / 3) ** 0.5, 2])
    assert_allclose(found.df, [1 / (1 / 32 + 1 / (17 * 0.9 * 0.75)), 17 * 0.9])
    assert mm.pool([5, 5], [2, 2]).df == np.inf


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1], [1]), "at least two imputations"),
        (([1, 2], [1, 1, 1]), "of one shape"),
        (([1, np.nan], [1, 1]), "Imputation 1 lacks"),
        ((np.ma.masked_equal([1, 99], 99), [1, 1]), "Imputation 1 lacks"),
        ((pd.DataFrame(np.eye(2)), pd.DataFrame(np.ones((2, 2)))[[1, 0]]), "columns differ"),
        (([1, 2], [1, -1]), "Imputation 1 lacks"),
        (([1, 2], [1, 1], 0), "df must be positive"),
        (([1, 2], [1, 1], [5, 5]), "df one number"),
    ],
)
def test_bad_pooling(arguments, message):
    with pytest.raises(mm.DataError, match=message):
        mm.pool(*arguments)


def test_bad_imputing():
    with pytest.raises(mm.DataError, match="draws nothing at random"):
        mm.impute(sample_of(CLOSED), 5, strategy="locf")
    with pytest.raises(mm.DataError, match="Keeping 1,000,000,000 imputations"):
        mm.impute(sample_of(CLOSED), 10**9, strategy="mar")
