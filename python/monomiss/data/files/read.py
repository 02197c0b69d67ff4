"""Reading a sample from a file."""

import io
import os
import re
from collections.abc import Hashable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from monomiss.data.files.excel import read_excel
from monomiss.data.files.layout import Options
from monomiss.data.files.source import FileInput
from monomiss.data.files.text import read_text
from monomiss.data.files.typed import read_parquet, read_statistical
from monomiss.data.frames.long import long_table
from monomiss.data.frames.source import Columns
from monomiss.data.frames.wide import wide_table
from monomiss.data.sample import Sample
from monomiss.data.table import Table
from monomiss.errors import DataError, Option
from monomiss.report.document import escaped
from monomiss.report.paths import refusal

# Each format's first bytes, which outrank its extensions, and pyreadstat's name for it.
_FORMATS: dict[str, tuple[Any, str, str]] = {
    "Excel": (b"PK\x03\x04", ".xlsx .xlsm", ""),
    "Parquet": (b"PAR1\x15", ".parquet", ""),
    "SAS": (b"\0" * 12 + b"\xc2\xea\x81\x60", ".sas7bdat", "sas7bdat"),
    "SAS transport": (b"HEADER RECORD*******LIB", ".xpt", "xport"),
    "SPSS": ((b"$FL2", b"$FL3"), ".sav .zsav", "sav"),
    "SPSS portable": ((), ".por", "por"),
    "Stata": (b"<stata_dta>", ".dta", "dta"),
}
_COMPRESSED = re.compile(b"\x1f\x8b|BZh91AY|\xfd7zXZ|\\(\xb5/\xfd|7z\xbc\xaf|PK\x03\x04")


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
    varying: str | Iterable[str] | None = None,
    categorical: str | Iterable[str] | None = None,
    where: Mapping[str, Any] | None = None,
    event: str | None = None,
    reason: str | None = None,
    gaps: str = "raise",
    missing: float | str | Iterable[float | str] | Mapping[Any, Any] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    header: int | None = None,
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
    group, subject, time, value, baseline, covariates, varying, where, event, reason, gaps
        As for `Sample.from_frame` and `Sample.from_long`.
    categorical : str or list of str, optional
        The covariates whose numbers stand for categories, such as site codes; or any column of
        labels in which look-alikes, such as ``Aa`` and ``AA``, are different.
    missing : number, str, list or dict, optional
        Codes for a missing measurement, such as -999, besides an empty cell, NA, N/A, NaN,
        ``#N/A``, ``<NA>``, NULL, ``.`` and ``*``. An empty list states that there are none.
        A dict gives the codes column by column.
    encoding : str, optional
        The code page, such as "cp1252", where the file is not Unicode and does not state it.
    delimiter : str, optional
        The character between the fields of a text file; " " is any run of spaces and tabs.
        By default it is detected.
    decimal : {".", ","}, optional
        The decimal mark of numbers written as text. By default it is detected.
    sheet : str or int, optional
        A worksheet's name, or its position from 0. Needed if several sheets hold data.
    header : int or False, optional
        The line or worksheet row of the column names, counted from 1. By default it is detected.
        False states that there is none; the columns are then called 1, 2 and so on.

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


def read_table(path: str | os.PathLike[str], **keywords: Any) -> Table:
    """Do the work of `read`, up to the pattern of missing values."""
    file, options = _local_path(path), Options(**keywords)
    try:
        with _opened(file) as stream:
            source = FileInput(_columns(stream, _format(stream, file.suffix), options), options)
        return long_table(source) if options.is_long else wide_table(source)
    except OSError as error:
        reason = refusal(error, file, "Check that you may read it, or read a copy.")
        raise DataError(f"{escaped(str(file))}: {reason}") from error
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


def _columns(file: BinaryIO, kind: str, options: Options) -> Columns:
    if options.sheet is not None and kind != "Excel":
        raise DataError(Option("sheet"), f" is for Excel workbooks, not {kind} files.")
    if kind == "text":
        return read_text(file, options)
    if options.header is not None and kind != "Excel":
        raise DataError(Option("header"), f" is for text and workbooks, not {kind} files.")
    try:
        if kind == "Excel":
            return read_excel(file, options)
        # Compiled readers ignore Ctrl-C, but a thread that is left behind stops with its file.
        reader = read_parquet if kind == "Parquet" else partial(read_statistical, _FORMATS[kind][2])
        job = (pool := ThreadPoolExecutor(1)).submit(reader, file, options)
        pool.shutdown(wait=False)
        while not wait([job], timeout=0.1).done:  # on Windows, so does a wait without an end
            pass
        return job.result()
    except (DataError, ImportError, MemoryError, PermissionError):
        raise
    except Exception as error:  # each reader has its own ways to fail on a damaged file
        fault = f"This is not a readable {kind} file ({' '.join(str(error).split())}). "
        if re.search("encod|decod", str(error)):
            raise DataError(
                fault, "Export it as UTF-8, or pass ", Option("encoding"), "."
            ) from error
        raise DataError(fault, "Export it again.") from error


def _opened(file: Path) -> BinaryIO:
    return file.open("rb") if file.is_file() else io.BytesIO(file.read_bytes())  # as for a pipe


def _format(file: BinaryIO, suffix: str) -> str:
    start = file.read(4096)
    file.seek(0)
    if not start:
        raise DataError("The file is empty. Export it again.")
    if start.startswith(b"\xd0\xcf\x11\xe0") or b"opendocument" in start[:80]:
        raise DataError("The workbook is .xls, .ods or password-protected. Save it as plain .xlsx.")
    named = [kind for kind, own in _FORMATS.items() if suffix.lower() in own[1].split()]
    is_workbook = "Excel" in named or re.search(rb"\[Content_Types]|xl/|_rels/|docProps/", start)
    if _COMPRESSED.match(start) and not is_workbook:
        raise DataError("The file is compressed, or an R data file. Unpack it, or save it as CSV.")
    signed = [kind for kind, own in _FORMATS.items() if start.startswith(own[0])]
    return [*signed, *named, "text"][0]
