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
    varying: Any = None
    event: Hashable = None
    reason: Hashable = None

    def __post_init__(self) -> None:
        self.covariates = [] if self.covariates is None else _ordered(self.covariates, "covariates")
        self.varying = [] if self.varying is None else _ordered(self.varying, "varying")
        self.categorical = [] if self.categorical is None else as_list(self.categorical)
        if self.columns is not None:
            self.columns = _ordered(self.columns, "columns")
            if not self.columns:
                raise DataError(Option("columns"), " is empty. Name at least one column.")
            require_shape(1, len(self.columns))
        if not isinstance(self.where, Mapping | None):
            example = Option("where", {"PARAMCD": "ACTOT"})
            raise DataError(Option("where"), " maps columns to values, as in ", example, ".")
        if self.varying and not self.is_long:
            raise DataError(
                Option("varying"),
                " is for a long table, with a row for each subject and time. Name its ",
                *(Option("subject"), ", ", Option("time"), " and ", Option("value"), "."),
            )
        absent = [role for role in ("subject", "time", "value") if getattr(self, role) is None]
        if self.is_long and absent:
            add: Any = [phrase for role in absent for phrase in (" and ", Option(role))][1:]
            raise DataError("A long table needs a subject, a time and a value; add ", *add, ".")

    @property
    def is_long(self) -> bool:
        return any(x is not None for x in (self.subject, self.time, self.value, self.baseline))

    def by_keyword(self) -> list[tuple[str, Any]]:
        """Each column that has a part in the sample, after the keyword that names it."""
        single = ("subject", "time", "value", "group", "baseline", "event", "reason")
        pairs = [(role, name) for role in single if (name := getattr(self, role)) is not None]
        pairs += [("columns", name) for name in (not self.is_long and self.columns) or ()]
        pairs += [("covariates", name) for name in self.covariates]
        return pairs + [("varying", name) for name in self.varying]

    def names(self, *but: str) -> list[Any]:
        """The columns that were named, but for those of some keywords."""
        return [name for role, name in self.by_keyword() if role not in but] + [*(self.where or ())]


def as_list(items: Any) -> list[Any]:
    """A single item is a list of one."""
    single = isinstance(items, str | bytes) or not isinstance(items, Iterable)
    return [items] if single else list(items)


def _ordered(names: Any, keyword: str) -> list[Any]:
    if isinstance(names, Set) and not hasattr(names, "mapping"):  # a dict's keys are ordered
        raise DataError(Option(keyword), " is a set, which has no order. Pass a list.")
    return as_list(names)
