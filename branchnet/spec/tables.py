"""The tables of a design as typed dictionaries, so that an editor can complete their keys.

docs/design-file.md says what each key means. A test holds these to `schema`, key by key.
"""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, Required, TypeAlias, TypedDict, Union

from numpy.typing import NDArray

if TYPE_CHECKING:
    import networkx as nx
    import shapely
    import trimesh

# A bare number, or text with its unit, as "200 um".
Quantity: TypeAlias = float | str
Point: TypeAlias = Sequence[Quantity] | NDArray[Any]
Points: TypeAlias = Sequence[Point] | NDArray[Any]
File: TypeAlias = str | PathLike[str]
# Only a type checker imports these, since they are slow to load.
Shape: TypeAlias = Union["trimesh.Trimesh", "shapely.Polygon", "shapely.MultiPolygon"]
# A table's columns by name, as a dictionary or a pandas DataFrame.
Columns: TypeAlias = Mapping[str, Any]
Face: TypeAlias = Literal["top", "bottom"]
PortKind: TypeAlias = Literal["hole", "tubing", "luer"]


class Units(TypedDict, total=False):
    length: str
    flow: str


class FluidKeys(TypedDict, total=False):
    name: str
    density: Quantity
    viscosity: Quantity
    consistency: Quantity
    flow_index: float
    yield_stress: Quantity
    haematocrit: Quantity
    cell_volume: Quantity


class Cost(TypedDict, total=False):
    alpha: Quantity
    volume: Quantity
    pressure_drop: Quantity
    inlet_radius: Quantity
    wall_shear_stress: Quantity
    wall_cost: Quantity


class Channels(TypedDict, total=False):
    roughness: Quantity
    relative_roughness: float
    material: str
    friction: str | Callable[..., Any]
    min_radius: Quantity
    max_radius: Quantity
    max_width: Quantity
    section: Literal["circle", "rectangle", "ellipse"]
    depth: Quantity
    aspect_ratio: float
    slip_length: Quantity
    bend_radius: Quantity
    porosity: float
    particle_diameter: Quantity
    hazen_williams_c: float
    manning_n: float
    catalogue: Point
    shear: Point


class _Port(TypedDict, total=False):
    x: Required[Quantity]
    y: Required[Quantity]
    z: Quantity
    name: str
    flow: Quantity
    concentration: Quantity
    face: Face


class Inlet(_Port, total=False):
    fluid: str


class Outlet(_Port, total=False):
    flows: Mapping[str, Quantity]
    pressure: Quantity
    resistance: Quantity
    shear: Quantity
    port_diameter: Quantity


class Node(TypedDict, total=False):
    id: Required[str]
    parent: str
    x: Quantity
    y: Quantity
    z: Quantity
    flow: Quantity
    fixed: bool
    roughness: Quantity
    pressure: Quantity
    radius: Quantity
    diameter: Quantity
    resistance: Quantity
    port_diameter: Quantity


class Generator(TypedDict, total=False):
    levels: Required[int]
    length: Required[Quantity]
    width: Quantity
    planar: bool
    daughters: int
    split: float | Sequence[float]


class Tubing(TypedDict):
    length: Quantity
    diameter: Quantity


class Instant(TypedDict):
    time: Quantity
    flow: Quantity


class Network(TypedDict, total=False):
    inlet: Point
    inlets: Sequence[Inlet] | Columns | File
    drain: Point | Literal["auto"]
    inlet_direction: Point
    drain_direction: Point
    every_inlet: bool
    style: Literal["tree", "bundle"]
    direction: Point
    keep: "File | nx.Graph"
    outlets: Sequence[Outlet] | Columns | Points | File | int
    nodes: "Sequence[Node] | Columns | File | nx.Graph"
    generator: Generator
    flow: Quantity
    waveform: Sequence[Instant] | Columns | File
    search: bool
    effort: Literal["quick", "normal", "thorough"]
    seed: int
    inlet_pressure: Quantity
    outlet_pressure: Literal["free", "equal"]
    outlet_length: float
    junctions: Literal["built", "ideal"]
    encoding: str
    tubing: Tubing


class Round(TypedDict):
    centre: Point
    radius: Quantity


class Cylinder(TypedDict):
    start: Point
    end: Point
    radius: Quantity


class Region(TypedDict, total=False):
    box: Points
    sphere: Round
    circle: Round
    cylinder: Cylinder
    polygon: "Points | shapely.Polygon"
    holes: Sequence[Points]
    mesh: "File | Mapping[str, Any] | trimesh.Trimesh"
    mesh_unit: str
    scale: float
    mask: File
    voxel_size: Quantity | Point
    label: int | str | Sequence[int | str]
    network: "File | nx.Graph"


class Need(TypedDict, total=False):
    x: Quantity
    y: Quantity
    z: Quantity
    demand: Quantity


class Domain(Region, total=False):
    keep_out: "Sequence[Region | Shape] | Shape"
    demand: Sequence[Need | Mapping[str, Quantity]] | Columns | File | Callable[[NDArray[Any]], Any]


class Rules(TypedDict, total=False):
    clearance: Quantity
    margin: Quantity
    min_angle: Quantity
    min_length: Quantity
    min_bend_radius: Quantity
    build_direction: Point


class Chamber(TypedDict):
    width: Quantity
    length: Quantity


class Hole(TypedDict):
    x: Quantity
    y: Quantity
    diameter: Quantity


# One of its keys is a word of Python's.
DevicePort = TypedDict(
    "DevicePort",
    {
        "name": Required[str],
        "x": Required[Quantity],
        "y": Required[Quantity],
        "width": Quantity,
        "from": str,
    },
    total=False,
)


class Device(TypedDict, total=False):
    kind: str
    width: Quantity
    length: Quantity
    orifice: Quantity
    outline: "File | Points | shapely.Polygon"
    outline_unit: str
    ports: Sequence[DevicePort]
    resistance: Quantity
    continuous: str
    via_diameter: Quantity


class Chip(TypedDict, total=False):
    style: Literal["regular", "free"]
    size: Point
    preset: str
    thickness: Quantity
    height: Quantity
    margin: Quantity
    keep_out: "Sequence[Region | Shape] | Shape"
    process: str
    min_width: Quantity
    min_wall: Quantity
    min_roof: Quantity
    min_floor: Quantity
    port_clearance: Quantity
    max_aspect: float
    port: PortKind
    inlet_port: PortKind
    outlet_port: PortKind
    port_diameter: Quantity
    inlet_diameter: Quantity
    outlet_diameter: Quantity
    socket_depth: Quantity
    chamber_diameter: Quantity
    chamber: Chamber
    gradient: Chamber
    inlet_face: Face
    outlet_face: Face
    holes: Sequence[Hole]
    layers: int


class Tolerance(TypedDict, total=False):
    flow: Required[Quantity]
    size: Quantity
    pressure: Quantity
    scatter: Quantity


class Tissue(TypedDict, total=False):
    cells: str
    uptake: Quantity
    cell_density: Quantity
    cell_uptake: Quantity
    half_rate: Quantity
    diffusivity: Quantity
    supply: Quantity
    threshold: Quantity
    fed: Quantity
    spacing: Quantity
    haemoglobin: Quantity
    medium_diffusivity: Quantity


class Mixing(TypedDict, total=False):
    diffusivity: Quantity
    evenness: Quantity


class Export(TypedDict, total=False):
    formats: Sequence[str]
    base_thickness: Quantity
    wall_thickness: Quantity
    spacing: Quantity
    voxel_size: Quantity
    extension: float
    sides: int
    cells_per_diameter: int
