"""Trials drawn subject by subject: for random dropout, noise that is not normal, and resampling."""

import functools
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from monomiss._cache import CACHE
from monomiss._limits import require_memory
from monomiss._matrices import packed
from monomiss._native import core
from monomiss._types import FloatArray, IntArray
from monomiss.data.design import Design
from monomiss.data.designs import Designs
from monomiss.data.metadata import Metadata
from monomiss.data.moments import Moments, moment_offsets
from monomiss.data.noise import NORMAL, Noise
from monomiss.data.random_design import RandomDesign
from monomiss.data.rows import Rows
from monomiss.data.sample import Sample
from monomiss.data.summaries import Summaries
from monomiss.data.table import Table
from monomiss.engine.chunks import LANES, NEVER, MomentChunk, Stop
from monomiss.engine.population import Population
from monomiss.engine.request import Request
from monomiss.engine.sources import Indices, Source
from monomiss.errors import DataError, Wording, keyword

_SPARE_ROWS = 12  # beyond the variables; with fewer, a pivot may be too small for single precision
_SHARE_ERROR = 0.002 / 4.5  # the standard error to which a retention is solved
_SOLVING_KEY = 0x726574656E74696F
_WEIGHTS = keyword("on_last"), " or ", keyword("on_missed")
_OR_INTERCEPT = Wording(", or give intercept in place of retention.", ".")


class TrialModel(NamedTuple):
    """cpp/bindings/factors.cpp reads the fields by position; cpp/trials/trials.hpp has more."""

    ends: tuple[int, ...]
    counts: IntArray
    roots: FloatArray
    intercepts: FloatArray | None
    slopes: FloatArray | None
    noise: tuple[int, float, float]
    precise: bool


class Trials(Source):
    can_fail = True

    def __init__(
        self,
        design: Design | RandomDesign,
        metadata: Metadata,
        population: Population,
        noise: Noise | None,
        key: int,
    ) -> None:
        m, p = population.checked().means.shape
        self.metadata, self.key, self.means = metadata, key, population.means
        self.ends = metadata.design._ends if isinstance(design, Design) else tuple(range(1, p + 1))
        self._workspace: int = 16 * 8 * ((m + 1) * moment_offsets(self.ends)[-1] + 100 * p)
        require_memory(self._workspace, f"Drawing trials of {p:,} variables", "Use fewer.")
        roots = np.broadcast_to(population.roots, (m, p, p))
        code = NORMAL if noise is None else noise._code
        intercepts = slopes = self._fixed = None
        if isinstance(design, Design):
            counts, self._fixed = metadata.design._ending, Designs.of(metadata.design).counts
            completers = counts[:, -1]
        else:
            counts = np.zeros((m, p), np.int64)
            counts[:, -1] = design.sizes
            intercepts, slopes, shares = _dropout(design, population.means, roots, code)
            expected = shares * design.sizes
            completers = expected - 3 * np.sqrt(expected * (1 - shares))
        precise = completers.min() < p + _SPARE_ROWS or (noise is not None and noise._is_wild)
        self._model = TrialModel(
            self.ends, counts, packed(roots), intercepts, slopes, code, bool(precise)
        )

    def prepare(self, request: Request) -> int:
        rows = 16 * LANES * self.ends[-1] * int(self._model.counts.sum()) * request.needs_rows
        return super().prepare(request) + self._workspace + rows

    def seconds(self, request: Request) -> float:
        per_row = 0.6 * self.ends[-1] + 0.02 * moment_offsets(self.ends)[-1] + 1
        drawing = 1e-9 * per_row * int(self._model.counts.sum()) * (1 + 2 * request.needs_rows)
        return 2 * super().seconds(request) - request.seconds + drawing

    def chunk(self, first: int, count: int, stop: Stop) -> "TrialChunk":
        return TrialChunk(self, np.arange(first, first + count, dtype=np.uint64), stop)

    def moments(self, indices: Indices, stop: Stop) -> Moments:
        drawn = core.summarise_trials(self._model, self.key, indices, stop)
        counts = drawn["counts"] if self._fixed is None else self._fixed
        return Moments(self.ends, counts, drawn["moments"], self.means[:, :, None], 0.0)

    def deviations(self, indices: Indices, stop: Stop) -> list[FloatArray]:
        """Those trials' rows, less their means: for each group (trials, rows, p)."""
        return core.draw_trials(self._model, self.key, indices, stop)


class TrialChunk(MomentChunk):
    """Its summaries and its rows are each drawn when they are first needed."""

    are_real = False

    def __init__(self, source: Trials, indices: Indices, stop: Stop) -> None:
        self._source, self.indices, self.stop = source, indices, stop
        self.metadata, self.ends, self.size = source.metadata, source.ends, len(indices)

    @functools.cached_property
    def moments(self) -> Moments:  # type: ignore[override]
        return self._source.moments(self.indices, self.stop)

    @functools.cached_property
    def _subjects(self) -> Rows:
        arrays, means = self._source.deviations(self.indices, self.stop), self._source.means
        for array, mean in zip(arrays, means, strict=True):
            array += mean
        return Rows(tuple(map(self.metadata.outward, arrays)), None, 0.0)

    def subjects(self) -> Rows:
        return self._subjects

    def take(self, sets: IntArray, ends: tuple[int, ...] | None = None) -> "TrialChunk":
        some = TrialChunk(self._source, self.indices[sets], self.stop)
        some.ends = ends or self.ends
        if "moments" in vars(self) or some.ends != self.ends:
            some.moments = self.moments.take(sets, ends)
        return some

    def first_alone(self, as_rows: bool) -> Sample | Summaries:
        """As a user would pass it, so that analysing it raises the reason for a failure."""
        if not as_rows:
            return Summaries(self.moments, self.metadata, (self.size,))[0]
        arrays, known = tuple([array[0] for array in self.subjects().arrays]), self.metadata
        return Sample._borrowing(Table(arrays, known.column_labels, known.group_labels), "keep")

    def rows(self) -> Rows:
        """Drawn again, and measured from group 0's mean."""
        arrays, means = self._source.deviations(self.indices, self.stop), self._source.means
        for array, mean in zip(arrays, means, strict=True):
            array += mean - means[0]
        return Rows(tuple(arrays), None, 0.0)


