"""The terms of a mean, coded as columns.

A cell is what one regressor adds to one group's mean at one visit. Each coefficient adds to some
cells, and each function of the coefficients is a weighted sum of them, whatever the coding.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import linalg

from monomiss._cache import cached
from monomiss._limits import require_memory
from monomiss._types import BoolArray, FloatArray
from monomiss.errors import SingularError
from monomiss.report.values import counted, listed

EACH_GROUP, COMMON, NO_SHIFTS = range(3)  # the Shifts of cpp/model/model.hpp
CENTRE = "A product of covariates that are far from 0 can cause this: centre them."


class Factor(NamedTuple):
    name: str
    kind: str
    """ "group", "visit", "time" or "covariate"."""
    levels: tuple[str, ...] | None = None
    """None for a number."""
    column: int = 0
    """A covariate's first, at the first visit."""
    stride: int = 0
    """From one visit's columns to the next's, if it varies."""
    times: tuple[float, ...] = ()
    reference: int = 0

    @property
    def varies(self) -> bool:
        return self.kind in ("visit", "time") or self.stride > 0

    @property
    def others(self) -> list[int]:
        """Its levels but the reference."""
        return [level for level in range(len(self.levels or ())) if level != self.reference]


Term: TypeAlias = tuple[Factor, ...]
Levels: TypeAlias = dict[Factor, int]
"""Of the categories of a term."""


class Column(NamedTuple):
    term: Term
    levels: Levels

    @property
    def name(self) -> str:
        names = (x.name + (f"[{x.levels[self.levels[x]]}]" if x.levels else "") for x in self.term)
        return ":".join(names) or "Intercept"


class Coding(NamedTuple):
    columns: list[Column]
    products: tuple[tuple[int, ...], ...]
    """The regressors after the covariates, each as the covariates that it multiplies."""
    cells: FloatArray
    """(groups, regressors, visits, coefficients)"""
    inverse: FloatArray
    """(coefficients, groups, regressors, visits): each as a function of the cells."""
    shifts: int
    is_default: bool
    """Whether it is a mean for each group and visit, and a slope for each covariate and visit, with
    the same restricted likelihood."""


@dataclass(frozen=True)
class Mean:
    n_groups: int
    n_visits: int
    n_covariates: int
    terms: tuple[Term, ...]
    """Those with fewer factors come first."""
    formula: str | None = None

    @functools.cached_property
    def coding(self) -> Coding:
        return _coding(self)

    @property
    def factors(self) -> list[Factor]:
        return list(dict.fromkeys(itertools.chain(*self.terms)))

    @property
    def between(self) -> BoolArray:
        """Whether each coefficient's term is constant within subjects."""
        return np.array([not any(x.varies for x in each.term) for each in self.coding.columns])

    def against(self, control: int) -> "Mean":
        """The same mean, coded with that group as the reference."""
        terms = (
            tuple(x._replace(reference=control) if x.kind == "group" else x for x in term)
            for term in self.terms
        )
        return dataclasses.replace(self, terms=tuple(terms))

    def regressors(self, covariates: FloatArray) -> FloatArray:
        """1, the covariates along the last axis, and their products."""
        products = [covariates[..., each].prod(axis=-1) for each in self.coding.products]
        ones = np.ones((*covariates.shape[:-1], 1))
        return np.concatenate([ones, covariates, *(x[..., None] for x in products)], axis=-1)

    def weights_of(
        self, of: FloatArray, weights: FloatArray, sums: FloatArray | None = None
    ) -> FloatArray:
        """(functions, coefficients), for fit.Functions, with the covariates held anywhere.
        What is only rounding becomes 0."""
        if of.ndim == 2:
            m, held = self.n_groups, np.sqrt(np.arange(self.n_covariates) + math.pi)
            slopes = (self.regressors(held + of[:, m:]) - self.regressors(held)) / m
            on_regressors = of[:, :m, None] * self.regressors(held) + slopes[:, None]
            of = np.einsum("cgk,wj->cwgkj", on_regressors, weights)
        cells = self.coding.cells.reshape(-1, len(self.coding.columns))
        flat = of.reshape(-1, len(cells))
        found, sizes = flat @ cells, abs(flat) @ abs(cells)
        if sums is not None:
            found, sizes = sums @ found, abs(sums) @ sizes
        return np.where(abs(found) > 1e-10 * sizes, found, 0)


def term_name(term: Term) -> str:
    return ":".join(factor.name for factor in term) or "Intercept"


def numbers_of(term: Term) -> frozenset[Factor]:
    return frozenset(factor for factor in term if factor.levels is None)


def numbers_beside(term: Term, other: Term) -> frozenset[Factor]:
    """Without time, if the other term has the visits."""
    has_visits = any(factor.kind == "visit" for factor in other)
    return frozenset(x for x in numbers_of(term) if x.kind != "time" or not has_visits)


def is_spanned(term: Term, levels: Levels, others: Sequence[Term]) -> bool:
    """Whether another term has the same numbers, and each category that is off its reference.
    The visits span a slope in time."""
    moved = {factor for factor, level in levels.items() if level != factor.reference}
    return any(numbers_of(x) == numbers_beside(term, x) and moved <= set(x) for x in others)


def table_of(term: Term) -> Iterator[Levels]:
    """Every combination of its categories' levels. The first changes fastest, as in R."""
    categories = [factor for factor in reversed(term) if factor.levels]
    for levels in itertools.product(*(range(len(x.levels or ())) for x in categories)):
        yield dict(zip(categories, levels, strict=True))


