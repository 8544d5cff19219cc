"""A chip's solids: its void, the block around that, and a mould to cast it on."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import manifold3d
import numpy as np

from branchnet.errors import InputError
from branchnet.geometry.domains.shapes import frustum, prism
from branchnet.geometry.meshes.mesh import Mesh, band, fan
from branchnet.geometry.plan import Cone, Plan, Run
from branchnet.geometry.solids.bodies import CROTCH, filleted
from branchnet.geometry.solids.pieces import dome_rings, profile
from branchnet.geometry.streamlining import Sweep, Transition
from branchnet.utilities.arrays import Floats, unit_rows

_PORT_SIDES = 48
# Of the whole volume. The channels of each inlet are a body of their own, and far larger.
_SPECK = 1e-4
# A daughter of its parent's own width begins this much narrower, inside the parent's dome.
_TUCKED = 0.98
# Of a port's length: how far its cutter stands out of the block, so that no skin is left.
_OVERSHOOT = 0.02


def _union(solids: list[manifold3d.Manifold]) -> manifold3d.Manifold:
    return manifold3d.Manifold.batch_boolean(solids, manifold3d.OpType.Add)


def _channels(plan: Plan, is_filleted: bool = False) -> list[manifold3d.Manifold]:
    if plan.shape == "rectangle":
        half = plan.runs[0].half_depth
        outlines = [plan.channels(z, chambers=False) for z in plan.heights]
        if is_filleted:
            radius = CROTCH * min(half, *(run.half_width for run in plan.runs))
            outlines = [filleted(outline, radius) for outline in outlines]
        return [prism(o, z - half, z + half) for o, z in zip(outlines, plan.heights, strict=True)]
    widest: dict[int | None, Run] = {}
    for stroke in sorted(plan.strokes, key=lambda stroke: stroke.run.half_width):
        widest |= dict.fromkeys(stroke.ends, stroke.run)
    tubes = []
    for run, points, ends in plan.strokes:
        axis = _lift(points, plan.find_height(run.channel))
        hosts = [None if node is None else widest[node] for node in ends]
        tubes.append(_swept(axis, run, hosts).solid())
    levels = (plan.find_height(each.widest.channel) for each in plan.transitions)
    return tubes + list(map(join_sweeps, plan.transitions, levels))


def join_sweeps(transition: Transition, height: float) -> manifold3d.Manifold:
    """Return a junction or a taper between round channels."""
    return _union([part for sweep in transition.sweeps for part in _roll_ball(sweep, height)])


def _lift(points: Any, height: float) -> Floats:
    return np.column_stack([points.real, points.imag, np.full(len(points), height)])


def _roll_ball(sweep: Sweep, height: float) -> list[manifold3d.Manifold]:
    """Return convex pieces of a round sweep, which cannot fold however tightly it turns."""
    centres = _lift(sweep.points, height)
    along = unit_rows(np.gradient(centres, axis=0))
    frames = np.stack([along, np.cross([0.0, 0.0, 1.0], along), 0 * along + [0, 0, 1]], axis=1)
    dome = [(out, width) for out, width, _ in dome_rings("circle", 1.0)]
    rings = [(0.0, 1.0), *dome, *((-out, width) for out, width in dome)]
    ball = np.array(
        [[out, *(width * corner)] for out, width in rings for corner in profile("circle")]
    )
    # Its ends lie just within the tubes that they join.
    radii = sweep.half_widths * np.r_[_TUCKED, np.ones(len(centres) - 2), _TUCKED]
    balls = (centres[:, None] + radii[:, None, None] * (ball @ frames))[::2]
    return [manifold3d.Manifold.hull_points(np.vstack(pair)) for pair in pairwise(balls)]


def _swept(points: Floats, run: Run, widest: list[Run | None]) -> Mesh:
    """Return a round tube with mitred joints, and a dome at each end where it is the `widest`.

    That has None where the tube ends within a transition.
    """
    heading = unit_rows(np.diff(points, axis=0))
    before = np.vstack([heading[:1], heading])
    after = np.vstack([heading, heading[-1:]])
    along = unit_rows(before + after)
    across = np.cross([0.0, 0.0, 1.0], along) / (along * after).sum(axis=1, keepdims=True)
    # Each ring: its point, how far along the axis from there, and its scale.
    rings = [(k, 0.0, 1.0) for k in range(len(points))]
    for end, sign, other in ((0, -1, widest[0]), (len(points) - 1, 1, widest[1])):
        if other is run:
            tip = [(end, sign * out, width) for out, width, _ in dome_rings("circle", 1.0)]
        else:
            host = (other or run).half_width
            tip = [
                (
                    end,
                    sign * 0.05,
                    min(host / run.half_width, 1.0) * (_TUCKED if other else _TUCKED**2),
                )
            ]
        rings = [*tip[::-1], *rings] if sign < 0 else [*rings, *tip]
    at, out, scale = np.transpose(rings)
    at, corners = at.astype(int), profile("circle") * run.half_width
    hubs = points[at] + (out * run.half_width)[:, None] * along[at]
    section = corners[:, :1] * across[at, None] + corners[:, 1:] * [0.0, 0.0, 1.0]
    vertices = (hubs[:, None] + scale[:, None, None] * section).reshape(-1, 3)
    ring = np.arange(len(vertices)).reshape(len(rings), -1)
    lids = fan(np.array([ring[0, ::-1], ring[-1]]), ring.size + np.arange(2))
    return Mesh(np.vstack([vertices, hubs[[0, -1]]]), np.vstack([band(ring[:-1], ring[1:]), lids]))


def _cone(cone: Cone, beyond: float = 0.0) -> manifold3d.Manifold:
    start, end, (first, last), *_ = cone
    if cone.corners is not None:
        return prism(cone.outline(), start[2], end[2])
    radii = first, last + beyond * (last - first)
    return frustum(start, end + beyond * (end - start), radii, _PORT_SIDES)


def list_cutters(plan: Plan) -> Iterator[tuple[Cone, float]]:
    """Yield every fitting's cones, each with the share by which it stands out past its end."""
    for name, node in zip(plan.network.names, plan.network.nodes, strict=True):
        for cone in plan.cones.get(name, ()):
            opens = (
                node["kind"] in ("inlet", "outlet") and (cone.end == plan.cones[name][0].end).all()
            )
            yield cone, _OVERSHOOT * opens


