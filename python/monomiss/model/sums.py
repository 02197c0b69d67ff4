"""Weighted sums of the functions that the core gives."""

import numpy as np

from monomiss._types import FloatArray
from monomiss.engine.chunks import Chunk
from monomiss.engine.request import Factors, Request
from monomiss.errors import DataError

_FROM_CHANGES = ("satterthwaite", "kenward-roger", "kenward-roger-linear")


def require_changes(adjustment: str) -> None:
    if adjustment not in _FROM_CHANGES:
        raise DataError(
            f"With {adjustment} errors, a combination must weight the visits in the same "
            "proportions in every group. Use such weights, or the model's own errors."
        )


def summed(joint: Request, sums: FloatArray, chunk: Chunk) -> Factors:
    """The factors of the request, for those sums of its functions: one "contrast" for each."""
    factors = chunk.factors(joint)
    each = factors["contrasts"][0].reshape(sums.shape[1], -1)
    known = np.nan_to_num(factors["joint"])  # what has no estimate may have the weight 0
    estimates = np.where((sums != 0) @ np.isnan(each), np.nan, sums @ np.nan_to_num(each))
    forms = np.einsum("ai,pijs,bj->pabs", sums, known, sums, optimize=True)
    forms += 0 * (estimates[:, None] + estimates)
    own = np.einsum("paas->pas", forms)
    with np.errstate(all="ignore"):
        df = 2 / ((own[2:] / own[0]) ** 2).sum(axis=0)
    contrasts = np.stack([estimates, *np.maximum(own[:2], 0), df])
    factors.values |= {"contrasts": contrasts[:, :, None], "joint": forms}
    return factors
