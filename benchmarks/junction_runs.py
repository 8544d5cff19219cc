"""Run single junctions, bends and ports through OpenFOAM, to fit the model of the built part on.

Each sample is drawn from its family's name and its number, so the table of results holds only
what OpenFOAM found. Outlets are held at the pressures that should give the sample's flows.
"""

import csv
import subprocess
import tempfile
import zlib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np
from scipy.spatial.distance import cdist

import branchnet as bn
from benchmarks.common import read_rows
from branchnet.cfd import solving
from branchnet.cfd.cap import Cap
from branchnet.cfd.case import Case
from branchnet.chips import solids
from branchnet.geometry.domains.shapes import frustum
from branchnet.geometry.meshes.mesh import Mesh
from branchnet.geometry.plan import Plan
from branchnet.geometry.view import Geometry
from branchnet.hydraulics.given import given_model
from branchnet.hydraulics.losses import built_losses
from branchnet.io.read.domain import geometry_of
from branchnet.io.write.openfoam import write_case
from branchnet.network.graph import GraphNetwork
from branchnet.plane_flow.solving import solve_field

RESULTS = Path(__file__).parent / "data/junctions.csv"
# Balanced designs of `networks.py` from seeds under 400, as earlier fits laid them out. A
# design leans on whatever its model gets wrong, which no random sample does.
DESIGNED = RESULTS.with_name("designed.csv")
WATER, RADIUS = bn.Fluid(1000, 1e-3), 1e-3
REYNOLDS = {"creeping": (0.2, 0.2), "laminar": (10, 1500), "turbulent": (1e4, 2e5)}
# By "kind section regime": how many samples.
FAMILIES = {
    "fork round creeping": 40,
    "fork flat creeping": 34,
    "fork round laminar": 74,
    "fork flat laminar": 23,
    "fork round turbulent": 45,
    "uneven round creeping": 36,
    "uneven flat creeping": 36,
    "narrow round creeping": 18,
    "narrow flat creeping": 18,
    "narrow round laminar": 12,
    "tight round laminar": 29,
    "tight flat laminar": 12,
    "tight round turbulent": 23,
    "skewed round laminar": 25,
    "skewed flat laminar": 10,
    "skewed round turbulent": 14,
    "jet round laminar": 36,
    "jet flat laminar": 24,
    "tree round laminar": 170,
    "tree flat laminar": 50,
    "tree round turbulent": 110,
    "hooked round laminar": 80,
    "hooked flat laminar": 16,
    "hooked round turbulent": 110,
    "designed round laminar": 24,
    "designed round turbulent": 30,
    "merge round laminar": 36,
    "merge flat laminar": 12,
    "merge round turbulent": 9,
    "bend round creeping": 8,
    "bend flat creeping": 12,
    "bend round laminar": 14,
    "bend flat laminar": 9,
    "hairpin round creeping": 7,
    "hairpin flat creeping": 6,
    "hairpin round laminar": 6,
    "step round creeping": 5,
    "step flat creeping": 5,
    "step round laminar": 8,
    "step round turbulent": 5,
    "port round creeping": 10,
    "port flat creeping": 14,
    "port round laminar": 8,
    "port flat laminar": 10,
    # A chip's shapes. The flat ones are solved by the field.
    "swept flat creeping": 900,
    "swept round creeping": 160,
    "meander flat creeping": 150,
    "taper flat creeping": 60,
    "taper round creeping": 12,
    "narrowing flat creeping": 60,
    "narrowing round creeping": 12,
}
SIDES = np.array([1.0, -1.0])
STREAMLINED = ("swept", "meander", "taper", "narrowing")


