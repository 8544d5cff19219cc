"""Draw a design's vessels beside its oxygen: python examples/organ_picture.py DESIGN.toml FILE"""

import sys

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from render import shaded, view
from scipy.spatial import KDTree

import branchnet as bn
from branchnet.geometry.mesh import Mesh
from branchnet.io.read.domain import geometry_of
from branchnet.network.branching import Branching

ARTERY, VEIN, TISSUE = np.array([[0.86, 0.14, 0.14], [0.2, 0.38, 0.88], [1.0, 0.86, 0.78]])
WIDTH = 1600

graph = bn.design(sys.argv[1])
print(bn.summary(graph))
geometry = geometry_of(graph)
oxygen = bn.oxygen(graph, spacing=geometry.domain.size / 200)
network, lumen = geometry.network, geometry.lumen(0.0)
organ, camera = Mesh.of(geometry.domain.solid(0.0, 1.0)), view(-90, 62)
frame = np.vstack([organ.vertices, network.pos])

# The colour changes from red to blue along each site's own vessel.
is_vein = Branching(network).is_vein
at_nodes = np.where(network.is_site, 0.5, network.at_nodes(1.0 * is_vein))
nearest = geometry.tubes.capsules.samples(network["radius"].min())
channel = geometry.tubes.channel[nearest[0][KDTree(nearest[1]).query(lumen.vertices)[1]]]
blue = at_nodes[network.ends[channel]].mean(axis=1)[:, None]

figure = Figure(figsize=(12, 3.4), layout="constrained")
vessels, section = figure.subplots(1, 2)
vessels.imshow(shaded(*organ, TISSUE, camera, frame, WIDTH) * [1, 1, 1, 0.3])
vessels.imshow(shaded(*lumen, ARTERY + blue * (VEIN - ARTERY), camera, frame, WIDTH))
vessels.set_title("Artery in red, vein in blue")

level = int(oxygen.share.sum(axis=(0, 1)).argmax())
is_outside = (oxygen.share == 0) & (oxygen.concentration == 0)
image = section.imshow(
    np.ma.masked_where(is_outside, oxygen.concentration)[..., level].T,
    colormaps["viridis"].with_extremes(under="#4a4a4a"),
    origin="lower",
    vmin=oxygen.tissue.threshold,
    vmax=oxygen.tissue.supply,
)
section.set_title(f"Oxygen in a section; {oxygen.starved:.1%} of the tissue is starved")
figure.colorbar(image, label="mol/m³; grey is starved", extend="min", shrink=0.7)
for axes in (vessels, section):
    axes.set_axis_off()
figure.savefig(sys.argv[2], dpi=130, metadata={"Software": None})
