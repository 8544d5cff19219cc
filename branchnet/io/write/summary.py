"""A designed network in a few lines."""

from collections import Counter
from statistics import median
from typing import Any

import networkx as nx
import numpy as np

from branchnet.errors import counted
from branchnet.hydraulics.accuracy import accuracy
from branchnet.hydraulics.given import given_model
from branchnet.network.graph import GraphNetwork
from branchnet.network.schema import inlet_flows, pressure_span, radius_range, total_flow
from branchnet.network.traversal import longest_paths
from branchnet.physics.channel import REGIMES
from branchnet.physics.user_law import is_name_only
from branchnet.requirements.kinds import word_entry
from branchnet.utilities.names import printable
from branchnet.utilities.text import number, percentage, quantity

_AS_DESIGNED = 1e-3


def headline_figures(graph: nx.DiGraph) -> dict[str, str]:
    facts = graph.graph
    kinds = Counter(kind for _, kind in graph.nodes(data="kind"))
    if "given" in facts:
        counts = (counted(kinds[kind], kind) for kind in ("inlet", "outlet", "junction"))
        loops = graph.number_of_edges() - len(graph) + nx.number_weakly_connected_components(graph)
        return {
            "network": ", ".join([*counts, counted(loops, "loop")]),
            "radius": " to ".join(quantity(radius, "m") for radius in radius_range(graph)),
        }
    ends = [edge for _, b, edge in graph.edges(data=True) if graph.nodes[b]["kind"] != "bend"]
    regimes = Counter(edge["regime"] for edge in ends)
    reynolds = [value for *_, value in graph.edges(data="reynolds")]
    flow = sum((inlets := inlet_flows(graph)).values())
    length = sum(length for *_, length in graph.edges(data="length"))
    served = counted(kinds["site"], "site") if kinds["site"] else counted(kinds["outlet"], "outlet")
    return {
        **(
            {"FAILING": f"do not build this: {printable(facts['failing'])}"}
            if "failing" in facts
            else {}
        ),
        "network": f"{served}, {counted(kinds['junction'], 'junction')}"
        f", {counted(len(ends), 'channel')}, {quantity(length, 'm')} in all",
        "flow": f"{quantity(flow, 'm^3/s')} at {quantity(pressure_span(graph), 'Pa')} "
        f"above the lowest outlet{_word_tubing(graph)}",
        **({"inlets": _inlets(graph, inlets)} if len(inlets) > 1 else {}),
        "power": f"{quantity(facts['power'], 'W')}, of which pumping "
        f"{quantity(facts['pumping_power'], 'W')}{_word_alpha(facts)}",
        # A chip gives the same figure as its dead volume.
        **({} if "chip" in facts else {"volume": quantity(facts["volume"], "m^3")}),
        "radius": " to ".join(quantity(radius, "m") for radius in radius_range(graph)),
        "Re": f"{number(min(reynolds))} to {number(max(reynolds))}: "
        + ", ".join(f"{regimes[regime]:,} {regime}" for regime in REGIMES if regimes[regime]),
        **_optional_figures(graph),
        **_word_requirements(facts.get("requirements", [])),
    }


def _word_tubing(graph: nx.DiGraph) -> str:
    """The pump must also drive the flows through any tubing."""
    if not any(resistance for _, resistance in graph.nodes(data="resistance")):
        return ""
    network = GraphNetwork.of(graph)
    beyond = (network.pressure - network.tubing * network.demand)[network.is_outlet]
    drive = network.pressure[network.is_inlet].max() - beyond.min()
    return f", and {quantity(drive, 'Pa')} with the tubing"


def _word_alpha(facts: dict[str, Any]) -> str:
    if not (budget := facts.get("budget")):
        return ""
    return f"; alpha is {number(facts['alpha'])} W/m^3, implied by the {', '.join(budget)} budget"


def _word_requirements(entries: list[dict[str, Any]]) -> dict[str, str]:
    met = ", ".join(printable(entry["name"]) for entry in entries if entry["met"])
    missed = "; ".join(
        printable(f"{entry['name']}: {word_entry(entry)}") for entry in entries if not entry["met"]
    )
    return {label: text for label, text in (("met", met), ("NOT MET", missed)) if text}


def _inlets(graph: nx.DiGraph, flows: dict[Any, float]) -> str:
    each = (
        f"{printable(name)} {quantity(flow, 'm^3/s')} at "
        + quantity(graph.nodes[name]["pressure"], "Pa")
        for name, flow in flows.items()
    )
    return f"{'; '.join(each)}; hold each to its flow"


