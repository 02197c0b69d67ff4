"""The mixed model of one trial. The races against R use data sets that are not in this project."""

import functools
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd

import monomiss as mm
from pages import ROOT
from speed import remote
from speed.race import Race, Side, UnavailableError, duration, median_seconds
from speed.scaling import extra_bytes
from speed.simulation import decaying

DATA = ROOT.parent / "shared" / "data"
FEV = "`mmrm` with Kenward-Roger, FEV data: 197 subjects, 4 visits, gaps"
R = "R's mmrm"
FEV_TERMS = "RACE + SEX + ARMCD * AVISIT"


@functools.cache
def require_r():
    if not DATA.is_dir():
        raise UnavailableError("it needs the data sets in ../shared/data")
    load = ["Rscript", "-e", "library(mmrm)"]
    if not shutil.which("Rscript") or subprocess.run(load, capture_output=True).returncode:
        raise UnavailableError("it needs Rscript on the PATH, with mmrm (conda-forge: r-mmrm)")


def in_r(name, formula, method="Kenward-Roger"):
    require_r()
    return remote.served(
        ["Rscript", Path(__file__).with_name("mmrm.R"), DATA / name, formula, method]
    )


def read(name, subject, visit, value, group, covariates):
    roles = {"subject": subject, "time": visit, "value": value, "group": group}
    return mm.read(DATA / name, **roles, covariates=covariates, gaps="keep")


def repeated(times, analyse):
    return Side(lambda: [analyse() for _ in range(times)][-1], times)


def table_of(data, **keywords):
    """From the data to every number in the table of differences."""
    result = mm.mmrm(data, **keywords)
    return result, result.differences.pvalue, result.differences.confidence_interval()


def same_fit(ours, deviance):
    np.testing.assert_allclose(-2 * ours[0].loglik, deviance, rtol=1e-8)


def fev_race(work, target, structure, **keywords):
    peer = in_r("fev_long.csv", f"FEV1 ~ {FEV_TERMS} + {structure}(AVISIT | USUBJID)")
    sample = read("fev_long.csv", "USUBJID", "AVISIT", "FEV1", "ARMCD", ["RACE", "SEX"])
    ours = repeated(200, lambda: table_of(sample, structure=structure, **keywords))
    return Race(work, R, target, ours, peer, same_fit)


def fev():
    return fev_race(FEV, 200, "us", constant=["RACE", "SEX"])


def structures():
    keywords = {"formula": FEV_TERMS, "df": "kenward-roger-linear"}
    return [
        fev_race(f'The same with a formula and "{name}"', 50, name, **keywords)
        for name in ("toeph", "ar1")
    ]


def bcva():
    """With Satterthwaite's df, because R takes over a minute for Kenward and Roger's."""
    formula = "BCVA_CHG ~ BCVA_BL + RACE + ARMCD * AVISIT + us(AVISIT | USUBJID)"
    peer, covariates = in_r("bcva_long.csv", formula, "Satterthwaite"), ["BCVA_BL", "RACE"]
    sample = read("bcva_long.csv", "USUBJID", "AVISIT", "BCVA_CHG", "ARMCD", covariates)
    ours = repeated(10, lambda: table_of(sample, constant=covariates, df="satterthwaite"))
    work = "`mmrm` with Satterthwaite, BCVA data: 1,000 subjects, 10 visits, 107 patterns"
    return Race(work, R, 100, ours, peer, same_fit)


def jackknife():
    formula = "CHANGE ~ (BASVAL + THERAPY) * VISIT + us(VISIT | PATIENT)"
    peer = in_r("antidepressant_long.csv", formula, "Satterthwaite")
    sample = read("antidepressant_long.csv", "PATIENT", "VISIT", "CHANGE", "THERAPY", ["BASVAL"])

    def check(ours, deviance):
        same_fit([mm.mmrm(sample)], deviance)
        np.testing.assert_allclose(ours, 0.85814, rtol=1e-4)  # R's rbmi

    ours = repeated(20, lambda: mm.sensitivity(sample, control="PLACEBO").standard_error)
    work = "`sensitivity` with all 172 refits, antidepressant data with a gap"
    yield Race(work, f"one fit of its model by {R}", 10, ours, peer, check)

    def like_sas(ours, _):
        np.testing.assert_allclose(ours, 1.128, rtol=0.02)

    rubin = {"control": "PLACEBO", "variance": "rubin", "n_imputations": 1000, "workers": 1}
    ours = Side(lambda: mm.sensitivity(sample, **rubin).standard_error)
    work = "The same with 1,000 imputations, analysed and pooled"
    yield Race(work, f"one fit of its model by {R}", 1, ours, peer, like_sas)


