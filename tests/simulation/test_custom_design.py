"""A user's generator, against the same analyses of its rows and against plain NumPy."""

import json
import tracemalloc
from concurrent.futures import CancelledError, ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import monomiss as mm
from monomiss.simulation.experiment import Experiment
from simulation.generators import trials

pytestmark = pytest.mark.filterwarnings("ignore::monomiss.DegenerateDataWarning")


def with_gaps(rng, size):
    return trials(rng, size, skip=0.02)


def last_gap(s):
    return s.mean(-1)[:, 1, -1] - s.mean(-1)[:, 0, -1]


PLAIN, GAPPY = mm.CustomDesign(trials), mm.CustomDesign(with_gaps)
DIFFERENCE = mm.Difference(given=1, group=1)


def has_gap(groups):
    return np.any([(np.isnan(y[..., 1]) & ~np.isnan(y[..., 2])).any(axis=1) for y in groups], 0)


@pytest.mark.parametrize("design", [PLAIN, GAPPY], ids=repr)
@pytest.mark.parametrize(
    "h", [DIFFERENCE, mm.EqualMeans(), mm.Sphericity(), mm.EqualCovariances()], ids=repr
)
def test_replicates_are_the_tests_of_the_drawn_rows(design, h):
    groups = mm.draw(design, 150, rng=3)
    result = h.test(*groups)
    lost = has_gap(groups) & (h is not DIFFERENCE)
    expected = np.where(lost, np.nan, result.statistic)
    np.testing.assert_allclose(mm.simulate(h, design, 150, rng=3).statistics(), expected, 1e-7)
    found = mm.power(h, design, n=150, alpha=0.3, rng=3)
    assert found.n_failed == lost.sum()
    assert found.value == np.mean(result.pvalue[~lost] <= 0.3)


@pytest.mark.parametrize(
    "keywords",
    [{"covariance": "separate"}, {"constant": [0]}]
    + [{"strategy": each} for each in ("locf", "bocf", "completers", "jump-to-reference")],
    ids=str,
)
def test_every_difference_takes_a_generators_gaps(keywords):
    h, groups = mm.Difference(given=1, control=0, group=1, **keywords), mm.draw(GAPPY, 12, rng=3)
    assert 0 < has_gap(groups).sum() < 12
    found = mm.simulate(h, GAPPY, 12, rng=3).estimates()
    alone = [h.test(*one) for one in zip(*groups, strict=True)]
    for name, values in found.items():
        np.testing.assert_allclose(values, [getattr(each, name) for each in alone], 1e-5)


def test_summaries_are_those_of_the_rows():
    groups = mm.draw(GAPPY, 60, rng=1)
    gap = has_gap(groups)
    with pytest.warns(mm.DegenerateDataWarning, match=f"{gap.sum()} of 60 .* has gaps"):
        summaries = mm.draw_summaries(GAPPY, (6, 10), rng=1)
    expected = np.where(gap, np.nan, np.nanmean(groups[1][..., 2], axis=1))
    np.testing.assert_allclose(summaries.mean(-1)[..., 1, -1].ravel(), expected, 1e-13)
    one = mm.EqualMeans().statistic(mm.draw_summaries(PLAIN, rng=1))
    assert one == pytest.approx(mm.EqualMeans().statistic(*mm.draw(PLAIN, rng=1)))


def test_a_replicate_depends_on_the_seed_and_its_index_alone():
    calls = set()

    def logged(rng, size):
        calls.add((size, rng.bit_generator.state["state"]["state"]))
        return trials(rng, size)

    design = mm.CustomDesign(logged)
    many = mm.simulate(DIFFERENCE, design, 2500, rng=1, workers=1).statistics()
    first = set(calls)
    assert len(set(many)) == 2500
    for n, workers in ((5, 1), (1100, 3), (2500, 2)):
        some = mm.simulate(DIFFERENCE, design, n, rng=1, workers=workers).statistics()
        np.testing.assert_array_equal(some, many[:n])
    mm.power(mm.EqualMeans(), design, n=2100, rng=1, method="permutation", n_resamples=19)
    assert calls == first
    assert mm.simulate(DIFFERENCE, design, 5, rng=2).statistics()[0] != many[0]


