"""Digests of everything seeded, to compare between processes. As a script, it prints them."""

import functools
import hashlib
import itertools
import json
import warnings

import numpy as np

import monomiss as mm
from monomiss import _native
from simulation.raw_rows import uneven_cov


def _results():
    for blocks in [(1, 1), (2, 3), (4, 4, 5)]:  # on both sides of every tile size
        p = sum(blocks)
        counts = [(p + 4, 3, 1), (p + 9, 0, 20), (p + 3, 2, 2)]
        design = mm.Design(blocks, [row[: len(blocks)] for row in counts])
        means = np.arange(3 * p).reshape(3, p) % 4 / 8
        covs = [uneven_cov(p, rho) for rho in (0.5, 0.25, -0.5)]
        for h, method in [
            (mm.EqualPopulations(), "exact"),
            (mm.EqualPopulations(), "tau"),
            (mm.EqualPopulations(), "phi"),
            (mm.EqualMeans(given=1), "exact"),
            (mm.Sphericity(), "exact"),
            (mm.Hotelling(), "chi2"),
            (mm.Hotelling(control=1, pooling="yagi-seo"), "chi2"),
        ]:
            with warnings.catch_warnings(action="ignore", category=mm.OriginWarning):
                found = mm.simulate(h, design, 1003, mean=means, cov=covs, methods=method, rng=1)
            yield f"{h} {method} {p}", found.statistics()
        one = mm.Design(blocks, design.counts[0])
        for h in (mm.GivenMean(means[1]), mm.GivenPopulation(means[1], covs[1])):
            found = mm.simulate(h, one, 1003, mean=means[0], cov=covs[0], rng=2)
            yield f"{type(h).__name__} {p}", found.statistics()
        rows = mm.draw(design, mean=means, cov=covs, rng=3)
        yield f"draw {p}", np.concatenate(rows)
        permuted = mm.EqualMeans().test(*rows, method="permutation", n_resamples=199)
        yield f"permutation {p}", permuted.critical_value(0.5)
        yield f"normal {p}", mm.random.normal(means[0], covs[0], 20_001, rng=4)
        for df in (1, p - 0.5, 40):
            matrices = mm.random.wishart(df, covs[0], 1003, rng=5)
            yield f"wishart {p} {df}", matrices
        yield f"cholesky {p}", mm.linalg.cholesky(matrices)
        yield f"logdet {p}", mm.linalg.logdet(matrices)
        yield f"schur {p}", mm.linalg.schur(matrices, p // 2)


def _trials():
    noises = [None, mm.StudentT(5), mm.StudentT(3), mm.Skewed(1), mm.Skewed(-2.5)]
    for p, rows in itertools.product((3, 9), (12, 70)):  # summed in doubles, and in floats
        truth = {"mean": np.eye(2, p), "cov": uneven_cov(p, 0.5), "rng": 6, "workers": 1}
        sizes = rows + p, rows + p + 1
        design = mm.RandomDesign(sizes, intercept=[-4] * (p - 1), on_last=0.5, on_missed=-0.3)
        for noise in (*noises, mm.Contaminated(0.1, 3)):
            summaries = mm.draw_summaries(design, 37, noise=noise, **truth)
            yield f"summaries {p} {rows} {noise}", summaries.scatter(-1)
            yield f"trials {p} {rows} {noise}", mm.draw(design, 19, noise=noise, **truth)[1]
        found = mm.simulate(mm.Difference(given=1), design, 37, **truth)
        yield f"Difference {p} {rows}", list(found.estimates().values())
        yield f"means {p} {rows}", mm.simulate(mm.EqualMeans(), design, 37, **truth).statistics()
        h, data = mm.EqualCovariances(), mm.draw(design, **truth)
        yield (
            f"bootstrap {p} {rows}",
            h.test(*data, method="bootstrap", n_resamples=39).critical_value(0.5),
        )
    solved = mm.RandomDesign([50], [1, 0.95, 0.9], on_last=0.3)
    yield "solved", mm.draw(solved, 200, noise=mm.Skewed(1), rng=7)
    gaps = mm.RandomDesign([40, 40], [1, 0.95, 0.9, 0.8], on_last=(0.3, 0), skip=0.1)
    truth = {"mean": np.eye(2, 4), "cov": uneven_cov(4, 0.5), "rng": 8}
    yield "skip", mm.draw(gaps, 37, **truth)
    yield "skip, fitted", mm.simulate(mm.Difference(given=1), gaps, 37, **truth).statistics()


@functools.cache
def fingerprints():
    results = itertools.chain(_results(), _trials())
    return {name: hashlib.sha256(np.asarray(x).tobytes()).hexdigest() for name, x in results}


if __name__ == "__main__":
    print(json.dumps({"level": _native.LEVEL, "fingerprints": fingerprints()}))
