"""The true size of the tests when their assumptions fail, for docs/assumptions.md."""

import numpy as np

import monomiss as mm
import pages
from studies.mixed_model import jackknife_coverage
from studies.scenarios import CORRELATED, DROPOUT, SCENARIOS, SHAPES, SPREADS

PAGE = "docs/assumptions.md"
SUBJECTS = (60, 300)
TRIALS, RESAMPLED_TRIALS = 100_000, 10_000


def separate_covariances(summaries):
    """The joint test's p-value, which is its own statistic."""
    return -mm.mmrm(summaries, covariance="separate").test().pvalue


MEANS = {
    "EqualMeans": mm.EqualMeans(),
    "given=1": mm.EqualMeans(given=1),
    "Difference": mm.Difference(given=1),
    "Hotelling": mm.Hotelling(),
    "permutation": (mm.EqualMeans(), "permutation"),
    "bootstrap": (mm.EqualMeans(), "bootstrap"),
}
SEPARATE = {"separate": mm.Difference(given=1, covariance="separate")}
JOINT = {"separate, joint": mm.CustomTest(separate_covariances, lambda statistic, _: -statistic)}


def with_bootstrap(**hypotheses):
    return {
        label: test
        for name, h in hypotheses.items()
        for label, test in ((name, h), (f"{name}, bootstrap", (h, "bootstrap")))
    }


COVARIANCES = with_bootstrap(Populations=mm.EqualPopulations(), Covariances=mm.EqualCovariances())
SPHERICITY = with_bootstrap(Sphericity=mm.Sphericity(), Pooled=mm.Sphericity(pooled=True))
ONE_GROUP = with_bootstrap(
    Mean=mm.GivenMean(0),
    Covariance=mm.GivenCovariance(CORRELATED),
    Population=mm.GivenPopulation(0, CORRELATED),
)


def rates(tests, scenarios, keywords):
    """The rejection rate of each (test, scenario, subjects)."""
    found = {}
    for resampled, n in ((False, TRIALS), (True, RESAMPLED_TRIALS)):
        chosen = {
            k: t for k, t in tests.items() if isinstance(t, tuple | mm.Hotelling) == resampled
        }
        if chosen:
            grid = {"scenario": list(scenarios), "subjects": SUBJECTS}
            columns = mm.study(chosen, keywords, grid, n=n, rng=1).to_dict()
            if "error" in columns or max(columns["n_failed"]) > n / 100:
                raise RuntimeError("Some trials could not be analysed.")
            for *key, measure, value in zip(
                *(columns[c] for c in ("test", *grid, "measure", "value")), strict=True
            ):
                if measure == "rejection_rate":
                    found[tuple(key)] = value
    return found


def percent(found, test, scenario):
    return " / ".join(
        f"{100 * found[test, scenario, n]:.1f}" if (test, scenario, n) in found else "–"
        for n in SUBJECTS
    )


def publish(name, found, tests, scenarios):
    rows = ([s, *(percent(found, test, s) for test in tests)] for s in scenarios)
    pages.publish(PAGE, name, ["Scenario", *tests], rows)


def span(found, tests, scenarios):
    """Over every one of these scenarios that a test was run in."""
    values = [100 * rate for (t, s, _), rate in found.items() if t in tests and s in scenarios]
    return f"{min(values):.1f}% to {max(values):.1f}%"


def advice(found):
    """Which call holds in each situation, and which does not."""
    odd = [name for name, scenario in SCENARIOS.items() if scenario.noise]
    earlier, spreads = [name for name in DROPOUT if "Earlier" in name], list(SPREADS)[1:]
    exact = ["Populations", "Covariances", "Sphericity", "Pooled", "Covariance", "Population"]
    means, call = ["EqualMeans", "given=1", "Difference"], "`mmrm`, `Difference` or `EqualMeans`"
    return [
        [
            "Heavy tails or skew, and you compare means",
            call,
            span(found, means, odd),
            f"`GivenMean`, under skew: {span(found, ['Mean'], ['Skew'])}",
        ],
        [
            "Heavy tails or skew, and you test covariances",
            '`method="bootstrap"`',
            span(found, [f"{test}, bootstrap" for test in exact], odd),
            f"The exact tests: {span(found, exact, odd)}",
        ],
        [
            "Dropout that depends on earlier values",
            call,
            span(found, means, earlier),
            f"`Hotelling`: {span(found, ['Hotelling'], earlier)}",
        ],
        [
            "Unequal covariances in groups of unequal size",
            '`mmrm(covariance="separate")`',
            span(found, SEPARATE | JOINT, spreads),
            f"The other tests of means: {span(found, MEANS, spreads)}",
        ],
        [
            "Dropout that depends on the value that was missed",
            "`sensitivity`, if its strategy is true",
            span(found, ["sensitivity"], ["Jump to reference"]),
            "Tests of means, if it acts in one group: "
            + span(found, MEANS | SEPARATE, ["Unseen value, one group"]),
        ],
    ]


def bootstrap_power():
    """On normal data, against alternatives that shrink as the trial grows."""

    def keywords(scenario, subjects):
        shift = (60 / subjects) ** 0.5
        changed = {"mean": [np.zeros(4), 0.3 * shift * np.arange(4)]}
        if scenario == "Covariances differ":
            changed = {"cov": [CORRELATED, (1 + shift) * CORRELATED]}
        if scenario == "Visits correlate":
            changed = {"cov": CORRELATED ** (np.log(0.35 * shift) / np.log(0.6))}
        return SHAPES["Normal"].keywords(subjects) | changed

    rows = []
    for h, scenario in (
        (mm.EqualMeans(), "Means differ"),
        (mm.EqualPopulations(), "Means differ"),
        (mm.EqualCovariances(), "Covariances differ"),
        (mm.Sphericity(), "Visits correlate"),
    ):
        tests = with_bootstrap(exact=h)
        found = rates(tests, [scenario], keywords)
        rows.append(
            [f"`{type(h).__name__}`", scenario, *(percent(found, t, scenario) for t in tests)]
        )
    pages.publish(PAGE, "power", ["Test", "Truth", "Exact", "Bootstrap"], rows)


def run():
    def correlated(scenario, subjects):
        return SCENARIOS[scenario].keywords(subjects)

    def spherical(scenario, subjects):
        return SCENARIOS[scenario].keywords(subjects, np.eye(4))

    def one_group(scenario, subjects):
        return SCENARIOS[scenario]._replace(shares=(1,)).keywords(subjects)

    found = rates(MEANS | SEPARATE, SCENARIOS, correlated)
    found |= rates(JOINT, ["Normal", *SPREADS], correlated)
    publish("means", found, MEANS | SEPARATE | JOINT, SCENARIOS)
    found |= rates(COVARIANCES, SHAPES | DROPOUT, correlated)
    found |= rates(SPHERICITY, SHAPES | DROPOUT, spherical)
    publish("covariances", found, COVARIANCES | SPHERICITY, SHAPES | DROPOUT)
    found |= rates(ONE_GROUP, SHAPES, one_group)
    publish("one group", found, ONE_GROUP, SHAPES)
    bootstrap_power()
    for n in SUBJECTS:
        covered = jackknife_coverage(TRIALS, n // 2, ["jackknife"])
        found["sensitivity", "Jump to reference", n] = 1 - covered["jackknife"]
    header = ["If your data have", "Use", "Its true size", "What fails"]
    pages.publish(PAGE, "advice", header, advice(found))
