"""The tables and keys of a design file. Validation turns each quantity into SI."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import UnionType
from typing import Annotated, Any, TypeVar, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    WrapValidator,
    model_validator,
)

from branchnet.errors import InputError, under, unknown
from branchnet.physics.fluid import Fluid, as_fluid
from branchnet.transport.tissue import Tissue, list_slips
from branchnet.utilities.defaults import OUTLET_LENGTH
from branchnet.utilities.units import KINDS, to_si, unit_factor


@dataclass(frozen=True)
class _Quantity:
    """Marks a key that takes a bare number, or text with a unit."""

    kind: str
    signed: bool = False
    # False where a bare number is SI, whatever [units] says.
    follows_units: bool = True

    def _convert(self, value: object, info: ValidationInfo) -> float:
        bare = (info.context or {}) if self.follows_units else {}
        number = to_si(value, self.kind, bare.get(self.kind, 1.0))
        if number < 0 and not self.signed:
            raise InputError(f"cannot be negative, but is {value!r}; correct it")
        return number

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return BeforeValidator(self._convert).__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, *_: Any) -> dict[str, Any]:
        follows = self.follows_units and self.kind in Units.model_fields
        unit = {"x-units-key": self.kind} if follows else {}
        return {"type": ["number", "string"], "x-unit": KINDS[self.kind][0], **unit}


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise InputError("expected a number, not true or false")
    return value


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str | int | float) else value


def _or_word(value: object, validate: Callable[[object], object]) -> object:
    return value if isinstance(value, str) else validate(value)


Length = Annotated[float, _Quantity("length")]
Coordinate = Annotated[float, _Quantity("length", signed=True)]
Point = list[Coordinate]
Number = Annotated[float, BeforeValidator(_not_boolean)]
Count = Annotated[int, BeforeValidator(_not_boolean)]


class SchemaTable(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        cls.require_known_keys(data)
        return data

    @classmethod
    def require_known_keys(cls, data: Any) -> None:
        if not isinstance(data, Mapping):
            raise InputError(f"expected a table of keys, not {data!r:.60}")
        known = [field.alias or key for key, field in cls.model_fields.items()]
        for key in data:
            if key not in known:
                homes = [name for name, table in _TABLES.items() if key in table.model_fields]
                if homes:
                    raise InputError(
                        f"unknown key {key!r} here; it belongs under [{homes[0]}]", key=key
                    )
                raise unknown("key", key, known, key=key)

    def given(self) -> dict[str, Any]:
        return {key: value for key, value in self if value is not None}


class Units(SchemaTable):
    length: str = "m"
    flow: str = "m^3/s"

    def factors(self) -> dict[str, float]:
        """Return the size in SI of each unit that is stated."""
        factors = {}
        for kind in sorted(self.model_fields_set):
            with under("units", kind):
                factors[kind] = unit_factor(getattr(self, kind).strip(), kind)
        return factors

    def list_stated(self) -> dict[str, str]:
        """Return the name of each unit that is stated, once it is known to be of its kind."""
        return {kind: getattr(self, kind).strip() for kind in self.factors()}


class FluidTable(SchemaTable):
    name: str | None = None
    density: Annotated[float, _Quantity("density")] | None = None
    viscosity: Annotated[float, _Quantity("viscosity")] | None = None
    # Its unit depends on the flow index, so `Fluid` converts it.
    consistency: Any = None
    flow_index: Number | None = None
    yield_stress: Annotated[float, _Quantity("stress")] | None = None
    haematocrit: Annotated[float, _Quantity("share")] | None = None
    cell_volume: Annotated[float, _Quantity("volume")] | None = None

    def fluid(self, base: Mapping[str, float] | None = None) -> Fluid:
        """Return the keys laid over the preset, or else over `base`."""
        return as_fluid(self.given(), base)


class CostTable(SchemaTable):
    alpha: Annotated[float, _Quantity("cost per volume")] | None = None
    volume: Annotated[float, _Quantity("volume")] | None = None
    pressure_drop: Annotated[float, _Quantity("pressure")] | None = None
    inlet_radius: Length | None = None
    wall_shear_stress: Annotated[float, _Quantity("stress")] | None = None
    wall_cost: Annotated[float, _Quantity("cost per area")] | None = None


class Channels(SchemaTable):
    roughness: Length | None = None
    relative_roughness: Number | None = None
    material: str | None = None
    friction: Any = None
    min_radius: Length | None = None
    max_radius: Length | None = None
    max_width: Length | None = None
    section: str | None = None
    depth: Length | None = None
    aspect_ratio: Number | None = None
    slip_length: Length | None = None
    bend_radius: Length | None = None
    porosity: Number | None = None
    particle_diameter: Length | None = None
    hazen_williams_c: Number | None = None
    manning_n: Number | None = None
    catalogue: list[Length] | None = None
    shear: list[Annotated[float, _Quantity("stress")]] | None = None


class Generator(SchemaTable):
    levels: Count
    length: Length
    width: Length | None = None
    planar: bool | None = None
    daughters: Count | None = None
    split: Any = None


class TubingTable(SchemaTable):
    length: Length
    diameter: Length


class NetworkTable(SchemaTable):
    inlet: Point | None = None
    # A file's name or a list of tables, in place of `inlet`.
    inlets: Any = None
    drain: Annotated[Point | None, WrapValidator(_or_word)] = None
    inlet_direction: list[Number] | None = None
    drain_direction: list[Number] | None = None
    every_inlet: bool = False
    style: str | None = None
    direction: list[Number] | None = None
    # A file's name, or in Python a graph.
    keep: Any = None
    # Each a file's name or a list of tables, which `table_cells` checks. Or a count of outlets.
    outlets: Any = None
    nodes: Any = None
    generator: Generator | None = None
    flow: Annotated[float, _Quantity("flow")] | None = None
    # A file's name or a list of tables: one period of the inflow.
    waveform: Any = None
    search: bool | None = None
    effort: str = "normal"
    seed: Count = 0
    inlet_pressure: Annotated[float, _Quantity("pressure")] | None = None
    outlet_pressure: str | None = None
    outlet_length: Number = OUTLET_LENGTH
    junctions: str | None = None
    encoding: str | None = None
    tubing: TubingTable | None = None


_FILE_KEYS = (
    *("inlets", "outlets", "nodes", "waveform", "keep"),
    *("mesh", "mask", "demand", "outline", "network"),
)


def is_auto(outlets: Any) -> bool:
    return isinstance(outlets, str) and outlets == "auto"


def names_a_plate(outlets: Any) -> bool:
    return isinstance(outlets, str) and outlets.lower().endswith("-well")


def names_a_file(key: str, value: Any) -> bool:
    """Whether a key's value is the name of a file, and not a word such as "auto"."""
    is_word = key == "outlets" and (names_a_plate(value) or is_auto(value))
    return key in _FILE_KEYS and isinstance(value, str) and not is_word


