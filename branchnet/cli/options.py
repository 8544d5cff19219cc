"""The fluid, wall and cost options that commands share. Each is a key of the design file."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from branchnet.errors import InputError, located
from branchnet.utilities.defaults import DEFAULT_ALPHA, DEFAULT_FLUID

Command = TypeVar("Command", bound=Callable[..., None])
Text = str | None
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, in SI.")]
NetworkFile = Annotated[Path, typer.Argument(metavar="NETWORK.json", help="A designed network.")]
AnyNetwork = Annotated[
    Path, typer.Argument(metavar="FILE", help="A network.json, or a .swc, .vtp, .inp or .dat file.")
]
Unit = Annotated[
    Text, typer.Option("--unit", metavar="UNIT", help="Of an SWC or VTP file's lengths.")
]
Blocked = Annotated[
    list[str] | None,
    typer.Option("--block", metavar="BRANCH", help='Shut it, as in "a -> b". May be repeated.'),
]
JunctionLosses = Annotated[
    bool | None, typer.Option(help="Count junctions as built. [default: the network's model]")
]

FLUID = {
    "fluid": "A preset: water, blood, glycerol or air. The next six override it.",
    "density": 'Such as "1000 kg/m^3".',
    "viscosity": 'Such as "1 mPa*s".',
    "consistency": "In Pa s^n, with --flow-index.",
    "flow_index": "The power-law index n.",
    "yield_stress": 'Such as "2 Pa".',
    "haematocrit": "Of blood, for Pries's laws.",
}
COST = {
    "alpha": f"The cost of volume. [default: {DEFAULT_ALPHA:g} W/m^3]",
    "wall_cost": "The cost of wall area, in W/m^2.",
}
CHANNELS = {
    "roughness": 'Absolute, such as "10 um".',
    "relative_roughness": "Roughness over diameter, the same at every radius.",
    "material": "A wall preset, such as steel.",
    "friction": "The friction law. [default: auto]",
    "min_radius": 'Such as "0.1 mm".',
    "max_radius": 'Such as "5 mm".',
    "max_width": 'Such as "1 mm".',
    "section": "circle, rectangle or ellipse.",
    "depth": "The section's fixed depth.",
    "aspect_ratio": "The section's fixed width over depth.",
    "slip_length": "The wall's Navier slip length.",
    "bend_radius": "The radius of the coil that the channel follows.",
    "porosity": "The void fraction of a packed channel.",
    "particle_diameter": "The size of the packing.",
    "hazen_williams_c": "The coefficient of that law.",
    "manning_n": "The coefficient of that law.",
    "catalogue": 'The radii on offer, such as "1 mm,1.5 mm,2 mm".',
}
# A bare 20 is rarely meant as 20 m, so these need their unit.
_LENGTHS = {"roughness", "min_radius", "max_radius", "depth", "slip_length", "bend_radius"}
_LENGTHS |= {"max_width", "particle_diameter", "catalogue"}


def option(text: str, metavar: str = "VALUE", *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=text)


def with_options(*groups: dict[str, str]) -> Callable[[Command], Command]:
    """Give a command that takes ``**options`` one text option for each key."""

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        kind = inspect.Parameter.KEYWORD_ONLY
        shared = [
            inspect.Parameter(key, kind, default=None, annotation=Annotated[Text, option(text)])
            for group in groups
            for key, text in group.items()
        ]
        command.__signature__ = signature.replace(parameters=own + shared)  # type: ignore[attr-defined]
        return command

    return decorate


def fluid_of(options: dict[str, str | None], base: dict[str, float] | None = None) -> Any:
    """Return the Fluid that the options make of `base` or of water; None if there are none."""
    from branchnet.spec.schema import FluidTable

    if not (given := _given(options, FLUID)):
        return None
    if "fluid" in given or not isinstance(base, dict):
        given["name"] = given.pop("fluid", DEFAULT_FLUID)
    return _validated(FluidTable, given).fluid(base)


def channel_options_of(options: dict[str, str | None]) -> dict[str, Any]:
    """Return the cost and wall options that were given, in SI."""
    from branchnet.spec.schema import Channels, CostTable

    channels = _given(options, CHANNELS)
    if "catalogue" in channels:
        channels["catalogue"] = channels["catalogue"].split(",")
    cost = _validated(CostTable, _given(options, COST)).given()
    return cost | _validated(Channels, channels).given()


def _given(options: dict[str, str | None], group: dict[str, str]) -> dict[str, Any]:
    given: dict[str, Any] = {key: text for key in group if (text := options.get(key)) is not None}
    for key in given.keys() - _LENGTHS:
        given[key] = number_or_text(given[key])
    return given


def number_or_text(text: Any) -> Any:
    """Return a bare number as one, and anything else, such as a quantity, as it is."""
    try:
        return float(text)
    except (TypeError, ValueError):
        return text


def _validated(table: Any, given: dict[str, Any]) -> Any:
    from branchnet.spec.schema import validated

    try:
        return validated(table, given)
    except InputError as error:
        key, _, cause = str(error).partition(": ")
        with located("--fluid" if key == "name" else f"--{key.replace('_', '-')}"):
            raise InputError(cause) from None
