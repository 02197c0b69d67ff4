"""The flags that say how to read a data file. They mirror the keywords of `read`."""

import argparse
import csv
from typing import Any

from monomiss.cli.parser import Names, number
from monomiss.data.files.read import read
from monomiss.data.sample import Sample


def _delimiter(text: str) -> str:
    return "\t" if text in ("tab", r"\t") else text


def _sheet(text: str) -> str | int:
    """Up to two digits are a position; more, such as a year, are a name."""
    return int(text) if text.isdecimal() and len(text) <= 2 else text


def _header(text: str) -> int:
    if text != "none" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is neither a line's number nor 'none'")
    return text != "none" and int(text)


class _Conditions(argparse.Action):
    """COLUMN=VALUE[,VALUE...], in which an empty value is a blank."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        where = getattr(namespace, self.dest) or {}
        for condition in values:
            column, equals, listed = condition.partition("=")
            if not equals or not column.strip():
                raise argparse.ArgumentError(self, f"{condition!r} is not COLUMN=VALUE")
            items = next(csv.reader([" ".join(listed.splitlines())], skipinitialspace=True)) or [""]
            where.setdefault(column.strip(), []).extend(item.strip() or None for item in items)
        setattr(namespace, self.dest, where)


_KEYWORDS: dict[str, dict[str, Any]] = {
    "columns": {
        "action": Names,
        "metavar": "NAME",
        "help": "the variables in time order (default: all that no other flag names); in a long "
        "table, the times to use",
    },
    "group": {"metavar": "NAME", "help": "the column of group labels"},
    "subject": {"metavar": "NAME", "help": "long table: the column that says who was measured"},
    "time": {"metavar": "NAME", "help": "long table: the column that says when"},
    "value": {"metavar": "NAME", "help": "long table: the column of measurements"},
    "baseline": {"metavar": "NAME", "help": "long table: a column with each subject's baseline"},
    "covariates": {
        "action": Names,
        "metavar": "NAME",
        "help": "columns with one value per subject to adjust for: numbers or categories",
    },
    "varying": {
        "action": Names,
        "metavar": "NAME",
        "help": "long table: covariates that change from visit to visit, for the mixed model",
    },
    "event": {
        "metavar": "NAME",
        "help": "the column with the first visit that a subject's intercurrent event affects",
    },
    "reason": {"metavar": "NAME", "help": "the column with the reason for a subject's event"},
    "categorical": {
        "action": Names,
        "metavar": "NAME",
        "help": "the covariates whose numbers stand for categories, such as site codes; or "
        "any column whose look-alike labels, such as Aa and AA, are different",
    },
    "where": {
        "action": _Conditions,
        "nargs": "*",
        "metavar": "COLUMN=VALUE",
        "help": "use only the rows with this value, or with one of several between commas; an "
        "empty value is a blank; alone, it states that every row is an observation",
    },
    "gaps": {
        "choices": ("raise", "truncate", "drop", "keep"),
        "help": "for a row with a value after a missing one: refuse the data, discard what "
        "follows the gap, discard the row, or keep every value (default: keep for mmrm, "
        "sensitivity and test difference, and otherwise raise)",
    },
    "missing": {
        "action": Names,
        "nargs": "*",
        "metavar": "CODE",
        "help": "codes for a missing value, such as -999, besides empty, NA, '.' and the like; "
        "alone, it states that there are none",
    },
    "encoding": {"metavar": "NAME", "help": "the code page, such as cp1252, if not Unicode"},
    "delimiter": {
        "type": _delimiter,
        "metavar": "CHAR",
        "help": "the character between fields, or 'tab' (default: detected)",
    },
    "decimal": {
        "choices": (".", ","),
        "metavar": "MARK",
        "help": "the decimal mark, '.' or ',' (default: detected)",
    },
    "sheet": {"type": _sheet, "help": "a worksheet's name, or its position from 0"},
    "header": {
        "type": _header,
        "metavar": "LINE",
        "help": "the line or row of the column names, from 1, or 'none' (default: detected)",
    },
}
KEYWORDS = tuple(_KEYWORDS)


def add_reading_flags(parser: argparse.ArgumentParser, title: str) -> None:
    flags = parser.add_argument_group(title, "Separate the items of a list by commas or spaces.")
    for keyword, options in _KEYWORDS.items():
        flags.add_argument(f"--{keyword}", **options)


def add_data(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [options]"
    parser.add_argument(
        "file", metavar="FILE", help="a text, Excel, Parquet, SAS, SPSS or Stata file"
    )
    parser.add_argument(
        "--contrasts",
        action="store_true",
        help="analyse the orthonormal contrasts between the variables, for parallel profiles or "
        "repeated-measures sphericity",
    )
    add_reading_flags(parser, "reading the file")


def reading_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `read` that were given."""
    keywords = {name: value for name in KEYWORDS if (value := getattr(args, name)) is not None}
    if "missing" in keywords:
        keywords["missing"] = [_code(text) for text in keywords["missing"]]
    return keywords


def read_data(args: argparse.Namespace, **defaults: Any) -> Sample:
    sample = read(args.file, **(defaults | reading_keywords(args)))
    return sample.contrasts() if args.contrasts else sample


def _code(text: str) -> float | str:
    try:
        return number(text)
    except argparse.ArgumentTypeError:
        return text
