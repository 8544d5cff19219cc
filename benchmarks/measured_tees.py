"""Measured tees as graphs, their coefficients through `simulate`, and the fit of the constants.

A tee's main runs along x, and its lateral leaves it at an angle theta from +x. K is the loss of
total pressure between two arms, beyond friction, in dynamic pressures of the arm with all the flow.
"""

from typing import NamedTuple
from unittest import mock

import networkx as nx
import numpy as np
from scipy.optimize import least_squares

import branchnet as bn
from benchmarks.common import read_rows
from branchnet.hydraulics.part import momentum

WATER, DIAMETER, SPEED = bn.Fluid(1000, 1e-3), 0.05, 4.0
# By Bassett's name: whether the flow divides, the arm with all of it, and the arm that has the
# share q and the loss K. The "near" arm is at theta from the lateral, and the "far" one opposite.
FLOWS = {
    "K4": (True, "lateral", "far"),
    "K5": (True, "far", "near"),
    "K6": (True, "far", "lateral"),
    "K7": (False, "near", "lateral"),
    "K8": (False, "near", "far"),
    "K9": (False, "lateral", "far"),
    "K11": (False, "far", "near"),
    "K12": (False, "far", "lateral"),
}
# An arm is never quite shut, since it would then be no port.
_LEAST_SHARE = 1e-4
# The errors of K that are acceptable, by which the fit weighs the two kinds of flow.
_DIVIDING_SCATTER, _MERGING_SCATTER = 0.12, 0.2


class Point(NamedTuple):
    coefficient: str
    degrees: float
    # The main's area over the lateral's.
    area_ratio: float
    share: float
    measured: float = np.nan
    source: str = "Bassett"

    @property
    def divides(self):
        return FLOWS[self.coefficient][0]

    @property
    def geometry(self):
        """A tee is the same whichever way its flows run."""
        return min(self.degrees, 180 - self.degrees), self.area_ratio


def read_points(folder):
    """Two of Bassett's figures state no angle. Their points repeat those at 45 degrees."""
    points = [
        Point(
            row["coefficient"],
            float(row["theta_deg"] or 45),
            *(float(row[key]) for key in ("psi", "q", "K")),
        )
        for row in read_rows(folder / "tee_losses_bassett2001.csv")
    ]
    return points + [
        Point("K5", 90.0, 1.0, 1 - float(row["q_lateral"]), float(row["K_straight"]), "Hager")
        for row in read_rows(folder / "tee_straight_hager1984.csv")
    ]


def find_losses(junctions, diameters=20.0):
    """Return for each junction the total pressure of each arm, without the arm's friction, in Pa.

    A junction is a list of arms, each a direction, a diameter and the flow that enters by it. The
    arms are `diameters` long, and all the junctions are solved as one graph.
    """
    graph, inflows, outflows = nx.DiGraph(), {}, {}
    for number, arms in enumerate(junctions):
        graph.add_node(f"{number}", pos=np.zeros(3))
        # The outlet with most flow is open, and takes what is left.
        widest_open = np.argmin([flow for *_, flow in arms])
        for k, (direction, diameter, flow) in enumerate(arms):
            port = f"{number}.{k}"
            graph.add_node(port, pos=np.multiply(direction, diameters * diameter))
            graph.add_edge(*(port, f"{number}")[:: 1 if flow > 0 else -1], radius=diameter / 2)
            if k != widest_open:
                (inflows if flow > 0 else outflows)[port] = abs(flow)
    conditions = {"fluid": WATER, "inlet_flow": inflows, "outlet_flow": outflows or None}
    built, ideal = (bn.simulate(graph, junction_losses=on, **conditions) for on in (True, False))
    assert built.converged
    return [
        np.array(
            [
                built.pressures[f"{number}.{k}"]
                - ideal.pressures[f"{number}.{k}"]
                + WATER.density / 2 * (flow / (np.pi / 4 * diameter**2)) ** 2
                for k, (_, diameter, flow) in enumerate(arms)
            ]
        )
        for number, arms in enumerate(junctions)
    ]


def _list_arms(point):
    """Return the arm with all the flow, the arm with the share q, and the third."""
    divides, common, own = FLOWS[point.coefficient]
    angle, share = np.radians(point.degrees), np.clip(point.share, _LEAST_SHARE, 1 - _LEAST_SHARE)
    arms = {
        "near": ([1, 0, 0], DIAMETER),
        "far": ([-1, 0, 0], DIAMETER),
        "lateral": ([np.cos(angle), np.sin(angle), 0], DIAMETER / np.sqrt(point.area_ratio)),
    }
    (third,) = arms.keys() - {common, own}
    flow = SPEED * np.pi / 4 * arms[common][1] ** 2 * (1 if divides else -1)
    shares = {common: 1.0, own: -share, third: share - 1}
    return [(*arms[name], part * flow) for name, part in shares.items()]


def predict(points, diameters=20.0):
    """Return the model's K at each point."""
    totals = np.array(find_losses([_list_arms(point) for point in points], diameters))
    sign = np.array([1 if point.divides else -1 for point in points])
    return sign * (totals[:, 0] - totals[:, 1]) / (WATER.density / 2 * SPEED**2)


def find_errors(constants, points):
    with mock.patch.object(momentum, "CONSTANTS", momentum.Constants(*constants)):
        return predict(points) - [point.measured for point in points]


def fit(points):
    """Return the constants of least squares, starting from Bassett's turn of 3/4."""
    scatter = [_DIVIDING_SCATTER if point.divides else _MERGING_SCATTER for point in points]

    def weigh_errors(constants):
        return find_errors(constants, points) / scatter

    found = least_squares(weigh_errors, [0.75, 0.5, 0.5], diff_step=1e-3, xtol=1e-3)
    return momentum.Constants(*found.x.round(3).tolist())


def leave_out_geometries(points):
    """Return each point's error under constants that were fitted without its geometry."""
    errors = np.zeros(len(points))
    for geometry in sorted({point.geometry for point in points}):
        rows = [k for k, point in enumerate(points) if point.geometry == geometry]
        constants = fit([point for point in points if point.geometry != geometry])
        errors[rows] = find_errors(constants, [points[k] for k in rows])
    return errors
