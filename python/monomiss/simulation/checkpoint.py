"""A study's finished cells in a file. docs/checkpoints.md describes the format."""

import contextlib
import dataclasses
import errno
import hashlib
import io
import json
import numbers
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from monomiss.errors import DataError, InputWarning, warn
from monomiss.hypotheses.given import Given
from monomiss.report.paths import quoted, refusal
from monomiss.report.values import listed

FORMAT, VERSION = "monomiss study", 1
_START = json.dumps({"format": FORMAT})[:-1].encode()
_BOM = b"\xef\xbb\xbf"
_CELL = b'{"cell"'
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)  # on some network file systems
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
            f.name.lstrip("_"): (spelled(getattr(value, f.name)), spelled(_default(f)))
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


def _default(field: dataclasses.Field[Any]) -> Any:
    return None if field.default is dataclasses.MISSING else field.default


def text_of(value: Any) -> str:
    return json.dumps(spelled(value), sort_keys=True, separators=(",", ":"))


def digest(value: Any) -> str:
    return hashlib.sha256(text_of(value).encode()).hexdigest()[:16]


class Checkpoint:
    """Lines are only ever added. One that a kill or a full disk tore is completed or left."""

    def __init__(self, path: Path, file: io.FileIO) -> None:
        self._path, self._file = path, file
        self.header: dict[str, Any] | None = None
        self.cells: dict[str, dict[str, Any]] = {}
        file.seek(0)
        start = file.read(len(_START) + len(_BOM)).removeprefix(_BOM)[: len(_START)]
        if not _START.startswith(start):
            raise DataError(f"{quoted(path)} is not a checkpoint of a study. Use another file.")
        file.seek(0)
        text = file.readall().rstrip(b"\0")  # a power cut can leave zeros
        self._size, lines = len(text), text.removeprefix(_BOM).splitlines()
        self._unended = lines[-1] if lines and not text.endswith((b"\n", b"\r")) else b""
        for number, line in enumerate(lines, 1):
            if line.strip() and not _is_torn(line.strip(), _CELL if self.header else _START):
                self._read(number, line)

    def _read(self, number: int, line: bytes) -> None:
        is_first = self.header is None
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
            if is_first and self.header and self.header.get("version", VERSION) != VERSION:
                version = self.header["version"]
            else:
                remedy = (
                    "Use another file" if is_first else "Remove that line to run its cell again"
                )
                place = f"Line {1 if is_first else number} of {quoted(self._path)}"
                raise DataError(f"{place} is damaged. {remedy}.") from None
        if version != VERSION:
            raise DataError(
                f"{quoted(self._path)} has format version {version!r}, and this release reads "
                f"{VERSION}. Upgrade monomiss."
            )

    def require_settings(self, settings: dict[str, Any]) -> None:
        for name, value in settings.items():
            if self.header is not None and self.header.get(name) != value:
                raise self.refusal(_difference(name, self.header.get(name), value))

    def refusal(self, difference: str) -> DataError:
        return DataError(f"{quoted(self._path)} is from other settings. {difference}. {_ANOTHER}")

    def begin(self, settings: dict[str, Any]) -> None:
        """Once everything in the file is known to belong to this study."""
        if self._file.seek(0, os.SEEK_END) > self._size:
            self._file.truncate(self._size)
        if self.header is None:
            self._write(_line({"format": FORMAT, "version": VERSION, **settings}))

    def add(self, record: dict[str, Any]) -> None:
        self._write(_line({**record, "check": digest(record)}))

    def _write(self, line: bytes) -> None:
        """The same settings give the same line, so a torn one can usually be completed."""
        rest = line.removeprefix(self._unended) if line.startswith(self._unended) else b"\n" + line
        self._unended = b""
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            raise DataError(
                f"Cannot write to {quoted(self._path)}: {error.strerror}. The cells that it holds "
                "are safe. Make room or move the file, and call study again to go on from there."
            ) from None


def _is_torn(line: bytes, start: bytes) -> bool:
    """Whether it begins as a line of ours does, and is not whole."""
    if not start.startswith(line[: len(start)]):
        return False
    try:
        json.loads(line)
    except ValueError:
        return True
    return False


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
            if path.exists() and not path.is_file():
                raise OSError(0, "It is not a regular file")
            file = stack.enter_context(io.FileIO(path, "a+"))
            stack.enter_context(_locked(path))
        except OSError as error:
            name = error.filename or path
            reason = refusal(error, name, "Use another path.")
            raise DataError(f"Cannot write to {quoted(name)}. {reason}") from None
        yield Checkpoint(path, file)


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The lock is on a file beside it, so that anyone may read the checkpoint meanwhile."""
    import filelock

    lock = filelock.FileLock(f"{path.resolve()}.lock", timeout=0, fallback_to_soft=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise DataError(
            f"Another process or thread is running a study in {quoted(path)}. Wait for it, or use "
            "another file."
        ) from None
    except PermissionError:
        warn(
            InputWarning(
                f"Cannot write the lock {quoted(lock.lock_file)}, so nothing keeps a second "
                "study out of this checkpoint. Keep it in a folder that you may write to."
            )
        )
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
    try:
        yield
    finally:
        lock.release()
