"""Read centrelines with radii: a VTP file of vmtk, SimVascular or our own, or an SWC file."""

from collections.abc import Hashable, Mapping
from pathlib import Path

import networkx as nx
import numpy as np
from scipy.spatial import KDTree

from branchnet.errors import InputError, counted, located
from branchnet.io.read.networks import traced
from branchnet.io.read.networks.assembly import Assembly
from branchnet.io.read.networks.branches import list_branches
from branchnet.io.read.networks.partings import place_partings
from branchnet.io.read.networks.skeleton import (
    SAME_VESSEL,
    Skeleton,
    join_by_geometry,
    join_exactly,
)
from branchnet.io.read.polydata import PolyData
from branchnet.io.read.reading import Inputs
from branchnet.io.read.swc import read_swc
from branchnet.network.build import Node
from branchnet.network.traversal import into_and_out_of
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, Ints, row_lengths
from branchnet.utilities.names import from_system

# The names of a radius, as vmtk and others write them, in lower case.
_RADII = ("maximuminscribedsphereradius", "radius", "radii", "r")
# Only our own files have all of these. They are in mm, and any flows in m^3/s.
_OURS = {"StrahlerOrder", "IsDrain", "BranchId"}
_MILLIMETRE = 1e-3
# In its own radius: the point that our files put beside a junction is no further from it.
_BESIDE = 0.101
# In radians, and as a share of a radius: a smaller turn or step is rounding.
_STRAIGHT = 1e-6


def read_swc_network(path: Path, inputs: Inputs) -> nx.DiGraph:
    nodes, radii = read_swc(path, inputs)
    assembly = Assembly(inputs.warnings)
    with located(path):
        if not radii:
            raise InputError("has no radii; add them, or name it as nodes in a design file")
        tree = nx.DiGraph((node.parent, node.name) for node in nodes if node.parent is not None)
        if not nx.is_tree(tree):
            raise InputError("its parents form a loop; every chain of them must end at the root")
        names = list(nx.topological_sort(tree))
        skeleton = _build_skeleton(names, {node.name: node for node in nodes}, radii)
        if len(skeleton.ends):
            branches = list_branches(skeleton, pinned=[0])
            traced.assemble(assembly, skeleton, branches, [0], names, inputs.keeps_points)
        return assembly.finished(from_system(path.stem), None)


def _build_skeleton(
    names: list[Hashable], nodes: Mapping[Hashable, Node], radii: Mapping[Hashable, float]
) -> Skeleton:
    """`names` has each parent before its children. A point has the radius of its own segment."""
    points = np.array([nodes[name].pos for name in names])
    home: dict[Hashable, int] = {names[0]: 0}
    ends, own = [], []
    for row, name in enumerate(names[1:], 1):
        parent = home[nodes[name].parent]
        # Tracing programs often repeat a point where a branch begins.
        is_repeated = (points[row] == points[parent]).all()
        home[name] = parent if is_repeated else row
        if not is_repeated:
            ends.append((parent, row))
            own.append((radii[name], radii[name]))
    return Skeleton(points, np.arange(len(names)), np.array(ends, np.int64), np.array(own))


def read_vtp(path: Path, inputs: Inputs) -> nx.DiGraph:
    assembly = Assembly(inputs.warnings)
    with located(path):
        try:
            data = PolyData(path)
            points, radius, lines = _lines(data)
            is_ours = set(data.names()) >= _OURS
            flow = data.values("Flow") if is_ours and "Flow" in data.names() else None
        except InputError:
            raise
        except (ValueError, KeyError, IndexError, OverflowError, TypeError):
            raise InputError("is damaged, or is no VTP file; export it again") from None
        if is_ours:
            _assemble_ours(
                assembly, join_exactly(points * _MILLIMETRE, radius * _MILLIMETRE, lines), flow
            )
        else:
            if "length" not in inputs.bare:
                assembly.notes.append(
                    "it states no unit, and is read in mm; for another, give --unit, or unit="
                )
            unit = inputs.bare.get("length", _MILLIMETRE)
            _assemble_traced(assembly, points * unit, radius * unit, lines, inputs.keeps_points)
        return assembly.finished(from_system(path.stem), None)


