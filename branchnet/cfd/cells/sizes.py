"""How large the cells are: in each tube, and anywhere between the tubes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from branchnet.geometry.tubes import Tubes
from branchnet.utilities.arrays import Floats, Ints

# All in sizes, of which `cells_per_diameter` make a tube's least diameter. These are
# the distance between seeds along the wall and in the core, and the innermost layer's thickness.
ALONG_WALL, IN_CORE, _LAST_LAYER = 1.25, 1.1, 0.8
# The thickness of the layer on the wall in laminar flow.
LAMINAR_LAYER = 0.45
# For each cell across the diameter. So the layers fill the same share of any mesh.
_LAYERS = 0.3
# How fast the size may grow with the distance from a narrower tube.
_GRADING = 0.35
_NEAREST = 6


def count_layers(cells_per_diameter: int) -> tuple[int, float]:
    """Return their number, and the factor on their thickness that makes up for its rounding."""
    wanted = _LAYERS * cells_per_diameter
    count = max(round(wanted), 2)
    return count, wanted / count


@dataclass(frozen=True)
class Sizes:
    tubes: Tubes
    cells_per_diameter: int
    # By tube: the thickness of the cells on its wall, as a multiple of its size.
    first_layer: Floats
    # Of the random places of the cells that fill the junctions.
    random_seed: int = 0

    @cached_property
    def nominal(self) -> Floats:
        """By tube, in m."""
        return 2 * self.tubes.half_size.min(axis=1) / self.cells_per_diameter

    def find_layers(self, size: Floats, first_layer: Floats) -> tuple[Floats, Floats]:
        """Return (k, layers) the depths of the seeds under a wall, and (k,) that of the core."""
        count, stretch = count_layers(self.cells_per_diameter)
        thickness = np.geomspace(first_layer, stretch * _LAST_LAYER, count).T * size[:, None]
        return np.cumsum(thickness, axis=1) - thickness / 2, thickness.sum(axis=1)

    def find_at(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the nominal size and the first layer of the tube that decides at each point."""
        index, tube = self._axes
        distance, near = index.query(points, range(1, min(index.n, _NEAREST) + 1))
        tube = tube[near]
        beyond = np.maximum(distance - 1.1 * self.tubes.capsules.radius[tube], 0.0)
        sizes = self.nominal[tube] + _GRADING * beyond
        finest = np.arange(len(points)), sizes.argmin(axis=1)
        return sizes[finest], self.first_layer[tube[finest]]

    @cached_property
    def _axes(self) -> tuple[KDTree, Ints]:
        capsules = self.tubes.capsules
        tube, points = capsules.samples(0.8 * capsules.radius)
        return KDTree(points), tube
