"""Seeded balanced networks of every kind, on which the model of the built part is judged.

Seeds 4000 to 4029 are reported. All under 4000 may have been seen while the model and its standard
errors were chosen.
"""

import numpy as np

import branchnet as bn

WATER = bn.Fluid(1000, 1e-3)


def _flow(reynolds, radius):
    return reynolds * np.pi * radius * 1e-6 / 2


def tree(seed, reynolds, planar=False, fluid=WATER, count=None, **options):
    """Four or five outlets unless a `count` is given, some 25 inlet radii away."""
    random, radius = np.random.default_rng(seed), 1e-2 if reynolds > 4000 else 1e-3
    count = count or 4 + seed % 2
    across = (np.arange(count) + random.uniform(0.2, 0.8, count)) / count - 0.5
    outlets = np.column_stack(
        [random.uniform(15, 32, count), 30 * across, random.uniform(-7, 7, count)]
    )
    flows = random.uniform(1, 2.5, count)
    options = {"inlet_radius": radius, "outlet_pressure": "equal", "rules": {}} | options
    flows *= _flow(reynolds, radius) / flows.sum()
    return bn.design_network(
        [0, 0, 0], outlets * [1, 1, not planar] * radius, flows, fluid, **options
    )


def header(seed, reynolds):
    """Four or five outlets in a row, all on one side of the inlet's line."""
    random, radius = np.random.default_rng(seed), 1e-2 if reynolds > 4000 else 1e-3
    count = 4 + seed % 2
    along = 14 + random.uniform(7, 12) * np.arange(count)
    outlets = np.column_stack([along, np.full(count, random.uniform(10, 16))]) * radius
    options = {"inlet_radius": radius, "outlet_pressure": "equal", "rules": {}}
    return bn.design_network([0, 0], outlets, _flow(reynolds, radius), WATER, **options)


def pair(seed, reynolds):
    """An artery and a vein that meet at three or four sites."""
    domain = {"box": [[0, 0, 0], [0.026, 0.022, 0.012]]}
    options = {"domain": domain, "drain": "auto", "inlet_radius": 1e-3, "seed": seed}
    return bn.design_network(None, 3 + seed % 2, _flow(reynolds, 1e-3), WATER, **options)


def chip(seed, reynolds, is_round=False, has_drain=False):
    """Three outlets or chambers, of which the least fed may need a meander."""
    random = np.random.default_rng(seed)
    outlets = np.column_stack([random.uniform(10, 15, 3), [2.5, 7, 11.5]]) / 1e3
    block = {"size": [0.024 if has_drain else 0.018, 0.014, 0.0018], "port_diameter": 1.1e-3}
    block |= {"min_width": 3e-4, "chamber_diameter": 1.2e-3, "style": "free"}
    options = {} if is_round else {"section": "rectangle", "depth": 4e-4}
    options |= {
        "inlet_radius": 3e-4,
        "chip": block,
        "drain": [0.0215, 0.007] if has_drain else None,
    }
    flows = random.uniform(1, 3, 3)
    flows *= _flow(reynolds, 3e-4) / flows.sum()
    return bn.design_network([0.003 * (seed % 2), 0.007], outlets, flows, WATER, **options)


FLAT = {"section": "rectangle", "depth": 1.2e-3, "planar": True}
# By name: a function of the seed.
KINDS = {
    "Tree, Re 2": lambda seed: tree(seed, 2),
    "Planar tree, Re 15": lambda seed: tree(seed, 15, planar=True),
    "Tree without rules, Re 10": lambda seed: tree(seed, 10, rules=None),
    "Rectangular tree, Re 5": lambda seed: tree(seed, 5, **FLAT),
    "Power-law tree, n = 0.6": lambda seed: tree(seed, 5, fluid=bn.Fluid(1000, 0.01, 0.6)),
    "Pair, Re 8": lambda seed: pair(seed, 8),
    "Rectangular chip, Re 3": lambda seed: chip(seed, 3),
    "Round chip, Re 10": lambda seed: chip(seed, 10, is_round=True),
    "Chip with chambers, Re 5": lambda seed: chip(seed, 5, has_drain=True),
    "Rectangular chip, Re 150": lambda seed: chip(seed, 150),
    "Yield-stress tree": lambda seed: tree(seed, 5, fluid=bn.Fluid(1000, 0.01, 0.7, 0.02)),
    "Planar tree, Re 50": lambda seed: tree(seed, 50, planar=True),
    "Tree, Re 100": lambda seed: tree(seed, 100),
    "Rectangular tree, Re 100": lambda seed: tree(seed, 100, **FLAT),
    "Planar tree, Re 200": lambda seed: tree(seed, 200, planar=True),
    "Pair, Re 200": lambda seed: pair(seed, 200),
    "Rectangular tree, Re 400": lambda seed: tree(seed, 400, **FLAT),
    "Planar tree, Re 500": lambda seed: tree(seed, 500, planar=True),
    "Tree, Re 300": lambda seed: tree(seed, 300),
    "Planar tree, Re 30": lambda seed: tree(seed, 30, planar=True),
    "Header, Re 400": lambda seed: header(seed, 400),
    "Tree of 7, Re 600": lambda seed: tree(seed, 600, count=7),
    "Tree, Re 950": lambda seed: tree(seed, 950),
    "Planar tree, Re 1,200": lambda seed: tree(seed, 1200, planar=True),
    "Tree, Re 30,000": lambda seed: tree(seed, 3e4),
    "Header, Re 40,000": lambda seed: header(seed, 4e4),
    "Planar tree, Re 50,000": lambda seed: tree(seed, 5e4, planar=True),
    "Tree of 7, Re 80,000": lambda seed: tree(seed, 8e4, count=7),
    "Planar tree, Re 100,000": lambda seed: tree(seed, 1e5, planar=True),
    "Rough tree, Re 200,000": lambda seed: tree(seed, 2e5, roughness=5e-5),
}
