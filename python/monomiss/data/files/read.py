"""Reading a sample from a file."""

import io
import os
import re
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any, BinaryIO

from monomiss.data.files.excel import read_excel
from monomiss.data.files.source import FileInput
from monomiss.data.files.text import read_text
from monomiss.data.files.typed import read_parquet, read_statistical
from monomiss.data.frames.long import long_table
from monomiss.data.frames.roles import Roles
from monomiss.data.frames.source import Columns
from monomiss.data.frames.wide import wide_table
from monomiss.data.sample import Sample
from monomiss.data.table import Table
from monomiss.errors import DataError, Option
from monomiss.report.document import escaped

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
_COMPRESSED = (
    b"\x1f\x8b",
    b"BZh91AY",
    b"\xfd7zXZ",
    b"\x28\xb5\x2f\xfd",
    b"7z\xbc\xaf",
    b"PK\x03\x04",
)


def read(
    path: str | os.PathLike[str],
    *,
    columns: Iterable[Hashable] | None = None,
    group: str | None = None,
    subject: str | None = None,
    time: str | None = None,
    value: str | None = None,
    baseline: str | None = None,
    covariates: str | Iterable[str] | None = None,
    categorical: str | Iterable[str] | None = None,
    where: Mapping[str, Any] | None = None,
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
        In a wide table, the variables: by default every column that no other argument names, if
        all look like measurements. In a long table, the times to use, in order: by default all.
    group : str, optional
        The column of group labels.
    subject, time, value : str, optional
        The columns of a long table that say who was measured, when, and with what result.
    baseline : str, optional
        A column of a long table that holds each subject's first measurement.
    covariates : str or list of str, optional
        Columns with one value per subject to adjust for: numbers, booleans or categories.
    categorical : str or list of str, optional
        The covariates whose numbers stand for categories, such as site codes.
    where : dict, optional
        Uses only the rows in which each column named has the value given, or one of a list of
        values. None stands for a blank. Reports count the rows left out.
    gaps : {"raise", "truncate", "drop", "keep"}
        What to do with a row that has a value after a missing one: refuse the data, discard
        what follows the gap, or discard the row. ``"keep"`` keeps every value, for the analyses
        that can use gaps: `mmrm`, `sensitivity`, `fit` and `mcar_test`.
    missing : number, str or list of them, optional
        Codes for a missing measurement, such as -999, besides an empty cell, NA, N/A, NaN,
        ``#N/A``, ``<NA>``, NULL, ``.`` and ``*``. An empty list states that there are none.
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
    keywords = {name: given for name, given in locals().items() if name != "gaps"}
    return Sample._from_table(read_table(**keywords), gaps)


def read_table(
    path: str | os.PathLike[str],
    *,
    missing: Any = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    **names: Any,
) -> Table:
    """Do the work of `read`, up to the pattern of missing values."""
    file, roles = _local_path(path), Roles(**names)
    _check_options(encoding, delimiter, decimal)
    try:
        with _opened(file) as stream:
            kind = _format(stream, file.suffix)
            if sheet is not None and kind != "Excel":
                raise DataError(Option("sheet"), f" is for Excel workbooks, not {kind} files.")
            if kind == "text":
                columns = read_text(stream, roles, encoding, delimiter, decimal)
            else:
                columns = _read_binary(stream, kind, roles, encoding, sheet)
        source = FileInput(columns, missing, decimal)
        return (long_table if roles.is_long else wide_table)(source, roles)
    except DataError as error:
        phrases = (escaped(x) if isinstance(x, str) else x for x in (f"{file}: ", *error._phrases))
        raise DataError(*phrases) from error.__cause__


def _local_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise DataError(
            f"read takes a file's path, not a {type(path).__name__}. "
            "For a data frame, use Sample.from_frame or Sample.from_long."
        )
    if isinstance(path, str) and re.match(r"[A-Za-z][\w+]+://", path):
        raise DataError("monomiss reads a local file, not a URL. Download the file first.")
    return Path(os.path.expanduser(path))


def _check_options(encoding: Any, delimiter: object, decimal: object) -> None:
    try:
        "a".encode("utf-8" if encoding is None else encoding)
    except (LookupError, TypeError, ValueError):
        raise DataError(Option("encoding", encoding), " is unknown. Try utf-8 or cp1252.") from None
    if decimal not in (None, ".", ","):
        raise DataError(Option("decimal"), f" must be '.' or ',', not {decimal!r}.")
    if delimiter is not None and not (
        isinstance(delimiter, str) and re.fullmatch('[^"\r\n]', delimiter)
    ):
        raise DataError(Option("delimiter"), f" must be one character, not {delimiter!r}.")


def _read_binary(
    file: BinaryIO, kind: str, roles: Roles, encoding: str | None, sheet: str | int | None
) -> Columns:
    try:
        if kind == "Excel":
            return read_excel(file, roles, sheet)
        if kind == "Parquet":
            return read_parquet(file, roles, encoding)
        return read_statistical(file, kind, roles, encoding)
    except (DataError, ImportError, MemoryError):
        raise
    except Exception as error:  # each reader has its own ways to fail on a damaged file
        fault = f"This is not a readable {kind} file ({' '.join(str(error).split())}). "
        if re.search("encod|decod", str(error)):
            raise DataError(fault, "Pass its ", Option("encoding"), ".") from error
        raise DataError(fault, "Export it again.") from error


def _opened(file: Path) -> BinaryIO:
    try:
        return file.open("rb") if file.is_file() else io.BytesIO(file.read_bytes())  # as for a pipe
    except FileNotFoundError:
        raise DataError("There is no such file. Check its name and folder.") from None
    except IsADirectoryError:
        raise DataError("This is a folder. Name a file in it.") from None
    except OSError as error:
        raise DataError(f"The file cannot be opened ({error.strerror}).") from error


def _format(file: BinaryIO, suffix: str) -> str:
    start = file.read(4096)
    file.seek(0)
    if not start:
        raise DataError("The file is empty. Export it again.")
    if start.startswith(b"\xd0\xcf\x11\xe0") or b"opendocument" in start[:80]:
        raise DataError("The workbook is .xls, .ods or password-protected. Save it as plain .xlsx.")
    kind = _EXTENSIONS.get(suffix.lower(), "text")
    is_workbook = kind == "Excel" or re.search(rb"\[Content_Types]|xl/|_rels/|docProps/", start)
    if start.startswith(_COMPRESSED) and not is_workbook:
        raise DataError("The file is compressed, or an R data file. Unpack it, or save it as CSV.")
    return next((found for s, found in _SIGNATURES.items() if start.startswith(s)), kind)
