"""The keywords that describe a mixed model, which all its analyses share."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from monomiss._arguments import flag, one_of
from monomiss.data.axis import caution
from monomiss.data.metadata import Metadata
from monomiss.errors import DataError, Option, Wording
from monomiss.mixed.visits import constant_columns, terms_in_words
from monomiss.model.model import SANDWICHES, Model
from monomiss.model.structures import STRUCTURES, checked_structures
from monomiss.report.values import listed

DFS = ("kenward-roger", "satterthwaite", "kenward-roger-linear")
_ERRORS = {
    "satterthwaite": "Degrees of freedom are Satterthwaite's.",
    "kenward-roger": "Standard errors and degrees of freedom are Kenward and Roger's.",
    "kenward-roger-linear": "Standard errors and degrees of freedom are Kenward and Roger's, "
    "without the term in second derivatives.",
}


@dataclass(frozen=True, kw_only=True)
class ModelKeywords:
    """They are checked when they are given, and become a Model once the data are known."""

    constant: Iterable[Hashable] | Hashable = ()
    covariance: str = "common"
    df: str | None = None
    reml: bool = True
    structure: str | Sequence[str] = "us"
    variance: str | None = None

    def __post_init__(self) -> None:
        several = isinstance(self.constant, Iterable) and not isinstance(self.constant, str)
        names: Any = self.constant if several else [self.constant]
        object.__setattr__(self, "constant", tuple(names))
        if not all(isinstance(name, Hashable) for name in vars(self)["constant"]):
            raise DataError(Option("constant"), " must be a list of the covariates' names.")
        object.__setattr__(self, "reml", flag(self.reml, "reml"))
        one_of(self.covariance, "covariance", ("common", "separate"))
        structures = checked_structures(self.structure)
        object.__setattr__(self, "structure", structures if structures[1:] else structures[0])
        if self.df is not None:
            one_of(self.df, "df", DFS)
        if self.variance is not None:
            one_of(self.variance, "variance", self._variances)
        if not self.reml and self._adjustment.startswith("kenward"):
            raise DataError(
                "Kenward and Roger's method is for REML. With ",
                Wording("reml=False", "--ml"),
                ", use ",
                Option("df", "satterthwaite"),
                ".",
            )

    @property
    def _adjustment(self) -> str:
        if self.variance in SANDWICHES:
            return self.variance
        return "kenward-roger" if self.df is None else self.df

    @property
    def _variances(self) -> tuple[str, ...]:
        return "model", *SANDWICHES

    @property
    def _structures(self) -> tuple[str, ...]:
        return (self.structure,) if isinstance(self.structure, str) else tuple(self.structure)

    def _warn_of_lags(self, given: int, metadata: Metadata) -> None:
        """A lag counts the sample's visits, in their order."""
        if self.structure != "us" and any(STRUCTURES[x].has_lags for x in self._structures):
            metadata.warn_of_order(Option("structure"))
            left_out, p = metadata.lost.left_out, metadata.design.n_variables
            if gone := [label for label, before in left_out.empty_columns if given < before < p]:
                caution(
                    "The lags of ",
                    Option("structure"),
                    f" do not count {listed(map(repr, gone))}, where there are no values, so the "
                    "visits on either side are taken as neighbours. A structure without lags, "
                    'such as "us" or "csh", does not depend on that.',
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
            structure=self._structures[0],
            fallbacks=self._structures[1:],
            separate=self.covariance == "separate",
            reml=self.reml,
            adjustment=self._adjustment,
        )


def model_in_words(model: Model, metadata: Metadata, how: str = "") -> str:
    given = len(metadata.columns) - model.n_visits
    whose = "one for each group" if model.separate else "common to the groups"
    sandwich = (
        f"Standard errors are the {model.adjustment} sandwich's, without Kenward and Roger's "
        "adjustment. Degrees of freedom are Bell and McCaffrey's."
    )
    errors = _ERRORS.get(model.adjustment, sandwich)
    structure = listed(STRUCTURES[each.structure].words for each in model.candidates)
    structure = f"the first of {structure} that can be fitted" if model.fallbacks else structure
    return (
        f"The model has {terms_in_words(model.constant, given, metadata)}. The covariance is "
        f"{structure}, {whose}, and estimated by "
        f"{'REML' if model.reml else 'maximum likelihood'}{how}. {errors}"
    )


def control_of(control: Hashable | None, metadata: Metadata) -> int:
    return 0 if control is None else metadata.group_axis.position(control, Option("control"))
