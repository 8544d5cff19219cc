"""Steady diffusion of oxygen with Michaelis-Menten uptake, coupled to what the vessels carry.

Finite volumes on a grid are solved by Newton's method, from the answer on a grid twice as coarse.
Each step is solved by GMRES, with algebraic multigrid on the tissue's part as its preconditioner.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from branchnet.errors import InputError
from branchnet.geometry.capsules import Capsules, Index, Walls
from branchnet.geometry.domains.domain import Domain
from branchnet.geometry.lattice import Lattice
from branchnet.network.direction import STILL
from branchnet.network.network import Network
from branchnet.transport.grid import Grid, tissue_bounds
from branchnet.transport.sources import Sources
from branchnet.transport.tissue import Tissue
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, Mask, sums
from branchnet.utilities.progress import checkpoint, report
from branchnet.utilities.tables import html_table
from branchnet.utilities.text import number, quantity
from branchnet.utilities.work import spend_work

# By default the tissue's reach spans this many cells, within these counts of cells.
_CELLS_A_REACH, _USUAL_CELLS = 4.0, (30_000, 400_000)
# In seconds, for each step of GMRES.
_WORK_A_CELL = 4e-7
_ROUGHER = 4 ** (1 / 3)
# With fewer cells to a reach, the starved share may be off by over a point.
_FEWEST_A_REACH = 1.5
# Evenly spread points, which measure the starved share to about a tenth of a point.
_SAMPLES = 60_000
_MOST_SHOWN = 1500
_COARSEST, _MOST_STEPS = 15_000, 60
# As shares: of the uptake, for what is left unbalanced; and of a step's residual, for GMRES.
_SETTLED, _STEP_ACCURACY = 2e-4, 0.03


@dataclass(frozen=True)
class Oxygen:
    """Concentrations are in mol/m^3, and rates in mol/s."""

    minimum: float
    mean: float
    # What is dissolved at the outlets, mixed.
    outflow: float
    # The share of the tissue that is under the threshold.
    starved: float
    # What the tissue takes, and what the flow loses between the inlet and the outlets.
    taken: float
    lost: float
    converged: bool
    warnings: list[str]
    tissue: Tissue
    # By cell of the lattice: the concentration, and the share of the cell that is tissue.
    lattice: Lattice
    concentration: Floats = field(repr=False)
    share: Floats = field(repr=False)

    @property
    def coordinates(self) -> tuple[Floats, ...]:
        """In m: the x, y and z of the cells' centres, along the three axes of `concentration`."""
        origin, spacing, shape = self.lattice
        return tuple(
            low + spacing * (np.arange(n) + 0.5) for low, n in zip(origin, shape, strict=True)
        )

    @property
    def is_starved(self) -> Mask:
        """By cell of the lattice: whether it is mostly tissue, and under the threshold."""
        return (self.share > 0.5) & (self.concentration < self.tissue.threshold)

    def sample_starved(self) -> Floats:
        """Return the centres of the starved cells, or of as many as a picture can show."""
        cells = np.random.default_rng(0).permutation(np.flatnonzero(self.is_starved))
        return self.lattice.centres(cells[:_MOST_SHOWN])

    def figures(self) -> dict[str, float]:
        return {key: getattr(self, key) for key in ("minimum", "mean", "outflow", "starved")}

    def _rows(self) -> list[tuple[str, str]]:
        threshold, spacing = self.tissue.threshold, self.lattice.spacing
        levels = (f"{number(x)} mol/m^3" for x in (self.minimum, self.mean, self.outflow))
        return [
            ("starved", f"{self.starved:.1%} of the tissue is under {number(threshold)} mol/m^3"),
            *zip(("minimum", "mean", "outflow"), levels, strict=True),
            ("grid", f"{np.count_nonzero(self.share):,} cells of {quantity(spacing, 'm')}"),
        ]

    def __str__(self) -> str:
        return "\n".join(f"{label:<8} {text}" for label, text in self._rows())

    def _repr_html_(self) -> str:
        return html_table(["oxygen", ""], self._rows(), self.warnings)