def test_a_test_does_not_depend_on_the_others_of_its_cell():
    def found(**others):
        table = mm.study({"d": DIFFERENCE, **others}, lambda: {"design": GAPPY}, n=1500, rng=1)
        return [table.estimate("d", measure) for measure in ("rejection_rate", "empirical_se")]

    def spoil(*groups):
        for rows in groups:
            rows[:] = 0
        return np.ones(len(rows)), np.ones(len(rows))

    assert found() == found(a=mm.EqualMeans(), b=mm.CustomEstimate(spoil, rows=True))


@pytest.mark.processes
def test_processes_give_the_same():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        there = mm.simulate(DIFFERENCE, PLAIN, 2100, rng=1, executor=pool).statistics()
    np.testing.assert_array_equal(there, mm.simulate(DIFFERENCE, PLAIN, 2100, rng=1).statistics())


@pytest.mark.parametrize(
    ("h", "method"),
    [
        (mm.EqualMeans(), "exact"),
        (mm.EqualMeans(), "permutation"),
        (mm.CustomTest(last_gap), None),
    ],
)
def test_exact_tests_hold_their_level(h, method):
    def null(rng, size):
        groups = rng.standard_normal((2, size, 12, 2))
        groups[..., 1][rng.random((2, size, 12)) < 0.2] = np.nan
        return groups

    size = mm.power(h, mm.CustomDesign(null), n=4000, method=method, n_resamples=39, rng=1)
    assert size.value == pytest.approx(0.05, abs=0.012)


def test_a_mapping_labels_the_groups():
    design = mm.CustomDesign(lambda rng, size: dict(zip("cab", trials(rng, size), strict=True)))
    named = mm.simulate(mm.Difference(given=1, control="a", group="c"), design, 20, rng=1)
    expected = mm.simulate(DIFFERENCE, PLAIN, 20, rng=1).statistics()
    np.testing.assert_allclose(named.statistics(), -expected)
    assert "from your function <lambda>" in str(named)
    assert "Mean" not in str(named)


def test_a_function_of_summaries_fails_on_gaps():
    h = mm.CustomEstimate(lambda s: (last_gap(s), np.ones(len(s))))
    with pytest.warns(mm.DegenerateDataWarning, match="CustomEstimate cannot use gaps"):
        found = mm.simulate(h, GAPPY, 40, rng=1).statistics()
    groups = mm.draw(GAPPY, 40, rng=1)
    expected = np.nanmean(groups[1][..., 2], axis=1) - np.nanmean(groups[0][..., 2], axis=1)
    np.testing.assert_allclose(found, np.where(has_gap(groups), np.nan, expected), atol=1e-10)


def test_failures_are_explained():
    with pytest.warns(mm.DegenerateDataWarning, match="EqualMeans cannot use gaps"):
        mm.power(mm.EqualMeans(), GAPPY, n=100, rng=1)
    turned = mm.CustomDesign(lambda rng, size: [y[..., ::-1] for y in trials(rng, size)])
    with pytest.raises(mm.NotMonotoneError, match="order of time is 2, 1 and 0"):
        mm.power(mm.EqualMeans(), turned, n=100, rng=1)
    np.testing.assert_allclose(
        mm.simulate(mm.Difference(0, group=1), turned, 30, rng=1).statistics(),
        mm.simulate(mm.Difference(2, group=1), PLAIN, 30, rng=1).statistics(),
        atol=1e-5,
    )
    empty = mm.CustomDesign(lambda rng, size: [np.full((size, 5, 2), np.nan)] * 2)
    for h in (mm.Difference(), mm.EqualMeans(), mm.CustomEstimate(print, rows=True)):
        with pytest.raises(mm.DataError, match=r"No replicate .* has no values"):
            mm.power(h, empty, n=10)


