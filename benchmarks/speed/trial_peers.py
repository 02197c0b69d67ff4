"""Two tests under logistic dropout, and a bootstrap, as a skilled user would write them.

They compute only the statistic. The NumPy ones go through BLAS, in chunks that stay in the cache.
"""

import numba
import numpy as np


def draw(rng, size, rows, means, root, intercept, slope, df):
    """Rows [1, y] of shape (size, groups, rows, 1 + p), and the visits that each has."""
    m, p = means.shape
    colour = np.zeros((p, 1 + p))
    colour[:, 1:] = root.T
    x = (rng.standard_normal((size * m * rows, p)) @ colour).reshape(size, m, rows, 1 + p)
    if df:
        x *= np.sqrt((df - 2) / rng.chisquare(df, (size, m, rows, 1)))
    x += np.column_stack([np.ones(m), means])[:, None, :]
    limit = rng.random((size, m, rows))  # present while the product of 1 + odds keeps it under 1
    lengths = np.ones((size, m, rows), np.int8)
    for j in range(1, p):
        limit *= 1 + np.exp(intercept + slope * x[..., j])
        lengths += limit < 1
    return x, lengths


def mean_ratio(x, lengths):
    statistic = 0.0
    for j in range(1, x.shape[-1] - 1):
        kept = x * (lengths > j)[..., None]
        sums = (np.swapaxes(kept, -1, -2) @ x)[..., : j + 2, : j + 2]
        whole = sums.sum(axis=1)
        means = sums[..., 0, 1:] / sums[..., 0, :1]
        within = whole[:, 1:, 1:] - np.swapaxes(means, 1, 2) @ sums[..., 0, 1:]
        pivots = np.linalg.cholesky(whole)[:, -1, -1] / np.linalg.cholesky(within)[:, -1, -1]
        statistic += 2 * whole[:, 0, 0] * np.log(pivots)
    return statistic


def left_out(x, y):
    """The coefficients of y on x (size, columns, rows), and then without each row: (size, columns,
    1 + rows). A row of zeros changes nothing."""
    levers = np.linalg.inv(x @ np.swapaxes(x, 1, 2)) @ x
    full = levers @ y[..., None]
    residuals = y - (np.swapaxes(full, 1, 2) @ x)[:, 0]
    levers *= (residuals / (1 - np.einsum("skn,skn->sn", levers, x)))[:, None]
    return np.concatenate([full, full - levers], axis=-1)


def jump_to_reference(x, lengths):
    """The z of two arms at the last visit, with a baseline. The jackknife needs no refit."""
    size, _, rows, columns = x.shape
    x, lengths = x.reshape(size, -1, columns), lengths.reshape(size, -1)
    treated = np.broadcast_to(np.arange(2 * rows) >= rows, lengths.shape)
    x = np.concatenate([treated[:, None], np.swapaxes(x, 1, 2)], axis=1)
    effects = []
    for j in range(1, columns - 1):
        seen = x[:, : j + 3] * (lengths > j)[:, None]
        slopes = left_out(seen[:, :-1], seen[:, -1])
        effects.append(slopes[:, 0] + sum(slopes[:, 3 + t] * d for t, d in enumerate(effects)))
    share = left_out(x[:, :3], 1.0 * (treated & (lengths < columns - 1)))[:, 0]
    estimates = effects[-1] * (1 - share)
    return estimates[:, 0] / np.sqrt((2 * rows - 1) * estimates[:, 1:].var(axis=1))


def numpy_power(n, chunk, critical, *settings, statistic=mean_ratio):
    rng = np.random.Generator(np.random.SFC64(1))  # NumPy's fastest generator
    found = (abs(statistic(*draw(rng, chunk, *settings))) > critical for _ in range(n // chunk))
    return np.mean(list(found))


jit = numba.njit(fastmath=True, error_model="numpy")


@jit
def last_pivot(s, n):
    for k in range(n - 1):
        inverse = 1 / s[k, k]
        for i in range(k + 1, n):
            for j in range(k + 1, i + 1):
                s[i, j] -= s[i, k] * inverse * s[j, k]
    return s[n - 1, n - 1]


@jit
def add_subject(rng, mean, root, intercept, slope, df, z, x, sums):
    """Draws only the values that are observed, and adds them to their own pattern's sums."""
    scale = np.sqrt((df - 2) / rng.chisquare(df)) if df else 1.0
    limit, length = rng.random(), 0
    while length < len(mean) and limit < 1:
        z[length] = scale * rng.standard_normal()
        value = mean[length]
        for k in range(length + 1):
            value += root[length, k] * z[k]
        length += 1
        x[length] = value
        if length < len(mean):
            limit *= 1 + np.exp(intercept + slope * value)
    for i in range(length + 1):
        for j in range(i + 1):
            sums[length - 1, i, j] += x[i] * x[j]


@jit
def numba_rejections(rng, n, critical, rows, means, root, intercept, slope, df):
    m, p = means.shape
    sums, z, x = np.zeros((m, p, p + 1, p + 1)), np.zeros(p), np.ones(p + 1)
    whole, within, found = np.zeros((p + 1, p + 1)), np.zeros((p, p)), 0
    for _ in range(n):
        sums[:] = 0.0
        for g in range(m):
            mean, own = means[g], sums[g]
            for _ in range(rows):
                add_subject(rng, mean, root, intercept, slope, df, z, x, own)
        statistic = 0.0
        for last in range(p - 1, 0, -1):
            whole[:], within[:] = 0.0, 0.0
            for g in range(m):
                s = sums[g, last]
                for i in range(last + 2):
                    for j in range(i + 1):
                        whole[i, j] += s[i, j]
                        sums[g, last - 1, i, j] += s[i, j]
                        if j:
                            within[i - 1, j - 1] += s[i, j] - s[i, 0] * s[j, 0] / s[0, 0]
            count = whole[0, 0]
            statistic += count * np.log(last_pivot(whole, last + 2) / last_pivot(within, last + 1))
        found += statistic > critical
    return found


def numba_power(n, critical, *settings):
    return numba_rejections(np.random.Generator(np.random.SFC64(1)), n, critical, *settings) / n


def bootstrap_pvalue(statistic, design, arrays, n, chunk):
    """For arrays whose rows are sorted by pattern, and a statistic of speed.numpy_peers."""
    rng = np.random.Generator(np.random.SFC64(1))
    widths, donors = np.cumsum(design.blocks)[::-1], []
    for width in widths:
        rows = [x[~np.isnan(x[:, width - 1]), :width] for x in arrays]
        centred = np.concatenate([x - x.mean(axis=0) for x in rows])
        root = np.linalg.cholesky(centred.T @ centred / len(centred))
        donors.append(centred @ np.linalg.inv(root).T)
    observed = [
        [
            x[None, end - count : end, :w]
            for count, end, w in zip(c, np.cumsum(c), widths, strict=True)
        ]
        for x, c in zip(arrays, design.counts, strict=True)
    ]
    reached, limit = 0, statistic(design, observed)[0]
    for first in range(0, n, chunk):
        size = min(chunk, n - first)
        groups = [
            [
                pool.take(rng.integers(len(pool), size=(size, count)), axis=0)
                for pool, count in zip(donors, counts, strict=True)
            ]
            for counts in design.counts
        ]
        reached += np.count_nonzero(statistic(design, groups) >= limit)
    return (reached + 1) / (n + 1)
