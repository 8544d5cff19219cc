"""Read an EPANET input file, as it stands at the start of its first hour."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from branchnet.errors import located, some_of, unknown
from branchnet.io.read.networks.assembly import Assembly
from branchnet.io.read.networks.lines import Row, lines_of
from branchnet.io.read.reading import Inputs
from branchnet.io.write.epanet import ITS_WATER, LARGEST_ABSOLUTE_VISCOSITY
from branchnet.physics.fluid import Fluid
from branchnet.physics.mains import GRAVITY
from branchnet.utilities import limits
from branchnet.utilities.names import from_system

_FOOT, _GALLON, _DAY = 0.3048, 3.785411784e-3, 86400
_US_FLOWS = {"CFS": _FOOT**3, "GPM": _GALLON / 60, "MGD": 1e6 * _GALLON / _DAY}
_US_FLOWS |= {"IMGD": 4546.09 / _DAY, "AFD": 43560 * _FOOT**3 / _DAY}
_SI_FLOWS = {"LPS": 1e-3, "LPM": 1e-3 / 60, "MLD": 1e3 / _DAY}
_SI_FLOWS |= {"CMS": 1.0, "CMH": 1 / 3600, "CMD": 1 / _DAY}
# Each formula's law, and the name of a pipe's number for it.
_FORMULAS = {"H-W": ("hazen_williams", "hazen_williams_c"), "C-M": ("manning", "manning_n")}
_FORMULAS |= {"D-W": ("auto", "roughness")}
_SECONDS = {"SEC": 1, "MIN": 60, "HOU": 3600, "DAY": _DAY}
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_USED = (
    *("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "EMITTERS", "LEAKAGE"),
    *("DEMANDS", "STATUS", "PATTERNS", "CONTROLS", "RULES", "OPTIONS", "TIMES", "COORDINATES"),
)
_UNUSED = (
    *("TITLE", "CURVES", "QUALITY", "SOURCES", "REACTIONS", "MIXING", "ENERGY", "REPORT"),
    *("VERTICES", "LABELS", "BACKDROP", "TAGS", "ROUGHNESS", "END"),
)
_Sections = dict[str, list[Row]]


class _Units(NamedTuple):
    flow: float
    length: float
    diameter: float


def read(path: Path, inputs: Inputs) -> nx.DiGraph:
    lines = lines_of(path, inputs)
    with located(path):
        return _Reader(_sections(lines), Assembly(inputs.warnings)).graph(from_system(path.stem))


def _sections(lines: Any) -> _Sections:
    sections: _Sections = defaultdict(list)
    name = "TITLE"
    for number, line in lines:
        if not (words := [a or b for a, b in _WORD.findall(line.partition(";")[0])]):
            continue
        if words[0].startswith("["):
            # EPANET itself goes by a section's first letters.
            stem = words[0][1:5].upper().rstrip("]")
            name = next((each for each in _USED + _UNUSED if each[:4] == stem), "")
            if not name:
                with located(f"line {number}"):
                    raise unknown("section", words[0], _USED + _UNUSED, listed=False)
            if name == "END":
                break
        elif name in _USED:
            sections[name].append(Row(number, words))
    return sections


class _Reader:
    def __init__(self, sections: _Sections, assembly: Assembly) -> None:
        self.sections, self.assembly = sections, assembly
        flow = self._choice("UNITS", "GPM", _US_FLOWS | _SI_FLOWS)
        is_us = flow in _US_FLOWS
        self.units = _Units(
            (_US_FLOWS | _SI_FLOWS)[flow], *((_FOOT, 0.0254) if is_us else (1, 1e-3))
        )
        density = 1000 * self._number("SPECIFIC GRAVITY")
        viscosity = self._number("VISCOSITY")
        viscosity *= ITS_WATER if viscosity > LARGEST_ABSOLUTE_VISCOSITY else self.units.length**2
        with located("[OPTIONS]"):
            self.fluid = Fluid(density, density * viscosity)
        self.patterns: dict[str, list[float]] = defaultdict(list)
        for row in sections["PATTERNS"]:
            self.patterns[row.words[0]] += [
                row.number(k, "factor") for k in range(1, len(row.words))
            ]
        step = self._time("PATTERN TIMESTEP") or 3600
        self.period = int(self._time("PATTERN START") // step)
        self.varies = False

    def _setting(self, key: str, section: str = "OPTIONS") -> Row | None:
        """Return the words that follow a key."""
        stems, found = [word[:4] for word in key.split()], None
        for row in self.sections[section]:
            if [word[:4].upper() for word in row.words[: len(stems)]] == stems:
                found = row._replace(words=row.words[len(stems) :])
        return found if found and found.words else None

    def _number(self, key: str) -> float:
        return row.number(0, key) if (row := self._setting(key)) else 1.0

    def _choice(self, key: str, default: str, known: Any) -> str:
        if (row := self._setting(key)) and row.words[0].upper() not in known:
            raise row.error(f"{key} is one of {', '.join(known)}, not {row.words[0]!r:.40}")
        return row.words[0].upper() if row else default

    def _time(self, key: str) -> float:
        if not (row := self._setting(key, "TIMES")):
            return 0.0
        parts = row._replace(words=row.words[0].split(":")[:3])
        unit = _SECONDS.get(row.words[-1][:3].upper(), 3600)
        return sum(parts.number(k, key) * unit / 60**k for k in range(len(parts.words)))

    def _factor(self, row: Row, place: int, default: str | None = None) -> float:
        """Return the first multiplier of the pattern that a row names."""
        name = row.words[place] if place < len(row.words) else default
        if name != default and name not in self.patterns:
            raise row.error(f"names the pattern {name!r:.40}, which is not listed; add it")
        factors = self.patterns.get(name or "") or [1.0]
        self.varies |= len(set(factors)) > 1
        return factors[self.period % len(factors)]

    def graph(self, name: str) -> nx.DiGraph:
        sections, assembly = self.sections, self.assembly
        rows = [row for key in ("JUNCTIONS", "RESERVOIRS", "TANKS") for row in sections[key]]
        limits.require_at_most(len(rows), limits.NODES, "its nodes", "use fewer")
        places = self._places([row.words[0] for row in rows])
        for row in rows:
            if row.words[0] in assembly.graph:
                raise row.error(f"node {row.words[0]} is listed twice; rename one")
            height = self.units.length * row.number(1, "elevation or head", 0.0)
            assembly.node(row.words[0], [*places[row.words[0]], 0.0], elevation=height)
        self._add_heads(self._add_demands())
        friction, key = _FORMULAS[self._choice("HEADLOSS", "H-W", _FORMULAS)]
        self._add_pipes(key)
        self._name_the_rest()
        values = [value for *_, value in assembly.graph.edges(data=key)]
        common = float(np.median(values or [1.0]))
        return assembly.finished(name, self.fluid, True, friction=friction, **{key: common})

    def _places(self, names: list[str]) -> dict[str, Any]:
        """Return the map, scaled so that the usual pipe is as long on it as it really is."""
        places = {
            row.words[0]: np.array([row.number(k, "coordinate") for k in (1, 2)])
            for row in self.sections["COORDINATES"]
        }
        pipes = nx.Graph()
        pipes.add_nodes_from(names)
        pipes.add_weighted_edges_from(
            (row.word(1, "node"), row.word(2, "node"), abs(row.number(3, "length")))
            for row in self.sections["PIPES"]
        )
        is_placed = all(name in places for name in pipes)
        if not is_placed or any((places[a] == places[b]).all() for a, b in pipes.edges if a != b):
            self.assembly.notes.append("its map lacks or repeats places, so drawings are sketches")
            places = _sketch(pipes)
        spans = [
            (length, np.linalg.norm(places[a] - places[b]))
            for a, b, length in pipes.edges.data("weight")
        ]
        scale = np.median([length / span for length, span in spans if span > 1e-30] or [1.0])
        return {name: self.units.length * scale * place for name, place in places.items()}

    def _add_demands(self) -> float:
        """Return their sum. A junction's rows under [DEMANDS] replace its own demand."""
        default = row.words[0] if (row := self._setting("PATTERN")) else "1"
        demands, listed = {}, defaultdict[str, float](float)
        for row in self.sections["JUNCTIONS"]:
            demands[row.words[0]] = row.number(2, "demand", 0.0) * self._factor(row, 3, default)
        for row in self.sections["DEMANDS"]:
            if row.words[0] not in demands:
                raise row.error(f"{row.words[0]!r:.40} is no junction; correct its name")
            listed[row.words[0]] += row.number(1, "demand") * self._factor(row, 2, default)
        scale = self.units.flow * self._number("DEMAND MULTIPLIER")
        for name, demand in (demands := demands | listed).items():
            if flow := scale * demand:
                self.assembly.port(name, "outlet" if flow > 0 else "inlet", flow=abs(flow))
        return scale * sum(demands.values())

    def _add_heads(self, demand: float) -> None:
        """Reservoirs and tanks are outlets where junctions feed them, or if they are the lowest."""
        nodes, levels = self.assembly.graph.nodes, {}
        for row in self.sections["RESERVOIRS"]:
            nodes[row.words[0]]["elevation"] *= self._factor(row, 2)
            levels[row.words[0]] = 0.0
        for row in self.sections["TANKS"]:
            levels[row.words[0]] = self.units.length * row.number(2, "level", 0.0)
        heads = {name: nodes[name]["elevation"] + level for name, level in levels.items()}
        for name, level in levels.items():
            is_lowest = heads[name] == min(heads.values()) < max(heads.values())
            is_outlet = demand < 0 or (demand == 0 and is_lowest)
            pressure = self.fluid.density * GRAVITY * level
            self.assembly.port(name, "outlet" if is_outlet else "inlet", pressure=pressure)

    def _add_pipes(self, key: str) -> None:
        status = {row.words[0]: row.word(1, "status").upper() for row in self.sections["STATUS"]}
        by_status, units = defaultdict[str, list[str]](list), self.units
        for row in self.sections["PIPES"]:
            name, own = row.words[0], row.words[-1].upper()
            if len(row.words) > 6 and own in ("OPEN", "CLOSED", "CV"):
                row = row._replace(words=row.words[:-1])
            by_status[own := "CV" if own == "CV" else status.get(name, own)].append(name)
            edge = {"length": units.length * row.number(3, "length")}
            edge["radius"] = units.diameter * row.number(4, "diameter") / 2
            # A true roughness is in thousandths of the unit of length. The coefficients have none.
            unit = units.length / 1000 if key == "roughness" else 1.0
            edge[key] = row.number(5, "roughness") * unit
            if loss := row.number(6, "minor loss", 0.0):
                edge["minor_loss"] = loss
            if loss < 0 or edge[key] < 0 or (edge[key] == 0 and key != "roughness"):
                raise row.error("its roughness or minor loss is not positive; correct it")
            if own != "CLOSED":
                with located(f"line {row.line}"):
                    self.assembly.channel(row.words[1], row.words[2], name=name, **edge)
        for own, words in (("CLOSED", "is closed, and left out"), ("CV", "may flow either way")):
            if names := by_status[own]:
                valve = ", since its check valve is not modelled" if own == "CV" else ""
                self.assembly.notes.append(f"pipe {some_of(names, 10)} {words}{valve}")

    def _name_the_rest(self) -> None:
        sections = self.sections
        notes = self.assembly.notes
        unmodelled = self.assembly.unmodelled
        for key, noun in (("PUMPS", "pump"), ("VALVES", "valve")):
            unmodelled += [f"{noun} {row.words[0]}" for row in sections[key]]
        for key, noun in (("EMITTERS", "the emitter at"), ("LEAKAGE", "the leakage of")):
            unmodelled += [f"{noun} {r.words[0]}" for r in sections[key] if r.number(1, "value")]
        if unmodelled:
            notes.append(f"{some_of(unmodelled, 12)} is not modelled, and is left out of drawings")
        if tanks := [f"tank {row.words[0]}" for row in sections["TANKS"]]:
            notes.append(
                f"{some_of(tanks, 12)} stays at its first level, and does not fill or drain"
            )
        if self.varies or self._time("DURATION"):
            notes.append("time is not modelled: demands and heads are those of the first period")
        notes += [f"its [{key}] are not applied" for key in ("CONTROLS", "RULES") if sections[key]]
        if self._choice("DEMAND MODEL", "DDA", ("DDA", "PDA")) == "PDA":
            notes.append("its demands depend on pressure, which is not modelled; all are met whole")


def _sketch(pipes: nx.Graph) -> dict[str, Any]:
    """Place the nodes in columns, by how many pipes they are from the first of their part."""
    places, column = dict[str, Any](), 0
    for part in nx.connected_components(pipes):
        for layer in nx.bfs_layers(pipes, min(part)):
            # The bow keeps a pipe within one column from passing through a third node.
            rows = np.arange(len(layer)) - (len(layer) - 1) / 2
            points = np.column_stack([column - 0.4 * (rows / len(layer)) ** 2, rows])
            places.update(zip(layer, points, strict=True))
            column += 1
    return places
