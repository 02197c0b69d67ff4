"""The order of time labels, as people mean it. Where it cannot be known, it is not guessed."""

import datetime
import itertools
import re
from collections.abc import Sequence
from typing import Any

from monomiss.data.frames.labels import listing
from monomiss.errors import DataError, InputWarning, Option, warn

ARM_SUFFIX = re.compile(r"_arm_\d+$| \(Arm \d+: .*\)$")  # of an event in REDCap

# Visits without a number. Those up to the baseline also have a place among numbered visits.
_STAGES = (
    r"screen(ing)?",
    r"run ?in",
    r"base ?(line)?|bl|before|pre ?(test|treatment|dose|op|intervention)?",
    r"mid ?(test|treatment)?|during",
    r"after|end of treatment|eot|post ?(test|treatment|dose|op|intervention)?",
    r"follow ?up|fu",
)
_BASELINE = 2

# Each unit's spellings, and its least and greatest length in minutes.
_DAY = 1440
_UNITS = {
    "minute": (r"min(ute)?s?", 1, 1),
    "hour": (r"h|hrs?|hours?", 60, 60),
    "day": (r"d|days?", _DAY, _DAY),
    "week": (r"w|wks?|weeks?", 7 * _DAY, 7 * _DAY),
    "month": (r"mos?|mths?|months?", 30 * _DAY, 31 * _DAY),
    "year": (r"y|yrs?|years?", 364 * _DAY, 366 * _DAY),
}
# In "cycle 2 day 1", the first number outranks the second.
_NESTING = ("period", "cycle", "c", "year", "month", "week", "day", "hour", "minute")
# Beside these words, a larger number need not be a later time.
_MISLEADING = {"before", "prior", "pre", "predose", "ago", "minus", "to", "until", "am", "pm"}
_TIME_WORD = re.compile(r"(?<![a-z])(hour|day|week|wk|month|year|visit|vis|time|cycle)s?(?![a-z])")
_JOINED = re.compile(r"[^\W\d]-\d")

_NUMBER = re.compile(r"(?:(?<![\d.])-)?(?:\d+(?:\.\d+|,\d{1,2}(?!\d))?|(?<![^\W\d])\.\d+)")
_NUMERIC_DATE = re.compile(r"\d+([-/.])\d+\1\d+")
_DATE_FORMATS = (
    *(
        mark.join(fields)
        for mark in "/.-"
        for year in ("%Y", "%y")
        for fields in (("%d", "%m", year), ("%m", "%d", year), (year, "%m", "%d"))
    ),
    *("%d%b%Y", "%d%b%y", "%d-%b-%Y", "%d-%b-%y", "%d %b %Y", "%d %B %Y", "%b %d, %Y"),
    *("%B %d, %Y", "%b %Y", "%B %Y", "%Y-%m", "%m/%Y"),
)


def time_order(labels: Sequence[Any]) -> list[int] | None:
    """The positions of the labels from earliest to latest, or None if that is not certain."""
    if len(labels) < 2:
        return list(range(len(labels)))
    if not any(isinstance(label, str) for label in labels):
        midnight = datetime.datetime.fromisoformat
        return _ranking([midnight(str(x)) if type(x) is datetime.date else x for x in labels])
    texts = [re.sub("[−–]", "-", ARM_SUFFIX.sub("", str(x)).strip().casefold()) for x in labels]
    stages = {i: stage for i, text in enumerate(texts) if (stage := _stage(text)) is not None}
    named = _ranking(list(stages.values()), list(stages))
    others = [i for i in range(len(texts)) if i not in stages]
    if named is None or not others:
        return named
    if any(stage > _BASELINE for stage in stages.values()):
        return None  # "post" may come before or after "month 6"
    keys = _time_keys([texts[i] for i in others])
    numbered = None if keys is None else _ranking(keys, others)
    if keys is None or numbered is None:
        return None
    # The baseline is time zero: it follows screening and any negative time.
    negative = sum(isinstance(key, tuple) and key[0] < 0 for key in keys)
    early = sum(stage < _BASELINE for stage in stages.values())
    order = named[:early] + numbered[:negative] + named[early:] + numbered[negative:]
    # "day-7" may precede the baseline, so it follows only if the labels came in that order.
    signed = all(_JOINED.search(texts[i]) and not re.match("v|time", texts[i]) for i in others)
    return None if named and signed and order != sorted(order) else order


def contradiction(labels: Sequence[Any], are_times: bool = False) -> str | None:
    """Whether an order is wrong by way of the "alphabet", or otherwise against its "numbers"."""

    def rises(texts: list[str]) -> bool:
        order = time_order(texts) or []
        return order == sorted(order)

    given = list(map(str, labels))
    texts = [text.casefold() for text in given]
    numbered = [text for text in given if re.search(r"\d", text)]
    if len(numbered) > 1 and all(map(_JOINED.search, numbered)) and rises(numbered[::-1]):
        return None  # "day-14, day-7" counts down
    timed = any(_TIME_WORD.search(text) or _stage(text) is not None for text in texts)
    timed |= are_times and not re.search("[a-z]{3}", " ".join(texts))
    alphabetical = (timed or len(texts) > 2) and (texts == sorted(texts) or given == sorted(given))
    if alphabetical and not (rises(given) and rises(numbered)):
        return "alphabet"
    return "numbers" if timed and not rises(numbered) else None


