"""The mixed model and conditional mean imputation, by dense algebra on the raw rows."""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.linalg import inv, slogdet, solve

import monomiss as mm


def make_trial(seed=0, sizes=(14, 12, 13), visits=3, gaps=False, stays=None):
    """A wide frame: arm, age, site, and y0 to y<visits>. Every subject has y0."""
    rng, n, p = np.random.default_rng(seed), sum(sizes), visits + 1
    arm, age = np.repeat(np.arange(len(sizes)), sizes), rng.normal(50, 8, n)
    y = rng.normal(size=(n, p)).cumsum(axis=1) + np.outer(arm, np.arange(p)) / 2 + age[:, None] / 9
    y[np.arange(p) >= np.resize(stays or [p, p, 2, p, p, p - 1, p, p, p, 1, p], n)[:, None]] = (
        np.nan
    )
    if gaps:
        y[::7, 1] = y[3::8, 2] = np.nan
    frame = pd.DataFrame(y).add_prefix("y")
    return frame.assign(arm=arm, age=age, site=np.resize(["east", "north", "west"], n))


def sample_of(frame, covariates=(), gaps="keep"):
    columns = [name for name in frame if name[0] == "y"]
    return mm.Sample.from_frame(frame, columns, "arm", gaps, covariates=list(covariates) or None)


class Trial(NamedTuple):
    y: np.ndarray  # (subjects, visits)
    group: np.ndarray
    x: np.ndarray  # (subjects, covariate columns)
    constant: list
    held: np.ndarray  # the covariates of an adjusted mean

    @classmethod
    def of(cls, frame, covariates=(), given=0, constant=()):
        columns = [name for name in frame if name[0] == "y"]
        y, x, shared, held = frame[columns[given:]].to_numpy(), [], [], []
        for name in [*covariates, *columns[:given]]:
            if name == "site":
                levels = sorted(set(frame.site))
                x += [frame.site == level for level in levels[1:]]
                held += [1 / len(levels)] * (len(levels) - 1)
            else:
                x.append(frame[name])
                held.append(np.average(frame[name], weights=(y == y).sum(axis=1)))
            shared += [name in constant] * (len(x) - len(shared))
        x = np.array(x, float).reshape(-1, len(y)).T
        return cls(y, frame.arm.to_numpy(), x, shared, np.array(held))

    def design(self, group, x):
        """One subject's, (visits, coefficients)."""
        eye = np.eye(self.y.shape[1])
        parts = [eye * (g == group) for g in range(self.group.max() + 1)]
        for value, one in zip(x, self.constant, strict=True):
            parts.append(value * (np.ones((len(eye), 1)) if one else eye))
        return np.hstack(parts)

    def without(self, i):
        return Trial(*(np.delete(array, i, axis=0) for array in self[:3]), *self[3:])


