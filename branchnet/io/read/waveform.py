"""A table of one period of the inflow, in the columns time and flow."""

import os
from typing import Any

import numpy as np

from branchnet.errors import InputError
from branchnet.io.read.headers import TableForm
from branchnet.io.read.reading import Inputs
from branchnet.io.read.table_cells import table_of
from branchnet.network.waveform import Waveform
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats
from branchnet.utilities.text import quantity

WAVEFORM = TableForm(("time", "flow"), (), limits.WAVEFORM_POINTS)
# The last row closes the period if its flow is nearer to the first row's than this share of the
# change over the steps at either end. A row that is one step short lies a whole step's change away.
_CLOSING_GAP = 0.25
# Steps that differ by less than this share are even, but for the rounding of their times.
_EVEN_STEPS = 0.2


def read_waveform(source: Any, inputs: Inputs) -> Waveform:
    """Read a file or rows. The period may begin at any time, and may lack its closing point."""
    if not isinstance(source, str | os.PathLike | list):
        raise InputError("expected a file's name, or rows such as [{time = 0, flow = 2}]")
    table = table_of(source, inputs, WAVEFORM)
    time, flow = table.filled("time"), table.filled("flow")
    is_early = np.append(False, np.diff(time - time[0]) <= 0)
    table.refuse("time", is_early, "is not later than the row before; list one period in order")
    name = "the table" if isinstance(source, list) else inputs.file(source).name
    is_closed = len(flow) > 1 and _is_closed(flow)
    if len(flow) < 2 + is_closed:
        raise InputError(f"{name} has too few rows for a pulse; give the flow at more times")
    time = time - time[0]
    if is_closed:
        waveform = Waveform(time, np.append(flow[:-1], flow[0]))
    else:
        period = _find_period(time, name, inputs.warnings)
        waveform = Waveform(np.append(time, period), np.append(flow, flow[0]))
    if not waveform.flows_forward:
        remedy = "count flow into the network as positive"
        if waveform.mean >= 0 or np.isclose(flow.max(), -flow.min(), rtol=0.1, atol=0):
            remedy = "add the steady flow that the network is to carry"
        raise InputError(
            f"the mean flow of {name} is {quantity(waveform.mean, 'm^3/s')}, and must be positive "
            f"and over 0.1% of its peak; {remedy}"
        )
    return waveform


def _is_closed(flow: Floats) -> bool:
    """Whether the last row is the first one again, a period later."""
    change = min(abs(flow[1] - flow[0]), abs(flow[-1] - flow[-2]))
    return bool(abs(flow[-1] - flow[0]) <= max(_CLOSING_GAP * change, 1e-9 * np.abs(flow).max()))


def _find_period(time: Floats, name: str, warnings: list[str]) -> float:
    """Return the time one step after the last row. With uneven steps that is only a guess."""
    steps = np.diff(time)
    if np.ptp(steps) < _EVEN_STEPS * steps.mean():
        return float(time[-1] + steps.mean())
    period = float(time[-1] + steps[-1])
    warnings.append(
        f"waveform: {name} has uneven steps and does not end at its first flow, so its period is "
        f"taken to be one step longer, {quantity(period, 's')}; to choose the period, add a last "
        "row with the first flow"
    )
    return period
