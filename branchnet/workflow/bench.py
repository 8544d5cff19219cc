"""What a balanced design will do on a real bench, in words, and whether it keeps its tolerance."""

import networkx as nx

from branchnet.errors import FinalRefusalError
from branchnet.hydraulics.robustness import USUAL, Tolerance, robustness
from branchnet.network.network import Network
from branchnet.physics.model import ChannelModel
from branchnet.text import percentage, quantity


def judge_robustness(graph: nx.DiGraph, network: Network, model: ChannelModel) -> list[str]:
    """Store how far the usual errors, or the tolerance's, move the flows. Refuse a missed band."""
    asked = Tolerance(**graph.graph["tolerance"]) if "tolerance" in graph.graph else None
    errors = Tolerance(USUAL.flow, *((asked and asked[k]) or USUAL[k] for k in (1, 2)))
    found = robustness(network, model, errors)
    graph.graph["sensitivity"] = {"size": errors.size, "size_error": found.size}
    graph.graph["sensitivity"] |= {"pressure": errors.pressure, "pressure_error": found.pressure}
    causes = (
        f"if all widths are {quantity(errors.size, 'm')} off",
        f"under {quantity(errors.pressure, 'Pa')} at one outlet",
    )
    if (
        asked
        and (band := max(x for x, size in zip(found, asked[1:], strict=True) if size)) > asked.flow
    ):
        reachable = (
            f'set flow = "{percentage(1.03 * band)}" under [tolerance], or ' if band < 0.95 else ""
        )
        more = "raise pressure_drop, " if "pressure_drop" in graph.graph.get("budget", {}) else ""
        raise FinalRefusalError(
            f"no design keeps every flow within {percentage(asked.flow)}: the best band within "
            f"reach is {percentage(band)}, {causes[found.index(band)]}; {reachable}{more}give the "
            "channels more room, or allow for smaller errors"
        )
    limit = max(USUAL.flow, asked.flow if asked else 0.0)
    moves = [
        f"{percentage(x)} {cause}" for x, cause in zip(found, causes, strict=True) if x > limit
    ]
    if not moves:
        return []
    remedy = "give both size and pressure under [tolerance]" if asked else "add [tolerance]"
    return [
        f"the split is fragile: a flow changes by {', and by '.join(moves)}; {remedy} to "
        "design against that"
    ]
