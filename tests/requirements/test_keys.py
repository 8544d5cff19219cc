"""A key is used or named: changing it changes the result, or gives a warning or an error."""

import json
from copy import deepcopy
from functools import cache
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import tifffile
import trimesh

import branchnet as bn
from branchnet.spec.schema import dotted_keys

OUTLETS = [{"x": 40, "y": 12, "flow": 0.1}, {"x": 40, "y": 28, "flow": 0.15}]
PIPES = {
    "units": {"length": "mm", "flow": "mL/min"},
    "fluid": {"name": "water"},
    "cost": {"alpha": 1000},
    "network": {"inlet": [4, 20], "outlets": OUTLETS},
}
BOX = {"box": [[0, 0], [60, 40]]}
MIXED = {
    "inlet": None,
    "inlets": [{"x": 4, "y": 12, "concentration": 0}, {"x": 4, "y": 28, "concentration": 1}],
    "outlets": [
        {"x": 52, "y": 12, "flow": 0.002, "concentration": 0.3},
        {"x": 52, "y": 28, "flow": 0.004, "concentration": 0.7},
    ],
}
FLAT = {"section": "rectangle", "depth": 0.3}
TWO = [{"name": "a", "x": 4, "y": 12}, {"name": "b", "x": 4, "y": 28}]
MEETING, ENDS = {"x": 40, "y": 20, "flows": {"a": 0.02, "b": 0.01}}, (("in", -2), ("out", 2))
SCATTERED = [{"x": x, "y": y} for x, y in (90 * np.random.default_rng(0).random((300, 2))).tolist()]
GENERATED = {"outlets": None, "flow": 1, "generator": {"levels": 2, "length": 40}}
SOLID = {"inlet": [0, 10, 10], "outlets": [{"x": 15, "y": 10, "z": 10, "flow": 0.1}]}
DESIGNS = {
    "pipes": {},
    "balanced": {"network": {"outlet_pressure": "equal"}},
    "generated": {"network": GENERATED},
    "rules": {"rules": {}},
    "domain": {"domain": BOX},
    "pair": {"network": {"drain": [56, 20]}},
    "chip": {"chip": {"size": [60, 40, 5]}},
    # The others are only for the keys in `HOMES`.
    "scattered": {"network": {"outlets": SCATTERED, "flow": 1, "effort": "quick"}},
    "from a table": {"network": {"outlets": "outlets.csv"}},
    "blood": {"fluid": {"name": "blood"}, "channels": {"friction": "pries_vitro"}},
    "tolerant": {"tolerance": {"flow": "10%", "size": "10 um"}},
    "tubing": {"network": {"tubing": {"length": 50, "diameter": 0.5}}},
    "tissue": {"domain": BOX, "tissue": {"cell_density": 1e11, "cell_uptake": 1e-17}},
    "sockets": {"chip": {"preset": "microplate", "port": "tubing"}},
    "chambers": {
        "chip": {"size": [70, 40, 5], "chamber": {"width": 2, "length": 6}},
        "network": {"drain": [66, 20]},
    },
    "mixer": {"chip": {"size": [60, 40, 5]}, "network": MIXED},
    "droplets": {
        "chip": {"size": [60, 40, 5], "layers": 2},
        "channels": FLAT,
        "network": {"inlet": None, "inlets": TWO, "outlets": [MEETING], "drain": [56, 20]},
        "device": {"kind": "flow_focusing"},
    },
    "trap": {
        "chip": {"size": [60, 40, 5]},
        "channels": FLAT,
        "network": {"drain": [56, 20]},
        "device": {"outline": "trap.svg", "ports": [{"name": k, "x": x, "y": 0} for k, x in ENDS]},
    },
    "gradient": {
        "chip": {"size": [90, 40, 5], "gradient": {"width": 2, "length": 5}},
        "channels": FLAT,
        "network": MIXED | {"drain": [86, 20]},
    },
    "sphere": {"network": SOLID, "domain": {"sphere": {"centre": [10, 10, 10], "radius": 10}}},
    "circle": {"domain": {"circle": {"centre": [30, 20], "radius": 30}}},
    "cylinder": {
        "network": SOLID,
        "domain": {"cylinder": {"start": [0, 10, 10], "end": [20, 10, 10], "radius": 5}},
    },
    "mesh": {"network": SOLID, "domain": {"mesh": "cube.stl"}},
    "mask": {"network": SOLID, "domain": {"mask": "cube.tif", "voxel_size": 2}},
}
COMMON = list(DESIGNS)[:7]

