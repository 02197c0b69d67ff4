"""F tests of several functions of a mixed model's coefficients."""

import numpy as np

from monomiss._types import FloatArray
from monomiss.data.batch import Data
from monomiss.engine.chunks import Analysis, Chunk, Values
from monomiss.engine.observed import BatchValues, analyse
from monomiss.engine.request import Factors
from monomiss.errors import Option, TooFewRowsError
from monomiss.model.fit import Functions, fit_request
from monomiss.model.model import Model


def joint_test(data: Data, model: Model, wanted: Functions) -> BatchValues:
    """That the functions are all 0. Its values are the statistic and the df of the denominator."""

    def tested(chunk: Chunk, factors: Factors) -> Values:
        estimates = factors["contrasts"][0].reshape(-1, chunk.size).T
        variances = np.moveaxis(factors["joint"], -1, 0)
        statistic, df = _joint_f(estimates, variances, model.adjustment.startswith("kenward"))
        if model.between_within:
            df = factors["contrasts"][3].reshape(-1, chunk.size).min(axis=0)
        if chunk.alone and np.isnan(estimates).any():
            raise TooFewRowsError(
                "This test cannot be made, as a group has no value at a visit that it needs. Test "
                "what can be estimated, or leave out that visit or that group."
            )
        if chunk.alone and np.isnan(statistic[0]):
            raise TooFewRowsError(
                "There are too few subjects for Kenward and Roger's F approximation. Test one "
                "contrast, use fewer visits, or use ",
                Option("df", "satterthwaite"),
                ".",
            )
        return {"statistic": statistic, "df": df}

    shapes: dict[str, tuple[int, ...]] = {"statistic": (), "df": ()}
    return analyse(
        data,
        lambda metadata, _: Analysis(fit_request(model, wanted, metadata), tested),
        shapes,
        wanted.workspace(model),
    )


def _joint_f(
    estimates: FloatArray, variances: FloatArray, adjust: bool
) -> tuple[FloatArray, FloatArray]:
    """F and its denominator's df; NaN where there are none."""
    scale = np.sqrt(np.einsum("sii->si", variances[:, 0]).max(axis=1))
    sound = np.isfinite(scale)
    estimates = estimates[sound] / scale[sound, None]
    variances = variances[sound] / scale[sound, None, None, None] ** 2
    found = np.full((2, len(sound)), np.nan)
    found[:, sound] = (_kenward_roger if adjust else _satterthwaite)(estimates, variances)
    statistic, df = np.where((found[0] >= 0) & (found[1] > 0), found, np.nan)
    return statistic, df


def _wald(estimates: FloatArray, cov: FloatArray) -> FloatArray:
    return np.asarray((estimates * np.linalg.solve(cov, estimates[..., None])[..., 0]).mean(axis=1))


def _kenward_roger(estimates: FloatArray, variances: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Kenward and Roger (1997), whose symbols these are."""
    q, wald = estimates.shape[1], _wald(estimates, variances[:, 1])
    changes = np.linalg.inv(variances[:, :1]) @ variances[:, 2:]
    a1 = (np.einsum("spii->sp", changes) ** 2).sum(axis=1)
    a2 = np.einsum("spij,spji->s", changes, changes)
    if q == 1:
        return wald, 2 / a2
    b = (a1 + 6 * a2) / (2 * q)
    g = ((q + 1) * a1 - (q + 4) * a2) / ((q + 2) * a2)
    c1, c2, c3 = np.array([g, q - g, q + 2 - g]) / (3 * q + 2 * (1 - g))
    mean = 1 / (1 - a2 / q)
    variance = 2 / q * (1 + c1 * b) / ((1 - c2 * b) ** 2 * (1 - c3 * b))
    df = 4 + (q + 2) / (q * variance / (2 * mean**2) - 1)
    # Where F is exact and has 2 df, these formulas are 0 / 0; this is their limit.
    pole = np.maximum(abs(1 - a2 / q), abs(1 - c2 * b)) < 1e-6
    return wald * np.where(pole, 2 / (q - g), df / (mean * (df - 2))), np.where(pole, 2, df)


def _satterthwaite(estimates: FloatArray, variances: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Fai and Cornelius (1996): F is a mean of independent t^2, whose own mean it matches."""
    values, vectors = np.linalg.eigh(variances[:, 0])
    changes = (variances[:, 2:] @ vectors[:, None] * vectors[:, None]).sum(axis=2)
    each = 2 * values**2 / (changes**2).sum(axis=1)
    mean = (each / (each - 2)).mean(axis=1)
    df = np.where(each.min(axis=1) > 2, 2 * mean / (mean - 1), each.min(axis=1))
    return _wald(estimates, variances[:, 0]), df
