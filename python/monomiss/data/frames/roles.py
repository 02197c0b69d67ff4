"""What the caller says of a table's columns."""

import re
from collections.abc import Hashable, Iterable, Mapping, Set
from dataclasses import dataclass
from typing import Any

from monomiss._limits import require_shape
from monomiss.errors import DataError, Option

# The columns in which ADaM, SAS, SPSS, Stata and R's mice mark rows that were not observed.
DERIVATION = re.compile(r"dtype|_?imputation_|_mi_m|\.imp", re.IGNORECASE)


@dataclass
class Roles:
    """The arguments of `read`, `from_frame` and `from_long` that name columns."""

    columns: Any = None
    group: Hashable = None
    subject: Hashable = None
    time: Hashable = None
    value: Hashable = None
    baseline: Hashable = None
    where: Mapping[Any, Any] | None = None
    covariates: Any = None
    categorical: Any = None

    def __post_init__(self) -> None:
        self.covariates = [] if self.covariates is None else _ordered(self.covariates, "covariates")
        self.categorical = [] if self.categorical is None else as_list(self.categorical)
        if self.columns is not None:
            self.columns = _ordered(self.columns, "columns")
            if not self.columns:
                raise DataError(Option("columns"), " is empty. Name at least one column.")
            require_shape(1, len(self.columns))
        if not isinstance(self.where, Mapping | None):
            example = Option("where", {"PARAMCD": "ACTOT"})
            raise DataError(Option("where"), " maps columns to values, as in ", example, ".")

    @property
    def is_long(self) -> bool:
        return any(x is not None for x in (self.subject, self.time, self.value, self.baseline))

    def labels(self) -> list[Any]:
        """The names of the columns that hold labels."""
        names = self.group, self.subject, self.time, *(self.where or ()), *self.categorical
        return [name for name in names if name is not None]

    def names(self) -> list[Any]:
        """The names of all the columns that were named."""
        others = [self.value, self.baseline] if self.is_long else self.columns or []
        return [*self.labels(), *self.covariates, *(name for name in others if name is not None)]


def as_list(items: Any) -> list[Any]:
    """A single item is a list of one."""
    single = isinstance(items, str | bytes) or not isinstance(items, Iterable)
    return [items] if single else list(items)


def _ordered(names: Any, keyword: str) -> list[Any]:
    if isinstance(names, Set) and not hasattr(names, "mapping"):  # a dict's keys are ordered
        raise DataError(Option(keyword), " is a set, which has no order. Pass a list.")
    return as_list(names)
