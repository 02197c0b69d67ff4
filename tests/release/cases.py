"""The calls whose results are recorded, by public names alone. Add to them, but change none."""

import contextlib
import io
import json
import shlex
import tempfile
import warnings
from functools import partial

import numpy as np
import pandas as pd

import monomiss as mm
from monomiss.cli.main import main
from release import inputs, protocol_cases, trial_cases
from release.inputs import ARMS, COLUMNS, COV, COVS, MEAN, MEANS
from release.snapshots import each, members

FEW = {"n_resamples": 199, "rng": 7}
COMMON = ("none", "covariance", "all")
SEEDS = {
    "int": lambda: 5,
    "large int": lambda: 2**100 + 1,
    "SeedSequence": lambda: np.random.SeedSequence(5, spawn_key=(2,)),
    "Generator": lambda: np.random.Generator(np.random.PCG64(5)),
}


@contextlib.contextmanager
def surroundings():
    """An empty current folder, and silence from the warnings that some cases are meant to give."""
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", UserWarning)
        yield


def _whole_test(h, *data, **options):
    result = h.test(*data, **options)
    found = {**members(result), "critical_value()": result.critical_value}
    if isinstance(result, mm.HotellingResult):
        found["intervals"] = result.confidence_interval
        found["contrasts"] = partial(result.confidence_interval, 0.9, [[-1, 0, 0, 1], [1, 1, 1, 1]])
    return found


def _every_method(h, *data):
    def numbers(method):
        result = h.test(*data, method=method, **FEW)
        names = ("statistic", "pvalue", "log_pvalue", "df", "n_resamples", "standard_error")
        return {
            **each(partial(getattr, result), ("method", *names)),
            "critical_value()": partial(result.critical_value, [0.1, 0.01]),
            "statistic()": partial(h.statistic, *data, method=method),
        }

    return each(numbers, h.methods)


def analysis(h, *data):
    return {
        "test": partial(_whole_test, h, *data, **FEW),
        "methods": partial(_every_method, h, *data),
        "fit": partial(h.fit, *data),
    }


def _observed(h, m):
    two, three = inputs.groups("two steps", m), inputs.groups("three steps", m)
    frames = [pd.DataFrame(rows, columns=COLUMNS) for rows in three]
    return {
        "attributes": partial(members, h),
        "defaults": partial(h.test, *two),
        "two steps": analysis(h, *two),
        "three steps": analysis(h, *three),
        "complete": partial(_every_method, h, *inputs.groups("complete", m)),
        "reordered": analysis(h, *inputs.reordered(m, h)),
        "frames": partial(_whole_test, h, *frames, **FEW),
        "labelled": partial(_whole_test, h, inputs.labelled(m), **FEW),
        "batch": analysis(h, *inputs.batch(m, failing=False)),
        "failing batch": analysis(h, *inputs.batch(m, failing=True)),
    }


def _labelled(h, m):
    return {
        "attributes": partial(members, h),
        "in order": analysis(h, inputs.labelled(m)),
        "reordered": analysis(h, inputs.labelled(m, *inputs.disorder(h))),
    }


def _law(h, design):
    law = h.null_distribution(design)
    points, shares = law.mean() * np.array([0.25, 1, 3]), [0.01, 0.5, 0.95]
    return {
        **each(lambda name: getattr(law, name)(), ("mean", "var", "std")),
        **each(lambda name: getattr(law, name)(points), ("pdf", "cdf", "sf", "logcdf", "logsf")),
        **each(lambda name: getattr(law, name)(shares), ("ppf", "isf")),
        "far tail": partial(law.logsf, 2000.0),
        "rvs": partial(law.rvs, 3, rng=1),
    }


def _simulation(h, design, **options):
    found = mm.simulate(h, design, 2001, rng=3, **options)

    def by(method):
        return {
            "statistics": lambda: found.statistics(method)[[0, 1, 8, 1000, -1]],
            "quantile": lambda: found.quantile([0.5, 0.95], method).to_dict(),
            "rejection_rate": lambda: found.rejection_rate(0.1, method).to_dict(),
        }

    return {
        **members(found),
        "default": by(None),
        "each": each(by, h.methods),
        "estimates": lambda: {name: values[:3] for name, values in found.estimates().items()},
    }


