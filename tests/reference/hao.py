"""Hao and Krishnamoorthy, sections 3 to 5."""

import math

import numpy as np
from scipy import stats

from reference.rows import blocks_of, logdet, observing, scatter


def _blocks(rows):
    """Each block's N_l, q_l and p_l."""
    return [(len(observing(rows, end)), start, end - start) for start, end in blocks_of([rows])]


def modified_statistic(rows, cov, mean=None):
    """-2 ln A of section 3.4, or with a mean -2 ln delta of section 4."""
    statistic = 0.0
    for q, end in blocks_of([rows]):
        y = observing(rows if mean is None else rows - mean, end)
        x = np.linalg.solve(np.linalg.cholesky(cov[:end, :end]), y.T).T
        s, n, width = scatter(x), len(x) - q - 1, end - q
        residual = logdet(s) - logdet(s[:q, :q])
        statistic += np.trace(s[q:, q:]) - n * residual - n * width * (1 - math.log(n))
        if mean is not None:
            statistic += len(x) * np.sum(x[:, q:].mean(axis=0) ** 2)
    return statistic


def satterthwaite(rows, with_mean):
    """a and b, from equation 3.10."""
    first = variance = 0.0
    for size, q, p in _blocks(rows):
        rho = 1 - (2 * p**2 + 3 * p - 1) / (6 * (size - q - 1) * (p + 1))
        f, plain = p * (p + 1) / 2, q * p + p * with_mean
        first += f / rho + plain
        variance += 2 * f / rho**2 + 2 * plain
    a = variance / (2 * first)
    return a, first / a


def normal_ratios(rows, alpha):
    """The percentiles of estimate / truth in equation 5.4."""
    m = -sum(p * math.log(n / (n - q - 1)) for n, q, p in _blocks(rows))
    v = sum(2 * p / (n - q - 1) for n, q, p in _blocks(rows))
    return np.exp(m + stats.norm.ppf([alpha / 2, 1 - alpha / 2]) * math.sqrt(v))


def chi2_ratios(rows, alpha):
    """Those of equation 5.11."""
    p = rows.shape[1]
    halves = [(n - q - i) / 2 for n, q, width in _blocks(rows) for i in range(1, width + 1)]
    m1, m2 = (
        2**r * math.exp(sum(math.lgamma(h + r / p) - math.lgamma(h) for h in halves))
        for r in (1, 2)
    )
    a = (m2 - m1**2) / (2 * m1)
    points = a * stats.chi2.ppf([alpha / 2, 1 - alpha / 2], m1 / a)
    return points**p / math.prod(n**width for n, _, width in _blocks(rows))
