"""Render a chip, an organ and a CFD result: python -m docs.scripts.solids FOLDER

It needs OpenFOAM, and VTK to read its result.
"""

import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np
import vtk
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from vtk.util.numpy_support import vtk_to_numpy

import branchnet as bn
from branchnet.cfd.running import run_case
from branchnet.geometry.meshes.mesh import Mesh
from branchnet.io.read.domain import geometry_of
from docs.scripts.gallery import WIDTH, render_vessels
from docs.scripts.render import shaded, view

EXAMPLES, FOLDER = Path(__file__).parents[2] / "examples", Path(sys.argv[1])
RESIN, DYE = np.array([[0.72, 0.84, 0.92], [0.05, 0.45, 0.8]])


def faceted(mesh):
    """Give each triangle its own corners, so that edges stay sharp."""
    return mesh.vertices[mesh.faces].reshape(-1, 3), np.arange(mesh.faces.size).reshape(-1, 3)


def chip_layers():
    geometry = geometry_of(bn.design(EXAMPLES / "divider.toml"))
    block, camera = geometry.block(0.0), view(-68, 48)
    return [
        shaded(*faceted(block), RESIN, camera, block.vertices, WIDTH) * [1, 1, 1, 0.55],
        shaded(*faceted(geometry.lumen(0.0)), DYE, camera, block.vertices, WIDTH),
    ]


def cut_open(tables):
    """Return the lower half of the fluid as a mesh, and OpenFOAM's speed at its vertices."""
    with tempfile.TemporaryDirectory() as scratch:
        run_case(case := bn.export(bn.design(tables), "openfoam", scratch), "solving")
        print(bn.compare(case))
        (case / "case.foam").touch()
        reader = vtk.vtkOpenFOAMReader(file_name=str(case / "case.foam"))
        reader.UpdateInformation()
        reader.UpdateTimeStep(vtk_to_numpy(reader.GetTimeValues())[-1])
        fluid, plane = reader.GetOutput().GetBlock(0), vtk.vtkPlane(normal=(0, 0, -1))
        skin = vtk.vtkDataSetSurfaceFilter()
        wall = fluid >> skin >> vtk.vtkClipPolyData(clip_function=plane)
        cut = fluid >> vtk.vtkCutter(cut_function=plane)
        wall, cut = (each >> vtk.vtkTriangleFilter() for each in (wall, cut))
        (wall, wall_speed), (cut, cut_speed) = _read_surface(wall()), _read_surface(cut())
    # The cut's triangles come in either order, and only those that face up are drawn.
    a, b, c = cut.vertices[cut.faces.T]
    faces = np.where(np.cross(b - a, c - a)[:, 2:] > 0, cut.faces, cut.faces[:, ::-1])
    return Mesh.joined([wall, Mesh(cut.vertices, faces)]), np.append(wall_speed, cut_speed)


def _read_surface(surface):
    faces = vtk_to_numpy(surface.GetPolys().GetConnectivityArray()).reshape(-1, 3)
    speed = np.linalg.norm(vtk_to_numpy(surface.GetPointData().GetArray("U")), axis=1)
    return Mesh(vtk_to_numpy(surface.GetPoints().GetData()).astype(float), faces), speed


def show(axes, layers, title):
    for layer in layers:
        axes.imshow(layer)
    axes.set_title(title)
    axes.set_anchor("N")
    axes.set_axis_off()


def show_flow(axes, mesh, speed, title, azimuth):
    colours = ScalarMappable(Normalize(0, 1000 * speed.max()), "viridis")
    at_corners = colours.to_rgba(1000 * speed[mesh.faces.ravel()])[:, :3]
    show(axes, [shaded(*faceted(mesh), at_corners, view(azimuth, 55), mesh.vertices, WIDTH)], title)
    axes.figure.colorbar(colours, ax=axes, label="Speed (mm/s)", shrink=0.55)


def show_oxygen(axes, oxygen):
    level = int(oxygen.share.sum(axis=(0, 1)).argmax())
    is_outside = (oxygen.share == 0) & (oxygen.concentration == 0)
    image = axes.imshow(
        np.ma.masked_where(is_outside, oxygen.concentration)[..., level].T,
        colormaps["viridis"].with_extremes(under="#4a4a4a"),
        origin="lower",
        vmin=oxygen.tissue.threshold,
        vmax=oxygen.tissue.supply,
    )
    show(axes, [], f"Oxygen in a section; {oxygen.starved:.1%} of the tissue is starved")
    axes.figure.colorbar(image, label="mol/m³; grey is starved", extend="min", shrink=0.7)


def saved(figure, name):
    figure.savefig(FOLDER / name, dpi=130, metadata={"Software": None})


geometry = geometry_of(graph := bn.design(EXAMPLES / "vasculature.toml"))
chip, organ = chip_layers(), render_vessels(geometry, view(-90, 62))
stout = tomllib.loads(bn.starter("cfd"))
for outlet in stout["network"]["outlets"]:
    outlet.update(x=outlet["x"] / 3, y=outlet["y"] / 3)
stout["export"] = {"extension": 0.5, "cells_per_diameter": 12}
flow = cut_open(stout)

first = Figure(figsize=(12, 2.7), layout="constrained")
left, middle, right = first.subplots(1, 3, width_ratios=[1.1, 1, 0.95])
show(left, chip, "A chip that divides a flow 1:2:4:8")
show(middle, organ, "An artery and a vein in an organ")
show_flow(right, *flow, "A tree in OpenFOAM, cut open", -90)
saved(first, "three_parts.png")

vessels = Figure(figsize=(12, 3.4), layout="constrained")
left, right = vessels.subplots(1, 2)
show(left, organ, "Artery in red, vein in blue")
show_oxygen(right, bn.oxygen(graph, spacing=geometry.domain.size / 200))
saved(vessels, "organ.png")

alone = Figure(figsize=(8, 3.8), layout="constrained")
show_flow(alone.subplots(), *flow, "", -90)
saved(alone, "cfd.png")
