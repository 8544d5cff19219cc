"""Read an EPANET input file, as it stands at time zero. What EPANET refuses is refused."""

from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from branchnet.errors import InputError, located, some_of
from branchnet.io.read.networks.assembly import Assembly
from branchnet.io.read.networks.epanet_status import find_states, split_status
from branchnet.io.read.networks.epanet_text import DAY, Sections, Settings, choose, split_sections
from branchnet.io.read.networks.lines import Row, lines_of
from branchnet.io.read.reading import Inputs
from branchnet.io.write.epanet import ITS_WATER, LARGEST_ABSOLUTE_VISCOSITY
from branchnet.physics.fluid import Fluid
from branchnet.physics.mains import GRAVITY
from branchnet.utilities import limits
from branchnet.utilities.names import from_system

_FOOT, _GALLON = 0.3048, 3.785411784e-3
_US_FLOWS = {"CFS": _FOOT**3, "GPM": _GALLON / 60, "MGD": 1e6 * _GALLON / DAY}
_US_FLOWS |= {"IMGD": 4546.09 / DAY, "AFD": 43560 * _FOOT**3 / DAY}
_SI_FLOWS = {"LPS": 1e-3, "LPM": 1e-3 / 60, "MLD": 1e3 / DAY}
_SI_FLOWS |= {"CMS": 1.0, "CMH": 1 / 3600, "CMD": 1 / DAY}
# Each formula's law, and the name of a pipe's number for it.
_FORMULAS = {"H-W": ("hazen_williams", "hazen_williams_c"), "C-M": ("manning", "manning_n")}
_FORMULAS |= {"D-W": ("auto", "roughness")}
_LONGEST_NAME = 31


class _Units(NamedTuple):
    flow: float
    length: float
    diameter: float


class _Store(NamedTuple):
    """A reservoir or a tank. Its heights are in the file's unit."""

    bottom: float
    level: float = 0.0
    is_tank: bool = False
    may_drain: bool = True
    may_fill: bool = True


def read(path: Path, inputs: Inputs) -> nx.DiGraph:
    lines = lines_of(path, inputs)
    with located(path):
        reader = _Reader(split_sections(lines), Assembly(inputs.warnings))
        return reader.build_graph(from_system(path.stem))


