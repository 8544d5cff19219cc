"""Render four bundles' shear, and their oxygen: python -m docs.scripts.bundles FILE"""

import sys

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from scipy.spatial import KDTree

import branchnet as bn
from branchnet.io.read.domain import geometry_of
from docs.scripts.render import shaded, view
from tests import construct_cases as cases

SHEAR = ScalarMappable(LogNorm(0.2, 2.5), "plasma")
CONSTRUCTS = {
    "Cube": (cases.liver(cases.CUBE), view(-62, 24)),
    "Cylinder": (cases.liver(cases.CYLINDER, flow=6), view(-62, 24)),
    "Slab": (cases.liver(cases.SLAB, flow=5), view(-70, 45)),
    "Organ": (cases.organ(), view(-90, 62)),
}


def show_shear(axes, graph, camera):
    geometry = geometry_of(graph)
    lumen, tubes = geometry.lumen(0.0), geometry.tubes
    tube, points = tubes.capsules.samples(tubes.capsules.radius.min())
    channel = tubes.channel[tube[KDTree(points).query(lumen.vertices)[1]]]
    colours = SHEAR.to_rgba(geometry.network["wall_shear_stress"][channel])[:, :3]
    axes.imshow(shaded(*lumen, colours, camera, lumen.vertices, 900))


def show_oxygen(axes, oxygen):
    """Show a section that lies a little off the middle of z."""
    is_outside = (oxygen.share == 0) & (oxygen.concentration == 0)
    section = np.ma.masked_where(is_outside, oxygen.concentration)[
        ..., int(0.4 * oxygen.share.shape[2])
    ]
    colours = colormaps["viridis"].with_extremes(under="#4a4a4a")
    axes.set_title(f"{1 - oxygen.starved:.1%} fed")
    return axes.imshow(
        section.T, colours, origin="lower", vmin=oxygen.tissue.threshold, vmax=oxygen.tissue.supply
    )


figure = Figure(figsize=(12, 5.6), layout="constrained")
rows = figure.subplots(2, len(CONSTRUCTS), width_ratios=[1, 0.8, 1.2, 1.5])
for (name, (tables, camera)), (upper, lower) in zip(CONSTRUCTS.items(), rows.T, strict=True):
    show_shear(upper, graph := bn.design(tables), camera)
    upper.set_title(name)
    image = show_oxygen(lower, bn.oxygen(graph, spacing=geometry_of(graph).domain.size / 90))
for axes in rows.flat:
    axes.set_axis_off()
figure.colorbar(
    SHEAR, ax=rows[0], label="Shear (Pa)", ticks=[0.2, 0.5, 1, 2], format="%g"
).minorticks_off()
figure.colorbar(image, ax=rows[1], label="Oxygen (mol/m³); grey is starved", extend="min")
figure.savefig(sys.argv[1], dpi=100, metadata={"Software": None})
