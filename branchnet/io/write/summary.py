"""A network in a few lines."""

from collections import Counter
from itertools import islice
from statistics import median
from typing import Any

import networkx as nx
import numpy as np

from branchnet.devices.kinds import KINDS
from branchnet.errors import counted
from branchnet.geometry.view import Geometry
from branchnet.hydraulics.accuracy import accuracy
from branchnet.hydraulics.given import given_model
from branchnet.io.write.chip_summary import word_block, word_contents, word_pump, word_walls
from branchnet.network.direction import view_downstream
from branchnet.network.graph import GraphNetwork, find_section
from branchnet.network.schema import has_flows, is_device
from branchnet.network.waveform import Waveform
from branchnet.physics.channel import REGIMES
from branchnet.physics.section import built_section
from branchnet.physics.user_law import is_name_only
from branchnet.requirements.kinds import judge_entry, word_entry
from branchnet.utilities.names import printable
from branchnet.utilities.text import in_units, number, percentage, quantity, word_range

_AS_DESIGNED = 1e-3
_MOST_INLETS = 12


def headline_figures(geometry: Geometry) -> dict[str, str]:
    """Return lines by their labels: what the part is, what it does, and last what it costs."""
    with in_units(geometry.graph.graph.get("units")):
        return _list_figures(geometry.graph, geometry.network)


def word_summary(geometry: Geometry) -> str:
    """Return the network's name, and under it those lines."""
    lines = [
        f"  {'' if row else label:<11} {line}"
        for label, text in headline_figures(geometry).items()
        for row, line in enumerate(text.split("\n"))
    ]
    return "\n".join([printable(geometry.graph.graph["name"]), *lines])


def _list_figures(graph: nx.DiGraph, network: GraphNetwork) -> dict[str, str]:
    facts, figures = graph.graph, {}
    if "failing" in facts:
        figures["FAILING"] = f"do not build this: {printable(facts['failing'])}"
    figures["network"] = _count_parts(graph, network)
    if "chip" in facts:
        figures["chip"] = word_block(facts["chip"])
    if not has_flows(graph):
        figures["flow"] = f"not known, since {printable(facts['given']['unsolved'])}"
        return figures | _word_sizes(graph, network)
    figures |= _word_drive(graph, network)
    if "chip" in facts:
        figures |= word_pump(network)
    else:
        figures["power"] = _word_power(facts)
    figures |= _word_sizes(graph, network)
    stress = network["wall_shear_stress"][~network.is_fitting]
    figures["shear"] = f"{word_range(stress, 'Pa')} on the channels' walls"
    figures["Re"] = _word_regimes(network)
    if waveform := Waveform.of(graph):
        figures["pulse"] = _word_pulse(waveform, graph, network.without_still())
    if "chip" in facts:
        figures |= word_contents(graph, network)
    figures |= _word_vessels(facts, network) | _word_streams(graph)
    if "given" not in facts:
        figures |= _word_delivery(graph)
    figures |= _word_requirements(facts.get("requirements", []))
    if "chip" in facts:
        # A chip's power is microwatts, and the last thing that its maker asks.
        figures["power"] = _word_power(facts)
    return figures | _word_costs(facts)


def _word_sizes(graph: nx.DiGraph, network: GraphNetwork) -> dict[str, str]:
    facts, is_channel = graph.graph, ~network.is_fitting
    # A chip gives its volume with its ports, as the dead volume.
    figures = {} if "chip" in facts else {"volume": quantity(facts["volume"], "m^3")}
    width, depth = network.size[is_channel].T
    if facts["wall"]["section"] != "circle":
        figures |= {"width": word_range(width, "m"), "depth": word_range(depth, "m")}
    elif "chip" in facts:
        figures["width"] = f"{word_range(width, 'm')}, in round channels"
    else:
        figures["radius"] = word_range(network["radius"][is_channel], "m")
    return figures | word_walls(facts)


def _count_parts(graph: nx.DiGraph, network: GraphNetwork) -> str:
    kinds = Counter(network.kinds.tolist())
    counts = {"inlet": kinds["inlet"]} if "given" in graph.graph else {}
    counts |= {"site": kinds["site"]} if kinds["site"] else {"outlet": kinds["outlet"]}
    counts["junction"] = kinds["junction"]
    # Two trees that meet at sites, and the ladder of a dilution, have loops by design.
    is_tree_by_design = not (kinds["site"] or graph.graph.keys() & {"mixing", "fluids"})
    if is_tree_by_design and ((loops := network.count_loops()) or "given" in graph.graph):
        counts["loop"] = loops
    counts["channel"] = int((network.kinds[network.target] != "bend").sum())
    parts = ", ".join(counted(count, noun) for noun, count in counts.items())
    return f"{parts}, {quantity(network['length'].sum(), 'm')} in all"


