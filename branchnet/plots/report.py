"""report.html: one page that works offline, with plotly.js inside it."""

import base64
import json
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import networkx as nx
import numpy as np
from plotly.offline import get_plotlyjs

from branchnet.errors import InputError, LimitError
from branchnet.geometry.view import Geometry
from branchnet.io.write.summary import headline_figures, word_fluid
from branchnet.io.write.svg import layout
from branchnet.network.branching import Branching
from branchnet.network.graph import GraphNetwork
from branchnet.network.schema import has_flows
from branchnet.plots import exponent, optimum, vasculature, waste
from branchnet.plots.channel_data import channel_data, rounded, tabulate_outlets
from branchnet.plots.maps import draw_map, name_map
from branchnet.plots.panel import OTHER_COLOURS, OWN_COLOUR, Axis, Curve, Panel, level
from branchnet.plots.subject import Subject
from branchnet.requirements.kinds import judge_entry, word_both
from branchnet.utilities import limits
from branchnet.utilities.names import markup
from branchnet.utilities.text import find_own_unit, fitting_unit, number

_MOST_RANKED = 15
# For the requirements whose names do not say what is measured.
_TITLES = {"flows": "error of a flow", "mixtures": "error of a mixture", "turn": "turn at a bend"}


def write(geometry: Geometry, path: Path) -> None:
    assets = resources.files(__package__) / "assets"
    names = "report.html", "report.css", "channels.css", "channels.js", "report.js"
    page, style, shared, *scripts = ((assets / name).read_text(encoding="utf-8") for name in names)
    graph = geometry.graph
    tree = Branching(geometry.network)
    more = []
    figures = headline_figures(geometry) | {"fluid": _fluid(graph)}
    if domain := geometry.tissue:
        distances = vasculature.tissue_distances(tree, domain)
        figures["tissue"] = vasculature.reach_in_words(distances)
        more = [vasculature.reach(distances)]
    if domain or "given" in graph.graph:
        more += vasculature.by_order(tree)
    if "measured" in graph.graph:
        more.insert(0, vasculature.measured_radii(graph.graph["measured"]))
    # With every "<" escaped, no name can close the script element that holds the data.
    data = json.dumps(_data(geometry, more), allow_nan=False, separators=(",", ":"))
    data = data.replace("<", "\\u003c")
    is_flat = "chip" in graph.graph or not np.ptp(geometry.network.pos, axis=0).all()
    lead = (figures[key] for key in ("FAILING", "network", "chip", "flow") if key in figures)
    maps = {"oxygen": "", "field": ""}
    if name := name_map(geometry):
        maps[name] = _embed_map(geometry, name)
    text = Template(page).substitute(
        maps,
        name=markup(graph.graph["name"]),
        lead=markup("; ".join(lead)),
        picture=geometry.once(layout) if is_flat else "",
        requirements=_tabulate_requirements(graph),
        delivery=markup(_word_delivery(figures)),
        figures="\n".join(
            f"<div><dt>{k}</dt><dd>{'<br>'.join(map(markup, v.splitlines()))}</dd></div>"
            for k, v in figures.items()
        ),
        warnings="\n".join(f"<li>{markup(warning)}</li>" for warning in graph.graph["warnings"]),
        blockages=_blockages(geometry),
        data=data,
        style=style + shared,
        plotly=get_plotlyjs(),
        script="\n".join(scripts),
    )
    path.write_text(text, encoding="utf-8", newline="\n")


def _tabulate_requirements(graph: nx.DiGraph) -> str:
    """Return what was asked beside what was achieved, with what is not met first."""
    rows = []
    for entry in sorted(graph.graph.get("requirements", ()), key=lambda entry: entry["met"]):
        if entry["asked"] is None and entry["met"]:
            continue
        verdict = judge_entry(entry)
        cells = (
            _TITLES.get(entry["name"], entry["name"].replace("_", " ")),
            *word_both(entry),
            verdict,
        )
        row = "".join(f"<td>{markup(cell)}</td>" for cell in cells)
        rows.append(f'<tr class="{verdict.replace(" ", "-")}">{row}</tr>')
    if not rows:
        return ""
    return (
        '<div class="beside"><table id="requirements"><thead><tr><th>Requirement</th><th>Asked</th>'
        f"<th>Achieved</th><th></th></tr></thead><tbody>{''.join(rows)}</tbody></table></div>"
    )


def _word_delivery(figures: dict[str, str]) -> str:
    """Say what the outlets' flows stand for, and how sure they are."""
    if "if open" in figures:
        return "These are the flows if all the outlets are open to one pressure, without valves."
    if "balance" in figures:
        return f"These are the model's flows. In the part, {figures['balance']}."
    return ""


def _embed_map(geometry: Geometry, name: str) -> str:
    """Return the map, or a line on why there is none."""
    heading = f"<h2>{'Oxygen' if name == 'oxygen' else 'Inside the channels'}</h2>\n"
    try:
        found = draw_map(geometry, most_triangles=limits.REPORTED_TRIANGLES)
    except InputError as error:
        is_large = isinstance(error, LimitError)
        reason = "they would take long; run branchnet field --plot" if is_large else str(error)
        return f"{heading}<p>There are no maps here: {markup(reason)}.</p>\n"
    source = f"data:image/png;base64,{base64.b64encode(found.png).decode()}"
    picture = f'<img id="{name}" alt="{found.about}" src="{source}">'
    return f"{heading}<p>{markup(found.findings)}.</p>\n{picture}\n"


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


def _fluid(graph: nx.DiGraph) -> str:
    several = graph.graph.get("fluids", {}).items()
    named = [f"{name}: {word_fluid(fluid)}" for name, fluid in several]
    alpha = graph.graph["alpha"]
    words = "; ".join(named) or word_fluid(graph.graph["fluid"])
    return words + (f"; alpha {number(alpha)} W/m^3" if alpha else "")


def _data(geometry: Geometry, more: list[Panel]) -> dict[str, Any]:
    graph, network, panels = geometry.graph, geometry.network, more
    # Only a design was sized for a cost, and for flows that were asked for.
    if "fluids" in graph.graph and "given" not in graph.graph:
        # The charts of the optimum are for one fluid.
        panels = [_deliveries(graph, network), *more]
    elif "given" not in graph.graph:
        subject = Subject.of(None, None, graph, {})
        assert subject
        own = [optimum.own_curve(subject), exponent.own_curve(subject), waste.tolerance(subject)]
        panels = [*own, _deliveries(graph, network), *more]
    unit = find_own_unit("length") or fitting_unit(np.ptp(network.pos, axis=0).max() / 10, "m")
    return channel_data(geometry, unit) | {
        "outlets": tabulate_outlets(geometry),
        "downstream": np.argsort(
            -network.pressure[network.paths.ends[:, 0]], kind="stable"
        ).tolist(),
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