def oxygen_in(
    network: Network, domain: Domain, tissue: Tissue, margin: float = 0.0, is_rough: bool = False
) -> Oxygen:
    """Solve for the oxygen in a sealed domain, around a sized network with its flows.

    A flow may be negative, or zero. A solve that `is_rough` has a quarter of the cells.
    """
    flow = np.abs(network.flow) * (np.abs(network.flow) > STILL * np.abs(network.flow).max())
    network = replace(network.turn(network.flow < 0), flow=flow)
    bounds = tissue_bounds(domain, network, margin)
    volume = domain.cloud(2000)[1] * (np.ptp(bounds[:, 2]) if domain.planar else 1.0)
    finest, coarsest = (volume / np.array(_USUAL_CELLS[::-1])) ** (1 / 3)
    spacing = tissue.spacing or float(np.clip(tissue.reach / _CELLS_A_REACH, finest, coarsest))
    spacing = max(spacing, min(_ROUGHER * spacing, coarsest)) if is_rough else spacing
    cells = np.prod(np.ptp(bounds, axis=0) / spacing + 1)
    remedy = "raise spacing under [tissue]"
    limits.require_at_most(cells, limits.GRID_CELLS, "the cells around the domain", remedy)
    vessels = Index(Capsules.between(network.pos, network.ends, network.size.mean(axis=1) / 2))
    halvings = max(int(np.log(volume / spacing**3 / _COARSEST) / np.log(8)), 0)
    solved = None
    for level in range(halvings, -1, -1):
        report("finding the oxygen", 1 / 8**level / 4)
        grid = Grid(domain, bounds, spacing * 2**level)
        if not len(grid):
            raise InputError("the grid misses the domain; lower spacing under [tissue]")
        solved = _Problem(network, vessels, grid, tissue, solved)
    assert solved
    points = domain.cloud(_SAMPLES)[0]
    if domain.planar:
        points[:, 2] = np.random.default_rng(0).uniform(bounds[0, 2], bounds[1, 2], len(points))
    return solved.result(network, points)


