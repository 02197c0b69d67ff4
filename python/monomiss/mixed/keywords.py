"""The keywords that describe a mixed model, which all its analyses share."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

from monomiss._arguments import flag, one_of
from monomiss.data.metadata import Metadata
from monomiss.errors import DataError, Option, Wording
from monomiss.mixed.visits import constant_columns
from monomiss.model.model import Model


@dataclass(frozen=True, kw_only=True)
class ModelKeywords:
    """They are checked when they are given, and become a Model once the data are known."""

    constant: Iterable[Hashable] | Hashable = ()
    covariance: str = "common"
    df: str = "kenward-roger"
    reml: bool = True

    def __post_init__(self) -> None:
        one_of(self.covariance, "covariance", ("common", "separate"))
        one_of(self.df, "df", ("kenward-roger", "satterthwaite"))
        if not flag(self.reml, "reml") and self.df == "kenward-roger":
            raise DataError(
                "Kenward and Roger's method is for REML. With ",
                Wording("reml=False", "--ml"),
                ", use ",
                Option("df", "satterthwaite"),
                ".",
            )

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
            reml=bool(self.reml),
            adjustment=self.df,
        )


def control_of(control: Hashable | None, metadata: Metadata) -> int:
    return 0 if control is None else metadata.group_axis.position(control, Option("control"))
