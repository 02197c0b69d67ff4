"""Explains why the iteration could not fit a data set."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from monomiss._matrices import unpacked
from monomiss._types import BoolArray, FloatArray
from monomiss.data.metadata import Metadata
from monomiss.data.moments import Patterns, patterns_of
from monomiss.engine.faults import TOO_LARGE, explanatory, root_of, vanished_level
from monomiss.errors import DataError, Option, Phrase, SingularError, TooFewRowsError
from monomiss.model.coding import CENTRE, EACH_GROUP, aliased
from monomiss.model.model import Model
from monomiss.report.values import counted, listed

# The codes of cpp/model/model.hpp.
_COLLINEAR, _SINGULAR, _DETERMINED, _LACKS, _NO_RESIDUAL, _NO_RESAMPLE = 1, 2, 3, 5, 6, 7
_LEAVE_OUT = "Leave out that visit with ", Option("columns"), "."


def explain(model: Model, metadata: Metadata, data: Any, outcome: FloatArray) -> DataError:
    """`data` are as the core took them."""
    *fault, subject = map(int, outcome)
    if subject < 0:
        return _Diagnosis(model, metadata, patterns_of(data)).error(*fault)
    arrays = [array.reshape(array.shape[-2:]) for array in data.arrays]
    ends = np.cumsum([len(array) for array in arrays])
    g = int(ends.searchsorted(subject, "right"))
    arrays[g] = np.delete(arrays[g], subject - ends[g], axis=0)
    start = (
        "The jackknife leaves out each subject in turn, and fails without one of group "
        f"{metadata.groups[g]!r}. "
    )
    if not len(arrays[g]):
        return DataError(start, "It is the only one. Leave out that group.")
    patterns = patterns_of(data._replace(arrays=tuple(arrays)))
    error = _Diagnosis(model, metadata, patterns).error(*fault)
    return type(error)(start, *error._phrases)


def check_left_out(model: Model, metadata: Metadata, data: Any, rank: int, lacking: bool) -> None:
    """A fit left out some coefficients, which only groups without a value at a visit may cause.
    `lacking` says that something which is needed has no estimate."""
    diagnosis = _Diagnosis(model, metadata, patterns_of(data))
    expected = _dependent(diagnosis.information(of_cells=True))
    if model.layout.coefficients - len(expected) > rank:
        others = [k for k in _dependent(diagnosis.information()) if k not in expected]
        raise diagnosis.collinear(others[0] if others else model.layout.coefficients - 1)
    if lacking:
        raise diagnosis.error(_COLLINEAR, 0, 0, 0)


def _dependent(scatter: FloatArray) -> list[int]:
    """The variables that are combinations of earlier ones."""
    left, found = scatter.copy(), []
    for k in range(len(left)):
        if left[k, k] <= 1e-10 * scatter[k, k]:
            found.append(k)
        else:
            left -= np.outer(left[k], left[k] / left[k, k])
    return found


class _Diagnosis:
    def __init__(self, model: Model, metadata: Metadata, patterns: Patterns) -> None:
        self.model, self.metadata, self.patterns, self.q = (
            model,
            metadata,
            patterns,
            model.layout.covariates,
        )
        self.names = [*metadata.covariate_names(), *map(str, metadata.columns)]
        self.names[len(model.constant) : len(model.constant)] = [
            ":".join(self.names[k] for k in each) for each in model.layout.products
        ]
        self.visits = [repr(label) for label in metadata.columns[-model.n_visits :]]
        self.seen, self.counts = patterns.seen[:, self.q :], patterns.products[:, 0]
        self.products = unpacked(patterns.products[..., None], symmetric=True)[0]

    def error(self, status: int, covariance: int, position: int, steps: int) -> DataError:
        model, visits, seen = self.model, self.visits, self.seen
        if not np.isfinite(self.products).all():
            return DataError(TOO_LARGE)
        if status == _LACKS:
            return self._lacking()
        if status == _NO_RESAMPLE:
            return TooFewRowsError(
                "The model fits the data, but not 100 resamples of them in a row. Use fewer visits "
                "or covariates, or a simpler structure."
            )
        if status == _NO_RESIDUAL:
            return TooFewRowsError(
                "The analysis of covariance has no estimate, or no residual: among the subjects "
                "that it keeps, a group is empty, or the covariates are collinear or determine the "
                "value. Use fewer covariates, or a strategy that keeps more subjects."
            )
        groups = [f"group {label!r}" for label in self.metadata.groups]
        members = self.patterns.groups == np.arange(model.n_groups)[:, None]
        together = np.einsum("gp,pi,pj->gij", members * self.counts, seen, seen)
        matters = status == _COLLINEAR or (model.separate and status != _DETERMINED)
        for g, j in np.argwhere(np.einsum("gii->gi", together) == 0)[: matters > model.one_mean]:
            return TooFewRowsError(
                f"No subject of {groups[g]} has a value at visit {visits[j]}, so it has no mean "
                "there. Leave out that visit or that group"
                f"{', or use a common covariance' * (status != _COLLINEAR and model.reml)}."
            )
        if status == _COLLINEAR:
            return self.collinear(position)
        whose = f" of {groups[covariance]}" if model.separate and len(groups) > 1 else ""
        start = f"The covariance{whose} is singular: "
        if status == _DETERMINED:
            used = seen[:, position] & (members[covariance] | (not whose))
            terms = model.layout.terms.astype(np.int64)
            own = np.unique(terms[(terms[:, 2] == position) & (terms[:, 1] > 0), 1]) - 1
            cause = self._cause(used, [*own.tolist(), self.q + position])
            return SingularError(f"{start}visit {visits[position]} {cause}. ", *_LEAVE_OUT)
        pairs = together[covariance] if whose else together.sum(axis=0)
        for g, i, j in np.argwhere((together if whose else pairs[None]) == 0)[
            : model.structure == "us"
        ]:
            return TooFewRowsError(
                f"No subject{f' of {groups[g]}' if whose else ''} has values at both visits "
                f"{visits[i]} and {visits[j]}, so their covariance has no estimate. Leave one out."
            )
        before = f", given {listed(visits[:position])}" if position else ""
        remedy: tuple[Phrase, ...] = (
            "Leave out the visits with the fewest subjects, or use fewer covariates",
            ", or a common covariance." if whose else ".",
        )
        if pairs[position, : position + 1].min() >= 2 * (len(groups) + len(self.names)):
            remedy = "It may repeat or be computed from other visits. ", *_LEAVE_OUT
        if model.layout.shifts != EACH_GROUP and model.mean is not None:
            hint = "If the formula fits the means badly, add terms such as group * visit. "
            remedy = hint, *remedy
        if model.layout.products:
            remedy = f"{CENTRE} ", *remedy
        at = f"visit {visits[position]} ({counted(int(pairs[position, position]), 'subject')})"
        if status == _SINGULAR:
            return SingularError(f"{start}{at} has no variance left{before}. ", *remedy)
        return SingularError(
            f"The fit did not converge in {counted(steps, 'step')}: the data say too little about "
            f"the covariance{whose}. The least variance is left at {at}{before}. ",
            *remedy,
        )

    def _lacking(self) -> DataError:
        metadata, known = self.metadata, self.patterns.seen[:, : self.q]
        lacking = self.seen.any(axis=1) & ~known.all(axis=1)
        column, given = (
            int(known[lacking.argmax()].argmin()),
            len(self.model.constant) - metadata.leading,
        )
        names = listed([name for first, name in metadata.gap_rows if first < given])
        why = f"Column {self.names[column]!r} is a covariate because of ", Option("given", given)
        return DataError(
            *(why if column >= metadata.leading else [f"{self.names[column]!r} is a covariate"]),
            f", but it is missing for {counted(int(self.counts[lacking].sum()), 'subject')} with "
            f"later values{names and f', such as {names}'}. Fill it in, or use only the subjects "
            "who have it.",
        )

    def _cause(self, used: BoolArray, columns: Sequence[int]) -> str:
        """Why the last of some columns has no variance left within the groups, in some patterns."""
        index, scatter, noise = np.array([-1, *columns]) + 1, np.zeros((len(columns),) * 2), 0.0
        for g, anchor in enumerate(self.patterns.anchors[:, columns[-1]]):
            sums = self.products[used & (self.patterns.groups == g)].sum(axis=0)
            sums = sums[np.ix_(index, index)]
            scatter += sums[1:, 1:] - np.outer(sums[0, 1:], sums[0, 1:]) / max(sums[0, 0], 1)
            noise += 1e-11 * sums[-1, -1] + sums[0, 0] * (8 * self.patterns.epsilon * anchor) ** 2
        root = root_of(scatter)
        scaled = root / np.maximum(np.linalg.norm(root, axis=0), 1e-300)
        if others := [] if scatter[-1, -1] <= noise else explanatory(scaled):
            return f"is a linear combination of {listed(repr(self.names[i]) for i in others)}"
        return "is the same within each group"

    def information(self, of_cells: bool = False) -> FloatArray:
        """X'X. `of_cells`, it has the null space that the covariates' values have no part in."""
        cells, patterns, r = self.model.cells, self.patterns, 1 + self.q
        found = np.zeros((cells.shape[-1],) * 2)
        for g, j in np.ndindex(len(cells), self.model.n_visits):
            sums = self.products[(patterns.groups == g) & self.seen[:, j], :r, :r].sum(axis=0)
            x = cells[g, :, j].copy()
            if of_cells:
                sums = np.eye(r) * (sums[0, 0] > 0)
            else:
                x[0] += patterns.anchors[g, : self.q] @ x[1:]
            found += x.T @ sums @ x
        return found

    def _is_ever_nonzero(self, coefficient: int) -> bool:
        """Beyond the rounding of its sums about the anchors."""
        parts = np.einsum(
            "gk,gkj->gj",
            abs(self.patterns.anchors[:, : self.q]),
            abs(self.model.cells[:, 1:, :, coefficient]),
        )
        rounding = 1e-12 * self.counts.sum() * (parts**2).max()
        return bool(self.information()[coefficient, coefficient] > rounding)

    def collinear(self, coefficient: int) -> DataError:
        if self.model.mean is not None and self.model.is_coded:
            first = slice(coefficient + 1)
            root = root_of(self.information()[first, first])
            root[:, -1] *= self._is_ever_nonzero(coefficient)
            return aliased(self.model.mean.coding.columns[first], root, " in these data")
        terms, patterns = self.model.layout.terms.astype(np.int64), self.patterns
        terms = terms[terms[:, 3] == coefficient]
        k, used, where = max(terms[0, 1] - 1, 0), np.asarray(self.seen.any(axis=1)), ""
        if self.q and not self.model.constant[k]:
            used = self.seen[:, terms[0, 2]]
            where = f" among the subjects seen at visit {self.visits[terms[0, 2]]}"
        totals = patterns.totals[used, : k + 2]
        totals[:, 1:] += totals[:, :1] * patterns.anchors[patterns.groups[used], : k + 1]
        means = totals[:, 1:].sum(axis=0) / totals[:, 0].sum()
        remedy: tuple[Phrase, ...] = ", or name it in ", Option("constant")
        if self.model.mean and self.model.mean.formula:
            remedy = (", or give it no interaction with the visits",)
        return vanished_level(self.metadata, means, where) or SingularError(
            f"Covariate {self.names[k]!r} {self._cause(used, range(k + 1))}{where}, so its effect "
            "has no estimate. Leave it out",
            *(remedy if where else ()),
            ".",
        )
