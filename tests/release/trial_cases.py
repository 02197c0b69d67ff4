"""The recorded calls of the mixed model, random dropout and studies. Add, but change none."""

import contextlib
import io
import json
import shlex
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import monomiss as mm
from monomiss.cli.main import main
from release import inputs
from release.inputs import ARMS, COLUMNS, COV, COVS, MEANS, RETENTION
from release.snapshots import each, members

ITERATED = "iterated"  # starts the names of the cases whose results are found by iteration
STRATEGIES = ("mar", "jump-to-reference", "copy-reference", "copy-increments")
FEW = {"n_resamples": 199, "rng": 7}


def _mixed(*data, **options):
    result = mm.mmrm(*data, **options)
    weights = np.arange(1.0, len(result.visits) + 1)
    return {
        **members(result),
        "interval": partial(result.differences.confidence_interval, 0.9),
        "weighted": partial(result.contrast, weights),
        "last": partial(result.contrast, -1),
        "frame": lambda: result.means.to_frame().to_dict("list"),
    }


def _models(samples, options):
    return {
        f"{name}, {what}": partial(_mixed, *data, **keywords)
        for name, data in samples.items()
        for what, keywords in options.items()
    }


_PLAIN = {
    "defaults": {},
    "given": {"given": 1},
    "satterthwaite": {"given": 1, "df": "satterthwaite"},
    "ml": {"reml": False, "df": "satterthwaite"},
}


def _swapped():
    """For mmrm these arrays have gaps, but a Sample finds them monotone in another order."""
    return [rows[:, [0, 1, 3, 2]] for rows in inputs.groups("three steps", 3)]


def _without_gaps():
    return {
        "arrays": inputs.groups("three steps", 2),
        "reordered": [mm.Sample(*_swapped())],
        "batch": inputs.batch(2, failing=False),
        "failing batch": inputs.batch(2, failing=True),
        "summaries": [mm.summarize(*inputs.groups("two steps", 3))],
        "covariates": [inputs.trial_sample(3, gaps=False)],
    }


def _closed_form():
    return _models(_without_gaps(), {**_PLAIN, "two given": {"given": 2}})


def _iterated():
    gappy = {m: [inputs.trial_sample(m, gaps=True)] for m in (2, 3)}
    both = {**gappy, "no gaps": [inputs.trial_sample(3, gaps=False)]}
    others = {
        "constant": {"given": 1, "constant": ["site", "m0"], "control": "low"},
        "constant ml": {"constant": "age", "reml": False, "df": "satterthwaite"},
        "separate": {"given": 1, "covariance": "separate"},
        "separate constant": {"covariance": "separate", "constant": ["age", "site"]},
    }
    batches = {"batch with gaps": inputs.gappy_batch()}
    return {
        **_models({**gappy, **batches, "swapped": _swapped()}, _PLAIN),
        **_models(both, others),
        **_models(batches, {"separate": others["separate"], "one": {"given": 1, "constant": 0}}),
    }


def _joint_tests():
    samples = {**_without_gaps(), "gaps": [inputs.trial_sample(3, gaps=True)]}
    del samples["failing batch"]

    def joint(data, **options):
        return mm.mmrm(*data, **options).test()

    return {
        f"{name}, {what}": partial(joint, data, **keywords)
        for name, data in samples.items()
        for what, keywords in {**_PLAIN, "separate": {"covariance": "separate"}}.items()
    }


def _sensitivity(m, gaps):
    sample = inputs.trial_sample(m, gaps)

    def analysed(**options):
        result = mm.sensitivity(sample, control="low", **options)
        return {
            **members(result),
            "interval": partial(result.confidence_interval, 0.9),
            "tipping": partial(result.tipping_point, 0.1),
        }

    options = {
        "defaults": {},
        "given": {"given": 1, "at": "m6", "delta": 0.5},
        "anchored": {"given": 1, "variance": "information-anchored", "at": [0.2, 0.3, 0.5]},
        "constant": {"given": 1, "constant": ["site", "m0"], "delta": {"low": 1, "high": -2}},
    }
    return {
        f"{strategy}, {what}": partial(analysed, strategy=strategy, **keywords)
        for strategy in STRATEGIES
        for what, keywords in options.items()
    }


