"""The probability that a test rejects."""

from concurrent.futures import Executor
from typing import Any

from monomiss._arguments import probability
from monomiss._types import Seed
from monomiss.data.design import Design
from monomiss.engine.schedule import Resources, count_exceedances
from monomiss.hypotheses.base import Hypothesis
from monomiss.simulation.estimate import Estimate
from monomiss.simulation.experiment import Experiment


def power(
    h: Hypothesis,
    design: Design,
    *,
    mean: Any = None,
    cov: Any = None,
    alpha: float = 0.05,
    n: int = 100_000,
    method: str | None = None,
    rng: Seed = None,
    workers: int = -1,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Estimate:
    """Simulate the probability that a test rejects, in constant memory.

    Parameters
    ----------
    h : Hypothesis
    design : Design
    mean : array_like, shape (p,) or (groups, p), optional
    cov : array_like, shape (p, p) or (groups, p, p), optional
        The truth. Left out, each is that of the hypothesis, or else 0 and the identity.
    alpha : float
        The nominal level.
    n : int
        The number of replicates.
    method : str, optional
        One of ``h.methods``, other than "permutation".
    rng : int or numpy.random.Generator, optional
        One seed gives the same result for any workers, executor and CPU level.
    workers : int
        Threads; -1 for all the cores that this process may use. With an executor, how many
        tasks it can run at once; -1 asks it.
    executor : concurrent.futures.Executor, optional
        Runs the replicates in place of local threads. For Dask, ``client.get_executor()``.
    progress : bool, optional
        By default a bar appears for long runs, on a terminal or in a notebook.

    Returns
    -------
    Estimate
    """
    experiment = Experiment.of(h, design, mean, cov, n, rng)
    resources = Resources.checked(workers, executor, progress)
    return rejection_rate(
        experiment, h._checked_method(method), probability(alpha, "alpha"), resources
    )


def rejection_rate(
    experiment: Experiment, method: str, alpha: float, resources: Resources
) -> Estimate:
    procedure = experiment.procedure(method)
    job = experiment.job(procedure.statistics[:1])
    thresholds = experiment.thresholds(procedure, alpha, resources)
    return experiment.rate(count_exceedances(job, thresholds, experiment.n, resources).tolist())
