"""OpenFOAM's dictionary syntax. Only our own words and numbers may be written with it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray


def foam_file(name: str, entries: Mapping[str, Any], kind: str = "dictionary") -> str:
    header = {"version": "2.0", "format": "ascii", "class": kind, "object": name}
    return _entries({"FoamFile": header, **entries}, "")


def _entries(entries: Mapping[str, Any], indent: str) -> str:
    return "".join(
        f"{indent}{key}\n{indent}{{\n{_entries(value, indent + '    ')}{indent}}}\n"
        if isinstance(value, Mapping)
        else f"{indent}{key} {foam_value(value)};\n"
        for key, value in entries.items()
    )


def foam_value(value: Any) -> str:
    """
    >>> foam_value([True, (1, 0.5), "word"])
    '(true (1 0.5) word)'
    """
    if isinstance(value, Mapping):
        return "{ " + " ".join(_entries(value, "").split()) + " }"
    if isinstance(value, list | tuple | np.ndarray):
        return f"({' '.join(map(foam_value, value))})"
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else f"{value:.12g}"


def foam_list(values: NDArray[Any]) -> str:
    """Return a long list of numbers, or of rows of them, with an entry on each line.

    >>> foam_list(np.array([[1, 0.5]])).split()
    ['1', '(', '(1', '0.5)', ')']
    """
    number = "%d" if values.dtype.kind == "i" else "%.12g"
    entry = number if values.ndim == 1 else f"({' '.join([number] * values.shape[1])})"
    return (
        f"{len(values)}\n(\n" + f"{entry}\n" * len(values) % tuple(values.ravel().tolist()) + ")\n"
    )
