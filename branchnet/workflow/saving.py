"""The table of output formats. A format is a function ``write(geometry, path, **options)``."""

import logging
import math
import os
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple, TypeVar, overload
from weakref import WeakKeyDictionary

from branchnet.errors import InputError, located, unknown
from branchnet.io.own_inputs import input_files_of, inputs_so_far, one_run
from branchnet.io.write.files import PathLike, write_to_stream, write_together
from branchnet.utilities.progress import Cancel, Progress, report, watched
from branchnet.utilities.text import in_units

if TYPE_CHECKING:
    import networkx as nx

    from branchnet.geometry.view import Geometry

# Past this many channels, solids and drawings take gigabytes and are written only on request.
MOST_CHANNELS_DRAWN = 50_000
Stream = TypeVar("Stream", bound=IO[Any])
_LOGGED: "WeakKeyDictionary[nx.Graph, list[str]]" = WeakKeyDictionary()
_log = logging.getLogger(__name__)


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
    # What it needs of a network besides its sizes: "flows", "places", or both.
    needs: tuple[str, ...] = ("places",)


_SURFACE, _CASE = ("extension", "sides"), ("extension", "sides", "cells_per_diameter")
_FLOWS, _BOTH = ("flows",), ("flows", "places")
_VOXELS = ("voxel_size",)
FORMATS = {
    "json": Format("network.json", "io.write.network_json", math.inf, needs=()),
    "csv": Format("channels.csv", "io.write.channels_csv", math.inf, needs=_FLOWS),
    "branches": Format("branches.csv", "io.write.channels_csv", 0, "write_branches", needs=()),
    "outlets": Format("outlets.csv", "io.write.channels_csv", 0, "write_outlets", needs=_FLOWS),
    "measured": Format("measured.csv", "io.write.channels_csv", 0, "write_measured"),
    "svg": Format("layout.svg", "io.write.svg", MOST_CHANNELS_DRAWN),
    "stl": Format("lumen.stl", "io.write.stl", MOST_CHANNELS_DRAWN),
    "html": Format("report.html", "plots.report", MOST_CHANNELS_DRAWN, needs=_BOTH),
    "epanet": Format("network.inp", "io.write.epanet", needs=_FLOWS),
    "svzerod": Format("svzerod.json", "io.write.svzerod", needs=_FLOWS),
    "tissue": Format("tissue.stl", "io.write.stl", 0, "write_tissue"),
    "vessels": Format("vessels.stl", "io.write.stl", 0, "write_vessels", ("wall_thickness",)),
    "vtp": Format("centrelines.vtp", "io.write.centrelines", 0, "write_vtp", ("spacing",)),
    "vmtk": Format("vmtk.vtp", "io.write.centrelines", 0, "write_vmtk", ("spacing",)),
    "swc": Format("network.swc", "io.write.centrelines", 0, "write_swc", ("spacing",)),
    "xcavate": Format("xcavate.txt", "io.write.xcavate", 0, "write", ("spacing",)),
    "xcavate_ends": Format("xcavate_inlet_outlet.txt", "io.write.xcavate", 0, "write_ends"),
    "voxels": Format("voxels.tif", "io.write.voxels", 0, "write", _VOXELS),
    "voxel_ports": Format("voxels_ports.tif", "io.write.voxels", 0, "write_with_ports", _VOXELS),
    "voxel_labels": Format("voxels_labels.json", "io.write.voxels", 0, "write_labels", _VOXELS),
    "oxygen": Format("oxygen.vti", "io.write.volumes", 0, "write_oxygen", needs=_BOTH),
    "field": Format("field.vtu", "io.write.field", needs=_BOTH),
    "chip": Format("chip.stl", "io.write.stl", 0, "write_chip"),
    "mould": Format("mould.stl", "io.write.stl", 0, "write_mould", ("base_thickness",)),
    "3mf": Format("model.3mf", "io.write.three_mf"),
    "dxf": Format("layout.dxf", "io.write.outlines", 0, "write_dxf"),
    "mask": Format("mask.svg", "io.write.outlines", 0, "write_mask"),
    "mask_2": Format("mask_2.svg", "io.write.outlines", 0, "write_lower_mask"),
    "mask_3": Format("mask_3.svg", "io.write.outlines", 0, "write_third_mask"),
    "step": Format("model.step", "io.write.step"),
    "patches": Format("patches.stl", "io.write.patches", 0, "write", _SURFACE),
    "patches_vtp": Format("patches.vtp", "io.write.patches", 0, "write_vtp", _SURFACE),
    "msh": Format("volume.msh", "io.write.msh", 0, "write", _SURFACE),
    "openfoam": Format("openfoam", "io.write.openfoam", 0, "write", _CASE, "expected.json", _BOTH),
}
OPTIONS = sorted({option for entry in FORMATS.values() for option in entry.options})


