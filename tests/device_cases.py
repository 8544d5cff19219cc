"""Chips with devices, and a circuit to judge them by that shares no code with branchnet."""

import ezdxf
import networkx as nx
import numpy as np
import shapely
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.linalg import spsolve

from tests.chip_layouts import case

# In mm: a channel that widens into a bay, across which stands a weir with three gaps.
TRAP = [(-3, -0.15), (-1.5, -0.15), (-1, -0.7), (1, -0.7), (1.5, -0.15), (3, -0.15)]
TRAP += [(x, -y) for x, y in TRAP[::-1]]
POSTS = [((0, y), 0.25) for y in (-0.3, 0.3)]
PORTS = [{"name": "in", "x": -3, "y": 0, "from": "water"}, {"name": "out", "x": 3, "y": 0}]


def draw_trap():
    posts = [shapely.Point(centre).buffer(radius, 16) for centre, radius in POSTS]
    return shapely.Polygon(TRAP).difference(shapely.union_all(posts))


def write_trap(path, unit=ezdxf.units.MM, scale=1.0):
    drawing = ezdxf.new(units=unit)
    drawing.modelspace().add_lwpolyline(np.multiply(TRAP, scale).tolist(), close=True)
    for centre, radius in POSTS:
        drawing.modelspace().add_circle(np.multiply(centre, scale).tolist(), scale * radius)
    drawing.saveas(path)
    return path


def traps(outline, count=16, **device):
    """So many in a row, between one inlet and a drain."""
    width = 3 * count + 6
    return {
        "units": {"length": "mm", "flow": "uL/min"},
        "fluid": {"name": "water"},
        "cost": {"pressure_drop": "300 Pa"},
        "channels": {"section": "rectangle", "depth": 0.2},
        "chip": {"size": [60, width, 3], "process": "milling", "port_diameter": 1},
        "device": {"outline": outline, "ports": PORTS, **device},
        "network": {
            "inlets": [{"name": "water", "x": 4, "y": width / 2}],
            "drain": [56, width / 2],
            "outlets": [{"x": 30, "y": 4.5 + 3 * row, "flow": 2} for row in range(count)],
        },
    }


def droplets(count, kind="t_junction", pitch=5.0):
    width = max(pitch * (count + 2), 24)
    places = width / 2 + pitch * (np.arange(count) - (count - 1) / 2)
    network = {
        "inlets": [
            {"name": "water", "x": 5, "y": width / 2 + 7},
            {"name": "oil", "x": 5, "y": width / 2 - 7, "fluid": "oil"},
        ],
        "drain": [70, width / 2],
        "outlets": [{"x": 42, "y": y, "flows": {"oil": 3, "water": 1}} for y in places.tolist()],
    }
    return case("drop8", chip={"size": [75, width, 5]}, device={"kind": kind}, network=network)


def nozzles(columns, rows, inks="AB", pitch=4.0, **chip):
    """A showerhead, whose nozzles open in the bottom."""
    length, width = pitch * columns + 24, pitch * rows + 16
    outlets = [
        {"x": 16 + pitch * (i + 0.5), "y": 8 + pitch * (j + 0.5), "flows": dict.fromkeys(inks, 15)}
        for i in range(columns)
        for j in range(rows)
    ]
    spread = np.linspace(-5, 5, len(inks)).tolist()
    inlets = [{"name": k, "x": 3, "y": width / 2 + y} for k, y in zip(inks, spread, strict=True)]
    block = {"size": [length, width, 8], "outlet_face": "bottom", "layers": None} | chip
    network = {"inlets": inlets, "outlets": outlets}
    return case("mm3d", cost={"pressure_drop": "800 kPa"}, chip=block, network=network)


def random_devices(seed):
    """Two to twelve sites in a row, of unequal flows, with room to spare."""
    rng = np.random.default_rng(seed)
    kind = ("t_junction", "flow_focusing", "chamber", "nozzle", "own")[seed % 5]
    count, pitch = int(rng.integers(2, 13)), float(rng.uniform(5, 8))
    tables = droplets(count, kind, pitch)
    network, width = tables["network"], tables["chip"]["size"][1]
    for inlet, side in zip(network["inlets"], rng.permutation([1, -1]), strict=True):
        inlet["y"] = width / 2 + side * float(rng.uniform(3, width / 2 - 4))
    network["drain"][1] += float(rng.choice([0, rng.uniform(-0.3, 0.3) * width]))
    spread = rng.choice([0, 0.3])
    for outlet in network["outlets"]:
        outlet["flows"] = {k: q * 2 ** rng.normal(0, spread) for k, q in outlet["flows"].items()}
    tables["fluids"]["oil"]["viscosity"] = float(10 ** rng.uniform(-2.7, -1.3))
    tables["chip"]["process"] = str(rng.choice(["soft_lithography", "milling", "resin"]))
    tables["channels"]["depth"] = 0.1 if tables["chip"]["process"] == "soft_lithography" else 0.3
    tables["cost"] = {"alpha": float(10 ** rng.uniform(2, 3.5))}
    if kind == "nozzle":
        del network["drain"]
        tables["chip"] |= {
            "outlet_face": str(rng.choice(["top", "bottom"])),
            "outlet_diameter": 0.4,
        }
    if kind == "own":
        tables["device"] = {"outline": draw_trap(), "ports": PORTS}
        network["inlets"] = network["inlets"][:1]
        del tables["fluids"]
        for outlet in network["outlets"]:
            outlet["flow"] = outlet.pop("flows")["oil"]
    return tables