class Round(SchemaTable):
    centre: Point
    radius: Length


class CylinderTable(SchemaTable):
    start: Point
    end: Point
    radius: Length


class RegionTable(SchemaTable):
    box: list[Point] | None = None
    sphere: Round | None = None
    circle: Round | None = None
    cylinder: CylinderTable | None = None
    polygon: list[Point] | None = None
    holes: list[list[Point]] | None = None
    # A file's name, or vertices and faces.
    mesh: Any = None
    mesh_unit: str | None = None
    scale: Number | None = None
    # A scan's file name; one length, or three; and one label's number or name, or several.
    mask: Any = None
    voxel_size: Annotated[list[Length], BeforeValidator(_as_list)] | None = None
    label: Annotated[list[Count | str], BeforeValidator(_as_list)] | None = None
    # A file's name, or in Python a graph.
    network: Any = None


class DomainTable(RegionTable):
    keep_out: list[RegionTable] = Field(default_factory=list)
    # A table of points, or in Python a function.
    demand: Any = None


class RulesTable(SchemaTable):
    clearance: Length | None = None
    margin: Length | None = None
    min_angle: Annotated[float, _Quantity("angle")] | None = None
    min_length: Length | None = None
    min_bend_radius: Length | None = None
    build_direction: list[Number] | None = None


class ToleranceTable(SchemaTable):
    flow: Annotated[float, _Quantity("share")]
    size: Length | None = None
    pressure: Annotated[float, _Quantity("pressure")] | None = None
    scatter: Length | None = None


class TissueTable(SchemaTable):
    cells: str | None = None
    uptake: Annotated[float, _Quantity("uptake")] | None = None
    cell_density: Annotated[float, _Quantity("cell density")] | None = None
    cell_uptake: Annotated[float, _Quantity("uptake per cell")] | None = None
    half_rate: Annotated[float, _Quantity("concentration")] | None = None
    diffusivity: Annotated[float, _Quantity("diffusivity")] | None = None
    supply: Annotated[float, _Quantity("concentration")] | None = None
    threshold: Annotated[float, _Quantity("concentration")] | None = None
    fed: Annotated[float, _Quantity("share")] | None = None
    # In m if it is bare, like all else here.
    spacing: Annotated[float, _Quantity("length", follows_units=False)] | None = None
    haemoglobin: Annotated[float, _Quantity("density")] | None = None
    medium_diffusivity: Annotated[float, _Quantity("diffusivity")] | None = None

    def list_doubts(self) -> list[str]:
        return list_slips(self.cell_density, self.haemoglobin)

    def tissue(self) -> Tissue:
        with under("tissue"):
            return Tissue.of(**{key: x for key, x in self.given().items() if key != "fed"})


class MixingTable(SchemaTable):
    diffusivity: Annotated[float, _Quantity("diffusivity")] | None = None
    evenness: Annotated[float, _Quantity("share")] | None = None


class ChamberTable(SchemaTable):
    width: Length
    length: Length


class HoleTable(SchemaTable):
    x: Length
    y: Length
    diameter: Length


class PortTable(SchemaTable):
    name: str
    x: Coordinate
    y: Coordinate
    width: Length | None = None
    # The inlet that feeds it.
    source: str | None = Field(default=None, alias="from")


