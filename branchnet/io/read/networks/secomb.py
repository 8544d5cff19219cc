"""Read the network.dat of Secomb's NetFlow, FlowEstimate and Greens, in um, nL/min and mmHg."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np

from branchnet.errors import InputError, counted, located, some_of
from branchnet.io.read.networks.assembly import Assembly
from branchnet.io.read.networks.lines import Row, lines_of
from branchnet.io.read.reading import Inputs
from branchnet.physics.fluid import Fluid
from branchnet.utilities.names import from_system

_MICROMETRE, _NL_PER_MIN, _MMHG, _CENTIPOISE, _FEMTOLITRE = 1e-6, 1e-12 / 60, 133.322, 1e-3, 1e-18
# After the title: the lines about the tissue's grid.
_GRID_LINES = 5
# Of a boundary node. Any other type is a flow into the network.
_PRESSURE, _DIRECTION_ONLY = 0, -2
_FLOWING_TYPES = (4, 5)
_RHEOLOGY = "RheolParams.dat"
# What that file holds as it comes with the programs: a rat's blood.
_PLASMA, _RAT_CELL, _HAEMATOCRIT = 1.0466, 55.0, 0.4
_NUMBER = re.compile(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?")
# Pries's law in vivo, as rows 1, 2 and 5 of that file give it.
_LAW = [0.8, -0.075, -11, 12, 6, -0.085, 3.2, -2.44, -0.06, 0.645, 1.1]


class _Blood(NamedTuple):
    fluid: Fluid
    friction: str
    # That of every vessel, or None where each has the one that its row lists.
    haematocrit: float | None


def read(path: Path, inputs: Inputs) -> nx.DiGraph:
    rows = islice(_rows(path, inputs, skipped=1), _GRID_LINES, None)
    with located(path):
        segments, nodes, ports = (_table(rows, k) for k in ("segments", "nodes", "boundary nodes"))
    assembly, unit = Assembly(inputs.warnings), _MICROMETRE
    blood = _read_blood(path, inputs)
    with located(path):
        for row in nodes:
            if (name := _name(row, 0)) in assembly.graph:
                raise row.error(f"node {name} is listed twice; renumber one")
            assembly.node(name, [unit * row.number(k, "coordinate") for k in (1, 2, 3)])
        flowing = [row for row in segments if row.number(1, "type") in _FLOWING_TYPES]
        haematocrits = _choose_haematocrits(blood, flowing, ports, assembly.notes)
        for row, haematocrit in zip(flowing, haematocrits, strict=True):
            edge = {"radius": unit * row.number(4, "diameter") / 2, "haematocrit": haematocrit}
            with located(f"line {row.line}"):
                assembly.channel(_name(row, 2), _name(row, 3), name=_name(row, 0), **edge)
        if idle := len(segments) - len(flowing):
            text = "of a type other than 4 or 5, which carry no flow, are left out"
            assembly.notes.append(f"{counted(idle, 'segment')} {text}")
        _add_ports(assembly, ports, flowing)
        return assembly.finished(from_system(path.stem), blood.fluid, friction=blood.friction)


def _choose_haematocrits(
    blood: _Blood, segments: list[Row], ports: list[Row], notes: list[str]
) -> list[float]:
    if blood.haematocrit is not None:
        return [blood.haematocrit] * len(segments)
    listed = [_read_haematocrit(row, 6) for row in segments]
    if any(listed):
        notes.append("each vessel keeps the file's haematocrit; phase separation is not modelled")
        return listed
    # In a file that no program has solved yet, only the boundary has any.
    entering = [share for row in ports if (share := _read_haematocrit(row, 3))]
    common = float(np.mean(entering or [_HAEMATOCRIT]))
    notes.append(
        f"its segments list no haematocrit, so all have {common:.3g}; phase separation is not "
        "modelled"
    )
    return [common] * len(segments)


def _read_haematocrit(row: Row, place: int) -> float:
    if not 0 <= (haematocrit := row.number(place, "haematocrit", 0.0)) < 1:
        raise row.error("its haematocrit is no share between 0 and 1; correct it")
    return haematocrit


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
    entering: dict[int, float] = {}
    for row in segments:
        for place, sign in ((2, 1), (3, -1)):
            name = _name(row, place)
            entering[name] = entering.get(name, 0.0) + sign * row.number(5, "flow")
    pressures = [row.number(2, "pressure") for row in ports if row.number(1, "type") == _PRESSURE]
    directed = []
    for row in ports:
        name, value = _name(row, 0), row.number(2, "pressure or flow")
        if name not in assembly.graph:
            raise row.error(f"the boundary node {name} is not among the nodes; correct its name")
        if row.number(1, "type") == _DIRECTION_ONLY:
            assembly.port(name, "inlet" if value > 0 else "outlet")
            directed.append(name)
        elif row.number(1, "type") != _PRESSURE:
            assembly.port(name, "inlet" if value > 0 else "outlet", flow=abs(value) * _NL_PER_MIN)
        else:
            # The file's own flows tell which way it goes there, if it has any.
            is_inlet = (entering.get(name) or value - np.mean(pressures)) > 0
            assembly.port(name, "inlet" if is_inlet else "outlet", pressure=value * _MMHG)
    if directed:
        assembly.unsolvable = (
            f"boundary node {some_of(directed)} is of type -2, which gives a direction only; run "
            "FlowEstimate, and read the NetworkNew.dat that it writes"
        )
    _add_unlisted_ends(assembly, entering)


def _add_unlisted_ends(assembly: Assembly, entering: dict[int, float]) -> None:
    """Greens takes the flow at an end from its segment's row. Without one, the end is closed."""
    graph = assembly.graph
    ends = [
        n for n, kind in graph.nodes(data="kind") if graph.degree(n) == 1 and kind == "junction"
    ]
    if opened := [name for name in ends if entering[name]]:
        for name in opened:
            flow = entering[name] * _NL_PER_MIN
            assembly.port(name, "inlet" if flow > 0 else "outlet", flow=abs(flow))
        assembly.notes.append(
            f"the end {some_of(opened)} is no boundary node, so it keeps its segment's listed flow"
        )
    if closed := [name for name in ends if not entering[name]]:
        assembly.notes.append(
            f"the end {some_of(closed)} is no boundary node and lists no flow, so it is closed"
        )
        if "outlet" not in dict(graph.nodes(data="kind")).values():
            assembly.unsolvable = f"{assembly.notes[-1]}; list it among the boundary nodes"


