"""monomiss plan turns its flags into the arguments of sample_size."""

import numpy as np
import pandas as pd
import pytest

import monomiss as mm

QUICK = "--replicates 2000 --workers 1"
MEANS = "--retention 1,0.9,0.8 --mean 0 --mean 0,-2,-4"
PILOT = "--pilot trial.csv --columns m0,m6,m12"


@pytest.mark.usefixtures("trial")
def test_a_pilot_warns_of_what_it_lost_and_of_its_order(shell):
    y = np.random.default_rng(0).normal(size=(80, 3)).cumsum(axis=1)
    y[1::2, 1:] += 2
    y[:20, 2] = np.nan
    frame = pd.DataFrame(y, columns=["start", "interim", "final"]).assign(arm=[1, 0] * 40)
    frame.to_csv("pilot.csv", index=False)
    plan = "plan difference --pilot pilot.csv --group arm --replicates 200 --columns"
    assert "look like dropout" in shell.run(f"{plan} start,final,interim --gaps keep")[2]
    frame.iloc[30:34, 1] = np.nan
    frame.to_csv("pilot.csv", index=False)
    assert (
        "Read the data with --gaps keep"
        in shell.run(f"{plan} start,interim,final --gaps truncate")[2]
    )
    assert not shell.run(f"{plan} start,interim,final --gaps keep")[2]


def test_skip_is_by_visit_and_is_repeated_for_each_group(shell):
    plan = f"plan difference --given 1 {MEANS} --sd 8 --correlation 0.6 --replicates 200"
    assert shell.json(f"{plan} --skip 0.1,0.2")["design"]["skip"] == [[0.1, 0.2]] * 2
    assert shell.json(f"{plan} --skip 0.1 --skip 0,0.2")["design"]["skip"] == [[0.1, 0.1], [0, 0.2]]
    assert "each of the 2 visits after the first" in shell.run(f"{plan} --skip 0,0.1,0.2")[2]


def test_one_variable_gives_the_t_tests_size(shell):
    # The textbook answer for half a standard deviation is 64 in each group.
    found = shell.json("plan equal-means --retention 1 --mean 0 --mean 4 --sd 8 --workers 1")
    assert found["n_rows"] == [64, 64]


@pytest.mark.parametrize(
    ("flags", "cov"),
    [
        ("--sd 2 --correlation 0.5", [[4, 2, 2], [2, 4, 2], [2, 2, 4]]),
        ("--sd 2,2,4 --correlation -0.5 --structure ar1", [[4, -2, 2], [-2, 4, -4], [2, -4, 16]]),
        ("--sd 3 --correlation 0", 9 * np.eye(3)),
        ("--cov '4,1,0; 1,9,2; 0,2,16'", [[4, 1, 0], [1, 9, 2], [0, 2, 16]]),
    ],
)
def test_ways_to_state_a_covariance(shell, flags, cov):
    found = shell.json(
        f"plan equal-means --given 1 {MEANS} {flags} {QUICK} "
        "--power 0.9 --alpha 0.01 --allocation 1,2 --seed 3 --method bartlett"
    )
    expected = mm.sample_size(
        mm.EqualMeans(given=1),
        retention=[1, 0.9, 0.8],
        mean=[[0, 0, 0], [0, -2, -4]],
        cov=cov,
        power=0.9,
        alpha=0.01,
        allocation=[1, 2],
        method="bartlett",
        n=2000,
        rng=3,
    )
    np.testing.assert_allclose(found["assumptions"]["cov"], [cov])
    assert expected.to_dict().items() <= found.items()


def test_a_pilot_is_fitted_under_the_tests_alternative(shell, sample):
    found = shell.json(f"plan equal-means --given 1 {PILOT} --group arm {QUICK}")
    fit = mm.EqualMeans(given=1).fit(sample).alternative
    np.testing.assert_allclose(found["assumptions"]["mean"], fit.mean)
    np.testing.assert_allclose(found["assumptions"]["cov"], fit.cov[:1])
    assert found["assumptions"]["retention"] == [[1, 0.9, 0.75], [1, 0.9, 0.75], [1, 0.95, 0.75]]
    assert found["groups"] == ["high", "low", "placebo"]
    assert "given equality at m0" in found["hypothesis"]


