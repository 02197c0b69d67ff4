"""Reading a sample from a file."""

import os
import re
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path
from typing import Any

from monomiss.data.files.contents import Contents
from monomiss.data.files.excel import read_excel
from monomiss.data.files.source import FileSource
from monomiss.data.files.text import read_text
from monomiss.data.files.typed import read_parquet, read_statistical
from monomiss.data.frames.long import long_table
from monomiss.data.frames.source import name_list
from monomiss.data.frames.wide import wide_table
from monomiss.data.sample import Sample
from monomiss.data.table import Table
from monomiss.errors import DataError

# A file's first bytes outrank its extension.
_SIGNATURES = {
    b"PK\x03\x04": "Excel",
    b"PAR1\x15": "Parquet",
    b"$FL2": "SPSS",
    b"$FL3": "SPSS",
    b"<stata_dta>": "Stata",
    b"HEADER RECORD*******LIB": "SAS transport",
}
_EXTENSIONS = {
    ".xlsx": "Excel",
    ".xlsm": "Excel",
    ".parquet": "Parquet",
    ".sas7bdat": "SAS",
    ".xpt": "SAS transport",
    ".sav": "SPSS",
    ".zsav": "SPSS",
    ".por": "SPSS portable",
    ".dta": "Stata",
}
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as plain .xlsx",
    b"\x1f\x8b": "compressed, or an R data file. Unpack it, or save it as CSV",
}


def read(
    path: str | os.PathLike[str],
    *,
    columns: Iterable[Hashable] | None = None,
    group: str | None = None,
    subject: str | None = None,
    time: str | None = None,
    value: str | None = None,
    baseline: str | None = None,
    gaps: str = "raise",
    missing: float | str | Iterable[float | str] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> Sample:
    """Read a sample from a text, Excel, Parquet, SAS, SPSS or Stata file.

    The table is long if `subject`, `time` and `value` are given, and wide otherwise. Column
    names match whatever their letter case. Formats other than text need the extra ``cli``.

    Parameters
    ----------
    path : str or path-like
        A local file.
    columns : list, optional
        In a wide table, the variables: by default every column but `group`, provided that all
        look like measurements. In a long table, the times to use, in order: by default all.
    group : str, optional
        The column of group labels.
    subject, time, value : str, optional
        The columns of a long table that say who was measured, when, and with what result.
    baseline : str, optional
        A column of a long table that holds each subject's first measurement.
    gaps : {"raise", "truncate", "drop"}
        What to do with a row that has a value after a missing one: refuse the data, discard
        what follows the gap, or discard the row.
    missing : number, str or list of them, optional
        Codes for a missing measurement, such as -999, besides an empty cell, NA, N/A, NaN,
        #N/A, <NA>, NULL, ``.`` and ``*``. An empty list states that there are none.
    encoding : str, optional
        The code page, such as "cp1252", where the file is not Unicode and does not state it.
    delimiter : str, optional
        The character between the fields of a text file; " " is any run of spaces and tabs.
        By default it is detected.
    decimal : {".", ","}, optional
        The decimal mark of numbers written as text. By default it is detected.
    sheet : str or int, optional
        A worksheet's name, or its position from 0. Needed if several sheets hold data.

    Returns
    -------
    Sample

    Raises
    ------
    DataError
        If the file cannot be read, or could be read in more than one way.

    Examples
    --------
    >>> read("trial.csv", columns=["m0", "m6", "m12"], group="arm")  # doctest: +SKIP
    >>> read("visits.xpt", subject="USUBJID", time="AVISIT", value="AVAL")  # doctest: +SKIP
    """
    table = read_table(
        path,
        columns=columns,
        group=group,
        subject=subject,
        time=time,
        value=value,
        baseline=baseline,
        missing=missing,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        sheet=sheet,
    )
    return Sample._from_table(table, gaps)


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Iterable[Hashable] | None = None,
    group: str | None = None,
    subject: str | None = None,
    time: str | None = None,
    value: str | None = None,
    baseline: str | None = None,
    missing: float | str | Iterable[float | str] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> Table:
    """Do the work of `read`, up to the pattern of missing values."""
    file = _local_path(path)
    _check_marks(delimiter, decimal)
    listed = None if columns is None else name_list(columns)
    roles: dict[str, Hashable | None] = {
        "subject": subject,
        "time": time,
        "value": value,
        "group": group,
        "baseline": baseline,
    }
    is_long = any(name is not None for name in (subject, time, value, baseline))
    wanted = [name for name in roles.values() if name is not None]
    if not is_long:
        wanted += listed or []
    try:
        source = FileSource(_contents(file, wanted, encoding, delimiter, sheet), missing, decimal)
        if is_long:
            return long_table(source, roles, listed, "List them in order, as in columns=[...].")
        return wide_table(source, listed, group)
    except DataError as error:
        # Bytes that were not UTF-8 must not make the message unprintable.
        message = f"{file}: {error}".encode(errors="backslashreplace").decode()
        raise DataError(message) from error.__cause__


def _local_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise DataError(
            f"read takes a file's path, not a {type(path).__name__}. "
            "For a data frame, use Sample.from_frame or Sample.from_long."
        )
    if isinstance(path, str) and re.match(r"[A-Za-z][\w+]+://", path):
        raise DataError("read takes a local file, not a URL. Download the file first.")
    return Path(os.path.expanduser(path))


def _check_marks(delimiter: object, decimal: object) -> None:
    if decimal not in (None, ".", ","):
        raise DataError(f"decimal= must be '.' or ',', not {decimal!r}.")
    if delimiter is not None and (
        not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\r\n'
    ):
        raise DataError(f"delimiter= must be one character, such as ';', not {delimiter!r}.")


def _contents(
    file: Path,
    wanted: Sequence[Any],
    encoding: str | None,
    delimiter: str | None,
    sheet: str | int | None,
) -> Contents:
    data = _bytes(file)
    kind = _format(file, data)
    if sheet is not None and kind != "Excel":
        raise DataError(f"sheet= is for Excel workbooks, but this is a {kind} file. Leave it out.")
    if kind == "text":
        return read_text(data, wanted, encoding, delimiter)
    try:
        if kind == "Excel":
            return read_excel(data, wanted, sheet)
        if kind == "Parquet":
            return read_parquet(data)
        return read_statistical(data, kind, encoding)
    except (DataError, ImportError, MemoryError):
        raise
    except Exception as error:  # each reader has its own ways to fail on a damaged file
        reason = " ".join(str(error).split())
        remedy = "Pass its encoding=" if re.search("encod|decod", reason) else "Export it again"
        raise DataError(f"This is not a readable {kind} file ({reason}). {remedy}.") from error


def _bytes(file: Path) -> bytes:
    try:
        if file.is_dir():
            raise DataError("This is a folder. Name a file in it.")
        data = file.read_bytes()
    except FileNotFoundError:
        raise DataError("There is no such file. Check its name and folder.") from None
    except OSError as error:
        raise DataError(f"The file cannot be opened ({error.strerror}).") from error
    if not data:
        raise DataError("The file is empty. Export it again.")
    return data


def _format(file: Path, data: bytes) -> str:
    for signature, problem in _UNREADABLE.items():
        if data.startswith(signature):
            raise DataError(f"The file is {problem}.")
    by_extension = _EXTENSIONS.get(file.suffix.lower(), "text")
    return next((kind for s, kind in _SIGNATURES.items() if data.startswith(s)), by_extension)
