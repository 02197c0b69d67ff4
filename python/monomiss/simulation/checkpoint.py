"""A study's finished cells in a file. docs/studies.md describes the format."""

import contextlib
import dataclasses
import fcntl
import hashlib
import json
import numbers
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from monomiss.errors import DataError
from monomiss.hypotheses.given import Given
from monomiss.report.values import listed

FORMAT, VERSION = "monomiss study", 1
_START = json.dumps({"format": FORMAT})[:-1].encode()
_CELL = b'{"cell"'
_ANOTHER = "Use another file for this study, or the settings that made this one."


def spelled(value: Any) -> Any:
    """A setting in the types of JSON, the same in every process and release.

    A dataclass leaves out the fields that have their defaults, so that it may gain more.
    """
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, numbers.Real):
        if not isinstance(value, numbers.Integral) and not np.isfinite(float(value)):
            return str(value)
        return int(value) if value == int(value) else float(value)  # type: ignore[call-overload]
    if isinstance(value, Mapping):
        return {str(key): spelled(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [spelled(item) for item in value]
    if isinstance(value, Given):
        return spelled([value.values, value.labels])
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = {
            f.name.lstrip("_"): (spelled(getattr(value, f.name)), f.default)
            for f in dataclasses.fields(value)
        }
        stated = {
            name: own for name, (own, default) in fields.items() if own not in (default, None)
        }
        return {"type": type(value).__name__, **stated}
    if hasattr(value, "to_dict"):
        return spelled(value.to_dict())
    if callable(value):
        return getattr(getattr(value, "func", value), "__name__", type(value).__name__)
    if " at 0x" in repr(value) or isinstance(value, set | frozenset):
        raise DataError(
            f"A {type(value).__name__} has no lasting name, so it cannot seed a cell. Put a name "
            "in the grid, and look the object up in the scenario."
        )
    return str(value)


def text_of(value: Any) -> str:
    return json.dumps(spelled(value), sort_keys=True, separators=(",", ":"))


def digest(value: Any) -> str:
    return hashlib.sha256(text_of(value).encode()).hexdigest()[:16]


class Checkpoint:
    """Lines are only ever added, each in one write, so a kill can tear only the last."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self._path, self._file = path, file
        self.header: dict[str, Any] | None = None
        self.cells: dict[str, dict[str, Any]] = {}
        file.seek(0)
        start = file.read(len(_START) + 3).removeprefix(b"\xef\xbb\xbf")[: len(_START)]
        if not _START.startswith(start):
            raise DataError(f"{str(path)!r} is not a checkpoint of a study. Use another file.")
        file.seek(0)
        *lines, last = file.read().split(b"\n")
        self._keep, self._ending = file.tell(), b""
        with contextlib.suppress(ValueError):  # an editor may have taken the last line's end
            json.loads(last)
            lines, last, self._ending = [*lines, last], b"", b"\n"
        self._keep -= len(last)
        for number, line in enumerate(lines, 1):
            if line.strip():
                self._read(number, line)
        torn = last.strip(b"\0 \t\r")[: len(_CELL)]  # a power cut can leave zeros
        if self.header is not None and not _CELL.startswith(torn):
            self._read(len(lines) + 1, last)

    def _read(self, number: int, line: bytes) -> None:
        try:
            record = json.loads(line)
            if self.header is None:
                self.header, version = record, record["version"]
                int(record["seed"], 16)
            else:
                version = VERSION
                if record.pop("check") != digest(record):
                    raise ValueError
                self.cells[text_of(record["cell"])] = record
        except (ValueError, KeyError, TypeError, AttributeError):
            if number == 1 and self.header and self.header.get("version", VERSION) != VERSION:
                version = self.header["version"]
            else:
                remedy = (
                    "Use another file" if number == 1 else "Remove that line to run its cell again"
                )
                raise DataError(
                    f"Line {number} of {str(self._path)!r} is damaged. {remedy}."
                ) from None
        if version != VERSION:
            raise DataError(
                f"{str(self._path)!r} has format version {version!r}, and this release reads "
                f"{VERSION}. Upgrade monomiss."
            )

    def require_settings(self, settings: dict[str, Any]) -> None:
        for name, value in settings.items():
            if self.header is not None and self.header.get(name) != value:
                raise self.refusal(_difference(name, self.header.get(name), value))

    def refusal(self, difference: str) -> DataError:
        return DataError(f"{str(self._path)!r} is from other settings. {difference}. {_ANOTHER}")

    def begin(self, settings: dict[str, Any]) -> None:
        """Once everything in the file is known to belong to this study."""
        self._file.truncate(self._keep)
        self._write(self._ending)
        if self.header is None:
            self._write(_line({"format": FORMAT, "version": VERSION, **settings}))

    def add(self, record: dict[str, Any]) -> None:
        self._write(_line({**record, "check": digest(record)}))

    def _write(self, line: bytes) -> None:
        self._file.write(line)
        self._file.flush()
        os.fsync(self._file.fileno())


def _difference(name: str, stored: Any, wanted: Any) -> str:
    if name == "seed":
        return "It has another rng"
    if name != "tests" or not isinstance(stored, dict):
        return f"It has another {name}: {stored!r:.300}, not {wanted!r:.300}"
    if set(stored) != set(wanted):
        return f"It has other tests: {listed(map(repr, stored))}, not {listed(map(repr, wanted))}"
    changed = next(test for test in wanted if stored[test] != wanted[test])
    return f"It has another hypothesis or method for the test {changed!r}"


def _line(record: dict[str, Any]) -> bytes:
    return json.dumps(record, allow_nan=False).encode() + b"\n"


@contextlib.contextmanager
def opened(path: str | os.PathLike[str] | None) -> Iterator[Checkpoint | None]:
    if path is None:
        yield None
        return
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"checkpoint must be a file's path; got {path!r:.60}.")
    path = Path(path).expanduser()
    with contextlib.ExitStack() as stack:
        try:
            file = stack.enter_context(path.open("a+b"))
        except OSError as error:
            raise DataError(
                f"Cannot write to {str(path)!r}: {error.strerror}. Use another path."
            ) from None
        try:
            # Forked workers would inherit the lock of flock(), and keep it after a kill.
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise DataError(
                f"Another process is running a study in {str(path)!r}. Wait for it, or use "
                "another file."
            ) from None
        except OSError:  # a file system without locks
            pass
        yield Checkpoint(path, file)
