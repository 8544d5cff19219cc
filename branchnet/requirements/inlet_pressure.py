"""`[network] inlet_pressure`: the part passes its flows at exactly this drive."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from branchnet.geometry.inspection import Finding, Place
from branchnet.hydraulics.evaluation import Evaluation
from branchnet.requirements.budgets import MET
from branchnet.requirements.requirement import Outcome, Requirement
from branchnet.sizing.step import Price, Step


@dataclass(frozen=True)
class InletPressure(Requirement):
    """Every inlet stands at the value, on the scale of the outlets' own pressures. Unlike a
    pressure_drop it is no upper limit: channels that cannot be narrower are made longer."""

    name = "inlet_pressure"
    table = "network"
    unit = "Pa"

    def measure(self, evaluation: Evaluation) -> Iterator[Outcome]:
        network = evaluation.network
        inlets = np.flatnonzero(network.is_inlet)
        drive = self.value - evaluation.lowest_open_pressure
        # An edit may have put the outlets above the inlet's pressure.
        drive = drive if drive > 0 else evaluation.pump_pressure
        errors = np.abs(evaluation.pressure[inlets] - self.value) / drive
        places = [
            Place(
                what=f"the pressure at {network.names[node]}",
                pos=tuple(network.pos[node].tolist()),
                value=float(evaluation.pressure[node]),
                limit=self.value,
            )
            for node in inlets[np.argsort(-errors, kind="stable")]
        ]
        found = Finding(self.name, self.unit, int((errors > MET).sum()), places)
        shortfall = float(errors.max()) if found.broken else 0.0
        yield Outcome(self, self.name, self.value, places[0].value, shortfall, found)

    def add_rows(self, step: Step) -> None:
        drive = self.value - float(np.nanmin(step.circuit.open_pressure))
        error = step.inlet_pressure - self.value
        error = error / np.maximum(drive, drive + error.constant)
        each = np.ones(len(error))
        miss = step.allow_miss(Price.LIMIT, each) - step.allow_miss(Price.LIMIT, each)
        step.programme.require_equal(error, miss)
        step.fix_pumping(np.empty(0, dtype=np.int64), drive)
