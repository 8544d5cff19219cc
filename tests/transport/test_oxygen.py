"""Oxygen against Krogh's closed form, its own balance, and finite elements around real walls."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import skfem
from pytest import approx
from scipy import sparse
from skfem.helpers import dot, grad
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkIOXML import vtkXMLImageDataReader

import branchnet as bn
from branchnet.spec.schema import TissueTable, validated
from tests.cfd_cases import quiet_gmsh
from tests.conftest import example

D, SUPPLY, RADIUS, LENGTH = 2e-9, 0.2, 1e-3, 4e-3
# For the tissue's part alone: the fluid is then even across each vessel.
NO_FILM = {"medium_diffusivity": 1.0}


def rod(vessel, way=(1, 0, 0), flow=1e-6):
    """A vessel along the axis of a cylinder. The default flow loses next to no oxygen."""
    end = LENGTH * np.divide(way, np.linalg.norm(way))
    options = {"inlet_radius": vessel, "friction": "laminar"}
    graph = bn.design_network([0, 0, 0], [end], flow, "water", **options)
    graph.graph["domain"] = {
        "cylinder": {"start": [0, 0, 0], "end": end.tolist(), "radius": RADIUS}
    }
    return graph


def krogh(r, vessel, uptake):
    return SUPPLY + uptake * ((r**2 - vessel**2) / 4 - RADIUS**2 * np.log(r / vessel) / 2) / D


@pytest.mark.parametrize(
    "way",
    [pytest.param((1, 0, 0), marks=pytest.mark.slow), (1, 0.6, 0.35)],
    ids=["along", "oblique"],
)
@pytest.mark.parametrize("vessel", [2e-5, 6e-5, 3e-4], ids=["finer", "alike", "coarser"])
def test_kroghs_cylinder(vessel, way):
    uptake = 0.6 * SUPPLY / (SUPPLY - krogh(RADIUS, vessel, 1.0))
    found = bn.oxygen(
        rod(vessel, way), uptake=uptake, half_rate=0, threshold=0.09, spacing=7e-5, **NO_FILM
    )
    r = np.sqrt(np.linspace(vessel**2, RADIUS**2, 20001))
    exact = krogh(r, vessel, uptake)
    assert found.converged
    # Within 2% of the fall from the wall, which is stricter than 2% of what is left.
    assert SUPPLY - found.mean == approx(SUPPLY - exact.mean(), rel=0.02)
    assert SUPPLY - found.minimum == approx(SUPPLY - exact.min(), rel=0.02)
    assert found.taken == approx(uptake * np.pi * (RADIUS**2 - vessel**2) * LENGTH, rel=0.01, abs=0)


@pytest.mark.slow
def test_a_slow_flow_runs_out_as_its_balance_says():
    flow, uptake = 1e-11, 1e-4
    found = bn.oxygen(rod(2e-4, flow=flow), uptake=uptake, half_rate=0, threshold=0.001)
    taken = uptake * np.pi * (RADIUS**2 - 4e-8) * LENGTH
    assert (found.outflow, found.warnings) == (approx(SUPPLY - taken / flow, rel=0.02), [])
    (warning,) = bn.oxygen(rod(2e-4, flow=flow), uptake=3e-4, half_rate=0, threshold=0.02).warnings
    assert f"at least {3 * taken / 0.18 * 6e10:.2g}"[:-1] in warning


@cache
def block():
    options = {"domain": {"box": [[0, 0, 0], [0.008, 0.006, 0.004]]}, "drain": "auto"}
    options |= {"tissue": {"uptake": 4e-4}, "min_radius": 1e-4, "junctions": "ideal"}
    return bn.design_network(None, 6, 2e-9, "blood", 1000, **options)


@pytest.mark.slow
def test_what_the_flow_loses_the_tissue_takes_on_any_grid():
    coarse, fine = (bn.oxygen(block(), spacing=spacing) for spacing in (2.4e-4, 1.2e-4))
    assert 0.1 < fine.starved < 0.9
    assert abs(coarse.starved - fine.starved) < 0.01
    for found in (coarse, fine):
        assert found.lost == approx(found.taken, rel=0.005, abs=0)


@pytest.mark.slow
def test_the_starved_rind_of_an_organ_is_the_same_on_a_grid_twice_as_fine():
    graph = example("vasculature")
    coarse, fine = (bn.oxygen(graph, spacing=spacing).starved for spacing in (5e-4, 2.5e-4))
    assert 0.03 < fine < 0.3
    assert abs(coarse - fine) < 0.01


@pytest.mark.slow
def test_the_command_the_summary_and_the_files_agree(command):
    bn.save(graph := block(), ".", "json,html,oxygen")
    status, out, err = command("oxygen", "network.json", "--json", "--plot", "o.png")
    assert (status, "haemoglobin" in err, Path("o.png").exists()) == (0, True, True)
    assert {key: json.loads(out)[key] for key in graph.graph["oxygen"]} == approx(
        graph.graph["oxygen"]
    )
    assert f"{graph.graph['oxygen']['starved']:.1%} of the tissue is starved" in bn.summary(graph)
    assert '<img id="oxygen"' in Path("report.html").read_text(encoding="utf-8")
    reader = vtkXMLImageDataReader()
    reader.SetFileName("oxygen.vti")
    reader.Update()
    image = reader.GetOutput()
    oxygen, share = (vtk_to_numpy(image.GetCellData().GetArray(k)) for k in ("Oxygen", "Tissue"))
    assert image.GetBounds() == approx((0, 8, 0, 6, 0, 4), abs=image.GetSpacing()[0] / 2)
    assert np.average(oxygen, weights=share) == approx(graph.graph["oxygen"]["mean"])
    inlet = image.FindCell(
        np.add(graph.nodes["inlet"]["pos"], 1e-5) * 1000, None, 0, 1, reference(0), [0] * 3, [0] * 8
    )
    assert oxygen[inlet] > 0.9 * SUPPLY


def test_cells_and_their_units():
    keys = {"cells": "hepatocytes", "cell_density": "5e6 cells/mL", "supply": "0.2 mmol/L"}
    tissue = validated(TissueTable, keys).tissue()
    assert (tissue.uptake, tissue.supply) == approx((4.8e-17 * 5e12, 0.2))
    keys = {"cell_density": "5e6 /mL", "cell_uptake": "0.02 fmol/cell/s", "half_rate": "7 uM"}
    tissue = validated(TissueTable, keys).tissue()
    assert (tissue.uptake, tissue.half_rate) == approx((1e-4, 0.007))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "has no \\[tissue\\]"),
        ({"cells": "hepatocyte", "cell_density": 1e12}, "did you mean 'hepatocytes'"),
        ({"cells": "hepatocytes"}, "give uptake, or cell_density"),
        ({"uptake": 1e-3, "threshold": 20}, "threshold is not under supply"),
        ({"uptake": 1e-3, "spacing": 1e-9}, "over the limit"),
        ({"uptake": 0}, "uptake must be"),
    ],
)
def test_a_bad_tissue_is_named(keys, words):
    with pytest.raises(bn.InputError, match=words):
        bn.oxygen(rod(1e-4), **keys)


def resolved(graph, box, sides=24):
    """Tetrahedra that fill a box but for its vessels, in mm, and the points on their walls."""
    tubes = []
    with quiet_gmsh() as gmsh:
        shapes, solids = gmsh.model.occ, []
        for a, b, radius in graph.edges(data="radius"):
            start, end = (1000 * np.array(graph.nodes[node]["pos"]) for node in (a, b))
            solids.append((3, shapes.addCylinder(*start, *end - start, 1000 * radius)))
            tubes.append((start, end, 1000 * radius))
        shapes.cut([(3, shapes.addBox(0, 0, 0, *box))], solids)
        shapes.synchronize()
        for name, value in {"MeshSizeFromCurvature": sides, "MeshSizeMax": 3.2 / sides}.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.mesh.generate(3)
        tags, points, _ = gmsh.model.mesh.getNodes()
        corners = np.argsort(tags)[
            np.searchsorted(np.sort(tags), gmsh.model.mesh.getElementsByType(4)[1])
        ]
    mesh, is_wall = skfem.MeshTet(points.reshape(-1, 3).T, corners.reshape(-1, 4).T), False
    for start, end, radius in tubes:
        along = np.clip((mesh.p.T - start) @ (end - start) / np.sum((end - start) ** 2), 0, 1)
        is_wall |= (
            np.linalg.norm(mesh.p.T - start - along[:, None] * (end - start), axis=1)
            < 1.001 * radius
        )
    return mesh, np.flatnonzero(is_wall)


@pytest.mark.slow
def test_a_fork_agrees_with_finite_elements_that_resolve_its_walls():
    box, uptake, half_rate = (4, 3, 1.6), 2.5e-4, 0.007
    outlets = [[0.0036, 0.0007, 0.0007], [0.0036, 0.0023, 0.0009]]
    graph = bn.design_network([0, 0.0015, 0.0008], outlets, 1e-8, "water", inlet_radius=1.5e-4)
    graph.graph["domain"] = {"box": [[0, 0, 0], np.divide(box, 1000).tolist()]}
    mesh, walls = resolved(graph, box)
    basis, oxygen = skfem.Basis(mesh, skfem.ElementTetP1()), np.full(mesh.nvertices, SUPPLY)
    diffusion = skfem.BilinearForm(lambda u, v, _: dot(grad(u), grad(v))).assemble(basis) * D * 1e6
    volume = skfem.LinearForm(lambda v, _: v).assemble(basis)
    for _ in range(12):
        sink = sparse.diags(volume * uptake / (half_rate + oxygen))
        oxygen = skfem.solve(
            *skfem.condense(diffusion + sink, 0 * volume, x=oxygen, D=walls),
            solver=skfem.solver_iter_pcg(),
        )
    found = bn.oxygen(graph, uptake=uptake, half_rate=half_rate, threshold=0.1, **NO_FILM)
    mean = np.average(oxygen, weights=volume)
    assert SUPPLY - found.mean == approx(SUPPLY - mean, rel=0.05)
    assert SUPPLY - found.minimum == approx(SUPPLY - oxygen.min(), rel=0.05)
    assert found.starved == approx(volume[oxygen < 0.1].sum() / volume.sum(), rel=0.05)
