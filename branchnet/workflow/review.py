"""What a user should know about a finished design before building it."""

import networkx as nx
import numpy as np

from branchnet.errors import counted, some_of
from branchnet.geometry.ports import blocked_ports, with_stubs
from branchnet.geometry.touches import touching_pairs
from branchnet.geometry.tubes import Tubes
from branchnet.hydraulics.flow_solver import Boundary
from branchnet.hydraulics.pipework import Pipework
from branchnet.hydraulics.simulation import losses_warning
from branchnet.optimise.layout import Layout, SizedLayout
from branchnet.optimise.placement.place import ACCEPTED_GAP
from branchnet.physics.channel import Channel
from branchnet.physics.validity import Caveat

MOST_TOUCHES_LISTED = 10_000


def review(graph: nx.DiGraph, built: SizedLayout) -> None:
    """Add the graph's warnings and touches, and the flow that each outlet gets when built."""
    layout, channels, caveats = built[:3]
    web = layout.web
    pipework = Pipework(
        layout.operating.model,
        web.names.tolist(),
        web.pos,
        inlet=0,
        outlets=np.flatnonzero(web.is_outlet),
        source=web.source,
        target=web.target,
        length=web.length,
        size=np.array([channels.width, channels.depth]),
        roughness=layout.operating.roughness,
        is_round=built.is_round,
    )
    stubby = Caveat(
        (web.over_chain(web.length) < 2 * channels.radius) & ("rules" not in graph.graph),
        "shorter than one diameter, where the laws for developed flow are only rough",
    )
    warnings = graph.graph["warnings"]
    warnings += layout.notes
    warnings += [
        caveat.naming(pipework.label) for caveat in (*caveats, stubby) if caveat.where.any()
    ]
    if layout.gap and layout.gap > ACCEPTED_GAP:
        warnings.append(
            f"junction placement did not converge: the power may be up to {layout.gap:.1e} of "
            "itself above the least for these connections"
        )
    warnings += _deliver(graph, layout, channels, pipework)
    graph.graph["touches"] = []
    if "rules" not in graph.graph:
        warnings += _inspect(graph, web.is_balanced)


def _deliver(graph: nx.DiGraph, layout: Layout, channels: Channel, pipework: Pipework) -> list[str]:
    """Simulate with the outlets open, or at the pressures that they were balanced for."""
    web, built = layout.web, pipework.channels(channels.flow)
    inflow = np.append(web.demand[web.is_outlet].sum(), np.zeros(len(web.pos) - 1))
    boundary = Boundary(web.is_outlet, np.nan_to_num(web.pressure), 0 * inflow, inflow)
    flows = pipework.solve(built, boundary, with_losses=False)
    served = web.demand > 0
    delivered = zip(web.names[served], pipework.served(flows.flow)[served].tolist(), strict=True)
    nx.set_node_attributes(graph, dict(delivered), "delivered_flow")
    warnings = [] if flows.converged else ["the delivered flows did not converge, and are rough"]
    drop = channels.pressure_gradient * pipework.length
    if web.is_balanced and (warning := losses_warning(pipework, built, channels.flow, drop)):
        warnings.append(warning)
    return warnings


def _inspect(graph: nx.DiGraph, balanced: bool) -> list[str]:
    tubes, warnings = with_stubs(Tubes.of(graph)), []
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
