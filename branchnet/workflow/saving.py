"""The table of output formats. A format is a function ``write(geometry, path, **options)``."""

import math
from collections.abc import Iterable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from branchnet.errors import InputError, unknown
from branchnet.io.write.files import PathLike, write_together
from branchnet.progress import report

if TYPE_CHECKING:
    import networkx as nx

    from branchnet.geometry.view import Geometry

# Past this many channels, solids and drawings take gigabytes and are written only on request.
MOST_CHANNELS_DRAWN = 50_000


class Format(NamedTuple):
    file_name: str
    module: str
    # It is written by default for networks of up to this many channels.
    default_up_to: float = 0
    function: str = "write"
    # The keys of [export] that it takes.
    options: tuple[str, ...] = ()
    # If the format is a folder: the file by which an earlier one is known, and may be replaced.
    marker: str | None = None


FORMATS = {
    "json": Format("network.json", "io.write.network_json", math.inf),
    "csv": Format("channels.csv", "io.write.channels_csv", math.inf),
    "measured": Format("measured.csv", "io.write.channels_csv", 0, "write_measured"),
    "svg": Format("layout.svg", "io.write.svg", MOST_CHANNELS_DRAWN),
    "stl": Format("lumen.stl", "io.write.stl", MOST_CHANNELS_DRAWN),
    "html": Format("report.html", "plots.report", MOST_CHANNELS_DRAWN),
    "epanet": Format("network.inp", "io.write.epanet"),
    "svzerod": Format("svzerod.json", "io.write.svzerod"),
    "tissue": Format("tissue.stl", "io.write.stl", 0, "write_tissue"),
    "vessels": Format("vessels.stl", "io.write.stl", 0, "write_vessels", ("wall_thickness",)),
    "vtp": Format("centrelines.vtp", "io.write.centrelines", 0, "write_vtp", ("spacing",)),
    "swc": Format("network.swc", "io.write.centrelines", 0, "write_swc", ("spacing",)),
    "chip": Format("chip.stl", "io.write.stl", 0, "write_chip"),
    "mould": Format("mould.stl", "io.write.stl", 0, "write_mould", ("base_thickness",)),
    "3mf": Format("model.3mf", "io.write.three_mf"),
    "dxf": Format("layout.dxf", "io.write.outlines", 0, "write_dxf"),
    "mask": Format("mask.svg", "io.write.outlines", 0, "write_mask"),
    "patches": Format("patches.stl", "io.write.patches", 0, "write", ("extension", "sides")),
    "patches_vtp": Format(
        "patches.vtp", "io.write.patches", 0, "write_vtp", ("extension", "sides")
    ),
    "openfoam": Format(
        "openfoam",
        "io.write.openfoam",
        0,
        "write",
        ("extension", "sides", "cells_per_diameter"),
        "expected.json",
    ),
}
_OPTIONS = sorted({option for entry in FORMATS.values() for option in entry.options})


def folder_for(source: Path) -> Path:
    """Where the results of this file go by default. A stem of dots would leave the folder."""
    return Path("exports", source.stem.rstrip(". ") or "network")


def default_formats(channels: int = 1) -> list[str]:
    return [name for name, entry in FORMATS.items() if channels <= entry.default_up_to]


def formats_of(graph: "nx.DiGraph", usual: list[str]) -> list[str]:
    """Those that its design asks for, or else the usual ones and any that only it has."""
    special = [name for name in ("chip", "measured") if name in graph.graph]
    return graph.graph.get("export", {}).get("formats") or usual + special


def chosen_formats(names: str | Iterable[str]) -> list[str]:
    """Checked format names, from a list or from one string with commas."""
    names = names.split(",") if isinstance(names, str) else names
    chosen = list(dict.fromkeys(name.strip().lower() for name in names if name.strip()))
    if not chosen:
        raise InputError(f"no format is named; choose from {', '.join(FORMATS)}")
    for name in chosen:
        if name not in FORMATS:
            raise unknown("format", name, FORMATS)
    return chosen


def save(
    graph: "nx.DiGraph",
    folder: PathLike,
    formats: str | Iterable[str] | None = None,
    **options: Any,
) -> list[Path]:
    """Write a designed network into `folder`, all files or none, and return their paths.

    `options` are keys of [export], in SI, and replace the design's.
    """
    geometry = _geometry(graph)
    if formats is None:
        formats = formats_of(graph, default_formats(graph.number_of_edges()))
    names = chosen_formats(formats)
    for name in names:
        _require_replaceable(Path(folder, FORMATS[name].file_name), FORMATS[name])
    writers = {
        Path(folder, FORMATS[name].file_name): partial(_write, geometry, name, options)
        for name in names
    }
    return write_together(writers)


def export(graph: "nx.DiGraph", format: str, path: PathLike, **options: Any) -> Path:
    """Write a designed network in one format, to a file or into an existing folder."""
    geometry = _geometry(graph)
    (name,), target = chosen_formats([format]), Path(path)
    if target.is_dir() and not _is_replaceable(target, FORMATS[name]):
        target /= FORMATS[name].file_name
    _require_replaceable(target, FORMATS[name])
    return write_together({target: partial(_write, geometry, name, options)})[0]


def _is_replaceable(folder: Path, entry: Format) -> bool:
    return bool(entry.marker and ((folder / entry.marker).is_file() or not any(folder.iterdir())))


def _require_replaceable(path: Path, entry: Format) -> None:
    if path.is_dir() and not _is_replaceable(path, entry):
        raise InputError(f"{path}: is a folder that branchnet did not write; choose another place")


def _geometry(graph: "nx.DiGraph") -> "Geometry":
    # Importing these late keeps `branchnet --help` quick.
    from branchnet.io.read.domain import geometry_of
    from branchnet.network.schema import require_designed

    require_designed(graph)
    return geometry_of(graph)


def _write(geometry: "Geometry", name: str, options: dict[str, Any], path: Path) -> None:
    for key in options.keys() - _OPTIONS:
        raise unknown("option", key, _OPTIONS)
    entry = FORMATS[name]
    report(f"writing {entry.file_name}")
    given = geometry.graph.graph.get("export", {}) | {
        k: v for k, v in options.items() if v is not None
    }
    write = getattr(import_module(f"branchnet.{entry.module}"), entry.function)
    write(geometry, path, **{key: given[key] for key in entry.options if key in given})
