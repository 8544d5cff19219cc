"""centrelines.vtp and vmtk.vtp, in mm, and network.swc in um."""

from collections import deque
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from branchnet.errors import InputError, counted
from branchnet.geometry.view import Geometry
from branchnet.io.write.polydata import write_polydata
from branchnet.network.branching import Branching
from branchnet.network.schema import has_flows
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, Ints, counted_out, positive_number
from branchnet.utilities.units import MILLIMETRES

_MICROMETRES = 1e6
# In radii: how far from a shared point a narrower branch's own first point is.
_BESIDE = 0.1
_SWC_TYPES = {"supply": 3, "drain": 4}


def _checked(spacing: float | None) -> float | None:
    return None if spacing is None else positive_number("spacing", spacing)


class Branches(NamedTuple):
    """Points along each branch, from its upstream end. Branches that meet share their end."""

    points: Floats
    arrays: dict[str, Any]
    # By branch: the rows of its points.
    lines: list[Ints]


def sample_branches(geometry: Geometry, spacing: float | None) -> Branches:
    """A shared point has the values of the widest branch there. The others have a point of their
    own just beside it, so that their values do not blend into that one's."""
    network, paths = geometry.network, geometry.network.paths
    tree, inscribed = Branching(network), network.size.min(axis=1) / 2
    steps = tree.steps(_checked(spacing))
    channel, step = counted_out(steps - 1)
    parts = [(channel, (step + 1) / steps[channel])]
    near = np.minimum(_BESIDE * inscribed / network.length, 0.25 / steps)
    for is_end, at_end, share in ((paths.is_first, 0, near), (paths.is_last, 1, 1 - near)):
        rows = np.flatnonzero(is_end)
        others = rows[network.widest[network.ends[rows, at_end]] != rows]
        parts.append((others, share[others]))
    inner = np.flatnonzero(~paths.is_last)
    parts.append((inner, np.ones(len(inner))))
    channel, share = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort((share, np.argsort(paths.order)[channel]))
    channel, share = channel[order], share[order]
    nodes, ends = np.unique(paths.ends, return_inverse=True)
    counts = np.bincount(paths.number[channel], minlength=len(paths.ends))
    own = np.split(len(nodes) + np.arange(len(channel)), np.cumsum(counts)[:-1])
    lines = [np.r_[a, rows, b] for (a, b), rows in zip(ends.reshape(-1, 2), own, strict=True)]
    channel = np.append(widest := network.widest[nodes], channel)
    share = np.append(network.target[widest] == nodes, share)

    def along(at_nodes: Any) -> Any:
        start = at_nodes[network.source[channel]]
        end = at_nodes[network.target[channel]]
        return (start.T * (1 - share) + end.T * share).T

    arrays = {
        "MaximumInscribedSphereRadius": inscribed[channel] * MILLIMETRES,
        "BranchId": paths.number[channel],
        "StrahlerOrder": tree.order[channel],
        "IsDrain": tree.is_vein[channel].astype(np.int64),
    }
    if has_flows(geometry.graph):
        arrays |= {
            "Flow": network["flow"][channel],
            "Pressure": along(network.pressure),
            "WallShearStress": network["wall_shear_stress"][channel],
            "Reynolds": network["reynolds"][channel],
        }
    return Branches(along(network.pos) * MILLIMETRES, arrays, lines)


def write_vtp(geometry: Geometry, path: Path, spacing: float | None = None) -> None:
    """Write one line for each branch, which runs downstream and is joined to its neighbours."""
    points, arrays, lines = sample_branches(geometry, spacing)
    offsets = np.cumsum(list(map(len, lines)))
    by_line = {"BranchId": np.arange(len(lines))}
    write_polydata(path, points, "Lines", np.concatenate(lines), offsets, arrays, by_line)


def write_vmtk(geometry: Geometry, path: Path, spacing: float | None = None) -> None:
    """Write vmtk's layout: a whole line from the inlet for each outlet, or through each site."""
    network = geometry.network
    (points, arrays, lines) = sample_branches(geometry, spacing)
    starts, ends = network.paths.ends.T.tolist()
    arriving, leaving = ({node: k for k, node in enumerate(side)} for side in (ends, starts))
    routes, count = [], 0
    terminals = network.rows_of("site" if network.is_site.any() else "outlet").tolist()
    # Where the streams of two inlets merge, the second has a line of its own up to there.
    is_vein = np.bincount(network.paths.number, Branching(network).is_vein) > 0
    merging = [k for k, end in enumerate(ends) if arriving[end] != k and not is_vein[k]]
    for last in [*map(arriving.__getitem__, terminals), *merging]:
        branches, node, terminal = deque([last]), starts[last], ends[last]
        while node in arriving:
            branches.appendleft(arriving[node])
            node = starts[branches[0]]
        while network.is_site[terminal] and ends[branches[-1]] in leaving:
            branches.append(leaving[ends[branches[-1]]])
        routes.append(np.concatenate([lines[branches[0]][:1], *(lines[k][1:] for k in branches)]))
        count += len(routes[-1])
        remedy = "use the vtp format, whose lines do not overlap"
        limits.require_at_most(count, limits.CENTRELINE_POINTS, "the lines' points", remedy)
    rows = np.concatenate(routes)
    offsets = np.cumsum(list(map(len, routes)))
    arrays = {name: values[rows] for name, values in arrays.items()}
    by_line = {"CenterlineIds": np.arange(len(routes))}
    write_polydata(path, points[rows], "Lines", np.arange(len(rows)), offsets, arrays, by_line)


def require_no_loops(geometry: Geometry) -> None:
    network = geometry.network
    # The loops of a pair, or of a dilution's ladder, are opened again by giving it two roots.
    loops = network.count_loops() - max(int(network.is_site.sum()) - 1, 0)
    if loops > 0 and "mixing" not in geometry.graph.graph:
        raise InputError(
            f"SWC gives each point one parent, and so cannot hold this network's "
            f"{counted(loops, 'loop')}; use vtp"
        )


def write_swc(geometry: Geometry, path: Path, spacing: float | None = None) -> None:
    """Write each point with the radius of the channel from its parent. A pair has two roots."""
    network = geometry.network
    tree, count = Branching(network), 0
    require_no_loops(geometry)
    steps = tree.steps(_checked(spacing))
    radius = network["radius"] * _MICROMETRES
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write("# branchnet, in um. Type 3 is the supply, and 4 the drain.\n")
        file.write("# index type x y z radius parent\n")
        for side in tree.sides():
            parts = np.append(1, steps[side.channel[1:]])
            row, step = counted_out(parts)
            index = count + 1 + np.arange(len(row))
            last = count + np.cumsum(parts)
            parent = np.where(row == 0, -1, np.where(step == 0, last[side.parent[row]], index - 1))
            pos = network.pos[side.nodes] * _MICROMETRES
            left = 1 - (step + 1) / parts[row]
            points = pos[row] + left[:, None] * (pos[side.parent] - pos)[row]
            kind = np.full(len(row), _SWC_TYPES[side.name])
            rows = np.column_stack([index, kind, points, radius[side.channel[row]], parent])
            np.savetxt(file, rows, "%d %d %.10g %.10g %.10g %.10g %d")
            count += len(row)
