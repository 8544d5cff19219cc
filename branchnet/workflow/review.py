"""What a user should know about a finished design before building it."""

import networkx as nx
import numpy as np

from branchnet.errors import counted, some_of
from branchnet.geometry.clashes import blocked_ports, touching_pairs
from branchnet.hydraulics.accuracy import REMEDIES, WIDE_BAND, accuracy
from branchnet.hydraulics.flow_solver import Boundary, solve_flows
from branchnet.io.read.domain import geometry_of
from branchnet.network.graph import GraphNetwork
from branchnet.network.network import Network
from branchnet.network.traversal import depth_first, parents_among, sum_below
from branchnet.network.tree import Tree
from branchnet.optimise.budget import MEASURES
from branchnet.optimise.layout import SizedLayout
from branchnet.optimise.placement.place import ACCEPTED_GAP
from branchnet.physics.model import ChannelModel
from branchnet.physics.validity import Caveat
from branchnet.text import percentage, quantity
from branchnet.workflow.bench import judge_robustness

MOST_TOUCHES_LISTED = 10_000
# A built design's flows are at least this near, by its own model, unless polishing has failed.
_BALANCED = 1e-3


def review(graph: nx.DiGraph, built: SizedLayout) -> None:
    """Add the graph's warnings and touches, and the flow that each outlet gets when built."""
    layout, channels, caveats = built[:3]
    network = layout.network
    stubby = Caveat(
        (network.paths.total(network.length) < 2 * channels.radius) & ("rules" not in graph.graph),
        "shorter than one diameter, where the laws for developed flow are only rough",
    )
    warnings = graph.graph["warnings"]
    warnings += layout.notes
    if layout.is_unspent:
        warnings.append(_unspent(graph))
    warnings += [
        caveat.naming(network.label) for caveat in (*caveats, stubby) if caveat.where.any()
    ]
    if layout.gap and layout.gap > ACCEPTED_GAP:
        warnings.append(
            f"junction placement did not converge: the power may be up to {layout.gap:.1e} of "
            "itself above the least for these connections"
        )
    warnings += _deliver(graph, built)
    graph.graph["touches"] = []
    if "rules" not in graph.graph:
        warnings += _inspect(graph, network.is_balanced)
    if network.is_balanced:
        warnings += judge_robustness(graph, network, layout.operating.model)
        warnings += _judge_balance(graph, network, layout.operating.model)


def _unspent(graph: nx.DiGraph) -> str:
    ((name, value),) = graph.graph["budget"].items()
    spent = graph.graph["volume"] if name == "volume" else GraphNetwork.of(graph).pump_pressure
    unit = MEASURES[name].unit
    return (
        f"the {name} of {quantity(value, unit)} cannot all be spent within the limits on the "
        "channels' sizes, so it is taken as an upper limit; the design needs "
        + quantity(spent, unit)
    )


def rewiring(given: Tree, network: Network) -> list[str]:
    """Say so if the rules have changed which outlets share a channel in a given tree."""
    # Each outlet has a random mark, so the sum of the marks stands for a set of outlets.
    marks = np.random.default_rng(0).integers(1, 2**28, len(given)) * given.is_outlet
    mark_of = dict(zip(given.names[given.is_outlet], marks[given.is_outlet].tolist(), strict=True))
    parent = network.taken(
        np.arange(len(network.pos)), np.flatnonzero(~network.is_past_site)
    ).parent
    nodes = depth_first(parent, int(network.is_inlet.argmax()))
    own = np.array([mark_of.get(name, 0) for name in network.names[nodes]], dtype=float)
    before = sum_below(given.parent, marks.astype(float))
    if set(sum_below(parents_among(parent, nodes), own)) == set(before):
        return []
    return [
        "the given connections were changed, to keep the rules: some outlets now share other "
        "channels; to keep a junction, give it a position and fix it"
    ]


def _deliver(graph: nx.DiGraph, built: SizedLayout) -> list[str]:
    """Simulate with the outlets open, or at the pressures that they were balanced for."""
    network = built.layout.network
    model = built.layout.operating.model
    flows = solve_flows(network, model, Boundary.as_designed(network, network.pressure))
    served = network.demand > 0
    delivered = zip(network.names[served], network.served(flows.flow)[served].tolist(), strict=True)
    nx.set_node_attributes(graph, dict(delivered), "delivered_flow")
    return [] if flows.converged else ["the delivered flows did not converge, and are rough"]


def _judge_balance(graph: nx.DiGraph, network: Network, model: ChannelModel) -> list[str]:
    """Store the band of the flows as built, and say what would narrow a wide one."""
    found = accuracy(network, model)
    band, remedy = found.band, REMEDIES[found.cause]
    if graph.graph["touches"]:
        band = max(band, 1.0)
        remedy = "add [rules], to keep the channels from touching"
    elif model.junctions == "ideal" and found.error > found.doubt:
        remedy = 'set junctions = "built", so that the balance counts junctions, bends and ports'
    elif found.error > found.doubt:
        remedy = "exact balance was not found; relax the radius limits, or list more sizes"
    graph.graph["flow_accuracy"] = band
    warnings = []
    if model.junctions == "built" and not model.catalogue and found.error > _BALANCED:
        warnings.append(
            "the balance did not converge: by its own model a flow is off by "
            f"{percentage(found.error)}; relax the radius limits, or try another seed"
        )
    if band > WIDE_BAND:
        too = (
            " and the pressure needed may be well above the design's"
            if found.cause == "inertia"
            else ""
        )
        warnings.append(
            f"as built, a flow may be off by {percentage(band)}{too}; {remedy}, or correct the "
            "design by CFD with branchnet trim"
        )
    return warnings


def _inspect(graph: nx.DiGraph, balanced: bool) -> list[str]:
    tubes, warnings = geometry_of(graph).any_tubes, []
    pairs = touching_pairs(tubes)
    touches = [[tubes.label(a), tubes.label(b)] for a, b in pairs[:MOST_TOUCHES_LISTED].tolist()]
    graph.graph["touches"] = touches
    if touches:
        more = "at least " if len(touches) < len(pairs) else ""
        warnings.append(
            f"channels touch away from their junction in {more}{counted(len(touches), 'place')} "
            f"({some_of([f'{a} with {b}' for a, b in touches])}), so flow would cross there; "
            "add [rules] with a clearance, or raise alpha for narrower channels"
        )
    if blocked := [tubes.names[port] for port in blocked_ports(tubes).tolist()]:
        warnings.append(
            f"another channel touches the opening of {counted(len(blocked), 'port')} "
            f"({some_of(blocked)}); move the ports apart, or raise alpha for narrower channels"
        )
    stubs = [tubes.names[node] for node in tubes.target[tubes.channel < 0].tolist()]
    if balanced and (buried := [name for name in stubs if graph.nodes[name]["kind"] == "outlet"]):
        warnings.append(
            "in the solid, a wider channel swallows the own channel of "
            f"{counted(len(buried), 'outlet')} "
            f"({some_of(buried)}), which will upset the balance there; raise outlet_length"
        )
    return warnings
