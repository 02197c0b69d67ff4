"""Laws other than the normal to simulate from. Each keeps the mean and covariance as given."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from monomiss._arguments import finite_number
from monomiss.errors import DataError

NORMAL = (0, 0.0, 0.0)


class Noise(ABC):
    @property
    @abstractmethod
    def _code(self) -> tuple[int, float, float]:
        """The law's number in cpp/trials/trials.hpp, and its parameters."""

    @property
    @abstractmethod
    def _is_wild(self) -> bool:
        """Whether values differ so much in size that single precision could not sum them."""

    @abstractmethod
    def _words(self) -> str: ...

    def to_dict(self) -> dict[str, Any]:
        """The law's name and parameters, in the types of JSON."""
        return {"law": type(self).__name__, **vars(self)}


@dataclass(frozen=True)
class StudentT(Noise):
    """Multivariate t: heavy tails, with all of a subject's deviations scaled together.

    Parameters
    ----------
    df : float
        The degrees of freedom, above 2.
    """

    df: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "df", finite_number(self.df, "df"))
        if not 2 < self.df <= 1e12:
            raise DataError(
                f"df must be above 2, or the t law has no variance for cov to state, and at most "
                f"1e12; got {self.df:g}."
            )

    @property
    def _code(self) -> tuple[int, float, float]:
        return 1, self.df, 0.0

    @property
    def _is_wild(self) -> bool:
        return self.df < 4

    def _words(self) -> str:
        return f"multivariate t with {self.df:g} degrees of freedom"


@dataclass(frozen=True)
class Skewed(Noise):
    """Independent standardised gamma innovations, times the Cholesky root of the covariance.

    Parameters
    ----------
    skewness : float
        That of each innovation, from -10 to 10. An exponential variable has 2.
    """

    skewness: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "skewness", finite_number(self.skewness, "skewness"))
        if abs(self.skewness) > 10:
            raise DataError(f"skewness must be from -10 to 10; got {self.skewness:g}.")

    @property
    def _code(self) -> tuple[int, float, float]:
        # Single precision cannot show a skewness as small as this.
        return (2, self.skewness, 0.0) if abs(self.skewness) > 1e-7 else NORMAL

    @property
    def _is_wild(self) -> bool:
        return abs(self.skewness) > 3

    def _words(self) -> str:
        return f"gamma innovations with skewness {self.skewness:g}"


@dataclass(frozen=True)
class Contaminated(Noise):
    """Normal, but a random share of the subjects has its deviations multiplied.

    Parameters
    ----------
    share : float
        From 0 to 1.
    scale : float
        The multiplier, from 0.001 to 1,000.
    """

    share: float
    scale: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "share", finite_number(self.share, "share"))
        object.__setattr__(self, "scale", finite_number(self.scale, "scale"))
        if not 0 <= self.share <= 1:
            raise DataError(f"share must be from 0 to 1; got {self.share:g}.")
        if not 1e-3 <= self.scale <= 1e3:
            raise DataError(f"scale must be from 0.001 to 1,000; got {self.scale:g}.")

    @property
    def _code(self) -> tuple[int, float, float]:
        return 3, self.share, self.scale

    @property
    def _is_wild(self) -> bool:
        return not 0.1 <= self.scale <= 10

    def _words(self) -> str:
        return f"normal, but {self.scale:g} times as spread in {100 * self.share:g}% of subjects"


def checked_noise(noise: object) -> Noise | None:
    if noise is None or isinstance(noise, Noise):
        return noise
    raise DataError(
        "noise must be StudentT(df), Skewed(skewness), Contaminated(share, scale), or None for "
        f"normal data; got {noise!r:.60}."
    )