def check_order(labels: list[Any], stated: bool, are_times: bool = False) -> list[str]:
    """Refuse an order that contradicts the labels or, if it was stated, warn and note it."""
    if not contradiction(labels, are_times):
        return []
    fault = f"The order {listing(labels)} contradicts the labels themselves"
    right = Option("columns", [labels[i] for i in time_order(labels) or ()] or [...])
    if not stated:
        raise DataError(f"{fault}. Pass ", right, " or, if it is meant, list them in that order.")
    note = f"{fault}, but was used as stated."
    warn(InputWarning(note, " If it is not the order of time, pass ", right, "."))
    return [note]


def _ranking(keys: Sequence[Any], positions: Sequence[int] | None = None) -> list[int] | None:
    """Positions sorted by key, or None if two keys tie or cannot be compared."""
    try:
        order = sorted(range(len(keys)), key=keys.__getitem__)
    except TypeError:
        return None
    if any(keys[a] == keys[b] for a, b in itertools.pairwise(order)):
        return None
    return order if positions is None else [positions[i] for i in order]


def _stage(text: str) -> int | None:
    words = re.sub(r"[\s_-]+", " ", text).removesuffix(" visit")
    return next((i for i, stage in enumerate(_STAGES) if re.fullmatch(stage, words)), None)


def _time_keys(texts: list[str]) -> Sequence[Any] | None:
    if all(re.fullmatch(r"-?\d+(:[0-5]?\d){1,2}", text) for text in texts):  # hours may exceed 24
        hours = [sum(abs(float(x)) / 60**i for i, x in enumerate(t.split(":"))) for t in texts]
        return [-x if text[0] == "-" else x for x, text in zip(hours, texts, strict=True)]
    readings = all(sum(map(str.isdigit, text)) > 2 for text in texts) and _date_readings(texts)
    if readings:  # 01/02/2024 has two readings, which may still agree on the order
        orders = [_ranking(dates) for dates in readings]
        return readings[0] if all(order == orders[0] for order in orders) else None
    if any(_NUMERIC_DATE.search(text) for text in texts):
        return None
    return _number_keys(texts)


def _date_readings(texts: list[str]) -> list[list[datetime.datetime]]:
    """The labels as dates, once for every format that fits them all."""
    readings = []
    for form in (None, *_DATE_FORMATS):
        try:
            if form is not None:
                readings.append([datetime.datetime.strptime(text, form) for text in texts])
            elif all("-" in text for text in texts):
                return [[datetime.datetime.fromisoformat(text.upper()) for text in texts]]
        except ValueError:
            continue
    return readings


def _number_keys(texts: list[str]) -> list[tuple[float, ...]] | None:
    # A hyphen joins in "week-2, week-10", but is a minus in "day-7, day0, day7".
    joined = [bool(_JOINED.search(text)) for text in texts]
    if all(joined):
        texts = [re.sub(r"(?<=[^\W\d])-", " ", text) for text in texts]
    elif any(joined) and any(re.search(r"\s\d", text) for text in texts):
        return None
    numbers = [tuple(float(n.replace(",", ".")) for n in _NUMBER.findall(text)) for text in texts]
    wordings = [tuple(map(_unit, re.findall(r"[^\W\d_]+|[<>≤≥]", text))) for text in texts]
    counts = set(map(len, numbers))
    if len(counts) > 1 or 0 in counts or any(_MISLEADING.intersection(w) for w in wordings):
        return None
    if len(set(wordings)) > 1:
        return _durations(numbers, wordings) if counts == {1} else None
    rising = all(
        a <= b
        for earlier, later in itertools.pairwise(sorted(numbers))
        for a, b in zip(earlier, later, strict=True)
    )
    nested = wordings[0] == tuple(word for word in _NESTING if word in wordings[0])
    return numbers if rising or (nested and counts == {len(wordings[0])}) else None


def _unit(word: str) -> str:
    return next((unit for unit, (forms, *_) in _UNITS.items() if re.fullmatch(forms, word)), word)


def _durations(
    numbers: list[tuple[float, ...]], wordings: list[tuple[str, ...]]
) -> list[tuple[float, ...]] | None:
    """Keys for labels in mixed units, unless two of them could be the same time."""
    if any(len(wording) != 1 for wording in wordings):
        return None
    units = [wording[0] for wording in wordings]
    if not {"hour", "minute"}.intersection(units):
        units = ["month" if unit == "m" else unit for unit in units]
    if not all(unit in _UNITS for unit in units):
        return None
    spans = [
        tuple(sorted(number * length for length in _UNITS[unit][1:]))
        for (number,), unit in zip(numbers, units, strict=True)
    ]
    for (a, a_unit), (b, b_unit) in itertools.pairwise(sorted(zip(spans, units, strict=True))):
        if a_unit != b_unit and a[1] >= b[0]:
            return None
    return spans
