"""The power of EqualPopulations in numba, on sufficient statistics, without allocating."""

import numba
import numpy as np

jit = numba.njit(fastmath=True, error_model="numpy")


@jit
def block_logdet(s, first, last, work):
    product = 1.0
    for i in range(last):
        for j in range(i + 1):
            rest = s[i, j]
            for k in range(j):
                rest -= work[i, k] * work[j, k]
            if j < i:
                work[i, j] = rest * work[j, j]
            else:
                work[i, i] = 1 / np.sqrt(rest)
                if i >= first:
                    product *= rest
    return np.log(product)


@jit
def add_pattern(rng, rows, width, mean, factor, sums, products, a, b, z):
    """Adds the sums and cross-products of `rows` new rows, by Bartlett's decomposition."""
    for i in range(width):
        z[i] = rng.standard_normal()
        for j in range(i):
            a[i, j] = rng.standard_normal()
        a[i, i] = np.sqrt(2 * rng.standard_gamma((rows - 1 - i) / 2))
    for i in range(width - 1, -1, -1):
        for j in range(i + 1):
            value = 0.0
            for k in range(j, i + 1):
                value += factor[i, k] * a[k, j]
            b[i, j] = value
        value = 0.0
        for k in range(i + 1):
            value += factor[i, k] * z[k]
        z[i] = mean[i] + value / np.sqrt(rows)
    for i in range(width):
        sums[i] += rows * z[i]
        for j in range(i + 1):
            value = rows * z[i] * z[j]
            for k in range(j + 1):
                value += b[i, k] * b[j, k]
            products[i, j] += value


@jit
def fitted(n, sums, products, first, last, s, work):
    for i in range(last):
        mean = sums[i] / n
        for j in range(i + 1):
            s[i, j] = products[i, j] - mean * sums[j]
    return n * (block_logdet(s, first, last, work) - (last - first) * np.log(n))


@jit
def rejections(rng, edges, counts, means, factors, critical, n):
    m, p = means.shape
    sums, products, rows = np.zeros((m + 1, p)), np.zeros((m + 1, p, p)), np.zeros(m)
    a, b, z = np.zeros((p, p)), np.zeros((p, p)), np.zeros(p)
    found = 0
    for _ in range(n):
        sums[:], products[:], rows[:] = 0.0, 0.0, 0.0
        statistic = 0.0
        for pattern in range(counts.shape[1]):
            first, last = edges[-pattern - 2], edges[-pattern - 1]
            for g in range(m):
                count = counts[g, pattern]
                add_pattern(rng, count, last, means[g], factors[g], sums[g], products[g], a, b, z)
                rows[g] += count
                statistic -= fitted(rows[g], sums[g], products[g], first, last, a, b)
                for i in range(last):
                    sums[m, i] = sums[g, i] + (sums[m, i] if g else 0.0)
                    for j in range(i + 1):
                        products[m, i, j] = products[g, i, j] + (products[m, i, j] if g else 0.0)
            statistic += fitted(rows.sum(), sums[m], products[m], first, last, a, b)
        found += statistic > critical
    return found


def power(design, means, covs, critical, n, seed):
    rng = np.random.Generator(np.random.SFC64(seed))
    edges, counts = np.cumsum([0, *design.blocks]), np.array(design.counts, dtype=float)
    return rejections(rng, edges, counts, means, np.linalg.cholesky(covs), critical, n) / n
