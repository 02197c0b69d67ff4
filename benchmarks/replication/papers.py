"""How each column of each table is computed.

A `formulas` function takes a row and returns its columns. A `simulations` function takes rows that
differ only in their level, a number of replicates and a seed, and yields each row's columns.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import monomiss as mm
from replication.tables import matrix


def _average(values):
    return mm.Estimate(values.mean(), values.std() / np.sqrt(values.size), values.size)


def _coverage(run, alpha, method):
    size = run.rejection_rate(alpha, method)
    return mm.Estimate(1 - size.value, size.standard_error, size.n)


def _percentiles(run, row, **methods):
    return {column: run.quantile(1 - row.level, method) for column, method in methods.items()}


def _sizes(run, row, **methods):
    return {column: run.rejection_rate(row.level, method) for column, method in methods.items()}


def _coverages(run, row, prefix):
    methods = {"ys_l": "ys-l", "ys_f": "ys-f", "chi2": "chi2"}
    return {prefix + name: _coverage(run, row.level, method) for name, method in methods.items()}


def _critical_values(h, row, **methods):
    return {name: h.critical_value(row.design, row.level, each) for name, each in methods.items()}


def no_formulas(row):
    return {}


# Sakai, Yagi and Seo


def populations_formulas(row):
    return _critical_values(mm.EqualPopulations(), row, q_star="interpolated-quantile")


def populations(rows, n, seed):
    methods = {"lrt": "chi2", "rho_l": "interpolated-bartlett", "tau": "tau", "phi": "phi"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mm.OriginWarning)  # the tables are for a mean of 0
        h = mm.EqualPopulations()
        run = mm.simulate(h, rows[0].design, n, methods=methods.values(), rng=seed, progress=False)
    for row in rows:
        yield (
            _percentiles(run, row, **{f"sim_{name}": each for name, each in methods.items()})
            | _sizes(run, row, **{f"size_{name}": each for name, each in methods.items()})
            | _sizes(run, row, size_q_star="interpolated-quantile")
        )


# Yagi and Seo


def _t2(row, n, seed, **options):
    h = mm.Hotelling(pooling="yagi-seo", **options)
    return mm.simulate(h, row.design, n, methods="chi2", rng=seed, progress=False)


def t2_formulas(row):
    # With two groups the only pair is the comparison with the control.
    h = mm.Hotelling(control=0, pooling="yagi-seo")
    return _critical_values(h, row, ys_l="ys-l", ys_f="ys-f")


def hotelling(rows, n, seed):
    corrected, simplified = _t2(rows[0], n, seed, corrected=True), _t2(rows[0], n, seed)
    for row in rows:
        yield (
            _percentiles(corrected, row, sim_t2=None)
            | _percentiles(simplified, row, sim_t2_tilde=None)
            | _coverages(corrected, row, "cp_")
            | _coverages(simplified, row, "cp_tilde_")
        )


def control(rows, n, seed):
    largest, single = _t2(rows[0], n, seed, control=0), _t2(rows[0], n, seed, pairs=[(1, 0)])
    for row in rows:
        yield (
            _percentiles(largest, row, sim_max=None)
            | {"sim_bonferroni": single.quantile(1 - row.level / (row.design.n_groups - 1))}
            | _coverages(largest, row, "cp_")
        )


# Hao and Krishnamoorthy


def _given_identity(row, n, seed, cov=None):
    h = mm.GivenCovariance(np.eye(row.design.n_variables))
    return mm.simulate(h, row.design, n, cov=cov, methods="satterthwaite", rng=seed, progress=False)


def covariance_size(rows, n, seed):
    run = _given_identity(rows[0], n, seed)
    return (_sizes(run, row, size=None) for row in rows)


def covariance_power(rows, n, seed):
    run = _given_identity(rows[0], n, seed, matrix(rows[0].cells["cov"]))
    return (_sizes(run, row, recomputed_power=None) for row in rows)


def _ratio_percentile(row, method):
    """A percentile of estimate / truth: an interval's ends are the estimate over two of them."""
    found = mm.generalized_variance(*mm.draw(row.design, rng=0))
    interval = found.confidence_interval(abs(1 - 2 * row.level), method)
    return found.estimate / (interval.high if row.level < 0.5 else interval.low)


def generalized_variance_formulas(row):
    return {f"{method}_quantile": _ratio_percentile(row, method) for method in ("chi2", "normal")}


def generalized_variance(rows, n, seed):
    (data,) = mm.draw(rows[0].design, n, rng=seed, progress=False)
    ratios = mm.generalized_variance(data).estimate  # the truth is 1
    for row in rows:
        yield {
            f"{method}_cdf": _average(ratios <= _ratio_percentile(row, method))
            for method in ("chi2", "normal")
        }


# Kawasaki and Seo


def submean(rows, n, seed):
    methods = {"lrt": "chi2", "bartlett": "bartlett", "q_star": "interpolated-bartlett"}
    h = mm.EqualMeans(given=int(rows[0].cells["given"]))
    run = mm.simulate(h, rows[0].design, n, methods=methods.values(), rng=seed, progress=False)
    for row in rows:
        found = _percentiles(run, row, **{f"sim_{name}": each for name, each in methods.items()})
        yield found | _sizes(run, row, **{f"size_{name}": each for name, each in methods.items()})


# Sato, Yagi and Seo

_EXPANSIONS = {"q2": "expansion1", "q3": "expansion2", "q_dagger": "bartlett-expansion"}


def _sphericity(row):
    return mm.Sphericity(unbiased=row.cells["statistic"] == "unbiased")


def sphericity_formulas(row):
    return _critical_values(_sphericity(row), row, **_EXPANSIONS)


def sphericity(rows, n, seed):
    methods = {"q1": "chi2", "bartlett": "bartlett", **_EXPANSIONS}
    h, design = _sphericity(rows[0]), rows[0].design
    run = mm.simulate(h, design, n, methods=methods.values(), rng=seed, progress=False)
    moments = {}
    for name, values in run.estimates().items():
        moments[name.replace("variance", "mean")] = _average(values)
        moments[name.replace("variance", "mse")] = _average((values - 1) ** 2)
    for row in rows:
        yield (
            _percentiles(run, row, sim_lrt="chi2", sim_bartlett="bartlett")
            | _sizes(run, row, **{f"size_{name}": each for name, each in methods.items()})
            | moments
        )


class Source(NamedTuple):
    title: str
    formulas: Callable
    simulations: Callable
    replicates: int  # behind the values that ours are compared with


SOURCES = {
    "populations": Source("Sakai et al. 1-9", populations_formulas, populations, 10**6),
    "hotelling": Source("Yagi and Seo 1-6", t2_formulas, hotelling, 10**6),
    "control": Source("Yagi and Seo 7-12", t2_formulas, control, 10**6),
    "covariance_size": Source("Hao and Krishnamoorthy I", no_formulas, covariance_size, 10**5),
    "covariance_power": Source("Hao and Krishnamoorthy II", no_formulas, covariance_power, 400_000),
    "generalized_variance": Source(
        "Hao and Krishnamoorthy III", generalized_variance_formulas, generalized_variance, 10**5
    ),
    "submean": Source("Kawasaki and Seo 1-3", no_formulas, submean, 10**6),
    "sphericity": Source("Sato et al. 1-8", sphericity_formulas, sphericity, 10**6),
}
