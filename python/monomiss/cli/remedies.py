"""The library's messages, with their remedies spelled as flags."""

import shlex
import sys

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
        return " ".join(f"{flag} {_word(f'{k}={_commas(v)}')}" for k, v in value.items())
    if isinstance(value, list):
        return " ".join([flag, *(_word(_commas(item)) for item in value)])
    return f"{flag} {_word(str(value))}"


def _word(text: str) -> str:
    """In quotes if it needs them. The Command Prompt of Windows knows only double ones."""
    word = shlex.quote(text)
    if sys.platform != "win32" or word == text:
        return word
    return '"' + text.replace('"', '\\"') + '"'


def _commas(value: object) -> str:
    """As a list is typed: with commas between its items, and quotes round an item that has one."""
    if isinstance(value, list):
        return ",".join(map(_commas, value))
    text = "..." if value is ... else "" if value is None else str(value)
    return f'"{text}"' if "," in text else text
