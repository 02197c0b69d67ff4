"""The mixed model for repeated measures: a trial's primary analysis."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from monomiss._arguments import given_count
from monomiss.data.batch import data_of, shape_of_batch
from monomiss.data.sample import Sample
from monomiss.data.subjects import without_obstacles
from monomiss.engine.observed import kept, report_failures
from monomiss.mixed.coefficients import slopes_of, warn_of_lacking
from monomiss.mixed.effects import Effects
from monomiss.mixed.estimates import effects_of, estimated
from monomiss.mixed.keywords import ModelKeywords, control_of
from monomiss.mixed.linear import Linear
from monomiss.mixed.result import MmrmResult
from monomiss.model.fallback import structure_names
from monomiss.model.fit import Functions


def mmrm(
    *data: Any,
    control: Hashable | None = None,
    given: int = 0,
    constant: Iterable[Hashable] | Hashable = (),
    covariance: str = "common",
    df: str = "kenward-roger",
    reml: bool = True,
    structure: str | Sequence[str] = "us",
    variance: str = "model",
    formula: str | None = None,
) -> MmrmResult:
    """Fit a mixed model for repeated measures, as SAS's PROC MIXED does.

    It has a mean for each group and visit, the sample's covariates, and a covariance of some
    structure. It uses every observed value, gaps included, and is valid when values are missing
    at random. A fit that has not converged, or whose covariance is singular, is an error.

    Parameters
    ----------
    *data : Sample, Summaries, or one array or frame per group
        Arrays of shape (..., rows, p) are a batch of data sets.
    control : label or int, optional
        By default the first group. An integer is a position unless it is a group's label.
    given : int
        The first `given` variables are covariates, such as a baseline.
    constant : sequence of labels
        The covariates, or `given` variables, that have one coefficient for all visits. The others
        have one for each.
    covariance : {"common", "separate"}
        Whether the groups share the covariance.
    df : {"kenward-roger", "satterthwaite", "kenward-roger-linear", "between-within"}
        Kenward and Roger's method also enlarges the standard errors, to allow for the covariance
        being estimated. They are SAS's ``ddfm=kr``, ``satterth``, ``kr(linear)`` and ``bw``.
    reml : bool
        Restricted maximum likelihood, or else plain, which needs ``df="satterthwaite"``.
    structure : str or list of str
        "us" (unstructured), "toep" (Toeplitz), "ar1", "cs" (compound symmetry) or "ad"
        (ante-dependence); the last four with "h" have a variance for each visit. SAS's names work
        too. Of a list, the first that can be fitted is used, and the report says what failed.
    variance : {"model", "empirical", "bias-reduced", "empirical-jackknife"}
        The last three are sandwiches, which stay valid if the structure is wrong. They take Bell
        and McCaffrey's degrees of freedom, unless ``df="between-within"``, and need the rows.
    formula : str, optional
        In place of `constant`, the mean in R's notation, such as ``"base * visit + sex + group *
        visit"``. It names the sample's columns, ``group``, ``visit``, or ``time`` for a slope. It
        is never evaluated, and needs the extra ``formula`` or ``cli``.

    Returns
    -------
    MmrmResult
    """
    keywords = ModelKeywords(
        constant=constant,
        covariance=covariance,
        df=df,
        reml=reml,
        structure=structure,
        variance=variance,
        formula=formula,
    )
    source, given = data_of(data, gaps="keep"), given_count(given)
    if isinstance(source, Sample):
        source = without_obstacles(source._owned(), given)
    metadata, shape = source._metadata, shape_of_batch(source)
    model, first = keywords._model(given, metadata), control_of(control, metadata)
    metadata.warn_of_given(given)
    keywords._warn_of_lags(given, metadata)
    slopes, covariates = slopes_of(model, metadata)
    m, q, visits = model.n_groups, len(slopes), metadata.columns[given:]
    of = np.concatenate([np.eye(m, slopes.shape[1]), slopes, model.differences(first)])
    source = kept(source, rows=model.needs_rows) if shape else source
    each = np.eye(len(visits))
    found = estimated(source, model, Functions(of, each, with_fit=True))
    report_failures(source, found)
    values = found.values
    others = tuple(g for i, g in enumerate(metadata.groups) if i != first)

    def table(rows: slice, title: str, name: str, labels: tuple[Hashable, ...]) -> Effects:
        axes, linear = {name: labels, "visit": visits}, Linear(source, model, of[rows], each)
        return effects_of(values["contrasts"][..., rows, :], title, axes, linear)

    title = f"Differences from {metadata.group_names()[first]}"
    result = MmrmResult(
        means=table(slice(m), "Adjusted means", "group", metadata.groups),
        coefficients=table(slice(m, m + q), "Coefficients", "covariate", covariates),
        differences=table(slice(m + q, None), title, "group", others),
        cov=np.broadcast_to(values["cov"], (*shape, m, len(visits), len(visits))).copy(),
        loglik=values["loglik"] if shape else float(values["loglik"]),
        closed_form=values["iterated"] == 0 if shape else not values["iterated"],
        structure=structure_names(keywords._structures, values["structure"]),
        _failures=values.get("failures", ()),
        _model=model
        if shape or not model.fallbacks
        else model.candidates[int(values["structure"])],
        _control=first,
        _data=source,
    )
    if np.isnan(result.means.estimate).any():
        warn_of_lacking(result.means, result.n_subjects, result.loglik, metadata)
    return result