class DeviceTable(SchemaTable):
    kind: str | None = None
    width: Length | None = None
    length: Length | None = None
    orifice: Length | None = None
    # A file's name, or corners.
    outline: Any = None
    outline_unit: str | None = None
    ports: list[PortTable] | None = None
    resistance: Annotated[float, _Quantity("resistance")] | None = None
    continuous: str | None = None
    via_diameter: Length | None = None


class ChipTable(SchemaTable):
    style: str = "regular"
    size: Point | None = None
    preset: str | None = None
    thickness: Length | None = None
    height: Length | None = None
    margin: Length | None = None
    keep_out: list[RegionTable] = Field(default_factory=list)
    process: str = "resin"
    min_width: Length | None = None
    min_wall: Length | None = None
    min_roof: Length | None = None
    min_floor: Length | None = None
    port_clearance: Length | None = None
    max_aspect: Number | None = None
    port: str = "hole"
    inlet_port: str | None = None
    outlet_port: str | None = None
    port_diameter: Length | None = None
    inlet_diameter: Length | None = None
    outlet_diameter: Length | None = None
    socket_depth: Length | None = None
    chamber_diameter: Length | None = None
    chamber: ChamberTable | None = None
    gradient: ChamberTable | None = None
    inlet_face: str = "top"
    outlet_face: str = "top"
    holes: list[HoleTable] = Field(default_factory=list)
    layers: Count | None = None


class Export(SchemaTable):
    formats: list[str] | None = None
    base_thickness: Length | None = None
    wall_thickness: Length | None = None
    spacing: Length | None = None
    voxel_size: Length | None = None
    extension: Number | None = None
    sides: Count | None = None
    cells_per_diameter: Count | None = None


class DesignFile(SchemaTable):
    units: Units = Units()
    fluid: FluidTable
    fluids: dict[str, FluidTable] = Field(default_factory=dict)
    # Only a design with an inlet_pressure may leave it out.
    cost: CostTable | None = None
    channels: Channels = Channels()
    network: NetworkTable
    domain: DomainTable | None = None
    rules: RulesTable | None = None
    chip: ChipTable | None = None
    device: DeviceTable | None = None
    tolerance: ToleranceTable | None = None
    tissue: TissueTable | None = None
    mixing: MixingTable | None = None
    export: Export = Export()


_TABLES: dict[str, type[SchemaTable]] = {
    "fluid": FluidTable,
    "cost": CostTable,
    "channels": Channels,
    "network": NetworkTable,
    "network.generator": Generator,
    "domain": DomainTable,
    "rules": RulesTable,
    "chip": ChipTable,
    "device": DeviceTable,
    "tolerance": ToleranceTable,
    "tissue": TissueTable,
    "mixing": MixingTable,
    "export": Export,
}
AnyTable = TypeVar("AnyTable", bound=SchemaTable)


def dotted_keys(table: type[SchemaTable] = DesignFile) -> list[str]:
    """Return every table and key, as in 'domain.sphere.radius'."""
    keys = []
    for key, field in table.model_fields.items():
        keys.append(key)
        kinds = get_args(field.annotation) if isinstance(field.annotation, UnionType) else ()
        for kind in kinds or [field.annotation]:
            if isinstance(kind, type) and issubclass(kind, SchemaTable):
                keys += [f"{key}.{inner}" for inner in dotted_keys(kind)]
    return keys


def validated(
    table: type[AnyTable], data: Any, bare: Mapping[str, float] | None = None, within: str = ""
) -> AnyTable:
    """Return `data` as that table, or name its first fault, `within` a table read alone."""
    try:
        return table.model_validate(data, context=bare)
    except ValidationError as errors:
        error = errors.errors()[0]
    path = [part for part in (within, *error["loc"]) if part and isinstance(part, str)]
    is_table = ".".join(path) in (*_TABLES, "units") or (len(path), *path[:1]) == (2, "fluids")
    tables = path if is_table else path[:-1]
    place = " ".join(([f"[{'.'.join(tables)}]"] if tables else []) + path[len(tables) :])
    whole = (*filter(None, [within]), *error["loc"])
    where: dict[str, Any] = {"table": whole[0] if whole else None, "key": whole[1:]}
    if error["type"] == "missing":
        raise InputError(f"{place} is missing; add it", **where)
    usual = f"{error['msg'].lower()}, not {error['input']!r:.60}"
    cause = error.get("ctx", {}).get("error") or usual
    where["key"] += getattr(cause, "key", ())
    raise InputError(f"{place}: {cause}" if place else str(cause), **where)


def read_tables(tables: Mapping[str, Any]) -> tuple[DesignFile, dict[str, float]]:
    """Return a design's tables in SI, and the size in SI of each unit that [units] states."""
    if isinstance(tables.get("fluid"), Fluid):
        tables = {**tables, "fluid": tables["fluid"].stored()}
    if isinstance(several := tables.get("fluids"), Mapping):
        stored = {k: x.stored() if isinstance(x, Fluid) else x for k, x in several.items()}
        tables = {**tables, "fluids": stored}
    bare = validated(Units, tables.get("units", {}), within="units").factors()
    return validated(DesignFile, tables, bare), bare
