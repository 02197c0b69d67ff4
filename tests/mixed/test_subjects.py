"""Subjects and visits that are out of the ordinary neither stop an analysis nor bend it."""

import signal
import threading

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import monomiss as mm
from reference.mixed import Dense, Trial, ancova, impute, make_trial, sample_of

pytestmark = pytest.mark.filterwarnings("ignore::monomiss.InputWarning")

MODEL = {"given": 1, "control": 0, "constant": "site"}
ANALYSES = {
    "mmrm": lambda sample: mm.mmrm(sample, **MODEL).differences.standard_error,
    "Difference": lambda sample: mm.Difference(group=2, **MODEL).test(sample).standard_error,
    "sensitivity": lambda sample: mm.sensitivity(sample, **MODEL).standard_error,
}


@pytest.mark.parametrize("site", ["south", None])
@pytest.mark.parametrize("name", ANALYSES)
def test_a_subject_with_only_a_baseline_may_lack_a_usable_covariate(name, site):
    frame = make_trial(gaps=True)
    odd = pd.DataFrame({"y0": [1.0], "arm": [1], "age": [40.0], "site": [site]})
    more = pd.concat([frame[:20], odd, frame[20:]], ignore_index=True)
    found, expected = (ANALYSES[name](sample_of(x, ["site"])) for x in (more, frame))
    assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.parametrize("analyse", [mm.EqualMeans(given=1).test, mm.mmrm, mm.summarize])
def test_what_uses_the_baseline_refuses_such_a_subject(analyse):
    frame = make_trial()
    frame.loc[9, "age"] = np.nan
    with pytest.raises(mm.DataError, match="'age' is missing for 1 subject with a value only at"):
        analyse(sample_of(frame, ["site", "age"]))


@pytest.mark.parametrize("constant", [(), ("site",)])
def test_the_jackknife_leaves_out_a_site_of_one_with_its_subject(constant):
    frame = make_trial(sizes=(13, 14), visits=2, stays=[3, 3, 2, 3])
    frame.loc[4, "site"] = "south"

    def estimate(rows):
        trial = Trial.of(rows, ["site"], 1, constant)
        filled = impute(trial, Dense(trial), "jump-to-reference", 0, np.zeros(2))
        return ancova(trial, filled[:, -1], 0)[0]

    without = [estimate(frame.drop(i)) for i in frame.index]
    found = mm.sensitivity(sample_of(frame, ["site"]), given=1, control=0, constant=constant)
    assert_allclose(found.estimate, estimate(frame), rtol=1e-7)
    assert_allclose(found.standard_error, np.sqrt(26 * np.var(without)), rtol=1e-5)


def test_a_subject_without_a_baseline_is_named():
    frame = make_trial().assign(id=lambda x: x.index.map("S{:02}".format))
    frame.loc[7, "y0"] = np.nan
    long = frame.melt(["id", "arm", "y0"], ["y1", "y2", "y3"])
    sample = mm.Sample.from_long(long, "id", "variable", "value", "arm", "y0", gaps="keep")
    with pytest.raises(mm.DataError, match="S07"):
        mm.mmrm(sample, given=1)


def test_a_visit_that_copies_each_last_value_is_named_as_that():
    frame = make_trial()
    frame["y99"] = frame[["y0", "y1", "y2", "y3"]].ffill(axis=1).y3
    with pytest.raises(mm.DataError, match="y99") as caught:
        mm.mmrm(sample_of(frame))
    assert "fewest subjects" not in str(caught.value)


def with_gaps(visits):
    rng = np.random.default_rng(0)
    y = rng.normal(size=(2, 500, visits)) + rng.normal(size=(2, 500, 1))
    return np.where(rng.random(y.shape) < 0.04, np.nan, y)


def test_too_many_visits_to_iterate_are_refused_at_once():
    with pytest.raises(mm.DataError, match="300 visits needs iteration"):
        mm.mmrm(*with_gaps(300))


@pytest.mark.processes
def test_ctrl_c_reaches_a_jackknife_of_many_minutes():
    sample = mm.Sample(*with_gaps(60), gaps="keep")
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    (timer := threading.Timer(0.5, signal.raise_signal, [signal.SIGINT])).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            mm.sensitivity(sample, control=0)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)


def test_what_the_refusal_of_gaps_names_takes_them():
    arms = with_gaps(3)
    names = "mmrm, sensitivity, impute, Difference, fit or mcar_test"
    with pytest.raises(mm.NotMonotoneError, match=names):
        mm.Sample(*arms)
    sample = mm.Sample(*arms, gaps="keep")
    found = [
        mm.mmrm(sample).loglik,
        *mm.sensitivity(sample, strategy="mar").pvalue,
        mm.impute(sample, 2, strategy="mar").to_arrays()[0].sum(),
        mm.Difference().test(sample).pvalue,
        mm.fit(sample).mean.sum(),
        mm.mcar_test(sample).pvalue,
    ]
    assert np.isfinite(found).all()
