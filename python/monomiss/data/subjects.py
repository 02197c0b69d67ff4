"""Which of a sample's subjects an analysis with covariates can use."""

import itertools

import numpy as np

from monomiss._types import BoolArray, FloatArray
from monomiss.data.covariates import Covariate
from monomiss.data.pattern import examine
from monomiss.data.sample import Sample
from monomiss.data.table import Table
from monomiss.errors import DataError, Option
from monomiss.report.values import counted


def without_obstacles(sample: Sample, given: int) -> Sample:
    """Without the subjects who have nothing after the `given` variables, and whose covariates are
    blank or at a level that no other subject has. The model says nothing about them."""
    metadata, arrays = sample._metadata, sample._rows.arrays
    if not sample._covariates or not 0 < given < metadata.design.n_variables:
        return sample
    seen = ~np.isnan(np.concatenate(arrays))
    fitted = np.asarray(seen[:, given:].any(axis=1))
    if fitted.all():
        return sample
    matrix = np.concatenate(sample._covariates)
    covariates, columns, odd = _levels_in_use(metadata.covariates, matrix, fitted)
    odd |= np.isnan(matrix).any(axis=1) & seen.any(axis=1) & ~fitted
    ends = np.cumsum([len(array) for array in arrays[:-1]], dtype=np.int64)
    kept = np.split(~odd, ends)
    if not odd.any() or not all(map(np.any, np.split(fitted, ends))):
        return sample
    table = Table(
        tuple(map(np.compress, kept, arrays, [0] * len(kept))), epsilon=sample._rows.epsilon
    )
    rows, own = examine(table, "keep" if metadata.gaps else "raise")
    note = (
        f"Left out: {counted(int(odd.sum()), 'subject')} without a value to model, whose "
        "covariates are blank or at a level that no subject in the fit has."
    )
    metadata = metadata.with_design(own.design, own.monotone_order)._replace(gaps=own.gaps)
    metadata = metadata._replace(covariates=covariates, notes=(*metadata.notes, note))
    lost = metadata.discarded._replace(
        empty_rows=own.discarded.empty_rows - metadata.discarded.rows
    )
    smaller = Sample.__new__(Sample)
    smaller._rows, smaller._is_borrowed = rows, False
    smaller._metadata = metadata.with_discarded(lost).with_labels(
        metadata.columns, metadata.group_labels
    )
    smaller._covariates = tuple(
        map(np.compress, kept, np.split(matrix[:, columns], ends), [0] * len(kept))
    )
    smaller._events = sample._events and sample._events.of(~odd)
    if sample._subjects:
        smaller._subjects = tuple(map(list, map(itertools.compress, sample._subjects, kept)))
    return smaller


def require_covariates(sample: Sample) -> None:
    """Reading lets a subject who has only the first variable lack them."""
    if not np.isnan(matrix := np.concatenate(sample._covariates)).any():
        return
    blank = np.isnan(matrix) & ~np.isnan(np.concatenate(sample._rows.arrays)[:, :1])
    if blank.any():
        covariates, column = sample._metadata.covariates, int(blank.any(axis=0).argmax())
        name = [each.name for each in covariates for _ in range(each.width)][column]
        raise DataError(
            f"Covariate {name!r} is missing for {counted(int(blank[:, column].sum()), 'subject')} "
            f"with a value only at {sample.columns[0]!r}. Fill it in, or leave out those subjects, "
            "as mmrm does of a sample with ",
            Option("given", 1),
            ".",
        )


def _levels_in_use(
    covariates: tuple[Covariate, ...], matrix: FloatArray, fitted: BoolArray
) -> tuple[tuple[Covariate, ...], list[int], BoolArray]:
    """The covariates with those levels alone, their columns, and who has another level."""
    kept, columns, odd, first = [], [], np.zeros(len(matrix), bool), 0
    for covariate in covariates:
        own, first = range(first, first + covariate.width), first + covariate.width
        if covariate.levels is not None and not covariate.visits:
            codes = np.nan_to_num(
                matrix[:, own.start : own.stop] @ np.arange(1, 1 + len(own)), nan=-1
            )
            used = np.bincount(codes[fitted].astype(np.int64) + 1, minlength=len(own) + 2)[1:] > 0
            if not used.all() and np.count_nonzero(used) > 1:
                levels = np.flatnonzero(used).tolist()
                odd |= ~np.isin(codes, [-1, *levels])
                kept.append(covariate._replace(levels=tuple([covariate.levels[i] for i in levels])))
                columns += [own[i - 1] for i in levels[1:]]
                continue
        kept.append(covariate)
        columns += own
    return tuple(kept), columns, odd
