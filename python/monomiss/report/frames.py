"""Tables as data frames."""

from typing import Any

import narwhals.stable.v2 as nw

from monomiss._arguments import one_of

_LIBRARIES = {"pandas": "pandas", "polars": "polars", "arrow": "pyarrow", "pyarrow": "pyarrow"}


def frame_of(columns: dict[str, Any], backend: str) -> Any:
    """A list whose items are not all numbers, or all of one kind, becomes text."""
    library: Any = _LIBRARIES[one_of(backend, "backend", tuple(_LIBRARIES))]
    data = {name: alike(v) if isinstance(v, list) else v for name, v in columns.items()}
    try:
        return nw.from_dict(data, backend=library).to_native()
    except ImportError as error:
        raise ImportError(
            f"This needs {library}, which is not installed. Install it, or use another backend."
        ) from error


def alike(values: list[Any]) -> list[Any]:
    kinds = {type(value) for value in values if value is not None}
    if kinds == {int, float}:
        return [value if value is None else float(value) for value in values]
    if len(kinds) <= 1 and kinds <= {int, float, str, bool}:
        return values
    return [str(value) for value in values]
