"""Sakai, Yagi and Seo, sections 4 and 5, for any number of steps."""

import numpy as np
from scipy import stats

from reference.rows import blocks_of, lengths_of, logdet, observing, scatter


def _regression(rows, start):
    """The intercepts eta and the residual scatter V of a block on the variables before it."""
    x = np.column_stack([np.ones(len(rows)), rows[:, :start]])
    beta = np.linalg.lstsq(x, rows[:, start:], rcond=None)[0]
    return beta[0], scatter(rows[:, start:] - x @ beta)


def _ratio(own, sizes, pooled):
    """-2 log of the product of |V_g / n_g|^(n_g / 2) over |pooled / n|^(n / 2)."""
    n = sum(sizes)
    return n * logdet(pooled / n) - sum(k * logdet(v / k) for v, k in zip(own, sizes, strict=True))


def _rho3(p, sizes):
    n, m = sum(sizes), len(sizes)
    return 1 - (2 * p**2 + 9 * p + 11) / (6 * n * (p + 3) * (m - 1)) * (np.sum(n / sizes) - 1)


def _rho4(p, degrees):
    spread = np.sum(1 / degrees) - 1 / sum(degrees)
    return 1 - (2 * p**2 + 3 * p - 1) / (6 * (p + 1) * (len(degrees) - 1)) * spread


def statistics(groups):
    """-2 log of lambda, tau and phi. Tau keeps the double-dagger factors, as the tables do."""
    plain = tau = phi = 0.0
    for start, end in blocks_of(groups):
        parts = [observing(rows, end) for rows in groups]
        sizes = np.array([len(part) for part in parts])
        etas, own = zip(*(_regression(part, start) for part in parts), strict=True)
        eta, common = _regression(np.concatenate(parts), start)
        between = sum(n * np.outer(e - eta, e - eta) for n, e in zip(sizes, etas, strict=True))
        xi = _ratio(own, sizes, common)
        dagger = _ratio(own, sizes, sum(own) + between)
        degrees = sizes - start - 1
        plain += xi
        tau += _rho3(end - start, sizes) * dagger + (xi - dagger)
        phi += _rho4(end - start, degrees) * _ratio(own, degrees, sum(own))
        phi += xi - _ratio(own, sizes, sum(own))
    return plain, tau, phi


def _interpolated(groups, formula):
    p = groups[0].shape[1]
    lengths = np.concatenate([lengths_of(rows) for rows in groups])
    weight = lengths[lengths < p].mean() / p if (lengths < p).any() else 0
    complete = np.array([len(observing(rows, p)) for rows in groups])
    everyone = np.array([len(rows) for rows in groups])
    return (1 - weight) * formula(p, complete) + weight * formula(p, everyone)


def rho_l(groups):
    return _interpolated(groups, _rho3)


def q_star(groups, alpha):
    def percentile(p, sizes):
        n, m = sum(sizes), len(sizes)
        f, cubic = p * (p + 3) * (m - 1) / 2, 2 * p**2 + 9 * p + 11
        x, nu = stats.chi2.isf(alpha, f), cubic / (6 * (p + 3) * (m - 1))
        s1, s2 = np.sum(n / sizes) - 1, np.sum((n / sizes) ** 2) - 1
        gamma = 6 * p * (p + 1) * (p + 2) * (p + 3) * s2
        gamma = (gamma - cubic**2 * (2 * p - 1) / (p * (p + 3) * (m - 1)) * s1**2) / 288
        second = nu**2 * s1**2 + 2 * gamma / f + 2 * gamma / (f * (f + 2)) * x
        return x + nu / n * s1 * x + x * second / n**2

    return _interpolated(groups, percentile)
