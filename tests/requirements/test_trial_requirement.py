"""A new requirement is one class in one list. These two are made up, and added here alone."""

from dataclasses import dataclass

import numpy as np
import pytest

import branchnet as bn
from branchnet.requirements import kinds
from branchnet.requirements.requirement import Requirement
from branchnet.sizing.step import Price
from tests.conftest import slow
from tests.feature_designs import ALL_FEATURES, tables_of
from tests.laminar_circuit import LaminarCircuit

PLAIN = {name: options[0] for name, options in ALL_FEATURES.items()}
BALANCED = PLAIN | {"pressures": "equal pressures", "outlets": "unequal flows"}
ROUTERS = {
    "free pressures": PLAIN,
    "balanced": BALANCED,
    "vessels": BALANCED | {"place": "flat domain"},
    "pair": BALANCED | {"place": "solid domain", "drain": "drain"},
    "regular chip": BALANCED | {"place": "regular chip"},
    "free chip": BALANCED | {"place": "free chip"},
    "ladder": BALANCED | {"place": "regular chip", "inlets": "mixtures"},
}
EVERY_ROUTER = pytest.mark.parametrize("router", [*list(ROUTERS)[:2], *slow(*list(ROUTERS)[2:])])


def add_speed_limit(monkeypatch, speed):
    @dataclass(frozen=True)
    class SpeedLimit(Requirement):
        """No channel's mean velocity is over the value."""

        name = "speed_limit"
        table = "channels"
        unit = "m/s"

        @classmethod
        def read(cls, asked):
            yield cls(speed)

        def measure(self, evaluation):
            velocity = evaluation.losses.state.velocity
            yield self.compare(
                self.find_at_channels(evaluation, velocity, self.value, at_most=True)
            )

        def add_rows(self, step):
            narrowest = np.log(step.circuit.flow / (0.999 * np.pi * self.value)) / 2
            step.require_radii_within(narrowest, np.inf * np.ones_like(narrowest), Price.LIMIT)

    monkeypatch.setattr(kinds, "KINDS", [*kinds.KINDS, SpeedLimit])


def top_speed(graph):
    circuit = LaminarCircuit(graph)
    area = np.array([section[0] for section in circuit.sections()])
    return (circuit.asked_flow / area)[circuit.is_channel].max()


@EVERY_ROUTER
def test_it_is_sized_for_checked_and_summarised(router, monkeypatch):
    tables = tables_of(ROUTERS[router], seed=1)
    unaware = bn.design(tables)
    limit = 0.8 * top_speed(unaware)
    add_speed_limit(monkeypatch, limit)
    graph = bn.design(tables)

    assert top_speed(graph) <= limit
    assert {"name": "speed_limit", "asked": limit, "met": True}.items() <= (
        graph.graph["requirements"][-1].items()
    )
    assert all(entry["met"] for entry in graph.graph["requirements"])
    assert "speed_limit" in bn.summary(graph)
    broken = [
        [found.broken for found in bn.check(each).findings if found.rule == "speed_limit"]
        for each in (graph, unaware)
    ]
    assert broken[0] == [0]
    assert broken[1][0] > 0


@pytest.mark.slow
@EVERY_ROUTER
def test_it_is_refused_in_words_with_the_nearest_design(router, monkeypatch):
    tables = tables_of(ROUTERS[router], seed=1)
    tables["channels"]["max_radius"] = 0.6
    add_speed_limit(monkeypatch, 1e-6)
    with pytest.raises(bn.InfeasibleError, match="no design was found with speed_limit") as refusal:
        bn.design(tables)
    nearest = refusal.value.nearest
    assert [each["name"] for each in nearest.graph["requirements"] if not each["met"]][-1:] == [
        "speed_limit"
    ]
    assert "NOT MET     " in bn.summary(nearest)
