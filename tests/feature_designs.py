"""Small, roomy designs that combine features, as the tables of design files.

A design takes one option of each feature in `FEATURES`. `EXCLUDED` lists the pairs of options that
cannot stand together, which are those of the table in docs/requirements.md.
"""

from itertools import combinations, product

import numpy as np

FEATURES = {
    "place": ["open", "rules", "flat domain", "solid domain", "regular chip", "free chip"],
    "outlets": ["equal flows", "unequal flows", "count", "fed tissue"],
    "cost": ["alpha", "volume", "pressure_drop", "inlet_radius", "wall_shear_stress"],
    "pressures": ["free pressures", "equal pressures", "given pressures"],
    "inlets": ["one inlet", "two inlets", "two held inlets", "mixtures"],
    "drain": ["no drain", "drain"],
    "fluid": ["water", "blood", "power law", "yield stress"],
    "section": ["circle", "rectangle", "ellipse"],
    "sizes": ["any size", "min_radius", "max_width", "catalogue"],
    "tolerance": ["no tolerance", "size", "pressure"],
    "tubing": ["no tubing", "tubing"],
    "junctions": ["built", "ideal"],
}
# The options that the release de53055 lacks.
NEWER = {"cost": ["inlet_pressure"], "sizes": ["shear"], "tolerance": ["scatter"]}
ALL_FEATURES = {name: options + NEWER.get(name, []) for name, options in FEATURES.items()}

_CHIPS = ["regular chip", "free chip"]
_NEED_BALANCE = ["size", "pressure", "scatter", "tubing", "drain", "mixtures", "inlet_pressure"]
EXCLUDED = {
    frozenset(pair)
    for one, others in [
        (["free pressures"], _NEED_BALANCE),
        (["given pressures"], ["drain", "count", "fed tissue"]),
        (["count", "fed tissue"], ["open", "rules"]),
        (["fed tissue", "ellipse"], _CHIPS),
        (["mixtures"], ["open", "rules", "flat domain", "solid domain", "free chip"]),
        (["mixtures"], ["count", "fed tissue", "ellipse"]),
    ]
    for pair in product(one, others)
}

_FLUIDS = {
    "water": {"name": "water"},
    "blood": {"name": "blood"},
    "power law": {"density": 1000, "consistency": 0.01, "flow_index": 0.7},
    "yield stress": {"density": 1050, "viscosity": 0.003, "yield_stress": 0.05},
}
_SECTIONS = {
    "circle": {},
    "rectangle": {"section": "rectangle", "depth": 0.4},
    "ellipse": {"section": "ellipse", "aspect_ratio": 1.5},
}
_SIZES = {
    "any size": {},
    "min_radius": {"min_radius": 0.09},
    "max_width": {"max_width": 2.0},
    "catalogue": {"catalogue": [0.06, 0.08, 0.11, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.7]},
    "shear": {"shear": ["0.02 Pa", "8 Pa"]},
}
_TOLERANCES = {
    "size": {"flow": "10%", "size": "10 um"},
    "pressure": {"flow": "10%", "pressure": "5 Pa"},
    "scatter": {"flow": "10%", "scatter": "3 um"},
}


def is_possible(options):
    return not any(frozenset(pair) in EXCLUDED for pair in combinations(options, 2))


def random_options(random, features):
    """Draw one option of each feature, in a random order of features, so that all fit together."""
    while True:
        chosen = {}
        for name in random.permutation(list(features)):
            fitting = [each for each in features[name] if is_possible([*chosen.values(), each])]
            if not fitting:
                break
            chosen[str(name)] = fitting[random.integers(len(fitting))]
        else:
            return {name: chosen[name] for name in features}


def pairs_of(options):
    return set(map(frozenset, combinations(options.values(), 2)))


def possible_pairs(features):
    groups = combinations(features.values(), 2)
    return {frozenset(pair) for group in groups for pair in product(*group)} - EXCLUDED


def covering_options(features, seed=0):
    """Return few sets of options that hold every possible pair between them, chosen greedily."""
    random = np.random.default_rng(seed)
    pool = [random_options(random, features) for _ in range(3000)]
    pool = [(options, pairs_of(options)) for options in pool]
    uncovered, chosen = possible_pairs(features), []
    while uncovered:
        options, pairs = max(pool, key=lambda entry: len(entry[1] & uncovered))
        assert pairs & uncovered, f"no design holds {uncovered}"
        chosen.append(options)
        uncovered -= pairs
    return chosen


