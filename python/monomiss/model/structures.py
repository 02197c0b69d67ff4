"""Covariance structures. Each entry of the covariance is a product of powers of parameters."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple

import numpy as np

from monomiss._types import FloatArray


class Structure(NamedTuple):
    """The core derives the two derivatives and the start from `entry`."""

    words: str
    entry: Callable[[int, int], Iterable[tuple[Hashable, float]]]
    """For visits i >= j, each parameter's name and power, which is a multiple of a half. On the
    diagonal they must come to one variance."""

    def powers(self, visits: int) -> tuple[int, FloatArray]:
        """The number of parameters, and rows of an entry, a parameter and twice its power."""
        numbers: dict[Hashable, int] = {}
        rows = []
        for entry, (i, j) in enumerate(np.transpose(np.tril_indices(visits)).tolist()):
            halves: Counter[Hashable] = Counter()
            for name, power in self.entry(i, j):
                halves[name] += round(2 * power)
            rows += [
                (entry, numbers.setdefault(k, len(numbers)), n) for k, n in halves.items() if n
            ]
        return len(numbers), np.array(rows, dtype=np.float64)


STRUCTURES = {"us": Structure("unstructured", lambda i, j: [((i, j), 1)])}
