"""monomiss plan: the sample size for a power, under the dropout that is expected."""

import argparse
from collections.abc import Sequence

import numpy as np

import monomiss as mm
from monomiss.cli.answer import Answer, answer_with
from monomiss.cli.assumptions import (
    Assumptions,
    add_assumption_flags,
    assume,
    group_labels,
    read_pilot,
)
from monomiss.cli.hypotheses import KINDS, add_hypothesis_flags, make_hypothesis
from monomiss.cli.parser import Choices, Numbers, count, examples, proportion, whole
from monomiss.data.outline import Outline
from monomiss.report.document import Fields
from monomiss.report.values import counted, number

_DROPOUT = "--retention 1,0.9,0.8"
_SPREAD = "--sd 8 --correlation 0.6"
_NULL_COV = "--retention 1,0.8 --null-cov '4,1; 1,9'"
_EXAMPLES = {
    "equal-means": (
        f"--given 1 {_DROPOUT} --mean 0 --mean 0,-2,-4 {_SPREAD}",
        "--given 1 --pilot trial.csv --columns m0,m6,m12 --group arm --power 0.9",
    ),
    "equal-covariances": (f"{_DROPOUT} --sd 8 --sd 8,10,12 --correlation 0.6",),
    "equal-populations": (f"{_DROPOUT} --mean 0 --mean 0,2,4 --sd 8 --sd 10 --correlation 0.6",),
    "hotelling": (f"--control 0 {_DROPOUT} --mean 0 --mean 0,1,2 --mean 0,2,4 {_SPREAD}",),
    "sphericity": (f"{_DROPOUT} --sd 8 --correlation 0.3 --structure ar1",),
    "given-mean": (f"--null-mean 0 {_DROPOUT} --mean 0,2,4 {_SPREAD}",),
    "given-covariance": (f"{_NULL_COV} --cov '6,1; 1,12'",),
    "given-population": (f"--null-mean 0 {_NULL_COV} --mean 0,1 --cov '6,1; 1,12'",),
}


def register(commands: Choices) -> None:
    hypotheses = commands.add(
        "plan",
        "find the sample size for a power",
        "Find the fewest subjects that give a test its power, under the dropout that you expect. "
        "Each hypothesis has its own --help.",
        examples(*_examples("equal-means")),
    ).add_choices("hypotheses", "HYPOTHESIS")
    for name, kind in KINDS.items():
        description = f"Find the sample size for a test of H0: {kind.null}."
        parser = hypotheses.add(name, kind.null, description, examples(*_examples(name)))
        parser.usage = "%(prog)s [options]"
        _add_target_flags(parser)
        add_hypothesis_flags(parser, kind, resampling=False)
        add_assumption_flags(parser)
        answer_with(parser, _run)


def _examples(name: str) -> list[str]:
    return [f"plan {name} {arguments}" for arguments in _EXAMPLES[name]]


def _add_target_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the plan").add_argument
    add("--power", type=proportion, default=0.8, metavar="P", help="the target (default: 0.8)")
    add("--alpha", type=proportion, default=0.05, metavar="P", help="the level (default: 0.05)")
    add("--allocation", action=Numbers, metavar="X", help="relative group sizes (default: equal)")
    add(
        "--replicates",
        type=count,
        default=100_000,
        metavar="N",
        help="simulated trials for each size that is tried (default: 100000)",
    )
    add("--seed", type=whole, help="for the simulation (default: a fixed one)")
    add("--workers", type=count, default=-1, metavar="N", help="threads (default: every core)")


def _run(args: argparse.Namespace) -> Answer:
    pilot = read_pilot(args)
    assumed = assume(args, pilot)
    groups, p = group_labels(args, assumed, pilot), assumed.mean.shape[1]
    plan = mm.sample_size(
        make_hypothesis(args, groups, p, by_position=True),
        retention=assumed.retention,
        mean=assumed.mean,
        cov=assumed.cov,
        power=args.power,
        alpha=args.alpha,
        allocation=args.allocation,
        method=args.method,
        n=args.replicates,
        rng=args.seed,
        workers=args.workers,
    )
    # A plan knows only positions, so its report is given the pilot's labels here.
    outline = Outline(plan.design, pilot.columns if pilot else None, groups)
    null = make_hypothesis(args, groups, p)._null(outline)
    title, (*_, verdict) = plan._report()
    assert isinstance(verdict, dict)
    parts = [*outline.report(), {**verdict, "H0": null}, _summary(assumed, outline.group_names())]
    if pilot:
        parts.append({"Pilot": f"{args.pilot}, {_rows_used(pilot)}"})
    facts = {"hypothesis": null, "groups": groups, "assumptions": assumed._asdict(), "pilot": pilot}
    return Answer(title, parts, {**plan.to_dict(), **facts})


def _summary(assumed: Assumptions, groups: Sequence[str]) -> Fields:
    """The assumptions, so that the printout can stand alone."""
    fields = {}
    sd = np.sqrt(np.diagonal(assumed.cov, axis1=1, axis2=2))
    correlation = assumed.cov[:, 0, 1:] / (sd[:, :1] * sd[:, 1:])
    for name, rows in (
        ("Retention", assumed.retention),
        ("Mean", assumed.mean),
        ("SD", sd),
        ("Correlation with first", correlation),
    ):
        for group, row in zip(groups, rows if rows.size else [], strict=False):
            label = name if len(rows) == 1 else f"{name}, {group}"
            fields[label] = ", ".join(number(value, 4) for value in row)
    return fields


def _rows_used(pilot: mm.Sample) -> str:
    rows, lost = counted(sum(pilot.design.n_rows), "row"), pilot.discarded.values
    return f"{rows}; {counted(lost, 'value')} discarded because of gaps" if lost else rows
