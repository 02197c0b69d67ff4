"""Fills in the missing values under strategies, and regresses them on the groups and covariates."""

import functools
from typing import Any, NamedTuple

import numpy as np

from monomiss._limits import memory_budget, require_memory
from monomiss._native import core
from monomiss._types import FloatArray
from monomiss.data.rows import Rows
from monomiss.engine.chunks import Chunk, Stop
from monomiss.engine.schedule import Resources, Work, run
from monomiss.errors import DataError, SingularError
from monomiss.model.diagnosis import explain
from monomiss.model.events import Assignment, assigned, strategy_without_events, with_retrieved
from monomiss.model.model import Layout, Model
from monomiss.model.rubin import Running, rubin_df
from monomiss.model.strategies import BORROWING, COMPARATORS, STRATEGIES, ByReason, shifts_of
from monomiss.model.terms import with_products

Outputs = dict[str, FloatArray]

_BLOCK = 128  # imputations, whose sums are joined in order so that threads change no digit
_COLLINEAR, _LACKS_COVARIATE = 1, 5  # of cpp/model/model.hpp


class Imputation(NamedTuple):
    """The outputs are those of Imputed in cpp/model/model.hpp, with "df" for each effect."""

    strategy: str | ByReason
    control: int
    weights: FloatArray
    deltas: FloatArray
    """(terms, groups, visits)"""
    given: int
    anchored: bool = False
    with_means: bool = False
    n_imputations: int = 0
    """With any, Rubin's rules apply, and the outputs gain the "redraws", the "complete_df", the
    variance that is "added", and the variance of the variances within, "scatter"."""
    key: int = 0
    completes: bool = False
    """Whether the output is the "completed" values, (imputations, rows, visits)."""

    def seconds(self, model: Model, rows: int, fitting: float) -> float:
        """A rough time for one data set, given that of a fit by iteration."""
        if self.strategy in COMPARATORS:
            return 0.0
        closed = 2e-9 * model.n_entries * rows
        if self.n_imputations:
            return self.n_imputations * (closed / 2 + fitting * (not model.is_regressions))
        return closed if model.is_regressions else rows * fitting / 4


class Tables(NamedTuple):
    """An Imputation as the core takes it. cpp/bindings/model.cpp reads the fields by position."""

    shifts: FloatArray
    """Rows of a strategy, an event and a Shift."""
    borrows: list[int]
    kinds: Any
    kind_of_row: Any
    control: int
    weights: FloatArray
    deltas: FloatArray
    anchored: bool
    with_means: bool
    closed: bool


def imputed(model: Model, wanted: Imputation, chunk: Chunk, seconds: float) -> Outputs:
    """For one data set, a failure is an error."""
    assignment, layout = None, model.layout
    if chunk.alone and (chunk.events or _may_be_refused(wanted.strategy, model)):
        assignment = assigned(wanted.strategy, chunk, model.n_visits)
    names = assignment.names if assignment else (strategy_without_events(wanted.strategy),)
    rule = list(COMPARATORS).index(names[0]) if names[0] in COMPARATORS else -1
    plain: Any = with_products(model, chunk.subjects()) if rule < 0 or assignment else chunk.sums()
    data = plain
    kinds: tuple[Any, Any] = [0, 0, model.n_visits], ()
    if assignment and chunk.events:
        fewest = 1 if wanted.n_imputations else 2
        layout, data = with_retrieved(layout, plain, assignment, chunk, fewest)
        kinds = assignment.kinds()
    strategies = [STRATEGIES.get(name, STRATEGIES["mar"]) for name in names]
    shifts = [np.insert(shifts_of(x, model.n_visits), 0, i, 1) for i, x in enumerate(strategies)]
    tables = Tables(
        np.concatenate(shifts),
        [BORROWING.index(each.borrows) for each in strategies],
        kinds[0],
        kinds[1],
        wanted.control,
        wanted.weights,
        wanted.deltas,
        wanted.anchored,
        wanted.with_means,
        model.is_regressions and layout is model.layout,
    )
    if wanted.n_imputations:
        found = _Blocks(layout, data, tables, wanted, chunk).run(seconds)
    else:
        limits = chunk.alone, memory_budget(), chunk.stop
        found = core.impute(layout, data, tables, rule, wanted.given, *limits)
        found["df"] = found["df"][None].repeat(len(found["effects"]), axis=0)
    if chunk.alone and found["outcome"][0, 0]:
        raise _explained(model, chunk, plain, assignment, found["outcome"][:, 0])
    return found


