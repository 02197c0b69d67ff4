"""A fit's criteria, residuals and table, in Python and on the command line."""

import csv
import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import monomiss as mm
from monomiss import plot
from monomiss.cli.main import main
from reference.three_arms import CASES, RECORDED, WIDE, fit, recorded, trials

COLUMNS = [f"gaps.{j}" for j in (1, 2, 3, 4)]
COMMAND = ["mmrm", str(RECORDED / "trial.csv"), "--columns", *COLUMNS, "--group", "arm"]


@pytest.mark.parametrize("case", list(CASES.groups))
def test_criteria_and_residuals_are_those_of_r(case):
    result, r = recorded(case)
    means = 24 * (case[1] == "by visit")  # under ML, which R's mmrm does not count
    expected = r["criterion"].value + means * np.array([2, np.log(75)])
    assert_allclose([result.aic, result.bic], expected, rtol=1e-8)
    for kind in ("response", "pearson", "normalized"):
        frame = result.residuals(kind)
        found = frame.residual.set_axis((frame.subject + 1).astype(str) + " " + frame.visit.str[1])
        found["cubes"] = (found.abs() ** 3).sum()
        assert_allclose(found[r[kind].name], r[kind].value, rtol=1e-6)


def test_one_visit_is_a_regression():
    sample = mm.Sample.from_frame(WIDE, ["dropout.1", "dropout.3"], "arm", covariates="age")
    result = mm.mmrm(sample, given=1, reml=False, df="satterthwaite")
    ols = smf.ols("Q('dropout.3') ~ arm + age + Q('dropout.1')", WIDE).fit()
    assert_allclose([result.aic, result.bic], [ols.aic + 2, ols.bic + np.log(ols.nobs)])
    found = result.residuals().set_index("subject").loc[ols.resid.index]
    assert_allclose(found[["fitted", "residual"]].T, [ols.fittedvalues, ols.resid])


def test_each_data_set_counts_the_parameters_of_its_own_structure():
    y = trials(np.random.default_rng(1), 2)
    y[:, 1, 1:, 2] = np.nan
    y[0, 1, 1] = 1, 2, 4
    y[:, 1, 0] = np.random.default_rng(2).normal(size=(3, 3))
    result = mm.mmrm(*y, structure=["us", "cs"])
    assert list(result.structure) == ["us", "cs"]
    assert_allclose(result.aic + 2 * result.loglik, [12, 4])


@pytest.mark.parametrize("options", [{}, {"structure": "toeph", "constant": "age"}])
def test_residuals_keep_their_subjects_and_agree_with_the_means(options):
    wide = WIDE.assign(id=[f"s{i}" for i in WIDE.index], age=WIDE.age + 1e7)
    wide.loc[3, ["age", *COLUMNS[1:]]] = np.nan  # outside the fit
    wide = wide[wide["gaps.1"].notna()]
    long = wide.melt(["id", "arm", "age"], COLUMNS, "visit", "y").sample(frac=1, random_state=1)
    sample = mm.Sample.from_long(long, "id", "visit", "y", "arm", gaps="keep", covariates="age")
    result = mm.mmrm(sample, given=1, **options)
    frame = result.residuals(backend="polars").to_pandas()
    both = frame.merge(long, left_on=["subject", "visit"], right_on=["id", "visit"])
    assert len(both) == result.n_subjects.sum()
    assert (both.observed == both.y).all()
    assert (both.group == both.arm).all()
    x = wide.set_index("id").loc[both.subject, ["age", "gaps.1"]].to_numpy()
    g, j = both.group.map(result.groups.index), both.visit.map(result.visits.index)
    slopes = ((x - x.mean(axis=0)) * result.coefficients.estimate.T[j]).sum(axis=1)
    assert_allclose(both.fitted, result.means.estimate[g, j] + slopes, rtol=1e-6)


@pytest.mark.parametrize("values", ["dropout", "gaps"])
def test_the_table_has_the_observed_values_and_the_fit(values):
    result = fit(values, control="b")
    table = pickle.loads(pickle.dumps(result.table("v3", adjust="holm", confidence_level=0.9)))
    frame = table.to_frame().set_index("group")
    assert list(frame.index) == ["b", "a", "c"]
    seen = WIDE.groupby("arm")[f"{values}.3"].agg(["size", "count", "mean", "std"])
    assert_allclose(frame.iloc[:, :4], seen.loc[frame.index])
    assert_allclose(frame["mean"], result.means.estimate[[1, 0, 2], 2])
    holm = result.differences[:, "v3"].adjusted("holm").to_frame(confidence_level=0.9)
    assert_allclose(frame.iloc[1:, -6:], holm.iloc[:, 1:])
    assert frame.iloc[0, -6:].isna().all()
    for text in (repr(table), table._repr_html_()):
        assert "90% interval" in text
        assert f"{frame.low['c']:.3f} to {frame.high['c']:.3f}" in text


def test_summaries_and_other_orders_give_the_same_table():
    columns = [f"dropout.{j}" for j in (1, 2, 3, 4)]
    expected = mm.mmrm(mm.Sample.from_frame(WIDE, columns, "arm"), given=1).table("dropout.2")
    shuffled = mm.Sample.from_frame(WIDE, [columns[j] for j in (0, 3, 1, 2)], "arm")
    for data in (shuffled, mm.summarize(shuffled)):
        found = mm.mmrm(data, given=1).table("dropout.2")
        pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame())
    assert "Difference" not in repr(mm.mmrm(WIDE[columns]).table())


