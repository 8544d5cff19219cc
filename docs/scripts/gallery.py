"""Draw each design that the gallery's page links to: python -m docs.scripts.gallery FOLDER"""

import re
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial import KDTree

import branchnet as bn
from branchnet.geometry.meshes.mesh import Mesh
from branchnet.io.read.domain import geometry_of
from branchnet.network.branching import Branching
from docs.scripts.render import shaded, view

DOCS = Path(__file__).parents[1]
ARTERY, VEIN, TISSUE = np.array([[0.86, 0.14, 0.14], [0.2, 0.38, 0.88], [1.0, 0.86, 0.78]])
WIDTH = 1600


def render_vessels(geometry, camera):
    """Return images of the tissue, if there is any, and of the vessels, to lay over each other."""
    network, lumen = geometry.network, geometry.lumen(0.0)
    # The colour changes from red to blue along each site's own vessel.
    at_nodes = np.where(network.is_site, 0.5, network.at_nodes(1.0 * Branching(network).is_vein))
    tube, samples = geometry.tubes.capsules.samples(network["radius"].min())[:2]
    channel = geometry.tubes.channel[tube[KDTree(samples).query(lumen.vertices)[1]]]
    colours = ARTERY + at_nodes[network.ends[channel]].mean(axis=1)[:, None] * (VEIN - ARTERY)
    if not geometry.domain:
        return [shaded(*lumen, colours, camera, lumen.vertices, WIDTH)]
    organ = Mesh.of(geometry.domain.solid(0.0, 1.0))
    frame = np.vstack([organ.vertices, network.pos])
    return [
        shaded(*organ, TISSUE, camera, frame, WIDTH) * [1, 1, 1, 0.3],
        shaded(*lumen, colours, camera, frame, WIDTH),
    ]


def draw(graph, path):
    figure, geometry = Figure(figsize=(5, 3), layout="constrained"), geometry_of(graph)
    axes = figure.subplots()
    if "chip" in graph.graph or not np.ptp(geometry.network.pos[:, 2]):
        bn.draw(graph, axes, colour="concentration" if "mixing" in graph.graph else "flow")
        figure.axes[-1].remove()
        axes.set_anchor("C")
    else:
        camera = view(-90, 62) if "mesh" in graph.graph.get("domain", {}) else view(-62, 22)
        for layer in render_vessels(geometry, camera):
            axes.imshow(layer)
    axes.set_axis_off()
    figure.savefig(path, dpi=130, metadata={"Software": None})


if __name__ == "__main__":
    (folder := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    page = (DOCS / "gallery.md").read_text(encoding="utf-8")
    for picture, design in re.findall(r"/(\w+\.png)\)\]\((\S+\.toml)\)", page):
        draw(bn.design(DOCS / design), folder / picture)