def trial(rows, visits=4, skip=0.0):
    """Two arms, of which 70% reach the last visit."""
    rng = np.random.default_rng(1)
    design = mm.RandomDesign([rows] * 2, np.linspace(1, 0.7, visits))
    arrays = mm.draw(design, cov=decaying(visits, 0.6), rng=rng)
    return [np.where(rng.random(x.shape) < skip, np.nan, x) for x in arrays]


def with_gaps(rows):
    return mm.Sample(*trial(rows, skip=0.1), gaps="keep")


def at_30_sites():
    frame = pd.DataFrame(np.vstack(trial(200, 5)))
    frame = frame.assign(arm=np.arange(400) // 200, site=np.arange(400) % 30)
    return mm.Sample.from_frame(frame, range(5), "arm", covariates="site", categorical="site")


def closed_form():
    """What follows a fit in closed form needs no iteration either."""

    def same_estimate(ours, fit):
        np.testing.assert_allclose(ours.estimate, fit.differences.estimate[:, -1])

    def under_mar(work, target, sample):
        keywords = {"given": 1, "control": 0}
        ours = repeated(20, lambda: mm.sensitivity(sample, strategy="mar", **keywords))
        peer = repeated(20, lambda: mm.mmrm(sample, **keywords))
        return Race(work, "our `mmrm`", target, ours, peer, same_estimate)

    yield under_mar("`sensitivity` without gaps, 200 subjects", 1 / 3, mm.Sample(*trial(100, 5)))
    yield under_mar("The same, 400 subjects at 30 sites", 1 / 200, at_30_sites())

    def is_null(ours, _):
        assert ours.pvalue > 0.01

    sample = mm.Sample(*trial(500, 26))
    ours, peer = repeated(5, lambda: mm.mmrm(sample).test()), repeated(20, lambda: mm.mmrm(sample))
    yield Race("The joint test of 26 visits", "our `mmrm`", 1 / 50, ours, peer, is_null)


def batch_with_gaps():
    h, design = mm.Difference(given=1), mm.RandomDesign([100] * 2, [1, 0.9, 0.8, 0.75, 0.7])
    rng = np.random.default_rng(1)
    batch = mm.draw(design, 256, cov=decaying(5, 0.7), rng=rng)
    for x in batch:
        x[..., 1:][rng.random(x[..., 1:].shape) < 0.05] = np.nan
    ours = Side(lambda: h.test(*batch).pvalue, 256)
    loop = Side(lambda: [h.test(*each).pvalue for each in zip(*batch, strict=True)], 256)
    check = functools.partial(np.testing.assert_allclose, rtol=1e-6)
    work = "`Difference(given=1).test`, 256 trials with gaps"
    return Race(work, "a loop over them", 8, ours, loop, check)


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


def sandwiches():
    def measure(variance, rows):
        sample = with_gaps(rows)
        side = Side(lambda: table_of(sample, variance=variance))
        return [duration(median_seconds(side)), f"{extra_bytes(side.run) / 1e6:.1f}"]

    kinds = ("empirical", "bias-reduced", "empirical-jackknife")
    rows = ([f'"{kind}"', *measure(kind, 10**4), *measure(kind, 10**5)] for kind in kinds)
    return ["`variance`", "20,000 subjects", "Extra MB", "200,000 subjects", "Extra MB"], rows


def model_interrupts():
    def wait(analyse, delay=0.3):
        previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
        start = time.perf_counter()
        signal.setitimer(signal.ITIMER_REAL, delay)
        try:
            while True:
                analyse()
        except KeyboardInterrupt:
            return time.perf_counter() - start - delay
        finally:
            signal.signal(signal.SIGALRM, previous)

    many, some = (mm.Sample(*trial(500, p, 0.04), gaps="keep") for p in (32, 16))
    jobs = {
        "`mmrm`, 32 visits with gaps": lambda: mm.mmrm(many),
        "`sensitivity`, 16 visits with gaps": lambda: mm.sensitivity(some, control=0),
    }
    rows = (
        [name, duration(max(wait(job, d) for d in (0.1, 0.3, 1)))] for name, job in jobs.items()
    )
    return ["Work", "Longest of three waits for Ctrl-C"], rows


RACES = [fev, structures, bcva, jackknife, closed_form, batch_with_gaps, more_subjects]
TABLES = [sandwiches, model_interrupts]
