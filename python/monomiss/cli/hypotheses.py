"""The hypotheses by their names on the command line, and the flags that make each."""

import argparse
from collections.abc import Sequence
from typing import Any, NamedTuple

import monomiss as mm
from monomiss.cli.parser import NameRows, Names, Numbers, Repeated, UsageError, count, number, whole
from monomiss.cli.shapes import matrix, vector
from monomiss.data.axis import Axis, Labels
from monomiss.data.frames.roles import as_list
from monomiss.mixed.dropout import VARIANCES
from monomiss.mixed.keywords import DFS
from monomiss.model.model import SANDWICHES
from monomiss.model.strategies import COMPARATORS, STRATEGIES
from monomiss.model.structures import STRUCTURES


class Kind(NamedTuple):
    hypothesis: type[mm.Hypothesis]
    null: str
    keywords: tuple[str, ...] = ()


MODEL, STRATEGY = (
    ("constant", "formula", "covariance", "df", "reml", "structure", "variance"),
    ("strategy", "delta", "n_imputations", "variance"),
)
KINDS = {
    "equal-means": Kind(mm.EqualMeans, "the groups have the same mean", ("given",)),
    "equal-covariances": Kind(
        mm.EqualCovariances, "the groups have the same covariance", ("unbiased",)
    ),
    "equal-populations": Kind(mm.EqualPopulations, "the groups have the same mean and covariance"),
    "hotelling": Kind(
        mm.Hotelling,
        "the same mean, by the largest T^2 over pairs of groups",
        ("control", "pairs", "pooling", "corrected"),
    ),
    "difference": Kind(
        mm.Difference,
        "a group's mean less the control's, at one visit, equals a margin",
        (
            "at",
            "weights",
            "given",
            "control",
            "group",
            "alternative",
            "margin",
            *MODEL,
            *STRATEGY[:-1],
        ),
    ),
    "sphericity": Kind(
        mm.Sphericity, "the covariance is a multiple of the identity", ("unbiased", "pooled")
    ),
    "independence": Kind(mm.Independence, "sets of variables are independent", ("sets",)),
    "given-mean": Kind(mm.GivenMean, "one group has a given mean", ("mean", "given")),
    "given-covariance": Kind(
        mm.GivenCovariance, "one group has a given covariance", ("cov", "modified")
    ),
    "given-population": Kind(
        mm.GivenPopulation, "one group has a given mean and covariance", ("mean", "cov", "modified")
    ),
}