def _may_be_refused(strategy: str | ByReason, model: Model) -> bool:
    """Whether it has no mean for an event at the first visit."""
    rule = STRATEGIES.get(strategy_without_events(strategy))
    return rule is not None and bool(np.isnan(shifts_of(rule, model.n_visits)).any())


def _explained(
    model: Model, chunk: Chunk, data: Any, assignment: Assignment | None, outcome: FloatArray
) -> DataError:
    if outcome[0] == _COLLINEAR and outcome[2] >= model.layout.coefficients:
        return SingularError(
            "Being after an event cannot be told from the model's other terms, so retrieved "
            "dropout has no estimate. Use another strategy."
        )
    if assignment is None or not (unused := assignment.after("left out") & assignment.seen).any():
        return explain(model, chunk.metadata, data, outcome)
    arrays = tuple(x.copy() for x in data.arrays)
    for g, x in enumerate(arrays):
        x[:, -model.n_visits :][unused[assignment.groups == g]] = np.nan
    error = explain(model, chunk.metadata, data._replace(arrays=arrays), outcome)
    if outcome[0] == _LACKS_COVARIATE:
        return error
    return type(error)(*error._phrases, " The fit leaves out the values from an event on.")


class _Blocks:
    """Multiple imputation, a block at a time. One data set's blocks run on threads."""

    def __init__(
        self, layout: Layout, data: Rows, tables: Tables, wanted: Imputation, chunk: Chunk
    ) -> None:
        self._kernel = functools.partial(core.impute_at_random, layout, data, tables, wanted.key)
        self._wanted, self._chunk, self._done = wanted, chunk, 0
        self._waiting: dict[int, tuple[Outputs, list[Running]]] = {}
        self._found: Outputs = {}
        self._sums: list[Running] = []
        shape = wanted.n_imputations, sum(x.shape[-2] for x in data.arrays), len(wanted.weights)
        if wanted.completes:
            what = f"Keeping {shape[0]:,} imputations"
            remedy = 'Use fewer, or sensitivity with variance="rubin", which keeps none.'
            require_memory(16 * shape[0] * shape[1] * shape[2], what, remedy)
        self._completed = np.empty(shape if wanted.completes else 0)

    def run(self, seconds: float) -> Outputs:
        n = self._wanted.n_imputations
        for first in range(0, 1 if self._chunk.alone else n, _BLOCK):
            self._collect(0, self._task(first, min(n - first, _BLOCK), self._chunk.stop))
        if self._done < n and not self._found["outcome"][0, 0]:
            work = Work(self._later, n - _BLOCK, self._collect, seconds / n, _BLOCK, 1, 64 * _BLOCK)
            run(work, Resources(self._chunk.workers, progress=False))
        if self._wanted.completes:
            return self._found | {"completed": self._completed}
        (effects, cov), complete = self._sums, self._found["df"]
        added, total = effects.added[:, 0], cov.mean.copy()
        total[:, 0, 0] += added
        with np.errstate(invalid="ignore"):  # the control less itself has no variance
            df = rubin_df(added / total[:, 0, 0], n, complete)
        pooled = {"effects": effects.mean, "cov": total, "df": df, "complete_df": complete}
        return self._found | pooled | {"added": added, "scatter": cov.variance[:, 0, 0]}

    def _later(self, first: int, count: int, stop: Stop | None = None) -> Any:
        return self._task(_BLOCK + first, count, self._chunk.stop if stop is None else stop)

    def _task(self, start: int, count: int, stop: Stop) -> dict[int, tuple[Outputs, list[Running]]]:
        blocks, completes = {}, self._wanted.completes
        for first in range(start, start + count, _BLOCK):
            size = min(_BLOCK, start + count - first)
            found = self._kernel(first, size, completes, self._chunk.alone, memory_budget(), stop)
            if completes:
                values = found.pop("completed")[:, :, 0]
                self._completed[first : first + size] = values.transpose(2, 0, 1)
            blocks[first] = found, [Running.of(found.pop(name)) for name in ("effects", "cov")]
        return blocks

    def _collect(self, _: int, blocks: dict[int, tuple[Outputs, list[Running]]]) -> None:
        self._waiting |= blocks
        while self._done in self._waiting:
            found, sums = self._waiting.pop(self._done)
            if self._done:
                sums = list(map(Running.joined, self._sums, sums))
                found["redraws"] += self._found["redraws"]
                earlier = self._found["outcome"]
                found["outcome"] = np.where(earlier[0] != 0, earlier, found["outcome"])
            self._found, self._sums, self._done = found, sums, self._done + _BLOCK
