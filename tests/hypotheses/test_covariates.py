"""EqualMeans with covariates."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import monomiss as mm
from reference.mixed import make_trial, sample_of


@pytest.mark.parametrize("method", ["exact", "chi2", "bartlett", "monte-carlo", "bootstrap"])
@pytest.mark.parametrize("given", [0, 1])
def test_covariates_are_given_variables_that_come_first(method, given):
    frame = make_trial()
    first = {"y_age": frame.age, "y_n": frame.site == "north", "y_w": frame.site == "west"}
    wide = sample_of(pd.concat([pd.DataFrame(first).astype(float), frame], axis=1))
    options = {"n_resamples": 199, "rng": 1} if method in ("monte-carlo", "bootstrap") else {}
    expected = mm.EqualMeans(3 + given).test(wide, method=method, **options)
    result = mm.EqualMeans(given).test(sample_of(frame, ["age", "site"]), method=method, **options)
    assert result.df == expected.df
    assert_allclose(result.statistic, expected.statistic, rtol=1e-10)
    assert abs(result.pvalue - expected.pvalue) <= 1e-12 + 5 * expected.standard_error
    assert "adjusted for age (a number) and site (a category with 3 levels)" in " ".join(
        str(result).split()
    )


def test_the_fits_give_the_statistic():
    sample, h = sample_of(make_trial(), ["age", "site"]), mm.EqualMeans(1)
    null, alternative = h.fit(sample)
    assert_allclose(2 * (alternative.loglik - null.loglik), h.test(sample).statistic)


def test_permutation_is_refused():
    with pytest.raises(mm.MethodError, match="covariates"):
        mm.EqualMeans().test(sample_of(make_trial(), ["age"]), method="permutation")


def test_it_is_exact_with_skewed_covariates_that_differ_between_the_groups():
    rng, frame = np.random.default_rng(1), make_trial(sizes=(6, 6), visits=1, stays=[2, 2, 1])
    missing, pvalues = frame[["y0", "y1"]].isna(), []
    for _ in range(400):
        frame["age"] = rng.exponential(size=12) ** 2 + frame.arm
        values = rng.normal(size=(12, 2)).cumsum(axis=1) + np.outer(frame.age, [2, -3])
        frame[["y0", "y1"]] = np.where(missing, np.nan, values)
        pvalues.append(mm.EqualMeans().test(sample_of(frame, ["age"])).pvalue)
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01
