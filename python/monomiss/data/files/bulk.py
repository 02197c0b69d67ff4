"""The rows of a large, regular text file, through Arrow's compiled reader.

It only saves time: whatever it might read differently from `text` is handed back.
"""

import re
from collections.abc import Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from monomiss._extras import require
from monomiss._limits import usable_cores
from monomiss.data.files.cells import MISSING, decimal_evidence
from monomiss.data.files.layout import Options, Records, answering, columns_in_use, columns_of
from monomiss.data.frames.labels import Category
from monomiss.data.frames.observations import SUMMARY
from monomiss.data.frames.source import Cells, Columns

_MOST_THREADS = 4  # more would only wait for the text to be decoded
_LONG = 1 << 16  # a stretch without a line end may be part of a field that is too large
_WHOLE_NUMBERS = re.compile(r"((0|-?[1-9][0-9]{0,17})\n)*+")
_NULLS = [form(x) for x in MISSING for form in (str.lower, str.upper)] + ["NaN"]


def read_bulk(top: Records, blocks: Iterable[str], options: Options, sep: str) -> Columns | None:
    """The columns in use, given the header with the first rows, and all rows as blocks of lines."""
    header, *head = top.rows
    used, naming = columns_in_use(header, options)
    labels = options.names("columns", "value", "baseline", "covariates", "varying")
    labels += options.categorical
    if not used or sep == " " or set(map(len, head)) != {len(header)}:
        return None
    try:
        arrow, csv, compute = (require(f"pyarrow{x}", "cli") for x in ("", ".csv", ".compute"))
    except ImportError:
        return None
    numeric = sorted(set(used).difference(answering(header, labels)))
    marks = {j: _mark([row[j] for row in head[:200]], sep) for j in numeric}
    decimal = options.decimal or next(filter(None, marks.values()), ".")
    text = arrow.dictionary(arrow.int32(), arrow.string())
    types = {str(j): arrow.float64() if marks.get(j) == decimal else text for j in used}
    names, chosen = list(map(str, range(len(header)))), {"include_columns": list(types)}
    settings = (
        csv.ReadOptions(use_threads=False, block_size=1 << 23, column_names=names),
        csv.ParseOptions(delimiter=sep),
        csv.ConvertOptions(column_types=types, null_values=_NULLS, decimal_point=decimal, **chosen),
    )
    irregular = _irregular(f"\\x{{{ord(sep):x}}}", naming)

    def parse(block: str) -> Any:
        data = arrow.scalar(block.encode(errors="surrogateescape").rstrip(b"\n"))
        is_long = any("\n" not in block[i - _LONG : i] for i in range(_LONG, len(block), _LONG))
        try:
            if not is_long and not compute.match_substring_regex(data, irregular).as_py():
                return csv.read_csv(data.as_buffer(), *settings, arrow.system_memory_pool())
        except ValueError:
            return None

    parsed: list[Future[Any]] = []
    last, threads = "", min(usable_cores(), _MOST_THREADS)
    with ThreadPoolExecutor(threads) as pool:
        for block in blocks:
            behind = len(parsed) - 2 * threads  # waiting for it bounds the text that is held
            if last.endswith("\n\n") or (behind >= 0 and parsed[behind].result() is None):
                return None
            parsed.append(pool.submit(parse, block))
            last = block
        if any(each.result() is None for each in parsed):
            return None
        stored = arrow.concat_tables([each.result() for each in parsed]).columns
        rows = np.arange(len(stored[0])) + top.numbers[1]
        parsed.clear()  # so that each column is freed once it is converted
        jobs = {j: pool.submit(_checked, stored.pop(0), arrow) for j in used}
        cells: dict[int, Any] = {j: job.result() for j, job in jobs.items()}
    if any(column is None for column in cells.values()):
        return None
    return columns_of(top)._replace(cells=lambda j: cells.get(j, rows), rows=rows)


def _irregular(sep: str, naming: list[int]) -> str:
    """Finds a line that is blank, has a loose quotation mark, or may be marked as a summary."""
    quoted, bare = r'"([^"\n]|"")*', rf'[^"\n{sep}]'
    field = rf'(({quoted}"|{bare}*){sep})'
    marked = (rf'{field}{{{j}}}"?{SUMMARY}("|{sep}|$)' for j in naming)
    loose = rf'{field}*({bare}+"|{quoted}($|"{bare}))'
    return "(?m)^(" + "|".join([r"[^\w\n]*$", loose, *marked]) + ")"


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
    if _WHOLE_NUMBERS.fullmatch(joined := "\n".join([*levels, ""])):
        levels = np.fromstring(joined, np.int64, sep="\n").tolist()
    return Category(codes, levels)
