import numpy as np
import pytest

import monomiss as mm
from monomiss.linalg import cholesky, logdet, schur

FUNCTIONS = pytest.mark.parametrize(
    "function", [cholesky, logdet, lambda a: schur(a, 2)], ids=["cholesky", "logdet", "schur"]
)


def matrices(shape, p):
    x = np.random.default_rng(p).standard_normal((*shape, p, 2 * p + 2))
    return x @ x.swapaxes(-1, -2) / p


def numpy_schur(a, q):
    return a[..., q:, q:] - a[..., q:, :q] @ np.linalg.solve(a[..., :q, :q], a[..., :q, q:])


def assert_close(found, expected):
    assert np.shape(found) == np.shape(expected)
    np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("p", [*range(1, 14), 16, 17, 33])
def test_against_numpy_around_the_tile_and_lane_widths(p):
    for count in (1, 2, 3, 4, 5, 7, 8, 9, 17):
        a = matrices([count], p)
        assert_close(cholesky(a), np.linalg.cholesky(a))
        assert_close(logdet(a), np.linalg.slogdet(a)[1])
        for q in {0, 1, p // 2, p - 1, p}:
            assert_close(schur(a, q), numpy_schur(a, q))


@pytest.mark.parametrize("shape", [(), (1,), (2, 3), (2, 1, 2), (0,), (3, 0)])
def test_shapes(shape):
    a = matrices(shape, 3)
    assert_close(cholesky(a), np.linalg.cholesky(a))
    assert_close(logdet(a), np.linalg.slogdet(a)[1])
    assert_close(schur(a, 1), numpy_schur(a, 1))
    assert isinstance(logdet(a), np.ndarray if shape else float)


@FUNCTIONS
def test_a_batch_has_the_bits_of_its_loop(function):
    a = matrices([11], 7)
    np.testing.assert_array_equal(function(a), [function(one) for one in a])


def unaligned(a):
    return np.frombuffer(b"\0" + a.tobytes(), offset=1).reshape(a.shape)


@FUNCTIONS
@pytest.mark.parametrize(
    "arranged",
    [
        np.asfortranarray,
        unaligned,
        np.ndarray.tolist,
        np.ma.masked_invalid,
        lambda a: a[::-2, ::-1, ::-1],
        lambda a: a[:, 1:, 1:],
        lambda a: np.broadcast_to(a[0], (2, 3, 5, 5)),
        lambda a: a.astype(">f8"),
        lambda a: a.astype(np.float32),
        lambda a: (100 * a).astype(np.int16),
    ],
)
def test_layout_and_type_do_not_matter_and_the_input_is_kept(function, arranged):
    a = arranged(matrices([9], 5))
    plain = np.array(a, dtype=np.float64, order="C")
    np.testing.assert_array_equal(function(a), function(plain.copy()))
    np.testing.assert_array_equal(a, plain)


@pytest.mark.parametrize("powers", [[100] * 5, [-100] * 5, [100, -100, 0, -100, 100]])
def test_units(powers):
    a, units = matrices([9], 5), 10.0 ** np.array(powers)
    scaled = a * np.outer(units, units)
    assert_close(cholesky(scaled) / units[:, None], np.linalg.cholesky(a))
    assert_close(logdet(scaled), np.linalg.slogdet(a)[1] + 2 * np.log(units).sum())
    assert_close(schur(scaled, 2) / np.outer(units[2:], units[2:]), numpy_schur(a, 2))


@pytest.mark.parametrize("value", [1e-290, 1.999999, 1e300])
@pytest.mark.large
def test_the_largest_determinants_do_not_overflow(value):
    assert logdet(value * np.eye(1000)) == pytest.approx(1000 * np.log(value), rel=1e-13)


def test_the_logarithm_is_accurate_to_rounding():
    x = np.concatenate([np.geomspace(1e-290, 1e308, 20_001), 1 + np.linspace(-0.5, 1, 20_001) ** 5])
    np.testing.assert_allclose(logdet(x[:, None, None]), np.log(x), rtol=1e-15)


def test_an_ill_conditioned_matrix_is_factorised_to_rounding():
    hilbert = 1 / (np.arange(10) + np.arange(1, 11)[:, None])
    factor = cholesky(hilbert)
    np.testing.assert_allclose(factor @ factor.T, hilbert, rtol=1e-14)


def test_only_the_leading_block_of_a_schur_complement_must_be_definite():
    a = np.array([[2.0, 3, 1], [3, -1, 0], [1, 0, 0]])
    assert_close(schur(a, 1), numpy_schur(a, 1))


@FUNCTIONS
@pytest.mark.parametrize(
    ("cell", "value", "error", "message"),
    [
        ((1, 1), -1, mm.SingularError, "is not positive definite: variable 1"),
        ((0, 0), 0, mm.SingularError, "is not positive definite: variable 0"),
        ((0, 3), 0.5, mm.DataError, "is not symmetric: row 3"),
        ((3, 2), np.nan, mm.DataError, "has a missing or infinite value"),
        ((0, 1), np.inf, mm.DataError, "has a missing or infinite value"),
        ((3, 3), np.inf, mm.DataError, "has a missing or infinite value"),
    ],
)
def test_the_first_bad_matrix_is_named(function, cell, value, error, message):
    a = np.tile(np.eye(4), (3, 7, 1, 1))
    a[1, 2][cell] = value
    a[1, 3, 0, 1] = a[2, 6, 0, 0] = -5
    with pytest.raises(error, match=rf"a\[1, 2\] {message}"):
        function(a)
    with pytest.raises(error, match=f"a {message}"):
        function(a[1, 2])


@FUNCTIONS
@pytest.mark.parametrize("shape", [(), (3,), (2, 3), (4, 3, 2), (0, 0)])
def test_a_matrix_must_be_square(function, shape):
    with pytest.raises(mm.DataError, match="must be square"):
        function(np.ones(shape))


@pytest.mark.parametrize("q", [-1, 4, 1.5])
def test_q_must_lie_within_the_matrix(q):
    with pytest.raises(mm.DataError, match="q must be a whole number from 0 to 3"):
        schur(np.eye(3), q)


def test_a_stack_too_large_for_one_call():
    stack = np.eye(400) * np.arange(1.0, 21)[:, None, None]
    np.testing.assert_allclose(mm.linalg.logdet(stack), 400 * np.log(np.arange(1, 21)))
    stack[18, 7, 7] = -1
    with pytest.raises(mm.SingularError, match=r"a\[18\].*variable 7"):
        mm.linalg.logdet(stack)


TAKE_A_MATRIX = [
    mm.linalg.cholesky,
    mm.linalg.logdet,
    lambda a: mm.linalg.schur(a, len(a)),
    lambda a: mm.linalg.logdet(np.array([np.eye(len(a))] * 10 + [a], a.dtype)),
    lambda a: mm.random.normal(0, a),
    lambda a: mm.random.wishart(50, a),
    lambda a: mm.draw(mm.Design([len(a)], [[3], [3]]), cov=[np.eye(len(a), dtype=a.dtype), a]),
    lambda a: mm.GivenPopulation(0, a),
    lambda a: mm.CustomTest(len, null_cov=a),
    mm.GivenCovariance,
]


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("p", [3, 6, 25])
def test_the_covariance_of_as_many_subjects_as_variables_is_refused(p, dtype):
    rng = np.random.default_rng(p)
    for _ in range(40):
        rows = rng.normal(size=(p, p)) * 10 ** rng.uniform(-6, 6, p)
        for call in TAKE_A_MATRIX:
            with pytest.raises(mm.SingularError, match="outnumber"):
                call(np.cov(rows, rowvar=False).astype(dtype))


def test_a_sound_matrix_is_taken_in_any_units():
    correlation = 1 - 1e-9 * (1 - np.eye(30))
    sd = np.logspace(-140, 140, 30)
    root = mm.linalg.cholesky(correlation * sd * sd[:, None])
    np.testing.assert_allclose(root / sd[:, None], np.linalg.cholesky(correlation), rtol=1e-4)
    assert mm.linalg.logdet(np.diag([1e-298, 1e298])) == pytest.approx(0, abs=1e-10)
