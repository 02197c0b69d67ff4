"""Invariances, on designs that Hypothesis chooses."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import monomiss as mm
from reference.cases import given_mean, run
from reference.rows import covariance, make_groups

quick = settings(derandomize=True, database=None, deadline=None, max_examples=10)
generators = st.integers(0, 2**32).map(np.random.default_rng)


@st.composite
def data_sets(draw):
    blocks = draw(st.lists(st.integers(1, 3), min_size=1, max_size=4).filter(lambda b: sum(b) > 1))
    pattern = st.tuples(
        st.integers(sum(blocks) + 3, sum(blocks) + 20), *[st.integers(0, 6)] * (len(blocks) - 1)
    )
    counts = draw(st.lists(pattern, min_size=2, max_size=4))
    return make_groups(blocks, counts, draw(st.integers(0, 2**32)))


def between_groups(groups):
    """The statistics that no triangular affine map changes."""
    kinds = (mm.EqualPopulations(), mm.EqualCovariances(), mm.EqualMeans(), mm.EqualMeans(1))
    found = [h.statistic(*groups) for h in kinds]
    found += [mm.Hotelling().statistic(*groups, method="chi2")]
    return [*found, mm.EqualPopulations().statistic(*groups, method="phi")]


def within_a_group(rows, mean=None, cov=None):
    p = rows.shape[-1]
    mean, cov = (given_mean(p), covariance(p)) if mean is None else (mean, cov)
    kinds = (mm.GivenMean(mean), mm.GivenMean(mean, 1), mm.GivenCovariance(cov))
    return [h.statistic(rows) for h in (*kinds, mm.GivenPopulation(mean, cov))]


def everything(groups):
    return [
        *between_groups(groups),
        *within_a_group(groups[0]),
        mm.Sphericity().statistic(*groups),
        mm.Sphericity().fit(*groups).null.loglik,
        mm.fit(*groups).loglik,
        mm.fit(*groups, common="covariance").standard_error[..., -1, -1],
        mm.generalized_variance(groups[0]).log_estimate,
    ]


def assert_close(found, expected):
    assert_allclose(found, expected, rtol=1e-9, atol=1e-11)


@quick
@given(data_sets(), generators)
def test_row_order_does_not_matter(groups, rng):
    shuffled = [rng.permutation(rows) for rows in groups]
    assert_close(everything(shuffled), everything(groups))
    first, second = (run(mm.EqualMeans(), *g, method="permutation") for g in (groups, shuffled))
    assert first.pvalue == second.pvalue


@quick
@given(data_sets())
def test_group_order_does_not_matter(groups):
    turned = groups[1:] + groups[:1]
    assert_close(between_groups(turned), between_groups(groups))
    assert_close(mm.Sphericity().statistic(*turned), mm.Sphericity().statistic(*groups))
    assert_close(mm.fit(*turned).mean, np.roll(mm.fit(*groups).mean, -1, axis=0))


@quick
@given(data_sets(), generators)
def test_column_order_does_not_matter(groups, rng):
    p = groups[0].shape[1]
    order = rng.permutation(p)
    mixed, square = [rows[:, order] for rows in groups], np.ix_(order, order)
    for h in (mm.EqualPopulations(), mm.EqualMeans(), mm.Sphericity(), mm.Hotelling()):
        assert_close(h.statistic(*mixed), h.statistic(*groups))
    h = mm.GivenPopulation(given_mean(p)[order], covariance(p)[square])
    assert_close(h.statistic(mixed[0]), within_a_group(groups[0])[-1])
    found, expected = mm.fit(*mixed), mm.fit(*groups)
    assert_close(found.mean, expected.mean[:, order])
    assert_close(found.standard_error, expected.standard_error[:, order])
    assert_close(found.cov[0], expected.cov[0][square])


def read_only(rows):
    rows = rows.copy()
    rows.flags.writeable = False
    return rows


def unaligned(rows):
    return np.frombuffer(b"x" + rows.tobytes(), offset=1).reshape(rows.shape)


LAYOUTS = [
    np.asfortranarray,
    lambda rows: np.repeat(np.repeat(rows, 2, axis=-2), 3, axis=-1)[..., ::2, ::3],
    lambda rows: np.flip(np.flip(rows).copy()),
    lambda rows: rows.astype(">f8"),
    read_only,
    unaligned,
]


@settings(quick, max_examples=6)
@given(data_sets())
def test_memory_layout_does_not_matter(groups):
    for data in (groups, [np.array([rows, rows * 2, rows + 1]) for rows in groups]):
        expected = everything(data)
        for layout in LAYOUTS:
            assert_allclose(everything([layout(rows) for rows in data]), expected, rtol=1e-13)


@settings(quick, max_examples=6)
@given(data_sets())
def test_dtype_does_not_matter(groups):
    whole = [np.round(rows * 50) for rows in groups]
    expected = between_groups(whole)
    for convert in (
        lambda rows: rows.astype(np.float32),
        lambda rows: rows.astype(np.longdouble),
        lambda rows: np.where(np.isnan(rows), None, rows),
        lambda rows: np.ma.array(np.nan_to_num(rows, nan=99).astype(np.int16), mask=np.isnan(rows)),
        lambda rows: rows.tolist(),
    ):
        converted = [convert(rows) for rows in whole]
        assert_allclose(between_groups(converted), expected, rtol=1e-13)
        assert_allclose(mm.fit(*converted).loglik, mm.fit(*whole).loglik, rtol=1e-13)


@quick
@given(data_sets(), generators)
def test_triangular_affine_maps_do_not_matter(groups, rng):
    p = groups[0].shape[1]
    a = np.tril(rng.uniform(-0.5, 0.5, (p, p)), -1) + np.diag(rng.choice([-2, -1, 1, 3], p))
    b = rng.normal(0, 10, p)
    mapped = [np.where(np.isnan(rows), np.nan, np.nan_to_num(rows) @ a.T + b) for rows in groups]
    assert_close(between_groups(mapped), between_groups(groups))
    found = within_a_group(mapped[0], a @ given_mean(p) + b, a @ covariance(p) @ a.T)
    assert_close(found, within_a_group(groups[0]))


@quick
@given(data_sets())
def test_the_population_ratio_is_the_sum_of_its_parts(groups):
    populations, covariances, means, sub_means, *_ = between_groups(groups)
    assert_close(populations, covariances + means)
    assert_close(means, sub_means + mm.EqualMeans().statistic(*(rows[:, 0] for rows in groups)))


@quick
@given(data_sets(), generators)
def test_a_batch_equals_its_loop(groups, rng):
    p, batch = groups[0].shape[1], []
    for rows in groups:
        extra = rng.normal(size=(3, 4, p))
        extra[np.arange(p) >= rng.integers(0, p + 1, (3, 4, 1))] = np.nan
        batch.append(np.concatenate([[rows] * 3, extra], axis=1))
    loop = [everything(one) for one in zip(*batch, strict=True)]
    assert_close(everything(batch), np.transpose(loop))


@settings(quick, max_examples=6)
@given(data_sets())
def test_inputs_are_never_modified(groups):
    copies = [rows.copy() for rows in groups]
    everything(groups)
    everything([rows[None] for rows in groups])
    str(run(mm.Hotelling(), *groups).confidence_interval())
    str(run(mm.EqualMeans(), *groups, method="permutation"))
    mm.Sample(*groups).contrasts()
    for gaps in ("truncate", "drop"):
        mm.Sample(*(rows[:, ::-1] for rows in groups), gaps=gaps)
    for rows, copy in zip(groups, copies, strict=True):
        assert_array_equal(rows, copy)
