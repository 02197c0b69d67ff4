"""Explains a singular scatter matrix that the C++ core found."""

from collections.abc import Sequence

import numpy as np

from monomiss._types import FloatArray
from monomiss.data.sample import Sample
from monomiss.errors import DataError, MethodError, SingularError
from monomiss.report.values import listed

# The codes of cpp/monotone/factors.hpp. Other values are a group's position.
SOUND = -1
POOLED = -2
_OWN_SLOPES = -3

_SMALLEST, _LARGEST = 1e-140, 1e140  # spreads whose squares are safe in a double


def explain(sample: Sample, fault: Sequence[float]) -> DataError:
    """The error for a fault: the matrix, block and variable at which it was found."""
    matrix, block, variable = map(int, fault)
    if matrix == _OWN_SLOPES:
        return MethodError(
            "Yagi and Seo's pooled covariance is not positive definite for these data, which can "
            'happen when the groups drop out differently. Use pooling="mle".'
        )
    outline = sample._outline
    columns = outline.ordered_columns
    groups = range(sample.design.n_groups) if matrix == POOLED else [matrix]
    last = sample.design._ends[block] - 1
    arrays = [sample._rows.in_order(g) for g in groups]
    arrays = [array[~np.isnan(array[:, last]), : variable + 1] for array in arrays]

    where = ""
    if sample.design.n_groups > 1:
        where = (
            " within every group" if matrix == POOLED else f" in group {sample.groups[matrix]!r}"
        )
    if block > 0 and variable < sample.design._ends[block - 1]:
        where += f", among the rows that have column {columns[last]!r}"
    name = f"Column {columns[variable]!r}"

    with np.errstate(all="ignore"):
        shifted = [array - array[0] for array in arrays if len(array)]
        centred = np.concatenate([array - array.mean(axis=0) for array in shifted])
    spread = np.abs(centred).max(axis=0)
    size = max(np.abs(array[:, -1]).max(initial=0) for array in arrays)
    if spread[-1] <= 32 * sample._rows.epsilon * size:
        return SingularError(f"{name} is constant{where}. Leave that column out.")
    if not _SMALLEST < spread[-1] < _LARGEST:
        return DataError(
            f"{name} varies by about {spread[-1]:.0e}{where}, and squares of that size do not fit "
            "in a double. Change its units."
        )
    others = [repr(columns[i]) for i in _explanatory(centred / spread)]
    if not others:
        return SingularError(
            f"{name} is constant{where}, up to rounding beside the size of its values. Check "
            "for a wrong value or unit, or leave the column out."
        )
    return SingularError(
        f"{name} is collinear{where}: up to rounding, it is a linear combination of "
        f"column{'s' * (len(others) > 1)} {listed(others)}. Leave one of them out."
    )


def _explanatory(scaled: FloatArray) -> list[int]:
    """The earlier columns that account for the last one, if they do."""
    earlier, last = scaled[:, :-1], scaled[:, -1]
    if not earlier.size or not np.isfinite(scaled).all():
        return []
    slopes = np.linalg.lstsq(earlier, last, rcond=None)[0]
    if np.linalg.norm(last - earlier @ slopes) > 0.1 * np.linalg.norm(last):
        return []
    return [int(i) for i in np.flatnonzero(np.abs(slopes) > 1e-5 * np.abs(slopes).max())]
