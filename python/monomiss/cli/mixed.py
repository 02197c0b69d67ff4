"""monomiss mmrm and monomiss sensitivity: a trial's primary analysis, and what it rests on."""

import argparse
from typing import Any

import monomiss as mm
from monomiss.cli.answer import Answer, answer_with
from monomiss.cli.hypotheses import add_flags, visit_or_weights
from monomiss.cli.parser import Choices, Names, UsageError, examples, number
from monomiss.cli.reading import add_data, read_data
from monomiss.data.axis import Axis
from monomiss.mixed.sensitivity import VARIANCES
from monomiss.model.strategies import STRATEGIES

_LONG = "visits.csv --subject id --time week --value score --group arm --control placebo"


def register(commands: Choices) -> None:
    parser = commands.add(
        "mmrm",
        "compare the groups at each visit, adjusted for covariates",
        "Fit a mixed model for repeated measures, with a mean for each group and visit and an "
        "unstructured covariance. It uses every value, gaps included.",
        examples(
            "mmrm trial.csv --columns m0,m6,m12 --group arm --control placebo --given 1",
            f"mmrm {_LONG} --covariates age,sex --constant sex",
        ),
    )
    add = _add_model_flags(parser).add_argument
    add(
        "--covariance",
        choices=("common", "separate"),
        default="common",
        help="whether the groups share it (default: common)",
    )
    add(
        "--df",
        choices=("kenward-roger", "satterthwaite"),
        default="kenward-roger",
        help="(default: kenward-roger)",
    )
    add("--ml", action="store_true", help="maximum likelihood in place of REML")
    add("--joint", action="store_true", help="add the F test of all the differences")
    add_data(parser)
    answer_with(parser, _run_mmrm)

    parser = commands.add(
        "sensitivity",
        "repeat the comparison under dropout that is not at random",
        "Impute those who leave from the control group, or shift them by a delta, and find the "
        "delta at which the conclusion tips. It uses every value, gaps included.",
        examples(
            "sensitivity trial.csv --columns m0,m6,m12 --group arm --control placebo --given 1",
            f"sensitivity {_LONG} --strategy mar --delta 2",
        ),
    )
    flags = _add_model_flags(parser)
    add_flags(flags, ("at", "weights"))
    add = flags.add_argument
    add(
        "--strategy",
        choices=tuple(STRATEGIES),
        default="jump-to-reference",
        help="(default: jump-to-reference)",
    )
    add("--variance", choices=tuple(VARIANCES), default="jackknife", help="(default: jackknife)")
    add(
        "--delta",
        action="append",
        metavar="[GROUP=]X",
        help="added after dropout, in every group but the control; or repeat it as GROUP=X",
    )
    add_data(parser)
    answer_with(parser, _run_sensitivity)


def _add_model_flags(parser: argparse.ArgumentParser) -> Any:
    flags = parser.add_argument_group("the model")
    add_flags(flags, ("control", "given"))
    flags.add_argument(
        "--constant",
        action=Names,
        metavar="NAME",
        help="the covariates that have one coefficient for all visits (default: one for each)",
    )
    return flags


def _read(args: argparse.Namespace) -> tuple[mm.Sample, dict[str, Any]]:
    """The sample, and the keywords that both analyses take."""
    sample = read_data(args, gaps="keep")
    metadata, control = sample._metadata, args.null_control
    covariates = Axis("covariate", len(sample.covariates), sample.covariates)
    return sample, {
        "control": None if control is None else metadata.group_axis.typed(control),
        "given": args.null_given or 0,
        "constant": [
            name if covariates.find(name) is not None else metadata.visit_axis.typed(name)
            for name in args.constant or ()
        ],
    }


def _run_mmrm(args: argparse.Namespace) -> Any:
    sample, keywords = _read(args)
    result = mm.mmrm(sample, **keywords, covariance=args.covariance, df=args.df, reml=not args.ml)
    if not args.joint:
        return result
    (title, sections), joint = result._report(), result.test()
    sections.insert(-2, {"All differences": joint._words()})
    return Answer(title, sections, {**result.to_dict(), "joint": joint})


def _run_sensitivity(args: argparse.Namespace) -> mm.SensitivityResult:
    sample, keywords = _read(args)
    pairs = [text.rpartition("=") for text in args.delta or ["0"]]
    try:
        values = [number(value) for _, _, value in pairs]
    except argparse.ArgumentTypeError as error:
        raise UsageError(f"--delta: {error}.") from None
    delta: Any = values[0]
    if all(equals for _, equals, _ in pairs):
        groups = (sample._metadata.group_axis.typed(pair[0]) for pair in pairs)
        delta = dict(zip(groups, values, strict=True))
    if len(pairs) != (len(delta) if isinstance(delta, dict) else 1):
        raise UsageError("Give --delta once as a number, or once for each group as GROUP=X.")
    at = visit_or_weights(args, sample._metadata.visit_axis)
    return mm.sensitivity(
        sample, **keywords, strategy=args.strategy, at=at, delta=delta, variance=args.variance
    )
