"""What monomiss mmrm can report of its fit."""

import argparse
from typing import Any

from monomiss.cli.answer import Answer
from monomiss.cli.parser import Numbers, UsageError
from monomiss.cli.writing import write_csv
from monomiss.mixed.multiplicity import METHODS
from monomiss.mixed.residuals import KINDS, residual_columns
from monomiss.mixed.result import MmrmResult
from monomiss.report.document import Section
from monomiss.report.values import counted


def add_report_flags(parser: argparse.ArgumentParser) -> None:
    flags = parser.add_argument_group("what to report")
    flags.add_argument("--joint", action="store_true", help="add the F test of all the differences")
    flags.add_argument("--anova", action="store_true", help="add each term's Type III test")
    flags.add_argument("--fixed-effects", action="store_true", help="add the named coefficients")
    flags.add_argument(
        "--hold",
        action="append",
        metavar="NAME=VALUE",
        help="take the adjusted means at this value or level of a covariate; may be repeated",
    )
    flags.add_argument(
        "--observed-margins",
        action="store_true",
        help="weight the levels of categories as observed, not equally",
    )
    flags.add_argument(
        "--table",
        nargs="?",
        const=True,
        metavar="VISIT",
        help="print a study report's table for one visit (default: the last)",
    )
    flags.add_argument(
        "--weights",
        action=Numbers,
        metavar="W",
        help="add the differences weighted over the visits after the given ones",
    )
    flags.add_argument(
        "--adjust",
        choices=tuple(METHODS),
        help="make one family of the differences of --table or --weights, or else of them all",
    )
    flags.add_argument("--residuals", metavar="FILE", help="write the residuals to a CSV file")
    flags.add_argument("--residual-kind", choices=KINDS, help="(default: response)")


def report_of(result: MmrmResult, args: argparse.Namespace) -> Answer:
    """The JSON always has the whole fit, and a key for each addition."""
    if args.residual_kind and args.residuals is None:
        raise UsageError("--residual-kind needs --residuals FILE.")
    if args.adjust:
        result._require_groups()
    if args.hold or args.observed_margins:
        result = result.margins(
            _held(args.hold or []), ("equal", "observed")[args.observed_margins]
        )
    title, sections = result._report()
    data, added = result.to_dict(), list[Section]()
    if args.table is not None:
        at = -1 if args.table is True else result._metadata.visit_axis.typed(args.table)
        data["table"] = result.table(at, adjust=args.adjust)
        title, sections = data["table"]._report()
    if args.weights or (args.adjust and args.table is None):
        effects = result.contrast(args.weights) if args.weights else result.differences
        effects = effects.adjusted(args.adjust) if args.adjust else effects
        data["contrast" if args.weights else "adjusted"] = effects
        heading, parts = effects._report()
        added += [heading + f", with {args.adjust} for multiplicity" * bool(args.adjust), *parts]
    if args.joint:
        data["joint"] = result.test()
        added.append({"All differences": data["joint"]._words()})
    if args.fixed_effects:
        data["fixed_effects"] = result.fixed_effects
        added += result.fixed_effects._report()[1]
    if args.anova:
        data["anova"] = result.anova()
        heading, parts = data["anova"]._report()
        added += [heading, *parts]
    sections[-2:-2] = added
    if args.residuals is not None:
        sections.append(_write_residuals(result, args))
    return Answer(title, sections, data)


def _held(texts: list[str]) -> dict[str, Any]:
    held: dict[str, Any] = {}
    for name, equals, value in (text.partition("=") for text in texts):
        if not equals or name in held:
            raise UsageError("Give --hold as NAME=VALUE, once for each covariate.")
        held[name] = value
    return held


def _write_residuals(result: MmrmResult, args: argparse.Namespace) -> str:
    path, kind = args.residuals, args.residual_kind or "response"
    columns = residual_columns(*result._residuals(kind))
    write_csv(path, "--residuals", args.file, [columns])
    return f"Wrote {counted(len(columns['residual']), f'{kind} residual')} to {path}."
