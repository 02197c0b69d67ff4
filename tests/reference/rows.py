"""Raw rows with dropout: one array per group, NaN for missing, columns in monotone order."""

import numpy as np

# (blocks, counts), for one to five steps, with unequal groups and patterns that some groups lack.
DESIGNS = {
    "1 variable": ((1,), [(5,), (8,)]),
    "1 step": ((3,), [(7,), (11,), (9,)]),
    "2 steps": ((2, 2), [(9, 4), (12, 1)]),
    "2 steps, different": ((1, 2, 2), [(11, 5, 0), (9, 0, 6), (10, 0, 0)]),
    "3 steps": ((2, 1, 3), [(12, 3, 5), (15, 6, 2)]),
    "4 steps": ((1, 2, 1, 1), [(10, 0, 3, 2), (13, 4, 0, 1), (9, 2, 2, 0), (11, 1, 1, 1)]),
    "5 steps": ((1, 1, 2, 1, 2), [(14, 2, 3, 0, 4), (17, 1, 0, 5, 2), (15, 3, 1, 1, 0)]),
}


def covariance(p):
    """A covariance with unequal variances and correlations."""
    spread = 1 + np.arange(p) % 3 / 2
    return 0.6 ** np.abs(np.subtract.outer(range(p), range(p))) * np.outer(spread, spread)


def drop_out(values, blocks, counts):
    """Sets to NaN, in place, what the rows of each pattern lack. Leading axes are data sets."""
    lengths = np.repeat(np.cumsum(blocks)[::-1], counts)
    values[..., np.arange(sum(blocks)) >= lengths[:, None]] = np.nan
    return values


def make_groups(blocks, counts, seed=0):
    """Shuffled rows from populations that differ in mean and covariance."""
    rng, p = np.random.default_rng(seed), sum(blocks)
    groups = []
    for own in counts:
        factor = np.linalg.cholesky(covariance(p)) * rng.uniform(0.8, 1.25, p)
        values = rng.normal(1, 0.4, p) + rng.standard_normal((sum(own), p)) @ factor.T
        groups.append(rng.permutation(drop_out(values, blocks, own)))
    return groups


def lengths_of(rows):
    return np.count_nonzero(~np.isnan(rows), axis=1)


def blocks_of(groups):
    """The (start, end) of each block."""
    ends = sorted(set(np.concatenate([lengths_of(rows) for rows in groups]).tolist()) - {0})
    return list(zip([0, *ends], ends, strict=False))


def observing(rows, end):
    """The first `end` columns of the rows that have them all."""
    return rows[lengths_of(rows) >= end, :end]


def scatter(rows):
    centred = rows - rows.mean(axis=0)
    return centred.T @ centred


def logdet(matrix):
    return np.linalg.slogdet(matrix)[1]


def first_mean(summaries):
    """A user's statistic that other processes can import."""
    return summaries.mean(0)[..., 0, 0]
