"""Every argument of the simulation functions, given every kind of wrong value."""

import contextlib
from fractions import Fraction

import numpy as np
import pytest

import monomiss as mm
from reference.rows import first_mean

H = mm.EqualMeans()
DESIGN = mm.Design([1, 1], [(5, 2), (6, 1)])
TRUTH = {"mean": [[0, 0], [9, 9]], "cov": np.eye(2)}
RUN = {"rng": 1, "workers": 1, "executor": None, "progress": False}


def quantile(**arguments):
    return mm.simulate(H, DESIGN, 20, rng=1).quantile(**arguments)


def rejection_rate(**arguments):
    return mm.simulate(H, DESIGN, 20, rng=1).rejection_rate(**arguments)


def random_design(**arguments):
    return mm.draw(mm.RandomDesign(**arguments), rng=1)[0][:, 0]


def by_intercept(**arguments):
    return random_design(sizes=[9, 9], **arguments)


def _noisy(law):
    def draw(**arguments):
        return mm.draw(DESIGN, noise=law(**arguments), rng=1)

    draw.__name__ = law.__name__
    return draw


def study(**arguments):
    return mm.study(**arguments).to_dict()["value"]


def custom(**arguments):
    return mm.power(mm.CustomTest(**arguments), DESIGN, n=20, n_resamples=99, rng=1)


def resampled(**arguments):
    return mm.power(H, DESIGN, n=20, method="permutation", rng=1, **arguments)


STUDENT, SKEWED, CONTAMINATED = map(_noisy, (mm.StudentT, mm.Skewed, mm.Contaminated))
TEST = {"h": H, "n": 20, **TRUTH, **RUN}
LEVEL = {"alpha": 0.05, "method": "chi2"}
CALLS = {
    mm.power: {**TEST, **LEVEL, "design": DESIGN, "noise": None},
    mm.simulate: {**TEST, "design": DESIGN, "methods": ["chi2"]},
    mm.sample_size: {**TEST, **LEVEL, "retention": [1, 0.8], "power": 0.8, "allocation": [1, 1]},
    mm.draw: {"design": DESIGN, "size": 2, **TRUTH, **RUN},
    mm.draw_summaries: {"design": DESIGN, "size": 2, **TRUTH, **RUN, "noise": None},
    random_design: {"sizes": [9, 9], "retention": [1, 0.8], "on_last": 0, "on_missed": 0},
    by_intercept: {"intercept": [-1]},
    STUDENT: {"df": 5},
    SKEWED: {"skewness": 1},
    CONTAMINATED: {"share": 0.1, "scale": 3},
    study: {"tests": H, "scenario": lambda: {"design": DESIGN}, "n": 20, "alpha": 0.05, **RUN},
    custom: {"statistic": first_mean, "null_mean": [0, 0], "null_cov": np.eye(2)},
    resampled: {"n_resamples": 39},
    quantile: {"q": 0.5, "method": None},
    rejection_rate: LEVEL,
    mm.random.normal: {"mean": [0, 0], "cov": np.eye(2), "size": 2, "rng": 1},
    mm.random.wishart: {"df": 3, "scale": np.eye(2), "size": 2, "rng": 1},
    mm.linalg.cholesky: {"a": np.eye(2)},
    mm.linalg.logdet: {"a": np.eye(2)},
    mm.linalg.schur: {"a": np.eye(2), "q": 1},
}
EVERY_ARGUMENT = pytest.mark.parametrize(
    ("function", "name"),
    [(function, name) for function, arguments in CALLS.items() for name in arguments],
    ids=lambda value: getattr(value, "__name__", value),
)