@pytest.mark.parametrize(
    ("generate", "message"),
    [
        (lambda rng, size: None, "must return one array for each group"),
        (lambda rng, size: [], "must return one array for each group"),
        (lambda rng, size: [rng.random((9, 2))] * 2, r"size=8, group 0 has shape \(9, 2\)"),
        (lambda rng, size: [rng.random((8, 9, 2))] * 2, "With size=1024"),
        (lambda rng, size: [rng.random((size, 0, 2))] * 2, "has shape"),
        (lambda rng, size: [rng.random((size, 9, p)) for p in (2, 3)], "2 and 3 variables"),
        (lambda rng, size: [rng.random((size, 9, 2)) * 1j] * 2, "complex128"),
        (lambda rng, size: [np.full((size, 9, 2), "a")] * 2, "real numbers"),
        (lambda rng, size: [[[1], [1, 2]]] * 2, "real numbers"),
        (lambda rng, size: [np.full((size, 9, 2), np.inf)] * 2, "infinite value in group 0"),
        (lambda rng, size: [rng.random((size, size, 2))] * 2, r"8 \+ 8 subjects .* in one call"),
    ],
)
def test_a_wrong_generator_is_refused(generate, message):
    design = mm.CustomDesign(generate)
    with pytest.raises(mm.DataError, match=message):
        mm.power(mm.EqualMeans(), design, n=20)
    table = mm.study(mm.EqualMeans(), lambda: {"design": design}, n=20)
    assert table.to_dict()["error"][0].startswith("Your generator, <lambda>,")


def test_what_a_generator_does_not_take():
    for name, value in {"mean": 0, "cov": np.eye(3), "noise": mm.StudentT(5)}.items():
        with pytest.raises(mm.DataError, match=f"takes no {name}"):
            mm.draw(PLAIN, **{name: value})
    with pytest.raises(mm.DataError, match="must be a function"):
        mm.CustomDesign(3)


def test_masks_and_integers_are_read():
    def counts(rng, size):
        return np.ma.masked_equal(np.tile([[1, 2], [3, 0]], (size, 1, 1)), 0)

    np.testing.assert_array_equal(mm.draw(mm.CustomDesign(counts))[0], [[1, 2], [3, np.nan]])


def test_memory_does_not_grow_with_the_replicates():
    def peak(n):
        tracemalloc.start()
        mm.power(DIFFERENCE, PLAIN, n=n, rng=1, workers=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(10)
    assert peak(30_000) < 1.2 * peak(3000)


def test_a_stopped_run_generates_no_more():
    source = Experiment.of((), PLAIN, None, None, None, 1, 0).source(True)
    with pytest.raises(CancelledError):
        source.chunk(0, 8, np.ones(1, np.uint8)).subjects()


def test_a_checkpoint_is_reused_only_for_the_same_generator(tmp_path):
    path = tmp_path / "study.jsonl"

    def run(effect=0.5, rare=1e9, truth=None):
        def generate(rng, size):
            return [np.minimum(y, rare) for y in trials(rng, size, effect=effect)]

        keywords = {"design": mm.CustomDesign(generate), "truth": truth}
        table = mm.study(DIFFERENCE, lambda: keywords, n=3000, rng=1, checkpoint=path)
        return table.to_dict(), len(path.read_text().splitlines())

    first, lines = run()
    assert run() == (first, lines)
    assert "generator" in json.loads(path.read_text().splitlines()[1])
    with pytest.raises(mm.DataError, match="the generator now gives other data"):
        run(effect=0.6)
    with pytest.raises(mm.DataError, match="another design, population or setting"):
        run(truth=1)
    edited, more = run(rare=1007)  # which the first trials do not show
    assert (more, edited == first) == (lines + 1, False)
