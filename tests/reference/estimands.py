"""Events, strategies and multiple imputation, subject by subject on the raw rows."""

from typing import NamedTuple

import numpy as np
from numpy.linalg import inv, solve

from reference.mixed import Dense, Trial


class Retrieved(Trial):
    """Its last covariate is the first visit of retrieved dropout, which the regression skips."""

    __slots__ = ()

    def design(self, group, x):
        after = np.outer(
            np.arange(self.y.shape[1]) >= x[-1], np.arange(self.group.max() + 1) == group
        )
        return np.hstack([super().design(group, x[:-1]), after])


class Estimand(NamedTuple):
    trial: Trial
    events: np.ndarray  # the first visit affected; the number of visits for none
    strategies: np.ndarray
    control: int
    separate: bool = False

    @classmethod
    def of(cls, trial, stated, strategies, control, separate=False):
        last = (~np.isnan(trial.y) * np.arange(1, 1 + trial.y.shape[1])).max(axis=1)
        events = np.where(np.isnan(stated), last, stated).astype(int)
        return cls(trial, events, np.broadcast_to(strategies, len(events)), control, separate)

    def without(self, i):
        return Estimand(self.trial.without(i), *(np.delete(x, i) for x in self[1:3]), *self[3:])

    @property
    def modelled(self):
        trial, p = self.trial, self.trial.y.shape[1]
        retrieved = self.strategies == "retrieved-dropout"
        kept = retrieved | (self.strategies == "mar")
        y = np.where((np.arange(p) >= self.events[:, None]) & ~kept[:, None], np.nan, trial.y)
        if not retrieved.any():
            return trial._replace(y=y)
        x = np.column_stack([trial.x, np.where(retrieved, self.events, p)])
        return Retrieved(y, trial.group, x, *trial[3:])

    def laws(self, beta, covs, at_random=False):
        """Each subject's assumed mean and covariance (Carpenter, Roger and Kenward 2013)."""
        model = self.modelled
        for g, x, k, strategy in zip(model.group, model.x, *self[1:3], strict=True):
            mean, reference = model.design(g, x) @ beta, model.design(self.control, x) @ beta
            cov, other = covs[g * self.separate].copy(), covs[self.control * self.separate]
            if at_random or k == len(mean) or strategy in ("mar", "retrieved-dropout"):
                pass
            elif strategy == "last-mean-carried-forward":
                mean[k:] = mean[k - 1]
            elif strategy == "copy-reference":
                mean, cov = reference, other
            else:
                kept = (mean - reference)[k - 1] * (k > 0 and strategy == "copy-increments")
                mean[k:] = reference[k:] + kept
                slopes = other[k:, :k] @ inv(other[:k, :k])
                cov[k:, :k] = slopes @ cov[:k, :k]
                cov[:k, k:] = cov[k:, :k].T
                cov[k:, k:] = other[k:, k:] - slopes @ (other - cov)[:k, :k] @ slopes.T
            yield mean, cov

    def filled(self, beta, covs, deltas=None, at_random=False, rng=None):
        filled, laws = self.trial.y.copy(), self.laws(beta, covs, at_random)
        for row, g, k, (mean, cov) in zip(filled, self.trial.group, self.events, laws, strict=True):
            if (lost := np.isnan(row)).any():
                slopes = solve(cov[~lost][:, ~lost], cov[~lost][:, lost]).T
                row[lost] = mean[lost] + slopes @ (row - mean)[~lost]
                if rng is not None:
                    left = cov[lost][:, lost] - slopes @ cov[~lost][:, lost]
                    row[lost] += np.linalg.cholesky(left) @ rng.normal(size=lost.sum())
                if deltas is not None:
                    row += deltas[g] * (lost & (np.arange(len(row)) >= k))
        return filled

    def jackknife(self, weights, deltas, anchored=False):
        """The differences and then the means, and their standard errors."""
        fit = Dense(self.modelled, self.separate)
        full = self.filled(fit.beta, fit.cov, deltas)
        offsets, found = full - self.filled(fit.beta, fit.cov, at_random=True), []
        for i in range(len(full)):
            other = self.without(i)
            own = Dense(other.modelled, self.separate, start=fit)
            filled = other.filled(own.beta, own.cov, None if anchored else deltas, anchored)
            filled += np.delete(offsets, i, axis=0) * anchored
            found.append(regression(other.trial, filled @ weights, self.control)[0])
        errors = np.sqrt((len(found) - 1) * np.var(found, axis=0))
        return regression(self.trial, full @ weights, self.control)[0], errors

    def bootstrap_fit(self, rng):
        """REML with weights as frequencies, by the EM algorithm with the coefficients missing."""
        model, p = self.modelled, self.trial.y.shape[1]
        weights = rng.exponential(size=len(model.y))
        weights /= weights.mean()
        x, seen = np.array(list(map(model.design, model.group, model.x))), ~np.isnan(model.y)
        y, both, cov = np.nan_to_num(model.y), seen[:, None] & seen[..., None], np.eye(p)
        for _ in range(25):
            precision = inv(np.where(both, cov, np.eye(p))) * both
            weighted = weights[:, None, None] * precision @ x
            phi = inv(np.tensordot(weighted, x, ((0, 1), (0, 1))))
            beta = phi @ np.tensordot(y, weighted, 2)
            r, gain = y - x @ beta, cov @ precision
            spread = r[:, None] * r[..., None] + x @ phi @ x.swapaxes(1, 2) - cov
            cov = cov + np.average(gain @ spread @ gain.swapaxes(1, 2), axis=0, weights=weights)
        return beta, [cov]


def regression(trial, values, control):
    """The differences and then the means at the covariates' mean; their errors; and the df."""
    eye = np.eye(m := trial.group.max() + 1)
    x = np.hstack([eye[trial.group], trial.x - trial.x.mean(axis=0)])
    rows = np.vstack([np.delete(eye - eye[control], control, axis=0), eye])
    beta, squares = np.linalg.lstsq(x, values, rcond=None)[:2]
    df, leverages = len(x) - len(beta), np.diag(rows @ inv(x.T @ x)[:m, :m] @ rows.T)
    return rows @ beta[:m], np.sqrt(squares / df * leverages), df
