"""A solute in the plane flow: carried by it, spread by diffusion, and even over the depth.

The elements are quartic, since a front between streams is far thinner than anything in the flow.
They are steadied along the streamlines (Brooks and Hughes 1982).
Lengths are in half depths, so the fluid is 2 deep.
"""

from typing import Any

import numpy as np
import skfem
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu
from skfem.helpers import dot
from skfem.models.poisson import laplace

from branchnet.hydraulics.linear import symmetric_factors
from branchnet.plane_flow.stokes import PlaneFlow
from branchnet.utilities.arrays import Floats, Ints


def carry_solute(
    flow: PlaneFlow, facets: list[Ints], entering: Floats, diffusivity: float
) -> tuple[Floats, Floats]:
    """Return the concentration by node of the flow, and by port its mean over the flow there.

    `entering` is by port the concentration of what enters, or NaN where the flow leaves.
    """
    basis = skfem.Basis(flow.basis.mesh, skfem.ElementTriP4(), intorder=8)
    flux = _find_conserving_flux(flow, basis)
    delay = _find_delay(basis, flux, 2 * diffusivity)

    @skfem.BilinearForm
    def transport(c: Any, v: Any, _: Any) -> Any:
        carried = dot(flux, c.grad) * (v + delay * dot(flux, v.grad))
        return carried + 2 * diffusivity * dot(c.grad, v.grad)

    level = np.full(basis.N, np.nan)
    for own, value in zip(facets, entering, strict=True):
        level[basis.get_dofs(own).all()] = value
    free, matrix = np.isnan(level), transport.assemble(basis).tocsr()
    level[free] = splu(matrix[free][:, free].tocsc()).solve(-matrix[free] @ np.nan_to_num(level))
    means = np.array([_average_over_flow(flow, basis, own, level) for own in facets])
    # A front that is thinner than a cell overshoots a little.
    limits = np.nanmin(entering), np.nanmax(entering)
    at_nodes = level[np.append(basis.nodal_dofs[0], basis.facet_dofs[1])]
    return at_nodes.clip(*limits), means.clip(*limits)


def _find_conserving_flux(flow: PlaneFlow, basis: Any) -> Floats:
    """Return the flux at the points of quadrature, less the gradient that takes out its divergence.

    The flow keeps its volume only as its linear pressures see it, and so would make or lose solute.
    """
    quadratic = basis.with_element(flow.basis.elem)
    along_x, along_y = (quadratic.interpolate(part) for part in flow.flux)
    divergence = skfem.LinearForm(lambda v, _: (along_x.grad[0] + along_y.grad[1]) * v)
    matrix = laplace.assemble(basis)
    # Any constant may be added to the potential, so one value in each separate body is held.
    held = np.unique(connected_components(matrix)[1], return_index=True)[1]
    matrix += sparse.csr_array((np.ones(len(held)), (held, held)), matrix.shape)
    potential = symmetric_factors(matrix).solve(divergence.assemble(basis))
    return np.array([along_x, along_y]) + basis.interpolate(potential).grad


def _find_delay(basis: Any, flux: Floats, spreading: float) -> Floats:
    """Return the time to cross half a cell's node spacing, or less where diffusion is quicker."""
    linear = basis.with_element(skfem.ElementTriP1())
    slopes = [function.grad for (function,) in linear.basis]
    crossing = 4 * sum(np.abs(dot(flux, slope)) for slope in slopes)
    # Where diffusion rules, the delay is spacing^2 / 12 over it, and a cell has four spacings.
    diffusing = 96 * spreading * sum(dot(slope, slope) for slope in slopes)
    return 1 / np.hypot(crossing, diffusing)


def _average_over_flow(flow: PlaneFlow, basis: Any, facets: Ints, level: Floats) -> float:
    rim = basis.boundary(facets)
    quadratic = rim.with_element(flow.basis.elem)
    flux = np.array([quadratic.interpolate(part) for part in flow.flux])
    through = dot(flux, rim.normals) * rim.dx
    return float((through * rim.interpolate(level)).sum() / (through.sum() or 1.0))
