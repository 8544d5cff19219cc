"""The map of what happens within a design: its tissue's oxygen, or a flat chip's field."""

import io
from typing import Any, NamedTuple

from branchnet.geometry.view import Geometry
from branchnet.io.read.tissue import oxygen_of


class Map(NamedTuple):
    png: bytes
    # What the picture shows, and what the solver found.
    about: str
    findings: str


def name_map(geometry: Geometry) -> str | None:
    """Return "oxygen" or "field", if the network is of a kind that has one."""
    facts = geometry.graph.graph
    if "tissue" in facts:
        return "oxygen"
    return "field" if "chip" in facts and geometry.shape == "rectangle" else None


def draw_map(geometry: Geometry, **limits: Any) -> Map:
    """Draw the map that `name_map` names. `limits` are those of `solve_field`, which may refuse."""
    # These are slow to load, and most networks have no map.
    if name_map(geometry) == "oxygen":
        from branchnet.plots.oxygen import oxygen_figure

        oxygen = geometry.once(oxygen_of)
        about = "Oxygen in three slices, and the starved tissue among the vessels"
        findings = f"{oxygen.starved:.1%} of the tissue is starved"
        return Map(_as_png(oxygen_figure(oxygen, geometry), dpi=110), about, findings)
    from branchnet.plane_flow.solving import solve_field
    from branchnet.plots.field import field_figure

    field = solve_field(geometry, **limits)
    found = (f"{key}: {words}" for key, words in field.list_findings().items())
    findings = "In the field, " + "; ".join([*found, *field.warnings])
    about = "The shear on the floor, the pressure, and any solute"
    return Map(_as_png(field_figure(field, geometry), dpi=150), about, findings)


def _as_png(figure: Any, dpi: int) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=dpi, metadata={"Software": None})
    return picture.getvalue()
