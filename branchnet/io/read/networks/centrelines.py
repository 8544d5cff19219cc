"""Read centrelines with radii: a VTP file of vmtk, SimVascular or our own, or an SWC file."""

from pathlib import Path

import networkx as nx
import numpy as np

from branchnet.errors import InputError, counted, located
from branchnet.io.read.networks.assembly import Assembly
from branchnet.io.read.networks.overlaps import Centrelines, merged
from branchnet.io.read.polydata import PolyData
from branchnet.io.read.reading import Inputs
from branchnet.io.read.swc import read_swc
from branchnet.network.traversal import into_and_out_of
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, Ints, row_lengths
from branchnet.utilities.names import from_system

# The names of a radius, as vmtk and others write them, in lower case.
_RADII = ("maximuminscribedsphereradius", "radius", "radii", "r")
# Only our own files have all of these, which are in mm and m^3/s.
_OURS = {"StrahlerOrder", "IsDrain", "Flow"}
_MILLIMETRE = 1e-3
# In its own radius: the point that our files put beside a junction is no further from it.
_BESIDE = 0.101
# In radians, and as a share of a radius: a smaller turn or step is rounding.
_STRAIGHT = 1e-6


def read_swc_network(path: Path, inputs: Inputs) -> nx.DiGraph:
    nodes, radii = read_swc(path, inputs)
    assembly = Assembly(inputs.warnings)
    home = {node.name: node.name for node in nodes}
    with located(path):
        if not radii:
            raise InputError("has no radii; add them, or name it as nodes in a design file")
        tree = nx.DiGraph((node.parent, node.name) for node in nodes if node.parent is not None)
        if not nx.is_tree(tree):
            raise InputError("its parents form a loop; every chain of them must end at the root")
        place = {node.name: node.pos for node in nodes}
        for name in nx.topological_sort(tree):
            parent = home.get(next(iter(tree.pred[name]), None))
            # Tracing programs often repeat a point where a branch begins.
            if parent is not None and (place[name] == place[parent]).all():
                home[name] = parent
                continue
            assembly.node(name, place[name])
            if parent is not None:
                assembly.channel(parent, name, radius=radii[name])
        assembly.ports_at_ends()
        return assembly.finished(from_system(path.stem), None)


def read_vtp(path: Path, inputs: Inputs) -> nx.DiGraph:
    assembly = Assembly(inputs.warnings)
    with located(path):
        try:
            data = PolyData(path)
            points, radius, lines = _lines(data)
            flow = data.values("Flow") if set(data.names()) >= _OURS else None
        except InputError:
            raise
        except (ValueError, KeyError, IndexError, OverflowError, TypeError):
            raise InputError("is damaged, or is no VTP file; export it again") from None
        if flow is None and "length" not in inputs.bare:
            assembly.notes.append(
                "it states no unit, and is read in mm; for another, give its unit"
            )
        unit = inputs.bare.get("length", _MILLIMETRE) if flow is None else _MILLIMETRE
        starts, ends = (points[[line[k] for line in lines]] for k in (0, -1))
        if np.ptp(ends, axis=0).max() < radius[lines[0][-1]] < np.ptp(starts, axis=0).max():
            assembly.notes.append("all its lines end at one place, which is taken as the inlet")
            lines = [line[::-1] for line in lines]
        found = merged(points * unit, radius * unit, lines)
        _assemble(assembly, found, flow)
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


def _assemble(assembly: Assembly, found: Centrelines, flow: Floats | None) -> None:
    """Nodes are named by their points' numbers. Only our own files have a `flow`."""
    (source, target), count = found.ends.T, len(found.points)
    a, b = found.radius[source], found.radius[target]
    step = found.points[target] - found.points[source]
    length = row_lengths(step)
    degree = np.bincount(found.ends.ravel(), minlength=count)
    # The tube that resists laminar flow as much as the cone between the two radii.
    radius = b * (3 * (a / b) ** 3 / ((a / b) ** 2 + a / b + 1)) ** 0.25
    if flow is not None:
        # Ours has each channel's radius at its end, unless a wider one meets it there.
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
