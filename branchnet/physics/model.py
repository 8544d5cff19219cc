"""Everything about a design's channels except their flows: fluid, cost, wall, section and law."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Protocol, runtime_checkable

from branchnet.errors import InputError, unknown
from branchnet.physics import user_law
from branchnet.physics.fluid import Fluid, FluidLike, as_fluid, name_rheology
from branchnet.physics.laws import LAWS, Law, automatic_law
from branchnet.physics.materials import wall_roughness
from branchnet.physics.section import SHAPES
from branchnet.utilities.arrays import Floats, positive, positive_number

Friction = str | Callable[..., Any]
JUNCTION_MODELS = ("built", "ideal")
_USUAL_HAEMATOCRIT = 0.45
_NOT_OPTIONS = ("fluid", "fluids", "alpha", "junctions", "crotch_radius", "size_limits", "law")
_MAY_BE_ZERO = {"alpha", "wall_cost", "roughness", "relative_roughness", "slip_length"}


@runtime_checkable
class SizeLimit(Protocol):
    """A limit on the radius that differs from channel to channel, such as a window of shear."""

    @property
    def name(self) -> str:
        """Its key in a design file."""

    def bound_radius(self, operating: Any) -> tuple[Floats, Floats]:
        """Return the least and the greatest ln R of each channel of an `OperatingPoint`."""


@dataclass(frozen=True)
class ChannelModel:
    """The checked options, in SI, under the names that the design file uses."""

    fluid: Fluid
    alpha: float
    wall_cost: float = 0.0
    roughness: float = 0.0
    relative_roughness: float | None = None
    friction: Friction = "auto"
    min_radius: float | None = None
    max_radius: float | None = None
    section: str = "circle"
    depth: float | None = None
    aspect_ratio: float | None = None
    slip_length: float | None = None
    bend_radius: float | None = None
    porosity: float | None = None
    particle_diameter: float | None = None
    hazen_williams_c: float | None = None
    manning_n: float | None = None
    catalogue: tuple[float, ...] | None = None
    # "built" counts what junctions, bends and ports do to the flow, and "ideal" does not.
    junctions: str = "ideal"
    # In a chip whose junctions are streamlined: the radius of the wedges between its channels.
    crotch_radius: float | None = None
    # Every solver keeps these, as far as min_radius and max_radius allow.
    size_limits: tuple[SizeLimit, ...] = ()
    # Where channels carry several: each one after its name. `fluid` is then that of any channel
    # that names none, as where streams have met.
    fluids: tuple[tuple[str, Fluid], ...] = ()
    law: Law = field(init=False, repr=False, compare=False)

    @classmethod
    def of(cls, fluid: FluidLike, alpha: float, **options: Any) -> "ChannelModel":
        """Return the model for a user's arguments, where presets may stand by name."""
        for name in options:
            if name not in (known := (*OPTIONS, "material", "max_width", "haematocrit")):
                raise unknown("option", name, known)
        options = {name: value for name, value in options.items() if value is not None}
        if "material" in options:
            if options.get("roughness"):
                raise InputError("material and roughness both set the wall's roughness; keep one")
            options["roughness"] = wall_roughness(options.pop("material"))
        width = options.pop("max_width", None)
        fluid = as_fluid(fluid)
        if "haematocrit" in options:
            fluid = replace(fluid, haematocrit=options.pop("haematocrit"))
        model = cls(fluid, alpha, **options)
        return model if width is None else model.no_wider_than(positive_number("max_width", width))

    @property
    def all_fluids(self) -> list[Fluid]:
        """A network's `fluid` has rows of this list."""
        return [self.fluid, *(fluid for _, fluid in self.fluids)]

    @property
    def rheology(self) -> str:
        return name_rheology(self.all_fluids)

    def carrying(self, row: int) -> "ChannelModel":
        """Return the model for channels that all carry this one of `all_fluids`."""
        return replace(self, fluid=self.all_fluids[row], fluids=()) if self.fluids else self

    @property
    def unlimited(self) -> "ChannelModel":
        """The same model with any radius allowed."""
        return replace(self, min_radius=None, max_radius=None, catalogue=None, size_limits=())

    @property
    def has_size_limits(self) -> bool:
        return bool(self.min_radius or self.max_radius or self.size_limits)

    def no_wider_than(self, width: float) -> "ChannelModel":
        """Return the model with the `max_radius` at which a channel is this wide."""
        area = width * (self.depth or width / (self.aspect_ratio or 1.0))
        radius = math.sqrt(area / math.pi) if self.section == "rectangle" else math.sqrt(area) / 2
        if radius < (self.min_radius or 0.0):
            raise InputError(f"max_width ({width:g} m) leaves no room for min_radius; raise it")
        return replace(self, max_radius=min(radius, self.max_radius or math.inf))

    def __post_init__(self) -> None:
        for name in ("alpha", *OPTIONS):
            value = getattr(self, name)
            is_number = name not in ("friction", "section", "catalogue")
            if is_number and (value is not None or name == "alpha"):
                number = positive_number(name, value, or_zero=name in _MAY_BE_ZERO)
                object.__setattr__(self, name, number)
        if self.junctions not in JUNCTION_MODELS:
            raise unknown("model of junctions", self.junctions, JUNCTION_MODELS)
        self._check_combinations()
        self._check_section()
        self._keep_usable_sizes()
        object.__setattr__(self, "law", self._choose_law())

    def _check_combinations(self) -> None:
        if not self.alpha and not self.wall_cost:
            raise InputError("alpha must be positive, not 0: a free volume has no optimal radius")
        if self.roughness and self.relative_roughness is not None:
            raise InputError("roughness and relative_roughness exclude each other; keep one")
        if self.min_radius and self.max_radius and self.min_radius > self.max_radius:
            raise InputError(
                f"min_radius ({self.min_radius:g} m) is above max_radius ({self.max_radius:g} m); "
                "check their units or swap them"
            )
        if self.porosity and self.porosity > 1:
            raise InputError(f"porosity is a fraction of at most 1, not {self.porosity:g}")

    def _check_section(self) -> None:
        if self.section not in SHAPES:
            raise unknown("section", self.section, SHAPES, key="section")
        given = (self.depth is not None) + (self.aspect_ratio is not None)
        if self.section == "circle" and given:
            raise InputError('depth and aspect_ratio need section = "rectangle" or "ellipse"')
        if self.section != "circle" and given != 1:
            raise InputError(f"section {self.section!r} needs one of depth and aspect_ratio")

    def _keep_usable_sizes(self) -> None:
        if self.catalogue is not None:
            least, most = self.min_radius or 0.0, self.max_radius or math.inf
            listed = positive("catalogue", self.catalogue).ravel().tolist()
            if not (sizes := sorted({size for size in listed if least <= size <= most})):
                raise InputError("the catalogue has no radius within the radius limits; add one")
            object.__setattr__(self, "catalogue", tuple(sizes))

    @property
    def log_limits(self) -> tuple[float, float]:
        """The least and the greatest ln R."""
        least = math.log(self.min_radius) if self.min_radius else -math.inf
        return least, math.log(self.max_radius or math.inf)

    def _choose_law(self) -> Law:
        friction = getattr(self.friction, "function", self.friction)
        if friction == "auto":
            implied = (name for name, law in LAWS.items() if any(map(self._has, law.options)))
            friction = next(implied, "auto")
        if callable(friction):
            law = user_law.user_law(friction)
        elif friction == "auto":
            law = automatic_law(self.rheology)
        elif user_law.is_name_only(friction):
            raise InputError(
                f"the law {friction!r} is a Python function, which a file cannot hold; "
                "pass it again as friction="
            )
        elif str(friction) in LAWS:
            law = LAWS[friction]
        else:
            raise unknown("friction law", friction, ("auto", *LAWS), key="friction")
        self._check_fit(law, law.turbulent.name if friction != "auto" else "auto")
        return law

    @property
    def coefficient(self) -> float:
        """The law's coefficient, for a channel that has none of its own."""
        if self.law.coefficient != "haematocrit":
            return float(getattr(self, self.law.coefficient or "", math.nan))
        return _USUAL_HAEMATOCRIT if self.fluid.haematocrit is None else self.fluid.haematocrit

    def _has(self, option: str) -> bool:
        return getattr(self, option) is not None

    def _check_fit(self, law: Law, name: str) -> None:
        if self.rheology not in law.fluids:
            remedy = f"remove {' and '.join(law.options)} and " if law.options else ""
            raise InputError(
                f"friction {name!r} is for a {' or '.join(law.fluids)} fluid, and this one is "
                f'{self.rheology}; {remedy}use friction = "auto"'
            )
        steepest = max(fluid.flow_index for fluid in self.all_fluids)
        if steepest >= 2 and law.turbulent.name in ("dodge_metzner", "torrance"):
            raise InputError('no turbulent law holds from flow_index 2; use friction = "laminar"')
        is_known = self.fluid.haematocrit is not None or self.fluid.is_whole_blood
        if law.coefficient == "haematocrit" and not is_known:
            raise InputError(
                f"friction {name!r} is for blood; give the fluid a haematocrit, such as 0.45, and "
                "the viscosity of its plasma"
            )
        for option in law.options:
            if not self._has(option):
                raise InputError(f"friction {name!r} needs {option}; add it")
        for other_name, other in LAWS.items():
            for option in other.options:
                if self._has(option) and option not in law.options:
                    raise InputError(
                        f"{option} belongs to friction {other_name!r}, not {name!r}; remove one"
                    )

    def stored(self) -> dict[str, Any]:
        """Return the model as a network's graph attributes."""
        options = {name: getattr(self, name) for name in OPTIONS if self._has(name)}
        if self.catalogue:
            options["catalogue"] = list(self.catalogue)
        if callable(self.friction):
            options["friction"] = user_law.UserLawName.of(self.friction)
        costs = {"alpha": self.alpha, "wall_cost": options.pop("wall_cost")}
        facts = costs | {"fluid": self.fluid.stored(), "wall": options, "junctions": self.junctions}
        several = {name: fluid.stored() for name, fluid in self.fluids}
        return facts | ({"fluids": several} if several else {})

    @classmethod
    def from_stored(cls, attributes: Mapping[str, Any], **changes: Any) -> "ChannelModel":
        """Return the model of a designed network, from its graph attributes."""
        options = {"wall_cost": attributes["wall_cost"], **attributes["wall"], **changes}
        model = cls.of(Fluid(**attributes["fluid"]), attributes["alpha"], **options)
        crotch_radius = attributes.get("chip", {}).get("crotch_radius")
        return replace(model, crotch_radius=crotch_radius, fluids=list_stored_fluids(attributes))


def list_stored_fluids(attributes: Mapping[str, Any]) -> tuple[tuple[str, Fluid], ...]:
    """Return the `fluids` among a graph's attributes."""
    if not isinstance(several := attributes.get("fluids", {}), Mapping):
        raise InputError("the network's fluids are a dictionary of fluids by name; correct it")
    return tuple((name, as_fluid(fluid)) for name, fluid in several.items())


OPTIONS = tuple(f.name for f in fields(ChannelModel) if f.name not in _NOT_OPTIONS)
