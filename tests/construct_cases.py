"""Seeded constructs: small, dense, and limited by the least vessel that prints."""

import tomllib
from pathlib import Path

import manifold3d
import networkx as nx
import numpy as np
from scipy.spatial import KDTree
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersCore import vtkCellCenters
from vtkmodules.vtkIOGeometry import vtkOpenFOAMReader

import branchnet as bn

EXAMPLES = Path(__file__).parent.parent / "examples"
SHAPES = ("box", "cylinder", "slab", "disc", "sphere", "egg", "bent", "holed", "tilted", "sheet")


def as_mesh(solid):
    mesh = solid.to_mesh64()
    return {"mesh": {"vertices": mesh.vert_properties, "faces": mesh.tri_verts}}


def _draw_domain(shape, random, pitch):
    """Return the domain, its volume and its longest side, for vessels about `pitch` apart."""
    a, b = pitch * random.uniform(3, 6.5, 2)
    length = max(a, b) * random.uniform(1, 1.8)
    if shape in ("box", "holed", "slab", "sheet"):
        b = {"slab": pitch * random.uniform(1.6, 2.4), "sheet": pitch * 1.2}.get(shape, b)
        a = max(a, 4.5 * pitch) if shape == "holed" else a
        domain = {"box": [[0, 0, 0], [length, a, b]]}
        if shape == "holed":
            centre = np.array([length, a, b]) * random.uniform(0.4, 0.6, 3)
            domain["keep_out"] = [{"sphere": {"centre": centre, "radius": 0.5 * pitch}}]
        return domain, length * a * b, length
    if shape in ("cylinder", "disc", "tilted"):
        a, length = (1.3 * a, 2.2 * pitch) if shape == "disc" else (a, length)
        way = random.normal(size=3) if shape == "tilted" else np.array([0.0, 0.0, 1.0])
        end = length * way / np.linalg.norm(way)
        domain = {"cylinder": {"start": [0, 0, 0], "end": end, "radius": 0.56 * a}}
        return domain, np.pi * (0.56 * a) ** 2 * length, max(length, 1.12 * a)
    if shape == "sphere":
        return {"sphere": {"centre": [0, 0, 0], "radius": 0.6 * a}}, 0.905 * a**3, 1.2 * a
    if shape == "egg":
        solid = manifold3d.Manifold.sphere(0.6, 32).scale([1.3 * length, a, b])
        return as_mesh(solid), solid.volume(), 1.56 * length
    ring, angle = random.uniform(1.5, 2.5) * a, random.uniform(60, 150)
    outline = manifold3d.CrossSection.circle(0.5 * a, 24).translate([ring, 0])
    solid = manifold3d.Manifold.revolve(outline, 48, angle)
    return as_mesh(solid), solid.volume(), ring * np.radians(angle)


def seeded_construct(seed):
    """Return a design's tables. Its flow gives Krogh's count of vessels room in their window."""
    random, shape = np.random.default_rng(seed), SHAPES[seed % len(SHAPES)]
    radius = random.uniform(1e-4, 2.5e-4)
    clearance, pitch = radius * random.uniform(1, 1.6), radius * random.uniform(8, 14)
    # The uptake at which Krogh's cylinder of this pitch just reaches the threshold.
    outer = pitch / np.sqrt(np.pi)
    uptake = 0.18 * 4 * 2e-9 / (2 * outer**2 * np.log(outer / radius) - outer**2 + radius**2)
    domain, volume, length = _draw_domain(shape, random, pitch)
    stress = random.uniform(0.2, 0.6)
    each = stress * np.pi * radius**3 / (4 * 8e-4)
    flow = each * volume / (length * pitch**2) * random.uniform(2.5, 4)
    rules = {"clearance": clearance}
    if shape in ("box", "sphere") and random.random() < 0.5:
        rules["build_direction"] = [1, 0, 0]
    return {
        "fluid": {"name": "water", "viscosity": 8e-4},
        "cost": {"alpha": (2.2 * stress) ** 2 / 8e-4},
        "channels": {"min_radius": radius, "shear": [stress, stress * random.uniform(5, 8)]},
        "domain": domain,
        "network": {"style": "bundle", "outlets": "auto", "flow": flow},
        "rules": rules,
        "tissue": {"uptake": uptake, "fed": 0.95},
    }


