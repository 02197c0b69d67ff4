"""monomiss mmrm, sensitivity and impute: a trial's primary analysis, and what it rests on."""

import argparse
from typing import Any

import monomiss as mm
from monomiss.cli.answer import Answer, answer_with
from monomiss.cli.effects import add_report_flags, report_of
from monomiss.cli.hypotheses import MODEL, STRATEGY, add_flags, keywords_of
from monomiss.cli.parser import Choices, examples
from monomiss.cli.reading import add_data, read_data
from monomiss.cli.writing import write_csv

_MMRM = ("control", "given", *MODEL)
_FILLING = ("control", "given", "constant", "formula", "structure", "covariance", "rng")
_SENSITIVITY = (*_FILLING, "at", "weights", *STRATEGY)
_IMPUTE = (*_FILLING, *STRATEGY[:-1])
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
    flags = parser.add_argument_group("the model")
    add_flags(flags, _MMRM, covariance="common", df="kenward-roger", reml=False)
    add_report_flags(parser)
    add_data(parser)
    answer_with(parser, _run_mmrm)

    parser = commands.add(
        "sensitivity",
        "repeat the comparison under dropout that is not at random",
        "Impute those who leave from the control group, or shift them by a delta, and find the "
        "delta at which the conclusion tips. It uses every value, gaps included. The default "
        "strategy is jump-to-reference.",
        examples(
            "sensitivity trial.csv --columns m0,m6,m12 --group arm --control placebo --given 1",
            f"sensitivity {_LONG} --strategy mar --delta 2",
        ),
    )
    flags = parser.add_argument_group("the model")
    add_flags(flags, _SENSITIVITY, strategy="jump-to-reference", variance="jackknife")
    add_data(parser)
    answer_with(parser, _run_sensitivity)

    parser = commands.add(
        "impute",
        "write completed copies of the data, by multiple imputation",
        "Draw the missing values under a strategy, by default jump-to-reference, and write a long "
        "table with a row for each imputation, subject and visit.",
        examples(f"impute {_LONG} --imputations 50 --output completed.csv"),
    )
    parser.add_argument("--output", required=True, metavar="FILE", help="the CSV file to write")
    add_flags(parser.add_argument_group("the model"), _IMPUTE)
    add_data(parser)
    answer_with(parser, _run_impute)


def _read(args: argparse.Namespace, names: tuple[str, ...]) -> tuple[mm.Sample, dict[str, Any]]:
    sample = read_data(args, gaps="keep")
    axes = sample._metadata.group_axis, sample._metadata.visit_axis
    return sample, keywords_of(args, names, *axes, sample.covariates)


def _run_mmrm(args: argparse.Namespace) -> Any:
    sample, keywords = _read(args, _MMRM)
    return report_of(mm.mmrm(sample, **keywords), args)


def _run_sensitivity(args: argparse.Namespace) -> mm.SensitivityResult:
    sample, keywords = _read(args, _SENSITIVITY)
    return mm.sensitivity(sample, **keywords)


def _run_impute(args: argparse.Namespace) -> Answer:
    sample, keywords = _read(args, _IMPUTE)
    found = mm.impute(sample, **{"n_imputations": 1000, **keywords})
    parts = (found._columns(range(i, i + 1)) for i in range(found.n_imputations))
    write_csv(args.output, "--output", args.file, parts)
    title, sections = found._report()
    return Answer(title, [*sections, f"Wrote them to {args.output}."], found.to_dict())
