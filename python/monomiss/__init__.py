"""Exact tests, fast simulation and trial analyses for normal data with monotone missing values.

The public interface is the names below, and the modules `linalg`, `random` and `plot`.
"""

from importlib.metadata import version as _version

from monomiss import linalg, plot, random
from monomiss._config import show_config
from monomiss.data.custom_design import CustomDesign
from monomiss.data.design import Design
from monomiss.data.files.read import read
from monomiss.data.noise import Contaminated, Skewed, StudentT
from monomiss.data.random_design import RandomDesign
from monomiss.data.sample import Sample
from monomiss.data.summaries import Summaries
from monomiss.distributions.base import Distribution
from monomiss.engine.observed import summarize
from monomiss.errors import (
    ClusterWarning,
    DataError,
    DegenerateDataWarning,
    InputWarning,
    MethodError,
    NotMonotoneError,
    OriginWarning,
    SingularError,
    TooFewRowsError,
)
from monomiss.estimation.fit import Fit, fit
from monomiss.estimation.generalized_variance import (
    GeneralizedVariance,
    generalized_variance,
    generalized_variance_distribution,
)
from monomiss.estimation.interval import ConfidenceInterval, Interval, SimultaneousIntervals
from monomiss.estimation.mcar import McarResult, mcar_test
from monomiss.estimation.normality import NormalityResult, normality_test
from monomiss.hypotheses.custom import CustomTest
from monomiss.hypotheses.custom_estimate import CustomEstimate
from monomiss.hypotheses.difference import Difference
from monomiss.hypotheses.equal_covariances import EqualCovariances
from monomiss.hypotheses.equal_populations import EqualPopulations
from monomiss.hypotheses.given_covariance import GivenCovariance, GivenPopulation
from monomiss.hypotheses.hotelling import Hotelling
from monomiss.hypotheses.independence import Independence
from monomiss.hypotheses.means import EqualMeans, GivenMean
from monomiss.hypotheses.sphericity import Sphericity
from monomiss.inference.hypothesis import Hypothesis
from monomiss.mixed.anova import Anova
from monomiss.mixed.effects import Effects, JointTest
from monomiss.mixed.impute import Imputations, impute, pool
from monomiss.mixed.mmrm import mmrm
from monomiss.mixed.result import MmrmResult
from monomiss.mixed.sensitivity import sensitivity
from monomiss.mixed.sensitivity_result import SensitivityResult
from monomiss.mixed.table import VisitTable
from monomiss.results.difference import DifferenceResult
from monomiss.results.estimate import EstimateResult
from monomiss.results.hotelling import HotellingResult
from monomiss.results.means import MeanTestResult
from monomiss.results.sphericity import SphericityResult
from monomiss.results.test import Fits, TestResult
from monomiss.simulation.draw import draw, draw_summaries
from monomiss.simulation.estimate import Estimate
from monomiss.simulation.planning import Plan, sample_size
from monomiss.simulation.power import power
from monomiss.simulation.simulate import Simulation, simulate
from monomiss.simulation.study import study
from monomiss.simulation.table import Study

__version__ = _version("monomiss")

__all__ = [
    "Anova",
    "ClusterWarning",
    "ConfidenceInterval",
    "Contaminated",
    "CustomDesign",
    "CustomEstimate",
    "CustomTest",
    "DataError",
    "DegenerateDataWarning",
    "Design",
    "Difference",
    "DifferenceResult",
    "Distribution",
    "Effects",
    "EqualCovariances",
    "EqualMeans",
    "EqualPopulations",
    "Estimate",
    "EstimateResult",
    "Fit",
    "Fits",
    "GeneralizedVariance",
    "GivenCovariance",
    "GivenMean",
    "GivenPopulation",
    "Hotelling",
    "HotellingResult",
    "Hypothesis",
    "Imputations",
    "Independence",
    "InputWarning",
    "Interval",
    "JointTest",
    "McarResult",
    "MeanTestResult",
    "MethodError",
    "MmrmResult",
    "NormalityResult",
    "NotMonotoneError",
    "OriginWarning",
    "Plan",
    "RandomDesign",
    "Sample",
    "SensitivityResult",
    "Simulation",
    "SimultaneousIntervals",
    "SingularError",
    "Skewed",
    "Sphericity",
    "SphericityResult",
    "StudentT",
    "Study",
    "Summaries",
    "TestResult",
    "TooFewRowsError",
    "VisitTable",
    "draw",
    "draw_summaries",
    "fit",
    "generalized_variance",
    "generalized_variance_distribution",
    "impute",
    "linalg",
    "mcar_test",
    "mmrm",
    "normality_test",
    "plot",
    "pool",
    "power",
    "random",
    "read",
    "sample_size",
    "sensitivity",
    "show_config",
    "simulate",
    "study",
    "summarize",
]
