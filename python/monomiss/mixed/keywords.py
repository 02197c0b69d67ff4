"""The keywords that describe a mixed model, which all its analyses share."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from monomiss._arguments import flag, one_of
from monomiss.data.axis import caution
from monomiss.data.metadata import Metadata
from monomiss.errors import DataError, Option, Wording
from monomiss.mixed.margins import usual_margins
from monomiss.mixed.terms import mean_of_formula, mean_of_keywords
from monomiss.mixed.visits import constant_columns, terms_in_words
from monomiss.model.formula import parsed
from monomiss.model.model import SANDWICHES, Model
from monomiss.model.structures import STRUCTURES, checked_structures
from monomiss.report.values import listed

DFS = ("kenward-roger", "satterthwaite", "kenward-roger-linear", "between-within")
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
    formula: str | None = None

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
        if self.formula is not None:
            self._take_formula()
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

    def _take_formula(self) -> None:
        """Its term such as us(visit | subject) sets the covariance."""
        repeats = parsed(self.formula).repeats
        if self.constant:
            raise DataError(
                Option("formula"),
                " takes the place of ",
                Option("constant"),
                ". Leave that out: a covariate without an interaction has one coefficient.",
            )
        if repeats is None:
            return
        if repeats.structure not in STRUCTURES:
            raise DataError(
                f"The formula has the structure {repeats.structure!r}, which is unknown. Use one "
                f"of {', '.join(STRUCTURES)}."
            )
        if self.structure == "us":
            object.__setattr__(self, "structure", repeats.structure)
        if self._structures[0] != repeats.structure:
            raise DataError(
                f"The formula has the structure {repeats.structure!r}, but ",
                Option("structure"),
                f" has {self._structures[0]!r}. Leave out that term of the formula.",
            )
        if repeats.group is not None:
            object.__setattr__(self, "covariance", "separate")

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
        constant, mean = constant_columns(self.constant, given, metadata), None
        between_within = self.df == "between-within"
        if self.formula is not None:
            mean = mean_of_formula(parsed(self.formula), given, metadata)
        elif between_within or any(each.visits for each in metadata.covariates):
            mean = mean_of_keywords(constant, given, metadata)
        return Model(
            metadata.design.n_groups,
            metadata.design.n_variables - given,
            constant,
            tuple(usual_margins(given, metadata)),
            structure=self._structures[0],
            fallbacks=self._structures[1:],
            separate=self.covariance == "separate",
            reml=self.reml,
            adjustment=self._adjustment.replace("between-within", "satterthwaite"),
            mean=mean,
            between_within=between_within,
        )


def model_in_words(model: Model, metadata: Metadata, how: str = "") -> str:
    whose = "one for each group" if model.separate else "common to the groups"
    sandwich = (
        f"Standard errors are the {model.adjustment} sandwich's, without Kenward and Roger's "
        "adjustment. Degrees of freedom are Bell and McCaffrey's."
    )
    errors = _ERRORS.get(model.adjustment, sandwich)
    if model.between_within:
        errors = errors.rpartition("Degrees")[0] + "Degrees of freedom are between-within."
    structure = listed(STRUCTURES[each.structure].words for each in model.candidates)
    structure = f"the first of {structure} that can be fitted" if model.fallbacks else structure
    return (
        f"The model has {terms_in_words(model, metadata)}. The covariance is "
        f"{structure}, {whose}, and estimated by "
        f"{'REML' if model.reml else 'maximum likelihood'}{how}. {errors}"
    )


def control_of(control: Hashable | None, metadata: Metadata) -> int:
    return 0 if control is None else metadata.group_axis.position(control, Option("control"))
