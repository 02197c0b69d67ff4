"""Writes a command's table to a CSV file."""

import csv
import io
import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from monomiss.cli.parser import UsageError
from monomiss.errors import DataError
from monomiss.report.paths import quoted, refusal

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(path: str, flag: str, data: str, parts: Iterable[dict[str, Any]]) -> None:
    """Each part has the same columns and labels. `data` is the file that was read."""
    if os.path.exists(path) and os.path.exists(data) and os.path.samefile(path, data):
        raise UsageError(f"{flag} would overwrite the data. Name another file.")
    try:
        with open(path, "w", newline="", encoding="utf-8", errors="backslashreplace") as file:
            for i, columns in enumerate(parts):
                text = io.StringIO()
                writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
                if i == 0:
                    writer.writerow(map(_cell, columns))
                cells = (x.tolist() if isinstance(x, np.ndarray) else x for x in columns.values())
                writer.writerows(zip(*(map(_cell, each) for each in cells), strict=True))
                if i == 0 and not text.getvalue().isascii():
                    file.write("\ufeff")  # without this mark, Excel misreads UTF-8
                file.write(text.getvalue())
    except OSError as error:
        reason = refusal(error, path, "Name another file.")
        raise DataError(f"Cannot write {quoted(path)}. {reason}") from None


def _cell(value: Any) -> float | str:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, int | float):
        return float(value) if isinstance(value, float) else value
    text = str(value)
    return "'" * (text.lstrip().startswith(_FORMULA_STARTS) or text[:1] in ("\t", "\r")) + text
