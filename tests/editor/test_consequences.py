import tomllib
from pathlib import Path

import pytest

import branchnet as bn
from branchnet.editor.consequences import edit_text
from branchnet.editor.toml_text import Change


def edit(text, key, value):
    path = [int(part) if part.isdigit() else part for part in key.split(".")]
    return edit_text(text, [Change(path, value)], Path())


@pytest.mark.parametrize(
    ("before", "key", "value", "after"),
    [
        ("[fluid]\nflow_index = 0.5\nconsistency = 3", "fluid.name", "water", {"name": "water"}),
        ("[fluids.a]\nviscosity = 3", "fluids.a.name", "air", {"a": {"name": "air"}}),
        ("[chip]\nsize = [1, 2, 3]", "chip.preset", "slide", {"preset": "slide"}),
        ("[channels]\nroughness = 1", "channels.material", "steel", {"material": "steel"}),
        ("[domain]\nmesh = 'a'\nscale = 2", "domain.circle.radius", 1, {"circle": {"radius": 1}}),
        ("[tissue]\nuptake = 1\nfed = 1", "tissue.cells", "a", {"fed": 1, "cells": "a"}),
        ("[tolerance]\nflow = 0.1", "tolerance.flow", None, None),
        ("[rules]\nmargin = 0.1", "rules.margin", None, {}),
    ],
)
def test_a_key_displaces_those_that_exclude_or_override_it(before, key, value, after):
    assert tomllib.loads(edit(before, key, value)).get(key.partition(".")[0]) == after


def test_a_comment_outlasts_its_key():
    text = '[cost]\nalpha = "1 # not this"  # the upkeep\nwall_cost = 1\n'
    assert edit(text, "cost.volume", 2) == "[cost]\nvolume = 2  # the upkeep\nwall_cost = 1\n"
    assert edit(text, "cost.alpha", None) == "[cost]\n# the upkeep\nwall_cost = 1\n"


@pytest.mark.parametrize("key", ["inlet.0", "outlets.1.x", "outlets.1.y"])
@pytest.mark.parametrize("value", ["", "3 kg", "1,000"])
def test_a_port_never_loses_its_place(key, value):
    with pytest.raises(bn.InputError, match="stays where it was"):
        edit(bn.starter("pipes"), f"network.{key}", value)


TWO_INLETS = """[network]
inlets = [{ name = "water", x = 0, y = 1 }, { name = "oil", x = 0, y = 2 }]
outlets = [{ x = 5, y = 1, flows = { water = 2, oil = 6 } }]
[device]
continuous = "oil"
"""


def test_what_refers_to_an_inlet_follows_its_name_or_its_removal():
    for key, value, flows, device in (
        ("1.name", "ink", {"water": 2, "ink": 6}, {"continuous": "ink"}),
        ("1", None, {"water": 2}, {}),
    ):
        tables = tomllib.loads(edit(TWO_INLETS, f"network.inlets.{key}", value))
        assert (tables["network"]["outlets"][0]["flows"], tables["device"]) == (flows, device)
    with pytest.raises(bn.InputError, match="one name"):
        edit(TWO_INLETS, "network.inlets.0.name", "oil")


def test_the_total_goes_only_for_true_flows_and_comes_back_as_their_sum():
    text = '[units]\nflow = "L/min"\n[network]\nflow = 60\n'
    text += "outlets = [{ x = 1, y = 1, flow = 1 }, { x = 1, y = 2 }]\n"
    assert "flow = 60" in edit(text, "network.outlets.1.flow", "1o")
    text = edit(text, "network.outlets.1.flow", "0.15 L/s")
    assert "flow" not in tomllib.loads(text)["network"]
    assert tomllib.loads(edit(text, "network.outlets.1.flow", None))["network"]["flow"] == 10