NEVER_RIGHT = [
    np.nan,
    np.inf,
    -np.inf,
    "text",
    "1",
    1j,
    object(),
    mm.EqualMeans,
    [[1, 2], [3]],
    [1, np.nan],
    ["a", "b"],
    {"a": "b"},
    np.datetime64("2020-01-01"),
    np.timedelta64(3, "D"),
    np.ma.masked_all((2, 2)),
    np.ones((2, 3, 4, 5)),
    np.broadcast_to(1.0, (10**7, 10**7)),
    np.broadcast_to(np.eye(2, dtype=np.int8), (10**14, 2, 2)),
    range(10**15),
]
ODD = {
    "None": None,
    "True": True,
    "np.True_": np.True_,
    "0": 0,
    "-1": -1,
    "-2": -2,
    "0.5": 0.5,
    "1/2": Fraction(1, 2),
    "tiny": 5e-324,
    "nearly 1": 1 - 1e-16,
    "huge": 1e308,
    "-huge": -1e308,
    "2^63": 2**63,
    "10^400": 10**400,
    "bytes": b"1",
    "[]": [],
    "[[]]": [[]],
    "{}": {},
    "set": {1, 2},
    "[None]": [None],
    "vast shape": (2**40, 0, 2**40),
    "array(2)": np.array(2),
    "no rows": np.zeros((0, 2)),
    "no matrices": np.zeros((0, 2, 2)),
    "ones": np.broadcast_to(1.0, (2, 2)),
    "huge singular": [[1e308, -1e308], [-1e308, 1e308]],
    "huge diagonal": 1e308 * np.eye(2),
    "tiny diagonal": 5e-324 * np.eye(2),
}
TRUE = {"True", "np.True_"}
SHARES = {"0.5", "1/2", "tiny", "nearly 1"}
NUMBERS = TRUE | SHARES | {"0", "-1", "-2", "huge", "-huge", "2^63", "array(2)"}
MEANS = NUMBERS | {"None", "ones", "tiny diagonal"}
DIAGONALS = {"huge diagonal", "tiny diagonal"}
# The odd values that are right, by argument or by function and argument. All others are refused.
RIGHT = {
    "mean": MEANS,
    "cov": {"None", "huge diagonal"},
    "draw_summaries cov": {"None"},
    "rng": {"None", "0", "huge", "2^63", "10^400"},
    "workers": {"-1"},
    "executor": {"None"},
    "progress": TRUE | {"None"},
    "alpha": SHARES,
    "method": {"None"},
    "methods": {"None", "[None]"},
    "retention": {"ones"},
    "power": SHARES - {"tiny"},
    "allocation": {"None"},
    "size": {"None", "0", "[]"},
    "df": TRUE | {"array(2)"},
    "scale": NUMBERS - {"0", "-1", "-2", "huge", "-huge", "tiny"},
    "a": {"no matrices", "huge diagonal"},
    "sample_size mean": set(),
    "sample_size cov": {"None"},
    "sample_size alpha": SHARES - {"nearly 1"},
    "draw mean": MEANS | {"huge singular", "huge diagonal"},
    "quantile q": SHARES | {"[]", "[[]]", "no rows", "no matrices"},
    "normal mean": NUMBERS,
    "normal cov": {"huge diagonal"},
    "schur a": {"no matrices", "huge diagonal", "ones", "huge singular"},
    "schur q": {"0"},
    "noise": {"None"},
    "draw_summaries mean": MEANS | {"huge singular", "huge diagonal"},
    "sizes": {"array(2)", *TRUE},
    "random_design retention": {"ones", *TRUE},
    "on_last": NUMBERS - {"huge", "-huge", "2^63"},
    "on_missed": NUMBERS - {"huge", "-huge", "2^63"},
    "intercept": {"[]", "[[]]", "vast shape", "ones", "huge singular"} | DIAGONALS,
    "StudentT df": set(),
    "skewness": NUMBERS - TRUE - {"huge", "-huge", "2^63"},
    "share": SHARES | {"0"},
    "Contaminated scale": SHARES - {"tiny"} | {"array(2)"},
    "null_mean": MEANS | {"huge singular", "huge diagonal"},
    "null_cov": {"None"},
    "n_resamples": {"None"},
}
NONE_MEANS = {
    "mean": np.zeros(2),
    "cov": np.eye(2),
    "method": "exact",
    "methods": ["exact"],
    "allocation": [1, 1],
    "size": (),
    "noise": None,
    "null_mean": np.zeros(2),
    "null_cov": np.eye(2),
    "n_resamples": 199,
}


