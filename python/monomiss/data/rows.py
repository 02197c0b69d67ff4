"""Rows as the C++ core reads them."""

from typing import NamedTuple

from monomiss._types import FloatArray, IntArray


class Rows(NamedTuple):
    """cpp/bindings/arguments.hpp reads the fields by position."""

    arrays: tuple[FloatArray, ...]
    """Per group, (rows, p) or (sets, rows, p), in the user's column order."""
    order: tuple[int, ...] | None
    """The columns in monotone order; None when that is the order given."""
    epsilon: float
    """The relative rounding of the values."""

    def copy(self) -> "Rows":
        return Rows(tuple([array.copy() for array in self.arrays]), self.order, self.epsilon)

    def take(self, sets: slice | IntArray) -> "Rows":
        """Some data sets of a batch, in their order."""
        if not isinstance(sets, slice) and len(sets) == len(self.arrays[0]):
            return self
        return self._replace(arrays=tuple(array[sets] for array in self.arrays))
