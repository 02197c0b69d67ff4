"""Every argument of the simulation functions, given every kind of wrong value."""

import contextlib
from fractions import Fraction

import numpy as np
import pytest

import monomiss as mm

H = mm.EqualMeans()
DESIGN = mm.Design([1, 1], [(5, 2), (6, 1)])
TRUTH = {"mean": [[0, 0], [9, 9]], "cov": np.eye(2)}
RUN = {"rng": 1, "workers": 1, "executor": None, "progress": False}


def quantile(**arguments):
    return mm.simulate(H, DESIGN, 20, rng=1).quantile(**arguments)


def rejection_rate(**arguments):
    return mm.simulate(H, DESIGN, 20, rng=1).rejection_rate(**arguments)


TEST = {"h": H, "n": 20, **TRUTH, **RUN}
LEVEL = {"alpha": 0.05, "method": "chi2"}
CALLS = {
    mm.power: {**TEST, **LEVEL, "design": DESIGN},
    mm.simulate: {**TEST, "design": DESIGN, "methods": ["chi2"]},
    mm.sample_size: {**TEST, **LEVEL, "retention": [1, 0.8], "power": 0.8, "allocation": [1, 1]},
    mm.draw: {"design": DESIGN, "size": 2, **TRUTH, **RUN},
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
SOMETIMES_RIGHT = [
    None,
    True,
    np.True_,
    0,
    -1,
    -2,
    0.5,
    Fraction(1, 2),
    5e-324,
    1 - 1e-16,
    1e308,
    -1e308,
    2**63,
    10**400,
    b"1",
    [],
    [[]],
    {},
    {1, 2},
    [None],
    (2**40, 0, 2**40),
    np.array(2),
    np.zeros((0, 2)),
    np.zeros((0, 2, 2)),
    np.broadcast_to(1.0, (2, 2)),
    [[1e308, -1e308], [-1e308, 1e308]],
    1e308 * np.eye(2),
    5e-324 * np.eye(2),
]


@pytest.mark.parametrize("function", CALLS, ids=lambda function: function.__name__)
def test_the_calls_are_right_to_begin_with(function):
    function(**CALLS[function])


@EVERY_ARGUMENT
def test_nonsense_is_refused(function, name):
    for value in NEVER_RIGHT:
        with pytest.raises(mm.DataError) as caught:
            function(**{**CALLS[function], name: value})
        assert len(str(caught.value)) < 2000


@EVERY_ARGUMENT
def test_an_odd_value_works_or_is_refused(function, name):
    for value in SOMETIMES_RIGHT:
        with contextlib.suppress(mm.DataError):
            function(**{**CALLS[function], name: value})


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
