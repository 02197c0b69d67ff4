"""Covariates that change from visit to visit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import monomiss as mm
from reference.three_arms import everything, long_frame, long_trial, numbers


@pytest.mark.parametrize("given", [0, 1])
def test_a_varying_covariate_has_one_coefficient(given):
    sample = long_trial(long_frame("dropout" if given else "gaps"), covariates="age")
    result = mm.mmrm(sample, given=given)
    formula = "(arm + age" + " + baseline" * given + ") * visit + dose + rescue"
    assert_allclose(everything(result), everything(mm.mmrm(sample, given=given, formula=formula)))
    assert np.ptp(result.coefficients["dose"].estimate) < 1e-12
    found = mm.Difference(given=given, group="c").test(sample)
    assert_allclose(found.pvalue, result.differences.pvalue[1, -1])


def test_a_varying_covariate_after_a_baseline_and_without_gaps():
    frame = long_frame().dropna()
    sample = long_trial(frame, baseline="base", covariates=None)
    expected = mm.mmrm(long_trial(frame, covariates="base"))
    assert_allclose(numbers(mm.mmrm(sample, given=1).means), numbers(expected.means), rtol=1e-7)
    with pytest.raises(mm.DataError, match=r"no value at the baseline.*given=1"):
        mm.mmrm(sample)
    roles = frame, "id", "week", "y", "arm"
    cut = mm.Sample.from_long(*roles, gaps="truncate", varying="dose")
    kept = frame[frame.groupby("id").cumcount() == np.log2(frame.week)]
    by_hand = mm.Sample.from_long(kept, *roles[1:], varying="dose")
    assert_allclose(everything(mm.mmrm(cut)), everything(mm.mmrm(by_hand)), rtol=1e-7)


@pytest.mark.parametrize(
    "analyse",
    [
        mm.EqualMeans().test,
        mm.fit,
        mm.sensitivity,
        mm.Sample.contrasts,
        mm.Difference(group="b", strategy="mar").test,
        mm.Difference(group="b", strategy="locf").test,
    ],
)
def test_other_analyses_refuse_a_varying_covariate(analyse):
    with pytest.raises(mm.DataError, match=r"vary.*'dose'.*without varying="):
        analyse(long_trial(long_frame("dropout"), covariates=None, varying="dose"))


def test_reading_a_varying_covariate():
    frame = long_frame()
    with pytest.raises(mm.DataError, match=r"varies.*name it in varying="):
        long_trial(frame, covariates="dose", varying=None)
    with pytest.raises(mm.DataError, match="same for every value"):
        long_trial(frame.assign(dose=1))
    frame.loc[0, "dose"] = np.nan
    with pytest.raises(mm.DataError, match="'dose' is missing in row 0"):
        long_trial(frame)
    codes = long_trial(
        frame.assign(rescue=1 + (frame.rescue == "yes")), varying="rescue", categorical="rescue"
    )
    assert codes.to_dict()["covariate_levels"][-1] == [1, 2]
