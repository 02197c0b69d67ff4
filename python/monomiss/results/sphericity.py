"""The result of a test of sphericity, with the common variance and the usual indices."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from monomiss.data.metadata import Metadata
from monomiss.engine.chunks import Values
from monomiss.report.document import Grid, Section
from monomiss.report.values import number
from monomiss.results.deferred import Deferred
from monomiss.results.test import TestResult, plain_float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SphericityResult(TestResult):
    """A `TestResult` with the estimates of the common variance under the hypothesis.

    The mean squared errors are multiples of its square, and use the unbiased estimate for it.
    Mauchly's W and the two epsilons describe the maximum likelihood estimate of a common
    covariance, so on complete data they are those of ANOVA software.

    Attributes
    ----------
    variance_mle, variance_unbiased : float
    """

    _reported = (
        *("variance_mle", "variance_unbiased", "mse_mle", "mse_unbiased"),
        *("mauchly_w", "greenhouse_geisser", "huynh_feldt"),
    )

    variance_mle: Any
    variance_unbiased: Any
    _later: Deferred[Values]
    _pooled: bool

    @property
    def mse_mle(self) -> Any:
        """The mean squared error of the maximum likelihood estimate."""
        cells, means = self._cells_and_means
        return self._of_variance_squared((2 * (cells - means) + means**2) / cells**2)

    @property
    def mse_unbiased(self) -> Any:
        """The mean squared error of the unbiased estimate."""
        cells, means = self._cells_and_means
        return self._of_variance_squared(2 / (cells - means))

    @property
    def mauchly_w(self) -> Any:
        """Mauchly's W: the determinant over the p-th power of the mean variance; 1 if spherical."""
        cov = self._shape
        logdet = np.linalg.slogdet(np.nan_to_num(cov)).logabsdet
        return plain_float(np.exp(logdet) + 0 * cov[..., 0, 0])

    @property
    def greenhouse_geisser(self) -> Any:
        """Greenhouse and Geisser's epsilon, from 1 / p to 1."""
        cov = self._shape
        return plain_float(cov.shape[-1] / (cov**2).sum(axis=(-1, -2)))

    @property
    def huynh_feldt(self) -> Any:
        """Huynh and Feldt's epsilon, with Lecoutre's correction for several groups.

        It can exceed 1, and is then used as 1. With dropout, its error degrees of freedom are the
        mean of the variables' own.
        """
        cells, means = self._cells_and_means
        p = self._context.metadata.design.n_variables
        df, rank = (cells - means) / p, p * np.asarray(self.greenhouse_geisser)
        with np.errstate(divide="ignore", invalid="ignore"):
            return plain_float(((df + 1) * rank - 2) / (p * (df - rank)))

    @property
    def _shape(self) -> Any:
        """The common covariance, scaled to a mean variance of 1."""
        cov = self._later.get()["cov"][..., 0, :, :]
        return cov / np.diagonal(cov, axis1=-2, axis2=-1).mean(axis=-1)[..., None, None]

    @property
    def _cells_and_means(self) -> tuple[Any, int]:
        own, observed = self._context.metadata.design.observed, self._context.observed
        return int(own.sum()) if observed is None else observed.sum(axis=(-1, -2)), own.size

    def _of_variance_squared(self, share: Any) -> Any:
        with np.errstate(over="ignore", under="ignore"):
            return share * self.variance_unbiased * self.variance_unbiased

    def _details(self, metadata: Metadata) -> list[Section]:
        rows = [
            ["maximum likelihood", number(self.variance_mle), number(self.mse_mle, 4)],
            ["unbiased", number(self.variance_unbiased), number(self.mse_unbiased, 4)],
        ]
        parts: list[Section] = [Grid(["sigma^2 under H0", "Estimate", "Mean squared error"], rows)]
        if not (self._pooled or metadata.design.n_groups == 1):
            return parts
        indices = {
            "Mauchly's W": self.mauchly_w,
            "Greenhouse-Geisser epsilon": self.greenhouse_geisser,
            "Huynh-Feldt epsilon": self.huynh_feldt,
        }
        parts.append({name: number(value, 4) for name, value in indices.items()})
        if metadata.design.n_groups > 1:
            parts.append("The Huynh-Feldt epsilon has Lecoutre's correction for several groups.")
        return parts
