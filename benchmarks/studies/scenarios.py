"""Two-group trials without a group effect, each breaking some assumption of the tests."""

from typing import NamedTuple

import numpy as np
from scipy import special

import monomiss as mm

VISITS = np.arange(4)
CORRELATED = 0.6 ** np.abs(VISITS[:, None] - VISITS)
LEAVING = 0.12  # the chance at each later visit, for a subject with an average value
SLOPE = 1.5  # the change in its log-odds per standard deviation


class Scenario(NamedTuple):
    noise: object = None
    on_last: tuple[float, float] = (0, 0)
    on_missed: tuple[float, float] = (0, 0)
    scales: tuple[float, float] = (1, 1)
    shares: tuple[float, ...] = (1 / 2, 1 / 2)  # of the subjects

    def keywords(self, subjects, correlation=CORRELATED):
        m = len(self.shares)
        design = mm.RandomDesign(
            [round(share * subjects) for share in self.shares],
            intercept=[special.logit(LEAVING)] * 3,
            on_last=self.on_last[:m],
            on_missed=self.on_missed[:m],
        )
        cov = [scale**2 * correlation for scale in self.scales[:m]]
        return {"design": design, "cov": cov, "noise": self.noise}


_BOTH, _ONE, _OPPOSITE = (SLOPE, SLOPE), (SLOPE, 0), (SLOPE, -SLOPE)
_UNEVEN = (1 / 3, 2 / 3)

SHAPES = {
    "Normal": Scenario(),
    "Heavy tails": Scenario(mm.StudentT(5)),
    "Skew": Scenario(mm.Skewed(2)),
}
DROPOUT = {
    "Earlier value, both groups": Scenario(on_last=_BOTH),
    "Earlier value, one group": Scenario(on_last=_ONE),
    "Earlier value, opposite ways": Scenario(on_last=_OPPOSITE),
    "Earlier value, opposite ways, skew": Scenario(mm.Skewed(2), on_last=_OPPOSITE),
    "Unseen value, both groups": Scenario(on_missed=_BOTH),
    "Unseen value, one group": Scenario(on_missed=_ONE),
}
SPREADS = {
    "Unequal spread, equal groups": Scenario(scales=(2, 1)),
    "Smaller group more spread": Scenario(scales=(2, 1), shares=_UNEVEN),
    "Larger group more spread": Scenario(scales=(1, 2), shares=_UNEVEN),
}
SCENARIOS = SHAPES | DROPOUT | SPREADS
