"""The tests in batched NumPy on raw rows, as a skilled user would write them.

A group is a list of arrays (replicates, rows, width), one per pattern, complete rows first. Only
observed values are drawn, cross-products go through BLAS, and chunks stay in the cache.
"""

import numpy as np


def draw(design, means, factors, size, rng):
    widths = np.cumsum(design.blocks)[::-1]
    groups = []
    for counts, mean, factor in zip(design.counts, means, factors, strict=True):
        patterns = []
        for rows, width in zip(counts, widths, strict=True):
            x = rng.standard_normal((size * rows, width)) @ factor[:width, :width].T
            if mean.any():
                x += mean[:width]
            patterns.append(x.reshape(size, rows, width))
        groups.append(patterns)
    return groups


def split(design, arrays):
    """The patterns of arrays (replicates, rows, p) whose rows are sorted by pattern."""
    widths = np.cumsum(design.blocks)[::-1]
    return [
        [x[:, end - rows : end, :width] for rows, end, width in zip(c, np.cumsum(c), widths)]  # noqa: B905
        for x, c in zip(arrays, design.counts, strict=True)
    ]


def moments(patterns):
    """For each block from the last: the count, sums and cross-products of the rows that have it."""
    steps = []
    for x in patterns:
        _, n, width = x.shape
        sums, products = np.ones(n) @ x, x.transpose(0, 2, 1) @ x
        if steps:
            earlier_n, earlier_sums, earlier_products = steps[-1]
            n += earlier_n
            sums += earlier_sums[:, :width]
            products += earlier_products[:, :width, :width]
        steps.append((n, sums, products))
    return steps


def scatter(n, sums, products):
    return products - (sums / n)[:, :, None] * sums[:, None, :]


def diagonal(matrices):
    return np.einsum("rii->ri", matrices)


def block_logdet(matrices, width, divisor):
    roots = diagonal(np.linalg.cholesky(matrices))[:, -width:]
    return 2 * np.log(roots.prod(axis=1)) - width * np.log(divisor)


def blocks_of(design, groups):
    """(width, each group's moments) for each block from the last."""
    return zip(design.blocks[::-1], zip(*map(moments, groups), strict=True), strict=True)


def equal_populations(design, groups):
    statistic = 0.0
    for width, steps in blocks_of(design, groups):
        pooled = [sum(parts) for parts in zip(*steps, strict=True)]
        statistic += pooled[0] * block_logdet(scatter(*pooled), width, pooled[0])
        for step in steps:
            statistic -= step[0] * block_logdet(scatter(*step), width, step[0])
    return statistic


def sphericity(design, groups):
    trace = fitted = cells = 0.0
    for width, steps in blocks_of(design, groups):
        for step in steps:
            matrices = scatter(*step)
            trace += diagonal(matrices)[:, -width:].sum(axis=1)
            fitted += step[0] * block_logdet(matrices, width, step[0])
            cells += step[0] * width
    return cells * np.log(trace / cells) - fitted


def identity_covariance(design, groups):
    """The modified test that the covariance is the identity."""
    statistic = 0.0
    for width, (step,) in blocks_of(design, groups):
        matrices = scatter(*step)
        df = step[0] - (matrices.shape[1] - width) - 1
        statistic += diagonal(matrices)[:, -width:].sum(axis=1)
        statistic -= df * (block_logdet(matrices, width, df) + width)
    return statistic


def hotelling_against_first(design, groups):
    t2 = 0.0
    for width, steps in blocks_of(design, groups):
        counts = np.array([step[0] for step in steps])
        means = np.stack([step[1] / step[0] for step in steps], axis=2)
        factor = np.linalg.cholesky(sum(scatter(*step) for step in steps))
        gaps = np.linalg.solve(factor, means[:, :, 1:] - means[:, :, :1])[:, -width:]
        t2 += counts.sum() * np.einsum("rig,rig->rg", gaps, gaps) / (1 / counts[0] + 1 / counts[1:])
    return t2.max(axis=1)


def power(statistic, design, means, covs, critical, n, chunk, seed):
    rng = np.random.Generator(np.random.SFC64(seed))  # NumPy's fastest generator
    factors = np.linalg.cholesky(covs)
    rejections = 0
    for first in range(0, n, chunk):
        groups = draw(design, means, factors, min(chunk, n - first), rng)
        rejections += np.count_nonzero(statistic(design, groups) > critical)
    return rejections / n


def statistics(statistic, design, arrays, chunk):
    """Of a user's batch. It is told the pattern, which monomiss has to find and check."""
    parts = range(0, len(arrays[0]), chunk)
    return np.concatenate(
        [statistic(design, split(design, [x[i : i + chunk] for x in arrays])) for i in parts]
    )
