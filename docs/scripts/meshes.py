"""Draw an OpenFOAM case's mesh, and the reference cases: python -m docs.scripts.meshes FOLDER"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

import branchnet as bn
from branchnet.cfd.case import Case
from branchnet.io.read.domain import geometry_of

REFERENCES = Path(__file__).parent.parent.parent / "examples/reference"
WALL, INSIDE = np.array([0.72, 0.84, 0.95]), np.array([0.98, 0.9, 0.7])


def design(name):
    return bn.design(REFERENCES / name / f"{name}.toml")


def draw_faces(axes, mesh, is_shown, width):
    """Paint faces as seen from above, in mm, from the lowest up."""
    centre, area = mesh.measures[:2]
    rows = np.flatnonzero(is_shown)
    rows = rows[np.argsort(centre[rows, 2])]
    some = mesh.take(rows)
    polygons = np.split(1e3 * some.points[some.corners, :2], some.starts[1:])
    light = 0.6 + 0.4 * np.abs(area[rows, 2:]) / np.linalg.norm(area[rows], axis=1, keepdims=True)
    colours = light * np.where(some.neighbour[:, None] < 0, WALL, INSIDE)
    axes.add_collection(PolyCollection(polygons, fc=colours, ec="0.15", linewidths=width))
    axes.set(aspect="equal", xlabel="x (mm)", ylabel="y (mm)")
    axes.autoscale()


folder = Path(sys.argv[1])
fork, tree = design("laminar_fork"), design("laminar_tree")
fork_mesh, tree_mesh = (Case.of(geometry_of(graph), 0.0, 32, 10).mesh for graph in (fork, tree))

figure = Figure(figsize=(10, 4), layout="constrained")
for axes, graph, mesh in zip(
    figure.subplots(1, 2), (fork, tree), (fork_mesh, tree_mesh), strict=True
):
    draw_faces(axes, mesh, mesh.neighbour < 0, width=0)
    for name, node in graph.nodes(data=True):
        if node["kind"] == "outlet":
            axes.annotate(
                name, 1e3 * np.array(node["pos"][:2]), (8, -3), textcoords="offset points"
            )
    axes.margins(0.08)
figure.savefig(folder / "reference_cases.png", dpi=100)

figure = Figure(figsize=(11, 4.6), layout="constrained")
whole, cut = figure.subplots(1, 2)
draw_faces(whole, fork_mesh, fork_mesh.neighbour < 0, width=0.12)
is_low = fork_mesh.measures.centre[:, 2] < 1e-6
is_bare = is_low[fork_mesh.owner] != (is_low[fork_mesh.neighbour] & (fork_mesh.neighbour >= 0))
draw_faces(cut, fork_mesh, is_bare, width=0.3)
((x, y, _),) = (1e3 * np.array(fork.nodes[k]["pos"]) for k in fork if fork.out_degree(k) == 2)
cut.set(xlim=(x - 3, x + 5), ylim=(y - 3, y + 3))
figure.savefig(folder / "mesh.png", dpi=120)
