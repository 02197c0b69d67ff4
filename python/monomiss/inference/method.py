"""A method is one record: a statistic, its correction, the law it is referred to, and words."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from monomiss._arguments import one_of, stream_key, whole_number
from monomiss._limits import MOST_REPLICATES
from monomiss._types import FloatArray, Seed
from monomiss.data.designs import Designs
from monomiss.data.metadata import Metadata
from monomiss.distributions.approximations import Tail, unless
from monomiss.distributions.families import rejections
from monomiss.engine.chunks import Chunk
from monomiss.engine.request import Statistic
from monomiss.engine.schedule import Resources
from monomiss.errors import MethodError, Option

FIXED_KEY = 0x6D6F6E6F6D697373
RESAMPLING = 1  # the purpose of these streams, so that they are not those of simulate(rng=)
ESTIMATES = ("estimate", "standard_error", "df")  # the statistics after that of a t test
_RELATIONS = {"two-sided": "is", "less": "is at least", "greater": "is at most"}

Constants: TypeAlias = Callable[[Designs], dict[str, Any]]


class Resampling(NamedTuple):
    n_resamples: int | None = None
    key: int = FIXED_KEY
    resources: Resources = Resources()

    @classmethod
    def checked(cls, n_resamples: Any, rng: Seed, workers: Any = -1) -> "Resampling":
        if n_resamples is None and rng is None and type(workers) is int and workers == -1:
            return _DEFAULT
        if n_resamples is not None:
            n_resamples = whole_number(n_resamples, "n_resamples", 1, MOST_REPLICATES)
        key = FIXED_KEY if rng is None else stream_key(rng, RESAMPLING)
        return cls(n_resamples, key, Resources.checked(workers, None, None))


_DEFAULT = Resampling()


class LawInputs(NamedTuple):
    """What the law of some data sets' statistics may depend on."""

    hypothesis: Any
    null: tuple[Any, Any]
    """A mean and a covariance that satisfy it, in monotone order; None where any does."""
    statistic: Statistic
    metadata: Metadata
    designs: Designs
    """The data sets' Factors, if there are data."""
    chunk: Chunk | None
    resampling: Resampling


class Reference(ABC):
    """How a method finds the law of its statistic."""

    follows_from_design = True
    needs_rows = False
    resamples = False

    def formula(self, designs: Designs) -> Tail | None:
        """The law, if it takes neither data nor simulation to find it."""
        return None

    @abstractmethod
    def law(self, inputs: LawInputs) -> Tail: ...

    def rejects(self, inputs: LawInputs, x: FloatArray, alpha: float) -> Any:
        """For simulated trials, each with its own law."""
        return rejections(self.law(inputs), x, alpha)

    @abstractmethod
    def words(self, designs: Designs) -> str:
        """For one design."""

    def n_resamples(self, designs: Designs, asked: int | None) -> Any:
        """How many resamples each design's law rests on."""
        return 0


class Formula(Reference):
    """A law that follows from the counts."""

    def __init__(self, law: Callable[[Designs], Tail], words: str | Callable[[Designs], str]):
        self._law, self._words = law, words

    def formula(self, designs: Designs) -> Tail:
        return self._law(designs)

    def law(self, inputs: LawInputs) -> Tail:
        return self._law(inputs.designs)

    def words(self, designs: Designs) -> str:
        return self._words if isinstance(self._words, str) else self._words(designs)


class FromData(Reference):
    """A law whose parameters are estimated."""

    follows_from_design = False

    def __init__(self, law: Callable[[Any], Tail], words: str) -> None:
        """`law` takes the Factors."""
        self._law, self._words = law, words

    def law(self, inputs: LawInputs) -> Tail:
        if inputs.chunk is None:
            raise MethodError(
                "This method's law depends on the data, and not only on the design. Use test(), "
                "or simulate() for the statistic's distribution."
            )
        return self._law(inputs.designs)

    def words(self, designs: Designs) -> str:
        return self._words


class Method(NamedTuple):
    statistics: tuple[Statistic, ...]
    """The test's own, then any estimates that the same factors give."""
    reference: Reference
    symbol: str
    """What reports call the corrected statistic."""
    correction: Callable[[Designs], Any] | None = None
    """What the statistic is multiplied by. It refuses a design that the method is not for."""
    exact: Callable[[Designs], Tail | None] | None = None
    """The exact law of the statistic before that correction, if one is known."""
    constants: Constants | None = None
    """For one design, what the method rests on besides the hypothesis's df."""
    structures: tuple[str, ...] = ()
    """If each data set gets one of several, their names. Its factors have its "structure"."""

    @property
    def has_estimate(self) -> bool:
        return {each.name for each in self.statistics}.issuperset(ESTIMATES)


def relation_of(alternative: str) -> str:
    """How the null relates the truth to the margin."""
    return _RELATIONS[one_of(alternative, "alternative", tuple(_RELATIONS))]


def positive(correction: Any, method: str) -> Any:
    """A correction, which must be positive to mean anything."""
    return unless(
        correction <= 0,
        correction,
        lambda: MethodError(
            f"Method {method!r} does not apply to this design: its correction factor is "
            f"{np.min(correction):.3g}, which is not positive. Use ",
            Option("method", "exact"),
            ".",
        ),
    )