# A value for every key, unlike its default and unlike that in any of the designs.
VALUES = {
    "units": {"length": "cm", "flow": "uL/s"},
    "fluid": {
        "name": "glycerol",
        "density": 1200,
        "viscosity": 0.002,
        "consistency": 0.003,
        "flow_index": 0.8,
        "yield_stress": 0.05,
        "haematocrit": 0.3,
        "cell_volume": "55 fL",
    },
    "cost": {
        "alpha": 2000,
        "volume": "20 uL",
        "pressure_drop": 300,
        "inlet_radius": 0.3,
        "wall_shear_stress": 0.5,
        "wall_cost": 0.1,
    },
    "channels": {
        "roughness": 0.001,
        "relative_roughness": 0.01,
        "material": "steel",
        "friction": "laminar",
        "min_radius": 0.15,
        "max_radius": 0.17,
        "max_width": 0.34,
        "section": "rectangle",
        "depth": 0.3,
        "aspect_ratio": 2,
        "slip_length": 0.01,
        "bend_radius": 5,
        "porosity": 0.4,
        "particle_diameter": 0.01,
        "hazen_williams_c": 120,
        "manning_n": 0.012,
        "catalogue": [0.1, 0.2, 0.3],
        "shear": [0.1, 0.9],
    },
    "network": {
        "inlet": [4, 22],
        "inlets": [{"x": 4, "y": 22}],
        "drain": [57, 22],
        "inlet_direction": [1, 1],
        "drain_direction": [1, 1],
        "outlets": [{"x": 40, "y": 20, "flow": 0.2}],
        "nodes": "nodes.csv",
        "flow": 2,
        "waveform": [{"time": 0, "flow": 0.2}, {"time": 0.5, "flow": 0.3}],
        "search": False,
        "effort": "thorough",
        "seed": 1,
        "inlet_pressure": 400,
        "outlet_pressure": "free",
        "outlet_length": 40,
        "junctions": "ideal",
        "encoding": "cp1251",
        "every_inlet": True,
        "style": "bundle",
        "direction": [1, 0],
        "keep": "missing.swc",
        "generator": {
            "levels": 1,
            "length": 50,
            "width": 30,
            "planar": False,
            "daughters": 3,
            "split": 2,
        },
        "tubing": {"length": 80, "diameter": 0.6},
    },
    "domain": {
        "box": [[0, 0], [70, 40]],
        "sphere": {"centre": [11, 10, 10], "radius": 11},
        "circle": {"centre": [29, 20], "radius": 31},
        "cylinder": {"start": [-1, 10, 10], "end": [21, 10, 10], "radius": 6},
        "polygon": [[0, 0], [60, 0], [60, 40], [0, 45]],
        "holes": [[[20, 5], [22, 5], [22, 7]]],
        "mesh": "missing.stl",
        "mesh_unit": "cm",
        "scale": 1.1,
        "mask": "missing.tif",
        "voxel_size": 2.2,
        "label": 7,
        "network": "missing.swc",
        "keep_out": [{"circle": {"centre": [20, 20], "radius": 2}}],
        "demand": [{"x": 10, "y": 10, "demand": 1}],
    },
    "rules": {
        "clearance": 0.5,
        "margin": 0.6,
        "min_angle": "50 deg",
        "min_length": 2,
        "min_bend_radius": 3,
        "build_direction": [0, 0, 1],
    },
    "chip": {
        "style": "free",
        "size": [72, 42, 5],
        "preset": "slide",
        "thickness": 6,
        "height": 2,
        "margin": 2,
        "keep_out": [{"circle": {"centre": [20, 35], "radius": 2}}],
        "process": "milling",
        "min_width": 0.25,
        "min_wall": 0.4,
        "min_roof": 0.6,
        "min_floor": 0.6,
        "port_clearance": 0.8,
        "max_aspect": 2,
        "port": "luer",
        "inlet_port": "tubing",
        "outlet_port": "tubing",
        "port_diameter": 1,
        "inlet_diameter": 1,
        "outlet_diameter": 1,
        "socket_depth": 1,
        "chamber_diameter": 3,
        "chamber": {"width": 2.5, "length": 7},
        "gradient": {"width": 2.5, "length": 7},
        "inlet_face": "bottom",
        "outlet_face": "bottom",
        "holes": [{"x": 20, "y": 35, "diameter": 2}],
        "layers": 2,
    },
    "fluids": {"oil": {"name": "glycerol"}},
    "device": {
        "kind": "t_junction",
        "width": 0.4,
        "length": 5,
        "orifice": 0.25,
        "outline": [[-2, -0.4], [2, -0.4], [2, 0.4], [-2, 0.4]],
        "outline_unit": "cm",
        "ports": [{"name": k, "x": x, "y": 0, "width": 0.4} for k, x in ENDS],
        "resistance": 1e11,
        "continuous": "b",
        "via_diameter": 0.8,
    },
    "tolerance": {"flow": "8%", "size": "5 um", "pressure": 2, "scatter": "1 um"},
    "tissue": {
        "cells": "hepatocytes",
        "uptake": 1e-6,
        "cell_density": 2e11,
        "cell_uptake": 2e-17,
        "half_rate": 0.01,
        "diffusivity": 3e-9,
        "supply": 0.3,
        "threshold": 0.03,
        "fed": 0.9,
        "spacing": "3 mm",
        "haemoglobin": "100 g/L",
        "medium_diffusivity": 2e-9,
    },
    "mixing": {"diffusivity": 1e-9, "evenness": 0.02},
    "export": {
        "formats": ["csv"],
        "base_thickness": 3,
        "wall_thickness": 0.1,
        "spacing": 1,
        "voxel_size": 0.1,
        "extension": 2,
        "sides": 20,
        "cells_per_diameter": 8,
    },
}
# By key or table: the design in which it has work to do, if that is none of the common ones.
HOMES = {
    "network.effort": "scattered",
    "network.seed": "scattered",
    "network.encoding": "from a table",
    "network.tubing": "tubing",
    "fluid.haematocrit": "blood",
    "fluid.cell_volume": "blood",
    "domain.sphere": "sphere",
    "domain.circle": "circle",
    "domain.cylinder": "cylinder",
    "domain.mesh_unit": "mesh",
    "domain.scale": "mesh",
    "domain.voxel_size": "mask",
    "chip.thickness": "sockets",
    "chip.socket_depth": "sockets",
    "chip.chamber": "chambers",
    "chip.gradient": "gradient",
    **{f"device.{key}": "trap" for key in ("outline", "outline_unit", "ports", "resistance")},
    "device": "droplets",
    "tolerance": "tolerant",
    "tissue": "tissue",
    "mixing": "mixer",
}
# Pairs of a design and a key that is used, and whose value happens to change nothing there: it is
# the default, or the search finds the one best tree with any effort and seed.
UNCHANGED = {
    *((name, "network.outlet_pressure") for name in ("pipes", "generated", "rules", "domain")),
    *((name, "network.junctions") for name in ("pipes", "generated", "rules", "domain")),
    *((name, f"network.{key}") for name in COMMON for key in ("effort", "seed")),
    ("generated", "network.search"),
} - {("generated", "network.effort"), ("generated", "network.seed")}