class Dense:
    """The fit, in the symbols of Kenward and Roger (1997)."""

    def __init__(self, trial, separate=False, reml=True, start=None):
        p, m = trial.y.shape[1], trial.group.max() + 1 if separate else 1
        subject, visit = np.nonzero(trial.y == trial.y)
        y = trial.y[subject, visit]
        x = np.array(list(map(trial.design, trial.group, trial.x)))[subject, visit]
        units = np.zeros((m, p * (p + 1) // 2, m, p, p))
        for c, (a, (i, j)) in itertools.product(
            range(m), enumerate(zip(*np.tril_indices(p), strict=True))
        ):
            units[c, a, c, i, j] = units[c, a, c, j, i] = 1
        units, whose = units.reshape(-1, m, p, p), trial.group[subject] * separate
        dv = units[:, whose[:, None], visit[:, None], visit] * (subject[:, None] == subject)
        theta = np.einsum("acii->a", units) * y.var() if start is None else start.theta
        for _ in range(500):
            v = np.tensordot(theta, dv, 1)
            vi = inv(v)
            phi = inv(x.T @ vi @ x)
            projection = vi - vi @ x @ phi @ x.T @ vi
            r, each = projection @ y, (projection if reml else vi) @ dv
            score = (dv @ r @ r - np.einsum("aii->a", each)) / 2
            expected = np.tensordot(each, each, ((1, 2), (2, 1))) / 2
            observed = (dv @ r) @ projection @ (dv @ r).T - expected
            step = solve(expected, score)
            if score @ step < 1e-20:
                break
            if score @ step < 1e-2:
                step = solve(observed, score)
            while np.linalg.eigvalsh(np.tensordot(theta + step, units, 1)).min() <= 0:
                step /= 2
            theta = theta + step
        else:
            raise AssertionError("the reference did not converge")
        self.theta, self.cov = theta, np.tensordot(theta, units, 1)
        self.beta, self.phi, self.w = phi @ x.T @ vi @ y, phi, inv(observed)
        size = (len(y) - reml * len(phi)) * np.log(2 * np.pi)
        self.loglik = -(size + slogdet(v)[1] - reml * slogdet(phi)[1] + y @ r) / 2
        half = dv @ (vi @ x)
        self.p = -(vi @ x).T @ half
        q = (half.transpose(0, 2, 1) @ vi @ np.tensordot(self.w, half, 1)).sum(axis=0)
        pp = (self.p @ phi @ np.tensordot(self.w, self.p, 1)).sum(axis=0)
        self.adjusted = phi + 2 * phi @ (q - pp) @ phi

    def contrast(self, c, adjust=True):
        """The estimate, its standard error and Satterthwaite's df."""
        slope = self.p @ (self.phi @ c) @ (self.phi @ c)
        df = 2 * (c @ self.phi @ c) ** 2 / (slope @ self.w @ slope)
        return c @ self.beta, np.sqrt(c @ (self.adjusted if adjust else self.phi) @ c), df

    def joint(self, c, adjust=True):
        """F and its denominator's df."""
        q, estimate = len(c), c @ self.beta
        wald = estimate @ solve(c @ (self.adjusted if adjust else self.phi) @ c.T, estimate) / q
        if not adjust:  # Fai and Cornelius (1996)
            rotated = np.linalg.eigh(c @ self.phi @ c.T)[1].T @ c
            e = sum(df / (df - 2) for _, _, df in map(self.contrast, rotated))
            return wald, 2 * e / (e - q)
        t = c.T @ solve(c @ self.phi @ c.T, c) @ self.phi @ self.p @ self.phi
        a1 = np.einsum("ab,aii,bjj", self.w, t, t)
        a2 = np.einsum("ab,aij,bji", self.w, t, t)
        b, g = (a1 + 6 * a2) / (2 * q), ((q + 1) * a1 - (q + 4) * a2) / ((q + 2) * a2)
        c1, c2, c3 = (each / (3 * q + 2 * (1 - g)) for each in (g, q - g, q + 2 - g))
        e = 1 / (1 - a2 / q)
        v = 2 / q * (1 + c1 * b) / ((1 - c2 * b) ** 2 * (1 - c3 * b))
        df = 4 + (q + 2) / (q * v / (2 * e**2) - 1)
        return wald * df / (e * (df - 2)), df


def impute(trial, fit, strategy, control, deltas):
    """Wolbers et al. (2022), subject by subject."""
    filled, cov = trial.y.copy(), fit.cov[0]
    for row, g, x in zip(filled, trial.group, trial.x, strict=True):
        seen = row == row
        k = np.flatnonzero(seen).max(initial=-1) + 1
        own, reference = trial.design(g, x) @ fit.beta, trial.design(control, x) @ fit.beta
        mean = own.copy()
        if strategy == "jump-to-reference":
            mean[k:] = reference[k:]
        elif strategy == "copy-reference" and k < len(row):
            mean = reference
        elif strategy == "copy-increments":
            mean[k:] = reference[k:] + ((own - reference)[k - 1] if k else 0)
        row[~seen] = (mean + cov[:, seen] @ solve(cov[seen][:, seen], (row - mean)[seen]))[~seen]
        row[k:] += deltas[g]
    return filled


def ancova(trial, values, control):
    m = trial.group.max() + 1
    slopes = np.linalg.lstsq(np.hstack([np.eye(m)[trial.group], trial.x]), values, rcond=None)[0]
    return np.delete(slopes[:m] - slopes[control], control)


class Jackknife:
    def __init__(self, trial):
        self.trial, self.fit = trial, Dense(trial)
        self.others = [trial.without(i) for i in range(len(trial.y))]
        self.fits = [Dense(each, start=self.fit) for each in self.others]

    def analyse(self, strategy, control, weights, deltas, variance):
        """The estimates and their standard errors."""
        full = impute(self.trial, self.fit, strategy, control, deltas)
        offsets = full - impute(self.trial, self.fit, "mar", control, 0 * deltas)
        found = []
        for i, (trial, fit) in enumerate(zip(self.others, self.fits, strict=True)):
            if variance == "jackknife":
                filled = impute(trial, fit, strategy, control, deltas)
            else:
                filled = impute(trial, fit, "mar", control, 0 * deltas) + np.delete(offsets, i, 0)
            found.append(ancova(trial, filled @ weights, control))
        errors = np.sqrt((len(found) - 1) * np.var(found, axis=0))
        return ancova(self.trial, full @ weights, control), errors
