"""The table of charts, and the panels of each."""

from collections.abc import Callable
from functools import partial

from branchnet.errors import InputError, unknown
from branchnet.plots import exponent, friction, optimum, rheology, waste
from branchnet.plots.panel import Panel
from branchnet.plots.subject import Subject

# A function from the Subject, or None, to the Panel.
Builder = Callable[..., Panel]
OWN = "own"


def _by_flow_index(name: str, build: Builder) -> dict[str, Builder]:
    return {
        f"{name}_thinning": partial(build, flow_index=0.5),
        name: build,
        f"{name}_thickening": partial(build, flow_index=1.5),
    }


CHARTS: dict[str, dict[str, Builder]] = {
    "rheology": {"models": rheology.models},
    "friction": {
        "rough": friction.rough,
        "power_law": friction.power_law,
        **_by_flow_index("yield_stress", friction.yield_stress),
    },
    "optimum": {
        "rough": optimum.rough,
        "power_law": optimum.power_law,
        "smooth": optimum.smooth,
        **_by_flow_index("yield_stress", optimum.yield_stress),
        **_by_flow_index("laminar", partial(optimum.yield_stress, friction="laminar")),
        "darby": partial(optimum.yield_stress, friction="darby"),
    },
    "laminar": {"map": optimum.cube_over_flow},
    "exponent": {
        "rough": exponent.rough,
        "smooth": exponent.smooth,
        "roughness": exponent.roughness,
        **_by_flow_index("yield_stress", exponent.yield_stress),
        "power_law": exponent.power_law,
        "darby": partial(exponent.yield_stress, friction="darby"),
        "more_laws": exponent.more_laws,
    },
    "tolerance": {"radius": waste.tolerance},
    "shortcut": {"waste": waste.scaling},
}
CHARTS["optimum"][OWN] = optimum.own_curve
CHARTS["exponent"][OWN] = exponent.own_curve


def panel_names(chart: str, subject: Subject | None, wanted: str | None) -> list[str]:
    """Return the panel asked for, or those that hold the user's fluid, or all the paper's."""
    if chart not in CHARTS:
        raise unknown("chart", chart, CHARTS)
    builders = CHARTS[chart]
    if wanted is not None:
        if wanted not in builders:
            raise unknown(f"panel of chart {chart!r}:", wanted, builders)
        if wanted == OWN and subject is None:
            raise InputError(f"panel {OWN!r} shows your own case; give a fluid or a network")
        return [wanted]
    if subject and subject.family in builders:
        return [name for name in (subject.family, OWN) if name in builders]
    return [name for name in builders if name != OWN]


def build(chart: str, name: str, subject: Subject | None) -> Panel:
    if subject and not subject.has_law and chart in ("optimum", "shortcut") and name != OWN:
        raise InputError(
            "this chart needs the design's own friction function, which a file cannot hold; "
            "draw it from Python with friction="
        )
    if subject and name in _FAMILIES and subject.model.fluid.rheology not in _FAMILIES[name]:
        raise InputError(
            f"panel {name!r} does not hold a {subject.model.fluid.rheology} fluid; "
            f"choose {subject.family!r}, or leave the fluid out"
        )
    return CHARTS[chart][name](subject)


_YIELDING = ("Bingham", "Herschel-Bulkley")
# The fluids that a panel can show a user's case for.
_FAMILIES = {
    **dict.fromkeys(("rough", "smooth", "roughness"), ("Newtonian",)),
    **dict.fromkeys(("yield_stress", "laminar"), _YIELDING),
    **dict.fromkeys(("yield_stress_thinning", "laminar_thinning"), ("Herschel-Bulkley",)),
    **dict.fromkeys(("yield_stress_thickening", "laminar_thickening"), ("Herschel-Bulkley",)),
    "power_law": ("power-law",),
    "darby": ("Bingham",),
}
