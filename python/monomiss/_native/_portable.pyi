# The interface of the extension that is built once for every CPU level.

from monomiss._types import FloatArray

def box_series(
    coefficients: FloatArray,
    df: float,
    ratios: FloatArray,
    x: FloatArray,
    scale: FloatArray,
    tolerance: float,
    /,
) -> FloatArray: ...
