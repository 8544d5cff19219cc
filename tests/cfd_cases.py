"""The designs that CFD is run on, and the tools that judge them."""

import shutil
from contextlib import contextmanager
from pathlib import Path

import networkx as nx
import numpy as np
import trimesh
from scipy.special import jv

import branchnet as bn
from branchnet.cfd.running import run_case
from tests.conftest import missing_tool

WATER = bn.Fluid(1000, 1e-3)


def fork(radius, reynolds, fluid=WATER, slenderness=30, **options):
    """A symmetric Y whose parent has this radius, at the Reynolds number that water would have."""
    flow, length = reynolds * np.pi * radius * 1e-6 / 2, slenderness * radius
    graph = nx.DiGraph([("in", "fork"), ("fork", "left"), ("fork", "right")])
    x, y = length * (1 + 0.8 * np.cos(0.654)), 0.8 * length * np.sin(0.654)
    nx.set_node_attributes(
        graph, {"in": (0, 0), "fork": (length, 0), "left": (x, y), "right": (x, -y)}, "pos"
    )
    graph.nodes["fork"]["fixed"] = True
    return bn.optimise_network(graph, fluid, flow=flow, inlet_radius=radius, **options)


def pipe(roughness):
    """Straight and turbulent, with the fork's parent and length."""
    flow = 5e4 * np.pi * 0.05 * 1e-6 / 2
    return bn.design_network(
        [0, 0], [[2.16, 1.62]], flow, WATER, inlet_radius=0.05, roughness=roughness
    )


def straight_pipe(reynolds, relative_roughness=0.0, radii=40):
    """Of water, 10 mm in radius and this many radii long, and along no axis."""
    flow, end = reynolds * np.pi * 0.01 * 1e-6 / 2, np.array([0.8, 0.6]) * 0.01 * radii
    roughness = 0.02 * relative_roughness
    return bn.design_network([0, 0], [end], flow, WATER, inlet_radius=0.01, roughness=roughness)


def measure_pulse_error(womersley, folder, reynolds=100, **options):
    """Run a pipe whose flow has two harmonics, and turns back. Return the greatest error of its
    drop against Womersley's, over the greatest drop; and the comparison."""
    graph, frequency = straight_pipe(reynolds, radii=10), womersley**2 * 1e-6 / 0.01**2
    mean, harmonics = reynolds * np.pi * 0.01 * 1e-6 / 2, {1: 1.4, 3: 0.1}

    def add_up(time, impedance):
        waves = (x * impedance(k) * np.exp(1j * k * frequency * time) for k, x in harmonics.items())
        return mean * (impedance(0) + sum(waves).real)

    def impedance(number):
        if not number:
            return 8e-3 * 0.1 / (np.pi * 0.01**4)
        root = womersley * np.sqrt(number) * 1j**1.5
        inertia = 1j * number * frequency * 1000 * 0.1 / (np.pi * 0.01**2)
        return inertia / (1 - 2 * jv(1, root) / (root * jv(0, root)))

    time = np.linspace(0, 2 * np.pi / frequency, 201)
    graph.graph["waveform"] = {"time": time.tolist(), "flow": add_up(time, lambda _: 1).tolist()}
    result = solved(graph, folder, extension=0, **options)
    (path,) = Path(folder).glob("postProcessing/pressure_inlet/0/*.dat")
    time, pressure = np.loadtxt(path)[-100:].T
    exact = add_up(time, impedance)
    return np.abs(1000 * pressure - exact).max() / np.abs(exact).max(), result


def small_chip():
    outlets, flows = [[0.016, 0.003], [0.017, 0.007], [0.015, 0.011]], np.array([1, 2, 3]) * 1e-10
    chip = {"size": [0.02, 0.014, 0.0014], "port_diameter": 1e-3, "min_width": 3e-4}
    return bn.design_network(
        [0.004, 0.007],
        outlets,
        flows,
        WATER,
        20,
        chip=chip,
        section="rectangle",
        depth=4e-4,
        outlet_length=6,
    )


def random_tree(seed):
    """From 4 to 64 outlets over seeds 0 to 19, in a plane or in space, without rules."""
    rng, count, dimensions = (
        np.random.default_rng(seed),
        round(4 * 16 ** (seed % 20 / 19)),
        2 + seed % 2,
    )
    outlets, flows = rng.random((count, dimensions)) * 0.06, rng.uniform(1, 4, count)
    flow = 4e-8 if dimensions == 2 else 3e-7
    return bn.design_network(
        [-0.01, 0.03, 0.03][:dimensions], outlets, flow * flows / flows.sum(), "blood", 1000
    )


def require_openfoam():
    if not shutil.which("simpleFoam"):
        missing_tool("OpenFOAM is not installed")


def solved(graph, folder, **options):
    require_openfoam()
    case = bn.export(graph, "openfoam", folder, **options)
    run_case(case, "solving")
    return bn.compare(case)


def read_patches(path):
    """The whole surface, welded, and each named part."""
    parts = trimesh.load_scene(path, process=False).geometry
    corners = np.vstack([part.triangles for part in parts.values()]).reshape(-1, 3)
    vertices, faces = np.unique(corners, axis=0, return_inverse=True)
    return trimesh.Trimesh(vertices * 1e3, faces.reshape(-1, 3), process=False), parts


@contextmanager
def quiet_gmsh():
    try:
        import gmsh
    except (ImportError, OSError):
        missing_tool("gmsh, or a library that it needs, is not installed")
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        yield gmsh
    finally:
        gmsh.finalize()


def median_gamma(path):
    """Of the tetrahedra with which gmsh fills the file as it is."""
    with quiet_gmsh() as gmsh:
        gmsh.merge(str(path))
        shell = gmsh.model.geo.addSurfaceLoop([tag for _, tag in gmsh.model.getEntities(2)])
        gmsh.model.geo.addVolume([shell])
        gmsh.model.geo.synchronize()
        gmsh.model.mesh.generate(3)
        return float(
            np.median(
                gmsh.model.mesh.getElementQualities(
                    gmsh.model.mesh.getElementsByType(4)[0], "gamma"
                )
            )
        )
