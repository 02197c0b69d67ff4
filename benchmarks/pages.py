"""Writes measured tables into the manual, so that no figure is copied by hand."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(cells) + " |\n" for cells in lines)


def read(page, name):
    """The rows of a table, by their first two cells."""
    lines = _marked(name).search((ROOT / page).read_text(encoding="utf-8"))[2].strip().splitlines()
    rows = [line[2:-2].split(" | ") for line in lines[2:]]
    return {tuple(row[:2]): row for row in rows}


def write(page, name, text):
    """Replaces what stands between <!-- name --> and <!-- end -->."""
    path = ROOT / page
    content, found = _marked(name).subn(
        lambda match: f"{match[1]}\n{text.strip()}\n\n{match[3]}", path.read_text(encoding="utf-8")
    )
    if found != 1:
        raise LookupError(f"{page} must mark one place for {name}.")
    path.write_text(content, encoding="utf-8")


def publish(page, name, header, rows):
    text = markdown(header, list(rows))
    print(f"\n{text}", flush=True)
    write(page, name, text)


def _marked(name):
    return re.compile(rf"(<!-- {re.escape(name)} -->\n)(.*?)(<!-- end -->)", re.DOTALL)