def liver(domain, cells="3e7 cells/mL", flow=15, **network):
    """Hepatocytes around vessels of 0.2 mm or more, in a domain that is given in mm."""
    return {
        "units": {"length": "mm", "flow": "mL/min"},
        "fluid": {"name": "water", "viscosity": "0.8 mPa*s"},
        "cost": {"alpha": 1000},
        "channels": {"min_radius": 0.2, "shear": [0.4, 2.5]},
        "domain": domain,
        "network": {"style": "bundle", "outlets": "auto", "flow": flow} | network,
        "rules": {"clearance": 0.3},
        "tissue": {"cells": "hepatocytes", "cell_density": cells, "fed": "95%"},
    }


CUBE = {"box": [[0, 0, 0], [10, 10, 10]]}
CYLINDER = {"cylinder": {"start": [0, 0, 0], "end": [0, 0, 8], "radius": 3}}
SLAB = {"box": [[0, 0, 0], [14, 9, 2.6]]}
SMALL = {"box": [[0, 0, 0], [5, 4, 4]]}


def organ():
    """The example's organ, between its own two ports."""
    tables = tomllib.loads((EXAMPLES / "vasculature.toml").read_text(encoding="utf-8"))
    tables["domain"]["mesh"] = str(EXAMPLES / "organ.obj")
    tables["network"] |= {"style": "bundle", "outlets": "auto"}
    tables["channels"]["shear"] = [0.2, 1.5]
    tables["tissue"]["fed"] = "95%"
    return tables


def simulate_shears(graph, viscosity):
    """Return by edge Poiseuille's stress, at the flows that run through junctions as built."""
    run = bn.simulate(graph, junction_losses=True)
    assert run.converged
    radii = np.array([radius for *_, radius in graph.edges(data="radius")])
    return 4 * viscosity * np.array(list(run.flows.values())) / (np.pi * radii**3)


def count_traps(graph, up):
    """Count the nodes that no way leaves for a port without rising, or none without falling."""
    height = {name: np.dot(pos, up) for name, pos in graph.nodes(data="pos")}
    ports = [name for name, kind in graph.nodes(data="kind") if kind in ("inlet", "outlet")]
    count = 0
    for sign in (1, -1):
        both = (ends for a, b in graph.edges for ends in ((a, b), (b, a)))
        uphill = nx.DiGraph((a, b) for a, b in both if sign * (height[b] - height[a]) >= -1e-9)
        uphill.add_edges_from(("the outside", port) for port in ports)
        count += len(graph) - len(nx.descendants(uphill, "the outside"))
    return count


def measure_branch_shears(case, graph, viscosity):
    """Return by branch the mean stress on its wall in a solved OpenFOAM case. As in the solver, it
    is from the first cell's velocity along the wall, and its distance from it."""
    reader = vtkOpenFOAMReader(file_name=str(case / "case.foam"))
    reader.UpdateInformation()
    reader.EnableAllPatchArrays()
    reader.UpdateTimeStep(vtk_to_numpy(reader.GetTimeValues())[-1])
    cells, patches = (reader.GetOutput().GetBlock(number) for number in (0, 1))
    wall = patches.GetBlock(patches.GetNumberOfBlocks() - 1)
    corners = vtk_to_numpy(wall.GetPoints().GetData()).astype(float)
    polygons = vtk_to_numpy(wall.GetPolys().GetConnectivityArray())
    starts = vtk_to_numpy(wall.GetPolys().GetOffsetsArray())
    faces = [corners[own] for own in np.split(polygons, starts[1:-1])]
    middle = np.array([face.mean(axis=0) for face in faces])
    normal = np.array(
        [np.cross(f - f[0], np.roll(f, -1, axis=0) - f[0]).sum(axis=0) for f in faces]
    )
    area = np.linalg.norm(normal, axis=1)
    normal /= area[:, None]
    centres = vtkCellCenters()
    centres.SetInputData(cells)
    centres.Update()
    centres = vtk_to_numpy(centres.GetOutput().GetPoints().GetData())
    first = KDTree(centres).query(middle)[1]
    velocity = vtk_to_numpy(cells.GetCellData().GetArray("U"))[first]
    along = np.linalg.norm(np.cross(velocity, normal), axis=1)
    stress = viscosity * along / np.abs(((centres[first] - middle) * normal).sum(axis=1))

    gaps = []
    for a, b, radius in graph.edges(data="radius"):
        start, end = (np.array(graph.nodes[node]["pos"]) for node in (a, b))
        share = np.clip((middle - start) @ (end - start) / np.sum((end - start) ** 2), 0, 1)
        gaps.append(np.linalg.norm(middle - start - np.outer(share, end - start), axis=1) - radius)
    owner = np.array([name for *_, name in graph.edges(data="branch")])[np.argmin(gaps, axis=0)]
    return {name: np.average(stress, weights=area * (owner == name)) for name in np.unique(owner)}
