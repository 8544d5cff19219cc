"""branchnet simulate."""

import json
from collections.abc import Hashable
from typing import TYPE_CHECKING, Annotated, Any

import branchnet as bn
from branchnet.cli import conditions, options as shared
from branchnet.cli.bar import progress_bar
from branchnet.cli.console import warn
from branchnet.cli.options import AnyNetwork, AsJson, Blocked, JunctionLosses, Text, Unit, option
from branchnet.errors import counted, located
from branchnet.utilities.names import printable
from branchnet.utilities.tables import aligned
from branchnet.utilities.text import in_units, number, quantity
from branchnet.utilities.units import to_si

if TYPE_CHECKING:
    from branchnet.hydraulics.simulation import Simulation

_MOST_ROWS = 20


@shared.with_options(*conditions.GROUPS)
def simulate(
    network: AnyNetwork,
    unit: Unit = None,
    encoding: Annotated[Text, option("Of the network's file, such as gbk.", "NAME")] = None,
    junction_losses: JunctionLosses = None,
    bias: Annotated[Text, option('Added to every width or diameter: "-30 um".')] = None,
    tolerance: Annotated[Text, option('Standard deviation of sizes: "20 um" or "2%".')] = None,
    samples: Annotated[int, option("Builds to sample.", "N")] = 200,
    seed: Annotated[int, option("For the samples.", "N")] = 0,
    block: Blocked = None,
    as_json: AsJson = False,
    **options: str | None,
) -> None:
    """Find the flows and pressures in a network of given sizes.

    Outlets are open to one pressure, unless the file has conditions of its own. See
    docs/simulate.md.

    The JSON has `inlet_flow`, `inlet_pressure`, `converged`, `warnings`, and lists of `inlets`,
    `outlets`, `nodes` and `channels`. An outlet has its `id`, `flow`, `design_flow`, `pressure`,
    and with a tolerance its `spread`.
    """
    from branchnet.io.read.network_json import read_graph

    with progress_bar("reading the network"):
        graph = read_graph(network, unit, encoding)
    given = conditions.read_conditions(options, graph)
    given["junction_losses"] = junction_losses
    if bias is not None:
        with located("--bias"):
            given["bias"] = to_si(bias, "length")
    if tolerance is not None:
        with located("--tolerance"):
            if tolerance.strip().endswith("%"):
                given["relative_tolerance"] = to_si(tolerance, "share")
            else:
                given["tolerance"] = to_si(tolerance, "length")
    with progress_bar("solving for the flows"), located(network):
        result = bn.simulate(graph, block=block, samples=samples, seed=seed, **given)
    warn(result.warnings)
    rows = [
        {"id": name, "flow": delivered, "design_flow": graph.nodes[name].get("flow")}
        | _state(result, name)
        | ({"spread": result.spread[name]._asdict()} if result.spread else {})
        for name, delivered in (result.outlet_flows | result.site_flows).items()
    ]
    with in_units(graph.graph.get("units")):
        print(_as_json(result, rows, graph) if as_json else _as_text(result, rows))


def _state(result: "Simulation", name: Hashable) -> dict[str, float]:
    level = {"concentration": result.concentrations[name]} if result.concentrations else {}
    return {"pressure": result.pressures[name]} | level


def _as_json(result: "Simulation", rows: list[dict[str, Any]], graph: Any) -> str:
    keys = ("inlet_flow", "inlet_pressure", "converged", "warnings")
    pressure = result.pressures
    totals = {key: getattr(result, key) for key in keys}
    channels = [
        {"source": a, "target": b, "flow": flow, "pressure_drop": pressure[a] - pressure[b]}
        | {"regime": result.regimes[a, b]}
        | {key: value for key, value in graph.edges[a, b].items() if key == "name"}
        for (a, b), flow in result.flows.items()
    ]
    nodes = [{"id": name} | _state(result, name) for name in pressure]
    ends = {
        "inlets": [{"id": n, "flow": q} | _state(result, n) for n, q in result.inlet_flows.items()]
    }
    ends["outlets"] = [row for row in rows if row["id"] in result.outlet_flows]
    ends["sites"] = [row for row in rows if row["id"] in result.site_flows]
    if result.stream_flows:
        ends["streams"] = [{"id": name, "flow": q} for name, q in result.stream_flows.items()]
    return json.dumps({**totals, **ends, "nodes": nodes, "channels": channels})


def _as_text(result: "Simulation", outlets: list[dict[str, Any]]) -> str:
    def share(row: dict[str, Any]) -> float:
        return row["flow"] / (row["design_flow"] or float("nan"))

    inlets = sorted(result.inlet_flows.items(), key=lambda inlet: -inlet[1])
    lines = [
        f"inlet{f' {printable(name)}' * (len(inlets) > 1)}: {quantity(flow, 'm^3/s')} at "
        + quantity(result.pressures[name], "Pa")
        for name, flow in inlets[:_MOST_ROWS]
    ]
    if len(inlets) > _MOST_ROWS:
        lines.append(f"and {counted(len(inlets) - _MOST_ROWS, 'inlet')} with less flow")
    is_designed = any(row["design_flow"] for row in outlets)
    if len(outlets) > _MOST_ROWS and not is_designed:
        lines.append(f"the {_MOST_ROWS} of {len(outlets):,} outlets with most flow; --json has all")
        outlets = sorted(outlets, key=lambda row: -row["flow"])[:_MOST_ROWS]
    elif len(outlets) > _MOST_ROWS:
        lines.append(
            f"the {_MOST_ROWS} of {counted(len(outlets), 'outlet')} furthest from their design "
            "flow; --json has all"
        )
        ranked = sorted(outlets, key=share)
        outlets = ranked[: _MOST_ROWS // 2] + ranked[-_MOST_ROWS // 2 :]
    if not outlets:
        return "\n".join(lines)
    kind = "site or outlet" if result.site_flows else "outlet"
    header = [kind, "flow", "of design" if is_designed else "", "pressure"]
    if result.concentrations:
        header.append("concentration")
    table = [[*header, "9 in 10 builds" if result.spread else ""]]
    for row in outlets:
        spread = row.get("spread")
        band = " to ".join(quantity(spread[end], "m^3/s") for end in ("low", "high") if spread)
        of_design = f"{number(100 * share(row))}%" if row["design_flow"] else ""
        flow = quantity(row["flow"], "m^3/s")
        pressure = quantity(row["pressure"], "Pa")
        level = [number(row["concentration"])] if result.concentrations else []
        table.append([printable(row["id"]), flow, of_design, pressure, *level, band])
    return "\n".join(lines + [f"  {line}" for line in aligned(table) + _list_streams(result)])


def _list_streams(result: "Simulation") -> list[str]:
    """Return what enters the devices where streams meet."""
    rows = [[printable(name), quantity(q, "m^3/s")] for name, q in result.stream_flows.items()]
    more = [f"and {len(rows) - _MOST_ROWS:,} more; --json has all"] * (len(rows) > _MOST_ROWS)
    return aligned([["stream", "flow"], *rows[:_MOST_ROWS]]) + more if rows else []
