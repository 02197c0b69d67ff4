"""A user's generator, where other processes can import it."""

import numpy as np


def trials(rng, size, skip=0.0, effect=0.5):
    groups = []
    for g, rows in enumerate((14, 18, 16)):
        y = 1000 + rng.standard_normal((size, rows, 3)).cumsum(axis=2) + [0, 0, effect * (g == 1)]
        y[np.arange(3) >= rng.choice([1, 2, 3], (size, rows, 1), p=[0.1, 0.1, 0.8])] = np.nan
        y[..., 1][rng.random((size, rows)) < skip] = np.nan
        y[rng.random(size) < 0.3, -1] = np.nan  # a subject who was never enrolled
        groups.append(y)
    return groups
