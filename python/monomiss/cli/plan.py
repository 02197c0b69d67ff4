"""monomiss plan: the sample size for a power, under the dropout that is expected."""

import argparse
from typing import Any

import numpy as np

import monomiss as mm
from monomiss.cli.answer import Answer, answer_with
from monomiss.cli.assumptions import (
    add_assumption_flags,
    assume,
    planned_groups,
    read_pilot,
)
from monomiss.cli.hypotheses import KINDS, add_hypothesis_flags, make_hypothesis
from monomiss.cli.parser import Choices, Numbers, UsageError, count, examples, proportion, whole
from monomiss.data.axis import Axis
from monomiss.report.values import counted

_DROPOUT = "--retention 1,0.9,0.8"
_SPREAD = "--sd 8 --correlation 0.6"
_NULL_COV = '--retention 1,0.8 --null-cov "4,1; 1,9"'
_EXAMPLES = {
    "equal-means": (
        f"--given 1 {_DROPOUT} --mean 0 --mean 0,-2,-4 {_SPREAD}",
        "--given 1 --pilot trial.csv --columns m0,m6,m12 --group arm --power 0.9",
    ),
    "difference": (
        f"--given 1 {_DROPOUT} --mean 0 --mean 0,-2,-4 {_SPREAD}",
        f"--given 1 {_DROPOUT} --mean 0 --mean 0,-2,-4 {_SPREAD} --on-last 0.1 --noise t:5",
    ),
    "equal-covariances": (f"{_DROPOUT} --sd 8 --sd 8,10,12 --correlation 0.6 --unbiased",),
    "equal-populations": (f"{_DROPOUT} --mean 0 --mean 0,2,4 --sd 8 --sd 10 --correlation 0.6",),
    "hotelling": (f"--control 0 {_DROPOUT} --mean 0 --mean 0,1,2 --mean 0,2,4 {_SPREAD}",),
    "sphericity": (f"{_DROPOUT} --sd 8 --correlation 0.3 --structure ar1",),
    "independence": (f"--set 0 --set 1,2 {_DROPOUT} --sd 8 --correlation 0.3",),
    "given-mean": (f"--null-mean 0 {_DROPOUT} --mean 0,2,4 {_SPREAD}",),
    "given-covariance": (f'{_NULL_COV} --cov "6,1; 1,12"',),
    "given-population": (f'--null-mean 0 {_NULL_COV} --mean 0,1 --cov "6,1; 1,12"',),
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
        add_hypothesis_flags(parser, kind, planning=True)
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
    arms, p = planned_groups(args, assumed, pilot), assumed.mean.shape[1]
    visits = pilot._metadata.visit_axis if pilot else Axis("variable", p)
    groups, columns = arms.labels, visits.labels
    shares = args.allocation or [1]
    if len(shares) not in (1, len(groups)):
        raise UsageError(
            f"--allocation has {len(shares)} numbers for {len(groups)} groups. Give one for each."
        )
    allocation = dict(zip(groups, np.broadcast_to(shares, len(groups)), strict=True))
    retention: Any = [dict(zip(columns, row, strict=True)) for row in assumed.retention]
    plan = mm.sample_size(
        make_hypothesis(args, arms, visits),
        retention=retention,
        mean=assumed.mean,
        cov=assumed.cov,
        noise=args.noise,
        on_last=args.on_last,
        on_missed=args.on_missed,
        skip=args.skip and [_skip(row, p) for row in args.skip],
        power=args.power,
        alpha=args.alpha,
        allocation=allocation,
        method=args.method,
        n=args.replicates,
        n_resamples=args.n_resamples,
        rng=args.seed,
        workers=args.workers,
    )
    title, sections = plan._report()
    if pilot:
        sections.append({"Pilot": f"{args.pilot}, {_rows_used(pilot, args.skip is not None)}"})
    facts = {"groups": groups, "assumptions": assumed._asdict(), "pilot": pilot}
    return Answer(title, sections, {**plan.to_dict(), **facts})


def _skip(chances: list[float], p: int) -> list[float]:
    if len(chances) not in (1, p - 1):
        raise UsageError(
            f"--skip takes one number, or one for each of the {counted(p - 1, 'visit')} after the "
            f"first; got {len(chances)}. Repeat the flag to give each group its own."
        )
    return chances * (p - 1) if len(chances) == 1 else chances


def _rows_used(pilot: mm.Sample, has_skip: bool) -> str:
    rows, lost = counted(sum(pilot.design.n_rows), "row"), pilot.discarded.values
    if gaps := pilot._metadata.gaps:
        advice = "; without --skip the plan assumes none, so it may need more subjects"
        return f"{rows}, {gaps:,} with gaps{'' if has_skip else advice}"
    return f"{rows}; {counted(lost, 'value')} discarded because of gaps" if lost else rows
