"""Pictures of data, tests and plans. They need matplotlib, from the extra ``plot``.

Each function draws on ``ax``, or on a new figure, and returns the Axes.
"""

from monomiss.plot._forest import forest
from monomiss.plot._null_distribution import null_distribution
from monomiss.plot._power_curve import power_curve
from monomiss.plot._sample import pattern, profiles

__all__ = ["forest", "null_distribution", "pattern", "power_curve", "profiles"]