def _lines(data: PolyData) -> tuple[Floats, Floats, list[Ints]]:
    if not data.count("Lines"):
        hint = (
            "it is a surface, which belongs under [domain]" if data.count("Polys") else "check it"
        )
        raise InputError(f"has no lines; {hint}")
    remedy = "resample them more coarsely"
    limits.require_at_most(data.count("Points"), limits.CENTRELINE_POINTS, "its points", remedy)
    points, (rows, sizes) = data.points(), data.cells("Lines")
    names = {name.lower(): name for name in data.names()}
    if not (name := next((names[key] for key in _RADII if key in names), None)):
        raise InputError("has no radii; add the point array MaximumInscribedSphereRadius")
    radius = data.values(name)
    if rows.min(initial=0) < 0 or not (np.abs(points) < 1e12).all():
        raise ValueError
    if bad := int((~((radius[rows] > 0) & (radius[rows] < 1e12))).sum()):
        raise InputError(f"its {name} is not positive at {counted(bad, 'point')}; correct that")
    if not (lines := [line for line in np.split(rows, np.cumsum(sizes)) if len(line) > 1]):
        raise ValueError
    return points, radius, lines


def _assemble_traced(
    assembly: Assembly, points: Floats, radius: Floats, lines: list[Ints], keeps_points: bool
) -> None:
    skeleton = join_by_geometry(points, radius, lines, assembly.notes)
    skeleton, branches = place_partings(skeleton, list_branches(skeleton))
    names = _name_points(skeleton, len(points))
    tips = np.array([(line[0], line[-1]) for line in lines]).ravel()
    line_ends = _count_line_ends(skeleton, points[tips], radius[tips])
    inlets = traced.choose_inlets(branches, line_ends, assembly.notes)
    traced.note_turned_inlets(branches, inlets, names, assembly.notes)
    traced.assemble(assembly, skeleton, branches, inlets, names, keeps_points)


def _name_points(skeleton: Skeleton, count: int) -> list[int]:
    """A point has its number among the file's `count`, and one that was added a number after those.

    Where a line comes back to a point, its second use counts as added.
    """
    is_first_use = np.zeros(len(skeleton.names), dtype=bool)
    is_first_use[np.unique(skeleton.names, return_index=True)[1]] = True
    is_own = is_first_use & (skeleton.names >= 0)
    return np.where(is_own, skeleton.names, count + np.arange(len(is_own))).tolist()


def _count_line_ends(skeleton: Skeleton, tips: Floats, radius: Floats) -> Ints:
    """Return by point how many of the file's lines end there, if it is a port."""
    ports = np.flatnonzero(skeleton.degree == 1)
    counts = np.zeros(len(skeleton.points), dtype=np.int64)
    if len(ports):
        distance, nearest = KDTree(skeleton.points[ports]).query(tips)
        np.add.at(counts, ports[nearest[distance < 2 * SAME_VESSEL * radius]], 1)
    return counts


def _assemble_ours(assembly: Assembly, found: Skeleton, flow: Floats | None) -> None:
    """Our own lines are exact, and run downstream. Nodes are named by their points' numbers."""
    (source, target), count = found.ends.T, len(found.points)
    a, b = found.radii.T
    step = found.points[target] - found.points[source]
    length = row_lengths(step)
    degree = np.bincount(found.ends.ravel(), minlength=count)
    # Each channel's radius is at its end, unless a wider one meets it there.
    radius = np.where((length < _BESIDE * a) & (b > a), a, b)
    into, out = into_and_out_of(source, target, count)
    heading = step / np.maximum(length, 1e-300)[:, None]
    is_spare = (degree == 2) & (into >= 0) & (out >= 0)
    is_spare &= row_lengths(heading[into] - heading[out]) < _STRAIGHT
    is_spare &= np.abs(radius[into] / radius[out] - 1) < _STRAIGHT
    for node in np.flatnonzero((degree > 0) & ~is_spare).tolist():
        assembly.node(node, found.points[node])
    for row in np.flatnonzero(~is_spare[source]).tolist():
        end = int(target[row])
        while is_spare[end]:
            end = int(target[out[end]])
        assembly.channel(int(source[row]), end, radius=float(radius[row]))
    assembly.ports_at_ends()
    for node, data in assembly.graph.nodes(data=True):
        if flow is not None and data["kind"] == "outlet" and 0 < flow[node] < np.inf:
            data["flow"] = float(flow[node])
