"""The normal likelihood of the observed values, and its maxima by Anderson's (1957) regressions."""

import numpy as np

from reference.rows import lengths_of, logdet, observing


def loglik(groups, means, covs):
    """The sum of the rows' log densities, each over the variables that it has."""
    total = 0.0
    for rows, mean, cov in zip(groups, means, covs, strict=True):
        lengths = lengths_of(rows)
        for k in set(lengths.tolist()):
            gaps = rows[lengths == k, :k] - mean[:k]
            squares = np.sum(gaps * np.linalg.solve(cov[:k, :k], gaps.T).T)
            total -= (squares + len(gaps) * logdet(2 * np.pi * cov[:k, :k])) / 2
    return total


def common_covariance(groups, agree=0, known=None):
    """Means and covariances, when the first `agree` means are the same, or equal `known`."""
    m, p = len(groups), groups[0].shape[1]
    origin = np.zeros(p) if known is None else known
    means, cov = np.zeros((m, p)), np.zeros((p, p))
    for i in range(p):
        parts = [observing(rows - origin, i + 1) for rows in groups]
        values = np.concatenate(parts)
        intercepts = np.eye(m) if i >= agree else np.ones((m, 1 if known is None else 0))
        x = np.hstack([values[:, :i], np.repeat(intercepts, list(map(len, parts)), axis=0)])
        beta = np.linalg.lstsq(x, values[:, i], rcond=None)[0]
        slopes = beta[:i]
        means[:, i] = intercepts @ beta[i:] + means[:, :i] @ slopes
        cov[i, :i] = cov[:i, i] = cov[:i, :i] @ slopes
        cov[i, i] = np.mean((values[:, i] - x @ beta) ** 2) + slopes @ cov[:i, i]
    return means + origin, np.array([cov] * m)


def separate(groups):
    means, covs = zip(*(common_covariance([rows]) for rows in groups), strict=True)
    return np.concatenate(means), np.concatenate(covs)


def all_common(groups):
    return common_covariance(groups, agree=groups[0].shape[1])


def known_covariance(groups, cov):
    """The means by generalised least squares."""
    means = []
    for rows in groups:
        information, score = np.zeros_like(cov), np.zeros(len(cov))
        for row, k in zip(rows, lengths_of(rows), strict=True):
            precision = np.linalg.inv(cov[:k, :k])
            information[:k, :k] += precision
            score[:k] += precision @ row[:k]
        means.append(np.linalg.solve(information, score))
    return np.array(means), np.array([cov] * len(groups))


def spherical(groups):
    means = np.array([np.nanmean(rows, axis=0) for rows in groups])
    gaps = np.concatenate([rows - mean for rows, mean in zip(groups, means, strict=True)])
    return means, np.array([np.nanmean(gaps**2) * np.eye(gaps.shape[1])] * len(groups))


def ratio(groups, null, alternative):
    """-2 log(lambda), from two pairs of means and covariances."""
    return 2 * (loglik(groups, *alternative) - loglik(groups, *null))


def little(groups, means, covs):
    """Little's (1988) d^2 and its degrees of freedom, summed over the groups."""
    statistic = df = 0
    for rows, mean, cov in zip(groups, means, covs, strict=True):
        lengths = lengths_of(rows)
        for k in set(lengths.tolist()):
            gap = rows[lengths == k, :k].mean(axis=0) - mean[:k]
            statistic += np.sum(lengths == k) * gap @ np.linalg.solve(cov[:k, :k], gap)
            df += k
    return statistic, df - means.size
