"""Labelled values, before their pattern of missing values is examined."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from monomiss._types import FloatArray
from monomiss.data.covariates import Covariate
from monomiss.data.events import Events

DOUBLE_EPSILON = 2.0**-52


class LeftOut(NamedTuple):
    """What reading left out of the user's table, besides empty rows."""

    empty_columns: tuple[tuple[Hashable, int], ...] = ()
    """Each visit without any value, and how many of the variables that were kept precede it."""
    unchosen_columns: tuple[tuple[Hashable, int], ...] = ()
    """The same for the visits of a long table that where= or columns= did not choose."""
    groups: tuple[Hashable, ...] = ()
    """Each group that the table or its categories name, but that has no subject left."""
    subjects: int = 0
    """Those who meet where= in every column that is constant within subjects, and who have
    values, but none of whose rows was chosen."""


class Headings(NamedTuple):
    """The names of the columns that had these parts in the user's table, which formulas may use."""

    group: Hashable = None
    time: Hashable = None
    value: Hashable = None
    subject: Hashable = None


class Table(NamedTuple):
    """What every kind of input becomes on its way to a Sample."""

    arrays: tuple[FloatArray, ...]
    """One (rows, p) array per group, NaN for missing."""
    columns: tuple[Hashable, ...] | None = None
    """Labels of the variables; None for bare arrays."""
    groups: tuple[Hashable, ...] | None = None
    """Labels of the groups; None when they are only numbered."""
    rows: tuple[Sequence[Hashable], ...] | None = None
    """Per group, what to call each row in a message; None for its position in the group."""
    row_noun: str = "row"
    """The word before a row's label: "row", or the name of the subject column."""
    notes: tuple[str, ...] = ()
    """Sentences for every report, such as the order of the times or the columns left out."""
    epsilon: float = DOUBLE_EPSILON
    """Relative rounding of the input: larger when it came in single precision."""
    covariates: tuple[Covariate, ...] = ()
    covariate_arrays: tuple[FloatArray, ...] = ()
    """If there are covariates, per group (rows, the sum of their widths). Only a subject
    without any value after the first variable may have NaN."""
    has_baseline: bool = False
    column_codes: tuple[Hashable, ...] | None = None
    """If the labels of the times are SPSS or Stata value labels, the codes behind them."""
    group_codes: tuple[Hashable, ...] | None = None
    """The same for the groups."""
    left_out: LeftOut = LeftOut()
    headings: Headings = Headings()
    events: Events | None = None
