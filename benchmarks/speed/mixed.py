"""The mixed model and the jackknife against R's nlme, on data sets that are not in this project."""

import functools
import shutil
import subprocess
from pathlib import Path

import numpy as np

import monomiss as mm
from pages import ROOT
from speed import remote
from speed.race import Race, Side, UnavailableError
from speed.simulation import decaying

DATA = ROOT.parent / "shared" / "data"
FEV = "`mmrm` with Kenward-Roger, FEV data: 197 subjects, 4 visits, gaps"
GLS = "one fit of the FEV model by R's `nlme::gls`"


@functools.cache
def gls():
    if not DATA.is_dir():
        raise UnavailableError("it needs the data sets in ../shared/data")
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", "library(nlme)"]).returncode:
        raise UnavailableError("it needs R with nlme (Debian: r-cran-nlme)")
    return remote.served(["Rscript", Path(__file__).with_name("gls.R"), DATA / "fev_long.csv"])


def read(name, subject, time, value, group, covariates):
    roles = {"subject": subject, "time": time, "value": value, "group": group}
    return mm.read(DATA / name, **roles, covariates=covariates, gaps="keep")


def repeated(times, analyse):
    return Side(lambda: [analyse() for _ in range(times)][-1], times)


def table_of(data, **keywords):
    """From the data to every number in the table of differences."""
    result = mm.mmrm(data, **keywords)
    return result, result.differences.pvalue, result.differences.confidence_interval()


def fev():
    peer, covariates = gls(), ["RACE", "SEX"]
    sample = read("fev_long.csv", "USUBJID", "AVISIT", "FEV1", "ARMCD", covariates)

    def check(ours, deviance):
        np.testing.assert_allclose(-2 * ours[0].loglik, deviance, rtol=1e-8)

    return Race(
        FEV, GLS, 300, repeated(200, lambda: table_of(sample, constant=covariates)), peer, check
    )


def bcva():
    peer, covariates = gls(), ["BCVA_BL", "RACE"]
    sample = read("bcva_long.csv", "USUBJID", "AVISIT", "BCVA_CHG", "ARMCD", covariates)

    def check(ours, _):
        np.testing.assert_allclose(-2 * ours[0].loglik, 32071.0298, rtol=1e-8)  # R's mmrm

    work = "The same, BCVA data: 1,000 subjects, 10 visits, 107 patterns"
    return Race(
        work, GLS, 8, repeated(10, lambda: table_of(sample, constant=covariates)), peer, check
    )


def jackknife():
    peer = gls()
    sample = read("antidepressant_long.csv", "PATIENT", "VISIT", "CHANGE", "THERAPY", ["BASVAL"])

    def check(ours, _):
        np.testing.assert_allclose(ours, 0.85814, rtol=1e-4)  # R's rbmi

    ours = repeated(20, lambda: mm.sensitivity(sample, control="PLACEBO").standard_error)
    return Race("`sensitivity` with the jackknife, 172 subjects", GLS, 4, ours, peer, check)


def with_gaps(rows):
    rng = np.random.default_rng(1)
    arrays = mm.draw(mm.RandomDesign([rows] * 2, [1, 0.9, 0.8, 0.7]), cov=decaying(4, 0.6), rng=rng)
    return mm.Sample(*(np.where(rng.random(x.shape) < 0.1, np.nan, x) for x in arrays), gaps="keep")


def more_subjects():
    def shrinks(large, small):
        assert 2.5 < (small / large).mean() < 4  # standard errors, by the square root of 10

    def fit(rows):
        summaries = mm.summarize(with_gaps(rows))
        return repeated(100, lambda: table_of(summaries)[0].differences.standard_error)

    def impute(rows):
        sample = with_gaps(rows)
        return repeated(1000 // rows, lambda: mm.sensitivity(sample, control=0).standard_error)

    peer = "ourselves at 200"
    yield Race(
        "`mmrm` from summaries with gaps, 2,000 subjects", peer, 1 / 2, fit(1000), fit(100), shrinks
    )
    yield Race("`sensitivity`, 2,000 subjects", peer, 1 / 12, impute(1000), impute(100), shrinks)


RACES = [fev, bcva, jackknife, more_subjects]