def _find_drop(edge, fluid, flow):
    """By Boussinesq's series in a rectangle, and by Herschel and Bulkley's law in a tube."""
    k, n, yield_stress = (fluid[key] for key in ("consistency", "flow_index", "yield_stress"))
    if "width" in edge:
        assert (n, yield_stress) == (1, 0)
        short, long = sorted((edge["width"], edge["depth"]))
        series = sum(np.tanh(i * np.pi * long / short / 2) / i**5 for i in range(1, 40, 2))
        conductance = long * short**3 / 12 * (1 - 192 * short / (np.pi**5 * long) * series)
        return k * edge["length"] * flow / conductance
    radius, m = edge["radius"], 1 / n

    def find_flow(stress):
        over = stress - yield_stress
        terms = over**2 / (m + 3) + 2 * yield_stress * over / (m + 2) + yield_stress**2 / (m + 1)
        return np.pi * radius**3 * over ** (m + 1) * terms / (k**m * stress**3)

    stress = brentq(lambda x: find_flow(x) / flow - 1, yield_stress + 1e-12, 1e7, rtol=1e-13)
    return 2 * stress * edge["length"] / radius


def _list_ducts(graph, source, target):
    """Return an edge as ducts in series, with those of a chamber's taper if it starts in one.

    The network runs the chamber and the channel to the taper's middle, so those halves are taken
    off again.
    """
    edge = graph.edges[source, target]
    ducts = [(1, edge)]
    for a, b in (*graph.in_edges(source), *graph.out_edges(target)):
        site = graph.nodes[b if a == target else a]
        if (taper := site.get("fitting", {}).get("taper")) and not edge.get("fitting"):
            chamber = graph.edges[a, b]
            ducts += [(-1, each | {"length": taper / 2}) for each in (edge, chamber)]
            widths = np.linspace(edge["width"], chamber["width"], 201)[1::2]
            ducts += [(1, chamber | {"width": width, "length": taper / 100}) for width in widths]
    return ducts


def solve_circuit(graph, thickening=1.0):
    """Return each edge's flow, by Newton's method on Kirchhoff's laws with friction alone.

    Streams that have met are `thickening` times as viscous as the design takes them to be.
    """
    row, edges = {name: k for k, name in enumerate(graph)}, list(graph.edges(data=True))
    met = graph.graph["fluid"] | {"consistency": thickening * graph.graph["fluid"]["consistency"]}
    fluids = [graph.graph["fluids"][e["fluid"]] if "fluid" in e else met for *_, e in edges]
    ends = np.array([(row[a], row[b]) for a, b, _ in edges])
    across = sparse.csr_array(
        (np.tile([1.0, -1.0], len(ends)), (np.repeat(np.arange(len(ends)), 2), ends.ravel()))
    )[:, [node["kind"] != "outlet" for node in graph.nodes.values()]]
    flow = np.array([edge["flow"] for *_, edge in edges])
    ducts = [_list_ducts(graph, source, target) for source, target, _ in edges]

    def find_drops(flows):
        return np.array(
            [
                sum(sign * _find_drop(duct, fluid, flow) for sign, duct in own)
                for own, fluid, flow in zip(ducts, fluids, flows, strict=True)
            ]
        )

    for _ in range(4):
        drop, more = find_drops(flow), find_drops(1.001 * flow)
        conductance = 0.001 * flow / (more - drop)
        matrix = across.T @ sparse.diags_array(conductance) @ across
        flow = flow + conductance * (
            across @ spsolve(matrix, across.T @ (conductance * drop)) - drop
        )
    return dict(zip(graph.edges, flow.tolist(), strict=True))


def find_deliveries(graph, flows):
    """Return by outlet or site what reaches it of each inlet's flow."""
    inlets = [name for name, kind in graph.nodes(data="kind") if kind == "inlet"]
    shares, delivered = {}, {}
    for name in nx.topological_sort(graph):
        arriving = sum(flows[a, name] * shares[a] for a in graph.pred[name])
        is_own = np.array([name == inlet for inlet in inlets])
        shares[name] = 1.0 * is_own if is_own.any() else arriving / arriving.sum()
        delivered[name] = arriving
    kind = "site" if any(kind == "site" for _, kind in graph.nodes(data="kind")) else "outlet"
    served = (name for name, own in graph.nodes(data="kind") if own == kind)
    return {name: dict(zip(inlets, delivered[name], strict=True)) for name in served}
