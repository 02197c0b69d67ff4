"""The rows of a large, regular text file, through Arrow's compiled reader.

It only saves time: whatever it might read differently from `text` is handed back.
"""

import re
from collections.abc import Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from csv import reader
from typing import Any

import numpy as np

from monomiss._extras import require
from monomiss._limits import usable_cores
from monomiss.data.files.cells import MISSING_MARKERS, decimal_evidence
from monomiss.data.files.layout import END_ROWS, Records, answering, columns_in_use, columns_of
from monomiss.data.frames.labels import Category
from monomiss.data.frames.roles import Roles
from monomiss.data.frames.source import Cells, Columns

_MOST_THREADS = 4  # more would only wait for the text to be decoded
_MAYBE_BLANK = re.compile(r"\n[^\w\n]*\n")
_WHOLE_NUMBERS = re.compile(r"((0|-?[1-9][0-9]{0,17})\n)*+")
_NULLS = [form(x) for x in MISSING_MARKERS for form in (str.lower, str.upper)] + ["NaN"]


def read_bulk(
    top: Records, blocks: Iterable[str], roles: Roles, delimiter: str, decimal: str | None
) -> Columns | None:
    """The columns in use, given the header with the first rows, and all rows as blocks of lines."""
    header, *head = top.rows
    used, labels = columns_in_use(header, roles), answering(header, roles.labels())
    if not used or delimiter == " " or set(map(len, head)) != {len(header)}:
        return None
    try:
        arrow, csv = require("pyarrow", "cli"), require("pyarrow.csv", "cli")
    except ImportError:
        return None
    marks = {j: _mark([row[j] for row in head[:200]], delimiter) for j in used if j not in labels}
    decimal = decimal or next(filter(None, marks.values()), ".")
    text = arrow.dictionary(arrow.int32(), arrow.string())
    types = {str(j): arrow.float64() if marks.get(j) == decimal else text for j in used}
    names, chosen = list(map(str, range(len(header)))), {"include_columns": list(types)}
    options = (
        csv.ReadOptions(use_threads=False, block_size=1 << 22, column_names=names),
        csv.ParseOptions(delimiter=delimiter),
        csv.ConvertOptions(column_types=types, null_values=_NULLS, decimal_point=decimal, **chosen),
    )

    def parse(block: str) -> Any:
        data = np.frombuffer(block.encode(errors="surrogateescape").rstrip(b"\n"), np.uint8)
        starts = data[:1].tobytes() + data[np.flatnonzero(data == ord("\n")) + 1].tobytes()
        if not starts.isalnum() and _MAYBE_BLANK.search(f"\n{block.rstrip(chr(10))}\n"):
            return None
        try:
            table = csv.read_csv(arrow.py_buffer(data), *options, arrow.system_memory_pool())
        except ValueError:
            return None
        if len(table) != len(starts) or ('"' in block and block.count('"') % 2):
            return None  # a quotation runs over the end of a line
        return table

    parsed: list[Future[Any]] = []
    last, threads = ["", ""], min(usable_cores(), _MOST_THREADS)
    with ThreadPoolExecutor(threads) as pool:
        for block in blocks:
            behind = len(parsed) - 2 * threads  # waiting for it bounds the text that is held
            if last[1].endswith("\n\n") or (behind >= 0 and parsed[behind].result() is None):
                return None
            parsed.append(pool.submit(parse, block))
            last = [last[1], block]
        if any(each.result() is None for each in parsed):
            return None
        stored = arrow.concat_tables([each.result() for each in parsed]).columns
        size = len(stored[0])
        parsed.clear()  # so that each column is freed once it is converted
        converting = [pool.submit(_checked, stored.pop(0), arrow) for _ in used]
        cells: dict[int, Any] = {j: each.result() for j, each in zip(used, converting, strict=True)}
    if any(column is None for column in cells.values()):
        return None
    tail = "".join(last).rstrip("\n").split("\n")[-END_ROWS:]
    return columns_of(top, delimiter=delimiter)._replace(
        cells=cells.__getitem__,
        rows=np.arange(size) + top.numbers[1],
        tail=list(reader(tail, delimiter=delimiter)),
    )


def _mark(head: Sequence[str], delimiter: str) -> str | None:
    """The decimal mark of a column that starts so, provided that all of it is plain numbers."""
    certain = list(decimal_evidence(head)[0])
    if not certain and delimiter == "," and any(re.fullmatch(r"-?\d\d\d?\.\d+", x) for x in head):
        return "."
    return certain[0] if len(certain) == 1 else None


def _checked(column: Any, arrow: Any) -> Cells | None:
    if column.type == "double":  # Arrow also takes "-nan" for a number
        values = np.concatenate([chunk.to_numpy(zero_copy_only=False) for chunk in column.chunks])
        return values if np.isnan(values).sum() == column.null_count else None
    whole = column.combine_chunks(arrow.system_memory_pool())
    codes, levels = whole.indices.to_numpy(), whole.dictionary.to_numpy(False).tolist()
    joined = "\n".join([*levels, ""])
    if _WHOLE_NUMBERS.fullmatch(joined):
        levels = np.fromstring(joined, np.int64, sep="\n").tolist()
    return None if ' "' in joined else Category(codes, levels)
