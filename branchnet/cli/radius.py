"""branchnet radius."""

import json
from dataclasses import asdict
from typing import Annotated

import branchnet as bn
from branchnet.cli import options as shared
from branchnet.cli.console import warn
from branchnet.cli.options import AsJson, option
from branchnet.errors import located
from branchnet.utilities.defaults import DEFAULT_ALPHA, DEFAULT_FLUID
from branchnet.utilities.text import number, quantity
from branchnet.utilities.units import to_si


@shared.with_options(shared.FLUID, shared.COST, shared.CHANNELS)
def radius(
    flow: Annotated[str, option('With its unit: "20 L/min".', "VALUE")],
    as_json: AsJson = False,
    **options: str | None,
) -> None:
    """Size one channel for least power.

    The fluid is water unless options say otherwise. Flows and lengths need their unit; any other
    bare number is SI.
    """
    from branchnet.physics.channel import SHOWN

    with located("--flow"):
        rate = to_si(flow, "flow")
    fluid = shared.fluid_of(options) or bn.Fluid.preset(DEFAULT_FLUID)
    chosen = shared.channel_options_of(options)
    alpha = chosen.pop("alpha", DEFAULT_ALPHA)
    channel = bn.optimal_channel(rate, fluid, alpha, **chosen)
    warn(channel.warnings)
    if as_json:
        print(json.dumps({**asdict(channel), "fluid": fluid.stored(), "alpha": alpha}, indent=2))
        return
    print(
        f"{quantity(rate, 'm^3/s')} of a {fluid.rheology} fluid ({number(fluid.density)} kg/m^3, "
        f"{number(fluid.consistency)} Pa s{'^n' * (fluid.flow_index != 1)}) "
        f"at alpha = {number(alpha)} W/m^3"
    )
    for key, (label, unit) in SHOWN.items():
        if key not in ("width", "depth") or chosen.get("section", "circle") != "circle":
            print(f"  {label:<22} {quantity(getattr(channel, key), unit)}")
    print(f"  {'regime':<22} {channel.regime} (law: {channel.law})")
