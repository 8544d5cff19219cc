"""Read a stack of voxels as a lattice Boltzmann code would, and solve the flow in it."""

import itertools
import json
from typing import NamedTuple

import networkx as nx
import numpy as np
import tifffile
from scipy import ndimage

import branchnet as bn

ALL_AROUND = np.ones((3, 3, 3), dtype=bool)


class Stack(NamedTuple):
    # By x, y and z.
    labels: np.ndarray
    size: float
    origin: np.ndarray
    ports: list[dict]

    @property
    def is_fluid(self):
        return (self.labels == 2) | (self.labels == 3)

    @property
    def volume(self):
        return self.is_fluid.sum() * self.size**3


def read_stack(path):
    with tifffile.TiffFile(path) as file:
        labels, table = file.asarray().T, json.loads(file.imagej_metadata["Info"])
    assert list(labels.shape) == table["shape"]
    return Stack(labels, table["voxel_size"], np.array(table["origin"]), table["ports"])


def assert_sealed(stack, bodies=1):
    """The fluid hangs together, and each opening leads to its own label and to nothing else."""
    labels, is_fluid = stack.labels, stack.is_fluid
    assert ndimage.label(is_fluid)[1] == bodies
    assert (labels[1:-1, 1:-1, 1:-1] > 1).sum() == (labels > 1).sum()
    boxes = ndimage.find_objects(labels)
    assert [port["label"] for port in stack.ports] == list(range(4, len(boxes) + 1))
    for port in stack.ports:
        box = tuple(slice(max(s.start - 3, 0), s.stop + 3) for s in boxes[port["label"] - 1])
        is_own, is_near = labels[box] == port["label"], is_fluid[box]
        centres = stack.origin + stack.size * (np.moveaxis(np.mgrid[box], 0, -1) + 0.5)
        offset = centres[tuple(map(slice, is_own.shape))] - port["position"]
        height = offset @ port["normal"] / stack.size
        aside = np.linalg.norm(np.cross(offset, port["normal"]), axis=-1) / stack.size
        assert is_own.sum() == port["voxels"]
        assert height[is_own].min() > -1e-9 and height[is_own].max() < 3**0.5 + 1e-9
        assert (ndimage.binary_dilation(is_own) & is_near).any()
        # Whatever the fluid of this opening touches in front of the port is the port.
        is_behind = is_near & (height < 0) & (aside < aside[is_own].max() - 3**0.5)
        is_touched = ndimage.binary_dilation(is_behind, ALL_AROUND) & (height > 1e-9)
        assert is_own[is_touched].all()
        assert port["voxels"] * stack.size**2 > 0.9 * port["area"]


def solve_stokes(stack, pressures, steps, viscosity):
    """Return by name the flow out of each port, with a viscosity of 1 and `pressures` by name.

    It is D3Q19 with two relaxation times and no inertia. Walls bounce back, and ports hold their
    pressure by anti-bounce-back. The lattice's own `viscosity` only sets how soon it settles.
    """
    links = np.array([c for c in itertools.product((-1, 0, 1), repeat=3) if np.abs(c).sum() < 3])
    weight = np.array([1 / 3, 1 / 18, 1 / 36])[np.abs(links).sum(axis=1)][:, None]
    cells = np.argwhere(stack.is_fluid)
    number = np.full(stack.labels.shape, -1)
    number[tuple(cells.T)] = np.arange(len(cells))
    behind = tuple(np.moveaxis(cells - links[:, None], -1, 0))
    source, label = number[behind], stack.labels[behind]
    rows = np.arange(19)[:, None]
    taken = np.where(source < 0, (18 - rows) * len(cells) + np.arange(len(cells)), source)
    taken += (source >= 0) * rows * len(cells)
    density = np.zeros(label.max() + 1)
    for port in stack.ports:
        density[port["label"]] = 3 * pressures[port["name"]]
    sign, held = np.where(label > 3, -1.0, 1.0), 2 * weight * density[label]
    even_time = 0.5 + 3 * viscosity
    odd_time = 0.5 + 3 / 16 / (even_time - 0.5)
    to_even, to_odd = weight * np.ones(19), 3 * weight * (links @ links.T)
    same, reverse = np.eye(19), np.eye(19)[::-1]
    collision = same - ((same + reverse) / 2 - to_even) / even_time
    collision -= ((same - reverse) / 2 - to_odd) / odd_time
    state = np.zeros(taken.shape)
    for _ in range(steps):
        leaving = (collision @ state).take(taken)
        state = sign * leaving + held
    scale = viscosity * stack.size**3
    return {p["name"]: scale * (leaving - state)[label == p["label"]].sum() for p in stack.ports}


def measure_fork(across, folder):
    """Solve an uneven, oblique fork whose thinnest channel is so many voxels `across`.

    Return the errors of its volume, and against Poiseuille, of the lesser share and the whole flow.
    """
    places = {"in": (0, 0, 0), "fork": (7, 2, 1), "wide": (12, 9, 3), "thin": (14, -3, -2)}
    radii = {"in": 0.7e-3, "wide": 0.6e-3, "thin": 0.5e-3}
    graph, conductance = nx.DiGraph(), {}
    for name, place in places.items():
        graph.add_node(name, pos=np.multiply(place, 1e-3))
    for name, radius in radii.items():
        graph.add_edge(*(("in", "fork") if name == "in" else ("fork", name)), radius=radius)
        length = 1e-3 * np.linalg.norm(np.subtract(places[name], places["fork"]))
        conductance[name] = np.pi * radius**4 / (8 * length)
    stack = read_stack(bn.export(graph, "voxels", folder, voxel_size=1e-3 / across))
    pressures = {"in": 1.0, "wide": 0.0, "thin": 0.0}
    flows = solve_stokes(stack, pressures, steps=400 * across, viscosity=0.005 * across)
    assert abs(sum(flows.values()) / flows["in"]) < 1e-3
    both = conductance["wide"] + conductance["thin"]
    return (
        stack.volume / bn.solid(graph).volume - 1,
        flows["thin"] / -flows["in"] / (conductance["thin"] / both) - 1,
        -flows["in"] * (1 / both + 1 / conductance["in"]) - 1,
    )
