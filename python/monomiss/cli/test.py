"""monomiss test: one hypothesis, on one file."""

import argparse

import monomiss as mm
from monomiss.cli.answer import answer_with
from monomiss.cli.hypotheses import KINDS, add_hypothesis_flags, run_test
from monomiss.cli.parser import Choices, count, examples, whole
from monomiss.cli.reading import add_data, read_data

_GROUPS = "trial.csv --columns m0,m6,m12 --group arm"
_ONE_GROUP = "trial.csv --columns m0,m6"
_EXAMPLES = {
    "equal-means": (
        f"{_GROUPS} --given 1",
        f"{_GROUPS} --contrasts",
        "visits.csv --subject id --time week --value score --group arm --method permutation",
    ),
    "equal-covariances": (_GROUPS, f"{_GROUPS} --unbiased --method bartlett"),
    "equal-populations": (f"{_GROUPS} --json",),
    "hotelling": (f"{_GROUPS} --control placebo",),
    "difference": (f"{_GROUPS} --control placebo --compare high --given 1 --alternative less",),
    "sphericity": (f"{_GROUPS} --contrasts --unbiased --pooled",),
    "independence": (_GROUPS, f"{_GROUPS} --set m0 --set m6,m12"),
    "given-mean": (f"{_ONE_GROUP} --null-mean 25,20", f"{_ONE_GROUP} --contrasts --null-mean 0"),
    "given-covariance": (f'{_ONE_GROUP} --null-cov "64,40; 40,64"',),
    "given-population": (f'{_ONE_GROUP} --null-mean 25,20 --null-cov "64,40; 40,64"',),
    "mcar": (_GROUPS,),
    "normality": (_GROUPS,),
}


def register(commands: Choices) -> None:
    hypotheses = commands.add(
        "test",
        "test a hypothesis",
        "Test a hypothesis, using every observed value. Each has its own --help.",
        examples(*(_examples(name)[0] for name in ("equal-means", "sphericity", "mcar"))),
    ).add_choices("hypotheses", "HYPOTHESIS")
    for name, kind in KINDS.items():
        parser = hypotheses.add(name, kind.null, f"H0: {kind.null}.", examples(*_examples(name)))
        add_hypothesis_flags(parser, kind)
        add_data(parser)
        answer_with(parser, _run)

    parser = hypotheses.add(
        "mcar",
        "values are missing completely at random (Little's test)",
        "Little's test. H0: values are missing completely at random.",
        examples(*_examples("mcar")),
    )
    add_data(parser)
    parser.add_argument(
        "--common",
        choices=("none", "covariance"),
        default="none",
        help="whether the groups share a covariance, which needs fewer rows (default: none)",
    )
    answer_with(parser, _run_mcar)

    parser = hypotheses.add(
        "normality",
        "the tails are those of normal data (Mardia's kurtosis)",
        "Mardia's kurtosis. H0: the data are normal.",
        examples(*_examples("normality")),
    )
    add_data(parser)
    parser.add_argument(
        "--common",
        choices=("none", "covariance", "all"),
        default="none",
        help="what the groups share (default: none)",
    )
    parser.add_argument(
        "--n-resamples",
        type=count,
        metavar="N",
        help="simulations (default: 999, or a normal approximation for over 10000 values)",
    )
    parser.add_argument("--seed", type=whole, help="for those replicates (default: a fixed one)")
    answer_with(parser, _run_normality)


def _examples(name: str) -> list[str]:
    return [f"test {name} {arguments}" for arguments in _EXAMPLES[name]]


def _run(args: argparse.Namespace) -> mm.TestResult:
    defaults = {"gaps": "keep"} if args.kind.hypothesis._takes_gaps else {}
    return run_test(args, read_data(args, **defaults))


def _run_mcar(args: argparse.Namespace) -> mm.McarResult:
    return mm.mcar_test(read_data(args), common=args.common)


def _run_normality(args: argparse.Namespace) -> mm.NormalityResult:
    return mm.normality_test(read_data(args), args.common, args.n_resamples, args.seed)
