"""A random design's dropout as the core takes it, with the intercepts that give its retention."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from monomiss._cache import CACHE
from monomiss._limits import require_memory
from monomiss._matrices import packed
from monomiss._native import core
from monomiss._types import FloatArray, IntArray
from monomiss.data.random_design import RandomDesign
from monomiss.engine.chunks import NEVER
from monomiss.errors import DataError, Wording, keyword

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
    skips: FloatArray | None = None
    last_offsets: FloatArray | None = None
    last_slopes: FloatArray | None = None


def with_dropout(
    model: TrialModel, design: RandomDesign, means: FloatArray, roots: FloatArray
) -> tuple[TrialModel, FloatArray]:
    """With the log-odds of leaving in terms of standardised rows; and the share that completes."""
    last, missed = np.array(design.on_last)[:, None], np.array(design.on_missed)[:, None]
    intercepts, slopes, skips = np.zeros(means.shape), np.zeros(roots.shape), np.zeros(means.shape)
    skips[:, 1:] = design.skip or 0
    # Where visits are skipped, the last value seen is a term apart, measured from the first mean.
    apart = last * skips[:, :-1].any(axis=1, keepdims=True)
    with np.errstate(over="ignore", invalid="ignore"):
        previous = last - apart
        slopes[:, 1:] = previous[..., None] * roots[:, :-1] + missed[..., None] * roots[:, 1:]
        shifts = previous * means[:, :-1] + missed * means[:, 1:] + apart * means[:, :1]
        last_offsets, last_slopes = apart * means - apart * means[:, :1], apart[..., None] * roots
        last_offsets[:, -1] = last_slopes[:, -1] = 0
    if not np.abs([slopes, last_slopes]).max() < 1e6:
        raise DataError(
            *_WEIGHTS,
            " moves the log-odds of leaving by over a million for one standard deviation, so no "
            "intercept can set the retention. They are in the data's own units: divide a weight "
            "per standard deviation by that deviation.",
        )
    if not np.abs(last_offsets).max() < 1e4:  # single precision would lose the deviations
        raise DataError(
            keyword("on_last"),
            " times the change in the mean moves the log-odds of leaving by over 10,000 after a "
            "skipped visit. Use a smaller weight, or give all the visits the same units.",
        )
    model = model._replace(intercepts=intercepts, slopes=packed(slopes))
    if design.skip:
        model = model._replace(
            skips=skips, last_offsets=last_offsets, last_slopes=packed(last_slopes)
        )
    if design.retention is not None:
        for g, retention in enumerate(design.retention):
            odds = _LogOdds(packed(slopes[g]), skips[g], last_offsets[g], packed(last_slopes[g]))
            intercepts[g, 1:] = _solved(retention, odds, model.noise)
        return model, np.array(design.retention)[:, -1]
    if not np.abs(shifts).max(initial=0) < 1e300:
        raise DataError(*_WEIGHTS, " times the mean overflows. Change the mean's units.")
    intercepts[:, 1:] = np.clip(design.intercept or (), -1e305, 1e305) + shifts
    # The mean of a logistic curve over normal log-odds is near the curve at a shrunken mean.
    staying = special.expit(-intercepts / np.sqrt(1 + (slopes**2).sum(axis=2) * np.pi / 8))
    return model, staying[:, 1:].prod(axis=1)


class _LogOdds(NamedTuple):
    """One group's log-odds of leaving, less the intercepts."""

    slopes: FloatArray
    skips: FloatArray
    last_offsets: FloatArray
    last_slopes: FloatArray

    def drawn(self, subjects: int, noise: tuple[int, Any, Any]) -> FloatArray:
        """For at least so many subjects, with the slopes in place of a covariance's root."""
        p, trials = len(self.skips), np.arange(64, dtype=np.uint64)
        counts = np.array([[subjects // 64 + 1]])

        def rows(model: TrialModel, means: FloatArray) -> FloatArray:
            return core.draw_trials(model, means, _SOLVING_KEY, trials, NEVER)[0].reshape(-1, p)

        model = TrialModel((p,), counts, self.slopes, None, None, noise, False)
        odds = rows(model, np.zeros(p))
        if self.last_slopes.any():
            model = TrialModel((p,), counts, self.last_slopes, None, None, noise, False, *self[1:])
            terms = rows(model, self.last_offsets)
            last = terms[:, 0]
            for j in range(1, p):
                odds[:, j] += last
                last = np.where(np.isnan(terms[:, j]), last, terms[:, j])
        return odds


def _solved(retention: tuple[float, ...], odds: _LogOdds, noise: tuple[int, Any, Any]) -> Any:
    """The intercepts that give one group its retention. They never depend on the user's seed."""
    shares = np.array(retention)
    if not (odds.slopes.any() or odds.last_slopes.any()):
        return special.logit(1 - shares[1:] / shares[:-1])
    key = (_solved, retention, *(array.tobytes() for array in odds), noise)
    intercepts = CACHE.get(key)
    if intercepts is None:
        intercepts, spread = _solve_on(2**14, shares, odds, noise)
        subjects = int((spread / _SHARE_ERROR) ** 2)
        if subjects > 2**14:
            intercepts, _ = _solve_on(subjects, shares, odds, noise, intercepts)
        CACHE.put(key, intercepts, 4 * odds.slopes.nbytes)
    return intercepts


def _solve_on(
    subjects: int,
    shares: FloatArray,
    odds: _LogOdds,
    noise: tuple[int, Any, Any],
    guesses: FloatArray | None = None,
) -> tuple[FloatArray, float]:
    """On simulated subjects; then the largest spread of their chances of being present."""
    p = len(shares)
    n_bytes = 8 * subjects * p * (2 if odds.last_slopes.any() else 1)
    require_memory(n_bytes, "Solving the retention", "Use fewer variables", _OR_INTERCEPT)
    rows = odds.drawn(subjects, noise)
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
