"""Sensitivity to dropout that is not at random, by conditional mean or multiple imputation."""

import functools
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from monomiss._types import Seed
from monomiss.data.axis import caution
from monomiss.data.batch import one_sample
from monomiss.data.sample import Sample
from monomiss.errors import DataError, Option
from monomiss.mixed.deltas import sizes_and_shapes
from monomiss.mixed.dropout import StrategyKeywords
from monomiss.mixed.filling import Filling
from monomiss.mixed.sensitivity_result import SensitivityResult
from monomiss.mixed.visits import At, visit_weights, visits_in_words
from monomiss.model.strategies import COMPARATORS


def sensitivity(
    sample: Sample,
    *,
    control: Hashable | None = None,
    strategy: str | Mapping[Hashable, str] = "jump-to-reference",
    given: int = 0,
    constant: Iterable[Hashable] | Hashable = (),
    at: At = -1,
    delta: Any = 0,
    variance: str = "jackknife",
    structure: str | Sequence[str] = "us",
    formula: str | None = None,
    covariance: str = "common",
    n_imputations: int | None = None,
    rng: Seed = None,
    workers: int = -1,
) -> SensitivityResult:
    """Compare the groups, assuming something else than missing at random of those who leave.

    It fits `mmrm`, replaces each missing value by its conditional mean under the strategy, and
    regresses the filled visit on the groups and all the covariates (Wolbers et al. 2022). That is
    deterministic; ``variance="rubin"`` draws the values instead. A subject with no value at any
    visit is imputed too, if its covariates are known.

    Parameters
    ----------
    sample : Sample
        It may have gaps, covariates and events. A gap before a subject's last value is no dropout.
    control : label or int, optional
        The reference group. By default it is the first, with a warning if that matters.
    strategy : str or mapping
        "jump-to-reference", "copy-reference", "copy-increments", "last-mean-carried-forward" or
        "mar", of Carpenter, Roger and Kenward (2013); "retrieved-dropout"; or a mapping from each
        reason to one of those, in which None is a blank. The comparators "locf" (the last value
        carried forward), "bocf" (the last given variable carried forward) and "completers" use no
        model, and have the regression's own t test.
    given, constant, structure, formula, covariance
        As for `mmrm`. A formula is that of the imputation, and does not change the regression.
    at : label, int, array_like or mapping
        A visit or weights, as for `Difference`.
    delta : float, sequence or mapping
        What is added to the imputed values from the event on: one number, or one for each visit
        after `given`. It applies to every group but the control, unless it maps groups to theirs.
    variance : {"jackknife", "information-anchored", "rubin"}
        The jackknife estimates the spread over repeated trials if the strategy is true, which
        borrowing from the control makes smaller. The information-anchored variance stays near
        that under "mar", so that an assumption gains no precision. "rubin" is multiple imputation,
        whose variance is close to that.
    n_imputations : int, optional
        For "rubin"; by default 1,000.
    rng : int or numpy.random.Generator, optional
        For "rubin". By default a fixed seed, so that the same data give the same answer.
    workers : int
        The threads for the imputations; -1 for all the cores that this process may use.

    Returns
    -------
    SensitivityResult
    """
    is_plain = isinstance(strategy, str) and strategy in COMPARATORS and variance == "jackknife"
    keywords = StrategyKeywords(
        constant=constant,
        structure=structure,
        formula=formula,
        strategy="" if strategy is None else strategy,
        delta=delta,
        variance=None if is_plain else variance or "",
        covariance=covariance,
        n_imputations=n_imputations,
        rng=rng,
    )
    sample = one_sample([sample], "sensitivity", gaps="keep")
    if (m := sample._metadata.design.n_groups) < 2:
        raise DataError(
            "sensitivity compares groups, and got one. Read the data with ", Option("group"), "."
        )
    filling = Filling("sensitivity", sample, keywords, given, control, workers)
    n = keywords._n_imputations
    weights = visit_weights(at, filling.given, filling.metadata)
    sizes, shapes = sizes_and_shapes(filling.deltas, weights)
    terms = np.eye(1 + m, m, -1)[..., None] * shapes
    wanted = keywords._imputation(filling.given, filling.control, weights, terms)
    wanted = wanted._replace(with_means=n > 0)
    found, others = filling.run(wanted), np.delete(np.arange(m), filling.control)
    warn_of_carried_baseline(filling.sample, keywords.strategy, filling.given)
    account = filling.account(found)
    added, scatter = (found[x][others, 0] if n else np.zeros(m - 1) for x in ("added", "scatter"))
    return SensitivityResult(
        strategy=dict(strategy) if isinstance(strategy, Mapping) else strategy,
        variance=keywords._method,
        structure=account.structure,
        n_imputations=n,
        n_redrawn=int(found["redraws"][0]) if n else 0,
        _account=account,
        _control=filling.control,
        _compared=visits_in_words(weights, filling.metadata),
        _deltas=sizes,
        _by_visit=filling.deltas,
        _own_deltas=isinstance(delta, Mapping),
        _effects=found["effects"][others, :, 0],
        _cov=found["cov"][others, :, :, 0],
        _complete_df=float(found["complete_df"][0] if n else found["df"][0, 0]),
        _added=added,
        _scatter=scatter,
        _with_means=found
        if n
        else functools.partial(filling.run, wanted._replace(with_means=True)),
    )


def warn_of_carried_baseline(sample: Sample, strategy: str | None, given: int) -> None:
    """Changes from a baseline are not on the baseline's own scale."""
    if strategy not in ("locf", "bocf") or not given:
        return
    baseline, first = np.concatenate(sample._rows.arrays)[:, given - 1 : given + 1].T
    both = ~np.isnan(baseline + first)
    if both.sum() > 2 and (strategy == "bocf" or np.isnan(first).any()):
        before, after = baseline[both], first[both]
        if abs(after.mean()) < abs(before.mean()) / 4 and abs(before.mean()) > after.std() * 2:
            caution(
                Option("strategy", strategy),
                f" carries forward the baseline, whose mean is {before.mean():.3g}, to visits that "
                f"start at {after.mean():.3g}. If those are changes from it, analyse the values "
                "themselves: adjusted for the baseline, the groups differ by as much.",
            )