def _word_drive(graph: nx.DiGraph, network: GraphNetwork) -> dict[str, str]:
    entering = -network.outflow(network.flow)[network.is_inlet]
    inlets = dict(zip(network.names[network.is_inlet], entering.tolist(), strict=True))
    drive = network.pressure[network.is_inlet].max() - network.pressure[network.is_outlet].min()
    figures = {
        "flow": f"{quantity(entering.sum(), 'm^3/s')} at {quantity(drive, 'Pa')} above the lowest "
        f"outlet{_word_tubing(network)}"
    }
    if len(inlets) > 1:
        figures["inlets"] = _inlets(graph, inlets)
    return figures


def _word_power(facts: dict[str, Any]) -> str:
    pumping = quantity(facts["pumping_power"], "W")
    if not (facts["alpha"] or facts["wall_cost"]):
        return f"pumping {pumping}"
    return f"{quantity(facts['power'], 'W')}, of which pumping {pumping}{_word_alpha(facts)}"


def _word_regimes(network: GraphNetwork) -> str:
    reynolds = network["reynolds"][~network.is_fitting]
    regimes = Counter(network["regime"][network.kinds[network.target] != "bend"].tolist())
    counts = (f"{regimes[name]:,} {name}" for name in (*REGIMES, "stalled") if regimes[name])
    return f"{number(reynolds.min())} to {number(reynolds.max())}: {', '.join(counts)}"


def _word_pulse(waveform: Waveform, graph: nx.DiGraph, network: GraphNetwork) -> str:
    width, depth = network.size.T
    radius, section = built_section(find_section(graph), width, depth, network.is_round)
    diameter, velocity = section.hydraulic_diameter, network.flow / (np.pi * radius**2)
    # The Reynolds number holds each channel's own fluid, and its viscosity at the mean flow.
    womersley = waveform.find_womersley(diameter, velocity * diameter / network["reynolds"])
    return (
        f"period {quantity(waveform.period, 's')}, from {waveform.shape.min():.0%} to "
        f"{waveform.shape.max():.0%} of the mean flow; Womersley number up to "
        f"{womersley.max():.3g}; the other figures are for steady flow at the mean"
    )


def _word_tubing(network: GraphNetwork) -> str:
    """The pump must also drive the flows through any tubing."""
    if not network.tubing.any():
        return ""
    beyond = (network.pressure - network.tubing * network.demand)[network.is_outlet]
    drive = network.pressure[network.is_inlet].max() - beyond.min()
    return f", and {quantity(drive, 'Pa')} with the tubing"


def _word_alpha(facts: dict[str, Any]) -> str:
    if not (budget := facts.get("budget")):
        return ""
    return f"; alpha is {number(facts['alpha'])} W/m^3, implied by the {', '.join(budget)} budget"


def _word_requirements(entries: list[dict[str, Any]]) -> dict[str, str]:
    met = ", ".join(printable(entry["name"]) for entry in entries if entry["met"])
    figures = {"met": met} if met else {}
    for label in ("unspent", "NOT MET"):
        own = [entry for entry in entries if judge_entry(entry) == label.lower()]
        if own:
            figures[label] = printable("; ".join(f"{x['name']}: {word_entry(x)}" for x in own))
    return figures


def word_fluid(fluid: dict[str, float]) -> str:
    parts = [f"{number(fluid['density'])} kg/m^3", f"{number(fluid['consistency'])} Pa s"]
    if fluid["flow_index"] != 1:
        parts[1] += f"^{fluid['flow_index']:g}"
    if fluid["yield_stress"]:
        parts.append(f"yield stress {quantity(fluid['yield_stress'], 'Pa')}")
    return ", ".join(parts)


def _word_streams(graph: nx.DiGraph) -> dict[str, str]:
    """Say what stands at the sites, and what is assumed of streams that meet there."""
    facts, figures = graph.graph, {}
    fittings = (fitting for _, fitting in graph.nodes(data="fitting") if fitting)
    devices = [fitting for fitting in fittings if is_device(fitting)]
    if devices:
        kind = printable(devices[0]["kind"])
        figures["devices"] = f"{len(devices):,} {'of your own' if kind == 'own' else f'x {kind}'}"
        if isinstance(resistance := devices[0].get("resistance"), float):
            figures["devices"] += f", each of {resistance:.4g} Pa s/m^3 between its ports"
        if kind in KINDS and KINDS[kind].caveat:
            figures["devices"] += f"; {KINDS[kind].caveat}"
    if "fluids" in facts and any(fluid is None for *_, fluid in graph.edges(data="fluid")):
        alike = (name for name, fluid in facts["fluids"].items() if fluid == facts["fluid"])
        name = printable(next(alike, "one fluid"))
        figures["meeting"] = f"streams that have met count as {name} ({word_fluid(facts['fluid'])})"
        if "viscosity_error" in (moved := facts.get("sensitivity", {})):
            figures["meeting"] += (
                f"; were they twice as viscous, a flow would move by "
                f"{percentage(moved['viscosity_error'])}, or by "
                f"{percentage(moved['own_viscosity_error'])} if that were so in one branch alone"
            )
    if mixing := facts.get("mixing"):
        figures["mixing"] = (
            f"each stream is even within {percentage(mixing['evenness'])} before it divides, at a "
            f"diffusivity of {number(mixing['diffusivity'])} m^2/s; both fluids have one viscosity"
        )
    return figures


