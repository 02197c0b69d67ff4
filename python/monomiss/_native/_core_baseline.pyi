# The interface of the extension, which is the same at every CPU level.
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from monomiss._types import FloatArray, IntArray
from monomiss.data.rows import Rows
from monomiss.engine.request import Request
from monomiss.engine.sources import Indices, Stop
from monomiss.engine.trials import TrialModel

# The result and None, or None and (matrix, row, whether it was symmetric).
_Outcome: TypeAlias = tuple[FloatArray, tuple[int, int, bool] | None]

compiler: str
eigen: str

def supported_levels() -> list[str]: ...
def cholesky(a: FloatArray, /) -> _Outcome: ...
def logdet(a: FloatArray, /) -> _Outcome: ...
def schur(a: FloatArray, q: int, /) -> _Outcome: ...
def normal(
    key: int, first: int, count: int, mean: FloatArray, root: FloatArray, /
) -> FloatArray: ...
def wishart(
    key: int, first: int, count: int, df: float, root: FloatArray, n: int, /
) -> FloatArray: ...
def draw_and_discard(count: int, patterns: Sequence[tuple[float, int]], /) -> None: ...
def words(key: int, first: int, count: int, n: int, /) -> NDArray[np.uint64]: ...
def scan(
    arrays: Sequence[FloatArray], order: Sequence[int] | None, /
) -> tuple[IntArray, int, int]: ...
def factorise_rows(
    request: Request, ends: Sequence[int], rows: Rows, /
) -> dict[str, FloatArray]: ...
def factorise_moments(
    request: Request,
    ends: Sequence[int],
    counts: FloatArray,
    values: FloatArray,
    anchors: FloatArray,
    epsilon: float,
    /,
) -> dict[str, FloatArray]: ...
def factorise_draws(
    request: Request,
    ends: Sequence[int],
    counts: IntArray,
    means: FloatArray,
    roots: FloatArray,
    key: int,
    firsts: Indices,
    count: int,
    stop: Stop,
    /,
) -> dict[str, FloatArray]: ...
def factorise_resamples(
    request: Request,
    ends: Sequence[int],
    rows: Rows,
    bootstrap: bool,
    canonical: bool,
    key: int,
    firsts: Indices,
    count: int,
    stop: Stop,
    /,
) -> dict[str, FloatArray]: ...
def summarise_trials(
    model: TrialModel, key: int, indices: Indices, stop: Stop, /
) -> dict[str, FloatArray]: ...
def draw_trials(
    model: TrialModel, key: int, indices: Indices, stop: Stop, /
) -> list[FloatArray]: ...
