"""What a command prints, where one result of the library is not all of it."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from monomiss.report.document import Printable, Section
from monomiss.report.values import plain


@dataclass(frozen=True, repr=False)
class Answer(Printable):
    title: str
    parts: list[Section]
    data: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        return dict(plain(self.data))

    def _report(self) -> tuple[str, list[Section]]:
        return self.title, self.parts


def answer_with(parser: argparse.ArgumentParser, run: Callable[[argparse.Namespace], Any]) -> None:
    """Make `run` the command. What it returns is printed, or with --json its to_dict()."""
    parser.add_argument("--json", action="store_true", help="print one JSON object, for scripts")
    parser.set_defaults(run=run)
