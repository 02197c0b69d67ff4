"""Paths in messages, and why the system refused one."""

import errno
import os
import sys

from monomiss.report.document import escaped

_ESCAPES = "\a\b\t\n\v\f\r"  # what a backslash makes of the first letter of a name


def quoted(path: str | os.PathLike[str]) -> str:
    """As it is typed, where repr would double the backslashes."""
    return f"'{escaped(os.fspath(path))}'"


def refusal(error: OSError, path: str | os.PathLike[str], remedy: str) -> str:
    """The cause and what to do about it, with `remedy` where nothing better is known."""
    if os.path.isdir(path):  # Windows only denies permission
        return "This is a folder. Name a file in it."
    if any(mark in os.fspath(path) for mark in _ESCAPES):
        return (
            "There is no such file, and its path has a control character. In Python, write a path "
            r'with backslashes as r"C:\trial\new.csv".'
        )
    if error.errno == errno.ENOENT:
        return "There is no such file or folder. Check the path."
    if sys.platform == "win32" and error.errno == errno.EACCES:
        return (
            "Permission is denied. If the file is open in Excel or another program, close it "
            f"there. Otherwise {remedy[0].lower()}{remedy[1:]}"
        )
    return f"{error.strerror or error}. {remedy}"
