"""A law tabulated on demand from its cumulant function."""

from bisect import bisect_right
from collections.abc import Callable, Iterator

import numpy as np

from monomiss._types import FloatArray, IntArray
from monomiss.distributions._contour import Cumulant
from monomiss.distributions._pieces import ExponentialTail, Piece, interpolate

GROWTH = 2.0 ** np.arange(128) - 1
"""Distances from the mean in units of the first cell: each cell is twice as wide as the last."""

_CHUNK = 16384  # points evaluated together, so that temporary arrays stay in cache
_FEW = 16  # up to this many points, Python floats are faster than arrays


class TailTable:
    """The log of the lower tail left of the mean, and of the upper tail right of it.

    The cells are fixed by the law alone, and a cell's piece is built when it is first needed. So
    no result depends on earlier calls, and threads that race only repeat the same work.

    Cell i runs from edge i − 1 to edge i. The outermost two are unbounded, and hold asymptotes.
    """

    def __init__(
        self,
        cumulant: Cumulant,
        lower_edges: FloatArray,
        first_width: float,
        lower_asymptote: Callable[[float, float], Piece],
    ) -> None:
        """`lower_edges` fall away from the mean; the asymptote takes an edge and its log tail."""
        self._cumulant, self._lower_asymptote = cumulant, lower_asymptote
        self._edges = np.concatenate([lower_edges[::-1], cumulant.mean + first_width * GROWTH])
        self._edge_list: list[float] = self._edges.tolist()
        self._first_upper = lower_edges.size + 1
        self._pieces: dict[int, Piece] = {}

    def scalar_log_tail(self, x: float, upper: bool) -> float:
        cell = bisect_right(self._edge_list, x)
        value = (self._pieces.get(cell) or self._piece(cell)).log_tail(x)
        if (cell >= self._first_upper) == upper:
            return float(value)
        return float(np.log1p(-np.exp(value))) if value > -700 else -scalar_exp(value)

    def log_tail(self, x: FloatArray, upper: bool) -> FloatArray:
        if x.size <= _FEW:
            return np.array([self.scalar_log_tail(point, upper) for point in x.tolist()])
        result = np.empty(x.size)
        for cell, members in self._by_cell(x):
            value = self._piece(cell).log_tail(x[members])
            is_stored = (cell >= self._first_upper) == upper
            result[members] = value if is_stored else np.log1p(-np.exp(value))
        return result

    def density(self, x: FloatArray) -> FloatArray:
        result = np.empty(x.size)
        for cell, members in self._by_cell(x):
            result[members] = self._piece(cell).density(x[members])
        return result

    def quantile(self, q: FloatArray, upper: bool) -> FloatArray:
        """The points where a tail equals q, by a search outwards from the mean for their cells."""
        given, other = np.log(q), np.log1p(-q)
        log_cdf, log_sf = (other, given) if upper else (given, other)
        result = np.empty(q.size)
        # Each search is for some points, known to lie in the cells from `low` to `high`.
        searches = [(np.arange(q.size), 0, len(self._edge_list))]
        while searches:
            members, low, high = searches.pop()
            if not members.size:
                continue
            if low > high:  # within rounding of an edge
                result[members] = self._edge_list[high]
                continue
            cell = self._next_cell(low, high)
            piece = self._piece(cell)
            left, right = piece.ends
            if cell >= self._first_upper:
                targets = log_sf[members]
                before, after = targets > left, targets < right
            else:
                targets = log_cdf[members]
                before, after = targets < left, targets > right
            inside = ~(before | after)
            result[members[inside]] = _solve(piece, targets[inside])
            searches += [(members[before], low, cell - 1), (members[after], cell + 1, high)]
        return result

    def _next_cell(self, low: int, high: int) -> int:
        """Double the distance from the mean until the points are bracketed, then bisect."""
        first, middle = self._first_upper, (low + high) // 2
        if low >= first:
            return min(low + (low - first) // 2, middle)
        if high < first:
            return max(high - (first - 1 - high) // 2, middle)
        return first

    def _by_cell(self, x: FloatArray) -> Iterator[tuple[int, IntArray]]:
        """Each occupied cell with the indices of its points, a chunk at a time."""
        cells = self._edges.searchsorted(x, side="right").astype(np.int16)
        order = cells.argsort(kind="stable")  # a radix sort
        counts = np.bincount(cells)
        stops = counts.cumsum()
        for cell in counts.nonzero()[0].tolist():
            for start in range(stops[cell] - counts[cell], stops[cell], _CHUNK):
                yield cell, order[start : min(start + _CHUNK, stops[cell])]

    def _piece(self, cell: int) -> Piece:
        return self._pieces.get(cell) or self._pieces.setdefault(cell, self._build(cell))

    def _build(self, cell: int) -> Piece:
        edges = self._edge_list
        if cell == 0:
            return self._lower_asymptote(edges[0], self._piece(1).ends[0])
        if cell == len(edges):
            return ExponentialTail(edges[-1], self._piece(cell - 1).ends[1])
        with np.errstate(under="ignore"):
            upper = cell >= self._first_upper
            return interpolate(self._cumulant, edges[cell - 1], edges[cell], upper, depth=0)


def scalar_exp(value: float) -> float:
    """NumPy's exp, which may differ from Python's in the last bit, without underflow signals."""
    if value > -700:
        return float(np.exp(value))
    with np.errstate(under="ignore"):
        return float(np.exp(value))


def _solve(piece: Piece, targets: FloatArray) -> FloatArray:
    if targets.size <= _FEW:
        return np.array([piece.solve(target) for target in targets.tolist()])
    starts = range(0, targets.size, _CHUNK)
    return np.concatenate([piece.solve(targets[start : start + _CHUNK]) for start in starts])
