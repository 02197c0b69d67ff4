"""The library's messages, with their remedies spelled as flags."""

import shlex

from monomiss.errors import Explained, Option, Phrase, Wording
from monomiss.report.document import escaped


def for_shell(problem: BaseException | str) -> str:
    """The message of an error or a warning, in which gaps="truncate" reads --gaps truncate."""
    phrases = problem._phrases if isinstance(problem, Explained) else [str(problem)]
    return escaped(" ".join("".join(map(_spelled, phrases)).splitlines()))


def _spelled(phrase: Phrase) -> str:
    if isinstance(phrase, Wording):
        return phrase.shell
    if not isinstance(phrase, Option):
        return phrase
    flag, value = "--" + (phrase.spelled or phrase.name).replace("_", "-"), phrase.value
    if value is ... or value is True:
        return flag
    if isinstance(value, dict):
        return " ".join(f"{flag} {shlex.quote(f'{k}={_commas(v)}')}" for k, v in value.items())
    if isinstance(value, list):
        return shlex.join([flag, *map(_commas, value)])
    return shlex.join([flag, str(value)])


def _commas(value: object) -> str:
    """As a list is typed: with commas between its items, and quotes round an item that has one."""
    if isinstance(value, list):
        return ",".join(map(_commas, value))
    text = "..." if value is ... else "" if value is None else str(value)
    return f'"{text}"' if "," in text else text
