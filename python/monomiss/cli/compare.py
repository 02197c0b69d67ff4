"""monomiss compare: differences between groups, with simultaneous confidence intervals."""

import argparse

import monomiss as mm
from monomiss.cli.answer import Answer, answer_with
from monomiss.cli.hypotheses import KINDS, add_hypothesis_flags, run_test
from monomiss.cli.parser import Choices, NumberRows, examples, proportion
from monomiss.cli.reading import add_data, read_data
from monomiss.cli.shapes import vector
from monomiss.report.document import Grid, Section
from monomiss.report.values import number


def register(commands: Choices) -> None:
    parser = commands.add(
        "compare",
        "estimate differences between groups, with simultaneous intervals",
        "Compare the groups' means by Hotelling's T^2, in all pairs unless --control or --pair is "
        "given. The intervals hold together for every pair and every contrast.",
        examples(
            "compare trial.csv --columns m0,m6,m12 --group arm --control placebo",
            "compare trial.csv --columns m0,m6,m12 --group arm --weights -1,0,1",
        ),
    )
    add_hypothesis_flags(parser, KINDS["hotelling"])
    flags = parser.add_argument_group("the intervals")
    flags.add_argument(
        "--confidence-level", type=proportion, default=0.95, metavar="P", help="(default: 0.95)"
    )
    flags.add_argument(
        "--weights",
        action=NumberRows,
        metavar="X",
        help="a weighted sum of the variables, such as -1,0,1 for the change from first to last; "
        "may be repeated (default: each variable)",
    )
    add_data(parser)
    answer_with(parser, _run)


def _run(args: argparse.Namespace) -> Answer:
    sample = read_data(args)
    p = sample.design.n_variables
    weights = args.weights and [vector(row, p, "--weights") for row in args.weights]
    result = run_test(args, sample)
    assert isinstance(result, mm.HotellingResult)
    intervals = result.confidence_interval(args.confidence_level, weights)
    names = [",".join(map(number, row)) for row in weights] if weights else intervals.contrasts
    groups = dict(zip(sample.groups, sample._metadata.group_names(), strict=True))
    tables: list[Section] = [f"Simultaneous {100 * args.confidence_level:g}% confidence intervals"]
    for i, (one, other) in enumerate(intervals.pairs):
        rows = [[name, *intervals._cells(i, j)] for j, name in enumerate(names)]
        tables.append(Grid([f"{groups[one]} - {groups[other]}", "Estimate", "Low", "High"], rows))
    title, parts = result._report()
    return Answer(title, parts + tables, {**result.to_dict(), "intervals": intervals})
