"""The table of output formats. A format is a module with ``write(graph, path)``."""

from collections.abc import Iterable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from branchnet.errors import InputError, unknown
from branchnet.formats.files import PathLike, write_together

if TYPE_CHECKING:
    import networkx as nx

# Past this many channels, solids and drawings take gigabytes and are written only on request.
MOST_CHANNELS_DRAWN = 50_000


class Format(NamedTuple):
    file_name: str
    module: str
    drawn: bool = False


FORMATS = {
    "json": Format("network.json", "formats.network_json"),
    "csv": Format("channels.csv", "formats.channels_csv"),
    "svg": Format("layout.svg", "formats.svg", drawn=True),
    "stl": Format("lumen.stl", "formats.stl", drawn=True),
    "html": Format("report.html", "plots.report", drawn=True),
}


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
    graph: "nx.DiGraph", folder: PathLike, formats: str | Iterable[str] | None = None
) -> list[Path]:
    """Write a designed network into `folder`, all files or none, and return their paths."""
    _require_designed(graph)
    if formats is None:
        small = graph.number_of_edges() <= MOST_CHANNELS_DRAWN
        formats = [name for name, entry in FORMATS.items() if small or not entry.drawn]
    writers = {
        Path(folder, FORMATS[name].file_name): partial(_write, graph, name)
        for name in chosen_formats(formats)
    }
    return write_together(writers)


def export(graph: "nx.DiGraph", format: str, path: PathLike) -> Path:
    """Write a designed network in one format, to a file or into an existing folder."""
    _require_designed(graph)
    (name,), target = chosen_formats([format]), Path(path)
    if target.is_dir():
        target /= FORMATS[name].file_name
    return write_together({target: partial(_write, graph, name)})[0]


def _require_designed(graph: "nx.DiGraph") -> None:
    from branchnet.network.schema import require_designed  # keeps `branchnet --help` quick

    require_designed(graph)


def _write(graph: "nx.DiGraph", name: str, path: Path) -> None:
    import_module(f"branchnet.{FORMATS[name].module}").write(graph, path)