def folder_for(source: Path) -> Path:
    """Return the default folder for a file's results. A stem of dots must not escape it."""
    return Path("exports", source.stem.rstrip(". ") or "network")


def default_formats(channels: int = 1) -> list[str]:
    return [name for name, entry in FORMATS.items() if channels <= entry.default_up_to]


def formats_of(graph: "nx.DiGraph", usual: list[str]) -> list[str]:
    """Return the formats that a design asks for, or the usual ones that suit it and its own."""
    from branchnet.network.schema import has_flows, has_places

    has = {"flows": has_flows(graph), "places": has_places(graph)}
    usual = [name for name in usual if all(has[need] for need in FORMATS[name].needs)]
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
    graph: "nx.Graph",
    folder: PathLike,
    formats: str | Iterable[str] | None = None,
    *,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
    **options: Any,
) -> list[Path]:
    """Write a network in several formats: all of them, or none if one fails.

    Args:
        graph: A design, or any graph that `simulate` takes.
        folder: Where the files go. It is made if it is missing.
        formats: Names from docs/formats.md, in a list or with commas. The default is the design's.
        progress, cancel: As in `design`.
        options: Keys of a design file's [export], in place of the design's. Also the conditions
            that the graph lacks, as `simulate` takes them: `fluid`, `inlet_flow`, `inlet_pressure`
            and the like; and a `domain`, its `tissue` and a `waveform`, as a `Design` takes them.

    Returns the paths. Raises `InputError` if a format does not suit, or cannot be written.

    >>> import branchnet as bn
    >>> fork = bn.design_network([0, 0], [[3, 1], [3, -1]], 1e-6, "water", alpha=1000)
    >>> [path.name for path in save(fork, "fork", "json,csv")]
    ['network.json', 'channels.csv']
    """
    chosen = None if formats is None else chosen_formats(formats)
    with watched(progress, cancel), _sparing_inputs(graph):
        has_conditions = any(x is not None and key not in OPTIONS for key, x in options.items())
        geometry, options = prepare_geometry(graph, options, OPTIONS)
        usual = default_formats(graph.number_of_edges())
        if "given" in graph.graph and not ("power" in graph.graph or has_conditions):
            # Another program's network, as it was read, is by default only stored and drawn.
            usual = [name for name in usual if "flows" not in FORMATS[name].needs]
        chosen = chosen or chosen_formats(formats_of(geometry.graph, usual))
        return write_formats(geometry, folder, chosen, options)


def write_formats(
    geometry: "Geometry", folder: PathLike, names: list[str], options: dict[str, Any]
) -> list[Path]:
    """Do the writing of `save`, for a geometry whose graph is known to be sound and fresh."""
    paths = {name: Path(folder, FORMATS[name].file_name) for name in names}
    with _sparing_inputs(geometry.graph):
        return _write_all(geometry, _add_companions(geometry, paths), options)


@overload
def export(graph: "nx.Graph", format: str, path: PathLike, **options: Any) -> Path: ...


@overload
def export(graph: "nx.Graph", format: str, path: Stream, **options: Any) -> Stream: ...


def export(
    graph: "nx.Graph",
    format: str,
    path: PathLike | IO[Any],
    *,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
    **options: Any,
) -> Path | IO[Any]:
    """Write a network in one format, and return the path or the file object.

    Args:
        format: A name from docs/formats.md.
        path: The file to write, an existing folder to write it in, or an open file object.
        graph, progress, cancel, options: As in `save`, which also says what is raised.

    >>> import branchnet as bn
    >>> fork = bn.design_network([0, 0], [[3, 1], [3, -1]], 1e-6, "water", alpha=1000)
    >>> export(fork, "svg", "fork.svg").name
    'fork.svg'
    """
    (name,) = chosen_formats([format])
    with watched(progress, cancel), _sparing_inputs(graph):
        geometry, options = prepare_geometry(graph, options, OPTIONS)
        if not isinstance(path, str | os.PathLike):
            if FORMATS[name].marker:
                raise InputError(
                    f"{name} is a folder of files, which a stream cannot hold; name one"
                )
            write = partial(_write, geometry, name, options)
            write_to_stream(path, FORMATS[name].file_name, write)
            return path
        target = Path(path)
        if target.is_dir() and not _is_replaceable(target, FORMATS[name]):
            target /= FORMATS[name].file_name
        return _write_all(geometry, _add_companions(geometry, {name: target}), options)[0]


