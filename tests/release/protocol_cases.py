"""The recorded calls of formulas, structures, estimands and true sizes. Add, but change none."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import monomiss as mm
from release import inputs
from release.inputs import COLUMNS, COV, MEANS, RETENTION
from release.snapshots import each, members
from release.trial_cases import FEW, ITERATED, difference, json_of

STRUCTURES = ("us", "toeph", "toep", "ar1h", "ar1", "csh", "cs", "adh", "ad")
JUMP = {"strategy": "jump-to-reference", "control": 1}
BY_REASON = {"harm": "copy-reference", "no effect": "jump-to-reference", None: "mar"}


def _frame(frame):
    return frame.astype(object).where(frame.notna(), None).to_dict("list")


def _long():
    """With a covariate that varies, and events after which some subjects stay."""
    wide = inputs.trial(3, gaps=True).assign(id=lambda frame: frame.index + 1)
    has_event = (wide.id % 5 == 0) & wide.m3.notna()
    wide["event"] = np.where(has_event, "m6", None)
    wide["why"] = np.where(has_event, np.where(wide.id % 2, "harm", "no effect"), None)
    kept = ["id", "arm", "age", "site", "m0", "event", "why"]
    long = pd.melt(wide, kept, COLUMNS[1:], "visit", "y")
    return long.assign(dose=np.arange(len(long)) * 7 % 11)


def _sample(**roles):
    covariates = ["age", "site"]
    return mm.Sample.from_long(
        _long(), "id", "visit", "y", "arm", "m0", "keep", covariates=covariates, **roles
    )


def _fit(varying=None, **options):
    result = mm.mmrm(_sample(varying=varying), given=1, control="placebo", **options)
    last = result.differences[:, -1]
    return {
        **members(result),
        "anova": result.anova,
        "table": partial(result.table, "m6"),
        "margins": lambda: result.margins(weights="observed").means,
        "at": lambda: result.margins(at={"age": 60}).means,
        "combined": partial(result.differences.combine, {("low", "m9"): 1, ("high", "m3"): -1}),
        "adjusted": each(last.adjusted, ("dunnett", "holm", "bonferroni")),
        "joint": last.test,
        "residuals": each(
            lambda kind: _frame(result.residuals(kind)[::25]), ("response", "pearson", "normalized")
        ),
    }


def _fits():
    options = {name: {"structure": name, "constant": ["site"]} for name in STRUCTURES}
    for name in ("empirical", "bias-reduced", "empirical-jackknife"):
        options[name] = {"structure": "ar1", "variance": name}
    for name in ("kenward-roger-linear", "between-within"):
        options[name] = {"structure": ["toeph", "cs"], "df": name}
    options["formula"] = {"formula": "m0 * visit + age + site * arm + arm * visit"}
    options["slope"] = {"formula": "age + group * time", "covariance": "separate"}
    options["varying"] = {"varying": ["dose"]}
    return {name: partial(_fit, **keywords) for name, keywords in options.items()}


def _estimands():
    sample = _sample(event="event", reason="why")
    model = {"control": "placebo", "given": 1}
    rubin = {"variance": "rubin", "n_imputations": 20, "rng": 3}

    def analysed(**options):
        result = mm.sensitivity(sample, **model | options)
        return {**members(result), "interval": partial(result.confidence_interval, 0.9)}

    def imputed():
        completed = mm.impute(sample, 3, **model, strategy=BY_REASON, rng=2)
        return [[x[:, ::5] for x in completed.to_arrays()], _frame(completed.to_frame()[::97])]

    alone = ("retrieved-dropout", "locf", "bocf", "completers")
    return {
        **each(lambda strategy: analysed(strategy=strategy), alone),
        "last mean": partial(analysed, strategy="last-mean-carried-forward", given=0),
        "by reason": partial(analysed, strategy=BY_REASON, delta={"high": [0, 1, 2]}),
        "by reason, Rubin": partial(analysed, strategy=BY_REASON, **rubin),
        "structure, Rubin": partial(analysed, structure="toeph", covariance="separate", **rubin),
        "impute": imputed,
        "pool": partial(mm.pool, [1.0, 1.5, 0.75], [0.5, 0.25, 0.5], df=30),
    }


def last_difference(first, second):
    found = np.nanmean(second[..., -1], axis=-1) - np.nanmean(first[..., -1], axis=-1)
    return found, np.full_like(found, 0.4)


def generate(rng, size):
    """From NumPy's raw bits, which no release of it changes."""
    bits = rng.bit_generator.random_raw((2, size, 15, 4)) >> 44
    return list(bits / 2**18 + MEANS[[0, 2], None, None])


