"""Labelled means, covariances, contrasts, controls and frames are matched by label."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import monomiss as mm
from reference.cases import given_mean, run
from reference.rows import covariance, make_groups

NAMES = ["a", "b", "c", "d"]
OTHER = ["c", "a", "d", "b"]
GROUPS = make_groups((1, 2, 1), [(12, 4, 3), (14, 2, 5), (11, 3, 1)])
MEAN = pd.Series(given_mean(4), NAMES)
COV = pd.DataFrame(covariance(4), NAMES, NAMES)


@pytest.fixture(params=["abcd", "dcab", "bdac"])
def columns(request):
    """The order of the user's columns. Only the first is monotone."""
    return list(request.param)


@pytest.fixture
def frames(columns):
    return [pd.DataFrame(rows, columns=NAMES)[columns] for rows in GROUPS]


def positions(columns):
    return [NAMES.index(name) for name in columns]


def test_means(frames, columns):
    expected = mm.GivenMean(given_mean(4)).test(GROUPS[0])
    mixed = MEAN[OTHER]
    for mean in (
        mixed,
        dict(mixed),
        mixed.to_frame().T,
        pl.DataFrame(dict(mixed)),
        [*MEAN[columns]],
    ):
        result = mm.GivenMean(mean).test(frames[0])
        assert_allclose(result.statistic, expected.statistic, rtol=1e-11)
        for name in ("difference", "difference_standard_error"):
            assert_allclose(getattr(result, name), getattr(expected, name)[:, positions(columns)])
        assert_allclose(mm.GivenMean(mean).fit(frames[0]).null.mean[0], MEAN[columns])


def test_covariances(frames, columns):
    expected = mm.GivenPopulation(given_mean(4), covariance(4)).statistic(GROUPS[0])
    means = mm.GivenCovariance(covariance(4)).fit(GROUPS[0]).null.mean
    for cov in (
        COV.loc[OTHER, OTHER],
        COV.loc[NAMES[::-1], OTHER],
        COV.loc[OTHER, OTHER].reset_index(drop=True),
        pl.DataFrame(COV.loc[OTHER, OTHER].to_dict("list")),
        COV.loc[columns, columns].to_numpy(),
    ):
        assert_allclose(mm.GivenPopulation(MEAN, cov).statistic(frames[0]), expected, rtol=1e-11)
        null = mm.GivenCovariance(cov).fit(frames[0]).null
        assert_allclose(null.cov[0], COV.loc[columns, columns])
        assert_allclose(null.mean, means[:, positions(columns)])


def test_without_labels_in_the_data_the_covariance_follows_the_mean():
    expected = mm.GivenPopulation(given_mean(4), covariance(4)).statistic(GROUPS[0])
    assert mm.GivenPopulation(MEAN, COV.loc[OTHER, OTHER]).statistic(GROUPS[0]) == expected


@pytest.mark.parametrize("pooling", ["mle", "yagi-seo"])
def test_contrasts(frames, columns, pooling):
    h = mm.Hotelling(pooling=pooling)
    weights = pd.DataFrame([[1, -2, 0, 3], [0, 1, 1, -1]], columns=NAMES)
    plain, result = h.test(*GROUPS, method="ys-l"), h.test(*frames, method="ys-l")
    expected = plain.confidence_interval(0.9, weights.to_numpy()).low
    for contrasts in (weights[OTHER], weights[OTHER].to_dict("records"), weights[columns].values):
        assert_allclose(result.confidence_interval(0.9, contrasts).low, expected)
    assert_allclose(result.confidence_interval(0.9, weights.loc[0, OTHER]).low, expected[:, :1])
    each = result.confidence_interval()
    assert each.contrasts == tuple(columns)
    assert_allclose(each.high, plain.confidence_interval().high[:, positions(columns)])
    assert_allclose(result.cov, plain.cov[np.ix_(*[positions(columns)] * 2)])
    assert_allclose(result.effect_size, plain.effect_size)


def test_separate_frames(frames, columns):
    frames = [frames[0], frames[1][OTHER], pl.DataFrame(frames[2][NAMES].to_dict("list"))]
    fit = mm.fit(*frames)
    assert fit.columns == tuple(columns)
    assert_allclose(fit.mean, mm.fit(*GROUPS).mean[:, positions(columns)])
    with pytest.raises(mm.DataError, match="frame 2 lacks 'd' and also has 'e'"):
        mm.fit(frames[0], frames[1].rename(columns={"d": "e"}))


def test_given_means_when_later_columns_are_reordered():
    frames = [pd.DataFrame(rows, columns=NAMES)[["a", "d", "b", "c"]] for rows in GROUPS]
    assert_allclose(mm.EqualMeans(1).statistic(*frames), mm.EqualMeans(1).statistic(*GROUPS))


@pytest.mark.parametrize(
    ("labels", "control"), [("xyz", "y"), ("xyz", 1), ([0, 2, 5], 2), ([-1, 0, 1], 0)]
)
def test_a_control_is_a_label_before_it_is_a_position(labels, control):
    parts = [
        pd.DataFrame(r, columns=NAMES).assign(g=g) for g, r in zip(labels, GROUPS, strict=True)
    ]
    result = run(mm.Hotelling(control), mm.Sample.from_frame(pd.concat(parts), NAMES, "g"))
    assert result.pairs == ((labels[0], labels[1]), (labels[2], labels[1]))
    expected = run(mm.Hotelling(1), *GROUPS)
    assert (result.statistic, result.pvalue) == (expected.statistic, expected.pvalue)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mm.GivenMean(MEAN.rename({"d": "e"})), "labelled.*'e', but the variables are"),
        (lambda: mm.GivenMean(MEAN[:3]), "Use the same labels"),
        (lambda: mm.GivenMean(MEAN.rename({"d": "a"})), "repeated label"),
        (lambda: mm.GivenCovariance(COV.rename(index={"d": "e"})), "The index of cov is labelled"),
        (lambda: mm.GivenCovariance(COV[:3]), "must be square"),
    ],
)
def test_labels_that_do_not_match(make, message):
    with pytest.raises(mm.DataError, match=message):
        make().test(pd.DataFrame(GROUPS[0], columns=NAMES))