def sample(family, number):
    """Return the graph of one junction, with its sizes and flows."""
    kind, section, regime = family.split()
    if kind == "designed":
        return _read_design(regime, number)
    random = np.random.default_rng([zlib.crc32(family.encode()), number])

    def spread(least, most):
        return float(np.exp(random.uniform(np.log(least), np.log(most))))

    aspects = (0.5, 30) if kind in STREAMLINED else (0.8, 4.5)
    depth = 2 * RADIUS / spread(*aspects) if section == "flat" else None
    diameter = 4 * RADIUS * depth / (2 * RADIUS + depth) if depth else 2 * RADIUS
    area = 2 * RADIUS * depth if depth else np.pi * RADIUS**2
    least, most = REYNOLDS[regime]
    # Slower flow forgets a corner before it reaches the fork.
    flow = (
        spread(max(least, 60 * (kind in ("skewed", "tree", "hooked"))), most)
        * 1e-6
        / diameter
        * area
    )
    if kind in ("port", "narrowing"):
        return _between_ports(random, spread, depth, flow, kind)

    def exposed():
        """In diameters. Creeping flow has developed after two."""
        return 2.0 if regime == "creeping" else spread(2, 14)

    arms = {
        "bend": _bend,
        "meander": _bend,
        "hairpin": _hairpin,
        "step": _step,
        "taper": _taper,
        "swept": _swept,
        "tree": _tree,
        "hooked": _tree,
    }
    graph = nx.DiGraph()
    for points, radius, share in arms.get(kind, _fork)(random, spread, exposed, depth, kind):
        names = [tuple(np.round(point, 9) + 0.0) for point in points]
        nx.add_path(graph, names, radius=radius * RADIUS, flow=share * flow)
    nx.set_node_attributes(graph, {name: np.array(name) * RADIUS for name in graph}, "pos")
    graph = _finished(nx.convert_node_labels_to_integers(graph), depth, regime)
    if kind in STREAMLINED:
        narrowest = min(edge.get("width", RADIUS) for *_, edge in graph.edges(data=True))
        graph.graph["crotch_radius"] = narrowest * spread(0.05, 0.9)
    return graph


def _read_design(regime, number):
    graph = nx.DiGraph()
    for row in read_rows(DESIGNED):
        if (row["regime"], int(row["number"])) == (regime, number):
            ends = (tuple(float(row[f"{axis}{end}"]) for axis in "xyz") for end in (0, 1))
            graph.add_edge(*ends, radius=float(row["radius"]), flow=float(row["flow"]))
    nx.set_node_attributes(graph, {name: np.array(name) for name in graph}, "pos")
    return _finished(nx.convert_node_labels_to_integers(graph), None, regime)


def model_of(graph):
    """A single junction has no block around it, and so states its own crotch."""
    model = given_model(graph)
    return replace(model, crotch_radius=graph.graph.get("crotch_radius", model.crotch_radius))


class _Streamlined(Geometry):
    """A chip's junction, with its arms cut off square."""

    @cached_property
    def plan(self):
        return Plan(self.network, self.shape, self.graph.graph["crotch_radius"])

    def extended_lumen(self, extended, tolerance):
        fluid = solids.plumbed(self.plan, {}, is_filleted=False)
        for port, outward in zip(extended.ports, extended.outward(extended.ports), strict=True):
            radius, end = 1.2 * extended.half_size[extended.widest[port], 0], extended.pos[port]
            fluid -= frustum(end, end + radius * outward, (radius, radius), 24)
        return Mesh.of(fluid, tolerance)


def _geometry(graph):
    is_own = "crotch_radius" in graph.graph
    return _Streamlined(graph, lambda _: None) if is_own else geometry_of(graph)