class _Reader:
    def __init__(self, sections: Sections, assembly: Assembly) -> None:
        self.sections, self.assembly = sections, assembly
        self.settings = settings = Settings(sections, _US_FLOWS | _SI_FLOWS)
        if settings.flow_unit in _US_FLOWS:
            self.units = _Units(_US_FLOWS[settings.flow_unit], length=_FOOT, diameter=0.0254)
        else:
            self.units = _Units(_SI_FLOWS[settings.flow_unit], length=1.0, diameter=1e-3)
        density, viscosity = 1000 * settings.specific_gravity, settings.viscosity
        viscosity *= ITS_WATER if viscosity > LARGEST_ABSOLUTE_VISCOSITY else self.units.length**2
        with located("[OPTIONS]"):
            self.fluid = Fluid(density, density * viscosity)
        self.patterns: dict[str, list[float]] = defaultdict(list)
        for row in sections["PATTERNS"]:
            places = range(1, max(len(row.words), 2))
            self.patterns[row.words[0]] += [row.number(place, "factor") for place in places]
        self.varies = False

    def _find_factor(self, row: Row, place: int, default: str | None = None) -> float:
        """Return the multiplier at time zero of the pattern that a row names."""
        is_named = place < len(row.words)
        name = row.words[place] if is_named else default
        if is_named and name not in self.patterns:
            raise row.error(f"names the pattern {name!r:.40}, which is not listed; add it")
        factors = self.patterns.get(name or "") or [1.0]
        self.varies |= len(set(factors)) > 1
        return factors[self.settings.period % len(factors)]

    def build_graph(self, name: str) -> nx.DiGraph:
        sections, assembly = self.sections, self.assembly
        rows = [row for key in ("JUNCTIONS", "RESERVOIRS", "TANKS") for row in sections[key]]
        limits.require_at_most(len(rows), limits.NODES, "its nodes", "use fewer")
        for row in rows + sections["PIPES"]:
            if len(row.words[0]) > _LONGEST_NAME:
                raise row.error(f"its name has over {_LONGEST_NAME} characters; shorten it")
        stores = {row.words[0]: self._read_store(row) for row in rows[len(sections["JUNCTIONS"]) :]}
        places = self._places([row.words[0] for row in rows])
        for row in rows:
            if (node := row.words[0]) in assembly.graph:
                raise row.error(f"node {node} is listed twice; rename one")
            height = stores[node].bottom if node in stores else row.number(1, "elevation", 0.0)
            assembly.node(node, [*places[node], 0.0], elevation=self.units.length * height)
        friction, key = _FORMULAS[self.settings.formula]
        self._add_pipes(key, stores)
        self._require_linked(stores)
        demands = self._add_demands(stores)
        self._name_the_rest(stores)
        self._add_stores(stores, demands)
        values = [value for *_, value in assembly.graph.edges(data=key)]
        common = float(np.median(values or [1.0]))
        return assembly.finished(name, self.fluid, True, friction=friction, **{key: common})

    def _read_store(self, row: Row) -> _Store:
        """EPANET tells a tank from a reservoir by the length of its row, and not by its section."""
        bottom = row.number(1, "elevation or head")
        if len(row.words) <= 3:
            return _Store(bottom * self._find_factor(row, 2))
        meanings = ("level", "least level", "greatest level", "diameter")
        level, least, most, diameter = (row.number(k, word) for k, word in enumerate(meanings, 2))
        if min(level, least, most, diameter) < 0 or (diameter and not least <= level <= most):
            raise row.error("its level must lie between its least and its greatest; correct it")
        if not diameter:
            return _Store(bottom, level)
        overflows = len(row.words) > 8 and choose(row, 8, "its overflow", ("YES", "NO")) == "YES"
        return _Store(
            bottom, level, True, may_drain=level > least, may_fill=level < most or overflows
        )

    def _places(self, names: list[str]) -> dict[str, Any]:
        """Return the map, scaled so that the usual pipe is as long on it as it really is."""
        places = {
            row.words[0]: np.array([row.number(k, "coordinate") for k in (1, 2)])
            for row in (row._replace(takes_commas=True) for row in self.sections["COORDINATES"])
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

    def _add_pipes(self, key: str, stores: dict[str, _Store]) -> None:
        levels: dict[str, float | None] = dict.fromkeys(self.assembly.graph)
        levels |= {name: store.level for name, store in stores.items() if store.is_tank}
        notes, closed = self.assembly.notes, []
        states = find_states(self.sections, self.settings.clock_start, levels, notes)
        for row, _ in map(split_status, self.sections["PIPES"]):
            name, start, end = row.words[:3]
            edge = self._read_sizes(row, key)
            first, second = (stores.get(node, _Store(0.0)) for node in (start, end))
            is_open = states[name] != "CLOSED"
            forward = is_open and first.may_drain and second.may_fill
            backward = states[name] == "OPEN" and second.may_drain and first.may_fill
            if forward != backward:
                edge["one_way"] = 1 if forward else -1
            with located(f"line {row.line}"):
                self.assembly.require_ends(start, end, f"channel {name}")
                if forward or backward:
                    self.assembly.channel(start, end, name=name, **edge)
                else:
                    closed.append(name)
        if closed:
            notes.append(f"pipe {some_of(closed, 10)} is closed, and left out")

    def _read_sizes(self, row: Row, key: str) -> dict[str, Any]:
        meanings = ("length", "diameter", "roughness")
        length, diameter, roughness = (row.number(k, word) for k, word in enumerate(meanings, 3))
        loss = row.number(6, "minor loss or status", 0.0)
        if min(length, diameter, roughness) <= 0 or loss < 0:
            raise row.error("its length, diameter, roughness or loss is not positive; correct it")
        edge = {"length": self.units.length * length, "radius": self.units.diameter * diameter / 2}
        # A true roughness is in thousandths of the unit of length. The coefficients have none.
        edge[key] = roughness * (self.units.length / 1000 if key == "roughness" else 1.0)
        return edge | ({"minor_loss": loss} if loss else {})

    def _require_linked(self, stores: dict[str, _Store]) -> None:
        links = (row for key in ("PIPES", "PUMPS", "VALVES") for row in self.sections[key])
        linked = {node for row in links for node in row.words[1:3]}
        for row in self.sections["JUNCTIONS"]:
            if row.words[0] not in linked:
                raise row.error(f"junction {row.words[0]} has no pipe; join it, or remove it")
        if not stores:
            raise InputError("has no reservoir or tank, so its heads are unknown; add one")

    def _add_demands(self, stores: dict[str, _Store]) -> dict[str, float]:
        """Return them in m^3/s. A junction's rows under [DEMANDS] replace its own demand."""
        default, multiplier = self.settings.pattern, self.settings.multiplier
        demands, listed = {}, defaultdict[str, float](float)
        for row in self.sections["JUNCTIONS"]:
            demands[row.words[0]] = row.number(2, "demand", 0.0) * self._find_factor(
                row, 3, default
            )
        for row in self.sections["DEMANDS"]:
            name, demand = row.words[0], row.number(1, "demand")
            if name in demands:
                listed[name] += demand * self._find_factor(row, 2, default)
            elif name.upper().startswith("MULT") and demand > 0:
                multiplier = demand
            elif name not in stores:
                raise row.error(f"{name!r:.40} is no junction; correct its name")
        scale = self.units.flow * multiplier
        flows = {name: scale * demand for name, demand in (demands | listed).items() if demand}
        for name, flow in flows.items():
            self.assembly.port(name, "outlet" if flow > 0 else "inlet", flow=abs(flow))
        return flows

    def _add_stores(self, stores: dict[str, _Store], demands: dict[str, float]) -> None:
        """In each separate zone they are outlets if junctions feed them, or else the lowest is."""
        graph = self.assembly.graph
        for zone in nx.weakly_connected_components(graph):
            heads = {
                name: stores[name].bottom + stores[name].level for name in zone & stores.keys()
            }
            demand = sum(demands.get(name, 0.0) for name in sorted(zone))
            for name, head in heads.items():
                is_lowest = head == min(heads.values()) < max(heads.values())
                is_outlet = demand < 0 or (demand == 0 and is_lowest)
                pressure = self.fluid.density * GRAVITY * self.units.length * stores[name].level
                self.assembly.port(name, "outlet" if is_outlet else "inlet", pressure=pressure)
        if not self.assembly.unmodelled and (unmet := _find_unmet(graph, stores, demands)):
            raise InputError(
                f"the demand at {some_of(unmet)} cannot be met, since no open way joins it to a "
                "reservoir, or to a tank that can give or take its flow; open one"
            )

    def _name_the_rest(self, stores: dict[str, _Store]) -> None:
        sections = self.sections
        notes = self.assembly.notes
        unmodelled = self.assembly.unmodelled
        for key, noun in (("PUMPS", "pump"), ("VALVES", "valve")):
            unmodelled += [f"{noun} {row.words[0]}" for row in sections[key]]
        for key, noun in (("EMITTERS", "the emitter at"), ("LEAKAGE", "the leakage of")):
            unmodelled += [f"{noun} {r.words[0]}" for r in sections[key] if r.number(1, "value")]
        if unmodelled:
            notes.append(f"{some_of(unmodelled, 12)} is not modelled, and is left out of drawings")
        if tanks := [f"tank {name}" for name, store in stores.items() if store.is_tank]:
            notes.append(
                f"{some_of(tanks, 12)} stays at its first level, and does not fill or drain"
            )
        if self.varies or self.settings.duration or sections["RULES"] or sections["CONTROLS"]:
            notes.append("time is not modelled: demands, heads and controls are those at time zero")
        if not any(row.words[0].upper().startswith("UNIT") for row in sections["OPTIONS"]):
            notes.append(
                "it states no UNITS, so it is read as EPANET does, in GPM, feet and inches"
            )
        if self.settings.demand_model == "PDA":
            notes.append("its demands depend on pressure, which is not modelled; all are met whole")


def _find_unmet(
    graph: nx.DiGraph, stores: dict[str, _Store], demands: dict[str, float]
) -> list[str]:
    """Return the junctions that no store can feed, or drain, by the ways that flow may run."""
    ways = nx.DiGraph()
    ways.add_nodes_from(graph)
    for start, end, way in graph.edges(data="one_way", default=0):
        ways.add_edges_from([(start, end)] * (way >= 0) + [(end, start)] * (way <= 0))
    fed, drained = (
        {node for layer in nx.bfs_layers(each, list(stores)) for node in layer}
        for each in (ways, ways.reverse())
    )
    return [name for name, flow in demands.items() if name not in (fed if flow > 0 else drained)]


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
