"""The two complete designs between which the papers interpolate."""

from typing import Any, NamedTuple

import numpy as np

from monomiss.data.designs import Designs
from monomiss.engine.request import total


class Bracket(NamedTuple):
    without: Designs
    """The complete rows alone."""
    with_all: Designs
    """Every row, as if it were complete."""
    observed_share: Any
    """The share of the incomplete rows' cells that is observed; 0 when there are none."""

    @classmethod
    def of(cls, designs: Designs) -> "Bracket":
        p, totals = designs.n_variables, designs.totals
        observed = total((totals - totals[-1]) * designs.widths)
        share = observed / np.maximum(p * (totals[0] - totals[-1]), 1)
        without, with_all = designs.counts[:, -1:], designs.counts[:, :1]
        return cls(Designs((p,), without), Designs((p,), with_all), designs.each(share))
