"""Read a finished OpenFOAM run, and set it beside the prediction."""

import re
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from branchnet.cfd.flow import STEPS_A_PERIOD
from branchnet.errors import InputError
from branchnet.io.read.nested import read_json
from branchnet.io.read.reading import read_text
from branchnet.io.write.files import PathLike
from branchnet.utilities.arrays import Floats, positive_number
from branchnet.utilities.limits import TABLE_BYTES
from branchnet.utilities.tables import aligned, html_table
from branchnet.utilities.text import percentage, quantity

# The mesh's volume is the lumen's within this share, unless the mesh is too coarse for it.
_SAME_VOLUME = 0.02
# A run has settled if no pressure or flow moved by this share in its last tenth.
_SETTLED = 3e-3
# A pulse has settled if no value differs by this share of its range from a period before.
_REPEATS = 0.02
# How conda-forge's OpenFOAM names itself. It misses Poiseuille's law; see docs/cfd-reference.md.
_FAULTY_BUILD = re.compile(r"^Build +: v2412 OPENFOAM=2412 version=v2412$", re.MULTILINE)
PRESSURE_DROP = "pressure drop"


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
    # For "pressure drop", and by the names in `flows`: half the range over which a value still
    # moved at the end of the run, or over a pulse, as a share of the value.
    swings: dict[str, float] = field(default_factory=dict)

    def _table(self) -> list[list[str]]:
        rows = [("pressure drop", self.pressure_drop, "Pa"), ("volume", self.volume, "m^3")]
        rows.append(("power", self.power, "W"))
        rows += [(f"flow at {patch}", pair, "m^3/s") for patch, pair in self.flows.items()]
        table = [["", "predicted", "computed", "difference"]]
        for name, pair, unit in rows:
            table.append([name, *(quantity(x, unit) for x in pair), f"{pair.error:+.2%}"])
        if max(self.swings.values(), default=0.0) > _SETTLED:
            swings = [self.swings.get(name.removeprefix("flow at ")) for name, *_ in rows]
            cells = ["swing", *("" if swing is None else f"±{swing:.1%}" for swing in swings)]
            table = [[*row, cell] for row, cell in zip(table, cells, strict=True)]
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
    # In s, if the inflow pulsates.
    period: float | None


