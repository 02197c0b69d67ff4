"""Yagi and Seo, sections 2 to 4, for any number of steps."""

import numpy as np
from scipy import stats

from reference import likelihood
from reference.rows import blocks_of, lengths_of, observing, scatter


def _extension(matrix, k):
    """The paper's T and G: the identity on the first k variables, above the slopes on them."""
    return np.linalg.solve(matrix[:k, :k], matrix[:k]).T


def _steps(rows, groups):
    """For each incomplete pattern, longest first: p_i, its rows, and the longer rows."""
    lengths = lengths_of(rows)
    for _, k in blocks_of(groups)[-2::-1]:
        yield k, rows[lengths == k, :k], rows[lengths > k, :k]


def _d(own, longer):
    return len(own) / (len(own) + len(longer)) * (own.mean(axis=0) - longer.mean(axis=0))


def pooled_covariance(groups):
    """Theorem 2.1."""
    p = groups[0].shape[1]
    everyone = np.concatenate(groups)
    cov = np.zeros((p, p))
    for rows in groups:
        big_l, g = scatter(observing(rows, p)), np.eye(p)
        cov += big_l / len(observing(everyone, p))
        for k, own, longer in _steps(rows, groups):
            g, big_l = g @ _extension(big_l, k), big_l[:k, :k]
            if len(own):
                n, before, d = len(own), len(longer), _d(own, longer)
                gain = scatter(own) + before * (before + n) / n * np.outer(d, d)
                cov += g @ (gain - n / before * big_l) @ g.T / len(observing(everyone, k))
                big_l = big_l + gain
    return cov


def _mean_and_gamma(rows, groups, cov, corrected):
    complete = observing(rows, len(cov))
    mean, gamma = complete.mean(axis=0), cov / len(complete)
    for k, own, longer in _steps(rows, groups):
        if len(own):
            t, share = _extension(cov, k), len(own) / (len(longer) * (len(longer) + len(own)))
            mean = mean + t @ _d(own, longer)
            gamma = gamma - share * t @ cov[:k]
            if corrected:
                gamma = gamma + share * k / (len(longer) - k - 2) * (cov - t @ cov[:k])
    return mean, gamma


def comparisons(groups, pairs, pooling="mle", corrected=False):
    """For each pair, the difference of the means and its estimated covariance Gamma."""
    own_slopes = pooling == "yagi-seo"
    cov = pooled_covariance(groups) if own_slopes else likelihood.common_covariance(groups)[1][0]
    each = [_mean_and_gamma(rows, groups, cov, corrected) for rows in groups]
    return [(each[a][0] - each[b][0], each[a][1] + each[b][1]) for a, b in pairs]


def largest_t2(*args, **options):
    return max(d @ np.linalg.solve(gamma, d) for d, gamma in comparisons(*args, **options))


def percentiles(groups, alpha):
    """YS-L and YS-F, in the form for m groups that the paper's tables use."""
    m, p = len(groups), groups[0].shape[1]
    lengths = lengths_of(np.concatenate(groups))

    def t2(n):
        return n * p / (n - m - p + 1) * stats.f.isf(alpha, p, n - m - p + 1)

    d = lengths[lengths < p].mean() / p if (lengths < p).any() else 0
    return (1 - d) * t2(np.sum(lengths == p)) + d * t2(len(lengths)), t2(lengths.sum() / p)