def _planned(h, m):
    truth = {"mean": MEANS[:m], "cov": COVS[:m]}

    def on(pattern):
        design = inputs.design(pattern, m)
        power = partial(mm.power, h, design, n=2001, rng=2)
        return {
            "law": partial(_law, h, design),
            "default critical value": partial(h.critical_value, design),
            "critical values": each(
                partial(h.critical_value, design, [0.1, 0.01], **FEW), h.methods
            ),
            "size": power,
            "power": each(lambda x: power(method=x, alpha=0.1, **truth).value, h.methods),
            "shared truth": partial(power, mean=MEANS[0], cov=COVS[1]),
        }

    design = inputs.design("two steps", m)
    return {
        **each(on, ("three steps", "empty step")),
        "complete": partial(mm.power, h, inputs.design("complete", m), n=2001, rng=2, **truth),
        "null": lambda: mm.simulate(h, design, 5, rng=3).statistics(),
        "simulate": partial(_simulation, h, design, **truth),
        "chosen methods": lambda: mm.simulate(h, design, 9, methods=["chi2", h.methods[0]], rng=3),
    }


def _sample_sizes():
    plan = partial(mm.sample_size, retention=[1, 0.9, 0.9, 0.7], n=2000)
    two, three = {"mean": MEANS[::2], "cov": COV}, {"mean": MEANS, "cov": COV}
    uneven = {"retention": [[1, 1, 0.8, 0.8], [1, 0.9, 0.7, 0.5]], "allocation": [2, 1]}
    return {
        "means": partial(plan, mm.EqualMeans(given=1), **two),
        "options": partial(plan, mm.EqualMeans(), **two, **uneven, power=0.9, alpha=0.01, rng=4),
        "method": partial(plan, mm.EqualPopulations(), **three, method="bartlett"),
        "covariances": partial(plan, mm.EqualCovariances(), cov=COVS),
        "sphericity": partial(plan, mm.Sphericity(), cov=COV),
        "T2": partial(plan, mm.Hotelling(control=2), **three, method="ys-f"),
        "simulated T2": partial(plan, mm.Hotelling(), **two),
        "given mean": partial(plan, mm.GivenMean(MEAN), mean=MEANS[0], cov=COV),
        "given covariance": partial(plan, mm.GivenCovariance(COV), cov=COVS[1]),
        "given population": partial(plan, mm.GivenPopulation(MEAN, COV), mean=MEANS[0]),
        "labels": partial(
            plan,
            mm.GivenMean(dict(zip(COLUMNS, MEAN, strict=True))),
            mean=pd.Series(MEANS[0], COLUMNS),
            cov=inputs.labelled_cov(),
        ),
    }


def _estimation(data):
    def determinant():
        found = mm.generalized_variance(*data(1))
        intervals = each(partial(found.confidence_interval, 0.9), ("exact", "chi2", "normal"))
        return {**members(found), **intervals, "default": found.confidence_interval}

    return {
        "fit": each(lambda common: mm.fit(*data(3), common=common), COMMON),
        "one fit": lambda: mm.fit(*data(1)),
        "mcar": each(lambda common: mm.mcar_test(*data(2), common=common), COMMON[:2]),
        "one mcar": lambda: mm.mcar_test(*data(1)),
        "generalized variance": determinant,
    }


