"""An argument parser whose errors are one line, and the kinds of value that flags take."""

import argparse
import csv
import difflib
import math
import re
import sys
import textwrap
from collections.abc import Sequence
from typing import Any, NoReturn


class UsageError(Exception):
    """The arguments do not make a command."""


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # Without abbreviations, a new flag can never break a script.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options
        )
        # By default argparse takes -1,-2 and -1e3 for flags.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def add_choices(self, title: str, metavar: str) -> "Choices":
        return Choices(
            self.add_subparsers(title=title, metavar=metavar, required=True, prog=self.prog)
        )

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Refuse leftovers here, where the command and its flags are known."""
        parsed, leftovers = super().parse_known_args(args, namespace)
        if leftovers:
            word = leftovers[0].partition("=")[0]
            similar = difflib.get_close_matches(word, list(self._option_string_actions), 1, 0.75)
            hint = f" (did you mean {similar[0]}?)" if similar else ""
            self.error(f"unrecognised argument {leftovers[0]}{hint}")
        return parsed, leftovers

    def error(self, message: str) -> NoReturn:
        if message.startswith("the following arguments are required: FILE"):
            message = "name a data file, before any flag that takes a list"
        message = message.removeprefix("argument ")
        raise UsageError(f"{message[0].upper()}{message[1:]}. See '{self.prog} --help'.")


class Choices:
    """The words that may come next, each with a parser of its own."""

    def __init__(self, subparsers: "argparse._SubParsersAction[Parser]") -> None:
        self._subparsers = subparsers

    def add(self, name: str, summary: str, description: str, epilog: str) -> Parser:
        return self._subparsers.add_parser(
            name, help=summary, description=textwrap.fill(description, 78), epilog=epilog
        )


def examples(*commands: str) -> str:
    """The end of a help text, with long commands folded so that they can be pasted."""
    lines = ["examples:"]
    for command in commands:
        lines.append("  monomiss")
        for piece in re.split(r" (?=--)", command):
            # The two shells of Windows continue a line in different ways.
            if len(lines[-1]) + len(piece) > 75 and sys.platform != "win32":
                lines[-1] += " \\"
                lines.append("     ")
            lines[-1] += f" {piece}"
    return "\n".join(lines)


class _List(argparse.Action):
    """A flag whose values may be separated by spaces or by commas."""

    def __init__(self, option_strings: Sequence[str], dest: str, nargs: str = "+", **options: Any):
        super().__init__(option_strings, dest, nargs, **options)

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        try:
            items = [item for value in values for item in self.split(value)]
            if not items and self.nargs == "+":
                raise argparse.ArgumentTypeError("expected at least one value")
        except (argparse.ArgumentTypeError, csv.Error) as error:
            raise argparse.ArgumentError(self, str(error)) from None
        setattr(namespace, self.dest, self.joined(getattr(namespace, self.dest) or [], items))

    def split(self, value: str) -> list[Any]:
        raise NotImplementedError

    def joined(self, earlier: list[Any], items: list[Any]) -> list[Any]:
        """What the flag holds when it is given again."""
        return earlier + items


class Repeated(argparse.Action):
    """Collects each use in a list, which replaces the default."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: str | None = None) -> None:
        earlier = getattr(namespace, self.dest)
        setattr(namespace, self.dest, [*(earlier if isinstance(earlier, list) else ()), values])


class Names(_List):
    """A name may hold spaces and, inside double quotes, commas."""

    def split(self, value: str) -> list[Any]:
        rows = csv.reader(value.splitlines(), skipinitialspace=True)
        return [name.strip() for row in rows for name in row if name.strip()]


class NameRows(Names):
    """One list for each time that the flag is given."""

    def joined(self, earlier: list[Any], items: list[Any]) -> list[Any]:
        return [*earlier, items]


class Numbers(_List):
    """Semicolons also separate, so that they can mark the rows of a matrix."""

    def split(self, value: str) -> list[Any]:
        return [number(word) for word in re.findall(r"[^\s,;]+", value)]


class NumberRows(Numbers):
    """One list for each time that the flag is given."""

    def joined(self, earlier: list[Any], items: list[Any]) -> list[Any]:
        return [*earlier, items]


def number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number")
    return value


def proportion(text: str) -> float:
    if not 0 < (value := number(text)) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not strictly between 0 and 1")
    return value


def whole(text: str, least: int = 0) -> int:
    """Also from a form such as 1e6."""
    value = int(text) if text.isdecimal() else number(text)
    if value < least or value != int(value):
        raise argparse.ArgumentTypeError(f"{text} is not a whole number of at least {least}")
    return int(value)


def count(text: str) -> int:
    return whole(text, least=1)
