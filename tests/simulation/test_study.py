"""Tables of simulations."""

import json
import pickle
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import monomiss as mm
from monomiss.simulation.checkpoint import digest
from simulation.raw_rows import assert_rate

H = mm.EqualMeans()
TESTS = {"exact": H, "chi2": (H, "chi2"), "last": mm.Difference()}
GRID = {"rows": [15, 30], "effect": [0, 0.7]}
RUN = {"n": 300, "rng": 1, "workers": 1}


def scenario(rows, effect):
    return {"design": mm.RandomDesign([rows] * 2, [1, 0.8]), "mean": [[0, 0], [0, effect]]}


def fixed(**values):
    return {"design": mm.Design([1], [[12], [12]])}


@pytest.fixture(scope="module")
def table():
    return mm.study(TESTS, scenario, GRID, **RUN)


def test_a_cell_has_the_power_of_the_t_test():
    found = mm.study(H, lambda d: fixed() | {"mean": [0, d]}, {"d": [0, 1]}, n=20_000, rng=1)
    for d in (0, 1):
        expected = stats.ncf.sf(stats.f.isf(0.05, 1, 22), 1, 22, 6 * d + 1e-12)
        assert_rate(found.estimate("EqualMeans", d=d), expected, 20_000)


def test_a_grid_grows_without_changing_its_cells(table):
    grid = {"effect": np.array([0.7, 0.1, 0.0]), "rows": [30.0, 9]}
    with pytest.warns(mm.DegenerateDataWarning, match="In 1 cell"):
        grown = mm.study(
            TESTS,
            lambda **v: scenario(**v) if v["effect"] != 0.1 or v["rows"] > 9 else {},
            grid,
            **RUN,
        )
    for effect in GRID["effect"]:
        cell = {"rows": 30, "effect": effect}
        assert grown.estimate("last", "bias", **cell) == table.estimate("last", "bias", **cell)


def test_cells_and_seeds_have_their_own_draws_and_tests_share_them():
    tests = {"one": mm.Difference(), "other": mm.Difference(control=1)}
    tables = [mm.study(tests, fixed, {"k": [1, 2]}, n=50, rng=rng) for rng in (1, 2)]
    biases = [
        [t.estimate(name, "bias", k=k).value for t in tables for k in (1, 2)] for name in tests
    ]
    assert len(set(biases[0])) == 4
    assert_allclose(biases[0], np.negative(biases[1]))


@pytest.mark.filterwarnings("ignore::monomiss.DegenerateDataWarning")
def test_the_measures_are_those_of_morris_white_and_crowther(monkeypatch):
    h, design = mm.Difference(given=1), mm.RandomDesign([6, 7], [1, 0.8, 0.6], on_missed=0.01)
    truth = {"design": design, "mean": [[0, 0, 0], [0, 10, 40]], "cov": 900 * (np.eye(3) + 1)}
    found = mm.study(h, lambda: truth, n=900, alpha=0.1, rng=1)
    key = int(digest([f"{mm._arguments.stream_key(1):016x}", {}]), 16)
    monkeypatch.setattr("monomiss.simulation.simulate.stream_key", lambda rng: key)
    estimates = mm.simulate(h, n=900, **truth).estimates()
    estimate, se, df = (x[np.isfinite(x)] for x in estimates.values())
    n, error, critical = len(estimate), estimate - 40, stats.t.isf(0.05, df)
    spread, model, rmse = error.std(ddof=1), np.mean(se**2) ** 0.5, np.mean(error**2) ** 0.5

    def rate(events):
        return events.mean(), events.std() / n**0.5

    expected = {
        "rejection_rate": rate(np.abs(estimate / se) > critical),
        "bias": (error.mean(), spread / n**0.5),
        "empirical_se": (spread, spread / (2 * (n - 1)) ** 0.5),
        "model_se": (model, np.std(se**2, ddof=1) / (2 * model * n**0.5)),
        "rmse": (rmse, np.std(error**2, ddof=1) / (2 * rmse * n**0.5)),
        "coverage": rate(np.abs(error / se) <= critical),
    }
    for measure, pair in expected.items():
        entry = found.estimate("Difference", measure)
        assert_allclose([entry.value, entry.standard_error], pair, rtol=1e-9, err_msg=measure)
        assert entry.n_failed == 900 - n > 0


def fragile(statistic, summaries):
    if (statistic > 0.7).any():
        raise ZeroDivisionError("too far")
    return np.full(len(statistic), 0.5)


def test_a_test_that_raises_midway_spares_the_others():
    custom = mm.CustomTest(lambda s: s.mean(0)[:, 0, 0], fragile)
    with pytest.warns(mm.DegenerateDataWarning, match="'mine' .*ZeroDivisionError: too far"):
        found = mm.study({"mine": custom, "exact": H}, fixed, n=3000, rng=1)
    assert np.isnan(found.estimate("mine").value)
    assert found.estimate("exact") == mm.study({"exact": H}, fixed, n=3000, rng=1).estimate("exact")