def _optional_figures(graph: nx.DiGraph) -> dict[str, str]:
    facts, figures = graph.graph, {}
    if isinstance(cost := facts.get("catalogue_cost"), float):
        figures["catalogue"] = f"its sizes cost {number(100 * cost)}% more power than free ones"
    if isinstance(cost := facts.get("firming_cost"), float):
        figures["firming"] = f"narrower outlets steady the split, for {cost:.0%} more power"
    if "chip" in facts:
        figures |= _chip_figures(graph)
    if mixing := facts.get("mixing"):
        figures["mixing"] = (
            f"each stream is even within {percentage(mixing['evenness'])} before it divides, at a "
            f"diffusivity of {number(mixing['diffusivity'])} m^2/s; both fluids have one viscosity"
        )
    if isinstance(cost := facts.get("rules_cost"), float):
        figures["rules"] = f"all hold, and cost {cost:.1%} more power than a design without them"
        if facts.get("chip", {}).get("style") == "regular":
            figures["rules"] += f"; {_style_cost(facts['chip'].get('style_cost'), cost)}"
    if (oxygen := facts.get("oxygen")) and "tissue" in facts:
        least, mean, leaving = (number(oxygen[key]) for key in ("minimum", "mean", "outflow"))
        figures["oxygen"] = (
            f"{oxygen['starved']:.1%} of the tissue is starved; it has {least} mol/m^3 at least "
            f"and {mean} on average, and the outflow has {leaving}"
        )
    if "measured" in facts:
        figures |= _measured_figures(facts["measured"])
    if isinstance(gap := facts.get("placement_gap"), float):
        gap = max(gap, 1e-15)
        figures["placement"] = f"proven within {gap:.1e} of the least power for these connections"
    served = (node for node in graph.nodes.values() if node["kind"] in ("outlet", "site"))
    shares = sorted(node["delivered_flow"] / node["flow"] for node in served)
    error = max(1 - shares[0], shares[-1] - 1)
    if isinstance(pressure := facts.get("built_pressure"), float):
        figures["as built"] = f"about {quantity(pressure, 'Pa')}, with junctions, bends and ports"
    if facts["outlet_pressure"] != "free":
        figures["balance"] = _balance(graph)
        if moved := facts.get("sensitivity"):
            figures["robustness"] = (
                f"a flow{' or mixture' * ('mixing' in facts)} changes by up to "
                f"{percentage(moved['size_error'])} if all widths are "
                f"{quantity(moved['size'], 'm')} off, and by {percentage(moved['pressure_error'])} "
                f"under {quantity(moved['pressure'], 'Pa')} at one outlet"
            )
            if "scatter" in moved:
                figures["robustness"] += (
                    f"; a scatter of {quantity(moved['scatter'], 'm')} in each branch moves one by "
                    f"{percentage(moved['scatter_error'])}, at two standard deviations"
                )
    elif error < _AS_DESIGNED:
        figures["if open"] = f"outlets at one pressure get their flows within {_AS_DESIGNED:.1%}"
    else:
        percentages = (round(100 * x, 1) + 0.0 for x in (shares[0], median(shares), shares[-1]))
        low, middle, high = (f"{number(percentage)}%" for percentage in percentages)
        figures["if open"] = (
            f"outlets at one pressure get {low} to {high} of their flows (median {middle}); "
            'to cure that, set outlet_pressure = "equal"'
        )
    return figures


def _balance(graph: nx.DiGraph) -> str:
    facts = graph.graph
    where = f"at {facts['outlet_pressure']} pressures, every outlet"
    if any(kind == "site" for _, kind in graph.nodes(data="kind")):
        where = "from inlet to drain, every site"
    if (band := facts.get("flow_accuracy")) is None:
        if is_name_only(facts["wall"]["friction"]):
            return "for friction alone; its error as built is unknown"
        band = accuracy(GraphNetwork.of(graph), given_model(graph)).band
    what = "its flow and its mixture" if "mixing" in facts else "its flow"
    words = f"{where} gets {what} within {percentage(band)} as built"
    if trim := facts.get("trim"):
        rounds = counted(trim["rounds"], "round")
        words += f"; after {rounds} of trimming, CFD finds {percentage(trim['error'])}"
    return words


def _measured_figures(rows: list[dict[str, Any]]) -> dict[str, str]:
    power = sum(row["power"] for row in rows)
    volume = np.pi * sum(row["radius"] ** 2 * row["length"] for row in rows)
    ratios = np.quantile([row["radius"] / row["optimal_radius"] for row in rows], [0, 1, 0.5])
    return {
        "measured": f"the given tree takes {quantity(power, 'W')} in {quantity(volume, 'm^3')}; "
        + "its radii are {:.3g} to {:.3g} times the optimal (median {:.3g})".format(*ratios)
    }


def _style_cost(exact: float | None, rules_cost: float) -> str:
    if isinstance(exact, float):
        more = f"{abs(exact):.1%} {'more' if exact > 0 else 'less'}"
    else:
        # No free layout does better than one without rules.
        more = f"at most about {rules_cost:.0%} more"
    return f'the regular style costs {more} than style = "free"'


def _chip_figures(graph: nx.DiGraph) -> dict[str, str]:
    chip = graph.graph["chip"]
    network = GraphNetwork.of(graph)
    volume = graph.graph["volume"]
    transit = np.pi * network["radius"] ** 2 * network["length"] / network.flow
    start = np.where(network.is_inlet, 0, -np.inf)
    quickest = -longest_paths(network.source, network.target, -transit, start)[network.is_outlet]
    times = volume / total_flow(graph), quickest.min(), network.from_inlets(transit).max()
    mean, least, most = (quantity(time, "s") for time in times)
    pump = network.pump_pressure
    highest = "highest " * int(network.is_inlet.sum() > 1)
    counted_in = "ports and tubing" if network.tubing.any() else "ports"
    return {
        "chip": f"{' x '.join(number(x * 1e3) for x in chip['size'])} mm in "
        f"{counted(chip['layers'], 'layer')}, for the {printable(chip['process'])} process",
        "pump": f"{quantity(pump, 'Pa')} at the {highest}inlet, {counted_in} included",
        "dead volume": f"{quantity(volume, 'm^3')}, ports included",
        "residence": f"{mean} on average; {least} to {most} by the quickest and slowest way",
    }
