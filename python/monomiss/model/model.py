"""The mixed model: its mean, its covariance, and how its errors are found."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monomiss._cache import cached
from monomiss._types import FloatArray, IntArray
from monomiss.model.coding import COMMON, EACH_GROUP, Mean
from monomiss.model.structures import STRUCTURES

# In the order of cpp/model/model.hpp.
SANDWICHES = ("empirical", "bias-reduced", "empirical-jackknife")
ADJUSTMENTS = (
    "satterthwaite",
    "kenward-roger",
    "kenward-roger-linear",
    "observed information",
    *SANDWICHES,
)


class Layout(NamedTuple):
    """A model as the core takes it. cpp/bindings/model.cpp reads the fields by position."""

    covariates: int
    coefficients: int
    terms: FloatArray
    """Rows of a group, a regressor, a visit, and the coefficient and weight that it has there."""
    parameters: int
    powers: FloatArray
    separate: bool
    reml: bool
    shifts: int
    adjustment: int
    products: tuple[tuple[int, ...], ...] = ()
    """The last covariates, each as a product of some of the others."""


@dataclass(frozen=True)
class Model:
    """Its regressors are 1, the columns of the covariates, and then the given variables."""

    n_groups: int
    n_visits: int
    constant: tuple[bool, ...] = ()
    """For each regressor after the first: whether one coefficient serves all visits."""
    held: tuple[float | None, ...] = ()
    """Where an adjusted mean holds each of them; None for its mean over the observed values."""
    one_mean: bool = False
    """Whether the groups share their means."""
    structure: str = "us"
    fallbacks: tuple[str, ...] = ()
    """The structures to try in turn, for a data set that cannot be fitted."""
    separate: bool = False
    reml: bool = True
    adjustment: str = "kenward-roger"
    mean: Mean | None = None
    """Its terms, in place of `constant`. Their products of covariates are further regressors."""
    between_within: bool = False
    """Whether those df replace the adjustment's own. They need `mean`."""
    margins: str = ""
    """`held` in words, if it is not the usual. It may then go on with the products."""

    @property
    def is_coded(self) -> bool:
        """Whether the core gets the columns of `mean`, and not the plain ones."""
        return self.mean is not None and not self.mean.coding.is_default

    @property
    def needs_rows(self) -> bool:
        return self.adjustment in SANDWICHES or (self.is_coded and bool(self.layout.products))

    @property
    def is_regressions(self) -> bool:
        """Whether, without gaps, each visit is a regression of its own on those before it."""
        shares = self.n_visits > 1 and (any(self.constant) or self.structure != "us")
        return not (
            shares or self.is_coded or (self.n_groups > 1 and (self.separate or self.one_mean))
        )

    @property
    def candidates(self) -> list["Model"]:
        """Itself with each of its structures alone."""
        names = (self.structure, *self.fallbacks)
        return [dataclasses.replace(self, structure=name, fallbacks=()) for name in names]

    @property
    def n_entries(self) -> int:
        """Those of the covariances, on and below the diagonal."""
        return (self.n_groups if self.separate else 1) * self.n_visits * (self.n_visits + 1) // 2

    @functools.cached_property
    def layout(self) -> Layout:
        return _layout(self)

    @property
    def cells(self) -> FloatArray:
        """The layout's terms, as coding.Coding has them."""
        layout = self.layout
        cells = np.zeros((self.n_groups, 1 + layout.covariates, self.n_visits, layout.coefficients))
        cells[tuple(layout.terms[:, :4].T.astype(np.int64))] = layout.terms[:, 4]
        return cells

    def rank(self, subjects: IntArray) -> IntArray:
        """The coefficients that have an estimate, for subjects shaped (..., groups, visits)."""
        found = np.full(subjects.shape[:-2], self.layout.coefficients)
        for index in map(tuple, np.argwhere(~subjects.all(axis=(-2, -1)))):
            design = (self.cells * (subjects[index] > 0)[:, None, :, None]).reshape(
                -1, found[index]
            )
            found[index] = np.linalg.matrix_rank(design)
        return found

    def differences(self, control: int) -> FloatArray:
        """Each other group less the control, as contrasts of the groups and covariates."""
        m = self.n_groups
        of: FloatArray = np.eye(m, m + len(self.constant))[np.arange(m) != control]
        of[:, control] = -1
        return of


@cached(lambda layout: layout.terms.nbytes + layout.powers.nbytes)
def _layout(model: Model) -> Layout:
    m, p = model.n_groups, model.n_visits
    rest = *STRUCTURES[model.structure].powers(p), model.separate, model.reml
    adjustment = ADJUSTMENTS.index(model.adjustment)
    if model.mean is not None and model.is_coded:
        columns, products, cells, _, shifts, _ = model.mean.coding
        terms = np.column_stack([np.argwhere(cells), cells[cells != 0]])
        return Layout(cells.shape[1] - 1, len(columns), terms, *rest, shifts, adjustment, products)
    g, k, j = np.indices((m, 1 + len(model.constant), p)).reshape(3, -1)
    widths = np.array([p if model.one_mean else m * p, *(1 if c else p for c in model.constant)])
    own = np.where(k == 0, j + g * p * (not model.one_mean), j * (widths[k] > 1))
    terms = np.column_stack([g, k, j, (np.cumsum(widths) - widths)[k] + own, np.ones(len(g))])
    shifts = COMMON if model.one_mean else EACH_GROUP
    return Layout(len(model.constant), int(widths.sum()), terms, *rest, shifts, adjustment)