def _swept(random, spread, _exposed, depth, _kind):
    """A chip's fork: mostly at multiples of 45 degrees, with arms of any widths, some short.

    The flows owe little to the sizes, without which a fit could not tell the arms' losses apart.
    """
    shapes = [[90, -90], [0, 90], [0, 90, -90], [45, -45], [0, 45], [45, -90], [0, 45, -45], None]
    turns = shapes[random.choice(8, p=[0.24, 0.24, 0.14, 0.06, 0.08, 0.06, 0.03, 0.15])]
    if turns is None:
        turns = random.uniform(-70, 20) + np.array([0, random.uniform(35, 115)])
    axes = np.exp(1j * np.radians([180, *turns]))
    least = 0.1 if depth else 0.35
    radii = np.array([spread(random.choice([least, 0.55]), 1.0) for _ in axes])
    radii[0] = random.choice([1.0, 1.0, 1.0, radii[0]])
    radii /= radii.max()
    if random.random() < 0.3:
        radii[-1] = radii[-2]
    shares = radii[1:] ** (1.0 if depth else 2.5) * random.uniform(0.1, 1.0, len(turns))
    between = np.angle(axes[:, None] / axes)
    is_acute = (np.abs(between) < 1.5) & (between != 0)
    parting = (is_acute * (radii + radii[:, None]) / np.abs(np.sin(between)).clip(0.1)).max(axis=1)
    for arm, share in enumerate([1.0, *shares / shares.sum()]):
        whole = (1 + radii[arm]) / 0.45
        length = max(whole * random.choice([1, 1, random.uniform(0.6, 1)]), 2.4 * parting[arm])
        points = np.outer([0, length], [axes[arm].real, axes[arm].imag, 0])
        yield points[:: 1 if arm else -1], radii[arm], share


def _taper(random, spread, _exposed, depth, _kind):
    before, after = random.permutation([1.0, spread(0.15 if depth else 0.4, 0.95)])
    yield np.outer([-random.uniform(2.5, 6), 0], [1, 0, 0]), before, 1.0
    yield np.outer([0, random.uniform(2.5, 6)], [1, 0, 0]), after, 1.0


def _fork(random, spread, exposed, depth, kind):
    """Yield each arm's points, half width and share of the flow, in units of the trunk's.

    A narrow fork has a sharp crotch, a tight one has branches that are slim for their flows, and
    a skewed one is fed round a corner. A jet's feed is narrower than its branches. In an uneven one
    the flows owe nothing to the sizes, without which a fit could not tell one arm's loss from
    another's.
    """
    while True:
        count = 2 + (random.random() < 0.2)
        radii = np.append(random.uniform(0.6, 1.08), random.uniform(0.22, 0.95, count - 1))
        turns = np.radians(np.append(-random.uniform(0, 70) * radii[1], random.uniform(15, 125, 1)))
        turns = np.append(turns, np.radians(random.uniform(-125, 125, count - 2)))
        if kind == "narrow" or (kind == "uneven" and random.random() < 0.5):
            turns[:2] = np.radians(random.uniform(28, 60)) * (np.array([0, 1]) - radii[1] ** 2 / 2)
            turns[:2] += random.normal(0, 0.2)
        tilts = random.normal(0, [0.1, 0.1, 0.7][:count]) * (not depth)
        axes = np.array(
            [np.cos(turns) * np.cos(tilts), np.sin(turns) * np.cos(tilts), np.sin(tilts)]
        )
        radii, axes = np.append(1.0, radii), np.vstack([[-1.0, 0.0, 0.0], axes.T])
        cosines = axes @ axes.T - 2 * np.eye(count + 1)
        if cosines.max() < np.cos(np.radians(27)) and radii[2:].max() < 1.1 * radii[1]:
            break
    shares = radii[1:] ** (1.7 if depth else 2.7) * np.exp(random.normal(0, 0.45, count))
    if kind == "uneven":
        shares = random.uniform(0.1, 1.0, count) ** 2
    if kind in ("tight", "skewed"):
        narrowing = random.uniform(0.6, 0.85 if kind == "tight" else 1.0, count)
        narrowing[0] = random.choice([narrowing[0], 1.0])
        radii[1:] = np.maximum(radii[1:] * narrowing, 0.25)
    if kind == "jet":
        radii[1:] *= random.uniform(1.1, 2.1, count)
    sines = np.sqrt(np.maximum(1 - np.maximum(cosines, 0) ** 2, 1e-9))
    buried = ((radii + radii[:, None] * np.maximum(cosines, 0)) / sines).max(axis=1)
    for arm, share in enumerate([1.0, *shares / shares.sum()]):
        is_feed = (arm == 0) != (kind == "merge")
        points = np.outer(
            [0, buried[arm] + 2 * radii[arm] * (1.5 if is_feed else exposed())], axes[arm]
        )
        if kind == "skewed" and not arm:
            turn, around = np.radians([random.uniform(12, 65), random.normal(0, 35) * (not depth)])
            aside = random.choice([-1, 1]) * np.array([0, np.cos(around), np.sin(around)])
            corner = axes[0] * (buried[0] + spread(3, 16))
            points = np.array([points[0], corner, corner + 3.5 * np.cos(turn) * axes[0]])
            points[2] += 3.5 * np.sin(turn) * aside
        yield points[:: -1 if is_feed else 1], radii[arm], share


