# The interface of the extension that is built once for every CPU level.
from collections.abc import Sequence

from monomiss._types import BoolArray, FloatArray, IntArray

def box_series(
    coefficients: FloatArray,
    df: float,
    ratios: FloatArray,
    x: FloatArray,
    scale: FloatArray,
    tolerance: float,
    /,
) -> FloatArray: ...
def sum_products(rows: FloatArray, patterns: IntArray, count: int, /) -> FloatArray: ...
def fit_mixed(
    n_groups: int,
    groups: IntArray,
    seen: BoolArray,
    products: FloatArray,
    constant: Sequence[bool],
    separate: bool,
    reml: bool,
    /,
) -> tuple[IntArray, FloatArray, FloatArray, FloatArray, FloatArray]: ...
def jackknife(
    n_groups: int,
    groups: IntArray,
    seen: BoolArray,
    products: FloatArray,
    constant: Sequence[bool],
    strategy: int,
    control: int,
    weights: FloatArray,
    anchors: FloatArray,
    rows: FloatArray,
    patterns: IntArray,
    /,
) -> tuple[IntArray, int, FloatArray]: ...
