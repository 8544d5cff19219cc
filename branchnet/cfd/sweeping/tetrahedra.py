"""Have gmsh fill closed surfaces with tetrahedra."""

from typing import Any

import numpy as np

from branchnet.errors import InputError, missing_extra
from branchnet.geometry.meshes.mesh import Edges, Mesh
from branchnet.network.traversal import parts
from branchnet.utilities.arrays import Floats, Ints


def fill_with_tetrahedra(surface: Mesh) -> tuple[Floats, Ints]:
    """Return the points that gmsh adds, and its tetrahedra on the given points and then those.

    The surface may be that of several bodies.
    """
    try:
        import gmsh
    except (ImportError, OSError):
        raise missing_extra("the msh format", "msh", "gmsh") from None

    vertices = surface.vertices
    is_ours = not gmsh.isInitialized()
    size = float(np.ptp(vertices, axis=0).max())
    if is_ours:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
    try:
        gmsh.model.add("branchnet")
        _add_bodies(gmsh.model, Mesh(vertices / size, surface.faces))
        mesh = gmsh.model.mesh
        gmsh.model.geo.synchronize()
        gmsh.option.setNumber("Mesh.Renumber", 0)
        mesh.generate(3)
        (tags, places, _) = mesh.getNodes(3)
        corners = mesh.getElementsByType(4)[1]
    except Exception as error:  # gmsh raises nothing more exact
        raise InputError(f"gmsh could not fill the surface ({error}); try other sides") from None
    finally:
        gmsh.finalize() if is_ours else gmsh.model.remove()
    if not len(corners):
        raise InputError("gmsh could not fill the surface; try other sides, or design with [rules]")
    number = np.arange(int(max(corners.max(), tags.max(initial=0))) + 1) - 1
    number[tags] = len(vertices) + np.arange(len(tags))
    return places.reshape(-1, 3) * size, number[corners].reshape(-1, 4)


def _add_bodies(model: Any, surface: Mesh) -> None:
    """Give gmsh's model a volume for each connected part of the surface."""
    body = parts(Edges.of(surface.faces).ends, len(surface.vertices))[surface.faces[:, 0]]
    order = np.argsort(body, kind="stable")
    for faces in np.split(surface.faces[order], np.flatnonzero(np.diff(body[order])) + 1):
        shell, own = model.addDiscreteEntity(2), np.unique(faces)
        model.mesh.addNodes(2, shell, own + 1, surface.vertices[own].ravel())
        model.mesh.addElementsByType(shell, 2, [], faces.ravel() + 1)
        model.geo.addVolume([model.geo.addSurfaceLoop([shell])])