def difference(h, *data):
    result = h.test(*data)
    return {
        **members(result),
        "interval": partial(result.confidence_interval, 0.9),
        "critical_value()": result.critical_value,
        "statistic()": partial(h.statistic, *data),
    }


def _differences(gaps):
    found = {
        name: partial(difference, h, inputs.trial_sample(m, gaps))
        for name, (h, m) in inputs.differences().items()
    }
    batch = inputs.gappy_batch() if gaps else inputs.batch(2, failing=True)
    return {**found, "batch": partial(difference, mm.Difference(given=1), *batch)}


def _fits_with_gaps():
    sample = inputs.trial_sample(3, gaps=True, covariates=None)
    return {
        "fit": each(lambda common: mm.fit(sample, common=common), ("none", "covariance", "all")),
        "mcar": each(lambda common: mm.mcar_test(sample, common=common), ("none", "covariance")),
    }


def spread(summaries):
    return summaries.scatter(1)[:, 0, 1, 1] / summaries.count(1)[:, 0]


def _random_trials(design):
    m = design.n_groups
    truth = {"mean": MEANS[:m], "cov": COV, "rng": 2}
    h = mm.Difference(given=1, group=None if m == 2 else ARMS[2])

    def simulated(noise):
        found = mm.simulate(h, design, 1001, noise=noise, **truth)
        return {
            "statistics": found.statistics()[[0, 1, 17, -1]],
            "estimates": {name: values[:3] for name, values in found.estimates().items()},
            "measures": found.measures(0.1),
            "draw": [rows[1, :5] for rows in mm.draw(design, 2, noise=noise, **truth)],
            "summaries": mm.draw_summaries(design, 2, noise=noise, **truth).scatter(-1),
        }

    tests = {
        "difference": (h, None),
        "means": (mm.EqualMeans(given=1), "exact"),
        "populations": (mm.EqualPopulations(), "bartlett"),
        "bootstrap": (mm.EqualCovariances(), "bootstrap"),
        "permutation": (mm.EqualMeans(), "permutation"),
        "T2": (mm.Hotelling(), "ys-f"),
        "own": (mm.CustomTest(spread, null_cov=COV), None),
    }

    def power(name):
        return mm.power(tests[name][0], design, method=tests[name][1], n=301, **truth)

    noises = {"normal": None, **inputs.noises()}
    return {
        **members(design),
        "simulate": each(lambda name: simulated(noises[name]), noises),
        "power": each(power, tests),
    }


def _plans():
    plan = partial(mm.sample_size, retention=RETENTION, mean=MEANS[::2], cov=COV, n=2000)
    labelled = {"mean": {"drug": MEANS[0], "placebo": MEANS[2]}, "cov": COV, "n": 2000}
    return {
        "expected counts": partial(plan, mm.Difference(given=1)),
        "random": partial(plan, mm.Difference(given=1), on_last=0.3, noise=mm.StudentT(6)),
        "labels": partial(
            mm.sample_size,
            mm.Difference(control="placebo", alternative="greater"),
            retention=RETENTION,
            allocation={"placebo": 1, "drug": 2},
            **labelled,
        ),
    }


def _scenario(rows, noise):
    design = mm.RandomDesign({"a": rows, "b": rows + 5}, RETENTION, on_last=0.4)
    return {"design": design, "mean": MEANS[::2], "cov": COVS[:2], "noise": noise}


def study(rows=(20, 30, 40), **options):
    tests = {
        "last": mm.Difference(given=1, control="b"),
        "weighted": mm.Difference({1: 0.5, 3: 0.5}, alternative="less", margin=0.1),
        "chi2": (mm.EqualMeans(given=1), "chi2"),
        "covariances": mm.EqualCovariances(),
        "sphericity": (mm.Sphericity(unbiased=True), "bartlett"),
        "T2": (mm.Hotelling(control="a"), "ys-l"),
        "own": mm.CustomTest(spread, null_cov=COV),
    }
    grid = {"rows": rows, "noise": [None, mm.Skewed(1)]}
    return mm.study(tests, _scenario, grid, n=200, rng=4, **options).to_dict()


