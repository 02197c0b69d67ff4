"""Little's test."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import monomiss as mm
from reference import likelihood
from reference.rows import DESIGNS, make_groups


@pytest.mark.parametrize("name", [name for name in DESIGNS if "steps" in name])
@pytest.mark.parametrize("common", ["none", "covariance"])
def test_against_littles_formula(name, common):
    groups = make_groups(*DESIGNS[name])
    fit = likelihood.separate if common == "none" else likelihood.common_covariance
    statistic, df = likelihood.little(groups, *fit(groups))
    for data in (groups, [rows[:, ::-1] for rows in groups]):
        result = mm.mcar_test(*data, common=common)
        assert (result.statistic, result.df) == (pytest.approx(statistic, rel=1e-10), df)
        assert_allclose(result.pvalue, stats.chi2.sf(statistic, df), rtol=1e-9)


def test_two_variables_give_the_analysis_of_variance_of_the_first():
    # Little (1988): d^2 is then n times the share of the variance that lies between patterns.
    (rows,) = make_groups((1, 1), [(12, 7)])
    r = stats.pearsonr(rows[:, 0], np.isnan(rows[:, 1]).astype(float)).statistic
    assert_allclose(mm.mcar_test(rows).statistic, 19 * r**2)


def test_dropout_that_follows_the_first_value_underflows_the_p_value_only():
    rows = np.random.default_rng(0).normal(size=(5000, 2))
    rows[rows[:, 0] > 0, 1] = np.nan
    result = mm.mcar_test(rows)
    assert result.pvalue == 0
    assert_allclose(result.log_pvalue, np.log(2) + stats.norm.logsf(result.statistic**0.5))


def test_complete_data_have_nothing_to_test():
    with pytest.raises(mm.DataError, match="No value is missing"):
        mm.mcar_test(*make_groups((2,), [(5,)]))


def test_apple_against_bayloredpsych(data_dir):
    result = mm.mcar_test(mm.read(data_dir / "apple.csv"))
    # Its estimates come from mvnmle, which are good to 1e-5.
    assert (result.statistic, result.df) == (pytest.approx(7.3578381, rel=1e-5), 1)
    assert result.pvalue == pytest.approx(0.0066771, rel=5e-5)
