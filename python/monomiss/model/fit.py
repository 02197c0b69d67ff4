"""The one fit. It takes a batch, and alone chooses between the closed form and iteration."""

import functools
from typing import NamedTuple, TypeAlias

import numpy as np

from monomiss._limits import MOST_ITERATED_VISITS, memory_budget, require_memory
from monomiss._matrices import packed, unpacked
from monomiss._native import core
from monomiss._types import FloatArray
from monomiss.data.designs import Designs
from monomiss.data.metadata import Metadata
from monomiss.engine.chunks import LANES, Chunk
from monomiss.engine.request import Contrasts, Factors, Invariance, Request
from monomiss.errors import DataError, Option
from monomiss.model.diagnosis import check_left_out, explain
from monomiss.model.fallback import first_that_fits, replace_sets
from monomiss.model.imputation import Imputation, imputed
from monomiss.model.means import means_from
from monomiss.model.model import SANDWICHES, Model
from monomiss.model.strategies import COMPARATORS
from monomiss.model.terms import finish, with_products
from monomiss.report.values import counted


class Functions(NamedTuple):
    """Of the coefficients: each row of `of` with each row of `weights`, which are in your order.

    The factors have the "contrasts" of cpp/summaries/request.hpp, with the model's adjustment.
    Where a group has no value at a visit, one that cannot be estimated is NaN. For one data set
    that is an error, unless they are wanted `with_fit` or `joint`.
    """

    of: FloatArray
    weights: FloatArray
    with_fit: bool = False
    """They gain the "deviance" and the "visit_covariance", shaped (covariances, pairs)."""
    joint: bool = False
    """They gain the "joint" variances of cpp/model/model.hpp."""
    sums: FloatArray | None = None
    """Rows of weights on the flattened functions. The factors are then those of these sums,
    which need iteration."""

    @property
    def size(self) -> int:
        return len(self.of) * len(self.weights) if self.sums is None else len(self.sums)

    def workspace(self, model: Model) -> int:
        """The bytes for the joint variances of one data set."""
        return 32 * (2 + model.layout.parameters) * self.size**2 * self.joint

    @staticmethod
    def of_cells(cells: FloatArray, with_fit: bool = False, joint: bool = False) -> "Functions":
        """Any functions, as weights on the cells of coding.py. They need iteration."""
        return Functions(cells, np.ones((1, 1)), with_fit, joint)


Wanted: TypeAlias = Functions | Imputation | Request
"""A Request is for the maximum likelihood estimates, which have a closed form for any model."""


def fit_request(model: Model, wanted: Wanted, metadata: Metadata) -> Request:
    """Its factors are those of the fit. Iteration adds an "outcome"."""
    if model.n_visits == 1 and model.structure != "us":
        raise DataError(
            Option("structure", model.structure),
            " needs at least two visits, and this model has one. Leave it out.",
        )
    if model.fallbacks and model.n_visits > 1:
        attempts = [(x.structure, fit_request(x, wanted, metadata)) for x in model.candidates]
        solve = functools.partial(first_that_fits, attempts)
        return Request(solve=solve, needs_rows=True, seconds=attempts[0][1].seconds)
    if isinstance(wanted, Request):
        closed: Request | None = wanted
    elif (
        isinstance(wanted, Functions)
        and model.is_regressions
        and model.adjustment not in SANDWICHES
        and wanted.of.ndim == 2
        and wanted.sums is None
        and metadata.design.observed.all()
    ):
        closed = _closed_request(model, wanted, metadata)
    else:
        closed = None
    solve = functools.partial(_solve, model, wanted, closed)
    if closed is not None:
        return closed._replace(solve=solve)
    return Request(solve=solve, needs_rows=True, seconds=_seconds(model, wanted, metadata))


def _seconds(model: Model, wanted: Wanted, metadata: Metadata) -> float:
    """A rough time for one data set of a batch."""
    size, rows = model.layout.coefficients, sum(metadata.design.n_rows)
    fitting = 1e-9 * model.n_entries * (size**3 + model.n_entries * size**2 + 1000)
    return wanted.seconds(model, rows, fitting) if isinstance(wanted, Imputation) else fitting


def _solve(
    model: Model,
    wanted: Wanted,
    closed: Request | None,
    chunk: Chunk,
    designs: Designs | None = None,
) -> Factors:
    if closed is not None and not chunk.has_gaps:
        factors = chunk.factors_of_design(closed, designs) if designs else chunk.factors(closed)
        if isinstance(wanted, Functions):
            _complete(factors.values, model, wanted, closed, chunk)
            finish(model, wanted.of, wanted.weights, factors, chunk.alone)
            if factors.sound is not None:
                _iterate_without_a_mean(model, wanted, factors, chunk)
        return factors
    if isinstance(wanted, Imputation):
        if wanted.strategy not in COMPARATORS and (chunk.has_gaps or not model.is_regressions):
            _require_room(model, LANES, 0)
        return _factors(
            model, imputed(model, wanted, chunk, _seconds(model, wanted, chunk.metadata)), chunk
        )
    if isinstance(wanted, Request):
        groups = np.eye(1 if model.one_mean else model.n_groups, model.n_groups)
        functions = Functions(groups, np.eye(model.n_visits), joint=True)
        return means_from(_iterate(model, functions, chunk, True), wanted, chunk)
    return _iterate(model, wanted, chunk, not (wanted.with_fit or wanted.joint))


