"""report.html: one page that works offline, with plotly.js inside it."""

import base64
import io
import json
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import networkx as nx
import numpy as np
from plotly.offline import get_plotlyjs

from branchnet.errors import InputError
from branchnet.geometry.view import Geometry
from branchnet.io.read.tissue import oxygen_of
from branchnet.io.write.summary import headline_figures, word_fluid
from branchnet.io.write.svg import layout
from branchnet.network.branching import Branching
from branchnet.network.graph import GraphNetwork
from branchnet.network.schema import has_flows
from branchnet.plots import exponent, optimum, vasculature, waste
from branchnet.plots.channel_data import channel_data, rounded
from branchnet.plots.panel import OTHER_COLOURS, OWN_COLOUR, Axis, Curve, Panel, level
from branchnet.plots.subject import Subject
from branchnet.utilities import limits
from branchnet.utilities.names import markup
from branchnet.utilities.text import fitting_unit, number

_MOST_RANKED = 15


def write(geometry: Geometry, path: Path) -> None:
    assets = resources.files(__package__) / "assets"
    names = "report.html", "report.css", "channels.js", "report.js"
    page, style, *scripts = ((assets / name).read_text(encoding="utf-8") for name in names)
    graph = geometry.graph
    tree = Branching(geometry.network)
    more = []
    figures = headline_figures(graph) | {"fluid": _fluid(graph)}
    if domain := geometry.tissue:
        distances = vasculature.tissue_distances(tree, domain)
        figures["tissue"] = vasculature.reach_in_words(distances)
        more = [vasculature.reach(distances)]
    if domain or "given" in graph.graph:
        more += vasculature.by_order(tree)
    if "measured" in graph.graph:
        more.insert(0, vasculature.measured_radii(graph.graph["measured"]))
    # With every "<" escaped, no name can close the script element that holds the data.
    data = json.dumps(_data(graph, tree, more), allow_nan=False, separators=(",", ":"))
    data = data.replace("<", "\\u003c")
    text = Template(page).substitute(
        name=markup(graph.graph["name"]),
        figures="\n".join(
            f"<div><dt>{k}</dt><dd>{markup(v)}</dd></div>" for k, v in figures.items()
        ),
        warnings="\n".join(f"<li>{markup(warning)}</li>" for warning in graph.graph["warnings"]),
        layout=geometry.once(layout),
        maps=_oxygen(geometry) if "tissue" in graph.graph else _field(geometry),
        blockages=_blockages(geometry),
        data=data,
        style=style,
        plotly=get_plotlyjs(),
        script="\n".join(scripts),
    )
    path.write_text(text, encoding="utf-8", newline="\n")


def _oxygen(geometry: Geometry) -> str:
    # matplotlib is slow to load, and most reports have no oxygen.
    from branchnet.plots.oxygen import oxygen_figure

    figure = oxygen_figure(geometry.once(oxygen_of), geometry)
    words = "Oxygen in three slices, and the starved tissue among the vessels"
    return f"<h2>Oxygen</h2>\n{_embed(figure, 'oxygen', words, dpi=110)}"


def _blockages(geometry: Geometry) -> str:
    """Return the branches whose blockage would cost a tissue most."""
    network = geometry.network
    if not (geometry.tissue and has_flows(geometry.graph)):
        return ""
    if len(network.paths.ends) > limits.RANKED_BRANCHES:
        return ""
    losses = vasculature.rank_blockages(network, geometry.tissue)
    rows = "\n".join(
        f"<tr><td>{markup(loss.branch)}</td><td>{loss.tissue:.1%}</td><td>{loss.flow:.1%}</td></tr>"
        for loss in losses[:_MOST_RANKED]
    )
    mean = float(np.mean([loss.tissue for loss in losses]))
    return (
        "<h2>If a branch is blocked</h2>\n"
        f"<p>Branches by the tissue whose flow passes through them, which is {mean:.1%} for the "
        f"average of all {len(losses):,}. Some of it may be fed backward. For what starves, run "
        '<code>branchnet oxygen network.json --block "BRANCH"</code>.</p>\n'
        '<table id="blockages"><thead><tr><th>Branch</th><th>Tissue at stake</th>'
        f"<th>Flow that it carries</th></tr></thead><tbody>\n{rows}\n</tbody></table>\n"
    )