def tables_of(options, seed):
    """Return the design with these options. The seed places its outlets."""
    random = np.random.default_rng(seed)
    # Streams only mix within a chip if they are slow.
    total_flow = 0.012 if options["inlets"] == "mixtures" else 0.3
    tables = {
        "units": {"length": "mm", "flow": "mL/min"},
        "fluid": dict(_FLUIDS[options["fluid"]]),
        "channels": _SECTIONS[options["section"]] | _SIZES[options["sizes"]],
        "network": {"effort": "quick", "seed": seed, "flow": total_flow},
    }
    _add_place(tables, options)
    _add_inlets(tables["network"], options, total_flow)
    _add_outlets(tables, options, total_flow, random)
    _add_cost(tables, options)
    if options["fluid"] == "blood":
        tables["channels"]["friction"] = "pries_vitro"
    if options["tolerance"] != "no tolerance":
        tables["tolerance"] = dict(_TOLERANCES[options["tolerance"]])
    if options["tolerance"] == "pressure" and options["inlets"] == "mixtures":
        tables["tolerance"]["pressure"] = "1 Pa"  # Such slow flows spend little pressure.
    if options["sizes"] == "shear" and options["inlets"] == "mixtures":
        tables["channels"]["shear"] = ["2 mPa", "8 Pa"]  # Nor do they give much shear.
    if options["tubing"] == "tubing":
        tables["network"]["tubing"] = {"length": 50, "diameter": 0.8}
    if options["junctions"] == "ideal":
        tables["network"]["junctions"] = "ideal"
    return tables


def _point(options, x, y, z=10.0):
    point = {"x": float(x), "y": float(y)}
    return point | {"z": float(z)} if options["place"] == "solid domain" else point


def _add_place(tables, options):
    place = options["place"]
    if place == "rules":
        tables["rules"] = {}
    elif place == "flat domain":
        tables["domain"] = {"box": [[0, 0], [80, 50]]}
    elif place == "solid domain":
        tables["domain"] = {"box": [[0, 0, 0], [80, 50, 20]]}
    elif place in _CHIPS:
        tables["chip"] = {"size": [80, 50, 5], "style": place.split()[0]}
    if options["drain"] == "drain":
        tables["network"]["drain"] = list(_point(options, 75, 25).values())


def _add_inlets(network, options, total_flow):
    if options["inlets"] == "one inlet":
        network["inlet"] = list(_point(options, 5, 25).values())
        return
    first, second = _point(options, 5, 17), _point(options, 5, 33)
    if options["inlets"] == "two held inlets":
        first["flow"] = 0.4 * total_flow
    if options["inlets"] == "mixtures":
        first["concentration"], second["concentration"] = 0.0, 1.0
    network["inlets"] = [first, second]


def _add_outlets(tables, options, total_flow, random):
    network = tables["network"]
    count = int(random.integers(3, 5))
    if options["pressures"] != "given pressures":
        network["outlet_pressure"] = options["pressures"].split()[0]
    if options["outlets"] == "count":
        network["outlets"] = count
        return
    if options["outlets"] == "fed tissue":
        network["outlets"] = "auto"
        tables["tissue"] = {"uptake": 1e-6, "spacing": "3 mm"}
        return
    middle = 42 if options["drain"] == "drain" else 62
    weights = random.uniform(1, 2, count) if options["outlets"] == "unequal flows" else [1] * count
    network["outlets"] = []
    for row, y in enumerate(np.linspace(9, 41, count)):
        outlet = _point(options, middle + random.integers(-3, 4), y, random.integers(6, 15))
        outlet["flow"] = float(total_flow * weights[row] / sum(weights))
        if options["pressures"] == "given pressures":
            outlet["pressure"] = 2.0 * row
        if options["inlets"] == "mixtures":
            outlet["concentration"] = (row + 1) / (count + 1)
        network["outlets"].append(outlet)


def _add_cost(tables, options):
    cost = options["cost"]
    is_slow = options["inlets"] == "mixtures"
    trees = 2 if options["drain"] == "drain" else 1
    # A chip's ports and chambers hold most of its volume.
    volume = 20 * trees + (60 if options["place"] in _CHIPS else 0)
    # A yield stress takes some 100 Pa along a ladder's mixers, however slow the flow.
    pressure = f"{(60 if is_slow and options['fluid'] != 'yield stress' else 500) * trees} Pa"
    if cost == "inlet_pressure":
        tables["network"]["inlet_pressure"] = pressure
        return
    tables["cost"] = {
        cost: {
            "alpha": 1000,
            "volume": f"{volume} uL",
            "pressure_drop": pressure,
            "inlet_radius": 0.25,
            "wall_shear_stress": "0.02 Pa" if is_slow else "0.8 Pa",
        }[cost]
    }


def seeded_design(seed, features=FEATURES):
    """Return the options that this seed draws, and their design."""
    options = random_options(np.random.default_rng(seed), features)
    return options, tables_of(options, seed)
