"""Whether a checkpoint's results came from a user's functions as they are now."""

import math
from typing import Any

import numpy as np

from monomiss._fingerprint import with_fingerprint
from monomiss._types import FloatArray
from monomiss.data.custom_design import CustomDesign
from monomiss.data.design import Design
from monomiss.data.designs import Designs
from monomiss.engine.chunks import LANES, MOMENTS, NEVER, Chunk, Values
from monomiss.engine.jobs import Job, Measurement
from monomiss.engine.request import Factors
from monomiss.engine.schedule import Resources
from monomiss.engine.sources import NormalDraws, Replicates, Source
from monomiss.inference.method import ESTIMATES
from monomiss.simulation.experiment import Experiment
from monomiss.simulation.tester import ReplicateTester, tallied

_TRIED = 64  # of the cell's own replicates
_RERUN = 2048  # of them, to check a record that has no fingerprint


def evidence(tester: ReplicateTester, source: Source, n: int) -> dict[str, Any]:
    """The functions' fingerprint, and sums of what they give on the cell's first replicates."""
    names: tuple[str, ...] = ("statistic", "pvalue")[
        : 2 - tester.procedure.reference.follows_from_design
    ]
    names += ESTIMATES[:2] * tester.estimates
    analysis = tester.procedure.analysis(lambda chunk, factors: _values(tester, chunk, factors))
    job = Job(source, [Measurement(analysis, names)])
    functions = tester.procedure.hypothesis._functions
    results, code = with_fingerprint(functions, lambda: job(0, min(n, _TRIED)))
    return {"fingerprint": code, "sums": _sums(results.values)}


def generator_evidence(design: CustomDesign, source: Source) -> dict[str, Any]:
    """The same of a generator, from each group's sums and counts of each variable."""
    rows, code = with_fingerprint(design.generate, source.chunk(0, LANES, NEVER).subjects)
    totals = [np.nansum(x, axis=1) for array in rows.arrays for x in (array, np.isnan(array))]
    return {"fingerprint": code, "sums": _sums(np.hstack(totals).T)}


def _sums(values: FloatArray) -> list[float]:
    """Of each row's positive and negative values, which cannot cancel."""
    values = np.nan_to_num(values) / _TRIED
    sums = [np.maximum(sign * values[:, k::4], 0).sum(axis=1) for sign in (1, -1) for k in range(4)]
    return list(np.ravel(sums).tolist())


def are_close(stored: list[float], found: list[float]) -> bool:
    return len(stored) == len(found) and bool(np.allclose(stored, found, rtol=1e-7, atol=0))


def fits_older_record(
    tester: ReplicateTester,
    experiment: Experiment,
    source: Source,
    sample: list[float],
    result: Any,
) -> bool:
    """Release 0.2.0 kept only a sample on balanced data sets, which many changes leave as it is.

    So the first replicates are run again. They are a random subset of those that were counted, and
    their rejections must be within six standard errors of that share, or equal if they are all.
    """
    if not are_close(sample, _balanced_sample(tester, experiment)):
        return False
    n = min(experiment.n, _RERUN)
    tally = tallied(tester, source, n, Resources(progress=False))
    if "measures" not in result:
        return tally.n_failed == n
    rate, used = result["measures"]["rejection_rate"][0], n - tally.n_failed
    unseen = max(1 - used / (experiment.n - result["n_failed"]), 0)
    reach = 6 * math.sqrt(used * rate * (1 - rate) * unseen) + (5 if unseen else 0.5)
    return bool(abs(tally.sums["rejected"] - used * rate) <= reach)


def _balanced_sample(tester: ReplicateTester, experiment: Experiment) -> list[float]:
    m, p = experiment.population.means.shape
    designs = Designs.of(Design([1] * p, [[5 * p + 20] + [3] * (p - 1)] * m))
    source = Replicates(NormalDraws(designs, experiment.population), experiment.metadata, 0)
    chunk = source.chunk(0, 8, NEVER)
    values = _values(tester, chunk, chunk.factors(MOMENTS))
    return list(np.nan_to_num(np.concatenate(list(values.values()))).tolist())


def _values(tester: ReplicateTester, chunk: Chunk, factors: Factors) -> Values:
    procedure = tester.procedure
    x = procedure.statistic.evaluate(factors)
    if procedure.reference.follows_from_design:
        return {"statistic": x}

    def pvalue(chunk: Chunk, factors: Factors, x: Any) -> Any:
        return procedure.law(factors, chunk, tester.resampling).sf(x)

    estimates = {each.name: each.evaluate(factors) for each in procedure.method.statistics[1:]}
    return {"statistic": x, "pvalue": procedure.where_finite(pvalue, chunk, factors, x)} | estimates
