"""Creeping flow between two plates, in any outline.

With z from -1 to 1 over the depth, the velocity is a sum of U_k(x, y) phi_k(z). The phi_k are even
polynomials that vanish on the floor and the roof, combined so that they and their slopes are
orthogonal. The pressure does not vary with z. Galerkin's method then gives Brinkman's equation for
each term, and one equation of continuity for all:

    -laplacian(U_k) + lambda_k U_k + c_k grad(p) = 0,    div(sum of c_k U_k) = 0,

in which lambda_k is the integral of the square of phi_k', and c_k that of phi_k. They are solved
with Taylor and Hood's elements. Lengths are in half depths, and the viscosity is 1. Where there are
several fluids, the first two terms are multiplied by each cell's own viscosity.
"""

from typing import Any, NamedTuple

import numpy as np
import skfem
from numpy.polynomial import Polynomial
from scipy import linalg, sparse
from skfem.helpers import dot

from branchnet.hydraulics.linear import symmetric_factors
from branchnet.plane_flow.region import Region
from branchnet.utilities.arrays import Floats, Ints, Mask
from branchnet.utilities.progress import checkpoint

# The fluid is let be this compressible, so that the matrix can be factored without pivoting. Each
# round of refinement then takes most of that error out again.
_COMPRESSIBILITY, _MOST_ROUNDS, _TOLERANCE = 1e-11, 30, 1e-9
# A channel up to this many times as deep as it is wide needs one more term over its depth.
_DEEPEST_BY_TERMS = (0.0, 2.5, 7.0, 15.0)


class Profiles(NamedTuple):
    """By term of the velocity over the depth."""

    stiffness: Floats
    flow: Floats
    floor_slope: Floats

    @classmethod
    def of(cls, count: int) -> "Profiles":
        """Return so many terms.

        >>> one = Profiles.of(1)
        >>> float((one.flow**2 / one.stiffness).round(6)[0])  # as between plates
        0.666667
        """
        z = Polynomial([0, 1])
        terms = [(1 - z**2) * z ** (2 * k) for k in range(count)]
        slopes = [term.deriv() for term in terms]

        def integrate(polynomial: Polynomial) -> float:
            return float(polynomial.integ(lbnd=-1)(1))

        stiffness, combination = linalg.eigh(
            *([[integrate(a * b) for a in each] for b in each] for each in (slopes, terms))
        )
        flow = np.array([integrate(term) for term in terms]) @ combination
        return cls(stiffness, flow, np.array([slope(-1) for slope in slopes]) @ combination)

    @classmethod
    def for_region(cls, region: Region) -> "Profiles":
        deepest = region.depth / (2 * region.least_half_width)
        return cls.of(1 + int(np.searchsorted(_DEEPEST_BY_TERMS, deepest)))


class Mouth(NamedTuple):
    port: int
    facets: Ints
    # What the flow loses as it leaves the plane there.
    resistance: float


class Ports(NamedTuple):
    """By port. It has the flow `outflow`, or else the `pressure` beyond its `resistance`."""

    # The mesh's facets through which it opens.
    facets: list[Ints]
    has_flow: Mask
    outflow: Floats
    pressure: Floats
    resistance: Floats
    # Each place where a channel opens into a port.
    mouths: list[Mouth]


class PlaneFlow(NamedTuple):
    basis: Any
    # (2, n) by node of the basis: the flow per width, and the shear on the floor.
    flux: Floats
    floor_shear: Floats
    # By vertex.
    pressure: Floats
    # By port, at its opening.
    outflow: Floats
    port_pressure: Floats
    converged: bool


