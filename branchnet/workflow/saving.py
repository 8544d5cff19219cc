"""The table of output formats. A format is a function ``write(geometry, path, **options)``."""

import math
from collections.abc import Iterable
from contextlib import AbstractContextManager
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from branchnet.errors import InputError, unknown
from branchnet.io.own_inputs import inputs_so_far, one_run
from branchnet.io.write.files import PathLike, write_together
from branchnet.utilities.progress import Cancel, Progress, report, watched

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


_SURFACE, _CASE = ("extension", "sides"), ("extension", "sides", "cells_per_diameter")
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
    "vmtk": Format("vmtk.vtp", "io.write.centrelines", 0, "write_vmtk", ("spacing",)),
    "swc": Format("network.swc", "io.write.centrelines", 0, "write_swc", ("spacing",)),
    "xcavate": Format("xcavate.txt", "io.write.centrelines", 0, "write_xcavate", ("spacing",)),
    "voxels": Format("voxels.tif", "io.write.volumes", 0, "write_voxels", ("voxel_size",)),
    "oxygen": Format("oxygen.vti", "io.write.volumes", 0, "write_oxygen"),
    "chip": Format("chip.stl", "io.write.stl", 0, "write_chip"),
    "mould": Format("mould.stl", "io.write.stl", 0, "write_mould", ("base_thickness",)),
    "3mf": Format("model.3mf", "io.write.three_mf"),
    "dxf": Format("layout.dxf", "io.write.outlines", 0, "write_dxf"),
    "mask": Format("mask.svg", "io.write.outlines", 0, "write_mask"),
    "mask_2": Format("mask_2.svg", "io.write.outlines", 0, "write_lower_mask"),
    "step": Format("model.step", "io.write.step"),
    "patches": Format("patches.stl", "io.write.patches", 0, "write", _SURFACE),
    "patches_vtp": Format("patches.vtp", "io.write.patches", 0, "write_vtp", _SURFACE),
    "msh": Format("volume.msh", "io.write.msh", 0, "write", _SURFACE),
    "openfoam": Format("openfoam", "io.write.openfoam", 0, "write", _CASE, "expected.json"),
}
# These need sizes alone, so they also take another program's network.
_FOR_ANY = ("json", "svg", "stl", "3mf", "vessels", "patches", "patches_vtp", "msh")
_OPTIONS = sorted({option for entry in FORMATS.values() for option in entry.options})


def folder_for(source: Path) -> Path:
    """Return the default folder for a file's results. A stem of dots must not escape it."""
    return Path("exports", source.stem.rstrip(". ") or "network")


def default_formats(channels: int = 1) -> list[str]:
    return [name for name, entry in FORMATS.items() if channels <= entry.default_up_to]


def formats_of(graph: "nx.DiGraph", usual: list[str]) -> list[str]:
    """Return the formats that a design asks for, or the usual ones and any only it has."""
    if "given" in graph.graph:
        return [name for name in usual if name in _FOR_ANY]
    special = [name for name in ("chip", "measured") if name in graph.graph]
    return graph.graph.get("export", {}).get("formats") or usual + special


def chosen_formats(names: str | Iterable[str]) -> list[str]:
    """Check format names, given in a list or in one string with commas."""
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
    *,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
    **options: Any,
) -> list[Path]:
    """Write a designed network in several formats: all of them, or none if one fails.

    Args:
        graph: A designed network.
        folder: Where the files go. It is made if it is missing.
        formats: Names from docs/formats.md, in a list or with commas. The default is the design's.
        progress, cancel: As in `design`.
        options: Keys of a design file's [export], in SI, in place of the design's.

    Returns the paths. Raises `InputError` if a format does not suit, or cannot be written.

    >>> import branchnet as bn
    >>> fork = bn.design_network([0, 0], [[3, 1], [3, -1]], 1e-6, "water", alpha=1000)
    >>> [path.name for path in save(fork, "fork", "json,csv")]
    ['network.json', 'channels.csv']
    """
    geometry = _geometry(graph)
    if formats is None:
        formats = formats_of(graph, default_formats(graph.number_of_edges()))
    paths = {name: Path(folder, FORMATS[name].file_name) for name in chosen_formats(formats)}
    paths = _with_lower_mask(graph, paths)
    for name, path in paths.items():
        _require_replaceable(path, FORMATS[name])
    with watched(progress, cancel), _sparing_inputs(graph):
        return write_together({paths[k]: partial(_write, geometry, k, options) for k in paths})


def export(
    graph: "nx.DiGraph",
    format: str,
    path: PathLike,
    *,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
    **options: Any,
) -> Path:
    """Write a designed network in one format, and return the path.

    Args:
        format: A name from docs/formats.md.
        path: The file to write, or an existing folder to write it in.
        graph, progress, cancel, options: As in `save`, which also says what is raised.

    >>> import branchnet as bn
    >>> fork = bn.design_network([0, 0], [[3, 1], [3, -1]], 1e-6, "water", alpha=1000)
    >>> export(fork, "svg", "fork.svg").name
    'fork.svg'
    """
    geometry = _geometry(graph)
    (name,), target = chosen_formats([format]), Path(path)
    if target.is_dir() and not _is_replaceable(target, FORMATS[name]):
        target /= FORMATS[name].file_name
    _require_replaceable(target, FORMATS[name])
    paths = _with_lower_mask(graph, {name: target})
    with watched(progress, cancel), _sparing_inputs(graph):
        return write_together({paths[k]: partial(_write, geometry, k, options) for k in paths})[0]


def _with_lower_mask(graph: "nx.DiGraph", paths: dict[str, Path]) -> dict[str, Path]:
    """A chip of two layers has a second mask, beside the first."""
    if "mask" not in paths or graph.graph.get("chip", {}).get("layers") != 2:
        return paths
    return paths | {"mask_2": paths["mask"].with_stem(f"{paths['mask'].stem}_2")}


def _sparing_inputs(graph: "nx.DiGraph") -> AbstractContextManager[object]:
    """Protect the files that the command has read, and those that the graph was designed from."""
    return one_run({*inputs_so_far(), *getattr(graph, "input_files", ())})


def _is_replaceable(folder: Path, entry: Format) -> bool:
    return bool(entry.marker and ((folder / entry.marker).is_file() or not any(folder.iterdir())))


def _require_replaceable(path: Path, entry: Format) -> None:
    if path.is_dir() and not _is_replaceable(path, entry):
        raise InputError(f"{path}: is a folder that branchnet did not write; choose another place")


def _geometry(graph: "nx.DiGraph") -> "Geometry":
    # Importing these late keeps `branchnet --help` quick.
    from branchnet.io.read.domain import geometry_of
    from branchnet.results.refreshing import refresh

    return geometry_of(refresh(graph))


def _write(geometry: "Geometry", name: str, options: dict[str, Any], path: Path) -> None:
    for key in options.keys() - _OPTIONS:
        raise unknown("option", key, _OPTIONS)
    if "given" in geometry.graph.graph and name not in _FOR_ANY:
        raise InputError(
            f"the format {name} needs a design's flows; another program's network takes "
            f"{', '.join(_FOR_ANY)}"
        )
    entry = FORMATS[name]
    report(f"writing {entry.file_name}")
    given = geometry.graph.graph.get("export", {}) | {
        k: v for k, v in options.items() if v is not None
    }
    write = getattr(import_module(f"branchnet.{entry.module}"), entry.function)
    write(geometry, path, **{key: given[key] for key in entry.options if key in given})
