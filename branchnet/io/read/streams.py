"""Several fluids: which one each inlet has, and what each outlet takes from each inlet."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from branchnet.errors import InputError, located, unknown
from branchnet.io.read.headers import TableForm, name_column
from branchnet.io.read.inlets import ROUNDING
from branchnet.io.read.table_cells import Table
from branchnet.network.forest import Inlet
from branchnet.physics.fluid import PRESETS, Fluid
from branchnet.spec.schema import FluidTable
from branchnet.utilities.arrays import Floats
from branchnet.utilities.text import quantity


def _name_columns(inlets: Iterable[Hashable]) -> list[str]:
    return [name_column(f"flow_{name}") for name in inlets]


def with_stream_columns(form: TableForm, inlets: Iterable[Hashable]) -> TableForm:
    """Add a column for the flow from each of the inlets of these names."""
    more = [column for column in _name_columns(inlets) if column not in form.known]
    return form._replace(optional=(*form.optional, *dict.fromkeys(more)))


def spread_flows(source: Any, inlets: Sequence[Inlet]) -> Any:
    """Return a design's list of outlets with a column in place of each of their `flows`."""
    if not isinstance(source, list):
        return source
    names = [inlet.name for inlet in inlets]
    column_of = dict(zip(names, _name_columns(names), strict=True))
    rows = []
    for number, row in enumerate(source, 1):
        if not (isinstance(row, Mapping) and "flows" in row):
            rows.append(row)
            continue
        with located(f"item {number}, flows", key=(number - 1, "flows")):
            if not (inlets and isinstance(row["flows"], Mapping)):
                raise InputError(
                    "are by the names of inlets, as in { oil = 3, water = 1 }; write them so, and "
                    "list the inlets under [network]"
                )
            if strange := [name for name in row["flows"] if name not in column_of]:
                raise unknown("inlet", strange[0], column_of)
        own = {column_of[name]: flow for name, flow in row["flows"].items()}
        rows.append({key: cell for key, cell in row.items() if key != "flows"} | own)
    return rows


def read_streams(outlets: Table, inlets: Sequence[Inlet]) -> Floats | None:
    """Return (inlets, outlets): what each outlet takes from each inlet, if the table says that."""
    columns = _name_columns(inlet.name for inlet in inlets)
    if not outlets.cells.keys() & set(columns) - {"flow"}:
        return None
    if len(set(columns)) < len(columns) or "flow" in columns:
        raise InputError("the inlets' names are too alike to head the columns of flows; rename one")
    flows = np.array([outlets.numbers(column) for column in columns])
    for column, own in zip(columns, flows, strict=True):
        outlets.refuse(column, own < 0, "cannot be negative; correct it")
    flows = np.nan_to_num(flows)
    total = flows.sum(axis=0)
    outlets.refuse("flows", total == 0, "is empty; say for every outlet what it takes from whom")
    is_other = np.abs(outlets.numbers("flow") / total - 1) > ROUNDING
    outlets.refuse("flow", is_other, "is not the sum of its flows; leave it out")
    for inlet, taken in zip(inlets, flows.sum(axis=1).tolist(), strict=True):
        if not taken:
            raise InputError(f"no outlet takes any of {inlet.name}; remove that inlet")
        if inlet.flow and abs(inlet.flow / taken - 1) > ROUNDING:
            raise InputError(
                f"the outlets take {quantity(taken, 'm^3/s')} of {inlet.name}, which is not its "
                "flow; leave that out"
            )
    return flows


def read_fluids(
    tables: Mapping[str, FluidTable], inlets: Sequence[Inlet], default: Fluid
) -> tuple[list[Inlet], dict[str, Fluid]]:
    """Return the inlets, each with the name of its fluid, and the fluids by those names.

    The fluid of an inlet that names none is the `default`, under the inlet's own name.
    """
    known = dict(PRESETS)
    for name, table in tables.items():
        with located(f"[fluids.{name}]", "fluids", name):
            known[name] = table.fluid()
        if name not in {inlet.fluid for inlet in inlets}:
            raise InputError(
                f'[fluids.{name}] has no effect; give an inlet fluid = "{name}"',
                table="fluids",
                key=name,
            )
    named, fluids = [], dict[str, Fluid]()
    for row, inlet in enumerate(inlets):
        with located(f"[network] inlets, {inlet.name}", "network", ("inlets", row, "fluid")):
            if inlet.fluid and inlet.fluid not in known:
                raise unknown("fluid", inlet.fluid, known)
            name = inlet.fluid or str(inlet.name)
            fluid = known[name] if inlet.fluid else default
            if fluids.setdefault(name, fluid) != fluid:
                raise InputError(f"two fluids would be called {name}; rename the inlet")
        named.append(inlet._replace(fluid=name))
    return named, fluids