def _inlets(graph: nx.DiGraph, flows: dict[Any, float]) -> str:
    each = (
        f"{printable(name)} {quantity(flow, 'm^3/s')} at "
        + quantity(graph.nodes[name]["pressure"], "Pa")
        for name, flow in islice(flows.items(), _MOST_INLETS)
    )
    more = [f"and {len(flows) - _MOST_INLETS:,} more"] * (len(flows) > _MOST_INLETS)
    advice = ["hold each to its flow"] * ("given" not in graph.graph)
    return "; ".join([*each, *more, *advice])


def _word_vessels(facts: dict[str, Any], network: GraphNetwork) -> dict[str, str]:
    figures = {}
    if facts.get("style") == "bundle":
        flows = network.demand[network.is_site] / network.demand[network.is_site].mean()
        shares = " to ".join(dict.fromkeys(f"{x:.0%}" for x in (flows.min(), flows.max())))
        figures["bundle"] = (
            f"{counted(len(flows), 'vessel')}, with {shares} of an equal share of the flow"
        )
    if network.is_kept is not None:
        kept = quantity(float(network.length[network.is_kept].sum()), "m")
        figures["kept"] = f"{kept} of vessel is as it was given"
    if (oxygen := facts.get("oxygen")) and "tissue" in facts:
        least, mean, leaving = (number(oxygen[key]) for key in ("minimum", "mean", "outflow"))
        figures["oxygen"] = (
            f"{oxygen['starved']:.1%} of the tissue is starved; it has {least} mol/m^3 at least "
            f"and {mean} on average, and the outflow has {leaving}"
        )
    if "measured" in facts:
        figures |= _measured_figures(facts["measured"])
    return figures


def _word_costs(facts: dict[str, Any]) -> dict[str, str]:
    """Say what each thing that was asked has cost in power."""
    figures = {}
    if isinstance(cost := facts.get("catalogue_cost"), float):
        figures["catalogue"] = f"its sizes cost {number(100 * cost)}% more power than free ones"
    if isinstance(cost := facts.get("firming_cost"), float):
        figures["firming"] = f"narrower outlets steady the split, for {cost:.0%} more power"
    if isinstance(cost := facts.get("transition_cost"), float):
        figures["transition"] = (
            f"channels were moved clear of it, which narrows the bands, for {cost:.1%} more power"
        )
    if isinstance(cost := facts.get("rules_cost"), float):
        figures["rules"] = f"all hold, {_word_more_power(cost)} a design without them"
        # No free layout does better than one without rules, so only an exact figure says more.
        if isinstance(cost := facts.get("chip", {}).get("style_cost"), float):
            figures["rules"] += f', and {_word_more_power(cost)} style = "free"'
    if isinstance(gap := facts.get("placement_gap"), float):
        gap = max(gap, 1e-15)
        figures["placement"] = f"proven within {gap:.1e} of the least power for these connections"
    return figures


def _word_more_power(share: float) -> str:
    if share >= 1:
        return f"for {1 + share:.3g} times the power of"
    return f"for {abs(share):.1%} {'less' if share < 0 else 'more'} power than"


def _word_delivery(graph: nx.DiGraph) -> dict[str, str]:
    """Say how nearly a design's outlets get the flows that were asked for."""
    facts, figures = graph.graph, {}
    served = (node for node in graph.nodes.values() if node["kind"] in ("outlet", "site"))
    shares = sorted(node["delivered_flow"] / node["flow"] for node in served)
    error = max(1 - shares[0], shares[-1] - 1)
    if isinstance(pressure := facts.get("built_pressure"), float):
        figures["as built"] = f"about {quantity(pressure, 'Pa')}, with junctions, bends and ports"
        if (band := facts.get("pressure_accuracy")) is not None:
            figures["as built"] += f"; the pressure above may be off by {percentage(band)}"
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
        band = accuracy(view_downstream(graph), given_model(graph)).band
    what = "its flow and its mixture" if "mixing" in facts else "its flow"
    words = f"{where} gets {what} within {percentage(band)} as built"
    if (band := facts.get("pressure_accuracy")) is not None:
        words += f", and the pressure holds within {percentage(band)}"
    if trim := facts.get("trim"):
        rounds = counted(trim["rounds"], "round")
        solver = "the field" if trim.get("solver") == "field" else "CFD"
        words += f"; after {rounds} of trimming, {solver} finds {percentage(trim['error'])}"
    return words


def _measured_figures(rows: list[dict[str, Any]]) -> dict[str, str]:
    power = sum(row["power"] for row in rows)
    volume = np.pi * sum(row["radius"] ** 2 * row["length"] for row in rows)
    ratios = np.quantile([row["radius"] / row["optimal_radius"] for row in rows], [0, 1, 0.5])
    return {
        "measured": f"the given tree takes {quantity(power, 'W')} in {quantity(volume, 'm^3')}; "
        + "its radii are {:.3g} to {:.3g} times the optimal (median {:.3g})".format(*ratios)
    }