def solve_flow(mesh: Any, profiles: Profiles, ports: Ports, viscosity: Any = 1.0) -> PlaneFlow:
    """The `viscosity` is one number, or one for each cell."""
    basis = skfem.Basis(mesh, skfem.ElementTriP2(), intorder=4)
    walls = np.setdiff1d(mesh.boundary_facets(), np.concatenate(ports.facets))
    free = basis.complement_dofs(basis.get_dofs(walls))
    viscosity = np.broadcast_to(viscosity, mesh.nelements)
    matrix, slack = _assemble(basis, free, profiles, ports, viscosity)
    count = len(ports.facets)
    given = np.zeros(matrix.shape[0])
    given[-count:] = np.where(ports.has_flow, ports.outflow, -ports.pressure / ports.resistance)
    checkpoint()
    factors = symmetric_factors(matrix - sparse.diags_array(slack))
    found = np.zeros(len(given))
    for _ in range(_MOST_ROUNDS):
        checkpoint()
        step = factors.solve(given - matrix @ found)
        found += step
        if converged := bool(np.abs(step).max() <= _TOLERANCE * np.abs(found).max()):
            break
    terms = np.zeros((len(profiles.flow), 2, basis.N))
    terms[..., free] = found[: 2 * len(terms) * len(free)].reshape(len(terms), 2, -1)
    flux, shear = (np.tensordot(each, terms, 1) for each in (profiles.flow, profiles.floor_slope))
    at_nodes = np.ones(basis.N)
    at_nodes[basis.element_dofs] = viscosity
    shear *= at_nodes
    pressure, at_ports = np.split(found[-count - mesh.nvertices :], [mesh.nvertices])
    outflow = matrix[-count:, : -count - mesh.nvertices] @ found[: -count - mesh.nvertices]
    return PlaneFlow(basis, flux, shear, pressure, outflow, at_ports, converged)


def _assemble(
    basis: Any, free: Ints, profiles: Profiles, ports: Ports, viscosity: Floats
) -> tuple[Any, Floats]:
    """Return the symmetric matrix for each term's two components, the pressures and the ports'.
    Also return the diagonal that makes the fluid compressible."""
    linear = basis.with_element(skfem.ElementTriP1())
    forms = (
        skfem.BilinearForm(lambda u, v, _: viscosity[:, None] * dot(u.grad, v.grad)),
        skfem.BilinearForm(lambda u, v, _: viscosity[:, None] * u * v),
    )
    viscous, drag = (form.assemble(basis)[free][:, free] for form in forms)
    slopes = (skfem.BilinearForm(lambda u, q, _, k=k: u.grad[k] * q) for k in (0, 1))
    divergence = sparse.hstack([form.assemble(basis, linear)[:, free] for form in slopes]).tocsr()
    # By Gauss's theorem, a node's whole divergence is its part in the flow through the border.
    leaving, mouth = np.asarray(divergence.sum(axis=0)).ravel(), np.full(basis.N, -1)
    for number, each in enumerate(ports.mouths):
        mouth[basis.get_dofs(each.facets).all()] = number
    mouth = np.tile(mouth[free], 2)
    rim = np.flatnonzero(mouth >= 0)
    owners, _, losses = zip(*ports.mouths, strict=True)
    by_mouth = sparse.csr_array((leaving[rim], (mouth[rim], rim)), (len(owners), len(mouth)))
    by_port = sparse.csr_array((np.ones(len(owners)), (owners, range(len(owners))))) @ by_mouth
    constraints = sparse.kron(profiles.flow[None], sparse.vstack([-divergence, by_port]))
    outflows = sparse.kron(profiles.flow[None], by_mouth)
    momentum = sparse.block_diag([viscous + k * drag for k in np.repeat(profiles.stiffness, 2)])
    momentum += outflows.T @ sparse.diags_array(np.array(losses)) @ outflows
    leaks = np.append(np.zeros(linear.N), ~ports.has_flow / ports.resistance)
    blocks = [[momentum, constraints.T], [constraints, sparse.diags_array(-leaks)]]
    # Each is a small share of what eliminating the velocities would put there.
    slack = _COMPRESSIBILITY * (constraints.power(2) @ (1 / momentum.diagonal()))
    return sparse.block_array(blocks, format="csr"), np.append(np.zeros(momentum.shape[0]), slack)
