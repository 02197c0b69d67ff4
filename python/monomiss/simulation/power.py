"""The probability that a test rejects."""

from concurrent.futures import Executor
from typing import Any

from monomiss._arguments import probability, stream_key
from monomiss._types import Seed
from monomiss.data.noise import Noise
from monomiss.engine.schedule import Resources
from monomiss.inference.hypothesis import Hypothesis
from monomiss.simulation.estimate import Estimate
from monomiss.simulation.experiment import AnyDesign, Experiment, checked_hypothesis
from monomiss.simulation.tester import ReplicateTester, tallied


def power(
    h: Hypothesis,
    design: AnyDesign,
    *,
    mean: Any = None,
    cov: Any = None,
    noise: Noise | None = None,
    alpha: float = 0.05,
    n: int = 100_000,
    method: str | None = None,
    n_resamples: int | None = None,
    rng: Seed = None,
    workers: int = -1,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Estimate:
    """Simulate the probability that a test rejects, in constant memory.

    Parameters
    ----------
    h : Hypothesis
    design : Design, RandomDesign or CustomDesign
        Under the last two each replicate has its own counts, and is referred to their law.
    mean : array_like, shape (p,) or (groups, p), optional
    cov : array_like, shape (p, p) or (groups, p, p), optional
        The truth. Left out, each is that of the hypothesis, or else 0 and the identity.
        Either may be a mapping from each group's label to its own.
    noise : StudentT, Skewed or Contaminated, optional
        By default the data are normal. `mean` and `cov` stay the true moments.
    alpha : float
        The nominal level.
    n : int
        The number of replicates.
    method : str, optional
        One of ``h.methods``.
    n_resamples : int, optional
        For a method that resamples each replicate. The default is 199 at level 0.05, and in general
        a number that keeps the level exact; more give slightly more power. Where one simulated
        critical value serves every replicate, it is the size of that simulation.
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
        Its ``n_failed`` counts the replicates that could not be analysed, and the rate is over the
        others. If they are 1% or more, a `DegenerateDataWarning` gives the reason.
    """
    experiment = Experiment.of(
        [checked_hypothesis(h)], design, mean, cov, noise, n, stream_key(rng)
    )
    resources = Resources.checked(workers, executor, progress)
    method, alpha = h._checked_method(method), probability(alpha, "alpha")
    tester = ReplicateTester(experiment, h, method, alpha, n_resamples)
    source = experiment.source(experiment.draws_rows([tester.procedure]))
    tally = tallied(tester, source, experiment.n, resources)
    tester.check(source, tally)
    return tester.measures(tally)["rejection_rate"]