def _field(geometry: Geometry) -> str:
    """Return the maps of a flat chip, or a line on why it has none."""
    if "chip" not in geometry.graph.graph or geometry.shape != "rectangle":
        return ""
    from branchnet.plane_flow.solving import solve_field
    from branchnet.plots.field import field_figure

    heading = "<h2>Inside the channels</h2>\n"
    try:
        found = solve_field(geometry, most_triangles=limits.REPORTED_TRIANGLES)
    except InputError as error:
        is_large = "over the limit" in str(error)
        reason = "they would take long; run branchnet field --plot" if is_large else str(error)
        return f"{heading}<p>There are no maps here: {markup(reason)}.</p>\n"
    findings = (f"{key}: {words}" for key, words in found.list_findings().items())
    text = "In the field, " + "; ".join([*findings, *found.warnings])
    words = "The shear on the floor, the pressure, and any solute"
    picture = _embed(field_figure(found, geometry), "field", words, dpi=150)
    return f"{heading}<p>{markup(text)}.</p>\n{picture}"


def _embed(figure: Any, name: str, words: str, dpi: int) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=dpi, metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
    return f'<img id="{name}" style="max-width:100%" alt="{words}" src="{source}">\n'


def _fluid(graph: nx.DiGraph) -> str:
    several = graph.graph.get("fluids", {}).items()
    named = [f"{name}: {word_fluid(fluid)}" for name, fluid in several]
    alpha = graph.graph["alpha"]
    words = "; ".join(named) or word_fluid(graph.graph["fluid"])
    return words + (f"; alpha {number(alpha)} W/m^3" if alpha else "")


def _data(graph: nx.DiGraph, tree: Branching, more: list[Panel]) -> dict[str, Any]:
    panels = more
    # Only a design was sized for a cost, and for flows that were asked for.
    if "fluids" in graph.graph and "given" not in graph.graph:
        # The charts of the optimum are for one fluid.
        panels = [_deliveries(graph, tree.network), *more]
    elif "given" not in graph.graph:
        subject = Subject.of(None, None, graph, {})
        assert subject
        own = [optimum.own_curve(subject), exponent.own_curve(subject), waste.tolerance(subject)]
        panels = [*own, _deliveries(graph, tree.network), *more]
    unit = fitting_unit(np.ptp(tree.network.pos, axis=0).max() / 10, "m")
    return channel_data(graph, tree, unit) | {
        "charts": [_chart(panel) for panel in panels],
        "colours": {"other": OTHER_COLOURS, "own": OWN_COLOUR},
    }


def _deliveries(graph: nx.DiGraph, network: GraphNetwork) -> Panel:
    outlets = [network.nodes[row] for row in network.rows_of("outlet", "site").tolist()]
    shares = np.sort([100 * node["delivered_flow"] / node["flow"] for node in outlets])
    ranks = np.unique(np.linspace(0, len(shares) - 1, 300).round().astype(int))
    is_free = graph.graph["outlet_pressure"] == "free"
    label = "outlets, open to one pressure" if is_free else "outlets, as balanced"
    limits = min(0.0, 1.1 * shares[0]), max(200.0, 1.1 * shares[-1])
    x = Axis("rank", "Outlets, from least to most fed", log=False)
    y = Axis("share", "Delivered over designed flow (%)", False, limits)
    designed = level("as designed", 100, (0.5, len(shares) + 0.5))
    return Panel("", x, y, [designed, Curve(label, ranks + 1.0, shares[ranks], "marks")])


def _chart(panel: Panel) -> dict[str, Any]:
    curves = [
        {"label": label, "x": rounded(x), "y": rounded(y), "style": style}
        for label, x, y, style in panel.curves
    ]
    return {"title": panel.title, "x": panel.x._asdict(), "y": panel.y._asdict(), "curves": curves}
