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