ALL_KEYS = dotted_keys()
KEYS = [key for key in ALL_KEYS if not any(other.startswith(f"{key}.") for other in ALL_KEYS)]


@pytest.fixture(autouse=True)
def _with_input_files(_in_an_empty_folder):
    Path("outlets.csv").write_bytes("name,x,y,flow\nDüse,40,12,0.1\n".encode("cp1252"))
    Path("trap.svg").write_text('<svg><path d="M-2,-.3H2V.3H-2Z"/></svg>')
    trimesh.creation.box(bounds=[[0, 0, 0], [20, 20, 20]]).export("cube.stl")
    tifffile.imwrite("cube.tif", np.ones((10, 10, 10), dtype=np.uint8), photometric="minisblack")


def tables_of(name):
    tables = deepcopy(PIPES)
    for table, keys in deepcopy(DESIGNS[name]).items():
        merged = tables.get(table, {}) | keys
        tables[table] = {key: value for key, value in merged.items() if value is not None}
    return tables


def with_key(tables, key):
    *path, last = key.split(".")
    table, values = tables, VALUES
    for part in path:
        table, values = table.setdefault(part, {}), values[part]
    table[last] = values[last]
    return tables


def describe(tables):
    """Return the design as text without its warnings, and those; or None and the error."""
    try:
        graph = bn.design(tables)
    except bn.BranchnetError as error:
        return None, [str(error)]
    warnings = graph.graph.pop("warnings")
    return json.dumps(nx.node_link_data(graph, edges="edges"), default=str), warnings


