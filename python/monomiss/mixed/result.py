"""What a fitted mixed model offers."""

import functools
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from monomiss._arguments import one_of, probability
from monomiss._types import FloatArray, IntArray
from monomiss.data.batch import Batch, Data, shape_of_batch
from monomiss.data.metadata import Metadata
from monomiss.data.moments import Moments
from monomiss.data.sample import Sample
from monomiss.data.summaries import Summaries
from monomiss.errors import DataError, Option
from monomiss.mixed.anova import Anova, anova_of
from monomiss.mixed.coefficients import fixed_effects_of, lacking_in_words
from monomiss.mixed.effects import Effects, JointTest
from monomiss.mixed.estimates import effects_of, estimated
from monomiss.mixed.keywords import model_in_words
from monomiss.mixed.linear import Linear
from monomiss.mixed.margins import margins_in_words, taken_at, with_margins
from monomiss.mixed.multiplicity import METHODS
from monomiss.mixed.residuals import Residuals, residual_columns, residuals_of
from monomiss.mixed.table import VisitTable, table_columns
from monomiss.mixed.visits import (
    adjusted_names,
    checked_at,
    visit_names,
    visit_weights,
    visits_in_words,
)
from monomiss.model.fallback import counts_in_words, failures_in_words
from monomiss.model.fit import Functions
from monomiss.model.model import Model
from monomiss.report.document import Grid, Printable, Section
from monomiss.report.frames import frame_of
from monomiss.report.values import counted, listed, plain, with_error


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MmrmResult(Printable):
    """A fitted mixed model. For a batch, each array gains the batch's leading axes.

    Attributes
    ----------
    means : Effects, shape (groups, visits)
        Least-squares means: a numeric covariate is held at its mean over the observed values, and
        the levels of a category count equally.
    differences : Effects, shape (groups - 1, visits)
        Each other group less the control.
    coefficients : Effects, shape (covariate columns, visits)
        A category has a column for each level but its first, and the `given` variables come last.
        A constant coefficient is repeated at every visit. Under a formula it is the slope of each
        covariate that it names, averaged over the groups, with the others held as in `means`.
    cov : ndarray, shape (groups, visits, visits)
        A common covariance is repeated for each group.
    loglik : float
        The maximised log-likelihood, which is the restricted one under REML.
    closed_form : bool
        Whether the estimates have a closed form, or were found by iteration.
    structure : str
        The one that was fitted. For a batch, an array of them, with None for the failures.
    """

    means: Effects
    differences: Effects
    coefficients: Effects
    cov: FloatArray
    loglik: Any
    closed_form: Any
    structure: Any
    _failures: tuple[str, ...]
    _model: Model
    _control: int
    _data: Data

    @property
    def groups(self) -> tuple[Hashable, ...]:
        """The labels of the groups."""
        return self._metadata.groups

    @property
    def control(self) -> Hashable:
        """The label of the control."""
        return self.groups[self._control]

    @property
    def visits(self) -> tuple[Hashable, ...]:
        """The labels of the visits: the variables after `given`."""
        return self._metadata.columns[self._given :]

    @property
    def n_subjects(self) -> IntArray:
        """The subjects with a value at each visit, shaped (groups, visits)."""
        return _subjects(self._data)[..., self._given :]

    @property
    def aic(self) -> Any:
        """-2 log L plus twice the covariance parameters, and under ML the coefficients too."""
        return -2 * self.loglik + 2 * self._n_parameters

    @property
    def bic(self) -> Any:
        """As `aic`, with the logarithm of the subjects in the fit in place of 2."""
        return -2 * self.loglik + np.log(np.maximum(self._n_used, 1)) * self._n_parameters

    @functools.cached_property
    def fixed_effects(self) -> Effects:
        """The model's own coefficients by name, against the control and each first level."""
        return fixed_effects_of(self._data, self._model, self._control)

    def margins(self, at: Mapping[Any, Any] | None = None, weights: str = "equal") -> "MmrmResult":
        """The same fit, with its `means` and `differences` taken at other covariates.

        Parameters
        ----------
        at : mapping, optional
            From a covariate or `given` variable to its value or level.
        weights : {"equal", "observed"}
            Of the levels of the other categories. "observed" is by the values in the fit, as
            SAS's ``OM``.
        """
        model = with_margins(self._model, self._data, at, weights)
        means, differences = (taken_at(model, x) for x in (self.means, self.differences))
        return replace(self, means=means, differences=differences, _model=model)

    def anova(self) -> Anova:
        """The Type III test of each term of the mean, as in SAS."""
        return anova_of(self._data, self._model, self._control, ~np.isnan(self.loglik).ravel())

    def contrast(self, weights: ArrayLike | Any) -> Effects:
        """The differences from the control, weighted over the visits: shaped (groups - 1,).

        With one group, it is that group's weighted mean.

        Parameters
        ----------
        weights : array_like of shape (visits,), mapping, or one visit's label
            Equal weights that sum to 1 give the average difference. A mapping is matched by label,
            and may leave out visits.
        """
        metadata = self._metadata
        weights = visit_weights(weights, self._given, metadata)
        of, axes = (
            self._model.differences(self._control),
            {"group": self.differences._axes["group"]},
        )
        title = f"Differences from {metadata.group_names()[self._control]} "
        if len(self.groups) == 1:
            of, axes, title = np.eye(1, of.shape[1]), {"group": self.groups}, "Adjusted mean "
        found = estimated(self._data, self._model, Functions(of, weights[None]))
        title += visits_in_words(weights, metadata)
        linear = Linear(self._data, self._model, of, weights[None])
        return effects_of(found.values["contrasts"][..., 0], title, axes, linear)

    def test(self) -> JointTest:
        """The joint F test that all the differences are 0."""
        self._require_groups()
        return JointTest._of(*self.differences._joint("test()").test(), JointTest._null)

    def residuals(self, kind: str = "response", backend: str = "pandas") -> Any:
        """A frame with a row for each value in the fit.

        Its columns are ``subject``, ``group``, ``visit``, ``observed``, ``fitted`` (the model's
        mean at the subject's own covariates) and ``residual``. Without a column of subjects,
        ``subject`` is the row's label in its frame or file, or its position in its array.

        Parameters
        ----------
        kind : {"response", "pearson", "normalized"}
            The value less its fitted mean; that over the visit's standard deviation; or its
            standardised residual on the subject's earlier values, which removes the correlation.
        backend : {"pandas", "polars", "arrow"}
        """
        return frame_of(residual_columns(*self._residuals(kind)), backend)

    def table(
        self, at: Any = -1, *, adjust: str | None = None, confidence_level: float = 0.95
    ) -> VisitTable:
        """The groups at one visit, as a study report sets them.

        Parameters
        ----------
        at : label or int
            The visit; by default the last.
        adjust : {"dunnett", "holm", "bonferroni"}, optional
            Makes this visit's differences one family, as `Effects.adjusted` does.
        confidence_level : float
        """
        level, data = probability(confidence_level, "confidence_level"), self._one("A table")
        if isinstance(checked_at(at), tuple):
            raise DataError("A table is for one visit. For weights, use contrast(weights).")
        j = int(visit_weights(at, self._given, self._metadata).argmax())
        differences = self.differences[:, j : j + 1] if len(self.groups) > 1 else None
        remarks: list[Section] = [self._model_in_words()]
        if adjust is not None:
            self._require_groups()
            one_of(adjust, "adjust", tuple(METHODS))
            differences = self.differences[:, j : j + 1].adjusted(adjust)
            remarks[:0] = differences._remarks()
        elif len(self.groups) > 2:
            remarks.insert(0, "No p-value or interval allows for the several comparisons.")
        means = self.means[:, j : j + 1]
        return VisitTable(
            visit=self.visits[j],
            confidence_level=level,
            _title=f"Results at {visit_names(self._metadata)[self._given + j]}",
            _columns=table_columns(data, self._given, j, self._control, means, differences, level),
            _remarks=[*remarks, self._subjects_in_words()],
        )

    def to_dict(self) -> dict[str, Any]:
        """The tables, the model and the sample's description, in the types of JSON."""
        names = (
            "means",
            "differences",
            "coefficients",
            "cov",
            "loglik",
            "closed_form",
            "structure",
        )
        values = {name: getattr(self, name) for name in (*names, "control", "visits", "n_subjects")}
        values |= {"aic": self.aic, "bic": self.bic}
        facts = {} if self._shape else self._metadata.facts()
        return dict(plain({**values, "model": self._model_in_words(), **facts}))

    @property
    def _metadata(self) -> Metadata:
        return self._data._metadata

    @property
    def _shape(self) -> tuple[int, ...]:
        return shape_of_batch(self._data)

    @property
    def _given(self) -> int:
        return len(self._metadata.columns) - self._model.n_visits

    @property
    def _n_parameters(self) -> Any:
        model = self._model
        each = sum((self.structure == x.structure) * x.layout.parameters for x in model.candidates)
        means = 0 if model.reml else model.rank(self.n_subjects)
        return each * (model.n_groups if model.separate else 1) + means

    @property
    def _n_used(self) -> Any:
        """The subjects with a value at some visit."""
        if not self._shape:
            return int(self._metadata.design.observed[:, self._given].sum())
        if not isinstance(self._data, Batch):  # whose data sets are monotone
            return self.n_subjects.sum(axis=-2).max(axis=-1)
        seen = (~np.isnan(x[..., self._given :]).all(axis=2) for x in self._data.rows.arrays)
        return np.reshape(sum(each.sum(axis=1) for each in seen), self._shape)

    def _require_groups(self) -> None:
        if len(self.groups) < 2:
            raise DataError(
                "With one group there are no differences to test. Read the data with ",
                Option("group"),
                ".",
            )

    def _one(self, what: str) -> Sample | Summaries:
        if isinstance(self._data, Batch) or self._shape:
            raise DataError(
                f"{what} is for one data set, and this is a batch. Fit one of its sets."
            )
        return self._data

    def _residuals(self, kind: str) -> tuple[Sample, list[Residuals]]:
        data = self._one("A table or plot of residuals")
        if not isinstance(data, Sample):
            raise DataError("Residuals need the rows, which Summaries do not hold. Fit the Sample.")
        return data, residuals_of(data, self._model, self.cov, kind)

    def _adjustment(self) -> str:
        names = adjusted_names(self._given, self._metadata, self._model)
        return f"adjusted for {listed(names, 4)}" if names else "without covariates"

    def _model_in_words(self) -> str:
        closed = np.all(self.closed_form | np.isnan(self.loglik))
        how = ", in closed form" if closed else ", with iteration"
        words = model_in_words(self._model, self._metadata, how) + failures_in_words(self._failures)
        words += counts_in_words(self._model, self.structure)
        if self.coefficients.estimate.size:
            words += f" Adjusted means {self._model.margins or margins_in_words()}."
        words += lacking_in_words(self.means, self.differences, self.n_subjects, self._metadata)
        return f"{words} Values are assumed to be missing at random."

    def _report(self) -> tuple[str, list[Section]]:
        title, metadata = "Mixed model for repeated measures", self._metadata
        if self._shape:
            return f"{title}, for a batch of shape {self._shape}", [self._model_in_words()]
        groups, visits = metadata.group_names(), visit_names(metadata)[self._given :]
        means, errors, subjects = self.means.estimate, self.means.standard_error, self.n_subjects
        width = len(f"{subjects.max():,}")

        def cell(g: int, j: int) -> str:
            shown = (
                "no estimate" if np.isnan(means[g, j]) else with_error(means[g, j], errors[g, j])
            )
            return f"{shown}, n = {subjects[g, j]:{width},}"

        rows = [[name, *(cell(g, j) for g in range(len(groups)))] for j, name in enumerate(visits)]
        parts: list[Section] = [Grid(["Adjusted mean (SE), subjects", *groups], rows)]
        control, cells = groups.pop(self._control), iter(self.differences._cells())
        for group in groups:
            header = [f"{group} - {control}", "Difference (SE)", "95% interval", "df", "p-value"]
            parts.append(Grid(header, [[visit, *next(cells)] for visit in visits]))
        return title, [*parts, self._model_in_words(), self._subjects_in_words()]

    def _subjects_in_words(self) -> str:
        metadata, given = self._metadata, self._given
        used = self._n_used
        words = f"It uses {counted(used, 'subject')}"
        if unused := sum(metadata.design.n_rows) - used:
            words += f" (not the {unused:,} with no value after {visit_names(metadata)[given - 1]})"
        return (
            f"{words}, and -2 log L is {-2 * self.loglik:.4f}. AIC is {self.aic:.1f}, and BIC, "
            f"with n = {used:,}, is {self.bic:.1f}. {metadata.remarks()}"
        )


def _subjects(data: Data) -> IntArray:
    """(..., groups, variables): those with a value."""
    metadata = data._metadata
    if not isinstance(data, Summaries):
        arrays = (data._rows if isinstance(data, Sample) else data.rows).arrays
        counts = np.stack([np.count_nonzero(x == x, axis=-2) for x in arrays], axis=-2)
    elif isinstance(sums := data._sums, Moments):
        observed = np.moveaxis(sums.designs.observed[:, metadata.leading :], -1, 0)
        counts = metadata.outward(np.repeat(observed, sums.size // len(observed), axis=0))
        for index, apart in data._apart.items():
            counts[index] = _subjects(apart) if isinstance(apart, Summaries) else 0
    else:
        members = sums.groups == np.arange(metadata.design.n_groups)[:, None]
        counts = (members * sums.products[:, 0]) @ sums.seen[:, metadata.leading :]
    return counts.astype(np.int64).reshape(shape_of_batch(data) + counts.shape[-2:])