def _cutter(plan: Plan) -> manifold3d.Manifold:
    cones = [_cone(*cutter) for cutter in list_cutters(plan)]
    return _solid_parts(_union(_channels(plan) + cones))


def _solid_parts(solid: manifold3d.Manifold) -> manifold3d.Manifold:
    """Fill the specks of empty space that pieces can seal between them."""
    parts = [part for part in solid.decompose() if part.volume() > _SPECK * solid.volume()]
    return parts[0] if len(parts) == 1 else _union(parts)


def void(plan: Plan, size: Floats) -> manifold3d.Manifold:
    return _cutter(plan) ^ manifold3d.Manifold.cube(size)


def plumbed(plan: Plan, ends: Mapping[Hashable, Floats], is_filleted: bool) -> manifold3d.Manifold:
    """Return the fluid once tubing is in: no sockets, and each bore run on to its end."""
    bores = [
        _cone(cone._replace(end=ends[name]) if is_first and name in ends else cone)
        for name, cone, is_first in _list_bores(plan)
    ]
    return _solid_parts(_union(_channels(plan, is_filleted) + bores))


def _list_bores(plan: Plan) -> Iterator[tuple[Hashable, Cone, bool]]:
    """Yield all cones but the sockets, after their node's name, and whether each is its first."""
    for name, (first, *others) in plan.cones.items():
        yield name, first, True
        yield from ((name, cone, False) for cone in others if (cone.end != first.end).any())


def chip(plan: Plan, size: Floats, holes: Sequence[Cone]) -> manifold3d.Manifold:
    cutter = _union([_cutter(plan), *map(_cone, holes)])
    return _solid_parts(manifold3d.Manifold.cube(size) - cutter)


def mould(plan: Plan, size: Floats, holes: Sequence[Cone], base: float) -> manifold3d.Manifold:
    """Raise the channels on a base, from their floor or, if round, their axis.

    Ports and holes are posts. A bore in the bottom would be a pit, and is left to be drilled.
    """
    if len(plan.heights) > 1:
        raise InputError("a mould casts one layer, and this chip has more; make each from the dxf")
    level = plan.heights[0] - plan.runs[0].half_depth * (plan.shape == "rectangle")
    sunk = [0.0, 0.0, 1e-3 * min(run.half_depth for run in plan.runs)]
    # Bores alone, since a socket on its post would lock the casting on.
    bores = [_cone(cone) for _, cone, _ in _list_bores(plan)]
    posts = [_cone(hole._replace(end=np.append(hole.end[:2], size[2]))) for hole in holes]
    raised = _union(_channels(plan) + bores + posts).translate([0.0, 0.0, base - level - sunk[2]])
    within = manifold3d.Manifold.cube([*size[:2], size[2] + base]).translate([0.0, 0.0, base / 2])
    return _solid_parts(manifold3d.Manifold.cube([*size[:2], base]) + (raised ^ within))
