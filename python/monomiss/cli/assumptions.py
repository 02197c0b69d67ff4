"""What a plan takes to be true: dropout, means and covariances, from flags or a pilot study."""

import argparse
from typing import Any, NamedTuple

import numpy as np

import monomiss as mm
from monomiss._types import FloatArray
from monomiss.cli.hypotheses import make_hypothesis, visit_or_weights
from monomiss.cli.parser import NumberRows, Numbers, UsageError, number
from monomiss.cli.reading import add_reading_flags, reading_keywords
from monomiss.cli.shapes import matrix, vector
from monomiss.data.axis import Axis, caution
from monomiss.errors import Option
from monomiss.mixed.visits import visit_weights
from monomiss.report.values import listed

_WITHOUT_MEANS = (mm.EqualCovariances, mm.Sphericity, mm.GivenCovariance, mm.Independence)


class Assumptions(NamedTuple):
    """Each array has one entry for all the groups, or one for each."""

    retention: FloatArray
    mean: FloatArray
    cov: FloatArray


_PER_GROUP = {
    "retention": "the share still observed at each variable, such as 1,0.9,0.8",
    "mean": "the true mean of each variable, or one number for all",
    "sd": "the standard deviation of each variable, or one number for all",
    "correlation": "with --sd, the correlation between variables",
    "cov": 'in place of --sd, the covariance row by row, as in "4,1; 1,9"',
}
_NOISES: dict[str, Any] = {"t": mm.StudentT, "skewed": mm.Skewed, "contaminated": mm.Contaminated}


def add_assumption_flags(parser: argparse.ArgumentParser) -> None:
    flags = parser.add_argument_group(
        "the assumptions", "Give a list once for all groups, or repeat its flag for each group."
    )
    for name, text in _PER_GROUP.items():
        flags.add_argument(f"--{name}", action=NumberRows, metavar="X", help=text)
    flags.add_argument(
        "--structure",
        choices=("exchangeable", "ar1"),
        help="the correlation holds between any two variables (default), or between neighbours "
        "and falls geometrically",
    )
    for name, value in (("last", "last value seen"), ("missed", "first value missed")):
        flags.add_argument(
            f"--on-{name}",
            action=Numbers,
            metavar="X",
            help=f"makes dropout random, with this change in the log-odds of leaving for each unit "
            f"of the {value}; one number, or one for each group",
        )
    flags.add_argument(
        "--skip",
        action=NumberRows,
        metavar="X",
        help="makes dropout random, with this chance of missing a visit without leaving; one "
        "number, or one for each visit after the first",
    )
    flags.add_argument(
        "--noise",
        type=_noise,
        metavar="LAW",
        help="in place of normal data: t:DF, skewed:SKEWNESS or contaminated:SHARE,SCALE",
    )
    flags.add_argument(
        "--pilot", metavar="FILE", help="a data file, whose estimates fill in what is not given"
    )
    add_reading_flags(parser, "reading the pilot file")


def _noise(text: str) -> Any:
    name, _, numbers = text.partition(":")
    try:
        return _NOISES[name](*map(number, numbers.split(",")))
    except mm.DataError as error:
        raise argparse.ArgumentTypeError(str(error).rstrip(".")) from None
    except (KeyError, TypeError, argparse.ArgumentTypeError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not of the form t:5, skewed:2 or contaminated:0.1,3"
        ) from None


def read_pilot(args: argparse.Namespace) -> mm.Sample | None:
    keywords = reading_keywords(args)
    if args.pilot is None:
        if keywords:
            raise UsageError(f"--{next(iter(keywords))} is for reading a file. Add --pilot FILE.")
        return None
    pilot = mm.read(args.pilot, **keywords)
    if pilot._metadata.is_reordered:
        order = list(map(str, pilot._metadata.ordered_columns))
        start = "A plan needs the variables in the order of dropout. Pass "
        raise mm.DataError(start, Option("columns", order), ".")
    pilot._metadata.require_plain("A plan", gaps=True, is_analysis=False)
    pilot._metadata.warn_of_order("A plan")
    pilot._metadata.warn_of_given(getattr(args, "null_given", None) or 0)
    if args.kind.hypothesis is mm.Difference:  # the plan knows nothing of the visits that it lost
        at = visit_or_weights(args, pilot._metadata.visit_axis)
        visit_weights(at, min(args.null_given or 0, len(pilot.columns) - 1), pilot._metadata)
    return pilot