def ordinary(function, name, value):
    """The usual way to write what an odd value means."""
    if name in ("workers", "executor", "progress"):  # they never change a result
        return RUN[name]
    if value is None or name == "methods":
        return NONE_MEANS[name]
    if name == "size":
        return tuple(np.ravel(value).astype(int))
    if name == "rng" or (function, name) == (mm.linalg.schur, "q"):
        return int(value)
    plain = np.array(value, dtype=float)
    if (function, name) == (mm.random.wishart, "scale"):
        return np.atleast_2d(plain)
    return np.full(2, plain) if name == "mean" and not plain.ndim else plain[()]


def numbers_in(result):
    if isinstance(result, mm.Estimate):
        return [result.value, result.standard_error]
    if isinstance(result, mm.Plan):
        return [result.design.counts, result.power.value]
    if isinstance(result, mm.Simulation):
        return [result.statistics()]
    if isinstance(result, mm.Summaries):
        return [result.mean(-1), result.scatter(-1)]
    if isinstance(result, tuple):  # drawn groups, whose missing values are meant
        return [part for rows in result for part in (rows.shape, rows[..., 0], rows[..., :5, :])]
    return [result]


@pytest.mark.parametrize("function", CALLS, ids=lambda function: function.__name__)
def test_the_calls_are_right_to_begin_with(function):
    assert all(np.isfinite(part).all() for part in numbers_in(function(**CALLS[function])))


@EVERY_ARGUMENT
def test_nonsense_is_refused(function, name):
    for value in NEVER_RIGHT:
        if callable(value) and name in ("scenario", "statistic"):
            continue
        with pytest.raises(mm.DataError) as caught:
            function(**{**CALLS[function], name: value})
        assert len(str(caught.value)) < 2000


@EVERY_ARGUMENT
def test_an_odd_value_means_what_it_says_or_is_refused(function, name):
    def call(value):
        return numbers_in(function(**{**CALLS[function], name: value}))

    accepted = {}
    for label, value in ODD.items():
        with contextlib.suppress(mm.DataError):
            accepted[label] = call(value)
    assert set(accepted) == RIGHT.get(f"{function.__name__} {name}", RIGHT.get(name, set()))
    for label, found in accepted.items():
        assert not any(np.isnan(part).any() for part in found), label
        if (name, label) != ("rng", "None"):  # that asks for a fresh seed
            np.testing.assert_equal(found, call(ordinary(function, name, ODD[label])), label)


@pytest.mark.parametrize("name", ["n", "workers", "rng"])
@pytest.mark.parametrize("value", [True, -2, 2.5])
def test_whole_numbers(name, value):
    with pytest.raises(mm.DataError, match=f"^{name}.* must be a whole number"):
        mm.power(H, DESIGN, **{name: value})


@pytest.mark.parametrize("n", [1e3, np.int16(1000), np.float32(1000)])
def test_a_whole_number_may_have_any_type(n):
    assert mm.power(H, DESIGN, n=n, rng=1) == mm.power(H, DESIGN, n=1000, rng=1)


@pytest.mark.parametrize("alpha", [0, 1, 5, -0.05, True, [0.05, 0.01]])
def test_alpha_is_one_probability(alpha):
    with pytest.raises(mm.DataError, match="alpha must"):
        mm.power(H, DESIGN, alpha=alpha)


@pytest.mark.parametrize(
    ("truth", "message"),
    [
        ({"mean": [0, 0, 0]}, r"mean must have shape \(2,\) or \(2, 2\)"),
        ({"cov": np.eye(3)}, r"cov must have shape \(2, 2\) or \(2, 2, 2\)"),
        ({"cov": [[1, 0.5], [0, 1]]}, "cov is not symmetric"),
        ({"cov": [[1, 2], [2, 1]]}, "cov is not positive definite"),
    ],
)
def test_the_truth_must_fit_the_design(truth, message):
    with pytest.raises(mm.DataError, match=message):
        mm.power(H, DESIGN, **truth)
