"""Read a finished OpenFOAM run, and set it beside the prediction."""

import itertools
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from branchnet.errors import InputError
from branchnet.io.read.nested import read_json
from branchnet.io.read.reading import read_text
from branchnet.io.write.files import PathLike
from branchnet.utilities.limits import TABLE_BYTES
from branchnet.utilities.tables import aligned, html_table
from branchnet.utilities.text import quantity

# The mesh's volume is the lumen's within this share, unless snappyHexMesh went astray.
_SAME_VOLUME = 0.02
# A run has settled if no pressure or flow moved by this share in its last tenth.
_SETTLED = 3e-3
# How conda-forge's OpenFOAM names itself. Its simpleFoam misses Poiseuille's law; see docs/cfd.md.
_FAULTY_BUILD = re.compile(r"^Build +: v2412 OPENFOAM=2412 version=v2412$", re.MULTILINE)


class Pair(NamedTuple):
    predicted: float
    computed: float

    @property
    def error(self) -> float:
        """Of the computed value, as a share of the predicted one."""
        return self.computed / self.predicted - 1 if self.predicted else 0.0


@dataclass(frozen=True)
class Comparison:
    """All SI. The pressure drop is from the inlet to the outlets, weighted by their flows."""

    pressure_drop: Pair
    volume: Pair
    # Pumping power plus alpha times volume.
    power: Pair
    # By outlet patch, and by the zone at which each site is measured.
    flows: dict[str, Pair]
    cells: int
    mesh_ok: bool
    converged: bool
    warnings: list[str]

    def _table(self) -> list[list[str]]:
        rows = [("pressure drop", self.pressure_drop, "Pa"), ("volume", self.volume, "m^3")]
        rows.append(("power", self.power, "W"))
        rows += [(f"flow at {patch}", pair, "m^3/s") for patch, pair in self.flows.items()]
        table = [["", "predicted", "computed", "difference"]]
        for name, pair, unit in rows:
            table.append([name, *(quantity(x, unit) for x in pair), f"{pair.error:+.2%}"])
        return table

    def __str__(self) -> str:
        return "\n".join([*aligned(self._table()), f"{self.cells:,} cells"])

    def _repr_html_(self) -> str:
        header, *rows = self._table()
        return html_table(header, rows, self.warnings)


class _Expected(NamedTuple):
    """What a case's expected.json holds."""

    density: float
    alpha: float
    volume: float
    # By patch, its flow and pressure; by site's zone, its flow; and by patch, its results' name.
    patches: dict[str, tuple[float, float]]
    sites: dict[str, float]
    results: dict[str, str]
    inlets: list[str]
    inflow: float
    notes: list[str]


def compare(case: PathLike) -> Comparison:
    """Set an OpenFOAM run beside the prediction, and return the `Comparison`, in SI.

    `case` is a folder in the openfoam format. Raises `InputError` unless its Allrun has finished.

    >>> print(compare("exports/cfd_fork/openfoam"))  # doctest: +SKIP
    """
    folder = Path(case)
    density, alpha, volume, predicted, sites, results, inlets, inflow, warnings = _expected(folder)
    computed = {
        name: (_final(folder, f"flow_{word}"), density * _final(folder, f"pressure_{word}"))
        for name, word in results.items()
    }
    computed |= {name: (abs(computed[name][0]), computed[name][1]) for name in inlets}
    log = read_text(folder / "log.checkMesh", TABLE_BYTES)
    found = re.search(r"^ +cells: +(\d+).*?Total volume = (\S+)\. ", log, re.DOTALL | re.MULTILINE)
    if not found:
        raise InputError(f"{folder / 'log.checkMesh'}: has no mesh; run Allrun again")

    def pumping(ports: dict[str, tuple[float, float]]) -> float:
        return sum(q * p * (1 if name in inlets else -1) for name, (q, p) in ports.items())

    drop = Pair(pumping(predicted) / inflow, pumping(computed) / inflow)
    volumes = Pair(volume, float(found[2]))
    history = _history(folder, "pressure_inlet")
    last = history[-max(len(history) // 10, 2) :]
    converged = density * (max(last) - min(last)) < _SETTLED * abs(drop.computed)
    for name in (*results.values(), *sites):
        last = _history(folder, f"flow_{name}")[-len(last) :]
        converged &= max(last) - min(last) <= _SETTLED * abs(last[-1])
    mesh_ok = "Mesh OK" in log
    if not converged:
        warnings.append("the pressure or the flows had not settled; the flow may be unsteady")
    if not mesh_ok:
        warnings.append("checkMesh found faults; see log.checkMesh")
    if _FAULTY_BUILD.search(log):
        warnings.append(
            "this looks like conda-forge's build of OpenFOAM v2412, which gives 25% too much "
            "pressure drop in a straight pipe; run the case with another build"
        )
    if abs(volumes.error) > _SAME_VOLUME:
        remedy = "raise cells_per_diameter"
        warnings.append(f"the mesh's volume is {volumes.error:+.1%} off the lumen's; {remedy}")
    power = Pair._make(inflow * p + alpha * v for p, v in zip(drop, volumes, strict=True))
    flows = {k: Pair(predicted[k][0], computed[k][0]) for k in predicted if k not in inlets}
    flows |= {k: Pair(flow, abs(_final(folder, f"flow_{k}"))) for k, flow in sites.items()}
    return Comparison(drop, volumes, power, flows, int(found[1]), mesh_ok, converged, warnings)


def _expected(folder: Path) -> _Expected:
    try:
        expected = read_json(folder / "expected.json")
        density, alpha, volume = (float(expected[key]) for key in ("density", "alpha", "volume"))
        predicted = {
            name: (float(p["flow"]), float(p["pressure"]))
            for name, p in expected["patches"].items()
            if re.fullmatch(r"\w+", name)
        }
        sites = {
            name: float(site["flow"])
            for name, site in expected.get("sites", {}).items()
            if re.fullmatch(r"\w+", name)
        }
        # Cases of the first release name their result folders after the patches alone.
        results = {name: expected["patches"][name].get("results", name) for name in predicted}
        if not all(re.fullmatch(r"\w+", word) for word in results.values()):
            raise ValueError
        inlets = list(expected.get("inlets", ["inlet"]))
        inflow = sum(predicted[name][0] for name in inlets)
        warnings = [str(note) for note in expected["notes"]]
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{folder / 'expected.json'}: is damaged; export the case again") from None
    return _Expected(density, alpha, volume, predicted, sites, results, inlets, inflow, warnings)


def _final(folder: Path, name: str) -> float:
    """Return a measured value at the end of the run, or its late mean if it still swings."""
    history = _history(folder, name)
    late = history[-max(len(history) // 3, 1) :]
    mean = math.fsum(late) / len(late)
    crossings = sum((a > mean) != (b > mean) for a, b in itertools.pairwise(late))
    return mean if crossings > 2 else history[-1]


def _history(folder: Path, name: str) -> list[float]:
    """Return a measured value at each iteration of the last run."""
    files = list((folder / "postProcessing" / name).glob("*/surfaceFieldValue*.dat"))
    if not files:
        raise InputError(f"{folder}: has no results; run its Allrun first")
    try:
        path = max(files, key=lambda path: (float(path.parent.name), path.name))
        lines = read_text(path, TABLE_BYTES).splitlines()
        values = [float(line.split()[1]) for line in lines if line[:1].isdigit()]
    except (ValueError, IndexError):
        values = []
    if not values or not math.isfinite(values[-1]):
        raise InputError(f"{folder}: the run diverged or was cut short; see the solver's log")
    return values