def assume(args: argparse.Namespace, pilot: mm.Sample | None) -> Assumptions:
    """The flags, then the pilot for what they leave out."""
    if pilot is None and not args.retention:
        raise UsageError("State the dropout with --retention, such as 1,0.9,0.8, or add --pilot.")
    p = pilot.design.n_variables if pilot else len(args.retention[0])
    retention = args.retention and [_retention(row, p) for row in args.retention]
    mean = args.mean and [vector(row, p, "--mean") for row in args.mean]
    cov = _covariances(args, p)
    if pilot is not None:
        observed = pilot.design.observed
        if not retention:
            pilot._metadata.lost.check_dropout("The pilot's retention")
            if any(row[-1] for row in args.skip or ()):
                caution(
                    "The pilot's retention counts those who missed the last visit as having left, "
                    "so --skip loses them twice. Give --skip a number for each visit after the "
                    "first, with 0 for the last."
                )
        retention = retention or list(observed / observed[:, :1])
        if not (mean and cov):
            fit = _fit(args, pilot)
            mean = mean or list(fit.mean)
            cov = cov or list(fit.cov[:1] if (fit.cov == fit.cov[0]).all() else fit.cov)
    if not cov:
        raise UsageError("State the covariance with --sd and --correlation, --cov or --pilot.")
    if not mean:
        if args.kind.hypothesis not in _WITHOUT_MEANS:
            raise UsageError("State the true means with --mean, once for each group, or --pilot.")
        mean = [np.zeros(p)]  # which these tests ignore
    return Assumptions(np.array(retention), np.array(mean), np.array(cov))


def planned_groups(args: argparse.Namespace, assumed: Assumptions, pilot: mm.Sample | None) -> Axis:
    """The pilot's labels if the plan has its groups, and otherwise positions."""
    stated = max(
        *map(len, assumed),
        *(len(each or ()) for each in (args.allocation, args.on_last, args.on_missed, args.skip)),
    )
    m = stated if stated > 1 else args.kind.hypothesis._least_groups
    return pilot._metadata.group_axis if pilot and len(pilot.groups) == m else Axis("group", m)


def _fit(args: argparse.Namespace, pilot: mm.Sample) -> mm.Fit:
    """The estimates under the test's own alternative, such as equal baselines with --given."""
    if pilot.design.n_groups == 1:
        return mm.fit(pilot)
    if args.kind.hypothesis is mm.Difference and not pilot._metadata.gaps:
        return mm.EqualMeans(args.null_given or 0).fit(pilot).alternative
    if args.kind.hypothesis in (mm.Hotelling, mm.Difference):
        return mm.fit(pilot, common="covariance")
    metadata = pilot._metadata
    return make_hypothesis(args, metadata.group_axis, metadata.visit_axis).fit(pilot).alternative


def _retention(shares: list[float], p: int) -> FloatArray:
    if len(shares) != p or shares[0] != 1 or min(shares) <= 0 or (np.diff(shares) > 0).any():
        raise UsageError(
            f"--retention is the share still observed at each of the {p} variables. It must start "
            f"at 1, never rise and stay above 0; got {','.join(f'{x:g}' for x in shares)}."
        )
    return np.array(shares)


def _covariances(args: argparse.Namespace, p: int) -> list[FloatArray]:
    """Empty if no flag states them."""
    parts = [f"--{name}" for name in ("sd", "correlation", "structure") if getattr(args, name)]
    if args.cov:
        if parts:
            raise UsageError(f"--cov is the whole covariance. Leave out {listed(parts)}.")
        return [matrix(row, p, "--cov") for row in args.cov]
    if not parts:
        return []
    if not args.sd or (p > 1 and not args.correlation):
        raise UsageError("Give both --sd and --correlation; the power depends on each.")
    sds = np.array([vector(row, p, "--sd") for row in args.sd])
    if not ((sds > 1e-150) & (sds < 1e150)).all():
        raise UsageError("--sd must be positive, and between 1e-150 and 1e150.")
    correlations = [_correlation(row, args.structure, p) for row in args.correlation or [[0.0]]]
    if len({1, len(sds), len(correlations)}) > 2:
        raise UsageError("Give --sd and --correlation each once, or once for every group.")
    return list(sds[:, :, None] * sds[:, None, :] * np.array(correlations))


def _correlation(values: list[float], structure: str | None, p: int) -> FloatArray:
    if len(values) != 1:
        raise UsageError("--correlation takes one number. For any other structure, use --cov.")
    least = -1.0 if structure == "ar1" else -1 / max(p - 1, 1)
    if not least < values[0] < 1:
        raise UsageError(
            f"--correlation must lie strictly between {least:.3g} and 1; got {values[0]:g}."
        )
    lags = np.abs(np.subtract.outer(np.arange(p), np.arange(p)))
    return np.asarray(values[0] ** (lags if structure == "ar1" else np.minimum(lags, 1)))
