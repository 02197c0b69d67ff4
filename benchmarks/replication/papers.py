"""How each column of each table is computed.

A `formulas` function takes a row and returns the columns that need no simulation. A `simulations`
function takes rows that differ only in their level, a number of replicates and a seed, and yields
each row's other columns.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import monomiss as mm
from replication.tables import matrix


class Exact(NamedTuple):
    """A value that the paper simulated, from the exact law."""

    value: float
    spread: float  # the paper's standard error, times the root of its replicates


def _share(p):
    return Exact(p, np.sqrt(p * (1 - p)))


def _sizes(h, row, **methods):
    return {name: _share(h.size(row.design, row.level, each)) for name, each in methods.items()}


def _percentiles(h, row, **methods):
    laws = {name: h.null_distribution(row.design, each) for name, each in methods.items()}
    points, spread = {k: law.isf(row.level) for k, law in laws.items()}, _share(row.level).spread
    return {name: Exact(x, spread / laws[name].pdf(x)) for name, x in points.items()}


def _critical_values(h, row, **methods):
    return {name: h.critical_value(row.design, row.level, each) for name, each in methods.items()}


def _coverages(run, row, prefix):
    for method in ("ys-l", "ys-f", "chi2"):
        size = run.rejection_rate(row.level, method)
        yield (
            prefix + method.replace("-", "_"),
            mm.Estimate(1 - size.value, size.standard_error, size.n),
        )


# Sakai, Yagi and Seo


def populations_formulas(row):
    h, rho, q = mm.EqualPopulations(), "interpolated-bartlett", "interpolated-quantile"
    return (
        _critical_values(h, row, q_star=q)
        | _percentiles(h, row, sim_lrt="chi2", sim_rho_l=rho)
        | _sizes(h, row, size_lrt="chi2", size_rho_l=rho, size_q_star=q)
    )


def populations(rows, n, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mm.OriginWarning)  # the tables are for a mean of 0
        h, methods = mm.EqualPopulations(), ("tau", "phi")
        run = mm.simulate(h, rows[0].design, n, methods=methods, rng=seed, progress=False)
    for row in rows:
        found = {f"sim_{each}": run.quantile(1 - row.level, each) for each in methods}
        yield found | {f"size_{each}": run.rejection_rate(row.level, each) for each in methods}


# Yagi and Seo


def _t2(row, n, seed, **options):
    h = mm.Hotelling(pooling="yagi-seo", **options)
    return mm.simulate(h, row.design, n, methods="chi2", rng=seed, progress=False)


def t2_formulas(row):
    # With two groups the only pair is the comparison with the control.
    h = mm.Hotelling(control=0, pooling="yagi-seo")
    return _critical_values(h, row, ys_l="ys-l", ys_f="ys-f")


def hotelling(rows, n, seed):
    t2, tilde = _t2(rows[0], n, seed, corrected=True), _t2(rows[0], n, seed)
    for row in rows:
        found = {
            "sim_t2": t2.quantile(1 - row.level),
            "sim_t2_tilde": tilde.quantile(1 - row.level),
        }
        yield found | dict([*_coverages(t2, row, "cp_"), *_coverages(tilde, row, "cp_tilde_")])


def control(rows, n, seed):
    largest, single = _t2(rows[0], n, seed, control=0), _t2(rows[0], n, seed, pairs=[(1, 0)])
    for row in rows:
        yield dict(_coverages(largest, row, "cp_")) | {
            "sim_max": largest.quantile(1 - row.level),
            "sim_bonferroni": single.quantile(1 - row.level / (row.design.n_groups - 1)),
        }


# Hao and Krishnamoorthy


def covariance_size(row):
    return _sizes(mm.GivenCovariance(np.eye(row.design.n_variables)), row, size="satterthwaite")


def covariance_power(rows, n, seed):
    design, cov = rows[0].design, matrix(rows[0].cells["cov"])
    h = mm.GivenCovariance(np.eye(len(cov)))
    run = mm.simulate(h, design, n, cov=cov, methods="satterthwaite", rng=seed, progress=False)
    return ({"recomputed_power": run.rejection_rate(row.level)} for row in rows)


def generalized_variance(row):
    found, exact = {}, mm.generalized_variance_distribution(row.design)
    for method in ("chi2", "normal"):
        x = mm.generalized_variance_distribution(row.design, method).ppf(row.level)
        found |= {f"{method}_quantile": x, f"{method}_cdf": _share(exact.cdf(x))}
    return found


# Kawasaki and Seo


def submean(row):
    h, q = mm.EqualMeans(given=int(row.cells["given"])), "interpolated-bartlett"
    found = _percentiles(h, row, sim_lrt="chi2", sim_bartlett="bartlett", sim_q_star=q)
    return found | _sizes(h, row, size_lrt="chi2", size_bartlett="bartlett", size_q_star=q)


# Sato, Yagi and Seo


def sphericity_formulas(row):
    h = mm.Sphericity(unbiased=row.cells["statistic"] == "unbiased")
    q = {"q2": "expansion1", "q3": "expansion2", "q_dagger": "bartlett-expansion"}
    return (
        _critical_values(h, row, **q)
        | _percentiles(h, row, sim_lrt="chi2", sim_bartlett="bartlett")
        | _sizes(h, row, size_q1="chi2", size_bartlett="bartlett")
        | _sizes(h, row, **{f"size_{name}": each for name, each in q.items()})
    )


def sphericity(rows, n, seed):
    run, found = mm.simulate(mm.Sphericity(), rows[0].design, n, rng=seed, progress=False), {}
    for name, values in run.estimates().items():
        for kind, x in (("mean", values), ("mse", (values - 1) ** 2)):
            found[name.replace("variance", kind)] = mm.Estimate(x.mean(), x.std() / n**0.5, n)
    return [found] * len(rows)


class Source(NamedTuple):
    title: str
    replicates: int  # behind the values that ours are compared with
    formulas: Callable = lambda row: {}
    simulations: Callable = lambda rows, n, seed: [{}] * len(rows)


SOURCES = {
    "populations": Source("Sakai et al. 1-9", 10**6, populations_formulas, populations),
    "hotelling": Source("Yagi and Seo 1-6", 10**6, t2_formulas, hotelling),
    "control": Source("Yagi and Seo 7-12", 10**6, t2_formulas, control),
    "covariance_size": Source("Hao and Krishnamoorthy I", 10**5, covariance_size),
    "covariance_power": Source("Hao and Krishnamoorthy II", 400_000, simulations=covariance_power),
    "generalized_variance": Source("Hao and Krishnamoorthy III", 10**5, generalized_variance),
    "submean": Source("Kawasaki and Seo 1-3", 10**6, submean),
    "sphericity": Source("Sato et al. 1-8", 10**6, sphericity_formulas, sphericity),
}