# Each keyword's flag. The hypothesis's mean is --null-mean, as a plan's --mean is the truth.
_FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "given": (
        "--given",
        {
            "type": whole,
            "metavar": "Q",
            "help": "take the first Q means as known to agree, and adjust for them: 1 for a "
            "randomised trial's baseline",
        },
    ),
    "control": ("--control", {"metavar": "GROUP", "help": "compare the others with this group"}),
    "pairs": (
        "--pair",
        {"action": NameRows, "metavar": "GROUP", "help": "two groups to compare; may be repeated"},
    ),
    "pooling": (
        "--pooling",
        {"choices": ("mle", "yagi-seo"), "help": "the estimate of the covariance (default: mle)"},
    ),
    "corrected": (
        "--corrected",
        {"action": "store_true", "help": "Yagi and Seo's T^2 for groups with two patterns"},
    ),
    "unbiased": (
        "--unbiased",
        {
            "action": "store_true",
            "help": "use n - 1 in place of each count n, as Mauchly and Box's M do",
        },
    ),
    "pooled": (
        "--pooled",
        {"action": "store_true", "help": "assume a common covariance, as Mauchly's test does"},
    ),
    "sets": (
        "--set",
        {
            "action": NameRows,
            "metavar": "VARIABLE",
            "help": "the variables of one set, by label or position from 0; repeat it for each set "
            "(default: each variable on its own)",
        },
    ),
    "at": (
        "--at",
        {"metavar": "VISIT", "help": "a visit's label, or its position from 0 (default: the last)"},
    ),
    "weights": (
        "--weights",
        {
            "action": Numbers,
            "metavar": "X",
            "help": "in place of --at, a weight for each visit after the given ones",
        },
    ),
    "group": (
        "--compare",
        {"metavar": "GROUP", "help": "the group to compare, if there are more than two"},
    ),
    "alternative": (
        "--alternative",
        {
            "choices": ("two-sided", "less", "greater"),
            "help": "where the difference lies, against the margin (default: two-sided)",
        },
    ),
    "margin": ("--margin", {"type": number, "metavar": "X", "help": "(default: 0)"}),
    "constant": (
        "--constant",
        {
            "action": Names,
            "metavar": "NAME",
            "help": "the covariates with one coefficient for all visits (default: one for each)",
        },
    ),
    "formula": (
        "--formula",
        {
            "metavar": "TERMS",
            "help": 'in place of --constant, an R formula of the mean, like "age + group * visit"',
        },
    ),
    "covariance": (
        "--covariance",
        {
            "choices": ("common", "separate"),
            "help": "whether the groups share it (default: common)",
        },
    ),
    "df": ("--df", {"choices": DFS, "help": "(default: kenward-roger)"}),
    "reml": ("--ml", {"action": "store_true", "help": "maximum likelihood in place of REML"}),
    "strategy": (
        "--strategy",
        {
            "action": Repeated,
            "metavar": "[REASON=]NAME",
            "help": f"what is assumed of those who leave: {', '.join([*STRATEGIES, *COMPARATORS])}"
            "; or repeat it as REASON=NAME, with =NAME for a blank reason",
        },
    ),
    "n_imputations": (
        "--imputations",
        {"type": count, "metavar": "N", "help": "of multiple imputation (default: 1000)"},
    ),
    "rng": ("--seed", {"type": whole, "help": "for the imputations (default: a fixed one)"}),
    "variance": (
        "--variance",
        {
            "choices": (*VARIANCES, "model", *SANDWICHES),
            "metavar": "NAME",
            "help": f"of the mixed model: model (default), {', '.join(SANDWICHES)}; "
            "with a strategy: jackknife (default), information-anchored or rubin",
        },
    ),
    "structure": (
        "--structure",
        {
            "action": Names,
            "metavar": "NAME",
            "help": f"of the covariance: {', '.join(STRUCTURES)}; "
            "or several, to try in order (default: us)",
        },
    ),
    "delta": (
        "--delta",
        {
            "action": "append",
            "metavar": "[GROUP=]X",
            "help": "added after dropout, in every group but the control; or repeat it as GROUP=X. "
            "X is one number, or one for each visit between commas",
        },
    ),
    "mean": (
        "--null-mean",
        {
            "action": Numbers,
            "required": True,
            "metavar": "X",
            "help": "the mean of the hypothesis: a number for each variable, or one for all",
        },
    ),
    "cov": (
        "--null-cov",
        {
            "action": Numbers,
            "required": True,
            "metavar": "X",
            "help": 'the covariance of the hypothesis, row by row, as in "4,1; 1,9"',
        },
    ),
    "modified": (
        "--unmodified",
        {"action": "store_false", "help": "use the plain likelihood ratio, which is biased"},
    ),
}


def add_flags(
    flags: Any, keywords: Sequence[str], renamed: dict[str, str] | None = None, **defaults: Any
) -> None:
    for keyword in keywords:
        flag, options = _FLAGS[keyword]
        flag = (renamed or {}).get(keyword, flag)
        flags.add_argument(flag, dest=f"null_{keyword}", default=defaults.get(keyword), **options)


def add_hypothesis_flags(
    parser: argparse.ArgumentParser, kind: Kind, planning: bool = False
) -> None:
    parser.set_defaults(kind=kind)
    flags = parser.add_argument_group("the test")
    # A plan's --structure is that of the true correlations.
    add_flags(flags, kind.keywords, {"structure": "--model-structure"} if planning else None)
    default, *others = kind.hypothesis.methods
    flags.add_argument(
        "--method",
        choices=(default, *others),
        metavar="NAME",
        help=", ".join([f"{default} (default)", *others]),
    )
    usual = "199 at level 0.05" if planning else "99999 simulations, or 9999 resamples of the rows"
    flags.add_argument(
        "--n-resamples",
        type=count,
        metavar="N",
        help=f"for a method that resamples (default: {usual})",
    )
    if not planning:
        flags.add_argument("--seed", type=whole, help="for those replicates (default: a fixed one)")


