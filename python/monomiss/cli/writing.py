"""Writes a command's table to a CSV file."""

import csv
import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from monomiss.cli.parser import UsageError
from monomiss.errors import DataError

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(path: str, flag: str, data: str, parts: Iterable[dict[str, Any]]) -> None:
    """Each part has the same columns. `data` is the file that was read."""
    if os.path.exists(path) and os.path.exists(data) and os.path.samefile(path, data):
        raise UsageError(f"{flag} would overwrite the data. Name another file.")
    try:
        with open(path, "w", newline="", encoding="utf-8", errors="backslashreplace") as file:
            writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
            for i, columns in enumerate(parts):
                if i == 0:
                    writer.writerow(map(_cell, columns))
                cells = (x.tolist() if isinstance(x, np.ndarray) else x for x in columns.values())
                writer.writerows(zip(*(map(_cell, each) for each in cells), strict=True))
    except OSError as error:
        raise DataError(f"Cannot write {path!r}: {error.strerror}. Name another file.") from None


def _cell(value: Any) -> float | str:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, int | float):
        return float(value) if isinstance(value, float) else value
    text = str(value)
    return "'" * (text.lstrip().startswith(_FORMULA_STARTS) or text[:1] in ("\t", "\r")) + text