def _read_blood(path: Path, inputs: Inputs) -> _Blood:
    """Return the blood and its law, from the file of parameters that lies beside the network.

    Its rows, from 0: the law of phase separation; two rows of the law of viscosity; two of the
    solver's; the width of the wall's layer; the constant viscosity, the plasma's and a cell's
    volume; the constant haematocrit; whether the viscosity varies; and whether the phases separate.
    """
    density = Fluid.preset("blood").density
    # The programs come from Windows, where the case of a name does not count.
    spellings = (path.with_name(name) for name in (_RHEOLOGY, _RHEOLOGY.lower(), "rheolParams.dat"))
    if not (beside := next((each for each in spellings if each.exists()), None)):
        inputs.warnings.append(
            f"no {_RHEOLOGY} lies beside it, so the blood is taken to be a rat's, with plasma of "
            f"{_PLASMA} mPa s and cells of {_RAT_CELL:g} fL"
        )
        return _Blood(_make_blood(density, _PLASMA, _RAT_CELL), "pries_vivo", None)
    rows = list(_rows(beside, inputs))
    with located(beside):
        # FlowEstimate has a fourth row of four numbers, for the Fahraeus effect.
        if len(rows) > 3 and all(map(_NUMBER.fullmatch, [*rows[3].words, ""][:4])):
            del rows[3]
        if len(rows) < 10:
            raise InputError("has under ten lines; restore it, or remove it")
        constant, plasma, cell = (rows[6].number(k, "viscosity or volume") for k in range(3))
        if not rows[8].number(0, "varyviscosity"):
            return _Blood(
                Fluid(density, constant * _CENTIPOISE), "laminar", _read_haematocrit(rows[7], 0)
            )
        places = [(1, 4), (2, 6), (5, 1)]
        if [rows[r].number(k, "parameter") for r, n in places for k in range(n)] != _LAW:
            inputs.warnings.append(
                f"{_RHEOLOGY} changes the viscosity law, but Pries's own is used"
            )
        separates = rows[9].number(0, "phaseseparation") == 1
        haematocrit = None if separates else _read_haematocrit(rows[7], 0)
        return _Blood(_make_blood(density, plasma, cell), "pries_vivo", haematocrit)


def _make_blood(density: float, plasma: float, cell: float) -> Fluid:
    return Fluid(density, plasma * _CENTIPOISE, haematocrit=0.45, cell_volume=cell * _FEMTOLITRE)
