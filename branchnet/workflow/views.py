"""A network in memory, as other libraries take it: a mesh, an outline, a table or a picture."""

from typing import TYPE_CHECKING, Any

import networkx as nx

from branchnet.errors import InputError, unknown
from branchnet.io.write.solids import SOLIDS, build_solid
from branchnet.network.tables import tabulate
from branchnet.spec.objects import METRES
from branchnet.utilities.progress import Cancel, Progress, watched
from branchnet.workflow.saving import FORMATS, choose_options, prepare_geometry

if TYPE_CHECKING:
    import shapely
    import trimesh
    from matplotlib.axes import Axes


def solid(
    network: nx.Graph,
    kind: str = "lumen",
    *,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
    **options: Any,
) -> "trimesh.Trimesh":
    """Return a closed solid of the network, as a trimesh mesh in metres.

    Args:
        network: A design, or any graph whose nodes have a `pos` and whose edges have sizes.
        kind: "lumen" for the fluid, or "tissue", "vessels", "chip" or "mould". Each is the solid
            that the STL file of that name holds.
        progress, cancel: As in `design`.
        options: The `wall_thickness` of vessels or the `base_thickness` of a mould, in m. Also a
            `domain` for the tissue, and conditions, as in `save`.

    Raises `InputError` if the network has no solid of that kind.

    >>> import branchnet as bn
    >>> fork = bn.design_network([0, 0], [[0.03, 0.01], [0.03, -0.01]], 1e-6, "water", alpha=1000)
    >>> solid(fork).is_watertight
    True
    """
    import trimesh  # slow to import

    if not isinstance(kind, str) or kind not in SOLIDS:
        raise unknown("kind of solid", kind, SOLIDS)
    name = "stl" if kind == "lumen" else kind
    with watched(progress, cancel):
        geometry, options = prepare_geometry(network, options, own=FORMATS[name].options)
        mesh = build_solid(geometry, kind, **choose_options(geometry, name, options)).compact()
    # trimesh would merge vertices within 10 nm, and so pinch a fine channel.
    return trimesh.Trimesh(mesh.vertices, mesh.faces, process=False, metadata={"units": METRES})


def outline(network: nx.Graph) -> "shapely.Polygon | shapely.MultiPolygon":
    """Return the fluid as it is seen from above, merged into one shapely geometry in metres.

    `network` is as in `solid`. A chip's outline has its ports and chambers, and all its layers.

    >>> pipe = nx.DiGraph([("in", "out", {"radius": 0.5})])
    >>> nx.set_node_attributes(pipe, {"in": (0, 0), "out": (4, 0)}, "pos")
    >>> round(outline(pipe).area, 6)
    4.0
    """
    return prepare_geometry(network, {})[0].outline()


def table(network: nx.Graph, of: str = "branches", **conditions: Any) -> dict[str, Any]:
    """Return a dictionary of columns in SI, which `pandas.DataFrame` takes as it is.

    Args:
        network: A design, or any graph that `simulate` takes.
        of: "branches", "outlets", "segments" or "orders". docs/formats.md lists their columns.
        conditions: As in `save`. Without flows, a table has only the columns of the shape.

    Raises `InputError` if a size is missing.

    >>> import branchnet as bn
    >>> fork = bn.design_network([0, 0], [[3, 1], [3, -1]], 1e-6, "water", alpha=1000)
    >>> table(fork)["branch"]
    ['inlet -> junction_1', 'junction_1 -> outlet_1', 'junction_1 -> outlet_2']
    """
    geometry, _ = prepare_geometry(network, conditions)
    return tabulate(geometry.graph, geometry.network, of)


def draw(
    network: nx.Graph, ax: "Axes | None" = None, colour: str | None = "flow", **conditions: Any
) -> "Axes":
    """Draw the channels, and return the axes. Their coordinates are metres.

    Args:
        network: As in `solid`.
        ax: matplotlib axes. Plain ones get the plan from above at true widths, and 3D ones the
            centrelines in space. The default is a new figure of pyplot's, of the kind that suits.
        colour: What the colours show: "flow", "pressure", "shear", "velocity", "order",
            "concentration", any other number that every edge has, or None for one colour.
        conditions: As in `save`. A network without flows is coloured by its radius.

    Raises `InputError` for an unknown colour, or if a node has no position.

    >>> import branchnet as bn
    >>> from matplotlib.figure import Figure
    >>> fork = bn.design_network([0, 0], [[3, 1], [3, -1]], 1e-6, "water", alpha=1000)
    >>> draw(fork, Figure().add_subplot(), colour="shear").get_xlabel()
    'x (m)'
    """
    # matplotlib is slow to import.
    from matplotlib.axes import Axes

    from branchnet.plots.network import draw_network

    if not (ax is None or isinstance(ax, Axes)):
        raise InputError(f"ax is one set of matplotlib axes, not a {type(ax).__name__}")
    if "color" in conditions:
        colour = conditions.pop("color")
    return draw_network(prepare_geometry(network, conditions)[0], ax, colour)
