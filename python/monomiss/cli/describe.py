"""monomiss describe: the pattern of dropout, and the estimated means."""

import argparse

import monomiss as mm
from monomiss.cli.answer import Answer, answer_with
from monomiss.cli.parser import Choices, examples
from monomiss.cli.reading import add_data, read_data
from monomiss.errors import DegenerateDataWarning, warn

_MODELS = {
    "none": "a covariance for each group",
    "covariance": "a common covariance",
    "all": "a common mean and covariance",
}


def register(commands: Choices) -> None:
    parser = commands.add(
        "describe",
        "show the dropout and the estimated means",
        "Show how a file was read, its pattern of dropout, and the maximum likelihood means with "
        "their standard errors. --json adds the covariances.",
        examples(
            "describe trial.csv --columns m0,m6,m12 --group arm",
            "describe visits.csv --subject id --time week --value score --group arm "
            "--gaps truncate",
        ),
    )
    add_data(parser)
    parser.add_argument(
        "--common",
        choices=tuple(_MODELS),
        help="what the groups share (default: none, or covariance if a group is too small)",
    )
    answer_with(parser, _run)


def _run(args: argparse.Namespace) -> Answer:
    sample = read_data(args)
    title, pattern = sample._report()
    try:
        sample._metadata.require_plain("describe", gaps=True)
        common, fit = _fit(sample, args.common)
    except mm.DataError as error:
        if args.common or not (
            sample.covariates or isinstance(error, mm.TooFewRowsError | mm.SingularError)
        ):
            raise
        warn(DegenerateDataWarning("There are no estimates. ", *error._phrases))
        estimates = dict.fromkeys(("mean", "cov", "standard_error", "loglik", "common"))
        return Answer(title, pattern, {**sample.to_dict(), **estimates})
    model = f", with {_MODELS[common]}" if sample.design.n_groups > 1 else ""
    *parts, loglik = fit._report()[1]
    assert isinstance(loglik, dict)
    parts.append({"Estimates": f"maximum likelihood{model}", **loglik})
    return Answer(title, parts, {**fit.to_dict(), "common": common})


def _fit(sample: mm.Sample, common: str | None) -> tuple[str, mm.Fit]:
    if common is None:
        try:
            return "none", mm.fit(sample)
        except (mm.TooFewRowsError, mm.SingularError):
            common = "covariance"
    return common, mm.fit(sample, common=common)
