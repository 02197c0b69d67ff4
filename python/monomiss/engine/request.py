"""What a statistic asks of the C++ core, and what it gets back."""

import enum
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from monomiss._types import BoolArray, FloatArray, IntArray
from monomiss.data.designs import Designs


class Invariance(enum.Flag):
    """The changes of the data that leave a statistic the same, with any origin moved along."""

    NONE = 0
    SHIFT = 1
    """One vector is added to every row."""
    GROUP_SHIFTS = 3
    """Each group gets a vector of its own."""
    TRIANGULAR = 4
    """Every row is multiplied by one lower triangular matrix."""


class Contrasts(NamedTuple):
    """Functions of a mixed model's coefficients: each row of `of` with each row of `weights`."""

    of: FloatArray
    """(contrasts, groups + covariates). A row that sums to 1 over the groups is a mean."""
    weights: FloatArray
    """(weights, visits)"""
    held: FloatArray
    """(covariates,): where a mean holds each; NaN for its mean over the observed values."""
    reml: bool = True


class Request(NamedTuple):
    """The outputs to compute. cpp/summaries/request.hpp defines each of them, and these options.

    cpp/bindings/arguments.hpp reads the fields by position.
    """

    outputs: tuple[str, ...] = ()
    given: int = 0
    origin: FloatArray | None = None
    about_origin: bool = False
    whitening: FloatArray | None = None
    pairs: IntArray | None = None
    own_slopes: bool = False
    each_group: bool = False
    contrasts: Contrasts | None = None
    sets: tuple[int, ...] | None = None
    invariance: Invariance = Invariance.NONE
    """What the statistic declares. The simulator then works in the most convenient units."""
    solve: Callable[..., "Factors"] | None = None
    """What finds a chunk's factors, if that takes more than the factoriser. It is given the
    designs too, if they are known to have the rows and the memory that it needs."""
    needs_rows: bool = False
    """Whether a simulation must draw subjects: the analysis reads them, or can fail by bad luck."""
    seconds: float = 0.0
    """A rough time that `solve` adds to a replicate."""

    def merged(self, other: "Request") -> "Request":
        """One request that serves two statistics of the same hypothesis."""
        return self._replace(
            outputs=tuple(dict.fromkeys(self.outputs + other.outputs)),
            origin=other.origin if self.origin is None else self.origin,
            invariance=self.invariance & other.invariance,
        )


class Factors(Designs):
    """The core's outputs for many data sets, which lie along the last axis, with their designs.

    Attributes
    ----------
    sound : (sets,) or None
        Which data sets could be analysed; None if all could.
    are_real : bool
        Whether the data are a user's, not simulated or resampled.
    remarks : tuple of str
        For one data set, what its report should say of how they were found.
    """

    remarks: tuple[str, ...] = ()

    def __init__(
        self,
        designs: Designs,
        values: dict[str, FloatArray],
        are_real: bool = False,
        sound: BoolArray | None = None,
    ) -> None:
        self.ends, self.counts, self.totals = designs.ends, designs.counts, designs.totals
        self.values = values
        self.are_real = are_real
        self.sound = sound

    def __getitem__(self, name: str) -> FloatArray:
        return self.values[name]

    def take(self, sets: IntArray) -> "Factors":
        def chosen(array: FloatArray) -> FloatArray:
            return array if array.shape[-1] == 1 else array[..., sets]

        values = {name: chosen(array) for name, array in self.values.items()}
        return Factors(Designs(self.ends, chosen(self.counts)), values, self.are_real)


class Statistic(NamedTuple):
    """A function of the factors. It must pickle, to reach other processes."""

    name: str
    request: Request
    evaluate: Callable[[Factors], FloatArray]
    depends_on_blocks: bool = False
    """Whether it would change if a block were cut in two."""
    is_users: bool = False
    """Whether a user wrote it. It may then be of any size, and may change between calls."""

    @property
    def unit(self) -> float:
        """The size below which its rounding error no longer shrinks."""
        return 0.0 if self.is_users else 1.0


def weighted_total(weights: FloatArray, terms: FloatArray) -> FloatArray:
    """total(weights * terms), in one pass over many replicates."""
    if terms.shape[-1] == 1:
        return total(weights * terms)
    flat = (array.reshape(-1, array.shape[-1]) for array in (weights, terms))
    summed: FloatArray = np.einsum("is,is->s", *flat)
    return summed


def total(terms: FloatArray) -> FloatArray:
    """The sum over all axes but the last. Unlike BLAS, it treats every replicate alike."""
    summed: FloatArray = np.add.reduce(terms.reshape(-1, terms.shape[-1]), axis=0)
    return summed