def _tree(random, spread, _exposed, depth, kind):
    """Three to five outlets off forks in quick succession, much as a design would have them.

    Sizes follow Murray's law and angles the weighted-direction condition, both loosely. The
    outlets' own channels are often narrowed, as they are to balance the flows. In a hooked tree
    some forks turn both branches to one side, as where a design lengthens a path.
    """
    is_planar = bool(depth) or random.random() < 0.4
    exponent = 1 / 2 if depth else 1 / 3

    def grow(start, way, across, shares, is_first=False):
        radius = 1.0 if is_first else shares.sum() ** exponent * random.uniform(0.85, 1.15)
        if len(shares) == 1:
            radius *= random.uniform(0.62, 1.0)
        diameters = spread(5, 18) if len(shares) == 1 else spread(1.8, 7)
        end = start + 2 * radius * (2.0 if is_first else diameters) * way
        yield np.array([start, end]), radius, shares.sum()
        if len(shares) == 1:
            return
        count = random.choice([1, random.integers(1, len(shares))])
        parts = shares[:count], shares[count:]
        twist = random.choice([0, np.pi]) + (not is_planar) * random.normal(0, 0.7)
        across = np.cos(twist) * across + np.sin(twist) * np.cross(way, across)
        opening = np.radians(random.uniform(45, 95))
        weights = np.array([part.sum() ** (2 / 3) for part in parts])
        turns = opening * (weights[::-1] / weights.sum() + random.normal(0, 0.1) * SIDES) * SIDES
        if kind == "hooked" and random.random() < 0.6:
            turns = 0.7 * turns + random.choice(SIDES) * np.radians(random.uniform(25, 95))
        for part, turn in zip(parts, turns, strict=True):
            turned = np.cos(turn) * way + np.sin(turn) * across
            yield from grow(end, turned, np.cos(turn) * across - np.sin(turn) * way, part)

    while True:
        shares = random.uniform(1, 3, random.integers(3, 5 if kind == "hooked" else 6))
        arms = list(grow(np.zeros(3), *np.eye(3)[:2], shares / shares.sum(), is_first=True))
        if _stand_clear(arms):
            return arms


def _stand_clear(arms):
    """Whether no two arms touch, but for those that meet."""
    for (one, radius, _), (other, other_radius, _) in combinations(arms, 2):
        gaps = cdist(np.linspace(*one, 30), np.linspace(*other, 30))
        if 1e-9 < gaps.min() < 1.15 * (radius + other_radius):
            return False
    return True


def _bend(random, spread, exposed, depth, kind):
    angle, radius = np.radians(random.uniform(20, 180)), spread(1.3, 12)
    if kind == "meander":
        angle, radius = np.radians(random.choice([45, 90, 180, 180]) - 1e-6), spread(1.05, 7)
    if random.random() < (0.15 if kind == "meander" else 0.4):
        angle, corners = min(angle, np.radians(random.uniform(70, 110))), np.zeros(1)
    else:
        turns = np.linspace(0, angle, int(angle / np.radians(15)) + 2)
        corners = 1j * radius * (1 - np.exp(1j * turns))
    flat = np.array([-3, *corners, corners[-1] + (1 + 2 * exposed()) * np.exp(1j * angle)])
    yield np.column_stack([flat.real, flat.imag, np.zeros(len(flat))]), 1.0, 1.0


def _hairpin(random, spread, exposed, depth, _kind):
    """A sharp turn into another size, as where an artery meets its vein."""
    angle, after = np.radians(random.uniform(80, 150)), spread(0.75, 1.33)
    buried = 1.2 * np.tan(angle / 2)
    yield np.outer([-3 - buried, 0], [1, 0, 0]), 1.0, 1.0
    onward = [np.cos(angle), np.sin(angle), 0]
    yield np.outer([0, buried + 2 * after * exposed()], onward), after, 1.0


