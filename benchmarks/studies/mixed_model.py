"""The slow checks of the mixed model, the sensitivity analysis and the note on normality."""

import warnings

import numpy as np

import monomiss as mm
import pages
from monomiss.model.model import SANDWICHES


def autoregressive(p, correlation=0.6):
    return correlation ** np.abs(np.subtract.outer(np.arange(p), np.arange(p)))


def failures_to_converge(trials):
    """10 visits and 200 subjects, half lost by the end, and a tenth of the other values missed."""
    design = mm.RandomDesign((100, 100), np.linspace(1, 0.5, 10), on_last=0.5)
    sd, rng, failures = np.linspace(1, 2, 10), np.random.default_rng(1), 0
    for _ in range(0, trials, 10):
        groups = mm.draw(design, 10, cov=autoregressive(10, 0.8) * sd * sd[:, None], rng=rng)
        for rows in groups:
            rows[..., :-1][rng.random(rows[..., :-1].shape) < 0.1] = np.nan
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", mm.DegenerateDataWarning)
            failures += int(np.isnan(mm.mmrm(*groups).loglik).sum())
    return failures


COVERED = {
    "counts (10, 5, 5) an arm": mm.Design((1, 1, 1), [(10, 5, 5)] * 2),
    "40 an arm, dropout on the last value": mm.RandomDesign((40, 40), [1, 0.8, 0.6], on_last=1),
}


def coverage(design, n, workers=-1):
    """Of the 95% interval: the test of the true difference does not reject."""
    mean, h = [[0, 0, 0], [0, 0.3, 0.6]], mm.Difference(margin=0.6)
    return (
        1 - mm.power(h, design, mean=mean, cov=autoregressive(3), n=n, rng=1, workers=workers).value
    )


def jackknife_coverage(trials, rows=100, variances=("jackknife", "information-anchored")):
    """Of each variance, when those who leave at random do jump to the reference."""
    effect, retention = 0.3 * np.arange(4), (1 - 0.12) ** np.arange(4)
    design = mm.RandomDesign((rows, rows), retention)
    truth = effect[-1] * retention[-1]  # those who left have the control's mean
    keywords = {"design": design, "mean": [0 * effect, effect], "cov": autoregressive(4)}
    tests = {
        variance: mm.Difference(given=1, control=0, strategy="jump-to-reference", variance=variance)
        for variance in variances
    }
    found = mm.study(tests, lambda: keywords | {"truth": truth}, n=trials, rng=2 * rows)
    return {variance: found.estimate(variance, "coverage").value for variance in variances}


def rubin_coverage(rows, trials):
    """Under "mar", with 20 imputations, and 30% leaving on their last value."""
    design = mm.RandomDesign((rows, rows), [1, 0.9, 0.8, 0.7], on_last=0.5)
    keywords = {"strategy": "mar", "variance": "rubin", "n_imputations": 20}
    h, mean = mm.Difference(given=1, margin=0.9, **keywords), np.outer([0, 0.3], range(4))
    return 1 - mm.power(h, design, mean=mean, cov=autoregressive(4), n=trials, rng=1).value


def share_with_note(rows, trials, on_last=0, noise=None):
    """Of printed tests of equal covariances, with two groups of `rows`."""
    design = mm.RandomDesign((rows, rows), [1, 0.85, 0.7], on_last=on_last)
    drawn = mm.draw(design, trials, cov=autoregressive(3), noise=noise, rng=1)
    results = (
        mm.EqualCovariances().test(*each, method="chi2") for each in zip(*drawn, strict=True)
    )
    return np.mean(["do not look normal" in str(result) for result in results])


def table(fits=10_000, replicates=1_000_000, jackknives=100_000, notes=1000):
    """The header and the rows, as strings."""

    def row(check, share, n):
        error = np.sqrt(share * (1 - share) / n)
        return [check, f"{n:,}", f"{100 * share:.2f}% ({100 * error:.2f})"]

    check = "Failures to converge: 10 visits, 200 subjects, gaps, half lost"
    rows = [[check, f"{fits:,}", str(failures_to_converge(fits))]]
    for name, design in COVERED.items():
        rows.append(row(f"Coverage: {name}", coverage(design, replicates), replicates))
    for variance, share in jackknife_coverage(jackknives).items():
        rows.append(row(f"Coverage under jump to reference: {variance}", share, jackknives))
    for size in (40, 100):
        share = rubin_coverage(size, jackknives)
        rows.append(row(f"Coverage by Rubin's rules: {size} an arm", share, jackknives))
    for size in (20, 2500):
        for name, options in {
            "normal, dropout completely at random": {},
            "normal, dropout on the last value": {"on_last": 1},
            "t(5)": {"noise": mm.StudentT(5)},
        }.items():
            share = share_with_note(size, notes, **options)
            rows.append(row(f"Note on normality: {size:,} an arm, {name}", share, notes))
    return ["Check", "Trials", "Result (standard error)"], rows


FALLBACK = ("us", "toeph", "ar1", "cs")


def fallback_table(trials=10_000):
    """2 x 15 subjects and 6 visits, whose spread doubles. Two fifths leave."""
    sd, variances = np.linspace(1, 2, 6), ("model", *SANDWICHES)
    lists = {"The list": FALLBACK, "Without its first": FALLBACK[1:], '"cs" alone': "cs"}
    tests = {
        f"{name}, {variance}": mm.Difference(structure=structure, variance=variance)
        for name, structure in lists.items()
        for variance in variances
    }
    design, rows = mm.RandomDesign((15, 15), np.linspace(1, 0.6, 6)), []
    cov = autoregressive(6) * sd * sd[:, None]
    found = mm.study(tests, lambda: {"design": design, "cov": cov}, n=trials, rng=1)
    for name in lists:
        sizes = [found.estimate(f"{name}, {variance}") for variance in variances]
        fell_back = sum(list((sizes[0].structures or {}).values())[1:])
        counts = f"{fell_back:,}", str(max(size.n_failed for size in sizes))
        rows.append([name, *counts, *(f"{100 * size.value:.1f}" for size in sizes)])
    return ["Structures", "Fell back", "No fit", *(f'"{x}"' for x in variances)], rows


def run():
    pages.publish("docs/assumptions.md", "fallback", *fallback_table())
    pages.publish("docs/assumptions.md", "mixed model", *table())
