"""Tables of estimates, each with its t test and interval."""

import functools
import itertools
import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from monomiss._arguments import one_of, probability
from monomiss._types import FloatArray, IntArray
from monomiss.data.axis import Axis, Labels
from monomiss.distributions.families import StudentLaw, f_law
from monomiss.errors import DataError, MethodError
from monomiss.estimation.interval import ConfidenceInterval, student_interval
from monomiss.mixed.multiplicity import METHODS, Family
from monomiss.mixed.picking import picks_of, weights_of
from monomiss.report.document import Grid, Printable, Section
from monomiss.report.frames import frame_of
from monomiss.report.values import beside, number, plain, probability_text, with_error

_CANCELLED = 1e-7  # of a combination's error, against the sum of those of its terms


class Source(Protocol):
    """What gave the flattened estimates. Its arrays have the batch's axes in front."""

    def combined(self, weights: FloatArray) -> "Source":
        """With a row of weights for each new estimate."""

    def estimates(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """With their standard errors and df."""

    def cov(self) -> FloatArray: ...

    def test(self) -> tuple[Any, int, Any]:
        """F and its two df."""

    def axis(self, noun: str, labels: Labels) -> Axis: ...


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Effects(Printable):
    """Estimates, each with its t test. For a batch, each array gains the batch's leading axes.

    Square brackets pick a part, in every data set of a batch: ``differences[:, -1]`` is each group
    at the last visit. They take labels, positions, lists of either, and slices.

    Attributes
    ----------
    estimate, standard_error, df : ndarray
    """

    estimate: FloatArray
    standard_error: FloatArray
    df: FloatArray
    _title: str = "Estimates"
    _axes: dict[str, tuple[Hashable, ...]] = None  # type: ignore[assignment]
    """The labels along each of the last axes. Without them, the arrays are a user's own."""
    _source: Source | None = None
    _family: tuple[Family, IntArray] | None = None
    """If they are adjusted: for what, and the position of each in it."""

    __iter__ = None  # or else Python would try integers, which may be labels

    def __post_init__(self) -> None:
        if self._axes is None:
            vars(self).update(_checked(self.estimate, self.standard_error, self.df))

    @property
    def pvalue(self) -> FloatArray:
        """Two-sided, against 0. Only after `adjusted` does it allow for testing several."""
        if self._family:
            return self._own(self._family[0].pvalues)
        return np.asarray(StudentLaw(self.df).sf(self._t))

    @functools.cached_property
    def cov(self) -> FloatArray:
        """The covariance of the flattened estimates, whose diagonal has the squared errors."""
        if not math.prod(self._shape):
            return np.empty((*self._batch_shape, 0, 0))
        return self._joint("cov").cov()

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """As ``low, high``. Each holds on its own, or after `adjusted` they hold together."""
        if not self._family:
            return student_interval(self.estimate, self.standard_error, self.df, confidence_level)
        alpha = 1 - probability(confidence_level, "confidence_level")
        reach = self.standard_error * self._own(self._family[0].critical_values(alpha))
        return ConfidenceInterval(self.estimate - reach, self.estimate + reach)

    def test(self) -> "JointTest":
        """The F test that all are 0. An estimate that follows from earlier ones is not counted."""
        return JointTest._of(*self._joint("test()").test(), f"all are 0 ({self._title})")

    def combine(self, weights: Any) -> "Effects":
        """Weighted sums of the estimates, each with its own error and df from the model.

        Parameters
        ----------
        weights : array_like, mapping, or a list of either
            An array shaped like the estimates of one data set, or a mapping from labels such as
            ``{("high", "week 8"): 1, ("high", "week 2"): -1}``, gives one estimate. A stack or a
            list gives one for each item.
        """
        source = self._joint("combine()")
        if self._family:
            raise DataError("A combination would lose the adjustment. Combine first, then adjust.")
        rows, stacked = weights_of(weights, self._indexed())
        names = [self._sum_in_words(row) for row in rows]
        errors = self._flat(self.standard_error)
        unknown = np.isnan(errors).all(axis=0) & ~np.isnan(errors).all() & (rows != 0)
        for i, j in np.argwhere(unknown)[:1]:
            raise DataError(
                f"The combination {names[i]} cannot be estimated, as {self._names()[j]} has no "
                "estimate. Give that the weight 0."
            )
        if rows.any(axis=1).all():
            source = source.combined(rows)
            found = source.estimates()
            least = _CANCELLED * np.nan_to_num(errors) @ np.abs(rows).T
            void = (found[1].reshape(least.shape) <= least).any(axis=0)
        else:
            void = ~rows.any(axis=1)
        if void.any():
            raise DataError(
                f"The combination {names[void.argmax()]} is 0 in this model, whatever the data. "
                "Give other weights."
            )
        estimate, error, df = (x if stacked else x[..., 0] for x in found)
        return Effects(
            estimate=estimate,
            standard_error=error,
            df=df,
            _title=f"{self._title}, combined" + f": {names[0]}" * (not stacked),
            _axes={"combination": _distinct(names)} if stacked else {},
            _source=source,
        )

    def adjusted(self, method: str = "dunnett") -> "Effects":
        """The same estimates as one family, whose p-values and intervals hold together.

        Parameters
        ----------
        method : {"dunnett", "holm", "bonferroni"}
            "dunnett" uses the multivariate t with the estimates' correlations, taken for each
            estimate at its own df. "holm" has Bonferroni's intervals.
        """
        cov, size = None, math.prod(self._shape)
        method = one_of(method, "method", tuple(METHODS))
        if not size:
            return self
        if method == "dunnett":
            self._joint("Dunnett's method", ' "holm" and "bonferroni" need none.')
            cov = self.cov.reshape(-1, size, size)
        family = Family(method, self._flat(self._t), self._flat(self.df), cov)
        return replace(self, _family=(family, np.arange(size)))

    def __getitem__(self, index: Any) -> "Effects":
        picks = picks_of(index, self._indexed())
        size = math.prod(self._shape)
        chosen = np.arange(size).reshape(self._shape)[np.ix_(*map(np.atleast_1d, picks))].ravel()
        axes, fixed = {}, []
        for (noun, labels), pick in zip(self._axes.items(), picks, strict=True):
            if isinstance(pick, list):
                axes[noun] = tuple(labels[i] for i in pick)
            else:
                fixed.append(_name(noun, labels[pick]))
        shape = (*self._batch_shape, *map(len, axes.values()))
        estimate, error, df = (
            self._flat(x)[:, chosen].reshape(shape)
            for x in (self.estimate, self.standard_error, self.df)
        )
        return Effects(
            estimate=estimate,
            standard_error=error,
            df=df,
            _title=", ".join([self._title, *fixed]),
            _axes=axes,
            _source=self._source and self._source.combined(np.eye(size)[chosen]),
            _family=self._family and (self._family[0], self._family[1][chosen]),
        )

    def to_frame(self, backend: str = "pandas", confidence_level: float = 0.95) -> Any:
        """A frame with a row for each estimate.

        Parameters
        ----------
        backend : {"pandas", "polars", "arrow"}
        confidence_level : float
            Of the columns ``low`` and ``high``.
        """
        axes: dict[str, Any] = dict(self._axes)
        if self._batch_shape:
            axes = {"data_set": range(int(np.prod(self._batch_shape))), **axes}
        rows = list(itertools.product(*axes.values()))
        labels = {name: [row[i] for row in rows] for i, name in enumerate(axes)}
        numbers = {name: np.ravel(array) for name, array in self._numbers(confidence_level).items()}
        return frame_of(labels | numbers, backend)

    def to_dict(self) -> dict[str, Any]:
        """The labels and the arrays, with 95% intervals, in the types of JSON."""
        how = {"adjustment": self._family[0].method} if self._family else {}
        return dict(plain({**self._axes, **self._numbers(0.95), **how}))

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(map(len, self._axes.values()))

    @property
    def _batch_shape(self) -> tuple[int, ...]:
        return self.estimate.shape[: self.estimate.ndim - len(self._axes)]

    @property
    def _t(self) -> FloatArray:
        with np.errstate(invalid="ignore"):  # what the model fixes at 0 has no error
            return self.estimate / self.standard_error

    def _flat(self, array: FloatArray) -> FloatArray:
        """(data sets, estimates)"""
        return np.reshape(array, (-1, math.prod(self._shape)))

    def _own(self, of_family: FloatArray) -> FloatArray:
        assert self._family
        return of_family[:, self._family[1]].reshape(self.estimate.shape)

    def _joint(self, what: str, remedy: str = "") -> Source:
        if not math.prod(self._shape):
            raise DataError(f"{what} needs an estimate, and this model has none in this table.")
        if self._source is None:
            raise MethodError(
                f"{what} needs the covariance of the estimates, and these have only their own "
                f"standard errors. The tables of mmrm have one.{remedy}"
            )
        return self._source

    def _indexed(self) -> list[Axis]:
        if self._source:
            return [self._source.axis(*each) for each in self._axes.items()]
        return [Axis(noun, len(labels), labels) for noun, labels in self._axes.items()]

    def _names(self) -> list[str]:
        names = ([_name(noun, label) for label in labels] for noun, labels in self._axes.items())
        return [", ".join(parts) or "estimate" for parts in itertools.product(*names)]

    def _sum_in_words(self, weights: FloatArray) -> str:
        terms = [
            f"{'+-'[w < 0]} {f'{abs(w):.4g} ' * (abs(w) != 1)}[{name}]"
            for w, name in zip(weights.tolist(), self._names(), strict=True)
            if w
        ]
        if len(terms) > 4:
            terms[3:] = [f"and {len(terms) - 3} more terms"]
        return " ".join(terms).removeprefix("+ ") or "without weights"

    def _remarks(self) -> list[Section]:
        return [self._family[0].words()] if self._family else []

    def _numbers(self, level: float) -> dict[str, FloatArray]:
        ends = self.confidence_interval(level)._asdict()
        estimates = {name: getattr(self, name) for name in ("estimate", "standard_error", "df")}
        return {**estimates, **ends, "pvalue": self.pvalue}

    def _cells(self, level: float = 0.95) -> list[list[str]]:
        """For each estimate: itself with its error, its interval, df and p-value."""
        rows = zip(
            *(np.ravel(array).tolist() for array in self._numbers(level).values()), strict=True
        )
        return [
            [
                with_error(value, error),
                f"{beside(low, error)} to {beside(high, error)}",
                f"{df:.1f}",
                probability_text(pvalue),
            ]
            if error > 0 or math.isfinite(pvalue)
            else ["no estimate" if math.isnan(value) else f"{value:g}", "", "", ""]
            for value, error, df, low, high, pvalue in rows
        ]

    def _report(self) -> tuple[str, list[Section]]:
        if self._batch_shape:
            return f"{self._title}, for a batch of shape {self._batch_shape}", self._remarks()
        rows = [[name, *cells] for name, cells in zip(self._names(), self._cells(), strict=True)]
        corner = ", ".join(self._axes).capitalize()
        header = [corner, "Estimate (SE)", "95% interval", "df", "p-value"]
        return self._title, [Grid(header, rows), *self._remarks()]


def _name(noun: str, label: Hashable) -> str:
    """A number alone would not read as a group or a visit."""
    return label if isinstance(label, str) else f"{noun} {label}"


def _distinct(names: list[str]) -> Labels:
    unique = len(set(names)) == len(names)
    return tuple(name if unique else f"{i}: {name}" for i, name in enumerate(names))


def _checked(*given: Any) -> dict[str, Any]:
    """The fields of estimates that come without a model."""
    try:
        arrays = [np.array(x) for x in np.broadcast_arrays(*(np.asarray(x, float) for x in given))]
    except (TypeError, ValueError):
        raise DataError("estimate, standard_error and df must be numbers of one shape.") from None
    if (arrays[1] < 0).any() or (arrays[2] <= 0).any() or not arrays[0].size:
        raise DataError("Give at least one estimate, with standard_error >= 0 and df > 0.")
    shape = arrays[0].shape
    nouns = ["entry"] if len(shape) == 1 else [f"axis_{i}" for i in range(len(shape))]
    axes = {noun: tuple(range(size)) for noun, size in zip(nouns, shape, strict=True)}
    return dict(zip(("estimate", "standard_error", "df"), arrays, strict=True), _axes=axes)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class JointTest(Printable):
    """The F test that several estimates are all 0.

    Attributes
    ----------
    statistic : float
    df : (int, float)
        Those of the numerator and of the denominator.
    pvalue : float
    """

    statistic: Any
    df: tuple[int, Any]
    pvalue: Any
    _null: str = "no group differs from the control at any visit"

    @staticmethod
    def _of(statistic: Any, q: int, df: Any, null: str) -> "JointTest":
        if not np.ndim(statistic):
            statistic, df = float(statistic), float(df)
        pvalue = df if isinstance(df, float) and math.isnan(df) else f_law(q, df).sf(statistic)
        return JointTest(statistic=statistic, df=(q, df), pvalue=pvalue, _null=null)

    def to_dict(self) -> dict[str, Any]:
        """The attributes in the types of JSON."""
        return dict(plain({name: x for name, x in vars(self).items() if name[0] != "_"}))

    def _words(self) -> str:
        df = f"{self.df[0]} and {number(self.df[1], 4)}"
        return f"F = {number(self.statistic, 4)} on {df} df, p-value {number(self.pvalue, 3)}"

    def _report(self) -> tuple[str, list[Section]]:
        return f"H0: {self._null}", [self._words()]