def checkpoint():
    """The text of a checkpoint that has the first cells of `study`."""
    study(rows=(20, 30), checkpoint="study.jsonl")
    return Path("study.jsonl").read_text(encoding="utf-8")


def _other_tests():
    data = inputs.groups("three steps", 2)
    covariates = inputs.trial_sample(2, gaps=False)
    summaries = mm.summarize(*inputs.batch(2, failing=False))
    return {
        "pooled": partial(mm.Sphericity(unbiased=True, pooled=True).test, *data),
        "covariates": partial(mm.EqualMeans(given=1).test, covariates),
        "bootstrap": partial(mm.EqualMeans().test, covariates, method="bootstrap", **FEW),
        "own": partial(mm.CustomTest(spread, null_cov=COV).test, *data, **FEW),
        "summaries": [getattr(summaries, name)(2) for name in ("count", "mean", "scatter")],
    }


_TRIAL = "trial.csv --columns m0,m3,m6,m9 --group arm --covariates age,site --control placebo"
_PLAN = "--retention 1,0.9,0.8 --mean 0 --mean 0,1,2 --sd 2 --correlation 0.6 --replicates 1000"
_COMMANDS = [
    f"mmrm {_TRIAL} --given 1 --joint",
    f"mmrm {_TRIAL} --constant site --covariance separate --df satterthwaite --ml",
    f"sensitivity {_TRIAL} --given 1",
    f"sensitivity {_TRIAL} --strategy copy-increments --at m6 --delta high=1 --delta low=2",
    f"sensitivity {_TRIAL} --variance information-anchored --weights 0,1,1,1 --constant age",
    f"test difference {_TRIAL} --given 1 --compare high --alternative greater --margin -0.5",
    f"plan difference --given 1 {_PLAN}",
    f"plan difference --given 1 {_PLAN} --on-last 0.2 --noise t:5",
]


def json_of(command):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert not main([*shlex.split(command), "--json"]), command
    return json.loads(out.getvalue())


def _command_line():
    inputs.trial(3, gaps=True).to_csv("trial.csv", index=False)
    return each(json_of, _COMMANDS)


def _long_with_gaps():
    frame = inputs.trial(3, gaps=True).assign(id=lambda wide: wide.index + 1, kept="Y")
    long = pd.melt(frame, ["id", "arm", "age", "site", "m0", "kept"], COLUMNS[1:], "visit", "y")
    options = {"covariates": ["age", "site"], "where": {"kept": "Y", "arm": ARMS[1:]}}
    sample = mm.Sample.from_long(long, "id", "visit", "y", "arm", "m0", "keep", **options)
    return {**members(sample), "mmrm": partial(_mixed, sample, given=1)}


def _cases():
    yield "mmrm in closed form", _closed_form
    yield "differences", partial(_differences, gaps=False)
    yield "other tests", _other_tests
    for name, design in inputs.random_designs().items():
        yield f"trials of {name}", partial(_random_trials, design)
    yield "plans of differences", _plans
    yield "study", study
    yield f"{ITERATED} mmrm", _iterated
    yield f"{ITERATED} joint tests", _joint_tests
    yield f"{ITERATED} differences", partial(_differences, gaps=True)
    yield f"{ITERATED} fits", _fits_with_gaps
    yield f"{ITERATED} from a long frame", _long_with_gaps
    yield f"{ITERATED} on the command line", _command_line
    for m, gaps in ((2, False), (3, False), (3, True)):
        yield f"{ITERATED} sensitivity of {m} arms, gaps {gaps}", partial(_sensitivity, m, gaps)


CASES = dict(_cases())


def use(name, value):
    """What a pickled value of that name gives."""
    if isinstance(value, mm.Difference):
        m = inputs.differences()[name][1]
        return {**members(value), "test": partial(difference, value, inputs.trial_sample(m, False))}
    if isinstance(value, mm.Hypothesis):
        return {**members(value), "test": partial(value.test, inputs.labelled(2), **FEW)}
    if isinstance(value, mm.Design | mm.RandomDesign):
        design, noise = value, None
    else:
        design, noise = inputs.design("two steps", 2), value
    drawn = partial(mm.draw, design, mean=MEANS[0], cov=COV, noise=noise, rng=1)
    return {**members(value), "draw": lambda: drawn()[-1][::4]}
