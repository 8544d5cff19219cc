"""Read the network.dat of Secomb's NetFlow programs, in um, nL/min and mmHg."""

from collections.abc import Iterator
from pathlib import Path

import networkx as nx
import numpy as np

from branchnet.errors import InputError, counted, located
from branchnet.io.read.networks.assembly import Assembly
from branchnet.io.read.networks.lines import Row, lines_of
from branchnet.io.read.reading import Inputs
from branchnet.physics.fluid import Fluid
from branchnet.utilities.names import from_system

_MICROMETRE, _NL_PER_MIN, _MMHG, _CENTIPOISE, _FEMTOLITRE = 1e-6, 1e-12 / 60, 133.322, 1e-3, 1e-18
# The title, and five lines about the tissue's grid.
_HEADER_LINES = 6
_FLOWING_TYPES = (4, 5)
_RHEOLOGY = "RheolParams.dat"
# What that file holds as it comes with the programs: a rat's blood.
_PLASMA, _RAT_CELL = 1.0466, 55.0
_LAW = [0.8, -0.075, -11, 12, 6, -0.085, 3.2, -2.44, -0.06, 0.645, 1.1]


def read(path: Path, inputs: Inputs) -> nx.DiGraph:
    rows = _rows(path, inputs, _HEADER_LINES)
    with located(path):
        segments, nodes, ports = (_table(rows, k) for k in ("segments", "nodes", "boundary nodes"))
    assembly, unit = Assembly(inputs.warnings), _MICROMETRE
    with located(path):
        for row in nodes:
            if (name := _name(row, 0)) in assembly.graph:
                raise row.error(f"node {name} is listed twice; renumber one")
            assembly.node(name, [unit * row.number(k, "coordinate") for k in (1, 2, 3)])
        flowing = [row for row in segments if row.number(1, "type") in _FLOWING_TYPES]
        for row in flowing:
            if not 0 <= (haematocrit := row.number(6, "haematocrit")) < 1:
                raise row.error("its haematocrit is no share between 0 and 1; correct it")
            edge = {"radius": unit * row.number(4, "diameter") / 2, "haematocrit": haematocrit}
            with located(f"line {row.line}"):
                assembly.channel(_name(row, 2), _name(row, 3), name=_name(row, 0), **edge)
        if idle := len(segments) - len(flowing):
            text = "of a type other than 4 or 5, which carry no flow, are left out"
            assembly.notes.append(f"{counted(idle, 'segment')} {text}")
        _add_ports(assembly, ports, flowing)
    fluid, friction = _rheology(path, inputs)
    with located(path):
        return assembly.finished(from_system(path.stem), fluid, friction=friction)


def _rows(path: Path, inputs: Inputs, skipped: int = 0) -> Iterator[Row]:
    lines = lines_of(path, inputs)
    return (Row(k, line.split()) for k, line in lines if k > skipped and line.strip())


def _table(rows: Iterator[Row], things: str) -> list[Row]:
    """Read a count, a line of headings, and that many rows."""
    if (head := next(rows, None)) is None:
        raise InputError(f"ends before its {things}; it is cut short, or no network of Secomb's")
    count = int(head.number(0, f"count of {things}"))
    table = [row for _, row in zip(range(count + 1), rows, strict=False)][1:]
    if len(table) != count:
        raise head.error(f"states {count:,} {things}, but {len(table):,} follow; correct that")
    return table


def _name(row: Row, place: int) -> int:
    return int(row.number(place, "name"))


def _add_ports(assembly: Assembly, ports: list[Row], segments: list[Row]) -> None:
    """Type 0 is a pressure, and any other a flow into the network."""
    entering: dict[int, float] = {}
    for row in segments:
        for place, sign in ((2, 1), (3, -1)):
            name = _name(row, place)
            entering[name] = entering.get(name, 0.0) + sign * row.number(5, "flow")
    pressures = [row.number(2, "pressure") for row in ports if row.number(1, "type") == 0]
    for row in ports:
        name, value = _name(row, 0), row.number(2, "pressure or flow")
        if name not in assembly.graph:
            raise row.error(f"the boundary node {name} is not among the nodes; correct its name")
        if row.number(1, "type"):
            assembly.port(name, "inlet" if value > 0 else "outlet", flow=abs(value) * _NL_PER_MIN)
        else:
            # The file's own flows tell which way it goes there, if it has any.
            is_inlet = (entering.get(name) or value - np.mean(pressures)) > 0
            assembly.port(name, "inlet" if is_inlet else "outlet", pressure=value * _MMHG)


def _rheology(path: Path, inputs: Inputs) -> tuple[Fluid, str]:
    """Return the blood and its law, from the file of parameters that lies beside the network."""
    density, notes = Fluid.preset("blood").density, inputs.warnings
    plasma = _PLASMA
    cell = _RAT_CELL
    beside = path.with_name(_RHEOLOGY)
    if not beside.exists():
        notes.append(
            f"no {_RHEOLOGY} lies beside it, so the blood is taken to be a rat's, with plasma of "
            f"{plasma} mPa s and cells of {cell:g} fL"
        )
    else:
        rows = list(_rows(beside, inputs))
        with located(beside):
            if len(rows) < 9:
                raise InputError("has under nine lines; restore it, or remove it")
            constant, plasma, cell = (rows[6].number(k, "viscosity or volume") for k in range(3))
            if not rows[8].number(0, "varyviscosity"):
                return Fluid(density, constant * _CENTIPOISE), "laminar"
            places = [(1, 4), (2, 6), (5, 1)]
            if [rows[r].number(k, "parameter") for r, n in places for k in range(n)] != _LAW:
                notes.append(f"{_RHEOLOGY} changes the viscosity law, but Pries's own is used")
    notes.append("each vessel keeps the file's haematocrit; phase separation is not modelled")
    with located(beside):
        return Fluid(density, plasma * _CENTIPOISE, 1, 0, 0.45, cell * _FEMTOLITRE), "pries_vivo"
