"""The printed tables, as rows and as the sets of rows that one simulation serves."""

import csv
import zlib
from dataclasses import dataclass
from pathlib import Path

import monomiss as mm

FOLDER = Path(__file__).resolve().parents[2] / "tests" / "published" / "tables"

_SETTING = ("blocks", "counts", "given", "statistic", "cov")
_LEVEL = ("alpha", "level")
_NOT_RESULTS = ("table", *_SETTING, *_LEVEL, "misprint")


def matrix(text, kind=float):
    """'1 2 | 3 4' as [[1, 2], [3, 4]]."""
    return [[kind(item) for item in part.split()] for part in text.split("|")]


@dataclass(frozen=True)
class Row:
    file: str
    line: int
    cells: dict[str, str]  # text, so that the number of printed digits is kept

    def __str__(self):
        groups = [group.strip() for group in self.cells["counts"].split("|")]
        counts = f"{len(groups)} x {groups[0]}" if len(set(groups)) == 1 else self.cells["counts"]
        return (
            f"{self.file}.csv:{self.line} (Table {self.cells['table']}, blocks "
            f"{self.cells['blocks']}, counts {counts}, level {self.level})"
        )

    @property
    def design(self):
        return mm.Design(matrix(self.cells["blocks"], int)[0], matrix(self.cells["counts"], int))

    @property
    def level(self):
        return next(float(self.cells[name]) for name in _LEVEL if name in self.cells)

    @property
    def setting(self):
        """All that a simulation depends on."""
        return ";".join([self.file, *(self.cells.get(name, "") for name in _SETTING)])

    @property
    def columns(self):
        """The names of its results."""
        return [name for name in self.cells if name not in _NOT_RESULTS]

    @property
    def misprints(self):
        named = self.cells["misprint"].split()
        return self.columns if named == ["all"] else named

    def seed(self, seed):
        """Its own seed, so that a part of the replication gives what the whole does."""
        return seed << 32 | zlib.crc32(self.setting.encode())


def read(file):
    with open(FOLDER / f"{file}.csv", newline="", encoding="utf-8") as source:
        return [Row(file, line, cells) for line, cells in enumerate(csv.DictReader(source), 2)]


def cases(file):
    """Lists of the rows that differ only in their level."""
    found = {}
    for row in read(file):
        found.setdefault(row.setting, []).append(row)
    return list(found.values())