def prepare_geometry(
    graph: "nx.Graph", keywords: Mapping[str, Any], own: Iterable[str] = ()
) -> tuple["Geometry", dict[str, Any]]:
    """Return the graph's geometry under the conditions among a function's `keywords`.

    Also return those keywords that are the function's `own`.
    """
    # Importing these late keeps `branchnet --help` quick.
    from branchnet.io.read.domain import geometry_of
    from branchnet.results.conditions import split_conditions
    from branchnet.results.refreshing import refresh

    conditions, options = split_conditions(keywords, own)
    fresh = refresh(graph, conditions)
    if fresh is not graph:
        _log_new_warnings(graph, fresh.graph["warnings"])
    return geometry_of(fresh), options


def _log_new_warnings(graph: "nx.Graph", warnings: list[str]) -> None:
    """The caller cannot see the copy that has these, so each is logged, once for each graph."""
    known = {*_LOGGED.get(graph, ()), *map(str, graph.graph.get("warnings", ()))}
    for warning in warnings:
        if warning not in known:
            _log.warning("%s", warning)
    _LOGGED[graph] = warnings


def choose_options(geometry: "Geometry", name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that a format takes: the caller's, or else those of the design."""
    given = geometry.graph.graph.get("export", {}) | dict(options)
    return {key: given[key] for key in FORMATS[name].options if key in given}


def _write_all(geometry: "Geometry", paths: dict[str, Path], options: dict[str, Any]) -> list[Path]:
    for name, path in paths.items():
        _require_replaceable(path, FORMATS[name])
    return write_together({paths[k]: partial(_write, geometry, k, options) for k in paths})


def _add_companions(geometry: "Geometry", paths: dict[str, Path]) -> dict[str, Path]:
    """Beside its first file X-CAVATE needs a second, and a chip a mask for each lower layer.

    Voxels need the table of their labels, and those of a tissue a second stack for their ports.
    """
    companions = [("xcavate", "xcavate_ends", "inlet_outlet")]
    layers = geometry.graph.graph.get("chip", {}).get("layers", 1)
    companions += [("mask", f"mask_{k}", str(k)) for k in (2, 3) if k <= layers]
    if "voxels" in paths and geometry.has_round_tubes and geometry.tissue:
        companions.append(("voxels", "voxel_ports", "ports"))
    paths = paths | {
        second: paths[first].with_stem(f"{paths[first].stem}_{ending}")
        for first, second, ending in companions
        if first in paths
    }
    if stack := paths.get("voxels") or paths.get("voxel_ports"):
        paths["voxel_labels"] = stack.with_name(f"{stack.stem.removesuffix('_ports')}_labels.json")
    return paths


def _sparing_inputs(graph: "nx.DiGraph") -> AbstractContextManager[object]:
    """Protect the files that the command has read, and those that the graph was designed from."""
    return one_run({*inputs_so_far(), *input_files_of(graph)})


def _is_replaceable(folder: Path, entry: Format) -> bool:
    return bool(entry.marker and ((folder / entry.marker).is_file() or not any(folder.iterdir())))


def _require_replaceable(path: Path, entry: Format) -> None:
    if path.is_dir() and not _is_replaceable(path, entry):
        raise InputError(f"{path}: is a folder that branchnet did not write; choose another place")


def require_needs(geometry: "Geometry", name: str) -> None:
    """Refuse a network that lacks the flows or the places which this format needs."""
    from branchnet.network.schema import require_flows

    entry = FORMATS[name]
    with located(f"the format {name}"):
        if "flows" in entry.needs:
            require_flows(geometry.graph)
        if "places" in entry.needs:
            geometry.require_places()


def _write(geometry: "Geometry", name: str, options: dict[str, Any], path: Path) -> None:
    require_needs(geometry, name)
    entry = FORMATS[name]
    report(f"writing {entry.file_name}")
    write = getattr(import_module(f"branchnet.{entry.module}"), entry.function)
    with in_units(geometry.graph.graph.get("units")):
        write(geometry, path, **choose_options(geometry, name, options))
