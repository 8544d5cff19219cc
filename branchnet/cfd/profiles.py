"""Developed flow at an inlet, as values at points of its plane, which OpenFOAM interpolates."""

import numpy as np

from branchnet.cfd.domain import Opening
from branchnet.geometry.arcs import as_points
from branchnet.physics.fluid import Fluid
from branchnet.utilities.arrays import Floats

_RINGS, _SPOKES = 30, 48


def developed(
    opening: Opening, flow: float, fluid: Fluid, wall_stress: float, is_turbulent: bool
) -> dict[str, Floats]:
    """Return `points`, and there the velocity `U`, and if it is turbulent `k` and `omega`."""
    half = np.linalg.norm(opening.axes, axis=1)
    # From the axis to the wall, in steps that shrink toward the wall.
    out = np.sin(np.linspace(0, np.pi / 2, _RINGS + 1))
    if opening.is_rectangle:
        line = np.append(-out[:0:-1], out)
        across = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
        shares, area = np.abs(across), 4 * half.prod()
    else:
        turns = np.exp(2j * np.pi * np.arange(_SPOKES) / _SPOKES)
        # Beyond the rim too, where a polygon of the same area has its corners.
        flat = np.append(0, np.outer(np.append(out[1:], 1.05), turns))
        across = as_points(flat)
        shares = np.minimum(np.abs(flat), 1.0)[:, None]
        area = np.pi * half.prod()
    fields = {"points": opening.pos + across @ opening.axes}
    if is_turbulent:
        speed = (1 - shares.max(axis=1)) ** (1 / 7)
        friction_speed = np.sqrt(wall_stress / fluid.density)
        fields |= _turbulence(shares.max(axis=1), friction_speed, half.min())
    else:
        speed = _laminar(shares, half, fluid, min(fluid.yield_stress / wall_stress, 0.95))
    # This is about the flow. The case scales it to be exact on its own mesh.
    return fields | {"U": np.outer(1.5 * flow / area * speed, -opening.outward)}


def _laminar(shares: Floats, half: Floats, fluid: Fluid, plug: float) -> Floats:
    """Return the speed over its peak. It is exact in a circle, and in a rectangle it is the
    product of powers of Natarajan and Lakshmanan (1972)."""
    powers = np.full(shares.shape[1], 1 + 1 / fluid.flow_index)
    if len(powers) == 2:
        aspect = half.min() / half.max()
        long = 1.7 + 0.5 * aspect**-1.4
        short = 2 + 0.3 * max(aspect - 1 / 3, 0)
        powers *= np.array([long, short] if half[0] > half[1] else [short, long]) / 2
    return (1 - (np.maximum(shares - plug, 0) / (1 - plug)) ** powers).prod(axis=1)


def _turbulence(share: Floats, friction_speed: float, radius: float) -> dict[str, Floats]:
    """Return k from the linear shear stress, and omega from Reichardt's (1951) eddy viscosity."""
    k = friction_speed**2 * (0.9 + 2.4 * share**2)
    profile = np.maximum(1 - share**2, 0.05) * (1 + 2 * share**2)
    return {"k": k, "omega": k / (0.41 / 6 * friction_speed * radius * profile)}
