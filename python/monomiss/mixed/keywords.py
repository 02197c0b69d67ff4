"""The keywords that describe a mixed model, which all its analyses share."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

from monomiss._arguments import flag, one_of
from monomiss.data.metadata import Metadata
from monomiss.errors import DataError, Option, Wording
from monomiss.mixed.visits import constant_columns, terms_in_words
from monomiss.model.model import Model

DFS = ("kenward-roger", "satterthwaite")


@dataclass(frozen=True, kw_only=True)
class ModelKeywords:
    """They are checked when they are given, and become a Model once the data are known."""

    constant: Iterable[Hashable] | Hashable = ()
    covariance: str = "common"
    df: str | None = None
    reml: bool = True

    def __post_init__(self) -> None:
        several = isinstance(self.constant, Iterable) and not isinstance(self.constant, str)
        names: Any = self.constant if several else [self.constant]
        object.__setattr__(self, "constant", tuple(names))
        if not all(isinstance(name, Hashable) for name in vars(self)["constant"]):
            raise DataError(Option("constant"), " must be a list of the covariates' names.")
        object.__setattr__(self, "reml", flag(self.reml, "reml"))
        one_of(self.covariance, "covariance", ("common", "separate"))
        one_of(self._adjustment, "df", DFS)
        if not self.reml and self._adjustment == "kenward-roger":
            raise DataError(
                "Kenward and Roger's method is for REML. With ",
                Wording("reml=False", "--ml"),
                ", use ",
                Option("df", "satterthwaite"),
                ".",
            )

    @property
    def _adjustment(self) -> str:
        return "kenward-roger" if self.df is None else self.df

    def _model(self, given: int, metadata: Metadata) -> Model:
        """A number is held at its mean, and a category's levels count equally."""
        metadata.check_given(given)
        held = [x.levels and 1 / len(x.levels) for x in metadata.covariates for _ in range(x.width)]
        return Model(
            metadata.design.n_groups,
            metadata.design.n_variables - given,
            constant_columns(self.constant, given, metadata),
            tuple([each or None for each in held] + [None] * given),
            separate=self.covariance == "separate",
            reml=self.reml,
            adjustment=self._adjustment,
        )


def model_in_words(model: Model, metadata: Metadata, how: str = "") -> str:
    given = len(metadata.columns) - model.n_visits
    whose = "one for each group" if model.separate else "common to the groups"
    errors = "Standard errors and degrees of freedom are Kenward and Roger's."
    if model.adjustment == "satterthwaite":
        errors = "Degrees of freedom are Satterthwaite's."
    return (
        f"The model has {terms_in_words(model.constant, given, metadata)}. The covariance is "
        f"unstructured, {whose}, and estimated by "
        f"{'REML' if model.reml else 'maximum likelihood'}{how}. {errors}"
    )


def control_of(control: Hashable | None, metadata: Metadata) -> int:
    return 0 if control is None else metadata.group_axis.position(control, Option("control"))