def _seeded(seed):
    design, data = inputs.design("two steps", 2), inputs.groups("two steps", 2)
    h = mm.EqualMeans()
    calls = {
        "power": partial(mm.power, h, design, mean=MEANS[:2], cov=COV, n=30_001),
        "simulate": lambda rng: mm.simulate(h, design, 3, rng=rng).statistics(),
        "draw": partial(mm.draw, mm.Design([1, 1], [2, 1])),
        "monte-carlo": partial(h.test, *data, method="monte-carlo", n_resamples=999),
        "permutation": partial(h.test, *data, method="permutation", n_resamples=999),
        "batch": partial(h.test, *inputs.batch(2, False), method="permutation", n_resamples=99),
        "T2": partial(mm.Hotelling().critical_value, design, n_resamples=999),
        "sample_size": partial(mm.sample_size, h, retention=[1, 0.8], mean=np.eye(2), n=500),
        "normal": partial(mm.random.normal, MEAN, COV),
        "wishart": partial(mm.random.wishart, 6, COV),
        "rvs": partial(h.null_distribution(design).rvs, 2),
    }

    def twice(name):  # a Generator moves on, and the other kinds do not
        rng = seed()
        return [calls[name](rng=rng), calls[name](rng=rng)]

    return each(twice, calls)


def _default_seeds():
    test = partial(mm.EqualPopulations().test, *inputs.groups("three steps", 2))
    return each(lambda method: test(method=method), ("monte-carlo", "permutation"))


def _draws():
    design = mm.Design([1, 2, 1], [(2, 0, 1), (1, 2, 0), (1, 1, 1)])
    return {
        "standard": partial(mm.draw, design, rng=1),
        "shared": partial(mm.draw, design, 2, mean=MEAN, cov=COV, rng=1),
        "per group": partial(mm.draw, design, (2, 1), mean=MEANS, cov=COVS, rng=1),
        "labels": partial(
            mm.draw, design, mean=pd.Series(MEAN, COLUMNS), cov=inputs.labelled_cov(), rng=1
        ),
        "late": lambda: [rows[-1] for rows in mm.draw(design, 20_001, rng=1)],
        "normal": lambda: mm.random.normal(MEAN, COV, (3, 7001), 2)[:, ::3500],
        "wishart": each(lambda df: mm.random.wishart(df, COV, 1003, 2)[::501], (1, 3.5, 40)),
        "cholesky": each(lambda i: mm.linalg.cholesky((COV, COVS)[i]), (0, 1)),
        "logdet": each(lambda i: mm.linalg.logdet((COV, COVS)[i]), (0, 1)),
        "schur": each(partial(mm.linalg.schur, COVS), range(5)),
    }


def _many_variables():
    """Past every vector width and tile size, with more rows than a chunk."""
    design = mm.Design([5, 4, 8], [(300, 40, 9), (25, 0, 700)])
    cov = 0.5 ** np.abs(np.subtract.outer(np.arange(17), np.arange(17)))
    data = mm.draw(design, cov=cov, rng=1)

    def of(name):
        h = inputs.hypotheses()[name][0]
        return [
            h.test(*data, **FEW).pvalue,
            h.statistic(*data),
            mm.simulate(h, design, 9, cov=[cov, cov + np.eye(17)], rng=1).statistics(),
        ]

    names = ("populations", "covariances", "means given 2", "sphericity", "T2", "T2 yagi-seo")
    return {**each(of, names), "mean": lambda: mm.fit(*data).mean}


def _files():
    inputs.wide(3).to_csv("wide.csv", index=False)
    inputs.wide(1).to_csv("one.csv", index=False)
    inputs.long(3).to_csv("long.csv", index=False)
    inputs.long(3).query("week > 0").to_csv("later.csv", index=False)
    gaps = inputs.wide(3)
    gaps.loc[gaps.dropna().index[:2], "m3"] = np.nan
    gaps.to_csv("gaps.txt", index=False, sep=";", decimal=",", na_rep="-999", encoding="cp1252")
    with pd.ExcelWriter("book.xlsx") as book:
        for m in (1, 2):
            inputs.wide(m).to_excel(book, sheet_name=f"arms{m}", index=False)


