"""Exact tests and fast simulation for multivariate normal data with dropout.

The public interface is the names below, and the modules `linalg`, `random` and `plot`.
"""

from importlib.metadata import version as _version

from monomiss import linalg, plot, random
from monomiss._config import show_config
from monomiss.data.design import Design
from monomiss.data.files.read import read
from monomiss.data.sample import Sample
from monomiss.distributions.base import Distribution
from monomiss.errors import (
    DataError,
    DegenerateDataWarning,
    MethodError,
    NotMonotoneError,
    OriginWarning,
    SingularError,
    TooFewRowsError,
)
from monomiss.estimation.fit import Fit, fit
from monomiss.estimation.generalized_variance import GeneralizedVariance, generalized_variance
from monomiss.estimation.interval import Interval, SimultaneousIntervals
from monomiss.estimation.mcar import McarResult, mcar_test
from monomiss.hypotheses.base import Hypothesis
from monomiss.hypotheses.equal_covariances import EqualCovariances
from monomiss.hypotheses.equal_populations import EqualPopulations
from monomiss.hypotheses.given_covariance import GivenCovariance, GivenPopulation
from monomiss.hypotheses.hotelling import Hotelling
from monomiss.hypotheses.hotelling_result import HotellingResult
from monomiss.hypotheses.mean_result import MeanTestResult
from monomiss.hypotheses.means import EqualMeans, GivenMean
from monomiss.hypotheses.result import Fits, TestResult
from monomiss.hypotheses.sphericity import Sphericity, SphericityResult
from monomiss.simulation.draw import draw
from monomiss.simulation.estimate import Estimate
from monomiss.simulation.planning import Plan, sample_size
from monomiss.simulation.power import power
from monomiss.simulation.simulate import Simulation, simulate

__version__ = _version("monomiss")

__all__ = [
    "DataError",
    "DegenerateDataWarning",
    "Design",
    "Distribution",
    "EqualCovariances",
    "EqualMeans",
    "EqualPopulations",
    "Estimate",
    "Fit",
    "Fits",
    "GeneralizedVariance",
    "GivenCovariance",
    "GivenMean",
    "GivenPopulation",
    "Hotelling",
    "HotellingResult",
    "Hypothesis",
    "Interval",
    "McarResult",
    "MeanTestResult",
    "MethodError",
    "NotMonotoneError",
    "OriginWarning",
    "Plan",
    "Sample",
    "Simulation",
    "SimultaneousIntervals",
    "SingularError",
    "Sphericity",
    "SphericityResult",
    "TestResult",
    "TooFewRowsError",
    "draw",
    "fit",
    "generalized_variance",
    "linalg",
    "mcar_test",
    "plot",
    "power",
    "random",
    "read",
    "sample_size",
    "show_config",
    "simulate",
]
