"""Bad input is refused with its place and a remedy, and good input is not."""

import numpy as np
import pandas as pd
import pytest

import monomiss as mm
from reference import likelihood
from reference.cases import each_analysis, each_hypothesis_where, groups_for, run
from reference.rows import covariance, make_groups

COLUMNS = ["m0", "m3", "m6", "m9"]
ARMS = ["active", "low", "placebo"]


def labelled(groups):
    frames = [
        pd.DataFrame(rows, columns=COLUMNS).assign(arm=arm)
        for arm, rows in zip(ARMS, groups, strict=False)
    ]
    return mm.Sample.from_frame(pd.concat(frames, ignore_index=True), COLUMNS, "arm")


def test_the_errors_are_value_errors():
    assert issubclass(mm.DataError, ValueError)
    for kind in (mm.NotMonotoneError, mm.TooFewRowsError, mm.SingularError, mm.MethodError):
        assert issubclass(kind, mm.DataError)


@each_analysis
@pytest.mark.parametrize("value", [0.0, 0.1, 1e9 + 0.1])
def test_a_constant_column(analysis, value):
    groups = groups_for(analysis.groups)
    for rows in groups:
        rows[:, 2] = 0 * rows[:, 2] + value
    with pytest.raises(mm.SingularError, match=r"Column 'm6' is constant.*Leave that column out"):
        analysis.number(labelled(groups))


@each_analysis
def test_infinite_text_and_scattered_missing_values(analysis):
    def refused(kind, message, changes):
        groups = [np.nan_to_num(rows).astype(object) for rows in groups_for(analysis.groups)]
        for place, value in changes.items():
            groups[-1][place] = value
        with pytest.raises(kind, match=message):
            analysis.number(*groups)

    where = f" of group {analysis.groups - 1}" if analysis.groups > 1 else ""
    refused(
        mm.DataError, f"Column 1 has an infinite value in row 4{where}. Correct", {(4, 1): -1e999}
    )
    refused(mm.DataError, "'n/a' in row 4, column 1. Convert", {(4, 1): "n/a"})
    message = f'row 2{where} lacks column 0.*2 rows.*gaps="truncate"'
    refused(mm.NotMonotoneError, message, {(2, 0): None, (5, 1): None})


def test_a_column_that_is_constant_in_one_group_matters_only_for_its_own_covariance():
    groups = groups_for(3)
    groups[1][:, 0] = 2.5
    sample = labelled(groups)
    for h in (mm.EqualPopulations(), mm.Sphericity(), mm.Hotelling(pooling="yagi-seo")):
        with pytest.raises(mm.SingularError, match="'m0' is constant in group 'low'"):
            h.test(sample)
    null, alternative = likelihood.all_common(groups), likelihood.common_covariance(groups)
    expected = likelihood.ratio(groups, null, alternative)
    assert mm.EqualMeans().statistic(sample) == pytest.approx(expected, rel=1e-10)


def test_a_column_that_is_constant_among_the_complete_rows():
    (rows,) = groups_for(1)
    rows[~np.isnan(rows[:, -1]), 1] = 3.0
    with pytest.raises(mm.SingularError, match=r"'m3' is constant, among the rows that have.*'m9'"):
        mm.fit(labelled([rows]))


def test_a_fault_is_named_by_the_users_column_after_reordering():
    (rows,) = groups_for(1)
    rows[:, 3] = 2 * rows[:, 2] - rows[:, 0]
    with pytest.raises(mm.SingularError, match=r"Column 1 is collinear.*columns 2 and 0\."):
        mm.fit(rows[:, [2, 3, 0, 1]])


@each_hypothesis_where(lambda h, m: not getattr(h, "corrected", False))
def test_the_fewest_rows_that_will_do(h, m):
    shared = isinstance(h, mm.EqualMeans) or getattr(h, "pooling", "") == "mle"
    complete = [5] + [1 if shared else 5] * (m - 1)
    enough = make_groups((2, 2), [(n, 3) for n in complete])
    assert 0 < run(h, *enough).pvalue <= 1
    assert np.isfinite(h.fit(*enough).null.loglik)
    complete[0] -= 1
    short = make_groups((2, 2), [(n, 3) for n in complete])
    count = f"at least {4 + m} complete rows in all" if shared or m == 1 else "group 0 has 4"
    with pytest.raises(mm.TooFewRowsError, match=f"{count}.*Add complete rows"):
        h.test(*short)
    with pytest.raises(mm.TooFewRowsError, match=count):
        h.critical_value(mm.Sample(*short).design)


def test_the_fewest_rows_for_the_corrected_t2():
    h = mm.Hotelling(corrected=True)
    assert 0 < run(h, *make_groups((2, 2), [(5, 3), (5, 3)])).pvalue <= 1
    with pytest.raises(mm.MethodError, match="Use corrected=False"):
        h.test(*make_groups((2, 2), [(4, 3), (5, 3)]))


def test_small_groups_are_named_with_what_works_instead():
    sample = labelled(make_groups((2, 2), [(9, 2), (3, 4), (4, 1)]))
    named = "at least 5 complete rows.*group 'low' has 3 and group 'placebo' has 4"
    with pytest.raises(mm.TooFewRowsError, match=f"{named}.*EqualMeans"):
        mm.EqualCovariances().test(sample)
    with pytest.raises(mm.TooFewRowsError, match=f'{named}.*fit\\(common="covariance"\\)'):
        mm.fit(sample)
    with pytest.raises(mm.TooFewRowsError, match=f'{named}.*mcar_test with common="covariance"'):
        mm.mcar_test(sample)
    assert mm.mcar_test(sample, common="covariance").df == 6