def compare(case: PathLike) -> Comparison:
    """Set an OpenFOAM run beside the prediction, and return the `Comparison`, in SI.

    `case` is a folder in the openfoam format. A run that has not settled is averaged, and so is
    the last period of a pulse. Raises `InputError` unless its Allrun has finished.

    >>> print(compare("exports/cfd_fork/openfoam"))  # doctest: +SKIP
    """
    folder = Path(case)
    if not (folder / "expected.json").exists() and (folder / "openfoam").is_dir():
        folder /= "openfoam"
    expected = _expected(folder)
    predicted, inlets = expected.patches, expected.inlets
    is_pulsatile, read = bool(expected.period), partial(_history, folder, period=expected.period)
    flows, pressures = {}, {}
    for name, word in expected.results.items():
        flows[name] = read(f"flow_{word}") * (-1 if name in inlets else 1)
        pressures[name] = expected.density * read(f"pressure_{word}")
    for name in expected.sites:
        # A zone's faces may point either way.
        history = read(f"flow_{name}")
        flows[name] = history * np.sign(history[len(history) // 2 :].mean())
    if len({*map(len, flows.values()), *map(len, pressures.values())}) > 1:
        raise InputError(f"{folder}: the run diverged or was cut short; see the solver's log")

    def weigh(flow: dict[str, float], pressure: dict[str, Any]) -> Any:
        """Return the pumping power over the inflow."""
        signs = {name: 1 if name in inlets else -1 for name in predicted}
        return sum(sign * flow[k] * pressure[k] for k, sign in signs.items()) / expected.inflow

    ends = {name: _End.of(history, is_pulsatile) for name, history in flows.items()}
    computed = {name: end.value for name, end in ends.items()}
    ends[PRESSURE_DROP] = _End.of(weigh(computed, pressures), is_pulsatile)
    asked = {name: flow for name, (flow, _) in predicted.items()}
    held = {name: pressure for name, (_, pressure) in predicted.items()}
    drop = Pair(weigh(asked, held), ends[PRESSURE_DROP].value)
    asked |= expected.sites
    pairs = {name: Pair(flow, computed[name]) for name, flow in asked.items() if name not in inlets}
    swings = {name: ends[name].swing for name in (PRESSURE_DROP, *pairs)}

    if is_pulsatile and not all(
        ends[name].is_settled and abs(computed[name] / asked[name] - 1) < _REPEATS
        for name in inlets
    ):
        raise InputError(
            f"{folder}: the inflow is not the waveform's, which the case holds only up to the "
            "endTime that was exported; restore that, and run Allrun again"
        )
    mesh = _MeshCheck.read(folder)
    volume = Pair(expected.volume, mesh.volume)
    power = Pair._make(
        expected.inflow * p + expected.alpha * v for p, v in zip(drop, volume, strict=True)
    )
    converged = all(end.is_settled for end in ends.values())
    warnings = list(expected.notes)
    if not converged:
        warnings.append(_word_unsettled(swings, is_pulsatile))
    warnings += mesh.list_doubts(volume)
    return Comparison(
        drop, volume, power, pairs, mesh.cells, mesh.is_ok, converged, warnings, swings
    )


def _word_unsettled(swings: dict[str, float], is_pulsatile: bool) -> str:
    if is_pulsatile:
        return "the last period does not repeat the one before, so the means over it are rough"
    flows = max(swing for name, swing in swings.items() if name != PRESSURE_DROP)
    return (
        "the run had not settled, and the flow may be unsteady; at its end the pressure drop swung "
        f"by {percentage(swings[PRESSURE_DROP])} and a flow by {percentage(flows)}"
    )


class _End(NamedTuple):
    """How a measured value ended."""

    value: float
    swing: float
    is_settled: bool

    @classmethod
    def of(cls, history: Floats, is_pulsatile: bool) -> "_End":
        if is_pulsatile:
            earlier, late = np.split(history, 2)
            scale = max(np.ptp(late), abs(late.mean()))
            repeats = np.abs(late - earlier).max() <= _REPEATS * scale
            return cls._about(late.mean(), late, repeats)
        last = history[-max(len(history) // 10, 2) :]
        if np.ptp(last) <= _SETTLED * abs(last[-1]):
            return cls._about(last[-1], last, True)
        late = history[len(history) // 2 :]
        # The mean of a value that is still drifting would lag behind it.
        crossings = np.diff(late > late.mean()).sum()
        return cls._about(late.mean() if crossings > 2 else late[-1], late, False)

    @classmethod
    def _about(cls, value: float, values: Floats, is_settled: Any) -> "_End":
        swing = np.ptp(values) / 2 / abs(value) if value else 0.0
        return cls(float(value), float(swing), bool(is_settled))


class _MeshCheck(NamedTuple):
    """What checkMesh found."""

    cells: int
    volume: float
    is_ok: bool
    is_faulty_build: bool

    @classmethod
    def read(cls, folder: Path) -> "_MeshCheck":
        log = read_text(folder / "log.checkMesh", TABLE_BYTES)
        pattern = r"^ +cells: +(\d+).*?Total volume = (\S+)\. "
        if not (found := re.search(pattern, log, re.DOTALL | re.MULTILINE)):
            raise InputError(f"{folder / 'log.checkMesh'}: has no mesh; run Allrun again")
        return cls(
            int(found[1]), float(found[2]), "Mesh OK" in log, bool(_FAULTY_BUILD.search(log))
        )

    def list_doubts(self, volume: Pair) -> list[str]:
        doubts = [] if self.is_ok else ["checkMesh found faults; see log.checkMesh"]
        if self.is_faulty_build:
            doubts.append(
                "this looks like conda-forge's build of OpenFOAM v2412, which gives 25% too much "
                "pressure drop in a straight pipe; run the case with another build"
            )
        if abs(volume.error) > _SAME_VOLUME:
            remedy = "raise cells_per_diameter"
            doubts.append(f"the mesh's volume is {volume.error:+.1%} off the lumen's; {remedy}")
        return doubts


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
        period = positive_number("period", expected["period"]) if "period" in expected else None
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{folder / 'expected.json'}: is damaged; export the case again") from None
    return _Expected(
        density, alpha, volume, predicted, sites, results, inlets, inflow, warnings, period
    )


def _history(folder: Path, name: str, period: float | None = None) -> Floats:
    """Return a measured value at each iteration of the last run, or at even steps of its last two
    periods."""
    files = list((folder / "postProcessing" / name).glob("*/surfaceFieldValue*.dat"))
    if not files:
        raise InputError(f"{folder}: has no results; run its Allrun first")
    try:
        path = max(files, key=lambda path: (float(path.parent.name), path.name))
        lines = read_text(path, TABLE_BYTES).splitlines()
        rows = [line.split()[:2] for line in lines if line[:1].isdigit()]
        times, values = np.array(rows, dtype=float).T
    except ValueError:
        times = values = np.array([np.nan])
    if not np.isfinite(values).all() or times[-1] < 2 * (period or 0.0):
        raise InputError(f"{folder}: the run diverged or was cut short; see the solver's log")
    if not period:
        return values
    steps = np.arange(1 - 2 * STEPS_A_PERIOD, 1) * period / STEPS_A_PERIOD
    return np.interp(times[-1] + steps, times, values)
