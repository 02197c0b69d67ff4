# The interface of the extension, which is the same at every CPU level.
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from monomiss._types import FloatArray, IntArray
from monomiss.data.rows import Rows
from monomiss.engine.request import Request

# The result and None, or None and (matrix, row, whether it was symmetric).
_Outcome: TypeAlias = tuple[FloatArray, tuple[int, int, bool] | None]

compiler: str
eigen: str

def supported_levels() -> list[str]: ...
def cholesky(a: FloatArray, /) -> _Outcome: ...
def logdet(a: FloatArray, /) -> _Outcome: ...
def schur(a: FloatArray, q: int, /) -> _Outcome: ...
def normal(
    key: int, first: int, count: int, mean: FloatArray, factor: FloatArray, /
) -> FloatArray: ...
def wishart(
    key: int, first: int, count: int, df: float, factor: FloatArray, n: int, /
) -> FloatArray: ...
def draw_and_discard(count: int, patterns: Sequence[tuple[float, int]], /) -> None: ...
def words(key: int, first: int, count: int, n: int, /) -> NDArray[np.uint64]: ...
def scan(
    arrays: Sequence[FloatArray], order: Sequence[int] | None, /
) -> tuple[IntArray, int, int]: ...
def factorise_rows(
    request: Request, ends: Sequence[int], rows: Rows, /
) -> dict[str, FloatArray]: ...
def factorise_draws(
    request: Request,
    ends: Sequence[int],
    counts: IntArray,
    means: FloatArray,
    factors: FloatArray,
    key: int,
    first: int,
    count: int,
    stop: NDArray[np.uint8],
    /,
) -> dict[str, FloatArray]: ...
def factorise_permutations(
    request: Request,
    ends: Sequence[int],
    counts: IntArray,
    rows: Rows,
    origin: FloatArray,
    key: int,
    first: int,
    count: int,
    stop: NDArray[np.uint8],
    /,
) -> dict[str, FloatArray]: ...
def estimate(
    request: Request, ends: Sequence[int], rows: Rows, /
) -> tuple[list[float], FloatArray, FloatArray, FloatArray]: ...