class _Problem:
    """The oxygen on one grid, solved from that of a `coarse` one if there is any."""

    def __init__(
        self,
        network: Network,
        vessels: Index,
        grid: Grid,
        tissue: Tissue,
        coarse: "_Problem | None",
    ) -> None:
        self.grid, self.tissue, self.vessels = grid, tissue, vessels
        self.sources = Sources(network, grid, tissue)
        self.walls = Walls.near(vessels, grid.centres, grid.spacing)
        self.share = grid.share.copy()
        self.share[self.walls.point] *= 1 - self._lumen()
        self.oxygen = np.zeros(len(grid))
        if coarse:
            self.oxygen = coarse.grid.at(grid.centres, coarse.oxygen)
        self.converged = self._solve()

    def _lumen(self) -> Floats:
        """Return the share of each cell near a vessel that is not tissue."""
        spacing = self.grid.spacing
        radius = self.vessels.capsules.radius[self.walls.channel]
        # A thin vessel is spread as a cone over the cells around it, which keeps its volume.
        outer = radius + spacing / 2
        from_axis = self.walls.distance + radius
        inner = np.maximum(radius - spacing / 2, 0.0)
        volume = (outer**2 + outer * inner + inner**2) / 3
        return np.clip((outer - from_axis) / (outer - inner), 0, 1) * np.minimum(
            radius**2 / volume, 1
        )

    def _solve(self) -> bool:
        sources, volume = self.sources, self.share * self.grid.spacing**3
        diffusion = self.tissue.diffusivity * self.grid.diffusion()
        cycle = None
        for step in range(_MOST_STEPS):
            rate, slope = self.tissue.rate(self.oxygen)
            streams = sources.carry(self.oxygen)
            surplus = sources.mean.T @ streams.given - diffusion @ self.oxygen - volume * rate
            if np.abs(surplus).sum() <= _SETTLED * (volume @ rate):
                return True
            local = diffusion + sparse.diags_array(
                volume * slope + 1e-12 * diffusion.diagonal().max()
            )
            # The slopes change most in the first steps, as the starved tissue finds its edge.
            if step in (0, 2) or step % 6 == 5:
                cycle = _multigrid(local + sparse.diags_array(sources.find_stiffness(streams)))

            def change(oxygen: Floats, local: Any = local, near: Any = streams) -> Floats:
                checkpoint()
                spend_work(_WORK_A_CELL * len(oxygen))
                return local @ oxygen - sources.vary(oxygen, near)

            assert cycle is not None
            # Preconditioned on the right, so that GMRES measures the true residual.
            both = LinearOperator(local.shape, lambda x, m=cycle: change(m @ x), dtype=float)
            self.oxygen = (
                self.oxygen
                + cycle @ gmres(both, surplus, rtol=_STEP_ACCURACY, restart=15, maxiter=6)[0]
            )
            # A first step overshoots far below zero. The answer itself may dip a little under it.
            self.oxygen = self.oxygen.clip(0.0 if step < 2 else None)
        return False

    def _near_vessels(self) -> Floats:
        """Return the oxygen, with the rise from each thin vessel's ring to its wall put back."""
        sources, (point, channel, distance) = self.sources, self.walls
        per_length = sums(sources.channel, sources.carry(self.oxygen).given) / sums(
            sources.channel, sources.length
        )
        radius = self.vessels.capsules.radius[channel]
        oxygen = self.oxygen.copy()
        rise = np.log(self.grid.spacing / (radius + distance.clip(0))).clip(0)
        oxygen[point] += rise * per_length[channel] / (2 * np.pi * self.tissue.diffusivity)
        return oxygen.clip(0.0, self.tissue.supply)

    def _starved(self, oxygen: Floats, points: Floats) -> float:
        """Count points, since a cell that the surface cuts has its centre outside the tissue."""
        level = self.grid.at(points, oxygen)
        is_tissue = self.grid.at(points, self.share / self.grid.share)
        return float(np.average(level < self.tissue.threshold, weights=is_tissue))

    def result(self, network: Network, points: Floats) -> Oxygen:
        tissue = self.tissue
        grid = self.grid
        oxygen = self._near_vessels()
        flow = np.maximum(network.outflow(network.flow), 0.0) * network.is_port
        leaving = float(self.sources.carry(self.oxygen).content @ flow)
        outflow = tissue.dissolved_at(leaving / flow.sum()) if flow.any() else 0.0
        warnings = ["the oxygen did not converge, and is rough"] if not self.converged else []
        if tissue.reach < _FEWEST_A_REACH * grid.spacing:
            warnings.append(
                f"oxygen reaches only about {quantity(tissue.reach, 'm')} into this tissue, which "
                f"cells of {quantity(grid.spacing, 'm')} hardly resolve; lower [tissue] spacing"
            )
        if (enough := tissue.least_flow(self.share.sum() * grid.spacing**3)) > flow.sum() > 0:
            warnings.append(
                "the flow cannot carry the oxygen that this tissue takes, wherever the vessels "
                f"lie; it needs at least {quantity(enough, 'm^3/s')}"
            )
        return Oxygen(
            minimum=float(oxygen[self.share >= min(0.5, self.share.max())].min()),
            mean=float(np.average(oxygen, weights=self.share)),
            outflow=outflow,
            starved=self._starved(oxygen, points),
            taken=float(self.share @ tissue.rate(self.oxygen)[0]) * grid.spacing**3,
            lost=self.sources.supplied - leaving,
            converged=self.converged,
            warnings=warnings,
            tissue=tissue,
            lattice=grid.lattice,
            concentration=grid.filled(oxygen),
            share=grid.filled(self.share),
        )


def _multigrid(matrix: Any) -> Any:
    import pyamg

    matrix = sparse.csr_matrix(matrix)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    sweeps = [("gauss_seidel", {"sweep": way}) for way in ("forward", "backward")]
    levels = pyamg.ruge_stuben_solver(
        matrix, presmoother=sweeps[0], postsmoother=sweeps[1], max_coarse=300
    )
    return levels.aspreconditioner()