def _iterate(model: Model, wanted: Functions, chunk: Chunk, needs_all: bool) -> Factors:
    _require_room(model, 1 if chunk.alone else LANES, len(wanted.of) * len(wanted.weights))
    contrasts = _contrasts(model, wanted.of, wanted.weights)
    data = with_products(model, chunk.subjects()) if model.needs_rows else chunk.sums()
    limits = chunk.alone, memory_budget(), chunk.stop
    sums = np.empty(0) if wanted.sums is None else wanted.sums
    values = core.iterate(model.layout, data, contrasts, sums, wanted.joint, *limits)
    factors = _factors(model, values, chunk)
    if chunk.alone and factors.sound is not None:
        raise explain(model, chunk.metadata, data, factors["outcome"][:, 0])
    if chunk.alone and factors["sizes"][1, 0] < model.layout.coefficients:
        lacking = needs_all and bool(np.isnan(factors["contrasts"][0]).any())
        check_left_out(model, chunk.metadata, data, int(factors["sizes"][1, 0]), lacking)
    finish(model, wanted.of, wanted.weights, factors, chunk.alone, wanted.sums)
    return factors


def _iterate_without_a_mean(
    model: Model, wanted: Functions, factors: Factors, chunk: Chunk
) -> None:
    """The closed form fails where a group has no value at the last visit."""
    assert factors.sound is not None
    chosen = ~factors.sound & (factors.counts[:, -1] == 0).any(axis=0)
    if len(sets := np.flatnonzero(chosen)) and model.n_visits <= MOST_ITERATED_VISITS:
        found = _iterate(model, wanted, chunk.take(sets), False)
        replace_sets(factors.values, sets, found.values)
        factors.values["iterated"] = chosen.astype(np.float64)
        factors.sound[sets] = True if found.sound is None else found.sound


def _contrasts(model: Model, of: FloatArray, weights: FloatArray) -> Contrasts:
    held = model.held
    if model.is_coded and (products := len(model.layout.products)) and of.ndim == 2:
        of, held = np.pad(of, [(0, 0), (0, products)]), (*held, *[None] * products)
        held = held[: model.layout.covariates]
    return Contrasts(of, weights, np.array(held, dtype=np.float64), model.reml)


def _closed_request(model: Model, wanted: Functions, metadata: Metadata) -> Request:
    """The closed form works in monotone order, which may rearrange the given variables too."""
    given = metadata.design.n_variables - model.n_visits
    metadata.check_given(given)  # a data set of a batch has its own order
    of = metadata.inward(wanted.of, last=given)
    contrasts = _contrasts(model, of, metadata.inward(wanted.weights, first=given))
    if model.margins:
        contrasts = contrasts._replace(held=metadata.inward(contrasts.held, last=given))
    outputs = ("contrasts", "deviance")[: 1 + wanted.with_fit]
    return Request(outputs, len(model.constant), contrasts=contrasts, invariance=Invariance.SHIFT)


def _complete(
    values: dict[str, FloatArray], model: Model, wanted: Functions, closed: Request, chunk: Chunk
) -> None:
    """The closed form's outputs, in the form of the iteration's."""
    metadata = chunk.metadata
    if model.adjustment == "satterthwaite":
        values["contrasts"][2] = values["contrasts"][1]
    if wanted.with_fit:
        if metadata.is_reordered:
            cov = unpacked(values["visit_covariance"], symmetric=True)
            first = metadata.design.n_variables - model.n_visits
            values["visit_covariance"] = packed(metadata.outward(cov, 2, first)).T
        values["visit_covariance"] = values["visit_covariance"][None]
    if wanted.joint:
        require_memory(
            wanted.workspace(model) * chunk.size, "This joint test", "Use fewer visits or groups."
        )
        sums, limits = chunk.sums(monotone=True), (chunk.alone, memory_budget(), chunk.stop)
        values |= core.closed_joint(model.layout, sums, closed.contrasts, *limits)
        if model.adjustment == "satterthwaite":
            values["joint"][1] = values["joint"][0]


def _require_room(model: Model, lanes: int, functions: int) -> None:
    if model.n_visits > MOST_ITERATED_VISITS:
        raise DataError(
            f"This model of {model.n_visits:,} visits needs iteration, for which the limit is "
            f"{MOST_ITERATED_VISITS}. Use fewer; or, for the closed form, read the data with ",
            Option("gaps", "truncate"),
            " and keep the default model.",
        )
    size, entries = model.layout.coefficients, model.n_entries
    n_bytes = 8 * lanes * entries * (2 * size**2 + 6 * entries + functions * (3 * size + functions))
    if n_bytes > 10**6:
        what = f"Iterating on {counted(model.n_visits, 'visit')} and {counted(size, 'coefficient')}"
        require_memory(n_bytes, what, "Use fewer visits, groups or covariates.")


def _factors(model: Model, values: dict[str, FloatArray], chunk: Chunk) -> Factors:
    failed = values["outcome"][0] != 0
    values["counts"] = values["counts"][:, -len(model.constant) - model.n_visits :]  # no products
    designs = Designs(tuple(range(1, values["counts"].shape[1] + 1)), values["counts"])
    return Factors(designs, values, chunk.are_real, ~failed if failed.any() else None)