def aliased(columns: Sequence[Column], root: FloatArray, where: str = "") -> SingularError:
    """The last of the columns is a combination of the others, as it is in `root`."""
    scaled = root / np.maximum(np.linalg.norm(root, axis=0), 1e-300)
    shares = abs(np.linalg.lstsq(scaled[:, :-1], scaled[:, -1], rcond=1e-7)[0])
    last = columns[-1]
    terms = dict.fromkeys(each.term for each, x in zip(columns, shares, strict=False) if x > 1e-5)
    others = listed(repr(term_name(term)) for term in terms if term != last.term)
    column = "it" if last.name == term_name(last.term) else f"its column {last.name}"
    cause = f"is a linear combination of {others or 'its other columns'}"
    cause = cause if root[:, -1].any() else "is always 0"
    covariates = [x for x in last.term if x.kind == "covariate"]
    is_product = len(covariates) > 1 and not all(x.levels for x in covariates)
    return SingularError(
        f"The term {term_name(last.term)!r} is aliased{where}: {column} {cause}, so its effect "
        f"has no estimate. Leave out {'one of these terms' if others else 'the term'}"
        f"{', or merge levels' * any(x.kind == 'covariate' for x in last.levels)}."
        + f" {CENTRE}"
        * (bool(where) and is_product)
    )


@cached(lambda coding: 2 * coding.cells.nbytes + 500 * len(coding.columns))
def _coding(mean: Mean) -> Coding:
    """A term has a column for each combination of levels that the earlier terms do not span. That
    is R's treatment coding, and has the determinant of SAS's."""
    m, p, q = mean.n_groups, mean.n_visits, mean.n_covariates
    most = sum(math.prod(len(x.levels or "1") for x in term) for term in mean.terms)
    remedy = "Use fewer terms, visits or levels."
    require_memory(40 * most * (most + m * p * (1 + q)), "Coding this model", remedy)
    columns = []
    for i, term in enumerate(mean.terms):
        new = [x for x in table_of(term) if not is_spanned(term, x, mean.terms[:i])]
        if not new and any(x.kind == "time" for x in term):
            new = [*table_of(term)][-1:]  # to be refused as aliased
        columns += [Column(term, levels) for levels in new]
    parts = [(i, *part) for i, each in enumerate(columns) for part in _parts(each, p)]
    products = tuple(sorted({product for _, _, _, product, _ in parts if len(product) > 1}))
    position = {x: k for k, x in enumerate([(), *((k,) for k in range(q)), *products])}
    what = f"A model of {counted(len(columns), 'coefficient')}"
    require_memory(40 * m * p * len(position) * len(columns), what, remedy)
    cells = np.zeros((m, len(position), p, len(columns)))
    for i, groups, visit, product, weight in parts:
        cells[groups, position[product], visit, i] += weight
    inverse = _inverse(columns, cells.reshape(-1, len(columns))).reshape(-1, *cells.shape[:3])
    own = np.concatenate([cells[:, 0], cells[0, 1:]]).reshape(-1, len(columns))
    is_default = own.shape == ((m + q) * p,) * 2 and (cells[:, 1:] == cells[0, 1:]).all()
    is_default = is_default and abs(np.linalg.slogdet(own)[1]) < 1e-9
    return Coding(columns, products, cells, inverse, _shifts(cells, inverse), bool(is_default))


def _parts(column: Column, visits: int) -> Iterator[tuple[slice, int, tuple[int, ...], float]]:
    """Its groups, a visit, and a product of covariates with its weight there."""
    groups, weights, sums = slice(None), np.ones(visits), []
    for factor in column.term:
        level = column.levels.get(factor, 1)
        if factor.kind == "group":
            groups = slice(level, level + 1)
        elif factor.kind != "covariate":
            weights = weights * (factor.times or np.arange(visits) == level)
        else:  # a category's first level is 1 less the others
            signs = {level: 1} if level else {0: 1} | dict.fromkeys(factor.others, -1)
            sums.append([(factor, each, sign) for each, sign in signs.items()])
    for j in np.flatnonzero(weights).tolist():
        for chosen in itertools.product(*sums):
            product = sorted(x.column + j * x.stride + i - 1 for x, i, _ in chosen if i)
            yield groups, j, tuple(product), weights[j] * math.prod(x[2] for x in chosen)


def _inverse(columns: list[Column], design: FloatArray) -> FloatArray:
    """From as many cells as there are coefficients, so that its zeros are exact."""
    size, norms = len(columns), np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    left = np.append(abs(linalg.qr(design / norms, mode="r")[0].diagonal()), 0)
    if (first := int(np.argmax(left < 1e-9))) < size:
        raise aliased(columns[: first + 1], design[:, : first + 1])
    rows = linalg.qr((design / norms).T, mode="r", pivoting=True)[1][:size]
    inverse, found = np.zeros(design.shape[::-1]), np.linalg.inv(design[rows])
    inverse[:, rows] = np.where(
        abs(found - found.round()) * norms[:, None] < 1e-11, found.round(), found
    )
    return inverse


def _shifts(cells: FloatArray, inverse: FloatArray) -> int:
    m, r, p, _ = cells.shape

    def spans(means: FloatArray) -> bool:
        """(groups, visits, any)"""
        found = cells @ np.tensordot(inverse[:, :, 0], means, 2)
        found[:, 0] -= means
        return bool(abs(found).max() <= 1e-9 * abs(means).max())

    if spans(np.eye(m * p).reshape(m, p, -1)):
        return EACH_GROUP
    # Moving a covariate adds its slopes to the means.
    common = [np.broadcast_to(np.eye(p), (m, p, p)), *(cells[:, k] for k in range(1, r))]
    return COMMON if all(map(spans, common)) else NO_SHIFTS