def _step(random, spread, exposed, depth, _kind):
    before, after = random.permutation([1.0, random.uniform(0.45, 0.95)])
    yield np.outer([-1 - 3 * before, 0], [1, 0, 0]), before, 1.0
    yield np.outer([0, 1 + 2 * after * exposed()], [1, 0, 0]), after, 1.0


def _finished(graph, depth, regime):
    wall = {"section": "rectangle" if depth else "circle", "roughness": 0.0}
    wall["friction"] = "colebrook" if regime == "turbulent" else "laminar"
    graph.graph.update(fluid=vars(WATER), wall=wall, alpha=1.0, rules={}, junctions="built")
    for *_, edge in graph.edges(data=True):
        if depth:
            edge.update(width=2 * edge["radius"], depth=depth)
            edge["radius"] = np.sqrt(edge["width"] * depth / np.pi)
        edge["wall_shear_stress"] = 1.0
    for name, node in graph.nodes(data=True):
        kinds = {(0, 1): "inlet", (1, 0): "outlet"}
        node["kind"] = kinds.get((graph.in_degree(name), graph.out_degree(name)), "junction")
        node.update(flow=graph.in_degree(name, "flow"), pressure=0.0)
        if node["kind"] != "junction":
            ((*_, edge),) = [*graph.in_edges(name, data=True), *graph.out_edges(name, data=True)]
            node["port"] = [edge.get("width", 2 * edge["radius"]), depth or 2 * edge["radius"]]
    return graph


def _between_ports(random, spread, depth, flow, kind):
    """Return a chip that is one channel from a port in its top or its side to one in its top."""
    bore, half_depth = RADIUS * spread(0.9, 4), depth / 2 if depth else RADIUS
    if kind == "narrowing":
        bore = RADIUS * spread(max(0.1, half_depth / RADIUS / 2) if depth else 0.35, 1.0)
        bore = min(bore, 0.95 * RADIUS)
    wall, is_side = 0.1 * RADIUS, random.random() < 0.3
    thickness = 4 * bore + 2.5 * half_depth
    start, middle = 0.0 if is_side else 2 * bore + RADIUS, 2 * bore + 2 * RADIUS
    end = start + 3 * bore + RADIUS * spread(*((3, 12) if kind == "narrowing" else (7, 20)))
    if kind == "narrowing":
        start, end = (start + RADIUS, end + RADIUS) if start else (2 * RADIUS, end + 2 * RADIUS)
    chip = {
        "size": [end + middle, 2 * middle, thickness],
        "port_diameter": 2 * bore,
        "style": "free",
    }
    chip |= dict.fromkeys(["min_width", "min_wall", "min_roof", "min_floor"], wall)
    options = {"section": "rectangle", "depth": depth} if depth else {}
    radius = np.sqrt(2 * RADIUS * depth / np.pi) if depth else RADIUS
    options |= {"inlet_radius": radius, "friction": "laminar", "outlet_pressure": "free"}
    graph = bn.design_network([start, middle], [[end, middle]], flow, WATER, chip=chip, **options)
    graph.graph["junctions"] = "built"
    if kind == "port":
        # These runs are of a channel that keeps its width to the end.
        del graph.graph["chip"]["crotch_radius"]
    return graph


