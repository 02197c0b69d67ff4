"""The text of a formula in R's notation, as terms. It is parsed, and never evaluated."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from monomiss._cache import cached
from monomiss._extras import require
from monomiss.errors import DataError, Option, Phrase

_NAME = r"\s*([\w.]+)\s*"
_STRUCTURE = re.compile(rf"(^|\+){_NAME}\({_NAME}\|(?:{_NAME}/)?{_NAME}\)\s*(?=[-+]|$)")
_CALL = re.compile(r"[\w.]+\s*[(\[][^)\]]*[)\]]*|\{[^}]*\}?")
_WORD = re.compile(r"`([^`]+)`|%in%|[\d.]+(?![\w.])|([\w.]+)")  # its groups are names
_QUOTED = "_quoted_"  # with a number, it stands for a name in backticks
_MOST_TERMS = 10_000  # that the parser may have to write out


class Repeats(NamedTuple):
    """A term of R's mmrm, such as us(visit | group / subject)."""

    structure: str
    visit: str
    group: str | None
    subject: str


class Formula(NamedTuple):
    mean: str
    """The right-hand side, without `repeats`."""
    terms: tuple[tuple[str, ...], ...]
    """Each is a product of names, and the intercept has none."""
    outcome: str | None
    repeats: Repeats | None

    def respelled(self, spelling: Callable[[str], str]) -> "Formula":
        """With each name replaced, also in the terms that it takes away."""

        def replaced(word: re.Match[str]) -> str:
            name = word[1] or word[2]
            return f"`{spelling(name)}`" if name else word[0]

        return self._replace(terms=parsed(_WORD.sub(replaced, self.mean)).terms)


def parsed(text: Any) -> Formula:
    if not isinstance(text, str) or not text.strip():
        example = Option("formula", "group * visit")
        raise DataError("The formula must be text, as in ", example, f"; got {text!r:.60}.")
    return _parsed(text)


@cached(lambda formula: 200 * len(formula.terms))
def _parsed(text: str) -> Formula:
    quoted = list(dict.fromkeys(re.findall("`([^`]+)`", text)))
    bare = re.sub("`([^`]+)`", lambda found: f"{_QUOTED}{quoted.index(found[1])}", text)

    def spelled(part: str, mark: str = "") -> str:
        return re.sub(rf"{_QUOTED}(\d+)", lambda found: mark + quoted[int(found[1])] + mark, part)

    def refusal(*phrases: Phrase) -> DataError:
        return DataError(f"The formula {text!r:.200} ", *phrases)

    left, _, right = (part.strip() for part in " ".join(bare.split()).rpartition("~"))
    repeats = None
    if found := _STRUCTURE.search(right):
        names: Any = (name and spelled(name) for name in found.groups()[1:])
        repeats = Repeats(*names)
        right = (right[: found.start()] + right[found.end() :]).strip(" +") or "1"
    if "|" in right:
        raise refusal(
            "has a term with a bar that cannot be used. There are no random effects: leave it out "
            "and use ",
            Option("structure"),
            ', in which "cs" is a random intercept, or write one term such as us(visit | subject).',
        )
    if call := _CALL.search(f"{left} ~ {right}"):
        raise refusal(
            f"has the call {spelled(call[0], '`')}, but a formula is never evaluated. Add that as "
            "a column of the data, and name the column. For numbers that are categories, use ",
            Option("categorical"),
            " on reading. A name with brackets or spaces goes in backticks.",
        )
    if not re.fullmatch(r"[\w.]*", left):
        raise refusal("must have only the outcome's name before the ~. Leave that side out.")
    if _most_terms(right) > _MOST_TERMS:
        raise refusal("has too many terms. Use fewer products, or a lower power.")
    terms = _terms(right)
    if terms is None:
        raise refusal(
            "cannot be read. Join names with +, : and *, as in group * visit + age, and put a name "
            "with spaces or signs in backticks."
        )
    if not terms:
        raise refusal('has no terms. Use "1" for one mean.')
    terms = [tuple(map(spelled, term)) for term in terms]
    return Formula(spelled(right, "`"), tuple(terms), spelled(left) or None, repeats)


def _most_terms(text: str) -> int:
    """Roughly: they double with each factor of a * b * c, and (a + b)^3 is multiplied out."""
    powers = re.findall(r"\(([^()]*)\)\s*(?:\^|\*\*)\s*(\d{1,9})", text)
    sizes = [(1 + base.count("+")) ** min(int(power), 20) for base, power in powers]
    return int(max(sizes + [2 ** (1 + part.count("*")) for part in text.split("+")]))


def _terms(text: str) -> list[tuple[str, ...]] | None:
    """None unless they are all products of names."""
    parser = require("formulaic.parser", "formula").DefaultFormulaParser()
    errors = require("formulaic.errors", "formula")
    if not re.fullmatch(r"(?:[\w.\s()+*:/^-]|%in%)+", text):
        return None
    try:
        found = [term.factors for term in parser.get_terms(text).root]
    except (errors.FormulaicError, SyntaxError, TypeError, ValueError, RecursionError):
        return None
    factors = [factor for term in found for factor in term if factor.expr != "1"]
    if any(factor.eval_method.value != "lookup" for factor in factors):
        return None
    return [tuple(factor.expr for factor in term if factor.expr != "1") for term in found]