def _dropout(
    design: RandomDesign, means: FloatArray, roots: FloatArray, noise: tuple[int, float, float]
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The log-odds of leaving in terms of standardised rows, and the share that completes."""
    last, missed = np.array(design.on_last)[:, None], np.array(design.on_missed)[:, None]
    intercepts, slopes = np.zeros(means.shape), np.zeros(roots.shape)
    with np.errstate(over="ignore", invalid="ignore"):
        slopes[:, 1:] = last[..., None] * roots[:, :-1] + missed[..., None] * roots[:, 1:]
        shifts = last * means[:, :-1] + missed * means[:, 1:]
    if not np.abs(slopes).max() < 1e6:
        raise DataError(
            *_WEIGHTS,
            " moves the log-odds of leaving by over a million for one standard deviation, so no "
            "intercept can set the retention. They are in the data's own units: divide a weight "
            "per standard deviation by that deviation.",
        )
    if design.retention is not None:
        for g, retention in enumerate(design.retention):
            intercepts[g, 1:] = _solved(retention, packed(slopes[g]), noise)
        return intercepts, packed(slopes), np.array(design.retention)[:, -1]
    if not np.abs(shifts).max(initial=0) < 1e300:
        raise DataError(*_WEIGHTS, " times the mean overflows. Change the mean's units.")
    intercepts[:, 1:] = np.clip(design.intercept or (), -1e305, 1e305) + shifts
    # The mean of a logistic curve over normal log-odds is near the curve at a shrunken mean.
    staying = special.expit(-intercepts / np.sqrt(1 + (slopes**2).sum(axis=2) * np.pi / 8))
    return intercepts, packed(slopes), staying[:, 1:].prod(axis=1)


def _solved(retention: tuple[float, ...], slopes: FloatArray, noise: tuple[int, Any, Any]) -> Any:
    """The intercepts that give one group its retention. They never depend on the user's seed."""
    shares = np.array(retention)
    if not slopes.any():
        return special.logit(1 - shares[1:] / shares[:-1])
    key = (_solved, retention, slopes.tobytes(), noise)
    intercepts = CACHE.get(key)
    if intercepts is None:
        intercepts, spread = _solve_on(2**14, shares, slopes, noise)
        subjects = int((spread / _SHARE_ERROR) ** 2)
        if subjects > 2**14:
            intercepts, _ = _solve_on(subjects, shares, slopes, noise, intercepts)
        CACHE.put(key, intercepts, 2 * slopes.nbytes)
    return intercepts


def _solve_on(
    subjects: int,
    shares: FloatArray,
    slopes: FloatArray,
    noise: tuple[int, Any, Any],
    guesses: FloatArray | None = None,
) -> tuple[FloatArray, float]:
    """On simulated subjects; then the largest spread of their chances of being present."""
    p, trials = len(shares), np.arange(64, dtype=np.uint64)
    require_memory(8 * subjects * p, "Solving the retention", "Use fewer variables", _OR_INTERCEPT)
    # With the slopes in place of a covariance's root, a row holds the log-odds less the intercepts.
    model = TrialModel((p,), np.array([[subjects // 64 + 1]]), slopes, None, None, noise, False)
    rows = core.draw_trials(model, _SOLVING_KEY, trials, NEVER)[0].reshape(-1, p)
    present, spread = np.ones(len(rows)), 0.0
    intercepts = np.full(p - 1, -np.inf)
    for j in np.flatnonzero(shares[1:] < shares[:-1]):
        guess = special.logit(1 - shares[j + 1] / shares[j]) if guesses is None else guesses[j]
        intercepts[j], present = _intercept(rows[:, j + 1].copy(), present, shares[j + 1], guess)
        spread = max(spread, float(present.std()))
    return intercepts, spread


def _intercept(
    log_odds: FloatArray, present: FloatArray, share: float, guess: float
) -> tuple[float, FloatArray]:
    """Newton's method within a bracket. Returns the chances of being present afterwards too."""
    low, high = -log_odds.max() - 50, -log_odds.min() + 50
    for _ in range(100):
        guess = round(guess, 6)  # so that no processor's last digit reaches a seeded result
        with np.errstate(over="ignore"):
            stays = 1 / (1 + np.exp(guess + log_odds))
        still = present * stays
        miss = still.mean() - share
        if abs(miss) < 1e-5:
            return guess, still
        low, high = (guess, high) if miss > 0 else (low, guess)
        guess += miss / max((still * (1 - stays)).mean(), 1e-300)
        guess = guess if low < guess < high else (low + high) / 2
    raise DataError(
        f"No intercept gives a retention of {share:g} with this ",
        *_WEIGHTS,
        ". Use smaller weights",
        _OR_INTERCEPT,
    )