def visit_or_weights(args: argparse.Namespace, visits: Axis) -> Any:
    if args.null_at is not None and args.null_weights:
        raise UsageError("Give either --at or --weights, not both.")
    return (args.null_weights or -1) if args.null_at is None else visits.typed(args.null_at)


def _delta(texts: list[str], groups: Axis) -> Any:
    pairs = [text.rpartition("=") for text in texts]
    try:
        lists = [list(map(number, value.split(","))) for _, _, value in pairs]
    except argparse.ArgumentTypeError as error:
        raise UsageError(f"--delta: {error}.") from None
    values = [each if each[1:] else each[0] for each in lists]
    delta: Any = values[0]
    if all(equals for _, equals, _ in pairs):
        delta = dict(zip((groups.typed(pair[0]) for pair in pairs), values, strict=True))
    if len(pairs) != (len(delta) if isinstance(delta, dict) else 1):
        raise UsageError("Give --delta once as a number, or once for each group as GROUP=X.")
    return delta


def _strategy(texts: list[str]) -> Any:
    """If it has no reasons, the last one counts, as for any flag."""
    pairs = [text.rpartition("=") for text in texts]
    for _, _, name in pairs:
        if name not in (known := (*STRATEGIES, *COMPARATORS)):
            raise UsageError(f"--strategy: {name!r} is not one of {', '.join(known)}.")
    if not any(equals for _, equals, _ in pairs):
        return texts[-1]
    found = {reason or None: name for reason, equals, name in pairs if equals}
    if len(found) < len(pairs):
        raise UsageError("Give --strategy once as a name, or once for each reason as REASON=NAME.")
    return found


def make_hypothesis(
    args: argparse.Namespace, groups: Axis, visits: Axis, covariates: Labels = ()
) -> mm.Hypothesis:
    kind: Kind = args.kind
    return kind.hypothesis(**keywords_of(args, kind.keywords, groups, visits, covariates))


def keywords_of(
    args: argparse.Namespace, names: Sequence[str], groups: Axis, visits: Axis, covariates: Labels
) -> dict[str, Any]:
    """The flags that were given, as Python would have them."""
    p, known = visits.size, Axis("covariate", len(covariates), covariates)
    given = {k: value for k in names if (value := getattr(args, f"null_{k}")) is not None}
    if "reml" in given:
        given["reml"] = not given["reml"]
    if "constant" in given:
        constant = given["constant"]
        given["constant"] = [x if known.find(x) is not None else visits.typed(x) for x in constant]
    if "strategy" in given:
        given["strategy"] = _strategy(as_list(given["strategy"]))
    if "delta" in given:
        given["delta"] = _delta(given["delta"], groups)
    if "mean" in given:
        given["mean"] = vector(given["mean"], p, "--null-mean")
    if "cov" in given:
        given["cov"] = matrix(given["cov"], p, "--null-cov")
    if "control" in given and "pairs" in given:
        raise UsageError("Give either --control or --pair, not both.")
    given |= {name: groups.typed(given[name]) for name in ("control", "group") if name in given}
    if "at" in names:
        given.pop("weights", None)
        given["at"] = visit_or_weights(args, visits)
    if "pairs" in given:
        if any(len(pair) != 2 for pair in given["pairs"]):
            raise UsageError("--pair takes two groups. Repeat the flag for each pair.")
        given["pairs"] = [[groups.typed(name) for name in pair] for pair in given["pairs"]]
    if "sets" in given:
        given["sets"] = [[visits.typed(name) for name in each] for each in given["sets"]]
    return given


def run_test(args: argparse.Namespace, sample: mm.Sample) -> mm.TestResult:
    h = make_hypothesis(
        args, sample._metadata.group_axis, sample._metadata.visit_axis, sample.covariates
    )
    return h.test(sample, method=args.method, n_resamples=args.n_resamples, rng=args.seed)