def _last(folder, name):
    (path,) = (folder / "postProcessing" / name).glob("*/*.dat")
    lines = [line for line in path.read_text().splitlines() if line[:1].isdigit()]
    history = np.array(
        [line.replace("(", "").replace(")", "").split()[1:] for line in lines], float
    )
    return history[-max(len(history) // 20, 1) :].mean(axis=0), len(history)


def _solve_by_field(graph):
    """Yield each port's node, flow and pressure, with the sample's flows imposed."""
    flows = {name: graph.in_degree(name, "flow") for name in graph if not graph.out_degree(name)}
    given = nx.DiGraph(graph)
    for name in list(flows)[:-1]:
        given.nodes[name]["boundary"] = {"flow": flows[name]}
    geometry = _geometry(given)
    found = solve_field(geometry, resolution=1.3)
    for name, flow in (found.inlet_flows | found.outlet_flows).items():
        yield name, f"{flow:.6g}", f"{found.port_pressures[name]:.6g}"


def _measure_friction(case, graph):
    """Return the mesh's friction over the true one, from developed flow on its inlet."""
    if "chip" in graph.graph or case.expected["model"] == "RANS":
        return 1.0
    cap = Cap.of(case.mesh, patch=0)
    speed, on_wall = cap.solve(np.ones(len(cap.area))), cap.beyond == len(cap.area)
    drag = (speed[cap.face] * np.linalg.norm(cap.normal, axis=1) / cap.distance)[on_wall].sum()
    network = GraphNetwork.of(graph)
    first = network.widest[int(case.expected["patches"]["inlet"]["node"])]
    gradient = built_losses(network, model_of(graph)).friction_gradient[first]
    return WATER.consistency * drag / cap.area.sum() * network.flow[first] / gradient


def computed(job):
    """Return a row for each port: its flow, its static pressure and its momentum factor. Each row
    also has the run's iterations, and the friction of developed flow on its mesh over the true."""
    family, number = job
    graph = sample(family, number)
    if family.split()[0] in STREAMLINED and "flat" in family:
        return [[family, number, *row, 1.2, 1, 1] for row in _solve_by_field(graph)]
    is_coarse = bool({"tree", "hooked", "designed", "flat"} & set(family.split()))
    case = Case.of(_geometry(graph), 0.0, 32, 8 if is_coarse else 9)
    nodes = {patch: found["node"] for patch, found in case.expected["patches"].items()}
    network = GraphNetwork.of(graph)
    lost = network.from_inlets(built_losses(network, model_of(graph)).drop) / WATER.density
    lost = dict(zip(map(str, network.names), lost, strict=True))
    for patch in nodes.keys() - case.inlets.keys():
        held = f"uniform {max(lost.values()) - lost[nodes[patch]]:.9g}"
        case.dictionaries["0/p"]["boundaryField"][patch]["value"] = held
    case.dictionaries["system/fvSolution"]["SIMPLE"]["residualControl"] = dict.fromkeys("pU", 1e-4)
    control = case.dictionaries["system/controlDict"]
    control["endTime"] = control["writeInterval"] = 200
    for patch in nodes:
        momentum = solving.measured(patch, "weightedAverage", "U") | {"weightField": "phi"}
        control["functions"][f"momentum_{patch}"] = momentum
    friction = f"{_measure_friction(case, graph):.4f}"
    with tempfile.TemporaryDirectory() as scratch:
        write_case(case, folder := Path(scratch))
        if subprocess.run([folder / "Allrun", "1"], capture_output=True).returncode:
            return []
        rows = []
        for patch, node in nodes.items():
            ((flow,), steps), ((static,), _), (speed, _) = (
                _last(folder, f"{kind}_{patch}") for kind in ("flow", "pressure", "momentum")
            )
            area = Cap.of(case.mesh, case.surface.names.index(patch)).area.sum()
            momentum = np.linalg.norm(speed) * area / abs(flow)
            figures = (f"{x:.6g}" for x in (abs(flow), 1000 * static, momentum))
            rows.append([family, number, node, *figures, steps, friction])
    return rows


def run(_arguments):
    """Add the samples that the table lacks. All of them take about an hour on two cores."""
    if not RESULTS.exists():
        RESULTS.write_text("family,number,node,flow,pressure,momentum,iterations,friction\n")
    done = {(row["family"], int(row["number"])) for row in csv.DictReader(RESULTS.open())}
    jobs = [(name, k) for name, count in FAMILIES.items() for k in range(count)]
    jobs = sorted(set(jobs) - done, key=lambda job: (job[1] / FAMILIES[job[0]], job[0]))
    with ProcessPoolExecutor(2) as pool, RESULTS.open("a", newline="") as file:
        for rows in pool.map(computed, jobs):
            csv.writer(file, lineterminator="\n").writerows(rows)
            file.flush()