@cache
def describe_unchanged(name):
    result, words = describe(tables_of(name))
    assert result, words
    return result


def is_used_or_named(name, key):
    result, words = describe(with_key(tables_of(name), key))
    is_named = any(f"{key.rpartition('.')[2]} has no effect" in text for text in words)
    return result != describe_unchanged(name) or is_named


def home_of(key):
    return next((name for start, name in HOMES.items() if f"{key}.".startswith(f"{start}.")), None)


@pytest.mark.slow
@pytest.mark.parametrize("key", [key for key in KEYS if home_of(key)])
def test_a_key_changes_the_design_that_it_is_for(key):
    result, words = describe(with_key(tables_of(home_of(key)), key))
    assert result != describe_unchanged(home_of(key))
    assert "no effect" not in str(words)


@pytest.mark.slow
@pytest.mark.parametrize("name", COMMON)
def test_no_key_is_ignored_in_silence(name):
    """In a design without a domain, rules or a chip, any key of those adds the whole table."""
    tried = [key for key in KEYS if (name, key) not in UNCHANGED]
    if name in COMMON[:3]:
        tried = [key for key in tried if key.split(".")[0] not in ("rules", "domain", "chip")]
    assert [key for key in tried if not is_used_or_named(name, key)] == []


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("pipes", "network.outlet_length"),
        ("pipes", "fluid.cell_volume"),
        ("pipes", "network.encoding"),
        ("generated", "network.seed"),
        ("rules", "rules.margin"),
        ("pair", "network.outlet_pressure"),
        ("chip", "chip.chamber_diameter"),
        ("chip", "chip.socket_depth"),
        pytest.param("mixer", "chip.layers", marks=pytest.mark.slow),
    ],
)
def test_a_key_that_has_no_effect_is_named(name, key):
    _, words = describe(with_key(tables_of(name), key))
    assert [text for text in words if "no effect" in text and key.partition(".")[2] in text]


def test_an_argument_that_has_no_effect_is_named_too():
    graph = bn.design_network([0, 0], [[3, 1], [3, -1]], 1e-6, "water", 1000, outlet_length=9)
    assert "outlet_length has no effect" in str(graph.graph["warnings"])
