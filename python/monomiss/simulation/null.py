"""An experiment with its hypothesis made true, by which a plan checks its test's size."""

import numpy as np

from monomiss.data.axis import already_warned
from monomiss.data.random_design import RandomDesign
from monomiss.engine.population import Population
from monomiss.errors import Option, Phrase
from monomiss.hypotheses.custom import CustomTest
from monomiss.hypotheses.custom_estimate import CustomEstimate
from monomiss.hypotheses.difference import Difference
from monomiss.hypotheses.equal_covariances import EqualCovariances
from monomiss.hypotheses.equal_populations import EqualPopulations
from monomiss.hypotheses.hotelling import Hotelling
from monomiss.hypotheses.means import EqualMeans, GivenMean
from monomiss.inference.hypothesis import Hypothesis
from monomiss.simulation.experiment import Experiment

_OF_MEANS = Difference, EqualMeans, GivenMean, Hotelling


@already_warned()
def under_null(experiment: Experiment, h: Hypothesis) -> Experiment:
    """It keeps what the hypothesis does not speak of, such as the spreads in a test of means."""
    metadata, (means, roots) = experiment.metadata, experiment.population
    if isinstance(h, CustomEstimate):
        return experiment._replace(population=Population(h._null_means(metadata, means), roots))
    null = h._bound(metadata)._null_population()
    own = Population.of(metadata, None, None, null=null)
    if isinstance(h, CustomTest):
        return experiment._replace(population=own)
    if isinstance(h, Difference):
        group, control, weights = h._chosen(metadata)
        weights, means = metadata.inward(weights, first=h.given), means.copy()
        if h.strategy is not None:  # which carries differences at other visits into the estimate
            means[group] = means[control]
        excess = h._truth(metadata, Population(means, roots)) - h.margin
        means[group, h.given :] -= excess * weights / (weights @ weights)
    else:
        means = np.broadcast_to(means[0], means.shape) if null[0] is None else own.means
    if null[1] is not None:
        roots = own.roots
    elif isinstance(h, EqualCovariances | EqualPopulations):
        roots = roots[:1]
    elif not isinstance(h, _OF_MEANS):  # a multiple of the identity has any structure
        roots = own.roots * roots[0, 0, 0]
    return experiment._replace(population=Population(means, roots))


def remedy_for_size(experiment: Experiment, h: Hypothesis, method: str) -> tuple[Phrase, ...]:
    """For a test that rejects too often, by the likeliest cause."""
    design, rows = experiment.design, experiment.design.n_rows
    if isinstance(design, RandomDesign) and any(design.on_missed):
        return ("Dropout that is not at random can do this, and more subjects make it worse.",)
    separate = isinstance(h, Difference) and h.covariance == "separate"
    if isinstance(h, _OF_MEANS) and len(experiment.population.roots) > 1 and not separate:
        cause = "It assumes a common covariance, and those of the groups are unequal. "
        if isinstance(h, Difference) and h.strategy is None:
            return cause, "Use ", Option("covariance", "separate"), "."
        if min(rows) == max(rows):
            return (cause, "Give more subjects to the groups that vary or drop out more.")
        return cause, "Equal groups lessen that: leave out ", Option("allocation"), "."
    if experiment.noise is not None and method != "bootstrap" and "bootstrap" in h.methods:
        return "It assumes normal data. Use ", Option("method", "bootstrap"), "."
    if method != h.methods[0] and experiment.noise is None:
        return "The method is approximate. Use ", Option("method", h.methods[0]), "."
    return ("Plan for another test, or for a lower level.",)