def test_a_group_without_complete_rows():
    groups = make_groups((2, 2), [(9, 2), (0, 4)])
    with pytest.raises(mm.TooFewRowsError, match=r"needs a complete row.*group 'low' has 0"):
        mm.EqualMeans().test(labelled(groups))
    expected = likelihood.loglik(groups, *likelihood.all_common(groups))
    assert mm.fit(*groups, common="all").loglik == pytest.approx(expected, rel=1e-12)


@each_hypothesis_where(lambda h, m: not isinstance(h, mm.Sphericity))
def test_the_wrong_number_of_groups(h, m):
    groups = groups_for(2 if m == 1 else 1)
    message = "takes one group, and got 2" if m == 1 else "compares two or more groups"
    for data in (groups, [rows[None] for rows in groups]):
        for call in (h.test, h.statistic, h.fit):
            with pytest.raises(mm.DataError, match=message):
                call(*data)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mm.EqualMeans(-1), "given must be a whole number"),
        (lambda: mm.EqualMeans(1.5), "given must be a whole number"),
        (lambda: mm.EqualMeans(True), "given must be a whole number"),
        (lambda: mm.GivenMean([0, np.nan]), "mean has a missing or infinite"),
        (lambda: mm.GivenMean([[0, 1], [2, 3]]), r"mean must have shape \(p,\)"),
        (lambda: mm.GivenMean([]), r"mean must have shape \(p,\)"),
        (lambda: mm.GivenMean("zero"), "mean must be a number"),
        (lambda: mm.GivenMean(None), "mean"),
        (lambda: mm.GivenCovariance([[1, 2], [2, 1]]), "not positive definite: variable 1"),
        (lambda: mm.GivenCovariance(np.ones((3, 3))), "not positive definite: variable 1"),
        (lambda: mm.GivenCovariance([[1, 0.5], [0.2, 1]]), "not symmetric"),
        (lambda: mm.GivenCovariance([1, 2]), "must be square"),
        (lambda: mm.GivenCovariance(np.ones((2, 1, 1))), r"shape \(p, p\)"),
        (lambda: mm.GivenCovariance([[1]], modified="yes"), "modified must be True or False"),
        (lambda: mm.Sphericity(1), "unbiased must be True or False"),
        (lambda: mm.Hotelling(pooling="own"), "pooling must be one of 'mle', 'yagi-seo'"),
        (lambda: mm.Hotelling(control=[0]), "control must be one group"),
        (lambda: mm.Hotelling(pairs=[0, 1]), "pairs a list of two"),
        (lambda: mm.Hotelling(pairs=[]), "at least one pair"),
        (lambda: mm.Hotelling(0, pairs=[(0, 1)]), "not both"),
    ],
)
def test_bad_hypotheses(make, message):
    with pytest.raises(mm.DataError, match=message):
        make()


@pytest.mark.parametrize(
    ("h", "m", "message"),
    [
        (mm.EqualMeans(4), 2, "nothing to test.*at most given=3"),
        (mm.GivenMean(0, 9), 1, "nothing to test"),
        (mm.GivenMean([0, 0]), 1, "mean is for 2 variables, but there are 4"),
        (mm.GivenCovariance(covariance(5)), 1, "cov is for 5 variables, but there are 4"),
        (mm.GivenPopulation([0], covariance(4)), 1, "mean is for 1 variable"),
        (mm.Hotelling("sham"), 3, "no group 'sham'.*'active', 'low' and 'placebo'"),
        (mm.Hotelling(3), 3, "no group 3"),
        (mm.Hotelling(True), 3, "no group True"),
        (mm.Hotelling(pairs=[("low", 1)]), 3, "pairs a group with itself"),
        (mm.Hotelling(pairs=[(0, 1), (1, 0)]), 3, "repeats a pair"),
    ],
)
def test_a_hypothesis_that_does_not_fit_the_data(h, m, message):
    with pytest.raises(mm.DataError, match=message):
        h.test(labelled(groups_for(m)))


def test_given_means_must_be_those_observed_first():
    groups = [rows[:, ::-1] for rows in groups_for(2)]
    with pytest.raises(mm.DataError, match="column 0 is missing more often"):
        mm.EqualMeans(given=1).test(*groups)


def test_one_variable_is_always_spherical():
    with pytest.raises(mm.DataError, match="always spherical"):
        mm.Sphericity().test([1.0, 2, 4])


def test_bad_options():
    h, groups = mm.Hotelling(), groups_for(2)
    result = h.test(*groups, method="ys-l")
    for call, message in [
        (lambda: h.test(*groups, n_resamples=0), "n_resamples must be a whole number"),
        (lambda: h.test(*groups, rng="a"), "rng"),
        (lambda: h.test(*groups, "ys-l"), "options such as method= go by name"),
        (lambda: h.test(mm.Sample(*groups), groups[0]), "comes alone"),
        (h.test, "No data were given"),
        (lambda: h.critical_value(groups), r"must be a Design.*\.design"),
        (lambda: h.critical_value(result.design, 5), "alpha must lie strictly between 0 and 1"),
        (lambda: result.critical_value(0), "alpha must lie strictly between 0 and 1"),
        (lambda: result.confidence_interval(95), "confidence_level must lie strictly"),
        (lambda: result.confidence_interval(0.9, [1, -1]), r"contrasts must have shape \(4,\)"),
        (lambda: mm.fit(*groups, common="mean"), "common must be one of"),
        (lambda: mm.mcar_test(*groups, common="all"), "common must be one of"),
        (lambda: mm.generalized_variance(mm.Sample(*groups)), "takes one group"),
        (lambda: mm.generalized_variance(groups[0]).confidence_interval(0.9, "t"), "method must"),
    ]:
        with pytest.raises(mm.DataError, match=message):
            call()