def _samples():
    _files()
    gap = inputs.groups("two steps", 1, rows=20)[0]
    gap[np.flatnonzero(~np.isnan(gap[:, 3]))[0], 1] = np.nan
    long = {"subject": "id", "time": "week", "value": "score", "group": "arm"}
    samples = {
        "arrays": lambda: mm.Sample(*inputs.groups("three steps", 2)),
        "truncate": lambda: mm.Sample(gap, gaps="truncate"),
        "drop": lambda: mm.Sample(gap, gaps="drop"),
        "frame": lambda: inputs.labelled(3),
        "reordered": lambda: inputs.labelled(2, *inputs.disorder()),
        "contrasts": lambda: inputs.labelled(2).contrasts(),
        "long": lambda: mm.Sample.from_long(inputs.long(2), **long),
        "read": lambda: mm.read("wide.csv", group="arm"),
        "read long": lambda: mm.read("later.csv", **long, baseline="base"),
        "read sheet": lambda: mm.read("book.xlsx", columns=COLUMNS[:3], group="arm", sheet=1),
    }

    def whole(name):
        sample = samples[name]()
        return {**members(sample), "to_arrays()": sample.to_arrays}

    design = inputs.design("three steps", 3)
    return {
        **each(whole, samples),
        "design": {**members(design), "complete_cases()": design.complete_cases},
        "estimate": mm.Estimate(0.25, 0.125, 12),
    }


def _refusals():
    x, y = inputs.groups("two steps", 2)
    crossed = np.where(np.eye(len(x), 4) == 1, np.nan, 1 + np.arange(len(x))[:, None] ** 2.0)
    calls = {
        "gaps": partial(mm.Sample, crossed),
        "too few rows": partial(mm.EqualCovariances().test, x[:3], y),
        "collinear": partial(mm.fit, x[:, [0, 0, 2, 3]]),
        "indefinite": partial(mm.linalg.cholesky, [[1, 2], [2, 1]]),
        "unknown method": partial(mm.EqualMeans().test, x, y, method="no such method"),
        "one group": partial(mm.EqualMeans().test, x),
        "failing batch": partial(mm.EqualMeans().test, *inputs.batch(2, failing=True)),
        "origin": partial(mm.EqualPopulations().test, x, y, method="tau"),
    }

    def raised(name):
        try:
            with warnings.catch_warnings(action="error"):
                return calls[name]()
        except (mm.DataError, Warning) as error:
            return {"<classes>": members(error)["<classes>"]}

    return each(raised, calls)


