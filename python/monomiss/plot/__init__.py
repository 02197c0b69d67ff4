"""Pictures of data, tests, plans and studies. They need matplotlib, from the extra ``plot``.

Each function draws on ``ax``, or on a new figure, and returns the Axes.
"""

from monomiss.plot._forest import forest
from monomiss.plot._null_distribution import null_distribution
from monomiss.plot._pattern import pattern
from monomiss.plot._power_curve import power_curve
from monomiss.plot._profiles import profiles
from monomiss.plot._residuals import residuals
from monomiss.plot._study import study
from monomiss.plot._tipping_point import tipping_point

__all__ = [
    "forest",
    "null_distribution",
    "pattern",
    "power_curve",
    "profiles",
    "residuals",
    "study",
    "tipping_point",
]