def test_refusals():
    y = trials(np.random.default_rng(1), 2)
    for use, message in [
        (lambda: mm.mmrm(*y).table(), "this is a batch"),
        (lambda: mm.mmrm(*y).residuals(), "this is a batch"),
        (lambda: mm.mmrm(mm.summarize(*y[:, 0])).residuals(), "Fit the Sample"),
        (lambda: mm.mmrm(y[0, 0]).table(adjust="holm"), "one group"),
        (lambda: fit().table([0, 0, 1, 1]), "one visit"),
        (lambda: fit().residuals("studentized"), "pearson"),
        (lambda: plot.residuals(fit(), common="none"), "own covariance"),
    ]:
        with pytest.raises(mm.DataError, match=message):
            use()


def test_the_plot_draws_the_normalized_residuals():
    from matplotlib.figure import Figure

    ax = plot.residuals(fit(), ax=Figure().add_subplot())
    for line, (_, own) in zip(
        ax.lines, fit().residuals("normalized").groupby("group"), strict=False
    ):
        assert_allclose(line.get_ydata(), np.sort(own.residual))
    assert len(ax.lines) == 4


def test_the_flags_give_the_numbers_of_the_library(capsys):
    result = mm.mmrm(mm.Sample.from_frame(WIDE, COLUMNS, "arm", "keep"))
    for flags, key, expected in [
        ("--table", "table", result.table()),
        ("--table gaps.2 --adjust dunnett", "table", result.table("gaps.2", adjust="dunnett")),
        ("--adjust holm", "adjusted", result.differences.adjusted("holm")),
        (
            "--weights -1,0,0,1 --adjust dunnett",
            "contrast",
            result.contrast([-1, 0, 0, 1]).adjusted(),
        ),
    ]:
        assert main([*COMMAND, *flags.split(), "--json"]) == 0
        assert json.loads(capsys.readouterr().out)[key]["pvalue"] == expected.to_dict()["pvalue"]
        assert main([*COMMAND, *flags.split()]) == 0
        assert repr(expected).split("\n\n")[1] in capsys.readouterr().out


def test_written_residuals_keep_text_as_text(tmp_path, capsys):
    data, out = tmp_path / "data.csv", tmp_path / "out.csv"
    WIDE.replace({"arm": {"a": "=1+1", "b": '@b, "x"'}}).to_csv(data, index=False)
    command = ["mmrm", str(data), *COMMAND[2:], "--residual-kind", "pearson"]
    assert main([*command, "--residuals", str(out)]) == 0
    with out.open(newline="") as file:
        header, *rows = csv.reader(file, quoting=csv.QUOTE_NONNUMERIC)
    expected = mm.mmrm(mm.read(data, columns=COLUMNS, group="arm", gaps="keep")).residuals(
        "pearson"
    )
    assert header == list(expected)
    assert {row[1] for row in rows} == {"'=1+1", '\'@b, "x"', "c"}
    assert [row[-1] for row in rows] == expected.residual.tolist()
    assert main(command) == main([*command, "--residuals", str(data)]) == 2
    assert main([*command, "--residuals", str(tmp_path / "none" / "out.csv")]) == 1
    assert "Cannot write" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:There is no value for b")
@pytest.mark.parametrize(
    "formula", ["1", "age + arm", "age * site + arm * visit", "age * arm * visit", "arm * time"]
)
def test_a_formula_has_the_fitted_values_and_contrasts_of_gls(formula):
    wide = WIDE.rename(columns=dict(zip(COLUMNS, [0, 2, 4, 8], strict=True)))
    wide.loc[wide.arm == "b", 8] *= np.nan if "age * site" in formula else 1
    sample = mm.Sample.from_frame(wide, [0, 2, 4, 8], "arm", "keep", covariates=["age", "site"])
    result = mm.mmrm(sample, formula=formula, structure="ar1h", reml=False, df="satterthwaite")
    frame = result.residuals("normalized").join(wide[["arm", "age", "site"]], on="subject")
    j, who = frame.visit.map(result.visits.index).to_numpy(), frame.subject.to_numpy()
    long = frame.assign(time=frame.visit, visit=frame.visit.astype(str))
    sigma = result.cov[0][np.ix_(j, j)] * (who[:, None] == who)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the rank, where an arm lacks a visit
        gls = smf.gls(f"observed ~ {formula}", long, sigma=sigma).fit()
    assert_allclose(frame.fitted, gls.fittedvalues, rtol=1e-8)
    assert_allclose(frame.residual, gls.wresid, atol=1e-8)
    assert_allclose(result.aic + 2 * result.loglik, 2 * (5 + gls.model.rank))
    sums = result.means.combine([{("c", 8): 1, ("a", 0): 1}, {("b", 4): 1}])
    assert_allclose(
        sums.estimate, result.means.estimate[[2, 1], [3, 2]] + [result.means.estimate[0, 0], 0]
    )
    assert sums[:1].test().pvalue == pytest.approx(sums.pvalue[0])
    table = result.table(adjust="dunnett")
    assert ("not estimable" in repr(table)) == ("age * site" in formula)
    assert ("0 in this model" in repr(table)) == (formula == "1")
    assert_allclose(table.to_frame().difference[1:], result.differences.estimate[:, -1])
