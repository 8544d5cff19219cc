"""The dictionaries with which blockMesh and snappyHexMesh give every channel its cells."""

from typing import Any, NamedTuple

import numpy as np

from branchnet.cfd.surface import Patches
from branchnet.errors import InputError
from branchnet.geometry.meshes.mesh import Mesh
from branchnet.geometry.tubes import Tubes
from branchnet.utilities.arrays import Floats, Ints
from branchnet.utilities.limits import CFD_CELLS

_BACKGROUND_CELLS = 20_000


class BackgroundMesh(NamedTuple):
    """Cubes of side `cell`, halved `level` times in each tube."""

    cell: float
    level: Ints
    low: Floats
    counts: Ints
    # About this many will be in the fluid.
    cells: int

    @classmethod
    def of(cls, tubes: Tubes, surface: Patches, cells_per_diameter: int) -> "BackgroundMesh":
        wanted = 2 * tubes.half_size.min(axis=1) / cells_per_diameter
        volume = np.pi * tubes.half_size.prod(axis=1) * tubes.length
        low = surface.mesh.vertices.min(axis=0)
        high = surface.mesh.vertices.max(axis=0)
        coarsest = max(((high - low).prod() / _BACKGROUND_CELLS) ** (1 / 3), wanted.max())
        # Cells come in powers of two, so the cheapest side is one that just suits some channel.
        sides = np.unique(np.round(np.log2(wanted / coarsest) % 1, 3))[:: len(tubes) // 200 + 1]
        sides = coarsest * 2 ** (sides - 1e-3)
        levels = np.maximum(np.ceil(np.log2(sides[:, None] / wanted)), 0).astype(np.int64)
        totals = (volume / (sides[:, None] / 2**levels) ** 3).sum(axis=1)
        cell = float(sides[totals.argmin()])
        level = levels[totals.argmin()]
        if totals.min() > CFD_CELLS:
            raise InputError(
                f"the mesh would have about {totals.min():,.0f} cells; lower cells_per_diameter"
            )
        # Off centre, so that no flat wall lies in a plane of cell centres or faces.
        low = low - cell * np.array([1.013, 1.017, 1.0 + 0.02 / 2 ** level.max()])
        counts = np.ceil((high - low) / cell + 1).astype(np.int64)
        return cls(cell, level, low, counts, int(totals.min()))

    def block_mesh(self) -> dict[str, Any]:
        corners = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]] * 2)
        corners[4:, 2] = 1
        return {
            "vertices": self.low + corners * self.counts * self.cell,
            "blocks": ["hex", np.arange(8), self.counts, "simpleGrading", (1, 1, 1)],
            "edges": [],
            "defaultPatch": {"name": "box", "type": "patch"},
            "boundary": [],
        }

    def axes(self, tubes: Tubes) -> dict[str, Mesh]:
        """Return each level's axes as needles of triangles, to refine around."""
        meshes = {}
        for level in np.unique(self.level[self.level > 0]).tolist():
            start, end, radius = tubes.capsules.take(np.flatnonzero(self.level == level))
            aside = start + 0.01 * radius[:, None] * np.array([0.48, 0.6, 0.64])
            vertices = np.stack([start, end, aside], axis=1).reshape(-1, 3)
            meshes[f"axes_{level}"] = Mesh(vertices, np.arange(len(vertices)).reshape(-1, 3))
        return meshes

    def snappy(
        self, tubes: Tubes, surface: Patches, inside: Floats, has_layers: bool
    ) -> dict[str, Any]:
        regions = {name: {"name": name} for name in surface.names}
        lumen = {
            "type": "triSurfaceMesh",
            "file": '"patches.stl"',
            "name": "lumen",
            "regions": regions,
        }
        geometry: dict[str, Any] = {"patches.stl": lumen}
        around = {}
        for name in self.axes(tubes):
            level = int(name.split("_")[1])
            geometry[f"{name}.stl"] = {
                "type": "triSurfaceMesh",
                "file": f'"{name}.stl"',
                "name": name,
            }
            reach = 1.15 * tubes.capsules.radius[self.level == level].max()
            # A cell is split if its centre is in range, so a level reaches a coarser cell out.
            levels = [(reach + 0.9 * self.cell / 2 ** (k - 1), k) for k in range(level, 0, -1)]
            around[name] = {"mode": "distance", "levels": levels}
        as_patch = {"level": (0, 0), "patchInfo": {"type": "patch"}}
        ports = dict.fromkeys(surface.names[:-1], as_patch)
        return {
            "castellatedMesh": True,
            "snap": True,
            "addLayers": has_layers,
            "mergeTolerance": 1e-8,
            "geometry": geometry,
            "castellatedMeshControls": {
                "maxLocalCells": CFD_CELLS,
                "maxGlobalCells": 10 * CFD_CELLS,
                "minRefinementCells": 0,
                "nCellsBetweenLevels": 1,
                "features": [{"file": '"patches.eMesh"', "level": 0}],
                "refinementSurfaces": {
                    "lumen": {"level": (0, 0), "patchInfo": {"type": "wall"}, "regions": ports}
                },
                "resolveFeatureAngle": 60,
                "refinementRegions": around,
                "locationInMesh": inside,
                "insidePoint": inside,
                "allowFreeStandingZoneFaces": True,
            },
            "snapControls": {
                "nSmoothPatch": 3,
                "tolerance": 2,
                "nSolveIter": 30,
                "nRelaxIter": 5,
                "nFeatureSnapIter": 5,
                "implicitFeatureSnap": False,
                "explicitFeatureSnap": True,
                "multiRegionFeatureSnap": False,
            },
            "addLayersControls": _LAYERS,
            "meshQualityControls": _QUALITY,
        }


# Wall functions need first cells of even height, which snapped cubes are not.
_LAYERS = {
    "relativeSizes": True,
    "layers": {"wall": {"nSurfaceLayers": 2}},
    "expansionRatio": 1.0,
    "finalLayerThickness": 0.5,
    "minThickness": 0.1,
    "nGrow": 0,
    "featureAngle": 130,
    "slipFeatureAngle": 30,
    "nRelaxIter": 5,
    "nSmoothSurfaceNormals": 1,
    "nSmoothNormals": 3,
    "nSmoothThickness": 10,
    "maxFaceThicknessRatio": 1.0,
    "maxThicknessToMedialRatio": 0.5,
    "minMedialAxisAngle": 90,
    "nBufferCellsNoExtrude": 0,
    "nLayerIter": 30,
}
# The stock minVol and minTetQuality are absolute, and stop small channels from snapping.
_QUALITY = {
    "maxNonOrtho": 65,
    "maxBoundarySkewness": 3.8,
    "maxInternalSkewness": 3.8,
    "maxConcave": 80,
    "minVol": 1e-30,
    "minTetQuality": 1e-30,
    "minArea": -1,
    "minTwist": 0.02,
    "minDeterminant": 0.001,
    "minFaceWeight": 0.05,
    "minVolRatio": 0.01,
    "minTriangleTwist": -1,
    "nSmoothScale": 4,
    "errorReduction": 0.75,
}
FEATURES = {
    "patches.stl": {
        "extractionMethod": "extractFromSurface",
        "extractFromSurfaceCoeffs": {"includedAngle": 120},
        "writeObj": False,
    }
}
FEATURES_OF_OPENFOAM_ORG = {"surfaces": ['"patches.stl"'], "includedAngle": 120}
