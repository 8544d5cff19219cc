import tomllib

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import branchnet as bn
from tests.conftest import ROOT


def random_chip(seed, is_roomy=False, is_creeping=False):
    """Two to sixteen outlets of unequal flows; some with side ports, a keep-out or a drain.

    Ports are 4.5 mm apart, 3 from the edge and 2 from a keep-out; or if it is roomy, 7, 5 and 5.
    In creeping flow it carries an oil, with the same best sizes as for water.
    """
    apart, edge, clear = (7, 5, 5e-3) if is_roomy else (4.5, 3, 2e-3)
    rng = np.random.default_rng(seed)
    size, count, points = (
        np.array([(75, 25), (50, 40), (60, 60)][seed % 3]),
        rng.integers(2, 17),
        [],
    )
    count = min(count, size.prod() // 190) if is_roomy else count
    while len(points) < count + 2:
        point = rng.uniform(edge, size - edge)
        if len(points) < 2 and rng.random() < 0.3:
            point[0] = size[0] * len(points)
        if all(np.linalg.norm(point - other) > apart for other in points):
            points.append(point)
    inlet, drain, *outlets = points = np.array(points) * 1e-3
    shares = 10 ** rng.uniform(-rng.choice([0, 0.5, 1]), 0, count)
    flows = 10 ** rng.uniform(-9, -7.3) * shares / shares.sum()
    chip = {
        "size": [*size * 1e-3, 4e-3],
        "port": rng.choice(["hole", "tubing"]),
        "port_diameter": 1.6e-3,
    }
    centre = rng.uniform(8, size - 8) * 1e-3
    if (
        rng.random() < 0.25
        and (room := np.linalg.norm(points - centre, axis=1).min() - clear) > 1e-3
    ):
        chip["keep_out"] = [{"circle": {"centre": centre, "radius": min(room, 6e-3)}}]
    section = (
        {"section": "rectangle", "depth": rng.choice([2e-4, 3e-4, 5e-4])}
        if rng.random() < 0.65
        else {}
    )
    alpha, drain = 10 ** rng.uniform(1.5, 3.5), drain if rng.random() < 0.25 else None
    fluid, alpha = (bn.Fluid(1000, 0.1), 100 * alpha) if is_creeping else ("water", alpha)
    return bn.design_network(
        inlet, outlets, flows, fluid, alpha, chip=chip, drain=drain, seed=seed, **section
    )


def case(name, **changes):
    """The tables of a design in tests/data/chips, with some changed. None removes one."""
    tables = tomllib.loads((ROOT / "tests/data/chips" / f"{name}.toml").read_text())
    for table, keys in changes.items():
        merged = tables.pop(table, {}) | (keys or {})
        if keys is not None:
            tables[table] = {k: v for k, v in merged.items() if v is not None}
    return tables


def splitter(count):
    """Equal flows to a row of ports at a pitch of 2.6 mm."""
    width = max(25, 2.6 * count + 6) / 1000
    outlets = [[0.06, width / 2 + 0.0026 * (k - (count - 1) / 2)] for k in range(count)]
    options = {"section": "rectangle", "depth": 2e-4, "chip": {"size": [0.066, width, 0.004]}}
    flow = count * 1e-8 / 60
    return bn.design_network(
        [0.005, width / 2], outlets, flow, "water", pressure_drop=500, **options
    )


def plate(wells):
    """50 uL/min to each well, from the middle of a short side."""
    options = {"section": "rectangle", "depth": 5e-4, "pressure_drop": 2000 if wells > 90 else 500}
    chip = {"preset": "microplate", "port_diameter": 8e-4}
    flow = wells * 5e-8 / 60
    return bn.design_network([0.004, 0.04274], f"{wells}-well", flow, "water", chip=chip, **options)


ROBUST = {"flow": "5%", "size": "20 um", "pressure": "10 Pa"}


def log_divider():
    """A 1:10:100 divider that keeps a tolerance."""
    return bn.design(case("budget_log", tolerance=ROBUST))


def short_log_divider():
    """The same on a small chip at five times the flows, where inertia at the junction matters."""
    ports = [{"x": 27, "y": y, "flow": 5 * 10**k} for k, y in enumerate((15, 9, 3))]
    changes = {"chip": {"preset": None, "size": [30, 22, 2], "port_diameter": 1}}
    changes["network"] = {"inlet": [3, 9], "outlets": ports}
    return bn.design(case("budget_log", tolerance=ROBUST, **changes))


def even_printhead(nozzles=8):
    """A symmetric splitter for a shear-thinning ink, in creeping flow."""
    middle = 2.5 * nozzles / 2 + 2.5
    tables = {
        "units": {"length": "mm", "flow": "mL/min"},
        "fluid": {"density": 1100, "consistency": "100 Pa*s^0.45", "flow_index": 0.45},
        "cost": {"alpha": 20_000},
        "chip": {"size": [2 * middle, 20, 6], "port_diameter": 0.8},
        "network": {
            "inlet": [middle, 20],
            "flow": 0.03 * nozzles,
            "outlets": [{"x": 3.75 + 2.5 * row, "y": 0} for row in range(nozzles)],
        },
    }
    return bn.design(tables)


def resistor_shares(graph, bias=0.0, stray=None):
    """Each outlet's or site's flow over its design flow, by Kirchhoff's laws and friction alone.

    It shares no code with branchnet. `stray` maps outlets to more pressure.
    """
    row, mu = {name: k for k, name in enumerate(graph)}, graph.graph["fluid"]["consistency"]
    matrix, side, links = sparse.lil_array((len(row),) * 2), np.zeros(len(row)), {}
    for a, b, edge in graph.edges(data=True):
        if "width" in edge:
            short, long = sorted((edge["width"] + bias, edge["depth"]))
            series = sum(np.tanh(k * np.pi * long / short / 2) / k**5 for k in range(1, 40, 2))
            conductance = long * short**3 / 12 * (1 - 192 * short / (np.pi**5 * long) * series)
        else:
            conductance = np.pi * (edge["radius"] + bias / 2) ** 4 / 8
        links[a, b] = conductance = conductance / (mu * edge["length"])
        for one, other in ((row[a], row[b]), (row[b], row[a])):
            matrix[one, one] += conductance
            matrix[one, other] -= conductance
    for name, node in graph.nodes(data=True):
        if node["kind"] == "inlet":
            side[row[name]] = sum(flow for *_, flow in graph.out_edges(name, data="flow"))
        elif node["kind"] == "outlet":
            # An open outlet is one with next to no tubing.
            leak = 1 / node.get("resistance", 1e-6 / max(links.values()))
            matrix[row[name], row[name]] += leak
            side[row[name]] = leak * (stray or {}).get(name, 0.0)
    pressure = spsolve(matrix.tocsr(), side)
    return {
        name: sum(
            links[a, name] * (pressure[row[a]] - pressure[row[name]]) for a in graph.pred[name]
        )
        / node["flow"]
        for name, node in graph.nodes(data=True)
        if node["kind"] in ("outlet", "site")
    }


def worst_error(graph, size=0.0, pressure=0.0):
    """The worst flow of `resistor_shares`, under either error in either direction."""
    outlets = [name for name, kind in graph.nodes(data="kind") if kind == "outlet"] * bool(pressure)
    runs = [resistor_shares(graph, sign * size) for sign in (1, -1)]
    runs += [resistor_shares(graph, 0, {k: sign * pressure}) for k in outlets for sign in (1, -1)]
    return max(abs(share - 1) for run in runs for share in run.values())
