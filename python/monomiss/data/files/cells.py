"""What a cell's text means: a missing value, a number or a label."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

MISSING = frozenset({"", "na", "n/a", "nan", "#n/a", "<na>", "null", ".", "*"})
UNSAVED = "a formula without a saved result"

# Full-width forms become ASCII. Compatibility normalisation would also turn 10² into 102.
_TYPOGRAPHY = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {
    0x2212: ord("-"),
    0x200B: None,
    0xFEFF: None,
}
_EXPONENT = r"([eE][-+]?[0-9]+)?"
_PLAIN = {
    mark: re.compile(rf"[-+]?(([0-9]+(\{mark}[0-9]*)?|\{mark}[0-9]+){_EXPONENT}|(?i:inf(inity)?))")
    for mark in ".,"
}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}([{other} '’][0-9]{{3}})+(\{mark}[0-9]*)?")
    for mark, other in (".,", ",.")
}


def tidy(cell: Any) -> Any:
    """Remove stray spaces and typography from text; other cells pass unchanged."""
    if isinstance(cell, bytes):
        cell = cell.decode(errors="surrogateescape")
    if not isinstance(cell, str):
        return cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_TYPOGRAPHY))
    return " ".join(cell.replace("\0", "").split())


def is_blank(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell[:1].isalnum() and not tidy(cell)
    return cell is None


def parse_number(text: str, decimal: str) -> float | None:
    """The number that tidy text spells with this decimal mark, or None."""
    if _PLAIN[decimal].fullmatch(text):
        return float(text.replace(",", "."))
    if _GROUPED[decimal].fullmatch(text):
        return float(re.sub(rf"[^-0-9{decimal}]", "", text).replace(",", "."))
    return None


def is_number(cell: Any) -> bool:
    """Whether a cell is a number under either decimal mark."""
    if isinstance(cell, str):
        return any(parse_number(tidy(cell), mark) is not None for mark in ".,")
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def decimal_evidence(texts: Iterable[str]) -> tuple[dict[str, str], dict[str, str]]:
    """Sort numbers by what they show about the decimal mark, keeping an example of each.

    The first result maps a mark to a number that can only be read with it, such as "1,5".
    The second maps a mark to a number like "1,234", where it may also group thousands.
    """
    certain: dict[str, str] = {}
    doubtful: dict[str, str] = {}
    for text in texts:
        if "." in text or "," in text:
            marks = [m for m in ".," if _PLAIN[m].fullmatch(text) or _GROUPED[m].fullmatch(text)]
            if len(marks) == 1:
                certain.setdefault(marks[0], text)
            elif marks:
                doubtful.setdefault("." if "." in text else ",", text)
    return certain, doubtful
