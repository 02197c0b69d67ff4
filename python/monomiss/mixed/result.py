"""What a fitted mixed model offers."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from monomiss._types import FloatArray, IntArray
from monomiss.data.batch import Data, shape_of_batch
from monomiss.data.metadata import Metadata
from monomiss.data.moments import Moments
from monomiss.data.sample import Sample
from monomiss.data.summaries import Summaries
from monomiss.distributions.families import f_law
from monomiss.engine.observed import report_failures
from monomiss.errors import DataError, Option
from monomiss.mixed.effects import Effects, JointTest
from monomiss.mixed.estimates import effects_of, estimated
from monomiss.mixed.keywords import model_in_words
from monomiss.mixed.visits import (
    adjusted_names,
    visit_names,
    visit_weights,
    visits_in_words,
)
from monomiss.model.fallback import counts_in_words, failures_in_words
from monomiss.model.fit import Functions
from monomiss.model.joint import joint_test
from monomiss.model.model import Model
from monomiss.report.document import Grid, Printable, Section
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
        A constant coefficient is repeated at every visit.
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
        return effects_of(found.values["contrasts"][..., 0], title, axes)

    def test(self) -> JointTest:
        """The joint F test that all the differences are 0."""
        if len(self.groups) < 2:
            raise DataError(
                "With one group there are no differences to test. Read the data with ",
                Option("group"),
                ".",
            )
        wanted = Functions(
            self._model.differences(self._control), np.eye(len(self.visits)), joint=True
        )
        found = joint_test(self._data, self._model, wanted)
        report_failures(
            self._data, found._replace(failed=found.failed & ~np.isnan(self.loglik).ravel())
        )
        statistic, df = (found.values[name] for name in ("statistic", "df"))
        if not self._shape:
            statistic, df = float(statistic), float(df)
        q = (len(self.groups) - 1) * len(self.visits)
        return JointTest(statistic=statistic, df=(q, df), pvalue=f_law(q, df).sf(statistic))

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

    def _adjustment(self) -> str:
        names = adjusted_names(self._given, self._metadata)
        return f"adjusted for {listed(names, 4)}" if names else "unadjusted"

    def _model_in_words(self) -> str:
        closed = np.all(self.closed_form | np.isnan(self.loglik))
        how = ", in closed form" if closed else ", with iteration"
        words = model_in_words(self._model, self._metadata, how) + failures_in_words(self._failures)
        words += counts_in_words(self._model, self.structure)
        if self._model.constant:
            words += (
                " Adjusted means hold a numeric covariate at its mean over the observed values, "
                "and count a category's levels equally."
            )
        return f"{words} Values are assumed to be missing at random."

    def _report(self) -> tuple[str, list[Section]]:
        title, metadata = "Mixed model for repeated measures", self._metadata
        if self._shape:
            return f"{title}, for a batch of shape {self._shape}", [self._model_in_words()]
        groups, visits = metadata.group_names(), visit_names(metadata)[self._given :]
        means, errors, subjects = self.means.estimate, self.means.standard_error, self.n_subjects
        width = len(f"{subjects.max():,}")

        def cell(g: int, j: int) -> str:
            return f"{with_error(means[g, j], errors[g, j])}, n = {subjects[g, j]:{width},}"

        rows = [[name, *(cell(g, j) for g in range(len(groups)))] for j, name in enumerate(visits)]
        parts: list[Section] = [Grid(["Adjusted mean (SE), subjects", *groups], rows)]
        control, cells = groups.pop(self._control), iter(self.differences._cells())
        for group in groups:
            header = [f"{group} - {control}", "Difference (SE)", "95% interval", "df", "p-value"]
            parts.append(Grid(header, [[visit, *next(cells)] for visit in visits]))
        return title, [*parts, self._model_in_words(), self._subjects_in_words()]

    def _subjects_in_words(self) -> str:
        metadata, given = self._metadata, self._given
        used = int(metadata.design.observed[:, given].sum())
        words = f"It uses {counted(used, 'subject')}"
        if unused := sum(metadata.design.n_rows) - used:
            words += f" (not the {unused:,} with no value after {visit_names(metadata)[given - 1]})"
        return f"{words}, and -2 log L is {-2 * self.loglik:.4f}. {metadata.remarks()}"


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
