"""Box's M and the test of independent sets, by one regression for each variable on raw rows."""

import numpy as np


def _monotone_order(groups):
    return np.argsort(np.isnan(np.concatenate(groups)).sum(axis=0), kind="stable").tolist()


def _regression(groups, variable, on):
    """With an intercept for each group: the rows, and the residual sum of squares."""
    seen = [rows[~np.isnan(rows[:, variable])] for rows in groups]
    values = np.concatenate(seen)
    x = np.hstack([np.repeat(np.eye(len(seen)), [len(s) for s in seen], axis=0), values[:, on]])
    coefficients = np.linalg.lstsq(x, values[:, variable], rcond=None)[0]
    return len(x), ((values[:, variable] - x @ coefficients) ** 2).sum()


def box_m(groups):
    order, found = _monotone_order(groups), 0.0
    for i, variable in enumerate(order):
        for sign, some in [(1, groups), *((-1, [rows]) for rows in groups)]:
            n, squares = _regression(some, variable, order[:i])
            found += sign * (n - len(some)) * np.log(squares / (n - len(some)))
    return found


def independence(groups, sets):
    order, found = _monotone_order(groups), 0.0
    for i, variable in enumerate(order):
        own = next(each for each in sets if variable in each)
        n, everything = _regression(groups, variable, order[:i])
        found += n * np.log(
            _regression(groups, variable, [j for j in order[:i] if j in own])[1] / everything
        )
    return found