def test_cells_that_cannot_run_are_reported():
    def uneven(rows):
        return {"design": mm.Design([3], [[24 // rows]] * 2)}

    with pytest.warns(mm.DegenerateDataWarning, match="In 2 cells, a test could not run"):
        found = mm.study(
            {"means": H, "covs": mm.EqualCovariances()}, uneven, {"rows": [0, 8, 2]}, **RUN
        )
    columns = found.to_dict()
    assert [error is not None for error in columns["error"]] == [1, 1, 0, 1, 0, 0]
    assert columns["n_failed"] == [300, 300, 0, 300, 0, 0]
    assert "covs could not run at rows=8" in str(found)
    json.dumps(columns, allow_nan=False)


def test_a_table_names_the_levels_that_its_cells_had():
    one = mm.study(H, lambda: fixed() | {"alpha": 0.2}, **RUN)
    assert one.alpha == 0.2
    assert "at level 0.2" in str(one)
    several = mm.study(H, lambda a: fixed() | {"alpha": a}, {"a": [0.01, 0.1]}, **RUN)
    assert "own level: 0.01 and 0.1" in str(several)


def test_a_grid_may_hold_arrays_and_laws():
    grid = {"mean": [np.array([0, 0]), np.array([0, 9])], "noise": [None, mm.StudentT(5)]}
    found = mm.study(H, lambda **values: fixed() | values, grid, **RUN)
    assert found.estimate("EqualMeans", mean=np.array([0, 9]), noise=mm.StudentT(5)) == 1
    with pytest.raises(mm.DataError, match=r"needs a value for mean \(.*\) and noise"):
        found.estimate("EqualMeans", noise=None)


def test_any_workers_give_the_same_table(table):
    with ThreadPoolExecutor(2) as executor:
        for resources in ({"workers": 3}, {"executor": executor}):
            assert mm.study(TESTS, scenario, GRID, **RUN | resources).to_dict() == table.to_dict()
    assert str(pickle.loads(pickle.dumps(table))) == str(table)


def test_cells_overlap_on_an_executor():
    class Barrier(Executor):
        """Finishes nothing until it holds the tasks of four cells."""

        held, cells = [], set()

        def submit(self, task, *span):
            self.held.append((Future(), task, span))
            future = self.held[-1][0]
            self.cells.add(task.args[1].source.key)
            while len(self.cells) >= 4 and self.held:
                waiting, task, span = self.held.pop()
                waiting.set_result(task(*span))
            return future

    mm.study(H, fixed, {"k": range(12)}, n=100, rng=1, executor=Barrier(), workers=2)
    assert len(Barrier.cells) == 12


@pytest.mark.parametrize("backend", ["pandas", "polars", "arrow"])
def test_frames(table, backend):
    pytest.importorskip("pyarrow" if backend == "arrow" else backend)
    frame, columns = table.to_frame(backend), table.to_dict()
    assert list(columns) == [*GRID, "test", "measure", "value", "standard_error", "n", "n_failed"]
    for name, values in columns.items():
        assert np.asarray(frame[name]).tolist() == values


def test_one_progress_bar_counts_every_cell(capsys):
    mm.study(TESTS, scenario, GRID, **RUN, progress=True)
    assert "1.20k/1.20k" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"grid": {"n": [1]}}, "cannot be called 'n'"),
        ({"grid": {"k": [1, 1.0]}}, "none twice"),
        ({"grid": {"k": []}}, "at least one value"),
        ({"grid": {"k": "abc"}}, "must be a list"),
        ({"grid": {"k": [object()]}}, "no lasting name"),
        ({"grid": {"k": range(10**12)}}, "smaller grid"),
        ({"tests": {"a": (H, "none")}}, "has no method 'none'"),
        ({"checkpoint": 3}, "a file's path"),
        ({"n_resamples": 0}, "n_resamples must"),
    ],
)
def test_bad_settings(changes, message):
    with pytest.raises(mm.DataError, match=message):
        mm.study(**{"tests": H, "scenario": fixed, **changes})


def test_tests_whose_nulls_differ_need_a_stated_truth():
    tests, design = {"0": mm.GivenMean(0), "5": mm.GivenMean(5)}, mm.Design([2], [30])
    with pytest.warns(mm.DegenerateDataWarning, match="give the true mean"):
        table = mm.study(tests, lambda: {"design": design}, n=50, rng=1)
    assert table.to_dict()["value"] == [None, None]
    table = mm.study(tests, lambda: {"design": design, "mean": 0}, n=50, rng=1)
    assert table.estimate("0") < 0.3 < 1 == table.estimate("5")


def test_an_entry_is_found_by_name_and_to_rounding():
    table = mm.study(TESTS, fixed, {"x": [3 * 0.1], "noise": [None, 5]}, n=20, rng=1)
    found = table.estimate(test="last", measure="bias", x=0.3, noise=None)
    assert found == table.estimate("last", "bias", x=3 * 0.1, noise=None)
    with pytest.raises(mm.DataError, match=r"x \(0.3\) and noise \(None and 5\)"):
        table.estimate("last", x=0.4, noise=None)
    assert table.to_frame().groupby("noise").ngroups == 2


def test_one_noisy_cell_does_not_round_the_whole_table():
    def cell(sd):
        return fixed() | {"cov": sd**2}

    table = mm.study(mm.Difference(), cell, {"sd": [1, 1.1, 1.2, 1.3, 1000]}, **RUN)
    assert f"{table.estimate('Difference', 'empirical_se', sd=1):.3f}" in str(table)
