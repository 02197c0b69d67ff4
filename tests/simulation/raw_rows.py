"""A plain NumPy simulation of raw rows, and checks of simulated values. It shares no code with
the library. Every statistical check allows 4.5 standard errors, or the p-value that matches."""

import numpy as np
from scipy import stats

MOST_ERRORS = 4.5
LEAST_PVALUE = 1e-5


def decaying(p, rho):
    return rho ** np.abs(np.subtract.outer(np.arange(p), np.arange(p)))


def uneven_cov(p, rho):
    """A covariance with unequal variances, so that no order of the variables is like another."""
    spread = np.linspace(0.8, 1.4, p)
    return decaying(p, rho) * np.outer(spread, spread)


def draw_rows(design, size, means, covs, seed):
    """One array (size, rows, p) per group, complete rows first."""
    rng = np.random.default_rng(seed)
    ends = np.cumsum(design.blocks)
    groups = []
    for counts, mean, cov in zip(design.counts, means, covs, strict=True):
        rows = rng.standard_normal((size, sum(counts), ends[-1])) @ np.linalg.cholesky(cov).T + mean
        lengths = np.repeat(ends[::-1], counts)
        rows[:, np.arange(ends[-1]) >= lengths[:, None]] = np.nan
        groups.append(rows)
    return groups


def equal_populations(groups):
    return _deviance(groups, _about_grand_mean) - sum(_deviance([x], _within) for x in groups)


def equal_covariances(groups):
    return _deviance(groups, _within) - sum(_deviance([x], _within) for x in groups)


def equal_means(groups, given=0):
    return _deviance(groups, _about_grand_mean, given) - _deviance(groups, _within, given)


def given_mean(groups, mean, given=0):
    about_mean = _deviance([groups[0] - mean], lambda parts: parts[0], given)
    return about_mean - _deviance(groups, _within, given)


def sphericity(groups):
    cells = sum(np.isfinite(x[0]).sum() for x in groups)
    squares = sum(np.nansum((x - np.nanmean(x, 1, keepdims=True)) ** 2, (1, 2)) for x in groups)
    return cells * np.log(squares / cells) - sum(_deviance([x], _within) for x in groups)


def _deviance(groups, centred, given=0):
    """The sum of n log(RSS / n) over the regressions of each variable on those before it."""
    observed = np.array([np.isfinite(x[0]).sum(axis=0) for x in groups]).T
    deviance = 0
    for counts in np.unique(observed, axis=0):
        block = np.flatnonzero((observed == counts).all(axis=1))
        rows = centred([x[:, :n, : block[-1] + 1] for x, n in zip(groups, counts, strict=True)])
        roots = np.linalg.cholesky(rows.transpose(0, 2, 1) @ rows).diagonal(axis1=1, axis2=2)
        deviance += counts.sum() * np.log(roots[:, block[block >= given]] ** 2 / counts.sum()).sum(
            1
        )
    return deviance


def _within(parts):
    return np.concatenate([x - x.mean(axis=1, keepdims=True) for x in parts], axis=1)


def _about_grand_mean(parts):
    return _within([np.concatenate(parts, axis=1)])


def assert_same_law(one, other):
    """By the Kolmogorov-Smirnov distance, and by the mean rank, which sees a shift sooner."""
    assert np.isfinite(one).all()
    assert np.isfinite(other).all()
    one, other = np.sort(one), np.sort(other)
    shares = np.searchsorted(one, other) / len(one)
    size = 1 / (1 / len(one) + 1 / len(other))
    distance = np.abs(shares - np.arange(0.5, len(other)) / len(other)).max()
    assert stats.kstwobign.sf(distance * size**0.5) > LEAST_PVALUE
    assert abs(shares.mean() - 0.5) < MOST_ERRORS / (12 * size) ** 0.5


def assert_follows(values, isf, bins=20):
    """By the counts between quantiles of the law, out to where ten values are expected."""
    values = np.sort(values, axis=None)
    assert np.isfinite(values).all()
    far = 10.0 ** np.arange(-6, -2)
    far = far[far * len(values) >= 10]
    levels = np.concatenate([1 - far, np.arange(bins - 1, 0, -1) / bins, far[::-1]])
    counts = np.diff(np.searchsorted(values, isf(levels)), prepend=0, append=len(values))
    expected = -np.diff(levels, prepend=1, append=0) * len(values)
    assert stats.chisquare(counts, expected).pvalue > LEAST_PVALUE


def assert_rate(rate, expected, n):
    assert abs(float(rate) - expected) < MOST_ERRORS * (expected * (1 - expected) / n) ** 0.5


def assert_uncorrelated(one, other):
    """In their values and in their squares."""
    one, other = np.ravel(one), np.ravel(other)
    for power in (1, 2):
        assert abs(np.corrcoef(one**power, other**power)[0, 1]) < MOST_ERRORS / len(one) ** 0.5


def innovations(noise, shape, rng):
    """Rows with mean 0 and covariance I, from NumPy's own generators."""
    kind, z = type(noise).__name__, rng.standard_normal(shape)
    if kind == "StudentT":
        return z * np.sqrt((noise.df - 2) / rng.chisquare(noise.df, (*shape[:-1], 1)))
    if kind == "Skewed":
        k = 4 / noise.skewness**2
        return np.sign(noise.skewness) * (rng.gamma(k, size=shape) - k) / k**0.5
    if kind == "Contaminated":
        scales = np.where(rng.random((*shape[:-1], 1)) < noise.share, noise.scale, 1)
        return z * scales / (1 - noise.share + noise.share * noise.scale**2) ** 0.5
    return z


def draw_trials(design, size, means, covs, noise, seed):
    """As draw_rows, for a RandomDesign with intercepts. Each visit has its own coin."""
    rng, groups = np.random.default_rng(seed), []
    for g, (mean, cov) in enumerate(zip(means, covs, strict=True)):
        shape = size, design.sizes[g], len(mean)
        rows = innovations(noise, shape, rng) @ np.linalg.cholesky(cov).T + mean
        odds = design.on_last[g] * rows[..., :-1] + design.on_missed[g] * rows[..., 1:]
        leaves = rng.logistic(size=odds.shape) < odds + design.intercept[g]
        rows[..., 1:][leaves.cumsum(axis=-1) > 0] = np.nan
        groups.append(rows)
    return groups


def draw_trials_with_gaps(design, size, means, covs, seed):
    """The same for a design with skip, visit by visit."""
    rng, groups = np.random.default_rng(seed), []
    for g, (mean, cov) in enumerate(zip(means, covs, strict=True)):
        rows = rng.multivariate_normal(mean, cov, (size, design.sizes[g]))
        last, gone = rows[..., 0], np.zeros(rows.shape[:2], bool)
        for j in range(1, len(mean)):
            odds = design.on_last[g] * last + design.on_missed[g] * rows[..., j]
            gone |= rng.logistic(size=gone.shape) < odds + design.intercept[g][j - 1]
            missing = gone | (rng.random(gone.shape) < design.skip[g][j - 1])
            last = np.where(missing, last, rows[..., j])
            rows[missing, j] = np.nan
        groups.append(rows)
    return groups
