"""Covariance structures. Each entry of the covariance is a product of powers of parameters."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

from monomiss._types import FloatArray
from monomiss.errors import DataError, Option


class Structure(NamedTuple):
    """The core derives the two derivatives and the start from `entry`."""

    words: str
    entry: Callable[[int, int], Iterable[tuple[Hashable, float]]]
    """For visits i >= j, each parameter's name and power, which is a multiple of a half. On the
    diagonal they must come to one variance."""
    sas: str = ""
    has_lags: bool = True
    """Whether it depends on the order of the visits."""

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


def _each(i: int, j: int) -> list[tuple[Hashable, float]]:
    """A variance for each visit."""
    return [(("variance", i), 0.5), (("variance", j), 0.5)]


def _links(i: int, j: int) -> list[tuple[Hashable, float]]:
    return [(("link", k), 1) for k in range(j, i)]


_ONE = ("variance", 1)

# The parameters are those of SAS or, for "cs", linear in them: Kenward and Roger's adjustment
# depends on them.
STRUCTURES = {
    "us": Structure("unstructured", lambda i, j: [((i, j), 1)], "un", False),
    "toeph": Structure(
        "heterogeneous Toeplitz", lambda i, j: [*_each(i, j), (i - j, i > j)], "toeph"
    ),
    "toep": Structure("Toeplitz", lambda i, j: [(i - j, 1)], "toep"),
    "ar1h": Structure("heterogeneous AR(1)", lambda i, j: [*_each(i, j), ("rho", i - j)], "arh(1)"),
    "ar1": Structure("AR(1)", lambda i, j: [_ONE, ("rho", i - j)], "ar(1)"),
    "csh": Structure(
        "heterogeneous compound symmetry", lambda i, j: [*_each(i, j), ("rho", i > j)], "csh", False
    ),
    "cs": Structure("compound symmetry", lambda i, j: [(i == j, 1)], "cs", False),
    "adh": Structure(
        "heterogeneous ante-dependence", lambda i, j: _each(i, j) + _links(i, j), "ante(1)"
    ),
    "ad": Structure("ante-dependence", lambda i, j: [_ONE, *_links(i, j)]),
}


def checked_structures(value: Any) -> tuple[str, ...]:
    """From one name, ours or SAS's, or a list of them to try in order."""
    known = {each.sas or name: name for name, each in STRUCTURES.items()}
    known |= {name: name for name in STRUCTURES}
    names = list(value) if isinstance(value, list | tuple) and value else [value]
    found = [known.get(x.lower().replace(" ", "")) if isinstance(x, str) else None for x in names]
    if None in found:
        raise DataError(
            Option("structure"),
            f" must be one of {', '.join(map(repr, STRUCTURES))}, SAS's name for one, or a list of "
            f"those to try in order; got {names[found.index(None)]!r:.60}.",
        )
    return tuple(dict.fromkeys(filter(None, found)))