def analyses():
    options = {
        "one slope": {"constant": [0]},
        "by arm": {"covariance": "separate", "df": "satterthwaite", "reml": False},
        "fallback": {"structure": ["toeph", "cs"], "variance": "empirical"},
        "formula": {"formula": "group * visit", "structure": "ar1"},
        "locf": {"strategy": "locf"},
        "jump": {**JUMP, "delta": {0: 0.25}},
        "Rubin": {**JUMP, "variance": "rubin", "n_imputations": 5},
    }
    return {f"analysis {name}": mm.Difference(given=1, **more) for name, more in options.items()}


def likelihood_ratios():
    return {
        "Box's M": mm.EqualCovariances(unbiased=True),
        "independence": mm.Independence(),
        "independent sets": mm.Independence([[0, 2], [1], [3]]),
    }


def skipping():
    return mm.RandomDesign((40, 30), RETENTION, on_last=0.3, skip=[0.1, 0.05, 0])


def picklable():
    own = {"own estimate": mm.CustomEstimate(last_difference, rows=True)}
    designs = {"skipping": skipping(), "own design": mm.CustomDesign(generate)}
    return {**analyses(), **likelihood_ratios(), **own, **designs}


def use(value):
    """What a pickled value gives."""
    if isinstance(value, mm.Difference | mm.CustomEstimate):
        batch = inputs.batch(2, failing=False)
        return {"test": lambda: value.test(*batch, rng=1).statistic}
    if isinstance(value, mm.Hypothesis):
        return {**members(value), "test": partial(value.test, *inputs.groups("three steps", 2))}
    return {"draw": lambda: mm.draw(value, rng=1)[-1][::4]}


def _papers():
    design, data = inputs.design("three steps", 2), inputs.groups("three steps", 2)

    def described(h, method):
        return {
            "size": partial(h.size, design, [0.01, 0.05], method),
            "constants": partial(h.constants, design, method),
            "quantile": lambda: h.null_distribution(design, method).isf(0.05),
            "test": partial(h.test, *data, method=method),
        }

    tests = {**likelihood_ratios(), "sphericity": mm.Sphericity(), "all": mm.EqualPopulations()}
    methods = ("exact", "chi2", "bartlett", "expansion2", "bartlett-expansion")
    one = inputs.design("two steps", 1)
    return {
        **{name: each(partial(described, h), methods) for name, h in tests.items()},
        "variance": each(
            lambda method: mm.generalized_variance_distribution(one, method).isf(0.05),
            ("exact", "chi2", "normal"),
        ),
        "normality": partial(mm.normality_test, mm.Sample(*data), **FEW),
    }


def _scenario(kind):
    if kind == "own":
        return {"design": mm.CustomDesign(generate), "truth": -1}
    design = skipping() if kind == "gaps" else mm.RandomDesign((30, 30), RETENTION)
    return {"design": design, "mean": MEANS[[0, 2]], "cov": COV}


def study(kinds=("gaps", "dropout", "own"), **options):
    tests = {**analyses(), "own": mm.CustomEstimate(last_difference, rows=True)}
    return mm.study(tests, _scenario, {"kind": kinds}, n=64, rng=4, **options).to_dict()


def checkpoint():
    """The text of a checkpoint that has the first cell of `study`."""
    study(kinds=["gaps"], checkpoint="protocols.jsonl")
    return Path("protocols.jsonl").read_text(encoding="utf-8")


def _one_trial():
    sample = inputs.trial_sample(2, gaps=True, covariates=None)
    tests = {"sandwich": {"structure": "csh", "variance": "bias-reduced"}, "jump": JUMP}
    return each(lambda name: difference(mm.Difference(given=1, **tests[name]), sample), tests)


_TRIAL = (
    "visits.csv --subject id --time visit --value y --group arm --baseline m0 --given 1 "
    "--covariates age,site --control placebo"
)
_PLAN = "--retention 1,0.9,0.8 --mean 0 --mean 0,1,2 --sd 2 --correlation 0.6 --replicates 500"
_WIDE = "wide.csv --columns m0,m3,m6,m9 --group arm"
_COMMANDS = [
    f"mmrm {_TRIAL} --formula 'm0 + site + group * visit' --structure toeph,cs --anova",
    f"mmrm {_TRIAL} --structure ar1 --variance empirical --table m9 --adjust dunnett",
    f"sensitivity {_TRIAL} --event event --reason why --variance rubin --imputations 20 --seed 1",
    f"plan difference --given 1 {_PLAN} --strategy locf --skip 0.05",
    f"test independence {_WIDE}",
    f"test equal-covariances {_WIDE} --unbiased",
]


def _command_line():
    _long().to_csv("visits.csv", index=False)
    inputs.trial(3, gaps=False).to_csv("wide.csv", index=False)
    return each(json_of, _COMMANDS)


STUDY = f"{ITERATED} study of protocols"
CASES = {
    "sizes and constants": _papers,
    f"{ITERATED} structures and formulas": _fits,
    f"{ITERATED} estimands": _estimands,
    f"{ITERATED} protocols on one trial": _one_trial,
    f"{ITERATED} protocols on the command line": _command_line,
    STUDY: study,
}
