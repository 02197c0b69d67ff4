"""Chooses the extension module for the best CPU level that this machine runs."""

import importlib
import importlib.util
import os
from typing import TYPE_CHECKING

from monomiss._native import _core_baseline, _portable

portable = _portable

_LEVELS = ("baseline", "avx2", "avx512")

AVAILABLE_LEVELS = tuple(
    level
    for level in _core_baseline.supported_levels()
    if importlib.util.find_spec(f"{__name__}._core_{level}")
)


def _choose_level() -> str:
    ceiling = os.environ.get("MONOMISS_SIMD", "").strip().lower() or _LEVELS[-1]
    if ceiling not in _LEVELS:
        raise ImportError(
            f"MONOMISS_SIMD is {ceiling!r}. Unset it, or set it to one of {', '.join(_LEVELS)}."
        )
    return [level for level in _LEVELS[: _LEVELS.index(ceiling) + 1] if level in AVAILABLE_LEVELS][
        -1
    ]


LEVEL = _choose_level()

if TYPE_CHECKING:
    core = _core_baseline
else:
    core = importlib.import_module(f"{__name__}._core_{LEVEL}")