_WIDE = "wide.csv --columns m0,m3,m6,m9 --group arm"
_ONE = "one.csv --columns m0 m3"
_LONG = "--subject id --time week --value score --group arm"
_GAPS = "gaps.txt --group arm --missing -999 --delimiter ';' --decimal , --encoding cp1252"
_PLAN = "--retention 1,0.8 --replicates 1000"
_SPREAD = "--sd 2 --correlation 0.6"
_COMMANDS = [
    f"describe {_WIDE}",
    *(f"describe {_WIDE} --common {common}" for common in COMMON),
    f"describe {_WIDE} --contrasts",
    f"describe long.csv {_LONG} --columns 0,3,12",
    f"describe later.csv {_LONG} --baseline base",
    *(f"describe {_GAPS} --gaps {gaps}" for gaps in ("truncate", "drop")),
    "describe book.xlsx --group arm --sheet arms2",
    f"test equal-means {_WIDE} --given 1",
    f"test equal-means {_WIDE} --method permutation --n-resamples 199 --seed 3",
    f"test equal-covariances {_WIDE} --method bartlett",
    f"test equal-populations {_WIDE}",
    f"test hotelling {_WIDE} --control {ARMS[2]} --pooling yagi-seo --corrected --method ys-f",
    f"test hotelling {_WIDE} --pair high,low --pair low,placebo --n-resamples 999",
    f"test sphericity {_WIDE} --contrasts --unbiased",
    f"test given-mean {_ONE} --null-mean 0.5,1 --given 1",
    f"test given-covariance {_ONE} --null-cov '4,2; 2,3' --unmodified",
    f"test given-population {_ONE} --null-mean 1 --null-cov '4,2; 2,3'",
    f"test mcar {_WIDE}",
    f"test mcar {_WIDE} --common covariance",
    f"compare {_WIDE} --control placebo",
    f"compare {_WIDE} --pair high,low --weights -1,0,0,1 --weights 1,1,1,1 --method ys-l",
    f"compare {_WIDE} --confidence-level 0.9 --n-resamples 999 --seed 2",
    f"plan equal-means {_PLAN} --given 1 --mean 0 --mean 0,1 {_SPREAD} --seed 2 --workers 1",
    f"plan equal-means {_PLAN} --mean 0 --mean 1 --cov 2,1,1,2 --power 0.9 --alpha 0.1",
    f"plan equal-means {_PLAN} --mean 0 --mean 1 {_SPREAD} --allocation 1,2",
    f"plan equal-means --given 1 --pilot {_WIDE} --replicates 1000",
    f"plan equal-covariances {_PLAN} --sd 1 --sd 2 --correlation 0.5",
    f"plan equal-populations {_PLAN} --mean 0 --mean 1 --cov '2,1; 1,2' --method chi2",
    f"plan hotelling {_PLAN} --control 0 --mean 0 --mean 1 --mean 2 {_SPREAD} --method ys-l",
    f"plan sphericity --retention 1,0.9,0.8 --replicates 1000 {_SPREAD} --structure ar1",
    f"plan given-mean {_PLAN} --null-mean 0 --mean 0,1 {_SPREAD}",
    f"plan given-covariance {_PLAN} --null-cov '4,1; 1,9' {_SPREAD}",
    f"plan given-population {_PLAN} --null-mean 0 --null-cov '4,1; 1,9' --mean 1 {_SPREAD}",
]
_FAILING = ["describe absent.csv", f"describe {_GAPS}", "describe wide.csv --no-such-flag"]


def _command_line():
    def run(command):
        with contextlib.redirect_stdout(io.StringIO()) as out:
            code = main([*shlex.split(command), "--json"])
        assert bool(code) == (command in _FAILING), command
        return code or json.loads(out.getvalue())

    _files()
    return each(run, _COMMANDS + _FAILING)


def _cases():
    for name, (h, m) in inputs.hypotheses().items():
        yield f"test {name}", partial(_observed, h, m)
        yield f"plan {name}", partial(_planned, h, m)
    for name, (h, m) in inputs.labelled_hypotheses().items():
        yield f"test {name}", partial(_labelled, h, m)
    for name, data in {
        "arrays": partial(inputs.groups, "three steps"),
        "reordered": inputs.reordered,
        "labels": lambda m: [inputs.labelled(m, *inputs.disorder())],
        "batch": partial(inputs.batch, failing=False),
        "failing batch": partial(inputs.batch, failing=True),
    }.items():
        yield f"estimate from {name}", partial(_estimation, data)
    for name, seed in SEEDS.items():
        yield f"seed by {name}", partial(_seeded, seed)
    yield "default seeds", _default_seeds
    yield "sample sizes", _sample_sizes
    yield "draws and linalg", _draws
    yield "many variables", _many_variables
    yield "samples", _samples
    yield "refusals", _refusals
    yield "command line", _command_line


CASES = dict(_cases()) | trial_cases.CASES | protocol_cases.CASES


def picklable():
    return inputs.picklable() | protocol_cases.picklable()


def use(name, value):
    """What a pickled design or hypothesis of that name gives."""
    if name in protocol_cases.picklable():
        return protocol_cases.use(value)
    if name in inputs.picklable_since_trials():
        return trial_cases.use(name, value)
    if isinstance(value, mm.Design):
        return {**members(value), "draw": lambda: mm.draw(value, rng=1)[-1][::4]}
    m = {**inputs.hypotheses(), **inputs.labelled_hypotheses()}[name][1]
    sample = inputs.labelled(m, *inputs.disorder(value))
    return {**members(value), "test": partial(value.test, sample, **FEW)}
