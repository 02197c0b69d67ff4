# The interface of the extension, which is the same at every CPU level.
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from monomiss._types import BoolArray, FloatArray, IntArray
from monomiss.data.moments import Nested, Patterns
from monomiss.data.rows import Rows
from monomiss.engine.chunks import Stop
from monomiss.engine.dropout import TrialModel
from monomiss.engine.request import Contrasts, Request
from monomiss.engine.sources import Indices
from monomiss.model.imputation import Tables
from monomiss.model.model import Layout

# The result and None, or None and (matrix, row, whether it was symmetric).
_Outcome: TypeAlias = tuple[FloatArray, tuple[int, int, bool] | None]
_Data: TypeAlias = Rows | Nested | Patterns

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
    model: TrialModel, means: FloatArray, key: int, indices: Indices, stop: Stop, /
) -> list[FloatArray]: ...
def sum_patterns(
    data: _Data, most_bytes: float, /
) -> tuple[IntArray, BoolArray, FloatArray, FloatArray, float]: ...
def iterate(
    model: Layout,
    data: _Data,
    contrasts: Contrasts,
    sums: FloatArray,
    joint: bool,
    alone: bool,
    most_bytes: float,
    stop: Stop,
    /,
) -> dict[str, FloatArray]: ...
def closed_joint(
    model: Layout,
    data: _Data,
    contrasts: Contrasts | None,
    alone: bool,
    most_bytes: float,
    stop: Stop,
    /,
) -> dict[str, FloatArray]: ...
def impute(
    model: Layout,
    data: _Data,
    tables: Tables,
    rule: int,
    given: int,
    alone: bool,
    most_bytes: float,
    stop: Stop,
    /,
) -> dict[str, FloatArray]: ...
def impute_at_random(
    model: Layout,
    data: _Data,
    tables: Tables,
    key: int,
    first: int,
    count: int,
    completes: bool,
    alone: bool,
    most_bytes: float,
    stop: Stop,
    /,
) -> dict[str, FloatArray]: ...
