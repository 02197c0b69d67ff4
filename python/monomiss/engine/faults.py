"""Explains a singular scatter matrix that the C++ core found."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from monomiss._types import FloatArray
from monomiss.data.metadata import Metadata
from monomiss.errors import DataError, MethodError, Option, SingularError
from monomiss.report.values import listed

# The codes of cpp/summaries/request.hpp. Other values are a group's position.
SOUND = -1
POOLED = -2
_OWN_SLOPES = -3
MISFIT = -4

SMALLEST, LARGEST = 1e-140, 1e140  # spreads whose squares are safe in a double
TOO_LARGE = "The values are too large for their squares to fit. Change their units."


class Deviations(NamedTuple):
    """Of some groups' rows that observe a block, on the variables up to the one at fault."""

    centred: FloatArray
    """Any matrix whose cross-products are their scatter."""
    rounding: float
    """Of the last variable's values."""
    means: FloatArray


def explain(
    metadata: Metadata,
    fault: Sequence[float],
    deviations: Callable[[Sequence[int], int, int], Deviations],
) -> DataError:
    """The error for a fault: the matrix, block and variable at which it was found."""
    matrix, block, variable = map(int, fault)
    if matrix == _OWN_SLOPES:
        return MethodError(
            "Yagi and Seo's pooled covariance is not positive definite for these data, which can "
            "happen when the groups drop out differently. Use ",
            Option("pooling", "mle"),
            ".",
        )
    if matrix == MISFIT:
        return DataError(TOO_LARGE)
    design, leading = metadata.design, metadata.leading
    columns = [*metadata.covariate_names(), *metadata.ordered_columns]
    groups = range(design.n_groups) if matrix == POOLED else [matrix]
    centred, rounding, means = deviations(groups, block, variable + 1)

    among = ""
    if block > 0 and variable < leading + design._ends[block - 1]:
        last = metadata.ordered_columns[design._ends[block] - 1]
        among = f" among the rows that have column {last!r}"
    if error := vanished_level(metadata, means, among):
        return error
    where = ""
    if design.n_groups > 1:
        where = (
            " within every group" if matrix == POOLED else f" in group {metadata.groups[matrix]!r}"
        )
    where += among and f",{among}"
    name = f"{'Covariate' if variable < leading else 'Column'} {columns[variable]!r}"

    spread = np.abs(centred).max(axis=0)
    if spread[-1] <= 32 * rounding:
        remedy = "Leave it out" if variable < leading else "Leave that column out"
        return SingularError(f"{name} is constant{where}. {remedy}.")
    if not SMALLEST < spread[-1] < LARGEST:
        size = f"about {spread[-1]:.0e}" if np.isfinite(spread[-1]) else "more than 1e+154"
        return DataError(
            f"{name} varies by {size}{where}, and squares of that size do not fit in a double. "
            "Change its units."
        )
    others = [repr(columns[i]) for i in explanatory(centred / spread)]
    if not others:
        return SingularError(
            f"{name} is constant{where}, up to rounding beside the size of its values. Check "
            "for a wrong value or unit, or leave the column out."
        )
    return SingularError(
        f"{name} is collinear{where}: up to rounding, it is a linear combination of "
        f"column{'s' * (len(others) > 1)} {listed(others)}. Leave one of them out."
    )


def vanished_level(metadata: Metadata, means: FloatArray, among: str) -> SingularError | None:
    """If that is the fault of the last of these columns, whose means are over the rows at fault."""
    first = 0
    for covariate in metadata.covariates:
        own = means[first:]
        first += covariate.width
        if covariate.levels is None or not 0 < len(own) <= covariate.width:
            continue
        for level, share in ((len(own), own[-1]), (0, 1 - own.sum())):
            if abs(share) < 1e-10:
                return SingularError(
                    f"Level {covariate.levels[level]!r} of covariate {covariate.name!r} does not "
                    f"occur{among or ' among the rows with values'}, so its effect has no "
                    "estimate. Merge it with another level, or leave the covariate out",
                    *((", or use mmrm and name it in ", Option("constant")) if among else ()),
                    ".",
                )
    return None


def root_of(scatter: FloatArray) -> FloatArray:
    """A matrix whose cross-products are the scatter, in whatever units that has."""
    spread = np.sqrt(np.abs(np.diag(scatter)))
    if not (np.isfinite(scatter).all() and spread.all()):
        return np.diag(spread)
    values, vectors = np.linalg.eigh(scatter / spread / spread[:, None])
    return np.asarray(np.sqrt(np.maximum(values, 0))[:, None] * vectors.T * spread)


def explanatory(scaled: FloatArray) -> list[int]:
    """The earlier columns that account for the last one, if they do."""
    earlier, last = scaled[:, :-1], scaled[:, -1]
    if not earlier.size or not np.isfinite(scaled).all():
        return []
    slopes = np.linalg.lstsq(earlier, last, rcond=None)[0]
    if np.linalg.norm(last - earlier @ slopes) > 0.1 * np.linalg.norm(last):
        return []
    return [int(i) for i in np.flatnonzero(np.abs(slopes) > 1e-5 * np.abs(slopes).max())]