def test_flags_outrank_the_pilot(shell, trial):
    assumed = shell.json(f"plan equal-means {PILOT} {MEANS} {QUICK}")["assumptions"]
    assert assumed["retention"] == [[1, 0.9, 0.8]]
    assert assumed["mean"] == [[0, 0, 0], [0, -2, -4]]
    np.testing.assert_allclose(assumed["cov"], mm.fit(trial[["m0", "m6", "m12"]]).cov)


def test_the_control_is_the_pilots_label(shell, trial):
    trial.assign(arm=np.repeat([1, 2, 3], 20)).to_csv("trial.csv", index=False)
    found = shell.json(f"plan hotelling --control 2 --method ys-f {PILOT} --group arm {QUICK}")
    expected = mm.sample_size(
        mm.Hotelling(control=1), method="ys-f", n=2000, **found["assumptions"]
    )
    assert found["power"] == expected.power.to_dict()
    assert "the mean of group 2" in found["hypothesis"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--mean 1 --sd 1", "State the dropout with --retention"),
        ("--retention 100,90 --mean 1", "must start at 1"),
        ("--retention 1,0.9 --sd 1 --correlation 0", "State the true means"),
        (MEANS, "State the covariance"),
        (f"{MEANS} --sd 1", "both --sd and --correlation"),
        (f"{MEANS} --sd -1 --correlation 0", "--sd must be positive"),
        (f"{MEANS} --sd 1,2 --correlation 0", "--sd has 2 numbers, for 3 variables"),
        (f"{MEANS} --sd 1 --correlation -0.6", "between -0.5 and 1"),
        (f"{MEANS} --cov 1,2,3", "has 9"),
        (f"{MEANS} --cov 1 --sd 1", "Leave out --sd"),
        (f"{MEANS} --group arm", "Add --pilot"),
        (f"{MEANS} --power 80", "--power: 80 is not strictly between 0 and 1"),
    ],
)
def test_incomplete_or_impossible_assumptions(shell, flags, message):
    assert message in shell.error(f"plan equal-means {flags}", code=2)


def test_a_power_that_cannot_be_reached(shell):
    command = f"plan equal-means --retention 1,0.9 --mean 0 --sd 1 --correlation 0 {QUICK}"
    assert "cannot be reached" in shell.error(command)


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--noise t:5", {"noise": mm.StudentT(5)}),
        ("--noise skewed:-1 --on-last 0.1", {"noise": mm.Skewed(-1), "on_last": 0.1}),
        ("--noise contaminated:0.1,3", {"noise": mm.Contaminated(0.1, 3)}),
        ("--on-missed 0.1,-0.1", {"on_missed": [0.1, -0.1]}),
        ("--on-last 0", {"on_last": 0}),
    ],
)
def test_noise_and_random_dropout(shell, flags, keywords):
    found = shell.json(f"plan difference {MEANS} --sd 4 --correlation 0.5 {QUICK} {flags}")
    expected = mm.sample_size(mm.Difference(), **found["assumptions"], n=2000, **keywords)
    assert expected.to_dict().items() <= found.items()


@pytest.mark.parametrize(
    ("flags", "message", "code"),
    [
        ("--noise t:2", "no variance", 2),
        ("--noise cauchy", "not of the form t:5", 2),
        ("--noise contaminated:0.1", "not of the form", 2),
        ("--on-last 1,2,3", "--mean has 2 and --on-last has 3", 1),
        ("--on-missed 1e7", "--on-last or --on-missed moves", 1),
        ("--power 0.01", "--power (0.01) must exceed --alpha", 1),
        ("--allocation 1,0", "--allocation must be", 1),
    ],
)
def test_remedies_are_spelled_as_flags(shell, flags, message, code):
    assert message in shell.error(f"plan equal-means {MEANS} --sd 4 --correlation 0 {flags}", code)


@pytest.mark.usefixtures("trial")
def test_a_pilots_last_visit_is_not_lost_twice_in_silence(shell):
    plan = f"plan difference --given 1 {PILOT} --mean 0 --mean 0,-2,-4 --replicates 200"
    assert "loses them twice" in shell.run(f"{plan} --skip 0.1")[2]
    for remedy in ("--skip 0.1,0", "--skip 0.1 --retention 1,0.9,0.8"):
        code, _, errors = shell.run(f"{plan} {remedy}")
        assert (code, errors) == (0, "")
