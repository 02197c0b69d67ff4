"""What is kept between calls is bounded in bytes."""

import gc
import tracemalloc

import numpy as np

import monomiss as mm
from monomiss._cache import CACHE, Cache


def test_the_least_recently_used_goes_first():
    cache = Cache(10**6)
    for key in "abc":
        cache.put(key, key, 300_000)
    cache.get("a")
    cache.put("c", "again", 300_000)
    cache.put("d", "d", 300_000)
    assert [cache.get(key) for key in "abcd"] == ["a", None, "again", "d"]
    assert 900_000 <= cache.n_bytes <= 10**6


def test_a_huge_value_does_not_crowd_out_the_others():
    cache = Cache(10**6)
    cache.put("small", 1, 100)
    cache.put("huge", 2, 900_000)
    assert (cache.get("small"), cache.get("huge")) == (1, None)


def test_given_covariances_are_released(monkeypatch):
    monkeypatch.setattr(CACHE, "_most_bytes", 2 * 10**6)
    rows = np.random.default_rng(0).normal(size=(110, 100))
    mm.GivenCovariance(np.eye(100)).test(rows, method="chi2")
    tracemalloc.start()
    try:
        for k in range(40):  # they would hold 8 MB
            mm.GivenCovariance(np.eye(100) * (2 + k)).test(rows, method="chi2")
        gc.collect()
        assert tracemalloc.get_traced_memory()[0] < 2 * 10**6
    finally:
        tracemalloc.stop()
