"""A network as plain lists, from which `assets/channels.js` draws and describes it in a browser.

A *column* has a `key`, a `label` and `values`. One of numbers has their `unit`, and the `ladder` of
other units with their sizes in that one. One of kinds has the `names` and `colours` of its values.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from branchnet.chips.chambers import measure_chambers
from branchnet.geometry.view import Geometry
from branchnet.hydraulics.concentrations import is_mixture
from branchnet.io.read.tissue import oxygen_of
from branchnet.io.write.svg import colour_fluids
from branchnet.network.branching import Branching
from branchnet.network.schema import EDGE_UNITS
from branchnet.network.tables import tabulate
from branchnet.utilities.arrays import Floats
from branchnet.utilities.names import printable
from branchnet.utilities.text import fitting_unit, list_units

Column = dict[str, Any]
ARTERY, VEIN, STARVED = "#c62828", "#1f4e9c", "#f5a300"
_LABELS = {
    "reynolds": "Reynolds number",
    "order": "Strahler order",
    "wall_shear_stress": "wall shear",
    "side": "artery and vein",
}
_UNITS = EDGE_UNITS | {"width": "m", "depth": "m", "pressure": "Pa", "volume": "m^3"}
_UNITS |= {"asked_flow": "m^3/s", "floor_shear": "Pa", "exchange_time": "s", "of_asked": "%"}
_OF_A_BRANCH: tuple[str, ...] = (
    "flow",
    "concentration",
    "fluid",
    "length",
    "radius",
    "width",
    "depth",
)
_OF_A_BRANCH += ("wall_shear_stress", "pressure_drop", "volume", "reynolds", "regime", "order")


def channel_data(geometry: Geometry, unit: tuple[str, float]) -> dict[str, Any]:
    """Return places and sizes in the `unit` of length, which is a name and its size in m."""
    network, (length_unit, length_size) = geometry.network, unit
    has_tissue = "tissue" in geometry.graph.graph
    starved = geometry.once(oxygen_of).sample_starved() if has_tissue else np.empty((0, 3))
    return {
        "lengthUnit": length_unit,
        "pos": rounded(network.pos / length_size, 9),
        "source": network.source.tolist(),
        "target": network.target.tolist(),
        "shape": geometry.shape,
        "halfSize": rounded(network.size / 2 / length_size),
        "isFitting": network.is_fitting.tolist(),
        "quantities": _list_colourings(geometry),
        "branch": network.paths.number.tolist(),
        "branches": _tabulate_branches(geometry),
        "starved": {"points": rounded(starved / length_size), "colour": STARVED},
    }


def _list_colourings(geometry: Geometry) -> list[Column]:
    """Return the columns by channel that may colour it, and first the one that tells most."""
    network, facts = geometry.network, geometry.graph.graph
    tree, columns = Branching(network), []
    if network.fluid is not None:
        names = ["after meeting", *map(printable, facts["fluids"])]
        columns.append(_list_kinds("fluid", network.fluid, names, colour_fluids(range(len(names)))))
    if is_mixture(network):
        columns.append(make_column("concentration", network.concentration[network.source]))
    if tree.is_vein.any() and "chip" not in facts:
        columns.append(_list_kinds("side", tree.is_vein, ["artery", "vein"], [ARTERY, VEIN]))
    # The bore of a port is far wider than any channel, and would use up the scale.
    in_channels = np.where(network.is_fitting, np.nan, 1.0)
    is_by_width = geometry.shape != "circle" or "chip" in facts
    size = {"width": network.size[:, 0]} if is_by_width else {"radius": network["radius"]}
    values = {"flow": network.flow, "wall_shear_stress": network["wall_shear_stress"] * in_channels}
    if "chip" in facts:
        values = dict(reversed(values.items()))
    values["pressure"] = network.pressure[network.ends].mean(axis=1)
    values |= {key: own * in_channels for key, own in size.items()}
    values |= {"reynolds": network["reynolds"] * in_channels, "order": tree.order}
    return columns + [make_column(key, own) for key, own in values.items()]


def _tabulate_branches(geometry: Geometry) -> list[Column]:
    table = tabulate(geometry.graph, geometry.network, "branches")
    if "width" not in table and "chip" in geometry.graph.graph:
        table["width"] = 2 * table["radius"]
    if "width" in table:
        del table["radius"]
    return _list_columns({key: table[key] for key in ("branch", *_OF_A_BRANCH) if key in table})


def tabulate_outlets(geometry: Geometry) -> list[Column]:
    """Return what each outlet and site gets, beside what it asked for if it is a design's."""
    graph, network = geometry.graph, geometry.network
    found = tabulate(graph, network, "outlets")
    table, flow = {"name": found["name"]}, np.array(found["flow"], dtype=float)
    if "given" in graph.graph:
        table["flow"] = flow
    else:
        delivered = np.array(found["delivered_flow"], dtype=float)
        table |= {"asked_flow": flow, "flow": delivered, "of_asked": 100 * delivered / flow}
    table |= {key: found[key] for key in ("concentration", "pressure") if key in found}
    chambers = measure_chambers(graph, network)
    own = {"floor_shear": chambers.shear, "volume": chambers.volume}
    for key, values in (own | {"exchange_time": chambers.exchange_time}).items():
        if not np.isnan(values).all():
            by_name = dict(zip(chambers.names, values.tolist(), strict=True))
            table[key] = [by_name.get(name) for name in found["name"]]
    return _list_columns(table)


def _list_columns(table: Mapping[str, Any]) -> list[Column]:
    def list_words(key: str) -> Column:
        words = ["" if each is None else printable(each) for each in table[key]]
        return {"key": key, "label": key, "values": words}

    worded = ("name", "branch", "fluid", "regime")
    return [list_words(key) if key in worded else make_column(key, table[key]) for key in table]


def _list_kinds(key: str, rows: Any, names: list[str], colours: list[str]) -> Column:
    values = rows.astype(int).tolist()
    label = _LABELS.get(key, key)
    return {"key": key, "label": label, "values": values, "names": names, "colours": colours}


def make_column(key: str, values: Any) -> Column:
    """Return numbers in SI, of which some may be None, in the unit that suits most of them."""
    values, si_unit = np.array(values, dtype=float), _UNITS.get(key, "")
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    unit, size = fitting_unit(float(np.median(sizes)) if len(sizes) else 1.0, si_unit)
    return {
        "key": key,
        "label": _LABELS.get(key, key.replace("_", " ")),
        "unit": unit,
        "ladder": [(name, other / size) for name, other in list_units(si_unit)],
        "values": rounded(values / size),
    }


def rounded(values: Floats, digits: int = 6) -> list[float | None]:
    """Return a flat list with short numbers, and None for a break in a curve."""
    return [float(f"{x:.{digits}g}") if abs(x) < np.inf else None for x in values.ravel().tolist()]
