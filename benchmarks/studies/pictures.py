"""The manual's pictures, drawn by the examples on the pages that show them."""

import contextlib
import io
import os
import re
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

ROOT = Path(__file__).resolve().parents[2]
IMAGES = ROOT / "docs" / "images"
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.M | re.S)


def shrink(source, target):
    """To a palette, which keeps white and the greys as they are."""
    with Image.open(source) as picture:
        small = picture.convert("RGB").quantize(128, dither=Image.Dither.NONE)
    small.save(target, optimize=True)


def draw(examples, text):
    namespace = {"__name__": "page"}
    with contextlib.redirect_stdout(io.StringIO()), plt.rc_context({"savefig.dpi": 110}):
        for code in examples:
            exec(code, namespace)
            plt.close("all")
    for picture in sorted(Path().glob("*.png")):
        if f"images/{picture.name}" in text:
            shrink(picture, IMAGES / picture.name)
            print(f"Wrote {IMAGES / picture.name}")


def run():
    plt.switch_backend("agg")
    start = Path.cwd()
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]:
        text = page.read_text(encoding="utf-8")
        examples = EXAMPLE.findall(text)
        if any("savefig" in code for code in examples):
            with tempfile.TemporaryDirectory() as folder:
                os.chdir(folder)
                try:
                    draw(examples, text)
                finally:
                    os.chdir(start)
