"""A replicate depends on the seed and its own index, and on nothing else."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import monomiss as mm
from engine.children import run_python
from engine.fingerprints import fingerprints
from monomiss import _native
from simulation.raw_rows import assert_uncorrelated, uneven_cov

DESIGN = mm.Design([2, 1, 2], [(9, 0, 4), (7, 3, 1), (12, 1, 6)])
TRUTH = {"mean": np.eye(3, 5), "cov": [uneven_cov(5, rho) for rho in (0.5, 0.2, 0.0)]}
HYPOTHESES = [mm.EqualPopulations(), mm.Sphericity(), mm.Hotelling(pooling="yagi-seo")]


def values(h, n, rng=1, **options):
    return mm.simulate(h, DESIGN, n, **TRUTH, rng=rng, **options).statistics()


@pytest.mark.parametrize("h", HYPOTHESES, ids=repr)
def test_any_workers_or_executor_give_the_same_bits(h):
    expected = values(h, 20_001, workers=1)
    for workers in (2, 7, -1):
        np.testing.assert_array_equal(values(h, 20_001, workers=workers), expected)
    with ThreadPoolExecutor(3) as executor:
        np.testing.assert_array_equal(values(h, 20_001, executor=executor), expected)


@pytest.mark.parametrize("h", HYPOTHESES, ids=repr)
def test_a_longer_run_extends_a_shorter_one(h):
    expected = values(h, 10_000)
    for n in (1, 2, 7, 8, 9, 4097):
        np.testing.assert_array_equal(values(h, n), expected[:n])


def test_power_is_the_same_for_any_workers():
    found = [
        mm.power(mm.EqualMeans(), DESIGN, **TRUTH, n=30_001, rng=2, workers=workers)
        for workers in (1, 2, 5)
    ]
    assert found[0] == found[1] == found[2]


@pytest.mark.parametrize("noise", [None, mm.StudentT(5), mm.Skewed(2.5)], ids=repr)
def test_a_trial_depends_on_its_index_alone(noise):
    design = mm.RandomDesign([60, 60, 70], intercept=[-3] * 4, on_last=0.5)

    def run(n, **resources):
        h = mm.Difference(group=2)
        return mm.simulate(h, design, n, **TRUTH, noise=noise, rng=1, **resources)

    expected = run(2001, workers=1)
    for n in (1, 9, 17):
        np.testing.assert_array_equal(run(n).statistics(), expected.statistics()[:n])
    with ThreadPoolExecutor(3) as executor:
        for found in (run(2001, workers=7), run(2001, executor=executor)):
            np.testing.assert_array_equal(found.statistics(), expected.statistics())
            assert found.measures() == expected.measures()


@pytest.mark.parametrize("method", ["bootstrap", "permutation", "monte-carlo"])
def test_resampling_is_the_same_for_any_workers(method):
    h, design = mm.EqualMeans(), mm.RandomDesign([14, 15], [1, 0.9])
    settings = {"method": method, "rng": 1}
    data = mm.draw(design, rng=2)
    found = {
        (
            mm.power(h, design, alpha=0.5, n=600, **settings, workers=workers),
            h.test(*data, n_resamples=20_001, **settings, workers=workers).critical_value(0.5),
        )
        for workers in (1, 3)
    }
    assert len(found) == 1


def test_pinned_values():
    """These change only with the order of the draws, which changes every user's results."""
    np.testing.assert_allclose(
        values(HYPOTHESES[0], 3), [95.1377881589, 100.6299415249, 75.936678721], rtol=1e-10
    )


def test_kinds_of_seed():
    h = mm.EqualMeans()
    np.testing.assert_array_equal(
        values(h, 9, np.int32(5)), values(h, 9, np.random.SeedSequence(5))
    )
    generator = np.random.default_rng(5)
    first, second = values(h, 9, generator), values(h, 9, generator)
    np.testing.assert_array_equal(first, values(h, 9, np.random.default_rng(5)))
    others = [values(h, 9, rng) for rng in (None, None, 0, 2**64, 2**200)]
    assert len(np.unique([first, second, *others])) == 7 * 9


def test_replicates_and_seeds_are_independent():
    one, other = (values(mm.EqualMeans(), 50_000, rng) for rng in (3, 4))
    assert len(np.unique([one, other])) == 100_000
    assert_uncorrelated(one, other)
    for lag in (1, 2, 4, 8):
        assert_uncorrelated(one[lag:], one[:-lag])


def test_calls_from_several_threads():
    def work(seed):
        h = mm.Hotelling(control=seed % 2)
        found = mm.power(h, DESIGN, **TRUTH, n=5000, rng=seed, workers=2)
        return found, values(mm.EqualCovariances(), 5000, seed).tobytes()

    with ThreadPoolExecutor(4) as threads:
        together = list(threads.map(work, range(8)))
    assert together == list(map(work, range(8)))


@pytest.mark.processes
@pytest.mark.parametrize("level", [x for x in _native.AVAILABLE_LEVELS if x != _native.LEVEL])
def test_every_cpu_level_gives_the_same_bits(level):
    child = run_python("-m", "engine.fingerprints", MONOMISS_SIMD=level)
    assert child.returncode == 0, child.stderr
    found = json.loads(child.stdout)
    assert found["level"] == level
    assert found["fingerprints"] == fingerprints()
