"""The note that a test of covariances carries when the data do not look normal."""

from typing import Any

from monomiss.data.batch import Data
from monomiss.data.sample import Sample
from monomiss.engine.observed import MOST_COPIED
from monomiss.errors import DataError
from monomiss.estimation.residuals import LEVEL, kurtosis
from monomiss.results.deferred import Deferred


def with_caution(
    fields: dict[str, Any], data: Data, common: str = "none", verb: str = "makes"
) -> dict[str, Any]:
    """A result's fields, with a note that is worked out when the result is printed."""
    if not isinstance(data, Sample) or fields["_context"].is_robust:
        return fields
    small = sum([array.nbytes for array in data._rows.arrays]) <= MOST_COPIED
    sample = data._owned() if small else data
    glimpse = None if small else _glimpse(sample)

    def note() -> str:
        try:
            if glimpse is not None and glimpse != _glimpse(sample):
                return ""  # the caller has reused the arrays
            ratio, pvalue = kurtosis(sample, common)
        except DataError:
            return ""
        if pvalue > LEVEL:
            return ""
        effect = "small" if ratio > 1 else "large"
        return (
            f"Note: the residuals do not look normal. Their kurtosis is {ratio:.2f} times the "
            f'normal\'s, which {verb} this p-value too {effect}. The method "bootstrap" needs no '
            "normality."
        )

    return fields | {"_caution": Deferred(note)}


def _glimpse(sample: Sample) -> list[bytes]:
    """A few rows from all over each group."""
    return [array[:: 1 + len(array) // 64].tobytes() for array in sample._rows.arrays]
