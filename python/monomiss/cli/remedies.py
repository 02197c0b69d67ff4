"""The library's messages, with their remedies spelled as flags."""

import ast
import re
import shlex

from monomiss.cli.hypotheses import KINDS
from monomiss.cli.reading import KEYWORDS
from monomiss.errors import Explained, Option, Phrase, Wording

# Remedies that are more than a keyword.
_PHRASES = {
    "Pass each group as its own argument, or make the Sample with group=.": (
        "Name the column of groups with --group."
    ),
    'EqualMeans, Hotelling(pooling="mle") and fit(common="covariance") do.': (
        "equal-means and compare do, as do describe and mcar with --common covariance."
    ),
    "use mcar_test with": "use mcar with",
    "Test each on its own, or use an Equal... hypothesis": (
        "Leave out --group, or use an equal-... hypothesis"
    ),
    "Use EqualMeans() with it, or method=": "Leave out --given, or use method=",
    "call test() with n_resamples=": "pass n_resamples=",
    "corrected=True": "--corrected",
    "Use corrected=False": "Leave it out",
    "missing=[]": "--missing with no code",
    "mean and cov break": "the means and covariances break",
    "Check retention and allocation": "Check --retention and --allocation",
    "pairs repeats": "--pair repeats",
}
_NAMES = {kind.hypothesis.__name__: name for name, kind in KINDS.items()}
_FLAGS = (*KEYWORDS, "given", "method", "control", "pooling", "common", "n_resamples")
_TEXT = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_LITERAL = rf"{_TEXT}|\[(?:{_TEXT}|[^]'\"])*\]|-?\d+(?:,\d{{3}})*(?:\.\d+)?(?:e[-+]\d+)?"
_PYTHON = re.compile(
    rf"(?<!\w)(?:{_TEXT})"  # a user's label, which stays as it is
    rf"|(?<!\S)(?P<keyword>{'|'.join(_FLAGS)})=(?P<value>{_LITERAL})?(?![\w/]|\.\w)"
    rf"|(?<!\S)(?P<hypothesis>{'|'.join(_NAMES)})(?= )"
)


def for_shell(problem: BaseException | str) -> str:
    """The message of an error or a warning, in which gaps="truncate" reads --gaps truncate."""
    if not isinstance(problem, Explained):
        return str(problem)
    return "".join(map(_spelled, problem._phrases))


def _spelled(phrase: Phrase) -> str:
    if isinstance(phrase, Wording):
        return phrase.shell
    if not isinstance(phrase, Option):
        return _rewritten(phrase)
    flag, value = "--" + phrase.name.replace("_", "-"), phrase.value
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


def _rewritten(message: str) -> str:
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    return _PYTHON.sub(_as_flag, message)


def _as_flag(match: re.Match[str]) -> str:
    if match["hypothesis"]:
        return _NAMES[match["hypothesis"]]
    if not match["keyword"]:
        return match[0]
    flag = "--" + match["keyword"].replace("_", "-")
    return f"{flag} {_as_words(match['value'])}" if match["value"] else flag


def _as_words(literal: str) -> str:
    if literal[0] not in "['\"":
        return literal.replace(",", "")
    try:
        value = ast.literal_eval(literal)
    except (SyntaxError, ValueError):
        return literal
    if not isinstance(value, list):
        return shlex.quote(value)
    names = ["..." if item is ... else str(item) for item in value]
    return shlex.join(f'"{name}"' if "," in name else name for name in names)
