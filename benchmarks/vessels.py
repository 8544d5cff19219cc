"""Pairs of an artery and a vein: their shape, how often they are made, and sites by oxygen."""

import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import manifold3d
import numpy as np

import branchnet as bn
from benchmarks.common import print_table, timed
from benchmarks.solids import ORGANS
from branchnet.io.read.domain import stored_domain
from tests import brute_force
from tests.vessel_cases import seeded_pair

ROOT, ML_MIN = Path(__file__).parent.parent, 1e-6 / 60
TUBE = {
    "cylinder": {"start": [0, 0, 0], "end": [0, 0, 0.025], "radius": 0.012},
    "keep_out": [{"circle": {"centre": [0, 0], "radius": 0.007}}],
}
# Each with its count of sites, and its flow in mL/min.
SHAPES = {
    "Block, 30 x 20 x 10 mm": ({"box": [[0, 0, 0], [0.03, 0.02, 0.01]]}, 80, 2),
    "Sphere, 30 mm": ({"sphere": {"centre": [0, 0, 0], "radius": 0.015}}, 80, 2),
    "Slab, 40 x 30 x 3 mm": ({"box": [[0, 0, 0], [0.04, 0.03, 0.003]]}, 60, 1),
    "Tube's wall, 5 mm thick": (TUBE, 80, 2),
}


def _solid(graph):
    with tempfile.TemporaryDirectory() as folder:
        path, seconds = timed(lambda: bn.export(graph, "stl", folder))
        return brute_force.solid(path), seconds


def shapes(arguments):
    cases = dict(SHAPES)
    for name, (unit, _) in ORGANS.items() if arguments.organs else ():
        cases[name] = {"mesh": arguments.organs / name, "mesh_unit": unit}, 200, 20

    def row(name, domain, sites, flow):
        options = {"domain": domain, "drain": "auto", "rules": {"clearance": 3e-4}}
        design = partial(bn.design_network, None, sites, flow * ML_MIN, "blood", 1000, **options)
        graph, seconds = timed(partial(design, seed=arguments.seed))
        (turn, radius), solid = brute_force.turns(graph), _solid(graph)[0]
        ratios = brute_force.over_lattice(graph, *stored_domain(graph.graph).cloud(50_000, 7))
        is_sound = (brute_force.genus(solid), brute_force.crossings(solid)) == (sites - 1, 0)
        return (
            f"{name}; {sites} sites",
            "{:.2f}, {:.2f}".format(*ratios),
            f"{graph.graph['rules_cost']:.0%}",
            f"{turn.max():.1f}°",
            f"{radius.min():.2f}",
            "yes" if is_sound and bn.check(graph).passed else "no",
            f"{seconds:.0f} s",
        )

    header = ["Domain", "Distance over a lattice's: median, 95%", "Extra power", "Sharpest turn"]
    header += ["Tightest bend, in diameters", "Sound, and passes `check`", "Time"]
    print_table(header, (row(name, *case) for name, case in cases.items()))


def large(_arguments):
    _solid(seeded_pair(1, most_sites=8)())
    graph, seconds = timed(lambda: bn.design(ROOT / "tests/data/vessels/pair_500_sites.toml"))
    solid, more = _solid(graph)
    figures = f"{len(solid.faces):,}", brute_force.genus(solid), brute_force.crossings(solid)
    header = ["Design of 500 sites", "Its solid", "Triangles", "Loops", "Self-crossings"]
    print_table(header, [(f"{seconds:.0f} s", f"{more:.0f} s", *figures)])


def _outcome(seed):
    os.environ["BRANCHNET_THREADS"] = "1"
    try:
        graph = seeded_pair(seed)()
    except bn.InfeasibleError:
        return "refused"
    if not bn.check(graph).passed:
        return "made, but fails check"
    return f"made with {graph.graph.get('centrelines', 'cornered')} centrelines"


def seeded(arguments):
    seeds = range(100 * arguments.seed, 100 * arguments.seed + 100)
    with ProcessPoolExecutor(2) as pool:
        outcomes = np.array(list(pool.map(_outcome, seeds)))
    rows = zip(*np.unique(outcomes, return_counts=True), strict=True)
    print_table(["Outcome", "Pairs"], rows)


def _hand():
    """A palm with three fingers of unequal thickness."""
    solid = manifold3d.Manifold.sphere(0.004, 32)
    for angle, radius in ((-40, 0.9e-3), (5, 1.5e-3), (55, 1.1e-3)):
        solid += manifold3d.Manifold.cylinder(0.014, radius, radius, 24).rotate([0, 90, angle])
    mesh = solid.to_mesh64()
    return {"mesh": {"vertices": mesh.vert_properties, "faces": mesh.tri_verts}}


def _fewest_even(design, count):
    """Bisect to within 3% for the count of even sites that feeds 99%."""

    def feeds(graph):
        return graph.graph["oxygen"]["starved"] <= 0.01

    low = count // 2
    while not feeds(best := design(count)):
        low, count = count, int(1.5 * count)
    while count - low > max(0.03 * count, 1):
        middle = (low + count) // 2
        trial = design(middle)
        low, count, best = (low, middle, trial) if feeds(trial) else (middle, count, best)
    return count, best


def feeding(arguments):
    organ = {"mesh": ROOT / "examples/organ.obj", "mesh_unit": "mm"}

    def row(name, domain, uptake, min_radius):
        options = {"domain": domain, "tissue": {"uptake": uptake}, "min_radius": min_radius}
        options |= {"rules": {"clearance": 1.5e-4}, "seed": arguments.seed}

        def design(outlets):
            return bn.design_network(None, outlets, ML_MIN, "water", 1000, **options)

        auto, seconds = timed(lambda: design("auto"))
        count = sum(kind == "outlet" for _, kind in auto.nodes(data="kind"))
        even_count, even = _fewest_even(design, count)
        saving = 1 - auto.graph["volume"] / even.graph["volume"]
        limit = f"{min_radius * 1e6:.0f} µm" if min_radius else "none"
        return name, limit, count, even_count, f"{saving:.0%}", f"{seconds:.0f} s"

    cases = [("A hand", _hand(), 2e-4), ("The example's organ", organ, 7e-5)]
    header = ["Domain", "`min_radius`", "Sites by oxygen", "Even sites", "Volume saved", "Time"]
    print_table(header, (row(*case, limit) for case in cases for limit in (None, 1e-4)))
